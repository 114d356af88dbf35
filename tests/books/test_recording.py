import asyncio

import pytest

from bidprice.store.audit import audit
from tests.support.calendars import DAY, check_store, day, hotel, midnight, nights, stay
from tests.support.web import decide, get, refusal

ORDERS = "/pools/default/orders"


async def record(http, id, reward=100, demand=(1,), **more):
    return await http.put(f"{ORDERS}/{id}", json={"reward": reward, "demand": demand, **more})


async def test_nothing_refuses_it_and_the_audit_knows_why(rig):
    http = await hotel(rig, rooms=1, paused=True, book_ahead_days=10)
    for number, dates in enumerate([stay(-1, 2), stay(1, 3), stay(40, 41)]):
        reply = await record(http, number, reward=0, **dates)
        assert (reply.status_code, reply.json()["recorded"], reply.json()["status"]) == (
            201,
            True,
            "accepted",
        )
    assert await nights(rig, -1, 3) == [1, 1, 2, 1]
    assert await nights(rig, 0, 3, "shortfall") == [0, 1, 0]
    assert (await nights(rig, 40, 41), (await rig.state()).recorded) == ([1], 3)
    await check_store(rig)
    assert audit(rig.store).pools[0].recorded_beyond == 1


async def test_it_moves_reprices_cancels_and_reinstates(rig):
    http = await hotel(rig)
    await record(http, "a", **stay(1, 3), segment="web")
    for more, status, sold, revenue in (
        ({"reward": 150, "demand": [2], **stay(2, 4)}, "accepted", [0, 2, 2], 150),
        ({**stay(2, 4), "cancelled_at": day(0)}, "cancelled", [0, 0, 0], 0),
        ({**stay(1, 2), "segment": "agency"}, "accepted", [1, 0, 0], 100),
    ):
        reply = await record(http, "a", **more)
        assert (reply.status_code, reply.json()["status"]) == (200, status)
        assert (await nights(rig, 1, 4), (await rig.state()).revenue) == (sold, revenue)
        rig.clock.now += 60
        assert (await record(http, "a", **more)).json() == reply.json()
    assert (reply.json()["segment"], reply.json()["changes"][-1]["starts_at"]) == ("agency", midnight(1))
    assert (await rig.state()).cancelled == 0
    await check_store(rig)


async def test_a_refused_order_keeps_its_answer_but_stands(rig):
    http, order = await hotel(rig, rooms=0), {"id": "a", **stay(1, 2)}
    first = await decide(http, 100, [1], **order)
    assert (await record(http, "a", **stay(1, 2))).json()["status"] == "accepted"
    assert await decide(http, 100, [1], **order) == first | {"status": "accepted"}
    assert (await http.post(f"{ORDERS}/a/cancel")).json()["status"] == "cancelled"
    await check_store(rig)


async def test_an_order_without_dates_stays_in_the_period_of_its_sale(rig):
    http = await hotel(rig)
    first = (await record(http, "a")).json()
    rig.clock.now += 2 * DAY
    assert (await record(http, "a")).json() == first
    await record(http, "a", demand=[2])
    assert await nights(rig, 0, 3) == [2, 0, 0]


async def test_a_cancellation_that_is_told_late_counts_from_its_own_time(rig):
    http = await hotel(rig)
    await decide(http, 100, [1], id="a", **stay(0, 4))
    rig.clock.now += 3 * DAY
    await record(http, "a", **stay(0, 4), cancelled_at=f"{day(1)}T18:00:00")
    assert await nights(rig, 0, 4) == [1, 0, 0, 0]
    await check_store(rig)


