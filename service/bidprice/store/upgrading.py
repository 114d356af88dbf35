"""Bringing a store of format 1 to today's, whichever database holds it.

One of format 2 only gets the new number. That shuts its release out, which would pass over the newer fields.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

from bidprice.journal import format_1
from bidprice.journal.facts import SNAPSHOT
from bidprice.journal.learned import LEARNED
from bidprice.journal.records import FORMAT_VERSION
from bidprice.model.errors import StoreDamaged, StoreError
from bidprice.store.protocol import checked, checksum

DocumentRow = tuple[int, str, int, bytes]
"""A pool's key, a document's name, its checksum and its body."""


def check_format(found: int, store: str) -> None:
    if found > FORMAT_VERSION:
        raise StoreError(
            f"{store} has format {found}, which needs a later release of Bidprice:"
            f" this one reads formats up to {FORMAT_VERSION}"
        )


def upgraded_rows(rows: Iterable[DocumentRow]) -> Iterator[DocumentRow]:
    """A damaged document is left as it is, to be reported when its pool is loaded. The others still open."""
    for key, name, expected, body in rows:
        try:
            upgraded = format_1.upgrade({name: checked(body, expected, name)})
        except StoreDamaged:
            continue
        yield from ((key, name, checksum(body), body) for name, body in upgraded.items())


def as_upgraded(read: Callable[[Sequence[str]], dict[str, bytes]], names: Sequence[str]) -> dict[str, bytes]:
    """Documents of a store of format 1 that may only be read, as they would be after the upgrade."""
    stored = read([*names, SNAPSHOT] if LEARNED in names and SNAPSHOT not in names else names)
    documents = stored | format_1.upgrade(stored)
    return {name: documents[name] for name in names if name in documents}
