"""The ways in which past orders may come again: a year later, week after week, or day after day."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bidprice.forecast.calendar.past import PastDemand
from bidprice.forecast.parameters import CALENDAR
from bidprice.forecast.thinning import GOLDEN
from bidprice.kernels.compiled import kernel
from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.periods import DAY

WEEK = 7 * DAY
YEAR = 365.2425 * DAY
_ONCE = 1e12  # Orders that are repeated only once have a cycle of this many seconds.
_MOST_YEARS = 4


class Coverage(NamedTuple):
    """A part of the past covers the orders that came from `began` to `ended`, with starts in this range."""

    began: float
    ended: float
    first_start: float
    last_start: float

    def holds(self, came: Floats, starts: Floats) -> Flags:
        return (
            (self.began <= came)
            & (came <= self.ended)
            & (self.first_start <= starts)
            & (starts <= self.last_start)
        )


class Repeats(NamedTuple):
    """Past orders, moved to other times on the local clock."""

    rows: Ints
    """Each one's row in `PastDemand`."""
    shifts: Floats
    weights: Floats
    levels: Floats
    """What each one's reward is multiplied by."""

    @staticmethod
    def join(parts: Sequence["Repeats"]) -> "Repeats":
        none = Repeats(np.zeros(0, np.int64), *np.zeros((3, 0)))
        return Repeats(*(np.concatenate(column) for column in zip(none, *parts, strict=True)))

    @staticmethod
    def since(past: PastDemand, start: float) -> "Repeats":
        """The past orders from `start` on, at their own times."""
        rows = np.arange(past.came.searchsorted(start, "right"), len(past.came))
        return Repeats(rows, np.zeros(len(rows)), past.weights[rows], np.ones(len(rows)))

    def take(self, chosen: Flags) -> "Repeats":
        return Repeats(self.rows[chosen], self.shifts[chosen], self.weights[chosen], self.levels[chosen])


class Pattern(NamedTuple):
    """Some past orders, which come again after their shifts, and then after every `cycle`."""

    rows: Ints
    shifts: Floats
    weights: Floats
    times: Floats
    """When they first come again, ascending."""
    cycle: float


def sample(patterns: Sequence[Pattern], edges: Floats, most: int) -> Repeats:
    """Draw about so many of the orders that come between each two edges. Patterns share that by weight."""
    rates, spans = np.array([it.weights.sum() / it.cycle for it in patterns]), list(pairwise(edges))
    shares = np.ceil(most * rates / max(rates.sum(), 1e-300)).astype(np.int64).tolist()
    return Repeats.join(
        [_repeats(it, *span, shares[salt], salt) for salt, it in enumerate(patterns) for span in spans]
    )


def year_lags(records: Sequence[Coverage], now: float, until: float) -> Floats:
    """A row for each year that says something of the time ahead: the seconds back to it, and its weight.

    The lags are whole weeks, so that a Saturday is like a Saturday.
    """
    oldest = min(record.began for record in records)
    lags = [
        lag
        for lag in np.round(np.arange(1, (until - oldest) / YEAR + 1) * YEAR / WEEK) * WEEK
        if any(max(each.began, each.first_start) < until - lag and now - lag < each.ended for each in records)
    ][:_MOST_YEARS]
    return np.column_stack([lags, CALENDAR.year_decay ** np.arange(len(lags))])


def by_year(past: PastDemand, lags: Floats) -> list[Pattern]:
    rows = np.arange(len(past.came))
    return [
        Pattern(rows, np.full(len(rows), lag), past.weights * weight, past.came + lag, _ONCE)
        for lag, weight in lags.tolist()
    ]


