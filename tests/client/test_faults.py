"""Both clients through loopback proxies that fail as they are told to."""

import json
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from bidprice import BidpriceError, Unavailable


class Relay(BaseHTTPRequestHandler):
    """Passes each request to the service, then does the next fault on its list to the answer."""

    def relay(self):
        proxy = self.server
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        proxy.seen.append(time.monotonic())
        headers = {name: self.headers.get(name, "") for name in ("authorization", "content-type")}
        headers |= {"if-match": self.headers["if-match"]} if "if-match" in self.headers else {}
        answer = proxy.service.http.request(self.command, self.path, content=body, headers=headers)
        fault = proxy.faults.pop(0) if proxy.faults else (answer.status_code, proxy.headers, None)
        if fault == "hang":
            proxy.closing.wait(60)
        if fault in ("cut", "hang"):
            return
        status, headers, content = fault
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(content or (answer.content and json.dumps(answer.json() | proxy.extra).encode()))

    do_GET = do_POST = do_PATCH = do_DELETE = relay

    def log_message(self, *_):
        pass


@pytest.fixture
def proxy(service):
    made = []

    def start(*faults):
        server = ThreadingHTTPServer(("127.0.0.1", 0), Relay)
        vars(server).update(service=service, faults=list(faults), seen=[], headers={}, extra={})
        server.url, server.closing = f"http://127.0.0.1:{server.server_port}", threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        made.append(server)
        return server

    yield start
    for server in made:
        server.closing.set()
        server.shutdown()
        server.server_close()


@pytest.fixture
def through(connect, client, pool):
    return lambda url, **keywords: connect(url, key="admin", pool=pool, **keywords)


async def test_lost_answers_sell_nothing_twice(proxy, through, client):
    node = proxy("cut", "hang", (502, {}, b"<html>"))
    assert (await through(node.url, timeout_seconds=0.5).decide(5, [2, 0])).sequence == 1
    node.faults.append("cut")
    await through(node.url).decide_batch([{"reward": 1, "demand": [1, 0]}] * 2)
    state = await client.state()
    assert (state.orders, state.resources["seats"].sold) == (3, 4)
    assert len(node.seen) >= 6


async def test_a_delete_whose_answer_was_lost_succeeds(proxy, through, client, pool):
    await through(proxy("cut").url).delete_pool()
    assert pool not in [summary.id for summary in await client.pools()]


async def test_retry_after_is_waited_for(proxy, through):
    node = proxy((503, {"Retry-After": "1"}, b"{}"))
    await through(node.url).state()
    assert node.seen[1] - node.seen[0] >= 1


async def test_a_wait_past_the_deadline_is_left_to_the_caller(proxy, through, client):
    node = proxy((503, {"Retry-After": formatdate(time.time() + 3600, usegmt=True)}, b'{"detail": "moving"}'))
    with pytest.raises(Unavailable, match="moving") as caught:
        await through(node.url).decide(5, [1, 0])
    assert 3000 < caught.value.retry_after_seconds <= 3600
    assert len(node.seen) == 1
    assert (await client.order(str(caught.value).split("'")[1])).reward == 5


@pytest.mark.parametrize("given", [{}, {"id": "mine"}])
async def test_a_batch_that_fails_tells_of_ids_only_if_it_made_them(through, dead_url, given):
    with pytest.raises(Unavailable, match="with the same ids") as caught:
        await through(dead_url, retry_seconds=0.1).decide_batch([{"reward": 1, "demand": [1, 0], **given}])
    assert ("count up from" in str(caught.value)) == (not given)


async def test_retries_end_at_the_deadline(through, dead_url):
    with pytest.raises(Unavailable, match=f"no answer from {dead_url}"):
        await through(dead_url, retry_seconds=0.2).state()


async def test_it_fails_over_and_stays_there(proxy, through, dead_url):
    broken, sound = proxy("cut"), proxy()
    client = through([dead_url, broken.url, sound.url])
    for _ in range(3):
        await client.state()
    assert (len(broken.seen), len(sound.seen)) == (1, 3)


async def test_it_learns_the_owner_and_forgets_one_that_fails(proxy, through):
    first, owner = proxy(), proxy()
    first.headers["Bidprice-Owner"] = owner.url
    client = through([first.url, f"{owner.url}/"])
    for _ in range(3):
        await client.state()
    await client.pools()
    assert (len(first.seen), len(owner.seen)) == (2, 2)
    owner.faults.append("cut")
    first.headers.clear()
    for _ in range(2):
        await client.state()
    assert (len(first.seen), len(owner.seen)) == (4, 3)


async def test_an_owner_that_it_was_not_given_is_never_asked(proxy, through):
    given, stranger = proxy(), proxy()
    given.headers["Bidprice-Owner"] = stranger.url
    client = through(given.url)
    for _ in range(2):
        await client.state()
    assert (len(given.seen), stranger.seen) == (2, [])


async def test_fields_of_a_later_release_are_passed_over(proxy, through):
    node = proxy()
    node.extra["novelty"] = 1
    client = through(node.url)
    decision = await client.decide(1, [1, 0])
    assert (await client.quote(1, [1, 0])).accepted
    assert (await client.order(decision.id)).accepted
    assert ((await client.settings()).horizon, (await client.state()).orders) == (100, 1)


@pytest.mark.parametrize("status", [200, 500])
async def test_another_programs_answer_is_a_clear_error(proxy, through, status):
    node = proxy((status, {}, b"<html>"))
    with pytest.raises(BidpriceError, match=node.url):
        await through(node.url).decide(1, [1, 0])
    assert len(node.seen) == 1


async def test_a_conditional_change_whose_answer_was_lost_is_no_conflict(client, connect, proxy, pool):
    _, tag = await client.settings_and_etag()
    cut_off = connect(proxy("cut").url, key="admin", pool=pool)
    with pytest.raises(Unavailable, match="perhaps by this very call"):
        await cut_off.change_pool(resources={"seats": 11}, if_match=tag)
    assert (await client.settings()).resources["seats"] == 11
