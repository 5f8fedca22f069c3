"""Close the leaves of the leader's search exactly.

In a certificate a leaf has three parts: the limits that the leader's own rows put on its decisions, a response that no
plan within those blocks, and multipliers on the high-point relaxation and on that response's row.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ...lp.basis import slack_basis
from ...lp.rational.simplex import ExactSolution, Rational, common_denominator, to_float
from ...lp.status import LpFailure, LpStatus
from ...model.values import Indices, Vector
from ...relaxation.bilevel.decisions import Decisions
from ...relaxation.exact_lp import number_of
from ..follower.linear import Lps
from ..leader.groups import find_groups
from ..leader.search import LeaderSearch
from ..leader.tree import ScreenedLeaf
from ..log import Branching, Leaf
from .box_lines import group_lines, narrowing_lines
from .cases import Case, Weights, as_line
from .exact_follower import ExactResponse
from .leaf_proofs import Closing, LeafProofs
from .leaves import Closed, Leaves, network_lemma
from .state import ProofState


class Cover(NamedTuple):
    """Some groups of this box's free decisions, each with what closes the part in which only that group moves."""

    box: Vector
    groups: list[Indices]
    leaf_proofs: list[Closing]

    @property
    def members(self) -> Indices:
        return np.concatenate([np.zeros(0, dtype=np.int64), *self.groups])

    def suits(self, decisions: Decisions, box: Vector) -> bool:
        """That box is this one, but for some decisions outside the groups that it holds at rest."""
        kept = np.union1d(self.members, decisions.free(box))
        return np.array_equal(box, decisions.freeing(self.box, kept))


