"""The embedded store's index of ids, which lags behind its journal and must still be exact."""

import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from bidprice.journal.entries import Entry, EntryType
from bidprice.journal.outbox import Writes
from bidprice.model.errors import StoreDamaged, StoreError
from bidprice.store import id_filter, sqlite_ids
from bidprice.store.directory import DATABASE
from bidprice.store.id_filter import IdFilter
from bidprice.store.sqlite import SqliteStore

NOTHING = Writes([], {}, {})
CLASH = [Entry(1, EntryType.DECISIONS, 1, b"")] * 2
ODD = ["é", "e\u0301", "😀", " ", '"\\{,}', "null", "1", "1.0", "$.a", "a\tb"]


@pytest.fixture(autouse=True)
def small_sizes(monkeypatch):
    for name, size in (("MOST_WAITING", 60), ("_MOVED_AT_ONCE", 16), ("_SCANNED_AT_ONCE", 50)):
        monkeypatch.setattr(sqlite_ids, name, size)
    monkeypatch.setattr(id_filter, "_FIRST_IDS", 256)


def count(path, query):
    with closing(sqlite3.connect(f"file:{path / DATABASE}?mode=ro", uri=True)) as database:
        return database.execute(query).fetchone()[0] or 0


def logged(path):
    return count(path, "SELECT count(*) FROM id_log, json_each(ids)")


def catch_up(store):
    for _ in range(10_000):
        if not store.is_behind:
            return
        store.catch_up()
    raise AssertionError("it never caught up")


@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_a_dictionary_through_pruning_failures_and_crashes(tmp_path, monkeypatch, seed):
    draw, path = random.Random(seed), tmp_path / "0"
    store = SqliteStore(path)
    reader = SqliteStore(path, read_only=True)
    model = {store.create(name, NOTHING): {} for name in "ab"}
    names = ODD + [f"{draw.getrandbits(32):x}" for _ in range(600)]
    for step in range(1, 400):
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
            with monkeypatch.context() as quiet:
                quiet.setattr(sqlite_ids, "QUIET_SECONDS", -1)
                for _ in range(draw.choice([1, 40])):
                    store.catch_up()
        assert store.find(pool, names) == model[pool]
        assert store.maybe_known(pool, list(model[pool])) == list(model[pool])
        if draw.random() < 0.3:
            assert reader.find(pool, names) == model[pool]
    reader.close()
    store.close()


@pytest.mark.parametrize("sort", ["random", "ascending", "descending", "failing"])
def test_the_log_is_bounded_and_empties_once_it_is_quiet(tmp_path, monkeypatch, sort):
    draw, sizes = random.Random(0), []
    with closing(SqliteStore(tmp_path)) as store:
        pool, gone = store.create("kept", NOTHING), store.create("gone", NOTHING)
        for n in range(300):
            lead = {"ascending": f"{n:03}", "descending": f"{999 - n}"}.get(sort, "")
            store.commit({pool: Writes([], {f"{lead}{draw.getrandbits(64):x}": 1 for _ in range(10)}, {})})
            if sort == "failing" and n % 2:
                with pytest.raises(StoreError):
                    store.commit({gone: Writes(CLASH, {}, {})})
            sizes.append(logged(tmp_path))
        assert 60 < max(sizes) < 5 * 60
        store.commit({gone: Writes([], dict.fromkeys(ODD, 1), {})})
        store.delete(gone)
        while store.sweep():
            pass
        assert not store.is_behind
        monkeypatch.setattr(sqlite_ids, "QUIET_SECONDS", -1)
        catch_up(store)
        assert (logged(tmp_path), count(tmp_path, "SELECT count(*) FROM order_ids")) == (0, 3000)


def test_new_ids_need_no_look_up_once_the_stored_ones_are_read(tmp_path):
    old, new = ([f"{word}-{n}" for n in range(2000)] for word in ("old", "new"))
    with closing(SqliteStore(tmp_path)) as store:
        pool, other = store.create("one", Writes([], dict.fromkeys(old, 1), {})), store.create("two", NOTHING)
    with closing(SqliteStore(tmp_path)) as store:
        assert store.maybe_known(pool, new) == new
        catch_up(store)
        assert len(store.maybe_known(pool, new) + store.maybe_known(other, old)) < 20
        assert store.maybe_known(pool, old) == old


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
    known = IdFilter()
    for start in range(0, 2**17, 1024):
        known.add(1, [f"order-{n}" for n in range(start, start + 1024)])
    assert len(known.possible(1, [f"other-{n}" for n in range(100_000)])) < 200


def test_a_damaged_log_is_not_taken_for_an_empty_one(tmp_path):
    with closing(SqliteStore(tmp_path)) as store:
        store.create("one", Writes([], dict.fromkeys(ODD, 1), {}))
    with closing(sqlite3.connect(tmp_path / DATABASE)) as database, database:
        database.execute("UPDATE id_log SET ids = substr(ids, 2)")
    with pytest.raises(StoreDamaged):
        SqliteStore(tmp_path)


def test_a_damaged_index_stops_no_commit_until_too_many_ids_wait(tmp_path, monkeypatch):
    monkeypatch.setattr("bidprice.store.sqlite._CHECKED_WHOLE_UP_TO_BYTES", 0)
    with closing(SqliteStore(tmp_path)) as store:
        pool = store.create("one", NOTHING)
    page = count(tmp_path, "SELECT rootpage FROM sqlite_master WHERE name = 'order_ids'")
    with (tmp_path / DATABASE).open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 4096)
    with closing(SqliteStore(tmp_path)) as store:
        writes = ({pool: Writes([], {f"{n}-{k}": 1 for k in range(10)}, {})} for n in range(99))
        for _ in range(24):
            store.commit(next(writes))
        assert store.find(pool, ["0-0", "23-9"]) == {"0-0": 1, "23-9": 1}
        with pytest.raises(StoreDamaged):
            list(map(store.commit, writes))
