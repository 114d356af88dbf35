"""All that a pool has seen of this season's orders, for the forecast to go by."""

from collections.abc import Callable

import numpy as np

from bidprice.forecast.bursts import Bursts
from bidprice.forecast.history import History
from bidprice.forecast.horizon import Horizon
from bidprice.forecast.past import SeasonSample
from bidprice.forecast.sample import Sample
from bidprice.model.arrays import Flags, Floats, Saved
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
        self._left_out = bytearray()
        """A flag for each of the latest orders that the journal has, which is set if they do not count."""

    def add(self, orders: Orders, progress: Floats, tags: Floats, left_out: Flags) -> tuple[int, Floats]:
        """Each array has a value for each order, or one for all. By count, `progress` has none.

        `left_out` is empty if all count. Returns the number and the progress of those that count, which the
        caller then adds to the horizon.
        """
        if len(progress) and self.sample.limit:
            self._left_out += left_out.tobytes() or bytes(len(orders))
            del self._left_out[: -2 * self.sample.limit]
            if self._left_out.find(1, -len(orders)) >= 0:
                progress, tags = (np.broadcast_to(each, len(orders))[~left_out] for each in (progress, tags))
                orders = orders.take(~left_out)
        if self.sample.limit:
            self.sample.add(orders, progress if len(progress) else 0.0, tags)
        if self.for_history:
            self.for_history.add(orders, progress, tags, self.horizon.seen)
        return len(orders), progress

    def forget(self, bursts: Bursts) -> int:
        """Returns how many holds that was."""
        seen, flags = self.sample.view(), np.array(self._left_out, np.bool_)
        found, places = bursts.holds(seen.progress, seen.tags), np.flatnonzero(~flags)[-len(seen.progress) :]
        flags[places] = found[len(found) - len(places) :]
        self._left_out = bytearray(flags.tobytes())
        self.sample.keep(~found)
        self.horizon.forget(seen.progress[found])
        if self.for_history:
            self.for_history.forget(bursts)
        return int(found.sum())

    def save(self) -> Saved:
        """It leaves out the sample's orders, which the journal has."""
        saved = self.horizon.save() | {"sampled": np.array([len(self.sample)])}
        if 1 in self._left_out:
            saved["left_out"] = np.packbits(np.array(self._left_out, np.bool_))
            saved["flags"] = np.array([len(self._left_out)])
        return saved | self.for_history.save() if self.for_history else saved

    def load(self, saved: Saved, latest: LatestOrders) -> None:
        self.horizon.load(saved)
        if self.for_history:
            self.for_history.load(saved)
        count = saved["sampled"].item()
        flags = np.zeros(count, np.uint8)
        if "left_out" in saved:
            flags = np.unpackbits(saved["left_out"], count=saved["flags"].item())
        self._left_out, kept = bytearray(flags.tobytes()), np.flatnonzero(flags == 0)[::-1][:count][::-1]
        self.sample.first = self.horizon.seen - len(kept)
        if len(kept):
            orders, times, tags = latest(len(flags) - int(kept[0]))
            if len(orders) > len(kept):
                orders, times, tags = orders.take(kept := kept - kept[0]), times[kept], tags[kept]
            self.sample.add(orders, self.horizon.progress_of(times) if self.horizon.window else 0.0, tags)
