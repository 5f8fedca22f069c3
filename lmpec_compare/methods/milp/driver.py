"""Run a reformulation on an engine, around the faults that engines are known to have."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...lp.data import Fixing
from ...model.labels import column_label, needs_bounds
from ...model.options import Options
from ...model.problem import Problem
from ...model.residuals import check_triple, first_failure
from ...model.result import Result, Status
from ...model.values import Vector
from ...relaxation.kkt import Kkt
from ...relaxation.quadratic.columns import coordinates_of, flat_rows
from ...runtime.clock import Clock, LimitReached, Unfinished
from ...runtime.processes import facts_of_output
from ...solver.patterns import Polished
from ...solver.run import Run
from . import model as models
from . import statistics
from .big_m import choose_limits
from .dualised import choose_bounds, dualised, within
from .duality import with_strong_duality
from .engine import Answer, Engine, Outcome, Settings, Unsupported
from .model import Model

# Engines scale well-behaved models better than we do, so only those beyond this range are balanced.
_WELL_SCALED = 1e-5, 1e5
# The part of the remaining time that the root bound may take from the engine.
_ROOT_SHARE = 0.2


class _EngineFailed(Exception):
    pass


class _Driver:
    def __init__(self, run: Run, engine: Engine) -> None:
        self.run, self.engine = run, engine
        sizes = np.abs(run.unscaled.matrix.data)
        self.kkt = run.unscaled if ((sizes >= _WELL_SCALED[0]) & (sizes <= _WELL_SCALED[1])).all() else run.kkt
        # The region that the model describes, for solving a pattern again; and the same with any added rows.
        self.region = self.relaxed = run.kkt
        self.assumptions: tuple[str, ...] = ()
        self.is_big_m = False
        self.nodes: list[int | None] = []
        self.root_seconds = 0.0

    def add_duality(self) -> None:
        if found := with_strong_duality(self.run):
            self.kkt, self.relaxed = found[self.kkt is self.run.kkt], found[1]

    def solve(self, form: str) -> Result:
        if form == "bigm":
            return self.solve_big_m()
        if form == "duality":
            return self.solve_dualised()
        model = models.sos1(self.kkt) if form == "sos1" else models.indicator(self.kkt)
        self.describe(model)
        if self.has_improving_ray() and (result := self.look_for_unbounded()):
            return result
        return self.optimise(model)

    def describe(self, model: Model) -> None:
        """The root bound comes first, since it tells most where the engine then uses up the time."""
        clock = Clock(_ROOT_SHARE * self.run.clock.remaining)
        bound = statistics.root_bound(model, clock)
        self.root_seconds = clock.elapsed
        self.run.stats |= statistics.size(model)
        self.run.stats |= {"root_bound": None if bound is None else self.kkt.problem.sign * bound + 0.0, "nodes": None}

    def solve_big_m(self) -> Result:
        limits = choose_limits(self.run.kkt, self.run.options.big_m, self.run.clock)
        self.assumptions, self.is_big_m = limits.assumptions, True
        self.region, self.relaxed = _within(self.run.kkt, limits.values), _within(self.relaxed, limits.values)
        model = models.big_m(self.kkt, limits.values / self.kkt.member_unit)
        return self.solve_within_limits(model, limits.counts)

    def solve_dualised(self) -> Result:
        run = self.run
        bounds = choose_bounds(run.unscaled, run.kkt, run.options.big_m, run.clock)
        self.assumptions, self.is_big_m = bounds.assumptions, True
        self.region, self.relaxed = within(run.kkt, bounds), dualised(run.kkt, bounds, is_scaled=True)
        self.kkt = self.relaxed if self.kkt is run.kkt else dualised(run.unscaled, bounds, is_scaled=False)
        return self.solve_within_limits(models.relaxation(self.kkt), bounds.counts)

    def solve_within_limits(self, model: Model, counts: dict[str, float]) -> Result:
        self.describe(model)
        self.run.stats |= counts
        if not self.has_improving_ray():
            return self.optimise(model)
        # The binaries and all that they multiply are bounded, so this ray keeps any choice of them. Only feasibility is
        # in question.
        return self.unbounded_if_feasible(model.without_objective()) or self.result(Status.INFEASIBLE)

    def has_improving_ray(self) -> bool:
        relaxed = self.relaxed
        self.require_bounded_factors()
        flat = flat_rows(relaxed)
        lower, upper = (np.pad(ends, (0, flat.shape[0])) for ends in (relaxed.lower, relaxed.upper))
        matrix = sparse.vstack([relaxed.matrix, flat], format="csr")
        return self.run.new_lp(matrix, relaxed.cost).improving_ray(lower, upper) is not None

    def require_bounded_factors(self) -> None:
        """Otherwise a nonconvex objective could fall along a ray that no LP finds, and engines then make up a value."""
        relaxed, problem = self.relaxed, self.kkt.problem
        if not problem.is_nonconvex:
            return
        lp = self.run.new_lp(relaxed.matrix, relaxed.cost)

        def is_open(column: int, sign: float) -> bool:
            lp.set_cost(sign * np.eye(1, relaxed.width, column)[0])
            return lp.improving_ray(relaxed.lower, relaxed.upper) is not None

        names = [column_label(problem, k) for k in problem.objective.factors if is_open(k, 1.0) or is_open(k, -1.0)]
        if names:
            raise Unsupported(needs_bounds(names))

    def look_for_unbounded(self) -> Result | None:
        if self.run.new_lp().solve(self.region.lower, self.region.upper).value == math.inf:
            return self.result(Status.INFEASIBLE, message="the relaxation is infeasible")
        if not self.engine.searches_unbounded_relaxations:
            raise Unsupported(f"the relaxation is unbounded, and {self.engine.name}'s SOS1 search is unreliable there")
        return self.unbounded_if_feasible(models.point_and_ray(self.kkt))

    def unbounded_if_feasible(self, model: Model) -> Result | None:
        for strict in (False, True):
            answer = self.ask(model, strict)
            if answer.outcome is Outcome.INFEASIBLE_OR_UNBOUNDED:
                return None
            if answer.columns is None:
                raise LimitReached(self.stop_reason())
            polished = self.polish(model, answer.columns)
            if polished and polished.ray:
                self.assumptions = ()  # a checked ray rests on nothing
                return self.result(Status.UNBOUNDED, point=polished.point, ray=polished.ray)
        raise LimitReached(f"leak: {self.engine.name} found an unbounded pattern that its own LP does not confirm")

    def ask(self, model: Model, strict: bool = False) -> Answer:
        self.run.clock.check()
        # Engines stop on a relative or an absolute gap; half of ε for each keeps within ε(|α| + 1).
        answer = self.engine.solve(model, Settings(self.run.clock.remaining, self.run.options.gap / 2, strict))
        self.nodes.append(answer.nodes)
        self.run.stats["nodes"] = None if None in self.nodes else sum(filter(None, self.nodes))
        if answer.outcome is Outcome.FAILED:
            raise _EngineFailed(answer.message)
        if answer.outcome is Outcome.INFEASIBLE_OR_UNBOUNDED:
            self.run.clock.check()  # an engine that is stopped in its first LP may call that LP infeasible
        return answer

    def optimise(self, model: Model, leak: str = "") -> Result:
        """`leak` describes a first attempt that did not hold up; the second is made with strict tolerances."""
        answer = self.ask(model, strict=bool(leak))
        if answer.outcome is Outcome.INFEASIBLE_OR_UNBOUNDED:
            return self.settle(model, leak)
        if answer.columns is None:
            return self.result(Status.LIMIT, bound=answer.bound, message=self.stop_reason())
        claimed = model.value(answer.columns)
        bound = min(answer.bound, claimed)
        try:
            polished = self.polish(model, answer.columns)
        except Unfinished as limit:
            raw = self.kkt.triple(answer.columns)
            is_feasible = not first_failure(check_triple(self.kkt.problem, raw, self.run.options.tolerance))
            return self.result(Status.LIMIT, point=raw if is_feasible else None, bound=bound, message=str(limit))
        point = polished.point if polished else None
        if polished and polished.ray:
            return self.result(Status.UNBOUNDED, point=point, ray=polished.ray)
        problem, options = self.kkt.problem, self.run.options
        value = problem.sign * problem.value(point.x, point.y) if point else math.inf
        if answer.outcome is Outcome.LIMIT:
            return self.result(Status.LIMIT, point=point, bound=bound, message=self.stop_reason())
        room = (options.gap + options.tolerance) * (min(abs(claimed), abs(value)) + 1)
        if value < bound - room and not self.is_big_m:
            return self.engine_claim(answer.columns, bound, f"its own pattern reaches {problem.sign * value:.9g}")
        if value <= bound + room:
            # A bound that the point beats by more than rounding is the engine's fault, and stays in view.
            bound = min(bound, value) if value >= bound - room else bound
            return self.result(Status.OPTIMAL, point=point, bound=bound, message=leak)
        actual = f"gives {problem.sign * value:.9g}" if point else "is infeasible"
        found = f"leak: {self.engine.name} reported {problem.sign * claimed:.9g}, but its pattern {actual}"
        if not leak:
            return self.optimise(model, found + "; solved again with a strict tolerance")
        if point is None and not self.is_big_m:
            return self.engine_claim(answer.columns, bound, "its own pattern is infeasible")
        return self.result(Status.LIMIT, point=point, bound=bound, message=found)

    def polish(self, model: Model, columns: Vector) -> Polished | None:
        kkt = self.kkt
        near = coordinates_of(kkt, np.concatenate(kkt.triple(columns))) if kkt.problem.is_quadratic else None
        return self.run.solve_pattern(self.region, _pattern(model, columns), np.round(columns[kkt.integers]), near=near)

    def engine_claim(self, columns: Vector, bound: float, doubt: str) -> Result:
        """No M explains this answer. It is passed on as the engine gave it, for the referee to judge."""
        message = f"{self.engine.name} says optimal, but {doubt}"
        return self.result(Status.OPTIMAL, point=self.kkt.triple(columns), bound=bound, message=message)

    def settle(self, model: Model, message: str) -> Result:
        """The model is known to be bounded, and without an objective it cannot look otherwise."""
        answer = self.ask(model.without_objective(), strict=bool(message))
        if answer.outcome is Outcome.INFEASIBLE_OR_UNBOUNDED:
            return self.result(Status.INFEASIBLE, message=message)
        if answer.columns is None:
            raise LimitReached(self.stop_reason())
        polished = self.polish(model, answer.columns)
        message = f"{self.engine.name} said infeasible or unbounded of a bounded model, and then found a point"
        return self.result(Status.LIMIT, point=polished and polished.point, message=message)

    def stop_reason(self) -> str:
        return f"{self.engine.name} stopped early, with {self.run.clock.elapsed:.3g} of {self.run.clock.limit:g} s used"

    def result(self, status: Status, **more: object) -> Result:
        if self.root_seconds:
            # The method did not need that LP, so it is left out of the time by which methods are compared.
            self.run.stats |= {"seconds": self.run.clock.elapsed - self.root_seconds, "root_seconds": self.root_seconds}
        return self.run.result(status, assumptions=self.assumptions, **more)  # type: ignore[arg-type]


def _pattern(model: Model, columns: Vector) -> Fixing:
    if model.binaries:
        return np.round(columns[model.binaries]).astype(np.int8)
    return np.asarray(np.abs(columns[model.pairs]).argmin(axis=1), dtype=np.int8)


def _within(kkt: Kkt, limits: Vector) -> Kkt:
    lower, upper = kkt.lower.copy(), kkt.upper.copy()
    ends, rising = kkt.origin + kkt.direction * limits / kkt.member_unit, kkt.direction > 0
    np.minimum.at(upper, kkt.member[rising], ends[rising])
    np.maximum.at(lower, kkt.member[~rising], ends[~rising])
    return replace(kkt, lower=lower, upper=upper)


def solve(problem: Problem, options: Options, form: str, engine: Engine, has_duality: bool = False) -> Result:
    run = Run(problem, options)
    run.engine, run.version = engine.name, engine.version
    driver = _Driver(run, engine)
    try:
        if has_duality:
            driver.add_duality()
        return driver.solve(form)
    except Unsupported as reason:
        return driver.result(Status.UNSUPPORTED, message=str(reason))
    except Unfinished as limit:
        return driver.result(Status.LIMIT, message=str(limit))
    except _EngineFailed as failure:
        run.stats |= facts_of_output(str(failure))
        return driver.result(Status.ERROR, message=f"{engine.name} failed: {failure}")
