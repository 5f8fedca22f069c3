"""A proof of the answer that was meant. Where the data is fragile, it is about the nearest data with that answer."""

import contextlib
import math
from dataclasses import replace
from typing import NamedTuple

from ...methods import resolve, run_method
from ...methods.table import DEFAULT_METHOD
from ...model.options import Options
from ...model.problem import Problem
from ...model.result import CONCLUSIVE, Result, Status, Triple
from ...model.values import Vector
from ...reformulate.noise import Moved, as_meant
from ...reformulate.shifting import shifted
from ...runtime.clock import Clock, Unfinished
from ...solver.proving.fragility import are_different, shifts_for
from .certificate import Proof
from .prover import certify_alone, certify_with


class Certified(NamedTuple):
    """`problem` is the one that the proof is about."""

    problem: Problem
    proof: Proof


def _point(result: Result) -> Triple | None:
    if result.x is None or result.y is None:
        return None
    return Triple(result.x, result.y, result.x[:0] if result.multipliers is None else result.multipliers)


def _nearest_data(meant: Moved, point: Triple | None) -> Moved:
    problem = meant.problem
    with contextlib.suppress(Unfinished):
        if point and problem.lifted is problem and (shifts := shifts_for(problem, point)):
            moved = shifted(problem, shifts)
            return Moved(moved.problem, meant.moves + moved.moves)
    return meant


def _agree(result: Result, proof: Proof, gap: float) -> bool:
    values = (math.inf if value is None else float(value) for value in (result.objective, proof.objective))
    return result.status is proof.status and not are_different(next(values), next(values), gap)


def certify_as_meant(problem: Problem, options: Options, start: Vector | None = None) -> Certified:
    clock = Clock(options.time_limit)
    proof = certify_with(problem, options, start=start)
    if not proof.fragile:
        return Certified(problem, proof)
    meant = as_meant(problem) or Moved(problem, [])
    options = replace(options, checkpoint=None)
    result = run_method(resolve(DEFAULT_METHOD), meant.problem, replace(options, time_limit=clock.remaining))
    nearest = _nearest_data(meant, _point(result))
    if nearest.moves and result.status in CONCLUSIVE:
        other = certify_alone(nearest.problem, replace(options, time_limit=clock.remaining))
        if _agree(result, other, options.gap):
            message = f"{other.message}; the problem is fragile, so this is about its data with {nearest}"
            return Certified(nearest.problem, other._with(message=message, _problem=nearest.problem))
    point = _point(result) if result.status is not Status.UNBOUNDED else None
    message = (
        f"not proved: no data near the given was found that has the answer as it was meant; as given, {proof.message}"
    )
    return Certified(meant.problem, Proof(False, message, point=point))
