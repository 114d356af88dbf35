"""`auto`'s share of hindsight on every revenue benchmark, to compare one version of the code with another.

Run it with `--save` before a change, and with `--against` after. To see what a mechanism earns, switch it
off and do the same. DATA is as for the benchmarks that this gathers.
"""

import json
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from benchmarks import (
    forecasts,
    made_up_calendars,
    made_up_options,
    order_lives,
    special_cases,
    wrong_forecasts,
)
from benchmarks.real_demand import TARGETS
from benchmarks.targets import data_argument
from bidprice.files.order_file import read_orders
from bidprice.files.pool_file import read_pool_file
from bidprice.lab.backtest import Backtest
from bidprice.lab.inputs import Input
from bidprice.lab.running import Timeline, run

_NO_OVERBOOKING: dict[str, Any] = {"overbooking": {}, "overbooking_cost": {}}


class Case(NamedTuple):
    benchmark: str
    name: str
    share: Callable[[], float]
    """Measures it, in percent."""


def cases(data: Path, seeds: range) -> Iterator[Case]:
    for name in (*TARGETS, "llm", "carts", "hotel-cancellations", "adx", "adwords", "hotel-calendar", "gpus"):
        yield Case(name, "", partial(_public, data / name))
    yield Case("hotel", "no history", partial(_public, data / "hotel", history=False))
    for name in ("hotel-cancellations", "hotel-calendar"):
        yield Case(name, "no overbooking", partial(_public, data / name, **_NO_OVERBOOKING))
    for seed in seeds:
        for case in _made_up(seed):
            yield case._replace(name=f"{case.name}, seed {seed}")


def _made_up(seed: int) -> Iterator[Case]:
    for part, suite in (("tuning", wrong_forecasts.TUNING), ("held out", wrong_forecasts.HELD_OUT)):
        for number, (name, seasons) in enumerate(suite.items()):
            for place, season in enumerate(seasons):
                share = partial(season.share, 100 * seed + number, "auto")
                yield Case(f"wrong forecasts, {part}", f"{name}, mix {place}", share)
    for name, market in order_lives.MARKETS.items():
        for past, changes in order_lives.PASTS.items():
            yield Case("made-up changes", f"{name}: {past}", partial(market.share, seed, **changes))
    for name, make in made_up_calendars.CASES.items():
        yield Case("made-up calendars", name, partial(lambda it: it(seed).share("auto"), make))
    for name, options in made_up_options.CASES.items():
        benchmark = "made-up options" + " on a calendar" * ("per" in options.settings)
        yield Case(benchmark, name, partial(lambda it: _share(it.backtest(seed)), options))
    for name, special in special_cases.CASES.items():
        yield Case("special cases", name, partial(special, seed))
    for name in ("I", "II", "III", "finite"):
        for width in (1, 5, 20):
            yield Case(
                "regret", f"Input {name}, m = {width}", partial(_simulated, Input(name, width, 1000), seed)
            )
    yield Case("regret", "100 orders late", partial(_simulated, Input("I", 5, 3000), seed, lag=100))
    for wrong, (volume, level) in forecasts.WRONG.items():
        for name, horizon in forecasts.HORIZONS.items():
            share = partial(forecasts.share, range(seed, seed + 1), horizon, volume, level)
            yield Case("forecasts", f"a history with {wrong}, {name}", share)


def _public(folder: Path, *, history: bool = True, **changes: Any) -> float:
    pool = read_pool_file(folder / "pool.toml")
    pool = replace(pool, settings=pool.settings.replace(**changes))
    file = read_orders(folder / "orders.csv", pool.settings)
    return _share(Backtest.of(pool.settings, file, pool.history if history else []))


def _share(backtest: Backtest) -> float:
    seasons = backtest.replay("auto").seasons
    return 100 * sum(season.revenue for season in seasons) / sum(season.hindsight for season in seasons)


def _simulated(source: Input, seed: int, lag: int = 0) -> float:
    streams = (source.draw(seed, trial) for trial in range(3))
    runs = [next(run(it.settings, Timeline.of(it.settings, it.orders), lag=lag))[0] for it in streams]
    return 100 * sum(result.revenue for result in runs) / sum(result.hindsight for result in runs)


def compared(shares: dict[str, dict[str, float]], before: dict[str, dict[str, float]]) -> Iterator[str]:
    """A row for each benchmark: its mean, and the mean change in its cases with its standard error."""
    yield "| Benchmark | Cases | Mean | Change | Cases that differ |\n|---|--:|--:|--:|--:|"
    for benchmark, found in shares.items():
        earlier = before.get(benchmark, {})
        changes = np.array([share - earlier[name] for name, share in found.items() if name in earlier])
        error = f" ± {changes.std(ddof=1) / len(changes) ** 0.5:.2f}" if len(changes) > 2 else ""
        change = f"{changes.mean():+.2f}{error} | {np.count_nonzero(changes)}" if len(changes) else " | "
        yield f"| {benchmark} | {len(found)} | {np.mean(list(found.values())):.2f} | {change} |"


@click.command(help=__doc__)
@data_argument
@click.option("--first-seed", default=11, show_default=True, help="The other benchmarks use 0 to 3.")
@click.option("--seeds", default=1, type=click.IntRange(0), show_default=True, help="For the made-up demand.")
@click.option("--only", default="", help="The cases whose benchmark or name holds this text.")
@click.option("--save", type=click.Path(dir_okay=False, path_type=Path), help="Write each case's share here.")
@click.option("--against", type=click.Path(exists=True, path_type=Path), help="What an earlier run saved.")
def main(data: Path, first_seed: int, seeds: int, only: str, save: Path | None, against: Path | None) -> None:
    shares: dict[str, dict[str, float]] = defaultdict(dict)
    started = time.perf_counter()
    for case in cases(data, range(first_seed, first_seed + seeds)):
        if only in f"{case.benchmark} {case.name}":
            shares[case.benchmark][case.name] = case.share()
    if save:
        save.write_text(json.dumps(shares, indent=1))
    print("\n".join(compared(shares, json.loads(against.read_text()) if against else {})))
    print(f"\n{time.perf_counter() - started:.0f} s")


if __name__ == "__main__":
    main()
