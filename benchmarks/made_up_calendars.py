"""Made-up demand for pools with a calendar. Each case is a function of a seed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property, partial
from typing import Any

import numpy as np

from bidprice.forecast.past import line_up
from bidprice.lab.results import Result
from bidprice.lab.running import Timeline, run
from bidprice.model.arrays import Floats
from bidprice.model.decisions import DecisionArrays
from bidprice.model.lives import AMEND, CANCEL, Changes, Lifecycles, Season
from bidprice.model.orders import Orders
from bidprice.model.periods import DAY
from bidprice.model.settings import PoolSettings

START = datetime(2027, 1, 1, tzinfo=UTC).timestamp()


@dataclass(frozen=True)
class Case:
    settings: dict[str, Any]
    season: Season
    history: list[Season]

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline.of(
            PoolSettings(**self.settings), self.season.orders, self.season.times, self.season.lives
        )

    def play(self, policy: str) -> tuple[Result, DecisionArrays]:
        settings = PoolSettings(**self.settings).replace(policy=policy)
        return next(run(settings, self.timeline, line_up(self.history, settings)))

    def share(self, policy: str) -> float:
        """Of hindsight, in percent."""
        result, _ = self.play(policy)
        return 100 * result.revenue / result.hindsight


def arrivals(
    random: np.random.Generator, days: float, daily: float, shape: Callable[[Floats], Floats]
) -> Floats:
    """About `daily` times `shape` of them a day, where that is at most 4."""
    times = START + np.sort(random.uniform(0, days * DAY, random.poisson(4 * daily * days)))
    return times[4 * random.random(len(times)) < shape(times)]


def is_weekday(times: Floats) -> Floats:
    return ((times // DAY + 3) % 7 < 5).astype(np.float64)


def daytime(times: Floats) -> Floats:
    return 1 - 0.7 * np.cos(2 * np.pi * (times / DAY - 0.08))


def caps(seed: int, months: int = 6, daily: float = 400) -> Case:
    """A daily cap, and a monthly one that allows 18 full days. A weekday's calls are worth twice as much."""
    random = np.random.default_rng(seed)
    times = arrivals(random, 30 * months, daily, daytime)
    tokens = np.ceil(random.lognormal(6.5, 0.8, len(times)))
    rewards = tokens / 1000 * random.lognormal(0, 0.6, len(times)) * (1 + is_weekday(times))
    cap = round(0.45 * tokens.mean() * daily)
    settings = {"resources": {"daily": cap, "monthly": 18 * cap}, "per": {"daily": "day", "monthly": "month"}}
    return Case(settings, Season(Orders.from_dense(rewards, np.column_stack([tokens, tokens])), times), [])


def rate_limit(seed: int) -> Case:
    """A limit for each minute, and one for the day."""
    random = np.random.default_rng(seed)
    times = arrivals(random, 3, 14_000, daytime)
    tokens = np.ceil(random.lognormal(6.5, 0.6, len(times)))
    rewards = tokens / 1000 * random.choice([1.0, 3.0, 10.0], len(times), p=[0.6, 0.3, 0.1])
    settings = {"resources": {"minute": 6000, "day": 4e6}, "per": {"minute": "minute", "day": "day"}}
    return Case(settings, Season(Orders.from_dense(rewards, np.column_stack([tokens, tokens])), times), [])


def campaign(seed: int, days: int = 28) -> Case:
    """A budget for the whole campaign, and a cap for each day. Traffic doubles half way."""
    random = np.random.default_rng(seed)
    times = arrivals(random, days, 600, lambda times: daytime(times) * (1 + (times > START + days / 2 * DAY)))
    costs = random.lognormal(0, 0.5, len(times))
    settings = {
        "resources": {"budget": 180 * days, "daily": 250},
        "per": {"daily": "day"},
        "opens_at": datetime.fromtimestamp(START, UTC),
        "closes_at": datetime.fromtimestamp(START + days * DAY, UTC),
    }
    rewards = random.lognormal(0, 0.8, len(times))
    return Case(settings, Season(Orders.from_dense(rewards, np.column_stack([costs, costs])), times), [])


