"""One order's life: its decision, and its changes since."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec

from bidprice.model.arrays import Floats
from bidprice.model.dates import DateArrays, Dates
from bidprice.model.decisions import (
    ACCEPTED,
    BELOW_PRICE,
    CAUSES,
    CLOSED,
    NO_CAPACITY,
    REASONS,
    DecisionArrays,
)
from bidprice.model.details import Content, Details, details_between
from bidprice.model.fields import LATEST
from bidprice.model.limits import MAX_SHOWN_AMOUNTS, MAX_SHOWN_CHANGES
from bidprice.model.orders import Orders, PackedTerms, Terms, named
from bidprice.model.resources import ResourceIndex
from bidprice.model.results import OrderRecord, Status

NO_SEASON = 0
"""The season of a recorded order, or of a change to one, for which no ledger is open."""
STANDING: tuple[Status, ...] = ("accepted", "held", "confirmed")

_BLANK_RECORD: dict[str, Any] = dict.fromkeys(OrderRecord.model_fields)
_ALWAYS_SHOWN = 2  # a confirmation and a cancellation, however wide
_CHANGE_SIZE = 10  # its other fields cost as much as so many amounts


class Change(msgspec.Struct, frozen=True, gc=False):
    """An accepted order was confirmed, amended or cancelled, or expired. An amendment keeps its status."""

    season: int
    """The order's."""
    sequence: int
    time: float
    status: Status
    before: Terms
    after: Terms
    expires_at: float | None = None
    """When its hold ends, if it is still held."""
    revived_from: Status | None = None
    """The status that the order had, if it did not stand before."""
    overdrawn: bool = False
    """It was booked whether or not it fitted."""
    since: float | None = None
    """If it was recorded: the time from which it counts, which may lie in periods that have ended."""
    segment: str | None = None
    """If it was recorded: the order's segment from now on."""
    advice: int | None = None
    """The order's, if it came in a trial."""

    @property
    def is_recorded(self) -> bool:
        return self.since is not None

    @property
    def counts_from(self) -> float:
        """The order has its new terms in the period that holds this time, and in all later ones."""
        return self.time if self.since is None else self.since

    @property
    def happened_at(self) -> float:
        """For the forecast. Only of a cancellation is an earlier time told."""
        return self.counts_from if self.status == "cancelled" else self.time


class Choice(NamedTuple):
    """How an order's options were weighed."""

    place: int
    """Of the one that was taken, or came nearest."""
    weighed: list[tuple[float, bool]]
    """Each one's price, and whether it fitted."""
    dates: list[Dates] | None


