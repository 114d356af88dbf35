"""Each fault once, under load through all three nodes. They share one cluster, which each leaves whole."""

import itertools
import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import urlsplit

import pytest

from bidprice import Client
from bidprice.model.errors import StoreError
from bidprice.store.opening import open_member
from tests.support.buyers import SETTINGS, Buyers
from tests.support.cluster import Cluster, proxied
from tests.support.postgres import PASSWORD, Postgres
from tests.support.proxy import COMMIT
from tests.support.server import until

_numbers = itertools.count()


@pytest.fixture(scope="module")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="module")
def cluster(postgres):
    with Cluster(postgres.new_database(), lease_seconds=2) as nodes:
        yield nodes


@pytest.fixture
def pools(cluster):
    """One on each node."""
    cluster.settle()
    names = [f"pool-{next(_numbers)}" for _ in range(3)]
    for name in names:
        cluster.ask("PUT", f"/pools/{name}", json=SETTINGS)
    cluster.settle()
    yield names
    for name in names:
        cluster.ask("DELETE", f"/pools/{name}")
    assert all(PASSWORD not in node.log and '"exception"' not in node.log for node in cluster.nodes)


def has_moved(cluster, pool, index):
    return cluster.owners().get(pool, index) != index


def test_the_pools_of_a_killed_node_move(cluster, pools):
    with Buyers(cluster.urls, pools) as buyers:
        buyers.wait_for_decisions()
        owner = cluster.owners()[pools[0]]
        cluster.nodes[owner].kill()
        buyers.wait_for_decisions()
        assert has_moved(cluster, pools[0], owner)
        cluster.start(owner)
        cluster.settle()
        buyers.wait_for_decisions()
    assert buyers.refusals[503]
    buyers.check(cluster)


def queue(url, method, path, body=None):
    """Leave a request in the socket of a node that is stopped. Returns what reads the answer."""
    connection = socket.create_connection(("127.0.0.1", urlsplit(url).port), timeout=60)
    content = json.dumps(body).encode() if body else b""
    head = (
        f"{method} {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: close\r\nContent-Length: {len(content)}"
    )
    connection.sendall(f"{head}\r\nContent-Type: application/json\r\n\r\n".encode() + content)

    def read():
        with connection, connection.makefile("rb") as stream:
            headers, _, answer = stream.read().partition(b"\r\n\r\n")
        return int(headers.split()[1]), json.loads(answer)

    return read


def test_an_owner_stopped_past_its_lease_acknowledges_nothing_stale(cluster, pools):
    *loaded, quiet = pools
    owner = cluster.owners()[quiet]
    stale, other = cluster.urls[owner], cluster.nodes[owner - 1].http
    last_ones = {"pool": quiet, "reward": 1, "demand": {"scarce": 40}}
    with Buyers(cluster.urls, loaded) as buyers:
        buyers.wait_for_decisions()
        cluster.pause(owner)
        try:
            # This is forwarded to the stopped owner, and given up when its lease ends.
            assert other.get("/state", params={"pool": quiet}).status_code in (200, 503)
            until(lambda: has_moved(cluster, quiet, owner))
            assert until(lambda: other.post("/decide", json=last_ones | {"id": "a"}).json().get("accepted"))
            waiting = [queue(stale, "POST", path, last_ones) for path in ("/decide", "/quote")]
            state = queue(stale, "GET", f"/state?pool={quiet}")
        finally:
            cluster.resume(owner)
        for status, answer in (read() for read in waiting):
            assert status == 503 or answer["reason"] == "no_capacity"
        status, answer = state()
        assert status == 503 or answer["resources"]["scarce"]["sold"] == 40
        buyers.wait_for_decisions()
    buyers.check(cluster)


