"""Reading a pool's orders back from the store: the log, usage, updates and periods long past.

Each is read a piece at a time, away from the event loop. The node reads one piece at once, however many
callers wait, so reports leave threads for the pools' own long work.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Container, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from bidprice.core.calendar_view import PeriodSheet
from bidprice.model.reports import ALL_ORDERS, Group, OrderFilter, Update
from bidprice.model.selling_calendar import Calendar
from bidprice.runtime.interleaving import interleaved
from bidprice.runtime.live import LivePool
from bidprice.runtime.node import Node
from bidprice.store import ended_periods, reading
from bidprice.store.order_tables import Selection
from bidprice.store.protocol import Store
from bidprice.store.updates import updates_after
from bidprice.store.usage import Row, UsageTotals

Piece = TypeVar("Piece")

PAGE_AMOUNTS = 500_000
_PAGE_BYTES = 8 * 2**20
_LOG_STRIDE = 1000  # So many orders are read at a time,
_LATEST_STRIDE = 2**15  # and so many are searched at a time for the latest that a filter selects.
_DONE: Any = object()


class Reports:
    def __init__(self, node: Node) -> None:
        self._node, self._turn = node, asyncio.Lock()

    async def log(
        self, name: str, after: int, limit: int, wanted: OrderFilter = ALL_ORDERS, *, latest: bool = False
    ) -> tuple[list[dict[str, Any]], bool]:
        """A page of order records, and whether more follow. With `latest`, it ends at the last order."""
        pool = await self._node.current(name)
        end, sequences = pool.core.sequence, list[int]()
        if wanted == ALL_ORDERS:
            return await self._node.at_length(
                _whole_log, pool, max(after, end - limit) if latest else after, limit, end
            )
        selection = _selection(pool, wanted)
        async for found in self._pieces(lambda store: _selected(store, pool, selection, after, end, latest)):
            sequences = found + sequences if latest else sequences + found
            if len(sequences) > limit:
                break
        return await self._node.at_length(_records, pool, sequences[-limit:] if latest else sequences, limit)

    async def usage(
        self, name: str, wanted: OrderFilter, by: Sequence[Group], only: Container[str] | None = None
    ) -> tuple[list[Row], Row]:
        """The rows, and their total. With `only`, they are of those resources and the orders for them."""
        pool = await self._node.current(name)
        selection, end = _selection(pool, wanted), pool.core.sequence
        names = pool.core.resource_index.names
        totals = UsageTotals(by, names, pool.core.settings.time_zone)

        def add_up(store: Store) -> Iterator[None]:
            is_seen = None if only is None else np.array([name in only for name in names])
            for found in selection.tables(store, pool.handle, selection.first(store, pool.handle, end), end):
                if found:
                    totals.add(*found, is_seen)
                yield

        await self._finish(add_up)
        async with self._turn:
            return await self._node.threads.long.call(lambda: (totals.rows(), totals.total()))

    async def updates(self, name: str, after: int, limit: int) -> tuple[list[Update], bool]:
        """A page, and whether more follow. It holds all that its last request changed."""

        def read(store: Store) -> tuple[list[Update], bool]:
            found: list[Update] = []
            for some in filter(None, updates_after(store, pool.handle, after)):
                if len(found) >= limit:
                    return found, True
                found += some
            return found, False

        pool = await self._node.current(name)
        async with self._turn:
            return await self._node.at_length(read)

    async def fill_in(self, pool: LivePool, calendar: Calendar, sheet: PeriodSheet) -> None:
        """See `ended_periods.fill_in`."""
        await self._finish(lambda store: ended_periods.fill_in(store, pool.handle, calendar, sheet))

    async def _finish(self, work: Callable[[Store], Iterator[None]]) -> None:
        async for _ in self._pieces(work):
            pass

    async def _pieces(self, work: Callable[[Store], Iterator[Piece]]) -> AsyncIterator[Piece]:
        pieces = work(interleaved(self._node.store, self._node.threads))
        while True:
            async with self._turn:
                piece = await self._node.at_length(lambda _: next(pieces, _DONE))
            if piece is _DONE:
                return
            yield piece


def _selection(pool: LivePool, wanted: OrderFilter) -> Selection:
    core = pool.core
    return Selection(
        wanted, core.resource_index, core.settings.time_zone, core.outbox.position if core.outbox else 0
    )


def _selected(
    store: Store, pool: LivePool, selection: Selection, after: int, end: int, is_backwards: bool
) -> Iterator[list[int]]:
    """The sequences of the orders that are selected, a piece at a time. Each piece ascends."""

    def between(first: int, last: int) -> Iterator[list[int]]:
        for found in selection.tables(store, pool.handle, first, last):
            yield (found[0].first + np.flatnonzero(found[1])).tolist() if found else []

    first = max(after + 1, selection.first(store, pool.handle, end))
    if not is_backwards:
        yield from between(first, end)
        return
    for last in range(end, first - 1, -_LATEST_STRIDE):
        yield [sequence for some in between(max(first, last + 1 - _LATEST_STRIDE), last) for sequence in some]


def _whole_log(
    store: Store, pool: LivePool, after: int, limit: int, end: int
) -> tuple[list[dict[str, Any]], bool]:
    return _records(
        store, pool, range(max(after + 1, reading.first_kept(store, pool.handle)), end + 1), limit
    )


def _records(
    store: Store, pool: LivePool, sequences: Sequence[int], limit: int
) -> tuple[list[dict[str, Any]], bool]:
    """Of the first few of these orders; and whether any are left."""
    resources = pool.core.resource_index
    amounts_left = min(PAGE_AMOUNTS, _PAGE_BYTES * len(resources.names) // resources.name_length)
    records: list[dict[str, Any]] = []
    while sequences and len(records) < limit and amounts_left > 0:
        wanted = sequences[: min(_LOG_STRIDE, limit - len(records))]
        if not (page := reading.log_page(store, pool.handle, pool.token, wanted)):
            return records, False
        records += [order.record(pool.name, resources) for order in page]
        amounts_left -= sum(order.size for order in page)
        sequences = sequences[wanted.index(page[-1].sequence) + 1 :]
    return records, bool(sequences)
