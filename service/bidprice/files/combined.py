"""Columns that are read as one: `Input+Output`, `Date+Time` or `Rate*Rooms`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bidprice.files.numbers import Numerals, file_mark, to_15_digits
from bidprice.files.options import DecimalMark
from bidprice.files.table import Column, Texts, has_words, texts, trim
from bidprice.model.arrays import Floats, Ints

_MOST_PARTS = 8


@dataclass(frozen=True)
class Combined(Column):
    """Its cells are those of the parts side by side, which is how a date and a time of day are read."""

    parts: Sequence[Column] = ()
    is_product: bool = False

    @staticmethod
    def of(header: str, parts: Sequence[Column]) -> "Combined":
        # A workbook's date may come with a midnight of its own.
        cells = [pc.replace_substring_regex(it.trimmed(), r"[T ]00:00:00(\.0+)?$", "") for it in parts[:-1]]
        joined = trim(_joined([*cells, parts[-1].trimmed()], " "))
        return Combined(header, joined, parts[0].place, parts=parts, is_product="*" in header)

    def take(self, chosen: Ints) -> "Combined":
        place, parts = super().take(chosen).place, [part.take(chosen) for part in self.parts]
        return replace(self, cells=self.cells.take(chosen), place=place, parts=parts)

    def result(self, numbers: Sequence[Floats]) -> Floats:
        """From each part's numbers."""
        return to_15_digits((np.prod if self.is_product else np.sum)(numbers, axis=0))

    def as_numbers(self, decimal: DecimalMark | None, delimiter: str | None) -> Column:
        """A product is empty if any part is, and a sum if all are."""
        parts = [Numerals(part) for part in self.parts]
        mark = file_mark(parts, delimiter)
        numbers = self.result([part.read(decimal or part.shown or mark) for part in parts])
        empty = (np.any if self.is_product else np.all)([part.empty for part in parts], axis=0)
        cells = pa.array(numbers, mask=empty).cast(pa.large_string()).fill_null("")
        return Column(self.header, cells, self.place, ~empty)

    def as_listing(self) -> Column | None:
        """Of resources' names times counts, as in `Room type*Rooms`."""
        if not (self.is_product and len(self.parts) == 2 and has_words(self.parts[0].cells)):
            return None
        return Column(self.header, _joined([part.trimmed() for part in self.parts], "="), self.place)


def headers_in(formula: str) -> list[str]:
    headers = re.split(r"\*" if "*" in formula else r"\+", formula, maxsplit=_MOST_PARTS - 1)
    return [header.strip() for header in headers]


def parts_of(column: Column) -> Sequence[Column]:
    return column.parts if isinstance(column, Combined) else [column]


def _joined(cells: Sequence[Texts], between: str) -> Texts:
    return pc.binary_join_element_wise(*cells, texts([between])[0])
