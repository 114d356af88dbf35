"""Writing CSV that is safe to open in a spreadsheet: what users wrote stays text."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime

from bidprice.files.words import CURRENCY, month_number

_FORMULA_STARTS = tuple("=+-@\t\r\n\uff1d\uff0b\uff0d\uff20")  # the last four are the full-width forms
_BOOLEANS = {
    "true",
    "false",
    "wahr",
    "falsch",
    "vrai",
    "faux",
    "verdadero",
    "falso",
    "vero",
    "waar",
    "onwaar",
}
_WORD = re.compile(r"[^\W\d]+")
_WORD_AFTER_A_DIGIT = re.compile(r"(?<=\d)(?:[etz]| ?[ap]m?)(?![^\W\d])", re.IGNORECASE)
_CURRENCY = re.compile(CURRENCY)


def csv_rows(rows: Iterable[Iterable[object]]) -> bytes:
    """Users' text must have passed `as_text`."""
    return b"".join([(",".join(map(_cell, row)) + "\n").encode() for row in rows])


def _cell(value: object) -> str:
    """As `csv.writer` would, but that keeps the GIL for a whole row, which may be megabytes long."""
    text = "" if value is None else str(value)
    if "," in text or '"' in text or "\n" in text or "\r" in text:
        return '"' + text.replace('"', '""') + '"'
    return text


def time_cell(time: datetime | None) -> str:
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z") if time else ""


def number_cell(amount: float) -> str:
    return repr(float(amount)).removesuffix(".0")


def flag_cell(value: bool) -> str:
    return "true" if value else "false"


def no_formula(text: str) -> str:
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def as_text(cell: str) -> str:
    """Puts an apostrophe before what a spreadsheet, or our own reader's trimming, would change."""
    fragile = cell.startswith((*_FORMULA_STARTS, "'", "#", "\ufeff")) or cell != cell.strip()
    return f"'{cell}" if fragile or cell.lower() in _BOOLEANS or _looks_like_a_value(cell) else cell


def _looks_like_a_value(cell: str) -> bool:
    """Whether it has digits, and only such words as numbers and dates have: 007, 1e5, MAR1, 3 pm."""
    if "=" in cell or not any(map(str.isdigit, cell)):
        return False
    words = _WORD.findall(_WORD_AFTER_A_DIGIT.sub(" ", cell))
    return all(month_number(word) or _CURRENCY.fullmatch(word) for word in words)
