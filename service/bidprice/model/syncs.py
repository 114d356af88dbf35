"""What a sync tells its caller."""

from datetime import datetime
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict


class _Told(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Oversold(_Told):
    resource: str
    period: datetime | None = None
    """Its start, on a calendar."""
    shortfall: float
    """What is sold beyond capacity plus overbooking."""

    def describe(self, time_zone: str) -> str:
        start = self.period and self.period.astimezone(ZoneInfo(time_zone))
        when = f" from {start:%Y-%m-%d %H:%M}".removesuffix(" 00:00") if start else ""
        return f"{self.resource}{when}, by {self.shortfall:,.12g}"


class SyncReceipt(_Told):
    """How many orders a sync has treated in each way, or in a dry run would."""

    added: int
    """They were new to the pool. That includes those that the file has as cancelled."""
    changed: int
    """They were moved, repriced, confirmed or reinstated."""
    cancelled: int
    """The pool had them, and the file has them as cancelled or, with `cancel_missing`, lacks them."""
    unchanged: int
    oversold: list[Oversold] = []
    """The first of the periods that have not ended, and are now oversold. A dry run names none."""
    warnings: list[str] = []

    def summary(self) -> str:
        return ", ".join(
            f"{getattr(self, name):,} {name}" for name in ("added", "changed", "cancelled", "unchanged")
        )


class SyncProgress(_Told):
    stage: Literal["idle", "reading", "comparing", "recording", "pricing"]
    done: int = 0
    orders: int = 0
    """How many orders this stage has to go through."""
