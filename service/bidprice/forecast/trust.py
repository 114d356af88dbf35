"""Holding a history against this season so far: how to correct its rewards, and how far to believe it."""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.evidence import FEWEST_ORDERS, OrderStatistics, sizes, unlikeness
from bidprice.forecast.history import AverageSeason, History, spread_out
from bidprice.forecast.sample import SampleView
from bidprice.forecast.stage import Stage
from bidprice.model.arrays import Floats
from bidprice.model.orders import Orders
from bidprice.solver.problem import Scale

_COMPARED = 2048  # orders, at most, on either side
_USUAL_LEVEL_CHANGE = 0.15  # from season to season; early orders say too little about one this small
_TOLERATED = 0.1  # the unlikeness at which trust is a half


class Verdict(NamedTuple):
    level: float
    """This season's rewards, over the history's."""
    trust: float


class Trust:
    def __init__(self) -> None:
        self._verdict = Verdict(1.0, 1.0)
        self._history: History | None = None
        self._judge_at = 0

    def verdict(self, seen: SampleView, stage: Stage, history: History, width: int) -> Verdict:
        """Reached again whenever the orders seen have grown by a sixteenth."""
        if self._history is not history or stage.seen >= self._judge_at:
            self._history, self._judge_at = history, stage.seen + stage.seen // 16 + 4
            by_count = (np.arange(seen.first, stage.seen) + 0.5) / stage.horizon
            progress = seen.progress if seen.progress.any() else by_count
            self._verdict = _judge(
                seen, progress, history.average, Scale.of(history.average.types, width).units
            )
        return self._verdict


def _judge(seen: SampleView, progress: Floats, history: AverageSeason, units: Floats) -> Verdict:
    """`progress` is that of the orders seen."""
    if len(progress) < 2 * FEWEST_ORDERS:
        return Verdict(1.0, 1.0)
    chosen = spread_out(len(progress), _COMPARED)
    halves = np.array_split(chosen, 2)
    own = [seen.orders.take(half) for half in halves]
    past = [_meanwhile(history, progress[half[0]], progress[half[-1]]) for half in halves]
    level = _level(own, past, units)
    own_traits = [OrderStatistics.of(orders, units) for orders in own]
    missed = np.mean(
        [
            unlikeness(ours, OrderStatistics.of(theirs, units).at_level(level))
            for ours, theirs in zip(own_traits, past, strict=True)
        ]
    )
    # Without the history, later orders would be taken to look like earlier ones. It need only beat that.
    worse_by = max(0.0, missed - unlikeness(*own_traits))
    return Verdict(level, float(1 / (1 + (worse_by / _TOLERATED) ** 2)))


def _meanwhile(history: AverageSeason, start: float, stop: float) -> Orders:
    """The history's orders between two points of the season; or, where it has few, the nearest."""
    first = int(np.searchsorted(history.progress, start))
    last = int(np.searchsorted(history.progress, stop, "right"))
    lacking = max(0, 2 * FEWEST_ORDERS - (last - first))
    first, last = max(0, first - lacking), min(len(history.progress), last + lacking)
    return history.types.take(history.type_of[first + spread_out(last - first, _COMPARED)])


def _level(own: list[Orders], past: list[Orders], units: Floats) -> float:
    """The ratio of rewards for a unit, less what chance or a usual change would explain."""
    logs, variances = [], []
    for ours, theirs in zip(own, past, strict=True):
        (mean, variance), (past_mean, past_variance) = _worth(ours, units), _worth(theirs, units)
        if min(mean, past_mean) <= 0:
            return 1.0
        logs.append(np.log(mean / past_mean))
        variances.append(variance + past_variance)
    change = float(np.mean(logs))
    # The two halves disagree by more than chance where the level is no steady thing.
    variance = max(sum(variances) / 4, (logs[0] - logs[1]) ** 2 / 4)
    explained = 6 * variance + _USUAL_LEVEL_CHANGE**2
    return float(np.exp(change * (1 - explained / change**2))) if change**2 > explained else 1.0


def _worth(orders: Orders, units: Floats) -> tuple[float, float]:
    """The mean reward for a unit, and the variance of its logarithm."""
    size, rewards = sizes(orders, units), np.abs(orders.rewards)
    worth = float(rewards.sum() / size.sum())
    return worth, float(((rewards - worth * size) ** 2).sum() / max(rewards.sum() ** 2, 1e-300))
