"""Whether rows of a table are the sums of other rows."""

from collections.abc import Iterator

import numpy as np

from bidprice.model.arrays import Flags, Floats, Ints

_LEVELS = 4  # of subtotals within subtotals
_MOST_ROUNDING = 0.005  # as a share of the sum


class Sums:
    """`values` is (rows, columns), with NaN where a cell has no number. `left_out` rows are known totals."""

    def __init__(self, values: Floats, left_out: Flags) -> None:
        self._values, self._left_out = values, left_out
        counted = np.column_stack([np.nan_to_num(values), np.ones(len(values))]) * ~left_out[:, None]
        self._above = _running(counted)  # the last column counts the rows
        self._units = np.array([_last_digit(column) for column in counted.T[:-1]])

    def terms(self, rows: Ints, *, together: bool, in_every_column: bool = True) -> Ints:
        """How many rows each of these is the sum of; 0 if it is none that a report would print.

        `together` takes them all for totals, so that none is a term of another and each ends a group.
        """
        excluded = rows if together else rows[:0]
        own = self._above[rows + 1] - self._above[rows]
        above_excluded = _running(own[: len(excluded)])
        ends, found = np.union1d(np.flatnonzero(self._left_out), excluded), np.zeros(len(rows), np.int64)
        for _ in range(_LEVELS):
            for start, stop in self._spans(rows, ends):
                sums = self._above[stop] - self._above[start]
                if together:
                    sums -= above_excluded[rows.searchsorted(stop)] - above_excluded[rows.searchsorted(start)]
                else:
                    sums -= own
                agrees = self._agrees(self._values[rows], sums, in_every_column)
                found = np.maximum(found, np.where(agrees, np.rint(sums[:, -1]).astype(np.int64), 0))
            outer = np.setdiff1d(ends, rows[found > 0])
            if found.all() or len(outer) == len(ends):
                break
            ends = outer
        return found

    def are_followed_by(self, totals: Floats, stops: Ints) -> Flags:
        """For each row, whether those after it and before its stop add up to its `totals`."""
        return self._agrees(totals, self._above[stops] - self._above[1:], in_every_column=True)

    def _spans(self, rows: Ints, ends: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Around each row: its group above, its group below, and the whole table."""
        count = len(self._values)
        bounds = np.concatenate([[-1], ends, [count]])
        yield bounds[bounds.searchsorted(rows) - 1] + 1, rows + 1
        yield rows, bounds[bounds.searchsorted(rows, "right")]
        yield np.zeros_like(rows), np.full_like(rows, count)

    def _agrees(self, values: Floats, sums: Floats, in_every_column: bool) -> Flags:
        """Each term may have been rounded after the sum was taken."""
        rounding = np.minimum(self._units * sums[:, -1:] / 2, _MOST_ROUNDING * np.abs(values))
        close = np.abs(values - sums[:, :-1]) <= rounding + 1e-9 * np.abs(values)
        agrees: Flags = (close & (values != 0)).any(axis=1)
        return agrees & (close | np.isnan(values)).all(axis=1) if in_every_column else agrees


def _running(values: Floats) -> Floats:
    """Row i is the sum of the rows before i."""
    return np.concatenate([np.zeros((1, values.shape[1])), np.cumsum(values, axis=0)])


def _last_digit(values: Floats) -> float:
    """The unit to which a column is rounded, such as 0.01."""
    for digits in range(7):
        scaled = values[:1_000] * 10**digits
        if (np.abs(scaled - np.rint(scaled)) < 1e-6).all():
            return 10.0**-digits
    return 0.0
