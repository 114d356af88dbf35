"""Reading many entries at once as arrays, and adding up from them what a calendar's periods sold."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, repeat
from typing import NamedTuple, TypeVar

import numpy as np

from bidprice.journal.entries import ChangeEntry, DecisionsEntry, Entry, EntryType
from bidprice.journal.records import PackedOrders, decode
from bidprice.kernels.period_sums import PeriodSums
from bidprice.ledger.calendar import runs_of
from bidprice.model.arrays import Codes, Floats, Ints
from bidprice.model.decisions import ACCEPTED
from bidprice.model.orders import Orders
from bidprice.model.selling_calendar import Calendar

Value = TypeVar("Value")

_PAGE_ENTRIES, _PAGE_ORDERS, _PAGE_BYTES = 4096, 2**14, 2**21
_PAGE_RUNS = 2**14


class EntryPage:
    """Entries of decisions that are read as one. Their orders have dates on the same grids."""

    def __init__(self) -> None:
        self.entries: list[DecisionsEntry] = []
        self._orders = self._bytes = self._grids = 0

    def takes(self, entry: DecisionsEntry) -> bool:
        """Adds the entry, unless it must begin another page."""
        count, is_full = len(entry.codes), self._orders >= _PAGE_ORDERS or self._bytes >= _PAGE_BYTES
        grids = len(entry.dates.periods) // (8 * count) if entry.dates else 0
        if self.entries and (is_full or len(self.entries) == _PAGE_ENTRIES or grids != self._grids):
            return False
        self.entries.append(entry)
        self._orders += count
        self._bytes += len(entry.orders.amounts)
        self._grids = grids
        return True

    @property
    def codes(self) -> Codes:
        return np.frombuffer(b"".join([entry.codes for entry in self.entries]), np.uint8)

    def column(self, of: Callable[[DecisionsEntry], Sequence[Value] | None]) -> list[Value | None]:
        """A value for each order. It is None for those of an entry that has none."""
        return list(
            chain.from_iterable(of(entry) or repeat(None, len(entry.codes)) for entry in self.entries)
        )

    def terms(self, calendar: Calendar | None) -> tuple[Orders, Ints]:
        """Those that the decisions are about; and for each amount, where its periods start and stop."""
        orders = PackedOrders.join([entry.orders for entry in self.entries]).unpack()
        if not calendar:
            return orders, np.tile([0, 1], (len(orders.amounts), 1))
        packed = b"".join([entry.dates.periods for entry in self.entries if entry.dates])
        periods = np.frombuffer(packed, "<i4").astype(np.int64).reshape(len(orders), -1, 2)
        return orders, calendar.ranges(orders, periods)


def pages_of(entries: Iterable[DecisionsEntry]) -> Iterator[EntryPage]:
    page = EntryPage()
    for entry in entries:
        if not page.takes(entry):
            yield page
            (page := EntryPage()).takes(entry)
    if page.entries:
        yield page


class PeriodTotals:
    """What some periods sold and earned, by the ledger's rules. The journal's entries are added in order."""

    def __init__(self, calendar: Calendar, resources: Ints, periods: Ints) -> None:
        self._calendar, self._first_order = calendar, np.inf
        self._sold, self._revenue = PeriodSums(resources, periods), PeriodSums(resources, periods)

    @property
    def sold(self) -> Floats:
        return self._sold.totals

    @property
    def revenue(self) -> Floats:
        return self._revenue.totals

    def add(self, entries: Iterable[Entry]) -> "PeriodTotals":
        """Changes to orders that were pruned are passed over."""
        changed: list[_Run] = []
        for page in pages_of(self._decisions(entries, changed)):
            orders, ranges = page.terms(self._calendar)
            is_sold = np.repeat(page.codes == ACCEPTED, orders.counts)
            columns = orders.resources, *ranges.T, orders.amounts, np.repeat(orders.rewards, orders.counts)
            resources, firsts, stops, amounts, rewards = (column[is_sold] for column in columns)
            self._sold.add(resources, firsts, stops, amounts)
            self._revenue.add(resources, firsts, stops, rewards / (stops - firsts))
        self._add_changes(changed)
        return self

    def _decisions(self, entries: Iterable[Entry], changed: list["_Run"]) -> Iterator[DecisionsEntry]:
        """The changes among them are gathered in `changed`."""
        for entry in entries:
            if entry.type == EntryType.DECISIONS:
                self._first_order = min(self._first_order, entry.sequence)
                yield decode(entry.body, DecisionsEntry)
            elif entry.type == EntryType.CHANGE and entry.sequence >= self._first_order:
                change = decode(entry.body, ChangeEntry).load()
                changed += [
                    _Run(*run, change.counts_from, sign * terms.demand[run[0]], sign * terms.reward)
                    for sign, terms in ((-1, change.before), (1, change.after))
                    for run in runs_of(terms, self._calendar)
                ]
                if len(changed) >= _PAGE_RUNS:
                    self._add_changes(changed)
                    changed.clear()

    def _add_changes(self, runs: Sequence["_Run"]) -> None:
        if not runs:
            return
        columns = np.array(runs).T
        (resources, firsts, stops), (since, amounts, rewards) = columns[:3].astype(np.int64), columns[3:]
        is_late, reached = np.isfinite(since), firsts.copy()
        reached[is_late] = self._calendar.periods_of(resources[is_late], since[is_late])
        self._sold.add(resources, np.maximum(firsts, reached), stops, amounts)
        self._revenue.add(resources, firsts, stops, rewards / (stops - firsts))


class _Run(NamedTuple):
    """What a change adds to consecutive periods of one resource."""

    resource: int
    first: int
    stop: int
    since: float
    """Periods that had ended by then keep what they had sold."""
    amount: float
    reward: float
