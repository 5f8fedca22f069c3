"""Linear systems and the simplex method in rational numbers."""

import numpy as np
import pytest
from flint import fmpq

from lmpec_compare.lp.basis import slack_basis
from lmpec_compare.lp.rational.linear_system import dot, solve
from lmpec_compare.lp.rational.simplex import Box, ExactSimplex
from lmpec_compare.lp.status import LpStatus
from lmpec_compare.runtime.clock import Clock

TINY = fmpq(1, 10**17)


def test_a_system_with_a_dense_core_and_a_triangle_on_either_side():
    rng = np.random.default_rng(0)
    pattern = np.tril(np.ones((12, 12), dtype=bool))
    pattern[3:8, 3:8] = True

    def fraction():
        return fmpq(*rng.integers(1, 1000, 2).tolist())

    equations = [{k: fraction() for k in np.flatnonzero(row).tolist()} for row in pattern]
    right = [fraction() for _ in equations]
    solution = solve([dict(terms) for terms in equations], list(right))
    assert [dot(terms, solution) for terms in equations] == right


def difference_of_at_least(lower):
    """An LP in z0 and z1, each from 0 to 1, with this lower side on z0 - z1. It maximises their sum."""
    lp = ExactSimplex([{0: fmpq(1), 1: fmpq(-1)}], 2, {0: fmpq(-1), 1: fmpq(-1)}, Clock())
    return lp, Box([fmpq(0), fmpq(0), lower], [fmpq(1), fmpq(1), None])


@pytest.mark.parametrize(("lower", "pivots"), [(fmpq(0), 0), (TINY, 1)])
def test_a_vertex_is_the_first_point_that_is_feasible_and_not_the_best(lower, pivots):
    lp, box = difference_of_at_least(lower)
    assert lp.vertex(box, slack_basis(2, 1)).point == [lower, 0, lower]
    assert lp.pivots == pivots
    assert lp.value(lp.optimise(box, slack_basis(2, 1)).point) == lower - 2


def test_a_box_that_misses_the_row_by_a_hair_has_no_vertex():
    lp, box = difference_of_at_least(1 + TINY)
    assert lp.vertex(box, slack_basis(2, 1)).status is LpStatus.INFEASIBLE
