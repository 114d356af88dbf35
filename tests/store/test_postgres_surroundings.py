"""The shared store under logical replication, and libpq's own settings."""

from contextlib import closing
from importlib.resources import files

import pytest

from bidprice.journal.outbox import Writes
from bidprice.store.postgres.connection import Connection
from tests.support.postgres import sql

PUBLISH = "CREATE PUBLICATION p FOR ALL TABLES"


def lose_an_owner(url, join):
    """Returns the node that is left."""
    one, two = join("one"), join("two")
    one.store.create("pool", Writes([], {}, {"snapshot": b"state"}))
    sql(url, "UPDATE bidprice.nodes SET lease = '0 s', renewed_at = '2000-01-01' WHERE address = 'one'")
    return two


@pytest.mark.parametrize("when", ["before the schema", "in format 1", "after the schema"])
def test_pools_fail_over_when_every_table_is_published(url, join, when):
    if when == "in format 1":
        tables = files("bidprice.store.postgres").joinpath("1_tables.sql").read_text()
        sql(url, f"CREATE SCHEMA bidprice; {tables}; UPDATE bidprice.cluster SET version = 1")
    if when != "after the schema":
        sql(url, PUBLISH)
    two = lose_an_owner(url, join)
    if when == "after the schema":
        sql(url, PUBLISH)
    assert two.renew().owners == {"pool": "two"}
    two.store.probe()
    two.store.delete(two.loader.claim("pool"))
    while two.store.sweep():
        pass
    two.leave(for_good=True)
    assert sql(url, "SELECT count(*) FROM bidprice.pools") == [(0,)]


def test_a_failover_that_fails_is_logged_once_and_costs_no_lease(url, join, caplog):
    two = lose_an_owner(url, join)
    sql(url, f"{PUBLISH}; ALTER TABLE bidprice.cluster REPLICA IDENTITY DEFAULT")
    assert all(two.renew() for _ in range(5))
    [record] = [record for record in caplog.records if record.levelname == "ERROR"]
    assert "replica identity" in record.error


def settings_of(url):
    with closing(Connection(url, timeout_seconds=10)) as connection:
        connection.rows("SELECT")
        used = {option.keyword: option.val for option in connection._link._connection.pgconn.info}
    return [
        used[name].decode() for name in (b"application_name", b"connect_timeout", b"target_session_attrs")
    ]


def test_variables_come_before_our_defaults_and_after_the_url(url, monkeypatch):
    assert settings_of(url) == ["bidprice", "3", "read-write"]
    for name, value in {
        "PGAPPNAME": "shop",
        "PGCONNECT_TIMEOUT": "17",
        "PGTARGETSESSIONATTRS": "any",
    }.items():
        monkeypatch.setenv(name, value)
    assert settings_of(url) == ["shop", "17", "any"]
    assert settings_of(f"{url}?connect_timeout=9") == ["shop", "9", "any"]


def test_so_does_a_service_file(url, monkeypatch, tmp_path):
    (tmp_path / "services").write_text("[shop]\napplication_name=till\nconnect_timeout=11\n")
    monkeypatch.setenv("PGSERVICEFILE", str(tmp_path / "services"))
    assert settings_of(f"{url}?service=shop") == ["till", "11", "read-write"]
    monkeypatch.setenv("PGSERVICE", "shop")
    assert settings_of(url) == ["till", "11", "read-write"]
