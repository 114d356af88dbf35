"""An order's details: all its fields but the pool, the reward and the demand.

Details go by name from the request to the journal and back, so a new field of `bodies.Order` is stored,
recovered and compared on a retry with no further code.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from bidprice.model.bodies import Order
from bidprice.model.orders import Orders, PackedTerms

DETAILS = tuple(name for name in Order.__annotations__ if name not in ("pool", "reward", "demand"))

Details = Mapping[str, Sequence[Any]]
"""For consecutive orders, a column for each detail that any of them gives. The others have None in it."""

OPTION_SIZE = 20
"""An option takes as long to read or write as so many amounts."""

NO_DETAILS: Details = {}
OPTION_DATES = "option_dates"
"""See `model.options`."""


def details_of(bodies: Sequence[Mapping[str, Any]]) -> Details:
    given: set[str] = set().union(*bodies)
    if given.isdisjoint(DETAILS):
        return {}
    columns = {name: [body.get(name) for body in bodies] for name in DETAILS if name in given}
    if "options" in columns:
        columns["options"] = [
            options and [option["name"] for option in options] for options in columns["options"]
        ]
    return {name: column for name, column in columns.items() if column.count(None) < len(column)}


def details_at(details: Details, places: Sequence[int]) -> Details:
    return {name: [column[place] for place in places] for name, column in details.items()}


def details_between(details: Details, start: int, stop: int) -> Details:
    return {name: column[start:stop] for name, column in details.items()}


class Content(msgspec.Struct, gc=False):
    """All that an order asks. One that repeats an id is a retry if, and only if, its content is equal."""

    terms: PackedTerms
    details: dict[str, Any]
    """Those that it gives, but for its id."""
    options: tuple[PackedTerms, ...] = ()
    """If it has several. `terms` are then the first's."""

    @property
    def size(self) -> int:
        """In amounts."""
        return sum([OPTION_SIZE + len(terms) for terms in self.options]) if self.options else len(self.terms)

    @staticmethod
    def of(orders: Orders, details: Details, index: int) -> "Content":
        given = {name: it[index] for name, it in details.items() if name != "id" and it[index] is not None}
        if not orders.options or len(rows := orders.rows(index)) == 1:
            return Content(orders.packed_terms(index), given)
        options = tuple(map(orders.options.terms.packed_terms, rows))
        return Content(options[0], given, options)
