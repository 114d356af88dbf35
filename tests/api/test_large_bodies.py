"""Large and slow bodies, and what is never read at all."""

import asyncio
import json
import socket
import tracemalloc

import httpx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidprice.api import large_bodies, receiving
from bidprice.model import bodies, limits
from bidprice.model.errors import InvalidInput
from tests.support.server import Server
from tests.support.web import get, refusal, send_raw

ORDER = '{"reward":1,"demand":[0,0]}'
MILLION = b'"",' * 10**6 + b'""'
UNKNOWN = b",".join(b'"%x":0' % n for n in range(300_000))


@pytest.mark.parametrize(
    ("route", "body", "field"),
    [
        ("POST /decide", b'{"reward":1,"demand":[%b]}' % MILLION, "demand"),
        ("POST /quote", b'{"demand":{%b},"reward":1}' % UNKNOWN, "demand"),
        ("POST /decide", b"{%b}" % UNKNOWN, "body"),
        (
            "POST /decide/batch",
            b'{"orders":[%b,{"demand":[%b]}]}' % (ORDER.encode(), MILLION),
            "orders[1].demand",
        ),
        ("POST /decide/batch", b'{"orders":[{%b}]}' % UNKNOWN, "orders[0]"),
        ("POST /decide/batch", b'{"orders":[%b]}' % MILLION, "orders"),
        ("POST /decide/batch", b'{"orders":[],"pool":[%b]}' % MILLION, "pool"),
        ("POST /pools/default/orders/a/confirm", b'{"demand":[%b]}' % MILLION, "demand"),
        ("PUT /pools/a", b'{"resources":{%b}}' % UNKNOWN, "resources"),
        ("PATCH /pools/default", b"{%b}" % UNKNOWN, "body"),
    ],
    ids=range(10),
)
async def test_very_many_values_are_refused_without_being_parsed(http, route, body, field):
    tracemalloc.start()
    try:
        assert refusal(await send_raw(http, *route.split(), body)) == (422, field)
        assert tracemalloc.get_traced_memory()[1] < 5 * len(body)
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("last", "field"),
    [
        ('{"reward":NaN,"demand":[0,0]}', "orders[9000].reward"),
        ('{"reward":1,"demand":[0]}', "orders[9000].demand"),
        ('{"reward":1,"demand":{"wings":1}}', "orders[9000].demand.wings"),
        ('{"pool":"other","reward":1,"demand":[0,0]}', "orders[9000].pool"),
        ('{"reward":1,', "body"),
        ("", "body"),
    ],
)
async def test_a_fault_far_into_a_large_batch_is_named_and_refuses_all(http, last, field):
    body = '{"orders":[' + f"{ORDER}  ," * 9000 + last + "]}"
    assert refusal(await send_raw(http, "POST", "/decide/batch", body)) == (422, field)
    assert (await get(http, "/state"))["orders"] == 0


awkward = st.text('\\",:[]{} é', min_size=1, max_size=4)
orders = st.fixed_dictionaries(
    {
        "reward": st.integers(0, 9),
        "demand": st.lists(st.integers(0, 9), max_size=2) | st.dictionaries(awkward, st.just(1), max_size=2),
    },
    optional={"id": awkward},
)


@settings(max_examples=400, derandomize=True, database=None, deadline=None)
@given(
    st.lists(orders, max_size=5), st.booleans(), st.sampled_from([None, 1]), st.none() | st.integers(0, 400)
)
def test_a_batch_in_parts_is_the_batch_as_a_whole(orders, pool_first, indent, lost):
    def in_parts(body):
        batch, parts = large_bodies.split_batch(body)
        return batch | {"orders": [order for part in parts for order in part]}

    def outcome(parse):
        try:
            return parse(body)
        except InvalidInput:
            return None

    body = json.dumps(
        {"pool": "a", "orders": orders} if pool_first else {"orders": orders, "pool": "a"}, indent=indent
    ).encode()
    body = body if lost is None else body[: lost % len(body)] + body[lost % len(body) + 1 :]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(large_bodies, "PART_BYTES", 60)
        assert outcome(in_parts) == outcome(lambda body: bodies.parse(bodies.BATCH, body))


async def endless(read, pause=None):
    while True:
        read.append(1)
        yield b" "
        await (asyncio.sleep(pause) if pause else asyncio.Future())


@pytest.mark.parametrize(
    ("route", "status"),
    [
        ("GET /static/a/history", 404),
        ("PUT /static/a/history", 405),
        ("GET /healthz", 200),
        ("GET /pools/default", 200),
    ],
)
async def test_a_route_that_takes_no_body_reads_none(http, route, status):
    read = []
    assert ((await http.request(*route.split(), content=endless(read))).status_code, read) == (status, [])


@pytest.mark.parametrize("pause", [None, 0.001])
async def test_a_body_that_stops_or_trickles_times_out(http, monkeypatch, pause):
    monkeypatch.setattr(receiving, "IDLE_SECONDS", 0.05)
    reply = await send_raw(http, "POST", "/decide", endless([], pause))
    assert (*refusal(reply), reply.headers["connection"]) == (408, "body", "close")
    monkeypatch.undo()
    assert (await send_raw(http, "POST", "/decide", ORDER)).status_code == 200


def test_headers_that_never_end_are_cut_off():
    with Server("--store", "memory") as server:
        with socket.create_connection(("127.0.0.1", httpx.URL(server.url).port), 60) as caller:
            caller.sendall(b"GET /healthz HTTP/1.1\r\nLong: ".ljust(limits.MAX_HEADER_BYTES + 1, b"a"))
            assert b" 431 " in caller.recv(100)
        for _ in range(9):  # the count starts again with each request
            assert server.http.get("/healthz", headers={"long": "a" * 60_000}).status_code == 200
