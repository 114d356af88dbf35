"""What the service needs a calendar's journal added up for: pruning it, and setting its clock back."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from bidprice.journal.entries import DecisionsEntry, Entry, read_entry
from bidprice.journal.facts import OPENING, PRUNED, SNAPSHOT, read_snapshot
from bidprice.journal.outbox import Writes
from bidprice.journal.records import encode
from bidprice.journal.totals import PeriodTotals
from bidprice.ledger.calendar import Restored
from bidprice.ledger.life import STANDING
from bidprice.model.decisions import ACCEPTED
from bidprice.model.errors import StoreDamaged, Unavailable
from bidprice.model.orders import Terms
from bidprice.model.selling_calendar import Calendar
from bidprice.store import pruning, reading
from bidprice.store.audit_recount import Recount
from bidprice.store.documents import read_documents
from bidprice.store.protocol import Handle, Store


def as_if_reset(store: Store, pool: Handle, unwritten: Sequence[Entry], now: float) -> Restored:
    """The balances, had the pool's clock never run ahead of `now`."""
    pruned = pruning.pruned_up_to(store, pool)
    recount = Recount(store, pool, pruned, reset_to=now)
    _add(recount, chain(reading.journal(store, pool, pruned), unwritten))
    sold = recount.calendar.sold
    assert recount.settings
    totals = PeriodTotals(Calendar(recount.settings), *np.array(list(sold), np.int64).reshape(-1, 2).T)
    totals.add(chain(reading.journal(store, pool, pruned), unwritten))
    recount.calendar.forget_carries_after(now)
    return Restored(sold, recount.calendar.capacities, totals.revenue, recount.calendar.carries)


def begin_pruning(store: Store, pool: Handle, calendar: Calendar, before: float, now: float) -> int:
    """As `pruning.begin`, for the orders that came before a time; up to the first that may still be used."""
    pruned = pruning.pruned_up_to(store, pool)
    recount, last = (
        Recount(store, pool, pruned),
        read_snapshot(read_documents(store, pool, [SNAPSHOT])).position,
    )
    _add(recount, _finished(store, pool, pruned, last, before, calendar.periods_now(now).tolist(), calendar))
    if recount.position > pruned:
        opening = recount.calendar.opening(recount.sequence, recount.holds)
        if store.commit({pool: Writes([], {}, {PRUNED: encode(recount.position), OPENING: encode(opening)})}):
            raise Unavailable("the pool has moved to another node")
    return recount.position


def _add(recount: Recount, entries: Iterable[Entry]) -> None:
    for entry in entries:
        if problems := deque(recount.add(entry), 1):
            raise StoreDamaged(problems[0])


def _finished(
    store: Store, pool: Handle, after: int, last: int, before: float, current: list[int], calendar: Calendar
) -> Iterator[Entry]:
    for entry in reading.journal(store, pool, after):
        event = read_entry(entry)
        if entry.position > last or event.time >= before:
            return
        if isinstance(event, DecisionsEntry):
            for terms in _standing(store, pool, event):
                if terms is None or _is_running(terms, current, calendar):
                    return
        yield entry


def _is_running(terms: Terms, current: list[int], calendar: Calendar) -> bool:
    """In a resource that it uses, or in the shortest periods. What is sold once would never end."""
    assert terms.dates
    periods = calendar.redated(terms.dates, None).periods
    grids = {int(calendar.lengths.argmin()), *calendar.grid_of[list(terms.demand)].tolist()}
    return any(periods[grid][1] > current[grid] for grid in grids if calendar.lengths[grid] < math.inf)


def _standing(store: Store, pool: Handle, event: DecisionsEntry) -> Iterator[Terms | None]:
    """The terms of each of its orders that stands; None for one that is still held."""
    sequences = range(event.sequence, event.sequence + len(event.codes))
    changes = {
        it.sequence: it for it in reading.StoredJournal(store, pool).changes(sequences[0], sequences[-1])
    }
    booked = [
        it for it, code in zip(sequences, event.codes, strict=True) if code == ACCEPTED or it in changes
    ]
    for order in event.decided_orders("", booked):
        order.changes = [changes[order.sequence]] if order.sequence in changes else []
        if order.status in STANDING:
            yield None if order.status == "held" else order.terms
