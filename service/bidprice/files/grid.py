"""From the sheets of a workbook, or the tables of a web page, to the one table that holds the orders."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from bidprice.files.layout import Names
from bidprice.files.options import Unclear, advice
from bidprice.files.table import (
    HEADER_ROWS,
    NO_HEADER,
    Column,
    HeaderScore,
    Score,
    Table,
    listed,
    quoted,
    rank_of,
    texts,
)
from bidprice.model.errors import InvalidInput

Grid = list[list[Any]]
"""Rows of equal length."""


class Sheet(NamedTuple):
    title: str
    rows: Callable[[int | None], Grid]
    """The first so many, or all."""
    is_visible: bool = True


def read_sheets(sheets: Sequence[Sheet], name: str, score: HeaderScore, wanted: str | None) -> Table:
    sheet = _choose(sheets, name, score, wanted)
    rows = sheet.rows(None)
    if not rows or not rows[0]:
        raise InvalidInput(f"{name}: sheet {quoted(sheet.title)} holds no orders")
    _, top = _find_header(rows, score)

    def place(index: int) -> str:
        return f"{name}, sheet {quoted(sheet.title)}, row {top + index + 2}"

    columns = []
    for header, *cells in zip(*rows[top:], strict=True):
        typed = np.array([type(cell) in (int, float) for cell in cells], np.bool_)
        columns.append(Column(_text(header), texts(list(map(_text, cells))), place, typed))
    return Table(columns, place(-1), above=[list(map(_text, row)) for row in rows[:top]])


def _choose(sheets: Sequence[Sheet], name: str, score: HeaderScore, wanted: str | None) -> Sheet:
    if wanted:
        titles = [sheet.title for sheet in sheets]
        if (index := Names(titles).find(wanted)) is None:
            raise InvalidInput(f"{name}: has no sheet {quoted(wanted)}, only {listed(titles)}")
        return sheets[index]
    visible = [sheet for sheet in sheets if sheet.is_visible]
    if not visible:
        raise InvalidInput(f"{name}: has no visible sheet; name one with {advice('sheet', 'NAME')}")
    if len(visible) == 1:
        return visible[0]
    scores = [_find_header(sheet.rows(HEADER_ROWS), score)[0] for sheet in visible]
    if len(fitting := [sheet.title for sheet, its in zip(visible, scores, strict=True) if its[0]]) > 1:
        raise Unclear(
            f"{name}: sheets {listed(fitting)} all hold orders; choose one with {advice('sheet', 'NAME')}",
            answers=[("sheet", title) for title in fitting],
        )
    return visible[scores.index(max(scores))]


def _find_header(rows: Grid, score: HeaderScore) -> tuple[Score, int]:
    best, best_index = NO_HEADER, 0
    for index, row in enumerate(islice(rows, HEADER_ROWS)):
        if (its := rank_of(list(map(_text, row)), score)) > best:
            best, best_index = its, index
        if best[0]:
            break
    return best, best_index


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return cell.isoformat() if isinstance(cell, date) else str(cell)
