"""Orders a second on PostgreSQL beside SQLite, and what a forwarded request costs.

The stores take turns, so that both meet the same noise. PostgreSQL, wrk and the nodes share this machine.
"""

import itertools
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, NamedTuple

import click
import psutil

from benchmarks.wrk import Result, orders_script, pool_settings, run_wrk
from tests.support.postgres import Postgres, sql
from tests.support.server import Server

TARGET_RATIO = 0.6
HORIZON = 10**8
_numbers = itertools.count()


class Load(NamedTuple):
    name: str
    batch: int | None
    ids: bool
    connections: int


LOADS = (
    Load("single orders", None, False, 64),
    Load("single orders with ids", None, True, 64),
    Load("batches of 100", 100, False, 16),
    Load("batches of 100 with ids", 100, True, 16),
)


class Run(NamedTuple):
    result: Result
    orders_per_second: float
    cpu_seconds_per_order: float
    """Of the node that took the requests."""


def measure(servers: list[Any], load: Load, seconds: int, *, forwarded: bool = False) -> Run:
    """On a new pool, through its owner or through the other node."""
    name = f"speed-{next(_numbers)}"
    http = servers[0].http
    http.put(f"/pools/{name}", json=pool_settings(HORIZON)).raise_for_status()
    entry = servers[-1] if forwarded else servers[0]
    process, script = (
        psutil.Process(entry.process.pid),
        orders_script(batch=load.batch, ids=load.ids, pools=(name,)),
    )
    before = sum(process.cpu_times()[:2])
    result = run_wrk(entry.url, script, load.connections, seconds)
    cpu_seconds = sum(process.cpu_times()[:2]) - before
    state, size = http.get("/state", params={"pool": name}).json(), load.batch or 1
    if result.errors or state["orders"] < result.requests * size:
        raise SystemExit(f"{load.name}: {result.errors} errors, and {state['orders']} orders stored")
    if state["owner"] and (state["owner"] != entry.url) != forwarded:
        raise SystemExit("the pool moved during the run")
    if len(servers) > 1:  # or the next pool would be handed to the other node
        http.delete(f"/pools/{name}").raise_for_status()
    return Run(result, result.rate * size, cpu_seconds / (result.requests * size))


def in_turns(rounds: int, *ways: Callable[[], Run]) -> list[tuple[Run, ...]]:
    """The runs of each way."""
    return list(zip(*([way() for way in ways] for _ in range(rounds)), strict=True))


def median(runs: tuple[Run, ...]) -> Run:
    return sorted(runs, key=lambda run: run.orders_per_second)[len(runs) // 2]


def spent(database: Any) -> tuple[float, float]:
    """PostgreSQL's seconds of processor, and its bytes of write-ahead log, so far."""
    [(log_bytes,)] = sql(database.url(), "SELECT pg_current_wal_insert_lsn() - '0/0'")
    server = psutil.Process(database.process.pid)
    seconds = sum(server.cpu_times()[:4])  # with those of its processes that have ended
    for child in server.children():
        with suppress(psutil.NoSuchProcess):
            seconds += sum(child.cpu_times()[:2])
    return seconds, float(log_bytes)


def compare_stores(sqlite: Any, postgres: Any, database: Any, seconds: int, rounds: int) -> None:
    costs = []
    print("| Load | SQLite, orders/s | PostgreSQL, orders/s | Ratio | p99 of each, ms | Target |")
    print("|---" * 6 + "|")
    for load in LOADS:
        before = spent(database)
        runs = in_turns(rounds, *(partial(measure, [node], load, seconds) for node in (sqlite, postgres)))
        embedded, shared = map(median, runs)
        ratio = shared.orders_per_second / embedded.orders_per_second
        print(
            f"| {load.name} | {embedded.orders_per_second:,.0f} | {shared.orders_per_second:,.0f} "
            f"| {ratio:.2f} "
            f"| {embedded.result.percentiles[99] * 1e3:.1f}, {shared.result.percentiles[99] * 1e3:.1f} "
            f"| {TARGET_RATIO}: {'met' if ratio >= TARGET_RATIO else 'MISSED'} |",
            flush=True,
        )
        orders = sum(run.result.requests for run in runs[1]) * (load.batch or 1)
        cpu, log = ((now - then) / orders for now, then in zip(spent(database), before, strict=True))
        node_cpus = " | ".join(f"{run.cpu_seconds_per_order * 1e6:.1f}" for run in (embedded, shared))
        costs.append(f"| {load.name} | {node_cpus} | {cpu * 1e6:.1f} | {log:.0f} |")
    print(
        "\n| For one order | Node on SQLite, µs | Node on PostgreSQL, µs | PostgreSQL, µs | Its log, bytes |"
    )
    print("|---" * 5 + "|", *costs, sep="\n")


def compare_routes(nodes: list[Any], seconds: int, rounds: int) -> None:
    print("\n| Load | Route | Orders/s | p50, ms | p99, ms | CPU of the first node, µs an order |")
    print("|---" * 6 + "|")
    for load in (Load("one order at a time", None, True, 1), LOADS[1], LOADS[3]):
        ways = (partial(measure, nodes, load, seconds, forwarded=forwarded) for forwarded in (False, True))
        for route, run in zip(
            ("to the owner", "forwarded"), map(median, in_turns(rounds, *ways)), strict=True
        ):
            latency = run.result.percentiles
            print(
                f"| {load.name} | {route} | {run.orders_per_second:,.0f} | {latency[50] * 1e3:.2f} "
                f"| {latency[99] * 1e3:.2f} | {run.cpu_seconds_per_order * 1e6:.1f} |",
                flush=True,
            )


@click.command(help=__doc__)
@click.option("--seconds", default=5, type=click.IntRange(1, 600), show_default=True, help="Of each run.")
@click.option("--rounds", default=3, type=click.IntRange(1, 99), show_default=True)
def main(seconds: int, rounds: int) -> None:
    with ExitStack() as stack:
        database = stack.enter_context(Postgres())
        sqlite = stack.enter_context(Server("--data", stack.enter_context(tempfile.TemporaryDirectory())))
        with Server("--store", database.new_database()) as postgres:
            compare_stores(sqlite, postgres, database, seconds, rounds)
        url = database.new_database()
        compare_routes([stack.enter_context(Server("--store", url)) for _ in range(2)], seconds, rounds)


if __name__ == "__main__":
    main()
