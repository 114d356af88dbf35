"""Made-up orders with options, in a season or on a calendar, as an order file and a pool's settings."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from bidprice.files.order_file import read_orders
from bidprice.lab.backtest import Backtest
from bidprice.model.settings import PoolSettings

HOUR, DAY = 3600, 86_400
_START = 20_000 * DAY


class Option(NamedTuple):
    reward: float
    demand: dict[str, float]
    starts: float = 0.0
    lasts: float = 0.0


Order = tuple[float, list[Option]]  # with its time


class Case(NamedTuple):
    settings: dict[str, Any]
    draw: Callable[[Generator], Iterator[Order]]
    history: bool = False
    """Whether another draw is the pool's history; on a calendar, of 52 weeks before."""

    def backtest(self, seed: int) -> Backtest:
        settings, random = PoolSettings(**self.settings), np.random.default_rng(seed)
        file = read_orders(self._file(random, _START), settings)
        past = read_orders(self._file(random, _START - 364 * DAY), settings).seasons if self.history else ()
        return Backtest.of(settings, file, past)

    def _file(self, random: Generator, start: float) -> bytes:
        dated = "per" in self.settings
        lines = ["id,option,reward,demand" + ",time,starts_at,duration_seconds" * dated]
        for number, (time, options) in enumerate(sorted(self.draw(random), key=lambda order: order[0])):
            for name, (reward, demand, starts, lasts) in enumerate(options):
                amounts = "|".join(f"{resource}={amount}" for resource, amount in demand.items())
                dates = f",{start + time:.0f},{start + starts:.0f},{lasts:.0f}" * dated
                lines.append(f"{number},{name},{reward:.4f},{amounts}{dates}")
        return "\n".join(lines).encode()


def _some(random: Generator, count: int, most: int) -> list[int]:
    """Low numbers are asked for most."""
    chances = 1 / np.arange(1.0, count + 1)
    return list(random.choice(count, random.integers(1, most + 1), False, chances / chances.sum()))


def matching(random: Generator) -> Iterator[Order]:
    """Every option pays the same."""
    for time in range(600):
        yield time, [Option(1, {f"r{i}": 1}) for i in _some(random, 12, 3)]


def cabins(random: Generator) -> Iterator[Order]:
    """Any seat of the cabin asked for, or of a better one. The better cabins book late."""
    for cabin, (count, fare) in enumerate(((220, 100), (25, 220), (8, 500))):
        for _ in range(random.poisson(count)):
            reward = fare * random.choice([0.6, 1, 1.8])
            yield random.beta(1 + cabin, 1), [Option(reward, {f"r{i}": 1}) for i in range(cabin, 3)]


def routes(random: Generator) -> Iterator[Order]:
    """By either of two hubs, on two legs."""
    for time in range(900):
        start, end = random.integers(3, size=2)
        seats, fare = int(random.integers(1, 3)), random.lognormal(0, 0.6)
        legs = [(f"r{6 * hub + start}", f"r{6 * hub + 3 + end}") for hub in range(2)]
        yield time, [Option(seats * fare * 0.9**hub, dict.fromkeys(legs[hub], seats)) for hub in range(2)]


def models(random: Generator) -> Iterator[Order]:
    """Eight models, which also share a budget in money."""
    for time in range(5000):
        tokens, hardness, worth = random.lognormal(0, 0.7), random.beta(2, 3), random.lognormal(0, 0.7)
        rewards = [worth * (1 - hardness * 0.7**i) for i in range(8)]
        yield time, [Option(rewards[i], {f"r{i}": tokens, "r8": tokens * 1.5**i / 10}) for i in range(8)]


def budgets(random: Generator) -> Iterator[Order]:
    """Each bid pays what it takes of its advertiser's budget."""
    for time in range(20_000):
        bids = {f"r{i}": round(random.uniform(0.1, 1), 2) for i in _some(random, 60, 8)}
        yield time, [Option(bid, {name: bid}) for name, bid in bids.items()]


def _stays(random: Generator, daily: float) -> Iterator[tuple[float, float, float, float]]:
    """Each one's time, start, length and reward. Weekends are busier."""
    for day in range(30, 150):
        for _ in range(random.poisson(daily * (1.5 if day % 7 < 2 else 0.8))):
            nights, lead = int(random.integers(1, 5)), min(random.exponential(10), 29)
            yield (day - lead) * DAY, day * DAY, nights * DAY, nights * random.lognormal(4.6, 0.4)


def upgrades(random: Generator) -> Iterator[Order]:
    """Most guests ask for a plain room, and would take a suite at the same rate."""
    for time, starts, lasts, reward in _stays(random, 30):
        offers = {"r1": 2 * reward} if random.random() < 0.12 else {"r0": reward, "r1": reward}
        yield time, [Option(paid, {room: 1}, starts, lasts) for room, paid in offers.items()]


def flexible_dates(random: Generator) -> Iterator[Order]:
    """Half the guests would come up to two days later, for a little less."""
    for time, starts, lasts, reward in _stays(random, 22):
        delays = range(random.choice([1, 3]))
        yield time, [Option(reward * 0.95**days, {"r0": 1}, starts + days * DAY, lasts) for days in delays]


def jobs(random: Generator) -> Iterator[Order]:
    """On new GPUs, on half as many for longer, or on old ones."""
    for time in random.uniform(0, 10 * DAY, 2500):
        gpus, hours = float(random.choice([2, 4, 8])), int(random.integers(1, 4))
        reward = gpus * hours * random.lognormal(0, 0.7)
        ways = ((1, {"r0": gpus}, 1), (0.85, {"r0": gpus / 2}, 1.6), (0.7, {"r1": gpus}, 2))
        yield time, [Option(reward * share, use, time, hours * slower * HOUR) for share, use, slower in ways]


def _resources(*capacities: float) -> dict[str, dict[str, float]]:
    return {"resources": {f"r{i}": capacity for i, capacity in enumerate(capacities)}}


_ROOMS = _resources(40, 20) | {"per": "day"}
CASES = {
    "600 orders that all pay the same, on 12 resources": Case(
        _resources(*[45] * 12) | {"horizon": 600}, matching
    ),
    "three cabins with upgrades, and a history": Case(
        _resources(100, 40, 16) | {"horizon": 253}, cabins, history=True
    ),
    "two routes through 12 legs": Case(_resources(*[120] * 12) | {"horizon": 900}, routes),
    "eight models that share a budget": Case(_resources(*[700] * 8, 1500) | {"horizon": 5000}, models),
    "bids on 60 budgets": Case(_resources(*[200] * 60) | {"horizon": 20_000}, budgets),
    "calendar: room upgrades": Case(_ROOMS, upgrades),
    "the same with a history": Case(_ROOMS, upgrades, history=True),
    "calendar: flexible dates": Case(_resources(45) | {"per": "day"}, flexible_dates),
    "calendar: jobs on new, fewer or old GPUs": Case(_resources(48, 32) | {"per": "15 minutes"}, jobs),
}
