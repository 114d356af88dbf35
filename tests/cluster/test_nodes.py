"""Forwarding and placement. The nodes share this process, but talk over real sockets and PostgreSQL."""

import asyncio
import itertools
from collections import Counter
from contextlib import AsyncExitStack, asynccontextmanager, closing
from datetime import date, timedelta

import httpx
import pytest

from bidprice.api import server
from bidprice.api.access import Access
from bidprice.api.app import App
from bidprice.api.gate import Gate
from bidprice.cli.cluster_options import advertised
from bidprice.model.errors import InvalidInput, StoreError
from bidprice.runtime import keyring
from bidprice.runtime.cluster import ClusterNode
from bidprice.runtime.service import Service
from bidprice.runtime.warm_up import warm_up, warm_up_calendar
from bidprice.store.audit import audit
from bidprice.store.opening import open_member, open_store
from tests.support import scopes
from tests.support.postgres import new_database, sql
from tests.support.rig import eventually
from tests.support.server import until

SETTINGS = {"resources": {"seats": 10**6}, "horizon": 10**6, "policy": "fcfs"}
ORDER = {"reward": 5, "demand": {"seats": 1}}
ADMIN, CLIENT = ({"authorization": f"Bearer {key}"} for key in ("admin", "client"))


class Nodes:
    def __init__(self, stack, http):
        self.url, self.running, self._stack, self._http = new_database(), [], stack, http

    async def add(self, count=1, *, client_key="client"):
        for _ in range(count):
            self.running.append(await self._stack.enter_async_context(self._serve(client_key)))
        await eventually(lambda: all(len(node.lease.addresses) == len(self.running) for node in self.running))
        return self.running[-1]

    async def ask(self, node, method, path, body=None, headers=ADMIN, **more):
        return await self._http.request(method, node.address + path, json=body, headers=headers, **more)

    async def make(self, *names):
        for name in names:
            assert (await self.ask(self.running[0], "PUT", f"/pools/{name}", SETTINGS)).status_code == 201

    async def spread(self, *counts):
        await eventually(lambda: sorted(len(node.pools) for node in self.running) == sorted(counts))
        return {name: node for node in self.running for name in node.pools}

    @asynccontextmanager
    async def _serve(self, client_key):
        with server.bind("127.0.0.1", 0) as listener:
            listener.listen()
            async with ClusterNode(open_member(self.url, server.url_of(listener), 60), workers=1) as node:
                running = server.Server(App(Service(node), Access([client_key], ["admin"])))
                serving = asyncio.create_task(running._serve([listener]))
                yield node
                running.should_exit = True
                await serving


@pytest.fixture(scope="module", autouse=True)
def kernels():
    warm_up("fcfs")


@pytest.fixture
async def nodes():
    async with AsyncExitStack() as stack, httpx.AsyncClient(timeout=60, trust_env=False) as http:
        yield Nodes(stack, http)


