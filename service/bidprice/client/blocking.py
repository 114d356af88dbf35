"""The client for threads."""

import os
import time
from collections.abc import Callable, Iterator
from typing import Any, Concatenate, ParamSpec, Self, Unpack

import httpx

from bidprice.client.answers import Page
from bidprice.client.base import BaseClient
from bidprice.client.call import Call, Result
from bidprice.client.calls import Calls, LogFormat, as_method
from bidprice.client.tries import Again
from bidprice.model.keywords import FilterFields, spelled_out
from bidprice.model.period_state import PeriodState, joined_periods
from bidprice.model.plain import When
from bidprice.model.reports import Update
from bidprice.model.state import SeasonTotals

Parameters = ParamSpec("Parameters")


def _blocking(
    call: Callable[Concatenate[Calls, Parameters], Call[Result]],
) -> Callable[Concatenate["Client", Parameters], Result]:
    def method(self: "Client", /, *arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        return self._run(call(self._calls, *arguments, **keywords))

    return as_method(call, method)


class Client(BaseClient):
    """A running service's pools. Safe to share between threads, and to use after a fork.

    >>> with Client("http://127.0.0.1:8000") as client:
    ...     client.decide(120.0, {"seats": 2}).accepted
    True
    """

    decide = _blocking(Calls.decide)
    decide_batch = _blocking(Calls.decide_batch)
    quote = _blocking(Calls.quote)
    state = _blocking(Calls.state)
    order = _blocking(Calls.order)
    cancel = _blocking(Calls.cancel)
    confirm = _blocking(Calls.confirm)
    change_many = _blocking(Calls.change_many)
    amend = _blocking(Calls.amend)
    record = _blocking(Calls.record)
    sync = _blocking(Calls.sync)
    sync_progress = _blocking(Calls.sync_progress)
    set_capacity = _blocking(Calls.set_capacity)
    top_up = _blocking(Calls.top_up)
    set_rule = _blocking(Calls.set_rule)
    delete_rule = _blocking(Calls.delete_rule)
    rules = _blocking(Calls.rules)
    rates = _blocking(Calls.rates)
    usage = _blocking(Calls.usage)
    pools = _blocking(Calls.pools)
    create_pool = _blocking(Calls.create_pool)
    settings = _blocking(Calls.settings)
    settings_and_etag = _blocking(Calls.settings_and_etag)
    change_pool = _blocking(Calls.change_pool)
    reset_clock = _blocking(Calls.reset_clock)
    delete_pool = _blocking(Calls.delete_pool)
    set_history = _blocking(Calls.set_history)
    delete_history = _blocking(Calls.delete_history)
    prune = _blocking(Calls.prune)
    create_key = _blocking(Calls.create_key)
    keys = _blocking(Calls.keys)
    revoke_key = _blocking(Calls.revoke_key)

    def calendar(
        self, start: When | None = None, until: When | None = None, *, pool: str | None = None
    ) -> list[PeriodState]:
        """The periods from `start` until another time: by default, all that are on sale."""
        pages = [self._run(self._calls.calendar_page(start, until, pool))]
        while pages[-1].next:
            pages.append(self._run(self._calls.calendar_page(pages[-1].next, until, pool)))
        return joined_periods(pages)

    @spelled_out
    def log(
        self, *, after: int = 0, pool: str | None = None, **filters: Unpack[FilterFields]
    ) -> Iterator[dict[str, Any]]:
        """The orders that follow a sequence number, with their answers, fetched a page at a time."""
        for page in self._pages(after, "jsonl", pool, filters):
            yield from page.records()

    @spelled_out
    def export(
        self,
        format: LogFormat = "csv",
        *,
        after: int = 0,
        pool: str | None = None,
        **filters: Unpack[FilterFields],
    ) -> Iterator[bytes]:
        """The log as parts which, joined, are one order file."""
        for page in self._pages(after, format, pool, filters):
            yield page.content

    def updates(self, *, pool: str | None = None) -> list[Update]:
        """Who changed the settings, capacities or rules, when, and from what; oldest first."""
        found: list[Update] = []
        while more := self._run(self._calls.updates_page(found, pool)):
            found += more
        return found

    def seasons(self, *, pool: str | None = None) -> list[SeasonTotals]:
        """The totals of the finished seasons, oldest first."""
        found: list[SeasonTotals] = []
        while more := self._run(self._calls.seasons_page(found, pool)):
            found += more
        return found

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self) -> None:
        self._http, self._process = httpx.Client(**self._http_options(httpx.HTTPTransport)), os.getpid()

    def _table(self, path: str, **query: Any) -> bytes:
        """For the commands: a table as the service wrote it."""
        return self._run(self._calls.table(path, lambda response: response.content, None, **query))

    def _pages(
        self, after: int, format: LogFormat, pool: str | None, filters: FilterFields
    ) -> Iterator[Page]:
        yield (page := self._run(self._calls.log_page(after, format, pool, filters)))
        while page.next_after:
            yield (
                page := self._run(self._calls.log_page(page.next_after, format, pool, filters, first=False))
            )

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
