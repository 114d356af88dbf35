"""Each mistake is refused with the name of its field, and changes nothing."""

import json

import pytest

from tests.support.web import decide, get, refusal, send_raw

ORDERS = {
    '{"reward": NaN, "demand": [1, 0]}': "reward",
    '{"reward": Infinity, "demand": [1, 0]}': "reward",
    '{"reward": 1e999, "demand": [1, 0]}': "reward",
    '{"reward": 2e15, "demand": [1, 0]}': "reward",
    '{"reward": 1' + "0" * 400 + ', "demand": [1, 0]}': "reward",
    '{"reward": true, "demand": [1, 0]}': "reward",
    '{"reward": "5", "demand": [1, 0]}': "reward",
    '{"reward": null, "demand": [1, 0]}': "reward",
    '{"demand": [1, 0]}': "reward",
    '{"reward": 1}': "demand",
    '{"reward": 1, "demand": 3}': "demand",
    '{"reward": 1, "demand": "seats=1"}': "demand",
    '{"reward": 1, "demand": [1]}': "demand",
    '{"reward": 1, "demand": [1, 0, 0]}': "demand",
    '{"reward": 1, "demand": [1, NaN]}': "demand[1]",
    '{"reward": 1, "demand": [[1], 0]}': "demand[0]",
    '{"reward": 1, "demand": [1, -1]}': "demand.cargo",
    '{"reward": 1, "demand": {"seats": -Infinity}}': "demand.seats",
    '{"reward": 1, "demand": {"seats": true}}': "demand.seats",
    '{"reward": 1, "demand": {"seats": 1e16}}': "demand.seats",
    '{"reward": 1, "demand": {"seats": -1}}': "demand.seats",
    '{"reward": 1, "demand": {"wings": 0}}': "demand.wings",
    '{"reward": 1, "demand": [1, 0], "hold": 5}': "hold",
    '{"reward": 1, "demand": [1, 0], "id": 17}': "id",
    '{"reward": 1, "demand": [1, 0], "id": ""}': "id",
    '{"reward": 1, "demand": [1, 0], "id": "a\\u0000"}': "id",
    '{"reward": 1, "demand": [1, 0], "id": "a\\n"}': "id",
    '{"reward": 1, "demand": [1, 0], "hold_seconds": 0}': "hold_seconds",
    '{"reward": 1, "demand": [1, 0], "hold_seconds": true}': "hold_seconds",
    '{"reward": 1, "demand": [1, 0], "pool": "a/b"}': "pool",
}
BODIES = (b"", b"{", b"[]", b"null", b'{"id": "\xff"}', b'{"id": "\\ud800"}', b"[" * 100_000, b"{} {}")
SETTINGS = [
    ({"resources": {}}, "resources"),
    ({"resources": {"a": -1}}, "resources.a"),
    ({"resources": {"a": True}}, "resources.a"),
    ({"resources": {"a=b": 1}}, "resources.a=b"),
    ({"horizon": None}, "horizon"),
    ({"horizon": 0}, "horizon"),
    ({"horizon": 2.5}, "horizon"),
    ({"overbooking": {"wings": 1}}, "overbooking.wings"),
    ({"opens_at": "2027-01-01T00:00Z"}, "closes_at"),
    ({"opens_at": "2027-01-02T00:00Z", "closes_at": "2027-01-01T00:00Z"}, "closes_at"),
    ({"opens_at": "20270101", "closes_at": "20270102"}, "opens_at"),
    ({"opens_at": "0001-01-01T00:00+10:00", "closes_at": "2027-01-01T00:00Z"}, "opens_at"),
    ({"paused": "yes"}, "paused"),
    ({"colour": "red"}, "colour"),
]
ONLY_AT_CREATION = [
    ({"id": "another"}, "id"),
    ({"policy": "best"}, "policy"),
    ({"time_zone": "Mars/Olympus"}, "time_zone"),
    ({"time_zone": "Europe"}, "time_zone"),
    ({"renew": "year"}, "renew"),
    ({"initial_prices": {"wings": 1}}, "initial_prices.wings"),
    ({"history": [{"file": "last-summer.csv"}]}, "history"),
]


