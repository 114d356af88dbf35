"""Amending, late and overdrawn confirmations, and updates that hold only for the settings that were read."""

import asyncio

import pytest

from bidprice.model.limits import MAX_SHOWN_AMOUNTS, MAX_SHOWN_CHANGES
from bidprice.runtime import deciding
from bidprice.store.audit import audit
from tests.api.test_order_life import A, ledger
from tests.support.web import decide, get, lines, refusal, seats, send_raw

POOL = "/pools/default"


async def amend(http, **body):
    return (await http.patch(A, json=body)).raise_for_status().json()


async def test_one_of_three_tickets_is_returned_once(http):
    answer = await decide(http, 90, {"seats": 3}, id="a", segment="web")
    record = await amend(http, reward=60, demand={"seats": 2})
    assert await amend(http, reward=60, demand={"seats": 2}) == record
    assert (record["status"], record["segment"], record["demand"]) == ("accepted", "web", {"seats": 3})
    assert [change["demand"] for change in record["changes"]] == [{"seats": 2}]
    assert await ledger(http) == (60, 2, 0)
    assert await decide(http, 90, {"seats": 3}, id="a", segment="web") == answer
    other_segment = {"reward": 90, "demand": {"seats": 3}, "id": "a"}
    assert refusal(await http.post("/decide", json=other_segment)) == (409, "id")


async def test_a_confirmed_stay_is_shortened_and_lengthened_if_it_fits(rig, http):
    await decide(http, 90, {"seats": 3, "cargo": 1}, id="a", hold_seconds=60)
    await http.post(f"{A}/confirm")
    assert (await amend(http, demand={"seats": 3}))["status"] == "confirmed"
    assert (await decide(http, 5, {"cargo": 1}))["accepted"]
    assert refusal(await http.patch(A, json={"demand": [1, 1]})) == (409, "demand.cargo")
    assert refusal(await http.patch(A, json={"hold_seconds": 5})) == (409, "hold_seconds")
    await amend(http, demand={"seats": 10})
    await rig.restart()
    assert await ledger(rig.http) == (95, 10, 0)


@pytest.mark.parametrize("snapshot", [False, True])
async def test_a_hold_is_extended_from_now_across_a_restart(rig, http, snapshot):
    answer = await decide(http, 50, {"seats": 4}, id="a", hold_seconds=60)
    rig.clock.now += 50
    assert (await amend(http, hold_seconds=100))["expires_at"] == "2027-01-15T08:02:30Z"
    assert (await amend(http, demand={"seats": 5}))["expires_at"] == "2027-01-15T08:02:30Z"
    if snapshot:
        await http.patch(POOL, json={"horizon": 99})
    async with rig.stopped():
        rig.clock.now += 99
    assert await ledger(rig.http) == (50, 5, 5)
    rig.clock.now += 1
    assert await decide(rig.http, 50, {"seats": 4}, id="a", hold_seconds=60) == answer | {"status": "expired"}
    assert await ledger(rig.http) == (0, 0, 0)
    assert refusal(await rig.http.patch(A, json={"hold_seconds": 5})) == (409, None)


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"demand": {"wings": 1}}, "demand.wings"),
        ({"demand": {"seats": -1}}, "demand.seats"),
        ({"hold_seconds": 0}, "hold_seconds"),
        ({"overdraw": True}, "overdraw"),
    ],
)
async def test_a_bad_amendment_changes_nothing(http, body, field):
    await decide(http, 50, {"seats": 4}, id="a", hold_seconds=60)
    assert refusal(await http.patch(A, json={"reward": 1} | body)) == (422, field)
    assert await ledger(http) == (50, 4, 4)


async def test_amending_cannot_pass_the_limit_on_held_amounts(http, monkeypatch):
    monkeypatch.setattr(deciding, "MAX_HELD_AMOUNTS", 1)
    await decide(http, 50, {"seats": 4}, id="a", hold_seconds=60)
    assert refusal(await http.patch(A, json={"demand": [1, 1]}))[0] == 503
    await amend(http, demand=[0, 1])


async def test_a_late_payment_is_taken_if_it_still_fits(rig, http):
    await decide(http, 50, {"seats": 4}, id="a", hold_seconds=60)
    rig.clock.now += 60
    await decide(http, 1, {"seats": 7}, id="b")
    assert refusal(await http.post(f"{A}/confirm", json={"revive": True})) == (409, "demand.seats")
    await http.post(f"{POOL}/orders/b/cancel")
    for _ in range(2):
        record = (await http.post(f"{A}/confirm", json={"revive": True})).json()
        assert [change["status"] for change in record["changes"]] == ["expired", "confirmed"]
    await rig.restart()
    assert await ledger(rig.http) == (50, 4, 0)
    assert (await get(rig.http, "/state"))["expired"] == 0
    assert refusal(await rig.http.post(f"{POOL}/orders/b/confirm", json={"revive": True})) == (409, None)


