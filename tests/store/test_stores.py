"""The one suite that every store passes."""

import random
from contextlib import ExitStack, closing

import pytest

from bidprice.journal.entries import Entry, EntryType
from bidprice.journal.outbox import Writes
from bidprice.model.errors import Conflict, StoreDamaged, StoreError
from bidprice.store.opening import open_store
from tests.support.postgres import new_database, sql

NOTHING = Writes([], {}, {})
ALL = 2**62
JOURNAL = [
    Entry(1, EntryType.SETTINGS, 1, b"settings"),
    Entry(2, EntryType.DECISIONS, 1, b"orders 1 to 4"),
    Entry(3, EntryType.DECISIONS, 5, b"order 5"),
    Entry(4, EntryType.CHANGE, 5, b"confirmed"),
    Entry(5, EntryType.CHANGE, 2, b"cancelled"),
    Entry(6, EntryType.CHANGE, 5, b"cancelled"),
    Entry(7, EntryType.DECISIONS, 6, b"order 6"),
]
WRITES = Writes(JOURNAL, {"a": 1, "b": 5}, {"snapshot": b"first"})


@pytest.fixture(params=["sqlite", "postgres"])
def opener(request, tmp_path):
    """Opens the same store each time."""
    name = "sqlite" if request.param == "sqlite" else new_database()
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(closing(open_store(name, tmp_path, **options)))


@pytest.fixture
def store(opener):
    return opener()


def contents(store, pool):
    return Writes(
        store.entries(pool, 0, ALL), store.find(pool, ["a", "b", "c"]), store.documents(pool, ["snapshot"])
    )


def run(store, statement):
    """Behind the store's back."""
    if hasattr(store, "copy_to"):
        return store._connection.execute(statement.replace("bidprice.", "")).fetchall()
    return sql(store._connection._settings, statement)


def test_what_is_written_outlives_the_store(opener):
    first = opener()
    pools = {"one": first.create("one", WRITES), "two": first.create("two", NOTHING)}
    first.close()
    store = opener()
    assert list(store.pools().items()) == list(pools.items())
    assert (contents(store, pools["one"]), contents(store, pools["two"])) == (WRITES, NOTHING)


def test_a_name_is_taken_once(store):
    pool = store.create("one", WRITES)
    with pytest.raises(Conflict):
        store.create("one", Writes([], {"c": 9}, {"snapshot": b"other"}))
    assert contents(store, pool) == WRITES
    assert store.create("One", NOTHING) != pool


def test_one_commit_writes_many_pools_and_replaces_slots(store):
    one, two = store.create("one", WRITES), store.create("two", NOTHING)
    more = Writes([Entry(8, EntryType.DECISIONS, 7, b"")], {"c": 7}, {"snapshot": b"second"})
    assert not store.commit({two: WRITES, one: more})
    assert contents(store, one) == Writes(JOURNAL + more.entries, WRITES.ids | more.ids, more.documents)
    assert contents(store, two) == WRITES
    assert not store.commit({})


@pytest.mark.parametrize("repeat", [Writes([JOURNAL[0]], {}, {}), Writes([], {"a": 9}, {})])
def test_a_commit_that_fails_writes_nothing_for_any_pool(store, repeat):
    one, two = store.create("one", NOTHING), store.create("two", WRITES)
    with pytest.raises(StoreError):
        store.commit({one: WRITES, two: repeat})
    store.probe()
    assert (contents(store, one), contents(store, two)) == (NOTHING, WRITES)


