"""Which of an export's columns could play each role, going by their headers and by what they hold."""

import re
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from bidprice.files.cancellations import holds_flags
from bidprice.files.guessing.vocabulary import DATED, Match, Role, roles_of
from bidprice.files.layout import fold
from bidprice.files.numbers import rough_numbers
from bidprice.files.options import Unclear
from bidprice.files.table import MAX_COLUMNS, NOTHING, Column, Score, distinct, matches
from bidprice.files.times import read_times
from bidprice.model.arrays import Floats
from bidprice.model.errors import InvalidInput
from bidprice.model.settings import PoolSettings

_SAMPLE, _DATE_SAMPLE = 2_000, 7
_MOST_SEGMENTS = 200
_MOST_ROOMS = 10  # in the usual booking: a column of larger numbers tells which room it was
_FIGURE = re.compile(r"[^\w]*\d[\d\W]*(T[\d\W]+Z?)?")
_ANY_POOL = PoolSettings.parse({"horizon": 1, "resources": {"any": 1}})


def header_score(row: Sequence[str], named: Collection[str]) -> Score:
    """The header has the most known names, and no figures. `named` are those that the options give."""
    cells = [cell.strip() for cell in row[:MAX_COLUMNS] if cell.strip()]
    figures = sum(bool(_FIGURE.fullmatch(cell[:100])) for cell in cells)
    if figures and (figures > 1 or len(cells) < 8):  # a wide header may have one, such as a year
        return False, 0, 0
    return False, sum(bool(fold(cell) in named or roles_of(cell[:100])) for cell in cells), len(cells)


class Candidate:
    """A column, judged by cells from all over it."""

    def __init__(self, column: Column) -> None:
        self.column, self.header = column, column.header.strip()
        self.sample = column.take(np.unique(np.linspace(0, len(column) - 1, _SAMPLE).astype(np.int64)))
        self._filled = self.sample.take(np.flatnonzero(~matches(self.sample.trimmed(), NOTHING)))

    @cached_property
    def roles(self) -> dict[Role, Match]:
        """Those that it fits, and that explain most of its header: "Total cost" is a cost, not a total."""
        fitting = {role: match for role, match in roles_of(self.header[:100]).items() if self._fits(role)}
        best = min(((match.is_partial, -match.length) for match in fitting.values()), default=None)
        found = {role: match for role, match in fitting.items() if (match.is_partial, -match.length) == best}
        # "Booking start date" is a start, "Reservation cancelled" a cancellation, and "Total AI cost" a cost.
        return {role: it for role, it in found.items() if len(found) == 1 or role not in ("time", "reward")}

    @cached_property
    def numbers(self) -> Floats:
        """Of the sample."""
        return rough_numbers(self.sample)

    @cached_property
    def holds_numbers(self) -> bool:
        """Apart from a few words, such as "free"."""
        words = self.sample.take(np.flatnonzero(np.isnan(self.numbers))).trimmed()
        count = int(np.isfinite(self.numbers).sum())
        return count > 0 and (len(distinct(words)[0]) <= 5 or count > 0.8 * len(self._filled))

    @cached_property
    def holds_dates(self) -> bool:
        rows = np.flatnonzero(matches(self._filled.cells, r"\d"))
        if 2 * len(rows) < len(self._filled) or not len(rows):
            return False
        chosen = np.unique(rows[np.linspace(0, len(rows) - 1, _DATE_SAMPLE).astype(np.int64)])
        return 2 * sum(_is_date(self._filled.take(row)) for row in chosen[:, None]) > len(chosen)

    def _fits(self, role: Role) -> bool:
        if role == "cancelled_at":
            return not len(self._filled) or holds_flags(self._filled) or self.holds_dates
        if role in DATED:
            return self.holds_dates
        if role in ("status", "segment"):
            is_label = 0 < len(distinct(self._filled.cells)[0]) <= _MOST_SEGMENTS
            return is_label and not self.holds_dates
        if role == "rooms":
            return self.holds_numbers and (
                self.header == role or float(np.nanmedian(self.numbers)) <= _MOST_ROOMS
            )
        return self.holds_numbers


def _is_date(cell: Column) -> bool:
    try:
        return read_times(cell, _ANY_POOL, None, [])[1]
    except InvalidInput as error:
        return isinstance(error, Unclear)
