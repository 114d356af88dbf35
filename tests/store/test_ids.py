"""The embedded store's index of ids, which must be exact wherever an id has been moved to."""

import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from bidprice.journal.entries import Entry, EntryType
from bidprice.journal.outbox import Writes
from bidprice.model.errors import StoreDamaged, StoreError
from bidprice.store import id_filter, id_trie, sqlite_ids
from bidprice.store.directory import DATABASE
from bidprice.store.id_filter import IdFilter
from bidprice.store.sqlite import SqliteStore

NOTHING = Writes([], {}, {})
CLASH = [Entry(1, EntryType.DECISIONS, 1, b"")] * 2
ODD = ["é", "e\u0301", "😀", " ", '"\\{,}', "null", "1", "1.0", "$.a", "a\tb"]


@pytest.fixture(autouse=True)
def small_sizes(monkeypatch):
    for name, size in (("_ROWS_AT_ONCE", 5), ("_SCANNED_AT_ONCE", 50)):
        monkeypatch.setattr(sqlite_ids, name, size)
    monkeypatch.setattr(id_trie, "NODE_IDS", 24)
    monkeypatch.setattr("secrets.randbits", lambda bits: 7)
    monkeypatch.setattr(id_filter, "_FIRST_IDS", 256)


def count(path, query):
    with closing(sqlite3.connect(f"file:{path / DATABASE}?mode=ro", uri=True)) as database:
        return database.execute(query).fetchone()[0] or 0


def records(path):
    return count(path, "SELECT sum(length(body)) FROM id_nodes") // id_trie.RECORD.itemsize


def change(path, script):
    with closing(sqlite3.connect(path / DATABASE)) as database:
        database.executescript(script)


def catch_up(store):
    for _ in range(10_000):
        if not store.is_behind:
            return
        store.catch_up()
    raise AssertionError("it never caught up")


@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_a_dictionary_through_pruning_failures_and_crashes(tmp_path, monkeypatch, seed):
    if seed % 2:
        monkeypatch.setattr(id_trie, "_joins_blobs", lambda: False)
    draw, path = random.Random(seed), tmp_path / "0"
    store = SqliteStore(path)
    reader = SqliteStore(path, read_only=True)
    model = {store.create(name, NOTHING): {} for name in "ab"}
    names = ODD + [f"{draw.getrandbits(32):x}" for _ in range(600)]
    for step in range(1, 300):
        pool, what = draw.choice(list(model)), draw.random()
        some = draw.sample(names, draw.choice([1, 3, 30]))
        new = {name: 1000 * step + n for n, name in enumerate(some) if name not in model[pool]}
        if what < 0.6:
            store.commit({pool: Writes([], new, {})})
            model[pool] |= new
        elif what < 0.75:
            store.forget(pool, 0, 0, some)
            model[pool] = {name: at for name, at in model[pool].items() if name not in some}
        elif what < 0.8:
            other = next(each for each in model if each != pool)
            with pytest.raises(StoreError):
                store.commit({pool: Writes([], new, {}), other: Writes(CLASH, {}, {})})
        elif what < 0.84:  # the files as a kill would leave them
            path = shutil.copytree(path, tmp_path / str(step))
            reader.close()
            store.close()
            store, reader = SqliteStore(path), SqliteStore(path, read_only=True)
        else:
            for _ in range(draw.choice([1, 40])):
                store.catch_up()
        assert store.find(pool, names) == model[pool]
        assert store.maybe_known(pool, list(model[pool])) == list(model[pool])
        if draw.random() < 0.3:
            assert reader.find(pool, names) == model[pool]
    reader.close()
    store.close()


