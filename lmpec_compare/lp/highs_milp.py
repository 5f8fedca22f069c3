"""A mixed-integer program on HiGHS."""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np

from ..model.values import Indices, Vector
from ..runtime.clock import Clock
from .data import LpData
from .status import LpFailure
from .tolerances import FEASIBILITY

_MODEL = highspy.HighsModelStatus
_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-10,
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "large_matrix_value": math.inf,
    "infinite_bound": math.inf,
    "infinite_cost": math.inf,
    # It takes longer than the whole of a small program. Versions that lack the option ignore it.
    "mip_heuristic_run_feasibility_jump": False,
}


class Minimum(NamedTuple):
    """`columns` is None if no point was found. With `is_least`, no point beats both it and the cutoff."""

    columns: Vector | None
    is_least: bool


def _loaded(data: LpData, integers: Indices, options: dict[str, Any], clock: Clock) -> highspy.Highs:
    matrix, width = data.matrix, len(data.cost)
    highs = highspy.Highs()
    for option, value in options.items():
        highs.setOptionValue(option, value)
    kinds = np.zeros(width, dtype=np.int32)
    kinds[integers] = 1
    highs.passModel(
        width, matrix.shape[0], matrix.nnz, highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, 0.0,
        data.cost, data.lower[:width], data.upper[:width], data.lower[width:], data.upper[width:],
        matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, kinds,
    )  # fmt: skip
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(clock.is_interrupted))
    return highs


def minimise(data: LpData, integers: Indices, cutoff: float, enough: float, clock: Clock) -> Minimum:
    """The least cost below `cutoff`, where the LP has a bound. It may stop at a cost of at most `enough`.

    With these tolerances, presolve has been seen to call a feasible program infeasible. So it gets no cutoff, and is
    believed only if it has a point to show that keeps the rows.
    """
    columns, is_least = _minimum(data, integers, {"objective_target": enough}, clock)
    if columns is None or not _is_feasible(data, columns):
        limits = {"presolve": "off", "objective_bound": cutoff, "objective_target": enough}
        columns, is_least = _minimum(data, integers, limits, clock)
    return Minimum(columns if columns is not None and data.cost @ columns < cutoff else None, is_least)


def _is_feasible(data: LpData, columns: Vector) -> bool:
    variables = np.append(columns, data.matrix @ columns)
    return bool((np.maximum(data.lower - variables, variables - data.upper) <= 2 * FEASIBILITY).all())


def _minimum(data: LpData, integers: Indices, options: dict[str, Any], clock: Clock) -> Minimum:
    clock.check()
    highs = _loaded(data, integers, _OPTIONS | options | {"time_limit": clock.remaining}, clock)
    highs.run()
    status = highs.getModelStatus()
    if status in (_MODEL.kTimeLimit, _MODEL.kInterrupt):
        raise clock.expired()
    if status in (_MODEL.kInfeasible, _MODEL.kUnboundedOrInfeasible, _MODEL.kObjectiveBound):
        return Minimum(None, True)
    if status not in (_MODEL.kOptimal, _MODEL.kObjectiveTarget):
        raise LpFailure("HiGHS could not solve a mixed-integer program")
    return Minimum(np.array(highs.getSolution().col_value), status == _MODEL.kOptimal)


def points_found(data: LpData, integers: Indices, clock: Clock) -> list[Vector]:
    """Each point that HiGHS takes with its own settings, the best first. None of them is checked."""
    highs = _loaded(data, integers, {"output_flag": False, "time_limit": clock.remaining}, clock)
    found: list[Vector] = []
    highs.cbMipImprovingSolution.subscribe(lambda event: found.append(np.array(event.data_out.mip_solution)))
    highs.run()
    if (solution := highs.getSolution()).value_valid:
        found.append(np.array(solution.col_value))
    return found[::-1]
