"""Our figures beside the paper's: Markdown tables, log-log charts, and the same as JSON."""

import json
import statistics
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from bidprice.lab.charts import COLOURS, WIDTH, Axis, Line, chart, figure
from bidprice.lab.paper.schedule import Findings
from bidprice.lab.paper.studies import HORIZONS, PAPER_TRIALS, STUDIES, Column, Panel, Study
from bidprice.lab.results import Estimate, Result, averaged
from bidprice.lab.tables import Table, as_markdown

_INTRODUCTION = f"""\
# The paper's experiments, run again

Sun, Gao, Vitercik and Ye, "Wait-Less Offline Tuning and Re-solving for Online Decision Making" (ICML 2025).

A cell holds our mean regret plus violation ± one standard error, then the published figure in brackets.
The paper averages {PAPER_TRIALS} trials; the `trials` column says where we ran fewer. Step constants are 1,
and only `infrequent` enforces capacity. Inputs II and III follow the paper's text, and their `-authors`
versions follow its code; both are set beside the same published table."""

Cell = Callable[[Column, int, list[Result]], tuple[str | None, str | None]]  # ours, and the paper's


def write_up(findings: Findings, folder: Path, note: str) -> Path:
    """Returns the Markdown file."""
    parts = [_INTRODUCTION, note]
    for study in STUDIES:
        (folder / f"{study.name}.svg").write_text(_figure(findings, study), encoding="utf-8")
        parts += _section(findings, study)
    rows = [
        {"input": source.name, "resources": source.resources, **asdict(variant)}
        | averaged(variant.policy, found)
        for (source, variant), found in findings.cells.items()
    ]
    (folder / "results.json").write_text(json.dumps({"results": rows}, indent=2) + "\n", encoding="utf-8")
    page = folder / "results.md"
    page.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    return page


def _section(findings: Findings, study: Study) -> Iterator[str]:
    yield f"## {study.title}"
    for panel in study.panels:
        yield f"{panel.title}:"
        yield as_markdown(_table(findings, study, panel, _regret))
        if any(column.seconds for column in panel.columns.values()):
            yield "Seconds a trial, here and (on the authors' machine):"
            yield as_markdown(_table(findings, study, panel, _seconds))
    yield f"![Regret against T: {study.title}]({study.name}.svg)"


def _regret(column: Column, horizon: int, found: list[Result]) -> tuple[str | None, str | None]:
    ours = str(Estimate.of([result.regret_plus_violation for result in found])) if found else None
    return ours, column.regret.get(horizon)


def _seconds(column: Column, horizon: int, found: list[Result]) -> tuple[str | None, str | None]:
    ours = f"{statistics.fmean(result.seconds for result in found):.4f}" if found else None
    return ours, column.seconds.get(horizon)


def _table(findings: Findings, study: Study, panel: Panel, cell: Cell) -> Table:
    table = [["T", "trials", *panel.columns]]
    for horizon in HORIZONS:
        found = {name: findings.of(study, column, horizon) for name, column in panel.columns.items()}
        pairs = (cell(column, horizon, found[name]) for name, column in panel.columns.items())
        cells = [(ours or "not run") + (f" ({theirs})" if theirs else "") for ours, theirs in pairs]
        table.append([f"{horizon:,}", _trials({name: len(each) for name, each in found.items()}), *cells])
    return table


def _trials(counts: dict[str, int]) -> str:
    usual = statistics.mode(counts.values())
    others = [f"{name} {count}" for name, count in counts.items() if count != usual]
    return "; ".join([f"{usual} of {PAPER_TRIALS}" if usual < PAPER_TRIALS else str(usual), *others])


def _figure(findings: Findings, study: Study) -> str:
    panels = [list(_lines(findings, study, panel)) for panel in study.panels]
    x = Axis(HORIZONS[0], HORIZONS[-1], log=True)
    y = Axis.over((line.y for lines in panels for line in lines), log=True)
    charts = [
        chart(f"Input {study.input}: {panel.title}", "T", lines, x, y, left=WIDTH * place)
        for place, (panel, lines) in enumerate(zip(study.panels, panels, strict=True))
    ]
    legend = dict(zip(study.panels[0].columns, COLOURS, strict=False))
    return figure(charts, legend, "Regret + violation. Solid: ours, where above zero. Dashed: published.")


def _lines(findings: Findings, study: Study, panel: Panel) -> Iterator[Line]:
    for (name, column), colour in zip(panel.columns.items(), COLOURS, strict=False):
        ours = {
            horizon: statistics.fmean(result.regret_plus_violation for result in found)
            for horizon in HORIZONS
            if (found := findings.of(study, column, horizon))
        }
        theirs = {horizon: float(text) for horizon, text in column.regret.items()}
        for label, points in ((f"{name}, published", theirs), (name, ours)):
            x, y = np.array(list(points), np.float64), np.array(list(points.values()))
            yield Line(label, x, y, colour, dashed=points is theirs, marked=True)
