"""The share of hindsight that `auto` earns when orders are cancelled and settled, net of overbooking's cost.

DATA holds llm/, carts/ and hotel-cancellations/, each with a pool.toml and an orders.csv.
"""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from benchmarks.changing_seasons import CALLS, CHECKOUTS, NO_SHOWS, STAYS, overbooked
from benchmarks.targets import data_argument, heading, row
from bidprice.files.order_file import read_orders
from bidprice.files.pool_file import read_pool_file
from bidprice.lab.backtest import Backtest
from bidprice.model.lives import Season
from bidprice.runtime.warm_up import warm_up

_NO_OVERBOOKING: dict[str, Any] = {"overbooking": {}, "overbooking_cost": {}}
MARKETS = {
    "checkouts that lapse": CHECKOUTS,
    "calls that settle": CALLS,
    "no-shows": NO_SHOWS,
    "no-shows, overbooked at a cost": overbooked(NO_SHOWS, 0.5, 300),
    "stays": STAYS,
    "stays, overbooked at a cost": overbooked(STAYS, 0.5, 300),
    "stays, overbooked cheaply": overbooked(STAYS, 0.1, 60),
}
PASTS: dict[str, dict[str, Any]] = {
    "No history": {},
    "A history": {"history": 1.0},
    "Half its rate": {"history": 1.0, "rate": 0.5},
    "Twice its rate": {"history": 1.0, "rate": 2.0},
}


def _fewer_changes(seasons: Sequence[Season]) -> list[Season]:
    """With every other change left out."""
    halved = [
        season.lives
        and replace(
            season.lives, changes=season.lives.changes.take(np.arange(0, len(season.lives.changes.time), 2))
        )
        for season in seasons
    ]
    return [replace(season, lives=lives) for season, lives in zip(seasons, halved, strict=True)]


def _public(
    folder: Path, name: str, target: float | None, *, history: bool = True, rate: float = 1, **settings: Any
) -> None:
    """Without a target, `auto` must earn as much as `fcfs`."""
    started, pool = time.perf_counter(), read_pool_file(folder / "pool.toml")
    changed = pool.settings.replace(**settings)
    file, past = read_orders(folder / "orders.csv", changed), pool.history if history else []
    if rate < 1:
        file = replace(file, seasons=_fewer_changes(file.seasons))
    backtest = Backtest.of(changed, file, _fewer_changes(past) if rate > 1 else past)
    (auto,) = backtest.replay("auto").seasons
    seconds = time.perf_counter() - started
    (fcfs,) = backtest.replay("fcfs").seasons
    share, plain = (100 * result.revenue / result.hindsight for result in (auto, fcfs))
    wanted = f"{target}%" if target else "that of `fcfs`"
    measured = f"{share:.2f}% in {seconds:.0f} s; `fcfs` {plain:.2f}%"
    row(name, measured, f"{wanted}, under 30 s", share >= (target or plain) and seconds < 30)


def _made_up(seeds: int, only: str) -> None:
    print(f"\n| `auto`, and `fcfs` | {' | '.join(PASTS)} |\n|---|{'--:|' * len(PASTS)}")
    for name, market in MARKETS.items():
        if only in name:
            cells = [
                ", ".join(
                    f"{np.mean([market.share(seed, policy=policy, **case) for seed in range(seeds)]):.1f}"
                    for policy in ("auto", "fcfs")
                )
                for case in PASTS.values()
            ]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


@click.command(help=__doc__)
@data_argument
@click.option(
    "--seeds", default=3, type=click.IntRange(0), show_default=True, help="For the made-up seasons."
)
@click.option("--only", default="", help="The rows whose names hold this text.")
def main(data: Path, seeds: int, only: str) -> None:
    warm_up("auto")
    heading()
    hotel = data / "hotel-cancellations"
    rows: list[tuple[Path, str, float | None, dict[str, Any]]] = [
        (data / "llm", "`llm`", 99.0, {}),
        (data / "carts", "`carts`", 98.5, {}),
        (hotel, "hotel, no overbooking", 93.5, _NO_OVERBOOKING),
        (hotel, "hotel, overbooked at a cost", 95.5, {}),
        (hotel, "hotel, no overbooking or history", 84.0, _NO_OVERBOOKING | {"history": False}),
    ]
    for rate, name in ((0.5, "half"), (2, "twice")):
        rows.append(
            (hotel, f"at {name} the history's rate, no overbooking", None, _NO_OVERBOOKING | {"rate": rate})
        )
        rows.append((hotel, f"at {name} the history's rate, at a cost", None, {"rate": rate}))
    for folder, name, target, options in rows:
        if only in name:
            _public(folder, name, target, **options)
    if seeds:
        _made_up(seeds, only)


if __name__ == "__main__":
    main()
