"""One sheet of an xlsx workbook as a table."""

import io
from collections.abc import Sequence
from datetime import date
from itertools import islice
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bidprice.files.layout import HEADER_ROWS, Headers, Names
from bidprice.files.options import advice
from bidprice.files.table import Column, Table, listed, quoted, texts
from bidprice.files.xlsx_archive import repacked
from bidprice.model.errors import InvalidInput

Score = tuple[bool, int, int]


def read_xlsx(data: bytes, name: str, headers: Headers, wanted: str | None, max_unpacked_bytes: int) -> Table:
    archive = repacked(data, name, max_unpacked_bytes)
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(archive)) as book:
            sheet = book.get_sheet_by_name(_choose_sheet(book, name, headers, wanted))
            rows = sheet.to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InvalidInput(f"{name}: is not a readable xlsx workbook: {error}") from None
    if not rows:
        raise InvalidInput(f"{name}: sheet {quoted(sheet.name)} holds no orders")
    _, top = _find_header(rows, headers)

    def place(index: int) -> str:
        return f"{name}, sheet {quoted(sheet.name)}, row {top + index + 2}"

    columns = []
    for header, *cells in zip(*rows[top:], strict=True):
        typed = np.array([type(cell) in (int, float) for cell in cells], np.bool_)
        columns.append(Column(_text(header), texts(list(map(_text, cells))), place, typed))
    return Table(columns, place(-1), above=[list(map(_text, row)) for row in rows[:top]])


def _choose_sheet(book: CalamineWorkbook, name: str, headers: Headers, wanted: str | None) -> str:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted:
        titles = [sheet.name for sheet in sheets]
        if (index := Names(titles).find(wanted)) is None:
            raise InvalidInput(f"{name}: has no sheet {quoted(wanted)}, only {listed(titles)}")
        return titles[index]
    titles = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    if not titles:
        raise InvalidInput(f"{name}: has no visible sheet; name one with {advice('sheet', 'NAME')}")
    if len(titles) == 1:
        return titles[0]
    scores = {title: _sheet_score(book.get_sheet_by_name(title), headers) for title in titles}
    if len(fitting := [title for title in titles if scores[title][0]]) > 1:
        raise InvalidInput(
            f"{name}: sheets {listed(fitting)} all hold orders; choose one with {advice('sheet', 'NAME')}"
        )
    return max(titles, key=scores.__getitem__)


def _sheet_score(sheet: CalamineSheet, headers: Headers) -> Score:
    return _find_header(sheet.to_python(skip_empty_area=False, nrows=HEADER_ROWS), headers)[0]


def _find_header(rows: Sequence[Sequence[Any]], headers: Headers) -> tuple[Score, int]:
    best, best_index = (False, 0, 0), 0
    for index, row in enumerate(islice(rows, HEADER_ROWS)):
        if (score := headers.score(list(map(_text, row)))) > best:
            best, best_index = score, index
        if best[0]:
            break
    return best, best_index


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return cell.isoformat() if isinstance(cell, date) else str(cell)
