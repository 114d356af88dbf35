"""How much of the cost of not knowing about a concert, or a holiday that has moved, a rule wins back.

A made-up hotel sells four months, with last year's requests as its history. It is run three times: knowing
nothing, with the rule, and with a history in which the event fell on the same dates. The last is the measure
of knowing. Each figure is the mean over the seeds, in thousands.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple

import click
import numpy as np

from benchmarks.made_up_calendars import START, Case, is_weekday
from bidprice.model.arrays import Floats
from bidprice.model.lives import Lifecycles, Season
from bidprice.model.orders import Orders
from bidprice.model.periods import DAY

ROOMS, DAYS, YEAR = 60, 120, 364


class Event(NamedTuple):
    """Stays that touch these nights are so many times as common, and pay so many times as much for them."""

    first: int
    nights: int
    demand: float
    reward: float

    def moved(self, days: int) -> "Event":
        return self._replace(first=self.first + days)

    @property
    def dates(self) -> dict[str, str]:
        return {"from": _date(self.first), "until": _date(self.first + self.nights)}


@dataclass(frozen=True)
class Story:
    this_year: list[Event]
    last_year: list[Event]
    rules: dict[str, Any]


def concert() -> Story:
    events = [Event(50, 2, 3.0, 1.8), Event(88, 1, 4.0, 2.2)]
    rules = [it.dates | {"demand_factor": it.demand, "reward_factor": it.reward} for it in events]
    return Story(events, [], {f"concert-{n}": rule for n, rule in enumerate(rules)})


def holiday(weeks: int) -> Story:
    """It comes so many weeks later than last year."""
    now = Event(70, 4, 2.5, 1.6)
    before = now.moved(-YEAR - 7 * weeks)
    return Story([now], [before], {"holiday": now.dates | {"like": _date(before.first)}})


STORIES: dict[str, Callable[[], Story]] = {
    "Two concerts": concert,
    "A holiday, three weeks later": lambda: holiday(3),
    "A holiday, two weeks earlier": lambda: holiday(-2),
}


def requests(seed: list[int], first_day: int, days: int, load: float, events: list[Event]) -> Season:
    """One seed gives the same orders, but for the events'. At a `load` of 1, they about fill the rooms."""
    random, most = np.random.default_rng(seed), 6.0
    count = random.poisson(most * load * ROOMS * 0.4 * days)
    starts, nights = random.integers(first_day, first_day + days, count), random.geometric(0.4, count)
    leads, lots = random.gamma(1.2, 25, count), most * random.random(count)
    rates = 100 * np.exp(-leads / 250) * random.lognormal(0, 0.3, count)
    chances, paid = 1.25 - 0.35 * is_weekday(START + (starts + 1) * DAY), nights.astype(np.float64)
    for first, length, demand, reward in events:
        shared = np.maximum(0, np.minimum(starts + nights, first + length) - np.maximum(starts, first))
        chances, paid = chances * np.where(shared, demand, 1.0), paid + (reward - 1) * shared
    times = START + (starts - leads + 0.5) * DAY
    kept = np.flatnonzero(lots < chances)
    kept = kept[np.argsort(times[kept])]
    dates = START + DAY * np.column_stack([starts, starts + nights, np.full(count, np.nan)])[kept]
    orders = Orders.from_dense((rates * paid)[kept], np.ones((len(kept), 1)))
    return Season(orders, times[kept], lives=Lifecycles.plain(times[kept], dates))


def revenues(story: Story, load: float, seed: int) -> Floats:
    """Knowing nothing, with the rules, and knowing."""
    season, settings = (
        requests([seed, 0], 0, DAYS, load, story.this_year),
        {"resources": {"rooms": ROOMS}, "per": "day"},
    )
    same_dates = [event.moved(-YEAR) for event in story.this_year]
    as_it_was, knowing = (
        requests([seed, 1], -YEAR - 60, DAYS + 90, load, it) for it in (story.last_year, same_dates)
    )
    cases = (settings, as_it_was), (settings | {"rules": story.rules}, as_it_was), (settings, knowing)
    return np.array([Case(its, season, [history]).play("auto")[0].revenue for its, history in cases])


def _date(day: int) -> str:
    return datetime.fromtimestamp(START + day * DAY, UTC).date().isoformat()


@click.command(help=__doc__)
@click.option("--seeds", default=4)
@click.option("--first-seed", default=0)
def main(seeds: int, first_seed: int) -> None:
    print("| Event | Load | Not knowing | With the rule | Knowing | Won back |\n|---|--:|--:|--:|--:|--:|")
    for name, story in STORIES.items():
        for load in (0.7, 1.2):
            each = [revenues(story(), load, first_seed + seed) for seed in range(seeds)]
            blind, ruled, knowing = np.mean(each, axis=0) / 1000
            won = (ruled - blind) / (knowing - blind)
            print(f"| {name} | {load} | {blind:.1f} | {ruled:.1f} | {knowing:.1f} | {won:.0%} |", flush=True)


if __name__ == "__main__":
    main()
