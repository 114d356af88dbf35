"""Concurrent buyers who retry, through every node, and a check of the cluster against what they were told."""

import itertools
import json
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx

from tests.support.server import until

# Plenty of one resource, so that selling goes on; and little of another, so that overselling would show.
SETTINGS = {"resources": {"plenty": 10**9, "scarce": 40}, "horizon": 10**7, "policy": "fcfs"}
_PATIENCE_SECONDS = 90


class Buyers:
    """`with Buyers(urls, pools) as buyers`. Each sends an order until it is answered, then the next."""

    def __init__(self, urls, pools, *, each=3, pause_seconds=0.02):
        self._urls, self._pools, self._pause_seconds = urls, pools, pause_seconds
        self._count = each * len(pools)
        self._done = threading.Event()
        self.answers = {pool: {} for pool in pools}
        """Each order and its first answer, by pool and id."""
        self.refusals = Counter()
        self._last_sent = dict.fromkeys(pools, 0.0)

    def __enter__(self):
        self._http = httpx.Client(timeout=30, trust_env=False)
        self._threads = ThreadPoolExecutor(self._count)
        self._buying = [self._threads.submit(self._buy, number) for number in range(self._count)]
        return self

    def __exit__(self, *_):
        self._done.set()
        self._threads.shutdown()
        self._http.close()
        self._raise_failures()

    def wait_for_decisions(self, pools=None):
        """Until each pool has answered a request that was sent after now."""
        now = time.monotonic()

        def have_resumed():
            self._raise_failures()
            return all(self._last_sent[pool] > now for pool in pools or self._pools)

        until(have_resumed)

    def check(self, cluster):
        """No answer is lost, changed or given twice, nothing is oversold, and the audit is clean."""
        cluster.settle()
        for pool, told in self.answers.items():
            log = _read_log(cluster, pool)
            assert [record["sequence"] for record in log] == list(range(1, len(told) + 1))
            for record in log:
                answer = told[record["id"]][1]
                assert all(record[key] == answer[key] for key in ("accepted", "reason", "price", "sequence"))
            orders, answers = zip(*told.values(), strict=True)
            for first in range(0, len(orders), 5000):
                again = cluster.ask(
                    "POST", "/decide/batch", json={"pool": pool, "orders": orders[first : first + 5000]}
                )
                assert again.json()["decisions"] == list(answers[first : first + 5000])
            state = cluster.ask("GET", "/state", params={"pool": pool}).json()
            for name, resource in state["resources"].items():
                sold = sum(
                    order["demand"].get(name, 0) for order, answer in told.values() if answer["accepted"]
                )
                assert resource["sold"] == sold <= resource["capacity"]
        report = cluster.audit()
        assert report.clean, report.problems

    def _raise_failures(self):
        for buying in self._buying:
            if buying.done():
                buying.result()

    def _buy(self, number):
        draw, pool = random.Random(number), self._pools[number % len(self._pools)]
        told, mine = self.answers[pool], []
        for serial in itertools.count():
            if self._done.wait(self._pause_seconds):
                return
            if mine and draw.random() < 0.1:
                order, first = told[draw.choice(mine)]
                assert self._send(order, draw) == first
                continue
            demand = {"plenty": draw.randint(1, 3)} | ({"scarce": 1} if draw.random() < 0.3 else {})
            order = {
                "pool": pool,
                "id": f"{number}-{serial}",
                "reward": draw.randint(1, 99),
                "demand": demand,
            }
            told[order["id"]] = order, self._send(order, draw, is_new=True)
            mine.append(order["id"])

    def _send(self, order, draw, *, is_new=False):
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while (sent := time.monotonic()) < deadline:
            try:
                # A balancer would soon give up on a node that is stopped.
                response = self._http.post(draw.choice(self._urls) + "/decide", json=order, timeout=1)
            except httpx.TransportError:
                self.refusals["no answer"] += 1
            else:
                if response.status_code == 200:
                    if is_new:
                        self._last_sent[order["pool"]] = max(sent, self._last_sent[order["pool"]])
                    return response.json()
                assert response.status_code == 503, response.text
                assert response.headers["retry-after"]
                self.refusals[503] += 1
            time.sleep(0.05)
        raise TimeoutError(f"order {order['id']} was never answered")


def _read_log(cluster, pool):
    records, path = [], f"/pools/{pool}/orders"
    while path:
        page = cluster.ask("GET", path)
        records += map(json.loads, page.text.splitlines())
        path = page.links.get("next", {}).get("url")
    return records
