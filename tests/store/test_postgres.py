"""What only the shared store has: fences, leases, its schema and its connections."""

import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from bidprice.journal.entries import Entry, EntryType
from bidprice.journal.outbox import Writes
from bidprice.journal.records import FORMAT_VERSION
from bidprice.model.errors import BidpriceError, StoreError, Unavailable
from bidprice.store.opening import open_store
from bidprice.store.postgres.store import PostgresStore
from tests.support.cluster import proxied
from tests.support.postgres import PASSWORD, free_port, sql
from tests.support.proxy import COMMIT
from tests.support.server import until

NOTHING = Writes([], {}, {})
ORDER = Writes([Entry(1, EntryType.DECISIONS, 1, b"order")], {"a": 1}, {"snapshot": b"state"})


def expire(url, address):
    sql(url, "UPDATE bidprice.nodes SET lease = '0 s', renewed_at = '2000-01-01' WHERE address = %s", address)


def test_a_commit_leaves_out_the_pools_that_have_moved(join):
    one = join("one")
    kept, moved = one.store.create("kept", NOTHING), one.store.create("moved", NOTHING)
    two = join("two")
    one.store.hand_over([moved])
    taken = two.loader.claim("moved")
    assert one.loader.claim("moved") is None
    for handle in (moved, taken):  # the right epoch is no help to the wrong node
        assert list(one.store.commit({kept: NOTHING, handle: ORDER})) == [handle]
        with pytest.raises(Unavailable):
            one.store.delete(handle)
        with pytest.raises(Unavailable):
            one.store.forget(handle, 0, 9, [])
    assert list(one.store.commit({kept: ORDER, moved: ORDER})) == [moved]
    assert one.store.entries(kept, 0, 9) == ORDER.entries
    store = two.store
    assert (
        store.entries(taken, 0, 9),
        store.find(taken, ["a"]),
        store.documents(taken, ["snapshot"]),
    ) == NOTHING
    assert not store.commit({taken: ORDER})


def test_a_commit_in_flight_cannot_land_once_its_pool_is_claimed_again(url, join):
    proxy, through = proxied(url)
    with closing(proxy):
        node, deliver = join("one", through), threading.Event()
        pool = node.store.create("pool", NOTHING)
        _, answered = proxy.cut_at(COMMIT, deliver=deliver)
        with pytest.raises(StoreError):
            node.store.commit({pool: ORDER})
        again = node.loader.claim("pool")
        deliver.set()
        until(answered.is_set)
        assert node.store.entries(again, 0, 9) == []
        assert list(node.store.commit({pool: ORDER, again: ORDER})) == [pool]


def test_a_pool_read_from_another_server_must_be_read_again(url, join):
    node = join("one")
    pool = node.store.create("pool", NOTHING)
    sql(url, "UPDATE bidprice.pools SET server_started_at = '2000-01-01'")
    assert node.store.commit({pool: ORDER})
    assert not node.store.commit({node.loader.claim("pool"): ORDER})


def test_orphans_go_to_the_least_loaded_and_other_pools_stay(url, join):
    nodes = {address: join(address) for address in ("dead", "busy", "idle")}
    for address, count in (("dead", 5), ("busy", 3)):
        for number in range(count):
            nodes[address].store.create(f"{address}-{number}", NOTHING)
    expire(url, "dead")
    owners = nodes["idle"].renew().owners
    assert Counter(owners.values()) == {"busy": 4, "idle": 4}
    assert all(owner == "busy" for name, owner in owners.items() if name.startswith("busy"))
    with pytest.raises(Unavailable):
        nodes["dead"].store.create("late", NOTHING)
    assert nodes["dead"].renew().term != nodes["dead"].renewal.term
    assert nodes["busy"].renew().term == nodes["busy"].renewal.term


def test_a_new_node_replaces_only_a_silent_one_at_its_address(url, join):
    old = join("address")
    pool = old.store.create("pool", NOTHING)
    new = join("address")
    assert new.renewal is None
    sql(url, "UPDATE bidprice.nodes SET renewed_at = now() - interval '2 s'")
    assert new.renew().owners == {"pool": "address"}
    assert new.loader.claim("pool")
    assert old.store.commit({pool: ORDER})
    assert old.renew() is None


