"""Typed numbers that floats cannot tell apart, and searches that must keep their time limit."""

import time
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmpec_compare import Problem, Result, Status, certify, load, solve, verify
from lmpec_compare.methods.milp import pulp_adapter
from lmpec_compare.model import convexity
from tests.helpers.noisy import by_brute_force, draw_near_miss
from tests.helpers.small_games import with_idle_variables
from tests.modelling.pyomo_examples import singular_squares
from tests.support import FAULTS, close, file_id, pitfall, public_files

NUMBERS = FAULTS / "numbers"


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("knapsack-5e8", "39"),
        ("silent-miss-1e9", "-4"),
        ("thirds", "23"),
        ("leader-budget-1e9", "-8.24827"),
        ("own-certificate-refused", "8.1"),
        ("defined-variable", "175"),
    ],
)
def test_solve_and_certify_give_the_optimum(name, optimum):
    problem = load(NUMBERS / f"{name}.json")
    result, proof = solve(problem), certify(problem, gap=0)
    assert (result.status, result.objective) == ("optimal", close(Fraction(optimum)))
    assert (proof.proved, proof.objective) == (True, close(Fraction(optimum)))
    assert verify(problem, result, globally=True).ok


@given(data=st.data(), is_large=st.booleans())
def test_integers_that_miss_a_limit_by_one_give_the_answer_of_brute_force(data, is_large):
    problem = draw_near_miss(lambda options: data.draw(st.sampled_from(options)))
    optimum = by_brute_force(problem)
    problem = with_idle_variables(problem) if is_large else problem
    result, proof = solve(problem), certify(problem, gap=0)
    assert (result.status, result.objective) == ("infeasible" if optimum is None else "optimal", close(optimum))
    assert (proof.proved, proof.objective, proof.fragile) == (True, optimum, False)


def test_an_engines_optimum_that_the_referee_rejects_is_an_error(monkeypatch):
    problem = pitfall("big-m-cuts-off")
    far_off = Result(Status.OPTIMAL, 7.0, x=[-5.0] * problem.n, y=[-5.0] * problem.m)
    monkeypatch.setattr(pulp_adapter, "solve", lambda *_, **__: far_off)
    result = solve(problem, "bigm-pulp")
    assert (result.status, result.x, "the referee rejects this" in result.message) == ("error", None, True)


@pytest.mark.slow
@pytest.mark.parametrize("file", public_files("larger/knockouts-iJO1366-47-k2.json.gz"), ids=file_id)
def test_an_impossible_point_does_not_cost_a_checked_one(file):
    assert solve(load(file), time_limit=40).objective == close(2.313084)


@pytest.mark.parametrize("command", [solve, certify])
def test_a_search_that_cannot_finish_keeps_its_point_at_the_limit(command):
    start = time.monotonic()
    found = command(load(NUMBERS / "ceil10000.json"), time_limit=1)
    assert (found.x if command is solve else found.point) is not None
    # Far above the limit, so that only a phase with no clock fails this.
    assert time.monotonic() - start < 30


def test_the_form_of_a_dense_singular_objective_is_found_within_a_budget_of_work(monkeypatch):
    steps = []
    take = convexity.take_squares
    monkeypatch.setattr(convexity, "take_squares", lambda *given: steps.append(take(*given)) or steps[-1])
    result = solve(Problem.from_pyomo(*singular_squares()), time_limit=1)
    assert False in steps
    assert result.status in ("optimal", "limit")


def test_a_budget_that_doing_nothing_misses_by_one_is_met_otherwise():
    worth, unit = [1, 5, 3, 8, 5], 2 * 10**11
    rows = {"x": np.eye(5, 4), "y": np.eye(5), "upper": np.ones(5)}
    for entries in ([-unit, unit, -unit, unit], [-unit, unit + 1, -unit - 3, unit]):
        problem = Problem.from_follower(
            [0, 1, 1, 1],
            worth,
            follower={"sense": "max", "objective": worth, "bounds": [[0, 1]] * 5, "constraints": rows},
            constraints={"x": [entries], "upper": [-1]},
            bounds={"x": [[0, 1]] * 4},
            integers=["x1", "x2", "x3", "x4"],
        )
        assert solve(with_idle_variables(problem)).objective == by_brute_force(problem)