class DecidedOrder(msgspec.Struct, gc=False):
    """Accepted or not."""

    id: str
    sequence: int
    season: int
    time: float
    asked: Content
    code: int
    price: float
    lacking: int
    """As in `DecisionArrays`. It is -1 where an earlier format did not say what weighed most."""
    changes: Sequence[Change] = ()
    """The latest, if there are very many."""
    held_until: float | None = None
    """When its hold ends, by the pool's own account: resetting the pool's clock moves that."""
    dates: Dates | None = None
    """As asked for, in a pool with a calendar."""
    period: int = 0
    """That of `lacking`."""
    choice: Choice | None = None
    """If it has options. `dates` are then those of the option in that place."""
    advice: int | None = None
    """If it came in a trial."""
    sold_at: float | None = None
    """If it came by being recorded."""
    rule: str | None = None

    @property
    def _packed_offer(self) -> PackedTerms:
        return (
            self.asked.options[self.choice.place] if self.choice and self.asked.options else self.asked.terms
        )

    @property
    def offered(self) -> Terms:
        """The terms that its decision is about."""
        terms = self._packed_offer
        return Terms(terms.reward, terms.demand, self.dates)

    @property
    def expires_at(self) -> float | None:
        """When its hold was to end, if it asked for one."""
        if self.changes and self.changes[-1].expires_at:
            return self.changes[-1].expires_at
        seconds: float | None = self.asked.details.get("hold_seconds")
        return seconds and self.time + seconds

    @property
    def status(self) -> Status:
        if self.changes:
            return self.changes[-1].status
        if self.code != ACCEPTED:
            return "rejected"
        return "held" if self.asked.details.get("hold_seconds") else "accepted"

    @property
    def terms(self) -> Terms:
        """What stands now."""
        return self.changes[-1].after if self.changes else self.offered

    @property
    def is_recorded(self) -> bool:
        for change in self.changes:
            if change.since is not None:
                return True
        return self.sold_at is not None

    @property
    def segment(self) -> str | None:
        for change in reversed(self.changes):
            if change.segment:
                return change.segment
        return self.asked.details.get("segment")

    def decision(self, pool: str, resources: ResourceIndex) -> dict[str, Any]:
        """The fields of `Decision`, for a retry."""
        fields: dict[str, Any] = {
            "id": self.id,
            "pool": pool,
            "accepted": self.code == ACCEPTED,
            "reason": REASONS[self.code],
            "price": self.price,
            "sequence": self.sequence,
        }
        if not (self.status in STANDING if self.code == ACCEPTED else not self.changes):
            fields["status"] = self.status
        return self._with_reasons(fields, resources)

    def _with_reasons(self, fields: dict[str, Any], resources: ResourceIndex) -> dict[str, Any]:
        """Add the fields that only some decisions have."""
        code, advice = self.code, self.advice
        if code == ACCEPTED and self.choice and (options := self.asked.details.get("options")):
            fields["option"] = options[self.choice.place]
        if code == NO_CAPACITY:
            starts_at = self.dates.starts_at if self.dates else None
            fields["resource"] = resources.names[self.lacking]
            fields |= resources.when_full(self.lacking, self.period, self.time, starts_at)
        if advice is not None:
            fields["advice"] = REASONS[advice]
        if self.rule:
            fields["rule"] = self.rule
        if BELOW_PRICE in (code, advice) and self.price > 0 and self.lacking >= 0:
            fields["scarcest"] = resources.scarcest(self.lacking, self.period)
        if CLOSED in (code, advice) and self.lacking > 0:
            fields["cause"] = CAUSES[self.lacking]
        return fields

    def add(self, change: Change) -> None:
        self.changes = shown([change, *reversed(self.changes)]) if self.changes else [change]

    @property
    def size(self) -> int:
        """Of its record, in amounts."""
        size = self.asked.size
        for change in self.changes:
            size += _CHANGE_SIZE + len(change.after.demand)
        return size

    def record(self, pool: str, resources: ResourceIndex) -> dict[str, Any]:
        """Every field of `OrderRecord`, in its order, so that they can be sent as they are."""
        status, names, dates = self.status, resources.names, self.dates
        terms = self._packed_offer
        fields = _BLANK_RECORD.copy()
        fields["id"], fields["pool"], fields["sequence"] = self.id, pool, self.sequence
        fields["season"], fields["time"], fields["status"] = self.season, _in_utc(self.time), status
        fields["reward"], fields["demand"], fields["price"] = terms.reward, terms.named(names), self.price
        fields["accepted"], fields["reason"] = self.code == ACCEPTED, REASONS[self.code]
        fields["segment"], fields["hold_seconds"] = self.segment, self.asked.details.get("hold_seconds")
        fields["changes"] = [_change_record(it, names) for it in self.changes]
        if status == "held":
            fields["expires_at"] = _in_utc(self.held_until or self.expires_at)
        if dates:
            fields["starts_at"], fields["ends_at"] = _in_utc(dates.starts_at), _in_utc(dates.ends_at)
        if self.choice:
            fields["options"] = self._options(self.choice, names)
        fields["recorded"], fields["sold_at"] = self.is_recorded, _in_utc(self.sold_at)
        return self._with_reasons(fields, resources)

    def _options(self, choice: Choice, names: list[str]) -> list[dict[str, Any]]:
        records = []
        for place, terms in enumerate(self.asked.options or [self.asked.terms]):
            (price, fits), dates = choice.weighed[place], choice.dates[place] if choice.dates else None
            records.append(
                {
                    "name": self.asked.details["options"][place],
                    "reward": terms.reward,
                    "demand": terms.named(names),
                    "price": price,
                    "fits": fits,
                    "starts_at": dates and _in_utc(dates.starts_at),
                    "ends_at": dates and _in_utc(dates.ends_at),
                }
            )
        return records


