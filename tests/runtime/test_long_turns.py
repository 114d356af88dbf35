"""Work that takes long holds up only its own pool, and is still all or nothing."""

import asyncio
import gc
import threading
import tracemalloc
import weakref
from contextlib import closing

import pytest

from bidprice.core.pool import PoolCore
from bidprice.journal.outbox import Writes
from bidprice.model.settings import PoolChange
from bidprice.runtime import committer, loading
from bidprice.store import documents, large_writes, reading
from bidprice.store.audit import audit
from bidprice.store.copying import copy_store
from bidprice.store.opening import open_store
from bidprice.store.sqlite import SqliteStore
from tests.support.postgres import new_database
from tests.support.rig import WAIT_SECONDS, Rig, eventually, fields_of
from tests.support.stores import sql
from tests.support.web import get, refusal

WIDE = {f"r{n}": 1e6 for n in range(20_000)}


def orders(count, **more):
    return [{"id": str(n), "reward": 1, "demand": [1], **more} for n in range(count)]


@pytest.fixture
async def rig(tmp_path):
    async with Rig(tmp_path) as rig:
        for name in ("default", "other"):
            await rig.create(id=name, resources={"seats": 1e6}, horizon=10**6, policy="fcfs")
        yield rig


@pytest.fixture
def held_up(monkeypatch):
    """Turns that are taken off the event loop stop as they begin, until `go` is set."""
    reached, go, advance = threading.Event(), threading.Event(), PoolCore.expire_next

    def expire_next(core, now):
        if threading.current_thread().name == "bidprice-long":
            reached.set()
            go.wait(WAIT_SECONDS)
        return advance(core, now)

    def hold_up():
        monkeypatch.setattr(PoolCore, "expire_next", expire_next)
        return reached, go

    yield hold_up
    go.set()


async def many_holds(rig):
    await rig.service.decide_batch({"orders": orders(5000, hold_seconds=60)})
    rig.clock.now += 60
    return "GET", "/state", None


async def many_retries(rig):
    for order in orders(300):
        await rig.decide(**order)
        await rig.service.decide_batch({"orders": [{"reward": 1, "demand": [0]}] * 10})
    return "POST", "/decide/batch", {"orders": orders(300)}


async def a_large_batch(rig):
    return "POST", "/decide/batch", {"orders": orders(10_000)}


async def many_resources(rig):
    return "PATCH", "/pools/default", {"resources": dict(list(WIDE.items())[1:])}


async def a_wide_state(rig):
    await rig.service.change("default", PoolChange(resources=dict(list(WIDE.items())[:2000])))
    return "GET", "/state", None


@pytest.mark.parametrize("prepare", [many_holds, many_retries, a_large_batch, many_resources, a_wide_state])
async def test_another_pool_is_served_meanwhile(rig, held_up, monkeypatch, prepare):
    monkeypatch.setattr(rig.node.committer, "tell", lambda *_: None)  # so that the request sets it off
    method, path, body = await prepare(rig)
    reached, go = held_up()
    long = asyncio.create_task(rig.http.request(method, path, json=body))
    await eventually(reached.is_set)
    behind = rig.service.decide({"reward": 1, "demand": {"seats": 1}})

    assert (await rig.decide(1, [1], id="a", pool="other"))["accepted"]
    assert len((await get(rig.http, "/pools"))["pools"]) == 2
    assert (await rig.http.get("/metrics")).status_code == 200
    assert not long.done()
    assert not behind.done()
    go.set()
    assert (await long).status_code == 200
    assert (await behind)[0].accepted
    assert (await rig.node.in_store(audit)).problems == []


def fail_at(rig, monkeypatch, count):
    """The store's nth commit from now fails, and so do all later ones. Returns the commits made."""
    commit, made = rig.store.commit, []

    def failing(writes):
        made.append(writes)
        rig.store.fault = "before" if len(made) >= count else None
        return commit(writes)

    monkeypatch.setattr(rig.store, "commit", failing)
    return made


@pytest.mark.parametrize("count", [1, 2, 4])
async def test_a_batch_that_is_cut_short_leaves_nothing(rig, monkeypatch, count):
    await rig.decide(1, [1], id="before")
    batch = {"orders": orders(4000, hold_seconds=60)}
    fail_at(rig, monkeypatch, count)
    assert refusal(await rig.http.post("/decide/batch", json=batch)) == (503, None)

    async with rig.stopped():
        assert sql(rig.path, "SELECT total(length(body)) / 24 FROM id_nodes") == [(1000 * (count - 1),)]
        with closing(SqliteStore(rig.path, read_only=True)) as store, closing(SqliteStore(None)) as copy:
            copy_store(store, copy)
            for each in (store, copy):
                assert [(pool.orders, pool.problems) for pool in audit(each).pools] == [(1, []), (0, [])]
    assert (await rig.state()).orders == 1
    ids = ["before", *(order["id"] for order in batch["orders"])]
    assert await rig.node.in_store(SqliteStore.find, rig.node.pool("default").handle, ids) == {"before": 1}
    answers = await rig.service.decide_batch(batch)
    assert [answer.sequence for answer in answers] == list(range(2, 4002))
    await rig.restart()
    assert await rig.service.decide_batch(batch) == answers


