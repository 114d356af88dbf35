"""Resources that are made on first use, and those that are retired."""

import json

import pytest
from click.testing import CliRunner

from bidprice import InvalidInput, Pool
from bidprice.cli.main import bidprice
from bidprice.model import limits
from bidprice.store.audit import audit
from tests.support.calendars import DAY
from tests.support.rig import START, Rig

USERS = {"all": 100, "user/*": 5, "user/vip/*": 20}
KINDS = {"calendar": {"per": "day"}, "season": {"renew": "day"}}


@pytest.fixture(params=KINDS.values(), ids=KINDS)
async def rig(tmp_path, request):
    async with Rig(tmp_path / "store.db") as rig:
        await rig.create(resources=USERS, **request.param)
        yield rig


async def sold(rig):
    return {name: (its.sold, its.capacity) for name, its in (await rig.state()).resources.items()}


async def check(rig):
    before = await sold(rig)
    await rig.settle()
    assert (report := audit(rig.store)).clean, report
    await rig.restart()
    assert await sold(rig) == before


async def test_each_name_gets_the_cap_of_its_longest_pattern(rig):
    names = ["user/ann"] * 3 + ["user/bo"] + ["user/vip/cy"] * 3
    answers = [(await rig.decide(1, {"all": 2, name: 2}))["accepted"] for name in names]
    assert answers == [True, True, False, True, True, True, True]
    assert await sold(rig) == {
        "all": (12, 100),
        "user/ann": (4, 5),
        "user/bo": (2, 5),
        "user/vip/cy": (6, 20),
    }
    await check(rig)


async def test_every_way_of_naming_one_makes_it(rig):
    http, orders = rig.http, "/pools/default/orders"
    await http.post("/decide", json={"id": "h", "reward": 1, "demand": {"all": 1}, "hold_seconds": 9})
    many = [{"reward": 1, "demand": {f"user/many{j % 50}": 0.01}} for j in range(9000)]
    options = [{"name": "x", "reward": 1, "demand": {"user/option": 1}}]
    answers = [
        await http.post("/decide", json={"options": options}),
        await http.post("/decide/batch", json={"orders": [{"reward": 1, "demand": {"user/batch": 1}}]}),
        await http.post("/decide/batch", json={"orders": many}),
        await http.post(f"{orders}/h/confirm", json={"demand": {"user/settled": 1}}),
        await http.put(f"{orders}/r", json={"reward": 1, "demand": {"user/recorded": 1}}),
        await http.post("/pools/default/sync", content=f"id,time,reward,demand\ns,{START},1,user/synced=1\n"),
        await http.put("/pools/default/history", content=f"time,reward,user/past\n{START - DAY},1,1\n"),
    ]
    assert [each.text for each in answers if each.is_error] == []
    found = await sold(rig)
    assert [found[f"user/{it}"][0] for it in ("option", "batch", "settled", "recorded", "synced")] == [1] * 5
    assert (found["user/past"], found["user/many49"][1]) == ((0, 5), 5)
    await check(rig)


async def test_a_quote_a_dry_run_and_a_bad_order_make_nothing(rig):
    quotes = [await rig.http.post("/quote", json={"reward": 1, "demand": {"user/a": n}}) for n in (5, 6)]
    assert [each.json()["reason"] for each in quotes] == ["accepted", "no_capacity"]
    export = f"id,time,reward,demand\ns,{START},1,user/a=1\n"
    assert (await rig.http.post("/pools/default/sync?dry_run=true", content=export)).json()["added"] == 1
    for demand in ({"user/a": -1}, {"user/a": 1, "other": 1}, {"user/a=b": 1}, {"user/a/*": 1}, {"user/": 1}):
        assert (await rig.http.post("/decide", json={"reward": 1, "demand": demand})).status_code == 422
    assert list(await sold(rig)) == ["all"]


async def test_a_new_name_leaves_the_etag_and_a_repeated_put_alone(rig):
    first = await rig.http.get("/pools/default")
    await rig.decide(1, {"user/ann": 1})
    assert (await rig.http.get("/pools/default")).headers["etag"] == first.headers["etag"]
    assert (await rig.http.put("/pools/default", json=first.json())).status_code == 200


async def test_a_changed_pattern_is_for_new_names_and_a_name_can_have_its_own_cap(rig):
    await rig.decide(1, {"user/ann": 1})
    await rig.http.patch("/pools/default", json={"resources": {"user/*": 7, "user/bo": 9}})
    await rig.decide(1, {"user/cy": 1})
    assert await sold(rig) == {"all": (0, 100), "user/ann": (1, 5), "user/bo": (0, 9), "user/cy": (1, 7)}
    await check(rig)


async def test_made_names_count_against_the_limit(rig, monkeypatch):
    monkeypatch.setattr(limits, "MAX_RESOURCES", 4)
    await rig.decide(1, {"user/ann": 1})
    refusal = await rig.http.post("/decide", json={"reward": 1, "demand": {"user/bo": 1}})
    assert refusal.json()["detail"] == "demand.user/bo: cannot be made: a pool may have at most 4 resources"
    assert (await rig.decide(1, {"user/ann": 1}))["accepted"]


