"""Integrality and McCormick envelopes on (CP)'s LP, both of which are enforced by a split of one column."""

import math
from collections.abc import Iterator

import numpy as np

from ...lp.tolerances import COMPLEMENTARITY
from ...model.values import Vector
from ..branching.reliability import (
    NO_CANDIDATE,
    PseudoCosts,
    begin_choice,
    expected_gain,
    learn,
    new_pseudo_costs,
    next_trial,
    note_trial,
)
from ..core.branch_and_cut import WORK_FOR_A_POINT, BranchAndCut
from ..core.handler import Child, Handler, Proposal
from ..sparse.relaxation import KktRelaxation

_CANDIDATES = 3
# Splits of continuous factors never end by themselves, as branching on pairs does. So a factor is not split finer than
# this share of its range at the root, and only if the two children together gain this share of the node's gap.
_FINEST = 0.1
_LEAST_SHARE = 0.1
# A split goes on paying further down, as the envelopes close in, so its score counts for more than a pair's.
_ADVANTAGE = 30.0
# Continuous factors are split only where there are few. Among many, the boxes multiply faster than they tighten.
_FEW_FACTORS = 16


class FactorBounds(Handler):
    """Finds the missing bounds of the leader's factors before any pair is decided, so that a proof can show each."""

    def __init__(self, search: BranchAndCut, relaxation: KktRelaxation) -> None:
        self.search = search
        self.relaxation = relaxation
        self._steps: Iterator[bool] | None = None

    def enforce(self, is_violated: bool) -> bool:
        if self._steps is not None or not self.search.is_from_the_root:
            return False
        self._steps = self._find_bounds()
        return self.before_lp()

    def before_lp(self) -> bool:
        is_seeking = self._steps is not None and self.search.is_from_the_root and next(self._steps, False)
        if is_seeking and self.search.factory.work > WORK_FOR_A_POINT and self.search.run.incumbent_value == math.inf:
            self.search.look_for_points(None)
        return is_seeking

    def _find_bounds(self) -> Iterator[bool]:
        """Each LP is a round of its own, so that a turn can end between two."""
        relaxation, split = self.relaxation, self.relaxation.split_columns
        is_tighter = False
        for is_found in split.tighten_root(relaxation.lp):
            if stats := self.search.run.stats.get("strong_duality"):
                stats["bounds_found"] += is_found
            is_tighter |= is_found
            yield True
        if is_tighter:
            relaxation.lp.box[:, split.columns] = split.root.T
            relaxation.set_frame(split.root)


