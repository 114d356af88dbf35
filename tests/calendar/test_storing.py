"""A calendar through restarts, audits, pruning, copies, a wrong clock, and its own log."""

import contextlib
import csv
import json
import struct
from contextlib import closing
from random import Random

import pytest

from bidprice import BidpriceError
from bidprice.journal.entries import ChangeEntry, DecisionsEntry, SettingsEntry
from bidprice.journal.facts import Opening
from bidprice.store.audit import audit
from bidprice.store.copying import copy_store
from bidprice.store.opening import open_store
from bidprice.store.sqlite import SqliteStore
from tests.lab.commands import command
from tests.support.calendars import DAY, check_store, day, hotel, nights, stay
from tests.support.postgres import new_database
from tests.support.rig import HeldSolver, Rig
from tests.support.stores import rewrite, run_command, sql
from tests.support.web import get, lines, refusal


async def prune(rig, before):
    reply = await rig.http.delete("/pools/default/orders", params={"before": day(before)})
    return reply.raise_for_status().json()["orders"]


@pytest.fixture
async def aged(rig):
    """On day 5. Entries: 1 the pool, 2 a capacity, 3 to 6 the orders, 7 a cancellation, 8 an amendment."""
    await hotel(rig, 3)
    await rig.service.change_calendar("default", {"from": day(8), "resources": {"rooms": 2}})
    for name, first, stop in [("ended", 0, 2), ("cancelled", 6, 9), ("running", 4, 7), ("later", 3, 4)]:
        await rig.decide(9, [1], id=name, **stay(first, stop))
        rig.clock.now += DAY
    rig.clock.now += DAY
    await rig.service.cancel("default", "cancelled")
    await rig.service.amend("default", "running", {"ends_at": day(9)})
    return rig


async def test_pruning_stops_at_the_first_order_that_has_not_ended(aged):
    assert [await prune(aged, before) for before in (0, 1, 99, 99)] == [0, 1, 1, 0]
    assert [row["id"] for row in lines(await aged.http.get("/pools/default/orders"))] == ["running", "later"]
    assert refusal(await aged.http.get("/pools/default/orders/ended")) == (404, "order")
    await check_store(aged)
    state = await aged.state()
    assert (state.orders, state.cancelled, state.revenue) == (4, 1, 27)
    assert [(await aged.decide(9, [1], **stay(7, 9)))["accepted"] for _ in range(2)] == [True, False]
    aged.clock.now += 9 * DAY
    assert await prune(aged, 99) == 4
    assert (await aged.decide(9, [3], id="ended"))["sequence"] == 7
    await check_store(aged)


async def test_a_pruned_pool_is_backed_up_and_goes_through_postgres(aged, tmp_path, capsys):
    await prune(aged, 99)
    expected = await aged.service.calendar("default", day(0), day(9))
    assert run_command(capsys, "backup", "--data", aged.path, tmp_path / "backup")[0] == 0
    with (
        closing(SqliteStore(tmp_path / "backup", read_only=True)) as backup,
        closing(open_store(new_database(), None)) as postgres,
        closing(SqliteStore(tmp_path / "copy")) as copy,
    ):
        copy_store(backup, postgres)
        assert audit(postgres).clean
        copy_store(postgres, copy)
    async with Rig(tmp_path / "copy", clock=aged.clock) as rig:
        assert await rig.service.calendar("default", day(0), day(9)) == expected
        await rig.service.cancel("default", "running")
        assert await nights(rig, 3, 9) == [1, 1, 0, 0, 0, 0]
        await check_store(rig)


def double(entry):
    entry.orders.amounts = struct.pack("<d", 2)


def close_a_night(entry):
    entry.capacities = [(*entry.capacities[0][:3], 0.0)]


def sell_another(opening):
    opening.sold = [(resource, period, str(2 * int(nanos))) for resource, period, nanos in opening.sold]


