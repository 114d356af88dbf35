"""The load test against a real service, and against faults put in its way."""

import signal
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

from bidprice import Pool
from bidprice.lab.inputs import Input
from bidprice.lab.loadtest import FileSource, Load, PaperSource, load_test, workload
from bidprice.lab.loadtest.connection import Connection, NoAnswer
from bidprice.lab.loadtest.model_calls import ModelCalls
from bidprice.lab.loadtest.received import Histogram
from bidprice.lab.loadtest.report import Generator
from bidprice.lab.loadtest.sending import Timing
from bidprice.solver.once import hindsight
from tests.files.test_lives import lives
from tests.support.clients import tidy_client
from tests.support.server import Server


@pytest.fixture(scope="module")
def server():
    with Server("--store", "memory") as server:
        yield server


@pytest.fixture
def client(server):
    yield from tidy_client(server.url)


def once_under_way(action):
    """A meter that does something, once, when the first answers have come."""
    pending = [action]

    @contextmanager
    def meter(total):
        yield lambda answered: answered and pending and pending.pop()()

    return meter


def tampering(monkeypatch, change):
    """`change` is given the number of each exchange and its answer, and returns what is heard."""
    post, count = Connection.post, iter(range(10**6))

    async def tampered(self, body):
        status, answer = await post(self, body)
        return status, change(next(count), answer)

    monkeypatch.setattr(Connection, "post", tampered)


@pytest.mark.parametrize(("batch", "per_order"), [(1, None), (64, 2)])
def test_it_finds_what_a_pool_in_this_process_would(server, client, batch, per_order):
    load = Load(orders=300, batch=batch, connections=1)
    report = load_test(server.url, load, PaperSource("I", 4, per_order, seed=3), policy="first-order")
    stream = Input("I", 4, 300, per_order).draw(3)
    pool = Pool(stream.settings.resources, horizon=300, policy="first-order")
    for j, reward in enumerate(stream.orders.rewards):
        pool.decide(reward, {f"r{i + 1}": amount for i, amount in stream.orders.demand(j).items()})
    assert (report.orders, report.accepted, report.errors) == (300, pool.state().accepted, 0)
    assert report.earnings.regret == pytest.approx(
        hindsight(stream.orders, stream.capacity) - pool.state().revenue
    )
    assert (report.ledger.status, report.warnings, client.pools()) == ("ok", [], [])


def test_a_long_run_goes_round_its_stock(server, client, monkeypatch):
    monkeypatch.setattr(workload, "_MAX_STOCK_AMOUNTS", 500)
    report = load_test(server.url, Load(orders=3000, batch=70, connections=2))
    stream = Input("I", 5, 100).draw(0)
    assert report.earnings.hindsight == pytest.approx(30 * hindsight(stream.orders, stream.capacity))
    assert (report.orders, report.ledger.status) == (3000, "ok")


def test_a_run_by_time_alone_ends_and_leaves_no_pool(server, client):
    report = load_test(server.url, Load(seconds=0.3, batch=10, connections=2))
    assert report.seconds >= 0.3
    assert report.orders > 0
    assert report.earnings.regret >= 0
    assert (report.ledger.status, client.pools()) == ("ok", [])


def test_an_order_file_goes_to_a_pool_like_the_files(server, client, tmp_path):
    (tmp_path / "orders.csv").write_text("season,reward,seats,bags\na,5,1,\na,7,1,1\na,9,1,\nb,1,1,1\n")
    settings = 'renew = "day"\npolicy = "fcfs"\nresources = {seats = 2, bags = 9}\n'
    (tmp_path / "pool.toml").write_text(settings + '[[history]]\nfile = "orders.csv"')
    report = load_test(
        server.url, Load(connections=1), FileSource(tmp_path / "orders.csv", tmp_path / "pool.toml")
    )
    assert (report.earnings.revenue, report.earnings.hindsight) == (12, 16)
    assert "only the first of the file's 2 seasons is sent" in report.warnings


def test_a_named_pool_is_kept_and_may_have_a_past(server, client):
    client.create_pool({"a": 100, "b": 100}, horizon=400)
    for _ in range(2):
        assert load_test(server.url, Load(orders=200), pool="default").ledger.status == "ok"
    assert client.state().orders == 400


def test_another_callers_orders_fail_only_a_scratch_pool(server, client):
    def intrude():
        client.decide(1, {}, pool=client.pools()[0].id)

    load = Load(orders=100, rate=200)
    assert load_test(server.url, load, meter=once_under_way(intrude)).ledger.status == "failed"
    client.create_pool({"a": 100}, horizon=400)
    assert (
        load_test(server.url, load, pool="default", meter=once_under_way(intrude)).ledger.status
        == "unchecked"
    )


def test_a_stall_counts_against_every_request_that_was_due(server, client):
    def stall():
        server.process.send_signal(signal.SIGSTOP)
        threading.Timer(0.6, server.process.send_signal, [signal.SIGCONT]).start()

    report = load_test(server.url, Load(rate=400, seconds=0.5, connections=1), meter=once_under_way(stall))
    assert report.latency_ms["p50"] > report.latency_since_sent_ms["p50"] + 100
    assert report.latency_since_sent_ms["max"] >= 500


def test_requests_that_time_out_are_errors_and_are_asked_about_again(server, client):
    def stall():
        server.process.send_signal(signal.SIGSTOP)
        threading.Timer(1.5, server.process.send_signal, [signal.SIGCONT]).start()

    load = Load(orders=100, rate=100, connections=4, timeout_seconds=0.7)
    report = load_test(server.url, load, meter=once_under_way(stall))
    assert report.errors_by_kind["timed out"] >= 4
    assert (report.orders, report.ledger.status) == (100, "ok")


