"""Behind nginx with a prefix, where paths are decoded and tidied."""

import sys

import httpx
import pytest

from bidprice import BidpriceError, NotFound
from tests.support.server import Server
from tests.support.web_proxies import nginx

ALTERED = ["a//b", "a/./b", "a/x/../b", "/a/b", "https://shop.example/cart?n=1#top"]
AWKWARD = [*ALTERED, "a/b/", "..", "a%2Fb", "a+b c&order=d", "a/b/cancel", "naïve/席", " "]
# The service as it was before it took ids in the query.
_WITHOUT_THE_ROUTES = """
import re
from bidprice.api import access, order_routes
from bidprice.cli.main import main
routes = order_routes.router.routes
routes[:] = [route for route in routes if not route.name.endswith("_by_query")]
role = access.role_needed
access.role_needed = lambda method, path: (
    access.Role.ADMIN if re.match("/pools/[^/]+/order(/|$)", path) else role(method, path)
)
import bidprice.api.gate
main()
"""


@pytest.fixture(scope="module")
def proxied(service):
    with nginx(service.url) as url:
        yield url


@pytest.fixture(scope="module")
def older():
    command = (sys.executable, "-c", _WITHOUT_THE_ROUTES)
    with Server(
        "--store", "memory", "--admin-key", "admin", "--client-key", "caller", command=command
    ) as node:
        yield node


async def filled(connect, url, pool):
    admin = connect(url, key="admin", pool=pool)
    await admin.create_pool({"seats": 99}, horizon=100, policy="fcfs")
    await admin.decide_batch([{"id": id, "reward": 1, "demand": [2]} for id in ("a/b", *AWKWARD)])
    return admin


async def reach_each(client, ids):
    for id in ids:
        assert (await client.order(id)).id == id
        confirmed = await client.confirm(id, demand=[1])
        assert (confirmed.id, confirmed.status) == (id, "confirmed")
        cancelled = await client.cancel(id)
        assert (cancelled.id, cancelled.status) == (id, "cancelled")
    assert (await client.order("a/b")).status == "accepted"
    with pytest.raises(NotFound, match="no such order"):
        await client.cancel("no/such")


async def test_every_id_reaches_its_own_order(connect, proxied, pool):
    await filled(connect, proxied, pool)
    await reach_each(connect(proxied, key="caller", pool=pool), AWKWARD)


@pytest.mark.parametrize("key", ["admin", "caller"])
async def test_an_older_service_is_asked_by_the_path(connect, older, pool, key):
    await filled(connect, older.url, pool)
    await reach_each(connect(older.url, key=key, pool=pool), AWKWARD)


async def test_behind_a_proxy_an_older_service_cancels_no_other_order(connect, older, pool):
    with nginx(older.url) as url:
        client = await filled(connect, url, pool)
        for id in (*ALTERED, "a/b/"):
            with pytest.raises(BidpriceError):
                await client.cancel(id)
        await reach_each(client, ["naïve/席"])


async def test_the_query_needs_a_key_and_an_id(client, service, pool):
    for method, action in (("GET", ""), ("POST", "/cancel"), ("POST", "/confirm")):
        path = f"/pools/{pool}/order{action}"
        assert service.http.request(method, f"{path}?order=a").status_code == 401
        for query in ("", "?order=", "?order=%00", f"?order={'a' * 129}"):
            reply = service.http.request(method, path + query, headers={"Authorization": "Bearer caller"})
            assert (reply.status_code, reply.json()["field"]) == (422, "order")


async def test_the_logs_link_and_the_api_document_keep_the_prefix(connect, proxied, pool):
    await filled(connect, proxied, pool)
    with httpx.Client(headers={"Authorization": "Bearer admin"}, trust_env=False) as http:
        first = http.get(f"{proxied}/pools/{pool}/orders?limit=1")
        assert http.get(first.url.join(first.links["next"]["url"])).json()["sequence"] == 2
        document = http.get(f"{proxied}/static/openapi.json")
        assert document.url.join(document.json()["servers"][0]["url"]) == f"{proxied}/"
