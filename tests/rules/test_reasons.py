"""Why a price is what it is: a quote's parts, the scarcest resource, a period's figures, and the rates."""

import csv
import io
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from benchmarks.made_up_calendars import START, stays
from bidprice import InvalidInput, Pool
from bidprice.forecast.past import line_up
from tests.lab.commands import command
from tests.support.calendars import DAY, check_store, day, hotel, midnight, nights, stay
from tests.support.web import decide, get, lines, refusal


@pytest.fixture(scope="module")
def inn():
    """It has learned that orders cancel, so its prices depend a little on the reward."""
    pool = Pool({"rooms": 30}, per="day", time_zone="Europe/Lisbon")
    pool._core.set_history(line_up([stays(np.random.default_rng(0), -200, 60, 40)], pool._settings))
    pool.set_rule("floor", start="2027-07-04", until="2027-07-05", min_price=400)
    pool.set_rule("weekend", weekdays=["sat"], segments=["agency"], min_periods=2)
    pool.calendar(time=START + 150 * DAY)
    return pool


def test_a_quotes_parts_add_up_and_name_the_scarcest(inn):
    terms = {
        "demand": {"rooms": 2},
        "starts_at": "2027-07-02",
        "ends_at": "2027-07-06",
        "time": START + 150 * DAY,
    }
    quote = inn.quote(50, **terms)
    assert [part.rule for part in quote.parts] == [None, None, "floor", None]
    assert sum(part.price for part in quote.parts) == pytest.approx(quote.price)
    assert min(part.price for part in quote.parts) > 0
    assert (quote.rule, quote.scarcest.period.isoformat()) == ("floor", "2027-07-03T23:00:00+00:00")
    assert quote.scarcest.period == quote.parts[2].period
    far = {"name": "far", "reward": 1, "demand": {"rooms": 9}}
    assert (
        inn.quote(options=[far, {"name": "near", "reward": 50, "demand": terms.pop("demand")}], **terms).parts
        == quote.parts
    )


@pytest.mark.parametrize("segment", [None, "agency"])
def test_each_rate_is_its_quote(inn, segment):
    rates = inn.rates("2027-06-28", "2027-07-08", max_periods=3, segment=segment)
    assert len(rates) == 30
    assert sum(not rate.open for rate in rates) == (segment == "agency")
    for rate in rates:
        ends_at = rate.starts_at.timestamp() + rate.periods * DAY
        terms = {
            "starts_at": rate.starts_at,
            "ends_at": ends_at,
            "segment": segment,
            "time": START + 150 * DAY,
        }
        quote = inn.quote(rate.price, {"rooms": 1}, **terms)
        assert (quote.accepted, quote.price) == (rate.open, pytest.approx(rate.price, rel=0.02))
        assert not inn.quote(0.97 * rate.price, {"rooms": 1}, **terms).accepted
    with pytest.raises(InvalidInput, match="max_periods"):
        inn.rates(max_periods=0)


async def test_rates_over_http(rig):
    resources = {"-rooms": 1, "suites": 1}
    await rig.create(
        resources=resources, per="day", policy="fcfs", time_zone="Asia/Tokyo", rules={"x": {"min_price": 80}}
    )
    await decide(rig.http, 200, {"suites": 1}, **stay(2, 3))
    query = {"from": day(1), "until": day(3), "max_periods": 2}
    rates = (await get(rig.http, "/pools/default/rates", **query))["rates"]
    assert rates[3] == {
        "starts_at": f"{day(1)}T00:00:00+09:00",
        "resource": "suites",
        "periods": 2,
        "price": 160,
        "open": False,
    }
    assert [rate["open"] for rate in rates] == [True, True, True, False, True, True, False, False]
    text = (await rig.http.get("/pools/default/rates", params=query | {"format": "csv"})).text
    assert text.splitlines()[:2] == ["starts_at,resource,periods,price,open", f"{day(1)},'-rooms,1,80,true"]
    assert len((await get(rig.http, "/pools/default/rates", resource="suites"))["rates"]) == 731 * 7
    assert (await get(rig.http, "/pools/default/rates", **{"from": day(-9), "until": day(-5)})) == {
        "rates": []
    }
    assert refusal(await rig.http.get("/pools/default/rates?max_periods=1000")) == (422, "until")


