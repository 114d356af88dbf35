"""Leaving out the rows that are not orders: empty ones, repeated headers, notes, totals, and the unwanted."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from bidprice.files.combined import Combined, parts_of
from bidprice.files.conditions import meeting, wanted_rows, with_zeros
from bidprice.files.durations import in_seconds
from bidprice.files.layout import Layout
from bidprice.files.options import ReadOptions
from bidprice.files.table import Column, Table, flags, is_comment, like_it, trim
from bidprice.files.totals import Totals
from bidprice.model.arrays import Flags, Ints
from bidprice.model.errors import InvalidInput

_FIGURE = re.compile(r"\s*-?\d[\d.,]*\s*")
_SENTENCE = re.compile(r"[^\W\d]{3}.*\s|\s.*[^\W\d]{3}")
_MOST_NOTES = 20
_AMOUNTS = ("reward", "demand", "periods")
_NUMBERS = (
    *_AMOUNTS,
    *(
        "duration_seconds",
        "hold_seconds",
        "settled_reward",
        "settled_demand",
        "lead_days",
        "cancellation_fee",
    ),
)


def without_filler(table: Table, warnings: list[str]) -> Table:
    """Without empty rows, repeats of the header, and notes at the foot."""
    # As when a sheet was sorted together with its header.
    if any(sum(bool(_FIGURE.fullmatch(cell)) for cell in row) > 1 for row in table.above):
        warnings.append(f"{table.header_place}: is the header, so the rows of numbers above it were left out")
    count = len(table.columns[0])
    keep = np.ones(count, np.bool_)
    keep[_rows_equal_to(table, [""] * len(table.columns))] = False
    keep[_rows_equal_to(table, [column.header.strip() for column in table.columns])] = False
    rows, notes, comments = np.flatnonzero(keep), 0, 0
    while comments < min(len(rows) - 1, _MOST_NOTES) and _is_a_comment(table, int(rows[comments])):
        comments += 1
    if comments:
        place, rows = table.columns[0].place(int(rows[0])), rows[comments:]
        warnings.append(f"{place}: is a comment, so it was left out{like_it(comments)}")
    while notes < min(len(rows) - 1, _MOST_NOTES) and _is_note(table, int(rows[-notes - 1])):
        notes += 1
    if notes:
        place = table.columns[0].place(int(rows[-notes]))
        warnings.append(f"{place}: is a note below the table, so it was left out{like_it(notes)}")
        rows = rows[:-notes]
    if len(rows) == count:
        return table
    return replace(table, columns=[column.take(rows) for column in table.columns])


def only_orders(
    table: Table, layout: Layout, options: ReadOptions, unreadable: Ints, warnings: list[str]
) -> Layout:
    """Totals are looked for first, since they also count the rows that the options leave out."""
    keep = wanted_rows(table, options, warnings)
    if len(unreadable):
        keep &= ~np.isin(table.columns[0].rows(np.arange(len(keep))), unreadable)
    if not layout.is_log and table.columns[0].values is None:
        keep &= ~_totals(table, layout, keep, options, warnings)
    if len(keep) and not keep.any():
        raise InvalidInput(f"{table.header_place}: the where and skip options leave no orders")
    layout = replace(layout, cancelled=meeting(table, "cancelled", options.cancelled, options, warnings))
    layout = layout if keep.all() else layout.take(np.flatnonzero(keep))

    def numbers(column: Column, name: str | None = None) -> Column:
        if not isinstance(column, Combined):
            column = with_zeros(column, options.zero)
            return in_seconds(column, warnings) if name == "duration_seconds" else column
        if name == "demand" and (listing := column.as_listing()):
            return listing
        parts = [with_zeros(part, options.zero) for part in column.parts]
        return replace(column, parts=parts).as_numbers(options.decimal, table.delimiter)

    return replace(
        layout,
        fields={name: numbers(it, name) if name in _NUMBERS else it for name, it in layout.fields.items()},
        resources={index: numbers(column) for index, column in layout.resources.items()},
    )


def _totals(table: Table, layout: Layout, wanted: Flags, options: ReadOptions, warnings: list[str]) -> Flags:
    read = [*(layout.fields.get(name) for name in _AMOUNTS), *layout.resources.values()]
    own = set(map(id, table.columns))
    amounts = {id(part): part for column in read if column for part in parts_of(column) if id(part) in own}
    totals = Totals(table.columns, list(amounts.values()), options)
    if (doubtful := totals.doubtful & wanted).any():
        doubt = totals.doubt(int(doubtful.argmax()))
        # A file that has only our own columns was written for us, and is no report.
        if layout.others or layout.said:
            raise doubt
        warnings.append(f"{doubt}; it was read as an order")
    if count := int((totals.certain & wanted).sum()):
        place = table.columns[0].place(int((totals.certain & wanted).argmax()))
        warnings.append(f"{place}: is a total, so it was left out{like_it(count)}")
    return totals.certain


def _rows_equal_to(table: Table, row: list[str]) -> Ints:
    rows = np.arange(len(table.columns[0]))
    for column, text in zip(table.columns, row, strict=True):
        if not rows.size:
            break
        rows = rows[flags(pc.equal(trim(column.cells.take(rows)), text))]
    return rows


def _is_a_comment(table: Table, row: int) -> bool:
    """An order's own label may begin with a "#" too, but it has figures beside it."""
    cells = [column.cells[row].as_py() for column in table.columns]
    return is_comment(cells) and not re.search(r"\d", "".join(cells[1:]))


def _is_note(table: Table, row: int) -> bool:
    """Words in the first cell and nothing beside them, such as "Printed on 4 March"."""
    first, *others = (column.cells[row].as_py().strip() for column in table.columns)
    return bool(others and _SENTENCE.search(first[:200]) and not any(others))
