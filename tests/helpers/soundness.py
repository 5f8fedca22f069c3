"""The referee and the default method on trial themselves, against certificates. For our own properties and soak."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lmpec_compare.generators.small_problems import Draw
from lmpec_compare.lp.rational.simplex import rounded
from lmpec_compare.model.options import Options
from lmpec_compare.model.problem import Problem
from lmpec_compare.model.result import CONCLUSIVE, FAULTS, Result, Status
from lmpec_compare.model.values import Vector
from lmpec_compare.referee.proof.certificate import Proof
from lmpec_compare.referee.proof.noisy_data import certify_as_meant
from lmpec_compare.referee.proof.prover import certify, least_gap, prove
from lmpec_compare.referee.solving import solve
from lmpec_compare.referee.verdicts import cross_check
from lmpec_compare.reformulate.noise import solved_as_meant
from lmpec_compare.runtime.clock import Clock
from lmpec_compare.solver import solve as solver
from lmpec_compare.solver.tuning import DEFAULT_TUNING, Tuning
from tests.helpers.noisy import by_brute_force, with_noise
from tests.helpers.small_games import with_idle_variables

STYLES = (".6g", ".6f", ".8g", ".6e", ".17g")
# An answer is bad beyond doubt if no optimum lies within this share of it: a hundred tolerances.
_WELL_OVER = 1e-4
_FINE_GAP = 1e-7


def false_answer(result: Result, proof: Proof) -> str:
    """How a result contradicts the certificate, unless it warned that the problem is fragile."""
    if result.status not in CONCLUSIVE or (proof.fragile and "fragile" in result.message):
        return ""
    if result.status is not proof.status:
        return f"{result.status}, but {proof.message}"
    if result.objective is not None and proof.objective is not None:
        optimum = rounded(proof.objective)
        if abs(result.objective - optimum) > Options.gap * (abs(optimum) + 1):
            return f"{result.objective}, but {proof.message}"
    return ""


def printed(proof: Proof, style: str) -> Result:
    """The exact optimum as a solver would print it."""
    assert proof.point is not None
    assert proof.objective is not None
    x, y, multipliers = ([float(f"{value:{style}}") for value in part] for part in proof.point)
    value = float(f"{rounded(proof.objective):{style}}")
    return Result.from_dict({"status": "optimal", "objective": value, "x": x, "y": y, "multipliers": multipliers})


def spoilt(problem: Problem, proof: Proof, draw: Draw) -> Result:
    """The optimum, or any point where there is none, with one coordinate moved by a thousand tolerances or more."""
    z = np.concatenate(proof.point[:2]) if proof.point else np.zeros(problem.n + problem.m)
    k = draw(range(len(z)))
    z[k] += draw([1, -1]) * draw([1e-3, 1e-2, 1.0]) * max(abs(z[k]), 1.0)
    return Result(Status.OPTIMAL, x=z[: problem.n], y=z[problem.n :])


def is_bad(problem: Problem, proof: Proof, z: Vector) -> bool:
    """By a certificate of the problem inside a box around the point, which owes nothing to the feasibility check."""
    if proof.objective is None:
        return not proof.fragile
    reach, box = _WELL_OVER * np.maximum(np.abs(z), 1.0), np.vstack([problem.x_bounds, problem.y_bounds])
    box = np.column_stack([np.maximum(box[:, 0], z - reach), np.minimum(box[:, 1], z + reach)])
    if (box[:, 0] > box[:, 1]).any():
        return True
    boxed = replace(problem, x_bounds=box[: problem.n], y_bounds=box[problem.n :])
    inside = certify(boxed, gap=least_gap(boxed))
    if not inside or inside.fragile or proof.fragile:
        return False
    optimum = rounded(proof.objective)
    values = (
        problem.value(z[: problem.n], z[problem.n :]),
        np.inf if inside.objective is None else rounded(inside.objective),
    )
    return any(abs(value - optimum) > _WELL_OVER * (abs(optimum) + 1) for value in values)


def _agree(one: Proof, other: Proof) -> bool:
    """Their brackets meet. At gap 0 that is the same rational."""
    ends = [sorted(end for end in (proof.objective, proof.bound) if end is not None) for proof in (one, other)]
    return one.status is other.status and (not ends[0] or max(ends[0][0], ends[1][0]) <= min(ends[0][1], ends[1][1]))


def _tuned(problem: Problem, options: Options, engine: str, tuning: Tuning) -> Result:
    return solved_as_meant(problem, partial(solver.solve, options=options, engine=engine, tuning=tuning))


def outcomes(
    problem: Problem, draw: Draw, engine: str = "auto", tuning: Tuning = DEFAULT_TUNING
) -> Iterator[tuple[str, str]]:
    """What happened on one problem, each with its details. The kinds that start with "false" are defects.

    Small problems reach most searches only by their name or by a `tuning`. Those then make a second certificate.
    """
    proof = certify(problem, gap=least_gap(problem))
    is_tuned = tuning is not DEFAULT_TUNING
    method = f"tuned-tree:{engine}"
    result = solve(problem, partial(_tuned, engine=engine, tuning=tuning) if is_tuned else method)
    if not proof:
        yield "not proved", proof.message
        return
    if engine != "auto" or is_tuned:
        second = prove(
            problem, Options(gap=least_gap(problem)), Clock(Options.time_limit), engine=engine, tuning=tuning
        )
        if not second or second.stats.get("restarted"):
            yield "not proved", second.message
        elif not _agree(proof, second):
            yield "false answer", f"{second.message}, but {proof.message}"
    yield "fragile" if proof.fragile else str(proof.status), ""
    if result.status not in CONCLUSIVE:
        yield "no answer", result.message
    if error := false_answer(result, proof):
        yield "false answer", error
    right = [result, *([printed(proof, draw(STYLES))] if proof.status is Status.OPTIMAL else [])]
    bad = spoilt(problem, proof, draw)
    *judged, of_bad = cross_check(problem, [*right, bad], Options(), proof).judgements
    for judgement in judged:
        yield "false blame" if judgement.verdict in FAULTS else "right answer", judgement.reason
    assert bad.x is not None
    assert bad.y is not None
    if of_bad.verdict in FAULTS:
        yield "spoilt and refuted", ""
    elif of_bad.is_right and is_bad(problem, proof, np.concatenate([bad.x, bad.y])):
        yield "false pass", f"{bad.x}, {bad.y}: {of_bad.reason}"
    else:
        yield "spoilt but still optimal" if of_bad.is_right else "spoilt and not passed", of_bad.reason


def _claim(proof: Proof) -> Result:
    value = None if proof.objective is None else rounded(proof.objective)
    return Result(proof.status or Status.LIMIT, value, message=proof.message)


def outcomes_with_noise(
    clean: Problem, draw: Draw, engine: str = "auto", tuning: Tuning = DEFAULT_TUNING
) -> Iterator[tuple[str, str]]:
    """Those of a noisy copy, for which `solve` and the Pyomo solver's proof must give the clean problem's answer."""
    noisy, truth = with_noise(clean, draw), certify(clean, gap=least_gap(clean))
    yield from outcomes(noisy, draw, engine, tuning)
    proof = certify_as_meant(noisy, Options(gap=_FINE_GAP)).proof
    if not proof:
        yield "not proved", proof.message
    for result in (solve(noisy, f"tuned-tree:{engine}"), _claim(proof)):
        if truth and (error := false_answer(result, truth)):
            yield "false answer", f"with noise {error}"


def outcomes_of_a_near_miss(
    problem: Problem, draw: Draw, engine: str = "auto", tuning: Tuning = DEFAULT_TUNING
) -> Iterator[tuple[str, str]]:
    """Those of a problem from `draw_near_miss`, whose certificate must give the answer of brute force."""
    optimum = by_brute_force(problem)
    problem = with_idle_variables(problem) if draw([False, True]) else problem
    yield from outcomes(problem, draw, engine, tuning)
    proof = certify(problem, gap=0)
    if proof and (proof.fragile or proof.objective != optimum):
        yield "false answer", f"{optimum} by brute force, but {proof.message}"
