"""Open holds, by when they end."""

import heapq
from collections.abc import Iterable, Iterator

import msgspec

from bidprice.ledger.life import DecidedOrder
from bidprice.model.orders import PackedTerms


class Hold(msgspec.Struct, gc=False):
    sequence: int
    season: int
    expires_at: float
    terms: PackedTerms
    advice: int | None = None
    """The order's, if it came in a trial."""
    order: DecidedOrder | None = None
    """Where it is at hand, so that a change need not read it from the store. It is never stored."""


class Holds:
    def __init__(self, holds: Iterable[Hold] = ()) -> None:
        self.open = {hold.sequence: hold for hold in holds}
        self.orders: dict[str, DecidedOrder] = {}
        """Those that are at hand, by id."""
        self.amount_count = sum(len(hold.terms) for hold in self.open.values())
        self._sort()

    def add(self, hold: Hold) -> None:
        self.open[hold.sequence] = hold
        self.amount_count += len(hold.terms)
        heapq.heappush(self._ends, (hold.expires_at, hold.sequence))

    def keep_at_hand(self, order: DecidedOrder) -> None:
        """It must be held, and have all its changes."""
        self.open[order.sequence].order = self.orders[order.id] = order

    def remove(self, sequence: int) -> None:
        hold = self.open.pop(sequence)
        self.amount_count -= len(hold.terms)
        if hold.order:
            del self.orders[hold.order.id]
        if len(self._ends) > 2 * len(self.open) + 64:  # the heap is mostly holds that ended early
            self._sort()

    def first(self) -> Hold | None:
        """The next to expire."""
        while self._ends and not self._still_ending(*self._ends[0]):
            heapq.heappop(self._ends)
        return self.open[self._ends[0][1]] if self._ends else None

    def due(self, now: float) -> Iterator[Hold]:
        """Those that have ended by now, in no order. Stopping early costs only what was yielded."""
        places = [0]
        while places:
            place = places.pop()
            if place < len(self._ends) and self._ends[place][0] <= now:
                places += (2 * place + 1, 2 * place + 2)
                if hold := self._still_ending(*self._ends[place]):
                    yield hold

    def shift(self, seconds: float) -> None:
        for hold in self.open.values():
            hold.expires_at += seconds
        self._sort()

    def _still_ending(self, expires_at: float, sequence: int) -> Hold | None:
        """The heap keeps the ends of holds that have since been closed, or moved."""
        hold = self.open.get(sequence)
        return hold if hold and hold.expires_at == expires_at else None

    def _sort(self) -> None:
        self._ends = [(hold.expires_at, hold.sequence) for hold in self.open.values()]
        heapq.heapify(self._ends)
