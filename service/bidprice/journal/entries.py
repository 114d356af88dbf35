"""The journal's entries: all that happened to a pool, in order. Earlier formats' are read as they are."""

from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from itertools import count
from typing import Any, NamedTuple, Protocol

import numpy as np
from msgspec import Raw

from bidprice.forecast.tags import tags_of
from bidprice.journal.records import (
    PackedDates,
    PackedOptions,
    PackedOrders,
    Record,
    StoredDates,
    decode,
    pack_floats,
    unpack_floats,
    unpack_settings,
)
from bidprice.ledger.carrying import Carries
from bidprice.ledger.life import Change, DecidedOrder, DecidedOrders
from bidprice.model.arrays import Floats
from bidprice.model.dates import DateArrays, Dates
from bidprice.model.decisions import CLOSED, NO_CAPACITY, DecisionArrays
from bidprice.model.details import Details
from bidprice.model.ids import made_id
from bidprice.model.names import with_names
from bidprice.model.orders import Options, Orders, Terms
from bidprice.model.results import Status
from bidprice.model.settings import PoolSettings


class EntryType(IntEnum):
    SETTINGS = 1
    DECISIONS = 2
    CHANGE = 3


class Entry(NamedTuple):
    """One row of a pool's journal."""

    position: int
    """Counts the pool's entries from 1, without gaps."""
    type: EntryType
    sequence: int
    """The first order decided, the order changed, or for settings the next order to come."""
    body: bytes


class StoredUpdate(Record):
    """See `model.reports.Update`."""

    field: str
    before: Any
    after: Any
    start: float | None = None
    until: float | None = None


class StoredCarries(Record):
    resources: bytes
    periods: bytes
    amounts: bytes

    @staticmethod
    def of(carries: Carries) -> "StoredCarries":
        resources, periods, amounts = carries
        return StoredCarries(
            resources.astype("<u2").tobytes(), periods.astype("<i4").tobytes(), pack_floats(amounts)
        )

    def load(self) -> Carries:
        resources, periods = np.frombuffer(self.resources, "<u2"), np.frombuffer(self.periods, "<i4")
        return Carries(resources.astype(np.int64), periods.astype(np.int64), unpack_floats(self.amounts))


class SettingsEntry(Record):
    """A season began, or its settings or capacities changed."""

    season: int
    time: float
    settings: bytes
    """JSON, without the rules. A snapshot has those, and `updates` has their changes.

    It is empty where the pool itself `made` resources, or `carried` amounts over. No snapshot follows those.
    """
    begins: bool
    capacities: tuple[tuple[int, int, int, float | None], ...] = ()
    """Those set on a calendar: a resource, the first period, the one after the last, and an amount."""
    updates: tuple[StoredUpdate, ...] = ()
    key: str | None = None
    """The name of the key with which they were made."""
    made: tuple[str, ...] = ()
    """The resources that were made from patterns."""
    carried: StoredCarries | None = None

    def settings_after(self, before: PoolSettings | None) -> PoolSettings:
        if self.settings or not before:
            return unpack_settings(self.settings)
        return with_names(before, self.made) if self.made else before


class StoredChoices(Record):
    """Every option of some orders, and how they were weighed. See `DecisionArrays`."""

    options: PackedOptions
    places: bytes
    prices: bytes
    fits: bytes
    dates: PackedDates | None

    @staticmethod
    def of(options: Options, decisions: DecisionArrays, dates: DateArrays | None) -> "StoredChoices":
        weighed = decisions.options[decisions.choices["first"][0] :][: len(options.terms)]
        return StoredChoices(
            PackedOptions.of(options),
            decisions.choices["place"].astype("<u2").tobytes(),
            pack_floats(weighed["price"]),
            weighed["fits"].tobytes(),
            dates and PackedDates.of(dates),
        )


class StoredSales(Record):
    """What orders have besides, if they came by being recorded."""

    sold_at: bytes
    are_demand: bool
    """Whether the forecast counts them. It does not if they were sold at no known time of this season."""


