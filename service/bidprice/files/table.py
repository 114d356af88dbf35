"""An order file's cells before they mean anything, and the way back from a cell to its line."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, SupportsInt, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bidprice.files.options import Answer, Unclear
from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.errors import InvalidInput, TooLarge

Texts: TypeAlias = pa.Array
"""An Arrow array of strings, with no nulls."""

_BLOCK_BYTES, _BLOCK_ROWS = 2**18, 256
MAX_CELLS = 30_000_000
"""For the formats in which a few bytes can stand for a vast, empty grid."""
MAX_COLUMNS = 2**15
NOTHING = r"(?i)^(|-|null|none|na|n/a|nan|nat|\\n)$"
"""How databases and data frames write an empty cell."""
HEADER_ROWS = 100
"""How far down a header is looked for."""

_COMMENT = re.compile(r"\s*(#+\s*[^\s\d#]|(//|--|;|%)\s)")

Score = tuple[bool, int, int]
NO_HEADER: Score = (False, 0, 0)
HeaderScore = Callable[[Sequence[str]], Score]
"""Higher for a row that is more like the header. The first part tells if it can serve as one."""


class LazyValues(Sequence[Any]):
    """A column's values, made when one is first asked for. That may raise `InvalidInput`."""

    def __init__(self, count: int, make: Callable[[], list[Any]]) -> None:
        self._count, self._made = count, cache(make)

    @staticmethod
    def taken(values: Sequence[Any], chosen: Ints) -> "LazyValues":
        return LazyValues(len(chosen), lambda: list(map(list(values).__getitem__, chosen.tolist())))

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        return self._made()[index]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._made())


class Unreadable(Unclear):
    """Some rows cannot be read, though the others might be."""

    rows: Ints
    """Counted among all the rows below the header."""
    fault: str
    """The error without its advice."""

    @staticmethod
    def of(rows: Ints, detail: str, fault: str, answers: Sequence[Answer] = ()) -> "Unreadable":
        error = Unreadable(detail, answers=answers)
        error.rows, error.fault = rows, fault
        return error


@dataclass(frozen=True)
class Among:
    """The places of some of a column's cells."""

    place: Callable[[int], str]
    chosen: Ints

    def __call__(self, index: int) -> str:
        return self.place(int(self.chosen[index]))


@dataclass(frozen=True)
class Column:
    header: str
    cells: Texts
    place: Callable[[int], str]
    """From a cell's index to words such as "orders.csv, line 7". It may be slow."""
    typed: Flags | None = None
    """Cells that the file itself marks as numbers. Their text is as Python writes it."""
    values: Sequence[Any] | None = None
    """The values themselves, if they come from JSON."""

    def __len__(self) -> int:
        return len(self.cells)

    def at(self, index: int) -> str:
        return f"{self.place(index)}, column {quoted(self.header)}"

    def error(self, index: int, problem: str) -> InvalidInput:
        """`problem` follows the cell's text, as in "is not a number"."""
        cell = self.cells[index].as_py().strip()
        return InvalidInput(f"{self.at(index)}: {quoted(cell) if cell else 'an empty cell'} {problem}")

    def refuse(self, wrong: Flags, problem: str, answers: Sequence[Answer] = ()) -> None:
        """For a fault of these cells alone. `answers` are as in `Unclear`."""
        if wrong.any():
            detail, fault = (
                self.error(int(wrong.argmax()), it).detail for it in (problem, problem.split(";")[0])
            )
            raise Unreadable.of(self.rows(np.flatnonzero(wrong)), detail, fault, answers)

    def doubt(self, unclear: Flags, problem: str, answers: Sequence[Answer] = ()) -> None:
        """For cells that put the reading of the whole column in doubt."""
        if unclear.any():
            raise Unclear(self.error(int(unclear.argmax()), problem).detail, answers=answers)

    def rows(self, indices: Ints) -> Ints:
        """Where some cells are among all the rows below the header."""
        place = self.place
        while isinstance(place, Among):
            indices = place.chosen[indices]
            place = place.place
        return indices

    def trimmed(self) -> Texts:
        return trim(self.cells)

    def text(self) -> Texts:
        """Trimmed, except that what follows a leading apostrophe, and a JSON string, is taken as it is."""
        if self.values is not None:
            return self.cells
        guarded = pc.starts_with(self.cells, "'")
        if not pc.any(guarded).as_py():
            return self.trimmed()
        return pc.if_else(guarded, pc.utf8_slice_codeunits(self.cells, 1), self.trimmed())

    def take(self, chosen: Ints) -> "Column":
        return replace(
            self,
            cells=self.cells.take(chosen),
            place=Among(self.place, chosen),
            typed=None if self.typed is None else self.typed[chosen],
            values=None if self.values is None else LazyValues.taken(self.values, chosen),
        )


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    header_place: str
    delimiter: str | None = None
    above: Sequence[Sequence[str]] = ()
    """The rows above the header, such as a title."""
    implied: Mapping[str, Ints] = field(default_factory=dict)
    """What is known of each row beyond its cells. See `files.listed_options`."""


