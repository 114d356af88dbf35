"""What a server shows of an old store, and whether it can go on from there."""

import statistics
from collections import Counter
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

import httpx

from benchmarks.upgrading.checking import Broken, Json, get, read_log, require, require_same, send
from benchmarks.upgrading.selling import HORIZON, Sales, decide_batch, draw
from tests.promises.release import Clock
from tests.support.server import until

_TOTALS = "policy status season opens_at closes_at orders accepted cancelled expired holds revenue"
_BALANCE = "capacity overbooking sold held remaining shortfall"


class View(NamedTuple):
    facts: dict[str, Json]
    """By pool, what every release must show alike."""
    states: dict[str, Json]
    """By pool, with the learned prices, which a release may work out anew."""

    def order_counts(self) -> dict[str, int]:
        return {pool: len(facts["log"]) for pool, facts in self.facts.items()}


def look(http: httpx.Client) -> View:
    states = {pool["id"]: get(http, "/state", pool=pool["id"]) for pool in get(http, "/pools")["pools"]}
    return View({pool: _facts(http, pool, state) for pool, state in states.items()}, states)


def _facts(http: httpx.Client, pool: str, state: Json) -> Json:
    log = read_log(http, pool)
    # The log has every order. A record adds an order's changes, so read the first and last of each status.
    ids = (
        {order["status"]: order["id"] for order in log},
        {order["status"]: order["id"] for order in log[::-1]},
    )
    return {
        "settings": get(http, f"/pools/{pool}"),
        "totals": {name: state[name] for name in _TOTALS.split()},
        "balances": [
            {"name": name} | {key: resource[key] for key in _BALANCE.split()}
            for name, resource in state["resources"].items()
        ],
        "history": state["pace"]["history_seasons"],
        "seasons": get(http, f"/pools/{pool}/seasons")["seasons"],
        "log": log,
        "records": {id: get(http, f"/pools/{pool}/orders/{id}") for each in ids for id in each.values()},
    }


def describe(view: View) -> str:
    """What the store holds. It must hold everything that the checks are about."""
    statuses = Counter(order["status"] for facts in view.facts.values() for order in facts["log"])
    reasons = {order["reason"] for facts in view.facts.values() for order in facts["log"]}
    wanted = {
        **{f"{status} order": statuses[status] for status in ("held", "confirmed", "cancelled", "expired")},
        **{f"{reason} answer": reason in reasons for reason in ("below_price", "no_capacity")},
        "dynamic program": view.states["programs"]["method"] == "dynamic-program",
        "history": view.facts["programs"]["history"] and view.facts["window"]["history"],
        "finished season": view.facts["daily"]["seasons"] and view.facts["daily"]["history"],
        "shortfall": view.states["changed"]["resources"]["meals"]["shortfall"],
    }
    for what, present in wanted.items():
        require(present, f"the release's store has no {what}, so the check would prove too little")
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    return f"{len(view.facts)} pools and {statuses.total():,} orders ({counts})"


def compare(old: View, new: View) -> None:
    require_same(sorted(old.facts), sorted(new.facts), "the list of pools")
    require_same(old.facts, new.facts, "pool")


def price_moves(old: View, new: View) -> str:
    """Each move is a share of the larger of the two prices."""
    moves = {}
    for pool, state in old.states.items():
        for name, resource in state["resources"].items():
            before, after = resource["price"], new.states[pool]["resources"][name]["price"]
            if larger := max(abs(before), abs(after)):
                moves[f"{name} in {pool}, {before:.4g} to {after:.4g}"] = abs(after - before) / larger
    most = max(moves, key=moves.__getitem__)
    return (
        f"{sum(map(bool, moves.values()))} of {len(moves)} prices moved:"
        f" by {statistics.median(moves.values()):.2%} at the median, and {moves[most]:.2%} at most ({most})"
    )


def retry(http: httpx.Client, sales: Sales) -> int:
    """Send every request again. An order that had no id is sent with the one that its answer gave."""
    for pool, answered in sales.answered.items():
        before = get(http, "/state", pool=pool)["orders"]
        send(http, "PUT", f"/pools/{pool}", json=sales.pools[pool])
        orders = [order | {"id": answer["id"]} for order, answer in answered]
        answers = [answer for _, answer in answered]
        require_same(answers, decide_batch(http, pool, orders), f"the retries in {pool}")
        for order, answer in list(zip(orders, answers, strict=True))[::100]:
            require_same(answer, send(http, "POST", "/decide", json=order).json(), f"a retry in {pool}")
        other = http.post("/decide", json=orders[0] | {"reward": -1})
        require_same(409, other.status_code, f"the status for another order under an old id in {pool}")
        require_same(before, get(http, "/state", pool=pool)["orders"], f"the count of orders in {pool}")
    for (pool, id), record in sales.changed.items():
        require_same(record, get(http, f"/pools/{pool}/orders/{id}"), f"order {id} in {pool}")
    return sum(map(len, sales.answered.values()))


