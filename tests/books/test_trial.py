import numpy as np

from bidprice import Pool
from bidprice.store.audit import audit
from tests.support.calendars import DAY, check_store, hotel, nights, stay
from tests.support.web import decide, get, lines


async def test_it_accepts_everything_and_adds_up_its_advice(rig):
    http = await hotel(
        rig, rooms=1, mode="trial", policy="auto", initial_prices={"rooms": 50}, book_ahead_days=9
    )
    assert (await rig.state()).advice["closed"].orders == 0
    asked = [(80, stay(1, 2)), (70, stay(1, 2)), (10, stay(2, 3)), (60, stay(-1, 1)), (90, stay(20, 21))]
    answers = [await decide(http, reward, [1], id=str(reward), **dates) for reward, dates in asked]
    advice = ["accepted", "no_capacity", "below_price", "closed", "closed"]
    assert [(it["accepted"], it["reason"], it["advice"]) for it in answers] == [
        (True, "accepted", it) for it in advice
    ]
    assert await decide(http, 70, [1], id="70", **stay(1, 2)) == answers[1]
    assert [it["advice"] for it in lines(await http.get("/pools/default/orders"))] == advice
    assert (await nights(rig, 0, 3), await nights(rig, 20, 21)) == ([1, 2, 1], [1])

    await decide(http, 5, [1], hold_seconds=60, **stay(3, 4))
    await rig.service.amend("default", "80", {"demand": [5]})
    await rig.service.cancel("default", "60")
    await check_store(rig)
    rig.clock.now += DAY
    totals = {name: list(it.values()) for name, it in (await get(rig.http, "/state"))["advice"].items()}
    assert totals == {"accepted": [1, 80], "no_capacity": [1, 70], "below_price": [2, 10], "closed": [2, 90]}
    await check_store(rig)
    assert audit(rig.store).pools[0].trial_beyond == 2


async def test_it_is_switched_on_and_off_live(rig):
    http = await hotel(rig, rooms=0)
    assert (await rig.state()).advice is None
    for mode, accepted, advice in (("trial", True, "no_capacity"), ("enforce", False, None)):
        (await http.patch("/pools/default", json={"mode": mode})).raise_for_status()
        quote = (await http.post("/quote", json={"reward": 1, "demand": [1]})).json()
        for answer in (quote, await decide(http, 1, [1])):
            assert (answer["accepted"], answer.get("advice")) == (accepted, advice)
        assert (await rig.state()).mode == mode
    await check_store(rig)


def test_a_pool_in_this_process_advises_singly_and_in_arrays():
    pool = Pool({"seats": 2}, horizon=9, policy="fcfs", mode="trial")
    assert pool.decide(5, [1]).advice == "accepted"
    decisions = pool.decide_many([5, 0, 5], [1, 0, 1])
    assert (decisions.accepted.all(), list(decisions.advice)) == (
        True,
        ["accepted", "below_price", "no_capacity"],
    )
    pool.set_mode("enforce")
    assert (pool.decide(5, [1]).reason, pool.decide_many([5], np.ones(1)).advice) == ("no_capacity", None)
    assert pool.state().resources["seats"].shortfall == 1