async def test_every_route_is_forwarded_and_names_the_owner(nodes):
    owner = await nodes.add()
    await nodes.make("default")
    other, order = await nodes.add(), "/pools/default/orders/a%2F..%2F%C3%A9%20%25%3F"
    for method, path, body, status in (
        ("POST", "/decide", ORDER | {"id": "a/../é %?", "hold_seconds": 600}, 200),
        ("POST", "/decide", ORDER | {"id": "a/../é %?"}, 409),
        ("POST", "/decide", {"reward": "much"}, 422),
        ("POST", "/decide/batch", {"pool": "default", "orders": [ORDER]}, 200),
        ("POST", "/quote", ORDER, 200),
        ("POST", f"{order}/confirm", None, 200),
        ("POST", f"{order}/cancel", None, 200),
        ("GET", order, None, 200),
        ("GET", "/pools/default/orders/unknown", None, 404),
        ("GET", "/pools/default/trace", None, 200),
        ("PUT", "/pools/default", SETTINGS, 200),
        ("PUT", "/pools/default", SETTINGS | {"horizon": 5}, 409),
        ("PATCH", "/pools/default", {"resources": {"seats": 9}}, 200),
        ("DELETE", "/pools/default/history", None, 204),
        ("HEAD", "/pools/default/unknown", None, 404),
    ):
        answer = await nodes.ask(other, method, path, body)
        assert (answer.status_code, answer.headers["bidprice-owner"]) == (status, owner.address), path
    history = await nodes.ask(
        other, "PUT", "/pools/default/history?delimiter=;", content=b"reward;seats\n8;1\n"
    )
    assert history.json()["orders"] == 1
    csv = ADMIN | {"accept": "text/csv"}
    pages = [
        await nodes.ask(node, "GET", "/pools/default/orders?limit=1", None, csv) for node in (owner, other)
    ]
    assert pages[0].text == pages[1].text
    assert dict(pages[0].headers, date="") == dict(pages[1].headers, date="")
    state = (await nodes.ask(other, "GET", "/state")).json()
    assert (state["owner"], state["orders"], state["cancelled"]) == (owner.address, 2, 1)
    assert not other.pools


async def test_bad_requests_are_refused_as_by_a_single_node(nodes):
    node = await nodes.add()
    for method, path, content, status in (
        ("POST", "/decide", b"{", 422),
        ("POST", "/decide", b'{"pool": "\xff"}', 422),
        ("POST", "/decide", b'{"pool": 7}', 422),
        ("POST", "/decide", b'{"pool": "unknown"}', 422),
        ("POST", "/decide", b'{"reward": 1, "demand": [1]}', 404),
        ("GET", "/decide", None, 405),
        ("GET", "/state?pool=%00", None, 422),
        ("GET", "/pools/a%0A", None, 422),
        ("PUT", "/pools/new", b"{}", 422),
    ):
        answer = await nodes.ask(
            node, method, path, None, ADMIN | {"content-type": "application/json"}, content=content
        )
        assert answer.status_code == status, (path, content)
        assert "bidprice-owner" not in answer.headers


async def test_an_order_that_goes_round_asgi_is_answered_only_under_one_lease(nodes, monkeypatch):
    def the_lease_lapses(pool):
        assert node.visits == {"default": 1}
        node.lease.term += 1

    node = await nodes.add()
    await nodes.make("default")
    assert (await nodes.ask(node, "POST", "/decide", {"reward": "high"})).status_code == 422
    monkeypatch.delattr(Gate, "serve")
    for order, status in ((ORDER, 200), (ORDER | {"demand": {"unknown": 1}}, 422)):
        answer = await nodes.ask(node, "POST", "/decide", order)
        assert (answer.status_code, answer.headers["bidprice-owner"]) == (status, node.address)
    monkeypatch.setattr(node.committer, "_applied", the_lease_lapses)
    answer = await nodes.ask(node, "POST", "/decide", ORDER)
    assert (answer.status_code, answer.json()["detail"]) == (503, "this node has lost touch with the store")
    assert not node.visits


async def test_forwarding_carries_the_callers_key_and_happens_once(nodes):
    owner = await nodes.add()
    await nodes.make("default")
    other, stranger = await nodes.add(), await nodes.add(client_key="only-here")
    assert (await nodes.ask(other, "POST", "/decide", ORDER, CLIENT)).status_code == 200
    assert (await nodes.ask(other, "DELETE", "/pools/default", None, CLIENT)).status_code == 403
    refused = await nodes.ask(stranger, "POST", "/decide", ORDER, {"authorization": "Bearer only-here"})
    assert refused.status_code == 401
    marked = await nodes.ask(other, "POST", "/decide", ORDER, CLIENT | {"bidprice-forwarded": "1"})
    assert (marked.status_code, marked.headers["retry-after"]) == (503, "1")
    assert marked.headers["bidprice-owner"] == owner.address
    assert owner.pools["default"].core.sequence == 1


