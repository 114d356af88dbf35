"""The page of `--report`: totals, the spread over seasons, and one season as it unfolded."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape

import numpy as np

from bidprice.forecast.thinning import spread_out
from bidprice.lab.backtest import Backtest, Replayed
from bidprice.lab.calendar_charts import calendar_charts
from bidprice.lab.charts import COLOURS, GREY, INK, Axis, Line, chart
from bidprice.lab.inputs import Input
from bidprice.lab.overview import Overview
from bidprice.lab.results import Result, Row, averaged, failures, summed
from bidprice.lab.running import Timeline
from bidprice.lab.simulate import Variant
from bidprice.lab.tables import results_table
from bidprice.lab.trace import ChartedSeason, Series
from bidprice.model.arrays import Floats
from bidprice.model.settings import PolicyName

_NAMED_RESOURCES = 6
_MOST_POINTS = 400
Results = Mapping[PolicyName, Sequence[Result]]

_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; overflow-wrap: anywhere;
  max-width: 1240px; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem; margin-bottom: 0 } h2 { font-size: 1.2rem; margin: 2rem 0 .3rem }
h3 { font-size: 1rem; margin: 1.2rem 0 .2rem } p { margin: .3rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; margin-top: 1rem }
th, td { padding: .3rem .8rem; text-align: right; border-bottom: 1px solid #e6e8eb }
tr > :first-child { text-align: left; padding-left: 0 }
.wide { overflow-x: auto } .warning { border-left: 4px solid #e69f00; padding-left: .6rem }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 340px), 1fr)); gap: 1rem }
.charts svg, svg.calendar { width: 100%; height: auto }
.key { display: flex; flex-wrap: wrap; gap: 0 1.2rem; font-size: .9rem }
.key i { display: inline-block; width: 16px; height: 4px; margin-right: 6px; vertical-align: middle }
</style>"""


def replay_report(
    name: str,
    backtest: Backtest,
    played: Mapping[PolicyName, Replayed],
    lag: int,
    *,
    rows: Sequence[Row] = (),
    overview: Overview | None = None,
    remarks: Sequence[str] = (),
) -> str:
    """`rows` may be for several capacities. The charts are for that of `backtest` and `played`."""
    results = {policy: it.seasons for policy, it in played.items()}
    settings, timelines = backtest.settings, backtest.timelines
    seasons = [(timeline, number) for timeline in timelines for number in range(len(timeline.spans))]
    spans = [timeline.spans[number] for timeline, number in seasons]
    # The latest of the fullest: a file's last season may be cut short.
    shown = max(range(len(spans)), key=lambda i: (spans[i].hindsight > 0, spans[i].stop - spans[i].start, i))
    charted = ChartedSeason.of(settings, *seasons[shown])
    traces = {policy: charted.trace(it.settings, backtest.history, lag) for policy, it in played.items()}
    heading = f"Season {backtest.labels[shown]}, the busiest" if len(seasons) > 1 else "The season"
    past = f"Seasons: {len(seasons):,}. Past seasons: {len(backtest.history):,}."
    if settings.per:
        heading = "Over time, in the period that is then current"
        past = f"Time zone: {settings.time_zone}. History: {'yes' if backtest.history else 'none'}."
    facts = f"Pool: {settings.id}. Resources: {len(settings.resources):,}. {past} Lag: {lag:,} orders."
    rows = rows or [summed(policy, found) for policy, found in results.items()]
    if "capacity_scale" in rows[0]:
        facts += " The charts are for the first capacity scale that was given."
    read = ['<pre class="wide">' + escape("\n".join(overview.lines(name))) + "</pre>"] if overview else []
    return _page(
        f"Replay of {name}",
        facts,
        *read,
        *_warnings([*remarks, *backtest.warnings], results),
        _table(rows),
        *_spread(results, "season"),
        *calendar_charts({each: trace.periods for each, trace in traces.items()}, settings),
        *_over_time(heading, charted, traces, list(settings.resources)),
    )


def simulate_report(source: Input, by_variant: Mapping[Variant, Sequence[Result]], seed: int) -> str:
    """The variants differ in their policies."""
    settings, orders = source.draw(seed)
    charted = ChartedSeason.of(settings, Timeline.of(settings, orders))
    traces = {each.policy: charted.trace(each.applied_to(settings), None, each.lag) for each in by_variant}
    results = {each.policy: found for each, found in by_variant.items()}
    first = next(iter(by_variant))
    facts = (
        f"Resources: {source.resources:,}, {source.order_width:,} to an order. Horizon: {source.horizon:,}."
        f" Trials: {len(by_variant[first]):,}. Seed: {seed}. Lag: {first.lag:,} orders."
        f" Capacity is {'' if first.enforce_capacity else 'not '}enforced. Means ± one standard error."
    )
    return _page(
        f"Simulation of input {source.name}",
        facts,
        *_warnings([], results),
        _table([averaged(policy, found) for policy, found in results.items()]),
        *_spread(results, "trial"),
        *_over_time("The first trial", charted, traces, list(settings.resources)),
    )