def test_a_lost_answer_without_an_id_leaves_the_ledger_unchecked(server, client, monkeypatch):
    def lose(number, answer):
        if number == 5:
            raise NoAnswer("cut off")
        return answer

    tampering(monkeypatch, lose)
    report = load_test(server.url, Load(orders=20, ids=False))
    assert (report.orders, report.errors, report.ledger.status, report.earnings) == (19, 1, "unchecked", None)


def test_a_repeated_sequence_fails_the_ledger(server, client, monkeypatch):
    tampering(monkeypatch, lambda _, answer: answer.replace(b'"sequence":7', b'"sequence":8'))
    findings = load_test(server.url, Load(orders=20)).ledger.findings
    assert findings == ["the answers' sequence numbers repeat or skip"]


def test_a_generator_that_falls_behind_says_so(server, client):
    report = load_test(server.url, Load(orders=20, rate=20), meter=once_under_way(lambda: time.sleep(1)))
    assert "It is the bottleneck" in report.as_text()
    assert Generator.of(Timing(1, 1, cpu_share=0.97, tick_delay_ms=0), p99_ms=2).bottleneck
    assert not Generator.of(Timing(1, 1, cpu_share=0.4, tick_delay_ms=1), p99_ms=2).bottleneck
    assert not Generator.of(Timing(1, 1, cpu_share=0.4, tick_delay_ms=9), p99_ms=500).bottleneck


def test_the_scratch_pool_goes_even_on_an_interrupt(server, client):
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        load_test(server.url, Load(orders=1000, rate=100), meter=once_under_way(interrupt))
    assert client.pools() == []


def test_percentiles_are_within_half_a_per_cent_and_never_below():
    seconds, histogram = np.random.default_rng(0).lognormal(-6, 1.5, 20_000), Histogram()
    for duration in seconds:
        histogram.add(duration)
    exact = 1e3 * np.quantile(seconds, [0.5, 0.99, 0.999, 1], method="inverted_cdf")
    assert list(histogram.milliseconds().values()) / exact == pytest.approx(1.0025, abs=0.0026)


LIVES = """time,reward,seats,segment,hold_seconds,cancelled_at,settled_at,settled_reward,settled_demand
2026-03-04T09:00,9,4,web,,2026-03-04T09:30,,,
2026-03-04T09:10,8,1,,,,,,
2026-03-04T10:00,7,4,app,600,,2026-03-04T10:05,3,1
2026-03-04T11:00,6,2,,600,,,,
2026-03-04T12:00,5,1,,600,,2026-03-04T12:05,,9
"""


@pytest.mark.parametrize("ids", [True, False])
def test_it_sends_each_change_at_its_place(server, client, tmp_path, ids):
    (tmp_path / "orders.csv").write_text(LIVES)
    client.create_pool({"seats": 4}, horizon=5, policy="fcfs", pool="a")
    report = load_test(
        server.url, Load(connections=1, ids=ids), FileSource(tmp_path / "orders.csv"), pool="a"
    )
    assert (report.ledger.status, report.errors, report.warnings) == ("ok", 0, [])
    assert (report.changes, report.earnings.revenue) == (5, 3)
    assert [(row["status"], row["segment"], row["hold_seconds"]) for row in client.log(pool="a")] == [
        ("cancelled", "web", None),
        ("rejected", None, None),
        ("confirmed", "app", 600),
        ("cancelled", None, 600),
        ("cancelled", None, 600),
    ]


def test_it_sends_a_logs_amendments_again_and_again_in_batches(server, client, tmp_path):
    client.create_pool({"seats": 9}, horizon=5, policy="fcfs", pool="a")
    client.decide(9, [3], id="a", hold_seconds=60, pool="a")
    client.amend("a", hold_seconds=600, pool="a")
    client.confirm("a", pool="a")
    client.amend("a", reward=6, demand=[2], pool="a")
    (tmp_path / "log.csv").write_bytes(b"".join(client.export(pool="a")))
    (tmp_path / "pool.toml").write_text("horizon = 1\npolicy = 'fcfs'\n[resources]\nseats = 9")
    source = FileSource(tmp_path / "log.csv", tmp_path / "pool.toml")
    report = load_test(server.url, Load(orders=20, batch=3, connections=4), source)
    assert (report.ledger.status, report.changes, report.earnings.revenue) == ("ok", 60, 120)


def test_the_scratch_pools_history_keeps_its_lives(tmp_path):
    (tmp_path / "orders.csv").write_text(LIVES)
    (tmp_path / "pool.toml").write_text(
        "horizon = 5\n[resources]\nseats = 4\n[[history]]\nfile = 'orders.csv'"
    )
    made = FileSource(tmp_path / "orders.csv", tmp_path / "pool.toml").workload(None, None)
    assert lives(made.history_file(), made.settings) == lives(LIVES, made.settings)


def test_model_calls_are_held_settled_and_found_in_the_ledger(server):
    report = load_test(server.url, Load(orders=300, connections=8), ModelCalls())
    assert (report.orders, report.errors, report.ledger.status) == (300, 0, "ok")
    assert report.changes == report.accepted > 250


def test_the_client_sends_a_batch_of_changes(client):
    client.create_pool(resources={"seats": 5}, horizon=9, policy="fcfs")
    client.decide(9, [2], id="a", hold_seconds=60)
    done, missing = client.change_many(
        [{"id": "a", "confirm": {"demand": np.ones(1)}}, {"id": "b", "cancel": True}]
    )
    assert (done.status, done.error, missing.status, missing.error.status) == ("confirmed", None, None, 404)
    assert client.state().resources["seats"].sold == 1