class LeaderLeaves(Leaves):
    """Where the two levels do not settle a leaf, the base class does so on (CP)'s own LP."""

    def __init__(self, proof_state: ProofState, found: LeaderSearch) -> None:
        super().__init__(proof_state, proof_state.kkt, proof_state.exact)
        self.decisions = found.decisions
        self.networks = found.decisions.networks
        self.lps = Lps(found.levels, self.clock, found.is_compiled, like=found.lps)
        self.leaf_proofs = LeafProofs(proof_state, self.lps)
        self.follower = self.leaf_proofs.follower
        self._columns: list[int] = self.decisions.columns.tolist()
        self._cover: Cover | None = None

    def root_lines(self) -> Iterator[str]:
        return map(as_line, self.leaf_proofs.root_nodes)

    @property
    def exact_pivots(self) -> int:
        return self.leaf_proofs.relaxed.pivots + self.follower.lp.pivots

    def lemmas(self) -> dict[str, Any]:
        weights = [number_of(fmpq(*weight.as_integer_ratio())) for weight in self.lps.levels.weights]
        vertices = {"vertices": list(map(network_lemma, self.networks))} if self.networks else {}
        return {"format": 5, "follower_weights": {"y": weights}, **vertices}

    def exact_level(self, column: int, level: Any) -> Rational:
        k = self.decisions.number_of_column[column]
        return round(level / self.decisions.steps[k]) * self.decisions.exact_steps[k]

    def close(self, leaf: Leaf, case: Case) -> Closed | Branching:
        if leaf.is_of_full_lp:
            return super().close(leaf, case)
        given = self.decisions.root.copy()
        for column, ends in case.ends.items():
            k = self.decisions.number_of_column[column]
            for side, end in enumerate(ends):
                if end is not None:
                    given[side, k] = int(end / self.decisions.exact_steps[k])
        box = self.decisions.narrowed(given)
        if (is_crossed := box[0] > box[1]).any():
            limits = narrowing_lines(self.decisions, given, box, np.tile(is_crossed, 2))
            return Closed((*limits, self._empty_box().nodes))
        if isinstance(leaf, ScreenedLeaf) and not self.decisions.is_plan(box):
            return self._by_groups(leaf, given, box)
        if closing := self.leaf_proofs.cheap(leaf, box):
            return self._closed_by(closing, given, box, "response")
        return self._exactly(leaf, case, given, box)

    def _by_groups(self, leaf: Leaf, given: Vector, box: Vector) -> Closed | Branching:
        """Each plan that is in no group is split off first. The rest of the leaf then comes here again."""
        decisions = self.decisions
        step = decisions.last_step(box)
        if step is None:
            return self._split_off(leaf, box, decisions.free(box)[0])
        if not (self._cover and self._cover.suits(decisions, box)):
            self._cover = self._new_cover(leaf, box)
        cover = self._cover
        alone = np.setdiff1d(decisions.free(box), cover.members)
        if len(alone):
            return self._split_off(leaf, box, alone[0])
        # Each group lies below its own split and those before it. The last has none of its own.
        last = len(cover.groups) - 1
        closed = [self._lines(closing, "group", min(k + 1, last)) for k, closing in enumerate(cover.leaf_proofs)]
        limits = narrowing_lines(decisions, given, box, np.ones(box.size, dtype=bool))
        return Closed((*limits, *group_lines(decisions, box, step, cover.groups, closed, self.kkt.row_count)))

    def _new_cover(self, leaf: Leaf, box: Vector) -> Cover:
        cover = Cover(box, [], [])
        threshold = (
            math.inf if self.proof_state.target is None else to_float(self.proof_state.target + self.proof_state.offset)
        )
        with contextlib.suppress(LpFailure):
            for group in find_groups(self.lps, box, self.lps.value_to_beat(box, threshold)):
                if closing := self.leaf_proofs.cheap(leaf, self.decisions.freeing(box, group)):
                    cover.groups.append(group)
                    cover.leaf_proofs.append(closing)
        return cover

    def _closed_by(self, closing: Closing, given: Vector, box: Vector, how: str) -> Closed:
        """`given` is the box of the leaf's splits, and `box` is what the leader's rows leave of it."""
        is_needed = np.zeros(box.size, dtype=bool)
        is_needed[closing.places] = True
        if closing.response:
            is_needed |= self._places_that_matter(closing.response, given)
        return Closed((*narrowing_lines(self.decisions, given, box, is_needed), *self._lines(closing, how)))

    def _lines(self, closing: Closing, how: str, derived_rows: int = 0) -> list[str]:
        """The response, and the leaf. The response's row comes after (CP)'s, and after those derived above it."""
        found, response = closing.multipliers, closing.response
        numbers = self.lps.high_point.kkt.rows.tolist() if found.duals else []
        by_row = {numbers[i]: dual for i, dual in found.duals.items() if i < len(numbers)}
        lines = []
        if response:
            by_row[self.kkt.row_count + derived_rows] = found.on_value
            lines.append(as_line(response.node(self.kkt.problem.n, self._columns)))
        common, rows = common_denominator(by_row), sorted(by_row)
        weights = Weights(rows, [(by_row[i] * common).p for i in rows], common, closing.bound)
        return [*lines, self.proof_state.note_leaf(weights, found.is_empty, how)]

    def _places_that_matter(self, response: ExactResponse, given: Vector) -> np.ndarray:
        follower = self.lps.levels.follower
        if response.slopes or (self.lps.priced and not self.decisions.is_plan(self.decisions.narrowed(given))):
            return np.ones(given.size, dtype=bool)
        y = np.zeros(follower.width)
        y[list(response.point)] = list(map(to_float, response.point.values()))
        return follower.may_block(y / follower.unit[: follower.width], given)

    def _exactly(self, leaf: Leaf, case: Case, given: Vector, box: Vector) -> Closed | Branching:
        """By the exact simplex method on both levels."""
        decisions = self.decisions
        best = self.follower.optimum(box)
        response = best and self.follower.as_response(best)
        solution, found = self.leaf_proofs.exact_optimum(response, box)
        if solution is None:
            return self._on_the_full_lp(case)
        if closing := found and self.leaf_proofs.by(response, found, box):
            return self._closed_by(closing, given, box, "repaired")
        if not decisions.is_plan(box):
            # A tie, most likely. It is soonest settled among the decisions that the LP has moved.
            moves = np.abs(self.lps.bounding.decisions - decisions.resting(box)[0])
            k = int(np.where(box[0] < box[1], moves, -1.0)[: decisions.linking].argmax())
            return self._split(leaf, k, math.floor(box[:, k].mean()))
        if best is None or found is None or found.is_empty:
            return self._on_the_full_lp(case)
        for k, column in enumerate(self._columns[decisions.linking :], decisions.linking):
            if (level := solution.point[column] / decisions.exact_steps[k]).q != 1:
                return self._split(leaf, k, int(level.floor()))
        first_y = self.kkt.problem.n
        y = (solution.point[first_y:] if self.lps.high_point.has_y else best.point)[: self.kkt.problem.m]
        point = [*solution.point[:first_y], *y, *self.follower.multipliers(best, box)]
        self.proof_state.offer(ExactSolution(LpStatus.OPTIMAL, [], {}, point))
        if closing := self.leaf_proofs.by(response, found, box):
            return self._closed_by(closing, given, box, "repaired")
        return self._on_the_full_lp(case)

    def _split(self, leaf: Leaf, k: int, below: int) -> Branching:
        step = self.decisions.exact_steps[k]
        return Branching(-1, (leaf, leaf), (self._columns[k], below * step, (below + 1) * step))

    def _split_off(self, leaf: Leaf, box: Vector, k: int) -> Branching:
        return self._split(leaf, int(k), int(box[0, k]))

    def _on_the_full_lp(self, case: Case) -> Closed | Branching:
        if self.networks:
            raise LpFailure("a vertex of the leader's set leaves the follower with no best response")
        return super().close(Leaf(slack_basis(*self.kkt.matrix.shape[::-1]), is_of_full_lp=True), case)
