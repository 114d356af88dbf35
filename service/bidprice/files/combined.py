"""Columns that are read as one: `Input+Output`, `Date+Time`, `Rate*Rooms` or `Paid - Refund`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bidprice.files.numbers import Numerals, file_mark, to_15_digits
from bidprice.files.options import DecimalMark
from bidprice.files.table import Column, Texts, has_words, number_column, texts, trim
from bidprice.model.arrays import Floats, Ints

MOST_PARTS = 8
_OPERATIONS: dict[str, np.ufunc] = {"*": np.multiply, "+": np.add, " - ": np.subtract}


@dataclass(frozen=True)
class Combined(Column):
    """Its cells are those of the parts side by side, which is how a date and a time of day are read."""

    parts: Sequence[Column] = ()
    sign: str = "+"

    @staticmethod
    def of(header: str, parts: Sequence[Column]) -> "Combined":
        # A workbook's date may come with a midnight of its own, and a data frame's year as 2026.0.
        cells = [pc.replace_substring_regex(it.trimmed(), r"^(\d+)[.,]0$", r"\1") for it in parts]
        dates = [pc.replace_substring_regex(it, r"[T ]00:00:00(\.0+)?$", "") for it in cells[:-1]]
        joined = trim(_joined([*dates, cells[-1]], " "))
        return Combined(header, joined, parts[0].place, parts=parts, sign=_sign_in(header))

    @property
    def is_product(self) -> bool:
        return self.sign == "*"

    def take(self, chosen: Ints) -> "Combined":
        place, parts = super().take(chosen).place, [part.take(chosen) for part in self.parts]
        return replace(self, cells=self.cells.take(chosen), place=place, parts=parts)

    def result(self, numbers: Sequence[Floats]) -> Floats:
        """From each part's numbers."""
        return to_15_digits(_OPERATIONS[self.sign].reduce(numbers))

    def as_numbers(self, decimal: DecimalMark | None, delimiter: str | None) -> Column:
        """A product is empty if any part is, and a sum if all are."""
        parts = [Numerals(part) for part in self.parts]
        mark = file_mark(parts, delimiter)
        numbers = self.result([part.read(decimal or part.shown or mark) for part in parts])
        empty = (np.any if self.is_product else np.all)([part.empty for part in parts], axis=0)
        return number_column(self, np.where(empty, np.nan, numbers))

    def as_listing(self) -> Column | None:
        """Of resources' names times counts, as in `Room type*Rooms`."""
        if not (self.is_product and len(self.parts) == 2 and has_words(self.parts[0].cells)):
            return None
        return Column(self.header, _joined([part.trimmed() for part in self.parts], "="), self.place)


def headers_in(formula: str) -> list[str]:
    return [header.strip() for header in formula.split(_sign_in(formula), MOST_PARTS - 1)]


def _sign_in(formula: str) -> str:
    return next((sign for sign in _OPERATIONS if sign in formula), "+")


def constant(like: Column, header: str, value: str) -> Column:
    """A number with a decimal point means the same whatever mark the file has."""
    cells = pa.repeat(pa.scalar(value, pa.large_string()), len(like))
    return Column(header, cells, like.place, np.full(len(like), is_number(value)))


def is_number(text: str) -> bool:
    return bool(re.fullmatch(r"-?\d+(\.\d+)?(e[+-]?\d+)?", text))


def parts_of(column: Column) -> Sequence[Column]:
    return column.parts if isinstance(column, Combined) else [column]


def _joined(cells: Sequence[Texts], between: str) -> Texts:
    return pc.binary_join_element_wise(*cells, texts([between])[0])
