"""The audit of a user's own MILP: its value as written, with no M, and with no doubtful limit either."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..display import listed, number
from ..errors import InputError
from ..lp.rational.simplex import rounded
from ..model.options import Options
from ..model.problem import Problem
from ..model.result import Status
from ..model.values import Vector
from ..modelling.big_m.floors import QUOTIENT_ROUNDING, Affine, exact
from ..modelling.big_m.limits import extended, limit_row, own_m, with_limits, with_room
from ..modelling.big_m.members import Member
from ..modelling.big_m.reading import Reading, label
from ..modelling.big_m.rewriting import with_m
from ..modelling.big_m.single_level import SingleLevel, read_single_level, with_bare_pairs
from ..relaxation.exact_lp import Rationals
from ..runtime.clock import Clock
from ..solver.mode import Mode
from .audit_report import Figure, Unaudited, compare_figures, exact_number, figure_of, keeps_answer
from .own_points import better_points, cost_at, held, point_by_highs, start_at
from .own_report import Excess, OwnAudit
from .proof.certificate import Proof
from .proof.prover import exact_point, prove_closely

# A value that would do has two digits, and this much room for a solver's tolerances.
_ROOM = 1.01
_BY_ROUNDING = "an optimum exceeds the M values by no more than the rounding of their last digits"
# The search for the optimum that needs the least M is a courtesy, so it gets little time beyond the optimum's.
_LEAST_SECONDS, _TIMES_THE_OPTIMUM = 2.0, 3.0
# The share of the time limit that each early step may take, and the most seconds.
_FIRST_TRY = 0.03, 2.0
_ON_HIGHS = 0.55, 60.0
_LOOKING_NEAR = 0.1, 15.0
# A point in floats exceeds a limit, or beats another, only by more than this share.
_CLEARLY = 1e-7


class _Question:
    """The problem with some of its limits, and what is known of its optimum so far. `point` is (x, y) in floats."""

    def __init__(self, bare: SingleLevel, chosen: Sequence[float | None]) -> None:
        self.bare = bare
        self.chosen = chosen
        self.problem, self.levels = with_limits(bare, chosen)
        self.proof = Proof(False, "not tried")
        self.point: Vector | None = None
        self.bound: Fraction | None = None

    @cached_property
    def in_floats(self) -> Problem:
        return with_limits(self.bare, self.chosen, is_exact=False)[0] if self.levels else self.problem

    @cached_property
    def limits(self) -> dict[int, tuple[Affine, Fraction]]:
        """By the position of their members."""
        reading = self.bare.reading
        members = enumerate(zip(reading.members(), self.chosen))
        return {k: limit_row(reading, member, m) for k, (member, m) in members if m is not None}

    def take_point(self, z: Vector | None) -> None:
        if cost_at(self.bare, z) < cost_at(self.bare, self.point):
            self.point = z

    def take_bound(self, bound: Fraction | None) -> None:
        if bound is not None and (self.bound is None or self.bare.sign * (bound - self.bound) > 0):
            self.bound = bound

    def prove(self, options: Options, seconds: float, mode: Mode = Mode.PROOF_OR_BRACKET) -> None:
        if self.proof:
            return
        start = None if self.point is None else start_at(self.bare, self.point)
        self.proof = prove_closely(self.problem, options, Clock(seconds), _given(self.levels), start, mode)
        self.take_bound(self.proof.bound)
        if point := self.proof.point:
            self.take_point(np.append(point.x[: self.bare.n], point.y))

    def exact_point(self, steps: int = 0) -> list[Fraction]:
        return _own_point(self.bare, self.problem, self.proof, steps)

    def learn_from(self, wider: "_Question") -> None:
        """From the question with fewer limits, whose answer is this one's too if it meets them."""
        self.take_bound(wider.bound)
        if self.proof:
            return
        is_optimal = wider.proof.status is Status.OPTIMAL
        if wider.proof.status is Status.INFEASIBLE or (is_optimal and not self.broken(wider.exact_point())):
            self.problem = wider.problem
            self.proof = wider.proof
        if wider.point is not None and not self.broken(list(map(exact, wider.point.tolist())), _CLEARLY):
            self.take_point(wider.point)

    def broken(self, z: Sequence[Fraction], tolerance: float = 0.0) -> dict[int, Fraction]:
        """By how much the point exceeds each limit that it does."""
        excesses = {k: row.at(z) - limit for k, (row, limit) in self.limits.items()}
        return {k: over for k, over in excesses.items() if over > tolerance * (abs(self.chosen[k] or 0.0) + 1)}

    @property
    def figure(self) -> Figure:
        if self.proof:
            return figure_of(self.problem, self.proof)
        sign = self.bare.sign
        value = None if self.point is None else sign * cost_at(self.bare, self.point)
        return Figure(None, value, None, False, None if self.bound is None else rounded(self.bound, -sign))