async def test_names_that_come_among_re_solves_survive_restarts_with_the_prices(rig):
    for j in range(300):
        rig.clock.now += 20
        await rig.decide(1 + j % 7, {"all": 1, f"user/{j // 4}": 1})
        if j % 100 == 99:
            await check(rig)
    state = await rig.state()
    assert (len(state.resources), state.resolves.failed) == (76, 0)
    assert state.resolves.completed


async def test_a_retired_resource_sells_nothing_leaves_the_lists_and_keeps_its_orders(rig):
    await rig.decide(1, {"user/ann": 2}, id="kept")
    changed = await rig.http.patch("/pools/default", json={"resources": {"user/ann": None}})
    assert (list(changed.json()["resources"]), changed.json()["retired"]) == (list(USERS), ["user/ann"])
    assert (await rig.decide(1, {"user/ann": 1}))["reason"] == "no_capacity"
    for path in ("/state", "/metrics", "/pools/default/trace", "/pools/default/calendar"):
        assert "user/ann" not in (await rig.http.get(path)).text
    assert (await rig.service.order("default", "kept")).demand == {"user/ann": 2}
    await check(rig)
    await rig.http.patch("/pools/default", json={"resources": {"user/ann": 3}})
    assert (await sold(rig))["user/ann"] == (2, 3)


async def test_a_retired_pattern_makes_no_more_and_the_last_resource_stays(rig):
    await rig.http.patch("/pools/default", json={"resources": {"user/*": None, "user/vip/*": None}})
    with pytest.raises(InvalidInput, match=r"unknown resource; the pool has all$"):
        await rig.decide(1, {"user/ann": 1})
    for name, detail in (("all", "last resource"), ("typo", "unknown resource")):
        assert detail in (await rig.http.patch("/pools/default", json={"resources": {name: None}})).text


async def test_retiring_takes_away_top_ups_and_carries(tmp_path):
    async with Rig(tmp_path / "store.db") as rig:
        await rig.create(resources=USERS, per="day", carry_over={"user/*": 5})
        await rig.decide(1, {"user/ann": 1})
        rig.clock.now += DAY
        await rig.service.change_calendar("default", {"id": "t", "add": {"user/ann": 3}})
        assert (await sold(rig))["user/ann"] == (0, 12)
        await rig.http.patch("/pools/default", json={"resources": {"user/ann": None}})
        assert not (await rig.decide(1, {"user/ann": 1}))["accepted"]
        await check(rig)


@pytest.mark.parametrize("kind", [{"per": "day"}, {"horizon": 100}])
def test_a_pool_in_python_makes_them_too(kind):
    pool = Pool(USERS | {"5*": 1}, policy="fcfs", **kind)
    assert [pool.decide(1, {"user/ann": 2}, time=START).accepted for _ in range(3)] == [True, True, False]
    pool.record("r", 1, {"user/bo": 1}, time=START)
    pool.confirm("r", demand={"user/cy": 1}, time=START)
    pool.sync(f"id,time,reward,demand\ns,{START},1,user/di=3\n".encode(), time=START)
    found = {name: its.sold for name, its in pool.state().resources.items()}
    assert found == {"all": 0, "5*": 0, "user/ann": 4, "user/bo": 0, "user/cy": 1, "user/di": 3}
    with pytest.raises(InvalidInput, match="unknown resource"):
        pool.decide(1, {"5-star": 1})


@pytest.mark.parametrize("format", ["csv", "jsonl"])
async def test_the_log_replays_from_the_pool_file(tmp_path, format):
    async with Rig(tmp_path / "store.db") as rig:
        await rig.create(resources=USERS, per="day", policy="fcfs")
        for j in range(12):
            await rig.decide(1, {f"user/{j % 2}": 1}, id=f"o{j}")
        await rig.service.amend("default", "o0", {"demand": {"user/amended": 1}})
        await rig.service.amend("default", "o0", {"demand": {"user/0": 1}})
        (tmp_path / "log").write_bytes((await rig.http.get(f"/pools/default/orders?format={format}")).content)
    (tmp_path / "pool.json").write_text(json.dumps({"resources": USERS, "per": "day", "policy": "fcfs"}))
    result = CliRunner().invoke(
        bidprice, ["replay", str(tmp_path / "pool.json"), str(tmp_path / "log"), "--json"]
    )
    assert result.exit_code == 0, result.output
    assert json.loads(result.stdout)["results"][0]["accepted"] == 10


def test_a_replay_shows_the_demand_for_made_names_and_not_their_pattern(tmp_path):
    (tmp_path / "pool.json").write_text(json.dumps({"resources": {"user/*": 5}, "horizon": 2}))
    (tmp_path / "orders.csv").write_text("reward,demand\n1,user/a=2\n1,user/b=3\n")
    result = CliRunner().invoke(
        bidprice, ["replay", str(tmp_path / "pool.json"), str(tmp_path / "orders.csv")]
    )
    assert "user/b: 3 for a capacity of 5" in result.output
    assert "user/*" not in result.output
