"""Honest big-M: a limit for each slack and multiplier, and the list of those that nobody proved."""

from typing import NamedTuple

import numpy as np

from ...clock import Clock
from ...kkt import MULTIPLIER, SLACK, Kkt
from ...lp import Lp, LpFailure, LpStatus
from ...values import Vector

DEFAULT_M = 1e4
# An LP's maximum is only as good as its tolerances.
_SAFETY = 1e-7
_ROWS_NAMED = 5


class Limits(NamedTuple):
    """`values` has a multiplier's and a slack's M for each pair, in the problem's units."""

    values: Vector
    assumptions: tuple[str, ...]


def choose_limits(kkt: Kkt, given: tuple[float, float] | None, clock: Clock) -> Limits:
    """`given` is the user's (slack, multiplier), used as it is. `kkt` should be balanced."""
    proved = _maxima(kkt, clock) * kkt.member_unit
    if given is None:
        assumed = ~np.isfinite(proved)
        limits = np.where(assumed, DEFAULT_M, proved * (1 + _SAFETY))
    else:
        limits = np.tile([given[1], given[0]], (kkt.pairs, 1))
        assumed = proved > limits * (1 + 1e-12)
    assumptions = []
    for side, word in ((SLACK, "slack"), (MULTIPLIER, "multiplier")):
        pairs = np.flatnonzero(assumed[:, side])
        if len(pairs):
            rows = ", ".join(kkt.problem.row_label(row) for row in kkt.pair_rows[pairs[:_ROWS_NAMED]])
            more = f" and {len(pairs) - _ROWS_NAMED} more" if len(pairs) > _ROWS_NAMED else ""
            origin = "the default M" if given is None else "the given M"
            assumptions.append(f"{word} <= {limits[pairs[0], side]:g} ({origin}, not proved) for {rows}{more}")
    return Limits(limits, tuple(assumptions))


def _maxima(kkt: Kkt, clock: Clock) -> Vector:
    """The largest value of each member over the relaxation."""
    lp, maxima = Lp(kkt.matrix, kkt.cost, clock), np.full((kkt.pairs, 2), np.inf)
    for index in np.ndindex(maxima.shape):
        variable, cost = kkt.member[index], np.zeros(kkt.width)
        if variable < kkt.width:
            cost[variable] = 1.0
        else:
            span = slice(*kkt.matrix.indptr[variable - kkt.width :][:2])
            cost[kkt.matrix.indices[span]] = kkt.matrix.data[span]
        lp.set_cost(-kkt.direction[index] * cost)
        try:
            solution = lp.solve(kkt.lower, kkt.upper)
        except LpFailure:
            continue  # no bound, so an assumption
        if solution.status is LpStatus.INFEASIBLE:
            return np.zeros_like(maxima)
        maxima[index] = max(-solution.value - kkt.direction[index] * kkt.origin[index], 0.0)
    return maxima