async def test_a_pool_is_there_at_once_on_every_node_and_gone_at_once(nodes):
    await nodes.add(3)
    for number, maker in zip(range(7), itertools.cycle(nodes.running[:2])):
        name = f"pool-{number % 4}"
        if number >= 4:
            assert (await nodes.ask(maker, "DELETE", f"/pools/{name}")).status_code == 204
            for node in nodes.running:
                assert (await nodes.ask(node, "GET", f"/state?pool={name}")).status_code == 404
        assert (await nodes.ask(maker, "PUT", f"/pools/{name}", SETTINGS)).status_code == 201
        for sequence, node in enumerate(nodes.running, 1):
            assert (await nodes.ask(node, "POST", "/decide", ORDER | {"pool": name})).json()[
                "sequence"
            ] == sequence
    owners = await nodes.spread(1, 1, 2)
    for node in nodes.running:
        listed = (await nodes.ask(node, "GET", "/pools", None, CLIENT)).json()["pools"]
        assert [(pool["id"], pool["owner"], pool["orders"]) for pool in listed] == [
            (name, owners[name].address, 3) for name in sorted(owners)
        ]


async def test_a_pool_made_on_all_nodes_at_once_is_made_once(nodes):
    await nodes.add(3)
    made = await asyncio.gather(
        *(nodes.ask(node, "PUT", "/pools/one", SETTINGS) for node in nodes.running * 2)
    )
    assert Counter(answer.status_code for answer in made) == {201: 1, 200: 5}


async def test_pools_move_under_load_without_an_error_and_only_as_they_must(nodes):
    first, names = await nodes.add(), [f"pool-{number}" for number in range(6)]
    await nodes.make(*names)
    done = asyncio.Event()

    async def buy(name):
        sequences = []
        while not done.is_set():
            answer = await nodes.ask(first, "POST", "/decide", ORDER | {"pool": name})
            sequences.append(answer.raise_for_status().json()["sequence"])
        return sequences

    buying = asyncio.gather(*map(buy, names))
    try:
        await nodes.add()
        before = await nodes.spread(3, 3)
        third = await nodes.add()
        after = await nodes.spread(2, 2, 2)
        assert all(after[name] in (before[name], third) for name in names)
        await first.stand_down()
        await nodes.spread(0, 3, 3)
        assert (await nodes.ask(first, "GET", "/readyz")).status_code == 503
    finally:
        done.set()
    for sequences in await buying:
        assert sequences == list(range(1, max(sequences) + 1))


async def test_a_damaged_pool_leaves_the_others_served_and_can_be_deleted(nodes):
    first = await nodes.add()
    await nodes.make("damaged", "default")
    await first.stand_down()
    sql(nodes.url, "UPDATE bidprice.documents SET body = 'x' WHERE pool = 1")
    node = await nodes.add()
    refused = await nodes.ask(node, "GET", "/state?pool=damaged")
    assert refused.status_code == 503
    assert "damaged" in refused.json()["detail"]
    assert (await nodes.ask(node, "POST", "/decide", ORDER)).status_code == 200
    assert (await nodes.ask(node, "GET", "/readyz")).status_code == 200
    assert [pool["orders"] for pool in (await nodes.ask(node, "GET", "/pools")).json()["pools"]] == [None, 1]
    assert (await nodes.ask(node, "DELETE", "/pools/damaged")).status_code == 204
    assert (await nodes.ask(node, "PUT", "/pools/damaged", SETTINGS)).status_code == 201


async def test_the_lease_is_renewed_while_the_event_loop_is_held_up(nodes):
    node, query = await nodes.add(), "SELECT renewed_at FROM bidprice.nodes"
    renewals = set()
    until(lambda: renewals.update(sql(nodes.url, query)) or len(renewals) > 3)
    node.lease.check(0)


