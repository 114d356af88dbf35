"""Filling a released server's store with all that a store can hold, and killing the server under load."""

import itertools
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from random import Random
from typing import Any

import httpx

from benchmarks.upgrading.checking import Json, get, require, send
from tests.promises.release import DAY, Clock
from tests.support.server import Server, until

HORIZON = 3000
DAYS = (-3, -2, -1, 0)  # the last is the real one
_CALLERS = 6
_LONG_HOLD, _SHORT_HOLD = 20 * DAY, DAY / 2
_RESOURCES = {"seats": 2000, "cargo": 2500.5, "meals": 20}


def draw(random: Random, pool: str) -> Json:
    demand: dict[str, float] = {"seats": random.randint(1, 2)}
    if pool != "programs":
        demand["cargo"] = random.randrange(-1000 * (pool == "unenforced"), 3000) / 1000
        demand |= {"meals": 1} if random.random() < 0.1 else {}
    return {"pool": pool, "reward": random.randrange(1, 9000) / 100, "demand": demand}


def _pools(policies: list[str]) -> dict[str, Json]:
    now = datetime.now(UTC)
    counted = {"resources": _RESOURCES, "horizon": HORIZON}
    opens, closes = ((now + timedelta(days)).isoformat() for days in (DAYS[0] - 1, 6))
    return {policy: counted | {"policy": policy} for policy in policies} | {
        "programs": {"resources": {"seats": 450}, "horizon": HORIZON},
        "window": counted | {"opens_at": opens, "closes_at": closes},
        # Where it is now about noon, so that no day ends but by our clock.
        "daily": {"resources": _RESOURCES, "renew": "day", "time_zone": f"Etc/GMT{now.hour - 12:+d}"},
        "changed": counted | {"initial_prices": {"seats": 20}, "resolve_every": 50},
        "unenforced": counted | {"enforce_capacity": False, "allow_negative_demand": True},
    }


def _history(pool: str) -> bytes:
    random, rows = Random(pool), ["season,reward,demand"]
    for season, _ in itertools.product((1, 2), range(HORIZON)):
        order = draw(random, pool)
        demand = "|".join(f"{name}={amount}" for name, amount in order["demand"].items())
        rows.append(f"{season},{order['reward']},{demand}")
    return "\n".join(rows).encode()


class Sales:
    """What the callers sent, and what they were told."""

    def __init__(self) -> None:
        self.pools: dict[str, Json] = {}
        """The settings that each was made with."""
        self.answered: dict[str, list[tuple[Json, Json]]] = defaultdict(list)
        self.changed: dict[tuple[str, str], Json] = {}
        """The record that each confirmation or cancellation returned, by pool and id."""
        self.unanswered: list[Json] = []
        """Orders with ids that were under way at the kill."""
        self._numbers = itertools.count()

    def fill(self, server: Server, clock: Clock) -> None:
        """Ends with the server killed."""
        http = server.http
        schemas = get(http, "/openapi.json")["components"]["schemas"]
        self.pools = _pools(schemas["PoolSettings"]["properties"]["policy"]["enum"])
        for pool, settings in (self.pools | {"deleted": self.pools["auto"]}).items():
            send(http, "PUT", f"/pools/{pool}", json=settings)
        for pool in ("programs", "window"):
            send(http, "PUT", f"/pools/{pool}/history", content=_history(pool))
        send(http, "POST", "/decide", json=draw(Random(0), "deleted"))
        send(http, "DELETE", "/pools/deleted")
        for day in DAYS:
            clock.shift(days=day)
            random = Random(day)
            for pool in self.pools:
                # A hold that stayed open would keep the first day from being pruned.
                for seconds in (_SHORT_HOLD,) if day == DAYS[0] else (_SHORT_HOLD, _LONG_HOLD):
                    self._hold(http, pool, seconds)
                for _ in range(8):
                    self._trade(http, random, pool)
                until(lambda pool=pool: not get(http, "/state", pool=pool)["resolves"]["running"])
        self._operate(http)
        self._load_and_kill(server)

    def _operate(self, http: httpx.Client) -> None:
        """A new resource, overbooking, a cut below what is sold, and a pruned season."""
        change = {"resources": {"bags": 7, "meals": 1}, "overbooking": {"seats": 5}, "horizon": HORIZON - 100}
        send(http, "PATCH", "/pools/changed", json=change)
        pruned = send(http, "DELETE", "/pools/daily/seasons", params={"before": 2}).json()["orders"]
        gone = {answer["id"] for _, answer in self.answered["daily"][:pruned]}
        del self.answered["daily"][:pruned]
        self.changed = {
            key: it for key, it in self.changed.items() if key[0] != "daily" or key[1] not in gone
        }

    def _load_and_kill(self, server: Server) -> None:
        def call(seed: int) -> None:
            random = Random(seed)
            with httpx.Client(base_url=server.url, timeout=60, trust_env=False) as http:
                try:
                    for _ in range(10_000):
                        self._trade(http, random, random.choice(list(self.pools)))
                except httpx.TransportError:
                    return

        with ThreadPoolExecutor(_CALLERS) as threads:
            callers = [threads.submit(call, seed) for seed in range(1, _CALLERS + 1)]
            while max(map(len, self.answered.values())) < HORIZON / 2 and not any(c.done() for c in callers):
                time.sleep(0.005)
            all_busy = not any(caller.done() for caller in callers)
            server.kill()
            for caller in callers:
                caller.result()
        require(all_busy, "a caller stopped before the kill")

    def _trade(self, http: httpx.Client, random: Random, pool: str) -> None:
        size, with_ids = random.choice((1, 1, 1, 40)), random.choice((0, 0.5, 1))
        orders = [draw(random, pool) for _ in range(size)]
        for order in orders:
            if random.random() < with_ids:
                order["id"] = f"order-{next(self._numbers)}"
            if random.random() < 0.1 and min(order["demand"].values()) >= 0:
                order["hold_seconds"] = _SHORT_HOLD
        for answer in self._decide(http, pool, orders)[:3]:
            if answer["accepted"] and (fate := random.choice(("cancel", "confirm", "confirm less", None))):
                terms = {"reward": 1.5, "demand": {"seats": 1}} if fate == "confirm less" else None
                path = f"/pools/{pool}/orders/{answer['id']}/{fate.split()[0]}"
                self.changed[pool, answer["id"]] = send(http, "POST", path, json=terms).json()

    def _hold(self, http: httpx.Client, pool: str, seconds: float) -> None:
        order: dict[str, Any] = {"pool": pool, "reward": 500, "demand": {"seats": 1}, "hold_seconds": seconds}
        self._decide(http, pool, [order, order | {"id": f"hold-{next(self._numbers)}"}])

    def _decide(self, http: httpx.Client, pool: str, orders: list[Json]) -> list[Json]:
        try:
            if len(orders) == 1:
                answers = [send(http, "POST", "/decide", json=orders[0]).json()]
            else:
                answers = decide_batch(http, pool, orders)
        except httpx.TransportError:
            self.unanswered += [order for order in orders if "id" in order]
            raise
        self.answered[pool] += zip(orders, answers, strict=True)
        return answers


def decide_batch(http: httpx.Client, pool: str, orders: list[Json]) -> list[Json]:
    body = {"pool": pool, "orders": orders}
    answers: list[Json] = send(http, "POST", "/decide/batch", json=body).json()["decisions"]
    return answers
