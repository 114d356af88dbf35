"""The service beside the Redis script that a team would write instead: check an id, and debit five counters.

Both have every answer on disk, random ids, and a million of them stored. Bidprice runs `auto` with re-solves
on. They take turns, and the median of the turns' ratios is given. It needs wrk and redis-server.
"""

import csv
import os
import secrets
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import click

from benchmarks.http_speed import clean, new_pool, service, state
from benchmarks.targets import heading, row
from benchmarks.wrk import orders_script, run_wrk
from tests.support.postgres import free_port
from tests.support.server import until

_SCRIPT = """
local before = redis.call('GET', KEYS[1])
if before then return before end
local answer = 'accepted'
for i = 1, 5 do
  if tonumber(redis.call('GET', 'left:' .. i) or 1e15) < tonumber(ARGV[i]) then answer = 'refused' end
end
for i = 1, answer == 'accepted' and 5 or 0 do redis.call('DECRBY', 'left:' .. i, ARGV[i]) end
redis.call('SET', KEYS[1], answer)
return answer
"""


class Redis:
    def __init__(self, port: int) -> None:
        self._address = "-h", "127.0.0.1", "-p", str(port)
        until(lambda: self.ask("PING") == "PONG")
        self._script = self.load(_SCRIPT)
        for resource in range(1, 6):
            self.ask("SET", f"left:{resource}", str(10**15))

    def load(self, script: str) -> str:
        return self.ask("SCRIPT", "LOAD", script)

    def rate(self, connections: int, pipelined: int, count: int) -> float:
        # As long as a UUID. Two runs may draw the same numbers, and a retry costs Redis no write.
        key = f"__rand_int__-__rand_int__-{secrets.token_hex(5)}"
        return self.run(connections, pipelined, count, 2 * 10**9, self._script, key, *"12345")

    def run(self, connections: int, pipelined: int, count: int, keys: int, script: str, *words: str) -> float:
        """Calls a second. The first of the words is the script's key, with numbers drawn below `keys`."""
        command = ["redis-benchmark", *self._address, "--csv", "-r", str(keys), "-c", str(connections)]
        command += ["-P", str(pipelined), "-n", str(count), "EVALSHA", script, "1", *words]
        printed = subprocess.run(command, capture_output=True, text=True, check=True, timeout=600).stdout
        return float(next(csv.DictReader(printed.splitlines()))["rps"])

    def ask(self, *words: str) -> str:
        command = ["redis-cli", *self._address, *words]
        return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.strip()


@contextmanager
def redis() -> Iterator[Redis]:
    if not shutil.which("redis-server"):
        raise SystemExit("this benchmark needs Redis: apt-get install redis-server")
    with tempfile.TemporaryDirectory() as data:
        port = free_port()
        command = ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--dir", data, "--save", ""]
        command += ["--appendonly", "yes", "--appendfsync", "always", "--logfile", str(Path(data, "log"))]
        with subprocess.Popen(command) as process:
            try:
                yield Redis(port)
            finally:
                process.kill()


def _rate(server: Any, pool: str, connections: int, batch: int | None, seconds: int) -> float:
    script = orders_script(batch=batch, ids=True, pools=(pool,))
    return clean(run_wrk(server.url, script, connections, seconds)).rate * (batch or 1)


def _filled(server: Any, ids: int) -> str:
    pool = new_pool(server, 10**8)
    while state(server, pool)["orders"] < ids:
        _rate(server, pool, 8, 1000, 3)
    os.sync()  # or the first turns would share the disk with the filling
    return pool


def compare(
    what: str, ours: Callable[[], float], theirs: Callable[[], float], turns: int, target: float
) -> None:
    rates = [(ours(), theirs()) for _ in range(turns)]
    ratio = statistics.median(a / b for a, b in rates)
    a, b = map(statistics.median, zip(*rates, strict=True))
    row(what, f"{a:,.0f} a second against {b:,.0f}: {ratio:.2f} times", f"{target} times", ratio >= target)


@click.command(help=__doc__)
@click.option("--seconds", default=4, type=click.IntRange(1, 60), show_default=True)
@click.option("--turns", default=5, type=click.IntRange(1, 99), show_default=True)
@click.option("--large", is_flag=True, help="Also compare a store of 10⁷ ids with a fresh one.")
def main(seconds: int, turns: int, large: bool) -> None:
    heading()
    with service() as server:
        pool = _filled(server, 10**6)
        with redis() as peer:
            peer.rate(8, 1000, 10**6)
            for what, connections, batch, target in (
                ("`/decide`, 64 connections", 64, None, 0.7),
                ("`/decide`, one connection", 1, None, 0.5),
                ("Batches of 1,000, and Redis pipelined", 8, 1000, 3),
            ):
                count = int(seconds * peer.rate(connections, batch or 1, 2000 * connections))
                ours = partial(_rate, server, pool, connections, batch, seconds)
                compare(what, ours, partial(peer.rate, connections, batch or 1, count), turns, target)
        if not state(server, pool)["resolves"]["completed"]:
            raise SystemExit("no re-solve landed")
        if large:
            full = partial(_rate, server, _filled(server, 10**7), 64, None, seconds)
            with service() as fresh:
                empty = partial(_rate, fresh, new_pool(fresh, 10**8), 64, None, seconds)
                compare("`/decide` with 10⁷ ids stored, and with none", full, empty, turns, 0.9)


if __name__ == "__main__":
    main()
