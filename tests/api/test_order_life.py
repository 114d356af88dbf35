import asyncio
from urllib.parse import quote

import pytest

from tests.support.rig import eventually
from tests.support.web import decide, get, refusal, seats

A = "/pools/default/orders/a"


async def ledger(http):
    state = await get(http, "/state")
    return state["revenue"], state["resources"]["seats"]["sold"], state["resources"]["seats"]["held"]


async def test_cancel_gives_back_once(http):
    answer = await decide(http, 50, {"seats": 4}, id="a")
    await decide(http, 7, {"seats": 1})
    replies = [
        *await asyncio.gather(*(http.post(f"{A}/cancel") for _ in range(3))),
        await http.post(f"{A}/cancel"),
    ]
    assert [reply.json() for reply in replies] == [await get(http, A)] * 4
    assert [change["status"] for change in replies[0].json()["changes"]] == ["cancelled"]
    assert await decide(http, 50, {"seats": 4}, id="a") == answer | {"status": "cancelled"}
    assert await ledger(http) == (7, 1, 0)
    assert refusal(await http.post(f"{A}/confirm")) == (409, None)


async def test_a_rejected_order_can_be_read_but_not_changed(http):
    await decide(http, 50, {"seats": 11}, id="a")
    record = await get(http, A)
    assert (record["status"], record["reason"], record["resource"]) == ("rejected", "no_capacity", "seats")
    assert (record["reward"], record["demand"], record["time"]) == (50, {"seats": 11}, "2027-01-15T08:00:00Z")
    for action in ("cancel", "confirm"):
        assert refusal(await http.post(f"{A}/{action}")) == (409, None)


@pytest.mark.parametrize(
    ("terms", "after"),
    [
        (None, (50, 4, 0)),
        ({"demand": {"seats": 1.5}}, (50, 1.5, 0)),
        ({"reward": 90, "demand": [10, 0]}, (90, 10, 0)),
    ],
)
async def test_confirm_settles_a_hold_for_good(rig, http, terms, after):
    await decide(http, 50, {"seats": 4}, id="a", hold_seconds=60)
    assert await ledger(http) == (50, 4, 4)
    first = await http.post(f"{A}/confirm", json=terms)
    rig.clock.now += 61
    assert (await http.post(f"{A}/confirm", json=terms)).json() == first.json()
    assert first.json()["status"] == "confirmed"
    assert refusal(await http.post(f"{A}/confirm", json={"reward": 1})) == (409, None)
    assert await ledger(http) == after
    await http.post(f"{A}/cancel")
    assert await ledger(http) == (0, 0, 0)


async def test_confirming_more_than_fits_leaves_the_hold(http):
    await decide(http, 50, {"seats": 4}, id="a", hold_seconds=60)
    assert refusal(await http.post(f"{A}/confirm", json={"demand": [10.000_000_001, 0]})) == (
        409,
        "demand.seats",
    )
    assert (await get(http, A))["expires_at"] == "2027-01-15T08:01:00Z"
    assert await ledger(http) == (50, 4, 4)


async def test_holds_expire_on_time_across_restarts(rig, http):
    await decide(http, 50, {"seats": 4}, id="a", hold_seconds=60)
    await decide(http, 9, {"seats": 1}, id="b", hold_seconds=100)
    async with rig.stopped():
        rig.clock.now += 59.5
    assert await ledger(rig.http) == (59, 5, 5)
    rig.clock.now += 0.5
    assert refusal(await rig.http.post(f"{A}/confirm")) == (409, None)
    assert await ledger(rig.http) == (9, 1, 1)
    async with rig.stopped():
        rig.clock.now += 5000
    assert await ledger(rig.http) == (0, 0, 0)
    (change,) = (await get(rig.http, "/pools/default/orders/b"))["changes"]
    assert (change["status"], change["time"]) == ("expired", "2027-01-15T08:01:40Z")


async def test_the_hold_of_a_client_that_left_expires_with_no_request(rig, http):
    rig.service.decide({"reward": 1, "demand": [10, 0], "hold_seconds": 60}).cancel()
    await eventually(lambda: rig.core().holds.open)
    rig.clock.now += 60
    await eventually(lambda: not rig.core().holds.open)
    assert (await seats(http))["remaining"] == 10


async def test_a_cancellation_lowers_the_price(rig):
    await rig.create(resources={"seats": 20}, horizon=100)
    answers = []
    for n in range(50):
        answers.append(await decide(rig.http, 1 + n * 37 % 50, [1]))
        await rig.settle()
    before = (await seats(rig.http))["price"]
    for answer in filter(lambda answer: answer["accepted"], answers):
        await rig.http.post(f"/pools/default/orders/{answer['id']}/cancel")
    await rig.settle()
    assert (await seats(rig.http))["price"] < before


@pytest.mark.parametrize("order_id", ["a/b", "a/cancel", "naïve 座席 🎫", "50%?#", '"\\', "007", "x" * 128])
async def test_any_id_can_be_found_again(http, order_id):
    answer = await decide(http, 1, [1, 0], id=order_id)
    path = f"/pools/default/orders/{quote(order_id, safe='')}"
    assert await decide(http, 1, [1, 0], id=order_id) == answer
    assert (await get(http, path))["status"] == "accepted"
    assert (await http.post(f"{path}/cancel")).json()["id"] == order_id
