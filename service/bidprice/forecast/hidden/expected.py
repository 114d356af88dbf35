"""The orders that a plan expects next, for a pool that does not see all that it turns away.

As the time of each passes, the pool asks what it would have answered. Those that it would have refused then
count as if they had come. So the forecast keeps what it last knew of demand that cannot be seen.
"""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.calendar.past import PastDemand
from bidprice.forecast.calendar.patterns import Repeats
from bidprice.forecast.history import AverageSeason
from bidprice.forecast.sample import SampleView
from bidprice.forecast.thinning import GOLDEN, scatter
from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.orders import Orders
from bidprice.model.selling_calendar import Calendar

_MOST, _MOST_AMOUNTS = 2**12, 2**13  # Each period of an amount counts, since orders wait while it is priced.
_LATEST = 2**12  # Without a history, the orders to come are like so many of the latest.


class ExpectedOrders(NamedTuple):
    """They are plain orders, in order of time."""

    orders: Orders
    times: Floats
    """Seconds on a calendar, and progress in a season."""
    tags: Floats
    spans: Floats
    """On a calendar, a row for each order with its start, and its end or NaN."""
    weight: float = 1.0
    """How many orders each stands for."""

    @staticmethod
    def on_a_calendar(past: PastDemand, ahead: Repeats, calendar: Calendar, until: float) -> "ExpectedOrders":
        """Those that come by `until`, on the local clock."""
        came = past.came[ahead.rows] + ahead.shifts
        soon = np.flatnonzero(came <= until)
        soon = soon[np.argsort(came[soon], kind="stable")]
        periods = 1 + np.mean(past.lasts - past.starts) / calendar.finest.seconds
        weight = max(1.0, ahead.weights[soon].sum() / _most_of(past.orders, float(periods)))
        drawn = soon[_draw(ahead.weights[soon] / weight, _lot(until / 1e6), _MOST)]
        rows, orders = ahead.rows[drawn], past.as_asked(ahead.rows[drawn], ahead.levels[drawn], calendar)
        times, *spans = past.real_times(rows, ahead.shifts[drawn], calendar)
        return ExpectedOrders(orders, times, past.tags[rows], np.column_stack(spans), weight)

    @staticmethod
    def like_history(past: AverageSeason, progress: float, count: float, level: float) -> "ExpectedOrders":
        """The next of so many orders that are like the rest of the history."""
        first = past.progress.searchsorted(progress, "right")
        weights = past.weights[first:] * (count / max(past.weights[first:].sum(), 1e-300))
        drawn = first + _draw(weights, _lot(progress), _most_of(past.types))
        orders = _plain(past.types, past.type_of[drawn]).at_level(level)
        return ExpectedOrders(orders, past.progress[drawn], past.tags[drawn], np.zeros((len(drawn), 0)))

    @staticmethod
    def like_the_latest(sample: SampleView, progress: float, count: float) -> "ExpectedOrders":
        """The next of so many orders that come at an even rate."""
        places = np.arange(_lot(progress), min(count, _most_of(sample.orders)))
        kept = min(_LATEST, len(sample.tags))
        drawn = (
            len(sample.tags)
            - 1
            - (scatter(len(sample.tags), len(sample.tags) + len(places)) * kept).astype(np.int64)
        )
        times = progress + (1 - progress) * places / count
        return ExpectedOrders(
            _plain(sample.orders, drawn), times, sample.tags[drawn], np.zeros((len(drawn), 0))
        )

    def between(self, start: int, stop: int) -> "ExpectedOrders":
        part = slice(start, stop)
        return ExpectedOrders(
            self.orders.between(start, stop), self.times[part], self.tags[part], self.spans[part], self.weight
        )

    def take(self, chosen: Flags) -> "ExpectedOrders":
        return ExpectedOrders(
            self.orders.take(chosen), self.times[chosen], self.tags[chosen], self.spans[chosen], self.weight
        )


def _most_of(orders: Orders, periods: float = 1.0) -> int:
    return max(1, min(_MOST, int(_MOST_AMOUNTS * len(orders) / max(1, orders.amount_count) / periods)))


def _lot(time: float) -> float:
    """A number from 0 to 1 that differs from one plan to the next."""
    return time * 1e6 * GOLDEN % 1


def _draw(weights: Floats, lot: float, most: int) -> Ints:
    """The first few places, each as often as its weight on average."""
    totals = np.cumsum(weights)
    return totals.searchsorted(np.arange(lot, min(most, float(weights.sum())))).clip(max=len(totals) - 1)


def _plain(orders: Orders, chosen: Ints) -> Orders:
    """An order with options counts as its first."""
    return orders.with_options(None).take(chosen)
