"""What sort of orders are to come: like the history's or like this season's, and how sure that is.

Each of those two guides is corrected, and then judged, by how far it has missed this season so far, beyond
what chance explains.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bidprice.forecast import evidence, level
from bidprice.forecast.evidence import FEWEST_ORDERS, OrderStatistics
from bidprice.forecast.history import AverageSeason, History
from bidprice.forecast.parameters import CORRECTIONS
from bidprice.forecast.sample import SampleView
from bidprice.forecast.stage import Stage
from bidprice.forecast.thinning import spread_out
from bidprice.model.arrays import Floats
from bidprice.model.orders import Orders
from bidprice.solver.problem import Scale

_COMPARED = 4096  # At most this many orders of each set are compared.


class SeasonCorrection(NamedTuple):
    """How to use this season's orders as a guide to the rest."""

    first: int = 0
    """How many of the earliest orders are set aside."""
    level: float = 1.0
    """The rewards to be expected, over those of the orders that are kept."""
    moving: float = 0.0
    """The share of each resource's demand that is expected to move to others."""
    lumpiness: float = 1.0


class HistoryCorrection(NamedTuple):
    """How to use the history as a guide to the rest of this season."""

    trust: float = 1.0
    """The history's share of the forecast. This season's orders have the rest."""
    level: float = 1.0
    """This season's rewards, over the history's."""
    tilts: Floats | None = None
    """For each resource, the log of its demand to come over what the history has."""
    lumpiness: float = 1.0


class Corrections:
    """Each guide is judged again whenever the orders seen have grown by a sixteenth."""

    def __init__(self) -> None:
        self._own, self._own_until = SeasonCorrection(), 0
        self._past, self._past_until = HistoryCorrection(), 0
        self._history: History | None = None

    def of_season(self, sample: SampleView, stage: Stage, width: int) -> SeasonCorrection:
        if stage.seen >= self._own_until:
            self._own, self._own_until = _judge_own(sample, stage, width), _next_look(stage)
        return self._own

    def of_history(self, sample: SampleView, stage: Stage, history: History, width: int) -> HistoryCorrection:
        if self._history is not history or stage.seen >= self._past_until:
            self._past, self._past_until = _judge_past(sample, stage, history, width), _next_look(stage)
            self._history = history
        return self._past


def _next_look(stage: Stage) -> int:
    return stage.seen + stage.seen // 16 + 4