@pytest.fixture
async def untouched(rig, http):
    await decide(http, 1, [1, 0], id="a", hold_seconds=60)
    await rig.settle()

    async def everything():
        paths = ("/state", "/pools", "/pools/default", "/pools/default/orders/a")
        return [await get(http, path) for path in paths], rig.core().outbox.position

    before = await everything()
    yield http
    assert await everything() == before


@pytest.mark.parametrize("path", ["/decide", "/quote"])
async def test_bad_orders(untouched, path):
    for body, field in ORDERS.items():
        assert refusal(await send_raw(untouched, "POST", path, body)) == (422, field), body


@pytest.mark.parametrize("good", [1, 20])  # short and long batches are read in different ways
async def test_one_bad_order_refuses_its_batch(untouched, good):
    orders = '{"reward": 1, "demand": {"seats": 1}},' * good
    for body, field in (ORDERS | {'{"reward": 1, "demand": [1, 0], "pool": "other"}': "pool"}).items():
        reply = await send_raw(untouched, "POST", "/decide/batch", f'{{"orders": [{orders}{body}]}}')
        assert refusal(reply) == (422, f"orders[{good}].{field}"), body


async def test_broken_json(untouched):
    routes = [("POST", "/decide"), ("POST", "/decide/batch"), ("POST", "/quote"), ("PUT", "/pools/new")]
    for method, path in [*routes, ("PATCH", "/pools/default")]:
        for body in BODIES:
            assert refusal(await send_raw(untouched, method, path, body)) == (422, "body"), (path, body[:20])


async def test_bad_confirmations(untouched):
    bodies = {
        '{"reward": NaN}': "reward",
        '{"demand": [1]}': "demand",
        '{"amount": 1}': "amount",
        "{": "body",
    }
    for body, field in (bodies | {'{"demand": {"seats": -1}}': "demand.seats"}).items():
        reply = await send_raw(untouched, "POST", "/pools/default/orders/a/confirm", body)
        assert refusal(reply) == (422, field), body


async def test_bad_settings(untouched):
    for fields, field in SETTINGS + ONLY_AT_CREATION:
        reply = await untouched.put("/pools/new", json={"resources": {"a": 1}, "horizon": 9} | fields)
        assert refusal(reply) == (422, field), fields


async def test_bad_changes(untouched):
    for fields, field in [*SETTINGS[1:], ({"policy": "lp"}, "policy"), ({"resources": None}, "resources")]:
        body = json.dumps({"resources": {"seats": 99}} | fields)
        assert refusal(await send_raw(untouched, "PATCH", "/pools/default", body)) == (422, field), fields


async def test_bad_addresses(untouched):
    for method, path, expected in [
        ("GET", "/state?pool=nowhere", (404, "pool")),
        ("GET", "/state?pool=a%20b", (422, "pool")),
        ("GET", "/pools/-", (422, "id")),
        ("DELETE", "/pools/nowhere", (404, "pool")),
        ("POST", "/pools/default/orders/nobody/cancel", (404, "order")),
        ("GET", "/pools/default/orders?after=-1", (422, "after")),
        ("GET", "/pools/default/orders?format=xml", (422, "format")),
        ("DELETE", "/pools/default/seasons", (422, "before")),
        ("PUT", "/pools/default/history?opens_at=2026", (422, "opens_at")),
        ("GET", "/nothing", (404, None)),
        ("GET", "/decide", (405, None)),
    ]:
        assert refusal(await untouched.request(method, path)) == expected, path


async def test_a_hold_cannot_give_capacity_back(rig):
    await rig.create(resources={"a": 1}, horizon=9, allow_negative_demand=True)
    reply = await rig.http.post("/decide", json={"reward": 1, "demand": [-1], "hold_seconds": 5})
    assert refusal(reply) == (422, "hold_seconds")
    assert (await decide(rig.http, 1, [-1]))["accepted"]
