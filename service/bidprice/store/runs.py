"""A value for each period of one resource, kept as runs of periods, so that a long order is cheap to add."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import Generic, TypeVar

Value = TypeVar("Value")
_FIRST, _LAST = -(2**62), 2**62


class Runs(Generic[Value]):
    def __init__(self, blank: Value) -> None:
        self._blank = blank
        self._edges, self.values = [_FIRST, _LAST], [blank]
        """Value n holds from edge n up to the next."""

    def cut(self, first: int, stop: int) -> slice:
        """The values of these periods, and of no others."""
        return slice(self._cut_at(first), self._cut_at(stop))

    def between(self, first: int, stop: int) -> Iterator[tuple[int, int, Value]]:
        """Each run's first period, the one after its last, and its value."""
        place = bisect_right(self._edges, first) - 1
        while self._edges[place] < stop:
            yield max(first, self._edges[place]), min(stop, self._edges[place + 1]), self.values[place]
            place += 1

    def periods(self, oldest: int) -> Iterator[tuple[int, Value]]:
        """Those that are not blank."""
        for first, stop, value in self.between(oldest, _LAST):
            for period in range(first, stop) if value != self._blank else ():
                yield period, value

    def forget_before(self, oldest: int) -> None:
        if (place := bisect_right(self._edges, oldest) - 1) > 1:
            del self._edges[1:place]
            self.values[:place] = [self._blank]

    def _cut_at(self, period: int) -> int:
        place = bisect_right(self._edges, period) - 1
        if self._edges[place] < period:
            place += 1
            self._edges.insert(place, period)
            self.values.insert(place, self.values[place - 1])
        return place
