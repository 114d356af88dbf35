"""`replay` on an export that holds sales alone."""

import csv
import re
import shutil
from pathlib import Path
from random import Random

import pytest

from tests.lab.commands import command

SAMPLE = Path(__file__).parents[2] / "examples/reservations.csv"
HOTEL = 'per = "day"\nresolve_every = 400\n[resources]\nrooms = {}\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(rooms, nightly, more=""):
    """Three weeks of nights, each booked a week ahead by so many guests."""
    rows = [
        f"2027-03-{day:02}T{guest:02}:00,2027-03-{day + 7:02},2027-03-{day + 8:02},100,1"
        for day in range(1, 22)
        for guest in range(nightly)
    ]
    Path("sales.csv").write_text("\n".join(["time,starts_at,ends_at,reward,rooms", *rows]))
    Path("pool.toml").write_text(HOTEL.format(rooms) + more)


def test_the_first_commands_tell_the_gain_over_what_was_earned(capsys):
    shutil.copy(SAMPLE, "sales.csv")
    assert "sales alone" in command(capsys, "init sales.csv --resource rooms=12").out
    ran = command(capsys, "replay pool.toml sales.csv --resolve-every 400 --json --policy auto --policy fcfs")
    auto, cap = ran.results
    assert cap["revenue"] == pytest.approx(cap["actual_revenue"])
    assert 0 < auto["gain"] == pytest.approx(auto["revenue"] / auto["actual_revenue"] - 1)
    assert auto["gain_low"] < auto["gain"] < auto["gain_high"]
    assert re.search(rf"about {auto['gain']:.1%} more .* {auto['estimated_orders']} orders", ran.err)


def test_init_does_not_take_far_more_than_fits_for_sales(capsys):
    shutil.copy(SAMPLE, "sales.csv")
    assert command(capsys, "init sales.csv --resource rooms=6").status == 0
    assert "sales_only" not in Path("pool.toml").read_text()


def test_orders_that_may_still_cancel_are_not_counted(capsys):
    write(9, 3)
    ran = command(capsys, "replay pool.toml sales.csv --sales-only --json --decisions out.csv")
    assert (ran.results[0]["actual_revenue"], ran.results[0]["estimated_orders"]) == (4500, 0)
    assert "left out: 18, worth 1,800" in ran.err
    assert "nothing sold out" in ran.err
    with Path("out.csv").open() as file:
        assert [row["reason"] for row in csv.DictReader(file)] == ["accepted"] * 45 + ["closed"] * 18


def test_no_gain_is_told_where_the_capacity_looks_wrong(capsys):
    write(2, 5)
    ran = command(capsys, "replay pool.toml sales.csv --sales-only --report out.html")
    assert "capacity of rooms looks wrong" in ran.err
    assert "correct that" in ran.out
    assert "correct that" in Path("out.html").read_text()


@pytest.mark.parametrize(("cost", "revenue", "is_noted"), [(300, 4200, True), (20, 7560, False)])
def test_the_plain_cap_overbooks_only_if_that_pays(capsys, cost, revenue, is_noted):
    write(2, 5, f"[overbooking]\nrooms = 2\n[overbooking_cost]\nrooms = {cost}\n")
    ran = command(capsys, "replay pool.toml sales.csv --policy fcfs --json")
    assert ran.results[0]["revenue"] == revenue
    assert ("without overbooking" in ran.err) == is_noted


def test_a_history_is_kept_though_many_seasons_between_them_hold_its_orders(capsys):
    random = Random(0)
    for name in ("past.csv", "orders.csv"):
        rows = [
            f"{n},2027-03-01T09:{minute:02}Z,{random.randint(1, 3)},1"
            for n in range(9)
            for minute in range(40)
        ]
        Path(name).write_text("\n".join(["season,time,reward,seats", *rows]))
    window = "opens_at = 2027-03-01T09:00:00Z\ncloses_at = 2027-03-01T10:00:00Z\n"
    Path("pool.toml").write_text(f'{window}[resources]\nseats = 9\n[[history]]\nfile = "past.csv"\n')
    assert "360 orders in 9 seasons" in command(capsys, "replay pool.toml orders.csv --policy fcfs").out
    assert "left out" in command(capsys, "replay pool.toml past.csv --policy fcfs").err
