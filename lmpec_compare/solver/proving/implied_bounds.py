"""The first steps of a certificate, where only rows bound a decision that an integer follower sees."""

import numpy as np
from flint import fmpq

from ...lp.highs import Lp
from ...lp.rational.simplex import ExactSimplex, as_rational, to_float
from ...lp.status import LpFailure, LpStatus
from ...relaxation.exact_lp import ExactLp
from .steps import BoundsStep, Weights


def show_implied_bounds(lp: ExactLp) -> tuple[list[BoundsStep], Weights | None]:
    """Tighten the root to the problem's `implied_x_bounds`. Gives their proofs, and any proof that it is empty."""
    steps: list[BoundsStep] = []
    problem, width = lp.kkt.problem, lp.width
    for column, end in np.argwhere(problem.implied_x_bounds != problem.x_bounds).tolist():
        sign, claim = -1 if end else 1, as_rational(problem.implied_x_bounds[column, end])
        if (known := lp.root[end][column]) is not None and sign * known >= sign * claim:
            continue
        if lp.root.is_empty():
            return steps, Weights([], [])
        approximate = Lp(lp.kkt.matrix, sign * np.eye(1, width, column)[0], lp.clock)
        lower = np.array([-np.inf if side is None else to_float(side) for side in lp.root.lower])
        upper = np.array([np.inf if side is None else to_float(side) for side in lp.root.upper])
        approximate.solve(lower, upper)
        found = ExactSimplex(lp.rows, width, {column: fmpq(sign)}, lp.clock).optimise(lp.root, approximate.basis())
        weights = Weights.of(found.duals, lp.kkt.rows)
        if found.status is LpStatus.INFEASIBLE:
            return steps, weights
        if found.status is LpStatus.UNBOUNDED or sign * found.point[column] <= sign * claim - 1:
            raise LpFailure(f"the bound that the rows seemed to put on {problem.x_names[column]} does not hold exactly")
        steps.append(BoundsStep([(column, end, claim)], weights))
        lp.root.tighten(column, *((None, claim) if end else (claim, None)))
    return steps, None
