"""The regret of splitting one pool's capacity evenly over 2 to 64 pools.

Each order goes to one part: at random, as by a hash of its id, or in turn. A part that rejects it has the
last word. Regret is always against the hindsight LP of the whole, undivided pool.
"""

import click
import numpy as np
from tqdm import trange

from bidprice import Pool
from bidprice.lab.inputs import LAWS, Input, Stream
from bidprice.model.arrays import Floats, Ints
from bidprice.solver.once import hindsight

PARTS = (1, 2, 4, 8, 16, 32, 64)
ROUTINGS = ("at random", "in turn")


def revenue(stream: Stream, demands: Floats, part_of: Ints, parts: int, policy: str) -> float:
    """A part knows only how many orders to expect, not how many it will get."""
    settings, rewards, total = stream.settings, stream.orders.rewards, 0.0
    for part in range(parts):
        pool = Pool(
            {name: capacity / parts for name, capacity in settings.resources.items()},
            horizon=round(len(rewards) / parts),
            policy=policy,
            allow_negative_demand=settings.allow_negative_demand,
        )
        mine = part_of == part
        total += float(rewards[mine] @ pool.decide_many(rewards[mine], demands[mine]).accepted)
    return total


def trial(stream: Stream, policy: str, random: np.random.Generator) -> tuple[float, Floats]:
    """Hindsight, and the regrets (parts, routings)."""
    orders = stream.orders
    demands = np.zeros((len(orders), len(stream.capacity)))
    rows = np.repeat(np.arange(len(orders)), orders.counts)
    demands[rows, orders.resources[orders.span]] = orders.amounts[orders.span]
    best, turns = (
        hindsight(orders, stream.capacity),
        (random.integers(2**32, size=len(orders)), np.arange(len(orders))),
    )
    earned = [[revenue(stream, demands, turn % parts, parts, policy) for turn in turns] for parts in PARTS]
    return best, best - np.array(earned)


@click.command(help=__doc__)
@click.option("--input", "law", default="I", type=click.Choice(list(LAWS)), show_default=True)
@click.option("--resources", default=5, type=click.IntRange(1), show_default=True)
@click.option("--horizon", default=100_000, type=click.IntRange(max(PARTS)), show_default=True)
@click.option("--policy", default="auto", show_default=True)
@click.option("--trials", default=4, type=click.IntRange(2), show_default=True)
@click.option("--seed", default=0, type=click.IntRange(0), show_default=True)
def main(law: str, resources: int, horizon: int, policy: str, trials: int, seed: int) -> None:
    source, random = Input(law, resources, horizon), np.random.default_rng(seed)
    runs = [trial(source.draw(seed, n), policy, random) for n in trange(trials, unit=" trials", disable=None)]
    best, regrets = np.mean([run[0] for run in runs]), np.array([run[1] for run in runs])
    means, errors = regrets.mean(axis=0), regrets.std(axis=0, ddof=1) / np.sqrt(trials)
    print(f"Input {law}, {resources} resources, {horizon:,} orders, {policy}: hindsight is {best:,.0f}.")
    print(f"Means of {trials} trials, ± one standard error.\n")
    print(
        "| Pools |"
        + "".join(f" Regret, {name} | Of hindsight |" for name in ROUTINGS)
        + "\n"
        + "|---" * 5
        + "|"
    )
    for parts, row, spread in zip(PARTS, means, errors, strict=True):
        cells = (
            f" {mean:.1f} ± {error:.1f} | {mean / best:.3%} |"
            for mean, error in zip(row, spread, strict=True)
        )
        print(f"| {parts} |" + "".join(cells))


if __name__ == "__main__":
    main()
