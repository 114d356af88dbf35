"""The tables that an operator reads: rates, usage and updates; and what selects orders from the log."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter
from typing_extensions import TypedDict

from bidprice.model.errors import InvalidInput
from bidprice.model.fields import Count, Segment
from bidprice.model.limits import MAX_RATE_LENGTH
from bidprice.model.results import Reason, Status

Group = Literal["month", "day", "segment", "resource"]
GROUPS: tuple[Group, ...] = get_args(Group)


@dataclass(frozen=True, slots=True)
class Rate:
    """The least reward that is accepted for one unit of a resource, for so many periods from a start."""

    starts_at: datetime
    resource: str
    periods: int
    price: float
    open: bool


class _RateQuery(TypedDict):
    max_periods: Annotated[Count, Field(le=MAX_RATE_LENGTH)]
    segment: Segment | None


RATE_QUERY = TypeAdapter(_RateQuery)


class RateTable(BaseModel):
    rates: list[Rate]


class Usage(BaseModel):
    """Some orders, as they stand. Of the first four fields, only those that they are grouped by are given."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    month: str | None = None
    day: date | None = None
    segment: str | None = None
    resource: str | None = None
    orders: int
    """Accepted or not."""
    refused: int
    amounts: dict[str, float]
    """By resource. On a calendar, an amount counts once for each period that it takes."""
    revenue: float


class UsageTable(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    usage: list[Usage]
    total: Usage
    """An order is in the row of each resource that it asks for, but only once in the total."""


class Update(BaseModel):
    """One thing that an operator changed."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    number: int
    """It rises with each request. What one request changed shares it."""
    time: datetime
    key: str | None
    """The name of the key that was used; null if the service had none."""
    field: str
    """Such as `paused`, `resources.rooms`, `rules.summer-floor` or `calendar.rooms`."""
    before: Any
    after: Any
    """Either is null where nothing was set."""
    starts_at: datetime | None
    ends_at: datetime | None
    """For the capacity of some periods: when they start and end."""


class UpdateList(BaseModel):
    updates: list[Update]


class OrderFilter(NamedTuple):
    """What is None selects all. The times have passed `fields.Moment`."""

    start: str | float | None = None
    until: str | float | None = None
    reason: Reason | None = None
    status: Status | None = None
    segment: str | None = None
    resource: str | None = None
    advice: Reason | None = None
    rule: str | None = None


ALL_ORDERS = OrderFilter()


def groups_in(given: Iterable[str]) -> list[Group]:
    """Each item may list several, with commas."""
    names = {name.strip() for item in given for name in item.split(",")} - {""}
    if not names.issubset(GROUPS):
        raise InvalidInput(f"must list some of {', '.join(GROUPS)}", field="by")
    return [group for group in GROUPS if group in names]
