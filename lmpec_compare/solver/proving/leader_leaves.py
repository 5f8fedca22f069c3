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
from ...lp.rational.simplex import ExactSolution, to_float
from ...lp.status import LpFailure, LpStatus
from ...model.values import Indices, Vector
from ...relaxation.bilevel.decisions import Decisions
from ...relaxation.exact_lp import number_of
from ...relaxation.quadratic.exact_qp import ExactQp
from ..core.propagation import NO_CONFLICT
from ..follower.linear import LinearFollower
from ..leader.groups import find_groups
from ..log import Branching, Leaf
from .box_steps import box_of, group_steps, in_the_box, inferences_of, weights_of_a_side
from .exact_follower import ExactResponse
from .leaf_proofs import Closing, LeafProofs
from .leaves import Case, Leaves, network_lemma
from .state import ProofState
from .steps import Closed, Weights, flags_at, with_inferences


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

    def __init__(self, proof_state: ProofState, found: Any) -> None:
        run, like = proof_state.run, found.relaxation.follower
        exact_lp = (
            ExactQp(like.levels.unscaled, run.clock, proof_state.given) if found.model.cuts else proof_state.exact
        )
        super().__init__(proof_state, found.model.full, exact_lp, like.decisions.networks)
        self.decisions = like.decisions
        self.floats = LinearFollower(run, like.levels, found.factory.another(), like)
        self.leaf_proofs = LeafProofs(proof_state, self.floats, exact_lp)
        self.follower = self.leaf_proofs.follower
        self._columns: list[int] = self.decisions.columns.tolist()
        self._high_point_rows = self.floats.high_point.kkt.rows.tolist()
        self._cover: Cover | None = None

    def root_nodes(self) -> Iterator[dict[str, Any]]:
        return map(self.writer.node, self.leaf_proofs.root_steps)

    @property
    def exact_pivots(self) -> int:
        return self.leaf_proofs.relaxed.pivots + self.follower.lp.pivots

    def lemmas(self) -> dict[str, Any]:
        weights = [number_of(fmpq(*weight.as_integer_ratio())) for weight in self.floats.levels.weights]
        vertices = {"vertices": list(map(network_lemma, self.networks))} if self.networks else {}
        return {"follower_weights": {"y": weights}, **vertices, **self.follower.prices()}

    def close(self, leaf: Leaf, case: Case) -> Closed | Branching:
        if leaf.is_of_full_lp:
            return super().close(leaf, case)
        given = box_of(self.decisions, case.split_bounds)
        if (given[0] > given[1]).any():
            return self._empty_box()
        domain, box = self.floats.domain, given.copy()
        conflict = domain.propagate(box)
        inferences = inferences_of(domain, self.decisions)
        outcome: Closed | Branching
        if conflict != NO_CONFLICT:
            uses = flags_at(in_the_box(domain, domain.premises(conflict)[:-1]), box.size)
            outcome = self._closed(weights_of_a_side(self.decisions, conflict), None, "one row")._replace(uses=uses)
        elif leaf.responses > 1 and not self.decisions.is_plan(box):
            outcome = self._by_groups(leaf, box)
        elif closing := self.leaf_proofs.cheap(leaf, box):
            outcome = self._closed_by(closing, given, box, "response")
        else:
            outcome = self._exactly(leaf, case, given, box)
        if isinstance(outcome, Branching) or outcome.uses is None:
            return outcome
        return Closed(with_inferences(inferences, outcome).steps)

    def _by_groups(self, leaf: Leaf, box: Vector) -> Closed | Branching:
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
        closed = [self._steps_of(closing, "group") for closing in cover.leaf_proofs]
        return Closed(
            group_steps(decisions, box, step, cover.groups, closed, self.writer), np.ones(box.size, dtype=bool)
        )

    def _new_cover(self, leaf: Leaf, box: Vector) -> Cover:
        cover = Cover(box, [], [])
        state = self.proof_state
        threshold = math.inf if state.target is None else to_float(state.target + state.offset)
        with contextlib.suppress(LpFailure):
            groups = find_groups(self.floats, box, self.floats.value_to_beat(box, threshold))
            for group in groups if state.run.tuning.uses("groups of plans") else ():
                if closing := self.leaf_proofs.cheap(leaf, self.decisions.freeing(box, group)):
                    cover.groups.append(group)
                    cover.leaf_proofs.append(closing)
        return cover

    def _closed_by(self, closing: Closing, given: Vector, box: Vector, how: str) -> Closed:
        """`given` is the box of the leaf's splits, and `box` is what the leader's rows leave of it."""
        uses = flags_at(closing.places, box.size)
        if closing.response:
            uses |= self._places_that_matter(closing.response, given, box)
        return Closed(self._steps_of(closing, how), uses)

    def _steps_of(self, closing: Closing, how: str) -> tuple[Any, ...]:
        """The response, if there is one, and the leaf."""
        found, response = closing.multipliers, closing.response
        rows = self._high_point_rows
        by_row = {rows[i]: dual for i, dual in found.duals.items() if i < len(rows)}
        steps = []
        if response:
            identity = self.writer.new_identity()
            by_row[identity] = found.on_value
            steps.append(response.step(identity, self.kkt.problem.n, self._columns))
        return *steps, self._closed(Weights.of(by_row), None if found.is_empty else closing.bound, how).steps

    def _places_that_matter(self, response: ExactResponse, given: Vector, box: Vector) -> np.ndarray:
        follower = self.floats.data
        if response.slopes or (self.floats.priced and not self.decisions.is_plan(box)):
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
            solved = self.floats.bounding if self.floats.priced else self.floats.unpriced
            moves = np.abs(solved.decisions - decisions.resting(box)[0])
            k = int(np.where(box[0] < box[1], moves, -1.0)[: decisions.linking].argmax())
            return self._split(leaf, k, math.floor(box[:, k].mean()))
        if best is None or found is None or found.is_empty:
            return self._on_the_full_lp(case)
        for k, column in enumerate(self._columns[decisions.linking :], decisions.linking):
            if (level := solution.point[column] / decisions.exact_steps[k]).q != 1:
                return self._split(leaf, k, int(level.floor()))
        first_y = self.kkt.problem.n
        y = (solution.point[first_y:] if self.floats.high_point.has_y else best.point)[: self.kkt.problem.m]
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
