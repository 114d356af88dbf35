"""The share of hindsight that `auto` earns on orders with options, beside two published rules.

DATA holds adx/ and adwords/, each with a pool.toml and an orders.csv.
"""

import tempfile
from pathlib import Path

import click
import numpy as np

from benchmarks import option_peers
from benchmarks.real_demand import replay
from benchmarks.targets import data_argument, heading, row
from bidprice import Client
from bidprice.files.order_file import read_orders
from bidprice.files.pool_file import read_pool_file
from bidprice.lab.loadtest import FileSource, Load, load_test
from bidprice.runtime.warm_up import warm_up
from tests.support.server import Server

TARGETS = {"adx": 99.8, "adwords": 99.7}
MOST_SECONDS = 20
MOST_LOST = 0.3  # points, with late re-solves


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
    with (
        tempfile.TemporaryDirectory() as data,
        Server("--data", data) as server,
        Client(server.url) as client,
    ):
        client.create_pool(settings.resources, horizon=settings.horizon)
        load_test(server.url, load, FileSource(folder / "orders.csv"), pool=settings.id)
        return client.state().revenue


@click.command(help=__doc__)
@data_argument
def main(data: Path) -> None:
    warm_up()
    heading()
    for name, target in TARGETS.items():
        folder = data / name
        result, seconds = replay(folder)
        share, hindsight = result["share"], result["hindsight"]
        row(f"`{name}`, `auto`", f"{share:.2f}%", f"{target}%", share >= target)
        row(
            "the replay, with hindsight",
            f"{seconds:.1f} s",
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


if __name__ == "__main__":
    main()
