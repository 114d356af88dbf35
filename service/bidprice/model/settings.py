"""A pool's settings, and a change to them."""

import re
from collections.abc import Collection, Mapping
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from bidprice.model import limits, names
from bidprice.model.calendar import Per, Period, Window, window_at
from bidprice.model.errors import InvalidInput, NotFound
from bidprice.model.fields import Amount, Count, FirstFault, Flag, PoolId, ResourceName, explain
from bidprice.model.rules import TIMES, Rule, Rules, check_rule, check_rules, check_size

PolicyName = Literal[
    "auto", "multi-phase", "multi-start", "lp", "first-order", "first-order-restart", "infrequent", "fcfs"
]
POLICY_NAMES: tuple[PolicyName, ...] = get_args(PolicyName)
CALENDAR_POLICIES: tuple[PolicyName, ...] = ("auto", "fcfs")
Mode = Literal["enforce", "trial"]
_TIMES = ("opens_at", "closes_at", "periods_from")


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("must be an IANA time zone, such as Europe/Paris") from None
    return name


def _currency_code(code: str) -> str:
    if not re.fullmatch("[A-Z]{3}", code):
        raise ValueError("must be a code of three capital letters, such as EUR")
    return code


def _plausible(moment: datetime, info: ValidationInfo) -> datetime:
    """Of what a caller writes. In UTC, which is how it is kept, it may be a few hours further out."""
    if not 1900 <= moment.year < 3000 and info.field_name not in (info.context or ()):
        raise ValueError("must lie between the years 1900 and 2999")
    return moment


def _not_digits(given: object) -> object:
    """Pydantic would read "20260704" as seconds since 1970."""
    if isinstance(given, str) and re.fullmatch(r"[-+\d][\d.]*", given):
        raise ValueError("must be a time such as 2026-07-04T09:00:00Z")
    return given


def _timestamp(moment: datetime, time_zone: str) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(time_zone))).timestamp()


def _one_complaint(given: object, check: ValidatorFunctionWrapHandler, info: ValidationInfo) -> object:
    """In place of one from each form that `per` may have."""
    try:
        return check(given)
    except ValidationError:
        pairs = given.items() if isinstance(given, Mapping) else ()
        wrong = [f".{name!s:.{limits.MAX_NAME_LENGTH}}" for name, per in pairs if per not in get_args(Per)]
        detail = f"must be one of {', '.join(get_args(Per))}"
        if not wrong:
            raise InvalidInput(f"{detail}; or a table of those by resource", field="per") from None
        raise InvalidInput(detail, field=f"per{wrong[0]}") from None


DateTime = Annotated[datetime, BeforeValidator(_not_digits), AfterValidator(_plausible)]
Amounts = Annotated[dict[ResourceName, Amount], Field(max_length=limits.MAX_RESOURCES), FirstFault]
AmountsOrNull = Annotated[
    dict[ResourceName, Amount | None], Field(max_length=limits.MAX_RESOURCES), FirstFault
]
Currency = Annotated[str, Field(strict=True), AfterValidator(_currency_code)]
StepConstant = Annotated[Amount, Field(gt=0)]
HorizonError = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=limits.MAX_HORIZON_ERROR)]
PerResource = Annotated[dict[ResourceName, Per], Field(max_length=limits.MAX_RESOURCES), FirstFault]
BookAhead = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=limits.MAX_BOOK_AHEAD_DAYS)]


