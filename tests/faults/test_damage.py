"""A damaged store is reported, and never started afresh."""

import asyncio

import pytest

from bidprice.model.errors import StoreDamaged, StoreError
from bidprice.store.directory import DATABASE
from tests.support.rig import Rig
from tests.support.stores import small_store, sql
from tests.support.web import decide, refusal

DAMAGE = {
    "deleted": lambda file: file.unlink(),
    "emptied": lambda file: file.write_bytes(b""),
    "cut short": lambda file: file.write_bytes(file.read_bytes()[:10_000]),
    "overwritten": lambda file: file.write_bytes(b"not a database" * 999),
    "a page lost": lambda file: file.write_bytes(
        (data := file.read_bytes())[:12288] + bytes(4096) + data[16384:]
    ),
    "another program's": lambda file: sql(file.parent, "PRAGMA application_id = 7"),
    "a bad entry": lambda file: sql(file.parent, "UPDATE journal SET checksum = 1 WHERE position = 9"),
    "a gap": lambda file: sql(file.parent, "UPDATE journal SET position = 10 WHERE position = 9"),
    "no snapshot": lambda file: sql(file.parent, "DELETE FROM documents"),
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


def test_a_later_format_is_left_alone(tmp_path):
    sql(small_store(tmp_path), "PRAGMA user_version = 3")
    before = (tmp_path / DATABASE).read_bytes()
    with pytest.raises(StoreError, match="format 3, which needs a later release"):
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
