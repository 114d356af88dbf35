"""Sending requests on many connections, on a schedule or as fast as the answers come."""

import asyncio
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import httpx

from bidprice.lab.loadtest.connection import Connection, NoAnswer, NotSent
from bidprice.lab.loadtest.following import Follower, Step
from bidprice.lab.loadtest.load import Load
from bidprice.lab.loadtest.received import Histogram, Received
from bidprice.lab.loadtest.workload import Request, Workload

_TICK_SECONDS = 0.001  # the event loop's timers are no finer
_WATCH_SECONDS = 0.05
_RECOVERY_SECONDS = 30.0
_CHANGE_TRIES = 3


@dataclass(frozen=True)
class Target:
    url: str
    key: str | None
    pool: str


@dataclass(frozen=True)
class Timing:
    seconds: float
    orders: int
    """Those answered in that time."""
    cpu_share: float
    """Of one core, which is all that the generator can use."""
    tick_delay_ms: float
    """How late the generator woke to send, at the 99th percentile."""


class Sender:
    def __init__(self, target: Target, load: Load, workload: Workload, count: int, stop: threading.Event):
        follower = Follower(workload, workload.lives, target.pool) if workload.lives else None
        self.received = Received(workload.stock, batched=load.batch > 1, follower=follower)
        self._prefix = httpx.URL(target.url).raw_path.decode().rstrip("/")
        self._load, self._stop = load, stop
        self._seconds, self._total = load.time_limit(count), math.ceil(count / load.batch)
        self._requests: Iterator[Request] = workload.requests(target.pool, count, load.batch, ids=load.ids)
        url = target.url.rstrip("/") + ("/decide/batch" if load.batch > 1 else "/decide")
        self._connections = [
            Connection(url, target.key, load.timeout_seconds)
            for _ in range(min(load.connections, self._total))
        ]
        self._taken, self._due = 0, 0 if load.rate else self._total
        self._idle: list[asyncio.Future[None]] = []
        self._tick_delays = Histogram()
        self._start, self._told = 0.0, 0

    async def run(self, progress: Callable[[int], object]) -> Timing:
        """`progress` is told of the orders answered since it was last called."""
        for connection in self._connections:
            with suppress(NotSent):  # its first request tries again, and counts the error
                await connection.open()
        self._start, cpu = time.perf_counter(), time.thread_time()
        helpers = [asyncio.create_task(self._watch(progress)), asyncio.create_task(self._pace())]
        try:
            await asyncio.gather(*map(self._work, self._connections))
            seconds, delay = time.perf_counter() - self._start, self._tick_delays.milliseconds()["p99"]
            timing = Timing(seconds, self.received.orders, (time.thread_time() - cpu) / seconds, delay)
            if self._load.ids:
                deadline = time.perf_counter() + _RECOVERY_SECONDS
                await asyncio.gather(*(self._ask_again(each, deadline) for each in self._connections))
                await asyncio.gather(*map(self._send_last_changes, self._connections))
            self._tell(progress)
            return timing
        finally:
            for helper in helpers:
                helper.cancel()
            for connection in self._connections:
                connection.close()

    async def _work(self, connection: Connection) -> None:
        received, rate, clock = self.received, self._load.rate, time.perf_counter
        loop = asyncio.get_running_loop()
        follower = received.follower
        while self._taken < self._total:
            if follower and (step := follower.take(self._taken * self._load.batch)):
                await self._change(connection, follower, step)
                continue
            if self._taken >= self._due:
                self._idle.append(turn := loop.create_future())
                await turn
                continue
            number, request = self._taken, next(self._requests)
            self._taken += 1
            sent = clock()
            try:
                status, body = await connection.post(request.body)
            except (NotSent, NoAnswer) as error:
                status, ended = 0, clock()
                received.fail(request, str(error), isinstance(error, NoAnswer))
            else:
                ended = clock()
                received.note(request, status, body)
            received.requests += 1
            received.since_sent.add(ended - sent)
            if rate:
                # From when it was due, so that a stall counts against all the requests that it held up.
                received.since_due.add(ended - self._start - number / rate)
            elif status != 200:
                await asyncio.sleep(_WATCH_SECONDS)  # or an outage would use up the orders in moments
        self._wake(len(self._idle))
        await self._send_last_changes(connection)

    async def _send_last_changes(self, connection: Connection) -> None:
        """Those that come after the last order. If the service has gone, they are given up."""
        follower = self.received.follower
        while (
            follower and not (self._stop.is_set() or follower.in_doubt) and (step := follower.take(math.inf))
        ):
            await self._change(connection, follower, step)

    async def _change(self, connection: Connection, follower: Follower, step: Step) -> None:
        received, (method, path, body) = self.received, follower.request(step)
        for _ in range(_CHANGE_TRIES):
            sent = time.perf_counter()
            try:
                status, _ = await connection.post(body, f"{method} {self._prefix}{path}".encode())
                failure = f"HTTP {status}"
            except (NotSent, NoAnswer) as error:
                status, failure = 0, str(error)
            received.requests += 1
            follower.sent += 1
            received.since_sent.add(time.perf_counter() - sent)
            if status in (200, 409):
                follower.answered(step, is_done=status == 200)
                return
            received.errors[failure] += 1
            await asyncio.sleep(_WATCH_SECONDS)
        follower.in_doubt += 1

    async def _pace(self) -> None:
        while (rate := self._load.rate) and self._due < self._total:
            elapsed = time.perf_counter() - self._start
            self._due = min(int(elapsed * rate) + 1, self._total)
            self._wake(self._due - self._taken)
            pause = max(_TICK_SECONDS, self._due / rate - elapsed)
            await asyncio.sleep(pause)
            self._tick_delays.add(time.perf_counter() - self._start - elapsed - pause)

    async def _watch(self, progress: Callable[[int], object]) -> None:
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            now = time.perf_counter()
            for connection in self._connections:
                connection.expire(now)
            if self._stop.is_set() or now - self._start >= self._seconds:
                self._total = self._taken
                self._wake(len(self._idle))
            self._tell(progress)

    def _tell(self, progress: Callable[[int], object]) -> None:
        progress(self.received.orders - self._told)
        self._told = self.received.orders

    def _wake(self, count: int) -> None:
        for _ in range(min(count, len(self._idle))):
            self._idle.pop().set_result(None)

    async def _ask_again(self, connection: Connection, deadline: float) -> None:
        """The same ids get the same answers, which shows what the ledger should hold."""
        received = self.received
        while received.doubts and time.perf_counter() < deadline and not self._stop.is_set():
            request = received.doubts.pop()
            with suppress(NotSent, NoAnswer):
                status, body = await connection.post(request.body)
                if status == 200 and received.record(request, body):
                    received.orders_in_doubt -= request.size
                    continue
            received.doubts.append(request)
            await asyncio.sleep(0.25)
