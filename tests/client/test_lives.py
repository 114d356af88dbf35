"""Changing orders, and updating only the settings that were read, through both clients."""

import pytest

from bidprice import Conflict, InvalidInput
from tests.promises.release import Clock, Installation
from tests.support.server import Server


@pytest.mark.parametrize("id", ["plain", "a//b"])
async def test_an_orders_whole_life(client, id):
    assert (await client.quote(90, [3, 0], segment="web")).accepted
    order = {"id": id, "hold_seconds": 60, "segment": "web"}
    assert (await client.decide(90, [3, 0], **order)).status is None
    record = await client.amend(id, reward=60, demand={"seats": 2}, hold_seconds=1e-6)
    assert (record.segment, record.changes[-1].demand) == ("web", {"seats": 2})
    assert (await client.decide(90, [3, 0], **order)).status == "expired"
    with pytest.raises(Conflict, match="revive"):
        await client.confirm(id)
    assert (await client.confirm(id, revive=True)).changes[-1].reward == 60
    await client.decide(1, [1, 0], id="b")
    await client.confirm("b", demand=[9, 0], overdraw=True)
    assert (await client.state()).resources["seats"].shortfall == 1


async def test_a_change_holds_only_for_the_settings_that_were_read(client):
    settings, tag = await client.settings_and_etag()
    await client.change_pool(resources={"seats": settings.resources["seats"] + 1}, if_match=tag)
    with pytest.raises(Conflict):
        await client.change_pool(resources={"seats": 99}, if_match=tag)
    with pytest.raises(InvalidInput):
        await client.change_pool(paused=True, if_match="two\nlines")
    assert (await client.settings()).resources["seats"] == 11


@pytest.fixture(scope="module")
def pools_ahead(tmp_path_factory):
    """A service that once ran on a clock that was a day ahead, with a pool for each client."""
    folder = tmp_path_factory.mktemp("ahead")
    clock = Clock(folder / "clock")
    clock.shift(days=1)
    with Server("--data", folder / "data", **Installation().serving(clock)) as server:
        for pool in ("Client", "AsyncClient"):
            server.http.put(f"/pools/{pool}", json={"resources": {"a": 1}, "renew": "day"}).raise_for_status()
    with Server("--data", folder / "data") as server:
        yield server


async def test_a_pools_clock_is_reset(connect, pools_ahead):
    client = connect(pools_ahead.url)
    pool = type(client.client).__name__
    assert (await client.state(pool=pool)).clock.ahead_seconds > 80_000
    await client.reset_clock(pool=pool)
    assert (await client.state(pool=pool)).clock.ahead_seconds == 0


async def test_recording_and_syncing(client, tmp_path):
    record = await client.record("a", 50, {"seats": 12}, segment="agency", sold_at="2026-01-02")
    assert (record.recorded, record.sold_at.day, record.segment) == (True, 2, "agency")
    (tmp_path / "export.csv").write_text("id,reward,seats,bags\na,50,11,0\nb,9,0,1\n")
    assert (await client.sync(tmp_path / "export.csv", dry_run=True)).oversold == []
    receipt = await client.sync(tmp_path / "export.csv")
    assert (receipt.added, receipt.changed, receipt.oversold[0].describe("UTC")) == (1, 1, "seats, by 1")
