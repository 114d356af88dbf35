"""From an order file's columns to its orders and their ids."""

import numpy as np
import pyarrow.compute as pc

from bidprice.files import demands
from bidprice.files.layout import Layout, Names
from bidprice.files.numbers import Numerals, file_mark
from bidprice.files.options import MERGE_ADVICE, DecimalMark, ReadOptions, advice, typed_in_a_shell
from bidprice.files.table import Column, Texts, flags, is_empty, matches
from bidprice.model.arrays import Floats, Ints
from bidprice.model.limits import MAX_ID_LENGTH
from bidprice.model.orders import Orders
from bidprice.model.resources import ResourceIndex
from bidprice.model.settings import PoolSettings


def orders_of(layout: Layout, settings: PoolSettings, options: ReadOptions, warnings: list[str]) -> Orders:
    """In the file's order."""
    decimal = options.decimal
    resource_index, listing, columns = ResourceIndex(settings), layout.fields.get("demand"), layout.resources
    if (
        listing
        and listing.values is None
        and len(resource_index.names) == 1
        and not matches(listing.cells, "=").any()
        and Names(resource_index.names).find(listing.cells[0].as_py()) is None
    ):
        columns = {0: listing}  # With one resource, a bare amount can mean nothing else.
        listing = None
    offered = Numerals(layout.fields["reward"])
    condition = f"{offered.column.header.strip()}="
    skip = advice("skip", typed_in_a_shell(condition))
    offered.column.refuse(
        offered.empty,
        f"is not a reward; every order needs one. Leave such rows out with {skip} or the where option, "
        f"or read them as 0 with {advice('zero', typed_in_a_shell(''))}",
        [("skip", condition), ("zero", "")],
    )
    if layout.is_log and layout.delimiter == "," and not offered.holds(","):
        decimal = "."  # We wrote this file; the option is there for the command's other files.
    asked = {resource: Numerals(column) for resource, column in columns.items()}
    mark = decimal or file_mark([offered, *asked.values()], layout.delimiter)
    rewards = offered.read(decimal or offered.shown or mark)
    if listing is None:

        def amounts(resource: int) -> Floats:
            numerals = asked.pop(resource)  # which frees it
            return demands.amounts_of(numerals, decimal or numerals.shown or mark, resource_index)

        return demands.from_columns(rewards, list(asked), amounts)
    if listing.values is not None:
        return demands.from_json(rewards, listing, resource_index)
    # The delimiter alone does not make a thousand of `kg=1,234`.
    return demands.from_listing(rewards, listing, resource_index, decimal or offered.shown, warnings)


def read_demands(
    layout: Layout, column: Column, settings: PoolSettings, decimal: DecimalMark | None, warnings: list[str]
) -> Orders:
    """Another column that is written like `demand`. The orders' rewards are zero."""
    resources, rewards, offered = (
        ResourceIndex(settings),
        np.zeros(len(column)),
        Numerals(layout.fields["reward"]),
    )
    if layout.is_log and layout.delimiter == "," and not offered.holds(","):
        decimal = "."
    is_bare = not matches(column.cells, "=").any() and not any(
        isinstance(value, dict | list) for value in column.values or ()
    )
    if is_bare and len(resources.names) == 1:
        numerals = Numerals(column)
        mark = decimal or numerals.shown or file_mark([offered, numerals], layout.delimiter)
        return demands.from_columns(rewards, [0], lambda _: demands.amounts_of(numerals, mark, resources))
    if column.values is not None:
        return demands.from_json(rewards, column, resources)
    return demands.from_listing(rewards, column, resources, decimal or offered.shown, warnings)


def numbers_of(layout: Layout, name: str, rows: Ints, options: ReadOptions) -> Floats:
    """Of some rows of another column of numbers."""
    numerals = Numerals(layout.fields[name].take(rows))
    if layout.is_log and layout.delimiter == "," and not numerals.holds(","):
        return numerals.read(".")  # We wrote this file; the option is there for the command's other files.
    mark = options.decimal or numerals.shown
    if not mark and (numerals.holds(".") or numerals.holds(",")):
        mark = file_mark([Numerals(layout.fields["reward"]), numerals], layout.delimiter)
    return numerals.read(mark)


def amounts_in(layout: Layout, name: str, most: float, options: ReadOptions) -> Floats:
    """Of a whole optional column. NaN for an empty cell."""
    numbers = np.full(len(layout.fields["reward"]), np.nan)
    if len(rows := layout.filled(name)):
        numbers[rows] = numbers_of(layout, name, rows, options)
        layout.fields[name].refuse((numbers < 0) | (numbers > most), f"must be from 0 to {most:,.0f}")
    return numbers


def checked_names(column: Column) -> Texts:
    """Ids, or the names of options."""
    names = column.text()
    column.refuse(matches(names, r"[\x00-\x1f\x7f]"), "must not hold control characters")
    too_long = flags(pc.greater(pc.utf8_length(names), MAX_ID_LENGTH))
    column.refuse(too_long, f"must have at most {MAX_ID_LENGTH} characters")
    return names


def ids_of(layout: Layout, seasons: Ints, warnings: list[str], rows: Ints | None = None) -> list[str] | None:
    """`seasons` numbers each row's season, in which an id should come once. Orders start at `rows`."""
    if (column := layout.fields.get("id")) is None:
        return None
    if rows is not None:
        column, seasons = column.take(rows), seasons[rows]
    ids = checked_names(column)
    encoded = pc.dictionary_encode(ids)
    if len(encoded.dictionary) < len(ids):
        repeated = ~is_empty(ids)
        repeated[np.unique(seasons * len(ids) + encoded.indices.to_numpy(), return_index=True)[1]] = False
        if repeated.any():
            problem = f"is an earlier order's id too (repeats: {repeated.sum():,})"
            hint = "" if layout.is_log else f"; if such rows make one order, set {MERGE_ADVICE}"
            warnings.append(str(column.error(int(repeated.argmax()), problem + hint)))
    return list(ids.to_pylist())