def _page(title: str, facts: str, *parts: str) -> str:
    top = f"<title>{escape(title)}</title></head><body><h1>{escape(title)}</h1><p>{escape(facts)}</p>"
    return "\n".join([_HEAD, top, *parts, "</body></html>\n"])


def _warnings(given: Sequence[str], results: Results) -> list[str]:
    failed = [warning for policy, found in results.items() for warning in failures(policy, found)]
    return [f'<p class="warning">{escape(warning)}</p>' for warning in (*given, *failed)]


def _table(rows: Sequence[Row]) -> str:
    lines = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells)
        for number, cells in enumerate(results_table(rows))
        for tag in ["td" if number else "th"]
    )
    return f'<div class="wide"><table>{"".join(f"<tr>{line}</tr>" for line in lines)}</table></div>'


def _key(lines: Sequence[Line]) -> str:
    named = (line for line in lines if line.up_to is None)
    items = (f'<span><i style="background:{line.colour}"></i>{escape(line.name)}</span>' for line in named)
    return f'<p class="key">{"".join(items)}</p>'


def _spread(results: Results, word: str) -> Iterator[str]:
    """Shares of hindsight in turn, and sorted, which stays readable however many there are."""
    scored = np.flatnonzero([result.hindsight > 0 for result in next(iter(results.values()))])
    if len(scored) < 2:
        return
    kept, marked = spread_out(len(scored), _MOST_POINTS), len(scored) <= 30
    in_turn, ranked = [], []
    for (policy, found), colour in zip(results.items(), COLOURS, strict=False):
        shares = np.array([100 * found[i].revenue / found[i].hindsight for i in scored.tolist()])
        in_turn.append(Line(policy, scored[kept].astype(np.float64) + 1, shares[kept], colour, marked=marked))
        ranks = np.linspace(0, 1, len(kept))
        ranked.append(Line(policy, 1 + ranks * (len(scored) - 1), np.quantile(shares, ranks), colour))
    x, y = Axis(1, scored[-1] + 1), Axis.over((line.y for line in ranked), zero=False)
    yield f'<h2>By {word}</h2>{_key(in_turn)}<div class="charts">'
    yield chart("Revenue, % of hindsight", word, in_turn, x, y)
    yield chart("The same, sorted", f"{word}s, from each policy's worst to its best", ranked, x, y)
    yield "</div>"


def _over_time(
    heading: str, charted: ChartedSeason, traces: Mapping[PolicyName, Series], names: list[str]
) -> list[str]:
    counts = charted.counts.astype(np.float64)
    prices = {policy: _by_resource(charted, trace.prices, names) for policy, trace in traces.items()}
    left = {policy: _by_resource(charted, trace.left, names) for policy, trace in traces.items()}
    # Policies share their axes, to be compared. A few wild prices at either end must not flatten the rest.
    x, money = (
        Axis.over([counts]),
        Axis.over([charted.hindsight, *(each.revenue for each in traces.values())]),
    )
    tops = np.array(
        [(np.quantile(_top(line), 0.9), _top(line).max()) for each in prices.values() for line in each]
    )
    price = Axis.over([np.array([min(1.5 * tops[:, 0].max() or np.inf, tops[:, 1].max())])])
    percent = Axis.over([np.array([100.0]), *(line.y for each in left.values() for line in each)])
    note = "The dashed line is hindsight's revenue. Prices above a chart are drawn at its top."
    if len(names) > _NAMED_RESOURCES:
        note += " The resources worth most in hindsight are named; the grey band spans all the others."
    parts = [f"<h2>{escape(heading)}</h2><p>{note}</p>", _key(next(iter(prices.values())))]
    best = Line("hindsight", counts, charted.hindsight, GREY, dashed=True)
    for policy, trace in traces.items():
        earned = [best, Line(policy, counts, trace.revenue, INK)]
        parts += [
            f'<h3>{policy}</h3><div class="charts">',
            chart("Revenue against hindsight", "orders so far", earned, x, money),
            chart("Price of a unit", "orders so far", prices[policy], x, price),
            chart("Capacity remaining, %", "orders so far", left[policy], x, percent),
            "</div>",
        ]
    return parts


def _top(line: Line) -> Floats:
    return line.y if line.up_to is None else line.up_to


def _by_resource(charted: ChartedSeason, values: Floats, names: list[str]) -> list[Line]:
    """A line for each of the scarcest resources, over a band and a median for the rest."""
    counts, lines = charted.counts.astype(np.float64), []
    named, others = np.split(charted.scarcest, [_NAMED_RESOURCES])
    if len(others):
        low, middle, high = np.quantile(values[:, others], [0, 0.5, 1], axis=1)
        lines.append(Line("range of the others", counts, low, GREY, up_to=high))
        lines.append(Line(f"median of the other {len(others):,}", counts, middle, GREY))
    chosen = zip(sorted(named), COLOURS, strict=False)
    return lines + [Line(names[i], counts, values[:, i], colour) for i, colour in chosen]
