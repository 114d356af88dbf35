"""Which re-solving frequencies a machine can keep up at a given rate of orders, and what each would lose."""

import math
import statistics
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from bidprice.core.driver import Driver
from bidprice.core.pool import PoolCore
from bidprice.core.resolves import Resolve
from bidprice.lab.budget import BEST_UNCONSTRAINED
from bidprice.lab.inputs import Input, Stream
from bidprice.lab.results import Result, Row, averaged
from bidprice.lab.simulate import Trial, Variant, work
from bidprice.lab.tables import Table, result_cells
from bidprice.model.settings import PolicyName
from bidprice.policies.base import Plan, ceil_root
from bidprice.runtime.solving import solve
from bidprice.runtime.warm_up import warm_up

_WORK = 50_000  # for the default number of trials: some tens of seconds on one core
Timing = Callable[[int], float]  # the seconds that a re-solve takes, given f


class Frequency(NamedTuple):
    variant: Variant
    every: int
    """f, also where the variant leaves it to the policy."""
    resolve_seconds: float

    @property
    def keeps_up(self) -> bool:
        """Whether a re-solve ends before the next falls due."""
        return self.variant.lag <= self.every


def measured(stream: Stream, policy: PolicyName) -> Timing:
    """The mean re-solve over a season, on this machine."""
    horizon = len(stream.orders)

    @cache
    def mean_seconds(every: int) -> float:
        taken = []

        def timed(job: Resolve) -> tuple[Plan | Exception, float]:
            plan, seconds = solve(job)
            taken.append(seconds)
            return plan, seconds

        warm_up(policy)
        pool = PoolCore(stream.settings.replace(policy=policy, resolve_every=every), 0.0)
        Driver(pool, timed).decide(stream.orders)
        return statistics.fmean(taken)

    # More frequent re-solves have less to take in, so the usual f bounds them, at far less cost.
    return lambda every: mean_seconds(min(max(every, ceil_root(horizon, 3)), horizon // 2))


def fastest(horizon: int, rate: float, timing: Timing) -> int | None:
    """The least f that can be kept up; None if the season ends before any re-solve ends."""
    every = 1
    while every < horizon and (lag := _lag(rate, timing(every), horizon)) > every:
        every = lag
    return every if every < horizon else None


def options(
    horizon: int, policy: PolicyName, rate: float, timing: Timing, asked: Sequence[int] = ()
) -> list[Frequency]:
    """The policy's default; and those asked for, or else the fastest and the paper's slower two."""
    usual = ceil_root(horizon, 3)
    if not asked:
        least = max(fastest(horizon, rate, timing) or horizon, BEST_UNCONSTRAINED)
        asked = [f for f in (least, ceil_root(horizon, 2), ceil_root(horizon**2, 3)) if f < horizon]
    found = []
    for given in (None, *sorted(set(asked))):
        seconds = timing(given or usual)
        found.append(Frequency(Variant(policy, given, _lag(rate, seconds, horizon)), given or usual, seconds))
    return found


def affordable_trials(source: Input, choices: Sequence[Frequency]) -> int:
    trial = Trial(source, tuple(choice.variant for choice in choices), seed=0, number=0)
    return min(100, max(2, _WORK // work(trial)))


def frequency_row(frequency: Frequency, results: Sequence[Result]) -> Row:
    return averaged(frequency.variant.policy, results) | {
        "resolve_every": frequency.variant.resolve_every,
        "resolve_seconds": frequency.resolve_seconds,
        "lag": frequency.variant.lag,
        "keeps_up": frequency.keeps_up,
    }


def options_table(rows: Sequence[Row]) -> Table:
    table = [["f", "re-solve, ms", "lag", "keeps up", "re-solves", "regret", "of hindsight"]]
    for row in rows:
        every, cells = row["resolve_every"], result_cells(row, digits=2)
        pace = [
            f"{1000 * row['resolve_seconds']:,.2f}",
            f"{row['lag']:,}",
            "yes" if row["keeps_up"] else "no",
        ]
        table.append([f"{every:,}" if every else "default", *pace, *(cells[name] for name in table[0][4:])])
    return table


def _lag(rate: float, seconds: float, horizon: int) -> int:
    """How many orders come during a re-solve."""
    return math.ceil(round(min(rate * seconds, horizon), 6))
