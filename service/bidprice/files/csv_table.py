"""Delimited text as a table: Arrow reads a regular file, and the standard library any other."""

import csv
import re
from array import array
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bidprice.files.options import DELIMITERS, ReadOptions, Unclear, advice
from bidprice.files.table import (
    HEADER_ROWS,
    NO_HEADER,
    Column,
    HeaderScore,
    Table,
    Texts,
    check_size,
    rank_of,
    texts,
)
from bidprice.files.unreadable import ADVICE, left_out
from bidprice.model.errors import InvalidInput

_SEP_LINE = re.compile(r'\n*"?sep=([ -/:-@\[-`{-~\t])"?[,;\t ]*\n', re.IGNORECASE)
_LONGEST_HEAD = 2**22
_LINE = re.compile(r".*\n|.+")


def read_csv(text: str, name: str, score: HeaderScore, options: ReadOptions, warnings: list[str]) -> Table:
    # Only ever raised, as the limit is the whole process's. A demand cell may name every resource.
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_HEAD))
    delimiter, skipped = options.delimiter, 0
    if declared := _SEP_LINE.match(text):
        delimiter, skipped = delimiter or declared[1].replace('"', ","), declared[0].count("\n")
    delimiter, header, first_line, last_line = _find_header(
        text[:_LONGEST_HEAD], name, score, delimiter, skipped
    )
    check_size(name, 1, len(header))
    head = list(islice(_lines(text), last_line))
    body = _Body(text[sum(map(len, head)) :], name, delimiter, last_line)
    cells = body.regular(len(header)) or body.irregular(len(header), bool(options.skip_unreadable), warnings)
    columns = [Column(title, column, body.place) for title, column in zip(header, cells, strict=True)]
    above = list(csv.reader(head[: first_line - 1], delimiter=delimiter))
    return Table(columns, f"{name}, line {first_line}", delimiter, above)


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def _find_header(
    text: str, name: str, score: HeaderScore, delimiter: str | None, skipped: int
) -> tuple[str, list[str], int, int]:
    """The delimiter and row that give the most known names, with that row's first and last line."""
    best, best_score = None, NO_HEADER
    lines = list(islice(_lines(text), skipped, skipped + HEADER_ROWS))
    for index in range(len(lines)):
        for mark in [delimiter] if delimiter else DELIMITERS.values():
            # Each line starts afresh, so that a stray quote in a title does no harm.
            reader = csv.reader(lines[index:], delimiter=mark, skipinitialspace=True)
            try:
                row = next(reader)
            except csv.Error:
                continue
            if (its := rank_of(row, score)) > best_score:
                best, best_score = (mark, row, skipped + index + 1, skipped + index + reader.line_num), its
        if best_score[0]:
            break
    if best is None:
        raise InvalidInput(f"{name}: has no header row in its first {HEADER_ROWS} lines")
    return best


class _Body:
    """The text below the header."""

    def __init__(self, text: str, name: str, delimiter: str, lines_above: int) -> None:
        self._text, self._name, self._delimiter, self._lines_above = text, name, delimiter, lines_above
        self._regular_rows = -1

    def regular(self, width: int) -> list[Texts] | None:
        """The columns, if each row is one line of `width` cells and is quoted in the usual way."""
        has_quotes = '"' in self._text
        if self._delimiter == " " or (has_quotes and f'{self._delimiter} "' in self._text):
            return None
        names = [str(index) for index in range(width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(self._text.encode()),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
                pyarrow.csv.ParseOptions(delimiter=self._delimiter, newlines_in_values=has_quotes),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
            )
        except pa.ArrowInvalid:
            return None
        columns = [column.combine_chunks() for column in table.columns]
        # Arrow lets a quote that is never closed swallow the rows after it.
        if has_quotes and any(pc.any(pc.match_substring(column, "\n")).as_py() for column in columns):
            return None
        self._regular_rows = table.num_rows
        return columns

    def irregular(self, width: int, skips_long_rows: bool, warnings: list[str]) -> list[Texts]:
        cells: list[str] = []
        short_lines, long_lines = [], []
        for count, (line, row) in enumerate(self._rows(strict=True), 1):
            if len(row) < width:
                check_size(self._name, count, width)
                if "".join(row).strip():
                    short_lines.append(line)
                row += [""] * (width - len(row))
            elif "".join(row[width:]).strip():
                if not skips_long_rows:
                    raise Unclear(
                        f"{self._name}, line {line}: has {len(row)} cells, but the header has {width}; "
                        f"a cell that holds {self._delimiter!r} needs double quotes around it{ADVICE}",
                        answers=[("skip_unreadable", "")],
                    )
                long_lines.append(line)
                row = [""] * width
            cells += row[:width]
        if long_lines:
            fault = f"{self._name}, line {long_lines[0]}: has more cells than the header"
            warnings.append(left_out(fault, long_lines, lambda line: f"line {line}"))
        if short_lines:
            warnings.append(
                f"{self._name}, line {short_lines[0]}: has fewer cells than the header "
                f"(rows like it: {len(short_lines):,}); the missing cells were read as empty"
            )
        return [texts(cells[index::width]) for index in range(width)]

    @cached_property
    def _has_a_row_a_line(self) -> bool:
        return self._text.rstrip("\n").count("\n") + 1 == self._regular_rows

    @cached_property
    def _first_lines(self) -> Sequence[int]:
        return array("q", (line for line, _ in self._rows(strict=False)))

    def place(self, index: int) -> str:
        line = self._lines_above + index + 1 if self._has_a_row_a_line else self._first_lines[index]
        return f"{self._name}, line {line}"

    def _rows(self, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
        """Each row with the line that it starts on. Like Arrow, this passes over empty lines."""
        reader = csv.reader(
            _lines(self._text), delimiter=self._delimiter, skipinitialspace=True, strict=strict
        )
        line = self._lines_above + 1
        try:
            for row in reader:
                if row:
                    yield line, row
                line = self._lines_above + reader.line_num + 1
        except csv.Error as error:
            raise InvalidInput(
                f"{self._name}, line {line}: cannot be split into cells ({error}); "
                f"check its double quotes, or set {advice('delimiter', 'MARK')}"
            ) from None