@pytest.mark.parametrize(
    ("where", "kind", "change", "expected"),
    [
        (6, DecisionsEntry, double, "what is sold of rooms from 2027-01-18"),
        (2, SettingsEntry, close_a_night, "rooms from 2027-01-23"),
        (7, ChangeEntry, lambda entry: setattr(entry, "time", entry.time + 2 * DAY), "rooms from 2027-01-21"),
        ("opening", Opening, sell_another, "what is sold of rooms from 2027-01-15"),
    ],
)
async def test_the_audit_sees_a_ledger_that_its_journal_does_not_lead_to(aged, where, kind, change, expected):
    await prune(aged, 99 if where == "opening" else 0)  # which takes a snapshot
    async with aged.stopped():
        rewrite(aged.path, where, kind, change)
        with closing(SqliteStore(aged.path, read_only=True)) as store:
            report = audit(store)
    assert not report.clean
    assert expected in str(report)


@pytest.mark.parametrize("policy", ["fcfs", "auto"])
@pytest.mark.parametrize("restart", [False, True])
async def test_the_clock_is_reset_after_a_leap_past_all_that_is_kept(rig, restart, policy):
    await hotel(rig, policy=policy)
    await rig.service.change_calendar("default", {"from": day(2), "resources": {"rooms": 5}})
    await rig.decide(9, [2], id="stays", **stay(1, 3))
    await rig.decide(9, [1], id="goes", **stay(3, 5))
    await rig.decide(9, [1], id="lapses", hold_seconds=60, **stay(4, 6))
    rig.clock.now += 300 * DAY
    await rig.decide(9, [1], id="held", hold_seconds=60)
    await rig.service.cancel("default", "goes")
    if restart:
        await rig.restart()
    rig.clock.now -= 300 * DAY
    assert (await rig.decide(9, [1], **stay(7, 8)))["reason"] == "closed"
    (await rig.http.post("/pools/default/reset-clock")).raise_for_status()
    assert await nights(rig, 1, 6) == [2, 2, 0, 0, 0]
    assert await nights(rig, 300, 301, "held") == [1]
    assert [(await rig.decide(9, [1], **stay(n, n + 1)))["accepted"] for n in (1, 2)] == [False, True]
    await check_store(rig)
    rig.clock.now += 9 * DAY
    assert await nights(rig, 300, 301) == [0]
    assert await prune(rig, 999) == 7
    await check_store(rig)


async def test_pruning_while_ahead_of_the_clock_loses_no_balance(rig):
    await hotel(rig, per="month")
    await rig.service.change_calendar("default", {"from": day(40), "resources": {"rooms": 5}})
    rig.clock.now += 9000 * DAY
    await rig.decide(9, [3])
    rig.clock.now -= 9000 * DAY
    assert (await rig.http.delete("/pools/default/orders", params={"before": day(99_999)})).status_code == 409
    (await rig.http.post("/pools/default/reset-clock")).raise_for_status()
    assert await nights(rig, 40, 41, "capacity") == [5]
    await check_store(rig)


async def test_the_longest_orders_are_audited_and_pruned_by_the_run(rig):
    """Period by period, this would take minutes."""
    await hotel(rig, 500, per="minute", book_ahead_days=40)
    order = {"reward": 1, "demand": [1], "hold_seconds": 1}
    await rig.service.decide_batch(
        {"orders": [order | {"duration_seconds": 60 * (50_000 - n)} for n in range(500)]}
    )
    rig.clock.now += 2
    await rig.decide(1, [500], duration_seconds=DAY)
    assert await prune(rig, 1) == 500
    assert audit(rig.store).clean


async def test_memory_follows_the_periods_on_sale(rig):
    await hotel(rig, 99, per="hour")
    sizes = []
    for _ in range(200):
        await rig.decide(9, [1], duration_seconds=5 * DAY)
        rig.clock.now += 4 * DAY
        sizes.append(rig.core().ledger.size)
    assert max(sizes[20:]) <= max(sizes[:20])
    assert await nights(rig, 4, 800) == ([1] * 8 + [2] * 24 + [1] * 64) * 199
    await check_store(rig)


def bookings(random, days, each_day=30):
    """The day on which each is made, its first night, and its reward. Twice as many come as fit."""
    return [(n, n + random.randint(1, 9), random.randint(50, 150)) for n in days for _ in range(each_day)]


