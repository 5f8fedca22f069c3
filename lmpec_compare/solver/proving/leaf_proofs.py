"""Find what closes a box of the leader's decisions: an exact response, and exact multipliers that use it."""

import contextlib
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ...lp.rational.linear_system import common_denominator
from ...lp.rational.simplex import Box, ExactSimplex, ExactSolution, Rational, Sparse, to_float
from ...lp.status import LpFailure, LpStatus
from ...lp.tolerances import OPTIMALITY
from ...model.values import Vector
from ...relaxation.exact_lp import ExactLp
from ..follower.follower import Response
from ..follower.linear import LeaderLp, LinearFollower
from ..log import Leaf
from .exact_follower import ExactResponse
from .responses import ExactFollower
from .safe_duals import NO_MULTIPLIER, SafeDuals
from .state import ProofState
from .steps import BoundsStep, Weights

# Once a vertex has had a longer denominator, responses are first sought this far inside their bounds, and rounded.
_LONG_BITS = 128
_MARGIN = 1e-5
_MOST_RELEASES = 40
# Multipliers that agree in this many bits are made exact once.
_BITS, _MOST_KEPT = 44, 256
_FIRST_TRIES, _TRIES_FOR_A_SUCCESS = 4, 2
# With all its bounds this many times larger, an LP has the same multipliers, and forgives that much less.
_ZOOM = 1024.0


class Multipliers(NamedTuple):
    """They show that cost >= constant + on_value·(the follower's value) + Σ on_decisions·x; or if `is_empty`, 0 is."""

    duals: Sparse
    is_empty: bool
    constant: Rational
    on_value: Rational
    on_decisions: Sparse


class Closing(NamedTuple):
    """What closes a box: these multipliers prove this bound, from its ends at these places and from the response."""

    multipliers: Multipliers
    bound: Rational
    places: list[int]
    response: ExactResponse | None