class DecidedOrders(NamedTuple):
    """Consecutive orders and their decisions, as arrays."""

    orders: Orders
    details: Details
    decisions: DecisionArrays
    dates: DateArrays | None
    sold_at: Floats | None = None
    """If they were recorded."""
    rules: list[str | None] | None = None
    """The name of the rule behind each decision, if any has one."""

    def as_priced(self) -> "DecidedOrders":
        """Put back, in place, the codes that the decision loop left: in a trial, those that are `closed`."""
        if len(advice := self.decisions.advice):
            self.decisions.codes[advice == CLOSED] = CLOSED
        return self

    def between(self, start: int, stop: int) -> "DecidedOrders":
        rows = self.orders.rows(start, stop)
        return DecidedOrders(
            self.orders.between(start, stop),
            details_between(self.details, start, stop),
            self.decisions.between(start, stop),
            self.dates and self.dates.between(rows.start, rows.stop),
            None if self.sold_at is None else self.sold_at[start:stop],
            self.rules and self.rules[start:stop],
        )

    def plain_orders(
        self,
        places: Sequence[int],
        terms: Sequence[PackedTerms],
        ids: Sequence[str],
        first: int,
        season: int,
        time: float,
    ) -> list[DecidedOrder]:
        """As `order` for many that have no options, given their `Orders.packed_each`. `ids` has all."""
        decisions, rules, nothing = self.decisions, self.rules, [None] * len(ids)
        codes, prices, lacking, periods = (column.tolist() for column in decisions[:4])
        advice, sold_at = (
            decisions.advice.tolist() or nothing,
            nothing if self.sold_at is None else self.sold_at.tolist(),
        )
        columns = [(name, column) for name, column in self.details.items() if name != "id"]
        return [
            DecidedOrder(
                ids[j], first + j, season, time,
                Content(
                    PackedTerms(its.reward, its.resources, its.amounts),
                    {name: column[j] for name, column in columns if column[j] is not None},
                ),
                codes[j], prices[j], lacking[j], (), None, its.dates, periods[j], None, advice[j], sold_at[j],
                rules[j] if rules else None,
            )
            for j, its in zip(places, terms, strict=True)
        ]  # fmt: skip

    def order(self, j: int, order_id: str, sequence: int, season: int, time: float) -> DecidedOrder:
        asked, decisions = Content.of(self.orders, self.details, j), self.decisions
        place, dates, choice = 0, self.dates and list(map(self.dates.at, self.orders.rows(j))), None
        if asked.options or "options" in asked.details:
            place = decisions.place(j)
            choice = Choice(place, decisions.weighed(j), dates)
        answer = decisions.codes.item(j), decisions.prices.item(j), decisions.lacking.item(j)
        return DecidedOrder(
            order_id,
            sequence,
            season,
            time,
            asked,
            *answer,
            dates=dates[place] if dates else None,
            period=decisions.periods.item(j),
            choice=choice,
            advice=decisions.advice_at(j),
            sold_at=None if self.sold_at is None else self.sold_at.item(j),
            rule=self.rules[j] if self.rules else None,
        )


def shown(latest_first: Iterable[Change]) -> list[Change]:
    """Those that an order's record keeps, oldest first. It takes at most one more than it keeps."""
    kept: list[Change] = []
    amounts = 0
    for change in latest_first:
        amounts += max(len(change.before.demand), len(change.after.demand))
        if amounts > MAX_SHOWN_AMOUNTS and len(kept) >= _ALWAYS_SHOWN:
            break
        kept.append(change)
        if len(kept) == MAX_SHOWN_CHANGES:
            break
    return kept[::-1]


def _change_record(change: Change, names: list[str]) -> dict[str, Any]:
    """Every field of `OrderChange`, in its order."""
    reward, demand, dates = change.after
    return {
        "status": change.status,
        "time": _in_utc(change.time),
        "reward": reward,
        "demand": named(demand, names),
        "expires_at": _in_utc(change.expires_at),
        "overdrawn": change.overdrawn,
        "ends_at": dates and _in_utc(dates.ends_at),
        "starts_at": dates and _in_utc(dates.starts_at),
        "recorded": change.since is not None,
        "cancelled_at": _in_utc(change.since) if change.status == "cancelled" else None,
    }


@lru_cache(maxsize=256)  # The orders and changes of one turn share their time.
def _in_utc(time: float | None) -> datetime | None:
    return None if time is None else datetime.fromtimestamp(min(time, LATEST), UTC)
