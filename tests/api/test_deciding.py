import asyncio

import pytest

from tests.support.web import decide, get, refusal, seats


async def test_an_answer_has_the_documented_fields(http):
    assert await decide(http, 5, {"seats": 2}, id="a") == {
        "id": "a",
        "pool": "default",
        "accepted": True,
        "reason": "accepted",
        "price": 0,
        "sequence": 1,
    }
    refused = await decide(http, 5, [1, 2])
    assert (refused["accepted"], refused["reason"], refused["resource"]) == (False, "no_capacity", "cargo")
    assert (await seats(http))["remaining"] == 8


async def test_initial_prices_decide_the_first_order(rig):
    await rig.create(resources={"seats": 10}, horizon=1000, initial_prices={"seats": 80})
    answer = await decide(rig.http, 159, {"seats": 2})
    assert (answer["reason"], answer["price"]) == ("below_price", 160)


@pytest.mark.parametrize(
    ("capacity", "amount", "fit"),
    [(1, 0.1, 10), (0.3, 0.1, 3), (3e-9, 1e-12, 3), (0.000_012, 0.000_003, 4), (1e15, 2.5e14, 4)],
)
async def test_the_ledger_is_exact(rig, capacity, amount, fit):
    await rig.create(resources={"seats": capacity}, horizon=100, policy="fcfs")
    answers = [await decide(rig.http, 1, [amount]) for _ in range(fit + 1)]
    assert [answer["accepted"] for answer in answers] == [True] * fit + [False]
    assert (await seats(rig.http))["remaining"] == 0


async def test_a_fraction_of_a_cent_counts_beside_trillions(rig):
    await rig.create(resources={"seats": 5e12}, horizon=100, policy="fcfs")
    assert (await decide(rig.http, 1, [1e-9], id="crumb"))["accepted"]
    assert not (await decide(rig.http, 1, [5e12]))["accepted"]
    await rig.http.post("/pools/default/orders/crumb/cancel")
    assert (await decide(rig.http, 1, [5e12]))["accepted"]


async def test_concurrent_requests_never_pass_the_limit(http):
    answers = await asyncio.gather(*(decide(http, 1, {"seats": 1}) for _ in range(200)))
    assert sum(answer["accepted"] for answer in answers) == 10
    assert sorted(answer["sequence"] for answer in answers) == list(range(1, 201))


async def test_concurrent_retries_are_charged_once(http):
    answers = await asyncio.gather(*(decide(http, 1, {"seats": 1}, id="a") for _ in range(20)))
    assert answers == [answers[0]] * 20
    assert (await seats(http))["sold"] == 1


async def test_a_rejection_stands_though_there_is_room_by_now(rig, http):
    first = await decide(http, 1, {"seats": 11}, id="a")
    await http.patch("/pools/default", json={"resources": {"seats": 100}})
    await rig.restart()
    assert await decide(rig.http, 1, {"seats": 11}, id="a") == first
    assert first["reason"] == "no_capacity"


async def test_a_retry_may_spell_its_demand_another_way(http):
    first = await decide(http, 1, [2, 0], id="a")
    await http.patch("/pools/default", json={"resources": {"meals": 5}})
    for demand in ({"seats": 2.0}, {"cargo": 0, "seats": 2}, [2, 0], [2, 0, 0]):
        assert await decide(http, 1.0, demand, id="a") == first


@pytest.mark.parametrize("other", [{"reward": 2}, {"demand": [2, 0]}, {"hold_seconds": 5}])
async def test_an_id_with_other_content_is_a_conflict(http, other):
    order = {"id": "a", "reward": 1, "demand": [1, 0]}
    await decide(http, **order)
    assert refusal(await http.post("/decide", json=order | other)) == (409, "id")
    batch = {"orders": [order | {"id": "b"}, order | other]}
    assert refusal(await http.post("/decide/batch", json=batch)) == (409, "orders[1].id")
    assert (await get(http, "/state"))["orders"] == 1


async def test_a_made_id_can_be_retried_but_not_forged(http):
    first = await decide(http, 1, [1, 0])
    assert await decide(http, 1, [1, 0], id=first["id"]) == first
    second = await decide(http, 1, [1, 0])
    token, _, secret = first["id"].split("-")
    assert (await get(http, f"/pools/default/orders/{second['id']}"))["sequence"] == 2
    for guess in (f"{token}-1", f"{token}-2", f"{token}-2-{secret}", f"{token}-3-{secret}"):
        assert refusal(await http.post("/decide", json={"id": guess, "reward": 1, "demand": [1, 0]})) == (
            422,
            "id",
        )
        assert refusal(await http.get(f"/pools/default/orders/{guess}")) == (404, "order")
        assert refusal(await http.post(f"/pools/default/orders/{guess}/cancel")) == (404, "order")


async def test_ids_belong_to_their_pool(rig, http):
    await rig.create(id="other", resources={"x": 1}, horizon=10)
    await decide(http, 1, [1, 0], id="a")
    assert (await decide(http, 2, [1], id="a", pool="other"))["pool"] == "other"


async def test_a_batch_is_decided_in_order_and_may_repeat_an_id(http):
    orders = [{"id": name, "reward": 1, "demand": [4, 0]} for name in "abac"]
    answers = (await http.post("/decide/batch", json={"orders": orders})).json()["decisions"]
    assert [(answer["sequence"], answer["accepted"]) for answer in answers] == [
        *((1, True), (2, True), (1, True), (3, False))
    ]
    assert (await http.post("/decide/batch", json={"orders": []})).json() == {"decisions": []}


async def test_a_bad_request_does_not_harm_those_beside_it(http):
    demands = ({"seats": 1}, {"wings": 1}, {"seats": 2})
    replies = await asyncio.gather(*(http.post("/decide", json={"reward": 1, "demand": d}) for d in demands))
    assert [reply.status_code for reply in replies] == [200, 422, 200]
    assert (await seats(http))["sold"] == 3


async def test_a_quote_says_what_decide_would_and_changes_nothing(rig):
    await rig.create(resources={"seats": 30}, horizon=100)
    for n in range(130):  # past the horizon, too
        await rig.settle()
        order, before = {"reward": n * 7 % 23, "demand": [1 + n % 2]}, await get(rig.http, "/state")
        quote = (await rig.http.post("/quote", json=order)).json()
        assert await get(rig.http, "/state") == before
        assert [part["price"] for part in quote.pop("parts")] == pytest.approx([quote["price"]])
        assert quote.items() <= (await decide(rig.http, **order)).items()
    assert 25 <= (await seats(rig.http))["sold"] <= 30
