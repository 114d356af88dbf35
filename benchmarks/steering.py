"""What rules cost an order, and how long the tables of rates and usage take."""

import asyncio
import tempfile
import time
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click
import httpx
import numpy as np

from benchmarks.made_up_calendars import START, stays
from benchmarks.targets import heading, row, seconds_of
from bidprice import Pool
from bidprice.api.access import Access
from bidprice.api.app import App
from bidprice.api.process import keep_pauses_short
from bidprice.core.pool import PoolCore
from bidprice.forecast.past import line_up
from bidprice.ledger.changing import Wanted
from bidprice.model.orders import Orders
from bidprice.model.periods import DAY
from bidprice.model.rules import WEEKDAYS
from bidprice.model.settings import PoolSettings
from bidprice.runtime.clock import GuardedClock
from bidprice.runtime.node import Node
from bidprice.runtime.service import Service
from bidprice.runtime.warm_up import warm_up
from bidprice.store.sqlite import SqliteStore

_TYPES, _TEAMS = ["single", "double", "suite"], [f"team-{n}" for n in range(40)]


def many_rules(count: int, days: int = 360) -> dict[str, Any]:
    """Floors and closed segments for weeks and weekdays, over so many days. None refuses these orders."""
    rules = {}
    for n in range(count):
        dates = {
            "from": START + n % days * DAY,
            "until": START + (n % days + 7) * DAY,
            "resources": [_TYPES[n % 3]],
        }
        does: list[dict[str, Any]] = [{"min_price": 0.01}, {"closed": True, "segments": [f"agency-{n % 20}"]}]
        rules[f"rule-{n}"] = dates | does[n % 2] | ({"weekdays": list(WEEKDAYS[4:])} if n % 5 == 0 else {})
    return rules


def microseconds_an_order(sold_by: dict[str, Any], rules: int) -> float:
    """`Pool.decide`, with any re-solves."""
    random, count = np.random.default_rng(0), 3000 if "per" in sold_by else 40_000
    pool = Pool(
        dict.fromkeys(_TYPES, 100 if "per" in sold_by else count / 6),
        rules=many_rules(rules, 360 if "per" in sold_by else 30),
        **sold_by,
    )
    rewards, times = (
        random.uniform(50, 300, count).tolist(),
        (START + np.arange(count) * (30 * DAY / count)).tolist(),
    )
    starts = (START + DAY * random.integers(30, 90, count)).tolist()

    def sell() -> None:
        for n, (reward, moment, start) in enumerate(zip(rewards, times, starts, strict=True)):
            dates: dict[str, Any] = (
                {"starts_at": start, "ends_at": start + 3 * DAY} if "per" in sold_by else {}
            )
            pool.decide(reward, {_TYPES[n % 3]: 1.0}, time=moment, **dates)

    return seconds_of(sell) / count * 1e6


def rules_over_none(name: str, sold_by: dict[str, Any]) -> None:
    for policy in ("fcfs", "auto"):
        runs = [
            [microseconds_an_order(sold_by | {"policy": policy}, rules) for rules in (0, 1000)]
            for _ in range(3)
        ]
        without, ruled = np.min(runs, axis=0)
        what = f"An order in {name} under {policy}, with 1,000 rules over none"
        row(what, f"{ruled / without:.2f} ({ruled:.0f} µs over {without:.0f} µs)")


async def served(work: Callable[[Service, httpx.AsyncClient, list[float]], Awaitable[None]]) -> None:
    """On a node of its own, with a clock that the work sets."""
    now = [START]
    with tempfile.TemporaryDirectory() as folder:
        async with Node(
            SqliteStore(Path(folder)), clock=GuardedClock(lambda: now[0], lambda: now[0])
        ) as node:
            transport = httpx.ASGITransport(App(service := Service(node), Access()))
            async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as http:
                await work(service, http, now)