def _given(levels: Mapping[int, Fraction]) -> Rationals | None:
    return Rationals(levels, {}) if levels else None


def _own_point(bare: Problem, proved: Problem, proof: Proof, steps: int = 0) -> list[Fraction]:
    """(x, y), so many steps along the ray. Variables that only the proved problem has are left out."""
    z = np.array(exact_point(proof)) + (steps * np.array(exact_point(proof, "ray")) if steps else 0)
    own = proved.auxiliaries.restricted(z[: proved.lifted.n + proved.lifted.m])
    return [*own[: bare.n], *own[proved.n :]]


def _would_do(value: Fraction) -> float:
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(rounded(value, 1) * _ROOM))


def _with_no_limit(problem: SingleLevel) -> tuple[SingleLevel, Reading]:
    """The problem with no M and no doubtful limit, and the reading in which only the latter stay."""
    if priced := problem.reading.priced:
        problem = read_single_level(
            problem.reading.model, problem.reading.choices, bool(problem.relaxed_integers), priced
        )
    reading = problem.reading
    sure, doubtful = reading.staying_m_values, reading.doubtful
    untried = list(reading.untried)
    try:
        bare = with_bare_pairs(problem, [*sure, *doubtful])
    except InputError:
        # The linear form of a product needs one of the bounds.
        factors = {k for products in reading.model.row_products.values() for each in products for k in each[:2]}
        needed = {each for each in (*sure, *doubtful) if not each.gates and each.slack.columns[0] in factors}
        untried += sorted(needed, key=lambda each: each.slack)
        sure, doubtful = ([each for each in limits if each not in needed] for limits in (sure, doubtful))
        bare = with_bare_pairs(problem, [*sure, *doubtful])
    freed = list(dict.fromkeys([*reading.freed, *sure]))
    return bare, replace(reading, limited=(), freed=freed, m_values=(), doubts=doubtful, untried=untried)


