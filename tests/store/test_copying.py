"""Copying between stores, and `bidprice migrate`."""

import sqlite3
from contextlib import closing

import pytest

from bidprice.cli.main import main
from bidprice.journal.outbox import Writes
from bidprice.model.errors import Conflict, StoreError
from bidprice.model.keys import KeyRequest
from bidprice.store.audit import audit
from bidprice.store.copying import copy_store
from bidprice.store.directory import DATABASE
from bidprice.store.opening import open_store
from bidprice.store.sqlite import SqliteStore
from tests.support.postgres import new_database
from tests.support.rig import Rig

NOTHING = Writes([], {}, {})


@pytest.fixture
async def data(tmp_path):
    """Two pools. One has ids, a hold, a cancellation, finished seasons, and a pruned one."""
    async with Rig(tmp_path / "data") as rig:
        await rig.create(resources={"seats": 9}, renew="hour", policy="fcfs")
        await rig.create(id="other", resources={"seats": 9}, horizon=9, policy="fcfs")
        for season in range(4):
            await rig.decide(5, [1], id=f"order-{season}")
            await rig.decide(5, [2])
            rig.clock.now += 3600
        await rig.decide(5, [1], id="held", hold_seconds=600)
        await rig.decide(5, [1], id="cancelled")
        await rig.service.cancel("default", "cancelled")
        assert await rig.service.prune("default", 2) == 2
        await rig.node.keys.make(KeyRequest(name="boss", role="admin"), rig.clock.now, needs_admin=True)
    return rig.path


@pytest.fixture
def url():
    return new_database()


@pytest.fixture
def postgres(url):
    with closing(open_store(url, None)) as store:
        yield store


def rows(path):
    with closing(sqlite3.connect(path / DATABASE)) as database:
        tables = ("pools", "journal", "order_ids", "documents")
        return {table: sorted(database.execute(f"SELECT * FROM {table}")) for table in tables}


def migrate(data, url):
    with pytest.raises(SystemExit) as ended:
        main(["migrate", "--data", str(data), "--to", url])
    return ended.value.code


def test_a_store_goes_to_postgres_and_back_row_for_row(data, postgres, tmp_path):
    with closing(SqliteStore(data)) as source, closing(SqliteStore(tmp_path / "back")) as back:
        copy_store(source, postgres)
        copy_store(postgres, back)
        assert audit(source) == audit(postgres)
    assert rows(tmp_path / "back") == rows(data)
    assert len(rows(data)["order_ids"]) == 5


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_keys_are_replaced_only_as_they_were_read(postgres, kind):
    with closing(SqliteStore(None)) as in_memory:
        store = postgres if kind == "postgres" else in_memory
        changes = [(b"", b"one"), (b"", b"two"), (b"one", b"three"), (b"one", b"four")]
        assert [store.replace_keys(*change) for change in changes] == [True, False, True, False]
        assert store.keys() == store.keys(b"three") == store.keys(b"one") == b"three"


def test_postgres_is_copied_as_of_one_moment(data, url, postgres):
    class Meddling(SqliteStore):
        def create(self, name, writes):
            if name == "default":
                postgres.delete(postgres.pools()["other"])
                while postgres.sweep():
                    pass
            return super().create(name, writes)

    with closing(SqliteStore(data)) as source, closing(open_store(url, None, read_only=True)) as reader:
        copy_store(source, postgres)
        copy_store(reader, target := Meddling(None))
        assert audit(target) == audit(source)
        assert list(reader.pools()) == ["default"]


@pytest.mark.parametrize("kind", ["memory", "postgres"])
def test_a_copy_that_fails_leaves_nothing(data, url, kind):
    class Failing(SqliteStore):
        def entries(self, pool, after, limit):
            if pool == self.pools()["other"]:
                raise StoreError("the disk is on fire")
            return super().entries(pool, after, limit)

    with (
        closing(Failing(data)) as source,
        closing(open_store(url if kind == "postgres" else kind, None)) as target,
    ):
        with pytest.raises(StoreError, match="on fire"):
            copy_store(source, target)
        assert target.pools() == {}
        target.create("other", NOTHING)
        with pytest.raises(Conflict, match="other"):
            copy_store(source, target)
        assert list(target.pools()) == ["other"]


def test_migrate_audits_before_and_after(data, url, postgres, capsys):
    postgres.create("already-there", NOTHING)
    before = rows(data)
    assert migrate(data, url) == 0
    assert capsys.readouterr().out.count("clean: 2 pools") == 2
    assert list(postgres.pools()) == ["already-there", "default", "other"]
    assert rows(data) == before
    assert migrate(data, url) == 2
    assert "already has a pool named default, other" in capsys.readouterr().err


def test_migrate_refuses_a_directory_that_is_in_use_absent_or_damaged(data, url, postgres, capsys):
    with closing(SqliteStore(data)):
        assert migrate(data, url) == 2
    assert "in use" in capsys.readouterr().err
    assert migrate(data / "absent", url) == migrate(data, "sqlite") == 2
    assert not (data / "absent").exists()
    with closing(sqlite3.connect(data / DATABASE)) as database, database:
        database.execute("DELETE FROM order_ids WHERE id = 'held'")
    assert migrate(data, url) == 1
    assert postgres.pools() == {}
