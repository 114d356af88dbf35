"""A commit whose wait for a synchronous standby is cancelled. PostgreSQL calls that a success."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from threading import Event

import pytest

from bidprice.journal.entries import Entry, EntryType
from bidprice.journal.outbox import Writes
from bidprice.model.errors import StoreError, Unavailable
from bidprice.store.opening import open_member
from tests.support.cluster import Cluster
from tests.support.postgres import Postgres, sql
from tests.support.server import Server, until

WAITING = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'"


@pytest.fixture
def servers():
    with Postgres("fsync=off") as primary, Postgres("fsync=off", standby_of=primary) as standby:
        sql(primary.url(), "ALTER ROLE bidprice SET client_min_messages = error")  # which hides the warning
        sql(primary.url(), "ALTER SYSTEM SET synchronous_standby_names = '*'")
        sql(primary.url(), "SELECT pg_reload_conf()")
        until(lambda: sql(primary.url(), "SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync'"))
        yield primary, standby


@contextmanager
def waits_cancelled(primary):
    done = Event()

    def cancel():
        while not done.wait(0.02):
            sql(primary.url(), f"SELECT pg_cancel_backend(pid) {WAITING}")

    with ThreadPoolExecutor(1) as thread:
        cancelling = thread.submit(cancel)
        try:
            yield
        finally:
            done.set()
        cancelling.result()


def decide(node, name):
    return node.http.post("/decide", json={"id": name, "reward": 1, "demand": [1]})


def statuses(node, name):
    """Of a retry, and of each way to read the order."""
    paths = (f"/pools/default/orders/{name}", "/pools/default/orders", "/state")
    return {decide(node, name).status_code, *(node.http.get(path).status_code for path in paths)}


def test_no_node_vouches_for_an_order_until_the_standby_has_it(servers):
    primary, standby = servers
    with Cluster(primary.url(), size=2, lease_seconds=10) as cluster:
        cluster.ask("PUT", "/pools/default", json={"resources": {"a": 9}, "horizon": 9, "policy": "fcfs"})
        cluster.settle()
        owner = cluster.nodes[cluster.owners()["default"]]

        def decide_unconfirmed(name):
            count = "SELECT count(*) FROM bidprice.order_ids"
            [(before,)] = sql(primary.url(), count)
            assert decide(owner, name).status_code == 503
            assert sql(primary.url(), count) == [(before + 1,)]
            for node in cluster.nodes:
                assert statuses(node, name) == {503}

        standby.stop()
        with waits_cancelled(primary):
            decide_unconfirmed("late")
        standby.start()
        until(lambda: all(statuses(node, "late") == {200} for node in cluster.nodes))
        cluster.settle()
        owner = cluster.nodes[cluster.owners()["default"]]

        standby.stop()
        with waits_cancelled(primary):
            decide_unconfirmed("lost")
            assert owner.stop() == 0  # it hands the pool over
            [other] = [node for node in cluster.nodes if node is not owner]
            time.sleep(0.5)  # for it to try to take the pool up
            assert statuses(other, "lost") == {503}
            with pytest.raises(RuntimeError, match="standby was cancelled"):
                cluster.start(cluster.nodes.index(owner))

    primary.stop(crash=True)
    standby.start()
    assert sql(standby.url(), "SELECT pg_promote()") == [(True,)]
    with Server("--store", standby.url(), "--advertise", owner.url) as node:
        sql(standby.url(), "UPDATE bidprice.nodes SET lease = '0 s' WHERE address <> %s", owner.url)
        until(lambda: node.http.get("/pools/default/orders/late").status_code == 200)
        assert node.http.get("/pools/default/orders/lost").status_code == 404


def test_a_read_that_waited_behind_the_commit_does_not_show_it(servers):
    primary, standby = servers
    order = Writes([Entry(1, EntryType.DECISIONS, 1, b"order")], {"a": 1}, {})
    member = open_member(primary.url(), "one", 3600)
    with closing(member), closing(member.store) as store, closing(member.loader):
        member.renew()
        pool = store.create("pool", Writes([], {}, {}))
        standby.stop()
        with waits_cancelled(primary):
            with pytest.raises(StoreError, match="standby"):
                store.commit({pool: order})
            for read in (lambda: store.find(pool, ["a"]), lambda: store.holding(pool, 1)):
                with pytest.raises(Unavailable):
                    read()
            with pytest.raises(StoreError, match="standby"):
                member.loader.claim("pool")
        standby.start()
        until(lambda: sql(primary.url(), "SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync'"))
        assert store.find(member.loader.claim("pool"), ["a"]) == {"a": 1}
