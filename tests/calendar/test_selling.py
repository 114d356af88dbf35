"""Orders on a calendar, their changes, and its capacity, over HTTP."""

import asyncio

import pytest

from tests.support.calendars import DAY, check_store, day, hotel, midnight, nights, stay
from tests.support.web import decide, get, refusal

ORDERS, CALENDAR = "/pools/default/orders", "/pools/default/calendar"


async def set_rooms(http, rooms, first, stop):
    body = {"from": day(first), "until": day(stop), "resources": {"rooms": rooms}}
    return (await http.patch(CALENDAR, json=body)).raise_for_status().json()["periods"]


async def test_an_order_takes_all_its_periods_or_none(rig):
    http = await hotel(rig)
    await decide(http, 9, [2], **stay(3, 4))
    answer = await decide(http, 9, [1], **stay(1, 6))
    assert (answer["reason"], answer["resource"], answer["period"]) == ("no_capacity", "rooms", midnight(3))
    assert "retry_at" not in answer
    assert (await decide(http, 9, [2], **stay(1, 3)))["accepted"]
    assert await nights(rig, 0, 6) == [0, 2, 2, 2, 0, 0]


@pytest.mark.parametrize("policy", ["auto", "fcfs"])
async def test_what_is_not_on_sale_is_closed(rig, policy):
    http = await hotel(rig, book_ahead_days=10, policy=policy)
    for dates, reason in [
        (stay(-1, 2), "closed"),
        (stay(9, 11), "closed"),
        ({"starts_at": "1900-01-01"}, "closed"),
        ({"starts_at": "2999-12-31", "duration_seconds": 3e10}, "closed"),
        ({"ends_at": "2999-12-31"}, "closed"),
        (stay(0, 10), "accepted"),
    ]:
        assert (await http.post("/quote", json={"reward": 9, "demand": [1], **dates})).json()[
            "reason"
        ] == reason
        assert (await decide(http, 9, [1], **dates))["reason"] == reason
    for form in ("csv", "jsonl"):
        assert (await http.get(ORDERS, params={"format": form})).status_code == 200
    await http.patch("/pools/default", json={"book_ahead_days": 20})
    assert (await decide(http, 9, [1], **stay(9, 11)))["accepted"]
    await http.patch("/pools/default", json={"paused": True})
    assert (await decide(http, 9, [1], **stay(1, 2)))["reason"] == "closed"
    assert await nights(rig, 8, 12) == [1, 2, 1, 0]
    await check_store(rig)


@pytest.mark.parametrize("sold_by", ["per", "renew"])
async def test_when_to_retry_is_said_alike_everywhere(rig, sold_by):
    await rig.create(resources={"rooms": 1}, policy="fcfs", **{sold_by: "day"})
    order = {"id": "a", "reward": 9, "demand": [2]}
    batch = await rig.http.post("/decide/batch", json={"orders": [order, order]})
    answers = [*batch.json()["decisions"], (await rig.http.post("/quote", json=order)).json()]
    answers += await asyncio.gather(*(decide(rig.http, 9, [2], id="b") for _ in range(2)))
    rig.clock.now += 3 * DAY
    await rig.restart()
    answers += [await decide(rig.http, **order), await get(rig.http, f"{ORDERS}/a")]
    expected = midnight(0) if sold_by == "per" else None, midnight(1)
    assert {(each.get("period"), each["retry_at"]) for each in answers} == {expected}


async def test_a_retry_is_known_by_its_dates(rig):
    http = await hotel(rig)
    first = await decide(http, 9, [1], id="a", **stay(1, 2))
    soon = await decide(http, 9, [1], id="b", ends_at=day(1))
    rig.clock.now += 5 * DAY
    await rig.restart()
    assert await decide(rig.http, 9, [1], id="a", starts_at=midnight(1), ends_at=day(2)) == first
    assert await decide(rig.http, 9, [1], id="b", ends_at=day(1)) == soon
    other = await rig.http.post("/decide", json={"id": "a", "reward": 9, "demand": [1], **stay(1, 3)})
    assert refusal(other) == (409, "id")


async def test_changes_leave_ended_periods_alone(rig):
    http = await hotel(rig, 3)
    await decide(http, 9, [2], id="a", **stay(0, 6))
    for body, sold in [
        ({"ends_at": day(5)}, [2, 2, 2, 2, 2, 0, 0]),
        ({"demand": [3], "ends_at": day(7)}, [2, 2, 3, 3, 3, 3, 3]),
        ({"ends_at": day(1)}, [2, 2, 3, 0, 0, 0, 0]),
        ({"demand": [1], "ends_at": day(7)}, [2, 2, 3, 0, 1, 1, 1]),
    ]:
        rig.clock.now += DAY
        for _ in range(2):
            record = (await http.patch(f"{ORDERS}/a", json=body)).raise_for_status().json()
        assert record["changes"][-1]["ends_at"].startswith(body["ends_at"])
        assert await nights(rig, 0, 7) == sold
    rig.clock.now += DAY
    await http.post(f"{ORDERS}/a/cancel")
    assert await nights(rig, 0, 7) == [2, 2, 3, 0, 1, 0, 0]
    await check_store(rig)


