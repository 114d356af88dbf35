"""The release's `Client` and `AsyncClient` against today's server: every method, and every sort of error.

`check` starts the server, and runs this module under the release's Python.
"""

import asyncio
import inspect
import sys
from collections.abc import AsyncIterator, Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import bidprice
from benchmarks.upgrading.checking import TODAY, Broken, require, require_same
from tests.promises.release import Clock, Installation
from tests.support.server import Server

_CLIENT_KEY, _ADMIN_KEY = "client-key", "admin-key"
_SEATS = {"seats": 1}
_PAGE = 10_000  # orders, in the log and in a batch


def check(release: Installation, folder: Path) -> Iterator[str]:
    clock, keys = Clock(folder / "clock"), ("--client-key", _CLIENT_KEY, "--admin-key", _ADMIN_KEY)
    with Server("--data", folder / "data", *keys, **TODAY.serving(clock)) as server:
        yield from release.run(__name__, server.url, clock.path).splitlines()


class _Caller:
    """Calls either sort of client by the name of a method, and remembers which were called."""

    def __init__(self, client: bidprice.Client | bidprice.AsyncClient) -> None:
        self.client, self.untried = client, {name for name in dir(type(client)) if name[0] != "_"}

    async def __call__(self, method: str, *arguments: Any, **keywords: Any) -> Any:
        self.untried.discard(method)
        result = getattr(self.client, method)(*arguments, **keywords)
        if isinstance(result, AsyncIterator):
            return [item async for item in result]
        if isinstance(result, Iterator):
            return list(result)
        return await result if inspect.isawaitable(result) else result

    async def refused(self, error: type[Exception], method: str, *arguments: Any, **keywords: Any) -> Any:
        try:
            await self(method, *arguments, **keywords)
        except error as raised:
            return raised
        raise Broken(f"{method}{arguments} did not raise {error.__name__}")


def _has(result: object, **fields: object) -> None:
    require_same(fields, {name: getattr(result, name) for name in fields}, repr(result))


async def _orders(call: _Caller) -> None:
    resources = {"seats": 10, "cargo": 5.5}
    _has(await call("create_pool", resources, horizon=100, policy="fcfs"), resources=resources, horizon=100)
    await call.refused(bidprice.Conflict, "create_pool", resources, horizon=7)
    _has(await call("quote", 9, {"seats": 11}), accepted=False, reason="no_capacity", resource="seats")
    name = f"{await call('new_id')}/a b?é"
    held = await call("decide", 120, {"seats": 2, "cargo": 1.5}, id=name, hold_seconds=600)
    _has(held, id=name, pool="default", accepted=True, reason="accepted", sequence=1, resource=None)
    record = await call("order", name)
    _has(record, status="held", reward=120, demand={"seats": 2, "cargo": 1.5})
    require(round((record.expires_at - record.time).total_seconds()) == 600, f"{record} ends wrongly")
    confirmed = await call("confirm", name, reward=70, demand=_SEATS)
    _has(confirmed, status="confirmed", reward=120)
    _has(confirmed.changes[-1], status="confirmed", reward=70, demand=_SEATS)
    orders = [{"reward": 30, "demand": [3, 0]}, {"reward": 5, "demand": [0, 9], "id": "large"}]
    taken, large = await call("decide_batch", orders)
    _has(large, id="large", accepted=False, resource="cargo", sequence=3)
    _has(await call("cancel", taken.id), status="cancelled")
    retried = await call("decide", 30, [3, 0], id=taken.id)
    _has(retried, accepted=True, price=taken.price, sequence=taken.sequence, status="cancelled")
    state = await call("state")
    _has(state, orders=3, accepted=2, cancelled=1, holds=0, revenue=70, status="open")
    _has(state.resources["seats"], sold=1, remaining=9)
    await call.refused(bidprice.Conflict, "decide", 1, _SEATS, id=name)
    await call.refused(bidprice.Conflict, "confirm", taken.id)
    await call.refused(bidprice.NotFound, "order", "unknown")
    _has(await call.refused(bidprice.InvalidInput, "decide", 1, {"wings": 1}), field="demand.wings")
    changed = await call("change_pool", resources={"meals": 3}, paused=True)
    _has(changed, resources=resources | {"meals": 3}, paused=True)
    require_same(changed, await call("settings"), "the settings")
    _has(await call("decide", 9, _SEATS), accepted=False, reason="closed")
    await call("delete_pool")
    await call.refused(bidprice.NotFound, "state")


async def _calendar(call: _Caller) -> None:
    await call("create_pool", {"rooms": 4}, per="day", policy="fcfs")
    settings, etag = await call("settings_and_etag")
    _has(await call("change_pool", resources={"rooms": 5}, if_match=etag), per=settings.per)
    night, morning = (date.today() + timedelta(days) for days in (30, 31))
    await call("set_capacity", {"rooms": 3}, night, morning)
    await call("decide", 90, {"rooms": 1}, id="stay", starts_at=night, ends_at=morning)
    await call("amend", "stay", demand={"rooms": 2})
    await call("reset_clock")
    [period] = await call("calendar", night, morning)
    _has(period.resources["rooms"], capacity=3, sold=2)
    await call("delete_pool")


async def _seasons(call: _Caller, clock: Clock, day: int) -> None:
    pool = {"pool": "daily"}
    await call("create_pool", {"seats": 5000}, renew="day", **pool)
    await call("decide_batch", [{"reward": 1 + n % 90, "demand": _SEATS} for n in range(_PAGE)], **pool)
    last = await call("decide", 1.5, _SEATS, **pool)
    log = await call("log", **pool)
    require_same(list(range(1, _PAGE + 2)), [record["sequence"] for record in log], "the log")
    require_same([{"id": last.id, "reward": 1.5}], await call("log", after=_PAGE, **pool), "the log's end")
    await call("create_pool", {"seats": 40}, horizon=100, pool="next")
    for form in ("csv", "jsonl"):
        file = b"".join(await call("export", form, **pool))
        _has(await call("set_history", file, pool="next", decimal="point"), orders=_PAGE + 1, warnings=[])
    require((await call("state", pool="next")).pace.history_seasons, "the history is not in use")
    await call("delete_history", pool="next")
    _has((await call("state", pool="next")).pace, history_seasons=0)
    require_same(["daily", "next"], [summary.id for summary in await call("pools")], "the pools")
    for later in (1, 2):
        clock.shift(days=day + later)
        await call("decide", 9, _SEATS, **pool)
    seasons = await call("seasons", **pool)
    require_same(_PAGE + 2, sum(season.orders for season in seasons), "the finished seasons' orders")
    require_same(seasons[0].orders, await call("prune", before=2, **pool), "the orders pruned")
    for name in ("daily", "next"):
        await call("delete_pool", pool=name)


async def _main(url: str, clock: Clock) -> None:
    kinds = (bidprice.Client, "close", 0), (bidprice.AsyncClient, "aclose", 2)
    for kind, close, day in kinds:
        call, weak = (_Caller(kind(url, key=key, timeout_seconds=60)) for key in (_ADMIN_KEY, _CLIENT_KEY))
        methods = len(call.untried)
        await _orders(call)
        await _calendar(call)
        await _seasons(call, clock, day)
        await weak.refused(bidprice.AccessDenied, "delete_pool")
        for caller in (call, weak):
            await caller(close)
        require(not call.untried, f"this check never calls {sorted(call.untried)}")
        print(f"the release's {kind.__name__} gets the right answers from all its {methods} methods")


if __name__ == "__main__":
    asyncio.run(_main(sys.argv[1], Clock(sys.argv[2])))
