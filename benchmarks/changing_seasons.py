"""Made-up seasons whose orders are cancelled, lapse or are settled."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from bidprice.forecast.past import line_up
from bidprice.lab.running import Timeline, run
from bidprice.model.arrays import Floats
from bidprice.model.lives import CANCEL, CONFIRM, Changes, Lifecycles, Season
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings

DAY = 86_400.0
OPENS = 20_000 * DAY
Random = np.random.Generator


class Market(NamedTuple):
    settings: dict[str, Any]
    draw: Callable[[Random, float], Season]
    """From a generator, and a factor on the rate of change."""

    def share(
        self, seed: int, *, history: float | None = None, rate: float = 1.0, lag: int = 0, **settings: Any
    ) -> float:
        """Net revenue, in percent of hindsight. `history` is the rate in a past season, if there is one."""
        parsed, season = (
            PoolSettings.parse(self.settings | settings),
            self.draw(np.random.default_rng(seed), rate),
        )
        past = [] if history is None else [self.draw(np.random.default_rng([seed, 1]), history)]
        timeline = Timeline.of(parsed, season.orders, season.times if parsed.timed else None, season.lives)
        results = [result for result, _ in run(parsed, timeline, line_up(past, parsed), lag)]
        if error := results[-1].last_error:
            raise RuntimeError(error)
        return 100 * sum(result.revenue for result in results) / sum(result.hindsight for result in results)


def season_of(
    orders: Orders,
    times: Floats,
    *,
    cancelled: Floats | None = None,
    settled: tuple[Floats, Orders] | None = None,
    segments: Any = None,
    hold_seconds: float = np.nan,
) -> Season:
    """The times of changes are infinite for the orders that have none."""
    count, parts = len(orders), []
    settled_at, final = settled or (None, orders)
    for action, when, terms in ((CONFIRM, settled_at, final), (CANCEL, cancelled, orders)):
        if when is not None:
            rows = np.flatnonzero(np.isfinite(when))
            parts.append(
                Changes(
                    rows, when[rows], np.full(len(rows), action), terms.take(rows), np.full(len(rows), np.nan)
                )
            )
    labels = np.full(count, None) if segments is None else np.asarray(segments).astype(str).astype(object)
    lives = Lifecycles(
        times, labels, np.full(count, hold_seconds), np.ones(count, np.bool_), Changes.of(parts)
    )
    return Season(orders, times, OPENS, lives)


def _window(days: float) -> dict[str, datetime]:
    opens, closes = (datetime.fromtimestamp(time, UTC) for time in (OPENS, OPENS + days * DAY))
    return {"opens_at": opens, "closes_at": closes}


def _arrivals(random: Random, count: int, days: float) -> Floats:
    return OPENS + np.sort(random.uniform(0, days * DAY, count))


def _checkouts(random: Random, rate: float) -> Season:
    """Parties hold seats for a quarter of an hour, and the cheap ones are the likelier not to pay."""
    times, seats = _arrivals(random, 3000, 1), random.integers(1, 5, 3000).astype(np.float64)
    fares = random.lognormal(3.5, 0.5, 3000)
    orders = Orders.from_dense(fares * seats, seats[:, None])
    pays = random.random(3000) > rate * np.where(fares < 33, 0.48, 0.3)
    paid = np.where(pays, times + random.uniform(30, 800, 3000), np.inf)
    return season_of(orders, times, settled=(paid, orders), hold_seconds=900.0)


def _no_shows(random: Random, rate: float) -> Season:
    """Nobody cancels before the sale is over. Flexible tickets cost more, and are often unused."""
    times, is_flexible = _arrivals(random, 900, 30), random.random(900) < 0.4
    orders = Orders.from_dense(random.lognormal(4.5, 0.3, 900) * (1 + 0.2 * is_flexible), np.ones((900, 1)))
    stays_away = random.random(900) < rate * np.where(is_flexible, 0.4, 0.05)
    return season_of(
        orders, times, cancelled=np.where(stays_away, OPENS + 30.1 * DAY, np.inf), segments=is_flexible
    )


def _stays(random: Random, rate: float) -> Season:
    """Thirty nights, the last of a hundred days on sale. Early bookings are cheaper, and less sure."""
    count = 2200
    first, nights = random.integers(0, 30, count), random.integers(1, 5, count)
    lead, is_agency = np.minimum(random.exponential(20, count), 69.0) + 0.1, random.random(count) < 0.5
    by_time = np.argsort(first - lead)
    first, lead = first[by_time], lead[by_time]
    demands = (np.arange(30) >= first[:, None]) & (np.arange(30) < (first + nights)[:, None])
    rewards = demands.sum(1) * random.lognormal(4.8, 0.3, count) * np.exp(-lead / 150)
    times = OPENS + (70 + first - lead) * DAY
    cancels = random.random(count) < rate * np.where(is_agency, 0.5, 0.2) * (1 - np.exp(-0.3 - lead / 15))
    cancelled = np.where(cancels, times + np.minimum(random.uniform(0, 1.2, count), 1.0) * lead * DAY, np.inf)
    return season_of(
        Orders.from_dense(rewards, demands.astype(np.float64)), times, cancelled=cancelled, segments=is_agency
    )


def _calls(random: Random, rate: float) -> Season:
    """Each reserves its prompt and 1,000 tokens more. Chats use few of those, and agents overrun them."""
    count = 5000
    times, is_agent = _arrivals(random, count, 1), random.random(count) < 0.3
    prompts = np.ceil(random.lognormal(6, 0.8, count))
    used = prompts + np.ceil(random.exponential(np.where(is_agent, 1400, 150) / rate))
    rewards, calls = random.lognormal(0, 0.6, count), np.ones(count)
    asked, final = (
        Orders.from_dense(rewards, np.column_stack([tokens, calls])) for tokens in (prompts + 1000, used)
    )
    return season_of(asked, times, settled=(times + random.uniform(1, 60, count), final), segments=is_agent)


_NIGHTS = [f"night-{n}" for n in range(30)]
CHECKOUTS = Market({"resources": {"seats": 450}, **_window(1)}, _checkouts)
NO_SHOWS = Market({"resources": {"seats": 200}, **_window(30)}, _no_shows)
STAYS = Market({"resources": dict.fromkeys(_NIGHTS, 70), **_window(100)}, _stays)
CALLS = Market({"resources": {"tokens": 1_200_000, "calls": 2000}, "horizon": 5000}, _calls)


def overbooked(market: Market, share: float, cost: float) -> Market:
    resources = market.settings["resources"]
    allowance = {name: share * capacity for name, capacity in resources.items()}
    settings = {"overbooking": allowance, "overbooking_cost": dict.fromkeys(resources, cost)}
    return market._replace(settings=market.settings | settings)
