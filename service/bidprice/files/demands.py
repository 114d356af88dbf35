"""Demand in each of its forms: a column for each resource, `seats=2|cargo_kg=40`, or JSON."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np
import pyarrow.compute as pc
from pydantic import TypeAdapter

from bidprice.files.json_table import checked
from bidprice.files.layout import Names
from bidprice.files.numbers import Numerals
from bidprice.files.options import DecimalMark
from bidprice.files.table import (
    Among,
    Column,
    Unreadable,
    distinct,
    is_empty,
    listed,
    matches,
    quoted,
    texts,
    trim,
)
from bidprice.model.arrays import Floats, Indices, Ints
from bidprice.model.errors import InvalidInput
from bidprice.model.fields import Demand
from bidprice.model.orders import Orders
from bidprice.model.resources import NEGATIVE_DEMAND, ResourceIndex

_BLOCK_CELLS = 2**16
_DEMAND = TypeAdapter[Demand](Demand)


def amounts_of(numerals: Numerals, mark: DecimalMark | None, resource_index: ResourceIndex) -> Floats:
    amounts = numerals.read(mark)
    if not resource_index.allow_negative:
        numerals.column.refuse(amounts < 0, NEGATIVE_DEMAND)
    return amounts


def from_columns(rewards: Floats, given: Collection[int], amounts: Callable[[int], Floats]) -> Orders:
    """`amounts` reads a given resource's column. There may be 33 million cells, so few copies are made."""
    resources = np.array(sorted(given), np.int32)
    dense = np.empty((len(rewards), len(resources)))
    for resource in given:
        dense[:, resources.searchsorted(resource)] = amounts(resource)
    used = dense != 0
    # The amounts that are not zero move up, in place, a block at a time.
    flat, kept, filled = dense.reshape(-1), used.reshape(-1), 0
    for start in range(0, len(flat), _BLOCK_CELLS):
        block = flat[start : start + _BLOCK_CELLS][kept[start : start + _BLOCK_CELLS]]
        flat[filled : filled + len(block)] = block
        filled += len(block)
    cells = flat[:filled] if 2 * filled > len(flat) else flat[:filled].copy()  # a view keeps all its base
    rewards = np.require(rewards, np.float64, ["C", "A", "W"])
    return Orders.from_counts(rewards, used.sum(axis=1), np.broadcast_to(resources, used.shape)[used], cells)


def from_json(rewards: Floats, column: Column, resource_index: ResourceIndex) -> Orders:
    row = 0

    def bodies() -> Iterator[dict[str, Any]]:
        nonlocal row
        for row, reward in enumerate(rewards.tolist()):
            yield {"reward": reward, "demand": checked(column, row, _DEMAND)}

    try:
        return resource_index.orders(bodies(), "demand")
    except InvalidInput as error:
        raise InvalidInput(f"{column.place(row)}: {error}") if error.field else error from None


def from_listing(
    rewards: Floats,
    column: Column,
    resource_index: ResourceIndex,
    mark: DecimalMark | None,
    warnings: list[str],
) -> Orders:
    """From cells such as `seats=2|cargo_kg=40`. `mark` is that of the file's other numbers, if known."""
    rows, entries = _entries(column)
    resources, written = _halves(entries, resource_index)
    numerals = Numerals(written)
    amounts = amounts_of(numerals, _listing_mark(numerals, mark, warnings), resource_index)
    del numerals, written  # there may be 16 million entries, so each step's arrays go before the next

    keys = rows * len(resource_index.names) + resources
    order = np.argsort(keys, kind="stable")
    if (repeats := np.flatnonzero(np.diff(keys[order]) == 0)).size:
        raise entries.error(int(order[repeats[0] + 1]), "names a resource a second time")
    del keys, entries
    order = order[amounts[order] != 0]
    counts = np.bincount(rows[order], minlength=len(rewards))
    return Orders.from_counts(rewards, counts, resources[order], amounts[order])


def _entries(column: Column) -> tuple[Ints, Column]:
    """Each `seats=2`, and the row that it is in."""
    lists = pc.split_pattern(column.text(), "|")
    owners = np.array(pc.list_parent_indices(lists).to_numpy(), np.int64)
    entries = Column(column.header, lists.flatten(), Among(column.place, owners))
    if not (empty := is_empty(entries.trimmed())).any():
        return owners, entries
    filled = np.flatnonzero(~empty)
    return owners[filled], entries.take(filled)


def _halves(entries: Column, resource_index: ResourceIndex) -> tuple[Indices, Column]:
    """Each entry's resource, and its amount as written."""
    cells = entries.cells
    if (is_bare := np.array(pc.find_substring(cells, "=")) < 0).any():
        is_bare &= matches(
            cells, r"\pL"
        )  # a resource's name alone, as in a column of room types, is one unit
        cells = pc.if_else(is_bare, pc.binary_join_element_wise(cells, *texts(["1", "="])), cells)
    halves = pc.split_pattern(cells, "=")
    entries.refuse(
        np.array(pc.list_value_length(halves)) != 2, "must be RESOURCE=AMOUNT, with | between them"
    )
    resources = _resources(entries, halves, resource_index)
    written = Column(entries.header, trim(pc.list_element(halves, 1)), entries.place)
    entries.refuse(is_empty(written.cells), "has no amount")
    return resources, written


def _resources(entries: Column, halves: Any, resource_index: ResourceIndex) -> Indices:
    written, which = distinct(pc.list_element(halves, 0))
    indices = list(map(Names(resource_index.names).find, written))
    if None in indices:
        unknown = np.flatnonzero(np.array([index is None for index in indices])[which])
        fault = (
            f"{entries.at(int(unknown[0]))}: unknown resource {quoted(written[which[unknown[0]]].strip())}"
        )
        raise Unreadable.of(
            entries.rows(unknown), f"{fault}; the pool has {listed(resource_index.names)}", fault
        )
    return np.array(indices, np.int32)[which]


def _listing_mark(numerals: Numerals, mark: DecimalMark | None, warnings: list[str]) -> DecimalMark | None:
    """A spreadsheet leaves this column as text, so its points outlast a save with decimal commas."""
    if numerals.shown or numerals.holds(","):
        return numerals.shown or mark
    if mark == "," and numerals.holds("."):
        index = pc.index(pc.match_substring(numerals.column.cells, "."), True).as_py()
        warnings.append(
            str(numerals.column.error(index, "was read with a decimal point, unlike the rewards"))
        )
    return "."
