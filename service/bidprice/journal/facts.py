"""The facts that stand beside a pool's journal, each in a named document that is replaced when written.

- `snapshot`: where the journal had brought the pool, so that a restart need not read all of it.
- `history`: the past seasons.
- `history-outcomes`: what became of their orders, if that was told.
- `season-N`: a finished season's ledger.
- `pruned`: the position up to which entries may have been deleted.
- `opening`: for a calendar, the balances that those entries had led to.
- `synced`: the ids that a sync may cancel, should a later file lack them.
- `unfinished`: while a large write is under way, the position after which entries do not count yet.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bidprice.forecast.calendar.bookings import BOOKING, Bookings
from bidprice.forecast.history import History, PastSeason
from bidprice.forecast.outcomes import OUTCOME, Outcomes
from bidprice.forecast.tags import UNTAGGED
from bidprice.journal.entries import StoredCarries, StoredTerms
from bidprice.journal.records import (
    PackedOptions,
    PackedOrders,
    Record,
    StoredDates,
    decode,
    encode,
    pack_floats,
    unpack_floats,
)
from bidprice.ledger.accounts import ACCOUNT
from bidprice.ledger.calendar import CalendarLedger
from bidprice.ledger.holds import Hold
from bidprice.ledger.pages import PAGE, PERIOD, Pages
from bidprice.ledger.season import Ledger, overbooking_of
from bidprice.model.arrays import Records
from bidprice.model.calendar import Window
from bidprice.model.dates import Dates
from bidprice.model.errors import StoreDamaged
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings

SNAPSHOT, HISTORY, PRUNED, UNFINISHED = "snapshot", "history", "pruned", "unfinished"
HISTORY_OUTCOMES, OPENING, SYNCED = "history-outcomes", "opening", "synced"
_PERIOD_COLUMNS = {
    "sold": "<i8",
    "sold_nanos": "<i4",
    "held": "<i8",
    "held_nanos": "<i4",
    "capacity": "<f8",
    "revenue": "<f8",
    "carried": "<f8",
}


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
    recorded: int = 0


class StoredPages(Record):
    """See `ledger.pages`."""

    keys: bytes
    columns: dict[str, bytes]
    """Each has a value for each period of each page. Format 2 has no `revenue`.

    `carried` is left out where nothing carries over.
    """

    @staticmethod
    def of(pages: Pages) -> "StoredPages":
        keys, periods = pages.used
        unused = "carried" if np.isnan(periods["carried"]).all() else None
        columns = {
            it: periods[it].astype(code).tobytes() for it, code in _PERIOD_COLUMNS.items() if it != unused
        }
        return StoredPages(keys.astype("<i8").tobytes(), columns)

    def load(self) -> Pages:
        keys = np.frombuffer(self.keys, "<i8").astype(np.int64)
        periods = np.zeros(PAGE * len(keys), PERIOD)
        periods["carried"] = np.nan
        for name in _PERIOD_COLUMNS.keys() & self.columns.keys():
            periods[name] = np.frombuffer(self.columns[name], _PERIOD_COLUMNS[name])
        return Pages.of(keys, periods)


class StoredLedger(Record):
    totals: StoredTotals
    left: bytes
    """For each resource two 64-bit integers: whole units, and nanos."""
    revenue: list[float]
    """Parts of a sum."""
    held: dict[int, str]
    """Nanos, in decimal: they may pass 64 bits."""
    calendar: StoredPages | None = None
    """In place of `left` and `held`."""
    advised: list[tuple[int, float, float]] | None = None
    """After a trial, for each code: how many orders got it as advice, and the parts of their rewards."""

    @staticmethod
    def of(ledger: Ledger) -> "StoredLedger":
        totals = StoredTotals(**{name: getattr(ledger, name) for name in StoredTotals.__struct_fields__})
        left = np.column_stack([ledger.accounts["whole"], ledger.accounts["nanos"]]).astype("<i8").tobytes()
        held = {resource: str(nanos) for resource, nanos in ledger.held.items() if nanos}
        pages = StoredPages.of(ledger.pages) if isinstance(ledger, CalendarLedger) else None
        advised = list(zip(ledger.advised, *ledger.advised_parts.T.tolist(), strict=True))
        return StoredLedger(
            totals, left, ledger.revenue_parts.tolist(), held, pages, advised if any(ledger.advised) else None
        )

    def load(self) -> Ledger:
        totals = self.totals
        ledger = Ledger(totals.season, self._window, None)
        ledger.names, ledger.capacity, ledger.overbooking = totals.names, totals.capacity, totals.overbooking
        ledger.allowed = np.add(totals.capacity, totals.overbooking)
        ledger.accounts = np.zeros(len(totals.names), ACCOUNT)
        ledger.accounts["whole"], ledger.accounts["nanos"] = np.frombuffer(self.left, "<i8").reshape(-1, 2).T
        ledger.held = {resource: int(nanos) for resource, nanos in self.held.items()}
        return self._with_totals(ledger)

    def load_current(self, settings: PoolSettings, now: float) -> Ledger:
        """That of the season in which the pool is, which may have a calendar."""
        if not self.calendar:
            season = self.load()
            # An earlier release overbooked a capacity of 0.
            if season.overbooking != overbooking_of(settings):
                season.resize(settings)
            return season
        ledger = CalendarLedger(self._window, settings, now)
        ledger.pages = self.calendar.load()
        ledger.set_time(now)
        return self._with_totals(ledger)

    @property
    def _window(self) -> Window | None:
        return Window(*self.totals.window) if self.totals.window else None

    def _with_totals(self, ledger: Ledger) -> Ledger:
        totals = self.totals
        ledger.orders, ledger.accepted, ledger.holds = totals.orders, totals.accepted, totals.holds
        ledger.cancelled, ledger.expired, ledger.recorded = totals.cancelled, totals.expired, totals.recorded
        ledger.revenue_parts = np.array(self.revenue)
        for code, (orders, *parts) in enumerate(self.advised or ()):
            ledger.advised[code], ledger.advised_parts[code] = orders, parts
        return ledger


class StoredHolds(Record):
    sequences: list[int]
    seasons: list[int]
    expires_at: list[float]
    terms: PackedOrders
    dates: list[StoredDates | None] | None = None
    advice: dict[int, int] = {}  # noqa: RUF012 (msgspec copies it)
    """By sequence, for those that came in a trial."""

    @staticmethod
    def of(holds: Sequence[Hold]) -> "StoredHolds":
        return StoredHolds(
            [hold.sequence for hold in holds],
            [hold.season for hold in holds],
            [hold.expires_at for hold in holds],
            PackedOrders.of(Orders.from_terms([hold.terms for hold in holds])),
            [hold.terms.dates for hold in holds] if holds and holds[0].terms.dates else None,
            {hold.sequence: hold.advice for hold in holds if hold.advice is not None},
        )

    def load(self) -> Iterator[Hold]:
        terms = self.terms.unpack()
        for j, hold in enumerate(zip(self.sequences, self.seasons, self.expires_at, strict=True)):
            dates = self.dates[j] if self.dates else None
            yield Hold(*hold, terms.packed_terms(j, dates and Dates(*dates)), self.advice.get(hold[0]))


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
    season_began_after: int | None = None
    """The sequence of the last order before this season. In earlier formats the ledger's count tells it."""
    rules_set_at: dict[str, float] = {}  # noqa: RUF012 (msgspec copies it)
    top_ups: dict[bytes, bytes] = {}  # noqa: RUF012
    """A digest of each of the latest ids, with one of what it added."""


