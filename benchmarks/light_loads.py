"""`auto` beside a plain cap where there is little to gain, and where callers are careless.

DATA holds hotel-calendar/, with a pool.toml and an orders.csv.
"""

import logging
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

from benchmarks.changing_seasons import season_of
from benchmarks.made_up_calendars import Case, arrivals, daytime, inn, is_weekday
from benchmarks.targets import data_argument
from bidprice.files.order_file import read_orders
from bidprice.model.arrays import Flags
from bidprice.model.lives import Season
from bidprice.model.orders import Orders
from bidprice.model.periods import DAY
from bidprice.model.settings import PoolSettings
from tests.support import careless

ROOMS = 110, 150, 170, 185
_SECOND_YEAR = datetime(2016, 9, 1, tzinfo=UTC).timestamp()


def resort(data: Path, rooms: int, *, history: bool) -> Case:
    """The resort's stays from September 2016 on. Its history is the stays before."""
    settings: dict[str, Any] = {"resources": {"rooms": rooms}, "per": "day", "book_ahead_days": 800}
    [whole] = read_orders(data / "hotel-calendar/orders.csv", PoolSettings(**settings)).seasons
    assert whole.lives
    is_later = whole.lives.spans()[0] >= _SECOND_YEAR
    year = part_of(whole, is_later & (whole.lives.times >= _SECOND_YEAR - 366 * DAY))
    return Case(settings, year, [part_of(whole, ~is_later)] if history else [])


def part_of(season: Season, chosen: Flags) -> Season:
    assert season.lives
    rows = np.flatnonzero(chosen)
    return Season(season.orders.take(rows), season.lives.times[rows], lives=season.lives.take(rows))


def teams(seed: int, budget: float, count: int = 30) -> Case:
    """A month of calls by teams of four ranks. Each team's cap is 15% above what it usually spends.

    `budget` is the cap for all, as a share of what all would spend. A call holds six times what it uses.
    """
    random = np.random.default_rng(seed)
    times = arrivals(random, 31, 200, lambda times: daytime(times) * (0.2 + is_weekday(times)))
    shares = random.dirichlet(np.full(count, 2.0))
    team, used = random.choice(count, len(times), p=shares), random.gamma(2, 0.5, len(times))
    takes = np.column_stack([np.ones(len(times)), np.eye(count)[team]])
    held, settled = (
        Orders.from_dense(2.0 ** (team % 4) * cost, takes * cost[:, None]) for cost in (used / 2 + 5.5, used)
    )
    caps = {"all": budget * used.sum()} | {f"t{k}": 1.15 * it * used.sum() for k, it in enumerate(shares)}
    season = season_of(held, times, settled=(times + 3, settled), segments=team % 4, hold_seconds=60)
    return Case({"resources": caps, "per": "month"}, season, [])


def _loads(data: Path, seeds: range) -> None:
    print("| Seller | `auto` | With a history | `fcfs` |\n|---|--:|--:|--:|")
    for rooms in ROOMS:
        new, known = (resort(data, rooms, history=history) for history in (False, True))
        shares = new.share("auto"), known.share("auto"), new.share("fcfs")
        print(f"| The resort, {rooms} rooms | {' | '.join(f'{it:.1f}%' for it in shares)} |", flush=True)
    for busier in (0.6, 0.4):
        new_inn, known_inn = (partial(inn, busier=busier, history=history) for history in (False, True))
        runs = (new_inn, "auto"), (known_inn, "auto"), (new_inn, "fcfs")
        means = [np.mean([make(seed).share(policy) for seed in seeds]) for make, policy in runs]
        print(
            f"| An inn at {busier:.0%} of its demand | {' | '.join(f'{it:.1f}%' for it in means)} |",
            flush=True,
        )
    for budget in (0.5, 0.9, 1.2):
        auto, cap = (np.mean([teams(seed, budget).share(it) for seed in seeds]) for it in ("auto", "fcfs"))
        print(f"| Teams, a budget of {budget:.0%} | {auto:.1f}% | | {cap:.1f}% |", flush=True)


def _careless() -> None:
    logging.disable(logging.WARNING)
    sellers = [partial(careless.sell, 24, **{kind: "day"}) for kind in ("per", "renew")]
    usual = [sell()[1] for sell in sellers]
    cases: dict[str, dict[str, Any]] = {name: {"mistake": name} for name in careless.MISTAKES}
    cases |= {"refused callers ask ten times": {"tries": 10}, "a plain cap": {"policy": "fcfs"}}
    print("\n| Revenue with | `per` | `renew` |\n|---|--:|--:|")
    for name, case in cases.items():
        shares = (sell(**case)[1] / revenue for sell, revenue in zip(sellers, usual, strict=True))
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


@click.command(help=__doc__)
@data_argument
@click.option("--seeds", default=2, type=click.IntRange(1), show_default=True, help="For the made-up demand.")
def main(data: Path, seeds: int) -> None:
    _loads(data, range(1, seeds + 1))
    _careless()


if __name__ == "__main__":
    main()
