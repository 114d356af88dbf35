"""Recorded orders at their largest: the longest export, the longest orders, and a trial's largest batch."""

import time

from benchmarks.isolating.calendars import DAY, by_the_minute
from benchmarks.isolating.stand import Stand, batch, case
from bidprice.model import limits

SYNC = "POST /pools/default/sync"


def export(count: int, now: int) -> bytes:
    rows = (f"R{n},{now - n % 9999 * 600},{now + (2 + n % 300) * DAY},{50 + n % 90},1" for n in range(count))
    return "\n".join(["id,time,starts_at,reward,r0", *rows]).encode()


@case("an export of a million rows is synced, synced again, and found to lack a tenth of them")
def _(stand: Stand) -> None:
    stand.create("default", ["r0"], 1000, per="day")
    count, now = stand.sized(10**6), int(time.time())
    whole, most = export(count, now), export(count * 9 // 10, now)
    with stand.measuring():
        for body in (whole, whole, most):
            stand.ask(f"{SYNC}?cancel_missing=true", body)


@case("1,000 orders of 50,000 periods each are synced, and then cancelled")
def _(stand: Stand) -> None:
    start, seconds = int(by_the_minute(stand)), 60 * limits.MAX_ORDER_PERIODS
    rows = "".join(f"R{n},{start - DAY},{start},{seconds},1,1,WHEN\n" for n in range(stand.sized(1000)))
    body = f"id,time,starts_at,duration_seconds,reward,r0,cancelled_at\n{rows}"
    with stand.measuring():
        for when in ("", str(start - DAY)):
            stand.ask(SYNC, body.replace("WHEN", when).encode())


@case("a trial books a batch of 10,000 orders that are not on sale")
def _(stand: Stand) -> None:
    order = {"reward": 1, "demand": [1], "starts_at": by_the_minute(stand, mode="trial") - DAY}
    body = batch([order | {"duration_seconds": 2 * DAY}] * stand.sized(limits.MAX_BATCH_ORDERS))
    with stand.measuring():
        stand.ask("POST /decide/batch", body)
