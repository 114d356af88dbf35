"""The orders of this season that a policy learns from."""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.tags import UNTAGGED
from bidprice.kernels.buffer import orders_with_room, with_room
from bidprice.kernels.compiled import kernel
from bidprice.model.arrays import Floats, OrderArrays
from bidprice.model.orders import Orders

_CELLS_PER_ORDER = 16  # a sample of wider orders holds fewer of them


class SampleView(NamedTuple):
    """The latest orders of a season. Later orders leave it as it is, so another thread may read it."""

    orders: Orders
    progress: Floats
    """How far through the season each came."""
    first: int
    """How many of the season's orders came before these."""
    tags: Floats

    def since(self, count: int) -> Orders:
        """Those that came after the season's first `count`."""
        return self.orders.between(min(max(0, count - self.first), len(self.orders)), len(self.orders))


class Sample:
    """Keeps at most `limit` orders: when it is full, the older half goes."""

    def __init__(self, limit: int, first: int = 0) -> None:
        self.limit = limit
        self.first = first
        self._room = Orders.empty()
        self._progress, self._tags = np.zeros(0), np.zeros(0)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def view(self) -> SampleView:
        count = self._count
        return SampleView(
            self._room.between(0, count), self._progress[:count], self.first, self._tags[:count]
        )

    def add(self, orders: Orders, progress: Floats | float, tags: Floats = UNTAGGED) -> None:
        start, stop = self._count, self._count + len(orders.rewards)
        room = self._room = orders_with_room(self._room, start, orders)
        if stop > len(self._progress):
            self._progress, self._tags = with_room(self._progress, stop), with_room(self._tags, stop)
        self._progress[start:stop] = progress
        if tags is not UNTAGGED:
            self._tags[start:stop] = tags
        self._count = stop
        cells = _append(orders.arrays, room.arrays, start)
        if stop > self.limit or (cells > _CELLS_PER_ORDER * self.limit and stop > 1):
            self._drop_older_half()

    @property
    def size(self) -> int:
        """Its orders' bytes."""
        return self._room.between(0, self._count).size

    def has_room(self, orders: int, amounts: int) -> bool:
        """Whether so many more can be added without copying those that it has."""
        room, count = self._room, self._count + orders
        cells = room.starts.item(self._count) + amounts
        return count < min(len(room.rewards), self.limit) and cells <= min(
            len(room.amounts), _CELLS_PER_ORDER * self.limit
        )

    def shrink_to(self, size: int) -> bool:
        """Returns whether it had to. The last two orders always stay."""
        first = self.first
        while self.size > size and self._count > 2:
            self._drop_older_half()
        return self.first != first

    def _drop_older_half(self) -> None:
        seen, dropped = self.view(), self._count // 2
        self.first += dropped
        self._room, self._progress, self._tags, self._count = Orders.empty(), np.zeros(0), np.zeros(0), 0
        self.add(seen.since(self.first), seen.progress[dropped:], seen.tags[dropped:])


@kernel
def _append(orders: OrderArrays, room: OrderArrays, count: int) -> int:
    """After the first `count` orders of `room`. Returns how many amounts it then holds."""
    shift = room.starts[count] - orders.starts[0]
    for j in range(len(orders.rewards)):
        room.rewards[count + j], room.starts[count + j + 1] = orders.rewards[j], orders.starts[j + 1] + shift
    for k in range(orders.starts[0], orders.starts[-1]):
        room.resources[k + shift], room.amounts[k + shift] = orders.resources[k], orders.amounts[k]
    return int(orders.starts[-1] + shift)
