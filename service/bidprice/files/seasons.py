"""Grouping a file's orders into seasons, each in order of arrival."""

from itertools import pairwise

import numpy as np

from bidprice.files.layout import Layout
from bidprice.files.lives import lives_of
from bidprice.files.option_rows import OptionRows
from bidprice.files.options import ReadOptions, advice
from bidprice.files.order_dates import at_rates, dates_of, periods_paid
from bidprice.files.table import distinct, is_empty, listed
from bidprice.files.time_columns import times_of
from bidprice.model.arrays import Floats, Ints
from bidprice.model.errors import TooLarge
from bidprice.model.lives import Season
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings

MAX_SEASONS = 100_000


def labels_of(layout: Layout, warnings: list[str]) -> tuple[list[str], Ints]:
    """The seasons' names in order of first appearance, and each order's season."""
    if (column := layout.fields.get("season")) is None:
        return [""], np.zeros(len(layout.fields["reward"]), np.int64)
    cells = column.text()
    labels, which = distinct(cells)
    if len(labels) > 1:
        column.refuse(is_empty(cells), "names no season; give every order a season, or none")
    if len(labels) > MAX_SEASONS:
        raise TooLarge(f"{column.at(int(which.argmax()))}: there are more than {MAX_SEASONS:,} seasons")
    # Many exports have a column of that name for the tariff: high, low or shoulder.
    is_ours = column.header == "season" and all(any(map(str.isdigit, label)) for label in labels)
    if len(labels) > 1 and not (is_ours or layout.is_log or "season" in layout.said):
        warnings.append(
            f"{column.at(0)}: makes {len(labels):,} seasons ({listed(labels)}), each of which sells the "
            f"whole capacity anew; if the orders share one capacity, leave the column out with "
            f"{advice('column', 'season=')}"
        )
    return labels, which


def split(
    orders: Orders,
    which: Ints,
    layout: Layout,
    settings: PoolSettings,
    options: ReadOptions,
    warnings: list[str],
    by_option: OptionRows | None,
) -> tuple[list[Season], list[Ints]]:
    """The seasons, and where in the file each one's orders were."""
    order, read = np.argsort(which, kind="stable"), times_of(layout, settings, options, warnings)
    if read and by_option:
        read = read._replace(orders=by_option.earliest(read.orders))
    dates = dates_of(layout, read, settings, options, warnings)
    if (periods := periods_paid(layout, read, dates, settings, options)) is not None:
        orders = orders.with_rewards(at_rates(layout.fields["reward"], orders.rewards, periods))
    lives = lives_of(layout, orders, read, dates, periods, settings, options, warnings)
    times: Floats | None = None
    if read:
        early = order[1:][(np.diff(read.orders[order]) < 0) & (np.diff(which[order]) == 0)]
        if early.size and read.are_given:
            problem = (
                f"is out of time order (rows like it: {early.size:,}), so the orders were sorted by time"
            )
            warnings.append(str(layout.fields["time"].error(int(early.min()), problem)))
        if early.size:
            order = np.lexsort((read.orders, which))
        times = read.orders[order] if read.are_real else None
    if (np.diff(order) < 0).any():
        orders = orders.take(order)
    spans = list(pairwise([0, *np.cumsum(np.bincount(which)).tolist()]))
    rows = [order[slice(*span)] for span in spans]
    seasons = [
        Season(orders.between(*span), None if times is None else times[slice(*span)], lives=its_lives)
        for span, its_lives in zip(spans, lives.split(rows) if lives else [None] * len(rows), strict=True)
    ]
    return by_option.grouped(seasons, rows) if by_option else (seasons, rows)
