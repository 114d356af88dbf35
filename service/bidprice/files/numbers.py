"""Numbers as people write them, each read as the float nearest to the decimal that was meant."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import TypeAdapter

from bidprice.files.json_table import checked
from bidprice.files.options import DecimalMark, advice, typed_in_a_shell
from bidprice.files.table import Column, Texts, distinct, is_empty, matches, quoted, texts, trim
from bidprice.files.words import CURRENCY
from bidprice.model.arrays import Flags, Floats
from bidprice.model.fields import Number
from bidprice.model.limits import MAX_AMOUNT
from bidprice.model.resources import OUT_OF_RANGE

_MARK_NAMES: dict[DecimalMark, str] = {".": "point", ",": "comma"}
_SPACES = " \u00a0\u202f\u2009"
_GROUPERS = f"{_SPACES}'\u2019"
_EITHER_WAY = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_FULL_WIDTH = "^[-.,\uff04\uff0c-\uff0e\uff10-\uff19\uffe5円元]+$"
_NUMBER = TypeAdapter[float](Number)


def _grammar(mark: DecimalMark) -> str:
    other = "," if mark == "." else r"\."
    western = rf"[1-9]\d{{0,2}}(?:(?:{other}\d{{3}})+|(?:[{_GROUPERS}]\d{{3}})+)"
    indian = rf"[1-9]\d?(?:{other}\d\d)+{other}\d{{3}}"
    return rf"^(?:[+-]?(?:(?:\d+|{western}|{indian})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?)?$"


class Numerals:
    """A column of numbers whose decimal mark may not be known yet. An empty cell counts as zero."""

    def __init__(self, column: Column) -> None:
        self.column = column
        self._cells = column.trimmed()
        self.empty = is_empty(self._cells) if column.values is None else _is_null(column.values)
        self._known = self._take_typed()
        self._plain = _plain(self._cells)
        self._fits = self._fitting_marks()
        self.shown = self._shown_mark()
        """The decimal mark that this column proves, if it proves one."""

    def _take_typed(self) -> Floats | None:
        """Sets aside the cells that are numbers already, which say nothing about the others' marks."""
        column = self.column
        if column.values is not None:
            self._cells = pa.repeat(pa.scalar("", pa.large_string()), len(column))
            pairs = enumerate(column.values)
            return np.array([0.0 if value is None else checked(column, row, _NUMBER) for row, value in pairs])
        if column.typed is None:
            return None
        known = _plain(pc.if_else(column.typed, self._cells, ""))
        self._cells = pc.if_else(column.typed, "", self._cells)
        return known

    def _fitting_marks(self) -> dict[DecimalMark, Flags]:
        """For each mark, the cells that are numbers if it is the decimal mark."""
        if self._plain is not None:
            pointless = np.array(pc.find_substring(self._cells, ".")) < 0
            either = pointless if pointless.all() else pointless | matches(self._cells, _EITHER_WAY)
            return {".": np.ones(len(either), np.bool_), ",": either}
        if not matches(self._cells, r"^-?[\d.,]*$").all():
            self._cells = _undecorated(self.column, self._cells)
        fits = {mark: matches(self._cells, _grammar(mark)) for mark in _MARK_NAMES}
        if (wrong := ~(fits["."] | fits[","])).any():
            _refuse_words(self.column, wrong)
        return fits

    def _shown_mark(self) -> DecimalMark | None:
        point, comma = ~self._fits[","], ~self._fits["."]
        if point.any() and comma.any():
            first, second = sorted((int(point.argmax()), int(comma.argmax())))
            earlier = quoted(self.column.cells[first].as_py())
            raise self.column.error(second, f"has another decimal mark than {earlier} above it; use one mark")
        return "." if point.any() else "," if comma.any() else None

    def holds(self, mark: DecimalMark) -> bool:
        return bool(pc.any(pc.match_substring(self._cells, mark)).as_py())

    def read(self, mark: DecimalMark | None) -> Floats:
        """With no mark, a cell that could be read either way is an error."""
        if mark is None:
            self._refuse_ambiguous()
            mark = "."
        self.column.doubt(
            ~self._fits[mark],
            f"is not a number with a decimal {_MARK_NAMES[mark]}, as the decimal option says",
        )
        numbers = self._plain if mark == "." else None
        if numbers is None:
            numbers = _floats(_without_groups(self._cells, mark))
        if self._known is not None:
            numbers = numbers + self._known
        self.column.refuse(~(np.abs(numbers) <= MAX_AMOUNT), OUT_OF_RANGE)
        return numbers

    def _refuse_ambiguous(self) -> None:
        ambiguous = matches(self._cells, _EITHER_WAY)
        if ambiguous.any():
            index = int(ambiguous.argmax())
            cell = self._cells[index].as_py().replace(",", ".")
            self.column.doubt(
                ambiguous,
                f"could be {cell} or {cell.replace('.', '')}; set {advice('decimal', 'point', 'comma')}",
                [("decimal", "point"), ("decimal", "comma")],
            )