def test_entries_are_read_by_position_and_by_sequence(store):
    store.create("other", Writes([Entry(1, EntryType.DECISIONS, 0, b"another pool's")], {}, {}))
    pool = store.create("one", WRITES)
    assert store.entries(pool, 2, 3) == JOURNAL[2:5]
    assert store.entries(pool, 7, 3) == []
    assert [entry.position for entry in store.entries_of(pool, EntryType.CHANGE, 2, 5, ALL)] == [5, 4, 6]
    changes = store.entries_of(pool, EntryType.CHANGE, 2, 5, ALL)[:0:-1]
    assert store.last_changes(pool, changes[0].sequence, ALL, ALL) == changes
    assert store.last_changes(pool, changes[0].sequence, ALL, 1) == changes[:1]
    assert store.last_changes(pool, changes[0].sequence, 5, ALL) == changes[1:]
    assert store.entries_of(pool, EntryType.DECISIONS, 2, ALL, 1) == [JOURNAL[2]]
    holding = [store.holding(pool, sequence) for sequence in (0, 1, 4, 5, 99)]
    assert holding == [None, JOURNAL[1], JOURNAL[1], JOURNAL[2], JOURNAL[6]]


def test_ids_are_compared_exactly(store):
    names = [
        "a",
        "A",
        "a ",
        "é",
        "e\u0301",
        "😀" * 128,
        "'; --",
        '"\\{,}',
        "NULL",
        "1",
        "01",
        "1.0",
        "%s",
        "$1",
    ]
    ids = {name: 2**40 + number for number, name in enumerate(names)}
    pool = store.create("one", Writes([], ids, {}))
    assert store.find(pool, [*names, "a", "missing"]) == ids
    assert store.find(pool, []) == {}
    assert store.maybe_known(pool, names) == names


def test_large_writes_come_back_whole(store):
    body, ids = random.Random(0).randbytes(5 * 2**20), {f"order-{n}": n for n in range(1, 20_000)}
    pool = store.create("one", NOTHING)
    store.commit({pool: Writes([Entry(2**40, EntryType.DECISIONS, 2**41, body)], ids, {"history": body})})
    assert store.holding(pool, ALL) == Entry(2**40, EntryType.DECISIONS, 2**41, body)
    assert store.documents(pool, ["history", "missing"]) == {"history": body}
    assert store.find(pool, list(ids)) == ids


def test_forgetting_touches_only_what_it_names(store):
    one, two = store.create("one", WRITES), store.create("two", WRITES)
    store.forget(one, 0, 2, ["a", "never used"])
    assert contents(store, one) == Writes(JOURNAL[2:], {"b": 5}, WRITES.documents)
    assert contents(store, two) == WRITES


def test_a_deleted_pool_is_gone_at_once_and_swept_later(store):
    entries = [Entry(n, EntryType.DECISIONS, n, b"order") for n in range(1, 500)]
    old = store.create("one", Writes(entries, {f"id-{n}": n for n in range(6000)}, {"snapshot": b"old"}))
    store.delete(old)
    assert store.pools() == {}
    new = store.create("one", WRITES)
    assert new.key != old.key
    assert 2 < [store.sweep() for _ in range(20)].index(False) < 19
    assert contents(store, new) == WRITES
    if hasattr(store, "check"):
        assert run(store, "SELECT count(*) FROM id_nodes") == [(0,)]
    counts = [
        run(store, f"SELECT count(*) FROM bidprice.{table}")
        for table in ("journal", "order_ids", "documents")
    ]
    assert counts == [[(len(part),)] for part in WRITES]


def test_a_changed_body_is_damage(store):
    pool = store.create("one", WRITES)
    run(store, "UPDATE bidprice.journal SET checksum = checksum + 1 WHERE position = 3")
    run(store, "UPDATE bidprice.documents SET checksum = 0")
    assert store.entries(pool, 0, 2) == JOURNAL[:2]
    with pytest.raises(StoreDamaged, match="entry 3"):
        store.holding(pool, 5)
    with pytest.raises(StoreDamaged, match="snapshot"):
        store.documents(pool, ["snapshot"])


def test_a_reader_follows_the_writer_and_cannot_write(opener):
    with pytest.raises(StoreError, match="no store"):
        opener(read_only=True)
    writer = opener()
    reader = opener(read_only=True)
    pool = writer.create("one", WRITES)
    assert contents(reader, reader.pools()["one"]) == WRITES
    for write in (reader.probe, lambda: reader.delete(pool), lambda: reader.create("two", NOTHING)):
        with pytest.raises(StoreError):
            write()
    assert writer.pools() == {"one": pool}
