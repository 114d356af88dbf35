"""A Python caller's reward and demand, packed in about a microsecond if they are plainly valid."""

import math
from array import array
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from itertools import compress
from struct import Struct
from typing import Any

import numpy as np

from bidprice.model.limits import MAX_AMOUNT, MAX_ID_LENGTH
from bidprice.model.orders import PackedTerms

MOST_AMOUNTS = 64

_NUMBERS = frozenset((float, int, np.float64))
_PACK = [Struct(f"{count}d").pack for count in range(MOST_AMOUNTS + 1)]


def packer(index: Mapping[str, int]) -> Callable[[Any, Any], PackedTerms | None]:
    """For resources with these places. Given None, use `bodies.parse`, which can say what is wrong."""
    width, every = len(index), array("i", range(len(index))).tobytes()
    in_order = lru_cache(maxsize=256)(partial(_in_order, index))

    def pack(reward: Any, demand: Any) -> PackedTerms | None:
        form, resources, amounts = type(demand), every, demand
        if form is dict and len(demand) <= MOST_AMOUNTS and (known := in_order(*demand)):
            resources, amounts = known[0], list(map(demand.__getitem__, known[1]))
        elif form is np.ndarray and demand.shape == (width,) and demand.dtype.kind in "fiu":
            amounts = demand.tolist()
        elif (form is not list and form is not tuple) or len(demand) != width:
            return None
        if not (
            0 < len(amounts) <= MOST_AMOUNTS
            and type(reward) in _NUMBERS
            and -MAX_AMOUNT <= reward <= MAX_AMOUNT
            and _NUMBERS.issuperset(map(type, amounts))
        ):
            return None
        try:
            if not (
                math.fsum(amounts) <= MAX_AMOUNT and (least := min(amounts)) >= 0
            ):  # a NaN fails the first
                return None
        except (OverflowError, ValueError):
            return None
        if not least:
            resources = array("i", compress(array("i", resources), amounts)).tobytes()
            amounts = list(filter(None, amounts))
        return PackedTerms(float(reward), resources, _PACK[len(amounts)](*amounts))

    return pack


def is_plain_id(given: object) -> bool:
    return type(given) is str and 0 < len(given) <= MAX_ID_LENGTH and given.isprintable()


def _in_order(index: Mapping[str, int], *names: str) -> tuple[bytes, list[str]] | None:
    """The resources' places, and their names, as the pool has them."""
    if not index.keys() >= set(names):
        return None
    ordered = sorted(names, key=index.__getitem__)
    return array("i", [index[name] for name in ordered]).tobytes(), ordered
