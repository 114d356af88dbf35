"""Changes to orders: from memory, in batches, and by the short way."""

import asyncio
import json

import pytest

from bidprice.api.access import Access
from bidprice.api.gate import Gate
from bidprice.model.limits import MAX_BATCH_CHANGES
from bidprice.store import reading
from tests.support.sockets import connected, post, request

HOLD = {"hold_seconds": 60}
CALENDAR = {"resources": {"all": 100, "tokens": 1000}, "per": {"all": "month", "tokens": "minute"}}


async def changed(http, *changes):
    return (await http.post("/pools/default/changes", json={"changes": changes})).json()


async def test_each_change_of_a_batch_is_made_or_refused_by_itself(rig, http):
    for name in "abc":
        await rig.decide(9, {"seats": 3}, id=name, **HOLD)
    changes = [
        {"id": "a", "confirm": {"demand": {"seats": 5}}},
        {"id": "b", "cancel": True},
        {"id": "nobody", "confirm": {}},
        {"id": "a", "confirm": {"demand": {"seats": 5}}},
        {"id": "c", "amend": {"reward": 4}},
    ]
    results = (await changed(http, *changes))["results"]
    assert [it.get("status") or it["error"]["status"] for it in results] == [
        409,
        "cancelled",
        404,
        "confirmed",
        "held",
    ]
    assert results[0]["error"]["field"] == "demand.seats"
    await rig.restart()
    state = await rig.state()
    assert (state.revenue, state.holds, state.resources["seats"].sold, state.resources["seats"].held) == (
        13,
        1,
        8,
        3,
    )


@pytest.mark.parametrize(
    ("second", "field"),
    [
        ({"id": "a"}, "changes[1]"),
        ({"id": "a", "cancel": True, "confirm": {}}, "changes[1]"),
        ({"id": "a", "cancel": False}, "changes[1].cancel"),
        ({"id": "a", "confirm": {"reward": "much"}}, "changes[1].confirm.reward"),
    ],
)
async def test_a_malformed_change_refuses_its_batch(rig, http, second, field):
    await rig.decide(9, {"seats": 3}, id="a")
    assert (await changed(http, {"id": "a", "cancel": True}, second))["field"] == field
    assert (await rig.state()).revenue == 9


async def test_the_largest_batch_is_taken_and_no_larger(rig):
    await rig.create(**CALENDAR)
    ids = list(map(str, range(MAX_BATCH_CHANGES)))
    await rig.service.decide_batch(
        {"orders": [{"id": it, "reward": 1, "demand": [0.1, 1], **HOLD} for it in ids]}
    )
    changes = [{"id": it, "confirm": {"demand": {"all": 0.07}}} for it in ids]
    assert (await changed(rig.http, *changes, changes[0]))["status"] == 422
    assert {it["status"] for it in (await changed(rig.http, *changes))["results"]} == {"confirmed"}
    resources = (await rig.state()).resources
    assert [(it.sold, it.held) for it in resources.values()] == [(70, 0), (0, 0)]


@pytest.mark.parametrize("settings", [CALENDAR, {"resources": {"all": 100, "tokens": 1000}, "horizon": 9}])
async def test_an_open_hold_is_changed_without_reading_the_store(rig, monkeypatch, settings):
    await rig.create(**settings)
    options = [{"name": name, "reward": 2, "demand": [1, 5]} for name in "xy"]
    await rig.service.decide({"id": "a", "options": options, **HOLD})
    made = (await rig.decide(3, [1, 5], segment="web", **HOLD))["id"]
    with monkeypatch.context() as patch:
        patch.setattr(reading, "find", lambda *_: pytest.fail("the store was read"))
        records = []
        for name in ("a", made):
            await rig.service.amend("default", name, {"demand": [1, 9], "hold_seconds": 90})
            records.append(await rig.service.confirm("default", name, {"reward": 1}))
    await rig.restart()
    assert [await rig.service.order("default", name) for name in ("a", made)] == records
    assert not rig.core().holds.orders


async def test_sales_that_come_together_are_booked_as_one_by_one(rig):
    await rig.create(**CALENDAR)
    sales = {name: {"reward": 2, "demand": {"all": 1}} for name in "abc"}
    sales["c"]["cancelled_at"] = rig.clock()
    position = rig.core().outbox.position
    answers = await asyncio.gather(*(rig.service.record("default", *each) for each in sales.items()))
    assert [(it.sequence, it.status, is_new) for it, is_new in answers] == [
        (1, "accepted", True),
        (2, "accepted", True),
        (3, "cancelled", True),
    ]
    assert rig.core().outbox.position == position + 2
    faulty = {"d": sales["a"], "e": {"reward": 1, "demand": {"other": 1}}, "f": sales["a"]}
    results = await asyncio.gather(
        *(rig.service.record("default", *it) for it in faulty.items()), return_exceptions=True
    )
    assert [isinstance(it, Exception) for it in results] == [False, True, False]
    await rig.restart()
    assert [await rig.service.order("default", name) for name in "abc"] == [it for it, _ in answers]


