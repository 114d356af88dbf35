"""Starting before every kernel is compiled."""

import asyncio
import os
import subprocess
import sys
import threading

from bidprice.model.settings import PoolSettings
from bidprice.runtime import warm_up
from tests.support.rig import Rig, eventually

PROGRAM = """
import time
from kernels import double, seven
from bidprice.kernels.meanwhile import compiled_meanwhile
from bidprice.kernels.watching import runs_from_cache, working_seconds

assert not runs_from_cache(seven) and not double.signatures
started, worked = time.perf_counter(), working_seconds()
with compiled_meanwhile(seven) as helpers:
    assert double(1.5) == 3
    assert working_seconds() - worked < (time.perf_counter() - started) / 2
    for helper in helpers:
        helper.wait()
assert runs_from_cache(seven) == bool(helpers)
"""
KERNELS = """
from bidprice.kernels.compiled import kernel

@kernel
def double(x):
    return 2 * x

@kernel
def plus_one(x):
    return x + 1

def seven():
    assert plus_one(6) == 7
"""


def test_a_helper_compiles_what_is_needed_later(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    ran = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, capture_output=True, timeout=300
    )
    assert ran.returncode == 0, ran.stderr.decode()


def test_only_the_pools_at_hand_are_waited_for(monkeypatch):
    done = []
    monkeypatch.setattr(warm_up, "runs_from_cache", lambda function: False)
    monkeypatch.setattr(warm_up, "warm_up", lambda policy="all": done.append(policy))
    with warm_up.ready_to_serve([PoolSettings(resources={"a": 1}, horizon=9, policy="fcfs")]) as for_any:
        assert (for_any, done) == (False, ["fcfs"])
    with warm_up.ready_to_serve(None) as for_any:
        assert (for_any, done) == (True, ["fcfs", "all"])


async def test_a_new_pool_waits_for_its_kernels_and_the_others_do_not(tmp_path):
    async with Rig(tmp_path) as rig:
        await rig.create(resources={"seats": 9}, horizon=9)
        asked, compiled = [], threading.Event()
        rig.service.node.prepare = lambda settings: asked.append(settings.id) or compiled.wait(60)
        making = asyncio.create_task(rig.http.put("/pools/new", json={"resources": {"a": 1}, "per": "day"}))
        await eventually(lambda: asked == ["new"])
        assert (await rig.decide(1, [1]))["accepted"]
        assert not making.done()
        compiled.set()
        assert (await making).status_code == 201
