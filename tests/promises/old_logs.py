"""The orders of the kept decision logs, and how a server is made to write those logs."""

from typing import NamedTuple

from tests.promises.release import Clock, Installation
from tests.support.server import Server

# The resources of each log's pool. The second's are named like columns of the log.
POOLS = {"plain": ("seats", "cargo kg"), "clashing": ("price", "status")}
CAPACITIES = (12, 30.5)


class Order(NamedTuple):
    id: str | None
    reward: float
    demand: tuple[float, float]
    hold_seconds: float | None = None
    then: str | None = None


_FIRST = [
    Order("007", 420, (2, 1.234)),
    Order("=1", 1.234, (1, 0)),
    Order("7", 95.5, (0, 12.125)),
    Order(None, 310, (1, 2.5)),
    Order("'quoted", 1000, (3, 0.001), 600, "confirm"),
    Order('a,b;"c"|d', 77.125, (1, 1000)),
    Order("id", 260, (1, 1), 600),
    Order("TRUE", 0.5, (1, 0)),
]
_SECOND = [
    Order("1e5", 180.75, (2, 4.5), then="cancel"),
    Order(" padded ", 12.345, (1, 1e-05)),
    Order("-Zürich/東京", 640, (4, 9.875), 600),
    Order("MAR1", 55, (1, 0.5)),
    Order("#N/A", 205, (5, 3)),
]
_BEFORE = _FIRST + _SECOND
# In any other file, this last row would be taken for the sum of those above it.
_TOTAL = Order(
    "Total",
    sum(order.reward for order in _BEFORE),
    tuple(sum(order.demand[index] for order in _BEFORE) for index in (0, 1)),
)
SEASONS = (_FIRST, [*_SECOND, _TOTAL])


def write(folder, scratch):
    """Each log as CSV, as JSON Lines, and as CSV pages joined end to end."""
    clock = Clock(scratch / "clock")
    with Server("--store", "memory", **Installation().serving(clock)) as server:
        http = server.http
        for pool, names in POOLS.items():
            settings = {"resources": dict(zip(names, CAPACITIES, strict=True)), "renew": "day"}
            http.put(f"/pools/{pool}", json=settings).raise_for_status()
        for day, orders in enumerate(SEASONS):
            clock.shift(days=day)
            for pool in POOLS:
                for order in orders:
                    _send(http, pool, order)
        for pool in POOLS:
            pages = [{"format": "csv", "limit": 5, "after": after} for after in (0, 5, 10)]
            for name, queries in (("csv", [{"format": "csv"}]), ("jsonl", [{}]), ("pages.csv", pages)):
                parts = (http.get(f"/pools/{pool}/orders", params=query) for query in queries)
                (folder / f"{pool}.{name}").write_bytes(b"".join(p.raise_for_status().content for p in parts))


def _send(http, pool, order):
    body = order._asdict() | {"pool": pool}
    then = body.pop("then")
    answer = http.post("/decide", json=body).raise_for_status().json()
    if then and answer["accepted"]:
        http.post(f"/pools/{pool}/orders/{order.id}/{then}").raise_for_status()
