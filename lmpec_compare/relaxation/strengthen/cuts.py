"""Cuts at the root, each of which a certificate shows by refuting its opposite.

Two kinds are sought. If one member of a pair is at most A where its partner is zero, and the other at most B, then
a/A + b/B <= 1. Each such cut bounds its members and so helps to bound the next pair, as along the layers of a neural
network, where (CP)'s own LP has no bound at all. And a row of integers alone can be rounded.
"""

import contextlib
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from flint import fmpq
from scipy import sparse

from ...lp.highs_node import HighsLp
from ...lp.rational.simplex import Sparse, to_fmpq
from ...lp.status import LpFailure, LpStatus
from ...model import values
from ...model.values import Indices, Matrix, Vector
from ..kkt import Kkt
from ..scaling import in_units, largest_in_rows, power_of_two
from .lifting import NO_PRODUCTS, Lifted
from .strengthening import Refutation, Root

# In balanced units: the room that a bound leaves, so that an LP can refute its opposite; and the bound of a member that
# can only be zero, which no search tells from zero.
_ROOM = 1e-5
_NEARLY_ZERO = 1e-10
# Bounds that differ by more than this factor get a row each.
_WIDEST_RATIO = 1e4
_MOST_ROUNDS = 50


class Cut(NamedTuple):
    """Σ weight·variable >= side, over the variables of (CP)'s LP in the problem's units."""

    weights: dict[int, Fraction]
    side: float
    # The pair on which its refutation branches; or -1 for a rounded row.
    pair: int


@dataclass(frozen=True, eq=False)
class Cuts:
    key: ClassVar[str] = "cuts"
    has_columns_in_a_proof: ClassVar[bool] = True

    cuts: list[Cut]

    @classmethod
    def find(cls, root: Root) -> Self | None:
        rounded = _rounded_rows(root.kkt)
        with contextlib.suppress(LpFailure):
            return cls(cuts) if (cuts := rounded + _cuts_of_pairs(root)) else None
        return None

    def lifted(self, kkt: Kkt, is_balanced: bool = True) -> Lifted:
        rows, unit = _rows(kkt, self.cuts, is_balanced)
        count = len(self.cuts)
        lifted = replace(
            kkt,
            matrix=sparse.vstack([kkt.matrix, rows], format="csr"),
            lower=np.append(kkt.lower, [cut.side for cut in self.cuts] / unit),
            upper=np.append(kkt.upper, np.full(count, np.inf)),
            rows=np.append(kkt.rows, kkt.row_count + np.arange(count)),
            unit=np.append(kkt.unit, unit),
        )
        return Lifted(lifted, NO_PRODUCTS)

    def exact_rows(self, plain: Kkt, rows: list[Sparse]) -> dict[int, Sparse]:
        found: dict[int, Sparse] = {}
        for i, cut in enumerate(self.cuts, plain.matrix.shape[0]):
            found[i] = {}
            for variable, weight in cut.weights.items():
                for k, entry in ({variable: 1} if variable < plain.width else rows[variable - plain.width]).items():
                    found[i][k] = found[i].get(k, fmpq()) + to_fmpq(weight) * entry
        return found

    def lemma(self) -> dict[str, Any]:
        return {"format": 5}

    def refutations(self) -> list[Refutation]:
        return [Refutation(cut.pair, int(cut.pair < 0)) for cut in self.cuts]

    def stats(self) -> dict[str, Any]:
        rounded = sum(cut.pair < 0 for cut in self.cuts)
        return {"cuts": {"of_pairs": len(self.cuts) - rounded, "rounded": rounded}}

    def to_stored(self) -> list[Any]:
        return [[[[k, str(weight)] for k, weight in weights.items()], side, pair] for weights, side, pair in self.cuts]

    @classmethod
    def from_stored(cls, stored: Any, root: Root) -> Self:
        return cls([Cut({k: Fraction(text) for k, text in weights}, side, pair) for weights, side, pair in stored])


def _rows(kkt: Kkt, cuts: list[Cut], is_balanced: bool = True) -> tuple[Matrix, Vector]:
    """On the columns of `kkt`, with a unit for each."""
    at = np.arange(len(cuts)).repeat([len(cut.weights) for cut in cuts])
    variables = np.array([variable for cut in cuts for variable in cut.weights])
    weights = np.array([float(weight) for cut in cuts for weight in cut.weights.values()]) * kkt.unit[variables]
    on_variables = values.from_triplets(at, variables, weights, (len(cuts), len(kkt.unit)))
    rows = sparse.csr_array(on_variables[:, : kkt.width] + on_variables[:, kkt.width :] @ kkt.matrix)
    rows.sort_indices()
    ones = np.ones(kkt.width)
    unit = power_of_two(largest_in_rows(rows, ones)) if is_balanced else np.ones(len(cuts))
    return in_units(rows, np.append(ones, unit)), unit


