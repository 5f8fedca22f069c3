"""The exact method for quadratic programs, from starts that are of no help to it."""

import numpy as np
import pytest
from flint import fmpq

from lmpec_compare.lp.basis import slack_basis
from lmpec_compare.lp.rational.active_set import ActiveSet, curvature, curved_part, gradient_at
from lmpec_compare.lp.rational.simplex import Box, ExactSimplex
from lmpec_compare.lp.status import LpStatus
from lmpec_compare.runtime.clock import Clock


def by_rows(matrix):
    return [{k: fmpq(int(entry)) for k, entry in enumerate(row) if entry} for row in matrix]


def program(seed, is_convex):
    rng = np.random.default_rng(seed)
    width, height = rng.integers(1, 6), rng.integers(0, 5)
    factor = rng.integers(-2, 3, (rng.integers(1, width + 1), width))
    hessian = factor.T @ factor - (not is_convex) * np.diag(rng.integers(0, 4, width))
    ends = np.sort(rng.integers(-4, 5, (2, width + height)), axis=0).tolist()
    box = Box(*([None if rng.random() < 0.4 else fmpq(end) for end in side] for side in ends))
    cost = by_rows([rng.integers(-3, 4, width)])[0]
    lp = ExactSimplex(by_rows(rng.integers(-2, 3, (height, width))), int(width), cost, Clock(60))
    return lp, dict(enumerate(by_rows(hessian))), box


@pytest.mark.parametrize("is_convex", [True, False])
def test_each_answer_carries_its_own_proof(is_convex):
    """At a stationary point the multipliers reach the value of the tangent, which for a convex cost is optimality."""
    seen = set()
    for seed in range(400):
        lp, hessian, box = program(seed, is_convex)
        found = ActiveSet(lp, hessian, box, {}).minimise(slack_basis(lp.width, len(lp.rows)), is_convex)
        seen.add(found.status)
        if found.status is LpStatus.INFEASIBLE:
            assert lp.bound(found.duals, {}, box) > 0
            continue
        assert box.holds(found.point)
        gradient = gradient_at(hessian, lp.cost, curved_part(hessian, found.point))
        if found.ray is None:
            assert lp.bound(found.duals, gradient, box) == sum(slope * found.point[k] for k, slope in gradient.items())
            continue
        assert box.holds([at + 10**9 * step for at, step in zip(found.point, found.ray)])
        slope = sum(entry * found.ray[k] for k, entry in gradient.items())
        assert (curvature(hessian, curved_part(hessian, found.ray)), slope) < (0, 0)
    assert seen == {LpStatus.OPTIMAL, LpStatus.INFEASIBLE, LpStatus.UNBOUNDED}


def test_a_variable_that_is_held_between_its_bounds_stays_in_its_own_valley():
    lp = ExactSimplex([], 1, {0: fmpq(1)}, Clock(60))
    box, hill = Box([fmpq(-2)], [fmpq(2)]), {0: {0: fmpq(-1)}}
    ends = [ActiveSet(lp, hill, box, {0: fmpq(at)}).minimise(slack_basis(1, 0), False).point for at in (0, 1)]
    assert ends == [[-2], [2]]
