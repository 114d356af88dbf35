"""Made-up seasons in which the seller's forecast is wrong or missing. Each is one day long."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bidprice import Pool
from bidprice.model.arrays import Floats
from bidprice.model.orders import Orders
from bidprice.solver.once import hindsight

DAY = 86_400
WINDOW = {"opens_at": "1970-01-01T00:00:00Z", "closes_at": "1970-01-02T00:00:00Z"}
Curve = Callable[[Floats], Any]


def _peak(x: Floats, at: float, width: float) -> Any:
    return np.exp(-(((x - at) / width) ** 2))


# The rate of orders, at each share of the day.
ARRIVALS: dict[str, Curve] = {
    "steady": np.ones_like,
    "stops at 20:00": lambda x: x < 20 / 24,
    "nine to five": lambda x: (x > 9 / 24) & (x < 17 / 24),
    "day and night": lambda x: 1 + 0.8 * np.sin(2 * np.pi * (x - 0.35)),
    "two peaks": lambda x: _peak(x, 0.35, 0.06) + 1.3 * _peak(x, 0.8, 0.07) + 0.1,
    "seven shifts": lambda x: ((7 * x % 1 > 0.35) & (7 * x % 1 < 0.75)) + 0.05,
    "flash sale": lambda x: np.exp(-200 * x) + 0.001,
    "both ends": lambda x: np.exp(-15 * x) + np.exp(-15 * (1 - x)) + 0.08,
    "triples": lambda x: 1 + 2 * (x > 0.5),
    "rising": lambda x: x**2,
    "bell": lambda x: _peak(x, 0.5, 0.2),
    # Only in the held-out part.
    "lunch break": lambda x: ((x > 0.3) & (x < 0.5)) + 0.8 * ((x > 0.55) & (x < 0.8)) + 0.02,
    "long tail": lambda x: 1 / (x + 0.02),
    "presale and sale": lambda x: np.exp(-30 * x) + 2 * (x > 0.3) * np.exp(-20 * abs(x - 0.3)),
    "outage": lambda x: (x < 0.4) | (x > 0.6),
    "fades": lambda x: 1 / (1 + np.exp(14 * (x - 0.6))),
    "evening": lambda x: _peak(x, 0.8, 0.12) + 0.15,
    "three waves": lambda x: 1 + 0.9 * np.cos(6 * np.pi * x),
    "deadline": lambda x: 1 / (1.03 - x),
    "stops at 16:00": lambda x: x < 16 / 24,
}
# What rewards are multiplied by, at each share of the day's orders.
REWARDS: dict[str, Curve] = {
    "level": np.ones_like,
    "falling": lambda u: 1.4 - 0.8 * u,
    "cycling": lambda u: 1 + 0.3 * np.sin(6 * np.pi * u),
    "halving": lambda u: np.where(u < 0.35, 1, 0.5),
    # Only in the held-out part.
    "climbing": lambda u: 0.7 + 0.6 * u,
    "one slow wave": lambda u: 1 + 0.3 * np.cos(2 * np.pi * u),
    "dear at first": lambda u: 1 + np.exp(-8 * u),
}


class Drawn(NamedTuple):
    rewards: Floats
    demands: Floats
    times: Floats


def _mix(name: str, random: np.random.Generator, count: int) -> tuple[Floats, Floats]:
    ones, sizes = np.ones((count, 1)), np.ceil(random.lognormal(3, 0.9, (count, 1)))
    first, nights = random.integers(0, 12, (count, 1)), random.integers(1, 5, (count, 1))
    stays = ((np.arange(12) >= first) & (np.arange(12) < first + nights)) * 1.0
    parts = random.gamma(2, 1, (count, 4)).round(2) * (random.random((count, 4)) < 0.6) + [0.1, 0, 0, 0]
    demands, worth = {
        "equal": (ones, ones[:, 0]),
        "nearly equal": (ones, random.uniform(0.97, 1.03, count)),
        "fares": (ones, random.choice([60.0, 90, 150, 300], count, p=[0.4, 0.3, 0.2, 0.1])),
        "bids": (sizes, random.lognormal(0, 0.6, count)),
        "stays": (stays, random.choice([80.0, 110, 170], count)),
        # Only in the held-out part.
        "two prices": (ones, random.choice([10.0, 14], count, p=[0.7, 0.3])),
        "long-tailed": (ones, 1 + random.pareto(2.5, count)),
        "machines": (parts, random.uniform(0.5, 2, count)),
    }[name]
    return worth * demands.sum(axis=1), demands


@dataclass(frozen=True)
class Season:
    mix: str
    load: float
    """Demand over capacity."""
    arrivals: str = "steady"
    rewards: str = "level"
    orders: int = 2000
    group: float = 1.0
    """The mean number of like orders that come at one instant."""
    horizon: float | None = None
    """What the pool is told, over the true count."""
    horizon_error: float = 0.0
    window: bool = True
    history: "Season | None" = None
    history_level: float = 1.0
    lag: int = 0

    def draw(self, seed: int) -> Drawn:
        random, grid = np.random.default_rng(seed), np.linspace(0, 0.9999, 20_000)
        rewards, demands = _mix(self.mix, random, self.orders)
        # Most come alone, and one in ten brings the others.
        sizes = np.where(
            random.random(self.orders) < 0.1, random.geometric(1 / (10 * self.group - 9), self.orders), 1
        )
        lead = np.repeat(np.arange(self.orders), sizes)[: self.orders]
        reached = np.cumsum(ARRIVALS[self.arrivals](grid) + 1e-12)
        times = DAY * np.interp(np.sort(random.random(lead[-1] + 1)), reached / reached[-1], grid)
        return Drawn(rewards[lead] * REWARDS[self.rewards](lead / lead[-1]), demands[lead], times[lead])

    def settings(self, seed: int) -> dict[str, Any]:
        settings: dict[str, Any] = {"lag": self.lag, **(WINDOW if self.window else {})}
        if self.horizon:
            settings["horizon"] = round(self.horizon * self.orders)
        if self.horizon_error:
            settings["horizon_error"] = self.horizon_error
        if self.history:
            past = self.history.draw(seed + 10**6)
            settings["history"] = [past._replace(rewards=past.rewards * self.history_level)]
        return settings

    def share(self, seed: int, policy: str) -> float:
        """Of hindsight, in percent."""
        rewards, demands, times = self.draw(seed)
        capacity = (demands.sum(axis=0) / self.load).round()
        pool = Pool(
            {f"r{i}": amount for i, amount in enumerate(capacity)}, policy=policy, **self.settings(seed)
        )
        earned = rewards @ pool.decide_many(rewards, demands, times=times).accepted
        return float(100 * earned / hindsight(Orders.from_dense(rewards, demands), capacity))

    def shares(self, seed: int) -> tuple[float, float]:
        return self.share(seed, "auto"), self.share(seed, "fcfs")
