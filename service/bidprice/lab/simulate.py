"""Policies on seeded random streams, trial by trial, on all cores."""

import math
import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import asdict, dataclass
from typing import NamedTuple

from bidprice.lab.inputs import Input
from bidprice.lab.results import Result
from bidprice.lab.running import Progress, Timeline, run
from bidprice.model.errors import BidpriceError
from bidprice.model.settings import PolicyName, PoolSettings
from bidprice.policies.table import POLICIES
from bidprice.runtime.warm_up import warm_up

# Starting workers takes a few seconds: about as long as this many re-solves.
_RESOLVES_WORTH_WORKERS = 4000
_ORDERS_PER_RESOLVE = 2000  # that take as long to draw, decide and score


@dataclass(frozen=True)
class Variant:
    """A policy and how it is run. But for `lag`, these are pool settings."""

    policy: PolicyName = "auto"
    resolve_every: int | None = None
    lag: int = 0
    enforce_capacity: bool = True
    step_constant: float = 1.0
    final_step_constant: float | None = None
    resolve_first_batch: bool = False

    def applied_to(self, settings: PoolSettings) -> PoolSettings:
        return settings.replace(**{name: value for name, value in asdict(self).items() if name != "lag"})


class Trial(NamedTuple):
    """One stream, for several variants."""

    source: Input
    variants: tuple[Variant, ...]
    seed: int
    number: int


def simulate(
    source: Input,
    variants: Sequence[Variant],
    *,
    trials: int = 100,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> list[list[Result]]:
    """For each variant, its result in each trial. Trial i is `source.draw(seed, i)` for every variant.

    Workers import the main module, so a script needs an `if __name__ == "__main__"` guard, or `jobs=1`.
    """
    done: dict[int, list[Result]] = {}
    for trial, results in run_trials([Trial(source, tuple(variants), seed, i) for i in range(trials)], jobs):
        done[trial.number] = results
        if progress:
            progress(1)
    return [[done[number][place] for number in range(trials)] for place in range(len(variants))]


def run_trials(trials: Sequence[Trial], jobs: int | None = None) -> Iterator[tuple[Trial, list[Result]]]:
    """As each ends. By default on all cores, unless there is too little work to be worth starting them."""
    if jobs is None:
        jobs = _cores() if sum(map(work, trials)) > _RESOLVES_WORTH_WORKERS else 1
    for policy in {variant.policy for trial in trials for variant in trial.variants}:
        warm_up(policy)  # compiled once here, the workers only load it
    if min(jobs, len(trials)) <= 1:
        yield from ((trial, run_trial(trial)) for trial in trials)
        return
    # A fork would copy the locks of HiGHS's and the progress bar's threads.
    workers = ProcessPoolExecutor(min(jobs, len(trials)), multiprocessing.get_context("spawn"), _end_quietly)
    try:
        pending = {workers.submit(run_trial, trial): trial for trial in trials}
        yield from ((pending[future], future.result()) for future in as_completed(pending))
    except BrokenProcessPool:
        raise BidpriceError("a worker died, perhaps for lack of memory; try fewer --jobs") from None
    finally:
        workers.shutdown(cancel_futures=True)


def run_trial(trial: Trial) -> list[Result]:
    settings, orders = trial.source.draw(trial.seed, trial.number)
    timeline = Timeline.of(settings, orders)
    results = []
    for variant in trial.variants:
        warm_up(variant.policy)
        results += [result for result, _ in run(variant.applied_to(settings), timeline, lag=variant.lag)]
    return results


def work(trial: Trial) -> int:
    """Roughly how long a trial takes, counted in re-solves of a few resources."""
    horizon = trial.source.horizon
    resolves = sum(_resolves(variant, horizon) + 1 for variant in trial.variants)
    return math.ceil((resolves + horizon / _ORDERS_PER_RESOLVE) * max(1.0, trial.source.resources / 10))


def _resolves(variant: Variant, horizon: int) -> float:
    if not POLICIES[variant.policy].sample_limit:
        return 0
    if variant.policy == "infrequent":
        return 8 * math.log(horizon)
    return horizon / (1 if variant.policy == "lp" else variant.resolve_every or math.cbrt(horizon))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _end_quietly() -> None:
    """Ctrl-C reaches the workers too, and each would print a traceback."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
