"""Killing a real server under concurrent load, and holding the next one to every answer that was given."""

import json
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from random import Random

import httpx

from bidprice.store.audit import audit
from bidprice.store.sqlite import SqliteStore
from tests.support.server import Server, until

CALLERS = 8
NAMES = ("scarce", "tight", "ample")
_ADDED_TENTHS = (150, 1500, 50_000)  # each round, so that capacity binds in all of them
_ANSWER = ("id", "accepted", "reason", "price", "sequence")
_MAX_REQUESTS = 5000  # by one caller in one round
_BRIEF = 1e-6  # seconds: a hold that has expired by the next request


class Caller:
    """Notes each answer. After the kill, it has one request whose fate it does not know."""

    def __init__(self, seed):
        self.random, self.seed = Random(seed), seed
        self.orders, self.answers = {}, {}
        self.changed = {}
        """The last change that it was told of, by id."""
        self.seen, self.overdrawn = Counter(), Counter()
        self.in_doubt = None

    def load(self, url):
        with httpx.Client(base_url=url, timeout=60, trust_env=False) as http:
            for _ in range(_MAX_REQUESTS):
                self.in_doubt = self._draw()
                try:
                    self.finish(http)
                except httpx.TransportError:
                    return

    def finish(self, http):
        if not self.in_doubt:
            return
        method, path, body = self.in_doubt
        response = http.request(method, path, json=body)
        self.in_doubt = None
        if response.status_code == 409 and path.startswith(
            "/pools"
        ):  # it does not fit, or is confirmed already
            return
        reply = response.raise_for_status().json()
        if method == "PUT":
            self.seen["recorded"] += 1
            self.overdrawn.update(_tenths(body["demand"]))
            self.answers.setdefault(reply["id"], {key: reply[key] for key in (*_ANSWER, "pool")})
        if "changes" not in reply:
            self.answers |= {answer["id"]: _first_given(answer) for answer in reply.get("decisions", [reply])}
        elif reply["changes"]:
            self.changed[reply["id"]] = last = reply["changes"][-1]
            self.seen["amended"] += method == "PATCH"
            self.seen["revived"] += "expired" in [change["status"] for change in reply["changes"][-2:-1]]
            self.seen["overdrawn"] += last["overdrawn"]
            self.overdrawn.update(_tenths(last["demand"]) if last["overdrawn"] else {})

    def standing(self, order_id):
        """The status and the terms that an accepted order must have."""
        order = self.orders[order_id]
        status = {None: "accepted", _BRIEF: "expired"}.get(order["hold_seconds"], "held")
        return self.changed.get(order_id, order | {"status": status})

    def _draw(self):
        random, last = self.random, next(reversed(self.answers.values()), None)
        if random.random() < 0.1:  # A new order is recorded, or the last one anew, whatever became of it.
            order = self._order(None) if not last or random.random() < 0.5 else last | self._terms()
            return (
                "PUT",
                f"/pools/default/orders/{order['id']}",
                {key: order[key] for key in ("reward", "demand")},
            )
        if (
            last
            and last["accepted"]
            and self.standing(last["id"])["status"] != "cancelled"
            and random.random() < 0.6
        ):
            path, terms = f"/pools/default/orders/{last['id']}", self._terms()
            confirmation = random.choice((None, {"revive": True}, terms | {"overdraw": True}))
            return random.choice(
                (
                    ("POST", f"{path}/cancel", None),
                    ("POST", f"{path}/confirm", confirmation),
                    ("PATCH", path, terms),
                )
            )
        if random.random() < 0.2:
            return "POST", "/decide/batch", {"orders": [self._order() for _ in range(random.randint(2, 40))]}
        return "POST", "/decide", self._order()

    def _terms(self):
        random = self.random
        demand = {name: random.randint(1, 30) / 10 for name in random.sample(NAMES, random.randint(1, 2))}
        return {"reward": random.randint(1, 99), "demand": demand}

    def _order(self, *holds):
        order_id = f"{self.seed}-{len(self.orders)}"
        hold = self.random.choice(holds or (None, None, 86_400, _BRIEF))
        self.orders[order_id] = {"id": order_id, **self._terms(), "hold_seconds": hold}
        return self.orders[order_id]


