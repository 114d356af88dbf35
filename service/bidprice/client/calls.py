"""Each route as a call. Every one is safe to send again."""

import gzip
import inspect
import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar, Unpack, get_args

import httpx
from pydantic import BaseModel

from bidprice.client import answers
from bidprice.client.call import Call, Result
from bidprice.client.ids import new_ids
from bidprice.client.order_calls import order_call
from bidprice.model import bodies, keywords
from bidprice.model.errors import InvalidInput
from bidprice.model.fields import POOL_ID_PATTERN
from bidprice.model.keys import KEY_REQUEST, KeyInfo, NewKey, RoleName
from bidprice.model.keywords import (
    AmendmentFields,
    ConfirmationFields,
    FilterFields,
    OrderFields,
    RuleKeywords,
    SaleFields,
    spelled_out,
)
from bidprice.model.limits import MAX_HISTORY_BYTES
from bidprice.model.period_state import CalendarPage, PeriodState, capacity_change, checked_moment
from bidprice.model.plain import Demand, When, plain
from bidprice.model.reports import Rate, RateTable, Update, Usage, groups_in
from bidprice.model.results import ChangeResult, Decision, OrderRecord, Quote
from bidprice.model.settings import PoolChange, PoolSettings
from bidprice.model.state import HistoryReceipt, PoolState, PoolSummary, SeasonTotals
from bidprice.model.syncs import SyncProgress, SyncReceipt

Method = TypeVar("Method", bound=Callable[..., object])
Model = TypeVar("Model", bound=BaseModel)
OrderSource = str | os.PathLike[str] | bytes
LogFormat = Literal["jsonl", "csv"]

_SLOW_SECONDS, _SYNC_SECONDS = 120.0, 600.0


