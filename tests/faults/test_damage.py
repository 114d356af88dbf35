"""A damaged store is reported, and never started afresh."""

import asyncio

import pytest

from bidprice.model.errors import StoreDamaged, StoreError
from bidprice.runtime import loading
from bidprice.store.directory import DATABASE
from tests.support.rig import Rig, eventually
from tests.support.stores import small_store, sql
from tests.support.web import decide, get, refusal

DAMAGE = {
    "deleted": lambda file: file.unlink(),
    "emptied": lambda file: file.write_bytes(b""),
    "cut short": lambda file: file.write_bytes(file.read_bytes()[:10_000]),
    "overwritten": lambda file: file.write_bytes(b"not a database" * 999),
    "a page lost": lambda file: file.write_bytes(
        (data := file.read_bytes())[:12288] + bytes(4096) + data[16384:]
    ),
    "another program's": lambda file: sql(file.parent, "PRAGMA application_id = 7"),
}
POOL_DAMAGE = {
    "a bad entry": "UPDATE journal SET checksum = 1 WHERE position = 9",
    "a gap": "UPDATE journal SET position = 10 WHERE position = 9",
    "no snapshot": "DELETE FROM documents",
    "a bug's record": "UPDATE documents SET body = x'90', checksum = 571309257 WHERE name = 'snapshot'",
}


async def start(path):
    async with Rig(path):
        pass


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_store_does_not_start(tmp_path, damage):
    DAMAGE[damage](small_store(tmp_path) / DATABASE)
    for _ in range(2):  # nor does trying make it look sound
        with pytest.raises(StoreDamaged):
            asyncio.run(start(tmp_path))


@pytest.mark.parametrize("damage", POOL_DAMAGE)
async def test_a_pool_that_cannot_load_keeps_no_other_down(tmp_path, damage):
    await asyncio.to_thread(lambda: sql(small_store(tmp_path), POOL_DAMAGE[damage]))
    settings = {"resources": {"seats": 1}, "horizon": 9}
    async with Rig(tmp_path) as rig:
        await rig.create(id="other", **settings)
        await rig.restart()
        http = rig.http
        assert (await decide(http, 1, [1], pool="other"))["accepted"]
        assert (await http.get("/readyz")).status_code == 200
        assert "bidprice_damaged_pools 1" in (await http.get("/metrics")).text
        assert [(pool["id"], pool["orders"]) for pool in (await get(http, "/pools"))["pools"]] == [
            ("default", None),
            ("other", 1),
        ]
        for reply in (await http.get("/state"), await http.put("/pools/default", json=settings)):
            assert refusal(reply) == (503, None)
            assert "pool default is damaged" in reply.text

        assert (await http.delete("/pools/default")).status_code == 204
        assert (await http.put("/pools/default", json=settings)).status_code == 201


async def test_a_damaged_pool_is_tried_again(tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "_REST_SECONDS", 0.0)
    flip = "UPDATE journal SET checksum = -checksum WHERE position = 9"
    await asyncio.to_thread(lambda: sql(small_store(tmp_path), flip))
    async with Rig(tmp_path) as rig:
        assert list(rig.node.damaged) == ["default"]
        await rig.node.in_store(lambda store: store._rows(flip))
        await eventually(lambda: rig.node.pools)
        assert ((await rig.state()).orders, rig.node.damaged) == (2, {})


def test_a_later_format_is_left_alone(tmp_path):
    sql(small_store(tmp_path), "PRAGMA user_version = 99")
    before = (tmp_path / DATABASE).read_bytes()
    with pytest.raises(StoreError, match="format 99, which needs a later release"):
        asyncio.run(start(tmp_path))
    assert (tmp_path / DATABASE).read_bytes() == before


@pytest.mark.parametrize("harm", ["UPDATE journal SET checksum = 1", "DELETE FROM journal"])
def test_an_order_that_is_damaged_is_never_decided_again(tmp_path, harm):
    sql(small_store(tmp_path), f"{harm} WHERE position = 2")

    async def retry():
        async with Rig(tmp_path) as rig:
            reply = await rig.http.post("/decide", json={"id": "a", "reward": 30, "demand": [4]})
            assert refusal(reply) == (503, None)
            assert "damaged" in reply.text
            assert (await decide(rig.http, 1, [1], id="new"))["sequence"] == 6

    asyncio.run(retry())
