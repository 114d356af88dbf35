"""Two made-up businesses that send a service their orders, season after season."""

import asyncio
import itertools
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from bidprice.client import AsyncClient
from bidprice.model.errors import NotFound

Order = dict[str, Any]

SEASON_SECONDS = 120
_TICK_SECONDS = 0.2
_REST_SECONDS = 10  # a finished season stays in view this long

_NIGHTS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_ARRIVALS = np.array([12, 13, 13, 14, 24, 17, 7]) / 100
_TARIFF = np.array([105, 115, 120, 125, 160, 180, 90])


def _stay(random: Generator, progress: float) -> Order:
    """Guests favour the weekend, and those who book late pay more."""
    first = int(random.choice(len(_NIGHTS), p=_ARRIVALS))
    nights = slice(first, first + int(random.choice([1, 2, 3, 4], p=[0.4, 0.35, 0.15, 0.1])))
    rooms = 1 if random.random() < 0.9 else 2
    reward = rooms * _TARIFF[nights].sum() * (0.8 + 0.4 * progress) * random.lognormal(0, 0.3)
    return {"reward": round(float(reward)), "demand": dict.fromkeys(_NIGHTS[nights], rooms)}


def _job(random: Generator, progress: float) -> Order:
    """A third of the jobs need a GPU. Each bids about what it would cost elsewhere."""
    hours = float(random.lognormal(0.5, 0.6))
    gpus = int(random.choice([0, 1, 2, 4], p=[0.66, 0.2, 0.1, 0.04]))
    cores = 4 * gpus + int(random.choice([2, 8, 32]))
    gigabytes = cores * int(random.choice([1, 2, 4]))
    amounts = {"GPU hours": gpus * hours, "core hours": cores * hours, "memory GB hours": gigabytes * hours}
    worth = (0.9 * gpus + 0.12 * cores + 0.03 * gigabytes) * hours * float(random.lognormal(0, 0.5))
    return {"reward": round(worth, 2), "demand": {name: round(x, 1) for name, x in amounts.items() if x}}


class Business(NamedTuple):
    pool: str
    resources: dict[str, float]
    horizon: int
    order: Callable[[Generator, float], Order]
    past_seasons: int = 0
    cancelling: float = 0.0
    """The chance that an accepted order is cancelled."""

    def season(self, random: Generator) -> list[Order]:
        return [self.order(random, j / self.horizon) for j in range(self.horizon)]

    def history(self, random: Generator) -> bytes:
        """Past seasons, as CSV."""
        rows = [["season", "reward", *self.resources]] + [
            [season, order["reward"], *(order["demand"].get(name, 0) for name in self.resources)]
            for season in range(self.past_seasons)
            for order in self.season(random)
        ]
        return "\n".join(",".join(map(str, row)) for row in rows).encode()


BUSINESSES = (
    Business("city-hotel", dict.fromkeys(_NIGHTS, 160), 1200, _stay, past_seasons=8, cancelling=0.03),
    Business("compute", {"GPU hours": 3000, "core hours": 90_000, "memory GB hours": 220_000}, 6000, _job),
)


async def stream(url: str, seed: int, begun: Callable[[], object]) -> None:
    """Runs until it is cancelled. `begun` is called once the pools are there."""
    random = np.random.default_rng(seed)
    async with AsyncClient(url) as client:
        for number in itertools.count():
            seasons = [await _open(client, business, random) for business in BUSINESSES]
            if not number:
                begun()
            ticks = round(SEASON_SECONDS / _TICK_SECONDS)
            for tick in range(ticks):
                for business, orders in zip(BUSINESSES, seasons, strict=True):
                    due = orders[len(orders) * tick // ticks : len(orders) * (tick + 1) // ticks]
                    with suppress(NotFound):  # a visitor may delete a pool; it is back next season
                        await _sell(client, business, due, random)
                await asyncio.sleep(_TICK_SECONDS)
            await asyncio.sleep(_REST_SECONDS)


async def _open(client: AsyncClient, business: Business, random: Generator) -> list[Order]:
    """Makes the pool afresh, which also bounds the memory used, and draws its orders."""
    history, orders = await asyncio.to_thread(business.history, random), business.season(random)
    with suppress(NotFound):
        await client.delete_pool(pool=business.pool)
    await client.create_pool(business.resources, pool=business.pool, horizon=business.horizon)
    if business.past_seasons:
        await client.set_history(history, pool=business.pool)
    return [order | {"id": f"order-{number}"} for number, order in enumerate(orders, 1)]


async def _sell(client: AsyncClient, business: Business, orders: list[Order], random: Generator) -> None:
    for decision in await client.decide_batch(orders, pool=business.pool):
        if decision.accepted and random.random() < business.cancelling:
            await client.cancel(decision.id, pool=business.pool)
