"""The hindsight LP against the optima that Chu and Beasley publish in the OR-Library.

DATA holds knapsack/mknapcb1.txt, mknapcb7.txt and mkcbres.txt.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np

from benchmarks.targets import data_argument, heading, row
from bidprice.model.orders import Orders
from bidprice.solver.once import hindsight


def optima(path: Path) -> Iterator[tuple[str, float]]:
    numbers = iter(path.read_text().split())
    for index in range(int(next(numbers))):
        count, width, _ = (int(next(numbers)) for _ in range(3))
        profits, weights, capacity = (
            np.fromiter(numbers, float, size) for size in (count, width * count, width)
        )
        yield (
            f"{width}.{count}-{index:02}",
            hindsight(Orders.from_dense(profits, weights.reshape(width, -1).T), capacity),
        )


@click.command(help=__doc__)
@data_argument
def main(data: Path) -> None:
    folder = data / "knapsack"
    published = dict(re.findall(r"^(\S+)\s+(\S+e\+\d+)", (folder / "mkcbres.txt").read_text(), re.MULTILINE))
    errors = [
        abs(ours / float(published[name]) - 1)
        for path in sorted(folder.glob("mknapcb*.txt"))
        for name, ours in optima(path)
    ]
    heading()
    row(
        f"largest relative error in {len(errors)} published optima",
        f"{max(errors):.1e}",
        "1e-8",
        max(errors) <= 1e-8,
    )


if __name__ == "__main__":
    main()
