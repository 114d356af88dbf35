"""How far a season has come, and how many orders it will have in all. It goes by count, or by the clock."""

import math

import numpy as np

from bidprice.forecast.arrivals import Arrivals
from bidprice.forecast.count import CountForecast, CountPrior, by_clock, by_count
from bidprice.forecast.history import History
from bidprice.forecast.stage import NEVER, Stage
from bidprice.model.arrays import Floats, Saved
from bidprice.model.calendar import Window, is_within
from bidprice.model.settings import PoolSettings

TICKS = 256  # A window has this many equal parts. The estimate and the prices are refreshed in each.
_CHECKS = (
    32  # The estimate is also made again when the distance to either end changes by one part in so many.
)
_BY_COUNT: Floats = np.zeros(0)


def progress_in(window: Window, times: Floats) -> Floats:
    """The share of the window that has passed at each time. It is below 0 before it, and above 1 after it."""
    return (times - window.opens) / (window.closes - window.opens)


class Horizon:
    def __init__(self, settings: PoolSettings, window: Window | None, history: History, now: float) -> None:
        self.seen = 0
        self.window = window
        self._arrivals = Arrivals(window.progress(now) if window else 0.0)
        self._checked_tick = -1
        self.move(settings, window, history, now)

    @property
    def began(self) -> float:
        """The progress at which counting began. It is above zero for a pool made in mid-season."""
        return max(0.0, self._arrivals.began)

    def move(self, settings: PoolSettings, window: Window | None, history: History, now: float) -> None:
        """Take up a new count, window or history."""
        if window != self.window:
            self._move_window(window, now)
        self._count, self._error = settings.horizon or 1, settings.horizon_error
        self._prior = CountPrior.of(settings.horizon, settings.horizon_error, history) if window else None
        self._latest: tuple[tuple[int, float], CountForecast] | None = None
        self.check_at = self.seen if window or self._error else NEVER
        self.expected = self.estimate(now)

    def stage(self, now: float) -> Stage:
        return Stage(self.seen, self.expected, self.progress(now))

    def fresh_stage(self, now: float) -> Stage:
        """The stage with an estimate made for the purpose, which the decision path does not take up."""
        return Stage(self.seen, self.estimate(now), self.progress(now))

    def progress(self, now: float) -> float:
        return self.window.progress(now) if self.window else min(1.0, self.seen / self.expected)

    def progress_of(self, times: Floats) -> Floats:
        """The progress at these times, for the decision loop. It is empty if the season goes by count."""
        return progress_in(self.window, times) if self.window else _BY_COUNT

    def is_open(self, now: float) -> bool:
        return is_within(self.window, now)

    def tick(self, now: float) -> int:
        """Which part of the window a time is in. It is -1 before the window, and TICKS after it."""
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

    def is_check_due(self, now: float) -> bool:
        return self.seen >= self.check_at or (bool(self.window) and self.tick(now) != self._checked_tick)

    def check(self, now: float) -> bool:
        """Before an order, estimate the horizon again if that is due. Returns whether it was."""
        if not self.is_check_due(now):
            return False
        tick = self.tick(now)
        if self.window:
            self._arrivals.mark(tick / TICKS if tick != self._checked_tick else None)
        self._latest = None
        self.expected, self._checked_tick = self.estimate(now), tick
        # In a window the clock tells when the end is near. A small count to come may be only a lull.
        near = self.seen if self.window else min(self.seen, self.expected - self.seen)
        self.check_at = self.seen + max(1, near // _CHECKS)
        return True

    def add(self, count: int, progress: Floats) -> None:
        """Count orders that followed a `check`. `progress` is as `progress_of` gives it."""
        self.seen += count
        if self.window:
            self._arrivals.add(progress, count)

    def add_late(self, progress: Floats, *, from_the_start: bool) -> None:
        """Count orders that came earlier in the window. The next `check` estimates the horizon again.

        `from_the_start` says that those from before the counting began are all that came then.
        """
        self.seen, self.check_at = self.seen + len(progress), 0
        self._arrivals.add_late(progress if from_the_start else np.maximum(progress, self.began), TICKS)

    def forget(self, progress: Floats) -> None:
        """Take back orders that came in the window. The next `check` estimates the horizon again."""
        self.seen, self.check_at = self.seen - len(progress), 0
        self._arrivals.forget(progress)

    def to_come(self, now: float) -> CountForecast:
        key = self.seen, self.window.progress(now) if self.window else 0.0
        if not self._latest or self._latest[0] != key:
            self._latest = key, self._forecast(key[1])
        return self._latest[1]

    def estimate(self, now: float) -> int:
        if not (self.window or self._error):
            return self._count
        return self.seen + max(1, round(self.to_come(now).median))

    def _forecast(self, progress: float) -> CountForecast:
        if self._prior and progress >= 1:
            return CountForecast.exactly(0)
        if self._prior:
            return by_clock(self._arrivals, progress, self._prior)
        if self._error:
            return by_count(self._count, self._error, self.seen)
        return CountForecast.exactly(Stage(self.seen, self._count, 0.0).to_come)

    def _move_window(self, window: Window | None, now: float) -> None:
        old, self.window, self._checked_tick = self.window, window, -1
        if window and old and self._arrivals.count and now > window.opens:
            length = window.closes - window.opens
            self._arrivals.rescale((old.closes - old.opens) / length, (old.opens - window.opens) / length)
        else:
            self._arrivals = Arrivals(window.progress(now) if window else 0.0)

    def save(self) -> Saved:
        counts = np.array([self.seen, self.expected, self.check_at, self._checked_tick])
        return {"counts": counts} | self._arrivals.save()

    def load(self, saved: Saved) -> None:
        self.seen, self.expected, self.check_at, self._checked_tick = saved["counts"].tolist()
        if "arrivals" in saved:  # The stores of format 1 counted by the tick.
            counts = saved["arrivals"][: self._checked_tick + 1]
            self._arrivals = Arrivals.of_ticks(saved["began"].item(), counts, TICKS)
        else:
            self._arrivals.load(saved)
        self._latest = None
