"""All that a pool has seen of this season's orders, for the forecast to go by."""

from collections.abc import Callable

import numpy as np

from bidprice.forecast.history import History
from bidprice.forecast.horizon import Horizon
from bidprice.forecast.past import SeasonSample
from bidprice.forecast.sample import Sample
from bidprice.model.arrays import Floats, Saved
from bidprice.model.calendar import Window
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings

STATE_VERSION = 1
"""Raise it when what `save` returns changes its meaning. Pools then rebuild that state when loaded."""

LatestOrders = Callable[[int], tuple[Orders, Floats, Floats]]
"""It gives so many of the season's last orders, with their times and their tags."""


class Observations:
    def __init__(
        self, settings: PoolSettings, window: Window | None, history: History, sample_limit: int, now: float
    ) -> None:
        self.horizon = Horizon(settings, window, history, now)
        self.sample = Sample(sample_limit)
        self.for_history = SeasonSample() if settings.renew else None

    def add(self, orders: Orders, progress: Floats, tags: Floats) -> None:
        """Each array has a value for each order, or one for all. By count, `progress` has none.

        The caller then counts the orders in the horizon.
        """
        if self.sample.limit:
            self.sample.add(orders, progress if len(progress) else 0.0, tags)
        if self.for_history:
            self.for_history.add(orders, progress, tags, self.horizon.seen)

    def save(self) -> Saved:
        """It leaves out the sample's orders, which the journal has."""
        saved = self.horizon.save() | {"sampled": np.array([len(self.sample)])}
        return saved | self.for_history.save() if self.for_history else saved

    def load(self, saved: Saved, latest: LatestOrders) -> None:
        self.horizon.load(saved)
        if self.for_history:
            self.for_history.load(saved)
        count = saved["sampled"].item()
        self.sample.first = self.horizon.seen - count
        if count:
            orders, times, tags = latest(count)
            self.sample.add(orders, self.horizon.progress_of(times) if self.horizon.window else 0.0, tags)