def _judge_own(sample: SampleView, stage: Stage, width: int) -> SeasonCorrection:
    count = len(sample.orders)
    if count < level.FEWEST_FOR_A_LEVEL:
        return SeasonCorrection()
    orders = sample.orders if count <= _COMPARED else sample.orders.take(spread_out(count, _COMPARED))
    units, rest = Scale.of(orders, width).units, stage.to_come / count
    cuts = [len(orders) * n // 4 for n in range(5)]
    quarters = [OrderStatistics.of(orders.between(*span), units) for span in pairwise(cuts)]
    # Demand that has moved in every quarter, as where resources are dates, will go on moving.
    moved = min(evidence.movement(*pair) for pair in pairwise(quarters))
    moving = min(moved * (4 * rest) ** 0.5, CORRECTIONS.most_moving)
    kept = 1  # The latest quarter is kept, and as many again while those ask for the same resources.
    while kept < 4 and not moving and _ask_alike(quarters[-kept:], quarters[-2 * kept : -kept]):
        kept *= 2
    orders, own = orders.between(cuts[4 - kept], len(orders)), level.OwnLevel(1.0, 1.0)
    if len(orders) >= level.FEWEST_FOR_A_LEVEL:
        own = level.of_this_season(orders, units, rest * 4 / kept)
    first = count - max(FEWEST_ORDERS, round(count * kept / 4 * own.kept))
    # Where demand moves, a resource's may also end altogether, as when its date passes.
    to_come, first = own.level * (1 - moving / 2), sample.first + first if first else 0
    return SeasonCorrection(first, to_come, moving, _clear_lumps(orders, units))


def _ask_alike(ones: list[OrderStatistics], others: list[OrderStatistics]) -> bool:
    shift = evidence.shift_in_usage(OrderStatistics.pooled(ones), OrderStatistics.pooled(others))
    return shift < CORRECTIONS.tolerated_miss


def _clear_lumps(orders: Orders, units: Floats) -> float:
    found, (least, most) = evidence.lumpiness(orders, units), CORRECTIONS.lumpiness_range
    return min(found, most) if found > least else 1.0


def _judge_past(sample: SampleView, stage: Stage, history: History, width: int) -> HistoryCorrection:
    count, average = len(sample.orders), history.average
    units = Scale.of(average.types, width).units
    lumps = _clear_lumps(history.seasons[-1].orders, units)
    if count < level.FEWEST_FOR_A_LEVEL:
        return HistoryCorrection(lumpiness=lumps)
    chosen = spread_out(count, _COMPARED)
    chosen = chosen[np.argsort(sample.progress[chosen], kind="stable")]  # Recorded orders may come late.
    progress = sample.progress[chosen]
    if not sample.progress.any():
        progress = (sample.first + chosen + 0.5) / stage.horizon
    # These are the places at which this season's orders came among the history's.
    places = (average.progress.searchsorted(progress) + average.progress.searchsorted(progress, "right")) // 2
    own, half, end = sample.orders.take(chosen), len(chosen) // 2, len(average.progress)
    past = _between(average, places[0], places[-1])
    error = CORRECTIONS.yearly_level_change / len(history) ** 0.5
    ratio = level.against_history(own, past, units, stage.to_come / count, error)
    ours = [OrderStatistics.of(own.between(*span), units) for span in ((0, half), (half, len(own)))]
    cuts = [places[0], places[half], places[-1], (places[-1] + end) // 2, end]
    theirs = [OrderStatistics.of(_between(average, *span), units) for span in pairwise(cuts)]
    tilts = _tilts(ours, theirs, places[-1] / end)
    return HistoryCorrection(_trust(ours, theirs, ratio), ratio, tilts, lumps)


def _tilts(ours: list[OrderStatistics], theirs: list[OrderStatistics], passed: float) -> Floats | None:
    """Where resources are dates, one that is ahead of its history was partly only booked earlier.

    That counts for less as the share of the season that has `passed` grows.
    """
    are_dates = min(1.0, evidence.shift_in_usage(theirs[2], theirs[3]) / (3 * CORRECTIONS.tolerated_miss))
    if not (early := (1 - passed) * CORRECTIONS.booked_early * are_dates):
        return None
    return -early * evidence.leads(OrderStatistics.pooled(ours), OrderStatistics.pooled(theirs[:2]))


def _trust(ours: list[OrderStatistics], theirs: list[OrderStatistics], level: float) -> float:
    """`ours` are the halves of the season so far. `theirs` are the history's, then the halves of its rest."""
    missed = np.mean([evidence.unlikeness(ours[half], theirs[half].at_level(level)) for half in range(2)])
    # Without the history, later orders would be taken to look like earlier ones, so it need only beat that.
    # Where its own later orders ask for other resources, as with dates, that is easily beaten.
    rival = max(evidence.unlikeness(*ours), *(evidence.shift_in_usage(theirs[n], theirs[3]) for n in (1, 2)))
    return float(1 / (1 + (max(0.0, missed - rival) / CORRECTIONS.tolerated_miss) ** 2))


def _between(history: AverageSeason, start: int, stop: int) -> Orders:
    """A span of the history's orders, with the nearest others if it has few."""
    lacking = max(0, 2 * FEWEST_ORDERS - (stop - start))
    start, stop = max(0, start - lacking), min(len(history.progress), stop + lacking)
    return history.types.take(history.type_of[start + spread_out(stop - start, _COMPARED)])
