"""One budget for a node's memory."""

import tracemalloc

import numpy as np
import pytest

from bidprice.forecast.history import History, PastSeason
from bidprice.model.errors import Unavailable
from bidprice.model.orders import Orders
from bidprice.runtime import deciding, memory
from tests.support.rig import HeldSolver, Rig
from tests.support.web import refusal

MIB = 2**20
ORDERS = [{"reward": n % 97, "demand": [1] * 20} for n in range(2000)]
SETTINGS = {"resources": {f"r{n}": 1e6 for n in range(20)}, "horizon": 10**6}


@pytest.fixture
async def rig(tmp_path):
    async with Rig(tmp_path, memory_bytes=4 * MIB, solve=HeldSolver()) as rig:
        await rig.create(**SETTINGS)
        yield rig


async def counted(rig):
    for _ in range(2):
        rig.node.count_memory()
        await rig.node.committer.idle()
    return rig.node.memory.used


async def test_the_largest_samples_shrink_first_and_no_order_is_refused(rig):
    await rig.create(id="small", **SETTINGS)
    await rig.service.decide_batch({"pool": "small", "orders": ORDERS[:100]})
    for _ in range(10):
        await rig.service.decide_batch({"orders": ORDERS})
        assert await counted(rig) <= 4 * MIB
    await rig.restart()
    assert MIB < await counted(rig) <= 4 * MIB
    assert (len(rig.core("small").pricing.sample), (await rig.state()).orders) == (100, 20_000)
    assert 1000 < len(rig.core().pricing.sample) < 6000


async def test_then_what_cannot_be_given_up_again_is_refused(rig):
    def holds(number):
        return {
            "orders": [
                order | {"id": f"{number}-{n}", "reward": 99, "hold_seconds": 60}
                for n, order in enumerate(ORDERS[:1250])
            ]
        }

    await rig.create(id="plain", policy="fcfs", **SETTINGS)
    replies = []
    for number in range(3):
        replies.append(await rig.http.post("/decide/batch", json=holds(number) | {"pool": "plain"}))
        await counted(rig)
    assert [reply.status_code for reply in replies] == [200, 200, 503]
    assert "--memory-mib" in replies[-1].text

    wide = {"resources": {f"r{n}": 1 for n in range(2000)}}
    assert refusal(await rig.http.put("/pools/wide", json=wide | {"horizon": 9})) == (503, None)
    assert refusal(await rig.http.patch("/pools/default", json=wide)) == (503, None)
    history = History.of([PastSeason(Orders.from_dense(np.ones(5000), np.ones((5000, 20))), np.zeros(5000))])
    with pytest.raises(Unavailable, match="memory budget"):
        await rig.service.set_history("default", history)
    assert (await rig.http.post("/decide/batch", json=holds(0) | {"pool": "plain"})).json() == replies[
        0
    ].json()
    assert (await rig.decide(9, [1] * 20, pool="plain"))["accepted"]

    rig.clock.now += 60
    await rig.state("plain")
    await counted(rig)
    assert (await rig.http.put("/pools/wide", json=wide | {"horizon": 9})).status_code == 201


async def test_wide_holds_take_about_what_is_counted_for_them_and_are_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(deciding, "MAX_HELD_AMOUNTS", 100_000)
    hold = {"reward": 1, "demand": [1] * 1000, "hold_seconds": 60}
    async with Rig(tmp_path) as rig:
        await rig.create(resources={f"r{n}": 1e6 for n in range(1000)}, horizon=9, policy="fcfs")
        await rig.decide(**hold)
        before = await counted(rig)
        tracemalloc.start()
        try:
            await rig.service.decide_batch({"orders": [hold] * 99})
            taken = tracemalloc.get_traced_memory()[0]
        finally:
            tracemalloc.stop()
        assert taken == pytest.approx(await counted(rig) - before, rel=0.25)
        assert refusal(await rig.http.post("/decide", json=hold)) == (503, None)


@pytest.mark.parametrize(
    ("line", "folder", "name"),
    [("0::/a/b/c", "", "memory.max"), ("4:cpu,memory:/a/b/c", "memory", "memory.limit_in_bytes")],
)
def test_the_budget_follows_the_lowest_limit_of_any_enclosing_cgroup(
    tmp_path, monkeypatch, line, folder, name
):
    (tmp_path / folder / "a/b/c").mkdir(parents=True)
    for group, limit in {"a": 1200 * MIB, "a/b": 800 * MIB, "a/b/c": "max"}.items():
        (tmp_path / folder / group / name).write_text(f"{limit}\n")
    (tmp_path / "cgroup").write_text(f"9:pids:/other\n{line}\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.default_budget() == 100 * MIB
