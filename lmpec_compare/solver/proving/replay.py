"""Make a tree exact that was found on a presolved or lifted LP.

Nothing of presolve is trusted: each leaf is solved again on the full LP, starting from its basis. A pair that the
search decided is left out of the certificate if no leaf below needs it.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ...lp.basis import Basis
from ...lp.engines import new_node_lp
from ...lp.rational.simplex import Rational, exact, to_float, to_fmpq
from ...lp.status import LpFailure, LpStatus
from ...model.values import Flags
from ...relaxation.exact_lp import Ends, number_of
from ..portfolio import Search
from ..record import Branching, Hole, Leaf
from ..sparse.search import SparseSearch
from .cases import Case, integer_weights
from .lifted_lp import ExactLiftedLp
from .mended_duals import Mender
from .root_bounds import RootBounds
from .rounded_duals import RoundedDuals
from .search import ExactSearch

# A bit for each bound of each variable. This has them all.
_EVERY_BOUND = -1
_FIRST_TRIES = 8


class _Closed(NamedTuple):
    """A subtree as the certificate has it, in nested tuples, and the bounds of its case that it rests on."""

    nodes: Any
    uses: int


class _Open(NamedTuple):
    branching: Branching
    case: Case
    # The side that is taken first, and what came of it.
    side: int
    closed: _Closed | None = None


class Replay:
    def __init__(self, search: ExactSearch, found: Search) -> None:
        self.search, self.model, clock = search, found.model, search.clock
        model, self.split = found.model, found.split if isinstance(found, SparseSearch) else None
        envelopes = self.split.envelopes if self.split else None
        if envelopes:
            envelopes = envelopes._replace(products=model.products)
        self.envelopes = envelopes
        self.kkt = envelopes.added_to(model.full) if envelopes else model.full
        self.lp = new_node_lp(self.kkt, envelopes, clock, found.is_compiled)
        self.exact = ExactLiftedLp(search.run.plain, model, envelopes, clock)
        self.mender = Mender(self.kkt, self.lp, self.exact)
        self.root_bounds = RootBounds(self.kkt, self.lp, self.exact, self.mender)
        self.networks = self.split.networks if self.split else []
        self._units = {k: to_fmpq(network.unit) for network in self.networks for k in network.columns.tolist()}
        # The kernel's LPs are dense. For them the sparse simplex method is slow, and mended multipliers are long.
        self.rounded = RoundedDuals(self.kkt) if found.engine == "kernel" and not self.kkt.has_merged_bounds else None
        self._roundings = self._failed_roundings = 0
        self._ends: Ends | None = None
        self._split_box = self.root_bounds.root

    def lemmas(self) -> dict[str, Any]:
        """What the certificate says before its tree."""
        head = self.model.strengthening.lemma() if self.model.strengthening else {}
        split = self.search.split_columns
        if used := [network for network in self.networks if split.intersection(network.columns.tolist())]:
            head["networks"] = [
                {"variables": columns.tolist(), "unit": number_of(to_fmpq(unit)), "negated": negated.tolist()}
                for columns, unit, negated in used
            ]
        is_new = head or self.root_bounds.nodes or not split.issubset(self.kkt.integers.tolist())
        return ({"format": 3} if is_new else {}) | head

    def subtree(self, node: Leaf | Branching | Hole, case: Case, pause: Callable[[], None]) -> Iterator[str | Hole]:
        closed = self._close_all(node, case, pause)
        pending = [closed.nodes] if closed else []
        while pending:
            if isinstance(nodes := pending.pop(), str | Hole):
                yield nodes
            else:
                pending += reversed(nodes)

    def show_root_bounds(self, is_long: bool) -> None:
        lp, shown, search = self.lp, self.root_bounds, self.search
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
                    search.clock.check()
        self._set_frame({}, is_new=True)
        strengthening = self.model.strengthening
        if is_long and (strengthening is None or strengthening.has_columns_in_a_proof):
            matrix = lp.matrix
            matrix.eliminate_zeros()
            shown.spread(matrix)
            if search.cost is not None:
                shown.by_cost(to_float(search.cost) / self.kkt.cost_unit)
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

    def _close_all(self, node: Leaf | Branching | Hole, case: Case, pause: Callable[[], None]) -> _Closed | None:
        """Depth first. None once the problem is known to be unbounded."""
        search, path = self.search, list[_Open]()
        while not search.is_unbounded:
            search.clock.check()
            pause()
            outcome = self._close(node, case) if isinstance(node, Leaf) else node
            if isinstance(outcome, Hole):
                outcome = _Closed(outcome, _EVERY_BOUND)
            if isinstance(outcome, Branching):
                children = [child if isinstance(child, Leaf) else search.nodes.pop(child) for child in outcome.children]
                branching = self._exact_split(outcome._replace(children=(children[0], children[1])))
                # The deeper side goes first, since the other is not needed if that one makes no use of the branching.
                side = int(
                    isinstance(children[0], Leaf) and (isinstance(children[1], Branching) or children[0].is_aside)
                )
                path.append(_Open(branching, case, side))
                node, case = children[side], case.below(branching, side)
                continue
            while path and (path[-1].closed or not self._needs(outcome, path[-1])):
                branching, _, side, first = path.pop()
                if first:
                    both = (outcome.nodes, first.nodes) if side else (first.nodes, outcome.nodes)
                    outcome = _Closed((search.branching(branching), *both), first.uses | outcome.uses)
                else:
                    search.counts["left out"] += 1
            if not path:
                return outcome
            branching, case, side, _ = path[-1] = path[-1]._replace(closed=outcome)
            node, case = branching.children[1 - side], case.below(branching, 1 - side)
        return None

    def _needs(self, closed: _Closed, above: _Open) -> bool:
        if above.branching.split:
            return True
        at = above.branching.pair, above.side
        bit = int(self.kkt.member[at]) + len(self.kkt.lower) * bool(self.kkt.direction[at] > 0)
        return bool(closed.uses >> bit & 1)

    def _bits(self, is_used: Flags) -> int:
        return int.from_bytes(np.packbits(is_used.ravel(), bitorder="little").tobytes(), "little")

    def _basis(self, basis: Basis) -> Basis:
        """Of the full LP, for a leaf's basis of the presolved one."""
        presolved, size = self.model.presolved, len(self.model.full.lower)
        small = len(presolved.kkt.lower)
        full = presolved.original_basis(basis[:small], self.lp.lower[:size], self.lp.upper[:size], not self.rounded)
        return np.append(full, basis[small:])

    def _close(self, leaf: Leaf, case: Case) -> _Closed | Branching:
        """Try the cheap ways first. The last one, the exact simplex method, always settles the leaf or splits it."""
        search, lp = self.search, self.lp
        self._set_frame(case.ends)
        lower, upper = self.kkt.bounds(case.fixing)
        np.maximum(lp.lower, lower, out=lp.lower)
        np.minimum(lp.upper, upper, out=lp.upper)
        crossing = lp.lower - lp.upper
        if crossing[k := int(crossing.argmax())] > 1e-6 * (1 + min(abs(lp.lower[k]), 1e300)) and k < lp.width:
            return _Closed(search.empty_box(), 1 << k | 1 << k + len(lower))
        basis = leaf.basis if leaf.is_of_full_lp else self._basis(leaf.basis)
        lp.set_basis(basis)
        outcome = None
        if crossing[k] <= 0:
            if closed := self._by_rounding(leaf, basis):
                return closed
            outcome = self._solve()
            if closed := self._by_mending(outcome):
                return closed
        box = self.exact.box(case.fixing, case.ends)
        if box.is_empty():
            return _Closed(search.empty_box(), _EVERY_BOUND)
        is_empty = outcome is LpStatus.INFEASIBLE
        if outcome is LpStatus.CUT_OFF:
            is_empty = self._solve(to_the_end=True) is LpStatus.INFEASIBLE
        solved = Leaf(lp.exported_basis(), is_empty, lp.witness)
        found = search.by_exact_duals(self.exact, solved, box) or search.by_exact_pivots(
            self.exact, solved, case.fixing, box
        )
        if isinstance(found, Branching):
            child = found.children[0]._replace(is_of_full_lp=True)
            return found._replace(children=(child, child))
        return _Closed(found, _EVERY_BOUND)

    def _by_rounding(self, leaf: Leaf, basis: Basis) -> _Closed | None:
        """Given up where it seldom works, as when variables have no bounds."""
        search, witness = self.search, None
        if not (self.rounded and search.has_aim(leaf)) or self._failed_roundings > _FIRST_TRIES + 4 * self._roundings:
            return None
        if leaf.is_empty:
            witness = leaf.witness if leaf.is_of_full_lp else int(self.model.presolved.carrier[leaf.witness])
        target = 0.0 if leaf.is_empty else search.rough_target(search.target)
        if (found := self.rounded.find(basis, self.lp.lower, self.lp.upper, target, witness)) is None:
            self._failed_roundings += 1
            return None
        self._roundings += 1
        found = found._replace(bound=to_fmpq(Fraction(found.bound)))
        return _Closed(search.entry(found, leaf.is_empty, "rounded"), _EVERY_BOUND)

    def _solve(self, to_the_end: bool = False) -> LpStatus | None:
        """The LP may stop a little short of the incumbent, where the search's own cutoff was. None if it failed."""
        search, lp, cutoff = self.search, self.lp, math.inf
        if search.target is not None and not to_the_end:
            cutoff = to_float(search.target + 7 * search.room / 8) / self.kkt.cost_unit
        try:
            pivots, outcome = lp.pivots, lp.solve(cutoff)
            if outcome is not LpStatus.INFEASIBLE and lp.pivots > pivots:
                lp.touch()  # for multipliers that no update has blurred
                outcome = lp.solve(cutoff)
        except LpFailure:
            return None
        return outcome

    def _by_mending(self, outcome: LpStatus | None) -> _Closed | None:
        search, lp, width = self.search, self.lp, self.kkt.width
        is_empty = outcome is LpStatus.INFEASIBLE
        if not is_empty and (outcome not in (LpStatus.OPTIMAL, LpStatus.CUT_OFF) or search.target is None):
            return None
        duals = (lp.farkas_ray() if is_empty else lp.reduced)[width:]
        target = 1e-300 if is_empty else search.rough_target(search.target) / self.kkt.cost_unit
        for root in (self.root_bounds.wide, self.root_bounds.root):
            wide = self._split_box.copy()
            np.maximum(wide[0, :width], root[0, :width], out=wide[0, :width])
            np.minimum(wide[1, :width], root[1, :width], out=wide[1, :width])
            if (mended := self.mender.mend(duals, not is_empty, lp.box, wide)) is None:
                return None
            # A decided pair counts only where a reduced cost clearly leans on it.
            leans = np.stack([mended.reduced, -mended.reduced]) > np.where(np.isfinite(wide).all(axis=0), 1e-11, 0.0)
            leans &= np.stack([lp.lower > wide[0], lp.upper < wide[1]])
            least = self.mender.least(mended, np.where(leans, lp.box, wide))
            if least >= target:
                bound = None if is_empty else to_fmpq(Fraction(least * self.kkt.cost_unit))
                entry = search.entry(integer_weights(self.exact, mended.duals, bound), is_empty, "rounded")
                return _Closed(entry, self._bits(leans))
            if not self.root_bounds.nodes:
                break
        return None


def follow(exact_search: ExactSearch, found: Search) -> None:
    """Give the exact search the floating-point tree, with a `Replay` if that is of another LP than (CP)'s own."""
    if found.record is None or exact_search.run.alpha == -math.inf:
        exact_search.start_again()
    else:
        exact_search.nodes = found.record.nodes
        exact_search.is_too_large = found.record.is_too_large
        if isinstance(found, SparseSearch) or found.model.presolved.kkt is not exact_search.kkt:
            exact_search.replay = Replay(exact_search, found)
    exact_search.is_explored = True
