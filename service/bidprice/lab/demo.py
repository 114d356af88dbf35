"""Three made-up businesses that send a service their orders: a hotel, teams with budgets, and a cluster."""

import asyncio
import itertools
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.random import Generator

from bidprice.client import AsyncClient
from bidprice.files.csv_cells import csv_rows
from bidprice.model.arrays import Floats, Ints
from bidprice.model.errors import NotFound
from bidprice.model.periods import DAY

Order = dict[str, Any]
Selling = Callable[[AsyncClient, Generator, Callable[[], object]], Awaitable[None]]

SEASON_SECONDS = 120
_TICK_SECONDS = 0.2
_REST_SECONDS = 10  # A finished season stays in view this long.

_ROOMS, _REQUESTS_A_DAY, _PAST_DAYS = 80, 46, 560
_BY_WEEKDAY = np.array([0.8, 0.85, 0.9, 1.0, 1.45, 1.25, 0.55])
_SEGMENTS = {"direct": 1.15, "agency": 0.95, "corporate": 0.8}
_TEAMS = {"support": 0.9, "search": 1.5, "docs": 0.35, "research": 1.1, "sales": 0.6, "mobile": 0.15}
"""What each would spend in a month, as a share of its budget."""
_BUDGET, _CALL_DOLLARS = 400, 0.4


def _stays(random: Generator, starts: Ints, came: Floats) -> list[Order]:
    """`starts` are days since 1970. Weekends are dearer, and so are late bookings."""
    count, segments = len(starts), random.choice(list(_SEGMENTS), len(starts), p=[0.4, 0.4, 0.2]).tolist()
    nights, is_late = (
        random.choice([1, 2, 3, 4], count, p=[0.4, 0.35, 0.15, 0.1]),
        starts * DAY - came < 10 * DAY,
    )
    rates = (
        130 * _BY_WEEKDAY[(starts + 3) % 7] ** 0.4 * (1 + 0.2 * is_late) * random.lognormal(0, 0.25, count)
    )
    return [
        {"reward": round(rate * length * _SEGMENTS[segment]), "segment": segment}
        | {"starts_at": first * DAY, "ends_at": (first + length) * DAY}
        for first, length, rate, segment in zip(
            starts.tolist(), nights.tolist(), rates.tolist(), segments, strict=True
        )
    ]


