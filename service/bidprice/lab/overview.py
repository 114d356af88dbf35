"""What an order file was read as, in a few lines, so that a misread shows at a glance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from bidprice.files.order_file import OrderFile
from bidprice.lab.parts import Part, parts_of
from bidprice.lab.peaks import off_the_calendar, peak_demand
from bidprice.lab.tables import decimals
from bidprice.model.arrays import Flags, Floats
from bidprice.model.lives import Season, as_they_stand
from bidprice.model.names import is_pattern
from bidprice.model.settings import PoolSettings

MOST_OVERSOLD = 1.25
"""No seller has more standing than so many times its capacity."""
_NAMED_RESOURCES = 3
_NO_GAIN = (
    "If the file holds only what was sold, add --sales-only to estimate the orders that sell-outs hid. "
    "To see what less capacity would bring, add --capacity-scale 0.8."
)


@dataclass(frozen=True)
class Overview:
    settings: PoolSettings
    seasons: Sequence[Season]
    """As the file has them."""
    parts: Sequence[Part]
    """As pools will see them, but with only the option of each order that pays most."""
    history: Sequence[Season]
    reward: float
    standing_reward: float
    ended: int
    """How many orders are cancelled, or expire."""
    peaks: Floats
    """Of the orders that stand."""
    asked_peaks: Floats
    """Of all orders, as they were first made."""

    @staticmethod
    def of(settings: PoolSettings, file: OrderFile, history: Sequence[Season] = ()) -> "Overview":
        """Raises `InvalidInput` if the file cannot be replayed through this pool."""
        parts = [_on_best_options(part) for part in parts_of(settings, file)[0]]
        peaks, asked_peaks = np.zeros((2, len(settings.resources)))
        reward, standing_reward, ended = 0.0, 0.0, 0
        for _, asked, times, _, lives in parts:
            standing = as_they_stand(asked, lives)
            reward, standing_reward = reward + asked.rewards.sum(), standing_reward + standing.rewards.sum()
            ended += int(np.isfinite(lives.ends(asked).ended_at).sum()) if lives else 0
            peaks = np.maximum(peaks, peak_demand(settings, standing, times, lives))
            asked_peaks = np.maximum(asked_peaks, peak_demand(settings, asked, times, lives))
        return Overview(
            settings, file.seasons, parts, history, reward, standing_reward, ended, peaks, asked_peaks
        )

    @property
    def fits(self) -> bool:
        """Whether there is room for all the orders that stand."""
        return not self._is_short(self.peaks).any()

    @property
    def load(self) -> float:
        """The highest of the resources' peaks, over its capacity."""
        return float(self._loads.max())

    @property
    def fullest(self) -> str:
        """The resource that has that load."""
        return list(self.settings.resources)[int(self._loads.argmax())]

    def lines(self, name: str) -> list[str]:
        orders = sum(len(part.orders) for part in self.parts)
        rows = [
            ("Seasons", f"{len(self.seasons):,}"),
            *self._options(),
            *self._dates(),
            ("Total reward", self._reward()),
            *self._demand(),
        ]
        if past := sum(len(season.orders) for season in self.history):
            rows.append(("History", f"{_counted(past, 'order')} in {_counted(len(self.history), 'season')}"))
        return [f"Read {_counted(orders, 'order')} from {name}.", *(f"  {a:13} {b}" for a, b in rows)]

    def verdict(self) -> list[str]:
        """A paragraph, if there is nothing to gain."""
        if not self.fits:
            return []
        if self._is_short(self.asked_peaks).any():
            start = "The demand that stands never exceeds capacity, so no policy can gain"
            return [f"{start}, except on capacity that is held and then given back. {_NO_GAIN}"]
        return [f"Demand never exceeds capacity, so no policy can gain on a plain cap. {_NO_GAIN}"]

    @property
    def _capacity(self) -> Floats:
        return np.array(list(self.settings.resources.values()))

    @property
    def _loads(self) -> Floats:
        peaks, capacity = self.peaks, self._capacity
        return np.divide(peaks, capacity, np.where(peaks > 0, np.inf, 0.0), where=capacity > 0)

    def _is_short(self, peaks: Floats) -> Flags:
        return peaks > self._capacity * (1 + 1e-9)

    def _options(self) -> Iterator[tuple[str, str]]:
        if any(season.orders.options for season in self.seasons):
            count = sum(len(season.orders.every_option) for season in self.seasons)
            yield "Options", f"{count:,}; the figures below are for each order's highest reward"

    def _dates(self) -> Iterator[tuple[str, str]]:
        times = [season.times for season in self.seasons if season.times is not None]
        yield "Order dates", self._span(np.concatenate(times)) if times else "none"
        dated = [part.lives for part in self.parts if part.lives and part.lives.dates is not None]
        if dated:
            yield "Start to end", self._span(np.concatenate([edge for it in dated for edge in it.spans()]))
        if closed := sum(off_the_calendar(self.settings, lives) for lives in dated):
            yield "Not on sale", f"{_counted(closed, 'order')} made after the start, or past book_ahead_days"

    def _span(self, moments: Floats) -> str:
        first, last = np.nanmin(moments), np.nanmax(moments)
        ends = [datetime.fromtimestamp(moment, ZoneInfo(self.settings.time_zone)) for moment in (first, last)]
        has_clock = last - first < 3 * 86_400 and any(end.hour or end.minute for end in ends)
        return " to ".join(f"{end:%Y-%m-%d %H:%M}" if has_clock else f"{end:%Y-%m-%d}" for end in ends)

    def _reward(self) -> str:
        digits = decimals(abs(self.reward))
        total, standing = (f"{amount:z,.{digits}f}" for amount in (self.reward, self.standing_reward))
        if self.ended:
            return (
                f"{total}, of which {standing} stands; {_counted(self.ended, 'order')} cancelled or expired"
            )
        return total if total == standing else f"{total} as asked, and {standing} as settled"

    def _demand(self) -> Iterator[tuple[str, str]]:
        settings, capacity, ratios = self.settings, self._capacity, self._loads
        names = list(settings.resources)
        order = [i for i in np.argsort(-ratios, kind="stable").tolist() if not is_pattern(names[i])]
        for place, index in enumerate(order[:_NAMED_RESOURCES]):
            per = settings.per.get(names[index]) if isinstance(settings.per, dict) else settings.per
            unit = per or settings.renew or ("season" if len(self.parts) > 1 else None)
            share = f" ({ratios[index]:,.0%})" if capacity[index] else ""
            amounts = f"{_amount(self.peaks[index])} for a capacity of {_amount(capacity[index])}{share}"
            yield (
                "" if place else "Demand",
                f"{names[index]}: {amounts}" + (f" in the busiest {unit}" if unit else ""),
            )
        if others := order[_NAMED_RESOURCES:]:
            short = int(self._is_short(self.peaks)[others].sum())
            yield "", f"{_counted(len(others), 'other resource')}: {short:,} with more demand than capacity"


def _on_best_options(part: Part) -> Part:
    if not (options := part.orders.options):
        return part
    rows = options.best_paid(np.ones(len(options.terms), np.bool_))
    return part._replace(orders=options.terms.take(rows), lives=part.lives and part.lives.take(rows))


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _amount(amount: float) -> str:
    return f"{amount:,.{decimals(abs(amount))}f}".rstrip("0").rstrip(".")
