"""Points from a node's LP: the follower's response to its x, and a walk from that pattern."""

import contextlib
import math

import numpy as np

from ...lp.basis import Basis
from ...lp.data import Fixing
from ...lp.status import LpFailure, LpStatus
from ...lp.tolerances import NEARLY_ZERO
from ...model.values import Vector
from ..core.heuristic import Heuristic, Start
from .setting import Setting
from .walk import Walk

_MOST_LINEARISATIONS = 12
_SHARE = 0.15
_LEAST_SHARE = 0.02
_PATIENCE = 20


class ResponseHeuristic(Heuristic):
    """It has an LP of its own, with no envelopes."""

    suits_a_sub_search = True

    def __init__(self, setting: Setting) -> None:
        model = setting.model
        self.kkt = kkt = model.presolved.kkt
        self.leaders = np.union1d(model.leaders, kkt.integers)
        self.lp = setting.factory.new_lp(kkt)
        sizes = kkt.member_unit.prod(axis=1)
        self._weights = sizes / np.median(sizes) if kkt.pairs else sizes
        self._seen: set[bytes] = set()
        self.walk = Walk(setting, model, self.lp)

    @classmethod
    def of(cls, setting: Setting) -> "ResponseHeuristic | None":
        return None if setting.follower else cls(setting)

    def is_due(self, work_of_the_search: int) -> bool:
        """It gets a share of that, which shrinks while it finds nothing."""
        return self.work <= work_of_the_search * max(_SHARE / (1 + self.walk.failures / _PATIENCE), _LEAST_SHARE)

    def search(self, start: Start, most_work: int) -> None:
        lp = self.lp
        lp.most_work = lp.work + most_work
        size = len(lp.basis)
        basis = start.basis[:size]
        with contextlib.suppress(LpFailure):
            if start.values is None:
                self._solve_and_respond(start.fixing, basis)
            elif start.is_incumbent and start.fixing is not None:
                lp.set_basis(basis)
                lp.values[:] = start.values[:size]
                self.walk.improve(start.fixing, np.round(start.values[self.kkt.integers]))
            else:
                self._respond(start.values[:size].copy(), basis)

    def _solve_and_respond(self, fixing: Fixing | None, basis: Basis) -> None:
        lp = self.lp
        lp.box[:] = self.kkt.bounds(self.kkt.undecided() if fixing is None else fixing)
        lp.cost[:] = np.pad(self.kkt.cost, (0, len(basis) - lp.width))
        lp.set_basis(basis)
        if (lp.lower <= lp.upper).all() and lp.solve() in (LpStatus.OPTIMAL, LpStatus.UNBOUNDED):
            self._respond(lp.values.copy(), lp.basis)

    def _respond(self, values: Vector, basis: Basis) -> None:
        kkt = self.kkt
        lp = self.lp
        leaders = self.leaders
        integer_values = values[kkt.integers] = np.round(values[kkt.integers])
        x = np.clip(values[leaders], kkt.lower[leaders], kkt.upper[leaders])
        if len(x) and (key := x.round(9).tobytes()) in self._seen:
            return
        if len(x):
            self._seen.add(key)
        if lp.solves == 0 or not len(x):
            lp.set_basis(basis)
        self.walk.count_call()
        lp.lower[:], lp.upper[:] = kkt.lower, kkt.upper
        lp.lower[leaders] = lp.upper[leaders] = x
        is_complementary = self._descend(values)
        if not is_complementary and len(x) > len(integer_values):
            # The leader's rows forbid this response, so the continuous part of x may move too.
            lp.lower[:], lp.upper[:] = kkt.bounds(kkt.undecided(), integer_values)
            lp.stay()
            is_complementary = self._descend(lp.values)
        if is_complementary:
            self.walk.improve(kkt.pattern(lp.values), integer_values)

    def _descend(self, values: Vector) -> bool:
        """Minimise the sum of the pairs' products, linearised at each point in turn. True if it gets to zero.

        With x fixed and a linear follower that sum is the duality gap, which is linear, so one step does it.
        """
        kkt = self.kkt
        lp = self.lp
        before = math.inf
        for _ in range(_MOST_LINEARISATIONS):
            slopes = self._weights[:, None] * kkt.direction * kkt.members(values).clip(min=0.0)[:, ::-1]
            largest = np.abs(slopes).max(initial=0.0) or 1.0
            lp.cost[:] = np.bincount(kkt.member.ravel(), slopes.ravel(), len(values)) / largest
            lp.touch()
            if lp.solve() is not LpStatus.OPTIMAL:
                return False
            values = lp.values
            members = kkt.members(values)
            if members.min(axis=1).max(initial=0.0) <= NEARLY_ZERO:
                return True
            gap = float(self._weights @ members.prod(axis=1))
            if gap > 0.99 * before:
                break
            before = gap
        return False
