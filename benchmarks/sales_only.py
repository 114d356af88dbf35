"""What a record of sales alone is worth: in a backtest, and as a history.

Each seller's sales are those that a plain cap would have made. DATA is as for `light_loads`.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import click
import numpy as np

from benchmarks.light_loads import part_of, resort
from benchmarks.made_up_calendars import START, Case, arrivals, cluster, daytime, inn, stays
from benchmarks.targets import data_argument
from bidprice.files.order_file import OrderFile
from bidprice.forecast.hidden.seasons import completed
from bidprice.lab.backtest import Backtest
from bidprice.lab.parts import parts_of
from bidprice.lab.results import Row
from bidprice.lab.sales import SalesRecord
from bidprice.model.lives import Lifecycles, Season
from bidprice.model.orders import Orders
from bidprice.model.periods import DAY
from bidprice.model.settings import PoolSettings


def backtest_of(
    settings: PoolSettings, season: Season, *, sales_only: bool = False
) -> tuple[Backtest, SalesRecord | None]:
    file = OrderFile([season], [""], [np.arange(len(season.orders))], None, [])
    record = SalesRecord.of(settings, parts_of(settings, file)[0]) if sales_only else None
    return Backtest.of(settings, file, (), record), record


def sales_of(settings: PoolSettings, season: Season) -> Season:
    assert season.times is not None
    is_sold = backtest_of(settings, season)[0].replay("fcfs").decisions.accepted
    return part_of(replace(season, lives=season.lives or Lifecycles.plain(season.times)), is_sold)


def told_and_true(case: Case) -> tuple[Row, float]:
    """The figures of a backtest on the sales alone, and the gain on every request."""
    settings = PoolSettings(**case.settings)
    whole, (backtest, record) = (
        backtest_of(settings, case.season)[0],
        backtest_of(settings, sales_of(settings, case.season), sales_only=True),
    )
    played = whole.replay("auto"), whole.replay("fcfs"), backtest.replay("auto")
    true, actual, told = (sum(season.revenue for season in it.seasons) for it in played)
    assert record
    return record.figures(told, played[-1].as_played), true / actual - 1


def _budget(seed: int, load: float, **timing: str) -> Case:
    """Three weeks of calls under a daily cap. A call's worth has nothing to do with its time."""
    random = np.random.default_rng(seed)
    times = arrivals(random, 21, 150, daytime)
    tokens = np.ceil(random.lognormal(6, 0.6, len(times)))
    orders = Orders.from_dense(tokens * random.lognormal(0, 0.7, len(times)), tokens[:, None])
    return Case(
        {"resources": {"tokens": round(tokens.sum() / 21 / load)}} | timing, Season(orders, times), []
    )


def _tickets(seed: int, load: float) -> Case:
    """One day's sale of a thousand seats."""
    random = np.random.default_rng(seed)
    times = START + np.sort(random.uniform(0, DAY, round(500 * load)))
    seats = random.integers(1, 4, len(times)).astype(np.float64)
    orders = Orders.from_dense(seats * random.choice([20.0, 35.0, 80.0], len(times)), seats[:, None])
    return Case(
        {"resources": {"seats": 1000}, "opens_at": START, "closes_at": START + DAY}, Season(orders, times), []
    )


def _sellers() -> Iterator[tuple[str, Callable[[int], Case]]]:
    for busier in (0.6, 1.0):
        yield f"An inn at {busier:.0%} of its demand", partial(inn, history=False, busier=busier, days=240)
    yield "A daily budget that renews", partial(_budget, load=1.3, renew="day")
    yield "A daily cap on a calendar", partial(_budget, load=1.8, per="day")
    yield "Tickets in a window", partial(_tickets, load=1.5)
    yield "Jobs on 80 GPUs", partial(cluster, gpus=80, days=14)


def _backtests(data: Path, seeds: int) -> None:
    print("| Seller | True gain | Gain told | Range | The range held it |\n|---|--:|--:|--:|--:|")
    real = [(f"The resort, {rooms} rooms", [resort(data, rooms, history=False)]) for rooms in (110, 150)]
    for name, cases in [*((name, [make(seed) for seed in range(seeds)]) for name, make in _sellers()), *real]:
        found = [
            (true, row["gain"], row["gain_high"] - row["gain"]) for row, true in map(told_and_true, cases)
        ]
        true, told, error = np.array(found).T
        held = f"{np.count_nonzero(np.abs(told - true) <= error)} of {len(cases)}"
        print(
            f"| {name} | {true.mean():.1%} | {told.mean():.1%} | ± {error.mean():.1%} | {held} |", flush=True
        )


def _histories(data: Path) -> None:
    print("\n| History | Every request | Sales and the estimate | Sales alone |\n|---|--:|--:|--:|")
    cases = {f"The resort, {rooms} rooms": resort(data, rooms, history=True) for rooms in (110, 150)}
    for name, case in (cases | {"An inn": inn(1)}).items():
        sold = [sales_of(settings := PoolSettings(**case.settings), case.history[0])]
        pasts = case.history, completed(sold, settings).seasons, sold
        shares = (f"{replace(case, history=past).share('auto'):.1f}%" for past in pasts)
        print(f"| {name} | {' | '.join(shares)} |", flush=True)


def _speed() -> None:
    settings = PoolSettings(resources={"rooms": 370}, per="day")
    sold = sales_of(settings, stays(np.random.default_rng(0), 0, 730, 370))
    started = time.perf_counter()
    count = completed([sold], settings).estimated
    seconds = time.perf_counter() - started
    print(f"\n{count:,} orders were estimated from {len(sold.orders):,} in {seconds:.1f} s.")


@click.command(help=__doc__)
@data_argument
@click.option(
    "--seeds", default=5, type=click.IntRange(1), show_default=True, help="For the made-up sellers."
)
def main(data: Path, seeds: int) -> None:
    _backtests(data, seeds)
    _histories(data)
    _speed()


if __name__ == "__main__":
    main()