async def timed(
    service: Service, http: httpx.AsyncClient, address: str
) -> tuple[float, float, httpx.Response]:
    """The seconds that a read takes, and the longest that an order to the same pool waits meanwhile."""
    await http.get("/healthz")  # The first request of all builds the application.
    started, reading, worst = time.perf_counter(), asyncio.create_task(http.get(address)), 0.0
    demand = {next(iter((await service.settings("default")).resources)): 1.0}
    while not reading.done():
        asked = time.perf_counter()
        await service.decide({"reward": 0.0, "demand": demand})
        worst = max(worst, time.perf_counter() - asked)
        await asyncio.wait([reading], timeout=0.02)
    return time.perf_counter() - started, worst, reading.result().raise_for_status()


async def rates(service: Service, http: httpx.AsyncClient, now: list[float]) -> None:
    settings = PoolSettings.parse(
        {"resources": dict.fromkeys(_TYPES, 40), "per": "day", "rules": many_rules(1000)}
    )
    past = stays(np.random.default_rng(0), -365, 365, 120)
    past.orders.resources[:] = np.arange(len(past.orders)) % 3
    await service.node.create(settings, line_up([past], settings))
    await service.node.wait_for_prices("default")
    until = datetime.fromtimestamp(START + 365 * DAY, UTC).date()
    seconds, worst, reply = await timed(service, http, f"/pools/default/rates?until={until}&format=csv")
    rows = reply.text.count("\n") - 1
    row(
        f"Rates: a year of 3 room types and 7 lengths, {rows:,} rows",
        f"{seconds:.2f} s; an order waits {1000 * worst:.0f} ms",
        "under 1 s",
        seconds < 1,
    )


def usage(
    at_once: int, *, are_settled: bool
) -> Callable[[Service, httpx.AsyncClient, list[float]], Awaitable[None]]:
    """A million calls of 40 teams in a month, so many to an entry of the journal."""

    def sell(core: PoolCore, _: object) -> None:
        for start in range(0, 8000, at_once):
            teams = 1 + np.arange(start, start + at_once) % len(_TEAMS)
            resources = np.column_stack([0 * teams, teams]).reshape(-1).astype(np.int32)
            orders = Orders.from_counts(
                np.ones(at_once), np.full(at_once, 2), resources, np.full(2 * at_once, 900.0)
            )
            details: dict[str, Any] = {"segment": ["chat"] * at_once} | (
                {"hold_seconds": [60.0] * at_once} if are_settled else {}
            )
            sequence = core.decide(orders, decisions := core.blank_for(orders), details)
            decided = core.decided(orders, details, decisions, core.dates_of(orders, details))
            for j in range(at_once * are_settled):
                order = decided.order(j, "", sequence + j, 1, core.now)
                core.confirm(order, Wanted(demand=dict.fromkeys(order.terms.demand, 400.0)))

    async def work(service: Service, http: httpx.AsyncClient, now: list[float]) -> None:
        resources = dict.fromkeys(["all", *_TEAMS], 1e12)
        await service.node.create(
            PoolSettings.parse({"resources": resources, "per": "month", "policy": "fcfs"})
        )
        for _ in range(125):
            now[0] += 30 * DAY / 125
            await service.node.committer.run(service.node.pool("default"), sell)
        seconds, worst, reply = await timed(service, http, "/pools/default/usage?by=resource,day")
        what = (
            f"Usage: {reply.json()['total']['orders']:,} orders, {at_once} at a time"
            + ", each held and settled" * are_settled
        )
        row(what, f"{seconds:.2f} s; an order waits {1000 * worst:.0f} ms", "under 5 s", seconds < 5)

    return work


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(["rules", "rates", "usage", "settled"]))
def main(parts: tuple[str, ...]) -> None:
    warm_up()
    keep_pauses_short()  # As `serve` does.
    heading()
    if "rules" in (parts or ["rules"]):
        rules_over_none("a season", {"opens_at": START, "closes_at": START + 31 * DAY})
        rules_over_none("a calendar", {"per": "day"})
    works = [
        ("rates", rates),
        ("usage", usage(1000, are_settled=False)),
        ("usage", usage(8, are_settled=False)),
    ]
    for name, work in [*works, ("settled", usage(64, are_settled=True))]:
        if name in (parts or [name]):
            asyncio.run(served(work))


if __name__ == "__main__":
    main()
