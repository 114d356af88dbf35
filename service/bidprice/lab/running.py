"""Running orders through the service's own pool, and scoring what it earned."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bidprice.core.driver import Driver
from bidprice.core.pool import PoolCore
from bidprice.core.resolves import Resolve
from bidprice.forecast.history import History
from bidprice.forecast.past import calendar_seasons
from bidprice.lab.results import Result
from bidprice.model.arrays import Floats
from bidprice.model.decisions import DecisionArrays
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from bidprice.policies.base import Plan
from bidprice.runtime.solving import solve
from bidprice.solver.once import hindsight

Progress = Callable[[int], object]  # told how many more orders, or trials, are done


class Span(NamedTuple):
    """The orders of a timeline that make one season."""

    start: int
    stop: int
    hindsight: float


@dataclass(frozen=True)
class Timeline:
    """The orders that one pool sees in its life: one season, or many if it renews."""

    orders: Orders
    times: Floats | None
    """Ascending; None unless the pool is timed."""
    spans: Sequence[Span]

    @staticmethod
    def of(settings: PoolSettings, orders: Orders, times: Floats | None = None) -> "Timeline":
        """Solves each season's hindsight, over the orders that came while it was open."""
        capacity = allowed(settings)
        if times is not None and settings.renew:
            spans = [
                Span(start, stop, hindsight(orders.between(start, stop), capacity))
                for start, stop, _ in calendar_seasons(times, settings)
            ]
        else:
            inside = orders.between(*open_part(settings, len(orders), times))
            spans = [Span(0, len(orders), hindsight(inside, capacity))]
        return Timeline(orders, times, spans)

    def between(self, start: int, stop: int) -> tuple[Orders, Floats | None]:
        return self.orders.between(start, stop), None if self.times is None else self.times[start:stop]

    def new_pool(self, settings: PoolSettings, history: History | None) -> PoolCore:
        """As if it had been there when its window opened."""
        first = 0.0 if self.times is None else float(self.times[0])
        window = settings.window(first)
        return PoolCore(settings, min(first, window.opens) if window else first, history)


def allowed(settings: PoolSettings) -> Floats:
    """Capacity plus overbooking."""
    return np.array([size + settings.overbooking.get(name, 0.0) for name, size in settings.resources.items()])


def open_part(settings: PoolSettings, count: int, times: Floats | None) -> tuple[int, int]:
    """Where the orders inside a fixed window start and stop."""
    if times is None or settings.renew or not (window := settings.window(0.0)):
        return 0, count
    start, stop = np.searchsorted(times, window).tolist()
    return start, stop


def run(
    settings: PoolSettings,
    timeline: Timeline,
    history: History | None = None,
    lag: int = 0,
    progress: Progress | None = None,
) -> Iterator[tuple[Result, DecisionArrays]]:
    """Each season's result and answers."""
    meter = _Meter(progress)
    pool = timeline.new_pool(settings, history)

    def solve_and_tell(job: Resolve) -> tuple[Plan | Exception, float]:
        meter.tell(pool.sequence)
        return solve(job)

    # Progress is told from the re-solves, so that showing it does not cut the orders into other batches.
    driver = Driver(pool, solve_and_tell if progress else solve, lag)
    for span in timeline.spans:
        completed, failed = pool.resolves.completed, pool.resolves.failed
        decisions = driver.decide(*timeline.between(span.start, span.stop))
        meter.tell(pool.sequence)
        seconds = meter.seconds()
        result = Result(
            orders=span.stop - span.start,
            accepted=pool.ledger.accepted,
            revenue=pool.ledger.revenue,
            hindsight=span.hindsight,
            violation=float(np.linalg.norm(np.minimum(pool.ledger.remaining(), 0.0))),
            resolves=pool.resolves.completed - completed,
            seconds=seconds,
            failed_resolves=pool.resolves.failed - failed,
            last_error=pool.resolves.last_error,
        )
        yield result, decisions
        meter.restart()


class _Meter:
    """A stopwatch that leaves out the time taken to show progress."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._told = progress, 0
        self.restart()

    def restart(self) -> None:
        self._started = time.perf_counter()

    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def tell(self, done: int) -> None:
        if self._progress:
            paused = time.perf_counter()
            self._progress(done - self._told)
            self._told = done
            self._started += time.perf_counter() - paused
