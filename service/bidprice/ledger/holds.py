"""Open holds, by when they end."""

import heapq
from collections.abc import Iterable, Sequence

import msgspec
import numpy as np

from bidprice.model.orders import Orders, Terms


class Hold(msgspec.Struct, gc=False):
    """A pool may have very many, and each may be wide. So its demand is kept packed."""

    sequence: int
    season: int
    expires_at: float
    reward: float
    resources: bytes
    amounts: bytes

    @staticmethod
    def of(sequence: int, season: int, expires_at: float, orders: Orders, index: int) -> "Hold":
        cells = slice(orders.starts[index], orders.starts[index + 1])
        resources, amounts = orders.resources[cells].tobytes(), orders.amounts[cells].tobytes()
        return Hold(sequence, season, expires_at, float(orders.rewards[index]), resources, amounts)

    @property
    def terms(self) -> Terms:
        resources, amounts = memoryview(self.resources).cast("i"), memoryview(self.amounts).cast("d")
        return Terms(self.reward, dict(zip(resources, amounts, strict=True)))


def orders_held(holds: Sequence[Hold]) -> Orders:
    """The holds' terms."""
    return Orders.from_counts(
        np.array([hold.reward for hold in holds], np.float64),
        np.array([len(hold.amounts) // 8 for hold in holds], np.int64),
        np.frombuffer(bytearray().join([hold.resources for hold in holds]), np.int32),
        np.frombuffer(bytearray().join([hold.amounts for hold in holds]), np.float64),
    )


class Holds:
    def __init__(self, holds: Iterable[Hold] = ()) -> None:
        self.open = {hold.sequence: hold for hold in holds}
        self._sort()

    def add(self, hold: Hold) -> None:
        self.open[hold.sequence] = hold
        heapq.heappush(self._ends, (hold.expires_at, hold.sequence))

    def remove(self, sequence: int) -> Hold | None:
        hold = self.open.pop(sequence, None)
        if len(self._ends) > 2 * len(self.open) + 64:  # the heap is mostly holds that ended early
            self._sort()
        return hold

    def first(self) -> Hold | None:
        """The next to expire."""
        while self._ends and self._ends[0][1] not in self.open:
            heapq.heappop(self._ends)
        return self.open[self._ends[0][1]] if self._ends else None

    def _sort(self) -> None:
        self._ends = sorted((hold.expires_at, hold.sequence) for hold in self.open.values())
