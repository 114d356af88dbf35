"""The client for asyncio."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from functools import partial
from typing import Any, Concatenate, ParamSpec, Self, Unpack

import httpx

from bidprice.client.answers import Page
from bidprice.client.base import MAX_CONNECTIONS, BaseClient
from bidprice.client.call import Call, Result
from bidprice.client.calls import Calls, LogFormat, as_method
from bidprice.client.tries import Again
from bidprice.model.keywords import FilterFields, spelled_out
from bidprice.model.period_state import PeriodState, joined_periods
from bidprice.model.plain import When
from bidprice.model.reports import Update
from bidprice.model.state import SeasonTotals

Parameters = ParamSpec("Parameters")


def _awaited(
    call: Callable[Concatenate[Calls, Parameters], Call[Result]], *, reads_a_file: bool = False
) -> Callable[Concatenate["AsyncClient", Parameters], Coroutine[Any, Any, Result]]:
    async def method(
        self: "AsyncClient", /, *arguments: Parameters.args, **keywords: Parameters.kwargs
    ) -> Result:
        make = partial(call, self._calls, *arguments, **keywords)
        return await self._run(await asyncio.to_thread(make) if reads_a_file else make())

    return as_method(call, method)


class AsyncClient(BaseClient):
    """`Client`, awaited: see there for what each method does. Use each in one event loop."""

    decide = _awaited(Calls.decide)
    decide_batch = _awaited(Calls.decide_batch)
    quote = _awaited(Calls.quote)
    state = _awaited(Calls.state)
    order = _awaited(Calls.order)
    cancel = _awaited(Calls.cancel)
    confirm = _awaited(Calls.confirm)
    change_many = _awaited(Calls.change_many)
    amend = _awaited(Calls.amend)
    record = _awaited(Calls.record)
    sync = _awaited(Calls.sync, reads_a_file=True)
    sync_progress = _awaited(Calls.sync_progress)
    set_capacity = _awaited(Calls.set_capacity)
    top_up = _awaited(Calls.top_up)
    set_rule = _awaited(Calls.set_rule)
    delete_rule = _awaited(Calls.delete_rule)
    rules = _awaited(Calls.rules)
    rates = _awaited(Calls.rates)
    usage = _awaited(Calls.usage)
    pools = _awaited(Calls.pools)
    create_pool = _awaited(Calls.create_pool)
    settings = _awaited(Calls.settings)
    settings_and_etag = _awaited(Calls.settings_and_etag)
    change_pool = _awaited(Calls.change_pool)
    reset_clock = _awaited(Calls.reset_clock)
    delete_pool = _awaited(Calls.delete_pool)
    set_history = _awaited(Calls.set_history, reads_a_file=True)
    delete_history = _awaited(Calls.delete_history)
    prune = _awaited(Calls.prune)
    create_key = _awaited(Calls.create_key)
    keys = _awaited(Calls.keys)
    revoke_key = _awaited(Calls.revoke_key)

    async def calendar(
        self, start: When | None = None, until: When | None = None, *, pool: str | None = None
    ) -> list[PeriodState]:
        pages = [await self._run(self._calls.calendar_page(start, until, pool))]
        while pages[-1].next:
            pages.append(await self._run(self._calls.calendar_page(pages[-1].next, until, pool)))
        return joined_periods(pages)

    @spelled_out
    async def log(
        self, *, after: int = 0, pool: str | None = None, **filters: Unpack[FilterFields]
    ) -> AsyncIterator[dict[str, Any]]:
        async for page in self._pages(after, "jsonl", pool, filters):
            for record in page.records():
                yield record

    @spelled_out
    async def export(
        self,
        format: LogFormat = "csv",
        *,
        after: int = 0,
        pool: str | None = None,
        **filters: Unpack[FilterFields],
    ) -> AsyncIterator[bytes]:
        async for page in self._pages(after, format, pool, filters):
            yield page.content

    async def updates(self, *, pool: str | None = None) -> list[Update]:
        found: list[Update] = []
        while more := await self._run(self._calls.updates_page(found, pool)):
            found += more
        return found

    async def seasons(self, *, pool: str | None = None) -> list[SeasonTotals]:
        found: list[SeasonTotals] = []
        while more := await self._run(self._calls.seasons_page(found, pool)):
            found += more
        return found

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    def _open(self) -> None:
        self._http = httpx.AsyncClient(**self._http_options(httpx.AsyncHTTPTransport))
        # httpx's own queue slows with the square of its length, so calls wait their turn here.
        self._turns = asyncio.Semaphore(MAX_CONNECTIONS)

    async def _pages(
        self, after: int, format: LogFormat, pool: str | None, filters: FilterFields
    ) -> AsyncIterator[Page]:
        yield (page := await self._run(self._calls.log_page(after, format, pool, filters)))
        while page.next_after:
            yield (
                page := await self._run(
                    self._calls.log_page(page.next_after, format, pool, filters, first=False)
                )
            )

    async def _run(self, call: Call[Result]) -> Result:
        tries = self._tries(call)
        while True:
            try:
                return tries.read(await self._send(tries.request(self._http)))
            except Again as again:
                await asyncio.sleep(again.seconds)

    async def _send(self, request: httpx.Request) -> httpx.Response | httpx.RequestError:
        try:
            async with self._turns:
                return await self._http.send(request)
        except httpx.RequestError as error:
            return error