def file_mark(columns: Sequence[Numerals], delimiter: str | None) -> DecimalMark | None:
    """The decimal mark for the columns that prove none themselves, if the file as a whole tells."""
    shown = {numerals.shown for numerals in columns if numerals.shown}
    if shown:
        return shown.pop() if len(shown) == 1 else None
    # Where commas separate the cells and stand in no number, 1.234 is what any program means by it.
    return "." if delimiter == "," and not any(numerals.holds(",") for numerals in columns) else None


def rough_numbers(column: Column, mark: DecimalMark | None = None) -> Floats:
    """For a first look, which refuses nothing: NaN where a cell is empty or is plainly no number."""
    cells = column.trimmed()
    if (numbers := _plain(cells)) is not None and mark != ",":
        return np.where(is_empty(cells) | ~np.isfinite(numbers), np.nan, numbers)
    encoded = pc.dictionary_encode(cells)
    cells = pc.replace_substring_regex(encoded.dictionary, rf"{CURRENCY}\.?|[{_GROUPERS})]|[.,]-$", "")
    cells = _replaced(cells, "^[(\u2212\u2013]", "-")
    fits = {each: matches(cells, _grammar(each)) & ~is_empty(cells) for each in _MARK_NAMES}
    mark = mark or ("," if fits[","].sum() > fits["."].sum() else ".")
    numbers = _floats(_without_groups(pc.if_else(fits[mark], cells, ""), mark))
    return np.where(fits[mark] & np.isfinite(numbers), numbers, np.nan).take(np.asarray(encoded.indices))


def to_15_digits(numbers: Floats) -> Floats:
    """For sums and products of decimals, so that three nights at 33.3 are 99.9."""
    scale = 10.0 ** np.clip(14 - np.floor(np.log10(np.abs(numbers) + 1e-300)), 0, 22)
    rounded: Floats = np.rint(numbers * scale) / scale
    return rounded


def _refuse_words(column: Column, wrong: Flags) -> None:
    cell = column.cells[int(wrong.argmax())].as_py().strip()
    if len(cell) > 60 or any(map(str.isdigit, cell)):
        column.refuse(wrong, "is not a number")
    condition = f"{column.header.strip()}={cell}"
    column.refuse(
        wrong,
        f"is not a number; read it as 0 with {advice('zero', typed_in_a_shell(cell))}, "
        f"or leave such rows out with {advice('skip', typed_in_a_shell(condition))}",
        [("zero", cell), ("skip", condition)],
    )


def _is_null(values: Sequence[object]) -> Flags:
    return np.array([value is None for value in values], np.bool_)


def _floats(cells: Texts) -> Floats:
    return np.array(pc.cast(pc.if_else(is_empty(cells), "0", cells), pa.float64()).to_numpy(), np.float64)


def _plain(cells: Texts) -> Floats | None:
    """The numbers, if all are written as programs write them."""
    try:
        _floats(cells[:100])  # A cast that fails does so slowly, with a message for each cell.
        return _floats(cells)
    except pa.ArrowInvalid:
        return None


def _without_groups(cells: Texts, mark: DecimalMark) -> Texts:
    cells = pc.replace_substring(cells, "," if mark == "." else ".", "")
    if matches(cells, f"[{_GROUPERS}]").any():
        for grouper in _GROUPERS:
            cells = pc.replace_substring(cells, grouper, "")
    return pc.replace_substring(cells, ",", ".")


def _undecorated(column: Column, cells: Texts) -> Texts:
    """Without currency signs, and with a plain minus for the accountants' (5) and 5-."""
    cells = pc.utf8_ltrim(cells, "'")
    if (wide := matches(cells, _FULL_WIDTH)).any():
        cells = pc.if_else(wide, pc.utf8_normalize(cells, "NFKC"), cells)
    cells = _replaced(cells, "[\u2212\u2013]", "-")
    cells = _without_currency(column, cells)
    cells = _replaced(cells, f"^([(+-])[{_SPACES}]+|[{_SPACES}]+([)-])$", r"\1\2")
    # A lone dash is zero, and so is one in place of the cents.
    cells = _replaced(_replaced(cells, "^-$", "0"), r"(\d[.,])-$", r"\10")
    return _replaced(cells, r"^\(([\d.,].*)\)$|^([\d.,].*)-$", r"-\1\2")


def _replaced(cells: Texts, pattern: str, replacement: str) -> Texts:
    """Looking is several times faster than replacing."""
    return pc.replace_substring_regex(cells, pattern, replacement) if matches(cells, pattern).any() else cells


def _without_currency(column: Column, cells: Texts) -> Texts:
    signs, which = distinct(pc.utf8_trim(cells, f"0123456789+-().,{_GROUPERS}"))
    found = np.flatnonzero(matches(texts(signs), f"^{CURRENCY}$"))
    if not found.size:
        return cells
    sign = signs[found[0]]
    if found.size > 1:
        column.doubt(which == found[1], f"is in another currency than {sign!r} above it")
    beside = rf"^[(+\-{_SPACES}]*{CURRENCY}.*[\d-]|\d.*{CURRENCY}\.?[)-]?$"
    column.refuse((which == found[0]) & ~matches(cells, beside), "is not a number")
    if sign[-1].islower():
        cells = pc.replace_substring(cells, f"{sign}.", sign)  # As in kr. and Fr.
    return trim(pc.replace_substring(cells, sign, ""))
