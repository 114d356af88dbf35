"""Checked field types, and pydantic's complaints put in our words."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time
from functools import lru_cache
from typing import Annotated, cast
from zoneinfo import ZoneInfo

from pydantic import (
    BeforeValidator,
    Field,
    GetPydanticSchema,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
)
from pydantic_core import CoreSchema, ErrorDetails
from pydantic_core.core_schema import DictSchema

from bidprice.model import limits
from bidprice.model.errors import InvalidInput

_CONTROL = r"\x00-\x1f\x7f"
POOL_ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"
ORDER_ID_PATTERN = rf"^[^{_CONTROL}]+$"
# "=" and "|" separate the parts of an order file's demand column.
NAME_PATTERN = rf"^[^{_CONTROL}=| ]([^{_CONTROL}=|]*[^{_CONTROL}=| ])?$"

_PATTERN_RULES = {
    POOL_ID_PATTERN: "must be 1 to 64 letters, digits, '.', '_' or '-', starting with a letter or digit",
    ORDER_ID_PATTERN: "must not hold control characters",
    NAME_PATTERN: "a name must not hold '=', '|' or control characters, nor start or end with a space",
}


def _whole(value: object) -> object:
    """A count may be written 1e6."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


EARLIEST, LATEST = -2.2e9, 3.25e10  # about the years 1900 and 3000, in seconds since 1970
_NOT_A_MOMENT = "must be a date or a time from 1900 to 2999, such as 2026-07-04 or 2026-07-04T09:00:00Z"


@lru_cache(maxsize=2**13)
def read_moment(text: str) -> date:
    """A date; or a datetime, if it has a time of day."""
    if not re.fullmatch(r"(19|2\d)\d\d-\d\d-\d\d([Tt ]\d\d:.+)?", text, re.ASCII):
        raise ValueError(_NOT_A_MOMENT)
    try:
        return date.fromisoformat(text) if len(text) == 10 else datetime.fromisoformat(text.upper())
    except ValueError:
        raise ValueError(_NOT_A_MOMENT) from None


def seconds_of(moment: str | float, time_zone: str) -> float:
    """Since 1970, for a value that has passed `Moment`. A bare date is that day's midnight."""
    if not isinstance(moment, str):
        return moment
    read = read_moment(moment)
    timed = read if isinstance(read, datetime) else datetime.combine(read, time())
    return (timed if timed.tzinfo else timed.replace(tzinfo=ZoneInfo(time_zone))).timestamp()


def _moment(given: object) -> str | float:
    """As JSON has it: what it means depends on the pool."""
    if isinstance(given, date):
        given = given.isoformat()
    if isinstance(given, str) and len(given) <= 40:
        read_moment(given)
        return given
    if isinstance(given, int | float) and not isinstance(given, bool) and EARLIEST <= given <= LATEST:
        return float(given)
    raise ValueError(_NOT_A_MOMENT)


def _moment_in_query(text: str) -> str | float:
    """There a number is text, and an offset's plus becomes a space unless it was escaped."""
    if re.fullmatch(r"\d{9,11}(\.\d+)?", text, re.ASCII):
        return _moment(float(text))
    return _moment(re.sub(r"(?<=:\d\d) (?=\d\d:?\d\d$)", "+", text))


Moment = Annotated[
    str | float,
    PlainValidator(_moment),
    WithJsonSchema(
        {
            "anyOf": [
                {"type": "string", "maxLength": 40, "examples": ["2026-07-04", "2026-07-04T09:00:00Z"]},
                {"type": "number", "minimum": EARLIEST, "maximum": LATEST},
            ]
        }
    ),
]
MomentText = Annotated[str | float, PlainValidator(_moment_in_query, json_schema_input_type=str)]
Duration = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=LATEST)]
Number = Annotated[
    float, Field(strict=True, allow_inf_nan=False, ge=-limits.MAX_AMOUNT, le=limits.MAX_AMOUNT)
]
Amount = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=limits.MAX_AMOUNT)]
Count = Annotated[int, Field(strict=True, ge=1, le=limits.MAX_HORIZON), BeforeValidator(_whole)]
Flag = Annotated[bool, Field(strict=True)]
HoldSeconds = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=limits.MAX_HOLD_SECONDS)]
PoolId = Annotated[str, Field(strict=True, pattern=POOL_ID_PATTERN)]
OrderId = Annotated[
    str, Field(strict=True, min_length=1, max_length=limits.MAX_ID_LENGTH, pattern=ORDER_ID_PATTERN)
]
Segment = OrderId
OptionName = OrderId
ResourceName = Annotated[
    str, Field(strict=True, min_length=1, max_length=limits.MAX_NAME_LENGTH, pattern=NAME_PATTERN)
]
# Only the first complaint is ever shown, and a million of them would take gigabytes.
# Before pydantic 2.14, `Field(fail_fast=True)` cannot be given to a dictionary, though its validator has it
# from 2.12 on. The clients also run on earlier ones.
_FAIL_FAST = {"fail_fast": True} if "fail_fast" in DictSchema.__annotations__ else {}
FirstFault = GetPydanticSchema(lambda kind, handler: cast(CoreSchema, {**handler(kind), **_FAIL_FAST}))
Demand = Annotated[list[Number], FirstFault] | Annotated[dict[str, Number], FirstFault]

_LISTS = ("options", "segments", "resources", "weekdays")
_UNION_TAGS = ("list[", "dict[", "[key]")


def explain(error: ValidationError) -> InvalidInput:
    """The first complaint, naming its field as `orders[3].demand.seats`. Never echoes the input."""
    problems = error.errors(include_url=False, include_input=False)
    first = problems[0]
    if not _is_wrong_shape(first):
        return complaint(first)
    # A demand is a list or an object. The form that it does not have complains too.
    other = problems[1] if len(problems) > 1 else first
    if _is_wrong_shape(other):
        return InvalidInput("must be an object of amounts, or a list of them", field=_path(first["loc"]))
    return complaint(other)


def complaint(problem: ErrorDetails) -> InvalidInput:
    if isinstance(ours := problem.get("ctx", {}).get("error"), InvalidInput) and ours.field:
        return ours
    return InvalidInput(_message(problem), field=_path(problem["loc"]))


def _is_wrong_shape(problem: ErrorDetails) -> bool:
    return problem["type"] in ("list_type", "dict_type") and any(
        str(part).startswith(_UNION_TAGS) for part in problem["loc"][-1:]
    )


def _message(problem: ErrorDetails) -> str:
    match problem["type"]:
        case "extra_forbidden":
            return "unknown field"
        case "too_short" if problem["ctx"]["min_length"] == 1 and problem["loc"][-1] in _LISTS:
            return "must not be empty"
        case "missing":
            return "is required"
        case "string_pattern_mismatch":
            return _PATTERN_RULES[problem["ctx"]["pattern"]]
    return problem["msg"].removeprefix("Value error, ").replace("Input should", "must", 1)


def _path(location: Iterable[int | str]) -> str:
    path = ""
    for part in location:
        if isinstance(part, int):
            path += f"[{part}]"
        elif not part.startswith(_UNION_TAGS):
            path += f".{part[: limits.MAX_NAME_LENGTH]}"
    return path.removeprefix(".") or "body"
