"""The options that go by what a cell says: `where`, `skip`, `cancelled` and `zero`."""

import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from bidprice.files.layout import Names
from bidprice.files.options import Conditions, ReadOptions
from bidprice.files.table import Column, Table, distinct, listed, quoted
from bidprice.model.arrays import Flags
from bidprice.model.errors import InvalidInput


def wanted_rows(table: Table, options: ReadOptions, warnings: list[str]) -> Flags:
    """Those that meet `where` in each of its columns, and `skip` in none."""
    wanted = np.ones(len(table.columns[0]), np.bool_)
    for column, values in _columns(table, "where", options.where, options, warnings):
        has_one = says(column, values)
        if len(column) and not has_one.any():
            raise InvalidInput(
                f"{table.header_place}: no row has {listed(values)} in column {quoted(column.header)}, "
                f"as the where option asks; it holds {listed(distinct(column.text())[0])}"
            )
        wanted &= has_one
    skipped = meeting(table, "skip", options.skip, options, warnings)
    return wanted if skipped is None else wanted & ~skipped


def meeting(
    table: Table, key: str, conditions: Conditions, options: ReadOptions, warnings: list[str]
) -> Flags | None:
    """The rows that meet any of the conditions of the option `key`. None if none applies to this table."""
    met = None
    for column, values in _columns(table, key, conditions, options, warnings):
        if not (has_one := says(column, values)).any():
            warnings.append(
                f"{table.header_place}: no row has {listed(values)} in column {quoted(column.header)}, "
                f"so the {key} option did nothing; it holds {listed(distinct(column.text())[0])}"
            )
        met = has_one if met is None else met | has_one
    return met


def says(column: Column, values: Collection[str]) -> Flags:
    """Which cells have one of the values, in any letter case or spacing."""
    spellings, which = distinct(column.text())
    wanted = set(map(_plain, values))
    return np.array([_plain(spelling) in wanted for spelling in spellings], np.bool_)[which]


def with_zeros(column: Column, words: Collection[str]) -> Column:
    if not words or not (found := says(column, words)).any():
        return column
    values = column.values and [0 if zero else it for zero, it in zip(found, column.values, strict=True)]
    return replace(column, cells=pc.if_else(found, "0", column.cells), values=values)


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _columns(
    table: Table, key: str, conditions: Conditions, options: ReadOptions, warnings: list[str]
) -> Iterator[tuple[Column, list[str]]]:
    if not conditions:
        return
    headers = [column.header for column in table.columns]
    names, found = Names(headers), dict[int, list[str]]()
    for header, values in conditions.items():
        problem = f"{table.header_place}: no single column is headed {quoted(header)}"
        if (index := names.find(header)) is not None:
            found.setdefault(index, []).extend(values)
        elif header in options.optional_headers:
            warnings.append(f"{problem}, so the {key} option does not apply to this file")
        else:
            raise InvalidInput(f"{problem}, as the {key} option says; there are {listed(headers)}")
    yield from ((table.columns[index], values) for index, values in found.items())
