"""The report's calendar: heat maps with a cell for each period, going down each column and then across."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from html import escape
from zoneinfo import ZoneInfo

import numpy as np

from bidprice.lab.calendar_trace import MOST_PERIODS, MOST_RESOURCES, PeriodSeries
from bidprice.lab.charts import label_at, short, svg
from bidprice.model.arrays import Floats
from bidprice.model.periods import DAY, SECONDS
from bidprice.model.settings import PoolSettings

_WIDTH, _LEFT, _TOP = 940, 44, 34
_WIDEST_CELL, _LABEL_WIDTH = 40, 110
_COLUMN_PERIODS = {
    SECONDS["minute"]: 15,
    SECONDS["5 minutes"]: 12,
    SECONDS["15 minutes"]: 8,
    SECONDS["hour"]: 24,
    SECONDS["day"]: 7,
}
_OCCUPIED, _DEAR, _OVERBOOKED = "#0072b2", "#007a59", "#d55e00"
_NOTE = (
    "Occupancy is what stood in the end; red is above capacity. The price is that of a unit just before the"
    " period began or, if it was full by then, the last one seen before. Point at a cell for its figures."
    f" At most {MOST_RESOURCES} resources are shown, those worth most in hindsight, each for its busiest"
    f" {MOST_PERIODS} periods."
)


def calendar_charts(by_policy: Mapping[str, Sequence[PeriodSeries]], settings: PoolSettings) -> Iterator[str]:
    """The policies share each resource's scale of prices, and are shown together to be compared."""
    names, zone = list(settings.resources), ZoneInfo(settings.time_zone)
    for number, group in enumerate(zip(*by_policy.values(), strict=True)):
        if not number:
            yield f"<h2>The calendar</h2><p class='note'>{_NOTE}</p>"
        yield f"<h3>{escape(names[group[0].resource])}</h3>"
        layout = _Layout(group[0], zone)
        prices = np.concatenate([series.prices[series.prices > 0] for series in group])
        top = float(np.quantile(prices, 0.95)) if len(prices) else 0.0
        for policy, series in zip(by_policy, group, strict=True):
            colours = [_OVERBOOKED if share > 1 + 1e-9 else _OCCUPIED for share in series.occupancy]
            texts = [f"{share:.0%}" for share in series.occupancy]
            yield layout.draw(f"{policy}: occupancy, from 0 to 100%", series.occupancy, colours, texts)
            if (series.prices > 0).any():
                texts = ["not seen" if math.isnan(price) else _rounded(price) for price in series.prices]
                title = f"{policy}: price, from 0 to {_rounded(top)} or more"
                yield layout.draw(title, np.nan_to_num(series.prices / top), [_DEAR] * len(texts), texts)


class _Layout:
    """A column of days is a week, and one of hours is a day."""

    def __init__(self, series: PeriodSeries, zone: ZoneInfo) -> None:
        self._times = [datetime.fromtimestamp(start, zone) for start in series.starts.tolist()]
        self._format = "%Y-%m-%d" if series.seconds >= DAY else "%Y-%m-%d %H:%M"
        self._rows = _COLUMN_PERIODS.get(series.seconds, 1)
        self._row_format = {DAY: "%a", SECONDS["hour"]: "%H:%M"}.get(series.seconds)
        first = self._times[0]
        of_day = (first.hour * 3600 + first.minute * 60) // series.seconds
        skipped = int(first.weekday() if series.seconds == DAY else of_day) % self._rows
        self._places = [divmod(skipped + n, self._rows) for n in range(len(self._times))]
        self._width = min(_WIDEST_CELL, (_WIDTH - _LEFT) / (self._places[-1][0] + 1))
        self._height = min(24, 120 // self._rows)

    def draw(self, title: str, shades: Floats, colours: Sequence[str], texts: Sequence[str]) -> str:
        size = f'width="{0.92 * self._width:.1f}" height="{0.9 * self._height:g}"'
        cells = (
            f'<rect x="{_LEFT + column * self._width:.0f}" y="{_TOP + row * self._height}" {size}'
            f' fill="{colour}" opacity="{0.06 + 0.94 * shade:.2f}">'
            f"<title>{time:{self._format}}: {text}</title></rect>"
            for (column, row), time, shade, colour, text in zip(
                self._places, self._times, np.clip(shades, 0, 1).tolist(), colours, texts, strict=True
            )
        )
        parts = [label_at(0, 13, title, "start", 'font-weight="600"'), *self._labels(), *cells]
        attributes = f'class="calendar" role="img" aria-label="{escape(title)}"'
        picture = svg(_WIDTH, _TOP + self._rows * self._height + 8, parts, attributes)
        return f'<div class="wide" tabindex="0">{picture}</div>'

    def _labels(self) -> Iterator[str]:
        every, rows_apart = math.ceil(_LABEL_WIDTH / self._width), math.ceil(14 / self._height)
        for n, ((column, row), time) in enumerate(zip(self._places, self._times, strict=True)):
            x = _LEFT + column * self._width
            if column % every == 0 and not (row and n) and x + _LABEL_WIDTH <= _WIDTH:
                yield label_at(x, _TOP - 5, f"{time:{self._format}}", "start")
            if self._row_format and n < self._rows and row % rows_apart == 0:
                y = _TOP + (row + 0.5) * self._height + 3
                yield label_at(_LEFT - 6, y, f"{time:{self._row_format}}", "end")


def _rounded(value: float) -> str:
    return short(float(f"{value:.3g}"))
