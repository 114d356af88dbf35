"""Orders with options: the share of hindsight that `auto` earns, and the rate over HTTP."""

import os
from pathlib import Path
from typing import Any

import click
import numpy as np

from benchmarks import option_peers
from benchmarks.http_speed import CONNECTIONS, clean, new_pool, service, state
from benchmarks.made_up_options import CASES
from benchmarks.real_demand import replay
from benchmarks.targets import data_argument, heading, row
from benchmarks.wrk import orders_script, run_wrk
from bidprice import Client
from bidprice.files.order_file import read_orders
from bidprice.files.pool_file import read_pool_file
from bidprice.lab.backtest import Backtest
from bidprice.lab.loadtest import FileSource, Load, load_test
from bidprice.runtime.warm_up import warm_up

TARGETS = {"adx": 99.8, "adwords": 99.7}
MOST_SECONDS = 20
MOST_LOST = 0.3  # points, with late re-solves
LEAST_RATE = 0.6
HORIZON = 10**6


def peers(folder: Path, hindsight: float) -> None:
    settings = read_pool_file(folder / "pool.toml").settings
    orders = read_orders(folder / "orders.csv", settings).seasons[0].orders
    capacity = np.array(list(settings.resources.values()))
    descents = [option_peers.mirror_descent(orders, capacity, step) for step in option_peers.MIRROR_STEPS]
    row("`fcfs`", f"{replay(folder, '--policy', 'fcfs')[0]['share']:.2f}%")
    row("MSVV", f"{100 * option_peers.msvv(orders, capacity) / hindsight:.2f}%")
    row("dual mirror descent, the best of three steps", f"{100 * max(descents) / hindsight:.2f}%")


def live(folder: Path, load: Load) -> float:
    """The revenue."""
    settings = read_pool_file(folder / "pool.toml").settings
    with service() as server, Client(server.url) as client:
        client.create_pool(settings.resources, horizon=settings.horizon)
        load_test(server.url, load, FileSource(folder / "orders.csv"), pool=settings.id)
        return client.state().revenue


def _processor_seconds() -> float:
    """Of the commands that have ended."""
    times = os.times()
    return times.children_user + times.children_system


@click.group(help=__doc__)
def main() -> None:
    warm_up()
    heading()


@main.command()
@data_argument
def revenue(data: Path) -> None:
    """Beside two published rules. DATA holds adx/ and adwords/, each with a pool.toml and an orders.csv."""
    for name, target in TARGETS.items():
        folder = data / name
        before = _processor_seconds()
        result, seconds = replay(folder)
        busy = _processor_seconds() - before
        share, hindsight = result["share"], result["hindsight"]
        row(f"`{name}`, `auto`", f"{share:.2f}%", f"{target}%", share >= target)
        row(
            "the replay, with hindsight",
            f"{seconds:.1f} s, and {busy:.1f} s of processor time",
            f"under {MOST_SECONDS} s",
            seconds < MOST_SECONDS,
        )
        for what, late in (
            ("with `--lag 100`", replay(folder, "--lag", "100")[0]["revenue"]),
            ("live, single orders, 64 at a time", live(folder, Load())),
            ("live, batches of 100", live(folder, Load(batch=100, connections=1))),
            ("live, batches of 1,000", live(folder, Load(batch=1000, connections=1))),
        ):
            late *= 100 / hindsight
            row(what, f"{late:.2f}%", f"within {MOST_LOST} points", late >= share - MOST_LOST)
        peers(folder, hindsight)


@main.command()
@click.option("--seeds", default=3, type=click.IntRange(1, 99), show_default=True)
def made_up(seeds: int) -> None:
    """Other sorts of order, in seasons and on calendars."""
    for name, case in CASES.items():
        backtests = [case.backtest(seed) for seed in range(seeds)]
        auto, cap = (
            np.mean([each.replay(policy).seasons[0].revenue / _hindsight(each) for each in backtests])
            for policy in ("auto", "fcfs")
        )
        row(name, f"{auto:.1%}; `fcfs` {cap:.1%}")


def _hindsight(backtest: Backtest) -> float:
    return backtest.timelines[0].spans[0].hindsight


@main.command()
@click.option("--seconds", default=5, type=click.IntRange(1, 600), show_default=True)
@click.option("--turns", default=3, type=click.IntRange(1, 99), show_default=True)
def rate(seconds: int, turns: int) -> None:
    """`/decide` with 10 options, against a plain order on 5 resources. They take turns."""
    ways: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "a plain order": ({}, {}),
        "10 options, each on a resource of its own": (
            {"resources": {f"r{i}": HORIZON / 20 for i in range(1, 11)}},
            {"options": 10, "one_resource": True},
        ),
        "10 options, each on all 5 resources": ({}, {"options": 10}),
    }

    def measure(server: Any, settings: dict[str, Any], shape: dict[str, Any]) -> float:
        pool = new_pool(server, HORIZON, **settings)
        result = clean(run_wrk(server.url, orders_script(pools=(pool,), **shape), CONNECTIONS, seconds))
        if not state(server, pool)["resolves"]["completed"]:
            raise SystemExit("no re-solve landed")
        server.http.delete(f"/pools/{pool}").raise_for_status()
        return result.rate

    with service() as server:
        rates = np.array([[measure(server, *way) for way in ways.values()] for _ in range(turns)])
    for what, each in zip(ways, rates.T, strict=True):
        ratio = np.median(each / rates[:, 0])
        measured = f"{np.median(each):,.0f} a second: {ratio:.2f} times"
        row(what, measured, f"{LEAST_RATE} times", ratio >= LEAST_RATE)


if __name__ == "__main__":
    main()
