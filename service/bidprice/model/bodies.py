"""What callers send about orders. Plain dictionaries, since they are the quickest to check."""

from typing import Annotated, NotRequired, TypeVar

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from bidprice.model.errors import InvalidInput
from bidprice.model.fields import (
    Demand,
    Duration,
    FirstFault,
    Flag,
    HoldSeconds,
    Moment,
    Number,
    OrderId,
    PoolId,
    Segment,
    explain,
)
from bidprice.model.limits import MAX_BATCH_ORDERS

Body = TypeVar("Body")
_CONFIG = ConfigDict(extra="forbid", use_attribute_docstrings=True)


@with_config(_CONFIG)
class Order(TypedDict):
    """A reward offered for a demand on some resources."""

    # The one list of an order's fields: `model.details` carries those that are added here.

    pool: NotRequired[PoolId]
    """`default` if left out. In a batch, it must be the batch's."""
    id: NotRequired[OrderId | None]
    """The same id gets the same answer again. Without one, one is made."""
    reward: Number
    demand: Demand
    """Amounts by resource name, or a list in the pool's resource order."""
    hold_seconds: NotRequired[HoldSeconds | None]
    """If accepted, hold the capacity this long for a confirmation, then free it."""
    segment: NotRequired[Segment | None]
    """Your label for orders that behave alike: a rate plan, a channel, a model."""
    starts_at: NotRequired[Moment | None]
    """In a pool with a calendar; now, if left out. A date, a time, or seconds since 1970."""
    ends_at: NotRequired[Moment | None]
    """The order takes every period up to here. Without an end, it takes the one that holds its start."""
    duration_seconds: NotRequired[Duration | None]
    """In place of `ends_at`."""


@with_config(_CONFIG)
class Batch(TypedDict):
    """Orders to be decided in turn. One that is invalid refuses them all."""

    pool: NotRequired[PoolId]
    orders: Annotated[list[Order], Field(max_length=MAX_BATCH_ORDERS, fail_fast=True)]


@with_config(_CONFIG)
class Confirmation(TypedDict):
    """The final terms of an order. What is left out stays as it was."""

    reward: NotRequired[Number | None]
    demand: NotRequired[Demand | None]
    """In full: a resource that is left out is confirmed at nothing."""
    revive: NotRequired[Flag]
    """Confirm a hold that has expired, if it still fits."""
    overdraw: NotRequired[Flag]
    """Book use that has already happened: whether or not it fits, and whether or not its hold has expired."""


@with_config(_CONFIG)
class Amendment(TypedDict):
    """New terms for an order that stands. What is left out stays as it is."""

    reward: NotRequired[Number | None]
    demand: NotRequired[Demand | None]
    """In full: a resource that is left out is given back."""
    hold_seconds: NotRequired[HoldSeconds | None]
    """For an order that is held: how much longer, from now."""
    ends_at: NotRequired[Moment | None]
    """In a pool with a calendar. An earlier end returns the periods that have not ended."""


ORDER = TypeAdapter(Order)
BATCH = TypeAdapter(Batch)
ORDERS: TypeAdapter[list[Order]] = TypeAdapter(Annotated[list[Order], FirstFault])
CONFIRMATION = TypeAdapter(Confirmation)
AMENDMENT = TypeAdapter(Amendment)


def parse(adapter: TypeAdapter[Body], source: object) -> Body:
    """From JSON bytes or Python values. Raises `InvalidInput`, naming the field."""
    try:
        if isinstance(source, bytes):
            return adapter.validator.validate_json(source)  # type: ignore[no-any-return]
        return adapter.validate_python(source)
    except ValidationError as error:
        problem: InvalidInput = explain(error)
    raise problem
