"""Make a tree exact that was found on a presolved or lifted LP.

Nothing of presolve is trusted: each leaf is solved again on the full LP, starting from its basis.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ...lp.basis import NO_WITNESS
from ...lp.rational.simplex import Rational, Sparse, to_float
from ...lp.status import LpFailure, LpStatus
from ...lp.tolerances import CLEARLY, FEASIBILITY
from ...relaxation.exact_lp import SplitBounds
from ..log import Leaf
from ..search import Search
from .leaves import Case, Leaves, network_lemma
from .lifted_lp import ExactLiftedLp
from .margins import Margins
from .root_bounds import RootBounds
from .safe_duals import ALL_BITS, SafeDuals
from .state import ProofState
from .steps import Closed, flags_at

# Margins are given up where they seldom work, as when variables have no bounds: after this many failures, and then this
# many for each success.
_FIRST_TRIES = 8
_TRIES_FOR_A_SUCCESS = 4
# Multipliers are first rounded to this many bits, which as a rule keeps them short enough for JSON numbers.
_FEW_BITS = 40


class Tangent(NamedTuple):
    """At this point the cost's tangent is cost·z + constant."""

    point: Sparse
    cost: Sparse
    constant: Rational


class Replay(Leaves):
    exact: ExactLiftedLp
    root_bounds: RootBounds

    def __init__(self, proof_state: ProofState, found: Search) -> None:
        run = proof_state.run
        self.model = model = found.model
        self.split = split = found.split_columns
        envelopes = split.envelopes._replace(products=model.products) if split and split.envelopes else None
        self.envelopes = envelopes
        exact_lp = ExactLiftedLp(run.unscaled, model, envelopes, run.clock, proof_state.given)
        super().__init__(proof_state, model.full, exact_lp, split.networks if split else (), len(model.products.w))
        if envelopes:
            self.kkt = envelopes.added_to(model.full)
            self.rows = self.kkt.rows
        self.lp = found.factory.another().new_lp(self.kkt, envelopes)
        self.safe_duals = SafeDuals(self.kkt, self.exact, self.lp)
        self.root_bounds = RootBounds(self.lp, self.exact, self.safe_duals, self.writer)
        # The kernel's LPs are dense. For them the sparse simplex method is slow, and repaired multipliers are long.
        is_dense = found.engine == "kernel" and not self.kkt.has_merged_bounds
        self.margins = Margins(SafeDuals(self.kkt, self.exact)) if is_dense else None
        self.writer.lists_changes = run.tuning.uses("leaves that list changes")
        self._tries_left = _FIRST_TRIES
        self._ends: SplitBounds | None = None
        # Its basis is nearer to an optimum than that of the rows.
        nodes = found.log.nodes.values() if found.log else ()
        self._first_leaf = next((node for node in nodes if isinstance(node, Leaf) and not node.is_empty), None)
        self._split_box = self.root_bounds.root

    def lemmas(self) -> dict[str, Any]:
        head = self.model.strengthening.lemma() if self.model.strengthening else {}
        if self.model.implied_rows:
            head["implied"] = list(map(list, self.model.implied_rows.items()))
        split = self.proof_state.split_columns
        if used := [network for network in self.networks if split.intersection(network.columns.tolist())]:
            head["networks"] = list(map(network_lemma, used))
        return head

    def show_root_bounds(self, is_long: bool) -> None:
        lp = self.lp
        shown = self.root_bounds
        if self.exact.root.is_empty() or (lp.lower > lp.upper).any():
            return
        if self.envelopes and self.split:
            self._set_frame({}, is_new=True)
            factors, wanted = self.envelopes.products.factors, self.split.root
            is_tighter = (wanted[: len(factors)] - shown.root[:, factors].T.clip(-1e300, 1e300)) * [1, -1] > FEASIBILITY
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
        uses = self.proof_state.run.tuning.uses
        if is_long and (strengthening is None or strengthening.has_columns_in_a_proof) and uses("loose bounds"):
            matrix = lp.matrix
            matrix.eliminate_zeros()
            shown.spread(matrix)
            if self.proof_state.cost is not None and uses("loose bounds from the cost"):
                if self._first_leaf:
                    lp.set_basis(self._on_the_full_lp(self._first_leaf).basis)
                shown.by_cost(to_float(self.proof_state.cost) / self.kkt.cost_unit)
                shown.spread(matrix)

    def _set_frame(self, ends: SplitBounds, is_new: bool = False) -> None:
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

    def _on_the_full_lp(self, leaf: Leaf) -> Leaf:
        if leaf.is_of_full_lp:
            return leaf
        presolved = self.model.presolved
        lower, upper = self.lp.box[:, : len(self.model.full.lower)]
        small = len(presolved.kkt.lower)
        full = presolved.original_basis(leaf.basis[:small], lower, upper, not self.margins)
        witness = NO_WITNESS if leaf.witness == NO_WITNESS else int(presolved.carrier[leaf.witness])
        return Leaf(np.append(full, leaf.basis[small:]), leaf.is_empty, witness)

    def _in_floats(self, leaf: Leaf, case: Case) -> Closed | Leaf:
        lp = self.lp
        self._set_frame(case.split_bounds)
        lower, upper = self.kkt.bounds(case.fixing)
        np.maximum(lp.lower, lower, out=lp.lower)
        np.minimum(lp.upper, upper, out=lp.upper)
        crossing = lp.lower - lp.upper
        if crossing[k := int(crossing.argmax())] > CLEARLY * (1 + min(abs(lp.lower[k]), 1e300)) and k < lp.width:
            return self._empty_box()._replace(uses=flags_at([k, k + len(lower)], lp.box.size))
        leaf = self._on_the_full_lp(leaf)
        lp.set_basis(leaf.basis)
        if crossing[k] > 0:
            return Leaf(lp.exported_basis())
        if self._tries_left >= 0 and self._has_aim(leaf):
            closed = self._by_margins(leaf, lp.box)
            self._tries_left += _TRIES_FOR_A_SUCCESS if closed else -1
            if closed:
                return closed
        outcome = self._solve()
        if closed := self._by_safe_duals(outcome):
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
        cutoff = math.inf if to_the_end else self.kkt.cost_of(self.proof_state.goal)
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

    def _by_safe_duals(self, outcome: LpStatus | None) -> Closed | None:
        lp = self.lp
        width = self.kkt.width
        is_empty = outcome is LpStatus.INFEASIBLE
        if not is_empty and (outcome not in (LpStatus.OPTIMAL, LpStatus.CUT_OFF) or self.proof_state.target is None):
            return None
        duals = (lp.farkas_ray() if is_empty else lp.reduced)[width:]
        point, cost, constant = (not is_empty and self._tangent()) or (None, None, 0)
        needed = self._needed(is_empty, constant)
        for root, bits in ((self.root_bounds.wide, _FEW_BITS), (self.root_bounds.root, ALL_BITS)):
            wide = self._split_box.copy()
            np.maximum(wide[0, :width], root[0, :width], out=wide[0, :width])
            np.minimum(wide[1, :width], root[1, :width], out=wide[1, :width])
            if (safe := self.safe_duals.of(duals, not is_empty, lp.box, wide, cost, bits=bits)) is None:
                continue
            least, uses = self.safe_duals.least_by_few_bounds(safe, lp.box, wide)
            if least >= needed:
                bound = None if is_empty else self._exact_cost(least) + constant
                return self._closed(safe.weights(self.rows), bound, "rounded", point)._replace(uses=uses)
        return None
