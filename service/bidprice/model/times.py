"""Times as Python callers give them."""

from datetime import datetime

import numpy as np

from bidprice.model.arrays import Flags, Floats
from bidprice.model.bodies import ORDERS, parse
from bidprice.model.details import NO_DETAILS, Details
from bidprice.model.errors import InvalidInput
from bidprice.model.fields import EARLIEST, LATEST
from bidprice.model.options import dates_by_order
from bidprice.model.orders import Orders
from bidprice.model.plain import plain
from bidprice.model.resources import ResourceIndex
from bidprice.model.settings import PoolSettings


def timestamps(times: object, settings: PoolSettings, field: str) -> Floats:
    """Seconds since 1970, from those, from datetimes, or from NumPy's datetimes, which are read as UTC."""
    array = np.asarray(times)
    if array.dtype.kind == "M":
        array = (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    elif array.dtype.kind == "O" and all(isinstance(moment, datetime) for moment in array.flat):
        array = np.array([settings.timestamp(moment) for moment in array.flat])
    if array.dtype.kind not in "iuf" or not ((array >= EARLIEST) & (array <= LATEST)).all():
        raise InvalidInput("must be datetimes, or seconds since 1970", field=field)
    return array.astype(np.float64)


def date_columns(
    resources: ResourceIndex, orders: Orders, is_given: Flags | None, **columns: object
) -> Details:
    """From an array for each of the fields. None, NaN or NaT means that an order does not give it.

    `is_given` (n, k) marks the options that the orders have, if they came with options.
    """
    count = len(orders)
    bodies: list[dict[str, object]] = []
    for name, column in columns.items():
        if column is None:
            continue
        array = np.asarray(column, dtype=object if isinstance(column, list | tuple) else None)
        if array.shape != (count,) and (is_given is None or array.shape != is_given.shape):
            raise InvalidInput(f"must have shape ({count},), not {array.shape}", field=name)
        if is_given is not None:
            array = array[is_given] if array.ndim == 2 else array.repeat(is_given.sum(axis=1))
        bodies = bodies or [{"reward": 0.0, "demand": []} for _ in array]
        for body, value in zip(bodies, array, strict=True):
            body[name] = plain(value) if value == value else None
    try:
        return (
            dates_by_order(orders, resources.details(parse(ORDERS, bodies), "[{}]."))
            if bodies
            else NO_DETAILS
        )
    except InvalidInput as error:
        place, _, name = (error.field or "").partition(".")
        if is_given is not None:
            place = str(np.argwhere(is_given)[int(place[1:-1])].tolist())
        raise InvalidInput(error.detail, field=name + place) from None
