"""What is established about a problem, whatever anyone claims."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..display import number as show
from ..feasibility.fragility import Fragility
from ..lp.rational.simplex import rounded
from ..model.problem import Problem
from ..model.result import Status
from ..model.values import Vector
from .proof.certificate import Proof

_COORDINATES_SHOWN = 6


class Witness(NamedTuple):
    """A point (x, y) with an exactly feasible one beside it. `value` is a minimum: -inf if it has such a ray too."""

    source: str
    value: float
    point: Vector


@dataclass(frozen=True)
class Evidence:
    """As a minimum, the optimum lies in [lower, upper]; +inf is infeasible and -inf unbounded. `point` attains `upper`.

    With a `fragility`, this holds for the problem whose data has changed in its last digits.
    """

    lower: float = -math.inf
    upper: float = math.inf
    proved: Status | None = None
    description: str = ""
    point: Vector | None = None
    fragility: Fragility | None = None


def _at(problem: Problem, point: Vector | None) -> str:
    if point is None or len(point) > _COORDINATES_SHOWN:
        return ""
    return f" ({', '.join(f'{name} = {show(value)}' for name, value in zip(problem.x_names + problem.y_names, point))})"


def from_proof(problem: Problem, proof: Proof) -> Evidence:
    if proof.objective is None or proof.bound is None:
        value = math.inf if proof.status is Status.INFEASIBLE else -math.inf
        return Evidence(value, value, proof.status, f"the problem is proved {proof.status}")
    attained, bound = rounded(proof.objective), rounded(proof.bound)
    point = None if proof.point is None else np.concatenate(proof.point[:2])
    description = f"a point of value {show(attained)}{_at(problem, point)} is proved optimal"
    if show(attained) != show(bound):
        description += f" to within {abs(attained - bound) * 1.05:.2g}"
    return Evidence(problem.sign * bound, problem.sign * attained, proof.status, description, point)


def from_witnesses(problem: Problem, witnesses: Sequence[Witness]) -> Evidence:
    if not witnesses:
        return Evidence()
    best = min(witnesses, key=lambda witness: witness.value)
    if best.value == -math.inf:
        return Evidence(upper=-math.inf, description=f"a checked ray from {best.source} shows the problem unbounded")
    value = show(problem.sign * best.value)
    description = f"a checked point of value {value}{_at(problem, best.point)} comes from {best.source}"
    return Evidence(upper=best.value, description=description, point=best.point)


def from_fragility(fragility: Fragility, others: Sequence[Fragility]) -> Evidence:
    """Rounding excuses an answer, but not from a better one that a change of the same rows allows."""
    rivals = (other for other in others if other.rows <= fragility.rows or fragility.rows <= other.rows)
    best = min([fragility, *rivals], key=lambda rival: rival.value)
    return Evidence(best.value, best.value, None, best.reason, fragility=best)
