"""Columns that only mean something together: a year, a month and a day; or weekend and week nights."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bidprice.files.guessing.candidates import Candidate
from bidprice.files.table import distinct
from bidprice.files.words import month_number, simplified

_NEAR = 3  # columns from the year


class Composite(NamedTuple):
    parts: Sequence[Candidate]
    name: str
    """The header that it would have as one column."""


def dates_in_parts(columns: Sequence[Candidate]) -> Iterator[Composite]:
    used: list[Candidate] = []
    for place, year in enumerate(columns):
        if year.roles or not _is_within(year, 1990, 2100):
            continue
        around = columns[max(0, place - _NEAR) : place + _NEAR + 1]
        near = [it for it in around if it is not year and it not in used and not it.roles]
        # Those that share most of the year's header come first; then the nearest, and the one after it.
        near.sort(key=lambda it: (-len(_words(it) & _words(year)), abs(columns.index(it) - place - 0.1)))
        days = [it for it in near if _is_within(it, 1, 31)]
        months = [it for it in near if _is_within(it, 1, 12) or _names_months(it)]
        month = min(months, key=lambda it: "month" not in _words(it) or "day" in _words(it), default=None)
        day = min(
            (it for it in days if it is not month),
            key=lambda it: _words(it).isdisjoint({"day", "date"} - _words(year)),
            default=None,
        )
        if month and day:
            used += (parts := [year, month, day])
            shared = [word for word in simplified(year.name).split() if word in _words(month) & _words(day)]
            yield Composite(parts, " ".join(shared) or "date")


def nights_in_parts(columns: Sequence[Candidate]) -> Iterator[Composite]:
    parts = [it for it in columns if "nights" in _words(it) and it.holds_numbers]
    if (
        len(parts) == 2
        and sum("weekend" in _words(it) for it in parts) == 1
        and not any(it.roles for it in parts)
    ):
        yield Composite(parts, "nights")


def _words(column: Candidate) -> set[str]:
    return set(simplified(column.name).split())


def _is_within(column: Candidate, least: int, most: int) -> bool:
    return column.holds_counts and bool(
        np.nanmin(column.numbers) >= least and np.nanmax(column.numbers) <= most
    )


def _names_months(column: Candidate) -> bool:
    return 0 < column.variety <= 12 and all(
        month_number(it.strip(".")) for it in distinct(column.filled.trimmed())[0]
    )
