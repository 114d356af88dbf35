"""Reading back the operator's updates."""

from collections.abc import Iterator
from datetime import UTC, datetime

from bidprice.journal.entries import EntryType, SettingsEntry
from bidprice.journal.records import decode
from bidprice.model.reports import Update
from bidprice.store import reading
from bidprice.store.protocol import Handle, Store


def updates_after(store: Store, pool: Handle, after: int) -> Iterator[list[Update]]:
    """Those of each entry of settings. An update's number is its entry's position."""
    if not (known := store.entries(pool, max(after - 1, 0), 1)):
        return
    first = known[0].sequence if known[0].type == EntryType.SETTINGS else 0
    for entry in reading.by_sequence(store, pool, EntryType.SETTINGS, first, reading.ALL):
        event = decode(entry.body, SettingsEntry)
        yield [
            Update(
                number=entry.position,
                time=datetime.fromtimestamp(event.time, UTC),
                key=event.key,
                field=update.field,
                before=update.before,
                after=update.after,
                starts_at=None if update.start is None else datetime.fromtimestamp(update.start, UTC),
                ends_at=None if update.until is None else datetime.fromtimestamp(update.until, UTC),
            )
            for update in event.updates
            if entry.position > after
        ]
