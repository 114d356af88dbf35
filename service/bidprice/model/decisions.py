"""What a pool answered, and what became of the order afterwards."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from bidprice.model.arrays import Codes, Flags, Floats, Indices

Reason = Literal["accepted", "below_price", "no_capacity", "closed"]
Status = Literal["accepted", "rejected", "held", "confirmed", "cancelled", "expired"]

# The journal stores these codes: add to the end only.
REASONS: tuple[Reason, ...] = get_args(Reason)
ACCEPTED, BELOW_PRICE, NO_CAPACITY, CLOSED = range(4)


@dataclass(frozen=True, slots=True)
class Quote:
    """What an order would be told now."""

    pool: str
    accepted: bool
    reason: Reason
    price: float
    resource: str | None = None
    period: datetime | None = None
    retry_at: datetime | None = None


@dataclass(frozen=True, slots=True)
class Decision:
    """The answer to one order. `resource` names what ran out, when the reason is `no_capacity`."""

    id: str
    pool: str
    accepted: bool
    reason: Reason
    price: float
    sequence: int
    resource: str | None = None
    status: Status | None = None
    """In the answer to a retry, if the order has since been cancelled or has expired."""
    period: datetime | None = None
    """With `no_capacity` on a calendar: the start of the period that is full."""
    retry_at: datetime | None = None
    """With `no_capacity`: when that period or season ends, for an order that starts now."""


@dataclass(frozen=True, slots=True)
class Decisions:
    """The answers to many orders, as arrays: `accepted`, `reasons` and `prices`."""

    prices: Floats
    _codes: Codes

    @property
    def accepted(self) -> Flags:
        return np.equal(self._codes, ACCEPTED)

    @property
    def reasons(self) -> NDArray[np.str_]:
        return np.array(REASONS)[self._codes]

    def __len__(self) -> int:
        return len(self.prices)

    def __repr__(self) -> str:
        return f"Decisions(accepted={self.accepted!r}, prices={self.prices!r})"


class DecisionArrays(NamedTuple):
    """The arrays that the kernels fill, one entry for each order."""

    codes: Codes
    prices: Floats
    lacking: Indices
    """The resource that ran out; meaningful where the code is NO_CAPACITY."""
    periods: Indices
    """On a calendar, the period in which it did."""

    @staticmethod
    def blank(count: int) -> "DecisionArrays":
        return DecisionArrays(
            np.zeros(count, np.uint8), np.zeros(count), np.zeros(count, np.int32), np.zeros(count, np.int32)
        )

    def between(self, start: int, stop: int) -> "DecisionArrays":
        return DecisionArrays(
            self.codes[start:stop],
            self.prices[start:stop],
            self.lacking[start:stop],
            self.periods[start:stop],
        )

    def fields(self, index: int, names: list[str]) -> tuple[bool, Reason, float, str | None]:
        """Whether one order was accepted, why, at what price, and the resource that ran out."""
        code = int(self.codes[index])
        resource = names[self.lacking[index]] if code == NO_CAPACITY else None
        return code == ACCEPTED, REASONS[code], float(self.prices[index]), resource


def decision_fields(
    order_id: str, pool: str, code: int, price: float, sequence: int, lacking: str
) -> dict[str, Any]:
    """A `Decision` as it is sent: a plain dictionary is much quicker to make."""
    fields = {
        "id": order_id,
        "pool": pool,
        "accepted": code == ACCEPTED,
        "reason": REASONS[code],
        "price": price,
        "sequence": sequence,
    }
    if code == NO_CAPACITY:
        fields["resource"] = lacking
    return fields


class OrderChange(BaseModel):
    """One step in an order's life after its answer, with the status and the terms that it left."""

    status: Status
    time: datetime
    reward: float
    demand: dict[str, float]
    expires_at: datetime | None = None
    """When the hold was then to end, if it was still held."""
    overdrawn: bool = False
    """Whether it was confirmed with `overdraw`."""
    ends_at: datetime | None = None
    """On a calendar, if the order then had an end."""


class OrderRecord(BaseModel):
    """An order, its answer, and its changes since."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    id: str
    pool: str
    sequence: int
    season: int
    time: datetime
    reward: float
    """As offered. What it became is in `changes`."""
    demand: dict[str, float]
    """As asked for."""
    accepted: bool
    reason: Reason
    price: float
    """The price that the order faced."""
    resource: str | None = None
    status: Status
    expires_at: datetime | None = None
    """When the hold ends, while the status is `held`."""
    changes: list[OrderChange] = []
    """Oldest first. Of an order that was amended very often, only the latest."""
    segment: str | None = None
    hold_seconds: float | None = None
    """As asked for."""
    starts_at: datetime | None = None
    """On a calendar. It is `time` if the order gave none."""
    ends_at: datetime | None = None
    """As asked for, by a time or by a duration."""
    period: datetime | None = None
    retry_at: datetime | None = None
