"""Find the two levels in a problem whose follower has a constant linear cost, and sees only integer decisions.

A follower that falls into independent blocks has the same optima whatever positive weight each block's cost gets. So
the weights are chosen to make its cost the negative of the leader's, where that can be done. Such a leader is an
*opponent*. Its cost is concave in x, so it has an optimum at a vertex of its own set. If all vertices are multiples of
a unit, x may be taken to be integer though the problem does not ask for that.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...model import values
from ...model.problem import Problem
from ...model.values import Indices, Vector
from ..kkt import Kkt
from ..strengthen.networks import Network, components, find_leader_networks
from .decisions import Decisions
from .follower import FollowerLp

_PARALLEL = 1e-6
# With more steps than this in its range, a continuous decision is better left to the other searches.
_MOST_STEPS = 4


class Levels(NamedTuple):
    """The follower's *value* is the sum of weights[k]·q[k]·y[k]."""

    unscaled: Kkt
    decisions: Decisions
    follower: FollowerLp
    weights: list[Fraction]
    # The leader's cost is c·x less that value, and no row of its own has a y.
    is_opponent: bool

    @property
    def value_terms(self) -> Vector:
        return np.asarray(np.array(self.weights, dtype=float) * self.unscaled.problem.q)


def follower_blocks(problem: Problem) -> Indices:
    """For each y, the number of its independent block."""
    rows, columns, _ = values.triplets(problem.B)
    return components(columns, problem.m + rows, problem.m + len(problem.b))[: problem.m]


def block_weights(problem: Problem) -> list[Fraction]:
    """For each y, the ratio of the leader's gain to the follower's cost if its whole block has it, or else 1."""
    block = follower_blocks(problem)
    gain, q = -problem.sign * problem.d, problem.q
    order = np.lexsort((-np.abs(q), block))
    largest = order[np.unique(block[order], return_index=True)[1]]
    ratios = {int(block[k]): values.exact(gain[k]) / values.exact(q[k]) for k in largest if gain[k] * q[k] > 0}
    approximate = np.array([float(ratios.get(label, 1)) for label in block.tolist()])
    for label in np.unique(block[np.abs(gain - approximate * q) > _PARALLEL * np.abs(gain)]).tolist():
        ratios.pop(label, None)
    return [ratios.get(label, Fraction(1)) for label in block.tolist()]


def is_an_opponent(problem: Problem, weights: list[Fraction]) -> bool:
    asks_for_integer_y = (problem.integer_columns >= problem.n).sum() > len(problem.follower_integers)
    if problem.constraints.y.nnz or asks_for_integer_y:
        return False
    distinct = set(zip((-problem.sign * problem.d).tolist(), problem.q.tolist(), weights))
    return all(values.exact(gain) == weight * values.exact(cost) for gain, cost, weight in distinct)


def _has_bounds_of_its_own(problem: Problem, follower: FollowerLp) -> bool:
    """The leader bounds some y more tightly than the follower does."""
    unit = follower.unit[: problem.m]
    lower, upper = problem.y_bounds.T
    return bool(
        (lower > follower.lower[: problem.m] * unit).any() or (upper < follower.upper[: problem.m] * unit).any()
    )


def _vertex_networks(problem: Problem, wanted: Indices) -> list[Network] | None:
    """None unless they hold all the wanted columns."""
    networks = find_leader_networks(problem, wanted)
    covered = [k for network in networks for k in network.columns.tolist()]
    return networks if np.isin(wanted, covered).all() else None


def find_levels(unscaled: Kkt) -> Levels | None:
    """`unscaled` is (CP) in the problem's units."""
    problem = unscaled.problem
    is_nonlinear = problem.products or problem.has_row_products
    if problem.P.nnz or problem.Q.nnz or problem.duals or is_nonlinear or (unscaled.lower > unscaled.upper).any():
        return None
    linking = np.unique(sparse.csr_array(problem.A[np.flatnonzero(np.diff(problem.B.indptr))]).indices).astype(np.int64)
    continuous = np.setdiff1d(linking, unscaled.integers)
    is_bounded = np.isfinite(unscaled.upper[linking] - unscaled.lower[linking]).all()
    if not (len(linking) and is_bounded) or (len(continuous) and problem.constraints.y.nnz):
        return None
    weights = block_weights(problem)
    is_opponent = is_an_opponent(problem, weights)
    networks: list[Network] | None = []
    if len(continuous):
        networks = _vertex_networks(problem, continuous) if is_opponent else None
    if networks is None:
        return None
    decisions = Decisions(unscaled, linking, networks)
    if (np.diff(decisions.root, axis=0)[0, np.isin(decisions.columns, continuous)] > _MOST_STEPS).any():
        return None
    follower = FollowerLp(problem, decisions, np.array(weights, dtype=float) * problem.q)
    is_opponent = is_opponent and not _has_bounds_of_its_own(problem, follower)
    if networks and not is_opponent:
        return None
    return Levels(unscaled, decisions, follower, weights, is_opponent)
