"""Which trials are run, in what order, and where their results are kept."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from bidprice.lab.inputs import Input
from bidprice.lab.paper.studies import HORIZONS, STUDIES, Column, Study
from bidprice.lab.results import Result
from bidprice.lab.simulate import Trial, Variant


class Effort(NamedTuple):
    """Trials at each of the paper's horizons."""

    trials: tuple[int, ...]
    lp_trials: tuple[int, ...]
    """For the policy that re-solves after every order."""

    @staticmethod
    def evenly(trials: int) -> "Effort":
        return Effort((trials,) * len(HORIZONS), (trials,) * len(HORIZONS))

    def trials_for(self, variant: Variant, horizon: int) -> int:
        return (self.lp_trials if variant.policy == "lp" else self.trials)[HORIZONS.index(horizon)]


QUICK = Effort((30, 15, 4, 2, 0), (30, 10, 2, 0, 0))
STANDARD = Effort((100, 100, 50, 12, 3), (100, 100, 20, 2, 0))


def schedule(effort: Effort, seed: int, max_horizon: int) -> list[Trial]:
    """All cells advance together, so a run that is stopped early still has something for each."""
    ranked = [
        pair
        for horizon in HORIZONS
        if horizon <= max_horizon
        for study in STUDIES
        for pair in _trials(study, horizon, effort, seed)
    ]
    return [trial for _, trial in sorted(ranked, key=lambda pair: pair[0])]


def _trials(study: Study, horizon: int, effort: Effort, seed: int) -> Iterator[tuple[float, Trial]]:
    """Each with the share of its cells' trials that come before it."""
    by_count: dict[int, list[Variant]] = defaultdict(list)
    columns = (column for panel in study.panels for column in panel.columns.values())
    for variant in dict.fromkeys(column.variant(horizon) for column in columns):
        by_count[effort.trials_for(variant, horizon)].append(variant)
    source = Input(study.input, study.resources, horizon)
    for count, variants in by_count.items():
        yield from ((number / count, Trial(source, tuple(variants), seed, number)) for number in range(count))


class Findings:
    def __init__(self) -> None:
        self.cells: dict[tuple[Input, Variant], list[Result]] = {}

    def add(self, trial: Trial, results: list[Result]) -> None:
        for variant, result in zip(trial.variants, results, strict=True):
            self.cells.setdefault((trial.source, variant), []).append(result)

    def of(self, study: Study, column: Column, horizon: int) -> list[Result]:
        return self.cells.get((Input(study.input, study.resources, horizon), column.variant(horizon)), [])
