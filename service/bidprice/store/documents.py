"""Documents too large to write at once. Such a one is stored in parts, and its own name leads to them.

There are two sets of names for the parts. The set that is not in use is written first, and the document
is then pointed at it, so a reader finds the old version or the new and never a mixture.
"""

from collections.abc import Iterator, Sequence

from bidprice.journal.records import Record, decode, encode
from bidprice.model.errors import StoreDamaged, StoreError
from bidprice.store.protocol import Handle, Store, checked, checksum

PART_BYTES = 2**20
_MARK = b"\xc1"  # no MessagePack begins with it
_TRIES = 5


class Parts(Record):
    which: int
    """The set of names: 0 or 1."""
    count: int
    checksum: int

    @staticmethod
    def named_in(body: bytes) -> "Parts | None":
        return decode(body[1:], Parts) if body.startswith(_MARK) else None

    def names(self, document: str) -> list[str]:
        return [f"{document}/{self.which}/{number}" for number in range(self.count)]


def split(name: str, body: bytes, before: Parts | None) -> tuple[bytes, Iterator[tuple[str, bytes]]]:
    """What to store under the name itself, and the parts to store first."""
    if len(body) <= PART_BYTES:
        return body, iter(())
    parts = Parts(1 - before.which if before else 0, -(-len(body) // PART_BYTES), checksum(body))
    pieces = (body[start : start + PART_BYTES] for start in range(0, len(body), PART_BYTES))
    return _MARK + encode(parts), zip(parts.names(name), pieces, strict=True)


def read_documents(store: Store, pool: Handle, names: Sequence[str]) -> dict[str, bytes]:
    """Those that exist, whole, and all as of one moment."""
    for _ in range(_TRIES):
        stored = store.documents(pool, names)
        try:
            return {name: _whole(store, pool, name, body) for name, body in stored.items()}
        except StoreDamaged:
            if store.documents(pool, names) == stored:
                raise
    raise StoreError("a pool's documents keep changing while they are read")


def _whole(store: Store, pool: Handle, name: str, body: bytes) -> bytes:
    if not (parts := Parts.named_in(body)):
        return body
    pieces = [store.documents(pool, [part]).get(part, b"") for part in parts.names(name)]
    return checked(b"".join(pieces), parts.checksum, f"a pool's {name}")
