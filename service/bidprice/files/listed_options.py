"""Orders that list their options in one cell, as JSON and the decision log do, made into a row for each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
from pydantic_core import from_json

from bidprice.files.json_table import json_column
from bidprice.files.log_columns import is_log
from bidprice.files.table import Column, Table, check_size, matches, texts
from bidprice.model.arrays import Ints
from bidprice.model.bodies import ORDER, parse
from bidprice.model.dates import DATE_FIELDS
from bidprice.model.errors import InvalidInput
from bidprice.model.options import dated_options

ORDER_OF, NOT_TAKEN = "order of", "not taken"
"""Keys of `Table.implied`: each row's order, and a mark on the options known not to be taken."""

Option = dict[str, Any]

_TERMS = ("name", "reward", "demand")
_OF_THE_TAKEN = ("settled_reward", "settled_demand", "changes")
_OWN = ("option", "reward", "demand", *DATE_FIELDS, "settled_at", "cancelled_at", *_OF_THE_TAKEN)


def with_a_row_for_each_option(table: Table) -> Table:
    """What an option gives takes the place of its order's cell."""
    columns = {column.header: column for column in table.columns}
    if "options" not in columns or not (listed := _listed(columns["options"])):
        return table
    listing, from_log = columns.pop("options"), is_log(columns)
    counts = np.ones(len(listing), np.int64)
    counts[list(listed)] = [len(options) for options in listed.values()]
    check_size(table.header_place, int(counts.sum()), len(table.columns))
    owners, firsts = np.repeat(np.arange(len(counts)), counts), (np.cumsum(counts) - counts).tolist()
    own: dict[str, dict[int, Any]] = {name: {} for name in _OWN}
    not_taken = np.zeros(len(owners), np.bool_)
    for index, options in listed.items():
        taken = _taken(columns.get("option"), index)
        for row, option in enumerate(
            options if from_log else _as_sent(options, columns, listing, index), firsts[index]
        ):
            if taken and taken != option["name"]:
                not_taken[row], option = True, {**dict.fromkeys(_OF_THE_TAKEN), **option}
            for name in own.keys() & option.keys():
                own[name][row] = option[name]
            own["option"][row] = option["name"]
    spread = [
        column.take(owners) for column in table.columns if column is not listing and column.header not in own
    ]
    spread += [
        _overridden(name, columns.get(name), listing, owners, cells)
        for name, cells in own.items()
        if name in columns or any(cell is not None for cell in cells.values())
    ]
    implied = {ORDER_OF: owners, NOT_TAKEN: not_taken.astype(np.int64)}
    return replace(table, columns=spread, implied=implied)


def _listed(column: Column) -> dict[int, list[Option]]:
    """By row. A column of that name may also be an export's own, which holds no list."""
    if column.values is not None:
        cells = {row: value for row, value in enumerate(column.values) if isinstance(value, list)}
        is_ours = any(isinstance(item, dict) for value in cells.values() for item in value[:1]) or not any(
            cells.values()
        )
        return {row: _checked(column, row, value) for row, value in cells.items()} if is_ours else {}
    rows = np.flatnonzero(matches(column.cells, r"^\s*\[\s*\{")).tolist()
    return {row: _checked(column, row, column.cells[row].as_py()) for row in rows}


def _checked(column: Column, row: int, cell: Any) -> list[Option]:
    try:
        options: list[Any] = from_json(cell) if isinstance(cell, str) else cell
        terms = [
            {key: each[key] for key in _TERMS if key in each} if isinstance(each, dict) else each
            for each in options
        ]
        parse(ORDER, {"options": terms})
    except ValueError as error:
        problem = error if isinstance(error, InvalidInput) else "options: is not valid JSON"
        raise InvalidInput(f"{column.place(row)}: {problem}") from None
    return options


def _taken(column: Column | None, index: int) -> str:
    if column is None:
        return ""
    cell: str = column.cells[index].as_py()
    return cell if column.values is not None else cell[1:] if cell.startswith("'") else cell.strip()


def _as_sent(
    options: list[Option], columns: Mapping[str, Column], listing: Column, index: int
) -> Sequence[Mapping[str, Any]]:
    """With the order's dates filled in. A log has them in full already."""
    order = {
        name: _value(columns[name], index) for name in ("reward", "demand", *DATE_FIELDS) if name in columns
    }
    for name in ("reward", "demand"):
        if order.get(name) is not None:
            raise InvalidInput(
                f"{listing.place(index)}: options: cannot go with {name}: each option has its own"
            )
    return dated_options(order | {"options": options})


def _value(column: Column, index: int) -> Any:
    return column.cells[index].as_py().strip() or None if column.values is None else column.values[index]


def _overridden(
    name: str, column: Column | None, listing: Column, owners: Ints, cells: Mapping[int, Any]
) -> Column:
    place = listing.take(owners).place
    if listing.values is not None:
        values = list(column.take(owners).values or ()) if column else [None] * len(owners)
        return json_column(name, [cells.get(row, value) for row, value in enumerate(values)], place)
    kept = column.take(owners) if column else Column(name, texts([""] * len(owners)), place)
    written = [
        _written(name, cells[row]) if row in cells else cell
        for row, cell in enumerate(kept.cells.to_pylist())
    ]
    if kept.typed is not None:
        kept.typed[list(cells)] = False
    return replace(kept, cells=texts(written))


def _written(name: str, value: Any) -> str:
    """As a table's cell. A number has no decimal mark, so it reads the same whatever mark the file has."""
    if isinstance(value, dict):
        return (
            "'" + "|".join(f"{resource}={_written(name, amount)}" for resource, amount in value.items())
            if value
            else ""
        )
    if isinstance(value, float) and name not in DATE_FIELDS[:2]:
        sign, digits, exponent = Decimal(repr(value)).normalize().as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return "" if value is None else f"'{value}" if name == "option" else str(value)