def test_commits_are_durable_even_if_the_database_says_otherwise(url, join):
    name = url.rpartition("/")[2]
    sql(url, f"ALTER DATABASE {name} SET synchronous_commit = off")
    node = join("one")
    sql(  # A deferred trigger sees the setting as the commit itself does.
        url,
        """CREATE TABLE seen (setting text);
        CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
            $$ BEGIN INSERT INTO seen VALUES (current_setting('synchronous_commit')); RETURN NULL; END $$;
        CREATE CONSTRAINT TRIGGER noting AFTER INSERT OR DELETE ON bidprice.journal
            INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note()""",
    )
    pool = node.store.create("pool", ORDER)
    node.store.forget(pool, 0, 1, ["a"])
    node.store.commit({pool: ORDER})
    assert sql(url, "SELECT setting FROM seen") == [("on",)] * 3
    assert sql(url, "SHOW synchronous_commit") == [("off",)]


def test_stores_that_start_together_make_one_schema(url):
    start = threading.Barrier(6)

    def open_one(number):
        start.wait()
        with closing(open_store(url, None)) as store:
            store.create(f"pool-{number}", NOTHING)

    with ThreadPoolExecutor(6) as threads:
        list(threads.map(open_one, range(6)))
    assert sql(url, "SELECT version FROM bidprice.cluster") == [(FORMAT_VERSION,)]
    assert sql(url, "SELECT count(*) FROM bidprice.pools") == [(6,)]


@pytest.mark.parametrize("read_only", [False, True])
def test_a_later_schema_is_refused(url, read_only):
    open_store(url, None).close()
    sql(url, "UPDATE bidprice.cluster SET version = version + 1")
    with pytest.raises(StoreError, match="a later release"):
        open_store(url, None, read_only=read_only)


def test_a_role_that_may_not_make_schemas_can_use_one_made_for_it(url):
    role = url.rpartition("/")[2]
    sql(url, f"CREATE ROLE {role} LOGIN PASSWORD '{PASSWORD}'; CREATE SCHEMA bidprice AUTHORIZATION {role}")
    with closing(open_store(url.replace("//bidprice", f"//{role}"), None)) as store:
        assert store.create("pool", ORDER) == store.pools()["pool"]


def test_a_stricter_isolation_level_is_refused(url):
    sql(url, f"ALTER DATABASE {url.rpartition('/')[2]} SET default_transaction_isolation = serializable")
    with pytest.raises(StoreError, match="read committed"):
        open_store(url, None)


@pytest.mark.parametrize(
    "rest",
    [
        "Qx7Zk9@127.0.0.1:{port}/db",
        "Qx7Zk9@127.0.0.1:{closed}/db",
        "Qx7@Zk9@127.0.0.1:{closed}/db",
        "Qx7/Zk9@127.0.0.1:{closed}/db",
        "Qx7%Zk9@127.0.0.1:{closed}/db",
        "Qx7Zk9@[::1:{closed}/db",
        "Qx7Zk9@127.0.0.1:{closed}/db?unknown=1",
    ],
)
def test_errors_never_hold_the_password(url, rest):
    port = url.rpartition(":")[2].partition("/")[0]
    with pytest.raises(BidpriceError, match="PostgreSQL") as caught:
        open_store("postgresql://localhost:" + rest.format(port=port, closed=free_port()), None)
    assert "Qx7" not in str(caught.value)
    assert "Zk9" not in str(caught.value)
    assert caught.value.__cause__ is None


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(StoreError, match=r"bidprice\[postgres\]"):
        open_store(f"postgresql://127.0.0.1:{free_port()}/db", None)


def test_a_connection_that_hangs_is_given_up_and_made_again(url):
    open_store(url, None).close()
    proxy, through = proxied(url)
    with closing(proxy), closing(PostgresStore(through, timeout_seconds=1)) as store:
        proxy.flowing.clear()
        with pytest.raises(StoreError, match="no answer"):
            store.pools()
        proxy.flowing.set()
        assert store.pools() == {}


def test_a_connection_that_was_closed_while_idle_costs_no_error(url):
    with closing(open_store(url, None)) as store:
        ours = "datname = current_database() AND application_name = 'bidprice'"
        assert sql(url, f"SELECT pg_terminate_backend(pid, 30000) FROM pg_stat_activity WHERE {ours}") == [
            (True,)
        ]
        time.sleep(0.6)
        assert store.pools() == {}
