"""Writes the kept store of format 1, and what must be read from it: `python -m tests.store.format_1`.

Once format 1 is released this is never run again. A later format gets a script and a store of its own.
"""

import asyncio
import json
import shutil
import tempfile
from pathlib import Path
from random import Random

from bidprice.model.settings import POLICY_NAMES
from bidprice.store.directory import DATABASE
from tests.support.rig import Rig
from tests.support.stores import sql
from tests.support.web import decide, get, lines

KEPT = Path(__file__).with_name("format-1")
HISTORY = "reward,seats,cargo\n" + "".join(f"{1 + n * 37 % 90},1,{n % 3}.5\n" for n in range(60))


async def sell(rig, pool, count, sent):
    random = Random(len(sent))
    for _ in range(count):
        demand = {"seats": random.randint(1, 2), "cargo": random.randrange(30) / 10}
        order = {"pool": pool, "reward": random.randrange(900) / 10, "demand": demand}
        order |= {"id": f"order-{len(sent)}"} if len(sent) % 4 else {}
        answer = await decide(rig.http, **order)
        sent.append({"order": order | {"id": answer["id"]}, "answer": answer})
        await rig.settle(pool)


async def live_a_little(rig, pool):
    """An order in each state, and a change to the pool."""
    for name, seconds in (("confirmed", 60), ("cancelled", None), ("expired", 1), ("held", 3000)):
        await decide(rig.http, 1000, {"cargo": 0.3}, pool=pool, id=name, hold_seconds=seconds)
    await rig.service.confirm(pool, "confirmed", {"reward": 900, "demand": {"cargo": 0.1}})
    await rig.service.cancel(pool, "cancelled")
    rig.clock.now += 1
    await rig.http.patch(
        f"/pools/{pool}", json={"resources": {"seats": 14, "meals": 5}, "overbooking": {"seats": 1}}
    )


async def fill(rig):
    sent, resources = [], {"seats": 12, "cargo": 50.5}
    await rig.create(id="hourly", resources=resources, renew="hour", time_zone="Europe/Paris")
    for _ in range(4):
        for _ in range(8):
            await sell(rig, "hourly", 1, sent)
            rig.clock.now += 450
    await rig.service.prune("hourly", 3)
    await rig.create(id="history", resources=resources, horizon=60)
    await rig.http.put("/pools/history/history", content=HISTORY)
    for policy in POLICY_NAMES:
        await rig.create(id=policy, resources=resources, horizon=40, policy=policy)
    for pool in ("history", *POLICY_NAMES):
        await rig.settle(pool)
        await sell(rig, pool, 5, sent)
        await live_a_little(rig, pool)
        await sell(rig, pool, 7, sent)
    await rig.state("hourly")
    await rig.settle("hourly")
    return sent[16:]  # the first two hours' are pruned


async def read(http):
    """All that a user can see of the pools, by path."""
    seen = {}
    for pool in [pool["id"] for pool in (await get(http, "/pools"))["pools"]]:
        for path in (f"/pools/{pool}", f"/pools/{pool}/seasons"):
            seen[path] = await get(http, path)
        state = await get(http, "/state", pool=pool)
        seen[f"/state?pool={pool}"] = state | {"pace": state["pace"]["history_seasons"], "resolves": None}
        seen[f"/pools/{pool}/orders"] = lines(await http.get(f"/pools/{pool}/orders"))
    return seen


async def write(folder, kept=KEPT, fill=fill, read=read):
    async with Rig(folder) as rig:
        sent = await fill(rig)
        expected = {"now": rig.clock.now, "sent": sent, "read": await read(rig.http)}
    sql(folder, "VACUUM")
    kept.mkdir(exist_ok=True)
    shutil.copy(folder / DATABASE, kept / "store.db")
    (kept / "expected.json").write_text(json.dumps(expected, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(write(Path(scratch)))
