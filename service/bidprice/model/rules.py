"""An operator's rules: limits on prices and sales, and corrections of the forecast."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal, NotRequired, get_args
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, TypeAdapter, with_config
from typing_extensions import TypedDict

from bidprice.model import limits
from bidprice.model.calendar import DAY
from bidprice.model.errors import InvalidInput, within
from bidprice.model.fields import (
    Amount,
    Count,
    FirstFault,
    Flag,
    Moment,
    PoolId,
    ResourceName,
    Segment,
    seconds_of,
)
from bidprice.model.names import is_pattern

if TYPE_CHECKING:
    from bidprice.model.settings import PoolSettings

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
TIMES = ("from", "until", "weekdays")
LIMITS = ("min_price", "max_price", "closed", "min_periods")
FACTORS = ("demand_factor", "reward_factor")
FORECASTS = (*FACTORS, "like")

_Names = Field(min_length=1, max_length=limits.MAX_RULE_PAIRS)
_Factor = Annotated[float, Field(strict=True, ge=1 / limits.MAX_FACTOR, le=limits.MAX_FACTOR)]


def _not_a_bare_number(moment: str | float) -> str | float:
    """2027 or 20270601 would be read as seconds since 1970."""
    if isinstance(moment, float) and moment < 1e8:
        raise ValueError("must be a date such as 2027-07-01, a time, or seconds since 1970")
    return moment


_When = Annotated[Moment, AfterValidator(_not_a_bare_number)]
RuleFields = with_config(ConfigDict(extra="forbid"))(
    TypedDict(  # type: ignore[operator]
        "RuleFields",
        {
            "resources": NotRequired[Annotated[list[ResourceName], _Names, FirstFault] | None],
            "segments": NotRequired[Annotated[list[Segment], _Names, FirstFault] | None],
            "from": NotRequired[_When | None],
            "until": NotRequired[_When | None],
            "weekdays": NotRequired[Annotated[list[Weekday], Field(min_length=1, max_length=7)] | None],
            "min_price": NotRequired[Amount | None],
            "max_price": NotRequired[Amount | None],
            "closed": NotRequired[Flag | None],
            "min_periods": NotRequired[Count | None],
            "demand_factor": NotRequired[_Factor | None],
            "reward_factor": NotRequired[_Factor | None],
            "like": NotRequired[_When | None],
            "note": NotRequired[Annotated[str, Field(strict=True, max_length=limits.MAX_NOTE_LENGTH)] | None],
        },
    )
)
RuleFields.__doc__ = """What a rule applies to, and what it does there. Null is the same as left out."""

Rule = dict[str, Any]
"""The fields of `RuleFields` that are given."""
RuleName = PoolId


def _given(fields: Mapping[str, Any]) -> Rule:
    return {name: value for name, value in fields.items() if value is not None}


if TYPE_CHECKING:
    CheckedRule = Rule
else:
    CheckedRule = Annotated[RuleFields, AfterValidator(_given)]
RULE: TypeAdapter[Rule] = TypeAdapter(CheckedRule)
NAMED = TypeAdapter(dict[Literal["name"], RuleName])
Rules = Annotated[dict[RuleName, CheckedRule], Field(max_length=limits.MAX_RULES), FirstFault]


class RuleList(BaseModel):
    rules: Rules


def pairs_of(rule: Rule) -> int:
    """How many pairs of a resource and a segment it names. A list that is left out counts as one name."""
    return len(rule.get("resources", "*")) * len(rule.get("segments", "*"))


def check_size(rules: Mapping[str, Rule]) -> None:
    if len(rules) > limits.MAX_RULES:
        raise InvalidInput(f"a pool may have at most {limits.MAX_RULES:,}", field="rules")
    if sum(map(pairs_of, rules.values())) > limits.MAX_RULE_PAIRS:
        detail = f"may name at most {limits.MAX_RULE_PAIRS:,} pairs of a resource and a segment in all"
        raise InvalidInput(detail, field="rules")


def check_rules(settings: "PoolSettings") -> None:
    check_size(settings.rules)
    for name, rule in settings.rules.items():
        with within(f"rules.{name}"):
            check_rule(rule, settings)


def check_rule(rule: Rule, settings: "PoolSettings", now: float | None = None) -> None:
    """Raise if it could never apply in this pool: at any time, or from `now` on."""
    if not any(rule.get(name, False) is not False for name in (*LIMITS, *FORECASTS)):
        detail = f"does nothing: give one of {', '.join((*LIMITS, *FORECASTS))}"
        raise InvalidInput(detail, field="closed" if "closed" in rule else None)
    for place, name in enumerate(rule.get("resources", ())):
        if name not in settings.resources:
            raise InvalidInput(f"unknown resource {name}", field=f"resources[{place}]")
        if is_pattern(name):
            raise InvalidInput("is a pattern: name the resources themselves", field=f"resources[{place}]")
    for field in FORECASTS:
        if field in rule and settings.policy != "auto":
            raise InvalidInput("needs the policy auto, as no other forecasts", field=field)
        if field in rule and not settings.timed:
            raise InvalidInput(
                "needs a pool that sells by the clock: see opens_at, renew and per", field=field
            )
    per = settings.per
    has_periods = any(name in per for name in rule.get("resources", per)) if isinstance(per, dict) else per
    for field in ("min_periods", "like"):
        if field in rule and not has_periods:
            raise InvalidInput(
                "needs a resource that is sold by the period: see the setting per", field=field
            )
    _check_times(rule, settings, now)


def _check_times(rule: Rule, settings: "PoolSettings", now: float | None) -> None:
    zone = settings.time_zone
    start, until = (seconds_of(rule.get(*it), zone) for it in (("from", -math.inf), ("until", math.inf)))
    if until <= start:
        raise InvalidInput(
            "must be later than from: it is the first date on which the rule no longer applies", field="until"
        )
    # A day that begins after midnight has not ended at the next one.
    if now is not None and until + DAY * bool(settings.periods_from) <= now:
        raise InvalidInput("has passed, so the rule would never apply", field="until")
    window = None if settings.per or settings.renew else settings.window(0.0)
    if window and (start >= window.closes or until <= window.opens):
        field = "from" if start >= window.closes else "until"
        raise InvalidInput("puts the rule outside the pool's window, so it would never apply", field=field)
    if "weekdays" in rule and until - start < 7 * DAY:
        first, last = (datetime.fromtimestamp(it, ZoneInfo(zone)).toordinal() for it in (start, until - 1e-3))
        if not any(WEEKDAYS[(day - 1) % 7] in rule["weekdays"] for day in range(first, last + 1)):
            raise InvalidInput("none of these lies between from and until", field="weekdays")
    if "like" not in rule:
        return
    if until - start > (limits.MAX_LIKE_DAYS + 0.1) * DAY:
        raise InvalidInput(f"needs from and until, at most {limits.MAX_LIKE_DAYS} days apart", field="like")
    if seconds_of(rule["like"], zone) + (until - start) > min(start, now or start) + DAY / 10:
        raise InvalidInput(
            "must be a past date, early enough that the dates to copy have all ended", field="like"
        )