class Splits(Handler):
    pseudo_costs: PseudoCosts

    def __init__(self, search: BranchAndCut, relaxation: KktRelaxation) -> None:
        self.search = search
        self.relaxation = relaxation
        self.lp = relaxation.lp
        self.split = split = relaxation.split_columns
        self.pseudo_costs = new_pseudo_costs(len(split.columns))
        self._may_cut = split.is_leader & ((split.is_leader & ~split.is_integer).sum() <= _FEW_FACTORS)
        if (self._may_cut & ~split.is_integer).any() and not search.run.tuning.uses("splits of continuous factors"):
            self._may_cut &= split.is_integer
        self._has_integers = bool(split.is_integer.any())
        self._stats = search.run.stats["branching"]
        if split.networks:
            search.run.stats["implied_integers"] = {"networks": len(split.networks), "splits": 0}

    def is_violated(self) -> bool:
        return self._has_integers and bool(self._fractional().any())

    def propose(self, best: Proposal | None) -> Proposal | None:
        if not len(self.split.columns):
            return None
        at = self.lp.values[self.split.columns]
        fractional = self._fractional()
        found = None
        if self.search.value > -math.inf:
            found = self._by_trials(at, self._violations(fractional), best.score / _ADVANTAGE if best else -1.0)
        if found is None and best is None and fractional.any():
            k = int(fractional.argmax())
            found = Proposal(0.0, self._children(k, float(at[k])))
        return found and self.counted(found)

    def counted(self, proposal: Proposal) -> Proposal:
        below, above = proposal.children
        self._stats["splits"] += 1
        if self.split.networks and below.at != above.at and below.variable not in self.relaxation.kkt.integers:
            self.search.run.stats["implied_integers"]["splits"] += 1
        return proposal

    def children_at(self, k: int, value: float) -> list[Child]:
        """The two sides of a split of `columns[k]` near this value, which lies in the frame."""
        column, levels = int(self.split.columns[k]), self.split.levels(k, value, self.relaxation.frame)
        return [Child(column, is_upper, at, self.search.value) for is_upper, at in zip((True, False), levels)]

    def _fractional(self) -> Vector:
        """How far each integer is from an integer value; 0 for the other columns."""
        at = self.lp.values[self.split.columns]
        distance = np.abs(at - np.round(at))
        return np.where(self.split.is_integer & (distance > COMPLEMENTARITY), distance, 0.0)

    def _violations(self, fractional: Vector) -> Vector:
        """What each column has to answer for: its products' errors in the cost's units, and being fractional."""
        split, frame = self.split, self.relaxation.frame
        if split.envelopes is None:
            return fractional
        products, values = split.products, self.lp.values
        at = values[split.columns]
        width = frame[:, 1] - frame[:, 0]
        error = products.weight * np.abs(at[products.u] * at[products.v] - values[products.w]) / split.kkt.cost_unit
        is_wide = self._may_cut & (width < math.inf) & (width > _FINEST * (split.root[:, 1] - split.root[:, 0]))
        has_risen = (split.step > 0) & (at > frame[:, 0] + 2 * COMPLEMENTARITY * np.maximum(split.step, 1.0))
        is_wide |= split.is_leader & split.is_integer & (width < math.inf) & (width > 0.5)
        on_u, on_v = (np.bincount(factor, error, len(at)) for factor in (products.u, products.v))
        return np.asarray(fractional + on_u * is_wide + on_v * has_risen)

    def _children(self, k: int, value: float) -> list[Child]:
        low, high = self.relaxation.frame[k].tolist()
        value = min(max(value, low), high)
        return self.children_at(k, value if self.split.step[k] else (2 * value + low + high) / 4)

    def _by_trials(self, at: Vector, violation: Vector, to_beat: float) -> Proposal | None:
        search, costs = self.search, self.pseudo_costs
        candidates = np.flatnonzero(violation > COMPLEMENTARITY)
        if not len(candidates):
            return None
        value, least_gain = search.value, search.least_gain
        down, up = (expected_gain(costs, candidates, side, violation[candidates]) for side in range(2))
        expected = (down + least_gain) * (up + least_gain)
        likeliest = np.argsort(-expected, kind="stable")[:_CANDIDATES]
        costs.score[:] = -1.0
        costs.score[candidates[likeliest]] = expected[likeliest]
        basis = self.lp.basis.copy()
        highest = search.cutoff if search.cutoff < math.inf else value + abs(value) + 1
        best = None
        begin_choice(costs, to_beat)
        while (k := next_trial(costs)) != NO_CANDIDATE:
            children = [
                self.relaxation.try_split(each, basis, search.cutoff) for each in self._children(k, float(at[k]))
            ]
            gains = [min(child.bound, highest) - value for child in children]
            for side, gain in enumerate(gains):
                learn(costs, k, side, gain, violation[k])
            score = (gains[0] + least_gain) * (gains[1] + least_gain)
            if max(child.bound for child in children) >= search.cutoff:
                return Proposal(score * _ADVANTAGE, children)
            is_idle = children[0].at == children[1].at and sum(gains) < _LEAST_SHARE * (highest - value)
            if note_trial(costs, 0.0 if is_idle else score):
                best = Proposal(score * _ADVANTAGE, children)
        return best
