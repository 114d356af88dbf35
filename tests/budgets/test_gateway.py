"""What a gateway does with each call, before a real service that comes and goes."""

import asyncio
import socket
import sqlite3
import time
from contextlib import closing

import pytest

from bidprice import Client, InvalidInput
from bidprice.gateway import budgets
from bidprice.gateway.budgets import Budgets, Refused
from bidprice.gateway.estimates import tokens_of
from bidprice.gateway.settings import GATEWAY_SETTINGS, Use
from bidprice.model import bodies
from tests.support.postgres import free_port
from tests.support.rig import eventually
from tests.support.server import Server

DEMAND = {"all": "dollars", "team/{team}": "tokens"}
EXPECTED, USED, RED = Use(10, 50, 0.6), Use(12, 8, 0.1 + 0.2), {"team": "red"}


class Place:
    def __init__(self, folder):
        self.folder, self.port, self.server, self.gateways = folder, free_port(), None, []
        self.client = Client(f"http://127.0.0.1:{self.port}")

    def serve(self):
        self.server = Server("--data", self.folder / "data", port=self.port).__enter__()
        self.client.create_pool({"all": 100, "team/*": 100}, horizon=1000, policy="fcfs")

    def gateway(self, **more):
        given = {"url": f"http://127.0.0.1:{self.port}", "demand": DEMAND, "queue": self.folder / "queue.db"}
        self.gateways.append(Budgets(bodies.parse(GATEWAY_SETTINGS, given | {"timeout_seconds": 20} | more)))
        return self.gateways[-1]

    def sold(self):
        return {name: its.sold for name, its in self.client.state().resources.items()}

    def waiting(self):
        with closing(sqlite3.connect(self.folder / "queue.db")) as database:
            return database.execute("SELECT count(*) FROM waiting").fetchone()[0]


@pytest.fixture
async def place(tmp_path, monkeypatch):
    monkeypatch.setattr(budgets, "SEND_SECONDS", 0.02)
    yield (place := Place(tmp_path))
    for gateway in place.gateways:
        await gateway.close()
    place.client.close()
    if place.server:
        place.server.close()


async def test_a_call_is_held_and_then_settled_or_released_once(place):
    place.serve()
    gateway = place.gateway(weights={"red": 5})
    first = await gateway.hold(RED, EXPECTED)
    with pytest.raises(Refused, match="Not enough is left of the budget team/red") as refusal:
        await gateway.hold(RED, EXPECTED)
    await gateway.settle(first, USED)
    await gateway.release(first)
    await gateway.release(second := await gateway.hold({"team": " a=b|*"}, EXPECTED))
    await gateway.settle(second, USED)
    assert place.sold() == {"all": 0.3, "team/red": 20, "team/a_b__": 0}
    assert (refusal.value.status, place.client.state().revenue) == (429, pytest.approx(1.5))
    # A name without a cap is refused even by a gateway that fails open, and the others' are not told.
    with pytest.raises(Refused, match=r"^There is no budget for model/none\.$"):
        await place.gateway(demand={"model/{model}": "calls"}).hold({}, EXPECTED)


async def test_spending_outlasts_the_service_and_the_gateway_and_is_recorded_once(place):
    place.serve()
    gateway = place.gateway()
    held = await gateway.hold(RED, EXPECTED)
    place.server.close()
    for order_id in (held, *[await gateway.hold(RED, EXPECTED) for _ in range(6)]):
        await gateway.settle(order_id, USED)
    await gateway.close()
    place.serve()
    for _ in range(2):  # Two processes of a gateway share the file.
        place.gateway().start()
    await eventually(lambda: not place.waiting())
    assert (place.sold(), place.client.state().orders) == ({"all": 2.1, "team/red": 140}, 7)


async def test_spending_that_the_service_refuses_waits_and_holds_up_no_other(place, monkeypatch):
    monkeypatch.setattr(budgets, "PUT_OFF_SECONDS", 0.2)
    for gateway in (place.gateway(demand={"new": "calls"}), place.gateway()):
        await gateway.settle(await gateway.hold(RED, EXPECTED), USED)
    await asyncio.to_thread(place.serve)
    await eventually(lambda: place.waiting() == 1)
    place.client.change_pool(resources={"new": 5})
    await eventually(lambda: not place.waiting())
    assert place.sold() == {"all": 0.3, "team/red": 20, "new": 1}


async def test_a_full_queue_logs_what_it_cannot_keep(place, caplog):
    gateway = place.gateway(queue_limit=2)
    for _ in range(3):
        await gateway.settle(order_id := await gateway.hold(RED, EXPECTED), USED)
    [error] = [it.getMessage() for it in caplog.records if it.levelname == "ERROR"]
    assert (place.waiting(), order_id in error, "is full" in error) == (2, True, True)


async def test_a_service_that_hangs_is_given_up_on_in_either_mode(place):
    with socket.create_server(("127.0.0.1", place.port)):
        started = time.monotonic()
        assert await place.gateway(timeout_seconds=0.05).hold(RED, EXPECTED)
        with pytest.raises(Refused) as refusal:
            await place.gateway(timeout_seconds=0.05, fail="closed").hold(RED, EXPECTED)
    assert refusal.value.status == 503
    assert time.monotonic() - started < 5  # which is how long the client itself would wait


@pytest.mark.parametrize("demand", [{"a": "euros"}, {"{tema}": "calls"}, {"{team.__class__}": "calls"}, {}])
def test_settings_that_are_wrong_are_named(demand):
    with pytest.raises(InvalidInput, match=r"^demand"):
        bodies.parse(GATEWAY_SETTINGS, {"demand": demand})


def test_the_estimate_goes_by_the_text_and_the_limit():
    image = {"image_url": {"url": "data:image/png;base64," + "A" * 10**6}}
    request = {"messages": [{"content": ["word " * 800, image]}], "max_tokens": 30, "n": 2}
    assert tokens_of(request, 500) == (2001, 60)
    assert tokens_of({"input": [[1, 2, 3]], "max_tokens": -1, "n": "x"}, 500) == (4, 500)
