"""Times as Python callers give them."""

from datetime import datetime

import numpy as np

from bidprice.model.arrays import Floats
from bidprice.model.errors import InvalidInput
from bidprice.model.settings import PoolSettings

Time = float | datetime | np.datetime64

_EARLIEST, _LATEST = -2.2e9, 3.25e10  # about the years 1900 and 3000


def timestamps(times: object, settings: PoolSettings, field: str) -> Floats:
    """Seconds since 1970, from those, from datetimes, or from NumPy's datetimes, which are read as UTC."""
    array = np.asarray(times)
    if array.dtype.kind == "M":
        array = (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    elif array.dtype.kind == "O" and all(isinstance(moment, datetime) for moment in array.flat):
        array = np.array([settings.timestamp(moment) for moment in array.flat])
    if array.dtype.kind not in "iuf" or not ((array >= _EARLIEST) & (array <= _LATEST)).all():
        raise InvalidInput("must be datetimes, or seconds since 1970", field=field)
    return array.astype(np.float64)
