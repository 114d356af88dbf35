"""Orders' options, as callers send them and as details carry them.

Their terms go into `Orders.options`. The detail `options` has their names. Where options have dates of their
own, the detail `option_dates` has each one's `DATE_FIELDS`, with the order's filled in.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from bidprice.model.dates import DATE_FIELDS
from bidprice.model.details import OPTION_DATES, OPTION_SIZE, Details
from bidprice.model.orders import Orders

Body = Mapping[str, Any]


def options_of(body: Body) -> Sequence[Body]:
    """A plain order is its own one option."""
    options: Sequence[Body] = body.get("options") or (body,)
    return options


def names_in(bodies: Iterable[Body]) -> Iterator[str]:
    """The resources that some orders, or changes to them, ask for by name."""
    for body in bodies:
        for option in options_of(body):
            if isinstance(demand := option.get("demand"), dict):
                yield from demand


def dated_options(body: Body) -> Sequence[Body]:
    """With the order's start where an option gives none, and likewise its end."""
    if "options" not in body:
        return (body,)
    dated = []
    for option in body["options"]:
        ends = body if option.get("ends_at") is None and option.get("duration_seconds") is None else option
        starts = body if option.get("starts_at") is None else option
        dates = starts.get("starts_at"), ends.get("ends_at"), ends.get("duration_seconds")
        dated.append(option | dict(zip(DATE_FIELDS, dates, strict=True)))
    return dated


def has_own_dates(body: Body) -> bool:
    return "options" in body and max(map(len, body["options"])) > 3  # a name, a reward and a demand


def size_of(bodies: Sequence[Body]) -> int:
    """In amounts, to tell the work that they make."""
    return sum(
        [
            len(body["demand"])
            if "demand" in body
            else sum([OPTION_SIZE + len(o["demand"]) for o in body["options"]])
            for body in bodies
        ]
    )


def size_of_arrays(orders: Orders) -> int:
    return orders.amount_count + (OPTION_SIZE * len(orders.options.terms) if orders.options else 0)


def dates_by_option(orders: Orders, details: Details) -> Details:
    """The columns of dates, with a value for each option."""
    if not orders.options:
        return details
    counts, nothing = orders.options.counts.tolist(), [None] * len(orders)
    own = zip(*(details.get(name) or nothing for name in DATE_FIELDS), strict=True)
    rows = [
        dates
        for count, orders_own, given in zip(counts, own, details.get(OPTION_DATES) or nothing, strict=True)
        for dates in given or [orders_own] * count
    ]
    columns = {name: [dates[place] for dates in rows] for place, name in enumerate(DATE_FIELDS)}
    return {name: column for name, column in columns.items() if column.count(None) < len(column)}


def dates_by_order(orders: Orders, by_option: Details) -> Details:
    """The other way round."""
    if not (orders.options and by_option):
        return by_option
    firsts, nothing = orders.options.firsts.tolist(), [None] * len(orders.options.terms)
    rows = list(zip(*(by_option.get(name) or nothing for name in DATE_FIELDS), strict=True))
    details = {name: [column[first] for first in firsts[:-1]] for name, column in by_option.items()}
    each = [rows[first:stop] for first, stop in pairwise(firsts)]
    return details | {OPTION_DATES: [dates if len(set(dates)) > 1 else None for dates in each]}


def owner_of(orders: Orders, row: int) -> tuple[int, str]:
    """For one of `every_option`: its order's place, and what comes before the name of a field of its own."""
    if not orders.options:
        return row, ""
    firsts = orders.options.firsts
    j = int(np.searchsorted(firsts, row, "right")) - 1
    return j, f"options[{row - firsts[j]}]." if firsts[j + 1] - firsts[j] > 1 else ""
