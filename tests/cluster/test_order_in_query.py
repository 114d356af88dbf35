from bidprice import Client
from tests.support.cluster import Cluster
from tests.support.postgres import new_database


def test_an_id_in_the_query_survives_forwarding():
    with Cluster(new_database(), size=2) as cluster:
        cluster.ask("PUT", "/pools/default", json={"resources": {"a": 9}, "horizon": 9, "policy": "fcfs"})
        cluster.settle()
        with Client(cluster.urls[1 - cluster.owners()["default"]]) as client:
            for id in ("a//b", "a+b c&order=d#e", "%2F;席"):
                client.decide(1, [1], id=id)
                assert [call(id).id for call in (client.order, client.confirm, client.cancel)] == [id] * 3
