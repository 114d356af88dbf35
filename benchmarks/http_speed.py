"""The service over HTTP: `auto` on 5 resources, re-solves on, every answer on disk.

The load comes from this machine too. Things compared take turns, and the median of the turns is given.
"""

import itertools
import os
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click
import numpy as np
import psutil

from benchmarks.targets import heading, row
from benchmarks.wrk import Result, orders_script, pool_settings, run_wrk
from bidprice.lab.inputs import Input
from bidprice.lab.loadtest import Load, load_test
from tests.support.server import Server

CONNECTIONS = 64
_numbers = itertools.count()


@contextmanager
def service() -> Iterator[Any]:
    with tempfile.TemporaryDirectory() as data, Server("--data", data) as server:
        yield server


def new_pool(server: Any, horizon: int, **settings: object) -> str:
    name = f"pool-{next(_numbers)}"
    server.http.put(f"/pools/{name}", json=pool_settings(horizon) | settings).raise_for_status()
    return name


def state(server: Any, pool: str) -> Any:
    return server.http.get("/state", params={"pool": pool}).raise_for_status().json()


def clean(result: Result) -> Result:
    if result.errors:
        raise SystemExit(f"{result.errors} requests failed")
    return result


def megabytes(server: Any) -> float:
    return float(psutil.Process(server.process.pid).memory_info().rss / 2**20)


def orders_a_second(server: Any, seconds: int, batch: int | None, ids: str) -> float:
    pool = new_pool(server, 10**7 if batch else 10**6)
    script = orders_script(batch=batch, ids=ids != "no", ascending=ids == "ascending", pools=(pool,))
    rate = clean(run_wrk(server.url, script, 8 if batch else CONNECTIONS, seconds)).rate * (batch or 1)
    if not state(server, pool)["resolves"]["completed"]:
        raise SystemExit("no re-solve landed")
    return rate


@click.group(help=__doc__)
def main() -> None:
    heading()


@main.command()
@click.option("--seconds", default=5, type=click.IntRange(1, 600), show_default=True)
@click.option("--turns", default=3, type=click.IntRange(1, 99), show_default=True)
def rate(seconds: int, turns: int) -> None:
    """Orders a second, against a FastAPI route that does nothing."""
    ways = list(itertools.product((None, 1000), ("no", "ascending", "random")))
    with service() as server, Server(command=(sys.executable, "-m", "benchmarks.baseline")) as baseline:
        rates = [
            [clean(run_wrk(baseline.url, orders_script(), CONNECTIONS, seconds)).rate]
            + [orders_a_second(server, seconds, batch, ids) for batch, ids in ways]
            for _ in range(turns)
        ]
    plain, *ours = np.median(rates, axis=0)
    row("the baseline", f"{plain:,.0f} a second")
    for (batch, ids), measured in zip(ways, ours, strict=True):
        what = "`/decide/batch`, 1,000 orders a call" if batch else "`/decide`, 64 connections"
        target = 15 if batch else 1
        figure = f"{measured:,.0f} orders a second: {measured / plain:.2f} times"
        row(f"{what}, {ids} ids", figure, f"{target} times", measured / plain >= target)


@main.command()
@click.option("--seconds", default=3, type=click.IntRange(1, 600), show_default=True)
@click.option("--turns", default=15, type=click.IntRange(1, 99), show_default=True)
def latency(seconds: int, turns: int) -> None:
    """p99 at half the top rate, with 10⁶ orders seen, against `first-order`."""
    with service() as server:
        half = orders_a_second(server, 5, None, "random") / 2
        pools = [new_pool(server, 10**7, policy=policy) for policy in ("auto", "first-order")]
        for pool in pools:
            while state(server, pool)["orders"] < 10**6:
                clean(run_wrk(server.url, orders_script(batch=1000, ids=True, pools=(pool,)), 4, 1))
        os.sync()  # or the first turns would share the disk with the filling
        load = Load(rate=half, seconds=seconds)
        reports = [[load_test(server.url, load, pool=pool) for pool in pools] for _ in range(turns)]
    if any(report.errors for turn in reports for report in turn):
        raise SystemExit("requests failed")
    for what, field in (("from when due", "latency_ms"), ("from when sent", "latency_since_sent_ms")):
        auto, plain = (
            statistics.median(getattr(report, field)["p99"] for report in each)
            for each in zip(*reports, strict=True)
        )
        measured = f"{auto:.1f} ms against {plain:.1f} ms: {auto / plain:.2f} times"
        row(f"p99 at {half:,.0f} a second, {what}", measured, "1.2 times", auto / plain <= 1.2)