async def test_a_history_with_real_dates_prices_the_nights_to_come(rig):
    await hotel(rig, 15, policy="auto")
    rows = [
        f"{day(n)}T09:00,{day(first)},{day(first + 1)},{reward},1"
        for n, first, reward in bookings(Random(0), range(-60, 0))
    ]
    body = "\n".join(["time,starts_at,ends_at,reward,rooms", *rows])
    receipt = (await rig.http.put("/pools/default/history", content=body)).raise_for_status().json()
    assert (receipt["orders"], receipt["warnings"]) == (len(rows), [])
    for _ in range(2):
        await rig.settle()
        assert await nights(rig, 9, 12, "price") == pytest.approx([100] * 3, abs=25)
        [later] = set(await nights(rig, 15, 20, "price"))  # further ahead than anyone has booked
        assert later == pytest.approx(100, abs=25)
        await rig.restart()
    assert (await rig.state()).resolves.failed == 0


@pytest.mark.parametrize("is_lost", [False, True])
async def test_what_was_learned_survives_or_is_rebuilt(rig, is_lost):
    await hotel(rig, 15, policy="auto")
    for n in range(20):
        orders = [
            {"reward": reward, "demand": [1], **stay(first, first + 1)}
            for _, first, reward in bookings(Random(n), [n])
        ]
        await rig.service.decide_batch({"orders": orders})
        await rig.settle()
        rig.clock.now += DAY
    prices, sold = await nights(rig, 29, 34, "price"), await nights(rig, 0, 40)
    assert min(prices) > 50
    if is_lost:  # The safety net's score starts afresh.
        prices = [price / rig.core().pricing.net.factor for price in prices]
    async with rig.stopped():
        if is_lost:
            sql(rig.path, "DELETE FROM documents WHERE name IN ('learned', 'prices')")
        rig.solve = HeldSolver()
    assert await nights(rig, 29, 34, "price") == pytest.approx(prices, rel=0.15)
    assert await nights(rig, 0, 40) == sold
    assert audit(rig.store).clean


@pytest.mark.parametrize("form", ["csv", "jsonl"])
@pytest.mark.parametrize("seed", range(3))
async def test_the_log_replays_to_the_same_decisions(rig, tmp_path, capsys, form, seed):
    settings = {"resources": {"a": 6, "b": 9}, "per": {"a": "hour", "b": "day"}, "policy": "fcfs"}
    settings |= {"time_zone": "Asia/Kolkata", "book_ahead_days": 3}
    await rig.create(**settings)
    random, service, reasons = Random(seed), rig.service, []
    for number in range(150):
        rig.clock.now += random.uniform(1, 3000)
        start = rig.clock.now + random.uniform(-0.5, 3.3) * DAY
        dates = random.choice(
            [
                {},
                {"duration_seconds": 9000},
                {"starts_at": start},
                {"starts_at": start, "ends_at": start + 2e4},
            ]
        )
        demand, hold = [random.randint(0, 3), random.randint(0, 1)], random.choice([None, None, 7000])
        reasons.append(
            (await rig.decide(number + 1, demand, id=str(number), hold_seconds=hold, **dates))["reason"]
        )
        rig.clock.now += 1
        act, *body = random.choice(
            [
                (service.cancel,),
                (service.amend, {"ends_at": rig.clock.now + random.uniform(0, 3e4)}),
                (service.amend, {"demand": [1, 1]}),
                (service.confirm, {"revive": True}),
            ]
        )
        with contextlib.suppress(BidpriceError):
            await act("default", str(max(0, number - random.randrange(5))), *body)
    assert set(reasons) == {"accepted", "no_capacity", "closed"}
    (tmp_path / "pool.json").write_text(json.dumps(settings))
    (tmp_path / "log").write_bytes(
        (await rig.http.get("/pools/default/orders", params={"format": form})).content
    )
    ran = command(
        capsys, "replay --json", tmp_path / "pool.json", tmp_path / "log", "--decisions", tmp_path / "out.csv"
    )
    assert "warning" not in ran.err
    assert [
        row["reason"] for row in csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    ] == reasons
    assert ran.results[0]["revenue"] == (await get(rig.http, "/state"))["revenue"]
