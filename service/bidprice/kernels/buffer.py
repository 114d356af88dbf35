"""OrderArrays that grow at the end."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from bidprice.kernels.compiled import kernel
from bidprice.model.arrays import OrderArrays
from bidprice.model.orders import Options, Orders

Item = TypeVar("Item", bound=np.generic)


def with_room(array: NDArray[Item], size: int) -> NDArray[Item]:
    """`array`, or a longer copy padded with zeros. Views of the old one stay valid for other threads."""
    if size <= len(array):
        return array
    longer = np.zeros(max(size, 2 * len(array)), array.dtype)
    longer[: len(array)] = array
    return longer


def orders_with_room(room: Orders, count: int, more: Orders) -> Orders:
    """Space for `more` after the first `count` orders of `room`."""
    return room_for(room, count, len(more.rewards), more.starts.item(-1) - more.starts.item(0))


def room_for(room: Orders, count: int, more: int, amounts: int) -> Orders:
    """The same for so many more orders, with so many amounts."""
    orders, cells = count + more, room.starts.item(count) + amounts
    if orders <= len(room.rewards) and orders < len(room.starts) and cells <= len(room.amounts):
        return room
    return Orders(
        with_room(room.rewards, orders),
        with_room(room.starts, orders + 1),
        with_room(room.resources, cells),
        with_room(room.amounts, cells),
    )


class OrderBuffer:
    """Orders, with any options. A view stays as it is when more are added, so another thread may read it."""

    def __init__(self) -> None:
        self.count = 0
        self.cells = 0
        """As `Orders.amount_count` counts them."""
        self._room = Orders.empty()
        self._options: OrderBuffer | None = None
        self._firsts = np.zeros(0, np.int64)

    def view(self) -> Orders:
        orders = self._room.between(0, self.count)
        if self._options:
            return orders.with_options(Options(self._firsts[: self.count + 1], self._options.view()))
        return orders

    def add(self, orders: Orders) -> None:
        if orders.options or self._options:
            self._add_options(orders.as_options())
        room = self._room = orders_with_room(self._room, self.count, orders)
        cells = _append(orders.arrays, room.arrays, self.count)
        self.count += len(orders.rewards)
        self.cells = self._options.count + self._options.cells if self._options else cells

    def has_room(self, orders: int, amounts: int) -> bool:
        """Whether so many more can be added without copying those that it has."""
        room, options = self._room, self._options
        return (
            self.count + orders < len(room.rewards)
            and room.starts.item(self.count) + amounts <= len(room.amounts)
            and (not options or options.has_room(amounts, amounts))
        )

    def _add_options(self, options: Options) -> None:
        if not self._options:
            earlier, self._options = self.view(), OrderBuffer()
            self._options.add(earlier)
            self._firsts = np.arange(self.count + 1)
        stop = self.count + len(options.firsts)
        self._firsts = with_room(self._firsts, stop)
        self._firsts[self.count : stop] = options.firsts + self._options.count
        self._options.add(options.terms)


@kernel
def _append(orders: OrderArrays, room: OrderArrays, count: int) -> int:
    """After the first `count` orders of `room`. Returns how many amounts it then holds."""
    shift = room.starts[count] - orders.starts[0]
    for j in range(len(orders.rewards)):
        room.rewards[count + j], room.starts[count + j + 1] = orders.rewards[j], orders.starts[j + 1] + shift
    for k in range(orders.starts[0], orders.starts[-1]):
        room.resources[k + shift], room.amounts[k + shift] = orders.resources[k], orders.amounts[k]
    return int(orders.starts[-1] + shift)
