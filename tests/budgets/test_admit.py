"""Orders that come in headers."""

import pytest

from tests.support.rig import Rig


@pytest.fixture
async def rig(tmp_path):
    async with Rig(tmp_path) as rig:
        await rig.create(resources={"calls": 100, "équipe/*": 2}, per="hour", policy="fcfs")
        rig.clock.now += 600
        yield rig


def order(**headers):
    given = {"Demand": "calls=1|équipe/a"} | headers
    return [(f"Bidprice-{name}".encode(), value.encode()) for name, value in given.items()]


async def test_any_method_and_path_is_an_order_and_a_refusal_says_why_and_until_when(rig):
    ways = [
        ("GET", "/admit"),
        ("DELETE", "/admit/v1/x?refuse=9&a=b"),
        ("HEAD", "/admit/"),
        ("PUT", "/admit?refuse=403"),
    ]
    headers = [*order(), (b"origin", b"https://shop.test"), (b"content-type", b"text/plain")]
    answers = [await rig.http.request(*way, headers=headers, content=b"ignored") for way in ways]
    assert [each.status_code for each in answers] == [200, 200, 429, 403]
    told = [answers[-1].headers[it] for it in ("retry-after", "bidprice-reason", "bidprice-resource")]
    assert told == ["3000", "no_capacity", "%C3%A9quipe/a"]
    assert (await rig.service.order("default", answers[0].headers["bidprice-id"])).reward == 1
    assert (await rig.http.get("/admitted", headers=headers[:1])).status_code == 404


async def test_the_headers_are_the_order_and_an_id_is_decided_once(rig):
    headers = order(Id="r1", Reward="2.5", Segment="free", Pool="default")
    assert [(await rig.http.get("/admit", headers=headers)).status_code for _ in range(3)] == [200] * 3
    record = await rig.service.order("default", "r1")
    assert (record.reward, record.segment, (await rig.state()).orders) == (2.5, "free", 1)


async def test_a_trial_admits_all_and_gives_its_advice(rig):
    await rig.http.patch("/pools/default", json={"mode": "trial"})
    answer = await rig.http.get("/admit", headers=order(Demand="calls=500"))
    assert (answer.status_code, answer.headers["bidprice-advice"]) == (200, "no_capacity")


@pytest.mark.parametrize(
    ("headers", "field"),
    [
        ([], "Bidprice-Demand"),
        (order(Demand="calls=1|calls=1"), "Bidprice-Demand"),
        (order(Demand="calls=nan"), "Bidprice-Demand.calls"),
        (order(Demand="calls=1e99"), "Bidprice-Demand.calls"),
        (order(Demand="|".join(f"équipe/{n}" for n in range(101))), "Bidprice-Demand"),
        (order(Reward="1_0"), "Bidprice-Reward"),
        (order(Pool="no pool"), "Bidprice-Pool"),
        (order(Id="x" * 200), "Bidprice-Id"),
        ([*order(), (b"bidprice-segment", b"\xff")], "Bidprice-Segment"),
        (order(Id="a") + order(Id="b")[1:], "Bidprice-Id"),
    ],
)
async def test_a_bad_header_is_named_and_admits_nothing(rig, headers, field):
    refusal = await rig.http.get("/admit", headers=headers)
    assert (refusal.status_code, refusal.json()["field"], (await rig.state()).orders) == (422, field, 0)
