"""The metrics that have a value for each resource."""

from collections.abc import Container, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from prometheus_client.core import GaugeMetricFamily, Metric

from bidprice.core.pool import PoolCore
from bidprice.ledger.calendar import CalendarLedger
from bidprice.model.arrays import Floats, Ints

# A pool labels at most so many resources. It can count on the first few, and the node shares out the others.
MAX_LABELLED_RESOURCES, _FEW, _SHARED = 1000, 20, 5000
_GAUGES = (
    ("capacity", "With any overbooking, and what was carried over."),
    ("remaining", "Negative where there is a shortfall."),
    ("price", "What the next unit is worth."),
    ("period_start_seconds", "When its current period or season began, in seconds since 1970."),
    ("period_end_seconds", "When that ends."),
)


class Accounts(NamedTuple):
    """A copy of one pool's figures."""

    pool: str
    names: list[str]
    listed: Ints
    values: Floats
    """A row for each of the gauges, and a column for each resource."""

    @staticmethod
    def of(pool: PoolCore) -> "Accounts":
        ledger = pool.ledger
        edges = np.full((len(ledger.names), 2), ledger.window or np.nan)
        if isinstance(ledger, CalendarLedger):
            grids = zip(ledger.calendar.grids, ledger.current, strict=True)
            its = np.array([grid.starts(period + np.arange(2)) for grid, period in grids])[
                ledger.calendar.grid_of
            ]
            edges = np.where(np.isfinite(its), its, edges)
        values = np.vstack([ledger.allowed, ledger.remaining(), pool.pricing.prices(pool.now), edges.T])
        return Accounts(pool.settings.id, ledger.names, pool.listed, values)


def by_resource(pools: list[Accounts], scope: Container[str] | None) -> Iterator[Metric]:
    gauges = [
        GaugeMetricFamily(f"bidprice_resource_{name}", text, labels=["pool", "resource"])
        for name, text in _GAUGES
    ]
    unlabelled = GaugeMetricFamily(
        "bidprice_unlabelled_resources", "Resources without metrics.", labels=["pool"]
    )
    shared = _SHARED
    for pool, names, listed, values in pools:
        seen = [i for i in listed.tolist() if scope is None or names[i] in scope]
        chosen = list(islice(seen, min(MAX_LABELLED_RESOURCES, _FEW + shared)))
        shared -= max(0, len(chosen) - _FEW)
        unlabelled.add_metric([pool], len(seen) - len(chosen))
        for gauge, its in zip(gauges, values[:, chosen].tolist(), strict=True):
            for i, value in zip(chosen, its, strict=True):
                if value == value:
                    gauge.add_metric([pool, names[i]], value)
    yield from (*gauges, unlabelled)
