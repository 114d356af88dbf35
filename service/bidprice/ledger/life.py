"""One order's life: its decision, and its changes since."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple

from bidprice.model.dates import DateArrays, Dates
from bidprice.model.decisions import ACCEPTED, NO_CAPACITY, REASONS, DecisionArrays, Status
from bidprice.model.details import Content, Details
from bidprice.model.fields import LATEST
from bidprice.model.limits import MAX_SHOWN_AMOUNTS, MAX_SHOWN_CHANGES
from bidprice.model.orders import Orders, Terms, named
from bidprice.model.resources import ResourceIndex

_ALWAYS_SHOWN = 2  # a confirmation and a cancellation, however wide
_CHANGE_SIZE = 10  # its other fields cost as much as so many amounts


class Change(NamedTuple):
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
    revived: bool = False
    """Its hold had expired."""
    overdrawn: bool = False
    """It was booked whether or not it fitted."""


class Choice(NamedTuple):
    """How an order's options were weighed."""

    place: int
    """Of the one that was taken, or came nearest."""
    weighed: list[tuple[float, bool]]
    """Each one's price, and whether it fitted."""
    dates: list[Dates] | None


@dataclass(slots=True)
class DecidedOrder:
    """Accepted or not."""

    id: str
    sequence: int
    season: int
    time: float
    asked: Content
    code: int
    price: float
    lacking: int
    changes: list[Change] = field(default_factory=list)
    """The latest, if there are very many."""
    held_until: float | None = None
    """When its hold ends, by the pool's own account: resetting the pool's clock moves that."""
    dates: Dates | None = None
    """As asked for, in a pool with a calendar."""
    period: int = 0
    """In which `lacking` ran out."""
    choice: Choice | None = None
    """If it has options. `dates` are then those of the option in that place."""

    @property
    def offered(self) -> Terms:
        """The terms that its decision is about."""
        options = self.asked.options
        terms = options[self.choice.place] if options and self.choice else self.asked.terms
        return terms.unpack()._replace(dates=self.dates)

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
        return "accepted" if self.expires_at is None else "held"

    @property
    def terms(self) -> Terms:
        """What stands now."""
        return self.changes[-1].after if self.changes else self.offered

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
        if self.code == ACCEPTED and self.choice and (options := self.asked.details.get("options")):
            fields["option"] = options[self.choice.place]
        if self.code == NO_CAPACITY:
            starts_at = self.dates.starts_at if self.dates else None
            fields["resource"] = resources.names[self.lacking]
            fields |= resources.when_full(self.lacking, self.period, self.time, starts_at)
        return fields | {"status": self.status} if self.status in ("cancelled", "expired") else fields

    def add(self, change: Change) -> None:
        self.changes = shown([change, *reversed(self.changes)])

    @property
    def size(self) -> int:
        """Of its record, in amounts."""
        return self.asked.size + sum(_CHANGE_SIZE + len(change.after.demand) for change in self.changes)

    def record(self, pool: str, resources: ResourceIndex) -> dict[str, Any]:
        """The fields of `OrderRecord`."""
        status, names, dates = self.status, resources.names, self.dates
        return self.decision(pool, resources) | {
            "resource": names[self.lacking] if self.code == NO_CAPACITY else None,
            "season": self.season,
            **_dated(self.time, self.offered, names),
            **self.asked.details,
            **({"options": self._options(self.choice, names)} if self.choice else {}),
            **_span(dates),
            "status": status,
            "expires_at": _in_utc(self.held_until or self.expires_at) if status == "held" else None,
            "changes": [
                {
                    "status": change.status,
                    **_dated(change.time, change.after, names),
                    "expires_at": _in_utc(change.expires_at),
                    "overdrawn": change.overdrawn,
                    **({"ends_at": _in_utc(change.after.dates.ends_at)} if change.after.dates else {}),
                }
                for change in self.changes
            ],
        }

    def _options(self, choice: Choice, names: list[str]) -> list[dict[str, Any]]:
        records = []
        for place, packed in enumerate(self.asked.options or [self.asked.terms]):
            terms, (price, fits) = packed.unpack(), choice.weighed[place]
            offer = {
                "name": self.asked.details["options"][place],
                "reward": terms.reward,
                "demand": named(terms.demand, names),
            }
            records.append(
                offer | {"price": price, "fits": fits} | _span(choice.dates[place] if choice.dates else None)
            )
        return records


class DecidedOrders(NamedTuple):
    """Consecutive orders and their decisions, as arrays."""

    orders: Orders
    details: Details
    decisions: DecisionArrays
    dates: DateArrays | None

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


def _in_utc(time: float | None) -> datetime | None:
    return None if time is None else datetime.fromtimestamp(min(time, LATEST), UTC)


def _span(dates: Dates | None) -> dict[str, datetime | None]:
    return {"starts_at": _in_utc(dates.starts_at), "ends_at": _in_utc(dates.ends_at)} if dates else {}


def _dated(time: float, terms: Terms, names: list[str]) -> dict[str, Any]:
    return {
        "time": _in_utc(time),
        "reward": terms.reward,
        "demand": named(terms.demand, names),
    }
