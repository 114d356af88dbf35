"""What a calendar's re-solves keep from one to the next: the model of what stands, and past demand."""

from dataclasses import dataclass

import numpy as np

from bidprice.forecast.calendar import coverage
from bidprice.forecast.calendar.bookings import RECORDED, Bookings
from bidprice.forecast.calendar.past import PastDemand, to_local
from bidprice.forecast.calendar.patterns import Coverage
from bidprice.forecast.calendar.standing import CalendarStanding
from bidprice.forecast.hidden.recorded import hidden_from
from bidprice.forecast.outliers import NO_BOUNDS, Outliers, widest
from bidprice.model.arrays import Floats
from bidprice.model.selling_calendar import Calendar

_FEWEST_NEW = 64  # Hidden orders are estimated again after so many more are recorded, and a 32nd of all.


@dataclass(frozen=True, slots=True)
class LogView:
    """A pool's `BookingLog` at one moment, and its history."""

    now: float
    calendar: Calendar
    history: Bookings | None
    bookings: Bookings
    version: object
    """While it is the same, the bookings have only grown."""
    began: float
    orders: int
    changes: int
    capacity: Floats
    overbooking: Floats
    sales_only: bool


class PastCache:
    def __init__(self) -> None:
        self.standing: CalendarStanding | None = None
        self._fitted: tuple[Calendar, Bookings | None, bool, int, int] | None = None
        self._version: object = None
        self._own: PastDemand | None = None
        self._history: PastDemand | None = None
        self._outliers, self._left_out = Outliers(0), list[int]()
        self._history_bounds = NO_BOUNDS
        self._estimated_to = 0.0
        """The last recorded order's sequence, when the hidden orders were estimated."""
        self._hidden: Bookings | None = None
        self._hidden_demand: PastDemand | None = None
        """The same, as the model of what stands now has them."""

    @property
    def bounds(self) -> Floats:
        """Those of `outliers`."""
        return widest(self._outliers.bounds(), self._history_bounds)

    def recall(self, seen: LogView, *, to_the_end: bool) -> tuple[PastDemand, list[Coverage]]:
        """The past orders, and what each part of them covers. `to_the_end` says overbooking costs."""
        width = len(seen.calendar.grid_of)
        if self._is_stale(seen, to_the_end):
            watched = coverage.watched(seen.history, seen.bookings, seen.began, seen.now)
            self.standing = CalendarStanding.learn(*watched, seen.calendar, to_the_end=to_the_end)
            self._fitted = seen.calendar, seen.history, to_the_end, seen.orders, seen.changes
            self._own = self._hidden_demand = None
            self._history, self._history_bounds = None, NO_BOUNDS
            if history := seen.history:
                outliers = Outliers(width, history.count)
                history = history.without(outliers.among(history.outcomes.asked))
                self._history = PastDemand.of(history, seen.calendar, self.standing)
                self._history_bounds = outliers.bounds()
        if self._own is None or seen.version is not self._version:
            self._own, self._outliers, self._version = (
                None,
                Outliers(width, seen.bookings.count),
                seen.version,
            )
        found = self._outliers.among(seen.bookings.outcomes.asked)
        if self._own is None or found.tolist() != self._left_out:
            self._own = PastDemand.of(seen.bookings.without(found), seen.calendar, self.standing)
            self._left_out = found.tolist()
        elif len(added := np.arange(len(self._own.came), seen.bookings.count)):
            later = PastDemand.of(seen.bookings.take(added), seen.calendar, self.standing)
            self._own = self._own.followed_by(later)
        self._own = self._own.in_order()
        began, now = to_local(seen.calendar, np.array([seen.began, seen.now])).tolist()
        return coverage.lined_up(self._history, self._with_hidden(self._own, seen), began, now)

    def _with_hidden(self, own: PastDemand, seen: LogView) -> PastDemand:
        """Add what sell-outs hid from the recorded orders. With `sales_only`, the pool counts its own."""
        rows, until = seen.bookings.outcomes.rows, seen.began if seen.sales_only else seen.now
        if (is_recorded := (seen.bookings.dates["watched"] == RECORDED) & (rows["came"] <= until)).any():
            is_recorded &= ~coverage.is_in(seen.history, seen.bookings)
            sequences = rows["sequence"][is_recorded]
            if np.count_nonzero(sequences > self._estimated_to) > _FEWEST_NEW + len(sequences) // 32:
                self._hidden = hidden_from(
                    seen.bookings, seen.calendar, seen.capacity, seen.overbooking, until
                )
                self._estimated_to, self._hidden_demand = sequences[-1], None
        if not self._hidden:
            return own
        self._hidden_demand = self._hidden_demand or PastDemand.of(self._hidden, seen.calendar, self.standing)
        return own.followed_by(self._hidden_demand).in_order()

    def _is_stale(self, seen: LogView, to_the_end: bool) -> bool:
        if not self._fitted:
            return True
        calendar, history, was_to_the_end, orders, changes = self._fitted
        return (
            seen.calendar is not calendar
            or seen.history is not history
            or to_the_end != was_to_the_end
            or seen.changes > changes + min(changes // 8, 512)
            or (self.standing is not None and seen.orders > orders + min(orders // 8, 2048))
        )
