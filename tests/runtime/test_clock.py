"""A clock that leaps."""

import pytest

from bidprice.runtime.clock import GuardedClock
from bidprice.store.audit import audit
from tests.support.rig import START, Clock, Rig
from tests.support.web import get

YEAR, DAY = 365 * 86_400, 86_400


def readings(*steps):
    """Each step is the seconds that really pass, and how far off the wall clock then is."""
    wall, steady = Clock(0.0), Clock(0.0)
    clock, seen = GuardedClock(wall, steady), []
    for seconds, error in steps:
        steady.now += seconds
        wall.now = steady.now + error
        seen.append(clock() - steady.now)
    return seen


@pytest.mark.parametrize(
    ("steps", "errors"),
    [
        ([(1, 2), (1, 4), (1, 6)], [2, 4, 6]),
        ([(1, YEAR), (0.5, YEAR), (0.1, 0)], [0, 0, 0]),
        ([(1, YEAR), (599, YEAR), (2, YEAR), (1, YEAR)], [0, 0, YEAR, YEAR]),
        ([(1, 30), (29, 30), (2, 30)], [0, 0, 30]),
        ([(1, YEAR), (599, 0), (1, YEAR), (599, YEAR)], [0, 0, 0, 0]),
        ([(1, YEAR), (599, 2 * YEAR), (599, 2 * YEAR)], [0, 0, 0]),
        ([(1, -YEAR), (1, 0)], [-YEAR, 0]),
    ],
)
def test_a_leap_is_believed_only_once_it_has_lasted(steps, errors):
    assert readings(*steps) == pytest.approx(errors)


@pytest.fixture
async def rig(tmp_path):
    async with Rig(tmp_path, steady=Clock(0.0)) as rig:
        await rig.create(resources={"budget": 10}, renew="day", policy="fcfs")
        await rig.create(id="window", resources={"seats": 9}, opens_at=START, closes_at=START + DAY)
        await rig.decide(1, [10], id="held", hold_seconds=1000)
        yield rig


async def test_a_brief_leap_changes_nothing_and_is_shown(rig, caplog):
    rig.clock.now += YEAR
    assert (await rig.decide(1, [1]))["reason"] == "no_capacity"
    assert (await rig.decide(1, [1], pool="window"))["accepted"]
    assert (await rig.state()).clock.leap_seconds == YEAR
    assert "bidprice_clock_leap_seconds 3.1536e+07" in (await rig.http.get("/metrics")).text
    assert caplog.messages == ["the clock has leapt"]

    rig.clock.now -= YEAR
    await rig.restart()
    state = await rig.state()
    assert (state.season, state.holds, state.clock.leap_seconds, state.clock.ahead_seconds) == (1, 1, 0, 0)


async def test_the_way_back_from_a_leap_that_was_believed(rig, caplog):
    async with rig.stopped():
        rig.clock.now += YEAR
    await rig.decide(1, [4], id="later", hold_seconds=60)
    assert (await rig.decide(1, [1], pool="window"))["reason"] == "closed"
    async with rig.stopped():
        rig.clock.now -= YEAR
    assert (await rig.state()).clock.ahead_seconds == YEAR
    assert "bidprice_pools_ahead_of_clock 2" in (await rig.http.get("/metrics")).text
    assert sum("ahead of the clock" in message for message in caplog.messages) == 2

    for pool in ("default", "window", "default"):
        assert (await rig.http.post(f"/pools/{pool}/reset-clock")).status_code == 204
    await rig.restart()
    state = await rig.state()
    assert (state.clock.ahead_seconds, state.season, state.resources["budget"].sold) == (0, 2, 4)
    assert state.opens_at.timestamp() <= START < state.closes_at.timestamp()
    assert (await rig.service.order("default", "later")).expires_at.timestamp() == START + 60
    assert (await rig.decide(1, [1], pool="window"))["accepted"]

    rig.clock.now, rig.steady.now = START + DAY, DAY
    assert (await get(rig.http, "/pools/default/orders/later"))["status"] == "expired"
    assert (await rig.state()).season == 3
    assert (await rig.node.in_store(audit)).problems == []
