"""What callers send about orders. Plain dictionaries, since they are the quickest to check."""

from operator import itemgetter
from typing import Annotated, Literal, NotRequired, TypeVar

from pydantic import AfterValidator, ConfigDict, Field, TypeAdapter, ValidationError, with_config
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
    OptionName,
    OrderId,
    PoolId,
    Segment,
    explain,
)
from bidprice.model.limits import MAX_BATCH_CHANGES, MAX_BATCH_ORDERS, MAX_OPTION_AMOUNTS, MAX_OPTIONS

Body = TypeVar("Body")
_CONFIG = ConfigDict(extra="forbid", use_attribute_docstrings=True)


@with_config(_CONFIG)
class Option(TypedDict):
    """One of the ways in which an order may be served."""

    name: OptionName
    reward: Number
    demand: Demand
    starts_at: NotRequired[Moment | None]
    """In a pool with a calendar; the order's, if left out."""
    ends_at: NotRequired[Moment | None]
    """Without this or `duration_seconds`, the option has the order's."""
    duration_seconds: NotRequired[Duration | None]


@with_config(_CONFIG)
class Order(TypedDict):
    """A reward offered for a demand on some resources; or several such options, of which one may be taken."""

    # The one list of an order's fields: `model.details` carries those that are added here.

    pool: NotRequired[PoolId]
    """`default` if left out. In a batch, it must be the batch's."""
    id: NotRequired[OrderId | None]
    """The same id gets the same answer again. Without one, one is made."""
    reward: NotRequired[Number]
    """Required, like `demand`, unless there are `options`."""
    demand: NotRequired[Demand]
    """Amounts by resource name, or a list in the pool's resource order."""
    options: NotRequired[
        Annotated[list[Option], Field(min_length=1, max_length=MAX_OPTIONS, fail_fast=True)] | None
    ]
    """In place of `reward` and `demand`. Of those that fit, the one most above its price is taken."""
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
    starts_at: NotRequired[Moment | None]
    """In a pool with a calendar, while the order has not begun. Its end stays, unless that is given too."""


@with_config(_CONFIG)
class Change(TypedDict):
    """One order, and exactly one of `confirm`, `amend` and `cancel`."""

    id: OrderId
    confirm: NotRequired[Confirmation]
    amend: NotRequired[Amendment]
    cancel: NotRequired[Literal[True]]


@with_config(_CONFIG)
class Changes(TypedDict):
    """Changes to be made in turn. Each is made or refused by itself."""

    changes: Annotated[list[Change], Field(max_length=MAX_BATCH_CHANGES, fail_fast=True)]


@with_config(_CONFIG)
class Sale(TypedDict):
    """How an order stands in your own system, in full."""

    reward: Number
    demand: Demand
    segment: NotRequired[Segment | None]
    """An order that has one keeps it, if this is left out."""
    starts_at: NotRequired[Moment | None]
    """In a pool with a calendar; `sold_at`, if left out. It may have passed."""
    ends_at: NotRequired[Moment | None]
    duration_seconds: NotRequired[Duration | None]
    sold_at: NotRequired[Moment | None]
    """Now, if left out. The forecast counts the order at this time."""
    cancelled_at: NotRequired[Moment | None]
    """With this, the order is cancelled. It keeps the periods that had ended by then."""


def _check_terms(order: Order, prefix: str = "") -> Order:
    """It must have `reward` and `demand`, or else `options`. A null in place of those is dropped."""
    if (options := order.get("options")) is None:
        order.pop("options", None)
        if "reward" not in order or "demand" not in order:
            raise InvalidInput("is required", field=prefix + ("demand" if "reward" in order else "reward"))
        return order
    if "reward" in order or "demand" in order:
        beside = "reward" if "reward" in order else "demand"
        raise InvalidInput(f"cannot go with {beside}: each option has its own", field=f"{prefix}options")
    if len(set(map(_name, options))) < len(options):
        firsts: dict[str, int] = {}
        place = next(k for k, option in enumerate(options) if firsts.setdefault(option["name"], k) != k)
        raise InvalidInput("is an earlier option's name too", field=f"{prefix}options[{place}].name")
    if sum(map(len, map(_demand, options))) > MAX_OPTION_AMOUNTS:
        raise InvalidInput(f"must have at most {MAX_OPTION_AMOUNTS} amounts in all", field=f"{prefix}options")
    return order


def _check_orders(orders: list[Order], field: str = "") -> list[Order]:
    for j, order in enumerate(orders):
        if "options" in order or "reward" not in order or "demand" not in order:
            _check_terms(order, f"{field}[{j}].")
    return orders


def _check_batch(batch: Batch) -> Batch:
    _check_orders(batch["orders"], "orders")
    return batch


def _check_changes(batch: Changes) -> Changes:
    for j, change in enumerate(batch["changes"]):
        if len(change) != 2:
            raise InvalidInput("must have exactly one of confirm, amend and cancel", field=f"changes[{j}]")
    return batch


_name, _demand = itemgetter("name"), itemgetter("demand")

ORDER: TypeAdapter[Order] = TypeAdapter(Annotated[Order, AfterValidator(_check_terms)])
BATCH: TypeAdapter[Batch] = TypeAdapter(Annotated[Batch, AfterValidator(_check_batch)])
ORDERS: TypeAdapter[list[Order]] = TypeAdapter(
    Annotated[list[Order], FirstFault, AfterValidator(_check_orders)]
)
CONFIRMATION = TypeAdapter(Confirmation)
AMENDMENT = TypeAdapter(Amendment)
CHANGES: TypeAdapter[Changes] = TypeAdapter(Annotated[Changes, AfterValidator(_check_changes)])
SALE = TypeAdapter(Sale)
NAMED = TypeAdapter(dict[str, OrderId])


def parse(adapter: TypeAdapter[Body], source: object) -> Body:
    """From JSON bytes or Python values. Raises `InvalidInput`, naming the field."""
    try:
        if isinstance(source, bytes):
            return adapter.validator.validate_json(source)  # type: ignore[no-any-return]
        return adapter.validate_python(source)
    except ValidationError as error:
        problem: InvalidInput = explain(error)
    raise problem
