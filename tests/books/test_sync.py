import asyncio
from random import Random

import pytest

from bidprice.core import syncing
from bidprice.runtime import syncs
from bidprice.store.audit import audit
from tests.support.calendars import DAY, check_store, day, hotel, midnight, nights, stay
from tests.support.front_desk import FrontDesk
from tests.support.web import decide, get, refusal


def row(id, first, stop, reward=100, rooms=1, cancelled=""):
    return f"{id},{day(first)},{day(stop)},{reward},{rooms},{day(-9)},{cancelled}"


def counts(reply):
    return [reply.raise_for_status().json()[name] for name in ("added", "changed", "cancelled", "unchanged")]


@pytest.fixture(params=["in one pass", "by the index"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(syncs, "_ORDERS_FOR_AN_ID", 10**9 if request.param == "in one pass" else -1)


async def test_it_says_what_it_did_and_what_is_oversold(rig, sync, either_way):
    http = await hotel(rig)
    await decide(http, 100, [1], id="sold-here", **stay(4, 5))
    await decide(http, 100, [1], id="held", hold_seconds=9, **stay(5, 6))
    rows = [
        row("a", 1, 3),
        row("b", 2, 3, rooms=2),
        row("c", 1, 2, cancelled=day(-2)),
        row("sold-here", 4, 5),
    ]
    rows += [row("held", 5, 6)]
    assert counts(await sync(rows, dry_run=True)) == [3, 1, 0, 1]
    assert (await rig.state()).orders == 2
    reply = await sync(rows)
    assert counts(reply) == [3, 1, 0, 1]
    assert reply.json()["oversold"] == [{"resource": "rooms", "period": midnight(2), "shortfall": 1}]
    position = rig.core().outbox.position
    assert (counts(await sync(rows)), rig.core().outbox.position) == ([0, 0, 0, 5], position)
    rows[:3] = row("a", 1, 3, reward=101), row("b", 2, 3, cancelled=day(0)), row("c", 1, 2)
    assert (await sync(rows)).json() == {"added": 0, "changed": 2, "cancelled": 1, "unchanged": 2}
    assert (await nights(rig, 1, 6), (await rig.state()).revenue) == ([2, 1, 0, 1, 1], 401)
    await check_store(rig)


@pytest.mark.parametrize(
    "other", [row("a", 2, 3), row("a", 1, 2), row("a", 1, 3, rooms=2), row("a", 1, 3, reward=-1)]
)
async def test_any_difference_is_a_change(rig, sync, either_way, other):
    await hotel(rig)
    await sync([row("a", 1, 3, reward=-2)])
    assert counts(await sync([other.replace(",100,", ",-2,")])) == [0, 1, 0, 0]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (row("z", 1, 2, reward="much"), "line 4"),
        (row("z", 2, 1), "line 4"),
        (row("z", 1, 9000), "line 4: ends_at: must be at most 3,660 days ahead"),
        (row("a", 1, 3), "line 4, column 'id': 'a' is also the id of another order (body, line 2)"),
    ],
)
async def test_a_bad_row_is_named_and_nothing_changes(rig, sync, bad, words):
    await hotel(rig)
    reply = await sync([row("a", 1, 2), row("b", 1, 2), bad])
    assert (refusal(reply)[0], words in reply.json()["detail"]) == (422, True), reply.text
    assert (await rig.state()).orders == 0


async def test_only_synced_orders_that_have_not_begun_are_cancelled_for_being_missing(rig, sync, either_way):
    http = await hotel(rig, rooms=9)
    for id in ("in-no-file", "in-a-file"):
        await decide(http, 100, [1], id=id, **stay(3, 4))
    await sync([row("begins", 1, 4), row("gone", 3, 4), row("stays", 3, 4), row("in-a-file", 3, 4)])
    rig.clock.now += DAY
    await rig.restart()
    assert counts(await sync([row("stays", 3, 4)])) == [0, 0, 0, 1]
    assert counts(await sync([row("stays", 3, 4)], cancel_missing=True)) == [0, 0, 2, 1]
    statuses = {it["id"]: it["status"] for it in (await rig.service.reports.log("default", 0, 9))[0]}
    assert {id for id, status in statuses.items() if status == "cancelled"} == {"gone", "in-a-file"}
    assert counts(await sync([row("stays", 3, 4), row("gone", 3, 4)], cancel_missing=True)) == [0, 1, 0, 1]


async def test_beyond_the_limit_the_first_ids_are_forgotten(rig, sync, monkeypatch):
    monkeypatch.setattr(syncing, "MAX_SYNCED_IDS", 2)
    await hotel(rig, rooms=9)
    await sync([row(id, 1, 2) for id in "abc"])
    assert counts(await sync([row("c", 1, 2)], cancel_missing=True)) == [0, 0, 1, 1]
    assert (await rig.service.order("default", "a")).status == "accepted"


async def test_a_file_that_lacks_much_needs_a_second_confirmation(rig, sync):
    await hotel(rig, rooms=99)
    rows = [row(number, 1, 2) for number in range(40)]
    await sync(rows)
    cut_short = [*rows[:20], row("new", 1, 2)]
    reply = await sync(cut_short, cancel_missing=True)
    assert (refusal(reply), await nights(rig, 1, 2)) == ((409, "force"), [40])
    assert "lacks 20 of the 40" in reply.json()["detail"]
    assert "needs force" in (await sync(cut_short, cancel_missing=True, dry_run=True)).json()["warnings"][0]
    assert counts(await sync(cut_short, cancel_missing=True, force=True)) == [1, 0, 20, 20]


