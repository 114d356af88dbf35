"""The LP's columns: distinct orders, each weighted by how often it came."""

import numpy as np

from bidprice.kernels.buffer import OrderBuffer, orders_with_room, with_room
from bidprice.kernels.compiled import inline, kernel
from bidprice.model.arrays import Floats, Indices, Ints, OrderArrays
from bidprice.model.orders import Orders


class Columns:
    """Identical orders merge into one column. Columns are numbered as they first appear."""

    def __init__(self) -> None:
        self._room = Orders.empty()
        self._weights = np.zeros(0)
        self._table = np.zeros(0, np.int32)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def orders(self) -> Orders:
        return self._room.between(0, self._count)

    @property
    def weights(self) -> Floats:
        return self._weights[: self._count]

    def add(self, orders: Orders) -> Ints:
        """Count the orders in, and return the column of each."""
        most = self._count + len(orders)
        self._room = orders_with_room(self._room, self._count, orders)
        self._weights = with_room(self._weights, most)
        if 2 * most >= len(self._table):
            self._table = np.full(2 << most.bit_length(), -1, np.int32)
            _index(self._room.arrays, self._count, self._table)
        found = np.empty(len(orders), np.int64)
        self._count = _merge(orders.arrays, self._room.arrays, self._count, self._table, self._weights, found)
        return found

    def find(self, orders: Orders) -> Ints:
        """The column of each order, or -1."""
        if not self._count:
            return np.full(len(orders), -1, np.int64)
        return _find(orders.arrays, self._room.arrays, self._table)


class OptionColumns:
    """The same for orders with options: those merge whose options are identical, and in the same order."""

    def __init__(self) -> None:
        self._options, self._lists = Columns(), Columns()
        self._distinct = OrderBuffer()

    @property
    def orders(self) -> Orders:
        return self._distinct.view()

    @property
    def weights(self) -> Floats:
        return self._lists.weights

    def add(self, orders: Orders) -> Ints:
        firsts, terms = orders.as_options()
        # A list of options is told apart like an order that asks for one unit of each option's number.
        numbers = self._options.add(terms).astype(np.int32)
        found = self._lists.add(Orders(np.zeros(len(orders)), firsts, numbers, np.ones(len(numbers))))
        highest = np.maximum.accumulate(np.append(self._distinct.count - 1, found))
        self._distinct.add(orders.take(found > highest[:-1]))
        return found


def distinct(orders: Orders) -> tuple[Orders, Ints]:
    """The distinct orders, and which of them each order is."""
    columns = OptionColumns() if orders.options else Columns()
    type_of = columns.add(orders)
    return columns.orders, type_of


@inline
def _mix(code: np.uint64, value: float) -> np.uint64:
    code = (code ^ np.float64(value + 0.0).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    return code ^ (code >> np.uint64(32))


@inline
def _bucket(orders: OrderArrays, j: int, known: OrderArrays, table: Indices) -> int:
    """Where order j is in an open-addressed table of known orders, or the free bucket for it."""
    code = _mix(np.uint64(1), orders.rewards[j])
    for k in range(orders.starts[j], orders.starts[j + 1]):
        code = _mix(code + np.uint64(orders.resources[k]), orders.amounts[k])
    bucket = int(np.int64(_mix(code, 0.0) & np.uint64(len(table) - 1)))
    while table[bucket] >= 0 and not _same(orders, j, known, table[bucket]):
        bucket = (bucket + 1) & (len(table) - 1)
    return bucket


@inline
def _same(orders: OrderArrays, j: int, known: OrderArrays, column: int) -> bool:
    shift = known.starts[column] - orders.starts[j]
    if orders.rewards[j] != known.rewards[column] or known.starts[column + 1] - orders.starts[j + 1] != shift:
        return False
    same = True
    for k in range(orders.starts[j], orders.starts[j + 1]):
        same &= (
            orders.resources[k] == known.resources[k + shift]
            and orders.amounts[k] == known.amounts[k + shift]
        )
    return same


@kernel
def _index(known: OrderArrays, count: int, table: Indices) -> None:
    for column in range(count):
        table[_bucket(known, column, known, table)] = column


@kernel
def _find(orders: OrderArrays, known: OrderArrays, table: Indices) -> Ints:
    found = np.empty(len(orders.rewards), np.int64)
    for j in range(len(found)):
        found[j] = table[_bucket(orders, j, known, table)]
    return found


@kernel
def _merge(
    orders: OrderArrays, known: OrderArrays, count: int, table: Indices, weights: Floats, found: Ints
) -> int:
    """Append the orders that `known` lacks; it has room for all. Returns the new count."""
    for j in range(len(orders.rewards)):
        bucket = _bucket(orders, j, known, table)
        if table[bucket] < 0:
            table[bucket] = count
            shift = known.starts[count] - orders.starts[j]
            for k in range(orders.starts[j], orders.starts[j + 1]):
                known.resources[k + shift] = orders.resources[k]
                known.amounts[k + shift] = orders.amounts[k]
            known.rewards[count] = orders.rewards[j]
            known.starts[count + 1] = orders.starts[j + 1] + shift
            count += 1
        found[j] = table[bucket]
        weights[found[j]] += 1.0
    return count
