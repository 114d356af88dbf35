import asyncio
from pathlib import Path

import pytest

from bidprice.api import receiving
from bidprice.model import limits
from bidprice.runtime import deciding, node
from tests.support.rig import eventually
from tests.support.web import decide, get, refusal, send_raw

ORDER = {"reward": 1, "demand": [0, 0]}
MIB = 2**20


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize(
    ("route", "limit"),
    [("POST /decide", limits.MAX_BODY_BYTES), ("PUT /pools/default/history", limits.MAX_HISTORY_BYTES)],
)
async def test_a_large_body_is_refused_without_reading_the_rest(http, route, limit, declared):
    read = 0

    async def body():
        nonlocal read
        while read < 2 * limit:
            read += MIB
            yield b" " * MIB

    headers = {"content-type": "application/json"} | ({"content-length": str(2 * limit)} if declared else {})
    reply = await http.request(*route.split(), content=body(), headers=headers)
    assert refusal(reply) == (413, "body")
    assert read == (0 if declared else limit + MIB)


async def test_a_body_at_the_limit_is_read(http):
    body = b'{"reward": 1, "demand": [1, 0]}'.ljust(limits.MAX_BODY_BYTES)
    assert (await send_raw(http, "POST", "/decide", body)).json()["accepted"]


async def test_orders_in_a_batch(http):
    full = await http.post("/decide/batch", json={"orders": [ORDER] * limits.MAX_BATCH_ORDERS})
    assert len(full.json()["decisions"]) == limits.MAX_BATCH_ORDERS
    over = await http.post("/decide/batch", json={"orders": [ORDER] * (limits.MAX_BATCH_ORDERS + 1)})
    assert refusal(over) == (422, "orders")


@pytest.mark.parametrize(
    ("field", "most", "over"),
    [
        ("id", "x" * limits.MAX_ID_LENGTH, "x" * (limits.MAX_ID_LENGTH + 1)),
        ("hold_seconds", limits.MAX_HOLD_SECONDS, limits.MAX_HOLD_SECONDS + 1),
        ("reward", limits.MAX_AMOUNT, limits.MAX_AMOUNT + 1),
    ],
)
async def test_the_fields_of_an_order(http, field, most, over):
    assert (await http.post("/decide", json=ORDER | {field: most})).status_code == 200
    assert refusal(await http.post("/decide", json=ORDER | {field: over})) == (422, field)


async def test_resources_in_a_pool(rig):
    resources = {f"r{n}": 1 for n in range(limits.MAX_RESOURCES)}
    settings = {"resources": resources, "horizon": 9, "policy": "fcfs"}
    assert (await rig.http.put("/pools/default", json=settings)).status_code == 201
    more = {"resources": {"one more": 1}}
    assert refusal(await rig.http.patch("/pools/default", json=more)) == (422, "resources")
    assert (await decide(rig.http, 1, resources, id="all"))["accepted"]
    await rig.restart()
    assert (await get(rig.http, "/pools/default/orders/all"))["demand"] == resources


async def test_pools(http, monkeypatch):
    monkeypatch.setattr(node, "MAX_POOLS", 2)
    settings = {"resources": {"a": 1}, "horizon": 9}
    assert (await http.put("/pools/second", json=settings)).status_code == 201
    assert refusal(await http.put("/pools/third", json=settings)) == (422, "id")
    assert (await http.put("/pools/second", json=settings)).status_code == 200


async def test_open_holds(http, monkeypatch):
    monkeypatch.setattr(deciding, "MAX_OPEN_HOLDS", 2)
    hold = ORDER | {"hold_seconds": 60}
    answers = [await decide(http, **hold, id=name) for name in "ab"]
    assert refusal(await http.post("/decide", json=hold)) == (503, None)
    retry_and_plain = await http.post("/decide/batch", json={"orders": [hold | {"id": "a"}, ORDER]})
    assert retry_and_plain.json()["decisions"][0] == answers[0]
    await http.post("/pools/default/orders/a/confirm")
    assert (await decide(http, **hold))["accepted"]


async def test_orders_that_wait_for_a_commit(rig, http):
    rig.store.flowing.clear()
    waiting = [rig.service.decide(ORDER)]
    await eventually(lambda: rig.core().sequence)
    batches = limits.MAX_WAITING_ORDERS // limits.MAX_BATCH_ORDERS
    waiting += [
        rig.service.decide_batch({"orders": [ORDER] * limits.MAX_BATCH_ORDERS}) for _ in range(batches)
    ]
    assert refusal(await http.post("/decide", json=ORDER)) == (503, None)
    rig.store.heal()
    await asyncio.gather(*waiting)
    assert (await decide(http, **ORDER))["sequence"] == limits.MAX_WAITING_ORDERS + 2


async def test_bodies_in_memory(rig, http, monkeypatch):
    monkeypatch.setattr(receiving, "MAX_WAITING_BYTES", MIB)
    large = b'{"reward": 1, "demand": [0, 0]}'.ljust(MIB * 2 // 3)
    rig.store.flowing.clear()
    first = asyncio.create_task(send_raw(http, "POST", "/decide", large))
    await eventually(lambda: rig.core().sequence)
    assert refusal(await send_raw(http, "POST", "/decide", large)) == (503, None)
    assert (await http.get("/healthz")).status_code == 200
    rig.store.heal()
    assert (await first).status_code == 200
    assert (await send_raw(http, "POST", "/decide", large)).status_code == 200


def test_the_docs_state_every_limit():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text()
    for name, value in vars(limits).items():
        if name.startswith("MAX_"):
            powers = [f"10^{power}" for power in range(9, 19) if value == 10**power]
            spellings = [f"{value:,}", f"{value / MIB:g} MiB", f"{value / 86_400:g} days", *powers]
            assert any(spelling in page for spelling in spellings), name