async def test_so_does_a_file_whose_ids_a_spreadsheet_has_changed(rig, sync):
    await hotel(rig, rooms=99)
    await sync([row(f"{number:04}", 1, 2, reward=number) for number in range(1, 30)])
    reply = await sync([row(number, 1, 2, reward=number) for number in range(1, 30)])
    assert (refusal(reply), "booked twice" in reply.json()["detail"]) == ((409, "force"), True)
    assert counts(await sync([row(number, 1, 2, reward=number) for number in range(30, 60)]))[0] == 30


async def test_rows_without_ids_are_known_by_their_content(rig, sync):
    await hotel(rig, rooms=9)
    twin, cancelled = row("", 1, 2), row("", 1, 2, cancelled=day(0))
    assert counts(await sync([twin, twin, row("", 2, 3)])) == [3, 0, 0, 0]
    assert counts(await sync([row("", 2, 3), twin, cancelled])) == [0, 0, 1, 2]
    assert counts(await sync([cancelled, twin, row("", 2, 3)])) == [0, 0, 0, 3]
    assert "on the books twice" in (await sync([cancelled, twin, row("", 2, 4)])).json()["warnings"][0]
    await sync([cancelled, twin, row("", 2, 4)], cancel_missing=True)
    assert await nights(rig, 1, 4) == [1, 1, 1]


async def test_ids_that_were_written_as_decimals_are_the_same_ids(rig, sync):
    await hotel(rig)
    await sync([row(12, 1, 2), row(130, 1, 2)])
    assert counts(await sync([row(12.0, 1, 2), row(130.0, 1, 2)])) == [0, 0, 0, 2]


async def test_the_ids_that_rows_are_given_never_change(rig, sync):
    await hotel(rig)
    await sync([row("", 1, 2)])
    assert (await rig.service.reports.log("default", 0, 9))[0][0]["id"] == "row-ed4bb775921aca76977b6f4a"


async def test_a_team_starts_in_mid_month(rig, sync):
    await rig.create(resources={"usd": 100}, renew="month")
    rows = [f"{age},{day(-age)},1,2" for age in range(1, 40)]
    assert counts(await sync(rows, "id,time,reward,usd")) == [39, 0, 0, 0]
    assert (await rig.state()).resources["usd"].sold == 28
    rows[-1] = f"39,{day(-39)},1,9"
    assert counts(await sync(rows, "id,time,reward,usd", cancel_missing=True)) == [0, 1, 0, 38]
    assert ((await rig.state()).resources["usd"].sold, audit(rig.store).problems) == (28, [])


async def test_a_file_of_several_seasons_does_not_fill_one(rig, sync):
    await rig.create(resources={"seats": 9}, horizon=9)
    reply = await sync(["1,5,1", "2,5,1"], "season,reward,seats")
    assert "makes 2 seasons, but the pool sells one" in reply.json()["detail"]


async def test_a_pools_log_is_an_export_too(rig, sync):
    http = await hotel(rig, rooms=1)
    options = [{"name": str(n), "reward": 50 * n, "demand": [n]} for n in (1, 2)]
    await http.post("/decide", json={"options": options, **stay(1, 2)})
    await decide(http, 100, [1], **stay(1, 2))
    await sync([row("a", 2, 3)])
    await sync([row("a", 3, 5)])
    log = (await http.get("/pools/default/orders?format=csv")).content
    assert counts(await sync(log)) == [0, 0, 0, 2]
    await rig.node.delete("default")
    await hotel(rig)
    assert (counts(await sync(log)), await nights(rig, 1, 5)) == ([2, 0, 0, 0], [1, 0, 1, 1])


async def test_the_pool_answers_and_tells_its_progress_meanwhile(rig, sync, monkeypatch):
    monkeypatch.setattr(syncing, "_PART_ORDERS", 2)
    http, seen = await hotel(rig, rooms=999), set()
    running = asyncio.create_task(sync([row(number, 1, 2) for number in range(100)]))
    while not running.done():
        seen.add(tuple((await get(http, "/pools/default/sync")).values()))
        await decide(http, 1, [1], **stay(2, 3))
    assert len({done for stage, done, orders in seen if (stage, orders) == ("recording", 100)}) > 5
    assert (await get(http, "/pools/default/sync"))["stage"] == "idle"


async def test_nightly_syncs_that_are_cut_short_leave_the_last_exports_books(rig, sync, monkeypatch):
    monkeypatch.setattr(syncing, "_PART_ORDERS", 4)
    await hotel(rig, rooms=20, policy="auto")
    random, record, failed = Random(0), syncing._record, 0
    desk = FrontDesk(random, 10)

    def failing(*arguments):
        rig.store.fault = random.choice([None] * 30 + ["before", "after"])
        return record(*arguments)

    for night in range(40, -1, -1):
        rig.clock.now += DAY
        desk.work_until(rig.clock.now)
        monkeypatch.setattr(syncing, "_record", failing if night else record)
        if (await sync(desk.export(), cancel_missing=True)).status_code == 503:
            failed += 1
            await rig.restart()
    first = int(rig.clock.now // DAY) - 40
    assert ((await rig.state()).revenue, await nights(rig, 1, 200)) == desk.books(first, first + 199)
    assert failed > 5
    await check_store(rig)
