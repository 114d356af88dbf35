import asyncio
import struct
from contextlib import closing

import pytest

from bidprice.journal.entries import ChangeEntry, DecisionsEntry, StoredTerms
from bidprice.journal.facts import Snapshot, StoredLedger
from bidprice.model.settings import PoolChange
from bidprice.store.audit import audit
from bidprice.store.sqlite import SqliteStore
from tests.support.rig import Rig
from tests.support.stores import rewrite, small_store, sql


def report_on(path):
    with closing(SqliteStore(path, read_only=True)) as store:
        return audit(store)


def setting(name, value):
    return lambda record: setattr(record, name, value)


def test_a_sound_store_is_clean(tmp_path):
    report = report_on(small_store(tmp_path))
    assert report.clean
    assert [(pool.pool, pool.entries, pool.orders, pool.seasons) for pool in report.pools] == [
        ("default", 9, 5, 2)
    ]


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        (
            "UPDATE journal SET body = zeroblob(9) WHERE position = 3",
            "entry 3 of the journal does not match its",
        ),
        ("UPDATE documents SET checksum = 0 WHERE name = 'season-1'", "season-1 does not match its checksum"),
        ("DELETE FROM journal WHERE position = 1", "entry 1 of the journal is missing"),
        ("DELETE FROM journal WHERE position = 4", "entry 4 of the journal is missing"),
        ("DELETE FROM journal WHERE position = 8", "entry 8 of the journal is missing"),
        ("DELETE FROM journal WHERE position > 5", "the journal ends at entry 5"),
        ("UPDATE journal SET sequence = 7 WHERE position = 4", "entry 4 of the journal does not follow"),
        ("DELETE FROM order_ids WHERE id = 'b'", "the index of ids does not lead to order 2"),
        ("UPDATE order_ids SET sequence = 1 WHERE id = 'e'", "the index of ids does not lead to order 5"),
        ("DELETE FROM documents WHERE name = 'snapshot'", "snapshot is missing"),
        ("DELETE FROM documents WHERE name = 'season-1'", "totals are missing"),
    ],
)
def test_damage_is_found(tmp_path, statement, expected):
    sql(small_store(tmp_path), statement)
    assert expected in "\n".join(report_on(tmp_path).problems)


@pytest.mark.parametrize(
    ("where", "kind", "change", "expected"),
    [
        (4, DecisionsEntry, setting("codes", b"\0"), "order 3 was accepted beyond the capacity of seats"),
        (4, DecisionsEntry, setting("ids", ["a"]), "orders 1 and 3 have the same id"),
        (
            3,
            DecisionsEntry,
            lambda event: setattr(event.orders, "rewards", struct.pack("<d", 21)),
            "on other terms",
        ),
        (
            5,
            ChangeEntry,
            setting("after", StoredTerms(20, {0: 7})),
            "order 2 was confirmed beyond the capacity",
        ),
        (
            5,
            ChangeEntry,
            setting("after", StoredTerms(20, {0: 3.000_000_001})),
            "what is left of seats is 7.0 in the",
        ),
        (5, ChangeEntry, setting("after", StoredTerms(20.000_001, {0: 3})), "revenue is 20.0 in the ledger"),
        (6, ChangeEntry, setting("before", StoredTerms(30, {0: 5})), "order 1 was cancelled on other terms"),
        (6, ChangeEntry, setting("status", "expired"), "order 1 was expired when it was already accepted"),
        ("season-1", StoredLedger, lambda ledger: setattr(ledger.totals, "orders", 4), "totals: orders is 4"),
        ("snapshot", Snapshot, lambda pool: setattr(pool.ledger, "held", {0: "1"}), "what is held of seats"),
    ],
)
def test_a_ledger_that_a_bug_made_wrong_is_found(tmp_path, where, kind, change, expected):
    rewrite(small_store(tmp_path), where, kind, change)
    assert expected in "\n".join(report_on(tmp_path).problems)


async def test_an_order_that_is_booked_on_another_option_than_it_was_told_is_found(tmp_path):
    async with Rig(tmp_path) as rig:
        await rig.create(resources={"seats": 9}, horizon=9, policy="fcfs")
        offers = [{"name": str(seats), "reward": seats, "demand": [seats]} for seats in (1, 2)]
        await rig.service.decide({"options": offers})
    assert report_on(tmp_path).clean
    rewrite(tmp_path, 2, DecisionsEntry, lambda entry: setattr(entry.choices, "places", bytes(2)))
    assert "not booked on the options chosen" in "\n".join(report_on(tmp_path).problems)


async def test_giving_back_a_resource_that_was_added_after_the_season_is_no_overselling(tmp_path):
    async with Rig(tmp_path) as rig:
        await rig.create(resources={"seats": 9}, renew="hour", policy="fcfs")
        await rig.decide(1, [1], id="old")
        rig.clock.now += 3600
        await rig.service.change("default", PoolChange(resources={"bags": 3}))
        await rig.service.record("default", "old", {"reward": 2, "demand": {"seats": 1, "bags": 1}})
        assert (await rig.service.cancel("default", "old")).status == "cancelled"
    assert report_on(tmp_path).problems == []


class Interrupted:
    """A reader that lets the service do something just before its nth read."""

    def __init__(self, store, reads, interrupt):
        self._store, self.reads, self._interrupt = store, reads, interrupt

    def __getattr__(self, name):
        self.reads -= 1
        if self.reads == 0:
            self._interrupt()
        return getattr(self._store, name)


@pytest.mark.parametrize("work", ["change", "prune", "delete"])
async def test_whenever_the_service_writes_during_an_audit_it_stays_clean(tmp_path, work):
    async def interrupt():
        if work == "delete":
            await rig.node.delete("default")
            while await rig.node.in_store(lambda store: store.sweep()):
                pass
        elif work == "prune":
            await rig.service.prune("default", 2)
        else:
            await rig.service.cancel("default", "1")  # of the season before
            await rig.service.change("default", PoolChange(resources={"seats": 3}))
            rig.clock.now += 3600
            await rig.decide(1, [1])

    loop = asyncio.get_running_loop()
    async with Rig(tmp_path) as rig:
        for reads in range(1, 100):
            await rig.create(resources={"seats": 10}, renew="hour", policy="fcfs")
            for n in range(3):
                rig.clock.now += 3600 * bool(n)
                await rig.decide(1, [1], id=str(n))
            with closing(SqliteStore(tmp_path, read_only=True)) as store:
                reader = Interrupted(
                    store, reads, lambda: asyncio.run_coroutine_threadsafe(interrupt(), loop).result()
                )
                assert (await asyncio.to_thread(audit, reader)).problems == [], reads
            if reader.reads > 0:
                break
            if work != "delete":
                await rig.node.delete("default")
    assert 5 < reads < 99
