"""Periods around every change of every zone's clocks."""

from bisect import bisect_left
from datetime import UTC, datetime
from itertools import pairwise
from zoneinfo import ZoneInfo, _zoneinfo, available_timezones

import numpy as np
import pytest

from bidprice.forecast.past import calendar_seasons
from bidprice.model.calendar import window_at
from bidprice.model.settings import PoolSettings

PERIODS = ("hour", "day", "week", "month")
FIRST, LAST = -2_208_988_800 - 86_400, 32_503_680_000 + 86_400  # a day beyond what any input permits


def offset(moment, zone):
    return datetime.fromtimestamp(moment, zone).utcoffset()


def changes_by_rule(zone, year):
    start = int(datetime(year, 1, 1, tzinfo=UTC).timestamp())
    for early, late in pairwise(range(start, start + 380 * 86_400, 14 * 86_400)):
        if (before := offset(early, zone)) != offset(late, zone):
            yield early + bisect_left(range(early, late), True, key=lambda at: offset(at, zone) != before)


@pytest.fixture(scope="module")
def changes():
    """Each zone's listed changes, and its rule's in two years. One that zones share is kept once."""
    found = {}
    for name in sorted(available_timezones()):
        zone, listed = ZoneInfo(name), _zoneinfo.ZoneInfo(name)._trans_utc
        for moment in (*listed, *changes_by_rule(zone, 2038), *changes_by_rule(zone, 2999)):
            if moment > FIRST:
                found.setdefault((moment, offset(moment - 1, zone), offset(moment, zone)), name)
    assert len(found) > 5000
    return found


def check(moment, period, name):
    opens, closes = window = window_at(moment, period, name)
    where = (name, period, moment)
    assert opens <= moment < closes, where
    assert window_at(opens, period, name) == window == window_at(closes - 0.5, period, name), where
    assert window_at(closes, period, name).opens == closes, where
    assert window_at(opens - 0.5, period, name).closes == opens, where


@pytest.mark.parametrize("period", PERIODS)
def test_windows_hold_their_instants_and_tile(changes, period):
    for (moment, before, after), name in changes.items():
        shift = abs((after - before).total_seconds())
        for instant in (moment - 0.5, moment, moment + shift / 2, moment + shift):
            check(instant, period, name)


@pytest.mark.parametrize("period", PERIODS)
def test_the_first_and_last_years_have_windows(period):
    for name in available_timezones():
        for moment in (FIRST, -0.5, LAST):
            check(moment, period, name)


@pytest.mark.parametrize(
    ("now", "period", "zone", "opens", "hours"),
    [
        ("2010-11-07T03:00Z", "day", "America/St_Johns", "2010-11-07T00:00-02:30", 25),  # 23:30 on the 6th
        ("2026-10-04T02:40+11:00", "hour", "Australia/Lord_Howe", "2026-10-04T02:30+11:00", 0.5),
        ("2026-04-05T01:40+10:30", "hour", "Australia/Lord_Howe", "2026-04-05T01:30+10:30", 0.5),
        ("2011-12-31T00:00+14:00", "day", "Pacific/Apia", "2011-12-31T00:00+14:00", 24),  # it had no 30th
    ],
)
def test_some_odd_periods(now, period, zone, opens, hours):
    start = datetime.fromisoformat(opens).timestamp()
    assert window_at(datetime.fromisoformat(now).timestamp(), period, zone) == (start, start + hours * 3600)


def test_a_history_is_parted_where_the_clocks_go_back_over_midnight():
    settings = PoolSettings.parse({"resources": {"a": 1}, "renew": "day", "time_zone": "America/St_Johns"})
    times = datetime.fromisoformat("2010-11-07T03:00Z").timestamp() + np.array([-3600, 0, 3600])
    seasons = zip(range(9), calendar_seasons(times, settings), strict=False)
    assert [(start, stop) for _, (start, stop, _) in seasons] == [(0, 1), (1, 3)]