def go_on(http: httpx.Client, clock: Clock, sales: Sales, old: View) -> Iterator[str]:
    for order in sales.unanswered:
        answer = send(http, "POST", "/decide", json=order).json()
        for logged in old.facts[order["pool"]]["log"]:
            if logged["id"] == order["id"]:
                require_same(logged["sequence"], answer["sequence"], "an order stored just before the kill")
    yield f"the {len(sales.unanswered)} orders with ids that the kill left unanswered are decided once"
    yield f"{sum(_end_holds(http, pool, old) for pool in old.facts)} old holds are confirmed or cancelled"
    before = {pool: _resolves(http, pool) for pool in old.facts}
    for pool in old.facts:
        _sell(http, pool, old)
    clock.shift(days=0.1)  # for the pools that re-solve by the clock
    resolves = sum(_await_resolves(http, pool, old, before[pool]) for pool in old.facts)
    yield f"every pool sells on to the end of its horizon: {resolves:,} re-solves, and none failed"
    _renew(http, clock, old)
    yield "a day later, the renewing pool has finished the release's season, and old holds have expired"


def _end_holds(http: httpx.Client, pool: str, old: View) -> int:
    """A third are left to expire."""
    held = [order["id"] for order in old.facts[pool]["log"] if order["status"] == "held"]
    for ids, verb, status in ((held[::3], "confirm", "confirmed"), (held[1::3], "cancel", "cancelled")):
        for id in ids:
            record = send(http, "POST", f"/pools/{pool}/orders/{id}/{verb}").json()
            require_same(status, record["status"], f"the status of hold {id} in {pool}")
    return len(held[::3]) + len(held[1::3])


def _sell(http: httpx.Client, pool: str, old: View) -> None:
    random, first = Random(f"{pool} again"), get(http, "/state", pool=pool)
    answers: list[Json] = []
    for _ in range(first["orders"], HORIZON, 100):
        # A pool that runs by the clock takes this burst for its rate, and rightly refuses ordinary rewards.
        generous = {"reward": 10_000, "demand": {"seats": 1}}
        answers += decide_batch(http, pool, [generous, *(draw(random, pool) for _ in range(99))])
        until(lambda: not get(http, "/state", pool=pool)["resolves"]["running"])
    last, sequences = get(http, "/state", pool=pool), [answer["sequence"] for answer in answers]
    require(sequences[0] > old.facts[pool]["log"][-1]["sequence"], f"{pool} gave a sequence number again")
    require_same(first["orders"] + len(answers), last["orders"], f"the count of orders in {pool}")
    require(any(answer["accepted"] for answer in answers), f"{pool} accepts nothing any more")
    if old.facts[pool]["settings"]["enforce_capacity"]:
        for name, resource in last["resources"].items():
            allowed = first["resources"][name]["shortfall"]
            require(resource["shortfall"] <= allowed, f"{name} is oversold in {pool}")


def _resolves(http: httpx.Client, pool: str) -> int:
    resolves = get(http, "/state", pool=pool)["resolves"]
    require(not resolves["failed"], f"a re-solve failed in {pool}: {resolves['last_error']}")
    return int(resolves["completed"])


def _await_resolves(http: httpx.Client, pool: str, old: View, before: int) -> int:
    """A pool that re-solved under the release must do so again. Returns how often it has."""
    if old.states[pool]["resolves"]["completed"]:
        try:
            until(lambda: _resolves(http, pool) > before)
        except TimeoutError:
            raise Broken(f"{pool} no longer re-solves") from None
    return _resolves(http, pool) - before


def _renew(http: httpx.Client, clock: Clock, old: View) -> None:
    before = {pool: get(http, "/state", pool=pool) for pool in ("daily", "fcfs")}
    clock.shift(days=1)
    for pool in before:
        send(http, "POST", "/decide", json=draw(Random(0), pool))
    finished = get(http, "/pools/daily/seasons")["seasons"][-1]
    expected = {"season": old.states["daily"]["season"], "orders": before["daily"]["orders"]}
    require_same(expected, finished, "the season that the release began")
    require(get(http, "/state", pool="fcfs")["expired"] > before["fcfs"]["expired"], "no old hold expired")
