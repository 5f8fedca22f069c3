"""A warm-started HiGHS LP with honest statuses."""

import math
from functools import cache
from typing import Any, NamedTuple

import highspy
import numpy as np

from ..model.values import Indices, Matrix, Vector
from ..runtime.clock import Clock
from .basis import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, Basis, slack_basis
from .status import LpFailure, LpStatus
from .tolerances import FEASIBILITY, INFEASIBILITY

_MODEL = highspy.HighsModelStatus
_BASIS_STATUSES = [highspy.HighsBasisStatus(code) for code in range(5)]
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",  # it loses the warm start, and blurs infeasible with unbounded
    "solver": "simplex",
    "primal_feasibility_tolerance": FEASIBILITY,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-9,
    "large_matrix_value": math.inf,
    "infinite_bound": math.inf,
    "infinite_cost": math.inf,
}
# HiGHS drops entries below this option as it takes them. While it solves, the option is also what it forgives in
# a proof of infeasibility, and there the smaller value makes it give up on many LPs.
_TAKING_ENTRIES = {"small_matrix_value": 1e-12}
_SOLVING = {"small_matrix_value": _OPTIONS["small_matrix_value"]}
_DUAL, _PRIMAL = {"simplex_strategy": 1}, {"simplex_strategy": 4}
_RETRIES: tuple[dict[str, Any], ...] = (
    _DUAL,
    _PRIMAL,
    {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
)
_LONG_RUNNING_ROWS = 500


class LpSolution(NamedTuple):
    """`value` is +inf if infeasible and -inf if unbounded. `variables` has the columns, then the rows."""

    status: LpStatus
    value: float
    variables: Vector


_INFEASIBLE = LpSolution(LpStatus.INFEASIBLE, math.inf, np.zeros(0))


@cache
def highs_version() -> str:
    return str(highspy.Highs().version())


class Lp:
    """Minimise cost·z, with bounds on z and on matrix·z that may change from one solve to the next."""

    def __init__(self, matrix: Matrix, cost: Vector, clock: Clock | None = None) -> None:
        self.clock = clock or Clock()
        self.solves = 0
        self.pivots = 0
        self.height, self.width = matrix.shape
        self.cost = cost
        self._lower, self._upper = np.zeros(self.width + self.height), np.zeros(self.width + self.height)
        self._highs = highspy.Highs()
        self._configure(_OPTIONS | _TAKING_ENTRIES)
        status = self._highs.passModel(
            self.width, self.height, matrix.nnz, highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, 0.0,
            cost, np.zeros(self.width), np.zeros(self.width), np.zeros(self.height), np.zeros(self.height),
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
            np.zeros(self.width, dtype=np.int32),
        )  # fmt: skip
        self._configure(_SOLVING)
        if status == highspy.HighsStatus.kError:
            raise LpFailure("HiGHS refused the numbers of an LP")
        if self.height > _LONG_RUNNING_ROWS:
            # Python acts on Ctrl-C only while it runs Python code.
            clock = self.clock
            self._highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(clock.is_interrupted))

    def set_cost(self, cost: Vector) -> None:
        self.cost = cost
        self._highs.changeColsCost(self.width, np.arange(self.width, dtype=np.int32), cost)

    def expect_new_costs(self) -> None:
        """A new cost leaves the basis feasible, so the primal simplex method has the warm start."""
        self._configure(_PRIMAL)

    def use_presolve(self) -> None:
        """For an LP that is mostly equations, and has no basis to start from."""
        self._configure({"presolve": "on"})

    def set_entry(self, row: int, column: int, value: float) -> None:
        self.set_entries(np.array([row]), np.array([column]), np.array([value]))

    def set_entries(self, rows: Indices, columns: Indices, entries: Vector) -> None:
        self._configure(_TAKING_ENTRIES)
        for entry in zip(rows.tolist(), columns.tolist(), entries.tolist()):
            self._highs.changeCoeff(*entry)
        self._configure(_SOLVING)

    def solve(self, lower: Vector, upper: Vector) -> LpSolution:
        """Raises LimitReached when time is up, and LpFailure if HiGHS fails."""
        self.clock.check()
        self.solves += 1
        if (lower > upper).any():
            return _INFEASIBLE
        self._set_bounds(lower, upper)
        solution = self._attempt()
        if solution is None and self._least_violation() > INFEASIBILITY:
            return _INFEASIBLE
        for options in _RETRIES:
            if solution is not None:
                break
            self._highs.clearSolver()
            self._configure(options)
            solution = self._attempt()
            self._configure(_DUAL | _OPTIONS)
        if solution is None:
            raise LpFailure("HiGHS could not solve an LP")
        return solution

    def improving_ray(self, lower: Vector, upper: Vector) -> Vector | None:
        """A direction that keeps these bounds and lowers the cost, from an LP over the boxed recession cone."""
        reach = np.concatenate([np.ones(self.width), np.full(self.height, np.inf)])
        self._set_bounds(np.where(np.isfinite(lower), 0.0, -reach), np.where(np.isfinite(upper), 0.0, reach))
        if self._run() != _MODEL.kOptimal:
            self._highs.clearSolver()
            if self._run() != _MODEL.kOptimal:
                raise LpFailure("HiGHS could not solve an LP for a ray")
        ray = np.clip(self._variables(), self._lower, self._upper)
        terms = self.cost * ray[: self.width]
        return ray if terms.sum() < -1e-9 * np.abs(terms).sum() - 1e-12 else None

    def snapshot(self) -> Any:
        """The current basis in HiGHS's own form, which is quick to take and to restore."""
        return self._highs.getBasis()

    def restore(self, snapshot: Any) -> None:
        if snapshot.valid:
            self._highs.setBasis(snapshot)

    def basis(self, snapshot: Any = None) -> Basis:
        snapshot = snapshot or self.snapshot()
        if not snapshot.valid:
            return slack_basis(self.width, self.height)
        return np.array([status.value for status in snapshot.col_status + snapshot.row_status], dtype=np.int8)

    def reduced_costs(self) -> Vector:
        """Of the last optimum. Those of the rows are their multipliers."""
        solution = self._highs.getSolution()
        return np.array(solution.col_dual + solution.row_dual)

    def optimal_basis(self, variables: Vector) -> Basis:
        """As `basis` at this optimum, and many times faster on a large LP."""
        if not self._highs.getNumNz():
            return self.basis()  # HiGHS has no factors then, and crashes
        status, basic = self._highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return self.basis()
        is_nearer_to_upper = self._upper - variables < variables - self._lower
        resting = np.where(np.isfinite(self._lower), AT_LOWER, AT_ZERO)
        basis: Basis = np.where(is_nearer_to_upper, AT_UPPER, resting).astype(np.int8)
        basis[np.where(basic < 0, self.width - 1 - basic, basic)] = BASIC
        return basis

    def set_basis(self, basis: Basis) -> None:
        statuses = [_BASIS_STATUSES[code] for code in basis.tolist()]
        snapshot = highspy.HighsBasis()
        snapshot.col_status, snapshot.row_status = statuses[: self.width], statuses[self.width :]
        snapshot.valid = True
        self._highs.setBasis(snapshot)

    def farkas_ray(self) -> Vector | None:
        """Row multipliers that show the last LP infeasible, if the simplex method left any."""
        if not self._highs.getDualRayExist()[1]:
            return None
        return np.asarray(self._highs.getDualRay()[2], dtype=float)

    def _configure(self, options: dict[str, Any]) -> None:
        for option, value in options.items():
            self._highs.setOptionValue(option, value)

    def _set_bounds(self, lower: Vector, upper: Vector) -> None:
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper)).astype(np.int32)
        split = changed.searchsorted(self.width)
        columns, rows = changed[:split], changed[split:]
        if len(columns):
            self._highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns])
        if len(rows):
            self._highs.changeRowsBounds(len(rows), rows - self.width, lower[rows], upper[rows])
        self._lower, self._upper = lower.copy(), upper.copy()

    def _run(self) -> Any:
        if math.isfinite(self.clock.limit):
            # HiGHS counts its limit over all runs of one instance.
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + self.clock.remaining)
        self._highs.run()
        self.pivots += max(self._highs.getInfoValue("simplex_iteration_count")[1], 0)
        status = self._highs.getModelStatus()
        if status in (_MODEL.kTimeLimit, _MODEL.kInterrupt):
            raise self.clock.expired()
        return status

    def _variables(self) -> Vector:
        solution = self._highs.getSolution()
        return np.array(solution.col_value + solution.row_value)

    def _attempt(self) -> LpSolution | None:
        status = self._run()
        if status == _MODEL.kOptimal:
            variables = self._variables()
            return LpSolution(LpStatus.OPTIMAL, float(self.cost @ variables[: self.width]), variables)
        return _INFEASIBLE if status == _MODEL.kInfeasible else self._settle()

    def _least_violation(self) -> float:
        """Let every row be violated at a price. That LP has an optimum, so HiGHS needs no proof of infeasibility."""
        elastic, size = highspy.Highs(), 2 * self.height
        for option, value in (_OPTIONS | _TAKING_ENTRIES | {"time_limit": self.clock.remaining}).items():
            elastic.setOptionValue(option, value)
        model, starts = self._highs.getLp(), np.arange(size, dtype=np.int32)
        model.col_cost_ = np.zeros(self.width)
        elastic.passModel(model)
        ones, signs = np.ones(size), np.tile([1.0, -1.0], self.height)
        elastic.addCols(size, ones, 0 * ones, math.inf * ones, size, starts, starts // 2, signs)
        elastic.run()
        return float(elastic.getObjectiveValue()) if elastic.getModelStatus() == _MODEL.kOptimal else 0.0

    def _settle(self) -> LpSolution | None:
        """Unbounded means a point and a ray, so find both instead of taking HiGHS's word."""
        cost = self.cost
        lower = self._lower
        upper = self._upper
        self.set_cost(np.zeros(self.width))
        try:
            status = self._run()
            point = self._variables()
        finally:
            self.set_cost(cost)
        if status != _MODEL.kOptimal:
            return _INFEASIBLE if status == _MODEL.kInfeasible else None
        at_point = self.snapshot()
        ray = self.improving_ray(lower, upper)
        self._set_bounds(lower, upper)
        self.restore(at_point)
        return None if ray is None else LpSolution(LpStatus.UNBOUNDED, -math.inf, point)