def cluster(seed: int, gpus: int = 160, days: int = 28, *, end_early: bool = False) -> Case:
    """Jobs that start at once, mostly on weekdays. Those that end early use a third to all of it."""
    random = np.random.default_rng(seed)
    times = arrivals(random, days, gpus * 1.5, lambda times: daytime(times) * (0.4 + 0.8 * is_weekday(times)))
    count = len(times)
    sizes, used = (
        random.choice([1.0, 4.0, 16.0], count, p=[0.5, 0.35, 0.15]),
        random.lognormal(9.4, 0.9, count),
    )
    orders = Orders.from_dense(sizes * used / 3600 * random.lognormal(0, 0.7, count), sizes[:, None])
    nothing = np.full(count, np.nan)
    asked = used * random.uniform(1, 3, count) if end_early else used
    lives = Lifecycles.plain(times, np.column_stack([nothing, nothing, asked]))
    if end_early:
        ends = Changes(np.arange(count), times + used, np.full(count, AMEND), orders, nothing, times + used)
        lives = replace(lives, changes=Changes.of([ends]))
    return Case({"resources": {"gpus": gpus}, "per": "15 minutes"}, Season(orders, times, lives=lives), [])


def stays(
    random: np.random.Generator,
    first_day: int,
    days: int,
    rooms: int,
    *,
    busier: float = 1,
    dearer: float = 1,
    seasonal: float = 1,
) -> Season:
    """All the bookings for the nights of some days. Late ones pay more, and one in five is cancelled."""

    def peak(times: Floats) -> Floats:
        return seasonal * np.cos(2 * np.pi * (times - START) / (365.25 * DAY) - 3.6) + 0.5 * (
            1 - is_weekday(times + DAY)
        )

    noon = arrivals(
        random, days, 0.55 * rooms * busier, lambda times: np.exp(0.45 * peak(times + first_day * DAY))
    )
    starts = (noon // DAY + first_day) * DAY
    count = len(starts)
    nights, leads = random.geometric(0.35, count), random.gamma(1.0, 30 * np.exp(0.4 * peak(starts))) * DAY
    rates = 90 * dearer * np.exp(0.35 * peak(starts) - leads / DAY / 300) * random.lognormal(0, 0.3, count)
    order = np.argsort(starts - leads)
    starts, nights, times, rates = (
        starts[order],
        nights[order],
        (starts - leads + DAY / 2)[order],
        rates[order],
    )
    orders = Orders.from_dense(rates * nights, np.ones((count, 1)))
    gone = np.flatnonzero(random.random(count) < 0.2)
    when = random.uniform(times[gone], starts[gone] + DAY / 2)
    cancellations = Changes(
        gone, when, np.full(len(gone), CANCEL), orders.take(gone), np.full(len(gone), np.nan)
    )
    lives = Lifecycles.plain(times, np.column_stack([starts, starts + nights * DAY, np.full(count, np.nan)]))
    return Season(orders, times, lives=replace(lives, changes=Changes.of([cancellations])))


def inn(seed: int, *, history: bool = True, days: int = 364, seasonal: float = 1, **change: float) -> Case:
    """A year of 40 rooms. Its history is the export of the stays of two years before."""
    random = np.random.default_rng(seed)
    past = [stays(random, -730, 365, 40, seasonal=seasonal)] if history else []
    return Case(
        {"resources": {"rooms": 40}, "per": "day"},
        stays(random, 0, days, 40, seasonal=seasonal, **change),
        past,
    )


CASES: dict[str, Callable[[int], Case]] = {
    "rate-limit": rate_limit,
    "campaign": campaign,
    "cluster": cluster,
    "small-cluster": partial(cluster, gpus=40, days=84),
    "jobs-end-early": partial(cluster, end_early=True),
    "inn": inn,
    "inn-dearer": partial(inn, busier=1.3, dearer=1.3),
    "inn-slump": partial(inn, busier=0.65, dearer=0.8),
    "inn-no-history": partial(inn, history=False),
    "steady-inn-no-history": partial(inn, history=False, days=120, seasonal=0),
}
