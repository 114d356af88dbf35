"""What a calendar learns from orders with options."""

from random import Random

import numpy as np
import pytest

from bidprice.forecast.calendar.options import MOST_KEPT
from tests.support.calendars import DAY
from tests.support.rig import START

ROOMS = {"resources": {"a": 10, "b": 10}, "per": "day"}


async def prices(rig):
    """Each resource's, for a night whose orders are all still to come."""
    await rig.settle()
    page, _ = await rig.service.calendar("default", START + 6 * DAY, START + 6 * DAY + 1)
    return [page.periods[0].resources[name].price for name in "ab"]


@pytest.mark.parametrize(("daily", "low", "high"), [(13, 0, 35), (40, 70, 140)])
async def test_a_room_is_worth_only_what_it_adds_to_the_other_option(rig, daily, low, high):
    """All would rather have `a`, which cannot take them all. So it is dear only if `b` fills up too."""
    await rig.create(**ROOMS)
    random, rows = Random(0), ["id,option,time,starts_at,reward,demand"]
    for n in range(60 * daily):
        came, reward = int(START - 60 * DAY + n * DAY / daily), random.randint(80, 120)
        rows += [f"{n},{k},{came},{came + 5 * DAY},{reward - 5 * k},{'ab'[k]}=1" for k in range(2)]
    (await rig.http.put("/pools/default/history", content="\n".join(rows))).raise_for_status()
    before = await prices(rig)
    assert low <= before[1] <= before[0] <= high
    await rig.restart()
    await rig.http.patch("/pools/default", json={"resources": {"a": 10, "b": 0}})
    assert (await prices(rig))[0] > 50


async def test_the_best_options_are_kept_and_only_the_one_taken_is_watched(rig):
    await rig.create(**ROOMS)
    offers = [
        {"name": str(n), "reward": n, "demand": [1, 0], "starts_at": START + n * DAY} for n in range(12)
    ]
    unsold = [
        {"name": "full", "reward": 50, "demand": [0, 11]},
        {"name": "past", "reward": 60, "demand": [0, 1], "starts_at": START - 3 * DAY},
    ]
    orders = [
        {"options": unsold[1:]},
        {"id": "x", "options": offers + unsold},
        {"reward": 1, "demand": [1, 0]},
    ]
    await rig.service.decide_batch({"orders": orders})
    await rig.service.cancel("default", "x")
    for _ in range(2):
        log = rig.core().pricing.sample
        (rows, asked, _), dates = log.view()
        assert asked.rewards.tolist() == [11, 50, *range(10, 12 - MOST_KEPT, -1), 1]
        assert rows["sequence"].tolist() == [2] * MOST_KEPT + [3]
        assert np.flatnonzero(dates["watched"]).tolist() == [0, MOST_KEPT]
        assert (np.flatnonzero(np.isfinite(rows["ended"])).tolist(), log.seen) == ([0], 2)
        await rig.restart()