class LeafProofs:
    def __init__(self, proof_state: ProofState, floats: LinearFollower, full: ExactLp) -> None:
        """`full` is (CP)'s LP with the cuts."""
        self.proof_state = proof_state
        self.floats = floats
        self.decisions = floats.levels.decisions
        self.follower = ExactFollower(floats)
        self.relaxed, self._root = self._exact_high_point(full)
        self._wide = np.stack([floats.scaled.lower, floats.scaled.upper])
        # Every closing relies on these.
        self.root_steps = self._bound_y() if floats.high_point.has_y else []
        self.safe_duals = SafeDuals(floats.scaled, self.relaxed)
        # They do not depend on the box, and many leaves have the same.
        self._made_exact = lru_cache(_MOST_KEPT)(self._safe_multipliers)
        self._last: Multipliers | None = None
        self._tries_inside = -1
        self._has_long_vertices = False

    def _exact_high_point(self, full: ExactLp) -> tuple[ExactSimplex, Box]:
        _, kept, value, has_y = self.floats.high_point
        first_y = full.kkt.problem.n
        rows = [full.rows[i] for i in kept.tolist()]
        cost = {k: entry for k, entry in full.cost.items() if k < value}
        if has_y:
            rows.append({value: fmpq(1)} | {first_y + k: -entry for k, entry in self.follower.lp.cost.items()})
        else:
            cost[value] = fmpq(-1)
        root = ([*ends[:value], None, *(ends[full.width + i] for i in kept), *[fmpq()] * has_y] for ends in full.root)
        return ExactSimplex(rows, value + 1, cost, self.floats.run.clock), Box(*root)

    def _bound_y(self) -> list[BoundsStep]:
        """Limits for each y whose bounds move with x. With those, its reduced costs need not be exactly zero."""
        problem, follower = self.proof_state.kkt.problem, self.floats.levels.follower
        ys = slice(problem.n, problem.n + problem.m)
        is_bounded = np.isfinite([follower.lower[: problem.m], follower.upper[: problem.m]])
        steps = []
        for is_upper, k in np.argwhere(is_bounded & np.isinf(self._wide[:, ys])).tolist():
            side, bound = self.follower.loosest_side(is_upper * follower.size + k)
            row = len(problem.constraints) + problem.m + int(follower.sides.row[side])
            column = problem.n + k
            steps.append(BoundsStep([(column, is_upper, bound)], Weights([row], [int(follower.sides.direction[side])])))
            self._root[is_upper][column] = bound
            self._wide[is_upper, column] = to_float(bound) / self.floats.scaled.unit[column]
        return steps

    def cheap(self, leaf: Leaf, box: Vector) -> Closing | None:
        """From LPs in floating point."""
        with contextlib.suppress(LpFailure):
            for response, multipliers in self._attempts(leaf, box):
                if closing := multipliers and self.by(response, multipliers, box):
                    self._last = multipliers
                    return closing
        return None

    def _attempts(self, leaf: Leaf, box: Vector) -> Iterator[tuple[ExactResponse | None, Multipliers | None]]:
        """From the cheapest to the dearest."""
        floats = self.floats
        if floats.priced and not self.decisions.is_plan(box):
            floats.bounding.lp.set_basis(leaf.basis)
            multipliers, reduced = self._solved(floats.bounding, box, math.inf)
            y = floats.priced.response(reduced)
            yield None if y is None else self.follower.repaired(y, box), multipliers
            return
        if leaf.is_empty:
            yield None, self._solved(floats.unpriced, box, math.inf, _ZOOM)[0]
        for response in self._responses(box):
            yield response, self._last
            for zoom in (1.0, _ZOOM):
                yield response, self._solved(floats.unpriced, box, to_float(response.value), zoom)[0]
        if not leaf.is_empty:
            yield None, self._solved(floats.unpriced, box, math.inf)[0]

    def _responses(self, box: Vector) -> Iterator[ExactResponse]:
        bounds = self.floats.levels.follower.tightest(box)
        if self._tries_inside >= 0 and self.proof_state.run.tuning.uses("responses inside their bounds"):
            found = self._inside(bounds)
            response = found and self.follower.near(found.variables, box)
            self._tries_inside += _TRIES_FOR_A_SUCCESS if response else -1
            yield from filter(None, [response])
        found = self.floats.best_within(bounds)
        if response := found and self.follower.near(found.variables, box):
            if not self._has_long_vertices and common_denominator(response.point).bit_length() > _LONG_BITS:
                self._has_long_vertices = True
                self._tries_inside = _FIRST_TRIES
            yield response
        elif found and (best := self.follower.optimum(box)):
            # With noise in the data, a vertex that is degenerate in floats is not so exactly.
            yield self.follower.as_response(best)

    def _inside(self, bounds: Vector) -> Response | None:
        """A response that keeps away from these bounds, but for the few that the rows force it to touch."""
        margin = np.where(bounds[1] - bounds[0] > 4 * _MARGIN, _MARGIN, 0.0)
        for _ in range(_MOST_RELEASES * bool((bounds[0] <= bounds[1]).all())):
            if found := self.floats.best_within(bounds + np.stack([margin, -margin])):
                return found
            is_forced = (np.abs(self.floats.lp.farkas_ray()) > OPTIMALITY) & (margin > 0)
            if not is_forced.any():
                break
            margin[is_forced] = 0.0
        return None

    def _solved(
        self, leader: LeaderLp, box: Vector, value_bound: float, zoom: float = 1.0
    ) -> tuple[Multipliers | None, Vector]:
        """The multipliers of the rows that the high-point relaxation has, and all reduced costs in floats."""
        lp = leader.lp
        outcome = leader.solve(box, value_bound, self.proof_state.goal, zoom=zoom)
        is_empty = outcome is LpStatus.INFEASIBLE
        reduced = lp.farkas_ray() if is_empty else lp.reduced
        if outcome is LpStatus.UNBOUNDED:
            return None, reduced
        duals = reduced[lp.width :][: self.floats.scaled.matrix.shape[0]]
        fractions, powers = np.frexp(duals * (np.abs(duals) > NO_MULTIPLIER * np.abs(duals).max(initial=0.0)))
        without_noise = np.ldexp(np.rint(np.ldexp(fractions, _BITS)), powers - _BITS) + 0.0
        return self._made_exact(without_noise.tobytes(), is_empty), reduced

    def _safe_multipliers(self, duals: bytes, is_empty: bool) -> Multipliers | None:
        safe = self.safe_duals.of(np.frombuffer(duals), not is_empty, self._wide, self._wide)
        return safe and self._multipliers(safe.duals, is_empty)

    def _multipliers(self, duals: Sparse, is_empty: bool) -> Multipliers | None:
        reduced = self.relaxed.reduced_costs(duals, {} if is_empty else self.relaxed.cost)
        on_value = reduced.pop(self.floats.high_point.value_column, fmpq())
        numbers = self.decisions.number_of_column
        on_decisions = {numbers[k]: reduced.pop(k) for k in reduced.keys() & numbers.keys()}
        ends = [self._root[entry < 0][k] for k, entry in reduced.items()]
        if on_value > 0 or any(end is None for end in ends):
            return None
        constant = sum((entry * end for entry, end in zip(reduced.values(), ends)), fmpq())
        return Multipliers(duals, is_empty, constant, on_value, on_decisions)

    def by(self, response: ExactResponse | None, found: Multipliers, box: Vector) -> Closing | None:
        """None unless these reach the proof's target throughout the box."""
        total, on_decisions = found.constant, found.on_decisions
        if found.on_value:
            if response is None:
                return None
            total += found.on_value * response.value
            moved = response.value_slopes.items()
            on_decisions = on_decisions | {k: on_decisions.get(k, 0) + found.on_value * slope for k, slope in moved}
        places = [k + box.shape[1] * (entry < 0) for k, entry in on_decisions.items()]
        ends = box.ravel()[places]
        if np.isinf(ends).any():
            return None
        steps = self.decisions.exact_steps
        total += sum(entry * int(end) * steps[k] for (k, entry), end in zip(on_decisions.items(), ends.tolist()) if end)
        if total <= 0 if found.is_empty else self.proof_state.target is None or total < self.proof_state.target:
            return None
        return Closing(found, total, places, response if found.on_value else None)

    def exact_optimum(
        self, response: ExactResponse | None, box: Vector
    ) -> tuple[ExactSolution | None, Multipliers | None]:
        """Of the high-point relaxation below this response, by the exact simplex method. None if its bounds cross."""
        bounds = Box(self._root.lower.copy(), self._root.upper.copy())
        for column, step, ends in zip(self.decisions.columns.tolist(), self.decisions.exact_steps, box.T.tolist()):
            bounds.tighten(column, *(int(end) * step if math.isfinite(end) else None for end in ends))
        bounds.upper[self.floats.high_point.value_column] = response.value if response else None
        if bounds.is_empty():
            return None, None
        solution = self.relaxed.optimise(bounds, self.floats.unpriced.lp.exported_basis())
        is_empty = solution.status is LpStatus.INFEASIBLE
        return solution, None if solution.ray else self._multipliers(solution.duals, is_empty)