@pytest.mark.parametrize("seconds", [1, 61])
async def test_an_overrun_is_booked_as_a_shortfall_that_the_audit_knows(rig, http, seconds):
    await decide(http, 50, {"seats": 4}, id="a", hold_seconds=60)
    rig.clock.now += seconds
    record = (await http.post(f"{A}/confirm", json={"demand": {"seats": 13}, "overdraw": True})).json()
    assert record["changes"][-1]["overdrawn"]
    await rig.restart()
    assert (await seats(rig.http))["shortfall"] == 3
    assert (await decide(rig.http, 99, {"seats": 1}))["reason"] == "no_capacity"
    await amend(rig.http, demand={"seats": 12})
    report = await rig.node.in_store(audit)
    assert (report.problems, report.pools[0].overdrawn) == ([], 1)


@pytest.mark.parametrize("path", [f"{A}/cancel", f"{POOL}/order/cancel?order=a"])
async def test_a_cancellation_refuses_terms_but_no_other_body(http, path):
    await decide(http, 90, {"seats": 3}, id="a")
    for field, value in (("demand", {"seats": 1}), ("reward", 0)):
        reply = await http.post(path, json={field: value})
        assert refusal(reply) == (422, field)
        assert "PATCH" in reply.text
    assert await ledger(http) == (90, 3, 0)
    for body in (b'{"why": "ill", "demand": null}', b"", b"[1]", b"not JSON", b"\xff"):
        assert (await send_raw(http, "POST", path, body)).json()["status"] == "cancelled"


async def test_twenty_restocks_at_once_all_land(http):
    async def restock():
        for tries in range(1, 21):
            read = await http.get(POOL)
            more = {"resources": {"seats": read.json()["resources"]["seats"] + 1}}
            reply = await http.patch(POOL, json=more, headers={"if-match": read.headers["etag"]})
            if reply.status_code == 200:
                return tries
            assert refusal(reply) == (412, "If-Match")
        raise AssertionError("in each round, one must land")

    assert max(await asyncio.gather(*(restock() for _ in range(20)))) > 1
    assert (await seats(http))["capacity"] == 30


async def test_a_tag_outlasts_orders_and_a_restart(rig, http):
    tag = (await http.patch(POOL, json={"overbooking_cost": {"seats": 5}})).headers["etag"]
    await decide(http, 1, [1, 0])
    await rig.restart()
    read = await rig.http.get(POOL)
    assert (read.headers["etag"], read.json()["overbooking_cost"]) == (tag, {"seats": 5})
    for given, status in ((f"W/{tag}", 200), (f'"other", {tag}', 200), ("*", 200), ('"other"', 412)):
        assert (await rig.http.patch(POOL, json={}, headers={"if-match": given})).status_code == status


async def test_an_order_amended_very_often_is_read_by_its_latest_changes(rig, http, monkeypatch):
    for name in "zab":
        await decide(http, 1, [1, 0], id=name)
    rewards = range(2, 5 * MAX_SHOWN_CHANGES)
    for name in "zb":
        await http.post(f"{POOL}/orders/{name}/cancel")
    await asyncio.gather(*(rig.service.amend("default", "a", {"reward": reward}) for reward in rewards))
    assert (await rig.node.in_store(audit)).problems == []
    read, entries = [], rig.store._entries
    monkeypatch.setattr(rig.store, "_entries", lambda *query: read.extend(found := entries(*query)) or found)
    latest = [change["reward"] for change in (await get(http, A))["changes"]]
    assert latest == list(rewards[-MAX_SHOWN_CHANGES:])
    log = lines(await http.get(f"{POOL}/orders"))
    assert [row["status"] for row in log] == ["cancelled", "accepted", "cancelled"]
    assert log[1]["settled_reward"] == rewards[-1]
    assert len(read) < 4 * MAX_SHOWN_CHANGES


async def test_a_record_keeps_fewer_changes_if_they_are_wide(rig):
    width = MAX_SHOWN_AMOUNTS // 3
    await rig.create(resources={f"r{n}": 9 for n in range(width)}, horizon=9, policy="fcfs")
    await decide(rig.http, 1, [1] * width, id="a")
    for reward in range(2, 7):
        record = await amend(rig.http, reward=reward)
    assert [change["reward"] for change in record["changes"]] == [4, 5, 6]
    assert await get(rig.http, A) == record
