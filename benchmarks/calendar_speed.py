"""What a calendar costs: over the years, and for one order over HTTP.

`benchmarks.isolation` has its largest orders and re-solves.
"""

import asyncio
import shutil
import tempfile
import time
from pathlib import Path
from random import Random
from statistics import median
from typing import Any, NamedTuple
from unittest import mock

import click
import psutil

from benchmarks.http_speed import CONNECTIONS, clean, service, state
from benchmarks.targets import heading, row
from benchmarks.wrk import run_wrk
from bidprice.core import sizes
from bidprice.model.periods import DAY
from bidprice.runtime import resolvers
from tests.support.rig import Clock, Rig

ROOMS, STAYS_A_DAY = 60, 30
SETTLED_YEARS = 3  # the sample that a pool learns from reaches back two years
MOST_GROWTH = 1.25

# Both sorts of order are drawn beforehand, and differ only in their dates.
_ORDERS = """
local drawn, headers = {}, {["Content-Type"] = "application/json"}
math.randomseed(0)
local function day(number) return os.date("!%Y-%m-%d", os.time() + 86400 * number) end
for i = 1, 65536 do
  local first = math.random(1, 180)
  local dates = dated and string.format(',"starts_at":"%s","ends_at":"%s"', day(first), day(first + 3)) or ""
  local body = string.format('{"pool":"%s","reward":%d,"demand":[1]%s}', pool, math.random(150, 450), dates)
  drawn[i] = wrk.format("POST", "/decide", headers, body)
end
request = function() return drawn[math.random(#drawn)] end
"""


class Year(NamedTuple):
    pool_megabytes: float
    process_megabytes: float
    longest_restart_milliseconds: float
    median_order_milliseconds: float


def stay(random: Random, now: float) -> dict[str, Any]:
    start, nights = (now // DAY + int(365 * random.random() ** 3)) * DAY, random.randint(1, 5)
    reward = nights * random.randint(50, 150)
    return {"reward": reward, "demand": [1], "starts_at": start, "ends_at": start + nights * DAY}


async def live_a_day(rig: Any, random: Random) -> float:
    """Returns the processor time of its last order, on all threads."""
    rig.clock.now += DAY
    batch = [stay(random, rig.clock.now) for _ in range(STAYS_A_DAY - 1)]
    for answer in await rig.service.decide_batch({"orders": batch}):
        if answer.accepted and random.random() < 0.1:
            await rig.service.cancel("default", answer.id)
    await rig.settle()
    order, started = stay(random, rig.clock.now), time.process_time()
    await rig.service.decide(order)
    seconds = time.process_time() - started
    await rig.settle()
    if failure := rig.core().resolves.last_error:
        raise SystemExit(f"a re-solve failed: {failure}")
    return seconds


def copy(data: Path, to: Path) -> None:
    """As a crash would leave it."""
    to.mkdir()
    for path in data.glob("*.sqlite3*"):
        shutil.copy(path, to)


async def restart_seconds(data: Path, now: float) -> float:
    started = time.process_time()
    async with Rig(data, clock=Clock(now)) as rig:
        if not (await rig.state()).orders:
            raise SystemExit("the copy has no orders")
        return time.process_time() - started


async def live(count: int, folder: Path) -> list[Year]:
    """One node runs through all the years. Restarts are timed afterwards, on a copy from each quarter."""
    random, figures, copies = Random(0), [], list[tuple[Path, float]]()
    async with Rig(folder / "live") as rig:
        await rig.create(resources={"rooms": ROOMS}, per="day")
        for _ in range(count):
            orders = []
            for _ in range(4):
                orders += [await live_a_day(rig, random) for _ in range(91)]
                copies.append((folder / str(len(copies)), rig.clock.now))
                copy(folder / "live", copies[-1][0])
            kept = sizes.fixed_memory(rig.core()) + sizes.sample_memory(rig.core())
            figures.append((kept / 2**20, psutil.Process().memory_info().rss / 2**20, median(orders)))
    restarts = [await restart_seconds(*each) for each in copies]
    return [
        Year(kept, resident, 1e3 * max(restarts[4 * year : 4 * year + 4]), 1e3 * order)
        for year, (kept, resident, order) in enumerate(figures)
    ]


def sell(server: Any, pool: str, seconds: int, *, dated: bool) -> tuple[float, float]:
    """Orders a second, and orders for a second of the server's processor time."""
    script = f'local pool, dated = "{pool}", {str(dated).lower()}' + _ORDERS
    process = psutil.Process(server.process.pid)
    before = sum(process.cpu_times()[:2])
    result = clean(run_wrk(server.url, script, CONNECTIONS, seconds))
    return result.rate, result.requests / (sum(process.cpu_times()[:2]) - before)


@click.group(help=__doc__)
def main() -> None:
    heading()


@main.command()
@click.option("--count", default=10, type=click.IntRange(SETTLED_YEARS + 1, 50), show_default=True)
def years(count: int) -> None:
    """A hotel under `auto`, on SQLite, by a simulated clock."""
    # A worker rests by the real clock, and here a day passes in milliseconds.
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(resolvers, "_LONGEST_REST_SECONDS", 0):
        lived = asyncio.run(live(count, Path(folder)))
    for name, figures in zip(Year._fields, zip(*lived, strict=True), strict=True):
        later = figures[SETTLED_YEARS:]
        is_level = median(later[len(later) // 2 :]) <= MOST_GROWTH * max(figures[:SETTLED_YEARS])
        measured = ", ".join(f"{figure:.3g}" for figure in figures)
        row(f"{name.replace('_', ' ')}, by year", measured, "level", is_level)


@main.command()
@click.option("--seconds", default=3, type=click.IntRange(1, 600), show_default=True)
@click.option("--turns", default=7, type=click.IntRange(1, 99), show_default=True)
def rate(seconds: int, turns: int) -> None:
    """`/decide` for a stay of three nights against a plain order, both under `auto`."""
    pools = {
        "plain": {"resources": {"rooms": 500_000}, "horizon": 10**6},
        "stays": {"resources": {"rooms": 500_000 * 3 // 180}, "per": "day"},
    }
    with service() as server:
        for name, settings in pools.items():
            server.http.put(f"/pools/{name}", json=settings).raise_for_status()
        rounds = [
            [sell(server, name, seconds, dated=name == "stays") for name in pools] for _ in range(turns)
        ]
        for name in pools:
            end = state(server, name)
            if end["resolves"]["failed"] or not end["resolves"]["completed"]:
                raise SystemExit("the re-solves did not land")
            counts = f"{end['orders']:,}, {end['accepted']:,}, {end['resolves']['completed']:,}"
            row(f"{name}: orders, accepted, re-solves", counts)
    for place, what in enumerate(("a second", "for a second of the server's processor time")):
        plain, stays = (median(each[place] for each in pool) for pool in zip(*rounds, strict=True))
        ratio = median(dated[place] / undated[place] for undated, dated in rounds)
        row(
            f"orders {what}",
            f"{stays:,.0f} against {plain:,.0f}: {ratio:.2f} times",
            "0.8 times",
            ratio >= 0.8,
        )


if __name__ == "__main__":
    main()
