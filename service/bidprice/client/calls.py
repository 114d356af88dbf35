"""Each route as a call. Every one is safe to send again."""

import json
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar

import httpx
from numpy.typing import ArrayLike
from pydantic import BaseModel

from bidprice.client import answers
from bidprice.client.call import Call
from bidprice.client.ids import new_ids
from bidprice.client.order_calls import order_call
from bidprice.model import bodies
from bidprice.model.decisions import Decision, OrderRecord, Quote
from bidprice.model.errors import InvalidInput
from bidprice.model.fields import POOL_ID_PATTERN
from bidprice.model.period_state import CalendarPage, PeriodState, capacity_change, checked_moment
from bidprice.model.plain import plain
from bidprice.model.settings import PoolChange, PoolSettings
from bidprice.model.state import HistoryReceipt, PoolState, PoolSummary, SeasonTotals
from bidprice.model.times import When

Model = TypeVar("Model", bound=BaseModel)
Demand = Mapping[str, float] | ArrayLike
Options = Sequence[Mapping[str, Any]]
OrderSource = str | os.PathLike[str] | bytes
LogFormat = Literal["jsonl", "csv"]


class PoolCalls:
    """The calls about one pool. What is plainly wrong is refused here, before anything is sent."""

    def __init__(self, pool: str) -> None:
        if not (isinstance(pool, str) and re.fullmatch(POOL_ID_PATTERN, pool)):
            raise InvalidInput("must be 1 to 64 letters, digits, '.', '_' or '-'", field="pool")
        self._pool, self._path = pool, f"/pools/{pool}"

    def decide(
        self, reward: float | None, demand: Demand | None, id: str | None, **details: object
    ) -> Call[Decision]:
        id = new_ids(1)[0] if id is None else id
        body = self._order(id=id, reward=reward, demand=demand, **details)
        advice = f"the order may have been decided: send it again with id={id!r}"
        return Call("POST", "/decide", self._pool, lambda r: answers.decision(r.json()), body, advice=advice)

    def decide_batch(self, orders: Iterable[Mapping[str, Any]]) -> Call[list[Decision]]:
        def read(response: httpx.Response) -> list[Decision]:
            return [answers.decision(answer) for answer in response.json()["decisions"]]

        batch = bodies.parse(bodies.BATCH, {"pool": self._pool, "orders": plain(list(orders))})
        ids = new_ids(len(batch["orders"]))
        advice = "the orders may have been decided: send them again with the same ids"
        if not all(order.get("id") for order in batch["orders"]):
            advice += f" (those made for them count up from {ids[0]!r}, in hexadecimal)"
        for order, made in zip(batch["orders"], ids, strict=True):
            order["id"] = order.get("id") or made
        return Call("POST", "/decide/batch", self._pool, read, _json(batch), advice=advice)

    def quote(self, reward: float | None, demand: Demand | None, **details: object) -> Call[Quote]:
        return Call(
            "POST",
            "/quote",
            self._pool,
            answers.quote,
            self._order(reward=reward, demand=demand, **details),
        )

    def state(self) -> Call[PoolState]:
        return Call("GET", "/state", self._pool, _one(PoolState), query={"pool": self._pool})

    def order(self, id: str) -> Call[OrderRecord]:
        return order_call("GET", self._pool, id)

    def cancel(self, id: str) -> Call[OrderRecord]:
        return order_call("POST", self._pool, id, "/cancel")

    def confirm(self, id: str, **body: object) -> Call[OrderRecord]:
        body |= {flag: None for flag in ("revive", "overdraw") if body[flag] is False}
        checked = bodies.parse(bodies.CONFIRMATION, plain(_given(body)))
        return order_call("POST", self._pool, id, "/confirm", _json(checked))

    def amend(self, id: str, **body: object) -> Call[OrderRecord]:
        return order_call(
            "PATCH", self._pool, id, body=_json(bodies.parse(bodies.AMENDMENT, plain(_given(body))))
        )

    def calendar(self, start: When | None, until: When | None) -> Call[CalendarPage]:
        query = _given({"from": _in_query(start, "start"), "until": _in_query(until, "until")})
        return Call("GET", f"{self._path}/calendar", self._pool, _one(CalendarPage), query=query, slow=True)

    def set_capacity(
        self,
        resources: Mapping[str, float | None],
        start: When | None,
        until: When | None,
        if_match: str | None,
    ) -> Call[list[PeriodState]]:
        body, read = _json(capacity_change(resources, start, until)), _many(PeriodState, "periods")
        return Call(
            "PATCH", f"{self._path}/calendar", self._pool, read, body, slow=True, if_match=_etag(if_match)
        )

    def create(self, resources: Mapping[str, float], settings: Mapping[str, Any]) -> Call[PoolSettings]:
        checked = PoolSettings.parse(plain({"id": self._pool, "resources": resources, **settings}))
        return Call("PUT", self._path, self._pool, answers.settings, _as_given(checked), slow=True)

    def settings(self) -> Call[PoolSettings]:
        return Call("GET", self._path, self._pool, answers.settings)

    def settings_and_etag(self) -> Call[tuple[PoolSettings, str]]:
        return Call("GET", self._path, self._pool, lambda r: (answers.settings(r), r.headers["etag"]))

    def change(self, changes: Mapping[str, Any], if_match: str | None) -> Call[PoolSettings]:
        body = _as_given(PoolChange.parse(plain(changes)))
        return Call("PATCH", self._path, self._pool, answers.settings, body, if_match=_etag(if_match))

    def reset_clock(self) -> Call[None]:
        return Call("POST", f"{self._path}/reset-clock", self._pool, lambda _: None)

    def delete(self) -> Call[None]:
        return Call("DELETE", self._path, self._pool, lambda _: None, deletes_pool=True)

    def set_history(self, source: OrderSource, options: Mapping[str, Any]) -> Call[HistoryReceipt]:
        body = source if isinstance(source, bytes) else Path(source).read_bytes()
        path, read = f"{self._path}/history", _one(HistoryReceipt)
        query = {key: _as_query(value) for key, value in options.items() if value is not None}
        return Call("PUT", path, self._pool, read, body, query, "application/octet-stream", slow=True)

    def delete_history(self) -> Call[None]:
        return Call("DELETE", f"{self._path}/history", self._pool, lambda _: None)

    def page(self, after: int, format: LogFormat, *, first: bool = True) -> Call[answers.Page]:
        read = partial(answers.page, headless=format == "csv" and not first)
        query = {"after": after, "format": format}
        return Call("GET", f"{self._path}/orders", self._pool, read, query=query, slow=True)

    def seasons(self, earlier: list[SeasonTotals]) -> Call[list[SeasonTotals]]:
        """The page that follows the seasons already read."""
        query = {"after": earlier[-1].season if earlier else 0, "limit": 1000}
        read = _many(SeasonTotals, "seasons")
        return Call("GET", f"{self._path}/seasons", self._pool, read, query=query, slow=True)

    def prune(self, before: int | date | str) -> Call[int]:
        is_season = not isinstance(plain(before), date | str) or str(before).isdecimal()
        path = f"{self._path}/{'seasons' if is_season else 'orders'}"
        query = {"before": before if is_season else _in_query(before, "before")}
        return Call("DELETE", path, self._pool, lambda r: int(r.json()["orders"]), query=query, slow=True)

    def _order(self, **fields: object) -> bytes:
        return _json(bodies.parse(bodies.ORDER, plain({"pool": self._pool, **_given(fields)})))


def pools() -> Call[list[PoolSummary]]:
    return Call("GET", "/pools", None, _many(PoolSummary, "pools"))


def _etag(given: str | None) -> str | None:
    if given is not None and not (isinstance(given, str) and re.fullmatch("[!-~]+", given)):
        raise InvalidInput("must be an ETag, as settings_and_etag gives it", field="if_match")
    return given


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


def _given(fields: Mapping[str, object]) -> dict[str, object]:
    """A service of an earlier release refuses a field that it does not know, even an empty one."""
    return {name: value for name, value in fields.items() if value is not None}


def _in_query(given: object, field: str) -> str | None:
    moment = checked_moment(given, field)
    return datetime.fromtimestamp(moment, UTC).isoformat() if isinstance(moment, float) else moment


def _json(body: object) -> bytes:
    return json.dumps(body, separators=(",", ":")).encode()


def _as_given(model: BaseModel) -> bytes:
    return model.model_dump_json(exclude_unset=True).encode()