class Calls:
    """Each method of the clients, with its parameters. What is plainly wrong is refused before it is sent."""

    def __init__(self, pool: str) -> None:
        """`pool` is for the calls that name none."""
        self._own_pool = _checked_pool(pool)

    @spelled_out
    def decide(
        self,
        reward: float | None = None,
        demand: Demand | None = None,
        *,
        id: str | None = None,
        pool: str | None = None,
        **fields: Unpack[OrderFields],
    ) -> Call[Decision]:
        """Answer one order. Without an `id`, one is made first, so that a retry cannot sell twice."""
        id, pool = new_ids(1)[0] if id is None else id, self._pool(pool)
        body = _json(keywords.order(fields, pool=pool, id=id, reward=reward, demand=demand))
        advice = f"the order may have been decided: send it again with id={id!r}"
        return Call("POST", "/decide", pool, lambda r: answers.decision(r.json()), body, advice=advice)

    def decide_batch(
        self, orders: Iterable[Mapping[str, Any]], *, pool: str | None = None
    ) -> Call[list[Decision]]:
        """Answer orders in turn. Each is a dictionary of `decide`'s fields."""

        def read(response: httpx.Response) -> list[Decision]:
            return [answers.decision(answer) for answer in response.json()["decisions"]]

        batch = bodies.parse(bodies.BATCH, {"pool": self._pool(pool), "orders": plain(list(orders))})
        ids = new_ids(len(batch["orders"]))
        advice = "the orders may have been decided: send them again with the same ids"
        if not all(order.get("id") for order in batch["orders"]):
            advice += f" (those made for them count up from {ids[0]!r}, in hexadecimal)"
        for order, made in zip(batch["orders"], ids, strict=True):
            order["id"] = order.get("id") or made
        return Call("POST", "/decide/batch", batch["pool"], read, _json(batch), advice=advice)

    @spelled_out
    def quote(
        self,
        reward: float | None = None,
        demand: Demand | None = None,
        *,
        pool: str | None = None,
        **fields: Unpack[OrderFields],
    ) -> Call[Quote]:
        """What `decide` would say, without taking the order."""
        body = keywords.order(fields, pool=self._pool(pool), reward=reward, demand=demand)
        return Call("POST", "/quote", body["pool"], answers.quote, _json(body))

    def state(self, *, pool: str | None = None) -> Call[PoolState]:
        """The current season's ledger, prices and re-solves."""
        return Call("GET", "/state", self._pool(pool), _one(PoolState), query={"pool": self._pool(pool)})

    def order(self, id: str, *, pool: str | None = None) -> Call[OrderRecord]:
        """An order, its answer, and its changes since."""
        return order_call("GET", self._pool(pool), id)

    def cancel(self, id: str, *, pool: str | None = None) -> Call[OrderRecord]:
        """Return an order's capacity, and take back its revenue."""
        return order_call("POST", self._pool(pool), id, "/cancel")

    @spelled_out
    def confirm(
        self, id: str, *, pool: str | None = None, **fields: Unpack[ConfirmationFields]
    ) -> Call[OrderRecord]:
        """Confirm an order, on new terms if any are given."""
        return order_call("POST", self._pool(pool), id, "/confirm", _json(keywords.confirmation(fields)))

    @spelled_out
    def amend(
        self, id: str, *, pool: str | None = None, **fields: Unpack[AmendmentFields]
    ) -> Call[OrderRecord]:
        """Give an order that stands new terms or dates, or its hold more time. What is left out stays."""
        return order_call("PATCH", self._pool(pool), id, body=_json(keywords.amendment(fields)))

    def change_many(
        self, changes: Iterable[Mapping[str, Any]], *, pool: str | None = None
    ) -> Call[list[ChangeResult]]:
        """Make up to 1,000 changes in turn. Each has an `id`, and one of `confirm`, `amend` and `cancel`."""
        body = _json(bodies.parse(bodies.CHANGES, {"changes": list(map(plain, changes))}))
        return self._on(pool, "POST", "/changes", answers.change_results, body=body)

    @spelled_out
    def record(
        self, id: str, reward: float, demand: Demand, *, pool: str | None = None, **fields: Unpack[SaleFields]
    ) -> Call[OrderRecord]:
        """Book an order as it stands in your own system, whatever its price and whether or not it fits."""
        call = order_call("PUT", self._pool(pool), id, body=_json(keywords.sale(reward, demand, fields)))
        return replace(call, instead=None)  # No release without the query's routes has this one.

    def sync(
        self,
        /,
        file: OrderSource,
        *,
        dry_run: bool = False,
        cancel_missing: bool = False,
        force: bool = False,
        pool: str | None = None,
        **options: Any,
    ) -> Call[SyncReceipt]:
        """Record every order of an export: its path or its bytes. Other keywords say how to read it."""
        flags = {"dry_run": dry_run, "cancel_missing": cancel_missing, "force": force}
        sent = _with_file(file, options | {name: flag for name, flag in flags.items() if flag})
        advice = "the sync may be under way or half done: sending the file again finishes it"
        return self._on(
            pool, "POST", "/sync", _one(SyncReceipt), **sent, seconds=_SYNC_SECONDS, advice=advice
        )

    def sync_progress(self, *, pool: str | None = None) -> Call[SyncProgress]:
        """How far the sync that is under way has come."""
        return self._on(pool, "GET", "/sync", _one(SyncProgress))

    def calendar_page(self, start: When | None, until: When | None, pool: str | None) -> Call[CalendarPage]:
        return self.table("/calendar", _one(CalendarPage), pool, start=start, until=until)

    def rates(
        self,
        start: When | None = None,
        until: When | None = None,
        *,
        max_periods: int = 7,
        segment: str | None = None,
        pool: str | None = None,
    ) -> Call[list[Rate]]:
        """The least reward that is accepted for one unit, for each start, resource and length."""
        query: dict[str, Any] = {
            "start": start,
            "until": until,
            "max_periods": max_periods,
            "segment": segment,
        }
        return self.table("/rates", lambda response: _one(RateTable)(response).rates, pool, **query)

    def usage(
        self,
        start: When | None = None,
        until: When | None = None,
        *,
        by: str | Iterable[str] = (),
        pool: str | None = None,
    ) -> Call[list[Usage]]:
        """Totals of the orders that came in a range of time, by any of resource, segment, day and month."""
        groups = groups_in([by] if isinstance(by, str) else by)
        return self.table("/usage", _many(Usage, "usage"), pool, start=start, until=until, by=groups)

    def updates_page(self, earlier: list[Update], pool: str | None) -> Call[list[Update]]:
        """The page that follows the updates already read."""
        return self.table(
            "/updates", _many(Update, "updates"), pool, after=earlier[-1].number if earlier else 0
        )

    def table(
        self,
        path: str,
        read: Callable[[httpx.Response], Result],
        pool: str | None,
        *,
        start: object = None,
        until: object = None,
        **query: object,
    ) -> Call[Result]:
        """A read that may take long. Parameters that are None are left out."""
        query |= {"from": _in_query(start, "start"), "until": _in_query(until, "until")}
        query = {name: value for name, value in query.items() if value is not None}
        return self._on(pool, "GET", path, read, query=query, seconds=_SLOW_SECONDS)

    @spelled_out
    def set_rule(
        self,
        name: str,
        *,
        if_match: str | None = None,
        pool: str | None = None,
        **fields: Unpack[RuleKeywords],
    ) -> Call[None]:
        """Add a rule, or replace it whole. It applies from the next order on."""
        path, body = f"/rules/{keywords.rule_name(name)}", _json(keywords.rule(fields))
        return self._on(
            pool, "PUT", path, lambda _: None, body=body, seconds=_SLOW_SECONDS, if_match=_etag(if_match)
        )

    def delete_rule(self, name: str, *, if_match: str | None = None, pool: str | None = None) -> Call[None]:
        """Remove a rule."""
        path = f"/rules/{keywords.rule_name(name)}"
        return self._on(pool, "DELETE", path, lambda _: None, deletes=True, if_match=_etag(if_match))

    def rules(self, *, pool: str | None = None) -> Call[dict[str, dict[str, Any]]]:
        """By name, each with the keywords that `set_rule` takes."""
        return self._on(pool, "GET", "/rules", lambda r: keywords.rules_in_python(r.json()["rules"]))

    def set_capacity(
        self,
        resources: Mapping[str, float | None],
        start: When | None = None,
        until: When | None = None,
        *,
        if_match: str | None = None,
        pool: str | None = None,
    ) -> Call[list[PeriodState]]:
        """Set the capacity of the periods from `start` until another time. None restores the pool's own."""
        return self._on_calendar(capacity_change(start, until, resources=resources), if_match, pool)

    def top_up(
        self,
        add: Mapping[str, float],
        start: When | None = None,
        until: When | None = None,
        *,
        id: str,
        if_match: str | None = None,
        pool: str | None = None,
    ) -> Call[list[PeriodState]]:
        """Add to the capacity of periods, by default the current ones, once for each `id`."""
        return self._on_calendar(capacity_change(start, until, add=add, id=id), if_match, pool)

    def _on_calendar(self, change: object, if_match: str | None, pool: str | None) -> Call[list[PeriodState]]:
        body, read = _json(change), _many(PeriodState, "periods")
        return self._on(
            pool, "PATCH", "/calendar", read, body=body, seconds=_SLOW_SECONDS, if_match=_etag(if_match)
        )

    def create_key(
        self,
        name: str,
        role: RoleName,
        *,
        pools: Iterable[str] | None = None,
        resources: Iterable[str] | None = None,
    ) -> Call[NewKey]:
        """Make a key. Only this answer has its secret: if it was lost, revoke the key and make another."""
        scope = {"pools": pools, "resources": resources}
        listed = {
            it: [names] if isinstance(names, str) else list(names)
            for it, names in scope.items()
            if names is not None
        }
        body = _as_given(bodies.parse(KEY_REQUEST, {"name": name, "role": role, **listed}))
        return Call("POST", "/keys", None, _one(NewKey), body)

    def keys(self) -> Call[list[KeyInfo]]:
        """The keys that were made in the service, without their secrets."""
        return Call("GET", "/keys", None, _many(KeyInfo, "keys"))

    def revoke_key(self, name: str) -> Call[None]:
        """Make a key stop working."""
        return Call("DELETE", f"/keys/{keywords.rule_name(name)}", None, lambda _: None, deletes=True)

    def pools(self) -> Call[list[PoolSummary]]:
        """Every pool, by id."""
        return Call("GET", "/pools", None, _many(PoolSummary, "pools"))

    def create_pool(
        self, /, resources: Mapping[str, float], *, pool: str | None = None, **settings: Any
    ) -> Call[PoolSettings]:
        """Other keywords are the settings of a pool file. Repeated, it changes nothing."""
        pool = self._pool(pool or settings.get("id"))
        checked = keywords.settings({"id": pool, "resources": resources, **settings})
        return self._on(pool, "PUT", "", answers.settings, body=_as_given(checked), seconds=_SLOW_SECONDS)

    def settings(self, *, pool: str | None = None) -> Call[PoolSettings]:
        """The settings as they stand now."""
        return self._on(pool, "GET", "", answers.settings)

    def settings_and_etag(self, *, pool: str | None = None) -> Call[tuple[PoolSettings, str]]:
        """The settings, and the tag that makes a change with `if_match` fail if another comes first."""
        return self._on(pool, "GET", "", lambda r: (answers.settings(r), r.headers["etag"]))

    def change_pool(
        self, /, *, if_match: str | None = None, pool: str | None = None, **changes: Any
    ) -> Call[PoolSettings]:
        """Set any of the settings that can change, such as `resources`, `closes_at` or `paused`."""
        body = _as_given(PoolChange.parse(plain(changes)))
        return self._on(pool, "PATCH", "", answers.settings, body=body, if_match=_etag(if_match))

    def reset_clock(self, *, pool: str | None = None) -> Call[None]:
        """Bring a pool whose time is ahead of the clock back to the present."""
        return self._on(pool, "POST", "/reset-clock", lambda _: None)

    def delete_pool(self, *, pool: str | None = None) -> Call[None]:
        """Delete a pool, with all its orders."""
        return self._on(pool, "DELETE", "", lambda _: None, deletes=True)

    def set_history(
        self, /, file: OrderSource, *, pool: str | None = None, **options: Any
    ) -> Call[HistoryReceipt]:
        """Replace the past seasons with an order file: its path or its bytes. Keywords say how to read it."""
        sent = _with_file(file, options)
        return self._on(pool, "PUT", "/history", _one(HistoryReceipt), **sent, seconds=_SLOW_SECONDS)

    def delete_history(self, *, pool: str | None = None) -> Call[None]:
        """Forget the past seasons."""
        return self._on(pool, "DELETE", "/history", lambda _: None, seconds=_SLOW_SECONDS)

    def log_page(
        self, after: int, format: LogFormat, pool: str | None, filters: FilterFields, *, first: bool = True
    ) -> Call[answers.Page]:
        read = partial(answers.page, headless=format == "csv" and not first)
        return self.table("/orders", read, pool, after=after, format=format, **keywords.filters(filters))

    def seasons_page(self, earlier: list[SeasonTotals], pool: str | None) -> Call[list[SeasonTotals]]:
        """The page that follows the seasons already read."""
        query = {"after": earlier[-1].season if earlier else 0, "limit": 1000}
        return self._on(
            pool, "GET", "/seasons", _many(SeasonTotals, "seasons"), query=query, seconds=_SLOW_SECONDS
        )

    def prune(self, *, before: int | date | str, pool: str | None = None) -> Call[int]:
        """Delete the orders before a season's number or, on a calendar, a date. Returns how many went."""
        is_season = not isinstance(plain(before), date | str) or str(before).isdecimal()
        path = "/seasons" if is_season else "/orders"
        query = {"before": before if is_season else _in_query(before, "before")}
        return self._on(
            pool, "DELETE", path, lambda r: int(r.json()["orders"]), query=query, seconds=_SLOW_SECONDS
        )

    def _pool(self, pool: str | None) -> str:
        return self._own_pool if pool is None else _checked_pool(pool)

    def _on(
        self, pool: str | None, method: str, path: str, read: Callable[[httpx.Response], Result], **more: Any
    ) -> Call[Result]:
        """A call to a path below the pool's own."""
        pool = self._pool(pool)
        return Call(method, f"/pools/{pool}{path}", pool, read, **more)


