"""Turning callers' orders into arrays, checked against one pool's resources."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bidprice.model.arrays import Floats
from bidprice.model.errors import InvalidInput
from bidprice.model.limits import MAX_AMOUNT, MAX_NAME_LENGTH
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings

NEGATIVE_DEMAND = "must not be negative, unless the pool sets allow_negative_demand"
OUT_OF_RANGE = f"must be a finite number, at most {MAX_AMOUNT:g} in size"

GivenDemand = Mapping[str, float] | Sequence[float]


class Catalog:
    """A pool's resource names, and its rule on negative demand."""

    def __init__(self, settings: PoolSettings) -> None:
        self.names = list(settings.resources)
        self.index = {name: index for index, name in enumerate(self.names)}
        self.allow_negative = settings.allow_negative_demand

    def demand(self, given: GivenDemand, field: str = "demand") -> dict[int, float]:
        """Non-zero amounts by ascending resource index. The numbers must have passed `fields.Demand`."""
        pairs: Iterable[tuple[int, float]]
        if isinstance(given, Mapping):
            try:
                pairs = sorted([(self.index[name], amount) for name, amount in given.items()])
            except KeyError as error:
                name = error.args[0][:MAX_NAME_LENGTH]
                raise InvalidInput("unknown resource", field=f"{field}.{name}") from None
        elif len(given) == len(self.names):
            pairs = enumerate(given)
        else:
            raise InvalidInput(f"must list {len(self.names)} amounts, not {len(given)}", field=field)
        demand = {resource: amount for resource, amount in pairs if amount}
        if not self.allow_negative and demand and min(demand.values()) < 0:
            name = self.names[min(demand, key=demand.__getitem__)]
            raise InvalidInput(NEGATIVE_DEMAND, field=f"{field}.{name}")
        return demand

    def orders(self, bodies: Iterable[Mapping[str, Any]], field: str = "orders[{}].demand") -> Orders:
        """From bodies whose `reward` and `demand` have passed their field types."""
        rewards: list[float] = []
        starts = [0]
        resources: list[int] = []
        amounts: list[float] = []
        for body in bodies:
            try:
                demand = self.demand(body["demand"], "")
            except InvalidInput as error:
                raise InvalidInput(
                    error.detail, field=field.format(len(rewards)) + (error.field or "")
                ) from None
            rewards.append(body["reward"])
            resources += demand
            amounts += demand.values()
            starts.append(len(amounts))
        return Orders.from_lists(rewards, starts, resources, amounts)

    def dense(self, rewards: ArrayLike, demands: ArrayLike) -> Orders:
        """From unchecked rewards (n,) and demands (n, m); demands may be (n,) if there is one resource."""
        reward_array, demand_array = numbers(rewards, "rewards"), numbers(demands, "demands")
        if reward_array.ndim != 1:
            raise InvalidInput("must have one dimension", field="rewards")
        shape = (len(reward_array), len(self.names))
        if demand_array.ndim == 1 and (shape[1] == 1 or not demand_array.size):
            demand_array = demand_array.reshape(-1, shape[1])
        if demand_array.shape != shape:
            raise InvalidInput(f"must have shape {shape}, not {demand_array.shape}", field="demands")
        _check_range(reward_array, "rewards", allow_negative=True)
        _check_range(demand_array, "demands", allow_negative=self.allow_negative)
        return Orders.from_dense(reward_array, demand_array)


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
