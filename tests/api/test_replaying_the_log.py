"""A log replayed gives the revenue that the service showed."""

import asyncio
import contextlib
import json
from random import Random

import pytest

from bidprice import BidpriceError
from bidprice.model.limits import MAX_SHOWN_CHANGES
from tests.lab.commands import command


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
