"""Whatever is accepted can be loaded again."""

import asyncio
import tempfile
from pathlib import Path

from hypothesis import example, given, settings
from hypothesis import strategies as st

from bidprice.journal.entries import SettingsEntry
from bidprice.journal.facts import Snapshot
from bidprice.model.settings import POLICY_NAMES
from bidprice.store.audit import audit
from tests.support.rig import Rig
from tests.support.stores import rewrite, small_store
from tests.support.web import get

amounts = st.sampled_from([0, 5e-324, 1e-9, 0.1, 1, 3, 2**22 + 0.1, 1e15])
signed = amounts | amounts.map(lambda amount: -amount)
names = st.sampled_from(["a", "b", "é" * 128, "'\"\\,"])
by_name = st.dictionaries(names, amounts, max_size=2)
counts = st.sampled_from([1, 2, 50, 10**12])
opens = st.sampled_from(["1900-01-01T00:00:00", "1900-01-01T00:00:00+14:00", "2027-01-15T07:59:59.999999Z"])
closes = st.sampled_from(["2027-01-15T08:00:01Z", "2999-12-31T23:59:59", "2999-12-31T23:59:59.999999-12:00"])
common = {
    "resources": by_name.map(lambda more: {"a": 9} | more),
    "policy": st.sampled_from(POLICY_NAMES),
    "time_zone": st.sampled_from(["UTC", "America/New_York", "Pacific/Kiritimati", "America/St_Johns"]),
}
optional = {
    "resolve_every": counts,
    "initial_prices": st.fixed_dictionaries({"a": amounts}),
    "overbooking": st.fixed_dictionaries({"a": amounts}),
    "enforce_capacity": st.booleans(),
    "allow_negative_demand": st.booleans(),
    "step_constant": st.sampled_from([5e-324, 1e15]),
}
horizons = (
    {"horizon": counts},
    {"opens_at": opens, "closes_at": closes},
    {"renew": st.sampled_from(["hour", "day", "week", "month"])},
)
pools = st.one_of(*(st.fixed_dictionaries(common | horizon, optional=optional) for horizon in horizons))
terms = {
    "reward": signed,
    "demand": st.dictionaries(names, signed, max_size=2) | st.fixed_dictionaries({"a": amounts}),
}
ids = st.sampled_from("xyz")
holds = {"hold_seconds": st.sampled_from([5e-324, 60, 30 * 86_400])}
orders = st.fixed_dictionaries(terms, optional={"id": ids, "segment": names} | holds)
flags = {"revive": st.booleans(), "overdraw": st.booleans()}
changes = {
    "resources": by_name,
    "horizon": st.none() | counts,
    "paused": st.booleans(),
    "overbooking_cost": by_name,
}
changes |= {"opens_at": st.none() | opens, "closes_at": st.none() | closes}
calls = st.one_of(
    st.tuples(st.just("POST /decide"), orders),
    st.tuples(st.just("POST /decide/batch"), st.fixed_dictionaries({"orders": st.lists(orders, max_size=4)})),
    st.tuples(
        ids.map("POST /pools/default/orders/{}/confirm".format),
        st.fixed_dictionaries({}, optional=terms | flags),
    ),
    st.tuples(
        ids.map("PATCH /pools/default/orders/{}".format), st.fixed_dictionaries({}, optional=terms | holds)
    ),
    st.tuples(ids.map("POST /pools/default/orders/{}/cancel".format), st.none()),
    st.tuples(st.just("PATCH /pools/default"), st.fixed_dictionaries({}, optional=changes)),
    st.tuples(
        st.sampled_from(["POST /pools/default/reset-clock", "DELETE /pools/default/seasons?before=2"]),
        st.none(),
    ),
    st.tuples(st.just("wait"), st.sampled_from([1, 3600, 40 * 86_400, -86_400])),
)
NEW_YORK = {
    "resources": {"a": 9},
    "time_zone": "America/New_York",
    "opens_at": "2027-01-01",
    "closes_at": "2028-01-01",
}
X = "/pools/default/orders/x"
A_WHOLE_LIFE = [
    ("POST /decide", {"id": "x", "reward": 1, "demand": {"a": 1}, "hold_seconds": 60}),
    (f"PATCH {X}", {"demand": {"a": 3}, "hold_seconds": 600}),
    ("wait", 3600),
    (f"POST {X}/confirm", {"demand": {"a": 1e15}, "overdraw": True}),
    (f"PATCH {X}", {"demand": {"a": 5e-324}}),
]


async def visible(http):
    state = await get(http, "/state")
    balances = {
        name: (each["sold"], each["held"], each["remaining"]) for name, each in state["resources"].items()
    }
    totals = [
        state[name] for name in ("season", "orders", "accepted", "holds", "revenue", "opens_at", "closes_at")
    ]
    log = (await http.get("/pools/default/orders")).raise_for_status().text
    return balances, totals, log, await get(http, "/pools/default"), await get(http, "/pools/default/seasons")


async def live(folder, pool, calls):
    async with Rig(folder) as rig:
        (await rig.http.put("/pools/default", json=pool)).raise_for_status()
        for route, body in calls:
            if route == "wait":
                rig.clock.now += body
            else:
                reply = await rig.http.request(*route.split(), json=body)
                assert reply.status_code < 500, reply.text
            await rig.settle()
        before = await visible(rig.http)
        await rig.restart()
        assert await visible(rig.http) == before
        assert (await rig.http.patch("/pools/default", json={"paused": True})).status_code == 200
        assert (await rig.node.in_store(audit)).problems == []


@settings(max_examples=60, derandomize=True, database=None, deadline=None)
@given(pools, st.lists(calls, min_size=4, max_size=15))
@example(NEW_YORK, [("PATCH /pools/default", {"closes_at": "2999-12-31T23:59:59"})])
@example(NEW_YORK, A_WHOLE_LIFE)
@example(NEW_YORK, A_WHOLE_LIFE[:2])
@example(NEW_YORK, A_WHOLE_LIFE[:4])
def test_any_accepted_calls_survive_a_restart(pool, calls):
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(live(Path(folder), pool, calls))


async def test_stored_settings_are_not_held_to_todays_rules(tmp_path):
    def break_the_rules(record):
        record.settings = record.settings.replace(b'"horizon":null', b'"horizon":99999999999999,"retired":1')

    await asyncio.to_thread(small_store, tmp_path)
    rewrite(tmp_path, "snapshot", Snapshot, break_the_rules)
    rewrite(tmp_path, 7, SettingsEntry, break_the_rules)
    async with Rig(tmp_path) as rig:
        assert (await get(rig.http, "/pools/default"))["horizon"] == 99_999_999_999_999
        assert (await rig.node.in_store(audit)).problems == []
