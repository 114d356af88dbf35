"""A calendar at its largest: the longest orders, the largest pages, the fullest ledger, the largest plans."""

import time
from random import Random
from typing import Any

from benchmarks.isolating.stand import Stand, batch, case, names
from benchmarks.targets import seconds_of
from bidprice.model import limits
from bidprice.policies.parameters import CAUTION

CALENDAR, DAY = "/pools/default/calendar", 86_400


def by_the_minute(stand: Stand, resources: int = 1, **settings: Any) -> float:
    """Returns when a minute begins that is still to come."""
    stand.create("default", names(resources), per="minute", book_ahead_days=40, **settings)
    return time.time() // 60 * 60 + 3600


def resolved(stand: Stand) -> None:
    stand.wait(lambda: (now := stand.state()["resolves"])["completed"] + now["failed"] and not now["running"])
    stand.cost.note = f" (the last re-solve: {stand.state()['resolves']['last_seconds'] or 0:.1f} s)"


@case("a batch of 10,000 orders of 50,000 periods each")
def _(stand: Stand) -> None:
    order = {"reward": 1, "demand": [1], "starts_at": by_the_minute(stand)}
    seconds = 60 * limits.MAX_ORDER_PERIODS
    body = batch([order | {"duration_seconds": seconds}] * stand.sized(limits.MAX_BATCH_ORDERS))
    with stand.measuring():
        stand.ask("POST /decide/batch", body)
        resolved(stand)
        stand.refuse("POST /decide", order | {"duration_seconds": seconds + 1}, 422)


@case("1,000 holds of 50,000 periods each, which expire together and are pruned")
def _(stand: Stand) -> None:
    order = {"reward": 1, "demand": [1], "starts_at": by_the_minute(stand, policy="fcfs"), "hold_seconds": 2}
    body = batch([order | {"duration_seconds": 60 * limits.MAX_ORDER_PERIODS}] * stand.sized(1000))
    with stand.measuring():
        stand.ask("POST /decide/batch", body)
        stand.wait(lambda: not stand.state()["holds"])
        stand.ask("DELETE /pools/default/orders?before=2999-01-01")


@case("a batch of 1,000 changes to holds of 50,000 periods each, and one of unknown fields")
def _(stand: Stand) -> None:
    order = {"reward": 1, "demand": [1], "starts_at": by_the_minute(stand), "hold_seconds": 600}
    order["duration_seconds"], ids = (
        60 * limits.MAX_ORDER_PERIODS,
        names(stand.sized(limits.MAX_BATCH_CHANGES)),
    )
    stand.ask("POST /decide/batch", batch([order | {"id": each} for each in ids]))
    changes = [{"id": each, "confirm": {"reward": 2, "demand": [2]}} for each in ids]
    unknown = dict.fromkeys(names(stand.sized(limits.MAX_CHANGES_BYTES // 12)), 0)
    with stand.measuring():
        stand.ask("POST /pools/default/changes", {"changes": changes})
        stand.ask("POST /pools/default/changes", {"changes": [{"id": "r0", "confirm": unknown}]}, [422])
        stand.refuse("POST /pools/default/changes", {"changes": [*changes, changes[0]]}, 422)


@case("a capacity set for 50,000 periods, and that page read by four callers")
def _(stand: Stand) -> None:
    start = by_the_minute(stand)
    until = start + 60 * stand.sized(limits.MAX_SHOWN_PERIODS)
    change = {"from": start, "until": until, "resources": {"r0": 5}}
    with stand.measuring():
        stand.ask(f"PATCH {CALENDAR}", change)
        stand.all_at_once(f"GET {CALENDAR}?until={time.strftime('%FT%TZ', time.gmtime(until))}", [None] * 4)
        stand.refuse(f"PATCH {CALENDAR}", change | {"until": until + 1}, 422)


@case("a ledger filled with 2,097,152 periods")
def _(stand: Stand) -> None:
    count = limits.MAX_KEPT_PERIODS // (limits.MAX_ORDER_PERIODS + 16)
    order = {
        "reward": 1,
        "starts_at": by_the_minute(stand, count + 1),
        "duration_seconds": 60 * limits.MAX_ORDER_PERIODS,
    }
    with stand.measuring():
        stand.ask(
            "POST /decide/batch",
            batch(
                order | {"demand": {name: 1}} for name in names(max(stand.sized(count), CAUTION.first_orders))
            ),
        )
        resolved(stand)
        stand.refuse("POST /decide", order | {"demand": {f"r{count}": 1}}, 503)


def resolve_with_history(stand: Stand, resources: int, per: str, seconds: int, periods: int) -> None:
    """The history is as long as what is on sale, and asks for more than there is."""
    stand.create("default", kinds := names(resources), 5, per=per, book_ahead_days=periods * seconds / DAY)
    random, now, count = Random(0), time.time() // DAY * DAY, stand.sized(100_000)
    rows = ["time,starts_at,duration_seconds,reward,demand"]
    for n in range(count):
        came, length = int(now - periods * seconds * (1 - n / count)), random.randint(1, 5)
        start = came + seconds * int((periods - 6) * random.random() ** 3)
        rows.append(
            f"{came},{start},{length * seconds},{length * random.randint(50, 150)},{random.choice(kinds)}=1"
        )
    body = "\n".join(rows).encode()
    with stand.measuring():
        stand.ask("PUT /pools/default/history", body)
        order, waits = {"reward": 1, "demand": {kinds[0]: 1}, "duration_seconds": 2 * seconds}, [0.0]
        while stand.state()["resolves"]["running"] and len(waits) < 16:  # more would prompt another
            waits.append(seconds_of(lambda: stand.ask("POST /decide", order)))
            time.sleep(0.05)
        resolved(stand)
    stand.cost.note += f" (its own orders' longest wait meanwhile: {max(waits) * 1e3:.0f} ms)"


@case("730 days of 20 room types, re-solved from 100,000 past orders")
def _(stand: Stand) -> None:
    resolve_with_history(stand, 20, "day", DAY, 730)


@case("10,000 hours, re-solved from 100,000 past orders")
def _(stand: Stand) -> None:
    resolve_with_history(stand, 1, "hour", 3600, 10_000)
