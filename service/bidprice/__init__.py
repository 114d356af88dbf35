"""Bidprice: accept or reject orders for limited resources, at once, by their dual prices.

The names in `__all__` are the public interface. Everything in the submodules is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bidprice.version import __version__

if TYPE_CHECKING:
    from bidprice.client import AsyncClient, Client
    from bidprice.model.decisions import Decisions
    from bidprice.model.errors import (
        AccessDenied,
        BidpriceError,
        Conflict,
        InvalidInput,
        NotFound,
        Unavailable,
    )
    from bidprice.model.period_state import PeriodState
    from bidprice.model.results import Decision, OrderRecord, Quote
    from bidprice.model.state import PoolState
    from bidprice.pool import Pool

__all__ = [
    "AccessDenied",
    "AsyncClient",
    "BidpriceError",
    "Client",
    "Conflict",
    "Decision",
    "Decisions",
    "InvalidInput",
    "NotFound",
    "OrderRecord",
    "PeriodState",
    "Pool",
    "PoolState",
    "Quote",
    "Unavailable",
    "__version__",
]

# Loaded on first use, so that the client and `--help` do not pay for numba and HiGHS.
_HOMES = {
    "client": ("AsyncClient", "Client"),
    "model.decisions": ("Decisions",),
    "model.errors": ("AccessDenied", "BidpriceError", "Conflict", "InvalidInput", "NotFound", "Unavailable"),
    "model.period_state": ("PeriodState",),
    "model.results": ("Decision", "OrderRecord", "Quote"),
    "model.state": ("PoolState",),
    "pool": ("Pool",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"bidprice.{module}"), name)
    raise AttributeError(f"module 'bidprice' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