async def test_expiries_that_were_stored_are_not_done_again(rig, monkeypatch):
    await rig.service.decide_batch({"orders": orders(5000, hold_seconds=60)})
    fail_at(rig, monkeypatch, 3)
    rig.clock.now += 60
    await eventually(lambda: rig.node.fault)
    async with rig.stopped():
        with closing(SqliteStore(rig.path, read_only=True)) as store:
            assert 0 < reading.load(store, store.pools()["default"]).pool.ledger.expired < 5000
    assert (await rig.state()).expired == 5000
    assert (await rig.node.in_store(audit)).problems == []


@pytest.mark.parametrize("count", [1, 2, 3, 99])
async def test_a_large_pool_is_made_whole_or_not_at_all(rig, monkeypatch, count):
    fail_at(rig, monkeypatch, count)
    reply = await rig.http.put("/pools/wide", json={"resources": WIDE, "horizon": 9})
    assert reply.status_code == (201 if count == 99 else 503)
    async with rig.stopped():
        with closing(SqliteStore(rig.path, read_only=True)) as store:
            assert (audit(store).problems, len(audit(store).pools)) == ([], 2 + (count == 99))
    assert (await rig.http.get("/pools/wide")).status_code == (200 if count == 99 else 404)


@pytest.mark.parametrize("store_name", ["memory", "postgres"])
def test_a_large_document_is_the_old_one_or_the_new_at_every_step(monkeypatch, store_name):
    monkeypatch.setattr(documents, "PART_BYTES", 10)
    with closing(open_store(new_database() if store_name == "postgres" else store_name, None)) as store:
        pool, commit, seen = store.create("pool", Writes([], {}, {"a": b"first"})), store.commit, []

        def watched(writes):
            commit(writes)
            seen.append(documents.read_documents(store, pool, ["a"])["a"])

        monkeypatch.setattr(store, "commit", watched)
        versions = [b"first", b"x" * 35, b"y" * 21, b"z" * 50, b"last"]
        for body in versions[1:]:
            large_writes.commit_in_parts(store, pool, Writes([], {}, {"a": body}))
        assert list(dict.fromkeys(seen)) == versions
        assert len(seen) > 20
        assert set(
            store.documents(pool, [f"a/{which}/{n}" for which in (0, 1) for n in range(5)]).values()
        ) == {b""}


async def test_a_retry_is_not_widened_to_the_pool(rig):
    first = await rig.service.decide_batch({"orders": orders(3000)})
    await rig.service.change("default", PoolChange(resources=dict(list(WIDE.items())[1:])))
    tracemalloc.start()
    try:
        assert await rig.service.decide_batch({"orders": orders(3000)}) == first
        assert tracemalloc.get_traced_memory()[1] < 20 * 2**20
    finally:
        tracemalloc.stop()
    assert refusal(await rig.http.post("/decide/batch", json={"orders": orders(3001)})) == (
        422,
        "orders[3000].demand",
    )


async def test_retries_that_came_singly_take_few_reads(rig, monkeypatch):
    first = [await rig.decide(**order) for order in orders(1000)]
    reads, rows = [], rig.store._rows
    monkeypatch.setattr(rig.store, "_rows", lambda *query: reads.append(query) or rows(*query))
    assert fields_of(await rig.service.decide_batch({"orders": orders(1000)})) == first
    assert len(reads) < 30


async def test_a_caller_does_not_wait_for_other_pools_midnight(tmp_path, monkeypatch):
    monkeypatch.setattr(committer, "_OWN_WORK_SECONDS", 0.0)
    async with Rig(tmp_path) as rig:
        for number in range(40):
            await rig.create(id=f"p{number}", resources={"seats": 9}, renew="day", policy="fcfs")
        rig.clock.now += 86_400
        for pool in rig.node.pools.values():
            rig.node.committer.tell(pool)
        await rig.decide(1, [1], pool="p39")
        seasons = [pool.core.ledger.season for pool in rig.node.pools.values()]
        assert (seasons[-1], sum(seasons) < 45) == (2, True)
        await eventually(lambda: all(pool.core.ledger.season == 2 for pool in rig.node.pools.values()))


async def test_a_node_serves_while_a_pool_loads(rig, monkeypatch):
    def load_pool(store, handle):
        go.wait(WAIT_SECONDS * (handle.key == 1))
        return load(store, handle)

    go, load = threading.Event(), loading.load_pool
    monkeypatch.setattr(loading, "load_pool", load_pool)
    monkeypatch.setattr(loading, "_SMALL_BYTES", 0)
    rig.options["start_seconds"] = 0.0
    await rig.restart()
    waiting = rig.service.decide({"reward": 1, "demand": [1]})
    assert (await rig.decide(1, [1], pool="other"))["accepted"]
    assert [pool["orders"] for pool in (await get(rig.http, "/pools"))["pools"]] == [None, 1]
    go.set()
    assert (await waiting)[0].accepted


async def test_a_deleted_pool_is_freed_without_the_collector(tmp_path):
    """The service's collector passes over old objects, so a cycle in a pool would be a leak."""
    async with Rig(tmp_path) as rig:
        gc.disable()
        try:
            await rig.create(resources={"seats": 20}, renew="hour")
            for _ in range(2):
                await rig.service.decide_batch(
                    {"orders": [{"reward": n, "demand": [1]} for n in range(5000)]}
                )
                await rig.settle()
                rig.clock.now += 3600
            parts = [weakref.ref(part) for part in (rig.core(), rig.core().pricing, rig.core().planner)]
            await rig.node.delete("default")
            await rig.create(resources={"seats": 1}, horizon=9)
            await rig.decide(1, [1])
            await eventually(lambda: not any(part() for part in parts))
        finally:
            gc.enable()
