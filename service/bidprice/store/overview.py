"""Reading all of a pool's orders in one pass, to compare them with a large export."""

from collections.abc import Iterable
from typing import NamedTuple

from bidprice.journal.entries import ChangeEntry, DecisionsEntry, EntryType
from bidprice.journal.records import decode
from bidprice.model.decisions import ACCEPTED
from bidprice.model.sales import CANCELLED, fingerprints
from bidprice.store import reading
from bidprice.store.protocol import Handle, Store


class Overview(NamedTuple):
    sequences: dict[str, int]
    """For each id that was asked for, its order's sequence, or 0."""
    fingerprints: dict[int, int]
    """By sequence. An order that was held or has changed has none, or 0, unless it is cancelled."""

    @staticmethod
    def read(store: Store, pool: Handle, ids: Iterable[str]) -> "Overview":
        """Every loop is in Python, so that other threads get their turns."""
        sequences, found = {order_id: 0 for order_id in ids}, {}  # noqa: C420
        for entry in reading.by_sequence(store, pool, EntryType.DECISIONS, 0, reading.ALL):
            event = decode(entry.body, DecisionsEntry)
            if not (wanted := [(j, it) for j, it in enumerate(event.ids or ()) if it in sequences]):
                continue
            marks = fingerprints(event.orders.unpack(), event.details().get("segment"), event.order_dates())
            for j, order_id in wanted:
                sequences[order_id] = event.sequence + j
                if event.codes[j] == ACCEPTED and not (event.hold_seconds and event.hold_seconds[j]):
                    found[event.sequence + j] = marks[j]
        for entry in reading.by_sequence(store, pool, EntryType.CHANGE, 0, reading.ALL):
            if entry.sequence in found:
                is_cancelled = decode(entry.body, ChangeEntry).status == "cancelled"
                found[entry.sequence] = CANCELLED if is_cancelled else 0
        return Overview(sequences, found)
