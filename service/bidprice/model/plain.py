"""Python callers' values as JSON's types, so that the same checks apply to both."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np


def plain(value: object) -> Any:
    """What has no such form is left as it is, for the checks to name."""
    match value:
        case np.ndarray() | np.generic():
            return value.tolist()
        case Decimal():
            return float(value)
        case Mapping():
            return {plain(name): plain(item) for name, item in value.items()}
        case list() | tuple():
            return list(map(plain, value))
    return value
