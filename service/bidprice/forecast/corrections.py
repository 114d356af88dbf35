"""What sort of orders are to come: like the history's or like this season's, and how sure that is.

Each guide is corrected, and then judged, by how far it has missed this season so far, beyond what chance
and lumps explain.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bidprice.forecast import level
from bidprice.forecast.evidence import (
    FEWEST_ORDERS,
    OrderStatistics,
    lumpiness,
    movement,
    shift_in_usage,
    surprises,
    unlikeness,
)
from bidprice.forecast.history import AverageSeason, History, spread_out
from bidprice.forecast.sample import SampleView
from bidprice.forecast.stage import Stage
from bidprice.model.arrays import Floats
from bidprice.model.orders import Orders
from bidprice.solver.problem import Scale

_MOST_MOVING = 0.35  # of a resource's demand
_BOOKED_EARLY = 0.5  # of a date's lead on its history
_LEAST_LUMPINESS, _MOST_LUMPINESS = 2.5, 5.0  # less may be chance, and more makes the tables too coarse
_COMPARED = 4096  # orders, at most, in each set
_TOLERATED = 0.1  # a miss of this size halves the trust in a history, or sets earlier orders aside
_USUAL_LEVEL_CHANGE = 0.15  # from one season to the next


class SeasonCorrection(NamedTuple):
    """This season's orders as a guide."""

    first: int = 0
    """How many of the earliest are set aside."""
    level: float = 1.0
    """The rewards to be expected, over those of the others."""
    moving: float = 0.0
    """The share of each resource's demand that is expected to move to others."""
    lumpiness: float = 1.0


class HistoryCorrection(NamedTuple):
    """The history as a guide."""

    trust: float = 1.0
    """Its share of the forecast."""
    level: float = 1.0
    """This season's rewards, over its own."""
    pulls: Floats | None = None
    """For each resource the log of its demand to come, over what the history has."""
    lumpiness: float = 1.0