def is_comment(row: Sequence[str]) -> bool:
    """A header may begin so too, as "# of rooms" does."""
    return bool(row and _COMMENT.match(row[0]))


def rank_of(row: Sequence[str], score: HeaderScore) -> Score:
    """A comment is the header only if no other row has half as many of the names."""
    can_serve, known, rest = score(row)
    return (False, known, rest) if is_comment(row) else (can_serve, 2 * known, rest)


def number_column(like: Column, numbers: Floats) -> Column:
    """NaN makes an empty cell."""
    cells = pa.array(numbers, mask=np.isnan(numbers)).cast(pa.large_string()).fill_null("")
    return Column(like.header, cells, like.place, ~np.isnan(numbers))


def texts(cells: Sequence[str]) -> Texts:
    return pa.array(cells, pa.large_string())


def trim(cells: Texts) -> Texts:
    return pc.utf8_trim_whitespace(cells)


def flags(array: pa.Array) -> Flags:
    return np.array(array.to_numpy(zero_copy_only=False), np.bool_)


def matches(cells: Texts, pattern: str) -> Flags:
    return flags(pc.match_substring_regex(cells, pattern))


def is_empty(cells: Texts) -> Flags:
    return flags(pc.equal(pc.binary_length(cells), 0))


def has_words(cells: Texts) -> bool:
    """Never wrongly false. It looks for two letters in a row in the bytes: far faster than a pattern."""
    data = np.frombuffer(cells.buffers()[2] or b"", np.uint8)
    for start in range(0, len(data), _BLOCK_BYTES):
        is_letter = data[start : start + _BLOCK_BYTES + 1] >= ord("A")
        if (is_letter[1:] & is_letter[:-1]).any():
            return True
    return False


def rows_near(cells: Texts, pattern: str) -> Ints:
    """Every row that holds the pattern, and some others. Searching many cells as one is much faster."""
    cells = pc.cast(cells, pa.large_string())
    offsets = np.frombuffer(cells.buffers()[1], np.int64, len(cells) + 1, 8 * cells.offset)
    edges = np.append(offsets[:-1:_BLOCK_ROWS], offsets[-1])
    blocks = pa.LargeStringArray.from_buffers(len(edges) - 1, pa.py_buffer(edges), cells.buffers()[2])
    return np.flatnonzero(np.repeat(matches(blocks, pattern), _BLOCK_ROWS)[: len(cells)])


def distinct(cells: Texts) -> tuple[list[str], Ints]:
    """The different texts in order of first appearance, and which of them each cell holds."""
    encoded = pc.dictionary_encode(cells)
    return encoded.dictionary.to_pylist(), np.array(encoded.indices.to_numpy(), np.int64)


def check_size(name: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise TooLarge(f"{name}: has more than {MAX_COLUMNS:,} columns")
    if rows * columns > MAX_CELLS:
        raise TooLarge(f"{name}: {rows:,} rows by {columns:,} columns is more than {MAX_CELLS:,} cells")


def check_text_size(name: str, characters: int, max_bytes: int) -> None:
    """For the formats in which many cells can share one text."""
    if characters > 4 * max_bytes:
        raise TooLarge(f"{name}: its text could unpack to more than {4 * max_bytes:,} bytes")


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def like_it(count: SupportsInt) -> str:
    """To end a warning about the first of so many rows."""
    return f" (rows like it: {int(count):,})" if int(count) > 1 else ""


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
    return ", ".join(map(quoted, names[:12])) + more
