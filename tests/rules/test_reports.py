"""Usage, the log's filters, and the record of updates."""

import csv
import hashlib
import io
import json
import random
from collections import Counter

import pytest

from bidprice.api.access import Access
from bidprice.journal import totals
from bidprice.runtime import reports
from bidprice.store.audit import audit
from tests.support.calendars import DAY, day, hotel, midnight, stay
from tests.support.rig import Rig
from tests.support.web import decide, get, lines, refusal

POOL = "/pools/default"


async def table(http, path, **query):
    reply = (await http.get(path, params=query | {"format": "csv"})).raise_for_status()
    return list(csv.DictReader(io.StringIO(reply.text)))


@pytest.fixture
async def log(rig, monkeypatch):
    """A budget's log of every sort of order, over two months. It is read in many pieces."""
    monkeypatch.setattr(totals, "_PAGE_ORDERS", 16)
    monkeypatch.setattr(reports, "_LATEST_STRIDE", 25)
    draw, teams = random.Random(5), ["a", "b", "c"]
    await rig.create(
        resources=dict.fromkeys(["all", *teams], 40),
        per="month",
        policy="fcfs",
        rules={"x": {"min_price": 1}},
    )
    for batch in range(30):
        rig.clock.now += DAY
        orders = [
            {
                "id": f"{batch}-{n}",
                "reward": draw.randint(1, 20),
                "demand": {"all": 1, draw.choice(teams): 2.5},
            }
            | draw.choice(
                [{}, {"segment": "pro"}, {"segment": "=free", "hold_seconds": draw.choice([60, 30 * DAY])}]
            )
            for n in range(draw.randint(1, 9))
        ]
        (await rig.http.post("/decide/batch", json={"orders": orders})).raise_for_status()
        address = f"{POOL}/orders/{batch}-0"
        await draw.choice(
            [
                lambda it: rig.http.post(it + "/cancel"),
                lambda it: rig.http.post(it + "/confirm", json={"reward": 3, "demand": {"all": 0.5, "c": 1}}),
                lambda it: rig.http.put(it, json={"reward": 7, "demand": {"b": 1}, "segment": "moved"}),
            ]
        )(address)
    await rig.http.put(f"{POOL}/orders/late", json={"reward": 9, "demand": {"a": 1}, "sold_at": day(2)})
    return lines(await rig.http.get(f"{POOL}/orders"))


def as_it_stands(order):
    """Its time, reward and demand; and whether it stands."""
    stands = order["status"] in ("accepted", "held", "confirmed")
    prefix = "settled_" if stands and order["settled_at"] else ""
    return order["sold_at"] or order["time"], order[prefix + "reward"], order[prefix + "demand"], stands


async def test_usage_agrees_with_the_log_the_ledger_and_the_audit(rig, log):
    expected = Counter()
    for order in log:
        time, reward, demand, stands = as_it_stands(order)
        for name, amount in demand.items():
            figures = {
                "orders": 1,
                "refused": order["status"] == "rejected",
                "revenue": reward * stands,
                name: amount * stands,
            }
            expected.update({(time[:7], order["segment"], name, it): value for it, value in figures.items()})
    answer = await get(rig.http, f"{POOL}/usage", by="resource,segment,month")
    found = {
        (row["month"], row["segment"], row["resource"], name): value
        for row in answer["usage"]
        for name, value in (row["amounts"] | {it: row[it] for it in ("orders", "refused", "revenue")}).items()
    }
    assert found == dict(expected)
    total, state, report = answer["total"], await rig.state(), audit(rig.store)
    assert (report.clean, report.pools[0].orders) == (True, total["orders"])
    assert (total["orders"] - total["refused"], total["revenue"]) == (state.accepted, state.revenue)
    assert (await get(rig.http, f"{POOL}/usage"))["usage"] == [total]
    days = (await get(rig.http, f"{POOL}/usage", by="day", **{"from": day(2), "until": day(9)}))["usage"]
    counts = Counter(as_it_stands(order)[0][:10] for order in log)
    assert [(row["day"], row["orders"]) for row in days] == [(day(n), counts[day(n)]) for n in range(2, 9)]
    rows = await table(rig.http, f"{POOL}/usage", by="segment")
    assert [row["segment"] for row in rows] == ["", "'=free", "moved", "pro"]
    assert sum(float(row["amounts.all"]) for row in rows) == total["amounts"]["all"]


async def test_usage_counts_each_night_of_a_stay(rig):
    http = await hotel(rig)
    await decide(http, 300, [2], id="a", **stay(1, 4))
    await http.patch(f"{POOL}/orders/a", json={"ends_at": day(5)})
    await decide(http, 100, [1], **stay(5, 7))
    await decide(http, 100, [1], **stay(2, 3))
    [row] = await table(http, f"{POOL}/usage", by="resource")
    assert row == {"resource": "rooms", "orders": "3", "refused": "1", "amount": "10", "revenue": "400"}


