"""Orders that were sold elsewhere, as the seller's own system has them."""

from collections.abc import Sequence
from datetime import datetime, time
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.bodies import Sale
from bidprice.model.dates import DATE_FIELDS, DateArrays, spans_of
from bidprice.model.details import NO_DETAILS, Details
from bidprice.model.errors import InvalidInput
from bidprice.model.fields import read_moment
from bidprice.model.orders import Orders
from bidprice.model.periods import DAY
from bidprice.model.resources import ResourceIndex
from bidprice.model.selling_calendar import Calendar
from bidprice.model.settings import PoolSettings

UNKNOWN = np.inf
"""In place of the time of a sale, where an export does not tell it."""
CANCELLED = -1
"""The fingerprint of a cancelled order. It is no hash of anything."""


class Sales(NamedTuple):
    """Each array has a value for each order, which is NaN where it is not given. No id comes twice."""

    ids: list[str]
    orders: Orders
    segments: list[str | None]
    sold_at: Floats
    cancelled_at: Floats
    dates: Floats
    """(n, 3): as `DATE_FIELDS` names them."""

    @staticmethod
    def of(ids: list[str], bodies: list[Sale], settings: PoolSettings, resources: ResourceIndex) -> "Sales":
        """From callers' bodies. An error names the field, but not the order."""
        details, count = resources.details(bodies), len(bodies)
        sold_at = np.array([_timestamp(body.get("sold_at"), settings) for body in bodies])
        cancelled_at = np.array([_timestamp(body.get("cancelled_at"), settings) for body in bodies])
        if (cancelled_at <= sold_at - DAY).any():  # A bare date may be the day of the sale.
            raise InvalidInput("must not be earlier than sold_at", field="cancelled_at")
        dates = np.array([details.get(name) or [None] * count for name in DATE_FIELDS], np.float64)
        segments = [body.get("segment") for body in bodies]
        return Sales(ids, resources.orders(bodies, "demand"), segments, sold_at, cancelled_at, dates.T.copy())

    def take(self, chosen: Ints) -> "Sales":
        if (places := chosen.tolist()) == list(range(len(self.ids))):
            return self
        return Sales(
            [self.ids[j] for j in places],
            self.orders.take(chosen),
            [self.segments[j] for j in places],
            self.sold_at[chosen],
            self.cancelled_at[chosen],
            self.dates[chosen],
        )

    def times(self, told_at: Floats | float) -> Floats:
        """When each was sold. That is no later than when the pool was first told of it."""
        return np.fmin(np.where(np.isnan(self.sold_at), self.cancelled_at, self.sold_at), told_at)

    def are_timed(self, now: float) -> Flags:
        """Whether the time of each sale is known. A time that lies well ahead is a mistake."""
        return ~(self.sold_at > now + DAY)

    def dates_on(self, calendar: Calendar, times: Floats) -> DateArrays:
        if len(times) and np.isnan(self.dates).all() and times.tobytes() == times[:1].tobytes() * len(times):
            return calendar.dates(NO_DETAILS, times[:1], len(times))  # All were sold at one time, for then.
        return calendar.taking(*spans_of(self.dates, times))

    def details(self) -> Details:
        """As they would be if the orders had been sent to be decided."""
        columns: dict[str, Sequence[object]] = {"id": self.ids, "segment": self.segments}
        for name, column in zip(DATE_FIELDS, self.dates.T.tolist(), strict=True):
            columns[name] = [it if it == it else None for it in column]
        return {name: column for name, column in columns.items() if column.count(None) < len(column)}


class Export(NamedTuple):
    """A file's sales."""

    sales: Sales
    has_ids: bool
    """If not, some of the ids were made from their rows."""
    warnings: list[str]
    made: Sequence[str] = ()
    """The resources that the pool must make from its patterns first. The sales count them after its own."""
    is_whole: bool = True
    """False if rows that could not be read were left out."""


def fingerprints(
    orders: Orders, segments: Sequence[str | None] | None, dates: DateArrays | None
) -> list[int]:
    """Within one process, plain orders with the same terms and segment have the same."""
    columns = [orders.rewards, dates.starts_at, np.nan_to_num(dates.ends_at)] if dates else [orders.rewards]
    heads, width = np.column_stack(columns).tobytes(), 8 * len(columns)
    cells = np.column_stack([orders.resources[orders.span], orders.amounts[orders.span]]).tobytes()
    spans = pairwise((16 * (orders.starts - orders.starts[0])).tolist())
    return [
        hash((heads[width * j : width * (j + 1)] + cells[start:stop], segments[j] if segments else None))
        for j, (start, stop) in enumerate(spans)
    ]


def _timestamp(moment: str | float | None, settings: PoolSettings) -> float:
    """A bare date is its midnight."""
    if not isinstance(moment, str):
        return np.nan if moment is None else moment
    given = read_moment(moment)
    return settings.timestamp(given if isinstance(given, datetime) else datetime.combine(given, time()))
