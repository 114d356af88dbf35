"""`auto` on the hotel with other capacities, a wrong history and none.

DATA holds hotel/, with a pool.toml and an orders.csv.
"""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from benchmarks.targets import data_argument
from bidprice.files.order_file import read_orders
from bidprice.files.pool_file import read_pool_file
from bidprice.lab.backtest import Backtest
from bidprice.model.lives import Season
from bidprice.model.settings import PolicyName

# Rooms; and the history's rewards and volume, over the real ones.
VARIANTS = [
    (110, 1.0, 1.0),
    (70, 1, 1),
    (90, 1, 1),
    (140, 1, 1),
    (110, 1.15, 1.15),
    (110, 0.85, 0.85),
    (110, 1, 0),
]


def moved(season: Season, level: float, volume: float) -> Season:
    """Orders are left out, or repeated, at random."""
    count = len(season.orders)
    chosen = np.sort(np.resize(np.random.default_rng(0).permutation(count), round(count * volume)))
    orders, times = season.orders.take(chosen), None if season.times is None else season.times[chosen]
    return replace(season, orders=orders.with_rewards(orders.rewards * level), times=times)


def share(backtest: Backtest, policy: PolicyName) -> str:
    [season] = backtest.replay(policy).seasons
    return f"{season.revenue / season.hindsight:.2%}"


@click.command(help=__doc__)
@data_argument
def main(data: Path) -> None:
    pool = read_pool_file(data / "hotel/pool.toml")
    orders = read_orders(data / "hotel/orders.csv", pool.settings)
    print("| Rooms | History | `auto` | `fcfs` |\n|--:|---|--:|--:|")
    for rooms, level, volume in VARIANTS:
        settings = pool.settings.replace(resources=dict.fromkeys(pool.settings.resources, rooms))
        backtest = Backtest.of(
            settings, orders, [moved(past, level, volume) for past in pool.history if volume]
        )
        history = f"rewards times {level:g}, volume times {volume:g}" if volume else "none"
        print(
            f"| {rooms} | {history} | {share(backtest, 'auto')} | {share(backtest, 'fcfs')} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
