"""A connection's life, by RFC 9110 and RFC 9112: upgrades, half-closing, bad bytes and silence."""

import asyncio
import gzip
import json
import socket

import pytest

from bidprice.api import connections, server
from bidprice.api.history_reader import HistoryReader
from tests.support.rig import eventually
from tests.support.sockets import connected, post, request

H2C = {
    "Connection": "Upgrade, HTTP2-Settings",
    "Upgrade": "h2c",
    "HTTP2-Settings": "AAMAAABkAAQCAAAAAAIAAAAA",
}
ONE_SEAT = b'{"demand": {"seats": 1}}'
CHANGES = [
    "POST /pools/default/orders/a/confirm",
    "POST /pools/default/orders/a/cancel",
    "PATCH /pools/default/orders/a",
    "DELETE /pools/default",
]
BOTH_WAYS = pytest.mark.parametrize("target", ["/decide", "/decide?"])


def chunked(line, *chunks, **headers):
    body = b"".join(b"%x\r\n%b\r\n" % (len(chunk), chunk) for chunk in chunks)
    return request(line, body, Content_Length=None, Transfer_Encoding="chunked", **headers)


async def hold_three(caller):
    assert (await caller.ask(post({"id": "a", "demand": [3], "hold_seconds": 60}, **H2C)))[2]["accepted"]


async def seats(caller):
    balance = (await caller.rig.state()).resources["seats"]
    return balance.sold, balance.held


@pytest.mark.parametrize("how", ["whole", "in two", "chunked"])
@pytest.mark.parametrize(
    ("line", "status", "after"), list(zip(CHANGES, (200, 422, 200), [(1, 0), (3, 3), (1, 1)], strict=False))
)
async def test_an_offer_to_upgrade_does_not_lose_the_body(caller, line, status, after, how):
    await hold_three(caller)
    sent = chunked(line, ONE_SEAT, b"", **H2C) if how == "chunked" else request(line, ONE_SEAT, **H2C)
    if how == "in two":
        caller.writer.write(sent.removesuffix(ONE_SEAT))
        await asyncio.sleep(0.02)
        sent = ONE_SEAT
    assert (await caller.ask(sent))[0] == status
    assert await seats(caller) == after


async def test_curl_with_http2_holds_and_confirms(caller):
    url = "http://{}:{}".format(*caller.writer.get_extra_info("peername"))
    hold = '{"id": "a", "reward": 9, "demand": [3], "hold_seconds": 60}'
    for path, body in (("/decide", hold), ("/pools/default/orders/a/confirm", ONE_SEAT.decode())):
        words = [
            "curl",
            "--http2",
            "--fail",
            "--silent",
            "--noproxy",
            "*",
            "-H",
            "content-type:application/json",
            "-d",
        ]
        assert await (await asyncio.create_subprocess_exec(*words, body, url + path)).wait() == 0
    assert await seats(caller) == (1, 0)


async def test_requests_may_follow_an_offer_to_upgrade(caller):
    websocket = request("GET /state", Connection="Upgrade", Upgrade="websocket")
    caller.writer.write(post({}, **H2C) + websocket + post({}, **H2C))
    answers = [(await caller.answer())[2] for _ in range(3)]
    assert (answers[0]["sequence"], answers[1]["orders"], answers[2]["sequence"]) == (1, 1, 2)
    assert (await caller.ask(request("CONNECT localhost:1")))[0] == 400


@pytest.mark.parametrize("line", CHANGES)
@pytest.mark.parametrize("behind_another", [False, True])
@pytest.mark.parametrize("how", ["no body", "half a body", "no last chunk", "a bad chunk"])
async def test_a_body_that_is_not_whole_changes_nothing(caller, line, how, behind_another):
    await hold_three(caller)
    sent = {
        "no body": request(line, Content_Length=9),
        "half a body": request(line, ONE_SEAT)[:-9],
        "no last chunk": chunked(line, b"{}"),
        "a bad chunk": chunked(line) + b"xyz\r\n",
    }[how]
    caller.writer.write(post({"demand": [0]}) * behind_another + sent)
    caller.writer.write_eof()
    statuses = [(await caller.answer())[0] for _ in range(1 + behind_another)]
    assert (statuses, await caller.rest()) == ([200] * behind_another + [400], b"")
    await eventually(lambda: not caller.server.server_state.tasks)
    assert await seats(caller) == (3, 3)


async def test_a_compressed_cancellation_is_not_taken_for_an_empty_one(caller):
    await hold_three(caller)
    status, _, problem = await caller.ask(
        request(CHANGES[1], gzip.compress(ONE_SEAT), Content_Encoding="gzip")
    )
    assert (status, problem["field"], await seats(caller)) == (415, "Content-Encoding", (3, 3))


@BOTH_WAYS
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("seconds", [0, 0.6])
async def test_a_caller_that_half_closes_gets_its_answers(caller, target, count, seconds):
    caller.rig.store.flowing.clear()
    caller.writer.write(post({}, target) * count)
    caller.writer.write_eof()
    await asyncio.sleep(seconds)
    caller.rig.store.flowing.set()
    answers = [await caller.answer() for _ in range(count)]
    assert [(status, answer["sequence"]) for status, _, answer in answers] == [
        (200, n + 1) for n in range(count)
    ]
    assert await caller.rest() == b""


