"""The one place that talks to HiGHS."""

import math
import threading
from functools import lru_cache
from typing import NamedTuple

import highspy
import numpy as np

from bidprice.model.arrays import Flags, Floats, Indices
from bidprice.model.errors import SolverError
from bidprice.solver.budget import check_budget, has_budget

TIME_LIMIT_SECONDS = 300.0
_SLICE_SECONDS = 0.5

_BY_COLUMNS, _MAXIMISE = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMaximize)
_STATUSES = (highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic)
_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,  # rows and columns arrive scaled to about 1
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge is costly to restart from a basis
    "dual_feasibility_tolerance": 1e-10,
    "primal_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "large_matrix_value": np.inf,
    "infinite_bound": 1e300,
    "infinite_cost": 1e300,
}
# For a model on which the quick settings fail: HiGHS's own scaling and tolerances, then another method.
_FALLBACKS: tuple[dict[str, bool | int | float | str], ...] = (
    {"simplex_scale_strategy": 2, "dual_feasibility_tolerance": 1e-8, "primal_feasibility_tolerance": 1e-7},
    {"solver": "ipm", "presolve": "on"},
)
_local = threading.local()


class Model(NamedTuple):
    """max rewards·x, with Ax ≤ capacity and 0 ≤ x ≤ upper; A by columns."""

    rewards: Floats
    upper: Floats
    starts: Indices
    rows: Indices
    values: Floats
    capacity: Floats


class Optimum(NamedTuple):
    prices: Floats
    taken: Floats


def solve(model: Model, basis: tuple[Flags, Flags] | None = None) -> Optimum:
    """`basis` flags the columns and the rows to start from; HiGHS repairs it if it must."""
    if not math.isfinite(model.rewards.sum() + model.values.sum()):  # HiGHS would not stop
        raise SolverError("the orders' sizes are too far apart to solve")
    if not hasattr(_local, "highs"):
        _local.highs = _configured(_OPTIONS)
    highs, options = _local.highs, _OPTIONS
    solved = _run(highs, model, basis)
    for fallback in _FALLBACKS:
        if solved or highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
            break
        options = options | fallback
        highs = _configured(options)
        solved = _run(highs, model, None)
    if not solved:
        raise SolverError(f"HiGHS stopped with: {highs.modelStatusToString(highs.getModelStatus())}")
    solution = highs.getSolution()
    return Optimum(np.maximum(solution.row_dual, 0.0), np.array(solution.col_value))


def _configured(options: dict[str, bool | int | float | str]) -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in options.items():
        highs.setOptionValue(name, value)
    return highs


@lru_cache(maxsize=32)
def _constants(columns: int, rows: int) -> tuple[Floats, Floats, Indices]:
    return np.zeros(columns), np.full(rows, -np.inf), np.zeros(columns, np.int32)


def _run(highs: highspy.Highs, model: Model, basis: tuple[Flags, Flags] | None) -> bool:
    columns, rows = len(model.rewards), len(model.capacity)
    check_budget()
    zeros, no_floor, continuous = _constants(columns, rows)
    passed = highs.passModel(
        columns,
        rows,
        len(model.values),
        _BY_COLUMNS,
        _MAXIMISE,
        0.0,
        model.rewards,
        zeros,
        model.upper,
        no_floor,
        model.capacity,
        model.starts,
        model.rows,
        model.values,
        continuous,
    )
    if passed == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model")
    if basis is not None:
        start = highspy.HighsBasis()
        start.col_status = [_STATUSES[basic] for basic in basis[0].tolist()]
        start.row_status = [_STATUSES[basic] for basic in basis[1].tolist()]
        start.alien = True
        highs.setBasis(start)
    _run_in_time(highs)
    return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def _run_in_time(highs: highspy.Highs) -> None:
    """Under a budget, HiGHS is stopped now and then to check it. The simplex goes on from its basis."""
    seconds = _SLICE_SECONDS if has_budget() else TIME_LIMIT_SECONDS
    while True:
        # The limit is on an instance's total, over all its runs.
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        highs.run()
        if not has_budget() or highs.getModelStatus() != highspy.HighsModelStatus.kTimeLimit:
            return
        check_budget()
        if highs.getOptionValue("solver")[1] != "simplex":
            seconds *= 2  # another method starts again