class Rounds:
    """Raises `AssertionError` at the first broken promise. `seen` counts what was checked."""

    def __init__(self, data, seed=0):
        self.data, self.random, self.seen = data, Random(seed), Counter()
        self._callers, self._sold, self._overdrawn, self._revenue = [], Counter(), Counter(), 0

    def play(self):
        with Server("--data", self.data) as server, ThreadPoolExecutor(CALLERS) as threads:
            if self.seen["rounds"]:
                self._check(server.http)
            self.seen["rounds"] += 1
            self._add_capacity(server.http)
            self._callers = [Caller(self.random.getrandbits(48)) for _ in range(CALLERS)]
            loads = [threads.submit(caller.load, server.url) for caller in self._callers]
            try:
                until(
                    lambda: (
                        all(caller.answers for caller in self._callers) or any(load.done() for load in loads)
                    )
                )
                time.sleep(self.random.uniform(0.02, 0.5))
            finally:
                server.kill()
            for load in loads:
                load.result()

    def finish(self):
        with Server("--data", self.data) as server:
            self._check(server.http)
        with closing(SqliteStore(self.data, read_only=True)) as store:
            store.check(indexes=True)
            assert audit(store).problems == []
        return self.seen

    def _add_capacity(self, http):
        resources = {
            name: added * self.seen["rounds"] / 10 for name, added in zip(NAMES, _ADDED_TENTHS, strict=True)
        }
        settings = {"resources": resources, "horizon": self.seen["answers"] + 600}
        http.request(
            "PUT" if self.seen["rounds"] == 1 else "PATCH", "/pools/default", json=settings
        ).raise_for_status()

    def _check(self, http):
        # The log first: a retry would put back an answer that had been lost.
        log = {record["id"]: record for record in read_log(http, self.seen["answers"])}
        for caller in self._callers:
            self._check_answers(caller, log)
            self.seen["requests in doubt"] += bool(caller.in_doubt)
            caller.finish(http)
            again = http.post("/decide/batch", json={"orders": list(caller.orders.values())[-10_000:]})
            retried = list(map(_first_given, again.json()["decisions"]))
            assert retried == list(caller.answers.values())[-10_000:], "a retry differs"
            self._add_up(caller)
        state = http.get("/state").json()
        assert (state["orders"], state["revenue"]) == (self.seen["answers"], self._revenue)
        for name, resource in state["resources"].items():
            assert resource["sold"] == self._sold[name] / 10, name
            assert (self._sold[name] - self._overdrawn[name]) / 10 <= resource["capacity"], name

    def _check_answers(self, caller, log):
        for order_id, answer in caller.answers.items():
            assert order_id in log, f"{answer} was lost"
            assert [log[order_id][key] for key in _ANSWER] == [answer[key] for key in _ANSWER], order_id
        for order_id, change in caller.changed.items():
            if not (caller.in_doubt and order_id in caller.in_doubt[1].split("/")):
                assert log[order_id]["status"] == change["status"], order_id
                if change["status"] in ("accepted", "confirmed"):
                    assert log[order_id]["settled_demand"] == change["demand"], order_id

    def _add_up(self, caller):
        self.seen["answers"] += len(caller.answers)
        self.seen["changes"] += len(caller.changed)
        self.seen += caller.seen
        self._overdrawn += caller.overdrawn
        for order_id, answer in caller.answers.items():
            self.seen[answer["reason"]] += 1
            is_booked = answer["accepted"] or order_id in caller.changed
            if is_booked and (terms := caller.standing(order_id))["status"] not in (
                "cancelled",
                "expired",
            ):
                self._revenue += terms["reward"]
                self._sold.update(_tenths(terms["demand"]))


def _first_given(answer):
    return {key: value for key, value in answer.items() if key != "status"}


def _tenths(demand):
    return {name: round(amount * 10) for name, amount in demand.items()}


def read_log(http, after=0):
    url = f"/pools/default/orders?after={after}"
    while url:
        page = http.get(url).raise_for_status()
        yield from map(json.loads, page.text.splitlines())
        url = page.links.get("next", {}).get("url")
