"""The keys that were made while the service ran. One document holds them all, apart from every pool's."""

from collections.abc import Iterable

from bidprice.journal.records import Record, decode, encode
from bidprice.model.keys import RoleName

KEYS_OWNER, KEYS = -1, "keys"
"""What the document has in the place of a pool, and its name."""


class StoredKey(Record, frozen=True):  # type: ignore[misc]
    name: str
    digest: bytes
    """SHA-256. The secrets are random and long, so a slower hash would add nothing."""
    role: RoleName
    pools: tuple[str, ...] | None
    resources: tuple[str, ...] | None
    created_at: float


def pack_keys(keys: Iterable[StoredKey]) -> bytes:
    return encode(list(keys))


def unpack_keys(document: bytes) -> dict[str, StoredKey]:
    """By name."""
    return {key.name: key for key in decode(document, list[StoredKey])} if document else {}
