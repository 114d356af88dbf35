"""The same pool with less capacity, or more."""

from collections.abc import Mapping
from decimal import Decimal

from bidprice.model.settings import PoolSettings


def scaled(settings: PoolSettings, scale: float) -> PoolSettings:
    """In decimal, so that 0.29 of 100 rooms holds 29 orders."""

    def times(amounts: Mapping[str, float]) -> dict[str, float]:
        return {name: float(Decimal(repr(size)) * Decimal(repr(scale))) for name, size in amounts.items()}

    return settings.replace(
        resources=times(settings.resources),
        overbooking=times(settings.overbooking),
        carry_over=times(settings.carry_over),
    )
