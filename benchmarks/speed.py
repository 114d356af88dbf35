"""The speed of re-solves and kernels, against baselines in the same run. Input I, 5 resources."""

import multiprocessing
import statistics
from concurrent.futures import ProcessPoolExecutor

import click
import highspy
import numpy as np
import psutil

from benchmarks.targets import heading, row, seconds_of
from bidprice import Pool
from bidprice.core.driver import Driver
from bidprice.core.pool import PoolCore
from bidprice.core.resolves import Resolve
from bidprice.lab.inputs import Input, Stream
from bidprice.model.arrays import Floats
from bidprice.model.settings import PolicyName
from bidprice.policies.base import Plan
from bidprice.runtime.solving import solve
from bidprice.runtime.warm_up import warm_up
from bidprice.solver.once import hindsight

WIDTH = 5


def cold_seconds(stream: Stream, solver: str, presolve: str) -> float:
    orders, highs = stream.orders, highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("solver", solver)
    highs.setOptionValue("presolve", presolve)
    count, nothing = len(orders), np.zeros(0, np.int32)
    highs.addRows(
        WIDTH, np.full(WIDTH, -np.inf), stream.capacity, 0, np.zeros(WIDTH, np.int32), nothing, np.zeros(0)
    )
    starts, cells = orders.starts[:-1].astype(np.int32), len(orders.amounts)
    highs.addCols(
        count,
        -orders.rewards,
        np.zeros(count),
        np.ones(count),
        cells,
        starts,
        orders.resources,
        orders.amounts,
    )
    seconds = seconds_of(highs.run)
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise SystemExit(f"the cold solve by {solver} failed")
    return seconds


def season(stream: Stream, policy: PolicyName, every: int | None = None) -> tuple[float, list[float], float]:
    """The whole season's seconds, those of each re-solve with its upkeep, and the revenue."""
    pool, resolves = PoolCore(stream.settings.replace(policy=policy, resolve_every=every), 0.0), []

    def timed(job: Resolve) -> tuple[Plan | Exception, float]:
        result, seconds = solve(job)
        resolves.append(seconds)
        return result, seconds

    seconds = seconds_of(lambda: Driver(pool, timed).decide(stream.orders))
    if pool.resolves.failed:
        raise SystemExit(f"a re-solve failed: {pool.resolves.last_error}")
    return seconds, resolves, pool.ledger.revenue


def resolves(seeds: int) -> None:
    short, long = ([Input("I", WIDTH, count).draw(seed) for seed in range(seeds)] for count in (10**5, 10**6))
    interior = statistics.mean(
        min(cold_seconds(stream, "ipm", presolve) for presolve in ("off", "on")) for stream in short
    )
    fastest = min(interior, cold_seconds(short[0], "simplex", "off"))
    runs = [season(stream, "multi-start") for stream in short]
    mean = statistics.mean(seconds for _, each, _ in runs for seconds in each)
    measured = f"{mean * 1e3:.2f} ms against {fastest * 1e3:,.0f} ms: {fastest / mean:,.0f} times"
    row(
        "mean re-solve over 10⁵ orders, against the fastest cold solve",
        measured,
        "1,000 times",
        fastest / mean >= 1000,
    )
    whole = statistics.mean(season(stream, "multi-start", 100)[0] for stream in long)
    auto = statistics.mean(season(stream, "auto")[0] for stream in long)
    for what, seconds, most in (("`multi-start`, T = 10⁶, f = 100", whole, 5), ("`auto`, T = 10⁶", auto, 3)):
        measured = f"{seconds:.1f} s: {seconds / interior:.1f} cold solves"
        row(what, measured, f"{most} cold interior-point solves", seconds <= most * interior)
    before, after = statistics.mean(run[0] for run in runs) / 10**5, whole / 10**6
    measured = f"{before * 1e6:.1f} µs, then {after * 1e6:.1f} µs"
    row("its time for an order at T = 10⁵ and 10⁶, f = ⌈T^(1/3)⌉", measured, "does not grow", after <= before)
    same_f = statistics.mean(season(stream, "multi-start", 100)[0] for stream in short) / 10**5
    row("the same with f = 100 at both", f"{same_f * 1e6:.1f} µs, then {after * 1e6:.1f} µs")


def numpy_loop(rewards: Floats, demands: Floats, capacity: Floats) -> None:
    prices, left = np.zeros(WIDTH), capacity.copy()
    per_order, step = capacity / len(rewards), len(rewards) ** -0.5
    for reward, demand in zip(rewards, demands, strict=True):
        accepted = reward >= demand @ prices and (demand <= left).all()
        if accepted:
            left -= demand
        prices = np.maximum(prices - step * (per_order - demand * accepted), 0.0)


def first_order() -> None:
    stream = Input("I", WIDTH, 10**6).draw(0)
    rewards, demands = stream.orders.rewards, stream.orders.amounts.reshape(-1, WIDTH)

    def ours() -> None:
        Pool(stream.settings.resources, horizon=10**6, policy="first-order").decide_many(rewards, demands)

    fast = statistics.median(seconds_of(ours) for _ in range(5))
    slow = seconds_of(lambda: numpy_loop(rewards, demands, stream.capacity))
    measured = f"{fast * 1e3:.0f} ns an order against {slow * 1e3:,.0f} ns: {slow / fast:.0f} times"
    row("`first-order` over arrays, against a NumPy loop", measured, "30 times", slow / fast >= 30)


def sparse(width: int, with_hindsight: bool) -> str:
    """In a process of its own, so that the growth in its memory is this pool's."""
    warm_up()
    process = psutil.Process()
    before = process.memory_info().rss
    stream = Input("I", width, 10**5, WIDTH).draw(0)
    pool, peaks = PoolCore(stream.settings, 0.0), []

    def watched(job: Resolve) -> tuple[Plan | Exception, float]:
        result = solve(job)
        peaks.append(process.memory_info().rss)
        return result

    seconds = seconds_of(lambda: Driver(pool, watched).decide(stream.orders))
    revenue, grown = pool.ledger.revenue, (max(peaks) - before) / 2**20
    earned = (
        f", {revenue / hindsight(stream.orders, stream.capacity):.1%} of hindsight" if with_hindsight else ""
    )
    return f"{seconds:.1f} s, {len(peaks):,} re-solves, {grown:.0f} MB{earned}"


@click.command(help=__doc__)
@click.option("--seeds", default=3, type=click.IntRange(1, 99), show_default=True)
def main(seeds: int) -> None:
    warm_up()
    heading()
    resolves(seeds)
    first_order()
    for width in (1000, 10_000):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            measured = process.submit(sparse, width, width <= 1000).result()
        row(
            f"`auto`, {width:,} resources, 5 to an order, T = 10⁵",
            measured,
            f"dense, the orders take {width * 0.8:,.0f} MB",
        )


if __name__ == "__main__":
    main()
