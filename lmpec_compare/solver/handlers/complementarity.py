"""Complementarity: one child of a pair holds its multiplier at zero, and the other its slack."""

import math
from typing import Any

import numpy as np

from ...lp.data import Fixing
from ...lp.status import LpStatus
from ...lp.tolerances import COMPLEMENTARITY
from ..branching import pairs
from ..core.branch_and_cut import WORK_FOR_A_POINT, BranchAndCut
from ..core.handler import Child, Handler, Proposal
from ..core.heuristic import Start, run_heuristics
from ..sparse.relaxation import KktRelaxation


class Complementarity(Handler):
    """It also takes the LP's solution where no handler is violated. Only compiled code propagates."""

    def __init__(self, search: BranchAndCut, relaxation: KktRelaxation) -> None:
        run, kkt = search.run, relaxation.kkt
        self.search = search
        self.relaxation = relaxation
        self.lp = relaxation.lp
        self.stats = run.stats.setdefault("branching", {"probes": 0, "decided_by_probing": 0, "splits": 0})
        self.pairs = pairs.pairs_of(kkt)
        self.probes = pairs.new_probes(kkt.pairs, len(kkt.lower))
        self.pseudo_costs = self.probes.costs
        self._decided = np.zeros(2 * kkt.pairs + 1, dtype=np.int64)
        if run.options.propagation:
            run.stats.setdefault("propagation", {"calls": 0, "decided": 0})
        # The loops, and the LP as they see it.
        self._loops: Any = pairs
        self._state: Any = self.lp
        self._decide_pairs: Any = None
        if search.factory.is_compiled:
            from ..branching import probing
            from .deciding import decide_pairs

            self._loops = probing
            self._state = self.lp.state  # type: ignore[attr-defined]
            self._decide_pairs = decide_pairs if run.options.propagation else None

    def is_violated(self) -> bool:
        is_unbounded = self.search.value == -math.inf
        return bool(self._loops.mark_violated(self._state, self.pairs, self.probes, is_unbounded, COMPLEMENTARITY))

    def enforce(self, is_violated: bool) -> bool:
        search = self.search
        if not is_violated:
            self.take_point(search.value)
            search.close(self.relaxation.kkt.f(search.value))
            return True
        # Above an open subtree, a proof would need a leaf for each pair that propagation has decided.
        is_allowed = search.is_from_the_root or not (search.log and search.run.needs_every_leaf)
        if not (self._decide_pairs and is_allowed and search.value > -math.inf and self.propagate()):
            return False
        if search.tree.current is None or self.lp.solve(search.cutoff) is not LpStatus.OPTIMAL:
            return True
        return self.lp.value > search.value + COMPLEMENTARITY or not search.is_violated()

    def propagate(self) -> bool:
        """True if that has decided a pair. It may close the node."""
        search, trail = self.search, self.search.domain.trail
        basis = self.lp.exported_basis() if search.log else self.lp.basis
        outcome = self._decide_pairs(self._state, self.pairs, trail, self._decided, search.cutoff)
        count = outcome if outcome >= 0 else -1 - outcome
        stats = search.run.stats["propagation"]
        stats["calls"] += 1
        stats["decided"] += count
        if search.is_from_the_root and search.tree.names == 1:
            self.relaxation.root_implied = trail.box.copy()
        for member in self._decided[:count].tolist():
            search.rule_out(member >> 1, 1 - (member & 1), basis)
        if outcome < 0:
            search.close(math.inf, self.relaxation.leaf(None, basis, True))
        return bool(count)

    def pattern(self) -> Fixing:
        lp = self.lp
        return self.relaxation.kkt.pattern(lp.values + lp.ray if self.search.value == -math.inf else lp.values)

    def take_point(self, cost: float) -> None:
        """The LP's solution is feasible, and this is its true cost."""
        search, relaxation = self.search, self.relaxation
        values, basis = self.lp.values, self.lp.exported_basis()
        pattern = self.pattern()
        integer_values = np.round(values[relaxation.kkt.integers])
        near = relaxation.quadratic and relaxation.quadratic.coordinates(values)
        if search.model.offer(search.run, cost, pattern, integer_values, basis, near) and cost > -math.inf:
            start = Start(basis, values, pattern, is_incumbent=True, domain=search.domain)
            run_heuristics(search.heuristics, search.factory, start, WORK_FOR_A_POINT)
        search.update_cutoff()

    def propose(self, best: Proposal | None) -> Proposal | None:
        search, probes = self.search, self.probes
        if not probes.counts[pairs.VIOLATED]:
            return None
        if search.value == -math.inf:
            pair = int(np.where(probes.costs.score < 0, -1.0, probes.members.prod(axis=1)).argmax())
            score = 0.0
            probes.bound[:] = search.value
        else:
            pair, score = self._loops.choose_pair(self._state, self.pairs, probes, search.cutoff, search.least_gain)
            self.stats["probes"] += int(probes.counts[pairs.TRIED])
        if best and score <= best.score:
            return None
        member, origin, direction = (part[pair].tolist() for part in self.pairs[:3])
        sides = zip(member, direction, origin, probes.bound.tolist())
        children = [Child(variable, way > 0, at, bound) for variable, way, at, bound in sides]
        if score == math.inf:
            self.stats["decided_by_probing"] += 1
            closed = int(probes.bound.argmax())
            children[closed] = children[closed]._replace(basis=probes.basis.copy())
        return Proposal(score, children, pair)
