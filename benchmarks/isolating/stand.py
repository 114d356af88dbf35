"""A capped server to try one case on, and the measuring of what the case costs."""

import json
import resource
import socket
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import msgspec
import psutil

from benchmarks.restart import watching
from tests.promises.release import Clock, Installation
from tests.support.server import Server, until

CAP_BYTES = 2 * 2**30
KEY = "key"
HEADERS = {"content-type": "application/json", "authorization": f"Bearer {KEY}"}


@dataclass
class Cost:
    seconds: float = 0.0
    memory: int = 0
    """How far the server's resident memory rose."""
    worst_wait: float = 0.0
    faults: list[str] = field(default_factory=list)
    note: str = ""


class Case(NamedTuple):
    run: Callable[["Stand"], None]
    scales: bool


CASES: dict[str, dict[str, Case]] = defaultdict(dict)


def case(name: str, *, scales: bool = True) -> Callable[[Callable[["Stand"], None]], None]:
    def note(run: Callable[["Stand"], None]) -> None:
        CASES[run.__module__][name] = Case(run, scales)

    return note


def _cap() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))


class Stand:
    def __init__(self, database: str | None, share: float) -> None:
        self.cost, self.is_full, self._share = Cost(), share == 1, share
        self._stack = ExitStack()
        self._folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        self._store = (
            ("--store", database, "--lease-seconds", 2) if database else ("--data", self._folder / "data")
        )
        self.clock = Clock(self._folder / "clock")

    def __enter__(self) -> "Stand":
        self.start()
        self.create("other", ["seats"], renew="day", horizon=None)
        return self

    def __exit__(self, *_: object) -> None:
        if self.server.process.poll() is not None:
            print(
                f"{self.server.log[-2000:]}The server ended with {self.server.process.returncode}.",
                file=sys.stderr,
            )
        self._stack.close()

    def start(self) -> None:
        serving = Installation().serving(self.clock)
        self.server = self._stack.enter_context(
            Server(*self._store, "--admin-key", KEY, preexec_fn=_cap, **serving)
        )
        self.http = self._stack.enter_context(
            httpx.Client(base_url=self.server.url, headers=HEADERS, timeout=300, trust_env=False)
        )

    def sized(self, full: int) -> int:
        return round(full * self._share)

    @contextmanager
    def measuring(self) -> Iterator[None]:
        command = [sys.executable, "-m", "benchmarks.isolating.bystander", str(self.http.base_url.port), KEY]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as bystander:
            bystander.stdout.readline()  # type: ignore[union-attr]
            with watching(self.server.process.pid) as memory:
                time.sleep(0.1)
                started = time.perf_counter()
                yield
                self.cost.seconds = time.perf_counter() - started
                time.sleep(0.5)  # for what the case has left to be done in the background
            self.cost.worst_wait, errors = json.loads(bystander.communicate()[0])
        self.cost.memory = max(memory) - memory[0]
        self.cost.faults += [f"{errors} errors"] * bool(errors)
        self.cost.faults += [words for words in ("the lease has ended", "failed") if words in self.server.log]

    def ask(
        self, route: str, body: object = None, expect: Collection[int] = (200, 201, 204)
    ) -> httpx.Response:
        """A body that is not bytes is sent as JSON."""
        content = body if body is None or isinstance(body, bytes) else msgspec.json.encode(body)
        method, path = route.split()
        response = self.http.request(method, path, content=content)
        if response.status_code not in expect:
            answer = f"{route} gave {response.status_code}, not {expect}: {response.text[:300]}"
            raise SystemExit(f"{self.server.log[-4000:]}{answer}")
        return response

    def refuse(self, route: str, body: object, status: int) -> None:
        """The first input past a limit. At a tenth of the size there is none."""
        if self.is_full:
            self.ask(route, body, [status])

    def all_at_once(
        self, route: str, bodies: Sequence[object], expect: Collection[int] = (200,), threads: int = 16
    ) -> list[int]:
        with ThreadPoolExecutor(threads) as executor:
            return list(executor.map(lambda body: self.ask(route, body, expect).status_code, bodies))

    def create(self, pool: str, names: Iterable[str], capacity: float = 1e9, **settings: object) -> None:
        self.ask(
            f"PUT /pools/{pool}", {"resources": dict.fromkeys(names, capacity), "horizon": 10**6} | settings
        )

    def state(self, pool: str = "default") -> Any:
        return self.ask(f"GET /state?pool={pool}").json()

    def wait(self, condition: Callable[[], object], pause_seconds: float = 0.1) -> None:
        def after_a_pause() -> object:
            time.sleep(pause_seconds)
            return condition()

        until(after_a_pause, 300)

    def travel(self, *, hours: float) -> None:
        """Set the server's clock so far ahead of the real one."""
        self.clock.shift(days=hours / 24)

    def cores_in_use(self) -> float:
        return float(psutil.Process(self.server.process.pid).cpu_percent(1.0) / 100)

    def connect(self) -> socket.socket:
        return self._stack.enter_context(socket.create_connection(("127.0.0.1", self.http.base_url.port), 60))


def names(count: int, length: int = 0) -> list[str]:
    return [f"r{number}".ljust(length, "x") for number in range(count)]


def batch(orders: Iterable[Mapping[str, object]], pool: str = "default") -> bytes:
    return msgspec.json.encode({"pool": pool, "orders": list(orders)})
