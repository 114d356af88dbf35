"""The report's tables, as HTML. Each says under itself what its terms mean."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np

from bidprice.lab.gains import Comparison
from bidprice.lab.results import Row
from bidprice.lab.tables import money, results_table

_NAMES = {"auto": "Bidprice", "fcfs": "A plain cap"}
_TERMS = {
    "policy": "The way of deciding: auto is Bidprice's own, and fcfs is a plain cap.",
    "capacity": "The capacity with which it was played, as a multiple of the pool's.",
    "revenue": "What the accepted orders pay in the end, less any cost of overbooking.",
    "hindsight": "The most that could have been earned by knowing every order in advance.",
    "regret": "Hindsight less the revenue.",
    "violation": "How far more was sold than there is.",
    "re-solves": "How often the prices were worked out afresh.",
    "seconds": "How long it took to play.",
}


def name_of(policy: str) -> str:
    return _NAMES.get(policy, f"The policy {policy}")


def outcomes(rows: Sequence[Row], currency: str | None) -> str:
    """What each policy earned, as a bar against hindsight's."""
    size = max(abs(row.get(key, 0)) for row in rows for key in ("hindsight", "revenue", "actual_revenue"))
    lines = []

    def line(label: str, revenue: float, kind: str) -> str:
        width = 100 * max(0.0, revenue) / (size or 1)
        bar = f'<div class="bar {kind}" style="width:{width:.1f}%"></div>'
        return f'<tr><th scope="row">{escape(label)}{bar}</th><td>{money(revenue, size, currency)}</td></tr>'

    for scale in dict.fromkeys(row.get("capacity_scale", 1) for row in rows):
        its = [row for row in rows if row.get("capacity_scale", 1) == scale]
        more = "" if scale == 1 else f", with {scale:g} times the capacity"
        lines += [line(name_of(it["policy"]) + more, it["revenue"], it["policy"]) for it in its]
        if scale == 1 and "actual_revenue" in its[0]:
            lines.append(line("What you earned", its[0]["actual_revenue"], "fcfs"))
        lines.append(line(f"Hindsight{more}", its[0]["hindsight"], "best"))
    return (
        f'<table class="outcomes">{"".join(lines)}</table>'
        '<p class="note">A <em>plain cap</em> (fcfs) takes every order'
        " that fits, first come, first served. <em>Hindsight</em> is the most that could have been earned by"
        " knowing every order in advance, which no one does. Cancelled orders earn nothing. A range holds the"
        " true figure eight times in ten.</p>"
    )


def differences(compared: Comparison, name: str, other: str) -> Iterator[str]:
    ours, theirs = compared.ours, compared.theirs
    size, rest = max(ours.total, theirs.total), [it.total - it.rewards.sum() for it in (ours, theirs)]
    yield (
        '<h2>Where the difference comes from</h2><p class="note">Bidprice refuses some orders that would fit,'
        " to keep room for those that pay more. So a loss in one row pays for a gain in another.</p>"
    )
    for grouping in compared.groupings():
        counts, before, after = map(grouping.sums, (np.ones(len(ours.rewards)), theirs.rewards, ours.rewards))
        rows = [
            row
            for row, count in zip(zip(grouping.labels, before, after, strict=True), counts, strict=True)
            if count
        ]
        if abs(rest[0] - rest[1]) > 1e-6 * size:
            rows.append(("Costs of overbooking, and changes that did not fit", rest[1], rest[0]))
        widest = max(abs(new - old) for _, old, new in rows) or 1.0
        lines = [
            [
                escape(label),
                money(old, size),
                money(new, size),
                money(new - old, size, sign="+") + _bar(new - old, widest),
            ]
            for label, old, new in rows
        ]
        total = [
            "In all",
            money(theirs.total, size),
            money(ours.total, size),
            money(ours.total - theirs.total, size, sign="+"),
        ]
        yield f"<h3>{escape(grouping.title)}</h3>"
        yield _table([grouping.column, other, name, "Difference"], [*lines, total], "differences")


def all_figures(rows: Sequence[Row]) -> str:
    header, *lines = results_table(rows)
    terms = "".join(f"<dt>{term}</dt><dd>{escape(_TERMS[term])}</dd>" for term in header if term in _TERMS)
    table = _table(header, (list(map(escape, line)) for line in lines), "figures")
    return f'<div class="wide" tabindex="0">{table}</div><dl class="note">{terms}</dl>'


def _bar(gain: float, widest: float) -> str:
    """From the middle, to the right for a gain."""
    width = 50 * abs(gain) / widest
    style = f"width:{width:.1f}%;margin-left:{50 - width * (gain < 0):.1f}%"
    return f'<div class="bar {"auto" if gain > 0 else "loss"}" style="{style}"></div>'


def _table(header: Sequence[str], lines: Iterable[Sequence[str]], kind: str) -> str:
    """The cells of the lines are HTML."""
    head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in header)
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in line)}</tr>" for line in lines)
    return f'<table class="{kind}"><tr>{head}</tr>{body}</table>'
