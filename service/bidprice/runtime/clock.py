"""The time that pools go by: the machine's, except that a leap forwards is not believed at once.

A pool's time never goes back, so one wrong reading would close its window and end its holds for good.
"""

import logging
import time
from collections.abc import Callable

from bidprice.core.pool import PoolCore

log = logging.getLogger("bidprice")

LEAP_SECONDS = 5.0  # a smaller step is believed at once
LONGEST_DOUBT_SECONDS = 600.0
_STEADY = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


def steady_seconds() -> float:
    """No one can set this clock. Unlike the usual monotonic one, it runs on while the machine sleeps."""
    return time.clock_gettime(_STEADY)


class GuardedClock:
    """A leap is believed once it has lasted as long as it is large, or ten minutes. Use it on one thread."""

    def __init__(
        self, wall: Callable[[], float] = time.time, steady: Callable[[], float] = steady_seconds
    ) -> None:
        self._wall, self._steady = wall, steady
        self._offset = wall() - steady()
        self._leapt_at = 0.0
        self.leap_seconds = 0.0
        """How far the machine's clock is from the time that is believed. Negative if it is behind."""

    def __call__(self) -> float:
        wall, steady = self._wall(), self._steady()
        leap = wall - steady - self._offset
        if abs(leap) >= LEAP_SECONDS:
            if abs(leap - self.leap_seconds) >= LEAP_SECONDS:
                log.warning("the clock has leapt", extra={"seconds": round(leap)})
                self.leap_seconds, self._leapt_at = leap, steady
            if steady - self._leapt_at < min(abs(leap), LONGEST_DOUBT_SECONDS):
                return min(wall, steady + self._offset)  # an earlier time does no harm: pools wait for it
            log.warning("the clock's leap has lasted, and is now believed", extra={"seconds": round(leap)})
        elif self.leap_seconds:
            log.info("the clock is back where it was")
        self._offset, self.leap_seconds = wall - steady, 0.0
        return wall


def seconds_ahead(pool: PoolCore, now: float) -> float:
    """How far a pool's time is ahead of the clock, if that is more than clocks usually differ by."""
    return pool.now - now if pool.now - now >= LEAP_SECONDS else 0.0
