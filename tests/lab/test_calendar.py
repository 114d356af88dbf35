"""A calendar in the lab: its hindsight, its report and its load test."""

import re
from datetime import UTC, date, datetime, timedelta
from random import Random

import numpy as np
import pytest

from bidprice.files.order_file import read_orders
from bidprice.lab.backtest import Backtest
from bidprice.lab.calendar_trace import MOST_PERIODS
from bidprice.lab.loadtest import FileSource, Load, load_test
from bidprice.lab.report import replay_report
from bidprice.model.settings import PoolSettings
from tests.lab.test_loadtest import client, once_under_way, server  # noqa: F401
from tests.lab.test_report import charts_of
from tests.support.lp import solve_whole

START = datetime(2026, 3, 2, tzinfo=UTC)  # a Monday
HOUR = timedelta(hours=1)


def backtest_of(lines, **settings):
    settings = PoolSettings.parse(settings)
    return Backtest.of(settings, read_orders("\n".join(lines).encode(), settings))


@pytest.mark.parametrize("seed", range(40))
def test_hindsight_is_that_of_a_row_for_every_period(seed):
    random, hours = Random(seed), 24 * 6
    capacity = [random.choice([0, 2, 3.5, 40]), random.choice([1, 6]), random.choice([5, 30])]
    amounts = [0, 0, 1, 2, 0.5, *[-1] * (seed % 3 == 0)]
    lines, rewards, columns = ["time,starts_at,ends_at,cancelled_at,reward,a,b,c"], [], []
    for came in sorted(random.randrange(48) for _ in range(random.randint(1, 60))):
        first, reward = came + random.randint(-3, 40), random.randint(1, 99)
        stop, is_cancelled = first + random.randint(1, 15), random.random() < 0.15
        a, b, c = (random.choice(amounts) for _ in capacity)
        time, start, end = ((START + n * HOUR).isoformat() for n in (came, first, stop))
        if random.random() < 0.2:  # with no end, it takes the period of its start
            stop, end = first + 1, ""
        lines.append(f"{time},{start},{end},{time * is_cancelled},{reward},{a},{b},{c}")
        is_closed = stop > came + 48 or (a and first < came) or (b and first // 24 < came // 24)
        if not (is_closed or is_cancelled):
            by_hour = [a * (first <= hour < stop) for hour in range(hours)]
            by_day = [b * (first // 24 <= day <= (stop - 1) // 24) for day in range(hours // 24)]
            rewards.append(reward)
            columns.append([*by_hour, *by_day, c])
    backtest = backtest_of(
        lines,
        resources=dict(zip("abc", capacity, strict=True)),
        per={"a": "hour", "b": "day"},
        horizon=60,
        book_ahead_days=2,
        allow_negative_demand=True,
    )
    limits = np.repeat(capacity, [hours, hours // 24, 1]).astype(float)
    best = solve_whole(np.array(rewards, float), np.array(columns, float), limits)[0] if rewards else 0
    assert backtest.timelines[0].spans[0].hindsight == pytest.approx(best, rel=1e-6)


def page_of(backtest, *policies):
    return replay_report("orders", backtest, {each: backtest.replay(each) for each in policies}, 0)


def cells_of(page):
    charts = [chart for chart in charts_of(page) if chart.get("class") == "calendar"]
    return {chart.get("aria-label"): [title.text for title in chart.iter("title")] for chart in charts}


def test_the_report_shows_how_each_period_ended():
    lines = [
        "time,starts_at,ends_at,cancelled_at,reward,rooms",
        "2026-03-01T09:00Z,2026-03-02,2026-03-05,,900,1",
        "2026-03-01T10:00Z,2026-03-03,2026-03-05,2026-03-04T01:00Z,900,3",
        "2026-03-04T10:00Z,2026-03-05,2026-03-06,,1,1",
    ]
    page = page_of(
        backtest_of(lines, resources={"rooms": 4}, per="day", initial_prices={"rooms": 80}), "fcfs"
    )
    days = [f"2026-03-0{day}: " for day in range(2, 6)]
    assert cells_of(page) == {
        "A plain cap: occupancy, from 0 to 100%": list(map(str.__add__, days, ["25%", "100%", "25%", "0%"])),
        "A plain cap: price, from 0 to 80 or more": [day + "80" for day in days],
    }
    assert "season" not in page.lower()


def test_the_report_of_a_long_calendar_is_bounded():
    names = [f"r{i}" for i in range(6)]
    lines = [f"time,reward,{','.join(names)}"]
    lines += [f"{(START + 3 * n * HOUR).isoformat()},{n},1,1,1,1,1,1" for n in range(1000)]
    page = page_of(backtest_of(lines, resources=dict.fromkeys(names, 2), per="hour"), "fcfs")
    assert len(re.findall("<rect", page)) == 3 * (MOST_PERIODS - 1)


@pytest.fixture
def hotel(tmp_path):
    random, lines = Random(0), ["time,starts_at,ends_at,cancelled_at,reward,rooms,meals,gifts"]
    for n in range(300):
        came = date(2019, 3, 1) + timedelta(n // 10)
        start = came + timedelta(random.randint(1, 20))
        cancelled = f"{came}T23:00" * (n % 5 == 0)
        lines.append(f"{came}T12:00,{start},{start + timedelta(1 + n % 3)},{cancelled},{n},1,{n % 2},0.1")
    (tmp_path / "orders.csv").write_text("\n".join(lines))
    pool = (
        'policy = "fcfs"\nhorizon = 300\ntime_zone = "Europe/Lisbon"\n[per]\nrooms = "day"\nmeals = "month"\n'
    )
    (tmp_path / "pool.toml").write_text(pool + "[resources]\nrooms = 8\nmeals = 999\ngifts = 99")
    return FileSource(tmp_path / "orders.csv", tmp_path / "pool.toml")


def test_a_load_test_sends_the_dates_and_checks_each_period(server, hotel):  # noqa: F811
    report = load_test(server.url, Load(connections=4), hotel)
    assert (report.ledger.status, report.errors, report.earnings) == ("ok", 0, None)
    assert report.changes
    assert 100 < report.accepted < 300


def test_a_load_test_sees_a_period_that_differs_from_the_answers(server, client, hotel):  # noqa: F811
    client.create_pool({"rooms": 999, "meals": 999, "gifts": 99}, per="day", policy="fcfs")
    assert load_test(server.url, Load(orders=50), pool="default").ledger.status == "ok"
    client.decide(1, [1, 0, 0], id="other", starts_at=date.today() + timedelta(9))
    meddle = once_under_way(lambda: client.amend("other", demand=[2, 0, 0]))
    report = load_test(server.url, Load(connections=1, rate=400), hotel, pool="default", meter=meddle)
    [finding] = report.ledger.findings
    assert finding.startswith(f"rooms from {date.today() + timedelta(9)}")


def test_options_with_their_own_dates_are_reported_and_load_tested(server, tmp_path):  # noqa: F811
    lines = ["id,option,time,starts_at,reward,rooms"]
    lines += [
        f"{n},{day},2019-03-01T12:00Z,2019-03-0{day},{10 - day},1" for n in range(9) for day in (3, 4, 6)
    ]
    page = page_of(backtest_of(lines, resources={"rooms": 2}, per="day"), "fcfs")
    shares = [cell.split()[-1] for cell in cells_of(page)["A plain cap: occupancy, from 0 to 100%"]]
    assert shares == ["100%", "100%", "0%", "100%"]
    (tmp_path / "orders.csv").write_text("\n".join(lines))
    (tmp_path / "pool.toml").write_text('per = "day"\npolicy = "fcfs"\n[resources]\nrooms = 2')
    report = load_test(server.url, Load(), FileSource(tmp_path / "orders.csv", tmp_path / "pool.toml"))
    assert (report.ledger.status, report.errors, report.accepted) == ("ok", 0, 6)
