"""Adding to a period's capacity, and the long periods that budgets have."""

from datetime import UTC, datetime

import pytest

from bidprice import Conflict, Pool
from tests.support.calendars import DAY, check_store, day
from tests.support.rig import START, Rig

CALENDAR = "/pools/default/calendar"


@pytest.fixture
async def rig(tmp_path):
    async with Rig(tmp_path / "store.db") as rig:
        await rig.create(resources={"a": 0.2, "user/*": 5}, per="day", policy="fcfs")
        yield rig


def capacities(response, name="a"):
    return [period["resources"][name]["capacity"] for period in response.json()["periods"]]


async def test_each_id_adds_once_even_after_a_restart_or_in_a_later_period(rig):
    top_up = {"id": "t1", "add": {"a": 0.1}}
    assert capacities(await rig.http.patch(CALENDAR, json=top_up)) == [0.3]
    await check_store(rig)
    assert capacities(await rig.http.patch(CALENDAR, json=top_up)) == [0.3]
    assert capacities(await rig.http.patch(CALENDAR, json=top_up | {"id": "t2"})) == [0.4]
    assert (await rig.http.patch(CALENDAR, json=top_up | {"add": {"a": 9}})).status_code == 409
    rig.clock.now += DAY
    assert capacities(await rig.http.patch(CALENDAR, json=top_up)) == [0.2]


async def test_it_adds_to_each_period_of_a_range_and_is_among_the_updates(rig):
    await rig.http.patch(CALENDAR, json={"from": day(1), "resources": {"user/ann": 1}})
    top_up = {"id": "t", "until": day(3), "add": {"user/ann": 2}}
    assert capacities(await rig.http.patch(CALENDAR, json=top_up), "user/ann") == [7, 3, 7]
    updates = (await rig.http.get("/pools/default/updates")).json()["updates"]
    assert [(it["before"], it["after"]) for it in updates] == [(None, 1), (None, 7), (1, 3), (None, 7)]
    await check_store(rig)


async def test_if_match_holds_up_a_new_top_up_but_not_a_retry(rig):
    headers = {"If-Match": (await rig.http.get(CALENDAR)).headers["etag"]}
    sent = [await rig.http.patch(CALENDAR, json={"id": it, "add": {"a": 1}}, headers=headers) for it in "xxy"]
    assert [each.status_code for each in sent] == [200, 200, 412]


async def test_a_new_capacity_for_the_pool_says_that_a_topped_up_period_keeps_its_own(rig):
    await rig.http.patch(CALENDAR, json={"id": "t", "add": {"a": 1}})
    changed = await rig.http.patch("/pools/default", json={"resources": {"a": 9}})
    assert changed.json()["warnings"][0].startswith("a keeps a lower capacity of its own in 1 period")


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"add": {"a": 1}}, "id"),
        ({"id": "t"}, "resources"),
        ({"id": "t", "resources": {"a": 1}}, "id"),
        ({"id": "t", "add": {"a": 1}, "resources": {"a": 1}}, "add"),
        ({"id": "t", "add": {"a": -1}}, "add.a"),
        ({"id": "t", "add": {"user/new": 1, "b": 1}}, "add.b"),
        ({"id": "t", "add": {"user/*": 1}}, "add.user/*"),
    ],
)
async def test_a_bad_one_names_its_field_and_keeps_its_id_free(rig, body, field):
    refusal = await rig.http.patch(CALENDAR, json=body)
    assert (refusal.status_code, refusal.json()["field"]) == (422, field)
    assert list((await rig.state()).resources) == ["a"]
    assert capacities(await rig.http.patch(CALENDAR, json={"id": "t", "add": {"a": 2}})) == [2.2]


def test_prepaid_credit_is_a_capacity_of_nothing_with_top_ups_that_carry_over():
    pool = Pool({"credit": 0}, per="month", carry_over={"credit": 1e9}, policy="fcfs")
    pool.top_up({"credit": 50}, id="paid", time=START)
    with pytest.raises(Conflict):
        pool.top_up({"credit": 60}, id="paid")
    later = [pool.decide(1, {"credit": 20}, time=START + 100 * DAY * n).accepted for n in range(3)]
    assert later == [True, True, False]


@pytest.mark.parametrize(
    ("per", "origin", "starts"),
    [
        ("quarter", None, [(2027, 1, 1), (2027, 4, 1), (2027, 7, 1)]),
        ("quarter", "2025-05-31T00:00:00Z", [(2026, 11, 30), (2027, 2, 28), (2027, 5, 31)]),
        ("year", None, [(2027, 1, 1), (2028, 1, 1), (2029, 1, 1)]),
        ("year", "2024-02-29T00:00:00Z", [(2026, 2, 28), (2027, 2, 28), (2028, 2, 29)]),
    ],
)
@pytest.mark.parametrize("policy", ["fcfs", "auto"])
def test_quarters_and_years_are_counted_from_the_origin(per, origin, starts, policy):
    pool = Pool({"a": 150}, per=per, periods_from=origin, policy=policy)
    edges = [datetime(*start, tzinfo=UTC) for start in starts]
    assert [period.starts_at for period in pool.calendar(time=START)][:3] == edges
    late = edges[1].timestamp() - 3600
    assert pool.decide(1, {"a": 100}, starts_at=edges[0], time=late).accepted
    answers = [pool.decide(1, {"a": 1}, time=late + j) for j in range(100)]
    assert (answers[-1].reason, answers[-1].retry_at) == ("no_capacity", edges[1])
    assert pool.decide(1e6, {"a": 150}, time=late + 3600).accepted
    assert pool.state().resolves.failed == 0
