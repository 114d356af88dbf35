"""Which periods there are, and which of them an order takes."""

from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from bidprice import InvalidInput, Pool

NOW = datetime(2027, 1, 15, 8, tzinfo=UTC)


def pool_of(per, zone="UTC", **settings):
    pool = Pool({"x": 1}, per=per, time_zone=zone, policy="fcfs", **settings)
    pool.quote(1, [1], time=NOW)
    return pool


def starts(periods, zone="UTC"):
    return [f"{period.starts_at.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}" for period in periods]


def taken(pool):
    return [period for period in pool.calendar() if period.resources["x"].sold]


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Lisbon", date(2027, 3, 28), 23),
        ("Europe/Lisbon", date(2027, 10, 31), 25),
        ("America/Santiago", date(2027, 9, 5), 23),  # it has no midnight
        ("America/Havana", date(2027, 11, 7), 25),  # it has two
        ("Australia/Lord_Howe", date(2027, 10, 3), 23.5),
        ("Pacific/Kiritimati", date(2028, 2, 29), 24),
    ],
)
def test_a_day_follows_the_clocks(zone, day, hours):
    pool = pool_of("day", zone)
    assert pool.decide(1, [1], starts_at=day, ends_at=day + timedelta(1), time=NOW).accepted
    [period] = taken(pool)
    assert period.starts_at.astimezone(ZoneInfo(zone)).date() == day
    assert period.ends_at - period.starts_at == timedelta(hours=hours)
    assert all(one.ends_at == other.starts_at for one, other in pairwise(pool.calendar()))


def test_hours_are_real_ones():
    pool = pool_of("hour", "Europe/Lisbon")
    assert len(pool.calendar("2027-03-28", "2027-03-29")) == 23
    assert len(pool.calendar("2027-10-31", "2027-11-01")) == 25
    assert starts(pool_of("hour", "Asia/Kathmandu").calendar()[:1]) == ["2027-01-15 07:15"]


@pytest.mark.parametrize(
    ("per", "origin", "expected"),
    [
        ("month", None, ["2027-01-01 00:00", "2027-02-01 00:00", "2027-03-01 00:00", "2027-04-01 00:00"]),
        (
            "month",
            "2026-05-31T06:00",
            ["2026-12-31 06:00", "2027-01-31 06:00", "2027-02-28 06:00", "2027-03-31 06:00"],
        ),
        ("week", None, ["2027-01-11 00:00", "2027-01-18 00:00"]),
        ("week", "2030-01-05T16:00", ["2027-01-09 16:00", "2027-01-16 16:00"]),
        ("day", "2026-07-01T15:00", ["2027-01-14 15:00", "2027-01-15 15:00"]),
        ("15 minutes", "2026-07-01T15:10", ["2027-01-15 08:55", "2027-01-15 09:10"]),
    ],
)
def test_periods_are_counted_from_an_origin(per, origin, expected):
    pool = pool_of(per, "Europe/Paris", periods_from=origin)
    assert starts(pool.calendar()[: len(expected)], "Europe/Paris") == expected


def test_a_bare_date_is_the_period_that_starts_on_it():
    pool = pool_of("day", periods_from="2026-07-01T15:00")
    pool.decide(1, [1], starts_at="2027-02-01", ends_at="2027-02-03", time=NOW)
    assert starts(taken(pool)) == ["2027-02-01 15:00", "2027-02-02 15:00"]


@pytest.mark.parametrize(
    ("dates", "hours"),
    [
        ({}, [8]),
        ({"duration_seconds": 1e-9}, [8]),
        ({"duration_seconds": 3600}, [8]),
        ({"duration_seconds": 3600.001}, [8, 9]),
        ({"ends_at": "2027-01-15T10:00"}, [8, 9]),
        ({"starts_at": "2027-01-15T10:59:59"}, [10]),
        ({"starts_at": "2027-01-15T12:30+02:00", "duration_seconds": 3600}, [10, 11]),
    ],
)
def test_an_order_takes_the_periods_that_it_touches(dates, hours):
    pool = pool_of("hour", book_ahead_days=1)
    assert pool.decide(1, [1], time=NOW, **dates).accepted
    assert [period.starts_at.hour for period in taken(pool)] == hours


@pytest.mark.parametrize(("per", "count"), [("minute", 10_001), ("hour", 10_001), ("day", 731)])
def test_how_far_ahead_it_sells_by_default(per, count):
    assert len(pool_of(per).calendar()) == count


def test_two_caps_and_a_resource_that_is_sold_once():
    per = {"daily": "day", "monthly": "month"}
    pool = Pool({"daily": 2, "monthly": 5, "grant": 7}, per=per, horizon=99, policy="fcfs")
    times = [NOW + timedelta(days) for days in (0, 0, 0, 1, 1, 2, 2, 17, 17, 18)]
    answers = [pool.decide(1, [1, 1, 1], time=time) for time in times]
    refused = [(n, each.resource, each.retry_at) for n, each in enumerate(answers) if not each.accepted]
    assert refused == [
        (2, "daily", datetime(2027, 1, 16, tzinfo=UTC)),
        (6, "monthly", datetime(2027, 2, 1, tzinfo=UTC)),
        (9, "grant", None),
    ]
    assert [each.sold for each in pool.state().resources.values()] == [0, 2, 7]


def test_arrays_of_dates():
    pool, days = pool_of("day"), np.array(["2027-02-01", "2027-02-02", "NaT", "2027-01-01"], "M8[D]")
    answers = pool.decide_many([1] * 4, [1] * 4, times=[NOW] * 4, starts_at=days, ends_at=days + 2)
    assert answers.reasons.tolist() == ["accepted", "no_capacity", "accepted", "closed"]
    with pytest.raises(InvalidInput) as raised:
        pool.decide_many([1] * 4, [1] * 4, times=[NOW] * 4, starts_at=days, ends_at=days[::-1])
    assert raised.value.field == "ends_at[0]"
