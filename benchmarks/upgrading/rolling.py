"""A cluster of two released nodes, replaced one at a time while the release's client goes on buying.

`check` runs the nodes, and runs this module under the release's Python to be the buyers.
"""

import itertools
import json
import os
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from random import Random

import httpx

import bidprice
from benchmarks.upgrading.checking import TODAY, Json, audit, get, read_log, require, require_same, send
from tests.promises.release import Installation
from tests.support.postgres import Postgres, free_port
from tests.support.server import Server, until

# `fcfs` sells out early, and from then on buyers compete for what is cancelled.
_SEATS = {"auto": 2000, "multi-start": 2000, "first-order": 2000, "fcfs": 30}
_ORDERS_A_STAGE = 50  # in each pool
_PAUSE_SECONDS = 0.01
_MAX_SECONDS = 600


def check(release: Installation, folder: Path) -> Iterator[str]:
    with ExitStack() as stack:
        with Server("--store", "memory", **TODAY.serving()):
            pass  # A first start compiles the kernels, which an operator would see to beforehand.
        store, report = ("--store", stack.enter_context(Postgres()).new_database()), folder / "bought"

        def start(code: Installation, port: int) -> Server:
            node = stack.enter_context(Server(*store, port=port, **code.serving()))
            send(node.http, "GET", "/readyz")
            return node

        nodes = [start(release, free_port()) for _ in range(2)]
        for policy, seats in _SEATS.items():
            settings = {"resources": {"seats": seats}, "horizon": 5000, "policy": policy}
            send(nodes[0].http, "PUT", f"/pools/{policy}", json=settings)
        until(lambda: len({get(nodes[0].http, "/state", pool=pool)["owner"] for pool in _SEATS}) == 2)
        buyers = release.start(__name__, report, *(node.url for node in nodes), stdin=subprocess.PIPE)
        stack.callback(buyers.wait)
        stack.callback(buyers.kill)
        _see_sales(nodes[0].http, buyers)
        for index, node in enumerate(nodes):
            node.stop()
            nodes[index] = start(TODAY, httpx.URL(node.url).port or 0)
            _see_sales(nodes[index].http, buyers)
        buyers.communicate(timeout=120)
        require(buyers.returncode == 0, "the client saw an error")

        bought = json.loads(report.read_text())
        for pool, orders in bought.items():
            _compare(nodes[0].http, pool, orders)
        counts = {pool: len(orders) for pool, orders in bought.items()}
        require_same(counts, audit(*store), "the orders that the audit found")
        longest = max(order["seconds"] for orders in bought.values() for order in orders)
        yield f"both nodes were replaced under {sum(counts.values()):,} orders, and the client saw no error"
        yield "nothing is lost, decided twice or oversold, and the audit is clean"
        yield f"the longest that a buyer waited was {longest:.1f} s"


def _see_sales(http: httpx.Client, buyers: "subprocess.Popen[str]") -> None:
    for pool in _SEATS:
        enough, deadline = get(http, "/state", pool=pool)["orders"] + _ORDERS_A_STAGE, time.monotonic() + 60
        while get(http, "/state", pool=pool)["orders"] < enough:
            require(buyers.poll() is None, "the client saw an error")
            require(time.monotonic() < deadline, f"{pool} has stopped deciding")
            time.sleep(0.1)


def _compare(http: httpx.Client, pool: str, orders: list[Json]) -> None:
    require_same([order["logged"] for order in orders], read_log(http, pool), f"the log of {pool}")
    statuses = Counter(order["logged"]["status"] for order in orders)
    sold = statuses["accepted"] + statuses["confirmed"] + statuses["held"]
    require(sold <= _SEATS[pool], f"{pool} is oversold")
    seats = get(http, "/state", pool=pool)["resources"]["seats"]
    require_same({"sold": sold, "held": statuses["held"]}, seats, f"the seats of {pool}")


def _buy(client: bidprice.Client, pool: str, stop: threading.Event) -> list[Json]:
    """Each order is changed a while after it was decided, so that some holds outlive their node."""
    random, orders = Random(pool), list[Json]()
    deadline = time.monotonic() + _MAX_SECONDS
    for number in itertools.count():
        if stop.wait(_PAUSE_SECONDS) or time.monotonic() > deadline:
            break
        started, hold = time.monotonic(), random.choice((None, 3600))
        answer = client.decide(random.randint(1, 100), {"seats": 1}, hold_seconds=hold, pool=pool)
        status = ("held" if hold else "accepted") if answer.accepted else "rejected"
        names = ("id", "sequence", "accepted", "reason", "price")
        orders.append({"logged": {name: asdict(answer)[name] for name in names} | {"status": status}})
        if number >= 40 and (earlier := orders[number - 40]["logged"])["accepted"]:
            change = client.cancel if pool == "fcfs" or random.random() < 0.3 else client.confirm
            earlier["status"] = change(earlier["id"], pool=pool).status
        orders[-1]["seconds"] = time.monotonic() - started
    return orders


def _main(report: Path, urls: list[str]) -> None:
    """Buys until standard input closes, or a call fails."""
    stop = threading.Event()

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        stop.set()

    threading.Thread(target=watch, daemon=True).start()
    with bidprice.Client(urls) as client, ThreadPoolExecutor(len(_SEATS)) as threads:
        buyers = {pool: threads.submit(_buy, client, pool, stop) for pool in _SEATS}
        for buyer in buyers.values():
            buyer.add_done_callback(lambda _: stop.set())
    report.write_text(json.dumps({pool: buyer.result() for pool, buyer in buyers.items()}))


if __name__ == "__main__":
    _main(Path(sys.argv[1]), sys.argv[2:])