def keep_slow_pool_busy(server: Any, pool: str, stop: threading.Event) -> None:
    orders = Input("I", 1000, 10**5, 5).draw(0).orders
    for start in range(0, len(orders), 200):
        batch = [
            {
                "reward": orders.rewards[j],
                "demand": {f"r{i + 1}": amount for i, amount in orders.demand(j).items()},
            }
            for j in range(start, start + 200)
        ]
        server.http.post("/decide/batch", json={"pool": pool, "orders": batch}).raise_for_status()
        if start >= 10_000 and stop.wait(0.25):
            return


@main.command()
@click.option("--seconds", default=20, type=click.IntRange(1, 100), show_default=True)
def pools(seconds: int) -> None:
    """One pool with a slow LP among 1,000."""
    with service() as server:
        empty = megabytes(server)
        names = tuple(new_pool(server, 10**5) for _ in range(999))
        script = orders_script(pools=names)
        alone = clean(run_wrk(server.url, script, CONNECTIONS, seconds))
        each = (megabytes(server) - empty) * 1024 / len(names)
        resources = Input("I", 1000, 10**5, 5).draw(0).settings.resources
        slow, stop = new_pool(server, 10**5, resources=resources, policy="multi-start"), threading.Event()
        feeder = threading.Thread(target=keep_slow_pool_busy, args=(server, slow, stop))
        feeder.start()
        time.sleep(3)
        before = [state(server, name)["resolves"]["completed"] for name in names]
        beside = clean(run_wrk(server.url, script, CONNECTIONS, seconds))
        after = [state(server, name)["resolves"] for name in names]
        stop.set()
        feeder.join()
        row("the slow pool's last re-solve", f"{state(server, slow)['resolves']['last_seconds']:.1f} s")
    landed = [now["completed"] - then for now, then in zip(after, before, strict=True)]
    usual = statistics.median(landed)
    measured = f"in {sum(map(bool, landed))} of {len(names)} pools; {usual:.0f} each in {seconds} s"
    row("the others' re-solves landed", measured, "all", all(landed))
    row("p99 of those re-solves", f"{np.percentile([now['last_seconds'] for now in after], 99) * 1e3:.0f} ms")
    for what, result in (("without the slow pool", alone), ("with it", beside)):
        row(
            f"the others at full load, {what}",
            f"{result.rate:,.0f} a second, p99 {result.percentiles[99] * 1e3:.0f} ms",
        )
    row(f"memory for a pool that has seen {alone.requests // len(names)} orders", f"{each:.0f} kB")


@main.command()
@click.option("--minutes", default=10, type=click.IntRange(4, 60), show_default=True)
def soak(minutes: int) -> None:
    """Single orders with random ids, as fast as they go. Each minute a new pool elsewhere is tried too."""
    rates, ratios, memory, stolen, errors = [], [], [], [], 0
    with service() as server, service() as other:
        pool = new_pool(server, 2 * 10**6 * minutes)
        for _ in range(minutes):
            psutil.cpu_times_percent()
            result = run_wrk(server.url, orders_script(ids=True, pools=(pool,)), CONNECTIONS, 52)
            stolen.append(getattr(psutil.cpu_times_percent(), "steal", 0.0))
            end, fresh = (
                run_wrk(each.url, orders_script(ids=True, pools=(name,)), CONNECTIONS, 4)
                for each, name in ((server, pool), (other, new_pool(other, 2 * 10**6 * minutes)))
            )
            rates.append(result.rate)
            ratios.append(end.rate / fresh.rate)
            memory.append(megabytes(server))
            errors += result.errors + end.errors
        last = state(server, pool)
    errors += last["resolves"]["failed"]
    row(f"errors in {last['orders']:,} orders", str(errors), "none", not errors)
    half = minutes // 2
    row("thousands a second, by minute", ", ".join(f"{rate / 1e3:.1f}" for rate in rates))
    row("processor time that the host withheld, by minute", ", ".join(f"{each:.0f}%" for each in stolen))
    level = statistics.median(ratios[half:]) >= 0.9
    row("over a new pool in a store at rest", ", ".join(f"{each:.2f}" for each in ratios), "0.9 times", level)
    level = max(memory[half:]) <= 1.1 * max(memory[:half])
    row("resident MB, by minute", ", ".join(f"{size:.0f}" for size in memory), "levels off", level)


if __name__ == "__main__":
    main()
