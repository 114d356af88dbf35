"""The keywords by which Python callers give the fields of an order or a rule.

`Pool` and both clients take these. They mirror the bodies in `bodies`, with Python's types in place of
JSON's.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypedDict, TypeVar, get_args, get_type_hints

from bidprice.model import bodies, rules
from bidprice.model.errors import InvalidInput
from bidprice.model.plain import Demand, When, plain
from bidprice.model.results import Reason, Status
from bidprice.model.settings import PoolSettings

Function = TypeVar("Function", bound=Callable[..., object])


class OrderFields(TypedDict, total=False):
    options: Sequence[Mapping[str, Any]] | None
    segment: str | None
    starts_at: When | None
    ends_at: When | None
    duration_seconds: float | None
    hold_seconds: float | None


class ConfirmationFields(TypedDict, total=False):
    reward: float | None
    demand: Demand | None
    revive: bool
    overdraw: bool


class AmendmentFields(TypedDict, total=False):
    reward: float | None
    demand: Demand | None
    hold_seconds: float | None
    ends_at: When | None
    starts_at: When | None


class SaleFields(TypedDict, total=False):
    segment: str | None
    starts_at: When | None
    ends_at: When | None
    duration_seconds: float | None
    sold_at: When | None
    cancelled_at: When | None


class RuleKeywords(TypedDict, total=False):
    resources: Sequence[str] | None
    segments: Sequence[str] | None
    start: When | None
    until: When | None
    weekdays: Sequence[str] | None
    min_price: float | None
    max_price: float | None
    closed: bool
    min_periods: int | None
    demand_factor: float | None
    reward_factor: float | None
    like: When | None
    note: str | None


class FilterFields(TypedDict, total=False):
    reason: Reason | None
    status: Status | None
    segment: str | None
    advice: Reason | None
    rule: str | None
    resource: str | None
    start: When | None
    until: When | None


def order(fields: OrderFields, **terms: object) -> bodies.Order:
    """The checked body of an order. `terms` are the fields that its caller names itself."""
    given = _given(OrderFields, fields)
    return bodies.parse(
        bodies.ORDER, plain({name: it for name, it in terms.items() if it is not None}) | given
    )


def confirmation(fields: ConfirmationFields) -> bodies.Confirmation:
    return bodies.parse(bodies.CONFIRMATION, _given(ConfirmationFields, fields))


def amendment(fields: AmendmentFields) -> bodies.Amendment:
    return bodies.parse(bodies.AMENDMENT, _given(AmendmentFields, fields))


def order_id(given: object) -> str:
    checked: str = bodies.parse(bodies.NAMED, {"id": given})["id"]
    return checked


def sale(reward: float, demand: Demand, fields: SaleFields) -> bodies.Sale:
    return bodies.parse(bodies.SALE, plain({"reward": reward, "demand": demand}) | _given(SaleFields, fields))


def rule_name(given: object) -> str:
    checked: str = bodies.parse(rules.NAMED, {"name": given})["name"]
    return checked


@contextmanager
def from_as_start() -> Iterator[None]:
    """In Python, `from` is called `start`."""
    try:
        yield
    except InvalidInput as error:
        raise type(error)(error.detail, field="start" if error.field == "from" else error.field) from None


def rule(fields: RuleKeywords) -> rules.Rule:
    with from_as_start():
        return bodies.parse(rules.RULE, _renamed(_given(RuleKeywords, fields), "start", "from"))


def rules_in_python(named: Mapping[str, rules.Rule]) -> dict[str, rules.Rule]:
    """Copies, with the keywords that `set_rule` takes."""
    return {name: _renamed(plain(each), "from", "start") for name, each in named.items()}


def settings(given: Mapping[str, Any]) -> PoolSettings:
    """Checked, from a Python caller's values."""
    fields = plain(given)
    if isinstance(named := fields.get("rules"), dict):
        fields["rules"] = {
            name: _renamed(it, "start", "from") if isinstance(it, dict) else it for name, it in named.items()
        }
    return PoolSettings.parse(fields)


def filters(fields: FilterFields) -> dict[str, object]:
    return _given(FilterFields, fields)


def _renamed(fields: Mapping[str, Any], old: str, new: str) -> dict[str, Any]:
    return {new if name == old else name: value for name, value in fields.items()}


def _given(kind: type, fields: Mapping[str, object]) -> dict[str, object]:
    """Without those at their defaults: an earlier release refuses a field that it does not know."""
    known = kind.__annotations__
    if not fields.keys() <= known.keys():
        raise TypeError(f"got an unexpected keyword argument {min(fields.keys() - known.keys())!r}")
    return {name: plain(it) for name, it in fields.items() if it is not _default(known[name])}


def _default(hint: object) -> bool | None:
    return False if hint is bool else None


def spelled_out(function: Function) -> Function:
    """Show each keyword of `**fields: Unpack[...]` in the function's signature, as `help` reads it."""
    signature = inspect.signature(function)
    *named, fields = signature.parameters.values()
    keywords = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_default(hint), annotation=hint)
        for name, hint in get_type_hints(get_args(fields.annotation)[0]).items()
    ]
    function.__signature__ = signature.replace(parameters=named + keywords)  # type: ignore[attr-defined]
    return function
