"""Honest big-M: a limit for each slack and multiplier, and the list of those that nobody proved."""

import contextlib
from typing import NamedTuple

import numpy as np

from ...display import all_digits, listed
from ...lp.data import MULTIPLIER, SLACK
from ...lp.highs import Lp
from ...lp.status import LpFailure, LpStatus
from ...model.labels import Member, member_label, members_label
from ...model.options import BigM
from ...model.values import Flags, Vector
from ...modelling.big_m.limits import given_limits
from ...relaxation.kkt import Kkt
from ...runtime.clock import Clock, Unfinished

DEFAULT_M = 1e4
# An LP's maximum is only as good as its tolerances.
_SAFETY = 1e-7
# Beyond the first, engines give wrong answers even where M is valid; beyond the second, they refuse the model.
_RISKY_M, _USELESS_M = 1e6, 1e14


class Limits(NamedTuple):
    """`values` has a multiplier's and a slack's M for each pair, in the problem's units."""

    values: Vector
    assumptions: tuple[str, ...]
    # For a result's statistics.
    counts: dict[str, float]


def choose_limits(kkt: Kkt, given: BigM | None, clock: Clock, wanted: Flags | None = None) -> Limits:
    """`given` is the user's, used as it is; rows that it leaves out get ours. `kkt` should be balanced.

    A member that is not `wanted` gets an infinite limit.
    """
    wanted = np.ones((kkt.pairs, 2), dtype=bool) if wanted is None else wanted
    proved = member_maxima(kkt, clock, wanted) * kkt.member_unit
    own = given_limits(kkt.problem, given, is_strict=False)[:, ::-1]
    is_given = ~np.isnan(own)
    limits = np.where(is_given, own, np.where(proved > _USELESS_M, DEFAULT_M, proved * (1 + _SAFETY)))
    limits[~wanted] = np.inf
    assumed, largest = proved > limits * (1 + 1e-12), float(limits[wanted].max(initial=0.0))
    assumptions = []
    for side in (SLACK, MULTIPLIER):
        for origin, mask in (("the given M", is_given[:, side]), ("the default M", ~is_given[:, side])):
            for limit in np.unique(limits[mask & assumed[:, side], side]).tolist():
                chosen = mask & assumed[:, side] & (limits[:, side] == limit)
                assumptions.append(_assumption(kkt, side, limits[:, side], chosen, origin))
    if largest > _RISKY_M * (1 + 2 * _SAFETY):
        assumptions.append(f"the engine's tolerances cope with an M as large as {all_digits(largest)}")
    counts = {"largest_m": largest, "proved_m": int((wanted & ~assumed).sum()), "total_m": int(wanted.sum())}
    return Limits(limits, tuple(assumptions), counts)


def _assumption(kkt: Kkt, side: int, limits: Vector, assumed: Flags, origin: str) -> str:
    """The referee quotes what precedes the first " (", so that part must be true and whole by itself."""
    problem = kkt.problem
    rows = kkt.pair_rows[assumed].tolist()
    limit = limits[assumed][0]
    member: Member = "slack" if side == SLACK else "multiplier"
    claim = f"<= {all_digits(limit)} ({origin}, not proved)"
    if problem.follower is not None and limits[np.isfinite(limits)].max() <= limit:
        return f"{member} {claim} for {listed(map(problem.row_label, rows), len(rows))}"
    if problem.block != "complementarity":
        return f"{members_label(problem, member, rows)} {claim}"
    names = (member_label(problem, row, member) for row in rows)
    if side == MULTIPLIER:
        names = (name[1:-1] for name in names)  # an expression, in parentheses
    return f"{'each of ' * (len(rows) > 1)}{listed(names, len(rows))} {claim}"


def member_maxima(kkt: Kkt, clock: Clock, wanted: Flags) -> Vector:
    """The largest value of each member over the relaxation; infinite where half of the time gave no bound."""
    lp = Lp(kkt.matrix, np.zeros(kkt.width), Clock(clock.remaining / 2))
    maxima, may_be_bounded = np.full((kkt.pairs, 2), np.inf), wanted.copy()
    with contextlib.suppress(Unfinished):
        if lp.solve(kkt.lower, kkt.upper).status is LpStatus.INFEASIBLE:
            return np.zeros_like(maxima)
        feasible = lp.snapshot()
        lp.expect_new_costs()
        # One ray usually shows many members unbounded at once.
        while True:
            lp.set_cost(-kkt.cost_of_members(may_be_bounded.astype(float)))
            ray = lp.improving_ray(kkt.lower, kkt.upper)
            if ray is None or not (grows := may_be_bounded & (kkt.direction * ray[kkt.member] > 1e-9)).any():
                break
            may_be_bounded &= ~grows
        lp.restore(feasible)
        for index in map(tuple, np.argwhere(may_be_bounded)):
            weights = np.zeros_like(maxima)
            weights[index] = 1.0
            lp.set_cost(-kkt.cost_of_members(weights))
            with contextlib.suppress(LpFailure):
                solution = lp.solve(kkt.lower, kkt.upper)
                if solution.status is LpStatus.OPTIMAL:
                    maxima[index] = max(kkt.members(solution.variables)[index], 0.0)
    clock.check()
    return maxima
