import pytest

from bidprice import Client, Conflict
from tests.support.cluster import Cluster
from tests.support.postgres import new_database


@pytest.fixture(scope="module")
def cluster():
    with Cluster(new_database(), size=2) as cluster:
        cluster.ask("PUT", "/pools/default", json={"resources": {"a": 9}, "horizon": 9, "policy": "fcfs"})
        cluster.settle()
        yield cluster


@pytest.fixture
def client(cluster):
    """Of the node that does not own the pool."""
    with Client(cluster.urls[1 - cluster.owners()["default"]]) as client:
        yield client


def test_an_id_in_the_query_survives_forwarding(client):
    for id in ("a//b", "a+b c&order=d#e", "%2F;席"):
        client.decide(1, [1], id=id)
        calls = client.order, client.amend, client.confirm, client.cancel
        assert [call(id).id for call in calls] == [id] * 4


def test_an_orders_life_and_if_match_survive_forwarding(cluster, client):
    _, tag = client.settings_and_etag()
    client.change_pool(horizon=10, if_match=tag)
    with pytest.raises(Conflict):
        client.change_pool(horizon=11, if_match=tag)
    client.decide(1, [1], id="long", hold_seconds=600, segment="web")
    for reward in range(2, 12):
        client.amend("long", reward=reward)
    client.amend("long", hold_seconds=1e-6)
    record = client.confirm("long", demand=[12], overdraw=True)
    assert [change.reward for change in record.changes] == [*range(2, 12), 11, 0, 11]
    assert (client.order("long"), client.state().resources["a"].shortfall) == (record, 3)
    assert cluster.audit().problems == []
    client.cancel("long")


def test_recording_a_sync_and_a_trial_survive_forwarding(cluster, client):
    client.change_pool(mode="trial")
    assert client.decide(1, [99], id="tried").advice == "no_capacity"
    assert client.record("a//sale", 5, [99]).recorded
    export = b"Ref;Fare;Seats\ntried;1;99\na//sale;6,50;1\nother;2;1\n"
    reading = {"column": {"id": "Ref", "reward": "Fare", "a": "Seats"}}
    assert client.sync(export, **reading).summary() == "1 added, 1 changed, 0 cancelled, 1 unchanged"
    assert client.sync(export[:-10], cancel_missing=True, **reading).cancelled == 1
    assert (client.sync_progress().stage, cluster.audit().problems) == ("idle", [])
    client.change_pool(mode="enforce")
    client.cancel("tried"), client.cancel("a//sale")


def test_rules_and_reports_survive_forwarding(cluster, client):
    client.set_rule("floor", segments=["agency"], min_price=7)
    for name, reward in (("cheap", 6), ("dear", 7)):
        client.decide(reward, [1], id=name, segment="agency")
    client.amend("dear", reward=9)
    [row] = [row for row in client.usage(by="segment") if row.segment == "agency"]
    assert (row.orders, row.refused, row.revenue) == (2, 1, 9)
    assert [order["id"] for order in client.log(rule="floor", start="2020-01-01")] == ["cheap"]
    assert (client.updates()[-1].after, cluster.audit().problems) == (client.rules()["floor"], [])
    client.delete_rule("floor"), client.cancel("dear")
