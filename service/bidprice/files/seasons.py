"""Grouping a file's orders into seasons, each in order of arrival."""

from itertools import pairwise

import numpy as np

from bidprice.files.layout import Layout
from bidprice.files.options import ReadOptions
from bidprice.files.table import distinct, is_empty
from bidprice.files.times import read_times
from bidprice.model.arrays import Floats, Ints
from bidprice.model.errors import TooLarge
from bidprice.model.orders import Orders, Season
from bidprice.model.settings import PoolSettings

MAX_SEASONS = 100_000


def labels_of(layout: Layout) -> tuple[list[str], Ints]:
    """The seasons' names in order of first appearance, and each order's season."""
    if (column := layout.fields.get("season")) is None:
        return [""], np.zeros(len(layout.fields["reward"]), np.int64)
    cells = column.text()
    labels, which = distinct(cells)
    if len(labels) > 1:
        column.refuse(is_empty(cells), "names no season; give every order a season, or none")
    if len(labels) > MAX_SEASONS:
        raise TooLarge(f"{column.at(int(which.argmax()))}: there are more than {MAX_SEASONS:,} seasons")
    return labels, which


def split(
    orders: Orders,
    which: Ints,
    layout: Layout,
    settings: PoolSettings,
    options: ReadOptions,
    warnings: list[str],
) -> tuple[list[Season], list[Ints]]:
    """The seasons, and where in the file each one's orders were."""
    order = np.argsort(which, kind="stable")
    times: Floats | None = None
    column = layout.fields.get("time")
    if column and not is_empty(column.trimmed()).all():
        moments, are_real = read_times(column, settings, options.date_order, warnings)
        early = order[1:][(np.diff(moments[order]) < 0) & (np.diff(which[order]) == 0)]
        if early.size:
            problem = (
                f"is out of time order (rows like it: {early.size:,}), so the orders were sorted by time"
            )
            warnings.append(str(column.error(int(early.min()), problem)))
            order = np.lexsort((moments, which))
        times = moments[order] if are_real else None
    if (np.diff(order) < 0).any():
        orders = orders.take(order)
    spans = list(pairwise([0, *np.cumsum(np.bincount(which)).tolist()]))
    seasons = [
        Season(orders.between(*span), None if times is None else times[slice(*span)]) for span in spans
    ]
    return seasons, [order[slice(*span)] for span in spans]
