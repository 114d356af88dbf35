"""Naming the odd orders that a pool will not learn from. The runtime writes the notices to its log."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from bidprice.forecast import outliers
from bidprice.forecast.outliers import LARGE, REWARD
from bidprice.ledger.life import DecidedOrder
from bidprice.model.arrays import Floats
from bidprice.model.orders import Orders, Terms

_MOST = 8  # So many are given from one re-solve to the next. More than that are hardly mistakes.


class Notice(NamedTuple):
    message: str
    fields: dict[str, object]


class Notices:
    def __init__(self) -> None:
        self.waiting: list[Notice] = []
        self._left = _MOST

    def allow_more(self) -> None:
        self._left = _MOST - len(self.waiting)

    def take(self) -> list[Notice]:
        taken, self.waiting = self.waiting, []
        return taken

    def check_orders(
        self,
        orders: Orders,
        bounds: Floats,
        names: Sequence[str],
        first: int,
        id_of: Callable[[int], str | None],
    ) -> None:
        """`bounds` are those of `outliers`, and `first` is the first order's sequence."""
        rows, row = orders.every_option, -1
        while self._left > 0:
            row, measure = outliers.next_beyond(rows.arrays, row + 1, bounds)
            if measure < 0:
                return
            j = int(orders.options.firsts.searchsorted(row, "right")) - 1 if orders.options else row
            fields = {"order": id_of(j), "sequence": first + j} | _odd_field(rows.terms(row), measure, names)
            self._add("an order is far outside the usual range, so prices will not learn from it", fields)

    def check_change(self, order: DecidedOrder, terms: Terms, bounds: Floats, names: Sequence[str]) -> None:
        """A settlement may well come to next to nothing, so only a large one is odd."""
        known = len(bounds)
        measure = REWARD if known and abs(terms.reward) > bounds.item(REWARD) else -1
        for resource, amount in terms.demand.items():
            if measure < 0 and (its := LARGE + 2 * resource) < known and abs(amount) > bounds.item(its):
                measure = its
        if measure >= 0:
            fields = {"order": order.id, "sequence": order.sequence} | _odd_field(terms, measure, names)
            self._add("a change is far outside the usual range, so prices will not learn from it", fields)

    def note_burst(self, count: int, start: float, end: float) -> None:
        since, until = (datetime.fromtimestamp(round(time), UTC).isoformat() for time in (start, end))
        fields = {"holds": count, "from": since, "until": until}
        self._add("a burst of holds has lapsed, so prices will not learn from it", fields)

    def _add(self, message: str, fields: dict[str, object]) -> None:
        if self._left > 0:
            self._left -= 1
            self.waiting.append(Notice(message, {key: it for key, it in fields.items() if it is not None}))


def _odd_field(terms: Terms, measure: int, names: Sequence[str]) -> dict[str, object]:
    if measure == REWARD:
        return {"field": "reward", "value": terms.reward}
    resource = (measure - LARGE) // 2
    return {"field": f"demand.{names[resource]}", "value": terms.demand[resource]}