FILTERS = [
    ({"reason": "no_capacity"}, lambda order: order["reason"] == "no_capacity"),
    ({"status": "expired"}, lambda order: order["status"] == "expired"),
    ({"status": "held", "resource": "a"}, lambda order: order["status"] == "held" and "a" in order["demand"]),
    ({"rule": "x"}, lambda order: order["rule"] == "x"),
    ({"segment": "moved"}, lambda order: order["segment"] == "moved"),
    ({"resource": "c"}, lambda order: "c" in as_it_stands(order)[2]),
    ({"from": day(2), "until": day(9)}, lambda order: day(2) <= as_it_stands(order)[0] < day(9)),
]


async def test_the_log_is_filtered_page_by_page(rig, log):
    for query, selects in FILTERS:
        expected, found = list(filter(selects, log)), []
        reply = await rig.http.get(f"{POOL}/orders", params=query | {"limit": 3})
        while found.extend(lines(reply)) or "next" in reply.links:
            reply = await rig.http.get(reply.url.join(reply.links["next"]["url"]))
        assert found == expected != [], query
        assert (
            lines(await rig.http.get(f"{POOL}/orders", params=query | {"limit": 4, "latest": True}))
            == expected[-4:]
        )


async def test_a_trials_log_is_filtered_by_advice(rig):
    http = await hotel(rig, mode="trial", rules={"shut": {"segments": ["agency"], "closed": True}})
    assert (await get(http, f"{POOL}/usage"))["usage"] == [
        {"orders": 0, "refused": 0, "amounts": {}, "revenue": 0}
    ]
    for segment in ("web", "agency"):
        await decide(http, 9, [1], segment=segment)
    assert [order["segment"] for order in lines(await http.get(f"{POOL}/orders?advice=closed"))] == ["agency"]


@pytest.mark.parametrize(
    ("address", "field"),
    [
        ("usage?by=team", "by"),
        ("usage?from=2027-02-02&until=2027-02-01", "until"),
        ("orders?resource=x", "resource"),
    ],
)
async def test_a_wrong_query_is_named(rig, address, field):
    assert refusal(await (await hotel(rig)).get(f"{POOL}/{address}")) == (422, field)


async def test_updates_say_who_changed_what(tmp_path):
    async with Rig(tmp_path, access=Access(["caller"], ["first", "second"])) as rig:
        http = await hotel(rig)
        caller, first, second = ({"authorization": f"Bearer {key}"} for key in ("caller", "first", "second"))
        rule, address = {"min_price": 80, "note": "=agreed"}, f"{POOL}/rules/floor"
        assert (await http.put(address, json=rule, headers=caller)).status_code == 403
        made, again = [await http.put(address, json=rule, headers=first) for _ in range(2)]
        assert (made.status_code, again.status_code, again.json()) == (201, 200, rule)
        assert (await http.get(f"{POOL}/rules", headers=caller)).json() == {"rules": {"floor": rule}}
        await http.patch(POOL, json={"resources": {"rooms": 5}, "paused": True}, headers=second)
        assert refusal(await http.delete(address, headers=first | {"if-match": made.headers["etag"]})) == (
            412,
            "If-Match",
        )
        for start, until, rooms in ((2, 3, 9), (1, 3, 1)):
            change = {"from": day(start), "until": day(until), "resources": {"rooms": rooms}}
            await http.patch(f"{POOL}/calendar", json=change, headers=first)
        assert (await http.delete(address, headers=second)).status_code == 204
        assert refusal(await http.delete(address, headers=second)) == (404, "name")
        await rig.restart()
        assert (await rig.http.get(f"{POOL}/updates", headers=caller)).status_code == 403
        rig.http.headers.update(first)
        one, two = (f"admin-{hashlib.sha256(key).hexdigest()[:8]}" for key in (b"first", b"second"))
        updates = (await get(rig.http, f"{POOL}/updates"))["updates"]
        assert [(it["key"], it["field"], it["before"], it["after"], it["starts_at"]) for it in updates] == [
            (one, "rules.floor", None, rule, None),
            (two, "resources.rooms", 2, 5, None),
            (two, "paused", False, True, None),
            (one, "calendar.rooms", None, 9, midnight(2)),
            (one, "calendar.rooms", None, 1, midnight(1)),
            (one, "calendar.rooms", 9, 1, midnight(2)),
            (two, "rules.floor", rule, None, None),
        ]
        page = await rig.http.get(f"{POOL}/updates?limit=2")
        rest = await rig.http.get(page.url.join(page.links["next"]["url"]))
        assert [page.json()["updates"], rest.json()["updates"]] == [updates[:3], updates[3:6]]
        assert json.loads((await table(rig.http, f"{POOL}/updates"))[0]["after"]) == rule