def test_an_owner_cut_off_from_the_database_answers_nothing_from_memory(cluster, pools):
    with Buyers(cluster.urls, pools) as buyers:
        buyers.wait_for_decisions()
        pool = pools[0]
        owner = cluster.owners()[pool]
        order, _ = next(iter(buyers.answers[pool].values()))
        cluster.proxies[owner].flowing.clear()
        try:
            until(lambda: has_moved(cluster, pool, owner))
            http = cluster.nodes[owner].http
            answers = [
                *(http.get(path) for path in ("/readyz", "/pools", f"/state?pool={pool}", f"/pools/{pool}")),
                *(http.post(path, json=order) for path in ("/quote", "/decide")),
                http.post("/decide", json=order | {"demand": {"unknown": 1}}),
                http.get("/state?pool=never-made"),
            ]
            assert [answer.status_code for answer in answers] == [503] * len(answers)
            buyers.wait_for_decisions()
        finally:
            cluster.proxies[owner].flowing.set()
    buyers.check(cluster)


def test_nodes_recover_from_a_crash_of_postgres(cluster, postgres, pools):
    with Buyers(cluster.urls, pools) as buyers:
        buyers.wait_for_decisions()
        postgres.stop(crash=True)
        try:
            for node in cluster.nodes:
                refused = node.http.post("/decide", json={"pool": pools[0], "reward": 1, "demand": [1, 0]})
                assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
                assert PASSWORD not in refused.text
        finally:
            postgres.start()
        buyers.wait_for_decisions()
    buyers.check(cluster)


def test_a_commit_whose_answer_is_lost_is_found_by_the_retry(cluster, pools):
    with Buyers(cluster.urls, pools) as buyers:
        buyers.wait_for_decisions()
        cluster.cut_a_commit(cluster.owners()[pools[0]])
        buyers.wait_for_decisions()
    assert buyers.refusals[503]
    buyers.check(cluster)


def test_a_commit_that_arrives_after_its_pool_was_read_back_does_not_land(cluster, pools):
    pool, deliver = pools[0], threading.Event()
    owner = cluster.owners()[pool]
    http, order = cluster.nodes[owner].http, {"pool": pool, "reward": 1, "demand": {"scarce": 40}}
    until(lambda: http.get(f"/state?pool={pool}").is_success)
    _, answered = cluster.proxies[owner].cut_at(COMMIT, deliver=deliver)
    assert http.post("/decide", json=order | {"id": "late"}).status_code == 503
    until(lambda: http.get(f"/state?pool={pool}").is_success)
    deliver.set()
    until(answered.is_set)
    assert http.get(f"/pools/{pool}/orders/late").status_code == 404
    answer = http.post("/decide", json=order).json()
    assert (answer["accepted"], answer["sequence"]) == (True, 1)
    assert cluster.audit().clean


def test_the_retrying_client_sees_no_error_in_a_rolling_restart(cluster, pools):
    done = threading.Event()

    def buy(pool):
        with Client(cluster.urls) as client:
            sequences = []
            while not done.wait(0.02):
                sequences.append(client.decide(1, {"plenty": 1}, pool=pool).sequence)
            return sequences

    with ThreadPoolExecutor(3) as threads:
        buying = [threads.submit(buy, pool) for pool in pools]
        try:
            for index, node in enumerate(cluster.nodes):
                assert node.stop() == 0
                owners = cluster.owners()
                assert owners.keys() == set(pools)
                assert index not in owners.values()
                cluster.start(index)
        finally:
            done.set()
    for sequences in (bought.result() for bought in buying):
        assert sequences == list(range(1, max(sequences) + 1))
    assert cluster.audit().clean


def test_when_one_connection_stalls_a_node_gives_up_its_others(postgres):
    proxy, url = proxied(postgres.new_database())
    member = open_member(url, "http://127.0.0.1:1", 5)
    with (
        closing(proxy),
        closing(member),
        closing(member.store),
        closing(member.loader),
        ThreadPoolExecutor(1) as thread,
    ):
        member.renew()
        proxy.stall_open_connections()
        committing = thread.submit(member.store.probe)
        with pytest.raises(StoreError, match="no answer in 3 s"):
            member.renew()
        # Neither of the others runs into a time-out of its own.
        with pytest.raises(StoreError, match="on this connection or on another"):
            committing.result()
        assert member.loader.pools() == {}
        assert member.renew()
