"""The rows of strong duality for a MILP model, with envelopes for the bounds that hold at the root."""

import numpy as np

from ...lp.status import LpStatus
from ...model.values import Vector
from ...relaxation.kkt import Kkt
from ...relaxation.presolve.reductions import presolve
from ...relaxation.strengthen.duality import find_duality
from ...relaxation.strengthen.lifting import Lifted, envelopes_of, lift
from ...solver.run import Run

# A bound from an LP is moved outward by this share, so that rounding cuts nothing off.
_MARGIN = 1e-9


def _frame(run: Run, lifted: Lifted) -> Vector:
    """Presolve finds the bounds that were typed as rows, and an LP each missing one of a leader's factor."""
    kkt, products = lifted
    small = presolve(kkt, np.concatenate([products.factors, products.w]))
    frame = np.column_stack([small.kkt.lower, small.kkt.upper])[small.place[products.factors]]
    lp = run.new_lp(kkt.matrix, kkt.cost)
    lp.expect_new_costs()
    for factor in np.unique(products.u).tolist():
        for side in np.flatnonzero(np.isinf(frame[factor])).tolist():
            sign = 1.0 - 2 * side
            lp.set_cost(sign * (np.arange(kkt.width) == products.factors[factor]))
            if (solution := lp.solve(kkt.lower, kkt.upper)).status is LpStatus.OPTIMAL:
                value = solution.value if abs(solution.value) > _MARGIN else 0.0
                frame[factor, side] = sign * (value - _MARGIN * abs(value))
    return frame


def with_strong_duality(run: Run) -> tuple[Kkt, Kkt] | None:
    """The LP in the problem's units and in balanced ones. None if the follower has no linear block."""
    duality = find_duality(run.kkt.problem)
    run.stats["strong_duality"] = {"blocks": 0, "products": 0}
    if duality is None:
        return None
    run.stats["strong_duality"] = {"blocks": duality.linear.shape[0], "products": len(duality.follower)}
    plain, balanced = lift(run.unscaled, duality, is_scaled=False), lift(run.kkt, duality)
    frame = _frame(run, balanced)
    envelopes = envelopes_of(balanced.products, np.isfinite(frame))
    unit = balanced.kkt.unit[balanced.products.factors, None]
    return envelopes.added_to(plain.kkt, frame * unit), envelopes.added_to(balanced.kkt, frame)