@pytest.mark.parametrize("failing", [False, True])
def test_no_node_grows_far_past_its_size(tmp_path, failing):
    largest = "SELECT max(size) FROM (SELECT sum(length(body)) AS size FROM id_nodes GROUP BY pool, node)"
    with closing(SqliteStore(tmp_path)) as store:
        pool, sizes = store.create("one", NOTHING), []
        for n in range(800):
            store.commit({pool: Writes([], {f"{n}-{k}": 1 for k in range(10)}, {})})
            if failing and n % 2:
                with pytest.raises(StoreError):
                    store.commit({pool: Writes(CLASH, {f"lost-{k}": 1 for k in range(10)}, {})})
            sizes += [count(tmp_path, largest) // id_trie.RECORD.itemsize] if n % 20 == 0 else []
    assert 20 < max(sizes) < 3 * 24
    assert records(tmp_path) == 8000


def test_the_space_of_pruned_ids_is_used_again(tmp_path):
    with closing(SqliteStore(tmp_path)) as store:
        pool = store.create("one", NOTHING)
        for n in range(600):
            store.commit({pool: Writes([], {f"{n}-{k}": 1 for k in range(10)}, {})})
            store.forget(pool, 0, 0, [f"{n - 5}-{k}" for k in range(10)])
    assert records(tmp_path) < 12_000 / 10


def test_an_id_is_stored_as_this_hash(tmp_path):
    with closing(SqliteStore(tmp_path)) as store:
        store.create("one", Writes([], dict.fromkeys(ODD, 258), {}))
    assert (
        count(tmp_path, "SELECT hex(substr(body, 1, 24)) FROM id_nodes")
        == "C9E00169C64939A2021F3CB7266F8B4F0000000000000102"
    )


def test_ids_in_a_log_are_taken_over(tmp_path):
    with closing(SqliteStore(tmp_path)) as store:
        pool = store.create("one", Writes([], {"moved": 1, "pruned": 2}, {}))
    change(
        tmp_path,
        """DROP TABLE id_nodes; DROP TABLE id_seed;
        CREATE TABLE id_round (cut); CREATE TABLE id_log (number, pool, ids);
        INSERT INTO id_log VALUES (2, 1, '{"moved": 1, "logged": 3}'), (3, 1, '{"pruned": 0}')""",
    )
    for _ in range(2):
        with closing(SqliteStore(tmp_path)) as store:
            assert store.find(pool, ["moved", "pruned", "logged"]) == {"moved": 1, "logged": 3}


def test_new_ids_need_no_look_up_once_the_stored_ones_are_read(tmp_path):
    old, new = ([f"{word}-{n}" for n in range(2000)] for word in ("old", "new"))
    with closing(SqliteStore(tmp_path)) as store:
        pool, other = store.create("one", NOTHING), store.create("two", NOTHING)
        for start in range(0, len(old), 20):
            store.commit({pool: Writes([], dict.fromkeys(old[start : start + 20], 1), {})})
    with closing(SqliteStore(tmp_path)) as store:
        assert store.maybe_known(pool, new) == new
        catch_up(store)
        assert len(store.maybe_known(pool, new) + store.maybe_known(other, old)) < 20
        assert store.maybe_known(pool, old) == old


@pytest.mark.parametrize("added", [slice(None), slice(None, None, -1), slice(1, None), slice(3)])
def test_the_ids_that_are_added_need_not_be_those_last_asked_about(tmp_path, added):
    asked = [f"id-{n}" for n in range(30)]
    sequences = {name: place + 1 for place, name in enumerate(asked[added])}
    with closing(SqliteStore(tmp_path)) as store:
        pool = store.create("one", NOTHING)
        assert store.maybe_known(pool, asked) == []
        store.commit({pool: Writes([], sequences, {})})
        assert store.find(pool, asked) == sequences
        assert set(store.maybe_known(pool, asked)) == set(sequences)


def test_a_filter_that_fills_is_made_again_unless_the_ids_are_too_many(tmp_path, monkeypatch):
    for module in (id_filter, sqlite_ids):
        monkeypatch.setattr(module, "MOST_IDS", 1000)
    with closing(SqliteStore(tmp_path)) as store:
        pool, strangers = store.create("one", NOTHING), [f"stranger-{n}" for n in range(100)]
        for start in range(0, 6000, 100):
            ids = [str(n) for n in range(start, start + 100)]
            store.commit({pool: Writes([], dict.fromkeys(ids, 1), {})})
            catch_up(store)
            assert store.maybe_known(pool, ids) == ids
            if start < 3000:
                store.forget(pool, 0, 0, ids)
                assert len(store.maybe_known(pool, strangers)) < 10
        assert store.maybe_known(pool, strangers) == strangers


def test_the_filter_seldom_takes_a_new_id_for_a_known_one(monkeypatch):
    monkeypatch.setattr(id_filter, "_FIRST_IDS", 2**14)
    known, draw = IdFilter(), random.Random(0)
    for _ in range(2**7):
        known.add(1, draw.randbytes(16 * 1024))
    assert 0 < known.possible(1, draw.randbytes(16 * 100_000)).sum() < 40


def test_a_damaged_seed_is_not_taken_for_another(tmp_path):
    SqliteStore(tmp_path).close()
    change(tmp_path, "UPDATE id_seed SET seed = seed + 1")
    with pytest.raises(StoreDamaged):
        SqliteStore(tmp_path)


def test_a_damaged_node_hides_no_id_and_stops_no_commit(tmp_path, caplog):
    with closing(SqliteStore(tmp_path)) as store:
        pool = store.create("one", Writes([], dict.fromkeys(ODD, 1), {}))
    change(tmp_path, "UPDATE id_nodes SET body = zeroblob(length(body))")
    with closing(SqliteStore(tmp_path)) as store:
        catch_up(store)
        assert store.maybe_known(pool, ODD) == ODD
        with pytest.raises(StoreDamaged):
            store.find(pool, ODD)
        for n in range(5):
            store.commit({pool: Writes([], {f"{n}-{k}": 1 for k in range(10)}, {})})
    assert records(tmp_path) == 60
    assert caplog.text.count("the index of ids is damaged") == 1
