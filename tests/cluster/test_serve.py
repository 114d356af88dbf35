"""`bidprice serve` on PostgreSQL, from the command line."""

import subprocess

import pytest

from tests.support.cluster import Cluster
from tests.support.postgres import PASSWORD, free_port, new_database
from tests.support.server import BIDPRICE, environment

ORDER = {"id": "first", "reward": 5, "demand": {"seats": 1}}


def test_nodes_start_together_from_one_file_and_a_killed_one_does_not_wait_for_its_lease(tmp_path):
    file = tmp_path / "pool.toml"
    file.write_text("horizon = 100\n[resources]\nseats = 9\n")
    with Cluster(new_database(), file, size=2, env={"BIDPRICE_LEASE_SECONDS": "3600"}) as cluster:
        assert sum(node.log.count("pool created") for node in cluster.nodes) == 1
        owner = cluster.owners()["default"]
        first = cluster.nodes[1 - owner].http.post("/decide", json=ORDER).raise_for_status().json()
        cluster.nodes[owner].kill()
        refused = cluster.nodes[1 - owner].http.post("/decide", json=ORDER)
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
        assert refused.headers["bidprice-owner"] == cluster.urls[owner]
        listed = cluster.nodes[1 - owner].http.get("/pools").json()["pools"]
        assert [(pool["owner"], pool["orders"]) for pool in listed] == [(cluster.urls[owner], None)]
        file.write_text("horizon = 100\n[resources]\nseats = 10\n")
        cluster.start(owner)
        assert "seats is 10.0 in the file and 9.0 in the store" in cluster.nodes[owner].log
        assert [node.http.post("/decide", json=ORDER).json() for node in cluster.nodes] == [first] * 2


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({}, "PostgreSQL: connection failed"),
        ({"BIDPRICE_ADVERTISE": "http://0.0.0.0:8000"}, "--advertise: must be"),
        ({"BIDPRICE_ADVERTISE": "http://127.0.0.1:8000", "BIDPRICE_STORE": "memory"}, "is for a cluster"),
    ],
)
def test_a_mistake_gets_one_line(settings, complaint):
    store = f"postgresql://bidprice:{PASSWORD}@127.0.0.1:{free_port()}/absent"
    env = environment({"BIDPRICE_STORE": store, "BIDPRICE_PORT": "0"} | settings)
    run = subprocess.run([*BIDPRICE, "serve"], env=env, capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert complaint in run.stderr
    assert PASSWORD not in run.stderr
