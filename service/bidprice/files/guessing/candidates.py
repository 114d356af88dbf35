"""Which of an export's columns could play each role, going by their headers and by what they hold."""

import re
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bidprice.files.cancellations import NEVER, holds_flags
from bidprice.files.combined import Combined
from bidprice.files.guessing.vocabulary import DATED, Match, Role, is_just_a_date, roles_of
from bidprice.files.layout import fold
from bidprice.files.numbers import rough_numbers
from bidprice.files.options import DateOrder, Unclear
from bidprice.files.table import MAX_COLUMNS, NOTHING, Column, Score, Unreadable, distinct, matches
from bidprice.files.times import read_times
from bidprice.files.words import CURRENCY, TOTAL_WITHIN, simplified
from bidprice.model.arrays import Floats
from bidprice.model.errors import InvalidInput
from bidprice.model.settings import PoolSettings

_SAMPLE, _DATE_SAMPLE, _TRIES = 2_000, 7, 4
_MOST_SEGMENTS = 200
_PAID = ("reward", "rate", "unit_price")
_MOST_ROOMS = 10  # in the usual booking: a column of larger numbers tells which room it was
_FIGURE = re.compile(rf"({CURRENCY})?\W*\d[\d\W]*(T[\d\W]+Z?|{CURRENCY}|[AP]M)?")
_A_NUMBER = re.compile(r"(?i)#|(\b|_)(id|no|nr|number|phone)(\b|_)")
_ANY_POOL = PoolSettings.parse({"horizon": 1, "resources": {"any": 1}})


def header_score(row: Sequence[str], named: Collection[str]) -> Score:
    """The header has the most names, the known ones counting twice, and no figures.

    `named` are those that the options give.
    """
    cells = [cell.strip() for cell in row[:MAX_COLUMNS] if cell.strip()]
    figures = sum(bool(_FIGURE.fullmatch(cell[:100])) for cell in cells)
    if figures and (figures > 1 or len(cells) < 8):  # a wide header may have one, such as a year
        return False, 0, 0
    known = sum(bool(fold(cell) in named or roles_of(cell[:100])) for cell in cells)
    return False, known + len(cells) - 2 * figures, known


class Count(NamedTuple):
    name: str
    numbers: Floats
    """Of the rows that candidates sample."""


