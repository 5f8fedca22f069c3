"""Branching on the value of one of the `SplitColumns`."""

import math

import numpy as np

from ...lp.basis import Basis
from ...lp.node_lp import NodeLp
from ...lp.status import LpStatus
from ...model.values import Vector
from ...relaxation.kkt import COMPLEMENTARY, Kkt
from .reliability import NO_CANDIDATE, begin_choice, expected_gain, learn, new_pseudo_costs, next_trial, note_trial
from .rule import Child, Proposal, SolvedNode
from .split_columns import SplitColumns

_CANDIDATES = 3
# Cuts of continuous factors never end by themselves, as branching on pairs does. So a factor is not cut finer than this
# share of its range at the root, and only if the two children together gain this share of the node's gap.
_FINEST = 0.1
_LEAST_SHARE = 0.1
_LEAST_VIOLATION = 1e-9
# A split goes on paying further down, as the envelopes close in, so its score counts for more than a pair's.
_ADVANTAGE = 30.0
# Continuous factors are cut only where there are few. Among many, the boxes multiply faster than they tighten.
_FEW_FACTORS = 16


class SplitRule:
    def __init__(self, lp: NodeLp, kkt: Kkt, columns: SplitColumns, stats: dict[str, int]) -> None:
        self.lp = lp
        self.kkt = kkt
        self.split = columns
        self.pseudo_costs = new_pseudo_costs(len(columns.columns))
        self._may_cut = columns.is_leader & ((columns.is_leader & ~columns.is_integer).sum() <= _FEW_FACTORS)

    def is_violated(self, is_unbounded: bool) -> bool:
        return bool(self._fractional().any())

    def propose(self, node: SolvedNode, best: Proposal | None) -> Proposal | None:
        if not len(self.split.columns):
            return None
        at = self.lp.values[self.split.columns]
        fractional = self._fractional()
        fallback = None
        if best is None and fractional.any():
            k = int(fractional.argmax())
            fallback = Proposal(0.0, self._children(k, float(at[k]), node, self.lp.exported_basis()))
        if node.value == -math.inf:
            return fallback
        to_beat = best.score / _ADVANTAGE if best else -1.0
        return self._by_trials(node, at, self._violations(fractional, node.frame), to_beat) or fallback

    def _fractional(self) -> Vector:
        """How far each integer is from a whole number; 0 for the other columns."""
        at = self.lp.values[self.split.columns]
        distance = np.abs(at - np.round(at))
        return np.where(self.split.is_integer & (distance > COMPLEMENTARY), distance, 0.0)

    def _violations(self, fractional: Vector, frame: Vector) -> Vector:
        """What each column has to answer for: its products' errors in the cost's units, and being fractional."""
        products = self.split.products
        if self.split.envelopes is None:
            return fractional
        values = self.lp.values
        at = values[self.split.columns]
        size = len(at)
        width = frame[:, 1] - frame[:, 0]
        error = products.weight * np.abs(at[products.u] * at[products.v] - values[products.w]) / self.kkt.cost_unit
        is_wide = (
            self._may_cut & (width < math.inf) & (width > _FINEST * (self.split.root[:, 1] - self.split.root[:, 0]))
        )
        has_risen = (self.split.step > 0) & (at > frame[:, 0] + 2 * COMPLEMENTARY * np.maximum(self.split.step, 1.0))
        is_wide |= self.split.is_leader & self.split.is_integer & (width < math.inf) & (width > 0.5)
        return np.asarray(
            fractional
            + np.bincount(products.u, error, size) * is_wide
            + np.bincount(products.v, error, size) * has_risen
        )

    def _children(self, k: int, value: float, node: SolvedNode, basis: Basis) -> list[Child]:
        low, high = node.frame[k].tolist()
        value = min(max(value, low), high)
        return self.split.children_at(k, value if self.split.step[k] else (2 * value + low + high) / 4, node, basis)

    def _by_trials(self, node: SolvedNode, at: Vector, violation: Vector, to_beat: float) -> Proposal | None:
        costs = self.pseudo_costs
        candidates = np.flatnonzero(violation > _LEAST_VIOLATION)
        if not len(candidates):
            return None
        down, up = (expected_gain(costs, candidates, side, violation[candidates]) for side in range(2))
        expected = (down + node.least_gain) * (up + node.least_gain)
        likeliest = np.argsort(-expected, kind="stable")[:_CANDIDATES]
        costs.score[:] = -1.0
        costs.score[candidates[likeliest]] = expected[likeliest]
        basis = self.lp.basis.copy()
        ceiling = node.cutoff if node.cutoff < math.inf else node.value + abs(node.value) + 1
        best = None
        begin_choice(costs, to_beat)
        while (k := next_trial(costs)) != NO_CANDIDATE:
            children = [self._try(child, node.cutoff) for child in self._children(k, float(at[k]), node, basis)]
            score = 1.0
            for side, child in enumerate(children):
                gain = min(child.bound, ceiling) - node.value
                learn(costs, k, side, gain, violation[k])
                score *= gain + node.least_gain
            if max(child.bound for child in children) >= node.cutoff:
                return Proposal(score * _ADVANTAGE, children)
            gains = sum(min(child.bound, ceiling) - node.value for child in children)
            is_idle_cut = children[0].at == children[1].at and gains < _LEAST_SHARE * (ceiling - node.value)
            if note_trial(costs, 0.0 if is_idle_cut else score):
                best = Proposal(score * _ADVANTAGE, children)
        return best

    def _try(self, child: Child, cutoff: float) -> Child:
        lp = self.lp
        ends = lp.box[:, child.variable].copy()
        lp.basis[:] = child.basis
        lp.set_frame(child.frame)
        outcome = lp.solve(cutoff) if lp.hold(*child[:3]) else LpStatus.INFEASIBLE
        bound = math.inf if outcome is LpStatus.INFEASIBLE else -math.inf if outcome is LpStatus.UNBOUNDED else lp.value
        child = child._replace(bound=max(bound, child.bound), basis=lp.exported_basis())
        lp.box[:, child.variable] = ends
        return child
