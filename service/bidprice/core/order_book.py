"""The orders that a pool in memory can be asked about again, by id."""

from collections import OrderedDict

from bidprice.ledger.holds import Holds
from bidprice.ledger.life import DecidedOrder

MAX_UNNAMED_ORDERS = 100_000
MAX_UNNAMED_AMOUNTS = 2**22


class OrderBook:
    """An order that came with an id is kept for good. Of the others, the open holds and the latest are."""

    def __init__(self) -> None:
        self._named: dict[str, DecidedOrder] = {}
        self._latest: OrderedDict[str, DecidedOrder] = OrderedDict()
        self._amounts = 0
        self._old_holds: dict[str, DecidedOrder] = {}

    def get(self, order_id: str, *, named_only: bool = False) -> DecidedOrder | None:
        """A made id is a number, so a caller's own may be the same. The caller's comes first."""
        if named_only or order_id in self._named:
            return self._named.get(order_id)
        return self._latest.get(order_id) or self._old_holds.get(order_id)

    def add(self, order: DecidedOrder, holds: Holds, *, is_named: bool) -> None:
        if is_named:
            self._named[order.id] = order
            return
        self._latest[order.id] = order
        self._amounts += order.asked.size
        while len(self._latest) > MAX_UNNAMED_ORDERS or self._amounts > MAX_UNNAMED_AMOUNTS:
            _, oldest = self._latest.popitem(last=False)
            self._amounts -= oldest.asked.size
            if oldest.sequence in holds.open:
                self._old_holds[oldest.id] = oldest
        if len(self._old_holds) > 2 * len(holds.open):
            self._old_holds = {id: old for id, old in self._old_holds.items() if old.sequence in holds.open}
