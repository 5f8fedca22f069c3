"""Right answers that rounding, in the data or in print, must not get blamed."""

import numpy as np
import pytest

from lmpec_compare import Options, Problem, Result, certify, compare, solve, verify
from lmpec_compare.campaign.store import read_run
from lmpec_compare.referee.verdicts import cross_check
from lmpec_compare.testing import assert_globally_optimal
from tests.support import REFEREE_FAULTS, answer_to, awkward, cli_json, judge, path_of

FRAGILE = {"thirds": "y1 (upper)", "transport": "follower row 4", "tie": "the follower's cost of y1"}


def capped(cap, demand=1.0):
    """Three suppliers with one cap each must meet a demand."""
    follower = {"objective": [3, 2, 1], "bounds": [[0, cap]] * 3}
    follower["constraints"] = {"y": [[1, 1, 1]], "lower": [demand], "upper": [demand]}
    return Problem.from_follower([1], [1, 2, 3], follower=follower, bounds={"x": [[0, 1]]})


@pytest.mark.parametrize("name", FRAGILE)
@pytest.mark.parametrize("is_proved", [True, False])
def test_nobody_is_wrong_on_a_fragile_problem(name, is_proved, tmp_path):
    comparison = compare(awkward(name), certify=is_proved, out=tmp_path)
    (instance,) = comparison.instances
    assert comparison.ok
    assert {judgement.verdict for judgement in instance.results} == {"consistent"}
    assert instance.reference.fragile == read_run(tmp_path).instances[0].reference.fragile == is_proved
    assert comparison.to_dict()["instances"][0]["reference"]["fragile"] is is_proved
    for part in (FRAGILE[name], "e-17", "to mend the data"):
        assert part in instance.reference.reason
        assert part in instance.results[0].reason


@pytest.mark.parametrize("name", FRAGILE)
def test_solve_certify_and_verify_say_fragile(name):
    problem = awkward(name)
    result, proof = solve(problem), certify(problem)
    assert (result.status, proof.proved, proof.fragile) == ("optimal", True, True)
    for globally in (False, True):
        outcome = verify(problem, result, globally=globally)
        assert (outcome.verdict, outcome.fragile, outcome.optimal) == ("consistent", globally, None)
        assert all("fragile" in text for text in (result.message, proof.message, outcome.reason))
    assert_globally_optimal(problem, result)


def test_the_exact_answer_of_a_fragile_problem_is_right_too_and_a_poor_one_is_not():
    problem = awkward("thirds")
    third = [1 / 3] * 3
    claims = [Result("infeasible"), Result("optimal", 2), Result("optimal", 7), Result("optimal", x=[1], y=third)]
    verdicts = [judgement.verdict for judgement in judge(problem, *claims, proof=certify(problem))]
    assert verdicts == ["confirmed", "consistent", "wrong", "wrong"]


@pytest.mark.parametrize(("shortfall", "verdict"), [(1e-13, "consistent"), (1e-10, "wrong"), (1e-7, "wrong")])
def test_only_rounding_makes_a_problem_fragile(shortfall, verdict):
    problem = capped(0.25, demand=0.75 + shortfall)
    outcome = verify(problem, {"status": "optimal", "x": [0], "y": [0.25] * 3}, globally=True)
    assert (outcome.verdict, outcome.fragile) == (verdict, verdict == "consistent")
    assert solve(problem).status == ("optimal" if verdict == "consistent" else "infeasible")


def test_computed_coefficients_and_crossed_bounds_are_fragile_too():
    # y_k = x/3 in floats, and the three must add up to x.
    shares = {"x": [[-1 / 3]] * 3 + [[-1]], "y": [*np.eye(3), [1, 1, 1]], "lower": [0] * 4, "upper": [0] * 4}
    crossed = {"y": [[1], [1]], "lower": [0.1 * 3, None], "upper": [None, 0.3]}
    for problem in (
        Problem.from_follower([1], [0] * 3, follower={"constraints": shares}, bounds={"x": [[1, 2]]}),
        Problem.from_follower([], [1], follower={"objective": [1], "constraints": crossed}),
    ):
        result = solve(problem)
        assert (result.status, certify(problem).status) == ("optimal", "infeasible")
        assert "fragile" in result.message
        assert verify(problem, result, globally=True).verdict == "consistent"


def test_a_ray_whose_slope_is_all_rounding_blames_nobody():
    rows = {"x": [[1]], "y": [[-1]], "lower": [0], "upper": [0]}
    problem = Problem.from_equilibrium([0.3], [-0.1 * 3], bounds={"x": [[0, None]]}, constraints=rows)
    result, proof = solve(problem), certify(problem)
    assert (result.status, proof.status, proof.fragile) == ("optimal", "unbounded", True)
    assert judge(problem, result, proof=proof)[0].verdict == "consistent"


def nearly_opposite_rows(least):
    """The first two rows are opposite up to rounding, so multipliers of 1e15 can move y2. x2 is at least `least`."""
    return Problem.from_equilibrium(
        [2, 0],
        [-2.2, 1, -2 / 7],
        sense="max",
        bounds={"x": [[1, 4], [least, 1]]},
        A=[[1 / 7, -3 / 7], [-1.1, 3.3], [-1.1, -3.3]],
        B=[[0.3142857142857143, 0, 0.02040816326530612], [-2.42, 0, -0.15714285714285714], [-1.21, 0, 0]],
        b=[-1.857142857142857, 14.3, 2.2],
        P=[[0.4714285714285714, 0], [-1 / 21, -2 / 21], [0, 0]],
        Q=[
            [0.34571428571428575, 0.05238095238095238, -0.06734693877551019],
            [0, 0, -0.02040816326530612],
            [0.022448979591836733, 0, -0.0029154518950437313],
        ],
        q=[-2.357142857142857, -0.33333333333333326, -0.06122448979591836],
    )


