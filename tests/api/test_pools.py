from tests.support.rig import eventually
from tests.support.web import decide, get, refusal, seats

SETTINGS = {"resources": {"seats": 10}, "horizon": 100}


async def test_put_creates_once(rig):
    http = rig.http
    created, repeated = [await http.put("/pools/a", json=SETTINGS) for _ in range(2)]
    assert (created.status_code, repeated.status_code) == (201, 200)
    assert created.json() == repeated.json() == await get(http, "/pools/a")
    assert (await http.put("/pools/a", json=created.json())).status_code == 200
    assert refusal(await http.put("/pools/a", json=SETTINGS | {"horizon": 5})) == (409, "horizon")
    assert [pool["id"] for pool in (await get(http, "/pools"))["pools"]] == ["a"]


async def test_a_repeated_put_does_not_undo_a_patch(rig):
    await rig.http.put("/pools/a", json=SETTINGS)
    await rig.http.patch("/pools/a", json={"resources": {"seats": 4}})
    assert (await rig.http.put("/pools/a", json=SETTINGS)).json()["resources"] == {"seats": 4}


async def test_a_deleted_pool_leaves_nothing(rig, http):
    await decide(http, 1, [1, 0], id="a")
    old = rig.node.pools["default"].handle
    assert (await http.delete("/pools/default")).status_code == 204
    assert refusal(await http.post("/decide", json={"reward": 1, "demand": [1, 0]})) == (404, "pool")
    await http.put("/pools/default", json=SETTINGS)
    assert (await decide(http, 5, [3], id="a"))["sequence"] == 1
    await eventually(lambda: not rig.store.documents(old, ["snapshot"]))
    await rig.restart()
    assert rig.store.entries(old, 0, 1) == []
    assert (await seats(rig.http))["sold"] == 3


async def test_capacity_below_what_is_sold_shows_a_shortfall(http):
    await decide(http, 1, {"seats": 8}, id="a")
    await http.patch("/pools/default", json={"resources": {"seats": 5}})
    assert {"capacity": 5, "sold": 8, "remaining": 0, "shortfall": 3}.items() <= (await seats(http)).items()
    assert (await decide(http, 1, {"seats": 1e-9}))["reason"] == "no_capacity"
    assert (await decide(http, 1, {"cargo": 1}))["accepted"]
    await http.post("/pools/default/orders/a/confirm", json={"demand": {"seats": 4}})
    assert {"remaining": 1, "shortfall": 0}.items() <= (await seats(http)).items()


async def test_overbooking_and_new_resources(rig, http):
    await http.patch("/pools/default", json={"resources": {"meals": 2}, "overbooking": {"seats": 1}})
    await rig.restart()
    assert (await decide(rig.http, 1, [11, 0, 2]))["accepted"]
    assert (await decide(rig.http, 1, {"seats": 1}))["resource"] == "seats"


async def test_a_paused_pool_is_closed_but_takes_cancellations(http):
    await decide(http, 1, [1, 0], id="a")
    await http.patch("/pools/default", json={"paused": True})
    await http.patch("/pools/default", json={"horizon": 50})
    assert (await decide(http, 1, [1, 0]))["reason"] == "closed"
    assert (await get(http, "/state"))["status"] == "paused"
    assert (await http.post("/pools/default/orders/a/cancel")).status_code == 200
    await http.patch("/pools/default", json={"paused": False})
    assert (await decide(http, 1, [10, 0]))["accepted"]


async def test_a_window_opens_closes_and_moves(rig):
    await rig.create(resources={"seats": 9}, opens_at="2027-01-15T09:00Z", closes_at="2027-01-15T10:00Z")
    reasons = []
    for seconds in (3599, 1, 3599, 1):
        rig.clock.now += seconds
        reasons.append((await decide(rig.http, 1, [0]))["reason"])
    assert reasons == ["closed", "accepted", "accepted", "closed"]
    await rig.http.patch("/pools/default", json={"closes_at": "2027-01-15T11:00Z"})
    assert (await decide(rig.http, 1, [0]))["accepted"]
    assert (await get(rig.http, "/state"))["pace"]["progress"] == 0.5
