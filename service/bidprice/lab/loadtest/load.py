"""How hard, and for how long, a load test sends."""

import math
from dataclasses import dataclass

from bidprice.model.errors import InvalidInput
from bidprice.model.limits import MAX_BATCH_ORDERS

MAX_ORDERS = 10**9
MAX_SECONDS = 86_400
MAX_CONNECTIONS = 10_000
_USUAL_SECONDS = 600.0
_GRACE_SECONDS = 2.0  # for the requests that fall due just before the end


@dataclass(frozen=True)
class Load:
    """It ends after `orders` or `seconds`, whichever comes first."""

    orders: int | None = None
    seconds: float | None = None
    rate: float | None = None
    """Requests a second; None for as fast as the answers come."""
    batch: int = 1
    """Orders a request. Above one, they go to /decide/batch."""
    connections: int = 64
    ids: bool = True
    """Without ids, a request whose answer is lost cannot be asked about afterwards."""
    timeout_seconds: float = 10.0

    def __post_init__(self) -> None:
        limits = {
            "orders": MAX_ORDERS,
            "seconds": MAX_SECONDS,
            "rate": MAX_ORDERS,
            "batch": MAX_BATCH_ORDERS,
            "connections": MAX_CONNECTIONS,
            "timeout_seconds": MAX_SECONDS,
        }
        for name, most in limits.items():
            value = getattr(self, name)
            if value is not None and not 0 < value <= most:
                raise InvalidInput(f"must be above 0 and at most {most:,}", field=name)

    @property
    def count(self) -> int | None:
        """How many orders there will be, where that is known beforehand."""
        if self.rate and self.seconds:
            return min(math.ceil(self.rate * self.seconds) * self.batch, self.orders or MAX_ORDERS)
        return self.orders

    def time_limit(self, count: int) -> float:
        if self.seconds:
            return self.seconds + (_GRACE_SECONDS if self.rate else 0.0)
        return min(_USUAL_SECONDS + (count / self.batch / self.rate if self.rate else 0.0), MAX_SECONDS)
