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

_COUNTED, _LEFT_OUT, _UNSEEN = range(3)

LatestOrders = Callable[[int], tuple[Orders, Floats, Floats]]
"""It gives so many of the season's last orders, with their times and their tags."""


class Observations:
    def __init__(
        self, settings: PoolSettings, window: Window | None, history: History, sample_limit: int, now: float
    ) -> None:
        self.horizon = Horizon(settings, window, history, now)
        self.sample = Sample(sample_limit)
        self.for_history = SeasonSample() if settings.renew else None
        self._marks = bytearray()
        """There is one for each of the latest orders, by which the sample is found in the journal again."""

    def add(self, orders: Orders, progress: Floats, tags: Floats, left_out: Flags) -> tuple[int, Floats]:
        """Each array has a value for each order, or one for all. By count, `progress` has none.

        `left_out` is empty if all count. Returns the number and the progress of those that count, which the
        caller then adds to the horizon.
        """
        if len(progress) and self.sample.limit:
            self._mark(marks := left_out.tobytes() or bytes(len(orders)))
            if _LEFT_OUT in marks:
                progress, tags = (np.broadcast_to(each, len(orders))[~left_out] for each in (progress, tags))
                orders = orders.take(~left_out)
        self._add(orders, progress, tags)
        return len(orders), progress

    def add_unseen(self, orders: Orders, progress: Floats, tags: Floats) -> None:
        """The journal does not have these, so the sample loses them at a restart."""
        self._mark(bytes([_UNSEEN]) * len(orders))
        self._add(orders, progress, tags)

    def _add(self, orders: Orders, progress: Floats, tags: Floats) -> None:
        if self.sample.limit:
            self.sample.add(orders, progress if len(progress) else 0.0, tags)
        if self.for_history:
            self.for_history.add(orders, progress, tags, self.horizon.seen)

    def _mark(self, marks: bytes) -> None:
        self._marks += marks
        del self._marks[: -2 * self.sample.limit]

    def forget(self, bursts: Bursts) -> int:
        """Returns how many holds that was."""
        seen, marks = self.sample.view(), np.array(self._marks, np.uint8)
        found, places = (
            bursts.holds(seen.progress, seen.tags),
            np.flatnonzero(marks != _LEFT_OUT)[-len(seen.tags) :],
        )
        places = places[found[len(found) - len(places) :]]
        were_unseen, marks[places] = places[marks[places] == _UNSEEN], _LEFT_OUT
        self._marks = bytearray(np.delete(marks, were_unseen).tobytes())
        self.sample.keep(~found)
        self.horizon.forget(seen.progress[found])
        if self.for_history:
            self.for_history.forget(bursts)
        return int(found.sum())

    def save(self) -> Saved:
        """It leaves out the sample's orders, which the journal has."""
        saved = self.horizon.save() | {"sampled": np.array([len(self.sample)])}
        if self._marks.count(_COUNTED) < len(self._marks):
            marks = np.array(self._marks, np.uint8)
            left_out = marks[marks != _UNSEEN]
            saved |= {"left_out": np.packbits(left_out), "marked": np.array([len(left_out)])}
        return saved | self.for_history.save() if self.for_history else saved

    def load(self, saved: Saved, latest: LatestOrders) -> None:
        self.horizon.load(saved)
        if self.for_history:
            self.for_history.load(saved)
        count = saved["sampled"].item()
        marks = np.full(count, _COUNTED, np.uint8)
        if "left_out" in saved:
            marks = np.unpackbits(saved["left_out"], count=saved["marked"].item())
        self._marks, kept = bytearray(marks.tobytes()), np.flatnonzero(marks == _COUNTED)[::-1][:count][::-1]
        self.sample.first = self.horizon.seen - len(kept)
        if len(kept):
            orders, times, tags = latest(len(marks) - int(kept[0]))
            if len(orders) > len(kept):
                orders, times, tags = orders.take(kept := kept - kept[0]), times[kept], tags[kept]
            self.sample.add(orders, self.horizon.progress_of(times) if self.horizon.window else 0.0, tags)
