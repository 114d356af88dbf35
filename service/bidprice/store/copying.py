"""Copying every pool and key from one store to another, of either kind."""

import contextlib
from collections.abc import Iterator
from contextlib import AbstractContextManager

from bidprice.core.recovery import RECOVERED_FROM
from bidprice.journal.facts import OPENING, PRUNED, SYNCED, UNFINISHED, read_snapshot, season_document
from bidprice.journal.keys import pack_keys, unpack_keys
from bidprice.journal.outbox import Writes
from bidprice.model.errors import BidpriceError, Conflict, StoreError
from bidprice.store import reading
from bidprice.store.documents import read_documents
from bidprice.store.large_writes import entry_pages
from bidprice.store.protocol import Handle, Store, Transactional


def copy_store(source: Store, target: Store) -> None:
    """Copy the pools as they stand at one moment: all of them or, on an error, none.

    PostgreSQL may be in use on either side. A SQLite source must be at rest; one that moves is refused.
    Raises `Conflict` if the target has a pool by one of the names.
    """
    with frozen(source):
        pools = reading.made_pools(source)
        if clashes := sorted(pools.keys() & target.pools().keys()):
            more = f" and {len(clashes) - 5} more" if len(clashes) > 5 else ""
            raise Conflict(f"the target already has a pool named {', '.join(clashes[:5])}{more}")
        with _all_or_none(target) as made:
            for name, pool in pools.items():
                made.append(target.create(name, Writes([], {}, {})))
                for writes in _contents(source, pool):
                    if target.commit({made[-1]: writes}):
                        raise StoreError(f"pool {name} was taken up while it was being copied")
            _copy_keys(source, target)


def _copy_keys(source: Store, target: Store) -> None:
    keys, known = unpack_keys(source.keys()), unpack_keys(before := target.keys())
    if clashes := [name for name, key in keys.items() if known.get(name, key) != key]:
        raise Conflict(f"the target already has a key named {clashes[0]}")
    if keys and not target.replace_keys(before, pack_keys((known | keys).values())):
        raise StoreError("the target's keys changed while they were being copied")


def frozen(store: Store) -> AbstractContextManager[None]:
    """Within it, a store that nodes share is read as of one moment."""
    return store.frozen() if isinstance(store, Transactional) else contextlib.nullcontext()


def atomic(store: Store) -> AbstractContextManager[None]:
    """Within it, what is written to a store that nodes share is one transaction."""
    return store.atomic() if isinstance(store, Transactional) else contextlib.nullcontext()


@contextlib.contextmanager
def _all_or_none(target: Store) -> Iterator[list[Handle]]:
    made: list[Handle] = []
    if isinstance(target, Transactional):
        with target.atomic():
            yield made
        return
    try:
        yield made
    except BaseException:
        with contextlib.suppress(BidpriceError):
            for pool in made:
                target.delete(pool)
        raise


def _contents(source: Store, pool: Handle) -> Iterator[Writes]:
    """The snapshot goes last: should the process be killed, half a pool cannot pass for a whole one."""
    names = [*RECOVERED_FROM, PRUNED, OPENING, SYNCED, UNFINISHED]
    documents = read_documents(source, pool, names)
    yield from entry_pages(reading.journal(source, pool, 0))
    seasons = range(1, read_snapshot(documents).ledger.totals.season + 1)
    for first in range(0, len(seasons), reading.PAGE):
        wanted = [season_document(season) for season in seasons[first : first + reading.PAGE]]
        yield Writes([], {}, read_documents(source, pool, wanted))
    if read_documents(source, pool, names) != documents:
        raise StoreError("the source changed while it was being copied: stop its service first")
    yield Writes([], {}, documents)
