"""What a pool answered, and what became of the order afterwards."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict

Reason = Literal["accepted", "below_price", "no_capacity", "closed"]
Cause = Literal["paused", "not_open_yet", "season_over", "start_has_passed", "too_far_ahead"]
Status = Literal["accepted", "rejected", "held", "confirmed", "cancelled", "expired"]


@dataclass(frozen=True, slots=True)
class Scarcest:
    """What weighs most in a price."""

    resource: str
    period: datetime | None = None
    """Its start, if the resource is sold by the period."""


@dataclass(frozen=True, slots=True)
class PricePart:
    """The price of all that an order asks of one resource, in one period."""

    resource: str
    period: datetime | None
    price: float
    rule: str | None = None
    """The rule that raised or lowered it."""


@dataclass(frozen=True, slots=True)
class OptionQuote:
    name: str
    price: float
    fits: bool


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
    option: str | None = None
    options: list[OptionQuote] | None = None
    """Each of the order's, if it has options."""
    advice: Reason | None = None
    rule: str | None = None
    scarcest: Scarcest | None = None
    parts: list[PricePart] | None = None
    """They add up to `price`."""
    cause: Cause | None = None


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
    """In the answer to a retry, if the order has since been cancelled, has expired, or was recorded."""
    period: datetime | None = None
    """With `no_capacity` on a calendar: the start of the period that is full."""
    retry_at: datetime | None = None
    """With `no_capacity`: when that period or season ends, for an order that starts now."""
    option: str | None = None
    """The name of the option taken. A refusal has none, and its `price` is the nearest one's."""
    advice: Reason | None = None
    """In a trial: the reason that the pool would have given."""
    rule: str | None = None
    """The rule that closed the order, raised a price that refused it, or lowered one that would have."""
    scarcest: Scarcest | None = None
    """With `below_price`."""
    cause: Cause | None = None
    """With `closed`, unless it is a rule."""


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
    starts_at: datetime | None = None
    """On a calendar."""
    recorded: bool = False
    """Whether it was told by recording the order, or by a sync."""
    cancelled_at: datetime | None = None
    """For a cancellation that was recorded: from when it counts."""


@dataclass(frozen=True, slots=True)
class ChangeError:
    """As the problem that a change by itself would have got."""

    status: int
    detail: str
    field: str | None = None


@dataclass(frozen=True, slots=True)
class ChangeResult:
    """What came of one change of a batch: the order's status, or why it was refused."""

    id: str
    status: Status | None = None
    error: ChangeError | None = None


class OptionRecord(BaseModel):
    """One of an order's options, and what it faced."""

    name: str
    reward: float
    demand: dict[str, float]
    price: float
    fits: bool
    starts_at: datetime | None = None
    ends_at: datetime | None = None


class OrderRecord(BaseModel):
    """An order, its answer, and its changes since."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    id: str
    pool: str
    sequence: int
    season: int
    time: datetime
    reward: float
    """As offered, by the option that was taken or came nearest. What it became is in `changes`."""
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
    option: str | None = None
    """The name of the option that was taken."""
    options: list[OptionRecord] | None = None
    advice: Reason | None = None
    """If it came in a trial: the reason that the pool would have given."""
    recorded: bool = False
    """Whether it was recorded, when it came or later."""
    sold_at: datetime | None = None
    """If it came by being recorded. `time` is then when the pool was told."""
    rule: str | None = None
    scarcest: Scarcest | None = None
    cause: Cause | None = None
