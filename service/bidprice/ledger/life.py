"""One order's life: its decision, and its changes since."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple

from bidprice.model.decisions import ACCEPTED, NO_CAPACITY, Status, decision_fields
from bidprice.model.details import Content
from bidprice.model.orders import Terms, named


class Change(NamedTuple):
    """An accepted order was confirmed, was cancelled, or expired."""

    season: int
    """The order's."""
    sequence: int
    time: float
    status: Status
    before: Terms
    after: Terms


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
    held_until: float | None = None
    """When its hold ends, by the pool's own account: resetting the pool's clock moves that."""

    @property
    def expires_at(self) -> float | None:
        """When its hold was to end, if it asked for one."""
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
        return self.changes[-1].after if self.changes else self.asked.terms.unpack()

    def decision(self, pool: str, names: list[str]) -> dict[str, Any]:
        """The fields of `Decision`."""
        return decision_fields(self.id, pool, self.code, self.price, self.sequence, names[self.lacking])

    def record(self, pool: str, names: list[str]) -> dict[str, Any]:
        """The fields of `OrderRecord`."""
        status, expires_at = self.status, self.held_until or self.expires_at
        return self.decision(pool, names) | {
            "resource": names[self.lacking] if self.code == NO_CAPACITY else None,
            "season": self.season,
            **_dated(self.time, self.asked.terms.unpack(), names),
            "status": status,
            "expires_at": datetime.fromtimestamp(expires_at, UTC)
            if expires_at and status == "held"
            else None,
            "changes": [
                {"status": change.status, **_dated(change.time, change.after, names)}
                for change in self.changes
            ],
        }


def _dated(time: float, terms: Terms, names: list[str]) -> dict[str, Any]:
    return {
        "time": datetime.fromtimestamp(time, UTC),
        "reward": terms.reward,
        "demand": named(terms.demand, names),
    }
