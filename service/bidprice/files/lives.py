"""From an order file's columns to what becomes of its orders."""

import re

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_json

from bidprice.files import contents
from bidprice.files.layout import Layout
from bidprice.files.log_columns import LIFE_COLUMNS
from bidprice.files.options import ReadOptions, advice
from bidprice.files.order_dates import at_rates
from bidprice.files.table import distinct, matches
from bidprice.files.time_columns import Times
from bidprice.model.arrays import Floats
from bidprice.model.bodies import ORDER, parse
from bidprice.model.dates import spans_of
from bidprice.model.errors import InvalidInput
from bidprice.model.limits import MAX_AMOUNT, MAX_HOLD_SECONDS, MAX_ID_LENGTH
from bidprice.model.lives import AMEND, CANCEL, CONFIRM, OVERRULE, Changes, Lifecycles
from bidprice.model.orders import Orders
from bidprice.model.resources import ResourceIndex
from bidprice.model.results import OrderChange
from bidprice.model.settings import PoolSettings

_CHANGES = TypeAdapter(list[OrderChange])


def lives_of(
    layout: Layout,
    orders: Orders,
    times: Times | None,
    dates: Floats | None,
    periods: Floats | None,
    settings: PoolSettings,
    options: ReadOptions,
    warnings: list[str],
) -> Lifecycles | None:
    """In the file's order. None if it has none of the columns. `periods` multiply a settled rate."""
    if not layout.fields.keys() & set(LIFE_COLUMNS) and layout.cancelled is None and dates is None:
        return None
    count, nothing = len(orders), np.full(len(orders), np.nan)
    moments, when = (times.orders, times.others) if times else (np.arange(count, dtype=np.float64), {})
    is_known = np.ones(count, np.bool_)
    if "status" in layout.fields:
        is_known = ~matches(layout.fields["status"].trimmed(), "^(rejected|held)$")
    holds = _hold_seconds(layout, orders, options, bool(times and times.are_real), warnings)
    listed = _listed_changes(layout, moments, settings)
    settled_at, terms = _settlements(
        layout, orders, when.get("settled_at", nothing), moments, settings, options, warnings
    )
    if periods is not None and len(rows := layout.filled("settled_reward")):
        column = layout.fields["settled_reward"].take(rows)
        terms.rewards[rows] = at_rates(column, terms.rewards[rows], periods[rows])
    holds, cancelled_at = np.where(is_known, holds, np.nan), when.get("cancelled_at", nothing)
    if layout.cancelled is not None:
        cancelled_at = np.where(layout.cancelled, moments, cancelled_at)
    settled_at[settled_at > cancelled_at] = np.nan
    listed.expires_at[np.isnan(holds[listed.order])] = np.nan
    # A log lists only the latest changes. If the first of them moves a hold, that hold was still open.
    changed, firsts = np.unique(listed.order, return_index=True)
    waited = np.where(np.isnan(listed.expires_at[firsts]), 0, listed.time[firsts] - moments[changed])
    holds[changed] = np.where(holds[changed] <= waited, waited + 1, holds[changed])
    kept, cancelled_at = _what_is_kept(layout, orders.rewards, terms, moments, dates, cancelled_at, options)
    parts = [listed]
    for action, at in ((CONFIRM, settled_at), (CANCEL, cancelled_at)):
        rows = np.setdiff1d(np.flatnonzero(~np.isnan(at)), listed.order)
        parts.append(Changes(rows, at[rows], np.full(len(rows), action), terms.take(rows), nothing[rows]))
    segments, changes = _segments(layout, count), Changes.of([*parts, *kept])
    return Lifecycles(moments, segments, holds, is_known, changes, dates, when.get("sold_at"))


def _what_is_kept(
    layout: Layout,
    rewards: Floats,
    terms: Orders,
    times: Floats,
    dates: Floats | None,
    cancelled_at: Floats,
    options: ReadOptions,
) -> tuple[list[Changes], Floats]:
    """A cancellation that keeps a fee, or what was used, is an amendment. Also returns the other ones."""
    column = layout.fields.get("cancellation_fee")
    if layout.is_log or (column is None and not options.keep_used):
        return [], cancelled_at
    is_the_reward = column is not None and column.header == layout.fields["reward"].header
    fees = rewards if is_the_reward else contents.amounts_in(layout, "cancellation_fee", MAX_AMOUNT, options)
    has_used, ends_at = ~np.isnan(cancelled_at) & bool(options.keep_used), np.full(len(times), np.nan)
    if dates is not None:
        starts, ends = spans_of(dates, times)
        is_dated = np.True_ if layout.cancelled is None else ~layout.cancelled
        has_used &= (~is_dated | (cancelled_at > starts)) & ~(
            np.isnan(dates[:, 0]) & ("starts_at" in layout.fields)
        )
        ends_at = np.where(has_used & is_dated & (cancelled_at < ends), cancelled_at, np.nan)
    fees = np.where(np.isnan(fees), terms.rewards * has_used, fees)
    keeps = has_used | (~np.isnan(cancelled_at) & (fees > 0))
    rows = np.flatnonzero(keeps & ~(has_used & np.isnan(ends_at) & (fees == terms.rewards)))
    nothing = Orders.from_lists([0.0], [0, 0], [], [])
    left = (
        Orders.join([terms, nothing])
        .take(np.where(has_used[rows], rows, len(terms)))
        .with_rewards(fees[rows])
    )
    amended = Changes(
        rows, cancelled_at[rows], np.full(len(rows), AMEND), left, np.full(len(rows), np.nan), ends_at[rows]
    )
    return [amended], np.where(keeps, np.nan, cancelled_at)


