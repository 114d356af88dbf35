"""Going through a pool's orders as they stand, some thousands at a time, as arrays."""

import bisect
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple, get_args

import numpy as np

from bidprice.journal.entries import (
    ChangeOutcome,
    DecisionsEntry,
    EntryType,
    StoredTerms,
    times_of,
)
from bidprice.journal.records import decode
from bidprice.journal.totals import EntryPage, pages_of
from bidprice.ledger.life import STANDING
from bidprice.model.arrays import Codes, Flags, Floats, Ints
from bidprice.model.decisions import ACCEPTED, CLOSED, REASONS
from bidprice.model.errors import InvalidInput
from bidprice.model.fields import seconds_of
from bidprice.model.reports import OrderFilter
from bidprice.model.resources import ResourceIndex
from bidprice.model.results import Status
from bidprice.model.selling_calendar import Calendar
from bidprice.store import reading
from bidprice.store.protocol import Handle, Store

STATUS_CODES: dict[Status, int] = {status: code for code, status in enumerate(get_args(Status))}
_STANDS: Flags = np.array([status in STANDING for status in STATUS_CODES])


class Cells(NamedTuple):
    """One for each resource of each order."""

    owners: Ints
    resources: Ints
    amounts: Floats
    """Each is multiplied by its number of periods."""


class OrderTable(NamedTuple):
    """Consecutive orders. One that stands has its present terms, and any other those that it asked for."""

    first: int
    times: Floats
    """When each came; or was sold, if it came by being recorded."""
    statuses: Codes
    segments: list[str | None]
    rewards: Floats
    cells: Cells

    @property
    def stand(self) -> Flags:
        return _STANDS[self.statuses]


class Selection:
    """The orders that a filter selects, of those that a pool had at one position in its journal."""

    def __init__(self, wanted: OrderFilter, resources: ResourceIndex, time_zone: str, position: int) -> None:
        self._wanted, self._calendar, self._position = wanted, resources.calendar, position
        self._start = -np.inf if wanted.start is None else seconds_of(wanted.start, time_zone)
        self._until = np.inf if wanted.until is None else seconds_of(wanted.until, time_zone)
        if self._until <= self._start:
            raise InvalidInput("must be later than from", field="until")
        self._resource = None if wanted.resource is None else resources.index.get(wanted.resource, -1)
        if self._resource == -1:
            raise InvalidInput("unknown resource", field="resource")

    def first(self, store: Store, pool: Handle, last: int) -> int:
        """No order before this sequence is selected. None is sold later than the pool is told of it."""

        def time_of(sequence: int) -> float:
            entry = store.holding(pool, sequence)
            return decode(entry.body, DecisionsEntry).time if entry else -np.inf

        sequences = range(min(reading.first_kept(store, pool), last + 1), last + 1)
        return sequences.start + (
            bisect.bisect_left(sequences, self._start, key=time_of) if self._start > -np.inf else 0
        )

    def tables(
        self, store: Store, pool: Handle, first: int, last: int
    ) -> Iterator[tuple[OrderTable, Flags] | None]:
        """Each with which of its orders are selected; or None for one that is outside the range of time."""
        for page in pages_of(reading.StoredJournal(store, pool).decisions(first, last)):
            times, begins = times_of(page.entries), page.entries[0].sequence
            sequences = begins + np.arange(len(times))
            chosen = (
                (self._start <= times) & (times < self._until) & (first <= sequences) & (sequences <= last)
            )
            if not chosen.any():
                yield None
                continue
            table = _table_of(page, times, self._calendar)
            table = _changed(table, self._changes(store, pool, begins, int(sequences[-1])), self._calendar)
            yield table, chosen & self._matches(page, table)

    def _changes(self, store: Store, pool: Handle, first: int, last: int) -> Iterator[ChangeOutcome]:
        entries = reading.by_sequence(store, pool, EntryType.CHANGE, first, last)
        return (decode(entry.body, ChangeOutcome) for entry in entries if entry.position <= self._position)

    def _matches(self, page: EntryPage, table: OrderTable) -> Flags:
        wanted, found = self._wanted, np.ones(len(table.times), np.bool_)
        if wanted.reason:
            found &= np.minimum(page.codes, CLOSED) == REASONS.index(wanted.reason)
        if wanted.advice:
            advice = page.column(lambda entry: [REASONS[code] for code in entry.advice])
            found &= np.array([each == wanted.advice for each in advice])
        if wanted.rule:
            found &= np.array([rule == wanted.rule for rule in page.column(lambda entry: entry.rules)])
        if wanted.status:
            found &= table.statuses == STATUS_CODES[wanted.status]
        if wanted.segment:
            found &= np.array([segment == wanted.segment for segment in table.segments])
        if self._resource is not None:
            found &= (
                np.bincount(table.cells.owners[table.cells.resources == self._resource], minlength=len(found))
                > 0
            )
        return found


def _table_of(page: EntryPage, times: Floats, calendar: Calendar | None) -> OrderTable:
    """As they were decided."""
    (orders, ranges), codes, entries = page.terms(calendar), page.codes, page.entries
    statuses = np.where(codes == ACCEPTED, STATUS_CODES["accepted"], STATUS_CODES["rejected"]).astype(
        np.uint8
    )
    is_hold = np.array(page.column(lambda entry: entry.hold_seconds), np.bool_)
    statuses[(codes == ACCEPTED) & is_hold] = STATUS_CODES["held"]
    segments = page.column(lambda entry: (entry.other_details or {}).get("segment"))
    owners = np.repeat(np.arange(len(orders)), orders.counts)
    cells = Cells(owners, orders.resources.astype(np.int64), orders.amounts * (ranges[:, 1] - ranges[:, 0]))
    return OrderTable(entries[0].sequence, times, statuses, segments, orders.rewards, cells)


def _changed(table: OrderTable, changes: Iterator[ChangeOutcome], calendar: Calendar | None) -> OrderTable:
    """As they stand after their changes."""
    latest: dict[int, ChangeOutcome] = {}
    for change in changes:
        latest[change.sequence - table.first] = change
        if change.segment:
            table.segments[change.sequence - table.first] = change.segment
    table.statuses[list(latest)] = [STATUS_CODES[change.status] for change in latest.values()]
    if not (standing := {j: change.after for j, change in latest.items() if change.status in STANDING}):
        return table
    table.rewards[list(standing)] = [terms.reward for terms in standing.values()]
    is_kept = ~np.isin(table.cells.owners, list(standing))
    pairs = zip(table.cells, _cells_of(standing, calendar), strict=True)
    return table._replace(cells=Cells._make(np.concatenate([old[is_kept], new]) for old, new in pairs))


def _cells_of(standing: dict[int, StoredTerms], calendar: Calendar | None) -> Cells:
    demands = [terms.demand for terms in standing.values()]
    counts = list(map(len, demands))
    resources = np.fromiter(chain.from_iterable(demands), np.int64)
    amounts = np.fromiter(chain.from_iterable(map(dict.values, demands)), np.float64)
    if calendar:
        # An order has periods only on the grids that the pool had when it was given its terms.
        grids = [terms.dates[2] if terms.dates else () for terms in standing.values()]
        edges = np.fromiter(chain.from_iterable(chain.from_iterable(grids)), np.int64)
        places = np.repeat(np.cumsum([0, *map(len, grids)])[:-1], counts) + calendar.grid_of[resources]
        amounts *= (edges[1::2] - edges[::2])[places]
    return Cells(np.repeat(list(standing), counts), resources, amounts)
