"""Keys that are made and revoked while the service runs."""

import json

import pytest
from click.testing import CliRunner

from bidprice import AccessDenied, Client
from bidprice.api.access import Access
from bidprice.cli.main import bidprice
from bidprice.model.errors import StoreError
from tests.support import scopes
from tests.support.calendars import DAY
from tests.support.rig import Rig, eventually
from tests.support.scopes import ADMIN
from tests.support.server import Server
from tests.support.sockets import connected, post, request

ORDER = {"reward": 1, "demand": {"seats": 1}}


@pytest.fixture
async def rig(tmp_path):
    async with Rig(tmp_path, access=Access(["client"], ["admin"])) as rig:
        await rig.create(resources={"seats": 9}, horizon=99)
        yield rig


async def make(rig, name, role, headers=ADMIN, **scope):
    made = await rig.http.post("/keys", json={"name": name, "role": role, **scope}, headers=headers)
    return {"authorization": f"Bearer {made.json()['key']}"} if made.status_code == 201 else made


async def test_a_scoped_key_reads_and_changes_nothing_outside_its_scope(rig):
    keys = await scopes.prepare(rig.http.request)
    shown = await scopes.check_every_route(rig.http.request, keys)
    assert shown == {"/state", "/metrics", "/pools/ours/calendar", "/pools/ours/rates"} | {
        f"/pools/{pool}{rest}" for pool in ("ours", "renewing") for rest in ("", "/trace", "/usage")
    }
    rig.clock.now += DAY
    [season] = (await rig.http.get("/pools/renewing/seasons", headers=keys["resources"])).json()["seasons"]
    assert (list(season["resources"]), season["revenue"]) == (["mine", "mine/*", "mine/a"], 0)
    for path in ("calendar", "rates", "trace"):
        answers = [
            await rig.http.get(f"/pools/ours/{path}?resource={name}", headers=keys["resources"])
            for name in ("hidden", "unknown")
        ]
        assert [(each.status_code, each.text) for each in answers] == [(403, answers[0].text)] * 2


@pytest.mark.parametrize(
    ("role", "statuses"),
    [
        ("read", [200, 200, 403, 403, 403]),
        ("client", [200, 403, 200, 403, 403]),
        ("admin", [200] * 4 + [403]),
    ],
)
async def test_each_role_may_do_its_own_within_its_scope(rig, role, statuses):
    key = await make(rig, "ours", role, pools=["default"])
    asked = [
        ("GET", "/state"),
        ("GET", "/pools/default/usage"),
        ("POST", "/decide"),
        ("PATCH", "/pools/default"),
    ]
    bodies = {"POST": ORDER, "PATCH": {"paused": True}}
    answers = [
        await rig.http.request(*it, json=bodies.get(it[0]), headers=key) for it in (*asked, ("GET", "/keys"))
    ]
    assert [each.status_code for each in answers] == statuses
    updates = (await rig.http.get("/pools/default/updates", headers=ADMIN)).json()["updates"]
    assert [each["key"] for each in updates] == ["ours"] * (role == "admin")


async def test_a_key_lasts_until_it_is_revoked_and_only_its_hash_is_stored(rig, tmp_path):
    key = await make(rig, "ours", "client")
    secret = key["authorization"].split("_", 1)[1]
    await rig.restart()
    assert not any(secret.encode() in file.read_bytes() for file in tmp_path.iterdir())
    assert secret not in (listed := await rig.http.get("/keys", headers=ADMIN)).text
    assert [each["name"] for each in listed.json()["keys"]] == ["ours"]
    assert (await rig.http.post("/decide", json=ORDER, headers=key)).status_code == 200
    assert (await make(rig, "ours", "read")).status_code == 409
    assert [(await rig.http.delete("/keys/ours", headers=ADMIN)).status_code for _ in range(2)] == [204, 404]
    for _ in range(2):
        assert (await rig.http.post("/decide", json=ORDER, headers=key)).status_code == 401
        await rig.restart()


@pytest.mark.parametrize(
    ("more", "field"),
    [
        ({"role": "client", "resources": ["a"]}, "resources"),
        ({"pools": []}, "pools"),
        ({"name": "a b"}, "name"),
    ],
)
async def test_a_bad_request_for_a_key_names_its_field(rig, more, field):
    refusal = await make(rig, **{"name": "ours", "role": "read"} | more)
    assert (refusal.status_code, refusal.json()["field"]) == (422, field)


async def test_a_revocation_whose_answer_was_lost_takes_effect(rig, monkeypatch):
    key, replace = await make(rig, "ours", "client"), rig.store.replace_keys

    def fail_afterwards(*both):
        replace(*both)
        raise StoreError("the disk is on fire")

    monkeypatch.setattr(rig.store, "replace_keys", fail_afterwards)
    assert (await rig.http.delete("/keys/ours", headers=ADMIN)).status_code == 503
    await eventually(lambda: not rig.node.keys.by_digest)
    assert (await rig.http.get("/state", headers=key)).status_code == 401


async def test_an_open_service_cannot_be_locked_without_an_admin_nor_opened_again(tmp_path):
    async with Rig(tmp_path) as rig:
        assert (await make(rig, "first", "admin", {}, pools=["a"])).status_code == 409
        key = await make(rig, "first", "admin", {})
        assert (await rig.http.get("/pools")).status_code == 401
        assert (await rig.http.delete("/keys/first", headers=key)).status_code == 409


async def test_a_connection_that_is_known_loses_its_key_at_once(tmp_path):
    async with connected(tmp_path) as caller:

        async def make_key(name, role, key=None, **scope):
            body = json.dumps({"name": name, "role": role, **scope}).encode()
            return "Bearer " + (await caller.ask(request("POST /keys", body, Authorization=key)))[2]["key"]

        async def statuses(order=None, **headers):
            return [(await caller.ask(post(order or {}, **headers)))[0] for _ in range(3)]

        assert await statuses() == [200] * 3
        admin = await make_key("boss", "admin")
        assert await statuses() == [401] * 3
        key = await make_key("ours", "client", admin, pools=["default"])
        assert await statuses({"pool": "default"}, Authorization=key) == [200] * 3
        assert await statuses({"pool": "another"}, Authorization=key) == [403] * 3
        await caller.rig.node.keys.revoke("ours", needs_admin=True)
        assert await statuses({"pool": "default"}, Authorization=key) == [401] * 3


def test_the_command_makes_lists_and_revokes():
    with Server("--store", "memory", "--admin-key", "admin") as server:

        def keys(*arguments):
            environment = {"BIDPRICE_URL": server.url, "BIDPRICE_ADMIN_KEY": "admin"}
            return CliRunner().invoke(bidprice, ["keys", *arguments], env=environment).stdout

        client = Client(
            server.url, key=keys("create", "a", "--role=read", "--pool=p", "--pool=q", "--resource=r")
        )
        assert client.pools() == []
        assert keys("list").splitlines()[1].split()[::3] == ["a", "p,q"]
        keys("revoke", "a")
        assert json.loads(keys("list", "--json")) == {"keys": []}
        with pytest.raises(AccessDenied):
            client.pools()
