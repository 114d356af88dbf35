"""A log replayed gives the revenue that the service showed."""

import asyncio
import contextlib
import json
from itertools import pairwise
from random import Random

import pytest

from bidprice import BidpriceError
from bidprice.core import calendar_view
from bidprice.core.driver import Driver
from bidprice.files.order_file import read_orders
from bidprice.lab.backtest import Backtest
from bidprice.lab.running import Player
from bidprice.model.limits import MAX_SHOWN_CHANGES
from bidprice.runtime.solving import solve
from tests.lab.commands import command
from tests.support.calendars import DAY, day, stay
from tests.support.rig import START


async def check(rig, settings, folder, capsys):
    state, seasons = await rig.state(), await rig.service.seasons("default", 0, 100)
    (folder / "pool.json").write_text(json.dumps(settings))
    for form in ("csv", "jsonl"):
        log = await rig.http.get("/pools/default/orders", params={"format": form})
        (folder / "log").write_bytes(log.content)
        ran = command(capsys, "replay --json", folder / "pool.json", folder / "log")
        [row] = ran.results
        assert "warning" not in ran.err
        assert row["accepted"] == sum(season.accepted for season in [*seasons, state])
        assert row["revenue"] == pytest.approx(sum(season.revenue for season in [*seasons, state]))
    return row


@pytest.mark.parametrize("horizon", [{"horizon": 200}, {"renew": "hour"}])
async def test_whatever_became_of_the_orders(rig, tmp_path, capsys, horizon):
    settings = {"resources": {"a": 40, "b": 30}, "policy": "fcfs", **horizon}
    await rig.create(**settings)
    random, service, paths = Random(1), rig.service, set()

    def terms():
        return {"reward": random.randint(1, 99), "demand": [random.randint(0, 3) for _ in "ab"]}

    for number in range(150):
        hold = {
            "hold_seconds": random.choice((None, 70, 400)),
            "segment": random.choice((None, "007", "a,b")),
        }
        rig.clock.now += 1
        await rig.decide(**terms(), id=str(number), **hold)
        for _ in range(2):
            rig.clock.now += random.uniform(1, 30)
            act, *body = random.choice(
                [
                    (service.cancel,),
                    (service.amend, terms()),
                    (service.amend, {"hold_seconds": 200}),
                    (service.confirm, {"revive": True}),
                    (service.confirm, terms() | {"overdraw": True}),
                ]
            )
            with contextlib.suppress(BidpriceError):
                record = await act("default", str(max(0, number - random.randrange(5))), *body)
                paths.add(tuple(change.status for change in record.changes[-2:]))
    assert paths >= {
        ("expired", "confirmed"),
        ("held", "confirmed"),
        ("confirmed", "confirmed"),
        ("accepted",),
    }
    assert (await check(rig, settings, tmp_path, capsys))["accepted"] < 150


@pytest.mark.parametrize(("then", "revenue"), [("wait", 0), ("nothing", 7), ("confirm", 7)])
async def test_a_hold_extended_more_often_than_the_log_lists(rig, tmp_path, capsys, then, revenue):
    settings = {"resources": {"a": 1}, "policy": "fcfs", "horizon": 9}
    await rig.create(**settings)
    await rig.decide(7, [1], id="a", hold_seconds=10)
    for _ in range(3):
        rig.clock.now += 9
        more = [{"hold_seconds": 10 + n / 1000} for n in range(MAX_SHOWN_CHANGES)]
        await asyncio.gather(*(rig.service.amend("default", "a", body) for body in more))
    rig.clock.now += 1
    assert not (await rig.decide(5, [1]))["accepted"]
    rig.clock.now += 99 if then == "wait" else 1
    if then == "confirm":
        await rig.service.confirm("default", "a", {})
    row = await check(rig, settings, tmp_path, capsys)
    assert (row["revenue"], row["hindsight"]) == (revenue, pytest.approx(revenue or 5))


async def test_a_cancellation_that_made_room_for_an_order_of_the_same_commit(rig, tmp_path, capsys):
    settings = {"resources": {"a": 1}, "policy": "fcfs", "horizon": 9}
    await rig.create(**settings)
    await rig.decide(7, [1], id="a")
    rig.clock.now += 1
    await asyncio.gather(rig.service.cancel("default", "a"), rig.decide(5, [1]))
    assert (await check(rig, settings, tmp_path, capsys))["revenue"] == 5


@pytest.mark.parametrize("sold_by", [{"horizon": 200}, {"renew": "day"}, {"per": "day"}])
async def test_orders_that_were_recorded(rig, tmp_path, capsys, sold_by):
    settings = {"resources": {"a": 8}, "policy": "fcfs", **sold_by}
    await rig.create(**settings)
    random, paths = Random(2), set()

    def terms():
        first = random.randint(-1, 9) + int((rig.clock.now - START) // DAY)
        dates = stay(first, first + random.randint(1, 4)) if "per" in sold_by else {}
        return {"reward": random.randint(1, 99), "demand": [random.randint(1, 3)], **dates}

    for number in range(120):
        rig.clock.now += random.uniform(1, 4000)
        await rig.decide(**terms(), id=str(number), hold_seconds=random.choice((None, 70)))
        rig.clock.now += 1
        sale = terms() | {"sold_at": rig.clock.now - random.uniform(0, 3 * DAY)}
        sale |= {"cancelled_at": rig.clock.now - 9} if random.random() < 0.4 else {}
        id = random.choice(("{}", "sale {}")).format(max(0, number - random.randrange(4)))
        record, _ = await rig.service.record("default", id, sale)
        paths.update(pairwise([record.reason, *(change.status for change in record.changes)]))
    assert paths >= {("cancelled", "accepted"), ("no_capacity", "accepted"), ("accepted", "cancelled")}
    if "per" in sold_by:
        file = read_orders((await rig.http.get("/pools/default/orders")).content, rig.core().settings)
        [timeline] = Backtest.of(rig.core().settings, file).timelines
        player = Player(timeline, Driver(pool := timeline.new_pool(rig.core().settings, None), solve))
        player.decide_until(len(timeline.orders))
        player.finish()
        periods = calendar_view.sheet(pool, pool.now, day(0), day(20)).page().periods
        assert [period.resources["a"].sold for period in periods] == [
            period.resources["a"].sold
            for period in (await rig.service.calendar("default", day(0), day(20)))[0].periods
        ]
    rig.clock.now += 99
    await check(rig, settings, tmp_path, capsys)


async def test_a_trials_log_is_replayed_as_if_the_advice_had_been_followed(rig, tmp_path, capsys):
    settings = {"resources": {"a": 2}, "policy": "fcfs", "horizon": 9, "mode": "trial"}
    await rig.create(**settings)
    await rig.service.record("default", "before", {"reward": 1, "demand": [1]})
    for id, reward in (("fits", 10), ("too many", 100)):
        rig.clock.now += 1
        await rig.decide(reward, [1], id=id)
        await rig.service.record("default", id, {"reward": 2 * reward, "demand": [1]})
    (tmp_path / "pool.json").write_text(json.dumps(settings))
    (tmp_path / "log").write_bytes((await rig.http.get("/pools/default/orders")).content)
    [row] = command(capsys, "replay --json", tmp_path / "pool.json", tmp_path / "log").results
    assert (row["revenue"], row["hindsight"]) == (21, pytest.approx(201))
