"""OrderArrays that grow at the end."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from bidprice.model.orders import Orders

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
    orders = count + len(more.rewards)
    cells = room.starts.item(count) + more.starts.item(-1) - more.starts.item(0)
    if orders <= len(room.rewards) and orders < len(room.starts) and cells <= len(room.amounts):
        return room
    return Orders(
        with_room(room.rewards, orders),
        with_room(room.starts, orders + 1),
        with_room(room.resources, cells),
        with_room(room.amounts, cells),
    )