def test_a_ray_that_only_the_rounding_of_its_multipliers_moves_makes_a_problem_fragile():
    problem = nearly_opposite_rows(-5)
    result, proof = solve(problem), certify(problem)
    assert (result.objective, proof.status, proof.fragile) == (pytest.approx(73 / 3), "unbounded", True)
    assert judge(problem, result, proof=proof)[0].verdict == "consistent"


def test_where_there_is_a_real_ray_too_solve_gives_that():
    problem = nearly_opposite_rows(None)
    result = solve(problem)
    assert result.status == "unbounded"
    assert result.ray.x[1] < -0.1
    assert judge(problem, result, proof=certify(problem))[0].is_right


def test_the_huge_multipliers_of_a_row_in_tiny_units_leave_a_ray_real():
    unit = 1e-12 / 3
    parts = {"A": [[-unit]], "B": [[unit]], "b": [0], "Q": [[1]], "q": [0], "bounds": {"x": [[0, None]]}}
    problem = Problem.from_equilibrium([1], [-1.0000000001], **parts)
    assert (solve(problem).status, certify(problem).fragile) == ("unbounded", False)


def test_a_cost_that_underflows_when_it_is_scaled_does_no_harm():
    problem = Problem.from_equilibrium([0], [-1e-320], A=[[-1e-9]], B=[[1]], b=[0], q=[1], bounds={"x": [[0, None]]})
    assert solve(problem).status == "unbounded"


@pytest.mark.parametrize("length", [1e-20, 1.0, 1e16])
def test_the_length_of_a_ray_does_not_change_its_verdict(length):
    """The two equations are the same up to rounding."""
    rows = {"x": [[1.1], [-1 / 3]], "y": [[-3.3], [1]], "lower": [0, 0], "upper": [0, 0]}
    problem = Problem.from_equilibrium([-1], [0], constraints=rows)
    ray = {"x": [3 * length], "y": [length]}
    result = Result.from_dict({"status": "unbounded", "x": [0], "y": [0], "ray": ray})
    assert judge(problem, result, proof=certify(problem))[0].verdict == "consistent"


def test_a_large_fragile_problem_is_told_as_one():
    rng, size = np.random.default_rng(1), 9
    sides = np.concatenate([part / part.sum() for part in rng.random((2, size))])
    on_y = np.vstack([np.repeat(np.eye(size), size, axis=1), np.tile(np.eye(size), size)])
    follower = {"objective": rng.random(size**2), "bounds": [[0, None]] * size**2}
    follower["constraints"] = {"y": on_y, "lower": sides, "upper": sides}
    result = solve(Problem.from_follower([], np.ones(size**2), follower=follower), "tuned-tree:highs")
    assert result.status == "optimal"
    assert "fragile" in result.message


def test_a_known_value_of_a_fragile_problem_stands():
    problem = Problem.from_dict(awkward("tie").to_dict() | {"known": {"status": "optimal", "objective": 100}})
    assert cross_check(problem, [], Options(), certify(problem)).known.verdict == "consistent"


def test_an_optimum_printed_to_six_digits_is_not_wrong():
    files = REFEREE_FAULTS / "six-digits.json", REFEREE_FAULTS / "six-digits.answer.json"
    outcome = cli_json("verify", *files)
    assert (outcome["verdict"], outcome["feasible"]) == ("consistent", True)
    assert "rounding explains" in outcome["reason"]
    assert_globally_optimal(awkward("six-digits"), answer_to("six-digits") | {"status": "optimal"})


@pytest.mark.parametrize("y", [[-1.6667, 2.3334], [-1.66668, 2.33333], [-1.6666712345678, 2.3333212345678]])
def test_a_point_further_off_than_its_digits_explain_is_wrong(y):
    outcome = verify(awkward("six-digits"), {"y": y})
    assert outcome.verdict == "wrong"
    assert "--tolerance" in outcome.reason
    assert verify(awkward("six-digits"), {"y": y}, tolerance=1e-4).ok


@pytest.mark.parametrize(
    ("name", "verdict"),
    [("unbounded-called-optimal", "consistent"), ("relaxation-feasible", "consistent"), ("big-m-cuts-off", "wrong")],
)
def test_infeasible_or_unbounded_claims_one_of_the_two(name, verdict, tmp_path):
    (tmp_path / "answer.sol").write_text("solution status: infeasible or unbounded\nno solution available\n")
    words = "verify", path_of(name), tmp_path / "answer.sol", "--global"
    assert cli_json(*words, code=int(verdict == "wrong"))["verdict"] == verdict


def test_a_printed_optimum_of_a_fragile_problem_blames_neither_itself_nor_the_exact_one():
    follower = {"objective": [0.1 * 3, 0.3], "bounds": [[0, None]] * 2}
    follower["constraints"] = {"y": [[3, 3]], "lower": [2], "upper": [2]}
    problem = Problem.from_follower([], [-1000, 0], constant=666, follower=follower)
    judged = judge(problem, Result("optimal", y=[0.666667, 0]), solve(problem), proof=certify(problem))
    assert [judgement.verdict for judgement in judged] == ["consistent", "consistent"]


def test_a_point_that_needs_rounding_but_changes_no_answer_makes_no_problem_fragile():
    problem = Problem.from_dict(awkward("tie").to_dict() | {"objective": {"y": [0, 0]}})
    for globally, verdict in ((False, "consistent"), (True, "confirmed")):
        outcome = verify(problem, {"y": [1, 0]}, globally=globally)
        assert (outcome.verdict, outcome.fragile) == (verdict, False)
        assert "is fragile" not in outcome.reason
