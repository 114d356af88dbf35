"""Whether nights sell out as often as the calendar's `sell_out_chance` says.

Each day, it reads the chance of the nights that lie a week, a month and three months ahead. A night has sold
out if it ends at least 97% full, as the last cancellations cannot be sold again. Each cell is the mean chance
that was stated, and then the share that sold out. DATA is as for `light_loads`.
"""

from pathlib import Path

import click
import numpy as np

from benchmarks.light_loads import ROOMS, resort
from benchmarks.made_up_calendars import Case
from benchmarks.targets import data_argument
from bidprice.core import calendar_view
from bidprice.core.driver import Driver
from bidprice.forecast.past import line_up
from bidprice.lab.running import Player
from bidprice.ledger.calendar import sold_in
from bidprice.model.arrays import Floats
from bidprice.model.periods import DAY
from bidprice.model.settings import PoolSettings
from bidprice.policies.calendar.prices import SELL_OUT_CHANCE
from bidprice.runtime.solving import solve

_AHEAD, _FULL = np.array([7, 30, 90]), 0.97
_EDGES = 0.05, 0.2, 0.4, 0.6


def stated_and_found(case: Case) -> Floats:
    """A row for each chance that was read, with 1 beside it if that night sold out."""
    settings, times = PoolSettings(**case.settings), case.timeline.times
    assert times is not None
    pool = case.timeline.new_pool(settings, line_up(case.history, settings))
    player, pricing = Player(case.timeline, Driver(pool, solve)), calendar_view.pricing_of(pool)
    nights, chances = [], []
    for stop in np.unique(times.searchsorted(np.arange(times[0] + DAY, times[-1], DAY))).tolist():
        player.decide_until(stop)
        nights.append(pricing.ledger.current[0] + _AHEAD)
        chances.append(pricing.outlooks(0 * _AHEAD, nights[-1], pool.now)[:, SELL_OUT_CHANCE])
    player.decide_until(len(times))
    player.finish()
    periods = np.concatenate(nights)
    is_full = sold_in(pricing.ledger.read(0 * periods, periods)) >= _FULL * settings.resources["rooms"]
    found: Floats = np.column_stack([np.concatenate(chances), is_full])[periods < pricing.ledger.current[0]]
    return found


@click.command(help=__doc__)
@data_argument
def main(data: Path) -> None:
    bands = [f"{low:.0%} to {high:.0%}" for low, high in zip((0, *_EDGES), (*_EDGES, 1), strict=True)]
    print(f"| Rooms | {' | '.join(bands)} |\n|--:|{'--:|' * len(bands)}")
    for rooms in ROOMS:
        found = stated_and_found(resort(data, rooms, history=True))
        parts = (found[np.digitize(found[:, 0], _EDGES) == band] for band in range(len(bands)))
        cells = ("{:.0%}, {:.0%}".format(*part.mean(axis=0)) if len(part) else "" for part in parts)
        print(f"| {rooms} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
