"""The share of hindsight that `auto` earns on a calendar, with default settings.

DATA holds hotel-calendar/ and gpus/, each with a pool.toml and an orders.csv.
"""

import time
from pathlib import Path
from typing import Any

import click
import numpy as np

from benchmarks.made_up_calendars import CASES, Case, caps
from benchmarks.targets import data_argument, heading, row
from bidprice.files.order_file import read_orders
from bidprice.files.pool_file import read_pool_file
from bidprice.lab.backtest import Backtest
from bidprice.lab.running import Timeline
from bidprice.model.decisions import ACCEPTED
from bidprice.model.periods import DAY
from bidprice.model.settings import PoolSettings
from bidprice.runtime.warm_up import warm_up_calendar


def _public(folder: Path, name: str, target: float, **changes: Any) -> None:
    started, settings = time.perf_counter(), read_pool_file(folder / "pool.toml").settings.replace(**changes)
    backtest = Backtest.of(settings, read_orders(folder / "orders.csv", settings))
    (auto,) = backtest.replay("auto").seasons
    seconds = time.perf_counter() - started
    (fcfs,) = backtest.replay("fcfs").seasons
    share, plain = (100 * result.revenue / result.hindsight for result in (auto, fcfs))
    measured = f"{share:.2f}% in {seconds:.0f} s; `fcfs` {plain:.2f}%"
    row(name, measured, f"{target}%, under 60 s", share >= target and seconds < 60)


def _two_caps(case: Case) -> None:
    """Each month beside its own hindsight."""
    settings, orders, times = PoolSettings(**case.settings), case.season.orders, case.season.times
    assert times is not None
    accepted = case.play("auto")[1].codes == ACCEPTED
    _, months = np.unique(times.astype("datetime64[s]").astype("datetime64[M]"), return_inverse=True)
    shares = []
    for month in range(months.max() + 1):
        rows = np.flatnonzero(months == month)
        best = Timeline.of(settings, orders.take(rows), times[rows]).spans[0].hindsight
        shares.append(100 * orders.rewards[rows] @ accepted[rows] / best)
    measured = ", ".join(f"{share:.1f}%" for share in shares)
    row("Two caps, month by month", measured, "95% from the second", min(shares[1:]) >= 95)
    used = accepted * orders.amounts[::2]
    fullest = max(
        np.bincount(periods, used).max() / settings.resources[name]
        for name, periods in (("daily", (times // DAY).astype(np.int64)), ("monthly", months))
    )
    row("The most of either cap that was sold", f"{fullest:.4%}", "100%", fullest <= 1)


@click.command(help=__doc__)
@data_argument
@click.option("--seeds", default=1, type=click.IntRange(0), show_default=True, help="For the made-up demand.")
@click.option("--only", default="", help="The rows whose names hold this text.")
def main(data: Path, seeds: int, only: str) -> None:
    warm_up_calendar()
    heading()
    rows: list[tuple[str, str, float, dict[str, Any]]] = [
        ("hotel-calendar", "hotel, no overbooking", 91, {"overbooking": {}, "overbooking_cost": {}}),
        ("hotel-calendar", "hotel, overbooked at a cost", 93, {}),
        ("gpus", "`gpus`", 89, {}),
    ]
    for folder, name, target, changes in rows:
        if only in name:
            _public(data / folder, name, target, **changes)
    if only in "two caps":
        _two_caps(caps(0))
    for name, make in CASES.items():
        if seeds and only in name:
            cases = [make(seed + 1) for seed in range(seeds)]
            auto, fcfs = (np.mean([case.share(policy) for case in cases]) for policy in ("auto", "fcfs"))
            row(name, f"{auto:.1f}%; `fcfs` {fcfs:.1f}%", "that of `fcfs`", auto >= fcfs)


if __name__ == "__main__":
    main()
