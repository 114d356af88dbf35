"""Telling what one order would get, and why."""

from dataclasses import replace
from typing import Any

import numpy as np

from bidprice.core import requests
from bidprice.core.pool import PoolCore
from bidprice.core.pricing import OrderBatch
from bidprice.model import names
from bidprice.model.bodies import Order
from bidprice.model.decisions import CLOSED, NO_RULE, PART, DecisionArrays
from bidprice.model.options import names_in
from bidprice.model.results import OptionQuote, PricePart, Quote


def quote(pool: PoolCore, body: Order, now: float) -> Quote:
    resources = pool.resource_index
    body = _on_patterns(pool, body) if resources.patterns else body
    order, details = resources.orders([body], "demand"), resources.details([body])
    batch = pool.batch_of(order, now, details)
    if dates := pool.as_booked(batch.dates):
        requests.check_dates(pool, order, details, dates, [0], "")
    blank = pool.blank_for(order)
    decisions = pool.quote_each(batch, blank if order.options else _with_parts(pool, batch, blank))
    decided = pool.decided(order, details, decisions, dates).order(0, "", 0, 0, batch.times.item())
    fields = decided.decision(pool.settings.id, resources)
    fields["parts"] = _parts(pool, batch, decisions)
    answer = Quote(**{name: value for name, value in fields.items() if name in Quote.__annotations__})
    if "options" not in details:
        return answer
    weighed = zip(details["options"][0], decisions.weighed(0), strict=True)
    return replace(answer, options=[OptionQuote(name, *each) for name, each in weighed])


def _on_patterns(pool: PoolCore, body: Any) -> Any:
    """A name that is yet to be made would begin as its pattern is, which therefore stands in for it."""
    if body.get("options"):
        return body | {"options": [_on_patterns(pool, option) for option in body["options"]]}
    if not (made := names.to_be_made(pool.settings, names_in([body]))):
        return body
    demand = dict(body["demand"])
    for name in made:
        pattern = names.pattern_for(name, pool.settings.resources)
        demand[pattern] = max(amount := demand.pop(name), demand.get(pattern, amount))
    return body | {"demand": demand}


def _with_parts(pool: PoolCore, batch: OrderBatch, decisions: DecisionArrays) -> DecisionArrays:
    """With room for those of a plain order."""
    calendar, count = pool.resource_index.calendar, batch.orders.amount_count
    if calendar and batch.dates:
        count = int(np.diff(calendar.ranges(batch.orders, batch.dates.periods)).sum())
    return decisions._replace(parts=np.zeros(count, PART))


def _parts(pool: PoolCore, batch: OrderBatch, decisions: DecisionArrays) -> list[PricePart]:
    """Of the option that was taken, or came nearest. An order that is closed has no price."""
    if (decisions.advice_at(0) or decisions.codes[0]) >= CLOSED:
        return []
    if batch.orders.options:
        batch = batch._replace(orders=decisions.terms_of(batch.orders), dates=decisions.dates_of(batch.dates))
        decisions = pool.quote_each(batch, _with_parts(pool, batch, DecisionArrays.blank(1)))
    resources, rules = pool.resource_index, pool.rulebook.names
    return [
        PricePart(
            resources.names[i],
            resources.period_start(i, period),
            price,
            None if rule == NO_RULE else rules[rule],
        )
        for i, period, price, rule in decisions.parts.tolist()
    ]
