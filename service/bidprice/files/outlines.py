"""Subtotals that no label gives away, as in a pivot table: a group's name beside its sums, then its rows."""

import numpy as np

from bidprice.files.sums import Sums
from bidprice.model.arrays import Floats, Ints

_LEVELS = 3  # of groups within groups


def group_heads(values: Floats) -> Ints:
    """The rows that are each the sum of those that follow, if such groups fill the whole table."""
    for depth in range(1, _LEVELS + 1):
        rows = np.arange(len(values))
        for levels in range(depth, 0, -1):
            outline = _Outline(values[rows], levels)
            if not (outline.is_whole and (levels > 1 or outline.varied_sums() > 1)):
                break
            rows = np.delete(rows, outline.heads)
        else:
            return np.delete(np.arange(len(values)), rows)
    return np.zeros(0, np.int64)


def may_have_heads(first_rows: Floats) -> bool:
    """A look at the start of a table, which spares most large files a second reading."""
    outlines = (_Outline(first_rows, levels) for levels in range(1, _LEVELS + 1))
    return any(it.runs_on and (not len(it.heads) or it.varied_sums()) for it in outlines)


class _Outline:
    """Groups from the top, for as long as they add up. With so many `levels`, each amount stands so often."""

    def __init__(self, values: Floats, levels: int) -> None:
        amounts, count = np.nan_to_num(values), len(values)
        self._sizes = (amounts / np.maximum(np.abs(amounts).sum(axis=0), 1e-300)).sum(axis=1)
        above = np.maximum.accumulate(np.concatenate([[0.0], np.cumsum(self._sizes)]))
        wanted = above[1:] + levels * self._sizes
        nearest = ((above[:-1] + above[1:]) / 2).searchsorted(wanted)
        stops = above.searchsorted(above[nearest], "right") - 1  # past any rows of zeros
        adds_up = Sums(values, np.zeros(count, np.bool_)).are_followed_by(levels * values, stops)
        row, heads, following = int((self._sizes != 0).argmax()), [], np.where(adds_up, stops, 0).tolist()
        while row < count and following[row] > row:
            heads.append(row)
            row = following[row]
        self.heads, self._end = np.array(heads, np.int64), row
        self.is_whole = row == count
        self.runs_on = self.is_whole or bool(wanted[row] > above[-1])

    def varied_sums(self) -> int:
        """How many different heads exceed each of their rows. Copies, or a cycle 3, 2, 1, prove nothing."""
        terms = self._sizes[: self._end].copy()
        terms[self.heads] = 0
        sizes = self._sizes[self.heads]
        sums = sizes[sizes > np.maximum.reduceat(terms, self.heads)]
        different = len(np.unique(sums))
        return different if 2 * different > len(sums) else 0
