"""How long large order files take to load, beside the time that `csv.reader` needs just to split them."""

import csv
import tempfile
import time
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path

import click
import numpy as np

from bidprice.files.order_file import read_orders
from bidprice.model.arrays import Floats
from bidprice.model.settings import PoolSettings

TARGET_SECONDS_PER_MILLION = 5.0
NAMES = [f"leg-{index}" for index in range(5)]
SETTINGS = PoolSettings.parse(
    {"per": "day", "resources": dict.fromkeys(NAMES, 1), "time_zone": "Europe/Berlin"}
)


def six_columns(rewards: Floats, demands: Floats) -> Iterator[str]:
    yield ",".join(["reward", *NAMES])
    for row in np.column_stack([rewards, demands]):
        yield ",".join(map(repr, row.tolist()))


def demand_column(rewards: Floats, demands: Floats) -> Iterator[str]:
    yield "id,time,reward,demand"
    for index, (moment, reward) in enumerate(zip(_moments(len(rewards)), rewards.tolist(), strict=True)):
        demand = f"{NAMES[index % 5]}=1|{NAMES[(index + 2) % 5]}={demands[index, 0]:.2f}"
        yield f"order-{index},{moment}Z,{reward},{demand}"


def german_spreadsheet(rewards: Floats, demands: Floats) -> Iterator[str]:
    yield "Time;Reward;Leg 0"
    marks = str.maketrans(",.", ".,")
    for moment, reward, amount in zip(_moments(len(rewards)), rewards, demands[:, 0], strict=True):
        numbers = f"{reward:,.2f} €;{amount:.2f}".translate(marks)
        yield f"{moment[8:10]}.{moment[5:7]}.{moment[:4]} {moment[11:]};{numbers}"


def booking_export(rewards: Floats, demands: Floats) -> Iterator[str]:
    """With dates of stay, a third of them cancelled, and a total."""
    yield "Booking,Time,Starts at,Periods,Cancelled at,Segment,Reward,Leg 0"
    days = [f"{day:%d/%m/%Y}" for day in (np.datetime64("2026-07-01") + np.arange(300)).tolist()]
    for index, (moment, reward) in enumerate(zip(_moments(len(rewards)), rewards.tolist(), strict=True)):
        cancelled, segment = ("" if index % 3 else moment[:10]), ("Direct", "Agency")[index % 2]
        yield f"R-{index},{moment},{days[index % 300]},{1 + index % 5},{cancelled},{segment},{reward},1"
    yield f"Total,,,,,,{rewards.sum():.2f},{len(rewards)}"


def _moments(count: int) -> Iterable[str]:
    return map(str, np.datetime64("2026-04-01T00:00:00") + np.arange(count) * 7)


def measure(path: Path, rewards: Floats, delimiter: str) -> tuple[float, float]:
    """Seconds to load, and to split. The loaded rewards must be those that were written."""
    start = time.perf_counter()
    loaded = read_orders(path, SETTINGS)
    middle = time.perf_counter()
    with path.open(encoding="utf-8", newline="") as file:
        deque(csv.reader(file, delimiter=delimiter), maxlen=0)
    end = time.perf_counter()
    np.testing.assert_array_equal(loaded.seasons[0].orders.rewards, rewards[loaded.rows[0]])
    return middle - start, end - middle


@click.command(help=__doc__)
@click.option("--rows", default=1_000_000, type=click.IntRange(1), show_default=True)
def main(rows: int) -> None:
    random = np.random.default_rng(0)
    rewards, demands = random.integers(1, 500_000, rows) / 100, random.uniform(0, 2, (rows, len(NAMES)))
    read_orders(b"reward,leg-0\n1,1", SETTINGS)  # Imports are not what is measured.
    print("| File | Rows | MB | Load, s | Times csv.reader | Target |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for form in (six_columns, demand_column, german_spreadsheet, booking_export):
            path = Path(folder, "orders.csv")
            with path.open("w", encoding="utf-8") as file:
                file.writelines(f"{line}\n" for line in form(rewards, demands))
            load, split = measure(path, rewards, ";" if form is german_spreadsheet else ",")
            target = TARGET_SECONDS_PER_MILLION * rows / 1e6
            print(
                f"| {form.__name__.replace('_', ' ')} | {rows:,} | {path.stat().st_size / 1e6:.0f} "
                f"| {load:.2f} | {load / split:.1f} | {target:g} s: {'met' if load <= target else 'MISSED'} |"
            )


if __name__ == "__main__":
    main()
