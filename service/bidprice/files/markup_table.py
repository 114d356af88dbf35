"""What many systems export under the name .xls: a web page with a table, or Excel 2003's XML."""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser
from typing import Any

from bidprice.files.grid import Grid, Sheet, read_sheets
from bidprice.files.table import HeaderScore, Table, check_size, check_text_size
from bidprice.model.errors import InvalidInput

_START = re.compile(r"\s*<(?:[?!]|(?:\w+:)?(?:html|head|body|meta|style|table|div|workbook|h\d|p)\b)", re.I)
_CELLS, _ROWS = ("td", "th", "cell"), ("tr", "row")
_UNSEEN = ("script", "style", "comment")


def is_markup(text: str) -> bool:
    return bool(_START.match(text))


def read_markup(text: str, name: str, score: HeaderScore, wanted: str | None, max_bytes: int) -> Table:
    parser = _Parser(name, max_bytes)
    try:
        parser.feed(text)
        parser.close()
    except InvalidInput:
        raise
    except (AssertionError, ValueError) as error:
        raise InvalidInput(f"{name}: is not readable HTML or XML: {error}") from None
    sheets = [Sheet(table.title, table.grid) for table in parser.tables if table.rows]
    if not sheets:
        raise InvalidInput(f"{name}: is HTML or XML with no table in it; save it as xlsx or CSV")
    return read_sheets(sheets, name, score, wanted)


@dataclass
class _Table:
    title: str
    rows: list[list[Any]] = field(default_factory=list)
    width: int = 0
    spanning: dict[int, tuple[int, Any]] = field(default_factory=dict)
    """By column, a cell that reaches down: the last row that it covers, from 1, and its value."""

    def grid(self, count: int | None) -> Grid:
        return [row + [""] * (self.width - len(row)) for row in self.rows[:count]]


@dataclass
class _Cell:
    across: int
    down: int
    parts: list[str] = field(default_factory=list)
    is_number: bool = False


class _Parser(HTMLParser):
    """Closing tags may be missing, so a cell also ends where the next thing begins."""

    def __init__(self, name: str, max_bytes: int) -> None:
        super().__init__()
        self.tables: list[_Table] = []
        self._name, self._max_bytes = name, max_bytes
        self._open: list[_Table] = []
        self._cell: _Cell | None = None
        self._title, self._is_unseen = "", False
        self._characters = self._cells = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = tag.rpartition(":")[2], {key.rpartition(":")[2]: value or "" for key, value in attrs}
        if tag == "table" or tag in _ROWS or tag in _CELLS:
            self._end_cell()
        if tag == "table":
            self.tables.append(_Table(self._title or str(len(self.tables) + 1)))
            self._open.append(self.tables[-1])
        elif tag in _ROWS and self._open:
            self._open[-1].rows.append([])
            self._grow(self._open[-1].width)
        elif tag in _CELLS and self._open and self._open[-1].rows:
            self._start_cell(self._open[-1], given)
        elif tag == "worksheet":
            self._title = given.get("name", "")
        elif tag in _UNSEEN:
            self._is_unseen = True
        elif self._cell and tag == "data":
            self._cell.is_number = given.get("type") == "Number"
        elif self._cell and tag in ("br", "p", "div"):
            self._cell.parts.append(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "table" or tag in _ROWS or tag in _CELLS:
            self._end_cell()
        if tag == "table" and self._open:
            self._open.pop()
        elif tag in _UNSEEN:
            self._is_unseen = False

    def handle_data(self, data: str) -> None:
        if self._cell and not self._is_unseen:
            self._cell.parts.append(data)

    def unknown_decl(self, data: str) -> None:
        if data.startswith("CDATA["):
            self.handle_data(data.removeprefix("CDATA["))

    def close(self) -> None:
        super().close()
        self._end_cell()

    def _start_cell(self, table: _Table, given: dict[str, str]) -> None:
        def number(key: str, default: int) -> int:
            return int(given[key]) if given.get(key, "").strip().isdecimal() else default

        row = table.rows[-1]
        self._fill(table, "", number("index", 1) - 1 - len(row))
        while (above := table.spanning.get(len(row))) and above[0] >= len(table.rows):
            self._fill(table, above[1], 1)
        self._cell = _Cell(number("colspan", number("mergeacross", 0) + 1), number("rowspan", 1))

    def _end_cell(self) -> None:
        cell, self._cell = self._cell, None
        if cell is None:
            return
        table, text = self._open[-1], " ".join("".join(cell.parts).split())
        first = len(table.rows[-1])
        self._fill(table, float(text) if cell.is_number and text else text, 1)
        self._fill(table, "", cell.across - 1)
        if cell.down > 1:
            last = len(table.rows) + cell.down - 1
            table.spanning |= {at: (last, it) for at, it in enumerate(table.rows[-1][first:], first)}

    def _fill(self, table: _Table, value: object, count: int) -> None:
        row = table.rows[-1]
        if (wider := len(row) + count - table.width) > 0:
            check_size(self._name, 1, table.width + wider)
            self._grow(wider * len(table.rows))
            table.width += wider
        self._characters += len(str(value))
        check_text_size(self._name, self._characters, self._max_bytes)
        row += [value] * count

    def _grow(self, cells: int) -> None:
        self._cells += cells
        width = max(1, self._open[-1].width)
        check_size(self._name, self._cells // width, width)