async def test_a_refusal_keeps_its_reasons(rig):
    caps = {"resources": {"all": 99, "team": 99}, "per": {"all": "day", "team": "month"}}
    await rig.create(
        **caps, policy="fcfs", initial_prices={"all": 1, "team": 5}, rules={"x": {"min_price": 2}}
    )
    first = await decide(rig.http, 6, [1, 1], id="a")
    reasons = {"rule": "x", "scarcest": {"resource": "team", "period": "2027-01-01T00:00:00Z"}}
    quote = (await rig.http.post("/quote", json={"reward": 6, "demand": [1, 1]})).json()
    assert quote["parts"][0] == {"resource": "all", "period": midnight(0), "price": 2, "rule": "x"}
    (await rig.http.delete("/pools/default/rules/x")).raise_for_status()
    await rig.restart()
    assert await decide(rig.http, 6, [1, 1], id="a") == first
    logged = lines(await rig.http.get("/pools/default/orders"))[0]
    for answer in (first, quote, logged, await get(rig.http, "/pools/default/orders/a")):
        assert reasons.items() <= answer.items()


async def test_a_periods_revenue_follows_its_orders(rig):
    http = await hotel(rig)
    await decide(http, 300, [1], id="a", **stay(0, 3))
    await decide(http, 100, [1], id="b", hold_seconds=60, **stay(1, 3))
    assert await nights(rig, 0, 4, "revenue") == [100, 150, 150, 0]
    rig.clock.now += DAY
    await http.patch("/pools/default/orders/a", json={"reward": 320, "ends_at": day(4)})
    await check_store(rig)
    assert await nights(rig, 0, 4, "revenue") == [80] * 4


async def test_periods_that_ended_long_ago_read_as_they_did(rig):
    http = await hotel(rig, rooms=3)
    await http.put(
        "/pools/default/orders/old", json={"reward": 50, "demand": [1], "sold_at": day(-9), **stay(-2, 1)}
    )
    await decide(http, 300, [1.5], id="a", **stay(0, 3))
    await decide(http, 90, [1], id="b", **stay(1, 4))
    await http.patch("/pools/default/calendar", json={"from": day(1), "resources": {"rooms": 7}})
    rig.clock.now += 2 * DAY
    await http.post("/pools/default/orders/b/cancel")
    await http.patch("/pools/default", json={"resources": {"rooms": 4}})
    rig.clock.now += 9 * DAY
    query = {"from": day(-5), "until": day(5)}
    before = await get(http, "/pools/default/calendar", **query)
    assert await nights(rig, -5, 5) == [1, 1, 2.5, 2.5, 1.5, 0, 0]
    rig.clock.now += 300 * DAY
    await decide(http, 70, [1], **stay(311, 312))
    assert await get(http, "/pools/default/calendar", **query) == before
    table = (await http.get("/pools/default/calendar", params=query | {"format": "csv"})).text
    assert [row["capacity"] for row in csv.DictReader(io.StringIO(table))] == list("3337444")
    await http.delete("/pools/default/orders", params={"before": day(1)})
    assert await nights(rig, -5, 5) == [0]


@pytest.mark.parametrize("policy", ["auto", "fcfs"])
def test_last_year_is_what_was_on_the_books_at_the_same_point(policy):
    pool, night = Pool({"rooms": 99}, per="day", policy=policy), START + 100 * DAY
    for n, lead in enumerate((60, 40, 20, 10)):
        pool.decide(
            100, [n + 1], id=str(n), starts_at=night, ends_at=night + 2 * DAY, time=night - lead * DAY
        )
    pool.cancel("1", time=night - 5 * DAY)

    def pace(lead):
        periods = pool.calendar(night + 363 * DAY, night + 366 * DAY, time=night + (364 - lead) * DAY)
        return [period.resources["rooms"].last_year_sold for period in periods]

    assert [pace(lead) for lead in (70, 30, 7, 1)] == [[None] * 3, [0, 3, 3], [0, 10, 10], [0, 8, 8]]


def test_last_year_leaves_out_the_orders_that_are_only_estimated(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (
        command(
            capsys, "init --resource rooms=12", Path(__file__).parents[2] / "examples/reservations.csv"
        ).status
        == 0
    )
    Path("pool.toml").write_text(Path("pool.toml").read_text().replace("[books]\nfile", "#"))
    week = Pool.from_file("pool.toml").calendar("2026-08-01", "2026-08-08", time=datetime(2026, 8, 1))
    assert max(night.resources["rooms"].last_year_sold for night in week) == 12
