import asyncio
import resource
import threading
import time
from unittest.mock import Mock

import pytest

from bidprice.runtime import committer
from tests.support.rig import WAIT_SECONDS, Rig, eventually
from tests.support.server import Server, until
from tests.support.web import decide, refusal, seats

ORDER = {"id": "a", "reward": 1, "demand": [4]}


@pytest.fixture
async def rig(tmp_path):
    async with Rig(tmp_path) as rig:
        await rig.create(resources={"seats": 10}, horizon=100, policy="fcfs")
        yield rig


async def resumed(rig):
    rig.store.heal()
    await eventually(lambda: not rig.node.fault)
    assert (await rig.http.get("/readyz")).status_code == 200


@pytest.mark.parametrize(("fault", "sold"), [("before", 0), ("after", 4)])
async def test_a_failed_commit_is_a_503_and_its_retry_is_charged_once(rig, fault, sold):
    rig.store.fault = fault
    for _ in range(2):
        assert refusal(await rig.http.post("/decide", json=ORDER)) == (503, None)
    for path in ("/readyz", "/state"):
        assert refusal(await rig.http.get(path)) == (503, None)
    assert (await rig.http.get("/healthz")).status_code == 200
    assert "bidprice_ready 0" in (await rig.http.get("/metrics")).text
    await resumed(rig)
    assert (await seats(rig.http))["sold"] == sold
    assert (await decide(rig.http, **ORDER))["sequence"] == 1
    assert (await seats(rig.http))["sold"] == 4


async def test_no_answer_leaves_before_its_commit(rig):
    rig.store.flowing.clear()
    first = rig.service.decide(ORDER)
    await eventually(lambda: rig.core().sequence)
    retry = rig.service.decide(ORDER)
    assert not (await asyncio.wait([first, retry], timeout=0.1))[0]
    rig.store.heal()
    assert await first == await retry


async def test_a_commit_that_hangs_is_a_503(rig, monkeypatch):
    monkeypatch.setattr(committer, "STALLED_SECONDS", 0.05)
    rig.store.flowing.clear()
    assert refusal(await rig.http.post("/decide", json=ORDER)) == (503, None)
    monkeypatch.undo()
    await resumed(rig)
    assert (await decide(rig.http, **ORDER))["sequence"] == 1


async def test_slow_deciding_is_not_taken_for_a_store_that_hangs(rig, monkeypatch):
    def an_hour_passes(core, known):
        later = time.monotonic() + 3600
        monkeypatch.setattr(committer, "time", Mock(wraps=time, monotonic=lambda: later))

    rig.store.flowing.clear()
    rig.node.committer.tell(rig.node.pool("default"), an_hour_passes)
    answer = rig.service.decide(ORDER)
    await eventually(lambda: rig.core().sequence)
    rig.node.committer.watch()
    rig.store.heal()
    assert (await answer)[0].accepted


async def test_nothing_is_sold_to_a_caller_that_was_refused_during_a_look_up(rig, monkeypatch):
    flowing = threading.Event()
    monkeypatch.setattr(committer, "STALLED_SECONDS", 0.05)
    monkeypatch.setattr(rig.store, "maybe_known", lambda pool, ids: ids)
    monkeypatch.setattr(rig.store, "find", lambda *_: flowing.wait(WAIT_SECONDS) and {})
    assert refusal(await rig.http.post("/decide", json=ORDER)) == (503, None)
    monkeypatch.undo()
    flowing.set()
    await resumed(rig)
    assert (await seats(rig.http))["sold"] == 0


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux can limit a running process")
def test_a_disk_that_fills_and_is_freed(tmp_path):
    """The kernel refuses to let the server's files grow."""

    def send(number):
        orders = [{"id": f"{number}-{n}", "reward": 1, "demand": [1]} for n in range(500)]
        return http.post("/decide/batch", json={"orders": orders})

    with Server("--data", tmp_path) as server:
        http, pid = server.http, server.process.pid
        http.put("/pools/default", json={"resources": {"seats": 1e6}, "horizon": 10**6, "policy": "fcfs"})
        before = resource.prlimit(pid, resource.RLIMIT_FSIZE)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (2**19, before[1]))
        replies = []
        while (reply := send(len(replies))).status_code == 200 and len(replies) < 100:
            replies.append(reply.json())
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (2**16, before[1]))  # nor is there room for a probe
        assert replies
        assert refusal(reply) == refusal(send(len(replies))) == refusal(http.get("/readyz")) == (503, None)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, before)
        until(lambda: http.get("/readyz").status_code == 200)
        assert http.get("/state").json()["resources"]["seats"]["sold"] == 500 * len(replies)
        assert [send(number).json() for number in range(len(replies))] == replies
        assert send(len(replies)).json()["decisions"][0]["sequence"] == 500 * len(replies) + 1
        assert "the store failed" in server.log