def of_late(
    past: PastDemand, records: Sequence[Coverage], now: float, shortest: float
) -> tuple[list[Pattern], float]:
    """The latest weeks' orders, repeated by the week and by the day; and how many seconds they cover."""
    enough = past.came[max(0, len(past.came) - CALENDAR.enough_orders)]
    fewest, most = CALENDAR.weeks_range
    wanted, spans = min(max(records[-1].ended - enough, fewest * WEEK), most * WEEK), []
    for began, ended in reversed(_merged(records)):
        if (length := min(wanted, ended - began)) >= 0 and wanted > 0:
            spans.append((ended - length, ended))
            wanted -= length
    longest, watched = max(b - a for a, b in spans), sum(b - a for a, b in spans)
    if longest < DAY:
        watched = max(watched, shortest)
        return [_steady(past, spans[-1][0], watched, now)], watched
    by_day = _folded(past, spans, DAY, now)
    if longest < WEEK:
        return [by_day], watched
    by_week = _folded(past, spans, WEEK, now)
    share = _weekliness(past, by_week)
    pairs = (by_week, share), (by_day, 1 - share)
    return [pattern._replace(weights=pattern.weights * part) for pattern, part in pairs if part > 0], watched


def _merged(records: Sequence[Coverage]) -> list[tuple[float, float]]:
    """The spans of time that they cover, ascending and apart."""
    spans: list[tuple[float, float]] = []
    for began, ended, _, _ in sorted(records):
        if spans and began <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(ended, spans[-1][1])
        else:
            spans.append((began, ended))
    return spans


def _steady(past: PastDemand, start: float, watched: float, now: float) -> Pattern:
    """Less than a day shows no pattern, only a rate."""
    rows = np.arange(past.came.searchsorted(start), len(past.came))
    times = now + (np.arange(len(rows)) + 0.5) * (watched / max(len(rows), 1))
    return Pattern(rows, times - past.came[rows], past.weights[rows], times, watched)


def _folded(past: PastDemand, spans: Sequence[tuple[float, float]], cycle: float, now: float) -> Pattern:
    """Lay all the cycles of some spans of the past over one another."""
    rows = np.concatenate(
        [np.arange(past.came.searchsorted(a), past.came.searchsorted(b, "right")) for a, b in spans]
    )
    came = past.came[rows]
    shifts = np.ceil((now - came) / cycle + 1e-12) * cycle
    seen = sum(np.floor((stop - came) / cycle) - np.ceil((start - came) / cycle) + 1 for start, stop in spans)
    order = np.argsort(came + shifts)
    weights = past.weights[rows] / np.maximum(seen, 1)
    return Pattern(rows[order], shifts[order], weights[order], (came + shifts)[order], cycle)


def _weekliness(past: PastDemand, by_week: Pattern) -> float:
    """How much of the difference between the days of the week is more than chance, in number or worth."""
    days, share = (by_week.times // DAY % 7).astype(np.int64), 0.0
    rewards = past.rewards[by_week.rows]
    for values in (1.0, rewards, rewards - rewards.sum() / max(len(rewards), 1)):
        weighed = by_week.weights * values
        spread, noise = np.bincount(days, weighed, 7).var(ddof=1), (weighed**2).sum() / 7
        share = max(share, 1 - 2 * noise / spread if spread else 0.0)
    return 1.0 if share > CALENDAR.wholly_weekly else share


@kernel
def _repeats(pattern: Pattern, start: float, stop: float, most: int, salt: int) -> Repeats:
    """An even sample of at most so many of the orders that come after `start`, up to `stop`."""
    count, times, cycle = len(pattern.rows), pattern.times, pattern.cycle
    ends = np.zeros(2)
    for n, moment in enumerate((start, stop)):
        turns = math.floor((moment - times[0]) / cycle) if count and cycle < _ONCE else 0
        ends[n] = turns * count + np.searchsorted(times, moment - turns * cycle, "right")
    size = int(min(ends[1] - ends[0], most))
    step = (ends[1] - ends[0]) / max(size, 1)
    found = Repeats(np.empty(size, np.int64), np.empty(size), np.empty(size), np.ones(size))
    for n in range(size):
        # The steps are uneven, or the same orders could be drawn in every cycle.
        place = ends[0] + (n + (n + 7919 * salt) * GOLDEN % 1 * (step > 1)) * step
        turns, k = divmod(math.floor(place), count)
        found.rows[n], found.shifts[n] = pattern.rows[k], pattern.shifts[k] + turns * cycle
        found.weights[n] = pattern.weights[k] * step
    return found
