"""Stays and jobs: their dates in every spelling, their rates, and their cancellations."""

import gzip
from datetime import date, datetime

import numpy as np
import pytest

from bidprice.model.lives import as_they_stand
from tests.files.samples import ods, orders, parquet, pool, read, refusal, utc, workbook

HOTEL = pool("rooms", per="day", horizon=None)
HEADER = ["time", "starts_at", "ends_at", "cancelled_at", "reward", "rooms"]
# Only one date, in the third column, shows which of day and month comes first.
STAYS = [
    [date(2026, 2, 1), date(2026, 6, 10), date(2026, 6, 13), None, 240, 1],
    [date(2026, 2, 3), date(2026, 7, 4), date(2026, 7, 5), date(2026, 3, 2), 70, 1],
]


def spelled(*forms):
    """A form for each column of dates, or one for all."""

    def cell(value, form):
        return "" if value is None else form(value) if callable(form) else format(value, form)

    rows = [[*map(cell, row[:4], (forms * 4)[:4]), *map(str, row[4:])] for row in STAYS]
    return "\n".join(";".join(row) for row in [HEADER, *rows])


def serial(day):
    return str((day - date(1899, 12, 30)).days)


def epoch(day):
    return str(int(utc(day.year, day.month, day.day)))


def spans(content, settings=HOTEL, **options):
    return np.column_stack(read(content, settings, **options).seasons[0].lives.spans()).tolist()


@pytest.mark.parametrize(
    "content",
    [
        *map(
            spelled, ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%a, %B %d, %Y", "%Y%m%d"]
        ),
        *map(spelled, ["%Y-%m-%d 00:00:00", "%m/%d/%Y 12:00 AM", serial, epoch]),
        spelled("Mi., %d.%m.%Y um 00:00 Uhr"),
        spelled(epoch, "%d %b %Y", serial, "%Y-%m-%dT00:00Z"),
        spelled("%Y-%m-%d", "%d/%m/%Y", "%d/%m/%Y", serial),
        gzip.compress(spelled("%d/%m/%Y").encode()),
        workbook(S=[HEADER, *STAYS]),
        ods([HEADER, *([cell or "" for cell in row] for row in STAYS)]),
        parquet(**dict(zip(HEADER, map(list, zip(*STAYS, strict=True)), strict=True))),
    ],
    ids=range(18),
)
def test_an_export_reads_the_same_in_every_form(content):
    assert spans(content) == [[utc(2026, 6, 10), utc(2026, 6, 13)], [utc(2026, 7, 4), utc(2026, 7, 5)]]
    lives = read(content, HOTEL).seasons[0].lives
    assert lives.times.tolist() == [utc(2026, 2, 1), utc(2026, 2, 3)]
    assert (lives.changes.order.tolist(), lives.changes.time.tolist()) == ([1], [utc(2026, 3, 2)])


def test_columns_that_disagree_on_the_order_of_day_and_month_are_refused():
    content = "time,starts_at,reward,rooms\n25/01/2026,06/30/2026,1,1"
    assert "column 'starts_at': '06/30/2026' has day, month and year in another order" in refusal(
        content, HOTEL
    )


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y-%m-%d 00:00:00", serial])
def test_a_bare_date_begins_at_the_check_in_hour(form):
    hotel = HOTEL.replace(time_zone="Europe/Paris", periods_from=datetime(2026, 1, 1, 15))
    assert spans(spelled(form), hotel)[0] == [utc(2026, 6, 10, 13), utc(2026, 6, 13, 13)]


def test_nights_follow_the_clocks_and_a_rate_is_paid_for_each():
    content = "time,starts_at,Nights,ends_at,reward,rooms\n"
    content += "2026-01-01,2026-03-28,3,x,33.3,1\n2026-01-01,2026-03-28,0,x,50,1"
    hotel, options = (
        HOTEL.replace(time_zone="Europe/Paris"),
        {"column": "periods=Nights", "reward_per_period": True},
    )
    first, day_use = spans(content, hotel, **options)
    assert first == [utc(2026, 3, 27, 23), utc(2026, 3, 30, 22)]
    assert np.isnan(day_use[1])
    assert [reward for reward, _ in orders(content, hotel, **options)] == [99.9, 50]


