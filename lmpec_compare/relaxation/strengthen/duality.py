"""Strong duality, for each independent block of the follower, as an identity that needs no trust.

At a feasible triple, a variable times an equality row is zero, and so is a multiplier times its slack. Any weighted sum
of such terms is therefore zero. In the right sum all products cancel but those of a leader's variable with one of the
follower's, and what is left says that the follower's primal and dual values are equal. A wrong sum is only weaker.
"""

import heapq
from collections import Counter, defaultdict
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...model import values
from ...model.problem import Problem
from ...model.values import Indices, Matrix, Vector
from ..kkt import all_rows

# Matching rows to variables is done in fractions, entry by entry, so it gives up on what is large or has no pattern.
_MOST_ENTRIES_TO_MATCH, _TRIALS_AN_ENTRY = 200_000, 20


class Terms(NamedTuple):
    """Term t is weight[t]·z[column[t]]·(row[t] - its lower side), with the rows counted as in `all_rows`."""

    column: Indices
    row: Indices
    weight: list[Fraction | int]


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
    if may_recover and rows.nnz <= _MOST_ENTRIES_TO_MATCH:
        matching = _Matching(rows, np.flatnonzero((lower == upper)[:first]).tolist(), _quadratic(rows, own))
        if found := matching.all_terms():
            columns, matched, weights = zip(*found)
            both = Terms(np.append(own.column, columns), np.append(own.row, matched), [*own.weight, *weights])
            if (duality := _by_block(rows, lower, both, True)) is not None:
                return duality
    return _by_block(rows, lower, own, False)


def _weighted(terms: Terms, shape: tuple[int, int]) -> Matrix:
    return sparse.csr_array((np.array(terms.weight, dtype=float), (terms.column, terms.row)), shape=shape)


def uncancelled_products(weights: Matrix, rows: Matrix, room: float) -> Matrix:
    """Twice the symmetric matrix of z·weights·rows·z. An entry within `room` of its terms' size has cancelled."""
    half, sizes = weights @ rows, abs(weights) @ abs(rows)
    total = half + half.T
    return sparse.csr_array(total.multiply(abs(total) > room * (sizes + sizes.T)))


def _quadratic(rows: Matrix, terms: Terms) -> Matrix:
    weights = _weighted(terms, rows.shape[::-1])
    return uncancelled_products(weights, rows, 1e-14 * bool((np.abs(weights.data) != 1).any()))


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
    quadratic = _quadratic(rows, terms)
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


class _Matching:
    """Give each equality row the variable whose products it cancels: a follower's variable gets its stationarity row,
    a free multiplier its primal row, and an inequality's multiplier the row that defines its slack.

    The surest match is made first, since each one takes a row away from the doubtful ones.
    """

    def __init__(self, rows: Matrix, equalities: list[int], quadratic: Matrix) -> None:
        self.rows = {i: _exact_row(rows, i) for i in equalities}
        self.unused: dict[int, set[int]] = defaultdict(set)
        for i, row in self.rows.items():
            for k in row:
                self.unused[k].add(i)
        # By variable: its products that have not cancelled yet.
        self.left = defaultdict(dict, {k: _exact_row(quadratic, k) for k in np.unique(quadratic.indices).tolist()})
        self.members, self.trials_left = set(self.left), _TRIALS_AN_ENTRY * rows.nnz
        self.lonely = {k for k in self.members if len(self.unused[k]) == 1}

    def all_terms(self) -> list[tuple[int, int, Fraction]]:
        terms, matched = [], set[int]()
        queue = sorted(option for k in self.members if (option := self._option(k)))
        while queue:
            option = heapq.heappop(queue)
            *_, k, i = option
            if k in matched or (now := self._option(k)) is None:
                continue
            if now != option:
                heapq.heappush(queue, now)
                continue
            others, weight = self.rows[i].keys() - matched, self._weight(k, i)
            assert weight is not None
            terms.append((k, i, weight))
            matched.add(k)
            self._add(k, i, weight)
            for other in others:
                if again := self._option(other):
                    heapq.heappush(queue, again)
        return terms

    def _weight(self, k: int, i: int) -> Fraction | None:
        """The multiple of row i that cancels every product of variable k."""
        row, left = self.rows[i], self.left[k]
        if k in row or not left or not left.keys() <= row.keys():
            return None
        ratios = {-entry / row[other] for other, entry in left.items()}
        return ratios.pop() if len(ratios) == 1 else None

    def _option(self, k: int) -> tuple[int, ...] | None:
        """How doubtful the best row for this variable is, then the variable and that row."""
        if not (left := self.left[k]):
            return None
        rarest = min(left, key=lambda other: len(self.unused[other]))
        self.trials_left -= len(self.unused[rarest]) * len(left)
        if self.trials_left < 0:
            return None
        may_be_slack = len(left) == 1 and rarest in self.lonely and k in self.members
        column, options = Counter(abs(float(self.rows[i][k])) for i in self.unused[k]), []
        for i in self.unused[rarest]:
            if (weight := self._weight(k, i)) is None:
                continue
            if may_be_slack and (
                k not in self.lonely or (len(self.rows[i]) == 2 and self.rows[i].keys() <= self.members)
            ):
                options.append((-2 if len(self.rows[i]) == 2 else -1, 0, k, i))
                continue
            # The rest of a row has the same numbers as the rest of its variable's column, but for the leader's terms.
            rest = Counter(abs(float(weight * entry)) for other, entry in self.rows[i].items() if other not in left)
            doubt = (rest - column).total() + 2 * (k in self.lonely and len(left) == 1)
            options.append((doubt, (column - rest).total(), k, i))
        best = min(options, default=None)
        # A tie between rows may be broken by later matches.
        return best and (best[0] + (sum(option[:2] == best[:2] for option in options) > 1), *best[1:])

    def _add(self, k: int, i: int, weight: Fraction) -> None:
        for other, entry in self.rows.pop(i).items():
            self.unused[other].discard(i)
            if total := self.left[k].pop(other, 0) + weight * entry:
                self.left[k][other] = self.left[other][k] = total
            else:
                del self.left[other][k]


def _exact_row(matrix: Matrix, i: int) -> dict[int, Fraction]:
    span = slice(*matrix.indptr[i : i + 2])
    return dict(zip(matrix.indices[span].tolist(), map(values.exact, matrix.data[span].tolist())))
