"""Python callers' values as JSON's types, so that the same checks apply to both."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING or find_spec("numpy"):
    from numpy import datetime64, generic, ndarray
    from numpy.typing import ArrayLike
else:  # The clients are also installed by themselves, without NumPy.
    datetime64 = generic = ndarray = type("NumPyValue", (), {})
    ArrayLike = Sequence[float]

Demand = Mapping[str, float] | ArrayLike
Time = float | datetime | datetime64
When = Time | date | str
"""A date or a time of an order on a calendar."""

_PLAIN = frozenset((float, int, str, bool))


def plain(value: object) -> Any:
    """What has no such form is left as it is, for the checks to name."""
    if type(value) in _PLAIN:
        return value
    if type(value) is dict and _PLAIN.issuperset(map(type, (*value, *value.values()))):
        return value.copy()
    match value:
        case list() | tuple():
            return list(map(plain, value))
        case datetime64():
            return _moment(value)
        case ndarray() | generic():
            return value.tolist()
        case Decimal():
            return float(value)
        case Mapping():
            return {plain(name): plain(item) for name, item in value.items()}
    return value


def _moment(given: datetime64) -> object:
    """A date stays a bare date, and a time is in UTC. NaT is None."""
    is_date = given.dtype.name.endswith(("Y]", "M]", "W]", "D]"))
    moment = given.astype("M8[D]" if is_date else "M8[us]").item()
    if isinstance(moment, int):  # beyond the years that Python has, and not to be read as seconds
        return str(given)
    return moment.replace(tzinfo=UTC) if isinstance(moment, datetime) else moment
