"""Cuts on the two members of a pair.

If one member is at most A where its partner is zero, and the other at most B, then a/A + b/B <= 1. Each such cut bounds
its members and so helps to bound the next pair, as along the layers of a neural network, where (CP)'s own LP has no
bound at all.
"""

import math
from fractions import Fraction

import numpy as np
from scipy import sparse

from ...lp.highs_node import HighsLp
from ...lp.status import LpStatus
from ...model import values
from ...model.values import Indices
from ..kkt import Kkt
from ..root import Root
from .pool import ROOM, Cut, rows_of

# In scaled units, the bound of a member that can only be zero, which no search tells from zero.
_NEARLY_ZERO = 1e-10
# Bounds that differ by more than this factor get a row each.
_WIDEST_RATIO = 1e4
_MOST_ROUNDS = 50
# Each pair takes two LPs. Past this many pairs times entries, those would take longer than most searches.
_MOST_WORK = 10**7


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


def cuts_of_pairs(root: Root) -> list[Cut]:
    """None unless most pairs have them, and they beat the bound that a search has reached."""
    kkt = root.kkt
    pairs = _pairs_in_order(kkt) if 0 < kkt.pairs * kkt.matrix.nnz <= _MOST_WORK else np.zeros(0, dtype=np.int64)
    if 2 * len(pairs) <= kkt.pairs:
        return []
    lp = HighsLp(kkt, None, root.clock)
    cuts: list[Cut] = []
    for pair in pairs.tolist():
        if new := _cuts_of_a_pair(kkt, pair, [_most(lp, kkt, pair, side) for side in range(2)]):
            rows, unit = rows_of(kkt, new)
            lp.add_rows(rows, [cut.side for cut in new] / unit, np.full(len(new), np.inf))
            cuts += new
    outcome = lp.solve()
    is_better = outcome is LpStatus.INFEASIBLE or (outcome is LpStatus.OPTIMAL and kkt.f(lp.value) > root.bound)
    return cuts if is_better else []


def _most(lp: HighsLp, kkt: Kkt, pair: int, side: int) -> float:
    """A bound on one member where its partner is zero."""
    variable, partner = kkt.member[pair, side], kkt.member[pair, 1 - side]
    direction, ends = kkt.direction[pair, side], lp.box[:, partner].copy()
    has_room = lp.tighten(partner, kkt.direction[pair, 1 - side] > 0, kkt.origin[pair, 1 - side])
    outcome = lp.extreme(variable, direction > 0) if has_room else LpStatus.INFEASIBLE
    lp.box[:, partner] = ends
    if outcome is not LpStatus.OPTIMAL:
        return _NEARLY_ZERO if outcome is LpStatus.INFEASIBLE else math.inf
    most = max(float(direction * (lp.values[variable] - kkt.origin[pair, side])), 0.0)
    return most + ROOM * (1 + most)


def _cuts_of_a_pair(kkt: Kkt, pair: int, most: list[float]) -> list[Cut]:
    variables = kkt.member[pair].tolist()
    units = kkt.unit[variables]
    signs, origins = -kkt.direction[pair], kkt.origin[pair] * units
    limits = most * units
    if max(most) <= _WIDEST_RATIO * min(most) and math.isfinite(max(most)):
        shares = [float(f"{(1 - ROOM) / limit:.6g}") for limit in limits]
        weights = {variable: values.exact(sign * share) for variable, sign, share in zip(variables, signs, shares)}
        return [Cut(weights, float(signs * shares @ origins - 1), pair)]
    sides = [int(np.argmin(most))] if min(most) == _NEARLY_ZERO else np.flatnonzero(np.isfinite(most)).tolist()
    return [Cut({variables[k]: Fraction(int(signs[k]))}, float(signs[k] * origins[k] - limits[k]), pair) for k in sides]