async def test_a_large_write_that_is_cut_short_is_discarded_by_the_next_owner(nodes, monkeypatch):
    node = await nodes.add()
    await nodes.make("pool")
    batch = {"pool": "pool", "orders": [ORDER | {"id": str(n)} for n in range(4000)]}
    commit, made = node.store.commit, []

    def failing(writes):
        made.append(writes)
        if len(made) == 3:
            raise StoreError("the connection was cut")
        return commit(writes)

    monkeypatch.setattr(node.store, "commit", failing)
    assert (await nodes.ask(node, "POST", "/decide/batch", batch)).status_code == 503
    await eventually(lambda: not node.fault and node.has("pool"))
    assert sql(nodes.url, "SELECT count(*) FROM bidprice.order_ids") == [(0,)]
    decisions = (await nodes.ask(node, "POST", "/decide/batch", batch)).json()["decisions"]
    assert [decision["sequence"] for decision in decisions] == list(range(1, 4001))


async def test_a_second_node_at_one_address_is_refused(nodes):
    node = await nodes.add()
    await nodes.make("default")
    with pytest.raises(InvalidInput, match="give each its own"):
        await ClusterNode(open_member(nodes.url, node.address, 60)).__aenter__()
    assert (await nodes.ask(node, "POST", "/decide", ORDER)).status_code == 200


def test_the_advertised_address():
    url = new_database()
    with server.bind("127.0.0.1", 0) as bound, server.bind("0.0.0.0", 0) as wildcard:
        assert advertised(None, bound, url) == server.url_of(bound)
        assert advertised(None, wildcard, url) == f"http://127.0.0.1:{wildcard.getsockname()[1]}"
        assert advertised("Node-1:8000", bound, url) == "http://node-1:8000"
        assert advertised("https://[::1]/", bound, url) == "https://[::1]"
        for wrong in (
            "http://0.0.0.0:80",
            "http://a/path",
            "http://me:pw@a",
            "ftp://a",
            "a:99999",
            "a:0",
            "a b",
        ):
            with pytest.raises(InvalidInput, match="--advertise"):
                advertised(wrong, bound, url)


async def test_a_retry_gets_its_option_from_the_next_owner(nodes):
    first, answers = await nodes.add(), {}
    offers = [{"name": str(seats), "reward": seats, "demand": [seats]} for seats in (1, 10**6, 2 * 10**6)]
    orders = {name: {"pool": name, "id": "q", "options": offers, "hold_seconds": 600} for name in "ab"}
    await nodes.make(*orders)
    for name, order in orders.items():
        answers[name] = (await nodes.ask(first, "POST", "/decide", order)).json()
        assert answers[name]["option"] == "1000000"
    await nodes.add()
    await nodes.spread(1, 1)
    for node, (name, order) in itertools.product(nodes.running, orders.items()):
        assert (await nodes.ask(node, "POST", "/decide", order, CLIENT)).json() == answers[name]
        record = (await nodes.ask(node, "GET", f"/pools/{name}/orders/q")).json()
        assert [option["fits"] for option in record["options"]] == [True, True, False]
    with closing(open_store(nodes.url, None, read_only=True)) as store:
        assert audit(store).clean


