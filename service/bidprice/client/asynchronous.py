"""The client for asyncio."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping
from datetime import date
from typing import Any, Self

import httpx

from bidprice.client import calls
from bidprice.client.answers import Page
from bidprice.client.base import MAX_CONNECTIONS, BaseClient
from bidprice.client.call import Call, Result
from bidprice.client.calls import Demand, LogFormat, Options, OrderSource
from bidprice.client.tries import Again
from bidprice.model.decisions import Decision, OrderRecord, Quote
from bidprice.model.period_state import PeriodState, joined_periods
from bidprice.model.settings import PoolSettings
from bidprice.model.state import HistoryReceipt, PoolState, PoolSummary, SeasonTotals
from bidprice.model.times import When


class AsyncClient(BaseClient):
    """`Client`, awaited: see there for what each method does. Use each in one event loop."""

    async def decide(
        self,
        reward: float | None = None,
        demand: Demand | None = None,
        *,
        options: Options | None = None,
        id: str | None = None,
        hold_seconds: float | None = None,
        segment: str | None = None,
        starts_at: When | None = None,
        ends_at: When | None = None,
        duration_seconds: float | None = None,
        pool: str | None = None,
    ) -> Decision:
        return await self._run(
            self._on(pool).decide(
                reward,
                demand,
                id,
                options=options,
                hold_seconds=hold_seconds,
                segment=segment,
                starts_at=starts_at,
                ends_at=ends_at,
                duration_seconds=duration_seconds,
            )
        )

    async def decide_batch(
        self, orders: Iterable[Mapping[str, Any]], *, pool: str | None = None
    ) -> list[Decision]:
        return await self._run(self._on(pool).decide_batch(orders))

    async def quote(
        self,
        reward: float | None = None,
        demand: Demand | None = None,
        *,
        options: Options | None = None,
        segment: str | None = None,
        starts_at: When | None = None,
        ends_at: When | None = None,
        duration_seconds: float | None = None,
        pool: str | None = None,
    ) -> Quote:
        return await self._run(
            self._on(pool).quote(
                reward,
                demand,
                options=options,
                segment=segment,
                starts_at=starts_at,
                ends_at=ends_at,
                duration_seconds=duration_seconds,
            )
        )

    async def state(self, *, pool: str | None = None) -> PoolState:
        return await self._run(self._on(pool).state())

    async def order(self, id: str, *, pool: str | None = None) -> OrderRecord:
        return await self._run(self._on(pool).order(id))

    async def cancel(self, id: str, *, pool: str | None = None) -> OrderRecord:
        return await self._run(self._on(pool).cancel(id))

    async def confirm(
        self,
        id: str,
        *,
        reward: float | None = None,
        demand: Demand | None = None,
        revive: bool = False,
        overdraw: bool = False,
        pool: str | None = None,
    ) -> OrderRecord:
        return await self._run(
            self._on(pool).confirm(id, reward=reward, demand=demand, revive=revive, overdraw=overdraw)
        )

    async def amend(
        self,
        id: str,
        *,
        reward: float | None = None,
        demand: Demand | None = None,
        hold_seconds: float | None = None,
        ends_at: When | None = None,
        pool: str | None = None,
    ) -> OrderRecord:
        return await self._run(
            self._on(pool).amend(id, reward=reward, demand=demand, hold_seconds=hold_seconds, ends_at=ends_at)
        )

    async def calendar(
        self, start: When | None = None, until: When | None = None, *, pool: str | None = None
    ) -> list[PeriodState]:
        pages = [await self._run(self._on(pool).calendar(start, until))]
        while pages[-1].next:
            pages.append(await self._run(self._on(pool).calendar(pages[-1].next, until)))
        return joined_periods(pages)

    async def set_capacity(
        self,
        resources: Mapping[str, float | None],
        start: When | None = None,
        until: When | None = None,
        *,
        if_match: str | None = None,
        pool: str | None = None,
    ) -> list[PeriodState]:
        return await self._run(self._on(pool).set_capacity(resources, start, until, if_match))

    async def pools(self) -> list[PoolSummary]:
        return await self._run(calls.pools())

    async def create_pool(
        self, resources: Mapping[str, float], *, pool: str | None = None, **settings: Any
    ) -> PoolSettings:
        return await self._run(self._on(pool or settings.get("id")).create(resources, settings))

    async def settings(self, *, pool: str | None = None) -> PoolSettings:
        return await self._run(self._on(pool).settings())

    async def settings_and_etag(self, *, pool: str | None = None) -> tuple[PoolSettings, str]:
        return await self._run(self._on(pool).settings_and_etag())

    async def change_pool(
        self, *, if_match: str | None = None, pool: str | None = None, **changes: Any
    ) -> PoolSettings:
        return await self._run(self._on(pool).change(changes, if_match))

    async def reset_clock(self, *, pool: str | None = None) -> None:
        await self._run(self._on(pool).reset_clock())

    async def delete_pool(self, *, pool: str | None = None) -> None:
        await self._run(self._on(pool).delete())

    async def set_history(
        self, file: OrderSource, *, pool: str | None = None, **options: Any
    ) -> HistoryReceipt:
        return await self._run(await asyncio.to_thread(self._on(pool).set_history, file, options))

    async def delete_history(self, *, pool: str | None = None) -> None:
        await self._run(self._on(pool).delete_history())

    async def log(self, *, after: int = 0, pool: str | None = None) -> AsyncIterator[dict[str, Any]]:
        async for page in self._pages(after, "jsonl", pool):
            for record in page.records():
                yield record

    async def export(
        self, format: LogFormat = "csv", *, after: int = 0, pool: str | None = None
    ) -> AsyncIterator[bytes]:
        async for page in self._pages(after, format, pool):
            yield page.content

    async def seasons(self, *, pool: str | None = None) -> list[SeasonTotals]:
        found: list[SeasonTotals] = []
        while more := await self._run(self._on(pool).seasons(found)):
            found += more
        return found

    async def prune(self, *, before: int | date | str, pool: str | None = None) -> int:
        return await self._run(self._on(pool).prune(before))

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

    async def _pages(self, after: int, format: LogFormat, pool: str | None) -> AsyncIterator[Page]:
        yield (page := await self._run(self._on(pool).page(after, format)))
        while page.next_after:
            yield (page := await self._run(self._on(pool).page(page.next_after, format, first=False)))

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
