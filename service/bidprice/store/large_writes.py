"""A large write as many short commits, so that other pools' commits can come between them.

It is still all or nothing. The first commit marks the journal as `unfinished` from where it ended, and
only the last takes the mark away. Readers stop at the mark, and the pool's next owner deletes what follows.
"""

from collections.abc import Iterable, Iterator

from bidprice.journal.entries import Entry, ids_in
from bidprice.journal.facts import UNFINISHED
from bidprice.journal.outbox import Writes
from bidprice.journal.records import encode
from bidprice.model.errors import Unavailable
from bidprice.store import documents, reading
from bidprice.store.documents import PART_BYTES, Parts
from bidprice.store.protocol import Handle, Store

PART_IDS = 1000  # each may touch a page of its own in the index
PART_ENTRIES = 1000


def commit_in_parts(store: Store, pool: Handle, writes: Writes) -> None:
    """Raises `Unavailable` if the pool has another owner."""
    stored = store.documents(pool, list(writes.documents)) if writes.documents else {}
    before = {name: parts for name, body in stored.items() if (parts := Parts.named_in(body))}
    last: dict[str, bytes] = {}
    for name, body in writes.documents.items():
        last[name], parts_of = documents.split(name, body, before.get(name))
        for part, piece in parts_of:
            _commit(store, pool, Writes([], {}, {part: piece}))
    *earlier, final = _pages(writes)
    if earlier:
        earlier[0].documents[UNFINISHED] = encode(writes.entries[0].position - 1)
        last[UNFINISHED] = b""
    for page in earlier:
        _commit(store, pool, page)
    _commit(store, pool, final._replace(documents=last))
    for name, parts in before.items():
        for part in parts.names(name):
            store.commit({pool: Writes([], {}, {part: b""})})


def create_in_parts(store: Store, name: str, writes: Writes) -> Handle:
    """Until the last commit, the pool is one whose making was cut short: see `reading.is_unmade`."""
    pages = list(entry_pages(writes.entries))
    if len(pages) <= 1 and sum(map(len, writes.documents.values())) <= PART_BYTES:
        return store.create(name, writes)
    pool = store.create(name, Writes([], {}, {UNFINISHED: encode(0)}))
    for page in pages:
        _commit(store, pool, page)
    commit_in_parts(store, pool, Writes([], {}, writes.documents | {UNFINISHED: b""}))
    return pool


def discard_unfinished(store: Store, pool: Handle, end: int) -> None:
    """Delete the entries after `end`, where the mark is. No one was ever told of what is in them."""
    for page in entry_pages(reading.journal(store, pool, end)):
        store.forget(pool, page.entries[0].position, page.entries[-1].position, list(page.ids))
    _commit(store, pool, Writes([], {}, {UNFINISHED: b""}))


def entry_pages(entries: Iterable[Entry]) -> Iterator[Writes]:
    """The entries with their ids, in pages that are quick to write or to delete."""
    page, size = Writes([], {}, {}), 0
    for entry in entries:
        ids = ids_in([entry])
        is_full = size + len(entry.body) > PART_BYTES or len(page.ids) + len(ids) > PART_IDS
        if page.entries and (is_full or len(page.entries) == PART_ENTRIES):
            yield page
            page, size = Writes([], {}, {}), 0
        page.entries.append(entry)
        page.ids.update(ids)
        size += len(entry.body)
    if page.entries:
        yield page


def _pages(writes: Writes) -> list[Writes]:
    pages = list(entry_pages(writes.entries))
    if not pages or sum(len(entry.body) for entry in pages[-1].entries) > PART_BYTES:
        pages.append(Writes([], {}, {}))  # the last one takes the documents too
    return pages


def _commit(store: Store, pool: Handle, writes: Writes) -> None:
    if store.commit({pool: writes}):
        raise Unavailable("the pool has moved to another node")
