"""The client for threads."""

import os
import time
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any, Self

import httpx

from bidprice.client import calls
from bidprice.client.answers import Page
from bidprice.client.base import BaseClient
from bidprice.client.call import Call, Result
from bidprice.client.calls import Demand, LogFormat, Options, OrderSource
from bidprice.client.tries import Again
from bidprice.model.decisions import Decision, OrderRecord, Quote
from bidprice.model.period_state import PeriodState, joined_periods
from bidprice.model.settings import PoolSettings
from bidprice.model.state import HistoryReceipt, PoolState, PoolSummary, SeasonTotals
from bidprice.model.times import When


class Client(BaseClient):
    """A running service's pools. Safe to share between threads, and to use after a fork.

    >>> with Client("http://127.0.0.1:8000") as client:
    ...     client.decide(120.0, {"seats": 2}).accepted
    True
    """

    def decide(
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
        """Answer one order. Without an `id`, one is made first, so that a retry cannot sell twice."""
        return self._run(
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

    def decide_batch(self, orders: Iterable[Mapping[str, Any]], *, pool: str | None = None) -> list[Decision]:
        """Answer orders in turn. Each is a dictionary of `decide`'s fields."""
        return self._run(self._on(pool).decide_batch(orders))

    def quote(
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
        """What `decide` would say, without taking the order."""
        return self._run(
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

    def state(self, *, pool: str | None = None) -> PoolState:
        """The current season's ledger, prices and re-solves."""
        return self._run(self._on(pool).state())

    def order(self, id: str, *, pool: str | None = None) -> OrderRecord:
        """An order, its answer, and its changes since."""
        return self._run(self._on(pool).order(id))

    def cancel(self, id: str, *, pool: str | None = None) -> OrderRecord:
        """Return an order's capacity, and take back its revenue."""
        return self._run(self._on(pool).cancel(id))

    def confirm(
        self,
        id: str,
        *,
        reward: float | None = None,
        demand: Demand | None = None,
        revive: bool = False,
        overdraw: bool = False,
        pool: str | None = None,
    ) -> OrderRecord:
        """Confirm an order, on new terms if any are given."""
        return self._run(
            self._on(pool).confirm(id, reward=reward, demand=demand, revive=revive, overdraw=overdraw)
        )

    def amend(
        self,
        id: str,
        *,
        reward: float | None = None,
        demand: Demand | None = None,
        hold_seconds: float | None = None,
        ends_at: When | None = None,
        pool: str | None = None,
    ) -> OrderRecord:
        """Give an order that stands new terms or a new end, or its hold more time. What is left out stays."""
        return self._run(
            self._on(pool).amend(id, reward=reward, demand=demand, hold_seconds=hold_seconds, ends_at=ends_at)
        )

    def calendar(
        self, start: When | None = None, until: When | None = None, *, pool: str | None = None
    ) -> list[PeriodState]:
        """The periods from `start` until another time: by default, all that are on sale."""
        pages = [self._run(self._on(pool).calendar(start, until))]
        while pages[-1].next:
            pages.append(self._run(self._on(pool).calendar(pages[-1].next, until)))
        return joined_periods(pages)

    def set_capacity(
        self,
        resources: Mapping[str, float | None],
        start: When | None = None,
        until: When | None = None,
        *,
        if_match: str | None = None,
        pool: str | None = None,
    ) -> list[PeriodState]:
        """Set the capacity of the periods from `start` until another time. None restores the pool's own."""
        return self._run(self._on(pool).set_capacity(resources, start, until, if_match))

    def pools(self) -> list[PoolSummary]:
        """Every pool, by id."""
        return self._run(calls.pools())

    def create_pool(
        self, resources: Mapping[str, float], *, pool: str | None = None, **settings: Any
    ) -> PoolSettings:
        """Other keywords are the settings of a pool file. Repeated, it changes nothing."""
        return self._run(self._on(pool or settings.get("id")).create(resources, settings))

    def settings(self, *, pool: str | None = None) -> PoolSettings:
        """As they stand now."""
        return self._run(self._on(pool).settings())

    def settings_and_etag(self, *, pool: str | None = None) -> tuple[PoolSettings, str]:
        """The settings, and the tag that makes `change_pool(if_match=...)` fail if they change first."""
        return self._run(self._on(pool).settings_and_etag())

    def change_pool(
        self, *, if_match: str | None = None, pool: str | None = None, **changes: Any
    ) -> PoolSettings:
        """Set any of the settings that can change, such as `resources`, `closes_at` or `paused`."""
        return self._run(self._on(pool).change(changes, if_match))

    def reset_clock(self, *, pool: str | None = None) -> None:
        """Bring a pool whose time is ahead of the clock back to the present."""
        self._run(self._on(pool).reset_clock())

    def delete_pool(self, *, pool: str | None = None) -> None:
        """With all its orders."""
        self._run(self._on(pool).delete())

    def set_history(self, file: OrderSource, *, pool: str | None = None, **options: Any) -> HistoryReceipt:
        """Replace the past seasons with an order file: its path or its bytes. Keywords say how to read it."""
        return self._run(self._on(pool).set_history(file, options))

    def delete_history(self, *, pool: str | None = None) -> None:
        """Forget the past seasons."""
        self._run(self._on(pool).delete_history())

    def log(self, *, after: int = 0, pool: str | None = None) -> Iterator[dict[str, Any]]:
        """The orders that follow a sequence number, with their answers, fetched a page at a time."""
        for page in self._pages(after, "jsonl", pool):
            yield from page.records()

    def export(
        self, format: LogFormat = "csv", *, after: int = 0, pool: str | None = None
    ) -> Iterator[bytes]:
        """The log as parts which, joined, are one order file."""
        for page in self._pages(after, format, pool):
            yield page.content

    def seasons(self, *, pool: str | None = None) -> list[SeasonTotals]:
        """The totals of the finished seasons, oldest first."""
        found: list[SeasonTotals] = []
        while more := self._run(self._on(pool).seasons(found)):
            found += more
        return found

    def prune(self, *, before: int | date | str, pool: str | None = None) -> int:
        """Delete the orders before a season's number or, on a calendar, a date. Returns how many went."""
        return self._run(self._on(pool).prune(before))

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self) -> None:
        self._http, self._process = httpx.Client(**self._http_options(httpx.HTTPTransport)), os.getpid()

    def _pages(self, after: int, format: LogFormat, pool: str | None) -> Iterator[Page]:
        yield (page := self._run(self._on(pool).page(after, format)))
        while page.next_after:
            yield (page := self._run(self._on(pool).page(page.next_after, format, first=False)))

    def _run(self, call: Call[Result]) -> Result:
        if self._process != os.getpid():
            self._open()  # on its parent's connections, a child would read its parent's answers
        tries = self._tries(call)
        while True:
            try:
                return tries.read(self._send(tries.request(self._http)))
            except Again as again:
                time.sleep(again.seconds)

    def _send(self, request: httpx.Request) -> httpx.Response | httpx.RequestError:
        try:
            return self._http.send(request)
        except httpx.RequestError as error:
            return error
