"""The real runtime on a real SQLite file, with a clock, a store and a solver that a test can make fail."""

import asyncio
import queue
import threading
import time
from contextlib import asynccontextmanager
from datetime import datetime

import httpx
import msgspec

from bidprice.api.access import Access
from bidprice.api.app import App
from bidprice.model.errors import StoreError
from bidprice.model.settings import PoolSettings
from bidprice.runtime import solving
from bidprice.runtime.clock import GuardedClock
from bidprice.runtime.node import Node
from bidprice.runtime.service import Service
from bidprice.runtime.warm_up import warm_up_calendar
from bidprice.store.sqlite import SqliteStore

START = 1_800_000_000.0  # 2027-01-15T08:00:00Z, on the hour
WAIT_SECONDS = 180  # the first re-solve may compile kernels


def fields_of(answers):
    """As a caller reads them, but with times as datetimes."""
    return msgspec.to_builtins(answers, builtin_types=[datetime])


class Clock:
    def __init__(self, now=START):
        self.now = now

    def __call__(self):
        return float(self.now)  # a whole number would need kernels of its own


class FaultyStore(SqliteStore):
    """Once `fault` is set, the next commit fails `before` or `after` it lands, and then every write does."""

    def __init__(self, path):
        super().__init__(path)
        self.flowing = threading.Event()
        """Commits hang while this is clear."""
        self.heal()

    def heal(self):
        self.fault, self.down = None, False
        self.flowing.set()

    def commit(self, writes):
        self.flowing.wait(WAIT_SECONDS)
        if not self.fault:
            return super().commit(writes)
        if self.fault == "after" and not self.down:
            super().commit(writes)
        self.down = True
        raise StoreError("the disk is on fire")

    def probe(self):
        if self.down:
            raise StoreError("the disk is on fire")
        super().probe()


class HeldSolver:
    """Each re-solve waits until it is let go."""

    def __init__(self):
        self._turns = queue.SimpleQueue()

    def __call__(self, job):
        return self._turns.get()(job)

    def let_go(self, solve=solving.solve):
        self._turns.put(solve)


def broken(job):
    raise RuntimeError("the solver broke")


class Rig:
    """`async with Rig(path) as rig`. Then `rig.service`, or `rig.http` for the same through the app."""

    def __init__(self, path, *, clock=None, steady=None, solve=solving.solve, access=None, **options):
        """Unless a `steady` clock is given, any step of the clock is taken for time that has passed."""
        self.steady, self.options = steady, {"workers": 1} | options
        self.path, self.clock, self.solve, self.access = path, clock or Clock(), solve, access or Access()

    async def __aenter__(self):
        self.store = FaultyStore(self.path)
        self.node = await Node(
            self.store,
            clock=GuardedClock(self.clock, self.steady or self.clock),
            solve=self.solve,
            **self.options,
        ).__aenter__()
        self.service, self._http = Service(self.node), None
        return self

    async def __aexit__(self, *_):
        self.store.flowing.set()
        await self.node.__aexit__()
        if isinstance(self.solve, HeldSolver):
            self.solve.let_go(broken)  # so that its thread ends
            self.solve = HeldSolver()

    @property
    def http(self):
        if self._http is None:
            transport = httpx.ASGITransport(App(self.service, self.access))
            self._http = httpx.AsyncClient(transport=transport, base_url="http://localhost")
        return self._http

    @asynccontextmanager
    async def stopped(self):
        await self.__aexit__()
        try:
            yield
        finally:
            await self.__aenter__()

    async def restart(self):
        async with self.stopped():
            pass

    async def create(self, **settings):
        if settings.get("per"):
            warm_up_calendar()  # as `serve` does: compiling in the store's thread would look like a hang
        await self.node.create(PoolSettings.parse(settings))

    async def decide(self, reward, demand, **more):
        return fields_of(await self.service.decide({"reward": reward, "demand": demand, **more}))[0]

    async def state(self, name="default"):
        return await self.service.state(name)

    def core(self, name="default"):
        return self.node.pools[name].core

    async def settle(self, name="default"):
        """Wait until no re-solve is due or in flight, and all is stored."""
        await eventually(lambda: not (self.core(name).job or self.core(name).resolve_due))
        await self.node.committer.idle()

    async def swap_in(self, solve=solving.solve, name="default"):
        """With a `HeldSolver`: let the re-solve in flight finish."""
        core = self.core(name)
        job = await eventually(lambda: core.job)
        self.solve.let_go(solve)
        await eventually(lambda: core.job is not job)
        await self.node.committer.idle()


async def eventually(condition):
    started = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - started
        if waited > WAIT_SECONDS:
            raise TimeoutError("it did not happen in time")
        await asyncio.sleep(0 if waited < 0.002 else 0.001)
    return value
