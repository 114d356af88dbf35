"""Closed periods, conditional changes, and what the calendar shows."""

import numpy as np
import pytest

from bidprice import Pool
from tests.support.calendars import DAY, check_store, day, hotel, midnight, nights, stay
from tests.support.rig import START
from tests.support.web import decide, get, refusal

POOL, CALENDAR = "/pools/default", "/pools/default/calendar"
OVERBOOKED = {"overbooking": {"rooms": 3}, "overbooking_cost": {"rooms": 300}}


def rooms(amount, first=3, stop=5):
    return {"from": day(first), "until": day(stop), "resources": {"rooms": amount}}


@pytest.mark.parametrize("policy", ["auto", "fcfs"])
async def test_a_period_without_capacity_sells_no_overbooking(rig, policy):
    http = await hotel(rig, policy=policy, **OVERBOOKED)
    await decide(http, 350, [1], id="short", **stay(2, 3))
    await http.patch(CALENDAR, json=rooms(0, 3, 4))
    answer = await decide(http, 10**6, [1], **stay(2, 5))
    assert (answer["reason"], answer["period"]) == ("no_capacity", midnight(3))
    assert (await http.patch(f"{POOL}/orders/short", json={"ends_at": day(4)})).status_code == 409
    assert await nights(rig, 2, 5, "remaining") == [4, 0, 5]
    assert await nights(rig, 2, 5, "overbooking") == [3, 0, 3]
    await check_store(rig)


async def test_closing_a_resource_names_the_periods_that_stay_open(rig):
    http = await hotel(rig, **OVERBOOKED)
    await http.patch(CALENDAR, json=rooms(1))
    assert "warnings" not in (await http.patch(POOL, json={"resources": {"rooms": 5}})).json()
    [warning] = (await http.patch(POOL, json={"resources": {"rooms": 0}})).json()["warnings"]
    assert f"2 periods, the first from {day(3)}" in warning
    assert await nights(rig, 2, 6, "remaining") == [0, 4, 4, 0]
    assert "warnings" not in (await http.patch(POOL, json={"paused": True})).json()
    await check_store(rig)


@pytest.mark.parametrize("policy", ["auto", "fcfs"])
async def test_nor_does_a_season_overbook_a_capacity_of_nothing(rig, policy):
    await rig.create(resources={"rooms": 2}, horizon=9, policy=policy, **OVERBOOKED)
    await decide(rig.http, 900, [1])
    await rig.http.patch(POOL, json={"resources": {"rooms": 0}})
    assert (await decide(rig.http, 900, [1]))["reason"] == "no_capacity"
    await rig.restart()
    assert (await rig.state()).resources["rooms"].shortfall == 1
    await rig.http.patch(POOL, json={"resources": {"rooms": 2}})
    assert (await rig.state()).resources["rooms"].remaining == 4


@pytest.mark.parametrize("read_from", [POOL, CALENDAR])
@pytest.mark.parametrize("meanwhile", [(POOL, {"paused": True}), (CALENDAR, rooms(7))])
async def test_a_change_to_the_calendar_honours_if_match(rig, read_from, meanwhile):
    http = await hotel(rig)
    await http.patch(CALENDAR, json=rooms(5))
    tag = (await http.get(read_from)).headers["etag"]
    await decide(http, 9, [1], **stay(3, 40))
    await rig.restart()
    changed = await rig.http.patch(CALENDAR, json=rooms(6), headers={"if-match": tag})
    tag = changed.raise_for_status().headers["etag"]
    await rig.http.patch(meanwhile[0], json=meanwhile[1])
    assert refusal(await rig.http.patch(CALENDAR, json=rooms(1), headers={"if-match": tag})) == (
        412,
        "If-Match",
    )
    assert await nights(rig, 3, 4, "capacity") == [7 if meanwhile[0] == CALENDAR else 6]
    of_settings = await rig.http.patch(POOL, json={"book_ahead_days": 90}, headers={"if-match": tag})
    assert of_settings.status_code == (200 if meanwhile[0] == CALENDAR else 412)


async def test_periods_before_the_pool_was_made_are_not_shown(rig):
    await hotel(rig, per="month")
    rig.clock.now += 40 * DAY
    await rig.restart()
    page = await get(rig.http, CALENDAR, **{"from": "2026-10-01", "until": "2027-03-01"})
    assert [period["starts_at"][:7] for period in page["periods"]] == ["2027-01", "2027-02"]


async def test_a_new_resource_needs_its_period(rig):
    http = await hotel(rig, per={"rooms": "day"})
    assert refusal(await http.patch(POOL, json={"resources": {"spa": 1}})) == (422, "per.spa")
    assert (await http.patch(POOL, json={"resources": {"spa": 1}, "horizon": 50})).status_code == 200


def test_no_price_is_below_zero():
    random, prices = np.random.default_rng(0), []
    for capacity in (60, 90, 150, 400):
        pool = Pool({"rooms": capacity}, per="day", book_ahead_days=60)
        times = START + np.sort(random.uniform(0, 30 * DAY, 600))
        starts = times + random.integers(0, 30, 600) * DAY
        decisions = pool.decide_many(
            random.uniform(50, 150, 600),
            np.ones(600),
            times=times,
            starts_at=starts,
            ends_at=starts + 2 * DAY,
        )
        prices += [*decisions.prices, *(period.resources["rooms"].price for period in pool.calendar())]
    assert max(prices) > 1
    assert not np.signbit(prices).any()
