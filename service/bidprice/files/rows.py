"""Leaving out the rows of a sheet that are not orders: empty ones, repeated headers, and a total."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from bidprice.files import log_columns
from bidprice.files.table import Table, flags, is_empty, trim
from bidprice.model.arrays import Ints

_FIGURE = re.compile(r"\s*-?\d[\d.,]*\s*")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|gesamtergebnis|totaal|totale):?", re.IGNORECASE)


def only_orders(table: Table, warnings: list[str]) -> Table:
    # As when a sheet was sorted together with its header.
    if any(sum(bool(_FIGURE.fullmatch(cell)) for cell in row) > 1 for row in table.above):
        warnings.append(f"{table.header_place}: is the header, so the rows of numbers above it were left out")
    count = len(table.columns[0])
    keep = np.ones(count, np.bool_)
    keep[_rows_equal_to(table, [""] * len(table.columns))] = False
    keep[_rows_equal_to(table, [column.header.strip() for column in table.columns])] = False
    rows = np.flatnonzero(keep)
    if len(rows) > 1 and _is_total(table, int(rows[-1])):
        warnings.append(f"{table.columns[0].place(int(rows[-1]))}: is a total, so it was left out")
        rows = rows[:-1]
    if len(rows) == count:
        return table
    return replace(table, columns=[column.take(rows) for column in table.columns])


def _rows_equal_to(table: Table, row: list[str]) -> Ints:
    rows = np.arange(len(table.columns[0]))
    for column, text in zip(table.columns, row, strict=True):
        if not rows.size:
            break
        rows = rows[flags(pc.equal(trim(column.cells.take(rows)), text))]
    return rows


def _is_total(table: Table, row: int) -> bool:
    """Whether the row's first filled cell says so, as no other cell of that column does."""
    if log_columns.is_log(column.header for column in table.columns):
        return False
    first = next(column for column in table.columns if not is_empty(trim(column.cells[row : row + 1]))[0])
    label = first.cells[row].as_py()
    return bool(_TOTAL.fullmatch(label.strip())) and pc.index(first.cells, label).as_py() == row
