"""The document `synced`: the ids that a sync may cancel, each with the time until which it may."""

from itertools import islice

from bidprice.journal.records import decode, encode

_PAGE = 10_000  # No other thread runs while one page is encoded or decoded.


def pack_synced(synced: dict[str, float]) -> bytes:
    items = iter(synced.items())
    return encode([encode(dict(islice(items, _PAGE))) for _ in range(0, len(synced), _PAGE)])


def unpack_synced(document: bytes | None) -> dict[str, float]:
    synced: dict[str, float] = {}
    for page in decode(document, list[bytes]) if document else ():
        synced.update(decode(page, dict[str, float]))
    return synced
