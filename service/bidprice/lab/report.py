"""The page of `--report`: what was gained, where that came from, and one season as it unfolded."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from importlib.resources import files

import numpy as np

from bidprice.forecast.thinning import spread_out
from bidprice.lab import report_tables as tables
from bidprice.lab.backtest import Backtest, Replayed
from bidprice.lab.calendar_charts import calendar_charts
from bidprice.lab.charts import COLOURS, GREY, Axis, Line, chart
from bidprice.lab.gains import Comparison, Takings
from bidprice.lab.inputs import Input
from bidprice.lab.overview import Overview
from bidprice.lab.results import Result, Row, averaged, failures, summed
from bidprice.lab.running import Timeline
from bidprice.lab.sales import SalesRecord
from bidprice.lab.simulate import Variant
from bidprice.lab.tables import money
from bidprice.lab.trace import ChartedSeason, Series
from bidprice.model.arrays import Floats
from bidprice.model.settings import PolicyName

_NAMED_RESOURCES = 6
_MOST_POINTS = 400
Results = Mapping[PolicyName, Sequence[Result]]

_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""


def replay_report(
    name: str,
    backtest: Backtest,
    played: Mapping[PolicyName, Replayed],
    lag: int,
    *,
    rows: Sequence[Row] = (),
    overview: Overview | None = None,
    remarks: Sequence[str] = (),
    sales: SalesRecord | None = None,
) -> str:
    """`rows` may be for several capacities. The rest is for that of `backtest`, `played` and any `sales`."""
    results = {policy: it.seasons for policy, it in played.items()}
    settings, timelines = backtest.settings, backtest.timelines
    seasons = [(timeline, number) for timeline in timelines for number in range(len(timeline.spans))]
    spans = [timeline.spans[number] for timeline, number in seasons]
    # The latest of the fullest: a file's last season may be cut short.
    shown = max(range(len(spans)), key=lambda i: (spans[i].hindsight > 0, spans[i].stop - spans[i].start, i))
    charted = ChartedSeason.of(settings, *seasons[shown])
    traces = {policy: charted.trace(it.settings, backtest.history, lag) for policy, it in played.items()}
    heading = f"Season {backtest.labels[shown]}, the busiest" if len(seasons) > 1 else "As the orders came"
    past = f"Seasons: {len(seasons):,}. Past seasons: {len(backtest.history):,}."
    if settings.per:
        past = f"Time zone: {settings.time_zone}. History: {'yes' if backtest.history else 'none'}."
    facts = f"Pool: {settings.id}. Resources: {len(settings.resources):,}. {past} Lag: {lag:,} orders."
    rows = rows or [summed(policy, found) for policy, found in results.items()]
    if "capacity_scale" in rows[0]:
        facts += " All but the totals are for the first capacity scale that was given."
    sentence, differences = _finding(backtest, played, sales)
    read = ["<pre>" + escape("\n".join(overview.lines(name))) + "</pre>"] if overview else []
    return _page(
        f"Replay of {name}",
        sentence,
        f'<p class="note">A replay of {escape(name)}: every order was decided again, as it came.</p>',
        tables.outcomes(rows, settings.currency),
        *_warnings([*(it for it in remarks if it != sentence), *backtest.warnings], results),
        *differences,
        *calendar_charts({tables.name_of(each): trace.periods for each, trace in traces.items()}, settings),
        *_over_time(heading, charted, traces, None if settings.per else list(settings.resources)),
        *_spread(results, "season"),
        f'<h2>All the figures</h2><p class="note">{escape(facts)}</p>',
        tables.all_figures(rows),
        *(["<h2>What was read</h2>", *read] if read else []),
    )


def _finding(
    backtest: Backtest, played: Mapping[PolicyName, Replayed], sales: SalesRecord | None
) -> tuple[str, list[str]]:
    """The opening sentence, and the tables that account for it. Sales are compared with what they earned."""
    policy = next((each for each in played if each != "fcfs"), None)
    if policy is None or "fcfs" not in played:
        row = summed(first := next(iter(played)), played[first].seasons)
        share = (
            f", {row['share_of_hindsight']:.1%} of the most that was possible" if row["hindsight"] > 0 else ""
        )
        earned = money(row["revenue"], row["revenue"], backtest.settings.currency)
        return f"{tables.name_of(first)} would have earned {earned} on these orders{share}.", []
    name, ours = tables.name_of(policy), Takings.of(backtest, played[policy])
    if sales:
        row = {"policy": policy} | sales.figures(ours.total, played[policy].as_played)
        theirs = Takings(sales.rewards * ~sales.is_hidden, row["actual_revenue"])
        tables_of = tables.differences(Comparison(backtest, ours, theirs), name, "You earned")
        return sales.sentence(row), [] if row["gain"] is None else list(tables_of)
    compared = Comparison(backtest, ours, Takings.of(backtest, played["fcfs"]))
    return compared.sentence(name.replace("The ", "the ")), list(
        tables.differences(compared, name, "Plain cap")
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
        title := f"Simulation of input {source.name}",
        title,
        f'<p class="note">{escape(facts)}</p>',
        *_warnings([], results),
        tables.all_figures([averaged(policy, found) for policy, found in results.items()]),
        *_spread(results, "trial"),
        *_over_time("The first trial", charted, traces, list(settings.resources)),
    )


def _page(title: str, heading: str, *parts: str) -> str:
    style = f"<style>{files('bidprice.lab').joinpath('report.css').read_text('utf-8')}</style>"
    top = f"<title>{escape(title)}</title></head><body><main><h1>{escape(heading)}</h1>"
    return "\n".join([_HEAD, style, top, *parts, "</main></body></html>\n"])


def _warnings(given: Sequence[str], results: Results) -> list[str]:
    failed = [warning for policy, found in results.items() for warning in failures(policy, found)]
    return [f'<p class="warning">{escape(warning)}</p>' for warning in (*given, *failed)]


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
    yield f'<h2>Each {word} against hindsight</h2>{_key(in_turn)}<div class="charts">'
    yield chart("Revenue, % of hindsight", word, in_turn, x, y)
    yield chart("The same, sorted", f"{word}s, from each policy's worst to its best", ranked, x, y)
    yield "</div>"


def _over_time(
    heading: str, charted: ChartedSeason, traces: Mapping[PolicyName, Series], names: list[str] | None
) -> Iterator[str]:
    """Without `names` it is a calendar, whose prices and stock are shown by period instead."""
    counts = charted.counts.astype(np.float64)
    earned = [Line("Hindsight", counts, charted.hindsight, GREY, dashed=True)] + [
        Line(tables.name_of(policy), counts, trace.revenue, colour)
        for (policy, trace), colour in zip(traces.items(), COLOURS, strict=False)
    ]
    x = Axis.over([counts])
    yield (
        f'<h2>{escape(heading)}</h2><p class="note">Each line adds up what the orders taken so far pay in the'
        " end, before any cost of overbooking. A line may lead early on, by using up capacity that hindsight"
        f" keeps for later. Where it ends is what counts.</p>{_key(earned)}"
    )
    revenue = chart("Revenue", "orders so far", earned, x, Axis.over(it.y for it in earned))
    yield f'<div class="charts">{revenue}</div>'
    if names is None:
        return
    prices = {policy: _by_resource(charted, trace.prices, names) for policy, trace in traces.items()}
    left = {policy: _by_resource(charted, trace.left, names) for policy, trace in traces.items()}
    # Policies share their axes, to be compared. A few wild prices at either end must not flatten the rest.
    tops = np.array(
        [(np.quantile(_top(line), 0.9), _top(line).max()) for each in prices.values() for line in each]
    )
    price = Axis.over([np.array([min(1.5 * tops[:, 0].max() or np.inf, tops[:, 1].max())])])
    percent = Axis.over([np.array([100.0]), *(line.y for each in left.values() for line in each)])
    note = "A unit's price is the least that an order must pay for it. One above a chart is drawn at its top."
    if len(names) > _NAMED_RESOURCES:
        note += " The resources worth most in hindsight are named; the grey band spans all the others."
    yield f'<p class="note">{note}</p>{_key(next(iter(prices.values())))}'
    for policy in traces:
        yield f'<h3>{tables.name_of(policy)}</h3><div class="charts">'
        yield chart("Capacity remaining, %", "orders so far", left[policy], x, percent)
        if any(_top(line).any() for line in prices[policy]):
            yield chart("Price of a unit", "orders so far", prices[policy], x, price)
        yield "</div>"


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
