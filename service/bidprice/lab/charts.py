"""Line charts as SVG that needs no script, style sheet or font of its own."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import NamedTuple

import numpy as np

from bidprice.model.arrays import Floats

# Okabe and Ito's colours, which most colour-blind readers can tell apart, with two more for their yellow.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b4c9a", "#8c6d31")
INK, GREY = "#222222", "#8a8f98"
WIDTH, HEIGHT = 400, 280
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, WIDTH - 20, 30, HEIGHT - 40
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Line(NamedTuple):
    name: str
    x: Floats
    y: Floats
    colour: str
    dashed: bool = False
    marked: bool = False
    up_to: Floats | None = None
    """If given, the area between `y` and this is shaded, and no line is drawn."""


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    log: bool = False

    @staticmethod
    def over(values: Iterable[Floats], *, log: bool = False, zero: bool = True) -> "Axis":
        """Holds all the values; on a log axis, the positive ones."""
        every = np.concatenate([np.zeros(int(zero)), *values])
        if log:
            powers = np.log10(every[every > 0]) if (every > 0).any() else np.zeros(1)
            first = math.floor(powers.min())
            return Axis(10.0**first, 10.0 ** max(first + 1, math.ceil(powers.max())), log=True)
        low, high = (float(every.min()), float(every.max())) if len(every) else (0.0, 0.0)
        return Axis(low, high if high - low > 1e-6 * abs(high) else low + (abs(low) / 10 or 1.0))

    def place(self, values: Floats, start: float, stop: float) -> Floats:
        """What lies beyond an end is drawn at it."""
        points = np.append(np.clip(values, self.low, self.high), [self.low, self.high])
        points = np.log(points) if self.log else points
        placed: Floats = start + (points[:-2] - points[-2]) / (points[-1] - points[-2]) * (stop - start)
        return placed

    def ticks(self, *, whole: bool = False) -> dict[float, str]:
        if self.log:
            powers = range(round(math.log10(self.low)), round(math.log10(self.high)) + 1)
            return {10.0**power: "10" + str(power).translate(_SUPERSCRIPTS) for power in powers}
        rough = max((self.high - self.low) / 6, float(whole))
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
        multiples = range(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)
        return {k * step: short(k * step) for k in multiples}


def chart(title: str, x_label: str, lines: Sequence[Line], x: Axis, y: Axis, left: int = 0) -> str:
    """`x` counts something. `left` places the chart within a `figure`."""
    parts = [label_at(_LEFT, 16, title, "start", 'font-weight="600" font-size="13"')]
    parts += [*_grid(x, y), label_at((_LEFT + _RIGHT) / 2, HEIGHT - 6, x_label, "middle")]
    parts += [_draw(line, x, y) for line in lines]
    return svg(WIDTH, HEIGHT, parts, f'x="{left}" role="img" aria-label="{escape(title)}"')


def figure(charts: Sequence[str], legend: dict[str, str], note: str) -> str:
    """A file of charts side by side, above the names of their colours."""
    width = max(2, len(charts)) * WIDTH
    parts = ['<rect width="100%" height="100%" fill="white"/>', *charts]
    left = _LEFT
    for name, colour in legend.items():
        parts.append(f'<rect x="{left}" y="{HEIGHT + 12}" width="16" height="4" fill="{colour}"/>')
        parts.append(label_at(left + 21, HEIGHT + 18, name, "start"))
        left += 40 + 6 * len(name)
    parts.append(label_at(_LEFT, HEIGHT + 38, note, "start"))
    return svg(width, HEIGHT + 48, parts, 'xmlns="http://www.w3.org/2000/svg"') + "\n"


def svg(width: int, height: int, parts: Iterable[str], attributes: str) -> str:
    size = f'width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
    font = f'font-family="system-ui, sans-serif" font-size="11" fill="{INK}"'
    return "\n".join([f"<svg {attributes} {size} {font}>", *parts, "</svg>"])


def _grid(x: Axis, y: Axis) -> Iterable[str]:
    across, up = x.ticks(whole=True), y.ticks()
    for at, label in zip(x.place(np.array(list(across)), _LEFT, _RIGHT), across.values(), strict=True):
        yield f'<path d="M{at:.1f} {_TOP}V{_BOTTOM}" stroke="#e6e8eb"/>'
        yield label_at(at, _BOTTOM + 15, label, "middle")
    for at, label in zip(y.place(np.array(list(up)), _BOTTOM, _TOP), up.values(), strict=True):
        yield f'<path d="M{_LEFT} {at:.1f}H{_RIGHT}" stroke="#e6e8eb"/>'
        yield label_at(_LEFT - 6, at + 4, label, "end")


def _draw(line: Line, x: Axis, y: Axis) -> str:
    xs, ys = line.x, line.y
    if line.up_to is not None:
        xs, ys = np.append(xs, xs[::-1]), np.append(ys, line.up_to[::-1])
    if y.log:
        xs, ys = xs[ys > 0], ys[ys > 0]
    points = list(zip(x.place(xs, _LEFT, _RIGHT), y.place(ys, _BOTTOM, _TOP), strict=True))
    path = " ".join(f"{across:.1f},{up:.1f}" for across, up in points)
    if line.up_to is not None:
        shapes = [f'<polygon points="{path}" fill="{line.colour}" opacity="0.2" stroke="none"/>']
    else:
        dashes = ' stroke-dasharray="5 4"' if line.dashed else ""
        shapes = [f'<polyline points="{path}" fill="none" stroke-linejoin="round"{dashes}/>']
    if line.marked:
        fill = "white" if line.dashed else line.colour
        shapes += [
            f'<circle cx="{across:.1f}" cy="{up:.1f}" r="2.5" fill="{fill}"/>' for across, up in points
        ]
    tip = f"<title>{escape(line.name)}</title>"
    return f'<g stroke="{line.colour}" stroke-width="1.5">{tip}{"".join(shapes)}</g>'


def label_at(x: float, y: float, text: str, anchor: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" {attributes}>{escape(text)}</text>'


def short(value: float) -> str:
    for size, letter in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size <= abs(value) < 1000 * size:
            return f"{value / size:g}{letter}"
    return f"{value:g}"