class Corrections:
    """Each guide is judged again whenever the orders seen have grown by a sixteenth."""

    def __init__(self) -> None:
        self._own, self._own_until = SeasonCorrection(), 0
        self._past, self._past_until = HistoryCorrection(), 0
        self._history: History | None = None

    def own(self, sample: SampleView, stage: Stage, width: int) -> SeasonCorrection:
        if stage.seen >= self._own_until:
            self._own, self._own_until = _judge_own(sample, stage, width), _next_look(stage)
        return self._own

    def past(self, sample: SampleView, stage: Stage, history: History, width: int) -> HistoryCorrection:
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
    orders = _some(sample.orders)
    units, rest = Scale.of(orders, width).units, stage.to_come / count
    cuts = [len(orders) * n // 4 for n in range(5)]
    quarters = [OrderStatistics.of(orders.between(*span), units) for span in pairwise(cuts)]
    # Demand that has moved in every quarter, as where resources are dates, will go on moving.
    moved = min(movement(*pair) for pair in pairwise(quarters))
    moving = min(moved * (4 * rest) ** 0.5, _MOST_MOVING)
    kept = 1  # quarters, latest first: doubled while those before ask for the same resources
    while kept < 4 and not moving and _ask_alike(quarters[-kept:], quarters[-2 * kept : -kept]):
        kept *= 2
    orders, own = orders.between(cuts[4 - kept], len(orders)), level.OwnLevel(1.0, 1.0)
    if len(orders) >= level.FEWEST_FOR_A_LEVEL:
        own = level.of_this_season(orders, units, rest * 4 / kept)
    first = count - max(FEWEST_ORDERS, round(count * kept / 4 * own.kept))
    # Where demand moves, a resource's may also end altogether, as when its date passes.
    lasts = 1 - moving / 2
    return SeasonCorrection(
        sample.first + first if first else 0, own.level * lasts, moving, _clear_lumps(orders, units)
    )


def _ask_alike(ones: list[OrderStatistics], others: list[OrderStatistics]) -> bool:
    return shift_in_usage(OrderStatistics.pooled(ones), OrderStatistics.pooled(others)) < _TOLERATED


def _clear_lumps(orders: Orders, units: Floats) -> float:
    found = lumpiness(orders, units)
    return min(found, _MOST_LUMPINESS) if found > _LEAST_LUMPINESS else 1.0


def _judge_past(sample: SampleView, stage: Stage, history: History, width: int) -> HistoryCorrection:
    count, average = len(sample.orders), history.average
    units = Scale.of(average.types, width).units
    lumps = _clear_lumps(history.seasons[-1].orders, units)
    if count < level.FEWEST_FOR_A_LEVEL:
        return HistoryCorrection(lumpiness=lumps)
    chosen = spread_out(count, _COMPARED)
    progress = (
        sample.progress[chosen] if sample.progress.any() else (sample.first + chosen + 0.5) / stage.horizon
    )
    # Where each of these orders came among the history's.
    places = (average.progress.searchsorted(progress) + average.progress.searchsorted(progress, "right")) // 2
    own, half, end = sample.orders.take(chosen), len(chosen) // 2, len(average.progress)
    start, stop = _at_least(places[0], places[-1], average)
    past = _between(average, start, stop)
    ratio = level.against_history(
        own,
        past,
        (places - start) * (len(past) / (stop - start)),
        units,
        stage.to_come / count,
        _USUAL_LEVEL_CHANGE / len(history) ** 0.5,
    )
    ours = [OrderStatistics.of(own.between(*span), units) for span in ((0, half), (half, len(own)))]
    cuts = [places[0], places[half], places[-1], (places[-1] + end) // 2, end]
    theirs = [OrderStatistics.of(_between(average, *span), units) for span in pairwise(cuts)]
    return HistoryCorrection(
        _trust(ours, theirs, ratio), ratio, _pulls(ours, theirs, places[-1] / end), lumps
    )


def _pulls(ours: list[OrderStatistics], theirs: list[OrderStatistics], passed: float) -> Floats | None:
    """A resource that is ahead of its history may stay ahead, or may only have been booked earlier.

    Where resources are dates, part of a lead is taken to be early booking. As the share of the season that
    has `passed` grows, that gives way to how the resources that led in its first half did in the second.
    """
    (early, _), (late, variances) = surprises(ours[0], theirs[0]), surprises(ours[1], theirs[1])
    product, chance = float(early @ late), 4 * float(early**2 @ variances)
    shown = product / (early @ early) * (1 - chance / product**2) if product**2 > chance else 0.0
    are_dates = min(1.0, shift_in_usage(theirs[2], theirs[3]) / (3 * _TOLERATED))
    carried = passed * np.clip(shown, -1.0, 1.0) - (1 - passed) * _BOOKED_EARLY * are_dates
    lead = surprises(OrderStatistics.pooled(ours), OrderStatistics.pooled(theirs[:2]))[0]
    return carried * lead if carried else None


def _trust(ours: list[OrderStatistics], theirs: list[OrderStatistics], level: float) -> float:
    """From the halves of this season so far; and the history's, and then the halves of the rest of it."""
    missed = np.mean([unlikeness(own, past.at_level(level)) for own, past in zip(ours, theirs, strict=False)])
    # Without the history, later orders would be taken to look like earlier ones. It need only beat that;
    # and where its own later orders ask for other resources, as with dates, that is easily beaten.
    rival = max(unlikeness(*ours), shift_in_usage(theirs[1], theirs[3]), shift_in_usage(theirs[2], theirs[3]))
    return float(1 / (1 + (max(0.0, missed - rival) / _TOLERATED) ** 2))


def _some(orders: Orders) -> Orders:
    return orders if len(orders) <= _COMPARED else orders.take(spread_out(len(orders), _COMPARED))


def _at_least(start: int, stop: int, history: AverageSeason) -> tuple[int, int]:
    """A span of the history's orders, with the nearest others if it has few."""
    lacking = max(0, 2 * FEWEST_ORDERS - (stop - start))
    return max(0, start - lacking), min(len(history.progress), stop + lacking)


def _between(history: AverageSeason, start: int, stop: int) -> Orders:
    start, stop = _at_least(start, stop, history)
    return history.types.take(history.type_of[start + spread_out(stop - start, _COMPARED)])
