"""The seasons of a renewing pool: hours, days, weeks and months on a named zone's wall clock."""

import math
from bisect import bisect_left
from datetime import date, datetime, time, timedelta
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

Period = Literal["hour", "day", "week", "month"]
Per = Literal["minute", "5 minutes", "15 minutes", "hour", "day", "week", "month", "quarter", "year"]
DAY = 86_400.0


class Window(NamedTuple):
    """From `opens` up to but not including `closes`, in seconds since 1970."""

    opens: float
    closes: float

    def progress(self, now: float) -> float:
        return min(1.0, max(0.0, (now - self.opens) / (self.closes - self.opens)))


def is_within(window: Window | None, now: float) -> bool:
    """Whether a season is on sale. One without a window always is."""
    return not window or window.opens <= now < window.closes


def window_at(now: float, period: Period, time_zone: str) -> Window:
    """The period that holds `now`. Weeks start on Monday; a day may last 23 or 25 hours.

    Whatever the clocks do, no window is empty, and each opens as the one before it closes.
    """
    zone, second = ZoneInfo(time_zone), math.floor(now)
    if period == "hour":
        return _hour(second, zone)
    today = datetime.fromtimestamp(second, zone).date()
    while True:
        first, following = _dates(today, period)
        window = Window(*(datetime.combine(day, time(), zone).timestamp() for day in (first, following)))
        if second >= window.closes:  # the clocks went back over midnight: a day that has begun goes on
            today = following
        elif second < window.opens:  # they went forward over it: the day begins when midnight was due
            today = first - timedelta(days=1)
        else:
            return window


def _hour(second: int, zone: ZoneInfo) -> Window:
    """Counted in real seconds, so the hour that the clocks repeat is two seasons.

    Where they move by part of an hour, one season ends and another begins.
    """

    def hour_began(moment: int) -> int:
        local = datetime.fromtimestamp(moment, zone)
        return moment - local.minute * 60 - local.second

    began = hour_began(second)
    opens, closes = began, began + 3600
    if hour_began(opens) != began:
        opens += bisect_left(range(opens, second), True, key=lambda moment: hour_began(moment) == began)
    if hour_began(closes - 1) != began:
        closes = second + bisect_left(range(second, closes), True, key=lambda at: hour_began(at) != began)
    return Window(float(opens), float(closes))


def _dates(today: date, period: Period) -> tuple[date, date]:
    if period == "day":
        return today, today + timedelta(days=1)
    if period == "week":
        monday = today - timedelta(days=today.weekday())
        return monday, monday + timedelta(days=7)
    first = today.replace(day=1)
    return first, (first + timedelta(days=31)).replace(day=1)
