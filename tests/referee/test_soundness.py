"""The referee in both directions, and the default method, on numbers that are hard on floating point."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from lmpec_compare import Problem, Result, certify, solve, verify
from lmpec_compare.feasibility import nearby
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.generators.small_problems import seeded
from lmpec_compare.runtime.clock import LimitReached
from lmpec_compare.solver import solve as solver
from tests.helpers.awkward import KINDS, wide_range
from tests.helpers.soundness import STYLES, false_answer, is_bad, printed, spoilt
from tests.support import awkward, judge, pitfall

kinds = pytest.mark.parametrize("kind", KINDS)


def drawing(data):
    return lambda options: data.draw(st.sampled_from(options))


@kinds
@given(data=st.data())
def test_an_exact_optimum_is_never_wrong_however_it_is_printed(kind, data):
    problem = KINDS[kind](drawing(data))
    proof = certify(problem, gap=0)
    assume(proof.status == "optimal")
    answers = [printed(proof, style) for style in STYLES]
    for judgement in judge(problem, *answers, replace(answers[0], multipliers=None), proof=proof):
        assert judgement.verdict in ("confirmed", "consistent"), judgement.reason


@kinds
@given(data=st.data())
def test_a_point_spoilt_by_well_over_the_tolerance_never_passes(kind, data):
    problem = KINDS[kind](drawing(data))
    proof = certify(problem, gap=0)
    answer = spoilt(problem, proof, drawing(data))
    assume(is_bad(problem, proof, np.concatenate([answer.x, answer.y])))
    (judgement,) = judge(problem, answer, proof=proof)
    assert not judgement.is_right, judgement.reason
    assert judgement.verdict != "confirmed"


@kinds
@given(data=st.data())
def test_solve_gives_the_proved_answer(kind, data):
    problem = KINDS[kind](drawing(data))
    result, proof = solve(problem), certify(problem, gap=0)
    assert result.status != "limit"
    assert not false_answer(result, proof)
    assert judge(problem, result, proof=proof)[0].verdict in ("confirmed", "consistent")


def test_the_soaks_own_test_sees_a_false_answer():
    problem = pitfall("big-m-cuts-off")
    result, proof = solve(problem), certify(problem)
    assert false_answer(replace(result, objective=101), proof)
    assert false_answer(replace(result, status="infeasible"), proof)


@pytest.mark.parametrize("seed", range(6))
def test_wide_numbers_are_solved_exactly_beyond_the_smallest_sizes(seed):
    document = generate("paper", Size(14, 3, 4, 2), seed).to_dict()
    rng = np.random.default_rng(seed)
    B = np.array(document["equilibrium"]["B"], dtype=float)
    document["equilibrium"]["B"] = np.round(B * 10.0 ** rng.choice([0] * 10 + [-6, 6], B.shape), 6)
    problem = Problem.from_dict(document)
    result = solve(problem, "tuned-tree:highs")
    assert result.stats["exact"]
    assert not false_answer(result, certify(problem, gap=0))


def test_where_wide_numbers_need_exact_arithmetic_and_it_is_too_dear_solve_claims_nothing(monkeypatch):
    def too_dear(search):
        raise LimitReached("too dear")

    monkeypatch.setattr(solver.ExactSearch, "tree", too_dear)
    wide = [problem for seed in range(10) if solver._is_doubtful(problem := wide_range(seeded(seed)))]
    assert len(wide) >= 5
    assert {solve(problem).status for problem in (awkward("wide-value"), *wide)} == {"limit"}


def test_where_exact_arithmetic_is_too_dear_the_check_falls_back_on_floating_point(monkeypatch):
    monkeypatch.setattr(nearby, "MOST_EXACT_ENTRIES", 0)
    assert verify(awkward("penalty"), {"y": [0, 100, 0]}, globally=True).verdict == "confirmed"
    assert verify(awkward("penalty"), {"y": [100, 0, 0]}).verdict == "wrong"
    assert verify(awkward("thirds"), {"x": [0], "y": [1 / 3] * 3}, globally=True).verdict == "consistent"


@pytest.mark.parametrize(
    ("kind", "seed"), [("computed", 1000135), ("large values", 1000506), ("large values", 1000650)]
)
def test_a_ray_may_raise_a_multiplier_that_is_zero_at_its_point(kind, seed):
    problem = KINDS[kind](seeded((kind, seed)))
    result = solve(problem)
    assert result.status == "unbounded"
    assert judge(problem, result, proof=certify(problem))[0].verdict == "confirmed"


def test_a_point_that_needs_typed_numbers_to_change_does_not_pass():
    problem = KINDS["large values"](seeded(("large values", 5540)))
    (judgement,) = judge(problem, Result("optimal", x=[-0.001], y=[1e8, 3e8, 3e8]), proof=certify(problem))
    assert (judgement.verdict, judgement.is_right) == ("wrong", False)


def test_solve_does_not_stop_at_the_very_edge_of_its_gap():
    # A vertex that is exactly one gap worse than the optimum, by its own value, is more than that by the optimum's.
    problem = KINDS["wide-range"](seeded(("wide-range", 31782)))
    assert solve(problem).objective == pytest.approx(float(certify(problem, gap=0).objective), rel=1e-8)
