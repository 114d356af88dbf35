"""Every release must read each kept store as the release that wrote it did."""

import json
import shutil

import pytest

from bidprice.model.settings import POLICY_NAMES
from bidprice.store.audit import audit
from bidprice.store.directory import DATABASE
from tests.store import format_1, format_2
from tests.support.rig import Clock, HeldSolver, Rig
from tests.support.web import get, lines

ESTIMATES = {"price", "method", "expected_to_stand", "unsold_at_risk"}


def as_far_as(got, expected):
    """Answers may gain fields, and prices may differ in their last digits from one processor to another."""
    if isinstance(expected, dict):
        return {key: as_far_as(got[key], expected[key]) for key in expected}
    if isinstance(expected, list):
        return [as_far_as(*pair) for pair in zip(got, expected, strict=True)]
    return expected if isinstance(got, float) and got == pytest.approx(expected, rel=1e-12) else got


def without_autos_estimates(answer):
    """`auto` rebuilds what it has learned, so the estimates in its state are not the old ones."""
    if not (isinstance(answer, dict) and answer.get("policy") == "auto" and "pace" in answer):
        return answer
    resources = {
        name: {field: value for field, value in resource.items() if field not in ESTIMATES}
        for name, resource in answer["resources"].items()
    }
    return {field: value for field, value in answer.items() if field != "method"} | {"resources": resources}


@pytest.fixture(params=[format_1, format_2], ids=["format 1", "format 2"])
def script(request):
    return request.param


@pytest.fixture
def kept(script, tmp_path):
    """What its release read from the store, which is copied to `tmp_path`."""
    shutil.copy(script.KEPT / "store.db", tmp_path / DATABASE)
    return json.loads((script.KEPT / "expected.json").read_text())


async def test_it_reads_as_it_did(script, kept, tmp_path):
    async with Rig(tmp_path, clock=Clock(kept["now"]), solve=HeldSolver()) as rig:
        expected = {path: without_autos_estimates(answer) for path, answer in kept["read"].items()}
        if closed := expected.get("/state?pool=closed"):  # that release overbooked a capacity of 0
            closed["resources"]["rooms"] = {"sold": 1, "overbooking": 0, "remaining": 0, "shortfall": 1}
        assert as_far_as(await script.read(rig.http), expected) == expected
        for sent in kept["sent"]:
            assert (await rig.http.post("/decide", json=sent["order"])).json() == sent["answer"]


async def test_its_pools_go_on(kept, tmp_path):
    async with Rig(tmp_path, clock=Clock(kept["now"])) as rig:
        assert (await rig.node.in_store(audit)).problems == []
        for pool in POLICY_NAMES:
            names = ("confirmed", "cancelled", "expired", "held")
            for name in names:
                assert (await get(rig.http, f"/pools/{pool}/orders/{name}"))["status"] == name
        rig.clock.now += 3600
        for pool in rig.node.pools:
            await rig.service.decide_batch(
                {"pool": pool, "orders": [{"reward": 50, "demand": {"cargo": 1}}] * 9}
            )
            await rig.settle(pool)
            state = await rig.state(pool)
            assert (state.holds, state.resolves.failed) == (0, 0)
        assert (await rig.node.in_store(audit)).problems == []


@pytest.mark.parametrize("script", [format_2])
async def test_a_calendar_gains_its_revenue_and_its_old_refusals_no_reasons(kept, tmp_path):
    async with Rig(tmp_path, clock=Clock(kept["now"])) as rig:
        await rig.service.cancel("hotel", "amended")
        for _ in range(2):
            periods = (await rig.service.calendar("hotel", "2027-01-01", None))[0].periods
            revenue = sum(period.resources["rooms"].revenue for period in periods)
            assert revenue == pytest.approx((await rig.state("hotel")).revenue)
            await rig.restart()
        refused = lines(await rig.http.get("/pools/auto/orders?reason=below_price"))
        assert {order["scarcest"] for order in refused} == {None}