def _rounded_rows(kkt: Kkt) -> list[Cut]:
    """Divided by the greatest common divisor of its entries, a row of integers is whole."""
    is_continuous = np.ones(kkt.width)
    is_continuous[kkt.integers] = 0.0
    cuts = []
    for i in np.flatnonzero((abs(kkt.matrix) @ is_continuous == 0) & (np.diff(kkt.matrix.indptr) > 0)).tolist():
        variable = kkt.width + i
        entries = list(map(values.exact, kkt.matrix.data[slice(*kkt.matrix.indptr[i : i + 2])] * kkt.unit[variable]))
        divisor = Fraction(math.gcd(*(a.numerator for a in entries)), math.lcm(*(a.denominator for a in entries)))
        for sign, end in ((1, kkt.lower[variable]), (-1, kkt.upper[variable])):
            side = sign * values.exact(end * kkt.unit[variable]) / divisor if math.isfinite(end) else Fraction()
            if math.ceil(side) - side > _ROOM and max(map(abs, entries)) < divisor / _ROOM and abs(side) < 2**53:
                cuts.append(Cut({variable: sign / divisor}, float(math.ceil(side)), -1))
    return cuts


def _pairs_in_order(kkt: Kkt) -> Indices:
    """The pairs that a row bounds, given those before, by signs alone.

    That row has both members. One of the two is zero, so it may be left out where the other is bounded. Pairs that are
    bounded in other ways do not count, since their cuts seldom repay their LPs.
    """
    height = kkt.matrix.shape[0]
    rows, variables, entries = values.triplets(sparse.hstack([kkt.matrix, -sparse.identity(height)], format="csr"))
    is_finite = np.isfinite([kkt.lower, kkt.upper])
    is_finite[(kkt.direction > 0) * 1, kkt.member] = False
    partner = np.full(len(kkt.lower), -1)
    partner[kkt.member] = kkt.member[:, ::-1]
    # For each entry, that of its variable's partner in the same row, if there is one.
    keys = rows * len(partner) + variables
    twin = keys.searchsorted(rows * len(partner) + partner[variables]).clip(max=len(keys) - 1)
    has_twin = (rows[twin] == rows) & (variables[twin] == partner[variables])
    done = np.full(kkt.pairs, _MOST_ROUNDS)
    for number in range(_MOST_ROUNDS):
        before = is_finite.sum()
        done[is_finite[:, kkt.member].all(axis=(0, 2)) & (done > number)] = number
        for sign in (1, -1):
            end = (sign * entries > 0) * 1
            is_open = ~is_finite[1 - end, variables]
            others = np.bincount(rows, is_open)[rows] - is_open - (has_twin & is_open[twin])
            is_bounded = (others == 0) & (has_twin | (partner[variables] < 0))
            is_finite[end[is_bounded], variables[is_bounded]] = True
        if is_finite.sum() == before:
            break
    return np.argsort(done, kind="stable")[: np.count_nonzero(done < _MOST_ROUNDS)]


def _cuts_of_pairs(root: Root) -> list[Cut]:
    """None unless most pairs have them, and they beat the bound that a search has reached."""
    kkt = root.kkt
    pairs = _pairs_in_order(kkt) if kkt.pairs and kkt.matrix.nnz else np.zeros(0, dtype=np.int64)
    if 2 * len(pairs) <= kkt.pairs:
        return []
    lp = HighsLp(kkt, None, root.clock)
    cuts: list[Cut] = []
    for pair in pairs.tolist():
        if new := _cuts_of_a_pair(kkt, pair, [_most(lp, kkt, pair, side) for side in range(2)]):
            rows, unit = _rows(kkt, new)
            lp.add_rows(rows, [cut.side for cut in new] / unit, np.full(len(new), np.inf))
            cuts += new
    outcome = lp.solve()
    is_better = outcome is LpStatus.INFEASIBLE or (outcome is LpStatus.OPTIMAL and kkt.f(lp.value) > root.bound)
    return cuts if is_better else []


def _most(lp: HighsLp, kkt: Kkt, pair: int, side: int) -> float:
    """A bound on one member where its partner is zero."""
    variable, partner = kkt.member[pair, side], kkt.member[pair, 1 - side]
    direction, ends = kkt.direction[pair, side], lp.box[:, partner].copy()
    has_room = lp.hold(partner, kkt.direction[pair, 1 - side] > 0, kkt.origin[pair, 1 - side])
    outcome = lp.extreme(variable, direction > 0) if has_room else LpStatus.INFEASIBLE
    lp.box[:, partner] = ends
    if outcome is not LpStatus.OPTIMAL:
        return _NEARLY_ZERO if outcome is LpStatus.INFEASIBLE else math.inf
    most = max(float(direction * (lp.values[variable] - kkt.origin[pair, side])), 0.0)
    return most + _ROOM * (1 + most)


def _cuts_of_a_pair(kkt: Kkt, pair: int, most: list[float]) -> list[Cut]:
    variables = kkt.member[pair].tolist()
    units = kkt.unit[variables]
    signs, origins = -kkt.direction[pair], kkt.origin[pair] * units
    limits = most * units
    if max(most) <= _WIDEST_RATIO * min(most) and math.isfinite(max(most)):
        shares = [float(f"{(1 - _ROOM) / limit:.6g}") for limit in limits]
        weights = {variable: values.exact(sign * share) for variable, sign, share in zip(variables, signs, shares)}
        return [Cut(weights, float(signs * shares @ origins - 1), pair)]
    sides = [int(np.argmin(most))] if min(most) == _NEARLY_ZERO else np.flatnonzero(np.isfinite(most)).tolist()
    return [Cut({variables[k]: Fraction(int(signs[k]))}, float(signs[k] * origins[k] - limits[k]), pair) for k in sides]
