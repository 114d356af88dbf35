"""Open holds, by when they end."""

import heapq
from collections.abc import Iterable

from bidprice.core.events import Record, Terms


class Hold(Record):
    sequence: int
    season: int
    expires_at: float
    terms: Terms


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
