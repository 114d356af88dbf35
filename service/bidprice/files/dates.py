"""Dates in their common spellings, and which of day and month comes first."""

import re
from datetime import date
from typing import get_args

import numpy as np

from bidprice.files.options import DateOrder, advice
from bidprice.files.table import Column, Texts, distinct, quoted
from bidprice.files.words import month_number
from bidprice.model.arrays import Ints

NOT_A_TIME = "is not a date or time from 1900 to 2999, such as 2026-03-04 14:30"

_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
_EPOCH = date(1970, 1, 1).toordinal()
_FILLER = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b")
_DOTTED = re.compile(r"\d\d?\. ?\d\d?\. ?\d+\.?")

Readings = dict[DateOrder, int]
"""Days since 1970, for each order in which a text is a date."""


def days_since_1970(column: Column, cells: Texts, order: DateOrder | None) -> Ints:
    """`cells` holds the date part of each cell of the column."""
    spellings, which = distinct(cells)
    readings, possible = list(map(_readings, spellings)), [order] if order else list(_ORDERS)
    column.refuse(np.array([not reading for reading in readings])[which], NOT_A_TIME)
    shown_by = f"the date_order option says {order}"
    for number, (spelling, reading) in enumerate(zip(spellings, readings, strict=True)):
        left = [candidate for candidate in possible if candidate in reading]
        if not left:
            problem = f"has day, month and year in another order than {shown_by}"
            raise column.error(int((which == number).argmax()), problem)
        if left != possible:
            possible, shown_by = left, f"{quoted(spelling)} above it"
    days = _likely({one: np.array([each[one] for each in readings], np.int64) for one in possible}, spellings)
    first, *others = days.values()
    for other in others:
        column.doubt(
            (first != other)[which],
            f"could be more than one date; set {advice('date_order', *days)}",
            [("date_order", each) for each in days],
        )
    return first[which]


def _likely(days: dict[DateOrder, Ints], spellings: list[str]) -> dict[DateOrder, Ints]:
    """Drops the orders that are possible but that nobody means."""
    if "dmy" in days and all(_DOTTED.fullmatch(text) for text in spellings):
        return {"dmy": days["dmy"]}  # No locale puts the month first between dots.
    others: dict[DateOrder, Ints] = {order: values for order, values in days.items() if order != "ymd"}
    if others and "ymd" in days:
        # 04-Mar-26 is how Excel writes a date. And taking days for years scatters a season over decades.
        named = all(any(map(str.isalpha, text)) for text in spellings)
        if named or np.ptp(days["ymd"]) > 300 + max(np.ptp(values) for values in others.values()):
            return others
    return days


def _readings(text: str) -> Readings:
    plain = re.sub("[年月日년월일]", " ", _FILLER.sub(" ", text.lower()))
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", plain):
        parts = list(compact.groups())
    else:
        parts = re.findall(r"\d+|[^\W\d]+|[^\s.,/-]", plain)
    if len(parts) == 4 and parts[0].isalpha():
        del parts[0]  # the day of the week, in any language
    if len(parts) != 3:
        return {}
    days = {order: _day(*(parts[order.index(part)] for part in "ymd")) for order in _ORDERS}
    found = {order: day for order, day in days.items() if day is not None}
    # A month's name, or a year in front, makes a date the same whatever order the other cells have.
    if len(found) == 1 and (len(parts[0]) == 4 or not "".join(parts).isdigit()):
        return dict.fromkeys(_ORDERS, *found.values())
    if found and not parts[1].isdigit():
        return {"mdy": found["dmy"], **found}
    return found


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2 or (month.isdigit() and len(month) > 2):
        return None
    try:
        # Two digits are 1969 to 2068, as in POSIX.
        full_year = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
        moment = date(full_year, month_number(month) or int(month), int(day))
    except ValueError:
        return None
    return moment.toordinal() - _EPOCH if 1900 <= full_year < 3000 else None
