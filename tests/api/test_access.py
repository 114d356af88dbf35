import pytest

from bidprice.api.access import Access, is_loopback
from tests.support.rig import Rig
from tests.support.web import get, refusal

ORDER = {"reward": 1, "demand": [1, 0]}
OPEN = {"GET /healthz", "GET /readyz"}
FOR_CLIENTS = {
    *(
        "POST /decide",
        "POST /decide/batch",
        "POST /quote",
        "POST /admit",
        "GET /key",
        "GET /state",
        "GET /metrics",
        "GET /pools",
    ),
    *(
        "GET /pools/{id}",
        "GET /pools/{id}/seasons",
        "GET /pools/{id}/trace",
        "GET /pools/{id}/calendar",
        "GET /pools/{id}/rates",
        "GET /pools/{id}/rules",
        "GET /pools/{id}/orders/{order}",
    ),
    *("POST /pools/{id}/orders/{order}/cancel", "POST /pools/{id}/orders/{order}/confirm"),
    *("PATCH /pools/{id}/orders/{order}", "PATCH /pools/{id}/order", "POST /pools/{id}/changes"),
    *("PUT /pools/{id}/orders/{order}", "PUT /pools/{id}/order"),
    *("GET /pools/{id}/order", "POST /pools/{id}/order/cancel", "POST /pools/{id}/order/confirm"),
}


def bearer(key):
    return {"authorization": f"Bearer {key}"}


@pytest.fixture
async def locked(tmp_path):
    async with Rig(tmp_path / "locked", access=Access(["old", "new"], ["boss"])) as rig:
        await rig.create(resources={"a": 1, "b": 1}, horizon=9)
        yield rig.http


async def test_each_route_needs_its_role(locked):
    paths = (await get(locked, "/openapi.json"))["paths"]
    routes = {f"{method.upper()} {path}" for path, methods in paths.items() for method in methods}
    assert routes > OPEN | FOR_CLIENTS
    for route in routes:
        method, path = route.format(id="nowhere", order="a", name="a").split()
        statuses = [
            (await locked.request(method, path, headers=headers)).status_code
            for headers in ({}, bearer("wrong"), bearer("new"), bearer("boss"))
        ]
        denied = [status if status in (401, 403) else None for status in statuses]
        client = None if route in FOR_CLIENTS else 403
        assert denied == ([None] * 4 if route in OPEN else [401, 401, client, None]), route


async def test_pages_are_open_and_unknown_paths_are_not(locked):
    for path in ("/", "/docs", "/static/swagger/swagger-ui.css"):
        assert (await locked.get(path)).status_code == 200
    assert (await locked.head("/readyz")).status_code == 200
    assert refusal(await locked.get("/anything")) == (401, "Authorization")


async def test_any_key_of_a_role_works_and_nothing_like_one(locked):
    for header in ("Bearer old", "bearer new"):
        assert (
            await locked.post("/decide", json=ORDER, headers={"authorization": header})
        ).status_code == 200
    for header in (
        "Bearer",
        "Bearer ne",
        "Bearer newer",
        "Bearer old,new",
        "Basic new",
        "new",
        b"Bearer \xff",
    ):
        reply = await locked.post("/decide", json=ORDER, headers={"authorization": header})
        assert (*refusal(reply), reply.headers["www-authenticate"]) == (401, "Authorization", "Bearer")
    assert (await locked.get("/state", headers=bearer("old") | {"host": "shop.example"})).json()[
        "orders"
    ] == 2


async def test_without_keys_another_origin_cannot_drive_the_service(http):
    for headers, expected in [
        ({"origin": "https://elsewhere.example"}, (403, "Origin")),
        ({"origin": "http://localhost:3000"}, (403, "Origin")),
        ({"origin": "null"}, (403, "Origin")),
        ({"host": "rebound.example", "origin": "http://rebound.example"}, (403, "Host")),
        ({"host": "127.0.0.1.rebound.example:8000"}, (403, "Host")),
        ({"content-type": "text/plain"}, (415, "Content-Type")),
        ({"content-type": "application/x-www-form-urlencoded"}, (415, "Content-Type")),
    ]:
        for path in ("/decide", "/pools/default/orders/a/cancel"):
            assert refusal(await http.post(path, json=ORDER, headers=headers)) == expected, headers
    assert refusal(await http.post("/decide", content=b"{}")) == (415, "Content-Type")
    assert (await get(http, "/state"))["orders"] == 0


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1:8000", "[::1]:8000", "app.localhost"])
async def test_without_keys_our_own_pages_can(http, host):
    headers = {"host": host, "origin": f"http://{host}", "content-type": "application/json; charset=utf-8"}
    assert (await http.post("/decide", json=ORDER, headers=headers)).status_code == 200


async def test_open_access_takes_any_host_but_no_other_origin(tmp_path):
    async with Rig(tmp_path, access=Access(any_host=True)) as rig:
        assert (await rig.http.get("/pools", headers={"host": "shop.example"})).status_code == 200
        assert refusal(await rig.http.get("/pools", headers={"origin": "http://a.example"})) == (
            403,
            "Origin",
        )


def test_what_counts_as_loopback():
    assert all(map(is_loopback, ["127.0.0.1", "127.8.8.8", "::1", "localhost", "LOCALHOST."]))
    assert not any(map(is_loopback, ["", "0.0.0.0", "::", "192.0.2.1", "localhost.example", "notlocalhost"]))
