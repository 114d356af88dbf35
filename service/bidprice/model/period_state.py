"""A pool's calendar as its operator sees it, and a change to it."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Annotated, Any, NotRequired

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from bidprice.model.bodies import parse
from bidprice.model.errors import InvalidInput
from bidprice.model.fields import Amount, FirstFault, Moment, OrderId, ResourceName, explain
from bidprice.model.limits import MAX_RESOURCES
from bidprice.model.plain import plain
from bidprice.model.state import Balance


class PeriodBalance(Balance):
    """One resource in one period."""

    price: float
    """What the next unit is worth now; zero once the period has ended."""
    expected_to_stand: float
    """How much of what is sold will be left after the cancellations and settlements to come."""
    shortfall_chance: float
    """That more of what is sold stands than `capacity`."""
    expected_overbooking_cost: float
    expected_demand: float = 0.0
    """The units that orders are still expected to ask for, net of their cancellations."""
    sell_out_chance: float = 0.0
    """The chance that those of them which pay the price will take all that is free."""
    revenue: float = 0.0
    """Of the orders that take it, as they stand. Each order's reward is shared evenly among its periods."""
    last_year_sold: float | None = None
    """What was on the books for the period 52 weeks before, at the same point; null if not known."""
    carried: float = 0.0
    """The part of `capacity` that the period before handed on. A debt is negative."""


class PeriodState(BaseModel):
    """One period, with each resource that is sold by it."""

    starts_at: datetime
    ends_at: datetime
    resources: dict[str, PeriodBalance]


class CalendarPage(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    pool: str
    periods: list[PeriodState]
    """By their start; of those that start together, the shortest first."""
    next: datetime | None = None
    """If the range holds more than one answer may, the `from` with which to ask for the rest."""


Capacities = Annotated[
    dict[ResourceName, Amount | None], Field(min_length=1, max_length=MAX_RESOURCES), FirstFault
]
Additions = Annotated[dict[ResourceName, Amount], Field(min_length=1, max_length=MAX_RESOURCES), FirstFault]
CapacityChange = with_config(ConfigDict(extra="forbid"))(
    TypedDict(  # type: ignore[operator]
        "CapacityChange",
        {
            "from": NotRequired[Moment | None],
            "until": NotRequired[Moment | None],
            "resources": NotRequired[Capacities],
            "add": NotRequired[Additions],
            "id": NotRequired[OrderId],
        },
    )
)
CapacityChange.__doc__ = """A change to the periods from one time until another.

`resources` gives new capacities, where null restores the pool's own. Or `add` gives amounts to add to them,
once for each `id`.
"""


def _of_one_kind(change: dict[str, Any]) -> dict[str, Any]:
    if "add" in change and "resources" in change:
        raise InvalidInput("cannot go with resources: give one or the other", field="add")
    if "add" in change and "id" not in change:
        raise InvalidInput("is required with add, so that a retry adds nothing", field="id")
    if "add" not in change and "resources" not in change:
        raise InvalidInput("is required, unless add is given", field="resources")
    if "add" not in change and "id" in change:
        raise InvalidInput("goes only with add", field="id")
    return change


CAPACITY_CHANGE: TypeAdapter[dict[str, Any]] = TypeAdapter(
    Annotated[CapacityChange, AfterValidator(_of_one_kind)]  # type: ignore[arg-type]
)
_MOMENT: TypeAdapter[str | float | None] = TypeAdapter(Moment | None)


def capacity_change(start: object, until: object, **fields: object) -> dict[str, Any]:
    """Checked, from a Python caller's values."""
    first, end = checked_moment(start, "start"), checked_moment(until, "until")
    return parse(CAPACITY_CHANGE, {"from": first, "until": end, **plain(fields)})


def amounts_in(change: Mapping[str, Any]) -> dict[str, float | None]:
    """Of a `CapacityChange` of either kind."""
    amounts: dict[str, float | None] = change.get("add") or change["resources"]
    return amounts


def checked_moment(given: object, field: str) -> str | float | None:
    """Likewise."""
    try:
        return _MOMENT.validate_python(plain(given))
    except ValidationError as error:
        raise InvalidInput(explain(error).detail, field=field) from None


def joined_periods(pages: Iterable[CalendarPage]) -> list[PeriodState]:
    """A long period that reaches into the next page is on both."""
    periods = {(period.starts_at, period.ends_at): period for page in pages for period in page.periods}
    return list(periods.values())
