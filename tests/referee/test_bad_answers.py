"""Bad answers that a large number, in the problem or in the answer, must not get through."""

import math
from dataclasses import replace

import pytest

from lmpec_compare import InputError, Problem, Result, certify, compare, solve, verify
from lmpec_compare.testing import assert_feasible, assert_globally_optimal, assert_methods_agree
from tests.support import answer_to, awkward, pitfall

TRAP = pitfall("big-m-cuts-off")


@pytest.mark.parametrize("penalty", [1e7, 1e12])
@pytest.mark.parametrize("multipliers", [None, "given"])
def test_a_penalty_cost_does_not_excuse_a_poor_response(penalty, multipliers):
    document = awkward("penalty").to_dict()
    document["follower"]["objective"][2] = penalty
    answer = answer_to("penalty") | {"multipliers": multipliers and [0, 0, penalty - 5, 5]}
    outcome = verify(Problem.from_dict(document), answer, globally=True)
    assert (outcome.verdict, outcome.feasible, outcome.optimal) == ("wrong", False, False)
    assert "is violated by 5 at" in outcome.reason


def test_terms_that_cancel_do_not_make_a_poor_value_optimal():
    outcome = verify(awkward("cancel"), answer_to("cancel"), globally=True)
    assert (outcome.ok, outcome.feasible, outcome.optimal) == (False, True, False)


@pytest.mark.parametrize("size", [1e7, 1e9, 1e12, 1e15])
@pytest.mark.parametrize("excess", [100, 1e4])
def test_no_size_of_the_answer_gets_a_poor_value_through(size, excess):
    answer = {"status": "optimal", "x": [size + excess], "y": [size]}
    assert not verify(awkward("cancel"), answer, globally=True).optimal
    with pytest.raises(AssertionError):
        assert_globally_optimal(awkward("cancel"), answer)


@pytest.mark.parametrize("size", [1e7, 1e9, 1e12, 1e17])
def test_no_size_of_the_answer_gets_a_violated_row_confirmed(size):
    problem, answer = awkward("bigrow"), answer_to("bigrow") | {"x": [size, size]}
    outcome = verify(problem, answer, globally=True)
    assert outcome.verdict != "confirmed"
    assert not outcome.feasible
    assert not outcome.optimal
    assert "violated by 10 at margin" in outcome.reason
    for assertion in (assert_feasible, assert_globally_optimal):
        with pytest.raises(AssertionError, match="violated by 10 at margin"):
            assertion(problem, answer)


def test_a_large_answer_does_not_make_an_infeasible_problem_fragile():
    rows = {"x": [[1, -1], [1, -1]], "lower": [10, None], "upper": [None, 0]}
    outcome = verify(
        Problem.from_equilibrium([0, 0], [0], constraints=rows), {"x": [1e15, 1e15], "y": [0]}, globally=True
    )
    assert (outcome.verdict, outcome.fragile) == ("wrong", False)


def test_a_point_that_is_near_only_to_worse_points_is_not_optimal():
    # y <= 1e9·x lets y = 1 for x = 1e-9, but that x costs 2.
    rows = {"x": [[-1e9]], "y": [[1]], "upper": [0]}
    problem = Problem.from_equilibrium([2e9], [-1], bounds={"x": [[0, 1]], "y": [[0, 1]]}, constraints=rows)
    assert verify(problem, {"status": "optimal", "x": [0], "y": [1]}, globally=True).verdict == "wrong"


def test_a_point_given_by_name_is_checked():
    claim = {"status": "optimal", "objective": 102}
    assert verify(TRAP, claim | {"values": {"x1": 2, "y1": 100}}, globally=True).verdict == "confirmed"
    false = claim | {"values": {"x1": -7, "y1": 5}}
    assert "the bounds of x1" in verify(TRAP, false, globally=True).reason
    assert compare(TRAP, {"mine": lambda problem: false}).instances[0].results[0].verdict == "wrong"
    with pytest.raises(AssertionError, match="bounds of x1"):
        assert_globally_optimal(TRAP, false)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"x": [2], "y": [100], "values": {"x1": -7}}, "x1 is -7 here, but 2 in x"),
        ({"values": {"y1": 2}}, "no value for x1"),
        ({"values": {"x1": 2, "y1": "many"}}, "values.y1: expected a number"),
    ],
)
def test_values_that_contradict_the_point_or_lack_a_part_are_bad_input(given, message):
    answer = {"status": "optimal", **given}
    with pytest.raises(InputError, match=message):
        verify(TRAP, answer)
    (judged,) = compare(TRAP, {"mine": lambda problem: answer}).instances[0].results
    assert judged.verdict == "error"
    assert message in judged.reason