async def test_a_later_end_must_fit_and_be_on_sale(rig):
    http = await hotel(rig, 1, book_ahead_days=9)
    await decide(http, 9, [1], id="a", **stay(1, 2))
    await decide(http, 9, [1], **stay(3, 4))
    for end, expected in [(4, (409, "demand.rooms")), (30, (409, "ends_at")), (1, (422, "ends_at"))]:
        assert refusal(await http.patch(f"{ORDERS}/a", json={"ends_at": day(end)})) == expected
    assert await nights(rig, 1, 4) == [1, 0, 1]


async def test_a_hold_expires_as_of_its_own_time(rig):
    http = await hotel(rig)
    await decide(http, 9, [1], id="a", hold_seconds=DAY, **stay(0, 5))
    await decide(http, 9, [1], id="b", hold_seconds=DAY, **stay(2, 4))
    assert await nights(rig, 0, 5, "held") == [1, 1, 2, 2, 1]
    await http.post(f"{ORDERS}/b/confirm")
    async with rig.stopped():
        rig.clock.now += 3 * DAY
    assert await nights(rig, 0, 5) == [1, 0, 1, 1, 0]
    (await rig.http.post(f"{ORDERS}/a/confirm", json={"revive": True})).raise_for_status()
    assert await nights(rig, 0, 5) == [1, 0, 1, 2, 1]
    assert await nights(rig, 0, 5, "held") == [0] * 5
    await check_store(rig)


async def test_overbooking_is_by_period(rig):
    http = await hotel(rig, overbooking={"rooms": 1})
    assert [(await decide(http, 9, [1], id=name, **stay(1, 3)))["accepted"] for name in "abcd"] == [
        1,
        1,
        1,
        0,
    ]
    await http.post(f"{ORDERS}/a/confirm", json={"demand": [3], "overdraw": True})
    assert await nights(rig, 0, 3, "shortfall") == [0, 2, 2]
    await check_store(rig)


async def test_negative_demand_adds_to_its_own_periods(rig):
    http = await hotel(rig, 0, allow_negative_demand=True)
    await decide(http, 1, [-2], id="supply", **stay(1, 3))
    assert not (await decide(http, 9, [1], **stay(1, 4)))["accepted"]
    assert (await decide(http, 9, [2], **stay(2, 3)))["accepted"]
    assert refusal(await http.post(f"{ORDERS}/supply/cancel")) == (409, "demand.rooms")
    assert await nights(rig, 1, 4) == [-2, 0, 0]
    await check_store(rig)


@pytest.mark.parametrize(("capacity", "amounts"), [(0.3, [0.1] * 3), (1e15, [1e15 - 1, 0.999999999, 1e-9])])
async def test_the_accounts_are_exact(rig, capacity, amounts):
    http = await hotel(rig, capacity)
    for n, amount in enumerate(amounts):
        assert (await decide(http, 9, [amount], id=str(n), **stay(1, 40)))["accepted"]
    assert not (await decide(http, 9, [1e-9], **stay(39, 41)))["accepted"]
    await check_store(rig)
    for n in range(len(amounts)):
        await rig.service.cancel("default", str(n))
    assert set(await nights(rig, 1, 40)) == {0}


async def test_capacity_is_set_by_range(rig):
    http = await hotel(rig)
    await decide(http, 9, [2], **stay(1, 2))
    changed = await set_rooms(http, 1, -3, 3)
    assert [(each["starts_at"], each["resources"]["rooms"]["shortfall"]) for each in changed] == [
        (midnight(n), n == 1) for n in range(3)
    ]
    assert not (await decide(http, 9, [2], **stay(2, 4)))["accepted"]
    await set_rooms(http, None, 2, 3)
    rig.clock.now += DAY
    await http.patch("/pools/default", json={"resources": {"rooms": 5}})
    assert await nights(rig, 0, 4, "capacity") == [1, 1, 5, 5]
    assert (await get(http, "/state"))["resources"]["rooms"]["period_starts_at"] == midnight(1)
    await check_store(rig)


@pytest.mark.parametrize("start", ["1800057600", "2027-01-16T01:00:00+01:00", "2027-01-16 01:00%2B0100"])
async def test_a_query_takes_a_time_in_any_form(rig, start):
    page = (await (await hotel(rig)).get(f"{CALENDAR}?from={start}&until={day(2)}")).json()
    assert [each["starts_at"] for each in page["periods"]] == [midnight(1)]


async def test_a_resource_is_added_with_its_own_period(rig):
    http = await hotel(rig)
    await decide(http, 9, [1], id="a", **stay(1, 2))
    change = {"resources": {"spa": 1}, "per": {"spa": "hour"}}
    for _ in range(2):
        (await http.patch("/pools/default", json=change)).raise_for_status()
    (await http.patch(f"{ORDERS}/a", json={"demand": [1, 1]})).raise_for_status()
    page = await get(http, CALENDAR, resource="spa", until=day(3))
    assert sum(period["resources"]["spa"]["sold"] for period in page["periods"]) == 24
    await check_store(rig)
    await rig.service.cancel("default", "a")
    await check_store(rig)