class _Checked(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @classmethod
    def parse(cls, source: Mapping[str, Any] | bytes, *, accepted: Collection[str] = ()) -> Self:
        """From a mapping or a JSON body. Raises `InvalidInput`, naming the field.

        `accepted` names the fields whose values a pool already has.
        """
        try:
            if isinstance(source, bytes):
                return cls.model_validate_json(source, context=accepted)
            return cls.model_validate(source, context=accepted)
        except ValidationError as error:
            cause = error.errors(include_input=False)[0].get("ctx", {}).get("error")
            raise (cause if isinstance(cause, InvalidInput) else explain(error)) from None


class PoolSettings(_Checked):
    """Resources that are sold together, with a horizon and a policy."""

    id: PoolId = "default"
    resources: Annotated[Amounts, Field(min_length=1)]
    """Each resource's capacity. Their order is the order of a demand given as a list.

    A name such as `user/*` is a pattern: a name that matches it is made on first use, with its settings.
    """
    horizon: Count | None = None
    """How many orders a season is expected to bring."""
    horizon_error: HorizonError = 0.0
    """How far off `horizon` may be: 0.25 is give or take a quarter (a standard deviation, on a log scale)."""
    time_zone: Annotated[str, Field(max_length=64), AfterValidator(_known_zone)] = "UTC"
    """The wall clock for `renew` and `per`, and for times given without an offset."""
    opens_at: DateTime | None = None
    closes_at: DateTime | None = None
    renew: Period | None = None
    """Start a new season, with full capacity, each hour, day, week or month."""
    per: Annotated[Per | PerResource | None, WrapValidator(_one_complaint)] = None
    """Sell by the period: every resource, or those named. One that is left out is sold once."""
    book_ahead_days: BookAhead | None = None
    """How far ahead an order may end. By default 730 days or 10,000 periods, whichever is shorter."""
    periods_from: DateTime | None = None
    """Where periods are counted from: a billing date, a check-in hour."""
    policy: PolicyName = "auto"
    pacing: Literal["revenue", "even"] = "revenue"
    """With `even`, `auto` also keeps each resource's sales from running ahead of an even spread."""
    resolve_every: Count | None = None
    """Orders between re-solves. By default the cube root of the horizon; `auto` adds more near both ends."""
    initial_prices: Amounts = {}
    overbooking: Amounts = {}
    """How much of a resource may be sold beyond its capacity."""
    overbooking_cost: Amounts = {}
    """What each unit costs that stands above capacity in the end. `auto` then chooses how far to overbook."""
    paused: Flag = False
    """While true, every order is answered `closed`."""
    enforce_capacity: Flag = True
    allow_negative_demand: Flag = False
    step_constant: StepConstant = 1.0
    """Multiplies the first-order steps of the paper's policies."""
    final_step_constant: StepConstant | None = None
    """The same for the last phase of `multi-phase` and `first-order-restart`, where it should differ."""
    resolve_first_batch: Flag = False
    """`multi-phase` and `multi-start` re-solve after every order of their first batch."""
    mode: Mode = "enforce"
    """In a `trial` every valid order is accepted and booked. It is told the reason it would have got."""
    sales_only: Flag = False
    """Callers check the prices first, so the pool never sees the orders that it would refuse."""
    rules: Rules = {}
    """The operator's limits on prices and sales, and corrections of the forecast, by name."""
    carry_over: Annotated[Amounts, Field(max_length=limits.MAX_CARRYING)] = {}
    """The most that a period hands to the next of what it leaves unsold. An overrun is handed on in full."""
    currency: Currency | None = None
    """What rewards are in, such as `EUR`. It is only shown, in the console and in reports."""
    retired: Annotated[list[ResourceName], Field(max_length=limits.MAX_RESOURCES), FirstFault] = []
    """Resources that sell nothing and are no longer listed. They keep their places in a demand's list."""

    @field_validator(*_TIMES)
    @classmethod
    def _in_utc(cls, moment: datetime | None, info: ValidationInfo) -> datetime | None:
        """`time_zone` is declared before these, so it has been checked by now."""
        return moment and datetime.fromtimestamp(_timestamp(moment, info.data.get("time_zone", "UTC")), UTC)

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        for field in ("initial_prices", "overbooking", "overbooking_cost", "carry_over"):
            for name in getattr(self, field):
                if name not in self.resources:
                    raise InvalidInput("unknown resource", field=f"{field}.{name}")
        for name in self.carry_over:
            if not (name in self.per if isinstance(self.per, dict) else self.per):
                detail = "needs a resource that is sold by the period: see the setting per"
                raise InvalidInput(detail, field=f"carry_over.{name}")
        for name in self.retired:
            if self.resources.get(name):
                raise InvalidInput("must be 0, as it is among the retired", field=f"resources.{name}")
        self._check_calendar()
        self._check_horizon()
        if "rules" not in (info.context or ()):
            check_rules(self)
        return self

    def _check_calendar(self) -> None:
        if not self.per:
            for field in ("book_ahead_days", "periods_from"):
                if getattr(self, field):
                    raise InvalidInput("needs a calendar: set per", field=field)
            return
        by_resource = self.per if isinstance(self.per, dict) else self.resources
        if unknown := [name for name in by_resource if name not in self.resources]:
            raise InvalidInput("unknown resource", field=f"per.{unknown[0]}")
        if self.renew:
            raise InvalidInput("cannot go with per: name every resource in per instead", field="renew")
        if self.policy not in CALENDAR_POLICIES:
            raise InvalidInput(f"{self.policy} cannot price a calendar: use auto or fcfs", field="policy")
        if self.pacing == "even":
            raise InvalidInput("cannot be even with per: add a cap by a shorter period", field="pacing")
        if len(by_resource) < len(self.resources) and not (self.horizon or self.closes_at):
            name = next(name for name in self.resources if name not in by_resource)
            raise InvalidInput(
                f"is required, as {name} is sold once: name it in per, or set opens_at and closes_at",
                field="horizon",
            )

    def _check_horizon(self) -> None:
        if self.renew and (self.opens_at or self.closes_at):
            raise InvalidInput("cannot go with opens_at or closes_at: the calendar sets them", field="renew")
        if self.opens_at and not self.closes_at:
            raise InvalidInput("is required with opens_at", field="closes_at")
        if self.closes_at and not self.opens_at:
            raise InvalidInput("is required with closes_at", field="opens_at")
        if self.opens_at and self.closes_at and self.closes_at <= self.opens_at:
            raise InvalidInput("must be later than opens_at", field="closes_at")
        if not (self.horizon or self.timed):
            raise InvalidInput(
                "is required, unless opens_at and closes_at, or renew, or per, are set", field="horizon"
            )

    @property
    def timed(self) -> bool:
        """Whether it sells by the clock rather than by a count of orders."""
        return bool(self.renew or self.opens_at or self.per)

    @property
    def has_timed_rules(self) -> bool:
        return any(not rule.keys().isdisjoint(TIMES) for rule in self.rules.values())

    @property
    def is_trial(self) -> bool:
        return self.mode == "trial"

    def timestamp(self, moment: datetime) -> float:
        return _timestamp(moment, self.time_zone)

    def window(self, now: float) -> Window | None:
        if self.renew:
            return window_at(now, self.renew, self.time_zone)
        if self.opens_at and self.closes_at:
            return Window(self.opens_at.timestamp(), self.closes_at.timestamp())
        return None

    def replace(self, **fields: object) -> "PoolSettings":
        """A checked copy with some fields set anew."""
        return PoolSettings.parse(
            {**self.model_dump(), **fields}, accepted=PoolSettings.model_fields.keys() - fields
        )

    def changed(self, change: "PoolChange") -> "PoolSettings":
        named = [*change.resources, *change.overbooking, *change.overbooking_cost, *change.carry_over]
        if made := names.to_be_made(self, [name for name in named if name not in change.per]):
            return names.with_names(self, made).changed(change)
        fields = change.model_dump(exclude_unset=True)
        fields["resources"] = self.resources | {name: size or 0.0 for name, size in change.resources.items()}
        fields["retired"] = retired = self._retired_by(change.resources)
        carry_over = self.carry_over | change.carry_over | dict.fromkeys(retired)
        fields["carry_over"] = {name: most for name, most in carry_over.items() if most is not None}
        fields["overbooking"] = self.overbooking | change.overbooking
        fields["overbooking_cost"] = self.overbooking_cost | change.overbooking_cost
        fields["per"] = per = self._per_with(change.per)
        sold_once = [name for name in change.resources if isinstance(per, dict) and name not in per]
        has_end = fields.get("horizon", self.horizon) or fields.get("closes_at", self.closes_at)
        if sold_once and sold_once[0] not in self.resources and not has_end:
            detail = (
                "is required for a new resource; or, to sell it once, give the pool a window or a horizon"
            )
            raise InvalidInput(detail, field=f"per.{sold_once[0]}")
        return self.replace(**fields)

    def with_rule(self, name: str, rule: Rule | None, now: float | None) -> "PoolSettings":
        """A copy with one rule set, or removed. The rule must have passed `rules.RULE`."""
        rules = dict(self.rules)
        if rule is None and rules.pop(name, None) is None:
            raise NotFound(f"pool {self.id} has no such rule", field="name")
        if rule is not None and rule != rules.get(name):
            check_rule(rule, self, now)
            check_size(rules := rules | {name: rule})
        return self.model_copy(update={"rules": rules})

    def _retired_by(self, capacities: Mapping[str, float | None]) -> list[str]:
        """A capacity brings a retired resource back."""
        retiring = [name for name, size in capacities.items() if size is None]
        if unknown := [name for name in retiring if name not in self.resources]:
            raise InvalidInput("unknown resource", field=f"resources.{unknown[0]}")
        retired = [name for name in dict.fromkeys(self.retired + retiring) if capacities.get(name) is None]
        if retiring and not (self.resources.keys() | capacities.keys()).difference(retired):
            detail = "is the pool's last resource: pause the pool, or delete it"
            raise InvalidInput(detail, field=f"resources.{retiring[-1]}")
        return retired

    def _per_with(self, added: dict[str, Per]) -> Per | dict[str, Per] | None:
        if added and not self.per:
            raise InvalidInput("cannot be given to a pool that was made without it", field="per")
        if not self.per or all(per == self.per for per in added.values()):
            return self.per
        kept = self.per if isinstance(self.per, dict) else dict.fromkeys(self.resources, self.per)
        for name, per in added.items():
            if name in self.resources and kept.get(name) != per:
                raise InvalidInput("cannot change once the resource is on sale", field=f"per.{name}")
        return kept | added

    def differences(self, other: "PoolSettings") -> list[str]:
        """The names of the fields that differ. The order of the resources counts."""
        found = [name for name in PoolSettings.model_fields if getattr(self, name) != getattr(other, name)]
        if "resources" not in found and list(self.resources) != list(other.resources):
            found.append("resources")
        return found


class PoolChange(_Checked):
    """A change to a live pool. What is left out stays as it is."""

    resources: AmountsOrNull = {}
    """New capacities, in full. A name that the pool does not have adds a resource, and null retires one."""
    overbooking: Amounts = {}
    overbooking_cost: Amounts = {}
    horizon: Count | None = None
    horizon_error: HorizonError = 0.0
    opens_at: DateTime | None = None
    closes_at: DateTime | None = None
    paused: Flag = False
    per: Annotated[PerResource, WrapValidator(_one_complaint)] = {}
    """For the resources that this change adds."""
    book_ahead_days: BookAhead | None = None
    mode: Mode = "enforce"
    sales_only: Flag = False
    carry_over: AmountsOrNull = {}
    """Null ends it. What the current period was handed stays."""
    currency: Currency | None = None


class ChangedSettings(PoolSettings):
    """The answer to a change that did less than it seems to."""

    warnings: list[str] = []
    """Left out unless there are any."""


def accepted_settings(fields: Mapping[str, Any]) -> PoolSettings:
    """From the JSON of settings that were once accepted. Today's rules for input do not apply to them."""
    known = {name: value for name, value in fields.items() if name in PoolSettings.model_fields}
    times = {name: datetime.fromisoformat(known[name]) for name in _TIMES if known.get(name)}
    return PoolSettings.model_construct(None, **(known | times))