def test_a_rate_without_a_calendar():
    content = "Nights,reward,settled_reward\n3,10,9\n2,20,"
    file = read(content, pool("rooms"), column="periods=Nights|rooms=Nights", reward_per_period=True)
    [season] = file.seasons
    assert (season.orders.rewards.tolist(), file.warnings) == ([30, 40], [])
    assert as_they_stand(season.orders, season.lives).rewards.tolist() == [27, 40]


def test_whole_days_makes_nights_of_check_in_and_check_out_times():
    content = "time,starts_at,ends_at,reward,rooms\n2026-01-01,2026-07-01 15:00,2026-07-03 11:00,10,1"
    assert orders(content, HOTEL, reward_per_period=True)[0][0] == 30
    assert orders(content, HOTEL, reward_per_period=True, whole_days=True)[0][0] == 20
    assert spans(content, whole_days=True) == [[utc(2026, 7, 1), utc(2026, 7, 3)]]


def test_without_a_booking_time_orders_come_as_they_start_or_are_cancelled():
    file = read(spelled("%Y-%m-%d"), HOTEL, column="time=")
    assert file.seasons[0].times.tolist() == [utc(2026, 3, 2), utc(2026, 6, 10)]
    [warning] = file.warnings
    assert "each is taken to come as it starts" in warning


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        *(
            (cells, {"column": "cancelled_at=State"})
            for cells in ("0 1", "No Yes", "FALSE TRUE", "nein ja", "- x")
        ),
        ("Not_Canceled Canceled", {"column": "cancelled_at=State"}),
        ("0000-00-00 2026-01-05", {"column": "cancelled_at=State"}),
        ("OK Gone", {"cancelled": "State=gone"}),
        ("OK Gone", {"cancelled": "State=gone", "column": "cancelled_at=Changed"}),
    ],
)
def test_a_cancellation_as_a_flag_or_a_status(cells, options):
    stays, gone = cells.split()
    content = f"time,reward,rooms,State,Changed\n2026-01-01,1,1,{stays},2026-02-01\n"
    content += f"2026-01-02,2,1,{gone},2026-01-05"
    file = read(content, pool("rooms"), **options)
    [season] = file.seasons
    assert as_they_stand(season.orders, season.lives).rewards.tolist() == [1, 0]
    is_undated = any("does not say when" in warning for warning in file.warnings)
    assert season.lives.changes.time.tolist() == [utc(2026, 1, 2 if is_undated else 5)]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"ends_at": "2026-06-30"}, {}, "line 2, column 'ends_at': '2026-06-30' is earlier than the order's"),
        ({"ends_at": "3"}, {}, "column 'ends_at'"),
        ({"periods": "1.5"}, {}, "not a whole number"),
        ({"periods": "-1"}, {}, "must be from 0 to"),
        ({"periods": "1e12"}, {}, "must be from 0 to"),
        ({"ends_at": "2026-07-02", "duration_seconds": "5"}, {}, "cannot go with ends_at"),
        ({}, {"reward_per_period": True}, "--column periods=HEADER"),
        ({"reward": "1e15", "periods": "2"}, {"reward_per_period": True}, "times its periods"),
        ({"cancelled_at": "2025-12-31"}, {}, "is earlier than its order"),
    ],
)
def test_refusals(columns, options, message):
    row = {"time": "2026-01-01", "starts_at": "2026-07-01", "reward": "1", "rooms": "1", **columns}
    assert message in refusal(f"{','.join(row)}\n{','.join(row.values())}", HOTEL, **options)
