"""The share of hindsight that `auto` earns on public data, with default settings.

DATA holds ads/, hotel/ and airline/NAME/, each with a pool.toml and an orders.csv.
"""

import json
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import click
import numpy as np

from benchmarks.targets import data_argument, heading, row
from bidprice import Client, Pool
from bidprice.files.order_file import read_orders
from bidprice.files.pool_file import read_pool_file
from bidprice.lab.loadtest import FileSource, Load, load_test
from bidprice.runtime.warm_up import warm_up
from tests.support.server import BIDPRICE, Server

# The airline targets are the best policies in Topaloglu, Operations Research 57(3), 2009.
TARGETS = {
    "ads": 99.5,
    "hotel": 95.0,
    "airline/rm_200_4_1.0_4.0": 95.8,
    "airline/rm_200_4_1.6_8.0": 93.1,
    "airline/rm_200_8_1.6_4.0": 89.2,
}


def replay(folder: Path, *flags: str) -> tuple[dict[str, Any], float]:
    """The result, with its share in percent; and the command's seconds from start to end."""
    command = [*BIDPRICE, "replay", str(folder / "pool.toml"), str(folder / "orders.csv"), "--json", *flags]
    started = time.perf_counter()
    result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["results"][0]
    return result | {"share": 100 * result["revenue"] / result["hindsight"]}, time.perf_counter() - started


def live(folder: Path, hindsight: float) -> None:
    with (
        tempfile.TemporaryDirectory() as data,
        Server("--data", data) as server,
        Client(server.url) as client,
    ):
        settings = read_pool_file(folder / "pool.toml").settings
        source = FileSource(folder / "orders.csv")
        for name, load in (
            ("single orders, 64 at a time", Load()),
            ("batches of 1,000", Load(batch=1000, connections=1)),
        ):
            pool = f"live-{load.batch}"
            server.http.put(
                f"/pools/{pool}", json=settings.replace(id=pool).model_dump(mode="json")
            ).raise_for_status()
            load_test(server.url, load, source, pool=pool)
            share = 100 * client.state(pool=pool).revenue / hindsight
            row(
                f"`ads` through the service, {name}",
                f"{share:.2f}%",
                f"{TARGETS['ads']}%",
                share >= TARGETS["ads"],
            )


def other_units(folder: Path) -> None:
    settings = read_pool_file(folder / "pool.toml").settings
    orders = read_orders(folder / "orders.csv", settings).seasons[0].orders
    costs = np.array([orders.demand(j).get(0, 0.0) for j in range(len(orders))])
    plain, *others = (
        Pool({"budget": settings.resources["budget"] * unit}, horizon=settings.horizon)
        .decide_many(orders.rewards * money, costs * unit)
        .accepted
        for money, unit in ((1, 1), (1e9, 1), (1e-6, 1), (1, 1e6), (1, 1e-3))
    )
    changed = max(int((plain != other).sum()) for other in others)
    row(
        "`ads` with money in 10⁹ or 10⁻⁶ of its unit, or the budget in 10⁶ or 10⁻³",
        f"at most {changed} of {len(plain):,} decisions differ",
    )


@click.command(help=__doc__)
@data_argument
def main(data: Path) -> None:
    warm_up()
    heading()
    for name, target in TARGETS.items():
        result, seconds = replay(data / name)
        first_come, _ = replay(data / name, "--policy", "fcfs")
        measured = f"{result['share']:.2f}% in {seconds:.0f} s; `fcfs` {first_come['share']:.2f}%"
        row(f"`{name}`", measured, f"{target}%, under 30 s", result["share"] >= target and seconds < 30)
        if name == "ads":
            live(data / name, result["hindsight"])
            other_units(data / name)
        if name.startswith("airline"):
            row("the same with `--lag 5`", f"{replay(data / name, '--lag', '5')[0]['share']:.2f}%")


if __name__ == "__main__":
    main()
