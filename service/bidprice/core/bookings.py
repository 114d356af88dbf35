"""One order's life, as the journal tells it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from bidprice.core.events import Amended, Decided, Terms
from bidprice.model.decisions import ACCEPTED, NO_CAPACITY, REASONS, Status
from bidprice.model.orders import named


def made_id(token: str, sequence: int) -> str:
    """The id of an order that came without one. It names the sequence, so it needs no index."""
    return f"{token}-{sequence}"


def made_sequence(token: str, order_id: str) -> int | None:
    """The sequence that an id names, if it has the form of those that this pool makes."""
    prefix, _, digits = order_id.partition("-")
    if prefix == token and digits.isascii() and digits.isdigit() and digits[0] != "0" and len(digits) < 18:
        return int(digits)
    return None


@dataclass(slots=True)
class Booking:
    id: str
    sequence: int
    season: int
    time: float
    asked: Terms
    hold_seconds: float | None
    code: int
    price: float
    lacking: int
    changes: list[Amended] = field(default_factory=list)

    @property
    def status(self) -> Status:
        if self.changes:
            return self.changes[-1].status
        if self.code != ACCEPTED:
            return "rejected"
        return "held" if self.hold_seconds else "accepted"

    @property
    def terms(self) -> Terms:
        """What stands now."""
        return self.changes[-1].after if self.changes else self.asked

    def decision(self, pool: str, names: list[str]) -> dict[str, Any]:
        """The fields of `Decision`."""
        return decision(self.id, pool, self.code, self.price, self.sequence, names[self.lacking])

    def record(self, pool: str, names: list[str]) -> dict[str, Any]:
        """The fields of `OrderRecord`."""
        status = self.status
        return self.decision(pool, names) | {
            "resource": names[self.lacking] if self.code == NO_CAPACITY else None,
            "season": self.season,
            **_dated(self.time, self.asked, names),
            "status": status,
            "expires_at": _moment(self.time + self.hold_seconds)
            if status == "held" and self.hold_seconds
            else None,
            "changes": [
                {"status": change.status, **_dated(change.time, change.after, names)}
                for change in self.changes
            ],
        }


def decision(
    order_id: str, pool: str, code: int, price: float, sequence: int, lacking: str
) -> dict[str, Any]:
    answer = {
        "id": order_id,
        "pool": pool,
        "accepted": code == ACCEPTED,
        "reason": REASONS[code],
        "price": price,
        "sequence": sequence,
    }
    if code == NO_CAPACITY:
        answer["resource"] = lacking
    return answer


def bookings(decided: Decided, token: str, sequences: Iterable[int]) -> Iterator[Booking]:
    """Some of an entry's orders, as they were answered."""
    orders, outcomes = decided.orders.unpack(), decided.outcomes()
    for sequence in sequences:
        j = sequence - decided.sequence
        yield Booking(
            (decided.ids[j] if decided.ids else None) or made_id(token, sequence),
            sequence,
            decided.season,
            decided.time,
            Terms(float(orders.rewards[j]), orders.demand(j)),
            decided.hold_seconds[j] if decided.hold_seconds else None,
            decided.codes[j],
            float(outcomes.prices[j]),
            int(outcomes.lacking[j]),
        )


def _moment(time: float) -> datetime:
    return datetime.fromtimestamp(time, UTC)


def _dated(time: float, terms: Terms, names: list[str]) -> dict[str, Any]:
    return {"time": _moment(time), "reward": terms.reward, "demand": named(terms.demand, names)}
