"""The facts that stand beside a pool's journal, each in a named document that is replaced when written.

- `snapshot`: where the journal had brought the pool, so that a restart need not read all of it.
- `history`: the past seasons.
- `history-outcomes`: what became of their orders, if that was told.
- `season-N`: a finished season's ledger.
- `pruned`: the position up to which entries may have been deleted.
- `unfinished`: while a large write is under way, the position after which entries do not count yet.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bidprice.forecast.history import History, PastSeason
from bidprice.forecast.outcomes import OUTCOME, Outcomes
from bidprice.forecast.tags import UNTAGGED
from bidprice.journal.records import PackedOrders, Record, decode, encode, pack_floats, unpack_floats
from bidprice.ledger.accounts import ACCOUNT
from bidprice.ledger.holds import Hold
from bidprice.ledger.season import Ledger
from bidprice.model.calendar import Window
from bidprice.model.errors import StoreDamaged
from bidprice.model.orders import Orders

SNAPSHOT, HISTORY, PRUNED, UNFINISHED = "snapshot", "history", "pruned", "unfinished"
HISTORY_OUTCOMES = "history-outcomes"


def season_document(season: int) -> str:
    return f"season-{season}"


class StoredTotals(Record):
    season: int
    window: tuple[float, float] | None
    names: list[str]
    capacity: list[float]
    overbooking: list[float]
    orders: int
    accepted: int
    cancelled: int
    expired: int
    holds: int


class StoredLedger(Record):
    totals: StoredTotals
    left: bytes
    """For each resource two 64-bit integers: whole units, and nanos."""
    revenue: list[float]
    """Parts of a sum."""
    held: dict[int, str]
    """Nanos, in decimal: they may pass 64 bits."""

    @staticmethod
    def of(ledger: Ledger) -> "StoredLedger":
        totals = StoredTotals(**{name: getattr(ledger, name) for name in StoredTotals.__struct_fields__})
        left = np.column_stack([ledger.accounts["whole"], ledger.accounts["nanos"]]).astype("<i8").tobytes()
        held = {resource: str(nanos) for resource, nanos in ledger.held.items() if nanos}
        return StoredLedger(totals, left, ledger.revenue_parts.tolist(), held)

    def load(self) -> Ledger:
        totals = self.totals
        ledger = Ledger(totals.season, Window(*totals.window) if totals.window else None, None)
        ledger.names, ledger.capacity, ledger.overbooking = totals.names, totals.capacity, totals.overbooking
        ledger.allowed = np.add(totals.capacity, totals.overbooking)
        ledger.orders, ledger.accepted, ledger.holds = totals.orders, totals.accepted, totals.holds
        ledger.cancelled, ledger.expired = totals.cancelled, totals.expired
        ledger.accounts = np.zeros(len(totals.names), ACCOUNT)
        ledger.accounts["whole"], ledger.accounts["nanos"] = np.frombuffer(self.left, "<i8").reshape(-1, 2).T
        ledger.revenue_parts = np.array(self.revenue)
        ledger.held = {resource: int(nanos) for resource, nanos in self.held.items()}
        return ledger


class StoredHolds(Record):
    sequences: list[int]
    seasons: list[int]
    expires_at: list[float]
    terms: PackedOrders

    @staticmethod
    def of(holds: Sequence[Hold]) -> "StoredHolds":
        return StoredHolds(
            [hold.sequence for hold in holds],
            [hold.season for hold in holds],
            [hold.expires_at for hold in holds],
            PackedOrders.of(Orders.from_terms([hold.terms for hold in holds])),
        )

    def load(self) -> Iterator[Hold]:
        terms = self.terms.unpack()
        for j, hold in enumerate(zip(self.sequences, self.seasons, self.expires_at, strict=True)):
            yield Hold(*hold, terms.packed_terms(j))


class Snapshot(Record):
    position: int
    """Of the last entry that it takes in."""
    number: int
    """Counts the pool's snapshots, of which several may have one position."""
    time: float
    token: str
    settings: bytes
    first_settings: bytes
    """Empty while they are the same."""
    sequence: int
    last_priced: int
    """The sequence of the last order that was not answered `closed`."""
    season_joined_at: float
    """When the pool began this season, which may be after its window opened."""
    ledger: StoredLedger
    earlier: list[StoredLedger]
    holds: StoredHolds


def read_snapshot(documents: Mapping[str, bytes]) -> Snapshot:
    if SNAPSHOT not in documents:
        raise StoreDamaged("a pool's snapshot is missing")
    return decode(documents[SNAPSHOT], Snapshot)


class StoredSeason(Record):
    """One season of a history."""

    orders: PackedOrders
    progress: bytes
    weight: float
    tags: bytes = b""
    """See `forecast.tags`."""


class StoredOutcomes(Record):
    """See `forecast.outcomes`. Times are in progress."""

    asked: PackedOrders
    amounts: bytes
    columns: dict[str, bytes]


def pack_history(history: History) -> dict[str, bytes]:
    """Its documents."""
    seasons = [
        StoredSeason(
            PackedOrders.of(season.orders),
            pack_floats(season.progress),
            season.weight,
            pack_floats(season.tags) if season.tags.any() else b"",
        )
        for season in history.seasons
    ]
    told = b""
    if outcomes := history.outcomes:
        columns = {name: pack_floats(outcomes.rows[name]) for name in OUTCOME.names or ()}
        told = encode(StoredOutcomes(PackedOrders.of(outcomes.asked), pack_floats(outcomes.amounts), columns))
    return {HISTORY: encode(seasons), HISTORY_OUTCOMES: told}


def read_history(documents: Mapping[str, bytes]) -> History:
    stored = decode(documents[HISTORY], list[StoredSeason]) if HISTORY in documents else []
    seasons = tuple(
        PastSeason(
            season.orders.unpack(),
            unpack_floats(season.progress),
            season.weight,
            unpack_floats(season.tags) if season.tags else UNTAGGED,
        )
        for season in stored
    )
    if not documents.get(HISTORY_OUTCOMES):
        return History(seasons)
    told = decode(documents[HISTORY_OUTCOMES], StoredOutcomes)
    asked = told.asked.unpack()
    rows = np.zeros(len(asked), OUTCOME)
    for name, column in told.columns.items():
        rows[name] = unpack_floats(column)
    return History(seasons, Outcomes(rows, asked, unpack_floats(told.amounts)))
