"""The clients of Bidprice. The names in `__all__` and `litellm.callback` are the public interface."""

from bidprice_client.client import AsyncClient, Client
from bidprice_client.model.errors import (
    AccessDenied,
    BidpriceError,
    Conflict,
    InvalidInput,
    NotFound,
    Unavailable,
)
from bidprice_client.model.period_state import PeriodState
from bidprice_client.model.results import Decision, OrderRecord, Quote
from bidprice_client.model.state import PoolState
from bidprice_client.version import __version__

__all__ = [
    "AccessDenied",
    "AsyncClient",
    "BidpriceError",
    "Client",
    "Conflict",
    "Decision",
    "InvalidInput",
    "NotFound",
    "OrderRecord",
    "PeriodState",
    "PoolState",
    "Quote",
    "Unavailable",
    "__version__",
]
