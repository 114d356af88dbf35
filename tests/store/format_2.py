"""Writes the kept store of format 2, and what must be read from it: `python -m tests.store.format_2 04a8372`.

It installs that release from the git history, and has it do the writing.
"""

import asyncio
import sys
import tempfile
from pathlib import Path
from random import Random

from tests.promises.release import install
from tests.store import format_1
from tests.support.calendars import DAY, day, stay
from tests.support.web import decide

KEPT = Path(__file__).with_name("format-2")
HISTORY = "time,reward,rooms,starts_at,ends_at\n" + "".join(
    f"{day(n // 2 - 40)}T10:00:00Z,{80 + n * 37 % 90},1,{day(n // 2 - 38)},{day(n // 2 - 36)}\n"
    for n in range(60)
)


async def fill(rig):
    """What format 1 could hold, and calendars, options, amendments and segments."""
    sent, random, resources = [], Random(2), {"rooms": 4, "cargo": 99}
    rig.clock.now -= DAY
    await rig.create(id="hotel", resources=resources, per="day", overbooking={"rooms": 1}, book_ahead_days=30)
    await rig.http.put("/pools/hotel/history", content=HISTORY)
    await rig.http.patch("/pools/hotel/calendar", json={"from": day(3), "resources": {"rooms": 0}})
    await rig.create(id="closed", resources={"rooms": 0, "cargo": 99}, overbooking={"rooms": 2}, horizon=50)
    orders = [{"pool": "closed", "reward": 5, "demand": {"rooms": 1}}]
    orders += [{"pool": "hotel", "reward": 900, "demand": {"rooms": 1}, **stay(3, 4)}]
    for first in random.choices(range(1, 9), k=24):
        ways = [
            {"name": f"{n} rooms", "reward": n * random.randrange(90, 400), "demand": [n, 0]} for n in (1, 2)
        ]
        terms = {"options": ways} if first % 2 else {"reward": ways[0]["reward"], "demand": [1, 0]}
        orders.append({"pool": "hotel", "segment": "web", **terms, **stay(first, first + 2)})
    for order in orders:
        await rig.settle(order["pool"])
        answer = (await rig.http.post("/decide", json=order)).raise_for_status().json()
        sent.append({"order": order | {"id": answer["id"]}, "answer": answer})
    await decide(rig.http, 2000, [1, 2], pool="hotel", id="amended", **stay(12, 16))
    await rig.service.amend("hotel", "amended", {"reward": 1500, "ends_at": day(15)})
    rig.clock.now += DAY
    return sent + await format_1.fill(rig)


async def read(http):
    path = f"/pools/hotel/calendar?from={day(-1)}&until={day(17)}"
    periods = (await http.get(path)).raise_for_status().json()["periods"]
    balances = [[[each["capacity"], each["sold"]] for each in it["resources"].values()] for it in periods]
    return await format_1.read(http) | {path: balances}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1] == "--installed":
            asyncio.run(format_1.write(Path(scratch), KEPT, fill, read))
        else:
            install(sys.argv[1], scratch).run("tests.store.format_2", "--installed")