def read_snapshot(documents: Mapping[str, bytes]) -> Snapshot:
    if SNAPSHOT not in documents:
        raise StoreDamaged("a pool's snapshot is missing")
    return decode(documents[SNAPSHOT], Snapshot)


class Opening(Record):
    """Where the journal of a pool with a calendar stood, at the position up to which it is pruned."""

    sequence: int
    settings: bytes
    counts: dict[str, int]
    revenue: str
    """In the smallest step of a float, in hexadecimal."""
    turnover: float
    sold: list[tuple[int, int, str]]
    """A resource, a period, and nanos in decimal."""
    held: list[tuple[int, int, str]]
    capacities: list[tuple[int, int, float]]
    holds: dict[int, StoredTerms]
    advised: list[str] | None = None
    """For each code, what stands of the rewards that got it as advice. Each is written as `revenue` is."""
    carries: StoredCarries | None = None


class StoredSeason(Record):
    """One season of a history."""

    orders: PackedOrders
    progress: bytes
    weight: float
    tags: bytes = b""
    """See `forecast.tags`."""
    dated: dict[str, bytes] | None = None
    """For a calendar, the only season has these columns in place of progress. See `forecast.calendar`."""
    options: PackedOptions | None = None
    opened: float | None = None


class StoredOutcomes(Record):
    """See `forecast.outcomes`. Times are in progress."""

    asked: PackedOrders
    amounts: bytes
    columns: dict[str, bytes]


def pack_history(history: History) -> dict[str, bytes]:
    """Its documents."""
    if dated := history.dated:
        rows, asked, amounts = dated.outcomes
        columns = _columns(rows) | _columns(dated.dates) | {"amounts": pack_floats(amounts)}
        return {
            HISTORY: encode([StoredSeason(PackedOrders.of(asked), b"", 1.0, b"", columns)]),
            HISTORY_OUTCOMES: b"",
        }
    seasons = [
        StoredSeason(
            PackedOrders.of(season.orders),
            pack_floats(season.progress),
            season.weight,
            pack_floats(season.tags) if season.tags.any() else b"",
            options=PackedOptions.of(season.orders.options) if season.orders.options else None,
            opened=season.opened,
        )
        for season in history.seasons
    ]
    told = b""
    if outcomes := history.outcomes:
        columns = _columns(outcomes.rows)
        told = encode(StoredOutcomes(PackedOrders.of(outcomes.asked), pack_floats(outcomes.amounts), columns))
    return {HISTORY: encode(seasons), HISTORY_OUTCOMES: told}


def read_history(documents: Mapping[str, bytes]) -> History:
    stored = decode(documents[HISTORY], list[StoredSeason]) if HISTORY in documents else []
    if stored and (columns := stored[0].dated):
        outcomes = Outcomes(
            _rows(columns, OUTCOME), stored[0].orders.unpack(), unpack_floats(columns["amounts"])
        )
        return History(dated=Bookings(outcomes, _rows(columns, BOOKING)))
    seasons = tuple(
        PastSeason(
            (season.options or season.orders).unpack(),
            unpack_floats(season.progress),
            season.weight,
            unpack_floats(season.tags) if season.tags else UNTAGGED,
            season.opened,
        )
        for season in stored
    )
    if not documents.get(HISTORY_OUTCOMES):
        return History(seasons)
    told = decode(documents[HISTORY_OUTCOMES], StoredOutcomes)
    return History(
        seasons, Outcomes(_rows(told.columns, OUTCOME), told.asked.unpack(), unpack_floats(told.amounts))
    )


def _columns(rows: Records) -> dict[str, bytes]:
    return {name: pack_floats(rows[name]) for name in rows.dtype.names or ()}


def _rows(columns: Mapping[str, bytes], fields: np.dtype[np.void]) -> Records:
    rows = np.zeros(len(columns["came"]) // 8, fields)
    for name in columns.keys() & (fields.names or ()):
        rows[name] = unpack_floats(columns[name])
    return rows
