"""Branching on a variable's value: an integer, a flow that may be taken to be whole, or a leader's factor of a product.

The last two pay because the envelopes of strong duality tighten with their frame.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...lp.basis import Basis
from ...lp.node_lp import NodeLp
from ...lp.status import LpFailure, LpStatus
from ...model.values import Flags, Indices, Vector
from ...relaxation.kkt import COMPLEMENTARY
from ...relaxation.strengthen.lifting import Envelopes, envelopes_of
from ...relaxation.strengthen.networks import Network, find_networks
from ..prepared import PreparedLp

_CANDIDATES, _RELIABLE = 3, 2
# A continuous factor is not cut finer than this share of its range at the root.
_FINEST = 1e-4
_LEAST_VIOLATION = 1e-9
# A split goes on paying further down, as the envelopes close in, so its score counts for more than a pair's.
_ADVANTAGE = 30.0
# Continuous factors are cut only where there are few. Among many, the boxes multiply faster than they tighten.
_FEW_FACTORS = 16


class Child(NamedTuple):
    """One more bound, the frame that goes with it, and what is known of its LP."""

    variable: int
    is_upper: bool
    at: float
    frame: Vector
    bound: float
    basis: Basis


class Splitter:
    """A frame has both ends of each of `columns`: the factors, and then the other integers."""

    def __init__(self, model: PreparedLp, uses_networks: bool) -> None:
        kkt, lifted = model.presolved.kkt, model.lifted
        self.kkt, self.products = kkt, lifted.products.moved(model.presolved.place) if lifted else None
        factors: Indices = self.products.factors if self.products else np.zeros(0, dtype=np.int64)
        self.columns = np.append(factors, np.setdiff1d(kkt.integers, factors))
        self.is_integer = np.isin(self.columns, kkt.integers)
        # The distance between the values that a column may be taken to have, or 0.
        self.step = self.is_integer * 1.0
        self.networks: list[Network] = []
        self.envelopes: Envelopes | None = None
        self.root = np.column_stack([kkt.lower[self.columns], kkt.upper[self.columns]])
        self.is_leader = np.zeros(len(self.columns), dtype=bool)
        if lifted and len(factors):
            self._set_up_products(model, lifted.products.factors, uses_networks)
        self._may_cut = self.is_leader & ((self.is_leader & ~self.is_integer).sum() <= _FEW_FACTORS)
        self.gain, self.trials = np.zeros((len(self.columns), 2)), np.zeros(len(self.columns))
        self.has_moved = False

    def _set_up_products(self, model: PreparedLp, factors: Indices, uses_networks: bool) -> None:
        products = self.products
        assert products is not None
        if uses_networks:
            self.networks = find_networks(self.kkt.problem, factors[products.v])
        steps = np.zeros(model.full.width)
        for network in self.networks:
            steps[network.columns] = float(network.unit)
        self.step[products.v] += (steps / model.full.unit[: len(steps)])[factors[products.v]]
        # Where its partner is whole, branching on that makes a product exact, and the leader's factor needs no bound.
        self.is_leader[products.u[self.step[products.v] == 0]] = True
        envelopes = envelopes_of(products, np.isfinite(self.root) | self.is_leader[:, None])
        self.envelopes = envelopes if len(envelopes.product) else None

    def tighten_root(self, lp: NodeLp) -> Iterator[bool]:
        """Find by LP the missing bounds of the leader's factors. Yields after each LP whether it gave one."""
        missing: Flags = np.isinf(self.root) & (self.is_leader & ~self.is_integer)[:, None]
        self.root = self.root.copy()
        for side, factor in zip(*(part.tolist() for part in np.nonzero(missing.T))):
            column, is_found = int(self.columns[factor]), False
            with contextlib.suppress(LpFailure):
                is_found = lp.extreme(column, bool(side)) is LpStatus.OPTIMAL
            if is_found:
                self.root[factor, side] = self._short(column, round(float(lp.values[column]), 11), 12)
            yield is_found
        # Rounding may have crossed the two ends of a factor that is fixed.
        self.root[:, 0] = self.root.min(axis=1)

    def _short(self, column: int, value: float, digits: int) -> float:
        """With few digits in the problem's units, which keeps a certificate's numbers short."""
        unit = float(self.kkt.unit[column])
        return float(f"{value * unit:.{digits}g}") / unit

    def fractional(self, values: Vector) -> Vector:
        """How far each integer is from a whole number; 0 for the other columns."""
        at = values[self.columns]
        distance = np.abs(at - np.round(at))
        return np.where(self.is_integer & (distance > COMPLEMENTARY), distance, 0.0)

    def _violations(self, values: Vector, frame: Vector) -> Vector:
        """What each column has to answer for: its products' errors in the cost's units, and being fractional."""
        violation, products = self.fractional(values), self.products
        if products is None or self.envelopes is None:
            return violation
        at, size, width = values[self.columns], len(self.columns), frame[:, 1] - frame[:, 0]
        error = products.weight * np.abs(at[products.u] * at[products.v] - values[products.w]) / self.kkt.cost_unit
        is_wide = self._may_cut & (width < math.inf) & (width > _FINEST * (self.root[:, 1] - self.root[:, 0]))
        has_risen = (self.step > 0) & (at > frame[:, 0] + 2 * COMPLEMENTARY * np.maximum(self.step, 1.0))
        is_wide |= self.is_leader & self.is_integer & (width < math.inf) & (width > 0.5)
        return np.asarray(
            violation
            + np.bincount(products.u, error, size) * is_wide
            + np.bincount(products.v, error, size) * has_risen
        )

    def _levels(self, k: int, value: float, frame: Vector) -> tuple[float, float]:
        (low, high), step = frame[k].tolist(), float(self.step[k])
        value = min(max(value, low), high)
        if self.is_integer[k]:
            # Presolve may have given it a bound that is not whole.
            below = min(math.floor(value + COMPLEMENTARY), np.ceil(high - COMPLEMENTARY) - 1)
            return float(below), below + 1.0
        if step:
            level = math.ceil(value / step - COMPLEMENTARY)
            return (level - 1) * step, level * step
        middle = (2 * value + low + high) / 4
        digits = 3 + max(math.ceil(math.log10(max(abs(middle), 1e-300) / (high - low))), 0)
        middle = self._short(int(self.columns[k]), middle, digits)
        return middle, middle

    def children(self, k: int, value: float, frame: Vector, bound: float, basis: Basis) -> list[Child]:
        children = []
        for is_upper, at in zip((True, False), self._levels(k, value, frame)):
            narrow = frame.copy()
            narrow[k, int(is_upper)] = at
            children.append(Child(int(self.columns[k]), is_upper, at, narrow, bound, basis))
        return children

    def choose(self, lp: NodeLp, frame: Vector, cutoff: float, least: float, rival: float) -> list[Child] | None:
        """The children of a split that scores better than the best pair, which scores `rival`.

        Trials leave the LP at another basis and frame, and set `has_moved`.
        """
        self.has_moved, rival = False, rival / _ADVANTAGE
        violation = self._violations(lp.values, frame)
        candidates = np.flatnonzero(violation > _LEAST_VIOLATION)
        if not len(candidates):
            return None
        trials = self.trials[candidates, None]
        usual = self.gain.sum(axis=0) / self.trials.sum() if self.trials.any() else np.ones(2)
        rates = np.where(trials > 0, self.gain[candidates] / np.maximum(trials, 1), usual)
        expected = (rates * violation[candidates, None] + least).prod(axis=1)
        before, at, basis, best = lp.value, lp.values[self.columns], lp.basis.copy(), None
        ceiling = min(cutoff, before + abs(before) + 1) if cutoff == math.inf else cutoff
        for c in np.argsort(-expected, kind="stable")[:_CANDIDATES].tolist():
            k = int(candidates[c])
            if self.trials[k] >= _RELIABLE and expected[c] <= rival:
                continue
            self.has_moved = True
            children = [self._try(lp, child, cutoff) for child in self.children(k, float(at[k]), frame, before, basis)]
            gains = [min(child.bound, ceiling) - before for child in children]
            self.gain[k] += np.divide(gains, violation[k])
            self.trials[k] += 1
            if max(child.bound for child in children) >= cutoff:
                return children
            if (score := (gains[0] + least) * (gains[1] + least)) > rival:
                best, rival = children, score
        return best

    def _try(self, lp: NodeLp, child: Child, cutoff: float) -> Child:
        ends = lp.box[:, child.variable].copy()
        lp.basis[:] = child.basis
        lp.set_frame(child.frame)
        outcome = lp.solve(cutoff) if lp.hold(*child[:3]) else LpStatus.INFEASIBLE
        bound = math.inf if outcome is LpStatus.INFEASIBLE else -math.inf if outcome is LpStatus.UNBOUNDED else lp.value
        child = child._replace(bound=max(bound, child.bound), basis=lp.exported_basis())
        lp.box[:, child.variable] = ends
        return child