def _hotel_past(random: Generator, now: float) -> tuple[bytes, bytes]:
    """Every request so far; and those of them that are on the books, which were taken while they fitted."""
    days = np.arange(-_PAST_DAYS, 200) + int(now // DAY)
    usual = _REQUESTS_A_DAY * _BY_WEEKDAY[(days + 3) % 7] * (1 + 0.2 * np.sin(days * 2 * np.pi / 364))
    starts = np.repeat(days, random.poisson(usual))
    came = (starts + 0.9 - random.exponential(25, len(starts))) * DAY
    order = np.flatnonzero(came < now)[np.argsort(came[came < now])]
    header, rows, books = ["id", "time", "rooms", "reward", "segment", "starts_at", "ends_at"], [], []
    sold = dict.fromkeys(range(days[0], days[-1] + 5), 0)
    for j, stay in zip(order.tolist(), _stays(random, starts[order], came[order]), strict=True):
        rows.append(
            [
                f"R{j}",
                round(came[j]),
                1,
                *(round(it) if isinstance(it, float) else it for it in stay.values()),
            ]
        )
        nights = range(round(stay["starts_at"] / DAY), round(stay["ends_at"] / DAY))
        if stay["ends_at"] > now - 35 * DAY and all(sold[night] < _ROOMS for night in nights):
            sold.update({night: sold[night] + 1 for night in nights})
            books.append(rows[-1])
    return csv_rows([header, *rows]), csv_rows([header, *books])


async def _hotel(client: AsyncClient, random: Generator, begun: Callable[[], object]) -> None:
    history, books = await asyncio.to_thread(_hotel_past, random, time.time())
    rules = {"weekend-floor": {"weekdays": ["fri", "sat"], "min_price": 90, "note": "agreed with the owner"}}
    await client.create_pool({"rooms": _ROOMS}, per="day", currency="EUR", book_ahead_days=365, rules=rules)
    await client.set_history(history)
    await client.sync(books)
    begun()
    for number in itertools.count(1):
        now = np.array([time.time()])
        [stay] = _stays(random, (now // DAY + random.exponential(25)).astype(np.int64), now)
        await client.decide(demand={"rooms": 1}, id=f"web-{number}", **stay)
        # They come ever more slowly, or the pool would take the demo for a rush.
        await asyncio.sleep(max(0, number - 20))


async def _teams(client: AsyncClient, random: Generator, begun: Callable[[], object]) -> None:
    resources = {"company": 0.95 * _BUDGET * len(_TEAMS), "team/*": _BUDGET}
    await client.create_pool(resources, per="month", carry_over={"team/*": 100}, currency="USD", mode="trial")
    now, shares = time.time(), np.array(list(_TEAMS.values()))
    first = (await client.state()).resources["company"].period_starts_at
    a_day, start = shares.sum() * _BUDGET / _CALL_DOLLARS / 30, first.timestamp() if first else now

    def call() -> tuple[str, float]:
        return str(random.choice(list(_TEAMS), p=shares / shares.sum())), round(
            random.exponential(_CALL_DOLLARS), 4
        )

    times = np.sort(random.uniform(start, now, 1 + round(a_day * (now - start) / DAY))).tolist()
    rows = [
        [f"call-{j}", round(came, 3), cost, f"company={cost}|team/{team}={cost}", team]
        for j, (came, (team, cost)) in enumerate((came, call()) for came in times)
    ]
    await client.sync(csv_rows([["id", "time", "reward", "demand", "segment"], *rows]))
    begun()
    for number in itertools.count(1):
        team, cost = call()
        held = await client.decide(
            cost, dict.fromkeys(("company", f"team/{team}"), 2 * cost), segment=team, hold_seconds=60
        )
        await asyncio.sleep(max(0, number - 20) / 10)
        if held.accepted:
            await client.confirm(
                held.id, demand=dict.fromkeys(("company", f"team/{team}"), cost), overdraw=True
            )


def _job(random: Generator) -> Order:
    """A third of the jobs need a GPU. Each bids about what it would cost elsewhere."""
    hours = float(random.lognormal(0.5, 0.6))
    gpus = int(random.choice([0, 1, 2, 4], p=[0.66, 0.2, 0.1, 0.04]))
    cores = 4 * gpus + int(random.choice([2, 8, 32]))
    gigabytes = cores * int(random.choice([1, 2, 4]))
    amounts = {"GPU hours": gpus * hours, "core hours": cores * hours, "memory GB hours": gigabytes * hours}
    worth = (0.9 * gpus + 0.12 * cores + 0.03 * gigabytes) * hours * float(random.lognormal(0, 0.5))
    return {"reward": round(worth, 2), "demand": {name: round(x, 1) for name, x in amounts.items() if x}}


async def _cluster(client: AsyncClient, random: Generator, begun: Callable[[], object]) -> None:
    """One season, after which the pool is made afresh. That also bounds the memory used."""
    ticks = round(SEASON_SECONDS / _TICK_SECONDS)
    await client.create_pool(
        {"GPU hours": 3000, "core hours": 90_000, "memory GB hours": 220_000}, horizon=10 * ticks
    )
    begun()
    for _ in range(ticks):
        await client.decide_batch([_job(random) for _ in range(10)])
        await asyncio.sleep(_TICK_SECONDS)
    await asyncio.sleep(_REST_SECONDS)
    await client.delete_pool()


BUSINESSES: dict[str, Selling] = {"city-hotel": _hotel, "compute": _cluster, "llm": _teams}


async def stream(url: str, seed: int, begun: Callable[[], object]) -> None:
    """Runs until it is cancelled. `begun` is called once the pools are there."""
    waiting = set(BUSINESSES)

    async def sell(pool: str, random: Generator) -> None:
        def note() -> None:
            if waiting == {pool}:
                begun()
            waiting.discard(pool)

        async with AsyncClient(url, pool=pool, timeout_seconds=60) as client:
            while True:
                with suppress(NotFound):  # A visitor may delete a pool, which is then made again.
                    await BUSINESSES[pool](client, random, note)

    await asyncio.gather(*map(sell, BUSINESSES, np.random.default_rng(seed).spawn(len(BUSINESSES))))
