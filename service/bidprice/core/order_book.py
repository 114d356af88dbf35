"""The orders that a pool in memory can be asked about again, by id."""

import re
from collections import OrderedDict

import msgspec

from bidprice.ledger.holds import Holds
from bidprice.ledger.life import DecidedOrder
from bidprice.model.details import Content
from bidprice.model.errors import InvalidInput
from bidprice.model.orders import PackedTerms

MAX_UNNAMED_ORDERS = 100_000
MAX_UNNAMED_AMOUNTS = 2**22
_MADE = "bidprice-"
_MADE_ID = re.compile(rf"{_MADE}([1-9][0-9]*)'*")


class PlainOrder(msgspec.Struct, gc=False):
    """A `DecidedOrder` with no details, in a form that is quick to make. Few are ever asked about."""

    id: str
    sequence: int
    season: int
    time: float
    terms: PackedTerms
    code: int
    price: float
    lacking: int
    rule: str | None

    def whole(self) -> DecidedOrder:
        asked = Content(self.terms, {})
        return DecidedOrder(
            self.id,
            self.sequence,
            self.season,
            self.time,
            asked,
            self.code,
            self.price,
            self.lacking,
            rule=self.rule,
        )


Kept = DecidedOrder | PlainOrder


class OrderBook:
    """An order that came with an id is kept for good. Of the others, open holds and the latest are kept."""

    def __init__(self) -> None:
        self.named: dict[str, Kept] = {}
        self.synced: dict[str, float] = {}
        """As `syncing.Synced`."""
        self._latest: OrderedDict[str, Kept] = OrderedDict()
        self._amounts = self._last_forgotten = 0
        self._old_holds: dict[str, Kept] = {}

    def get(self, order_id: str) -> DecidedOrder | None:
        """Find an order by its id. While the caller has given no id, an order's sequence names it too."""
        return self._find(order_id) or (None if self.named else self._find(_MADE + order_id))

    def retried(self, order_id: str) -> DecidedOrder | None:
        """The order that already has this id, whether the caller gave it or the pool made it."""
        if order := self._find(order_id):
            return order
        made = self._last_forgotten and _MADE_ID.fullmatch(order_id)
        if made and int(made[1]) <= self._last_forgotten:
            raise InvalidInput("was made for an order that the pool no longer keeps", field="id")
        return None

    def made_id(self, sequence: int) -> str:
        made = f"{_MADE}{sequence}"
        while made in self.named:  # a caller may pass on the ids that another pool made
            made += "'"
        return made

    def add(self, order: Kept, holds: Holds, is_named: bool) -> None:
        if is_named:
            self.named[order.id] = order
            return
        latest = self._latest
        latest[order.id] = order
        self._amounts += _size(order)
        while len(latest) > MAX_UNNAMED_ORDERS or self._amounts > MAX_UNNAMED_AMOUNTS:
            _, oldest = latest.popitem(False)
            self._amounts, self._last_forgotten = self._amounts - _size(oldest), oldest.sequence
            if oldest.sequence in holds.open:
                self._old_holds[oldest.id] = oldest
        if self._old_holds and len(self._old_holds) > 2 * len(holds.open):
            self._old_holds = {id: old for id, old in self._old_holds.items() if old.sequence in holds.open}

    def _find(self, order_id: str) -> DecidedOrder | None:
        for orders in (self.named, self._latest, self._old_holds):
            if order := orders.get(order_id):
                whole = orders[order_id] = order.whole() if isinstance(order, PlainOrder) else order
                return whole
        return None


def _size(order: Kept) -> int:
    return len(order.terms) if isinstance(order, PlainOrder) else order.asked.size
