"""Make a tree exact that was found on a presolved or lifted LP.

Nothing of presolve is trusted: each leaf is solved again on the full LP, starting from its basis.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ...lp.basis import NO_WITNESS
from ...lp.factory import new_node_lp
from ...lp.rational.simplex import Rational, Sparse, exact, to_float, to_fmpq
from ...lp.status import LpFailure, LpStatus
from ...model.values import Flags
from ...relaxation.exact_lp import Ends
from ..log import Branching, Leaf
from ..search import Search
from ..sparse.search import SparseSearch
from .cases import Case, Weights, as_line
from .leaves import Closed, Leaves, network_lemma
from .lifted_lp import ExactLiftedLp
from .refutations import refutation_lines
from .repaired_duals import DualRepair
from .root_bounds import RootBounds
from .rounded_duals import RoundedDuals
from .state import ProofState

# Rounding is given up where it seldom works, as when variables have no bounds: after this many failures, and then this
# many for each success.
_FIRST_TRIES = 8
_TRIES_FOR_A_SUCCESS = 4


class Tangent(NamedTuple):
    """At this point the cost's tangent is cost·z + constant."""

    point: Sparse
    cost: Sparse
    constant: Rational


class Replay(Leaves):
    exact: ExactLiftedLp

    def __init__(self, proof_state: ProofState, found: Search) -> None:
        self.model = model = found.model
        self.split = found.split if isinstance(found, SparseSearch) else None
        envelopes = self.split.envelopes if self.split else None
        self.envelopes = envelopes = envelopes._replace(products=model.products) if envelopes else None
        kkt = envelopes.added_to(model.full) if envelopes else model.full
        super().__init__(
            proof_state,
            kkt,
            ExactLiftedLp(proof_state.run.plain, model, envelopes, proof_state.run.clock, proof_state.given),
        )
        self.lp = new_node_lp(kkt, envelopes, self.clock, found.is_compiled)
        self.dual_repair = DualRepair(self.kkt, self.lp, self.exact)
        self.root_bounds = RootBounds(self.kkt, self.lp, self.exact, self.dual_repair)
        self.networks = self.split.networks if self.split else []
        self._units = {k: to_fmpq(network.unit) for network in self.networks for k in network.columns.tolist()}
        # The kernel's LPs are dense. For them the sparse simplex method is slow, and repaired multipliers are long.
        self.rounded = RoundedDuals(self.kkt) if found.engine == "kernel" and not self.kkt.has_merged_bounds else None
        self._tries_left = _FIRST_TRIES
        self._ends: Ends | None = None
        self._split_box = self.root_bounds.root

    @property
    def exact_pivots(self) -> int:
        return self.exact.pivots

    def lemmas(self) -> dict[str, Any]:
        head = self.model.strengthening.lemma() if self.model.strengthening else {}
        split = self.proof_state.split_columns
        if used := [network for network in self.networks if split.intersection(network.columns.tolist())]:
            head["networks"] = list(map(network_lemma, used))
        is_new = head or self.root_bounds.nodes or not split.issubset(self.kkt.integers.tolist())
        return ({"format": 3} if is_new else {}) | head

    def root_lines(self) -> Iterator[str]:
        yield from refutation_lines(self.proof_state, self.model)
        yield from map(as_line, self.root_bounds.nodes)

    def show_root_bounds(self, is_long: bool) -> None:
        lp = self.lp
        shown = self.root_bounds
        if self.exact.root.is_empty() or (lp.lower > lp.upper).any():
            return
        if self.envelopes and self.split:
            self._set_frame({}, is_new=True)
            factors, wanted = self.envelopes.products.factors, self.split.root
            is_tighter = (wanted[: len(factors)] - shown.root[:, factors].T.clip(-1e300, 1e300)) * [1, -1] > 1e-9
            has_reframed = False
            # The follower's factors go first, since the envelopes that they complete may bound the leader's.
            for k in np.argsort(self.split.is_leader[: len(factors)], kind="stable").tolist():
                if self.split.is_leader[k] and not has_reframed:
                    self._set_frame({}, is_new=True)
                    has_reframed = True
                for side in np.flatnonzero(is_tighter[k]).tolist():
                    shown.show(int(factors[k]), bool(side), float(wanted[k, side]))
                    self.clock.check()
        self._set_frame({}, is_new=True)
        strengthening = self.model.strengthening
        if is_long and (strengthening is None or strengthening.has_columns_in_a_proof):
            matrix = lp.matrix
            matrix.eliminate_zeros()
            shown.spread(matrix)
            if self.proof_state.cost is not None:
                shown.by_cost(to_float(self.proof_state.cost) / self.kkt.cost_unit)
                shown.spread(matrix)

    def _set_frame(self, ends: Ends, is_new: bool = False) -> None:
        """Put both LPs at the frame of these splits, with no pair decided."""
        lp = self.lp
        is_new |= self._ends is None
        if ends is self._ends and not is_new:
            lp.box[:] = self._split_box
            return
        self._ends, lp.box[:] = ends, self.root_bounds.root
        for k, (low, high) in ends.items():
            unit = self.kkt.unit[k]
            lp.lower[k] = max(lp.lower[k], -math.inf if low is None else to_float(fmpq(low)) / unit)
            lp.upper[k] = min(lp.upper[k], math.inf if high is None else to_float(fmpq(high)) / unit)
        if self.envelopes:
            lp.set_frame(lp.box[:, self.envelopes.products.factors].T)
        self.exact.set_frame(ends, is_new)
        self._split_box = lp.box.copy()

    def _exact_split(self, branching: Branching) -> Branching:
        if branching.split is None or not isinstance(branching.split[1], float):
            return branching
        # The second level is made from the first, so that the two cases cover everything whatever the search did.
        column, level, _ = branching.split
        below = self.exact_level(column, level)
        return branching._replace(split=(column, below, below + self._step(column)))

    def _step(self, column: int) -> Rational:
        return fmpq(1) if column in self.kkt.integers else self._units.get(column, fmpq(0))

    def exact_level(self, column: int, level: float) -> Rational:
        step = self._step(column)
        return round(level / to_float(step)) * step if step else exact(level)

    def _bits(self, is_used: Flags) -> int:
        return int.from_bytes(np.packbits(is_used.ravel(), bitorder="little").tobytes(), "little")

    def _on_the_full_lp(self, leaf: Leaf) -> Leaf:
        if leaf.is_of_full_lp:
            return leaf
        presolved = self.model.presolved
        lower, upper = self.lp.box[:, : len(self.model.full.lower)]
        small = len(presolved.kkt.lower)
        full = presolved.original_basis(leaf.basis[:small], lower, upper, not self.rounded)
        witness = NO_WITNESS if leaf.witness == NO_WITNESS else int(presolved.carrier[leaf.witness])
        return Leaf(np.append(full, leaf.basis[small:]), leaf.is_empty, witness)

    def _in_floats(self, leaf: Leaf, case: Case) -> Closed | Leaf:
        lp = self.lp
        self._set_frame(case.ends)
        lower, upper = self.kkt.bounds(case.fixing)
        np.maximum(lp.lower, lower, out=lp.lower)
        np.minimum(lp.upper, upper, out=lp.upper)
        crossing = lp.lower - lp.upper
        if crossing[k := int(crossing.argmax())] > 1e-6 * (1 + min(abs(lp.lower[k]), 1e300)) and k < lp.width:
            return self._empty_box()._replace(uses=1 << k | 1 << k + len(lower))
        leaf = self._on_the_full_lp(leaf)
        lp.set_basis(leaf.basis)
        if crossing[k] > 0:
            return Leaf(lp.exported_basis())
        if self._tries_left >= 0 and self._has_aim(leaf):
            closed = self._by_rounding(leaf, lp.lower, lp.upper)
            self._tries_left += _TRIES_FOR_A_SUCCESS if closed else -1
            if closed:
                return closed
        outcome = self._solve()
        if closed := self._by_mending(outcome):
            return closed
        if outcome is LpStatus.CUT_OFF:
            outcome = self._solve(to_the_end=True)
        return Leaf(lp.exported_basis(), outcome is LpStatus.INFEASIBLE, lp.witness)

    def _solved_again(self, leaf: Leaf, case: Case) -> Leaf | None:
        """`_in_floats` has done that."""
        return None

    def _solve(self, to_the_end: bool = False) -> LpStatus | None:
        """The LP may stop a little short of the incumbent, where the search's own cutoff was. None if it failed."""
        lp = self.lp
        cutoff = math.inf
        if self.proof_state.target is not None and not to_the_end:
            cutoff = to_float(self.proof_state.target + 7 * self.proof_state.room / 8) / self.kkt.cost_unit
        try:
            pivots, outcome = lp.pivots, self._optimise(cutoff)
            if outcome is not LpStatus.INFEASIBLE and lp.pivots > pivots:
                lp.touch()  # for multipliers that no update has blurred
                outcome = lp.solve(cutoff)
        except LpFailure:
            return None
        return outcome

    def _optimise(self, cutoff: float) -> LpStatus:
        return self.lp.solve(cutoff)

    def _tangent(self) -> Tangent | None:
        """Where the cost is not linear."""
        return None

    def _by_mending(self, outcome: LpStatus | None) -> Closed | None:
        lp = self.lp
        width = self.kkt.width
        is_empty = outcome is LpStatus.INFEASIBLE
        if not is_empty and (outcome not in (LpStatus.OPTIMAL, LpStatus.CUT_OFF) or self.proof_state.target is None):
            return None
        duals = (lp.farkas_ray() if is_empty else lp.reduced)[width:]
        point, cost, constant = (not is_empty and self._tangent()) or (None, None, 0)
        target = 1e-300
        if not is_empty and self.proof_state.target is not None:
            target = math.nextafter(to_float(self.proof_state.target - constant), math.inf) / self.kkt.cost_unit
        for root in (self.root_bounds.wide, self.root_bounds.root):
            wide = self._split_box.copy()
            np.maximum(wide[0, :width], root[0, :width], out=wide[0, :width])
            np.minimum(wide[1, :width], root[1, :width], out=wide[1, :width])
            if (repaired := self.dual_repair.repair(duals, not is_empty, lp.box, wide, cost)) is None:
                return None
            # A decided pair counts only where a reduced cost clearly leans on it.
            leans = np.stack([repaired.reduced, -repaired.reduced]) > np.where(
                np.isfinite(wide).all(axis=0), 1e-11, 0.0
            )
            leans &= np.stack([lp.lower > wide[0], lp.upper < wide[1]])
            least = self.dual_repair.least(repaired, np.where(leans, lp.box, wide))
            if least >= target:
                bound = None if is_empty else to_fmpq(Fraction(least * self.kkt.cost_unit)) + constant
                rows = self.exact.kkt.rows[list(repaired.numerators)].tolist()
                weights = Weights(rows, list(repaired.numerators.values()), repaired.denominator, bound, point)
                closed = self._closed(weights, is_empty, "rounded")
                return closed._replace(uses=self._bits(leans))
            if not self.root_bounds.nodes:
                break
        return None
