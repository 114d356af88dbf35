"""Turning callers' orders into arrays, checked against one pool's resources."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bidprice.model.arrays import Floats
from bidprice.model.dates import DATE_FIELDS
from bidprice.model.details import OPTION_DATES, Details, details_of
from bidprice.model.errors import InvalidInput
from bidprice.model.limits import MAX_AMOUNT, MAX_NAME_LENGTH, MAX_OPTIONS
from bidprice.model.names import is_pattern, shown
from bidprice.model.options import dated_options, has_own_dates, options_of
from bidprice.model.orders import Orders, firsts_of
from bidprice.model.periods import Grid
from bidprice.model.results import Scarcest
from bidprice.model.rules import pairs_of
from bidprice.model.selling_calendar import Calendar
from bidprice.model.settings import PoolSettings

NEGATIVE_DEMAND = "must not be negative, unless the pool sets allow_negative_demand"
OUT_OF_RANGE = f"must be a finite number, at most {MAX_AMOUNT:g} in size"
NO_CALENDAR = "needs a pool with a calendar: see the setting per"
_MANY = 32  # orders, from which NumPy repays the cost of calling it

_BY_NAME = dict, Mapping  # The first is much quicker to tell.
GivenDemand = Mapping[str, float] | Sequence[float]


class CheckedOrders(NamedTuple):
    """Orders whose resources are known, but that are not yet known to be new or retries."""

    orders: Orders
    details: Details
    short_lists: list[tuple[int, str] | None]
    """The length and field of a demand that came as too short a list, as only a retry's may."""

    @staticmethod
    def join(parts: Sequence["CheckedOrders"]) -> "CheckedOrders":
        if len(parts) == 1:
            return parts[0]
        details = {
            name: list(
                chain.from_iterable(part.details.get(name) or [None] * len(part.orders) for part in parts)
            )
            for name in {name for part in parts for name in part.details}
        }
        short = list(chain.from_iterable(part.short_lists for part in parts))
        return CheckedOrders(Orders.join([part.orders for part in parts]), details, short)


