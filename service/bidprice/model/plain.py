"""Python callers' values as JSON's types, so that the same checks apply to both."""

from collections.abc import Mapping
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

import numpy as np

_PLAIN = frozenset((float, int, str))


def plain(value: object) -> Any:
    """What has no such form is left as it is, for the checks to name."""
    if type(value) in _PLAIN:
        return value
    match value:
        case list() | tuple():
            return list(map(plain, value))
        case np.datetime64():
            return _moment(value)
        case np.ndarray() | np.generic():
            return value.tolist()
        case Decimal():
            return float(value)
        case Mapping():
            return {plain(name): plain(item) for name, item in value.items()}
    return value


def _moment(given: np.datetime64) -> object:
    """A date stays a bare date, and a time is in UTC. NaT is None."""
    is_date = np.datetime_data(given.dtype)[0] in ("Y", "M", "W", "D")
    moment = given.astype("M8[D]" if is_date else "M8[us]").item()
    if isinstance(moment, int):  # beyond the years that Python has, and not to be read as seconds
        return str(given)
    return moment.replace(tzinfo=UTC) if isinstance(moment, datetime) else moment
