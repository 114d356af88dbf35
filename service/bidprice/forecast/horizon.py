"""Where a season stands: by count, or by the clock."""

import math

import numpy as np

from bidprice.forecast import pace
from bidprice.forecast.history import History
from bidprice.forecast.stage import NEVER, Stage
from bidprice.model.arrays import Floats, Saved
from bidprice.model.calendar import Window
from bidprice.model.limits import MAX_HORIZON

TICKS = 256  # equal parts of a window: arrivals are counted, and prices refreshed, by the tick
_CHECKS = 32  # the estimate is made again when the distance to either end has changed by this fraction
_BY_COUNT: Floats = np.zeros(0)


class Horizon:
    def __init__(self, count: int | None, window: Window | None, history: History, now: float) -> None:
        self.seen = 0
        self.began = window.progress(now) if window else 0.0
        """The progress at which orders started to be counted: above zero for a pool made in mid-season."""
        self.window = window
        self._arrivals = np.zeros(TICKS if window else 0)
        self._checked_tick = -1
        self.move(count, window, history, now)

    def move(self, count: int | None, window: Window | None, history: History, now: float) -> None:
        """Take up a new count, window or history."""
        if window != self.window:
            self._recount(window, now)
        self._count, self._curve = count, None
        if window and history:
            self._curve = history.curve(TICKS)
        if window and count:
            shape = np.ones(TICKS) if self._curve is None else self._curve
            self._curve = shape * (count / shape.sum())
        self.check_at = self.seen if window else NEVER
        self.expected = self.estimate(now)

    def stage(self, now: float) -> Stage:
        return Stage(self.seen, self.expected, self.progress(now))

    def fresh_stage(self, now: float) -> Stage:
        """With an estimate made for the purpose, which the decision path does not take up."""
        return Stage(self.seen, self.estimate(now), self.progress(now))

    def progress(self, now: float) -> float:
        return self.window.progress(now) if self.window else min(1.0, self.seen / self.expected)

    def progress_of(self, times: Floats) -> Floats:
        """For a kernel."""
        return (
            (times - self.window.opens) / (self.window.closes - self.window.opens)
            if self.window
            else _BY_COUNT
        )

    def is_open(self, now: float) -> bool:
        return not self.window or self.window.opens <= now < self.window.closes

    def tick(self, now: float) -> int:
        """-1 before the window, and TICKS after it."""
        if not self.window:
            return 0
        if not self.is_open(now):
            return -1 if now < self.window.opens else TICKS
        tick = min(TICKS - 1, int(self.window.progress(now) * TICKS))
        # Rounding may put a time on either side of an edge: the edges decide.
        return tick - int(now < self.tick_start(tick)) + int(now >= self.tick_start(tick + 1))

    def tick_start(self, tick: int) -> float:
        if not self.window or tick > TICKS:
            return math.inf
        opens, closes = self.window
        return closes if tick == TICKS else opens + (closes - opens) * tick / TICKS

    def check(self, now: float) -> bool:
        """Before an order, estimate the horizon again if that is due. Returns whether it was."""
        if not self.window or (self.seen < self.check_at and self.tick(now) == self._checked_tick):
            return False
        self.expected, self._checked_tick = self.estimate(now), self.tick(now)
        self.check_at = self.seen + max(1, min(self.seen, self.expected - self.seen) // _CHECKS)
        return True

    def add(self, count: int) -> None:
        """Count orders that followed a `check`."""
        self.seen += count
        if self.window:
            self._arrivals[self._checked_tick] += count

    def estimate(self, now: float) -> int:
        if not self.window:
            return self._count or 1
        to_come = pace.to_come(self._arrivals, self.began, self.window.progress(now), self._curve)
        return self.seen + max(1, min(MAX_HORIZON, round(to_come)))

    def _recount(self, window: Window | None, now: float) -> None:
        """Share the arrivals out over the ticks of another window."""
        old, self.window = self.window, window
        if not window:
            self._arrivals, self.began = np.zeros(0), 0.0
        elif not old:
            self._arrivals, self.began = np.zeros(TICKS), window.progress(now)
        else:
            before = np.concatenate([[0.0], np.cumsum(self._arrivals)])
            edges = np.linspace(*old, TICKS + 1)
            self._arrivals = np.diff(
                np.interp(np.linspace(*window, TICKS + 1), np.minimum(edges, now), before)
            )
            self.began = window.progress(min(now, old.opens + self.began * (old.closes - old.opens)))

    def save(self) -> Saved:
        counts = np.array([self.seen, self.expected, self.check_at, self._checked_tick])
        return {"counts": counts, "began": np.array([self.began]), "arrivals": self._arrivals}

    def load(self, saved: Saved) -> None:
        self.seen, self.expected, self.check_at, self._checked_tick = saved["counts"].tolist()
        self.began, self._arrivals = saved["began"].item(), saved["arrivals"]