class ResourceIndex:
    """A pool's resource names, its calendar, and its rule on negative demand."""

    def __init__(self, settings: PoolSettings) -> None:
        self.names = list(settings.resources)
        self.name_length = sum(map(len, self.names))
        self.index = {name: index for index, name in enumerate(self.names)}
        self.patterns = [
            index for index, name in enumerate(self.names) if name[-1] == "*" and is_pattern(name)
        ]
        self.rule_pairs = sum(map(pairs_of, settings.rules.values()))
        self.allow_negative = settings.allow_negative_demand
        self.calendar = Calendar.of(settings)
        self._settings = settings

    def demand(self, given: GivenDemand, field: str = "demand", *, short: bool = False) -> dict[int, float]:
        """Non-zero amounts by ascending resource index. The numbers must have passed `fields.Demand`.

        A list may be `short` in a retry, which may date from before the pool gained resources.
        """
        pairs: Iterable[tuple[int, float]]
        if isinstance(given, _BY_NAME):
            try:
                pairs = sorted([(self.index[name], amount) for name, amount in given.items()])
            except KeyError as error:
                name = error.args[0][:MAX_NAME_LENGTH]
                known = list(shown(self._settings).resources)
                listed = ", ".join(known[:5]) + (", …" if known[5:] else "")
                raise InvalidInput(
                    f"unknown resource; the pool has {listed}", field=f"{field}.{name}"
                ) from None
        else:
            if not (short and len(given) < len(self.names)):
                self.check_length(len(given), field)
            pairs = enumerate(given)
        demand = {resource: amount for resource, amount in pairs if amount}
        if not self.allow_negative and demand and min(demand.values()) < 0:
            name = self.names[min(demand, key=demand.__getitem__)]
            raise InvalidInput(NEGATIVE_DEMAND, field=f"{field}.{name}")
        return demand

    def check_length(self, length: int, field: str) -> None:
        if length != len(self.names):
            raise InvalidInput(f"must list {len(self.names)} amounts, not {length}", field=field)

    def period_start(self, resource: int, period: int) -> datetime | None:
        """None if the resource is not sold by the period."""
        return _start_of(self.calendar.grid(resource), period) if self.calendar else None

    def scarcest(self, resource: int, period: int) -> Scarcest:
        return _scarcest(self.names[resource], self.calendar and self.calendar.grid(resource), period)

    def when_full(
        self, resource: int, period: int, time: float, starts_at: float | None
    ) -> dict[str, datetime]:
        """`period` and `retry_at`, where they apply, for an order that found a resource full at a time."""
        times: dict[str, float] = {}
        if self._settings.renew and (window := self._settings.window(time)):
            times["retry_at"] = window.closes
        elif self.calendar and (grid := self.calendar.grid(resource)).seconds < np.inf:
            times["period"], end = grid.starts(np.array([period, period + 1])).tolist()
            if starts_at is None or starts_at <= time:
                times["retry_at"] = end
        return {name: datetime.fromtimestamp(moment, UTC) for name, moment in times.items()}

    def details(self, bodies: Sequence[Mapping[str, Any]], prefix: str = "", first: int = 0) -> Details:
        """With dates as seconds since 1970. In `prefix`, the orders are numbered from `first`."""
        details = self._with_timestamps(details_of(bodies), prefix, first)
        if "options" not in details or not any(map(has_own_dates, bodies)):
            return details
        dated = {
            name: list(details.get(name) or [None] * len(bodies)) for name in (*DATE_FIELDS, OPTION_DATES)
        }
        for j, body in enumerate(bodies):
            if has_own_dates(body):
                options = dated_options(body)
                own = self._with_timestamps(details_of(options), prefix.format(first + j) + "options[{}].", 0)
                rows = list(
                    map(
                        list,
                        zip(*(own.get(name) or [None] * len(options) for name in DATE_FIELDS), strict=True),
                    )
                )
                for name, value in zip(DATE_FIELDS, rows[0], strict=True):
                    dated[name][j] = value
                dated[OPTION_DATES][j] = rows if rows.count(rows[0]) < len(rows) else None
        return {
            name: column for name, column in {**details, **dated}.items() if column.count(None) < len(column)
        }

    def _with_timestamps(self, details: Details, prefix: str, first: int) -> Details:
        if not (given := [name for name in DATE_FIELDS if name in details]):
            return details
        if not (calendar := self.calendar):
            place = next(j for j, value in enumerate(details[given[0]], first) if value is not None)
            raise InvalidInput(NO_CALENDAR, field=prefix.format(place) + given[0])
        moments = {
            name: [moment and calendar.timestamp(moment) for moment in details[name]]
            for name in given
            if name != "duration_seconds"
        }
        details = {**details, **moments}
        check_ends(details, prefix, first)
        return details

    def checked(self, bodies: Sequence[Mapping[str, Any]], prefix: str, first: int = 0) -> CheckedOrders:
        orders = self.orders(bodies, prefix + "demand", first=first, short=True)
        return CheckedOrders(orders, self.details(bodies, prefix, first), list(map(self._short_list, bodies)))

    def _short_list(self, body: Mapping[str, Any]) -> tuple[int, str] | None:
        for place, option in enumerate(options_of(body)):
            if isinstance(demand := option["demand"], list) and len(demand) < len(self.names):
                return len(demand), "demand" if option is body else f"options[{place}].demand"
        return None

    def orders(
        self,
        bodies: Iterable[Mapping[str, Any]],
        field: str = "orders[{}].demand",
        *,
        first: int = 0,
        short: bool = False,
    ) -> Orders:
        """From bodies that have passed their field types. In `field`, they are numbered from `first`."""
        if not isinstance(bodies, list) or not any(["options" in body for body in bodies]):  # noqa: C419 (quicker)
            return self._plain(bodies, lambda j: field.format(first + j), short)
        each = list(map(options_of, bodies))
        firsts = firsts_of(np.fromiter(map(len, each), np.int64, len(each)))

        def field_of(row: int) -> str:
            j = int(firsts.searchsorted(row, "right")) - 1
            own = f"options[{row - firsts[j]}].demand" if "options" in bodies[j] else "demand"
            return field.format(first + j).removesuffix("demand") + own

        return Orders.from_options(firsts, self._plain(list(chain.from_iterable(each)), field_of, short))

    def _plain(
        self, bodies: Iterable[Mapping[str, Any]], field_of: Callable[[int], str], short: bool
    ) -> Orders:
        if isinstance(bodies, list) and len(bodies) >= _MANY:
            orders = self.all_at_once(
                [body["reward"] for body in bodies], [body["demand"] for body in bodies]
            )
            if orders is not None:
                return orders
        starts = [0]
        rewards: list[float] = []
        resources: list[int] = []
        amounts: list[float] = []
        for body in bodies:
            try:
                demand = self.demand(body["demand"], "", short=short)
            except InvalidInput as error:
                raise InvalidInput(
                    error.detail, field=field_of(len(starts) - 1) + (error.field or "")
                ) from None
            rewards.append(body["reward"])
            resources += demand
            amounts += demand.values()
            starts.append(len(amounts))
        return Orders.from_lists(rewards, starts, resources, amounts)

    def all_at_once(self, offered: list[float], demands: list[Any]) -> Orders | None:
        """`orders` without a loop in Python; None if the demands mix forms, or one is at fault."""
        rewards, forms = np.fromiter(offered, np.float64, len(offered)), set(map(type, demands))
        if forms == {list} and set(map(len, demands)) == {len(self.names)}:
            amounts = np.fromiter(chain.from_iterable(demands), np.float64, len(demands) * len(self.names))
            orders = Orders.from_dense(rewards, amounts.reshape(len(demands), -1))
        elif forms == {dict}:
            try:
                resources = np.fromiter(map(self.index.__getitem__, chain.from_iterable(demands)), np.int32)
            except KeyError:
                return None
            amounts = np.fromiter(chain.from_iterable(map(dict.values, demands)), np.float64, len(resources))
            rows = np.repeat(np.arange(len(demands)), np.fromiter(map(len, demands), np.int64, len(demands)))
            cells = np.argsort(rows * len(self.names) + resources, kind="stable")
            cells = cells[amounts[cells] != 0]
            counts = np.bincount(rows[cells], minlength=len(demands))
            orders = Orders.from_counts(rewards, counts, resources[cells], amounts[cells])
        else:
            return None
        return orders if self.allow_negative or orders.amounts.min(initial=0.0) >= 0 else None

    def dense(self, rewards: ArrayLike, demands: ArrayLike) -> Orders:
        """From unchecked rewards (n,) and demands (n, m); demands may be (n,) if there is one resource.

        With k options they are (n, k) and (n, k, m). An option whose reward is NaN is left out.
        """
        reward_array, demand_array = numbers(rewards, "rewards"), numbers(demands, "demands")
        if reward_array.ndim not in (1, 2):
            raise InvalidInput("must have one dimension, or two with options", field="rewards")
        shape = (*reward_array.shape, len(self.names))
        if demand_array.shape == reward_array.shape and (shape[-1] == 1 or not demand_array.size):
            demand_array = demand_array.reshape(shape)
        if demand_array.shape != shape:
            raise InvalidInput(f"must have shape {shape}, not {demand_array.shape}", field="demands")
        if reward_array.ndim == 2:
            return self._dense_options(reward_array, demand_array)
        _check_range(reward_array, "rewards", allow_negative=True)
        _check_range(demand_array, "demands", allow_negative=self.allow_negative)
        return Orders.from_dense(reward_array, demand_array)

    def _dense_options(self, rewards: Floats, demands: Floats) -> Orders:
        is_given = ~np.isnan(rewards)
        _check_range(np.where(is_given, rewards, 0.0), "rewards", allow_negative=True)
        _check_range(
            np.where(is_given[..., None], demands, 0.0), "demands", allow_negative=self.allow_negative
        )
        counts = is_given.sum(axis=1)
        if len(wrong := np.flatnonzero((counts < 1) | (counts > MAX_OPTIONS))):
            raise InvalidInput(
                f"must have from 1 to {MAX_OPTIONS} options that are not NaN", field=f"rewards[{wrong[0]}]"
            )
        return Orders.from_options(firsts_of(counts), Orders.from_dense(rewards[is_given], demands[is_given]))


