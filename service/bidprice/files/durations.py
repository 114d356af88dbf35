"""Lengths of time that are written as on a clock, such as 1:30:00 or 2-04:00:00."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bidprice.files.table import Column, matches

DURATION = (
    r"^(?:(?P<days>\d{1,5})(?:-| days?,? ))?(?P<hours>\d{1,6}):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?$"
)
_SECONDS = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1}


def in_seconds(column: Column, warnings: list[str]) -> Column:
    """Other cells stay as they are."""
    cells = column.trimmed()
    if not (is_clock := matches(cells, DURATION)).any():
        return column
    if (is_short := matches(cells, r"^\d+:\d\d$")).any():
        warnings.append(str(column.error(int(is_short.argmax()), "was read as hours and minutes")))
    parts = pc.extract_regex(pc.if_else(is_clock, cells, "0:00"), DURATION)
    seconds = np.zeros(len(cells))
    for name, length in _SECONDS.items():
        seconds += length * pc.cast(pc.utf8_lpad(parts.field(name), 1, "0"), pa.float64()).to_numpy()
    written = pc.if_else(is_clock, pa.array(seconds).cast(pa.large_string()), cells)
    typed = is_clock if column.typed is None else is_clock | column.typed
    return replace(column, cells=written, typed=typed, values=None)
