"""From earlier formats to today's, on both databases."""

import json
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from importlib.resources import files

import psycopg
import pytest

from bidprice.core import view
from bidprice.journal.records import FORMAT_VERSION
from bidprice.model.errors import StoreError
from bidprice.runtime.loading import load_pool
from bidprice.store.audit import audit
from bidprice.store.directory import DATABASE
from bidprice.store.opening import open_member, open_store
from tests.store.format_1 import KEPT
from tests.support import postgres, stores

EXPECTED = json.loads((KEPT / "expected.json").read_text())
POOLS = 10

KILLED_HALF_WAY = """
import os, signal, sys
from pathlib import Path
from bidprice.journal import format_1
from bidprice.store.opening import open_store

upgrade, calls = format_1.upgrade, []
def dying(documents):
    calls.append(1)
    if len(calls) == 7:
        os.kill(os.getpid(), signal.SIGKILL)
    return upgrade(documents)
format_1.upgrade = dying
open_store(sys.argv[1], Path(sys.argv[2]))
"""


class Old:
    """The kept store of format 1, in a data directory or row for row in PostgreSQL."""

    def __init__(self, folder, url):
        self.folder, self.name = folder, url or "sqlite"
        shutil.copy(KEPT / "store.db", folder / DATABASE)
        if url:
            self._copy_to(url)

    def open(self, **options):
        return closing(open_store(self.name, self.folder, **options))

    def sql(self, statement):
        if self.name == "sqlite":
            return stores.sql(self.folder, statement.replace("bidprice.", ""))
        return postgres.sql(self.name, statement)

    @property
    def format(self):
        query = "PRAGMA user_version" if self.name == "sqlite" else "SELECT version FROM bidprice.cluster"
        return self.sql(query)[0][0]

    def _copy_to(self, url):
        tables = {
            "pools (key, name) OVERRIDING SYSTEM VALUE": "key, name FROM pools",
            "journal": "pool, position, sequence, checksum, kind, body FROM journal",
            "order_ids": "pool, sequence, CAST(id AS BLOB) FROM order_ids",
            "slots": "pool, checksum, CAST(name AS BLOB), body FROM slots",
        }
        with psycopg.connect(url) as target, closing(sqlite3.connect(self.folder / DATABASE)) as source:
            target.execute("CREATE SCHEMA bidprice")
            # Today's functions stand in for those of format 1: the ones that only read are the same.
            for name in ("1_tables.sql", "journal.sql", "placement.sql"):
                target.execute(files("bidprice.store.postgres").joinpath(name).read_text())
            target.execute("UPDATE bidprice.cluster SET version = 1")
            for table, columns in tables.items():
                rows = source.execute(f"SELECT {columns}").fetchall()
                marks = ", ".join(["%s"] * len(rows[0]))
                target.cursor().executemany(f"INSERT INTO bidprice.{table} VALUES ({marks})", rows)


@pytest.fixture(params=["sqlite", "postgres"])
def old(request, tmp_path):
    return Old(tmp_path, postgres.new_database() if request.param == "postgres" else None)


def check_whole(store):
    report = audit(store)
    assert (report.problems, len(report.pools)) == ([], POOLS)
    for name, handle in store.pools().items():
        state, expected = view.state(load_pool(store, handle), 0.0), EXPECTED["read"][f"/state?pool={name}"]
        assert (state.orders, state.holds, state.revenue) == tuple(
            expected[field] for field in ("orders", "holds", "revenue")
        )


def test_a_reader_leaves_the_format_alone_and_a_writer_upgrades_it(old):
    for read_only, after in ((True, 1), (False, FORMAT_VERSION), (True, FORMAT_VERSION)):
        with old.open(read_only=read_only) as store:
            check_whole(store)
        assert old.format == after


def test_a_kill_during_the_upgrade_leaves_format_1_whole(old):
    before = old.sql("SELECT * FROM bidprice.slots ORDER BY pool, name")
    killed = subprocess.run([sys.executable, "-c", KILLED_HALF_WAY, old.name, old.folder], timeout=120)
    assert killed.returncode == -signal.SIGKILL
    assert (old.format, old.sql("SELECT * FROM bidprice.slots ORDER BY pool, name")) == (1, before)
    with old.open() as store:
        check_whole(store)


def test_one_damaged_pool_does_not_stop_the_upgrade(old):
    old.sql("UPDATE bidprice.slots SET checksum = 0 WHERE pool = 2")
    with old.open() as store:
        assert [pool.pool for pool in audit(store).pools if pool.problems] == ["history"]


def test_only_a_node_upgrades_a_cluster_and_it_shuts_the_older_nodes_out(tmp_path):
    old = Old(tmp_path, url := postgres.new_database())
    old.sql("INSERT INTO bidprice.nodes (id, address, lease) VALUES (7, 'old', '1 hour')")
    old.sql("UPDATE bidprice.pools SET owner = 7")
    with pytest.raises(StoreError, match="upgrade them first"):
        old.open()
    assert old.format == 1

    member = open_member(url, "new", 60)
    with closing(member), closing(member.store), closing(member.loader):
        assert list(member.renew().owners.values()) == ["new"] * POOLS
        assert old.sql("SELECT bidprice.holds(7, 1, 1)") == [(False,)]
        with pytest.raises(psycopg.Error, match=f"format {FORMAT_VERSION}, which needs a later release"):
            old.sql("SELECT * FROM bidprice.renew(7)")

        old.sql("UPDATE bidprice.cluster SET version = 99")
        with pytest.raises(StoreError, match="format 99, which needs a later release"):
            member.renew()


def test_the_nodes_of_format_2_are_shut_out_too(tmp_path):
    old = Old(tmp_path, url := postgres.new_database())
    old.open().thing.close()
    old.sql("UPDATE bidprice.cluster SET version = 2")  # It has the same tables.
    old.sql("INSERT INTO bidprice.nodes (id, address, lease) VALUES (7, 'old', '1 hour')")
    old.sql("UPDATE bidprice.pools SET owner = 7")
    [(epoch,)] = old.sql("SELECT epoch FROM bidprice.pools WHERE key = 1")
    assert old.sql(f"SELECT bidprice.holds(7, 1, {epoch})") == [(True,)]
    member = open_member(url, "new", 60)
    with closing(member), closing(member.store), closing(member.loader):
        assert (old.format, old.sql(f"SELECT bidprice.holds(7, 1, {epoch})")) == (FORMAT_VERSION, [(False,)])
        with pytest.raises(psycopg.Error, match="needs a later release"):
            old.sql("SELECT * FROM bidprice.renew(7, 2)")
    with old.open(read_only=True) as store:
        check_whole(store)
