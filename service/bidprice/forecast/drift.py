"""Noticing that this season's orders have changed, so that the early ones should be forgotten."""

from bidprice.forecast.evidence import FEWEST_ORDERS, OrderStatistics, unlikeness
from bidprice.forecast.history import spread_out
from bidprice.forecast.sample import SampleView
from bidprice.model.orders import Orders
from bidprice.solver.problem import Scale

_COMPARED = 1024  # orders, at most, on either side
_DRIFTED = 0.1


class Drift:
    def __init__(self) -> None:
        self.first = 0
        """How many of the season's orders are forgotten."""
        self._look_at = 0

    def follow(self, seen: SampleView, width: int) -> None:
        total = seen.first + len(seen.orders)
        if total < self._look_at:
            return
        kept = _steady_tail(seen.orders, width)
        # A small move is not worth building the working set again.
        if kept == len(seen.orders) or not 0.75 * kept <= total - self.first <= 1.5 * kept:
            self.first = total - kept
        self._look_at = total + total // 16


def _steady_tail(orders: Orders, width: int) -> int:
    """How many of the latest orders to learn from: an eighth, doubled while those before are like them."""
    count = len(orders)
    units = Scale.of(_sampled(orders, 0, count), width).units

    def traits(newest: int, oldest: int) -> OrderStatistics:
        return OrderStatistics.of(_sampled(orders, count - oldest, count - newest), units)

    for kept in (count // 8, count // 4, count // 2):
        if kept >= 2 * FEWEST_ORDERS:
            change = unlikeness(traits(0, kept), traits(kept, min(count, 3 * kept)))
            # Orders that never settle, as when each week books other nights, are no guide to the rest.
            if change > _DRIFTED and change > 2 * unlikeness(traits(0, kept // 2), traits(kept // 2, kept)):
                return kept
    return count


def _sampled(orders: Orders, start: int, stop: int) -> Orders:
    part = orders.between(start, stop)
    return part if len(part) <= _COMPARED else part.take(spread_out(len(part), _COMPARED))