def test_the_names_that_we_add_to_a_result_follow_its_point():
    assert verify(TRAP, replace(solve(TRAP), y=[50], objective=None)).verdict == "wrong"


def test_only_our_own_default_m_is_excused(tmp_path):
    claim = {"status": "infeasible", "assumptions": ["my M is 10"]}
    for name in ("mine", "bigm-pulp"):
        comparison = compare(TRAP, {name: lambda problem: claim}, out=tmp_path / name)
        assert [judgement.verdict for _, judgement in comparison.findings] == ["cut_off"]
        assert "<failure" in (tmp_path / name / "junit.xml").read_text()
        assert "default M" not in (tmp_path / name / "report.html").read_text()


@pytest.mark.parametrize("name", ["big-m-cuts-off", "relaxation-feasible"])
def test_a_bare_word_is_no_agreement(name):
    with pytest.raises(AssertionError):
        assert_methods_agree(pitfall(name), [lambda problem: {"status": "optimal"}])


@pytest.mark.parametrize("objective", [math.inf, -math.inf])
@pytest.mark.parametrize("point", [{}, {"x": [2], "y": [100]}])
def test_an_infinite_optimum_is_wrong(objective, point):
    result = Result("optimal", objective, **point)
    with pytest.raises(AssertionError, match="inf"):
        assert_globally_optimal(TRAP, result)
    assert compare(TRAP, {"mine": lambda problem: result}).instances[0].results[0].verdict == "wrong"


def test_a_follower_that_is_nonconvex_in_its_last_digit_is_refused():
    with pytest.raises(InputError, match="nonconvex"):
        awkward("nonconvex")


def test_a_follower_that_only_rounding_keeps_from_being_convex_is_solved_but_never_proved():
    third = 1 / 3
    follower = {"Q": [[1, third], [third, 0.11111111111111108]], "bounds": [[0, 1], [0, 1]]}
    with pytest.warns(UserWarning, match="convex only up to rounding"):
        problem = Problem.from_follower([], [1, 1], follower=follower)
    assert solve(problem).objective == 0
    assert "convex only up to rounding" in certify(problem).message
    assert not certify(problem)


@pytest.mark.parametrize(
    ("name", "status", "value"), [("wide-value", "optimal", -16), ("wide-status", "infeasible", None)]
)
def test_solve_is_right_on_entries_that_span_twelve_orders(name, status, value):
    result = solve(awkward(name))
    assert (result.status, result.objective, result.message) == (status, value, "")


def thirds_apart(lower, upper, most=None):
    rows = {"x": [[1 / 3, -1 / 3]] * 2, "lower": [lower, None], "upper": [None, upper]}
    return Problem.from_equilibrium([1, 1], [0], bounds={"x": [[0, most]] * 2}, constraints=rows)


def test_a_fragile_problem_does_not_excuse_a_poor_point():
    outcome = verify(thirds_apart(0.1 * 3, 0.3, 100), {"x": [50.9, 50], "y": [0]}, globally=True)
    assert (outcome.verdict, outcome.fragile) == ("wrong", True)
    assert outcome.gap == pytest.approx(100 / 1.9)


def test_a_large_answer_does_not_turn_a_real_violation_into_rounding():
    outcome = verify(thirds_apart(1, 1 - 1e-7), {"x": [100003, 100000], "y": [0]}, globally=True)
    assert (outcome.verdict, outcome.fragile) == ("wrong", False)


@pytest.mark.parametrize("claim", [{"objective": 6}, {"objective": 14}, {"status": "limit", "bound": 14}])
def test_a_penalty_on_a_variable_at_zero_excuses_no_false_number(claim):
    problem = Problem.from_equilibrium([1, 1e7], [0], bounds={"x": [[10, 1000], [0, 10]]})
    assert verify(problem, {"status": "optimal", "x": [10, 0], "y": [0]} | claim, globally=True).verdict == "wrong"
