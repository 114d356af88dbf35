from datetime import datetime

import pytest

from bidprice.store.audit import audit
from tests.support.rig import Clock, Rig
from tests.support.web import decide, get, lines, refusal

HOUR = 3600
SEASONS = "/pools/default/seasons"


@pytest.mark.parametrize(
    ("zone", "period", "opens", "hours"),
    [
        ("Europe/Paris", "day", "2027-03-28T00:00+01:00", 23),
        ("Europe/Paris", "day", "2027-10-31T00:00+02:00", 25),
        ("Europe/Paris", "hour", "2027-10-31T02:00+02:00", 1),  # the hour that comes twice
        ("America/New_York", "week", "2027-03-08T00:00-05:00", 167),
        ("America/New_York", "month", "2027-11-01T00:00-04:00", 721),
        ("America/Santiago", "day", "2024-09-08T01:00-03:00", 23),  # a day with no midnight
        ("Asia/Kolkata", "hour", "2027-01-01T10:00+05:30", 1),
    ],
)
async def test_a_season_follows_the_wall_clock_across_a_restart(tmp_path, zone, period, opens, hours):
    start = datetime.fromisoformat(opens).timestamp()
    async with Rig(tmp_path, clock=Clock(start)) as rig:
        await rig.create(resources={"budget": 5}, renew=period, time_zone=zone, policy="fcfs")
        assert (await rig.decide(8, [5]))["accepted"]
        rig.clock.now += hours * HOUR - 1
        assert not (await rig.decide(8, [5]))["accepted"]
        async with rig.stopped():
            rig.clock.now += 1
        assert (await rig.decide(9, [5]))["accepted"]
        (first,), state = await rig.service.seasons("default", 0, 9), await rig.state()
    assert (first.opens_at.timestamp(), first.closes_at.timestamp()) == (start, start + hours * HOUR)
    assert (first.orders, first.revenue, first.resources["budget"].sold) == (2, 8, 5)
    assert (state.season, state.opens_at, state.revenue) == (2, first.closes_at, 9)


@pytest.fixture
async def rig(tmp_path):
    async with Rig(tmp_path) as rig:
        await rig.create(resources={"budget": 10}, renew="hour", policy="fcfs")
        yield rig


async def test_a_clock_that_steps_back_does_not_renew_twice(rig):
    for seconds, accepted in ((0, True), (HOUR, True), (-10, False), (20, False)):
        rig.clock.now += seconds
        assert (await rig.decide(1, [10]))["accepted"] == accepted
        await rig.restart()


async def test_a_hold_is_settled_in_its_own_season(rig):
    await rig.decide(5, [4], id="held", hold_seconds=10 * HOUR)
    await rig.decide(1, [1], id="plain")
    for _ in range(3):
        rig.clock.now += HOUR
        await rig.decide(1, [10])
    await rig.restart()
    assert refusal(await rig.http.delete(SEASONS, params={"before": 2})) == (409, "before")
    assert (await rig.service.confirm("default", "held", {"demand": [2]})).status == "confirmed"
    assert (await get(rig.http, SEASONS))["seasons"][0]["resources"]["budget"]["sold"] == 3
    assert (await rig.state()).resources["budget"].remaining == 0
    rig.clock.now += HOUR
    assert refusal(await rig.http.post("/pools/default/orders/plain/cancel")) == (409, None)


async def test_a_finished_season_prices_the_next(tmp_path):
    async with Rig(tmp_path) as rig:
        await rig.create(resources={"budget": 20}, renew="hour")
        for n in range(100):
            await rig.decide(1 + n * 37 % 100, [1])
            rig.clock.now += 35
        async with rig.stopped():
            rig.clock.now += 100
        await rig.state()
        await rig.settle()
        state = await rig.state()
    assert (state.season, state.orders, state.pace.history_seasons) == (2, 0, 1)
    assert 60 < state.resources["budget"].price < 95


async def test_pruning_deletes_orders_and_keeps_totals(rig):
    for season in range(1, 6):
        for n in range(3):
            await decide(rig.http, season, [1], id=f"{season}-{n}")
        rig.clock.now += HOUR
    totals = await get(rig.http, SEASONS)
    assert refusal(await rig.http.delete(SEASONS, params={"before": 6})) == (409, "before")
    counts = [(await rig.http.delete(SEASONS, params={"before": before})).json() for before in (4, 4, 2)]
    assert counts == [{"orders": 9}, {"orders": 0}, {"orders": 0}]
    await rig.restart()
    assert await get(rig.http, SEASONS) == totals
    assert [record["season"] for record in lines(await rig.http.get("/pools/default/orders"))] == [
        4,
        4,
        4,
        5,
        5,
        5,
    ]
    assert refusal(await rig.http.get("/pools/default/orders/3-2")) == (404, "order")
    (report,) = (await rig.node.in_store(audit)).pools
    assert (report.problems, report.pruned_seasons, report.seasons, report.orders) == ([], 3, 3, 6)


async def test_pruning_gets_past_many_seasons_without_orders(rig):
    await rig.decide(1, [1])
    for _ in range(300):
        rig.clock.now += HOUR
        await rig.state()
    assert await rig.service.prune("default", 299) == 1
    assert (await rig.node.in_store(audit)).pools[0].pruned_seasons == 298