class DecisionsEntry(Record):
    """Consecutive orders, decided at one time. Except on a calendar, either all were `closed`, or none."""

    season: int
    """Recorded orders may be of an earlier season than the pool is in."""
    sequence: int
    """The first's."""
    time: float
    orders: PackedOrders
    """Of an order with options, the one that its decision is about. The same goes for `dates`."""
    codes: bytes
    prices: bytes
    lacking: bytes
    ids: list[str | None] | None
    """Those that callers gave."""
    hold_seconds: list[float | None] | None
    other_details: dict[str, list[Any]] | None = None
    id_secrets: bytes = b""
    """For each order, unless all came with ids. See `model.ids`."""
    dates: PackedDates | None = None
    periods: bytes = b""
    """On a calendar, those in which the `lacking` resources ran out."""
    choices: StoredChoices | None = None
    """If some order has several options."""
    advice: bytes = b""
    """In a trial."""
    sales: StoredSales | None = None
    has_scarcest: bool = False
    """Whether `lacking` and `periods` also say what weighed most in a price. Earlier formats do not."""
    rules: list[str | None] | None = None

    @staticmethod
    def of(
        season: int, sequence: int, time: float, decided: DecidedOrders, id_secrets: bytes, are_demand: bool
    ) -> "DecisionsEntry":
        orders, details, decisions, dates, sold_at, rules = decided
        columns = {name: list(column) for name, column in details.items()}
        chosen_dates = decisions.dates_of(dates)
        return DecisionsEntry(
            season,
            sequence,
            time,
            PackedOrders.of(decisions.terms_of(orders)),
            decisions.codes.tobytes(),
            pack_floats(decisions.prices),
            decisions.lacking.astype("<u2").tobytes(),
            columns.pop("id", None),
            columns.pop("hold_seconds", None),
            columns or None,
            id_secrets,
            chosen_dates and PackedDates.of(chosen_dates),
            decisions.periods.astype("<i4").tobytes() if dates else b"",
            orders.options and StoredChoices.of(orders.options, decisions, dates),
            decisions.advice.tobytes(),
            None if sold_at is None else StoredSales(pack_floats(sold_at), are_demand),
            True,
            rules,
        )

    @property
    def was_priced(self) -> bool:
        """Whether a season's policy saw these orders."""
        return self.sales.are_demand if self.sales else (self.advice or self.codes)[0] != CLOSED

    def details(self) -> Details:
        columns: dict[str, Any] = {
            "id": self.ids,
            "hold_seconds": self.hold_seconds,
            **(self.other_details or {}),
        }
        return {name: column for name, column in columns.items() if column}

    def decisions(self) -> DecisionArrays:
        codes = np.frombuffer(self.codes, np.uint8).copy()
        lacking = np.frombuffer(self.lacking, "<u2").astype(np.int32)
        if not self.has_scarcest:
            lacking[codes != NO_CAPACITY] = -1
        return DecisionArrays(
            codes,
            unpack_floats(self.prices),
            lacking,
            np.frombuffer(self.periods or bytes(4 * len(self.codes)), "<i4").astype(np.int32),
            advice=np.frombuffer(self.advice, np.uint8).copy(),
        )

    def order_dates(self) -> DateArrays | None:
        return self.dates.unpack() if self.dates else None

    def load(self) -> DecidedOrders:
        """With every option."""
        if not (choices := self.choices):
            sold_at = unpack_floats(self.sales.sold_at) if self.sales else None
            return DecidedOrders(
                self.orders.unpack(),
                self.details(),
                self.decisions(),
                self.order_dates(),
                sold_at,
                self.rules,
            )
        orders = choices.options.unpack()
        blank = DecisionArrays.blank_for(orders)
        blank.choices["place"] = np.frombuffer(choices.places, "<u2")
        blank.options["price"], blank.options["fits"] = (
            unpack_floats(choices.prices),
            np.frombuffer(choices.fits, np.bool_),
        )
        decisions = self.decisions()._replace(choices=blank.choices, options=blank.options)
        return DecidedOrders(
            orders,
            self.details(),
            decisions,
            choices.dates.unpack() if choices.dates else None,
            None,
            self.rules,
        )

    def is_as_chosen(self) -> bool:
        """Whether its own terms and dates are those of the options that its decisions name."""
        try:
            orders, _, decisions, dates, *_ = self.load()
            terms, dates = decisions.terms_of(orders), decisions.dates_of(dates)
        except (IndexError, ValueError):
            return False
        return (PackedOrders.of(terms), PackedDates.of(dates) if dates else None) == (self.orders, self.dates)

    def given_ids(self) -> dict[str, int]:
        """The sequence of each id that a caller gave."""
        ids: dict[Any, int] = dict(zip(self.ids or (), count(self.sequence)))
        ids.pop(None, None)
        return ids

    def decided_orders(self, token: str, sequences: Iterable[int]) -> Iterator[DecidedOrder]:
        """Some of the orders, as they were decided."""
        decided = self.load()
        for sequence in sequences:
            j = sequence - self.sequence
            order_id = (self.ids[j] if self.ids else None) or made_id(token, sequence, self.id_secrets, j)
            yield decided.order(j, order_id, sequence, self.season, self.time)


