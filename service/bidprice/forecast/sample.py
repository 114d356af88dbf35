"""The orders of this season that a policy learns from."""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.tags import UNTAGGED
from bidprice.kernels.buffer import OrderBuffer, with_room
from bidprice.model.arrays import Flags, Floats
from bidprice.model.orders import Orders

_CELLS_PER_ORDER = 16  # A sample of orders with more amounts than this holds fewer of them.


class SampleView(NamedTuple):
    """The latest orders of a season. Later orders leave it as it is, so another thread may read it."""

    orders: Orders
    progress: Floats
    """How far through the season each came."""
    first: int
    """How many of the season's orders came before these."""
    tags: Floats

    def since(self, count: int) -> Orders:
        """The orders that came after the season's first `count`."""
        return self.orders.between(min(max(0, count - self.first), len(self.orders)), len(self.orders))


class Sample:
    """It keeps at most `limit` orders. When it is full, the older half goes."""

    def __init__(self, limit: int, first: int = 0) -> None:
        self.limit = limit
        self.first = first
        self._orders = OrderBuffer()
        self._progress, self._tags = np.zeros(0), np.zeros(0)

    def __len__(self) -> int:
        return self._orders.count

    def view(self) -> SampleView:
        count = self._orders.count
        return SampleView(self._orders.view(), self._progress[:count], self.first, self._tags[:count])

    def add(self, orders: Orders, progress: Floats | float, tags: Floats = UNTAGGED) -> None:
        kept = self._orders
        start, stop = kept.count, kept.count + len(orders.rewards)
        if stop > len(self._progress):
            self._progress, self._tags = with_room(self._progress, stop), with_room(self._tags, stop)
        self._progress[start:stop] = progress
        if tags is not UNTAGGED:
            self._tags[start:stop] = tags
        kept.add(orders)
        if stop > self.limit or (kept.cells > _CELLS_PER_ORDER * self.limit and stop > 1):
            self._drop_older_half()

    @property
    def size(self) -> int:
        """The size of its orders, in bytes."""
        return self._orders.view().size

    def has_room(self, orders: int, amounts: int) -> bool:
        """Whether so many more can be added without copying those that it has."""
        kept = self._orders
        return (
            kept.count + orders < self.limit
            and kept.cells + amounts <= _CELLS_PER_ORDER * self.limit
            and kept.has_room(orders, amounts)
        )

    def shrink_to(self, size: int, now: float) -> bool:
        """Returns whether it had to. The last two orders always stay."""
        first = self.first
        while self.size > size and len(self) > 2:
            self._drop_older_half()
        return self.first != first

    def keep(self, chosen: Flags) -> None:
        """The other orders no longer count as having come."""
        seen = self.view()
        self._restart(seen.orders.take(chosen), seen.progress[chosen], seen.tags[chosen])

    def _drop_older_half(self) -> None:
        seen, dropped = self.view(), len(self) // 2
        self.first += dropped
        self._restart(seen.since(self.first), seen.progress[dropped:], seen.tags[dropped:])

    def _restart(self, orders: Orders, progress: Floats, tags: Floats) -> None:
        self._orders, self._progress, self._tags = OrderBuffer(), np.zeros(0), np.zeros(0)
        self.add(orders, progress, tags)
