"""`POST /decide` on a real socket, where it takes a short way round ASGI that no caller should notice."""

import asyncio

import pytest

from bidprice.api.access import Access
from bidprice.api.deciding import Deciding
from tests.support.rig import eventually
from tests.support.sockets import connected, post


@pytest.mark.parametrize(
    ("body", "headers", "status"),
    [
        ({"id": "a"}, {}, 200),
        ({"id": "used", "reward": 2}, {}, 409),
        ({"demand": {"other": 1}}, {}, 422),
        ({"reward": "much"}, {}, 422),
        ({"pool": "other"}, {}, 404),
        ({}, {"Content-Type": "text/plain"}, 415),
        ({}, {"Origin": "http://elsewhere.test"}, 403),
    ],
)
async def test_the_answer_is_the_same_as_through_asgi(caller, body, headers, status):
    await caller.ask(post({"id": "used"}))
    short = await caller.ask(post(body, **headers))
    assert short[0] == status
    assert short == await caller.ask(post(body, "/decide?", **headers))


async def test_only_the_long_way_reaches_the_handlers(caller, monkeypatch):
    handled = []
    for name in ("decide", "decide_batch"):
        monkeypatch.setattr(Deciding, name, lambda self, body, key, name=name: note(name))

    async def note(name):
        handled.append(name)
        return b"{}"

    assert (await caller.ask(post({})))[2]["accepted"]
    assert not handled
    routes = []
    app = caller.server.config.app
    stack = app.build_middleware_stack()

    async def middleware(scope, receive, send):
        await stack(scope, receive, send)
        routes.append(scope["route"].name)

    app.middleware_stack = middleware
    for target in ("/decide?", "/decide/batch?a"):
        await caller.ask(post({}, target))
    await eventually(lambda: len(routes) == 2)
    assert routes == handled == ["decide", "decide_batch"]


@pytest.mark.parametrize("target", ["/decide", "/decide?"])
@pytest.mark.parametrize(
    "change", [(b"HTTP/1.1", b"HTTP/1.0"), (b"Host:", b"Connection: close\r\nHost:")], ids=["1.0", "close"]
)
async def test_a_caller_that_keeps_no_connection_has_it_closed(caller, target, change):
    status, _, answer = await caller.ask(post({}, target).replace(*change))
    assert (status, answer["sequence"], await caller.rest()) == (200, 1, b"")


@pytest.mark.parametrize("target", ["/decide", "/decide?"])
async def test_a_fault_of_our_own_is_a_500_either_way(caller, monkeypatch, target):
    monkeypatch.setattr(Deciding, "written", staticmethod(lambda answers: 1 / 0))
    caller.writer.write(post({}, target, Connection="close"))
    answer = await caller.rest()
    assert answer.startswith(b"HTTP/1.1 500 ")
    assert answer.endswith(b"\r\n\r\nInternal Server Error")


async def test_it_takes_no_task(caller):
    caller.rig.store.flowing.clear()
    caller.writer.write(post({}))
    await eventually(lambda: caller.rig.core().sequence)
    assert not caller.server.server_state.tasks
    caller.rig.store.flowing.set()
    assert (await caller.answer())[0] == 200


async def test_pipelined_requests_are_answered_in_order(caller):
    targets = ["/decide", "/decide", "/quote", "/decide?", "/decide"]
    caller.writer.write(b"".join(post({}, target) for target in targets))
    assert [(await caller.answer())[2].get("sequence") for _ in targets] == [1, 2, None, 3, 4]
    assert (await caller.ask(post({})))[2]["sequence"] == 5


@pytest.mark.parametrize("pause", [0.002, 0.2])
async def test_a_request_may_come_in_pieces(caller, pause):
    for sequence in (1, 2):
        request = post({})
        for piece in (request[:10], request[10:-20], request[-20:-5], request[-5:]):
            caller.writer.write(piece)
            await asyncio.sleep(pause)
        assert (await caller.answer())[2]["sequence"] == sequence


async def test_a_stop_waits_for_the_answer_and_then_closes(caller):
    caller.rig.store.flowing.clear()
    caller.writer.write(post({}))
    await eventually(lambda: caller.rig.core().sequence)
    [connection] = caller.server.server_state.connections
    caller.server.should_exit = True
    await eventually(lambda: not connection.cycle.keep_alive)
    caller.rig.store.flowing.set()
    status, headers, _ = await caller.answer()
    assert (status, headers["connection"], await caller.reader.read()) == (200, "close", b"")


async def test_a_failed_commit_is_a_503(caller):
    caller.rig.store.fault = "before"
    status, headers, _ = await caller.ask(post({}))
    assert (status, "retry-after" in headers) == (503, True)


async def test_a_key_is_checked(tmp_path):
    key = "k" * 32
    async with connected(tmp_path, Access(client_keys=[key])) as caller:
        assert (await caller.ask(post({}, Authorization=f"Bearer {key}")))[0] == 200
        assert (await caller.ask(post({}, Authorization="Bearer other")))[0] == 401
        assert caller.rig.core().sequence == 1


async def test_a_head_that_was_seen_before_changes_nothing(caller):
    request = post({"id": "a"})
    assert [(await caller.ask(request))[2]["sequence"] for _ in range(2)] == [1, 1]
    [connection] = caller.server.server_state.connections
    assert len(connection._known_heads) == 1
    assert (await caller.ask(request.replace(b"[1]", b"[?]")))[0] == 422
    caller.writer.write(post({"id": "b"}) + post({"id": "c"}))
    assert [(await caller.answer())[2]["id"] for _ in range(2)] == ["b", "c"]

    # As the body of another request, it is no request.
    inner = post({"id": "d"})
    caller.writer.write(post(0, "/quote", **{"Content-Length": len(inner)}).removesuffix(b"0"))
    await asyncio.sleep(0.05)
    assert (await caller.ask(inner))[0] == 422
    assert caller.rig.core().sequence == 3


async def test_an_idle_connection_is_closed_but_not_one_that_waits(caller):
    [connection] = caller.server.server_state.connections
    connection.timeout_keep_alive = 1.0
    await caller.ask(post({}))
    caller.rig.store.flowing.clear()
    caller.writer.write(post({}))
    await asyncio.sleep(1.2)
    caller.rig.store.flowing.set()
    assert (await caller.answer())[2]["sequence"] == 2
    assert await asyncio.wait_for(caller.reader.read(), 60) == b""