class _Auditor:
    def __init__(self, problem: SingleLevel, options: Options, tell: Callable[[str], None]) -> None:
        self.options = options
        self.tell = tell
        self.has_announced = False
        self.clock = Clock(options.time_limit)
        self.bare, self.reading = _with_no_limit(problem)
        self.members = list(self.bare.reading.members())
        self.m = own_m(self.reading, options.big_m)
        doubtful = [member.m for member in self.members[len(self.m) :]]
        self.loosest = _Question(self.bare, [])
        self.free = _Question(self.bare, [*(None for _ in self.m), *doubtful]) if doubtful else self.loosest
        has_m = any(m is not None for m in self.m)
        self.written = _Question(self.bare, [*self.m, *doubtful]) if has_m else self.free

    def seconds(self, share: float, most: float) -> float:
        return min(share * self.clock.limit, most, self.clock.remaining)

    def ask_highs(self) -> None:
        try:
            model = with_m(self.reading, self.m)
        except InputError:
            return
        clock = Clock(self.seconds(*_ON_HIGHS))
        self.written.take_point(point_by_highs(self.bare, model, self.written.in_floats, self.options, clock))

    def beats_every_written_point(self, cost: float) -> bool:
        return cost + _CLEARLY * (abs(cost) + 1) < cost_at(self.bare, self.written.point)

    def announce(self, value: float) -> None:
        """The first value with no M that beats the best as written."""
        if not self.has_announced and self.beats_every_written_point(self.bare.sign * value):
            self.has_announced = True
            rows = [each.row for each in self.exceeded_by_the_best_point()]
            where = f" It exceeds the M in {listed(rows, len(rows), 3)}." if rows else ""
            self.tell(f"With no M there is a point of value {number(value)}, better than any found as written.{where}")

    def look_near(self) -> None:
        free = self.free
        if free.point is None or free is self.written:
            return
        for z in better_points(free.in_floats, free.point, self.options, Clock(self.seconds(*_LOOKING_NEAR))):
            free.take_point(z)
            self.written.learn_from(free)
            self.announce(self.bare.sign * cost_at(self.bare, z))

    def exceeded_by_the_best_point(self) -> list[Excess]:
        """Nothing unless it beats every point that is known as written."""
        z = self.free.point
        if z is None or not self.beats_every_written_point(cost_at(self.bare, z)):
            return []
        return self.exceeded(self.written, list(map(exact, z.tolist())), tolerance=_CLEARLY)

    def find_values(self) -> None:
        """Each long proof gets half of the time that is left, so that one hard question does not starve the rest."""
        written, free = self.written, self.free
        written.prove(self.options, self.seconds(*_FIRST_TRY), Mode.PROOF)
        if not written.proof:
            self.ask_highs()
        free.take_point(written.point)
        if written.proof:
            free.prove(self.options, self.seconds(*_FIRST_TRY), Mode.PROOF)
        if not free.proof:
            self.look_near()
            watching = replace(self.options, callback=lambda step: self.announce(step.alpha))
            free.prove(self.options if written is free else watching, self.clock.remaining / 2)
        if written is not free:
            written.learn_from(free)
            written.prove(self.options, self.clock.remaining / 2)
            free.take_point(written.point)
        if free.proof:
            self.loosest.take_point(free.point)
            self.loosest.prove(self.options, self.clock.remaining / 2)

    def exceeded(
        self, narrower: _Question, z: Sequence[Fraction], has_optimum: bool = True, tolerance: float = 0.0
    ) -> list[Excess]:
        found = []
        for k, over in narrower.broken(z, tolerance).items():
            member, m = self.members[k], narrower.chosen[k] or 0.0
            value = over + exact(m) if member.line else (over + narrower.limits[k][1]) * member.floor.scale
            figures = rounded(value), rounded(over * member.floor.scale - exact(min(m, 0.0)))
            name, would_do = label(self.reading.model, member), _would_do(value) if has_optimum else None
            found.append(Excess(k, self.reading.row_name(member) or name, name, m, *figures, would_do))
        return found

    def is_rounding(self, row: Excess) -> bool:
        member = self.members[row.position]
        return row.excess <= QUOTIENT_ROUNDING * (abs(row.m) + abs(member.slack.side) * float(member.floor.scale))

    def modest_optimum(self, wider: _Question, narrower: _Question) -> list[Fraction]:
        """Multipliers are seldom unique, so look for the optimum that exceeds the limits by the least shares."""
        problem = wider.problem
        if problem.products or problem.has_row_products:
            return wider.exact_point()  # no linear row keeps their value
        first, shift = problem.n + problem.m, len(wider.levels)
        cost = problem.sign * np.concatenate([problem.c, problem.d])
        level, used = problem.sign * (exact_number(wider.figure) - exact(problem.constant)), np.flatnonzero(cost)
        rows, weights = [Affine((*used.tolist(), first), (*cost[used].tolist(), -1.0), 0.0)], [0.0]
        for k in sorted(narrower.limits.keys() - wider.limits.keys()):
            (columns, entries, side), limit = narrower.limits[k]
            placed = (column + shift * (column >= self.bare.n) for column in columns)
            rows.append(Affine((*placed, first + len(rows)), (*entries, -1.0), side + rounded(limit)))
            weights.append(float(f"{1 / max(rounded(limit) or narrower.chosen[k] or 0.0, 1e-6):.2g}"))
        bounds = [[with_room(level)] * 2, *[[0.0, np.inf]] * (len(rows) - 1)]
        objective = {"c": np.concatenate([np.zeros(problem.n), weights]), "d": np.zeros(problem.m), "constant": 0.0}
        question = extended(problem, rows, bounds, sense="min", **objective)
        seconds = min(max(_LEAST_SECONDS, _TIMES_THE_OPTIMUM * wider.proof.stats["seconds"]), self.clock.remaining / 2)
        modest = prove_closely(question, self.options, Clock(seconds), _given({**wider.levels, problem.n: level}))
        return _own_point(self.bare, question, modest) if modest.status is Status.OPTIMAL else wider.exact_point()

    def point_on_ray(self, wider: _Question, limited: Figure) -> list[Fraction]:
        """One that is better by 1 than the limits allow."""
        bare = self.bare

        def value(steps: int) -> Fraction:
            return bare.sign * bare.exact_value(*np.split(np.array(wider.exact_point(steps)), [bare.n]))

        target = value(0) if limited.value is None else bare.sign * exact_number(limited) - 1
        # The steps are whole, so that integers stay whole.
        slope = value(1) - value(0)
        steps = max(math.ceil((target - value(0)) / slope), 0) if slope < 0 else 1
        while value(steps) > target:
            steps *= 2
        return wider.exact_point(steps)

    def with_point(self, report: OwnAudit, z: Sequence[Fraction], exceeded: Sequence[Excess]) -> OwnAudit:
        point = self.bare.by_name(*np.split(np.array(list(map(rounded, z))), [self.bare.n]))
        return replace(report, exceeded=exceeded, better_point=point)

    def with_optimum(self, report: OwnAudit, wider: _Question, narrower: _Question) -> OwnAudit:
        has_optimum = wider.proof.objective is not None
        z = self.modest_optimum(wider, narrower) if has_optimum else self.point_on_ray(wider, narrower.figure)
        return self.with_point(report, z, self.exceeded(narrower, z, has_optimum))

    def with_best_point(self, report: OwnAudit) -> OwnAudit:
        """At a limit. One exact point with no M that beats the bound as written is enough for a verdict."""
        free, written = self.free, self.written
        if free.point is None or not (exceeded := self.exceeded_by_the_best_point()):
            return report
        report = self.with_point(report, list(map(exact, free.point.tolist())), exceeded)
        if written.bound is None and written.proof.status is not Status.INFEASIBLE:
            return report
        levels = [float(level) for level in free.levels.values()]
        alone = held(free.problem, np.insert(free.point, self.bare.n, levels), is_whole=True)
        seconds = max(self.clock.remaining, _LEAST_SECONDS)
        proof = prove_closely(alone, self.options, Clock(seconds), _given(free.levels))
        if proof.objective is None or proof.fragile:
            return report
        loss = math.inf if written.bound is None else rounded(self.bare.sign * (written.bound - proof.objective), -1)
        if loss <= 0:
            return report
        z = _own_point(self.bare, alone, proof)
        return replace(self.with_point(report, z, self.exceeded(written, z)), keeps_optimum=False, loss=loss)

    def with_doubts(self, report: OwnAudit) -> OwnAudit:
        """A doubtful limit is harmless if the optimum is the same without all of them."""
        reading = self.reading
        free, loosest = self.free, self.loosest
        are_harmless = loosest is free or keeps_answer(self.bare.sign, loosest.figure, free.figure)
        open_limits: Sequence[Member] = () if are_harmless else reading.doubtful
        if are_harmless is False:
            deciding = self.with_optimum(report, loosest, free)
            open_limits = [self.members[each.position] for each in deciding.exceeded] or reading.doubtful
            if report.keeps_optimum:
                # To offer a larger M would be to say that they are no real limits.
                report = replace(deciding, exceeded=[each._replace(would_do=None) for each in deciding.exceeded])
        unaudited = [Unaudited(str(reading.row_name(each)), each.m or 0.0) for each in (*open_limits, *reading.untried)]
        report = replace(report, unaudited=list(dict.fromkeys(unaudited)))
        return replace(report, keeps_optimum=None, loss=None) if report.keeps_optimum and unaudited else report

    def run(self) -> OwnAudit:
        self.find_values()
        free, written = self.free, self.written
        keeps_optimum, loss = compare_figures(self.bare, free.figure, written.figure)
        fragility = free.proof.fragility or written.proof.fragility
        report = OwnAudit(
            free.figure, self.options.big_m, written.figure, keeps_optimum, loss, reading=self.reading, m=self.m,
            fragility=fragility.reason if fragility else "",
            without_repeats=None if self.loosest is free or not free.proof else self.loosest.figure,
        )  # fmt: skip
        if keeps_optimum is False:
            report = self.with_optimum(report, free, written)
        elif not report.proved:
            report = self.with_best_point(report)
        is_rounding = bool(report.exceeded) and all(map(self.is_rounding, report.exceeded))
        report = self.with_doubts(report)
        if written is not self.loosest and (fragility or is_rounding):
            # The exact values stand. But a solver would see others, so the M is neither blamed nor passed.
            report = replace(report, keeps_optimum=None, fragility=report.fragility or _BY_ROUNDING)
        return report


def audit_own(problem: SingleLevel, options: Options, tell: Callable[[str], None] = lambda _: None) -> OwnAudit:
    """Every M is tried, whatever the reading has kept. `tell` hears of a better point as soon as there is one."""
    return _Auditor(problem, options, tell).run()
