"""The members of nested objects, in JSON or Parquet, as columns of their own: `usage.total_tokens`."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from bidprice.files.json_table import json_column
from bidprice.files.table import Column, Table, check_size
from bidprice.model.errors import InvalidInput

_LEVELS = 3


def with_members(table: Table, is_wanted: Callable[[str], bool]) -> Table:
    """Of the columns whose headers are wanted."""
    columns: list[Column] = []

    def add(column: Column, levels: int) -> None:
        columns.append(column)
        check_size(table.header_place, len(column), len(columns))
        if levels and is_wanted(column.header):
            for member in _members(column):
                add(member, levels - 1)

    if all(column.values is None for column in table.columns):
        return table
    for column in table.columns:
        add(column, _LEVELS)
    return replace(table, columns=columns)


def _members(column: Column) -> Iterator[Column]:
    """A column that cannot be read has none. It is an error only if it is used itself."""
    try:
        objects = [value if isinstance(value, dict) else {} for value in column.values or ()]
    except InvalidInput:
        return
    for key in dict.fromkeys(key for each in objects for key in each):
        yield json_column(f"{column.header}.{key}", [each.get(key) for each in objects], column.place)
