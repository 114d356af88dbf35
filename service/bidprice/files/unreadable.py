"""Leaving out the rows that cannot be read, if an option says so."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from bidprice.files.options import ReadOptions, Unclear, advice
from bidprice.files.table import Table, Unreadable
from bidprice.model.arrays import Ints

Read = TypeVar("Read")

ADVICE = f"; to leave out the rows that cannot be read, set {advice('skip_unreadable')}"
LEFT_OUT = "cannot be read, so it was left out"
_MOST_FAULTS = 12  # The table is read once more for each kind of fault.
_MOST_LISTED = 1_000


def with_readable_rows(
    table: Table, options: ReadOptions, warnings: list[str], read: Callable[[Ints, list[str]], Read]
) -> Read:
    """`read` takes the rows to leave out. If most cannot be read, the fault is not in the rows."""
    first, rows, tries = table.columns[0], np.zeros(0, np.int64), 0
    known = first.rows(np.arange(len(first)))
    while True:
        try:
            result = read(rows, remarks := list[str]())
        except Unreadable as error:
            found, rows, tries = np.unique(error.rows), np.union1d(rows, error.rows), tries + 1
            if 2 * len(rows) > len(first) or tries > _MOST_FAULTS:
                raise Unclear(error.detail, answers=error.answers) from None
            if not options.skip_unreadable:
                raise Unclear(
                    error.detail + ADVICE, answers=[*error.answers, ("skip_unreadable", "")]
                ) from None
            warnings.append(left_out(error.fault, known.searchsorted(found).tolist(), first.place))
        else:
            warnings += remarks
            return result


def left_out(fault: str, rows: Sequence[int], place: Callable[[int], str]) -> str:
    """A warning that lists the rows. `fault` names the first of them."""
    listed = ", ".join(place(row).rpartition(", ")[2] for row in rows[:_MOST_LISTED])
    more = f" and {len(rows) - _MOST_LISTED:,} more" if len(rows) > _MOST_LISTED else ""
    return f"{fault}; the row {LEFT_OUT}" + (f" (rows like it: {listed}{more})" if len(rows) > 1 else "")
