"""Find a follower's conditions among the leader's equations, where a user has written them out by hand."""

import heapq
from collections import Counter, defaultdict
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .. import values
from ..values import Indices, Matrix

# Matching rows to variables is done in fractions, entry by entry, so it gives up on what is large or has no pattern.
MOST_ENTRIES_TO_MATCH = 200_000
_TRIALS_AN_ENTRY = 20


class Terms(NamedTuple):
    """Term t is weight[t]·z[column[t]]·(row[t] - its lower side), with the rows counted as in `all_rows`."""

    column: Indices
    row: Indices
    weight: list[Fraction | int]


def _weighted(terms: Terms, shape: tuple[int, int]) -> Matrix:
    return sparse.csr_array((np.array(terms.weight, dtype=float), (terms.column, terms.row)), shape=shape)


def uncancelled_products(weights: Matrix, rows: Matrix, room: float) -> Matrix:
    """Twice the symmetric matrix of z·weights·rows·z. An entry within `room` of its terms' size has cancelled."""
    half, sizes = weights @ rows, abs(weights) @ abs(rows)
    total = half + half.T
    return sparse.csr_array(total.multiply(abs(total) > room * (sizes + sizes.T)))


def products_left(rows: Matrix, terms: Terms) -> Matrix:
    weights = _weighted(terms, rows.shape[::-1])
    return uncancelled_products(weights, rows, 1e-14 * bool((np.abs(weights.data) != 1).any()))


class Matching:
    """Give each equality row the variable whose products it cancels: a follower's variable gets its stationarity row,
    a free multiplier its primal row, and an inequality's multiplier the row that defines its slack.

    The surest match is made first, since each one takes a row away from the doubtful ones. With `keeps_squares`, a
    variable may get a row that it is in, as where its cost is quadratic.
    """

    def __init__(self, rows: Matrix, equalities: list[int], quadratic: Matrix, keeps_squares: bool = False) -> None:
        self.keeps_squares = keeps_squares
        self.rows = {i: exact_row(rows, i) for i in equalities}
        self.unused: dict[int, set[int]] = defaultdict(set)
        for i, row in self.rows.items():
            for k in row:
                self.unused[k].add(i)
        # By variable: its products that have not cancelled yet.
        self.left = defaultdict(dict, {k: exact_row(quadratic, k) for k in np.unique(quadratic.indices).tolist()})
        for k in self.left if keeps_squares else ():
            self.left[k].pop(k, None)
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
        if (k in row and not self.keeps_squares) or not left or not left.keys() <= row.keys():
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
        # A slack has one product. A multiplier that has two may stand between a quantity and the leader's offer.
        may_be_slack = len(left) == len(self.left[rarest]) == 1 and rarest in self.lonely and k in self.members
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
            if other == k:
                continue
            if total := self.left[k].pop(other, 0) + weight * entry:
                self.left[k][other] = self.left[other][k] = total
            else:
                del self.left[other][k]


def exact_row(matrix: Matrix, i: int) -> dict[int, Fraction]:
    span = slice(*matrix.indptr[i : i + 2])
    return dict(zip(matrix.indices[span].tolist(), map(values.exact, matrix.data[span].tolist())))
