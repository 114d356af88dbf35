"""Making one order of the rows that share an id, such as its tickets, its instalments or its steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bidprice.files import contents
from bidprice.files.layout import Layout
from bidprice.files.numbers import to_15_digits
from bidprice.files.options import ReadOptions, advice
from bidprice.files.table import Column, Texts, is_empty, number_column, texts
from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.errors import InvalidInput
from bidprice.model.limits import MAX_AMOUNT
from bidprice.model.orders import Orders
from bidprice.model.resources import OUT_OF_RANGE
from bidprice.model.settings import PoolSettings

_FATE = ("starts_at", "ends_at", "periods", "duration_seconds", "cancelled_at")


def owners_of(ids: Texts) -> tuple[Ints, Flags]:
    """A number for each row's order, and which rows are steps, as 501.batch is of the job 501."""
    encoded = pc.dictionary_encode(ids)
    stems = pc.replace_substring_regex(encoded.dictionary, r"(.)[.,][^.,]+$", r"\1")
    own = np.arange(len(stems))
    parents = pc.index_in(stems, value_set=encoded.dictionary).fill_null(-1).to_numpy()
    parents, which = np.where(parents < 0, own, parents), np.asarray(encoded.indices)
    owners = np.where(is_empty(ids), len(stems) + np.arange(len(ids)), parents[which])
    return owners, (parents != own)[which]


def split_by(groups: Ints, columns: Sequence[Texts]) -> Ints:
    """Groups whose rows also agree in these columns, numbered from 0."""
    groups = np.unique(groups, return_inverse=True)[1]
    for cells in columns:
        which = np.asarray(pc.dictionary_encode(cells).indices)
        groups = np.unique(groups * len(cells) + which, return_inverse=True)[1]
    return groups


def merged(
    layout: Layout, settings: PoolSettings, options: ReadOptions, warnings: list[str]
) -> tuple[Layout, Orders]:
    """What is not added up comes from an order's first row that is no step."""
    ids = _ids(layout, options)
    adds_rewards, adds_demands = (options.merge in ("sum", it) for it in ("sum-reward", "sum-demand"))
    owners, is_step = owners_of(ids.text())
    owners = split_by(owners, _cells(layout, ["season"]))
    is_cancelled = np.zeros(len(ids), np.bool_) if layout.cancelled is None else layout.cancelled.copy()
    is_cancelled[layout.filled("cancelled_at")] = True
    # Rooms for other nights, or a ticket that was refunded, cannot be part of the same demand.
    parts = split_by(owners, [*_cells(layout, _FATE), pa.array(is_cancelled)]) if adds_demands else owners
    ranked = np.lexsort((is_cancelled & adds_demands, is_step))
    leads, heads = (ranked[np.unique(groups[ranked], return_index=True)[1]] for groups in (owners, parts))
    heads, parts = np.sort(heads), np.argsort(np.argsort(heads))[parts]
    one_each = layout.take(heads)
    if options.merge == "first":
        return one_each, contents.orders_of(one_each, settings, options, warnings)

    is_lead = np.isin(np.arange(len(ids)), leads)
    counts = adds_rewards | is_lead
    orders = contents.orders_of(layout, settings, options, warnings)
    fields = one_each.fields | {
        "id": _numbered(ids.take(leads[owners[heads]]), owners[heads], is_lead[heads])
    }
    if "cancellation_fee" in fields:
        fees = np.nan_to_num(contents.amounts_in(layout, "cancellation_fee", MAX_AMOUNT, options))
        fields["cancellation_fee"] = number_column(fields["cancellation_fee"], _sums(parts, fees * counts))
    whole = _demands(orders, parts, len(settings.resources)) if adds_demands else orders.take(heads)
    whole = whole.with_rewards(_sums(parts, orders.rewards * counts))
    too_large = (np.abs(whole.rewards) > MAX_AMOUNT) | (
        whole.sum_by_order(np.abs(whole.amounts) > MAX_AMOUNT) > 0
    )
    fields["id"].doubt(too_large, f"has rows whose sum {OUT_OF_RANGE}")
    return replace(one_each, fields=fields), whole


def _ids(layout: Layout, options: ReadOptions) -> Column:
    if "id" not in layout.fields:
        raise InvalidInput(
            f"needs the orders' ids; name them with {advice('column', 'id=HEADER')}", field="merge"
        )
    for name in ("option", *(() if options.merge == "first" else ("settled_reward", "settled_demand"))):
        if len(layout.filled(name)):
            hint = advice("column", f"{name}=")
            raise InvalidInput(f"cannot go with the column {name}; leave that out with {hint}", field="merge")
    return layout.fields["id"]


def _cells(layout: Layout, names: Sequence[str]) -> list[Texts]:
    return [layout.fields[name].trimmed() for name in names if name in layout.fields]


def _numbered(ids: Column, owners: Ints, is_lead: Flags) -> Column:
    """An order's further parts are named A17#2, A17#3 and so on."""
    order = np.lexsort((~is_lead, owners))
    numbers = np.empty(len(order), np.int64)
    numbers[order] = 1 + np.arange(len(order)) - owners[order].searchsorted(owners[order])
    named = pc.binary_join_element_wise(
        ids.trimmed(), pa.array(numbers).cast(pa.large_string()), texts(["#"])[0]
    )
    return replace(ids, cells=pc.if_else(numbers > 1, named, ids.cells))


def _sums(groups: Ints, values: Floats) -> Floats:
    return to_15_digits(np.bincount(groups, values).astype(np.float64))


def _demands(orders: Orders, parts: Ints, width: int) -> Orders:
    keys = np.repeat(parts, orders.counts) * width + orders.resources[orders.span]
    keys, which = np.unique(keys, return_inverse=True)
    amounts, count = _sums(which, orders.amounts[orders.span]), int(parts.max()) + 1
    keys, amounts = keys[amounts != 0], amounts[amounts != 0]
    counts = np.bincount(keys // width, minlength=count)
    return Orders.from_counts(np.zeros(count), counts, (keys % width).astype(np.int32), amounts)