@lru_cache(maxsize=2**12)
def _scarcest(name: str, grid: Grid | None, period: int) -> Scarcest:
    """Half of all answers may have one, so they share it."""
    return Scarcest(name, _start_of(grid, period) if grid else None)


@lru_cache(maxsize=2**12)
def _start_of(grid: Grid, period: int) -> datetime | None:
    return datetime.fromtimestamp(grid.start(period), UTC) if grid.seconds < np.inf else None


def check_ends(details: Details, prefix: str, first: int = 0) -> None:
    starts, durations = details.get("starts_at"), details.get("duration_seconds")
    for j, end in enumerate(details.get("ends_at", ())):
        if end is None:
            continue
        if durations and durations[j] is not None:
            detail = "cannot go with ends_at: give one or the other"
            raise InvalidInput(detail, field=prefix.format(first + j) + "duration_seconds")
        if starts and starts[j] is not None and end <= starts[j]:
            raise InvalidInput("must be later than starts_at", field=prefix.format(first + j) + "ends_at")


def numbers(values: ArrayLike, field: str) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InvalidInput("must have rows of one length", field=field) from None
    # NumPy would read a True among a list's numbers as 1.
    has_flag = isinstance(values, list | tuple) and any(
        isinstance(value, bool | np.bool_) for value in np.asarray(values, dtype=object).flat
    )
    if has_flag or array.dtype.kind not in "iuf":
        raise InvalidInput("must hold numbers only", field=field)
    return array.astype(np.float64, copy=False)


def _check_range(array: Floats, field: str, *, allow_negative: bool) -> None:
    lowest = -MAX_AMOUNT if allow_negative else 0.0
    if not array.size or (array.min() >= lowest and array.max() <= MAX_AMOUNT):
        return
    where = np.argwhere(~((array >= lowest) & (array <= MAX_AMOUNT)))[0]
    in_range = abs(array[tuple(where)]) <= MAX_AMOUNT
    raise InvalidInput(NEGATIVE_DEMAND if in_range else OUT_OF_RANGE, field=f"{field}{where.tolist()}")