async def test_a_calendar_is_forwarded_and_handed_over(nodes):
    first, names = await nodes.add(), ("a", "b")
    days = [(date.today() + timedelta(n)).isoformat() for n in (5, 7)]
    order, span = ORDER | {"starts_at": days[0], "ends_at": days[1]}, {"from": days[0], "until": days[1]}
    for name in names:
        await nodes.ask(first, "PUT", f"/pools/{name}", {"resources": {"seats": 1}, "per": "day"})
        await nodes.ask(first, "POST", "/decide", ORDER | {"pool": name, "demand": [2]})
        await nodes.ask(first, "POST", "/decide", order | {"pool": name, "id": "held", "hold_seconds": 600})
        await nodes.ask(
            first, "PATCH", f"/pools/{name}/calendar", {"from": days[0], "resources": {"seats": 2}}
        )
        pruned = await nodes.ask(first, "DELETE", f"/pools/{name}/orders", params={"before": days[0]})
        assert pruned.json() == {"orders": 1}
    await nodes.add()
    owners = await nodes.spread(1, 1)
    for name in names:
        [other] = set(nodes.running) - {owners[name]}
        full = await nodes.ask(other, "POST", "/decide", order | {"pool": name}, CLIENT)
        assert full.json()["period"].startswith((date.today() + timedelta(6)).isoformat())
        change = span | {"resources": {"seats": 3}}
        assert (await nodes.ask(other, "PATCH", f"/pools/{name}/calendar", change, CLIENT)).status_code == 403
        await nodes.ask(other, "PATCH", f"/pools/{name}/calendar", change)
        page = await nodes.ask(other, "GET", f"/pools/{name}/calendar", None, CLIENT, params=span)
        seats = [period["resources"]["seats"] for period in page.json()["periods"]]
        assert [(each["held"], each["remaining"]) for each in seats] == [(1, 2), (1, 2)]
        pruned = await nodes.ask(other, "DELETE", f"/pools/{name}/orders", params={"before": days[0]})
        assert pruned.json() == {"orders": 0}
    with closing(open_store(nodes.url, None, read_only=True)) as store:
        assert audit(store).clean


@pytest.mark.parametrize("shadowed", ['"pool": "other"', '"pool": null', '"pool": [1]', '"reward": NaN'])
@pytest.mark.parametrize("padding", [0, 2**15])
async def test_a_repeated_key_is_read_alike_on_every_node(nodes, shadowed, padding):
    owner = await nodes.add()
    await nodes.make("mine")
    other = await nodes.add()
    body = f'{{{shadowed}, "id": "a", "pool": "mine", "reward": 5, "demand": [1]}}'.ljust(padding)
    headers = ADMIN | {"content-type": "application/json"}
    answers = [
        await nodes.ask(node, "POST", "/decide", None, headers, content=body) for node in (other, owner)
    ]
    assert [(each.status_code, each.headers["bidprice-owner"]) for each in answers] == [
        (200, owner.address)
    ] * 2
    assert answers[0].json() == answers[1].json()
    head = await nodes.ask(other, "HEAD", "/pools/mine")
    assert (head.status_code, head.content, int(head.headers["content-length"]) > 0) == (200, b"", True)


async def test_a_scope_holds_through_forwarding(nodes):
    warm_up_calendar()
    owner = await nodes.add()

    def asking(node):
        return lambda method, path, **more: nodes._http.request(method, node.address + path, **more)

    keys = await scopes.prepare(asking(owner))
    other = await nodes.add()
    await nodes.spread(2, 2)
    for node in (owner, other):
        assert "/pools/ours/calendar" in await scopes.check_every_route(asking(node), keys)


async def test_a_key_works_at_once_on_every_node_and_soon_on_none(nodes, monkeypatch):
    await nodes.add()
    await nodes.make("default")
    other, owner = await nodes.add(), nodes.running[0]
    made = await asyncio.gather(
        *(
            nodes.ask(node, "POST", "/keys", {"name": f"k{n}", "role": "client"})
            for n, node in enumerate([owner, other] * 3)
        )
    )
    order = [{"bidprice-key": each.json()["key"], "bidprice-demand": "seats=2"} for each in made]
    for node in (other, owner):
        assert [(await nodes.ask(node, "GET", "/admit/a", headers=it)).status_code for it in order] == [
            200
        ] * 6
    await nodes.ask(other, "DELETE", "/keys/k0")
    await eventually(lambda: len(owner.keys.by_digest) == 5)
    assert (await nodes.ask(owner, "GET", "/admit", headers=order[0])).status_code == 401
    monkeypatch.setattr(keyring, "TRUSTED_SECONDS", -1)  # as if the keys could not be read for a while
    assert (await nodes.ask(owner, "GET", "/admit", headers=order[1])).status_code == 503
    assert (await nodes.ask(owner, "POST", "/decide", ORDER, CLIENT)).status_code == 200
