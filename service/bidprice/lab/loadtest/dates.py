"""A load test on a calendar: an order file's dates moved to the future, and the check of each period."""

import math
import time
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np

from bidprice.client import Client
from bidprice.model.arrays import Floats, Ints
from bidprice.model.errors import InvalidInput
from bidprice.model.lives import Lifecycles, Season
from bidprice.model.orders import Orders
from bidprice.model.period_state import PeriodState
from bidprice.model.periods import DAY
from bidprice.model.selling_calendar import Calendar
from bidprice.model.settings import PoolSettings
from bidprice.model.state import Balance, PoolState

_NOTICE_SECONDS = 3600  # before the first order starts, so that none has begun while the test runs


class MovedDates(NamedTuple):
    spans: Floats
    """(n, 2): each option's start and end, all moved by the same number of the shortest periods."""

    @staticmethod
    def of(settings: PoolSettings, season: Season) -> "MovedDates":
        if season.times is None:
            raise InvalidInput("the order file needs a `time` column, as the pool has a calendar")
        grid = Calendar(settings).finest
        starts_at, ends_at = (
            season.lives or Lifecycles.plain(season.orders.for_each_option(season.times))
        ).spans()
        # A stray date, years from the rest, is answered `closed` and must not move the others.
        first = grid.period_at(float(season.times.min()))
        lasts = np.fmax(starts_at, np.nextafter(ends_at, -np.inf))
        periods = np.column_stack([grid.periods_at(starts_at), grid.periods_at(lasts) + 1])
        return MovedDates(grid.starts(periods + grid.period_at(time.time() + _NOTICE_SECONDS) + 1 - first))

    @property
    def days_ahead(self) -> int:
        return max(0, math.ceil((float(self.spans.max()) - time.time()) / DAY))


class PeriodCheck:
    """The periods that a run may sell, before and after it."""

    def __init__(
        self, client: Client, settings: PoolSettings, state: PoolState, dates: MovedDates | None
    ) -> None:
        self._client, self._settings, self._calendar = client, settings, Calendar(settings)
        self._now = _period_start(state).timestamp()
        self._dates = dates
        last = min(float(dates.spans.max()), time.time() + self._calendar.ahead_seconds + DAY) if dates else 0
        self._until = max(last, self._now + 1)
        self._before = self._after = self._read()
        self.one_ended = False
        self._began, self._ended = (
            {name: it.period_starts_at for name, it in state.resources.items()},
            set[str](),
        )

    def read_again(self, state: PoolState) -> None:
        now = _period_start(state).timestamp()
        starts = self._dates.spans[:, 0] if self._dates else np.array([self._now])
        self.one_ended = bool(((starts >= self._now) & (starts < now)).any())
        if not self._dates:  # The resources with longer periods can still be checked.
            self._ended = {
                name for name, it in state.resources.items() if it.period_starts_at != self._began.get(name)
            }
            self.one_ended &= len(self._ended) == len(state.resources)
        self._after = self._read()

    def balances(self) -> Iterator[tuple[str, Balance, Balance]]:
        for name, _, was, now in self._accounts():
            yield name, was, now

    def sold(self, terms: Orders, standing: Floats, orders: Ints) -> list[tuple[str, float, float, float]]:
        """Each account's name, what it had sold before and after, and what the answers add to it.

        So many orders are `standing` on each of the `terms`, which have the dates of those `orders`.
        """
        terms, standing, orders = terms.take(standing != 0), standing[standing != 0], orders[standing != 0]
        spans = self._dates.spans[orders] if self._dates else np.full((len(orders), 2), self._now)
        (starts, ends), amounts = (
            np.repeat(spans, terms.counts, 0).T,
            terms.amounts * np.repeat(standing, terms.counts),
        )
        its = {name: terms.resources == i for i, name in enumerate(self._settings.resources)}
        columns = {name: (starts[mask], ends[mask], amounts[mask]) for name, mask in its.items()}
        figures = []
        for name, (resource, period), was, now in self._accounts():
            start, end, amount = columns[resource]
            low, high = period.starts_at.timestamp(), period.ends_at.timestamp()
            heard = amount[(start < high) & ((end > low) | (start >= low))].sum()
            figures.append((f"{name} sold", was.sold, now.sold, float(heard)))
        return figures

    def _accounts(self) -> Iterator[tuple[str, tuple[str, PeriodState], Balance, Balance]]:
        after = {(period.starts_at, period.ends_at): period for period in self._after}
        for period in self._before:
            if later := after.get((period.starts_at, period.ends_at)):
                for resource, was in period.resources.items():
                    name = f"{resource} from {period.starts_at:%Y-%m-%d %H:%M} UTC"
                    if resource not in self._ended:
                        yield name, (resource, period), was, later.resources[resource]

    def _read(self) -> list[PeriodState]:
        return self._client.calendar(self._now, self._until, pool=self._settings.id)


def _period_start(state: PoolState) -> datetime:
    """Of the shortest current period."""
    return max(each.period_starts_at for each in state.resources.values() if each.period_starts_at)