async def test_a_sale_counts_in_the_season_in_which_it_was_made(rig):
    await rig.create(resources={"tokens": 10}, renew="day")
    rig.clock.now += DAY
    for age in (0, 1, 30):
        reply = await record(rig.http, age, demand=[age + 1], sold_at=rig.clock.now - age * DAY)
        assert reply.json()["season"] == max(0, 2 - age)
    [yesterday] = await rig.service.seasons("default", 0, 9)
    assert ((await rig.state()).resources["tokens"].sold, yesterday.resources["tokens"].sold) == (1, 2)
    assert audit(rig.store).clean


async def test_an_order_of_the_same_commit_finds_the_id_taken(rig):
    await hotel(rig)
    sale = {"reward": 100.0, "demand": [1.0]}
    _, answer = await asyncio.gather(rig.service.record("default", "a", sale), rig.decide(**sale, id="a"))
    assert (answer["sequence"], await nights(rig, 0, 1)) == (1, [1])


@pytest.mark.parametrize(
    ("more", "field"),
    [
        ({"demand": {"wings": 1}}, "demand.wings"),
        ({"hold_seconds": 5}, "hold_seconds"),
        ({"sold_at": "last week"}, "sold_at"),
        ({"sold_at": day(-1), "cancelled_at": day(-3)}, "cancelled_at"),
        (stay(2, 1), "ends_at"),
        ({"ends_at": day(-1)}, "ends_at"),
        (stay(4000, 4001), "starts_at"),
        ({"duration_seconds": 1e10}, "ends_at"),
    ],
)
async def test_bad_input_changes_nothing(rig, more, field):
    http = await hotel(rig)
    assert refusal(await record(http, "a", **more)) == (422, field)
    assert (await rig.state()).orders == 0


async def test_ids_that_cannot_be_new(rig):
    http = await hotel(rig)
    made = (await decide(http, 100, [1]))["id"]
    assert (await record(http, made)).json()["recorded"]
    assert refusal(await record(http, made.replace("-1-", "-2-"))) == (422, "order")
    assert (await record(http, "a/cancel")).status_code == 405
    reply = await http.put("/pools/default/order?order=a/cancel", json={"reward": 1, "demand": [1]})
    assert reply.json()["id"] == "a/cancel"


async def test_an_account_cannot_be_made_to_overflow(rig):
    await rig.create(resources={"a": 1}, horizon=9, policy="fcfs", mode="trial")
    await rig.service.decide_batch({"orders": [{"reward": 1, "demand": [1e15]}] * 4000})
    assert refusal(await record(rig.http, "a", demand=[1e15])) == (409, "demand")
    assert refusal(await rig.http.post("/decide", json={"reward": 1, "demand": [1e15]})) == (409, "demand")


async def test_an_amendment_moves_an_order_that_has_not_begun(rig):
    http = await hotel(rig, rooms=1)
    await decide(http, 100, [1], id="a", **stay(1, 3))
    await decide(http, 100, [1], id="b", **stay(5, 6))
    for body, answer in (
        (stay(4, 6), (409, "demand.rooms")),
        ({"starts_at": day(3)}, (422, "starts_at")),
        ({"starts_at": day(-1)}, (409, "starts_at")),
    ):
        assert refusal(await http.patch(f"{ORDERS}/a", json=body)) == answer
    (await http.patch(f"{ORDERS}/a", json=stay(2, 5))).raise_for_status()
    assert await nights(rig, 1, 6) == [0, 1, 1, 1, 1]
    rig.clock.now += 2 * DAY
    assert refusal(await http.patch(f"{ORDERS}/a", json={"starts_at": day(3)})) == (409, "starts_at")
    assert (await get(http, f"{ORDERS}/a"))["changes"][-1]["starts_at"] == midnight(2)
    await check_store(rig)


async def test_pruning_stops_at_a_refused_order_that_was_recorded(rig):
    http = await hotel(rig, rooms=0)
    for id in "ab":
        await decide(http, 100, [1], id=id, **stay(5, 6))
    await record(http, "b", **stay(5, 6))
    rig.clock.now += DAY
    assert await rig.service.prune_orders("default", day(1)) == 1
    await check_store(rig)
