"""What a wrong history, or not knowing the count, costs `auto`. Input I, 5 resources, 10⁴ orders in a day."""

import statistics
from typing import Any

import click
import numpy as np

from benchmarks.targets import heading, row
from bidprice import Pool
from bidprice.lab.inputs import Input
from bidprice.model.arrays import Floats
from bidprice.solver.once import hindsight

COUNT, WIDTH = 10**4, 5
DAY = {"opens_at": "1970-01-01T00:00:00Z", "closes_at": "1970-01-02T00:00:00Z"}
HORIZONS: dict[str, dict[str, Any]] = {"by count": {"horizon": COUNT}, "by the clock": DAY}
WRONG = {
    "half the volume": (0.5, 1),
    "twice the volume": (2, 1),
    "half the rewards": (1, 0.5),
    "twice the rewards": (1, 2),
}


def arrays(count: int, seed: int, trial: int) -> tuple[Floats, Floats, Floats]:
    orders = Input("I", WIDTH, count).draw(seed, trial).orders
    times = np.sort(np.random.default_rng([seed, trial, 1]).uniform(0, 86_400, count))
    return orders.rewards, orders.amounts.reshape(-1, WIDTH), times


def share(trials: range, horizon: dict[str, Any], volume: float = 0, level: float = 1) -> float:
    """In percent of hindsight, with a history of that volume and level, if any."""
    shares = []
    for trial in trials:
        stream = Input("I", WIDTH, COUNT).draw(0, trial)
        pool = Pool(stream.settings.resources, **horizon)
        if volume:
            rewards, demands, times = arrays(int(COUNT * volume), 1, trial)
            pool.set_history([(rewards * level, demands, times)])
        rewards, demands, times = arrays(COUNT, 0, trial)
        pool.decide_many(rewards, demands, times=times)
        shares.append(100 * pool.state().revenue / hindsight(stream.orders, stream.capacity))
    return statistics.mean(shares)


@click.command(help=__doc__)
@click.option("--trials", default=5, type=click.IntRange(1), show_default=True)
def main(trials: int) -> None:
    heading()
    plain = {name: share(range(trials), horizon) for name, horizon in HORIZONS.items()}
    known, unknown = plain.values()
    row(
        "count not given", f"{unknown:.2f}% against {known:.2f}%", "within 0.5 points", known - unknown <= 0.5
    )
    for name, horizon in HORIZONS.items():
        for wrong, (volume, level) in WRONG.items():
            earned = share(range(trials), horizon, volume, level)
            measured = f"{earned:.2f}% against {plain[name]:.2f}% with none"
            row(f"a history with {wrong}, {name}", measured, "within 1 point", plain[name] - earned <= 1)


if __name__ == "__main__":
    main()
