"""What a stored pool has done since it was last written."""

from bidprice.core.books import Books
from bidprice.core.events import (
    Amended,
    Decided,
    Entry,
    Kind,
    PackedOrders,
    Record,
    Settled,
    encode,
    pack_floats,
)
from bidprice.model.decisions import Outcomes
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings

# A snapshot follows so many entries or orders, which bounds the tail that a restart must redo.
SNAPSHOT_ENTRIES = 4096
SNAPSHOT_ORDERS = 2**17


class Outbox:
    def __init__(self, token: str, position: int = 0, snapshots: int = 0) -> None:
        self.token = token
        """Begins the ids that this pool makes."""
        self.position = position
        self.snapshots = snapshots
        self.entries: list[Entry] = []
        self.ids: dict[str, int] = {}
        self.finished: dict[int, Books] = {}
        """Finished seasons whose totals must be written."""
        self.needs_snapshot = self.prices_changed = self.history_changed = False
        self.tail_entries = self.tail_orders = 0

    def settled(
        self, season: int, sequence: int, now: float, settings: PoolSettings, *, begins: bool
    ) -> None:
        self._add(Kind.SETTLED, sequence, Settled(season, now, settings.model_dump_json().encode(), begins))
        self.needs_snapshot = True  # so a tail holds only orders and their changes

    def decided(
        self,
        season: int,
        first: int,
        now: float,
        orders: Orders,
        outcomes: Outcomes,
        ids: list[str | None] | None,
        holds: list[float | None] | None,
    ) -> None:
        codes, lacking = outcomes.codes.tobytes(), outcomes.lacking.astype("<u2").tobytes()
        prices = pack_floats(outcomes.prices)
        self.tail_orders += len(orders)
        self._add(
            Kind.DECIDED,
            first,
            Decided(season, first, now, PackedOrders.of(orders), codes, prices, lacking, ids, holds),
        )
        if ids:
            self.ids.update({order_id: sequence for sequence, order_id in enumerate(ids, first) if order_id})

    def amended(self, change: Amended, finished: Books | None) -> None:
        self._add(Kind.AMENDED, change.sequence, change)
        if finished:
            self.finished[change.season] = finished

    def _add(self, kind: Kind, sequence: int, event: Record) -> None:
        self.position += 1
        self.tail_entries += 1
        self.entries.append(Entry(self.position, kind, sequence, encode(event)))
        self.needs_snapshot |= self.tail_entries >= SNAPSHOT_ENTRIES or self.tail_orders >= SNAPSHOT_ORDERS
