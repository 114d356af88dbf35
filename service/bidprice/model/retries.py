"""The rule for an id that is used again. The service, `Pool` and `replay` all follow it."""

from collections.abc import Callable, Sequence

from bidprice.model.details import Content, Details
from bidprice.model.errors import Conflict
from bidprice.model.orders import Orders

EARLIER = -1
"""In place of an order's first try, when that came in an earlier request."""


def first_tries(
    orders: Orders,
    details: Details,
    ids: Sequence[str | None],
    asked_before: Callable[[int], Content | None],
    field: Callable[[int, int], str],
) -> list[int]:
    """For each order, the place of the first with its id. A new order gets its own place.

    An order that repeats an id is a retry if it asks exactly what the first did. Otherwise this raises
    `Conflict`, naming the `field` for the two places. `asked_before` tells what an earlier request asked
    under the id at a place, if any did.
    """
    firsts, seen = list(range(len(ids))), dict[str, int]()
    for place, order_id in enumerate(ids):
        if not order_id:
            continue
        if asked := asked_before(place):
            firsts[place] = EARLIER
        elif (first := seen.setdefault(order_id, place)) != place:
            firsts[place], asked = first, Content.of(orders, details, first)
        if asked and asked != Content.of(orders, details, place):
            raise Conflict(
                "is already used by an order with other content", field=field(firsts[place], place)
            )
    return firsts