async def test_a_history_is_given_up_if_its_caller_leaves_but_not_if_it_half_closes(caller, monkeypatch):
    sent = request("PUT /pools/default/history", b"reward,seats\n1,1\n")
    caller.writer.write(sent)
    caller.writer.write_eof()
    assert (await caller.answer())[2]["orders"] == 1

    monkeypatch.setattr(HistoryReader, "_in_turn", lambda *_: asyncio.Event().wait())
    _, writer = await asyncio.open_connection(*caller.writer.get_extra_info("peername"))
    writer.write(sent)
    tasks = caller.server.server_state.tasks
    await eventually(lambda: tasks)
    writer.close()
    await asyncio.wait_for(asyncio.gather(*tasks), 30)


@BOTH_WAYS
@pytest.mark.parametrize(
    ("after", "status"),
    [(b"\0\1 rubbish", 400), (b"GET http://[ HTTP/1.1\r\n\r\n", 400), (b"GET /" + b"x" * 2**20, 431)],
    ids=["rubbish", "a bad address", "a long head"],
)
async def test_an_order_is_answered_before_the_bad_bytes_that_follow_it(caller, target, after, status):
    caller.rig.store.flowing.clear()
    caller.writer.write(post({}, target) + after)
    await eventually(lambda: caller.rig.core().sequence)
    await asyncio.sleep(0.1)
    caller.rig.store.flowing.set()
    assert (await caller.answer())[2]["accepted"]
    assert (await caller.answer())[0] == status


async def test_connections_that_bring_no_request_are_closed(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "IDLE_SECONDS", 1)
    monkeypatch.setattr(connections, "_LOOK_SECONDS", 0.05)
    refused = request("POST /decide", Content_Length=10**6, Origin="http://elsewhere.test")
    cases = [  # what is sent, what then trickles in, and the statuses of the answers
        (b"", b"", []),
        (b"", b"\r\n", []),
        (b"POST /decide HTTP/1.1\r\nHost: ", b"", [408]),
        (b"POST /decide HTTP/1.1\r\nHost: ", b"x", [408]),
        (post({}) + b"\r\n", b"", [200]),
        (post({}), b"\r\n", [200]),
        (post({}, "/decide?"), b"\r\n", [200]),
        (refused, b"x", [403]),
    ]

    async def statuses(sent, trickle):
        reader, writer = await asyncio.open_connection(*caller.writer.get_extra_info("peername"))
        writer.write(sent)
        reading = asyncio.create_task(reader.read())
        for _ in range(2):
            await asyncio.sleep(0.2)
            writer.write(trickle)
        answers = await asyncio.wait_for(reading, 30)
        writer.close()
        return [int(answer[:3]) for answer in answers.split(b"HTTP/1.1 ")[1:]]

    async with connected(tmp_path) as caller:
        found = await asyncio.gather(*(statuses(sent, trickle) for sent, trickle, _ in cases))
    assert found == [expected for *_, expected in cases]


@pytest.mark.skipif(not hasattr(socket, "TCP_USER_TIMEOUT"), reason="Only Linux has this option.")
async def test_a_caller_that_reads_nothing_is_cut_off(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "IDLE_SECONDS", 1)
    async with connected(tmp_path) as caller:
        open_ones = caller.server.server_state.connections
        with socket.create_connection(caller.writer.get_extra_info("peername")) as deaf:
            deaf.sendall(request("GET /static/swagger/swagger-ui-bundle.js") * 20)
            await eventually(lambda: any(each.flow.write_paused for each in open_ones))
            await asyncio.wait_for(eventually(lambda: not open_ones), 30)


@pytest.mark.parametrize("path", ["/state", "/pools/default/orders", "/pools/other", "/", "/decide"])
async def test_head_is_get_without_the_body(caller, path):
    await caller.ask(post({}))
    caller.writer.write(request(f"HEAD {path}") + request(f"GET {path}", Connection="close"))
    of_head, of_get, body = (await caller.rest()).split(b"\r\n\r\n", 2)
    assert of_head.splitlines()[0] == of_get.splitlines()[0]
    assert b"content-length: %d" % len(body) in of_head.splitlines()


async def test_unknown_query_parameters_are_named(http, caplog):
    for _ in range(2):
        reply = await http.get("/pools/default/orders?acepted=false&limit=1&a%0D%0Ab&acepted=1")
        assert (reply.status_code, reply.headers["bidprice-ignored"]) == (200, "acepted, a%0D%0Ab")
    [logged] = [record for record in caplog.records if hasattr(record, "parameters")]
    assert (logged.route, logged.parameters) == ("GET /pools/{id}/orders", "acepted, a%0D%0Ab")
    order = json.loads(ONE_SEAT) | {"reward": 1}
    assert (await http.post("/decide?pool=other", json=order)).headers["bidprice-ignored"] == "pool"
    for path in ("/state?pool=default", "/pools/default/calendar?from=2027-01-01", "/?pool=default"):
        assert "bidprice-ignored" not in (await http.get(path)).headers
    history = await http.put("/pools/default/history?delimiter=%3B", content=b"reward;seats\n1;1\n")
    assert (history.status_code, history.headers.get("bidprice-ignored")) == (200, None)


async def test_a_refused_method_lists_head(http):
    assert (await http.put("/state")).headers["allow"] == "GET, HEAD"