def _segments(layout: Layout, count: int) -> NDArray[np.object_]:
    if (column := layout.fields.get("segment")) is None:
        return np.full(count, None)
    names, which = distinct(column.text())
    # It is only a label, so one that the service would refuse is made to fit.
    labels = [re.sub(r"[\x00-\x1f\x7f]+", " ", name)[:MAX_ID_LENGTH] or None for name in names]
    return np.array(labels, np.object_)[which]


def _hold_seconds(
    layout: Layout, orders: Orders, options: ReadOptions, has_clock: bool, warnings: list[str]
) -> Floats:
    holds, rows = np.full(len(orders), np.nan), layout.filled("hold_seconds")
    if not len(rows):
        return holds
    column, seconds = (
        layout.fields["hold_seconds"].take(rows),
        contents.numbers_of(layout, "hold_seconds", rows, options),
    )
    column.refuse(
        (seconds < 0) | (seconds > MAX_HOLD_SECONDS), f"must be from 0 to {MAX_HOLD_SECONDS:,} seconds"
    )
    held = orders.take(rows)
    gives_back = held.sum_by_order(held.amounts < 0) > 0
    column.refuse(gives_back & (seconds > 0), "cannot go with a negative demand")
    tells_of_settling = any(name.startswith("settled_") for name in layout.fields)
    if has_clock:
        holds[rows] = np.where(seconds > 0, seconds, np.nan)
    if has_clock and not tells_of_settling and seconds.any():
        problem = "is a hold that expires, as all do: there is no settled_at column to confirm them"
        hint = f"to count them as sold, set {advice('column', 'hold_seconds=')}"
        warnings.append(str(column.error(int(seconds.argmax()), f"{problem}; {hint}")))
    elif tells_of_settling and not has_clock:
        warnings.append(str(column.error(0, "was passed over, as were all holds: the orders have no dates")))
    return holds


def _settlements(
    layout: Layout,
    orders: Orders,
    settled_at: Floats,
    times: Floats,
    settings: PoolSettings,
    options: ReadOptions,
    warnings: list[str],
) -> tuple[Floats, Orders]:
    """When each order is settled, or NaN; and on what terms. Without a time, it is settled at once."""
    rewards, places = orders.rewards.copy(), np.arange(len(orders))
    with_reward, with_demand = layout.filled("settled_reward"), layout.filled("settled_demand")
    if len(with_reward):
        rewards[with_reward] = contents.numbers_of(layout, "settled_reward", with_reward, options)
    terms = orders
    if len(with_demand):
        demands = contents.read_demands(
            layout, layout.fields["settled_demand"].take(with_demand), settings, options.decimal, warnings
        )
        places[with_demand] = len(orders) + np.arange(len(with_demand))
        terms = Orders.join([orders, demands]).take(places)
    settled_at = settled_at.copy()
    for rows in (with_reward, with_demand):
        settled_at[rows] = np.where(np.isnan(settled_at[rows]), times[rows], settled_at[rows])
    return settled_at, terms.with_rewards(rewards)


def _listed_changes(layout: Layout, times: Floats, settings: PoolSettings) -> Changes:
    """A decision log lists the changes of an order that was amended, or recorded anew."""
    resources, found, bodies = ResourceIndex(settings), [], []
    rows = layout.filled("changes").tolist()
    was_refused = ~matches(layout.fields["reason"].trimmed(), "^accepted$") if rows else ()
    for row in rows:
        column = layout.fields["changes"]
        try:
            given = column.cells[row].as_py() if column.values is None else to_json(column.values[row])
            changes = _CHANGES.validate_json(given)
            bodies += [parse(ORDER, {"reward": change.reward, "demand": change.demand}) for change in changes]
            resources.orders(bodies[len(bodies) - len(changes) :], "demand")
        except (ValidationError, InvalidInput):
            raise InvalidInput(
                f"{column.at(row)}: is not a list of changes to this pool's resources"
            ) from None
        is_confirmed, at = False, times[row]
        for number, change in enumerate(changes):
            confirms = change.status == "confirmed" and not is_confirmed
            is_confirmed |= confirms
            action = CANCEL if change.status == "cancelled" else CONFIRM if confirms else AMEND
            if was_refused[row] and not number:
                action = OVERRULE
            at = max(at, settings.timestamp(change.time))
            dates = (change.ends_at, change.starts_at) if settings.per else (None, None)
            moments = (
                change.expires_at,
                *dates,
                (change.cancelled_at or change.time) if change.recorded else None,
            )
            told = [settings.timestamp(moment) if moment else np.nan for moment in moments]
            found.append((row, at, -1 if change.status == "expired" else action, *told))
    order, time, actions, *columns = np.array(found, np.float64).reshape(-1, 7).T
    listed = Changes(
        order.astype(np.int64), time, actions.astype(np.int64), resources.orders(bodies), *columns
    )
    return listed.take(np.flatnonzero(actions >= 0))  # an expiry needs no telling
