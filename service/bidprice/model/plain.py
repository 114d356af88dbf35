"""Python callers' values as JSON's types, so that the same checks apply to both."""

from collections.abc import Mapping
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
        case np.ndarray() | np.generic():
            return value.tolist()
        case Decimal():
            return float(value)
        case Mapping():
            return {plain(name): plain(item) for name, item in value.items()}
    return value
