"""Strong duality, for each independent block of the follower, as an identity that needs no trust.

At a feasible triple, a variable times an equality row is zero, and so is a multiplier times its slack. Any weighted sum
of such terms is therefore zero. In the right sum all products cancel but those of a leader's variable with one of the
follower's, and what is left says that the follower's primal and dual values are equal. A wrong sum is only weaker.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...model import values
from ...model.derived.matching import MOST_ENTRIES_TO_MATCH, Matching, Terms, products_left
from ...model.problem import Problem
from ...model.values import Indices, Matrix, Vector
from ..kkt import all_rows


class Duality(NamedTuple):
    """For each block, linear·z + Σ z[follower[t]]·(forms[t]·z) = 0 over that block's products t."""

    terms: Terms
    block_of_term: Indices
    linear: Matrix
    follower: Indices
    forms: Matrix
    block_of_product: Indices
    is_recovered: bool

    @property
    def leaders(self) -> Indices:
        return np.unique(self.forms.indices).astype(np.int64)


def find_duality(problem: Problem, recovers: bool = True) -> Duality | None:
    """With `recovers`, equalities among the leader's rows may turn out to be a follower's KKT conditions."""
    n = problem.n
    first = len(problem.constraints)
    count = problem.m + len(problem.b)
    D = problem.constraints
    may_recover = recovers and problem.follower is None and (D.lower == D.upper).any()
    if not may_recover and problem.Q.diagonal().all():
        return None
    rows, lower, upper = all_rows(problem)
    own = Terms(n + np.arange(count), first + np.arange(count), [1] * count)
    if may_recover and rows.nnz <= MOST_ENTRIES_TO_MATCH:
        matching = Matching(rows, np.flatnonzero((lower == upper)[:first]).tolist(), products_left(rows, own))
        if found := matching.all_terms():
            columns, matched, weights = zip(*found)
            both = Terms(np.append(own.column, columns), np.append(own.row, matched), [*own.weight, *weights])
            if (duality := _by_block(rows, lower, both, True)) is not None:
                return duality
    return _by_block(rows, lower, own, False)


def _by_block(rows: Matrix, lower: Vector, terms: Terms, is_recovered: bool) -> Duality | None:
    """The blocks in which no product of two of the follower's variables is left.

    A block of one pair is left out too, since it says no more than the pair does.
    """
    width = rows.shape[1]
    is_follower = np.zeros(width, dtype=bool)
    is_follower[terms.column] = True
    owner, other, _ = values.triplets(rows[terms.row])
    edges = terms.column[owner][is_follower[other]], other[is_follower[other]]
    _, block = connected_components(sparse.csr_array((np.ones(len(edges[0])), edges), shape=(width, width)), False)
    quadratic = products_left(rows, terms)
    first, second, _ = values.triplets(quadratic)
    is_good = np.bincount(block[is_follower], minlength=width) > 2
    is_good[block[first[is_follower[first] & is_follower[second]]]] = False
    if not is_good.any():
        return None
    number, kept = np.cumsum(is_good) - 1, np.flatnonzero(is_good[block[terms.column]])
    terms = Terms(terms.column[kept], terms.row[kept], [terms.weight[t] for t in kept.tolist()])
    block_of_term = number[block[terms.column]]
    entries = -np.array(terms.weight, dtype=float) * lower[terms.row]
    linear = sparse.csr_array((entries, (block_of_term, terms.column)), shape=(int(is_good.sum()), width))
    linear.eliminate_zeros()
    follower = np.flatnonzero(is_follower & is_good[block] & (np.diff(quadratic.indptr) > 0))
    follower = follower[np.argsort(block[follower], kind="stable")]
    return Duality(terms, block_of_term, linear, follower, quadratic[follower], number[block[follower]], is_recovered)
