"""The orders that a pool in memory can be asked about again, by id."""

from collections import OrderedDict

from bidprice.ledger.holds import Holds
from bidprice.ledger.life import DecidedOrder

MAX_UNNAMED_ORDERS = 100_000


class OrderBook:
    """An order that came with an id is kept for good. Of the others, the open holds and the latest are."""

    def __init__(self) -> None:
        self._named: dict[str, DecidedOrder] = {}
        self._unnamed: OrderedDict[str, DecidedOrder] = OrderedDict()

    def get(self, order_id: str, *, named_only: bool = False) -> DecidedOrder | None:
        """A made id is a number, so a caller's own may be the same. The caller's comes first."""
        return self._named.get(order_id) or (None if named_only else self._unnamed.get(order_id))

    def add(self, order: DecidedOrder, holds: Holds, *, is_named: bool) -> None:
        if is_named:
            self._named[order.id] = order
            return
        self._unnamed[order.id] = order
        while len(self._unnamed) > MAX_UNNAMED_ORDERS + len(holds.open):
            order_id, oldest = self._unnamed.popitem(last=False)
            if oldest.sequence in holds.open:
                self._unnamed[order_id] = oldest
