"""`Pool.decide`, one call at a time, on 5 resources. Things compared take turns, and medians are given."""

import statistics
import time
from collections.abc import Sequence
from typing import Any

import click
import numpy as np

from benchmarks.speed import WIDTH, numpy_loop
from benchmarks.targets import heading, row, seconds_of
from bidprice import Pool
from bidprice.model.arrays import Floats
from bidprice.runtime.warm_up import warm_up

NAMES = [f"r{i}" for i in range(WIDTH)]


def call_seconds(pool: Pool, rewards: Floats, demands: Sequence[Any]) -> Floats:
    seconds, clock = [], time.perf_counter
    for reward, demand in zip(rewards.tolist(), demands, strict=True):
        started = clock()
        pool.decide(reward, demand)
        seconds.append(clock() - started)
    return np.array(seconds)


def medians(turns: int, count: int = 20_000) -> None:
    draw, capacity = np.random.default_rng(0), np.full(WIDTH, count / 2)
    rewards, demands = draw.uniform(0, 2, count), draw.uniform(0, 2, (count, WIDTH))
    for form, given in (
        ("a row of an array", list(demands)),
        ("a list", demands.tolist()),
        ("a dictionary", [dict(zip(NAMES, each, strict=True)) for each in demands.tolist()]),
    ):
        pairs = [
            (
                np.median(call_seconds(Pool(dict.fromkeys(NAMES, count / 2), horizon=count), rewards, given)),
                seconds_of(lambda: numpy_loop(rewards, demands, capacity)) / count,
            )
            for _ in range(turns)
        ]
        (ours, theirs), ratio = np.median(pairs, axis=0) * 1e6, statistics.median(a / b for a, b in pairs)
        measured = f"{ours:.1f} µs against {theirs:.1f} µs: {ratio:.1f} times"
        row(f"the median call with {form}, against a NumPy loop", measured, "3 times", ratio <= 3)


def tails(turns: int, count: int = 60_000) -> None:
    """Orders for whole units of two resources, with so few on sale that each has a table, and a history."""
    draw, demands = np.random.default_rng(0), np.zeros((2 * count, WIDTH))
    rewards = draw.integers(1, 20, 2 * count).astype(np.float64)
    for resources in draw.permuted(np.tile(np.arange(WIDTH), (2 * count, 1)), axis=1).T[:2]:
        demands[np.arange(2 * count), resources] = draw.integers(1, 3, 2 * count)
    history, given = [(rewards[count:], demands[count:])], demands[:count].tolist()

    def p99(**settings: Any) -> tuple[float, int]:
        pool = Pool(dict.fromkeys(NAMES, 40), horizon=count, history=history, **settings)
        method = pool.state().method
        seconds, state = call_seconds(pool, rewards[:count], given), pool.state()
        if state.policy == "auto" and (state.resolves.completed < 2 or method != "dynamic-program"):
            raise SystemExit("no dynamic program was swapped in")
        return float(np.percentile(seconds, 99)) * 1e6, state.resolves.completed

    runs = [(*p99(background=True), p99(policy="first-order")[0]) for _ in range(turns)]
    (ours, resolves, theirs), ratio = np.median(runs, axis=0), statistics.median(a / b for a, _, b in runs)
    measured = f"{ours:.0f} µs against {theirs:.0f} µs: {ratio:.1f} times, with {resolves:.0f} re-solves"
    row(
        "p99 with `background=True` and dynamic programs, against `first-order`",
        measured,
        "3 times",
        ratio <= 3,
    )


@click.command(help=__doc__)
@click.option("--turns", default=5, type=click.IntRange(1, 99), show_default=True)
def main(turns: int) -> None:
    warm_up("auto")
    warm_up("first-order")
    heading()
    medians(turns)
    tails(turns)


if __name__ == "__main__":
    main()
