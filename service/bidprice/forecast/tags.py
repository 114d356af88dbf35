"""An order's *tag*: its segment, and whether it is a hold, as one number for the forecast to keep."""

import zlib

import numpy as np

from bidprice.model.arrays import Floats
from bidprice.model.details import Details

UNTAGGED: Floats = np.zeros(1)
_HELD: Floats = np.ones(1)


def segment_code(name: str | None) -> int:
    """One more than its checksum; or 0 for no segment."""
    return 1 + zlib.crc32(name.encode()) if name else 0


def tags_of(details: Details) -> Floats:
    """A tag is twice its segment's code, plus one for a hold. One tag may stand for all the orders."""
    tags = UNTAGGED
    if segments := details.get("segment"):
        codes = {name: 2.0 * segment_code(name) for name in set(segments)}
        tags = np.array([codes[name] for name in segments])
    if holds := details.get("hold_seconds"):
        tags = _HELD if tags is UNTAGGED and all(holds) else tags + np.array([bool(it) for it in holds])
    return tags


def between(values: Floats, start: int, stop: int) -> Floats:
    """Slice values of which there is one for each order, or one for all."""
    return values[start:stop] if len(values) > 1 else values