class Candidate:
    """A column, judged by cells from all over it."""

    def __init__(self, column: Column, date_order: DateOrder | None, name: str | None = None) -> None:
        """`name` says what it holds, in place of its header."""
        self.date_order = date_order
        self.column, self.header = column, column.header.strip()
        self.name = (name or self.header)[:100]
        self.rows = np.unique(np.linspace(0, len(column) - 1, _SAMPLE).astype(np.int64))
        self.sample = column.take(self.rows)
        self.filled = self.sample.take(np.flatnonzero(~matches(self.sample.trimmed(), f"{NOTHING}|{NEVER}")))

    @cached_property
    def roles(self) -> dict[Role, Match]:
        """Those that it fits, and that explain most of its header: "Total cost" is a cost, not a total."""
        fitting = {role: match for role, match in roles_of(self.name).items() if self._fits(role)}
        best = min(((match.is_partial, -match.length) for match in fitting.values()), default=None)
        found = {role: match for role, match in fitting.items() if (match.is_partial, -match.length) == best}
        # "Booking start date" is a start, "Reservation cancelled" a cancellation, and "Total AI cost" a cost.
        return {role: it for role, it in found.items() if len(found) == 1 or role not in ("time", "reward")}

    @cached_property
    def numbers(self) -> Floats:
        """Of the sample."""
        if isinstance(self.sample, Combined):
            return self.sample.result([rough_numbers(part) for part in self.sample.parts])
        return rough_numbers(self.sample)

    @cached_property
    def moments(self) -> Floats:
        """Of the sample, in seconds. NaN for a label, and throughout if the dates cannot be read."""
        cells, moments = self.sample.cells, np.full(len(self.sample), np.nan)
        rows = np.flatnonzero(matches(cells, r"\d") & ~matches(cells, TOTAL_WITHIN))
        order = self.date_order
        for _ in range(_TRIES if self.holds_dates else 0):
            try:
                if len(rows):
                    moments[rows] = read_times(self.sample.take(rows), _ANY_POOL, order, [])[0]
                break
            except Unreadable as error:
                rows = rows[~np.isin(self.sample.rows(rows), error.rows)]
            except InvalidInput:
                order = None if order else "dmy"  # Whoever reads it in earnest will be asked.
        return moments

    @property
    def shown_date_order(self) -> DateOrder | None:
        """If its dates have only one reading."""
        days = matches(self.filled.trimmed(), r"^(1[3-9]|[23]\d)[/-]\d\d?[/-]").any()
        months = matches(self.filled.trimmed(), r"^\d\d?[/-](1[3-9]|[23]\d)[/-]").any()
        return None if days == months else "dmy" if days else "mdy"

    @cached_property
    def holds_counts(self) -> bool:
        """Whole numbers, of which none is negative."""
        known = self.numbers[np.isfinite(self.numbers)]
        return self.holds_amounts and bool(((known >= 0) & (known % 1 == 0)).all())

    @property
    def holds_amounts(self) -> bool:
        """Numbers, which are not all zero."""
        return self.holds_numbers and bool(np.nan_to_num(self.numbers).any())

    @cached_property
    def variety(self) -> int:
        """How many different values the sample has."""
        return len(distinct(self.filled.cells)[0])

    @property
    def has_a_clock(self) -> bool:
        """Of dates: whether some have a time of day other than midnight."""
        return bool(matches(self.sample.cells, r"([1-9]|10|20)[:h]\d\d|^\d+[.,]\d+$").any())

    @property
    def is_only_a_date(self) -> bool:
        """By its header: "Date", but not "Booking date"."""
        return is_just_a_date(self.name)

    def says_the_same_as(self, other: "Candidate") -> bool:
        """Some exports give each time twice, as a number and as text."""
        return bool(self.sample.cells.equals(other.sample.cells) or (self.moments == other.moments).all())

    @cached_property
    def holds_numbers(self) -> bool:
        """Apart from a few words, such as "free"."""
        words = self.sample.take(np.flatnonzero(np.isnan(self.numbers))).trimmed()
        count = int(np.isfinite(self.numbers).sum())
        return count > 0 and (len(distinct(words)[0]) <= 5 or count > 0.8 * len(self.filled))

    @cached_property
    def holds_dates(self) -> bool:
        rows = np.flatnonzero(matches(self.filled.cells, r"\d"))
        if 2 * len(rows) < len(self.filled) or not len(rows):
            return False
        if self.holds_numbers and _A_NUMBER.search(self.name):  # however like seconds since 1970 it looks
            return False
        chosen = np.unique(rows[np.linspace(0, len(rows) - 1, _DATE_SAMPLE).astype(np.int64)])
        return 2 * sum(_is_date(self.filled.take(row)) for row in chosen[:, None]) > len(chosen)

    @property
    def holds_times_of_day(self) -> bool:
        """With no dates."""
        is_one = matches(self.filled.trimmed(), r"(?i)^\d\d?(:\d\d){1,2}(\.\d+)?\s*([ap]m)?$")
        return bool(2 * is_one.sum() > len(is_one))

    def _fits(self, role: Role) -> bool:
        if role == "cancelled_at":
            return not len(self.filled) or holds_flags(self.filled) or self.holds_dates
        if role in DATED:
            return self.holds_dates
        if role in ("status", "segment"):
            return 0 < self.variety <= _MOST_SEGMENTS and not self.holds_dates
        if role == "rooms":
            # The German for one room is that for several, so it may head the room's number.
            most = 1 if "zimmer" in simplified(self.header).split() else _MOST_ROOMS
            return self.holds_numbers and (self.header == role or float(np.nanmedian(self.numbers)) <= most)
        return self.holds_amounts if role in _PAID else self.holds_numbers


def _is_date(cell: Column) -> bool:
    try:
        return read_times(cell, _ANY_POOL, None, [])[1]
    except InvalidInput as error:
        return isinstance(error, Unclear) and bool(error.answers)