def as_method(call: Callable[..., object], method: Method) -> Method:
    """Give a client's method the name, docstring and signature of its call, with the call's result."""
    signature = inspect.signature(call)
    result = get_args(signature.return_annotation)[0]
    vars(method)["__signature__"] = signature.replace(return_annotation=result)
    method.__name__, method.__qualname__, method.__doc__ = call.__name__, call.__name__, call.__doc__
    method.__annotations__ = call.__annotations__ | {"return": result}
    return method


def _checked_pool(pool: str) -> str:
    if not (isinstance(pool, str) and re.fullmatch(POOL_ID_PATTERN, pool)):
        raise InvalidInput("must be 1 to 64 letters, digits, '.', '_' or '-'", field="pool")
    return pool


def _etag(given: str | None) -> str | None:
    if given is not None and not (isinstance(given, str) and re.fullmatch("[!-~]+", given)):
        raise InvalidInput("must be an ETag, as settings_and_etag gives it", field="if_match")
    return given


def _with_file(file: OrderSource, options: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a call whose body is an order file. One that is too large may fit once packed."""
    body = file if isinstance(file, bytes) else Path(file).read_bytes()
    return {
        "body": gzip.compress(body, 1) if len(body) > MAX_HISTORY_BYTES else body,
        "query": as_query(options),
        "media_type": "application/octet-stream",
    }


def as_query(options: Mapping[str, Any]) -> dict[str, Any]:
    """Options for reading a file."""
    return {key: _as_query(value) for key, value in options.items() if value is not None}


def _as_query(option: Any) -> Any:
    """A mapping, as a pool file would have it, becomes `NAME=VALUE` for each value."""
    if not isinstance(option, Mapping):
        return option
    listed = {key: value if isinstance(value, list | tuple) else [value] for key, value in option.items()}
    return [f"{key}={value}" for key, values in listed.items() for value in values]


def _one(kind: type[Model]) -> Callable[[httpx.Response], Model]:
    return lambda response: kind.model_validate_json(response.content)


def _many(kind: type[Model], key: str) -> Callable[[httpx.Response], list[Model]]:
    return lambda response: [kind.model_validate(item) for item in response.json()[key]]


def _in_query(given: object, field: str) -> str | None:
    moment = checked_moment(given, field)
    return datetime.fromtimestamp(moment, UTC).isoformat() if isinstance(moment, float) else moment


def _json(body: object) -> bytes:
    return json.dumps(body, separators=(",", ":")).encode()


def _as_given(model: BaseModel) -> bytes:
    return model.model_dump_json(exclude_unset=True).encode()
