"""A first point where responses fail: the penalty alternating direction method of Geißler, Morsi, Schewe and Schmidt.

Each step chooses the cheaper member of every pair and the nearer value of every integer, and an LP then moves towards
those. Whatever stays violated gets twice its weight, while the objective fades.
"""

import contextlib
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...lp.node_lp import SLICE
from ...lp.status import LpFailure, LpStatus
from ...lp.tolerances import INTEGRALITY, NEARLY_ZERO
from ...model.values import Vector
from ...relaxation.kkt import Kkt
from ..core.heuristic import Heuristic, Start
from ..prepared import PreparedLp, prepare
from .setting import Setting
from .walk import Walk

_FIRST_WORK = 10 * SLICE
_WORK_OF_A_CALL = 2 * SLICE
_SHARE_WITH_NO_POINT, _SHARE = 2.0, 0.05
_MOST_STEPS = 1000
_FADING = 0.7
_WORK_OF_A_STEP = 15_000
# No weight falls further below the largest, since the LP would then overlook it.
_LEAST_WEIGHT = 1e-8


class Pump(Heuristic):
    """It gets most of the work while there is no point. If it has found the first, it keeps a small share."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self._steps = self._pump()
        self._has_begun = False

    @classmethod
    def of(cls, setting: Setting) -> "Pump | None":
        return None if setting.follower else cls(setting)

    @property
    def _is_needed(self) -> bool:
        return self.setting.run.incumbent_value == math.inf

    def is_due(self, work_of_the_search: int) -> bool:
        share = _SHARE_WITH_NO_POINT if self._is_needed else _SHARE * self._has_begun
        return self.work < share * (work_of_the_search - _FIRST_WORK)

    def search(self, start: Start, most_work: int) -> None:
        factory, was_needed = self.setting.factory, self._is_needed
        end = factory.work + _WORK_OF_A_CALL
        while not start.is_incumbent and self._is_needed == was_needed and factory.work < end:
            self._has_begun = True
            factory.other_work += _WORK_OF_A_STEP
            self.setting.run.clock.check()
            next(self._steps, None)

    @cached_property
    def _model(self) -> PreparedLp:
        """Without the rows and columns that only tighten a bound."""
        run, model = self.setting.run, self.setting.model
        return prepare(run, None, None, run.options.presolve) if model.strengthening else model

    @property
    def kkt(self) -> Kkt:
        return self._model.presolved.kkt

    def _pump(self) -> Iterator[None]:
        """Again and again, from other weights."""
        kkt, setting = self.kkt, self.setting
        walk = Walk(setting, self._model, lp := setting.factory.new_lp(kkt))
        random, weights = np.random.default_rng(0), np.ones((kkt.pairs + len(kkt.integers), 2))
        while True:
            walk.count_call()
            lp.box[:] = kkt.lower, kkt.upper
            with contextlib.suppress(LpFailure):
                yield from self._descend(walk, weights)
            weights = random.uniform(0.2, 1.0, weights.shape)
            yield

    def _descend(self, walk: Walk, weights: Vector) -> Iterator[None]:
        """`weights` has both members of each pair, and then both ways to round each integer."""
        kkt, lp = self.kkt, walk.lp
        objective = np.pad(kkt.cost, (0, kkt.matrix.shape[0])) * 10 / (np.abs(kkt.cost).max() or 1.0)
        penalties, each = 0 * objective, np.arange(len(weights))
        for _ in range(_MOST_STEPS):
            cost = penalties + objective
            lp.cost[:] = 100 * cost / (np.abs(cost).max() or 1.0)
            lp.touch()
            if (outcome := lp.solve()) is LpStatus.INFEASIBLE:
                return
            objective *= _FADING if outcome is LpStatus.OPTIMAL else 0.0
            at = lp.values[kkt.integers]
            below = np.floor(at + INTEGRALITY)
            distances = np.vstack([kkt.members(lp.values), np.column_stack([at - below, below + 1 - at])]).clip(min=0.0)
            is_violated = distances.min(axis=1) > NEARLY_ZERO
            if not is_violated.any():
                walk.improve(kkt.pattern(lp.values), at.round())
                return
            sides = (weights * distances).argmin(axis=1)
            weights[each[is_violated], sides[is_violated]] *= 2
            np.maximum(weights, _LEAST_WEIGHT * weights.max(), out=weights)
            penalties = self._penalties(weights[each, sides], sides, below, is_violated[kkt.pairs :])
            yield

    def _penalties(self, weights: Vector, sides: np.ndarray, below: Vector, is_fractional: np.ndarray) -> Vector:
        """An integer between its bounds is pushed only while it is fractional, since its distance is not linear."""
        kkt = self.kkt
        chosen, goes_up = (np.arange(kkt.pairs), sides[: kkt.pairs]), sides[kkt.pairs :]
        penalties = np.zeros(len(kkt.lower))
        np.add.at(penalties, kkt.member[chosen], weights[: kkt.pairs] * kkt.direction[chosen])
        target = below + goes_up
        at_a_bound = (target <= kkt.lower[kkt.integers]) * 1.0 - (target >= kkt.upper[kkt.integers])
        penalties[kkt.integers] += weights[kkt.pairs :] * np.where(is_fractional, 1 - 2 * goes_up, at_a_bound)
        return penalties
