"""Prometheus metrics. Requests only add to plain counters; the rest is read when it is scraped."""

import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import accumulate, islice

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from bidprice.api.access import Key
from bidprice.api.resource_metrics import Accounts, by_resource
from bidprice.core.pool import PoolCore
from bidprice.runtime.clock import seconds_ahead
from bidprice.runtime.node import Node

MAX_LABELLED_POOLS = 100  # Users name them, so only the first so many become labels.
_PROCESS = ProcessCollector(registry=CollectorRegistry())
_BUCKET_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)


class Requests:
    """By route as it is declared, never by the path as it was asked for."""

    def __init__(self) -> None:
        self.counts: Counter[tuple[str, int]] = Counter()
        self.buckets: dict[str, list[int]] = defaultdict(lambda: [0] * (len(_BUCKET_SECONDS) + 1))
        self.seconds: dict[str, float] = defaultdict(float)

    def note(self, route: str, status: int, seconds: float) -> None:
        self.counts[route, status] += 1
        self.buckets[route][bisect.bisect_left(_BUCKET_SECONDS, seconds)] += 1
        self.seconds[route] += seconds


class Collected(Collector):
    """What a key may see of one moment. It is read on the event loop, and written out elsewhere."""

    def __init__(self, node: Node, requests: Requests, key: Key) -> None:
        seen = (pool for pool in node.pools.values() if not pool.dropped and key.sees(pool.name))
        pools, now = list(islice(seen, MAX_LABELLED_POOLS)), node.clock()
        at_rest = [pool.core for pool in pools if not pool.busy]
        self._metrics = [] if key.is_scoped else [*_about_the_node(node), *_http(requests)]
        if key.resources is None:
            self._metrics += [*_by_pool([pool.core for pool in pools], now), *_of_plans(at_rest, now)]
        self._scope, self._accounts = key.resources, list(map(Accounts.of, at_rest))

    def collect(self) -> Iterator[Metric]:
        yield from self._metrics
        yield from by_resource(self._accounts, self._scope)


def _http(requests: Requests) -> Iterator[Metric]:
    counts = CounterMetricFamily("bidprice_requests", "Requests answered.", labels=["route", "status"])
    for (route, status), count in requests.counts.items():
        counts.add_metric([route, str(status)], count)
    times = HistogramMetricFamily("bidprice_request_seconds", "Time to answer.", labels=["route"])
    bounds = [*map(str, _BUCKET_SECONDS), "+Inf"]
    for route, buckets in requests.buckets.items():
        times.add_metric(
            [route], list(zip(bounds, accumulate(buckets), strict=True)), requests.seconds[route]
        )
    yield from (counts, times)


def _about_the_node(node: Node) -> Iterator[Metric]:
    now, committer = node.clock(), node.committer
    yield from _PROCESS.collect()
    yield CounterMetricFamily("bidprice_commits", "Group commits.", committer.commits)
    yield CounterMetricFamily("bidprice_commit_seconds", "Time spent in commits.", committer.commit_seconds)
    ahead = sum(bool(seconds_ahead(pool.core, now)) for pool in node.pools.values())
    for name, text, value in (
        ("ready", "1 while orders can be decided and stored.", float(not node.fault)),
        ("pools", "Pools that this node decides for.", len(node.pools)),
        ("waiting_orders", "Orders that wait for the next commit.", committer.waiting),
        ("damaged_pools", "Pools that cannot be loaded.", len(node.damaged)),
        (
            "clock_leap_seconds",
            "How far the clock has leapt, while that is not believed.",
            node.clock.leap_seconds,
        ),
        ("pools_ahead_of_clock", "Pools whose time stands still, being ahead of the clock.", ahead),
        ("memory_budget_bytes", "What the pools may keep in memory.", node.memory.budget),
        ("memory_used_bytes", "What they keep, as estimated.", node.memory.used),
    ):
        yield GaugeMetricFamily(f"bidprice_{name}", text, value)


def _by_pool(pools: list[PoolCore], now: float) -> Iterator[Metric]:
    orders = CounterMetricFamily("bidprice_orders", "Orders answered, in all seasons.", labels=["pool"])
    resolves = CounterMetricFamily("bidprice_resolves", "Re-solves, by outcome.", labels=["pool", "outcome"])
    gauges = [
        GaugeMetricFamily(f"bidprice_{name}", text, labels=["pool"])
        for name, text in (
            ("season_orders", "Orders answered this season."),
            ("season_accepted", "Orders accepted this season."),
            ("season_revenue", "Revenue this season."),
            ("open_holds", "Holds of this season that are open."),
            ("price_age_seconds", "Time since a re-solve was last swapped in."),
            ("last_resolve_seconds", "How long the last re-solve took."),
            ("last_resolve_lag_orders", "Orders that came while the last re-solve ran."),
        )
    ]
    for pool in pools:
        name, ledger, solved = pool.settings.id, pool.ledger, pool.resolves
        orders.add_metric([name], pool.sequence)
        for outcome in ("completed", "failed", "dropped"):
            resolves.add_metric([name, outcome], getattr(solved, outcome))
        totals = ledger.orders, ledger.accepted, ledger.revenue, ledger.holds
        values = *totals, now - solved.swapped_at, solved.last_seconds or 0, solved.last_lag_orders or 0
        for gauge, value in zip(gauges, values, strict=True):
            gauge.add_metric([name], value)
    yield from (orders, resolves, *gauges)


def _of_plans(pools: list[PoolCore], now: float) -> Iterator[Metric]:
    at_risk, gains, factors = (
        GaugeMetricFamily(f"bidprice_{name}", text, labels=["pool"])
        for name, text in (
            ("under_delivering", "1 while capacity is heading to go unsold, although orders were refused."),
            ("gain_over_cap", "An estimate of the revenue beyond that of a plain cap."),
            ("price_factor", "The share of its full prices that auto charges."),
        )
    )
    for pool in pools:
        pricing, labels, time = pool.pricing, [pool.settings.id], max(now, pool.now)
        at_risk.add_metric(labels, float(pricing.unsold_at_risk(time).any()))
        if pricing.net:
            gains.add_metric(labels, pricing.gain_over_cap(time) or 0.0)
            factors.add_metric(labels, pricing.net.factor)
    yield from (at_risk, gains, factors)