@pytest.mark.parametrize("path", ["/orders/{}%s?", "/order%s?order={}&"])
@pytest.mark.parametrize(
    ("method", "action", "body", "status"),
    [
        ("POST", "/confirm", {"demand": [2], "overdraw": True}, 200),
        ("POST", "/confirm", None, 200),
        ("POST", "/confirm", {"demand": [500]}, 409),
        ("POST", "/confirm", {"reward": "much"}, 422),
        ("POST", "/cancel", None, 200),
        ("POST", "/cancel", {"reward": 1}, 422),
        ("PATCH", "", {"hold_seconds": 5}, 200),
        ("PUT", "", {"reward": 1e-7, "demand": [1], "segment": "é"}, 200),
        ("PUT", "/cancel", {"reward": 1, "demand": [1]}, 405),
    ],
)
async def test_the_short_way_answers_as_the_application_does(caller, path, method, action, body, status):
    answers = []
    for name, cut in (
        ("a", -1),
        ("b", -1),
        ("c", None),
    ):  # The second has a known head, and the last goes by ASGI.
        await caller.ask(post({"id": name, **HOLD}))
        target = ("/pools/default" + path % action).format(name)[:cut]
        found, headers, answer = await caller.ask(
            request(f"{method} {target}", json.dumps(body).encode() if body else b"")
        )
        answers.append((found, headers, answer | {"id": "", "sequence": 0}))
    assert answers[0][0] == status
    assert answers[0] == answers[1] == answers[2]


async def test_the_short_way_is_taken_and_a_large_record_is_still_answered(caller):
    await caller.rig.create(id="wide", resources={f"r{i}": 9 for i in range(300)}, per="day")
    caller.server.config.app.middleware_stack = None
    caller.server.config.app.build_middleware_stack = lambda: pytest.fail("the application was reached")
    body = json.dumps({"reward": 1, "demand": [1] * 300}).encode()
    status, _, record = await caller.ask(request("PUT /pools/wide/orders/a", body))
    assert (status, len(record["demand"])) == (201, 300)
    assert (await caller.ask(request("POST /pools/wide/orders/a/cancel")))[2]["status"] == "cancelled"
    status, headers, _ = await caller.ask(request("GET /admit", Bidprice_Demand="seats=101"))
    assert (status, headers["bidprice-resource"]) == (429, "seats")


async def test_the_short_way_keeps_a_key_to_its_pools(tmp_path):
    admin = "k" * 32
    async with connected(tmp_path, Access(admin_keys=[admin])) as caller:
        await caller.rig.create(id="own", resources={"seats": 5}, horizon=9)
        asked = json.dumps({"name": "team", "role": "client", "pools": ["own"]}).encode()
        key = (
            "Bearer "
            + (await caller.ask(request("POST /keys", asked, Authorization=f"Bearer {admin}")))[2]["key"]
        )
        body = b'{"reward": 1, "demand": [1]}'
        lines = [f"PUT /pools/{pool}/orders/a" for pool in ("own", "default")]
        assert [(await caller.ask(request(line, body, Authorization=key)))[0] for line in lines] == [201, 403]
        assert (await caller.ask(request("GET /admit", Bidprice_Demand="seats=1", Bidprice_Key=key)))[
            0
        ] == 403
        assert caller.rig.core().sequence == 0


async def test_an_admission_like_the_last_is_not_parsed_but_has_its_own_order(caller, monkeypatch):
    async def admit(**headers):
        status, found, _ = await caller.ask(request("GET /admit", **headers))
        return status, found.get("bidprice-id")

    await caller.rig.create(id="other", resources={"seats": 1}, horizon=9, policy="fcfs")
    assert await admit(Bidprice_Id="a", Bidprice_Demand="seats=1") == (200, "a")
    with monkeypatch.context() as patch:
        patch.setattr(Gate, "admits", lambda *_: pytest.fail("the head was parsed"))
        assert await admit(Bidprice_Id="b ", Bidprice_Demand="seats=2") == (200, "b")
        assert await admit(Bidprice_Id="c", Bidprice_Demand="seats=500") == (429, "c")
    assert await admit(Bidprice_Id="d", Bidprice_Demand="seats=many") == (422, None)
    assert await admit(Bidprice_Id="b", Bidprice_Demand="seats=2", Bidprice_Pool="other") == (429, "b")
    assert (await admit(Bidprice_Demand="seats=4"))[1] not in "abc"
    assert (await caller.rig.state()).resources["seats"].sold == 7
