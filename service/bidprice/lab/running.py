"""Running orders through the service's own pool, and scoring what it earned."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bidprice.core.driver import Driver
from bidprice.core.pool import PoolCore
from bidprice.core.replaying import Replayer
from bidprice.core.resolves import Resolve
from bidprice.forecast.history import History
from bidprice.forecast.past import calendar_seasons
from bidprice.kernels.watching import working_seconds
from bidprice.lab.calendar_hindsight import Expanded, expanded
from bidprice.lab.results import Result
from bidprice.ledger.calendar import CalendarLedger
from bidprice.ledger.season import Ledger, overbooking_of
from bidprice.model.arrays import Floats
from bidprice.model.calendar import Window
from bidprice.model.decisions import DecisionArrays
from bidprice.model.lives import Lifecycles, as_they_stand
from bidprice.model.orders import Orders
from bidprice.model.selling_calendar import Calendar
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
    lives: Lifecycles | None = None

    @staticmethod
    def of(
        settings: PoolSettings, orders: Orders, times: Floats | None = None, lives: Lifecycles | None = None
    ) -> "Timeline":
        """Solves each season's hindsight, over what would stand of the orders that came while it was open."""
        best, capacity, _, _ = terms = hindsight_terms(settings, orders, times, lives)

        def solved(start: int, stop: int, window: Window | None = None) -> float:
            """Orders that were recorded as sold in the window cannot be refused, so they come first."""
            if not lives or lives.sold_at is None:
                return hindsight(terms.with_carries(best.between(start, stop)), capacity)
            sold_at = lives.sold_at[orders.as_options().firsts[:-1]]
            is_sold = (window.opens <= sold_at) & (sold_at < window.closes) if window else ~np.isnan(sold_at)
            sold, asked = best.take(is_sold), start + np.flatnonzero(np.isnan(sold_at[start:stop]))
            left = np.maximum(capacity - sold.usage(len(capacity), np.ones(len(sold))), 0.0)
            return float(sold.rewards.sum()) + hindsight(terms.with_carries(best.take(asked)), left)

        if times is not None and settings.renew:
            spans = [
                Span(start, stop, solved(start, stop, window))
                for start, stop, window in calendar_seasons(times, settings)
            ]
        else:
            spans = [Span(0, len(orders), solved(*open_part(settings, len(orders), times)))]
        return Timeline(orders, times, spans, lives)

    def between(self, start: int, stop: int) -> tuple[Orders, Floats | None]:
        return self.orders.between(start, stop), None if self.times is None else self.times[start:stop]

    def new_pool(self, settings: PoolSettings, history: History | None) -> PoolCore:
        """As if it had been there when its window opened. It is never in a trial."""
        settings = settings.replace(mode="enforce") if settings.is_trial else settings
        times = self.lives.times if self.lives else self.times
        first = 0.0 if times is None else float(times[0])
        window = settings.window(first)
        pool = PoolCore(settings, min(first, window.opens) if window else first, history)
        if isinstance(pool.ledger, CalendarLedger):
            pool.ledger.forgets = False
        return pool


class Player:
    """Takes one pool through a timeline, some orders at a time."""

    def __init__(self, timeline: Timeline, driver: Driver) -> None:
        self._timeline, self._driver, self._decided = timeline, driver, 0
        self._replayer = timeline.lives and Replayer(driver, timeline.orders, timeline.lives)

    def decide_until(self, stop: int) -> DecisionArrays:
        """The orders must be of one season."""
        if self._replayer:
            return self._replayer.decide_until(stop)
        start, self._decided = self._decided, stop
        return self._driver.decide(*self._timeline.between(start, stop))

    def finish(self) -> None:
        if self._replayer:
            self._replayer.finish()


def hindsight_terms(
    settings: PoolSettings, orders: Orders, times: Floats | None, lives: Lifecycles | None
) -> Expanded:
    """The orders as they would stand, and what there is to sell."""
    capacity, calendar = hindsight_capacity(settings), Calendar.of(settings)
    if calendar and times is not None:
        carry_over = np.array([settings.carry_over.get(name, 0.0) for name in settings.resources])
        lives = lives or Lifecycles.plain(orders.for_each_option(times))
        return expanded(calendar, orders, lives, capacity, carry_over)
    return Expanded(as_they_stand(orders, lives), capacity, np.arange(len(capacity)))


def hindsight_capacity(settings: PoolSettings) -> Floats:
    """Capacity, plus overbooking where that costs nothing."""
    is_free = [not settings.overbooking_cost.get(name) for name in settings.resources]
    capacity: Floats = np.array(list(settings.resources.values())) + np.multiply(
        overbooking_of(settings), is_free
    )
    return capacity


def overbooking_cost(settings: PoolSettings, ledger: Ledger) -> float:
    costs = np.array([settings.overbooking_cost.get(name, 0.0) for name in ledger.names])
    resources, remaining = ledger.all_remaining()
    return float(costs[resources] @ np.maximum(np.array(ledger.overbooking)[resources] - remaining, 0.0))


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
    player, played = Player(timeline, Driver(pool, solve_and_tell if progress else solve, lag)), []
    for span in timeline.spans:
        before = replace(pool.resolves)
        decisions = player.decide_until(span.stop)
        meter.tell(pool.sequence)
        played.append((span, pool.ledger, decisions, before, replace(pool.resolves), meter.seconds()))
        meter.restart()
    player.finish()  # a season's orders may change after it has ended
    for span, ledger, decisions, before, after, seconds in played:
        cost = overbooking_cost(settings, ledger) if settings.overbooking_cost else 0.0
        result = Result(
            orders=span.stop - span.start,
            accepted=ledger.accepted,
            revenue=ledger.revenue - cost,
            hindsight=span.hindsight,
            violation=float(np.linalg.norm(np.minimum(ledger.all_remaining()[1], 0.0))),
            resolves=after.completed - before.completed,
            seconds=seconds,
            failed_resolves=after.failed - before.failed,
            last_error=after.last_error,
            overbooking_cost=cost,
        )
        yield result, decisions


class _Meter:
    """A stopwatch that leaves out the time taken to show progress, and to compile or load kernels."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._told = progress, 0
        self.restart()

    def restart(self) -> None:
        self._started = working_seconds()

    def seconds(self) -> float:
        return working_seconds() - self._started

    def tell(self, done: int) -> None:
        if self._progress:
            paused = working_seconds()
            self._progress(done - self._told)
            self._told = done
            self._started += working_seconds() - paused
