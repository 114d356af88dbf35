"""The seasons of a renewing pool: hours, days, weeks and months on a named zone's wall clock."""

import math
from datetime import date, datetime, time, timedelta
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

Period = Literal["hour", "day", "week", "month"]


class Window(NamedTuple):
    """From `opens` up to but not including `closes`, in seconds since 1970."""

    opens: float
    closes: float

    def progress(self, now: float) -> float:
        return min(1.0, max(0.0, (now - self.opens) / (self.closes - self.opens)))


def window_at(now: float, period: Period, time_zone: str) -> Window:
    """The period that holds `now`. Weeks start on Monday; a day may last 23 or 25 hours."""
    zone = ZoneInfo(time_zone)
    second = math.floor(now)
    local = datetime.fromtimestamp(second, zone)
    if period == "hour":
        # Counted in real seconds, so the hour that the clocks repeat is two seasons.
        opens = float(second - local.minute * 60 - local.second)
        return Window(opens, opens + 3600)
    first, following = _dates(local.date(), period)
    return Window(*(datetime.combine(day, time(), zone).timestamp() for day in (first, following)))


def _dates(today: date, period: Period) -> tuple[date, date]:
    if period == "day":
        return today, today + timedelta(days=1)
    if period == "week":
        monday = today - timedelta(days=today.weekday())
        return monday, monday + timedelta(days=7)
    first = today.replace(day=1)
    return first, (first + timedelta(days=31)).replace(day=1)
