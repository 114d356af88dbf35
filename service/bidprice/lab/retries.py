"""Repeated ids in an order file. As in the service, they are retries: one order, with one answer."""

import numpy as np

from bidprice.model.arrays import Ints
from bidprice.model.details import NO_DETAILS, Content
from bidprice.model.errors import InvalidInput
from bidprice.model.lives import Season


def first_tries(season: Season, rows: Ints, ids: list[str] | None) -> Ints:
    """For each order, the place of the first with its id. `rows` are the orders' places among `ids`."""
    orders, firsts = season.orders, np.arange(len(season.orders))
    if ids is None:
        return firsts
    seen: dict[str, int] = {}
    for place, row in enumerate(rows.tolist()):
        if not ids[row] or (first := seen.setdefault(ids[row], place)) == place:
            continue
        if Content.of(orders, NO_DETAILS, first) != Content.of(orders, NO_DETAILS, place):
            raise InvalidInput(
                f"orders {rows[first] + 1} and {row + 1} have the id {ids[row]!r}, but another reward"
                " or demand; an id may be repeated only to retry the same order, or for its options in"
                " consecutive rows that name an `option`"
            )
        firsts[place] = first
    return firsts