class StoredTerms(Record):
    reward: float
    demand: dict[int, float]
    """By resource index."""
    dates: StoredDates | None = None

    def load(self) -> Terms:
        return Terms(self.reward, self.demand, self.dates and Dates(*self.dates))


class ChangeEntry(Record):
    """An accepted order was confirmed, amended or cancelled, or expired. See `Change`."""

    season: int
    """The order's."""
    sequence: int
    time: float
    status: Status
    before: StoredTerms
    after: StoredTerms
    expires_at: float | None = None
    was_expired: bool = False
    """Earlier formats have this in the place of `revived_from`."""
    overdrawn: bool = False
    revived_from: Status | None = None
    since: float | None = None
    segment: str | None = None
    advice: int | None = None

    @staticmethod
    def of(change: Change) -> "ChangeEntry":
        before, after = StoredTerms(*change.before), StoredTerms(*change.after)
        return ChangeEntry(
            change.season,
            change.sequence,
            change.time,
            change.status,
            before,
            after,
            change.expires_at,
            False,
            change.overdrawn,
            change.revived_from,
            change.since,
            change.segment,
            change.advice,
        )

    def load(self) -> Change:
        return Change(
            self.season,
            self.sequence,
            self.time,
            self.status,
            self.before.load(),
            self.after.load(),
            self.expires_at,
            "expired" if self.was_expired else self.revived_from,
            self.overdrawn,
            self.since,
            self.segment,
            self.advice,
        )


class ChangeOutcome(ChangeEntry):
    """For a reader of very many, which has no use for the terms that they replaced."""

    before: Raw  # type: ignore[assignment]


def read_entry(entry: Entry) -> SettingsEntry | DecisionsEntry | ChangeEntry:
    if entry.type == EntryType.SETTINGS:
        return decode(entry.body, SettingsEntry)
    return (
        decode(entry.body, DecisionsEntry)
        if entry.type == EntryType.DECISIONS
        else decode(entry.body, ChangeEntry)
    )


def times_of(entries: Sequence[DecisionsEntry]) -> Floats:
    """When the orders of some entries were asked for, or sold."""
    counts = [len(entry.codes) for entry in entries]
    times = np.repeat([entry.time for entry in entries], counts)
    if sold_at := b"".join([entry.sales.sold_at for entry in entries if entry.sales]):
        times[np.repeat([bool(entry.sales) for entry in entries], counts)] = unpack_floats(sold_at)
    return times


def joined_orders(entries: Sequence[DecisionsEntry]) -> tuple[Orders, Floats]:
    """The orders of some entries, and their times."""
    times = times_of(entries)
    if not any(entry.choices for entry in entries):
        return PackedOrders.join([entry.orders for entry in entries]).unpack(), times
    parts = [
        entry.choices.options if entry.choices else PackedOptions.of_plain(entry.orders) for entry in entries
    ]
    return PackedOptions.join(parts).unpack(), times


def joined_decisions(entries: Sequence[DecisionsEntry], orders: Orders) -> DecisionArrays:
    """Of their `joined_orders`, only what it takes to act on them again."""
    decisions = DecisionArrays.blank_for(orders)
    decisions.codes[:] = np.frombuffer(b"".join([entry.codes for entry in entries]), np.uint8)
    if orders.options:
        places = [entry.choices.places if entry.choices else bytes(2 * len(entry.codes)) for entry in entries]
        decisions.choices["place"] = np.frombuffer(b"".join(places), "<u2")
    return decisions


def joined_tags(entries: Sequence[DecisionsEntry]) -> Floats:
    tags, start = np.zeros(sum(len(entry.codes) for entry in entries)), 0
    for entry in entries:
        if entry.hold_seconds or entry.other_details:
            tags[start : start + len(entry.codes)] = tags_of(entry.details())
        start += len(entry.codes)
    return tags


class Journal(Protocol):
    """One pool's entries, wherever they are kept."""

    def tail(self, position: int) -> Iterator[Entry]:
        """What follows the snapshot at a position."""

    def decisions(self, first: int, last: int) -> Iterator[DecisionsEntry]:
        """The entries that hold the orders from one sequence to another."""

    def changes(self, first: int, last: int) -> Iterator[Change]:
        """To the orders from one sequence to another, by order."""

    def entries(self) -> Iterator[Entry]:
        """All that are kept."""


def ids_in(entries: Iterable[Entry]) -> dict[str, int]:
    """The sequence of each id that a caller gave."""
    found = (decode(entry.body, DecisionsEntry) for entry in entries if entry.type == EntryType.DECISIONS)
    return {order_id: sequence for entry in found for order_id, sequence in entry.given_ids().items()}
