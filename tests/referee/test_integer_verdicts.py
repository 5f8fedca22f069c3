"""The referee on an integer follower: a point is feasible only if no better response exists."""

import itertools
import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

from lmpec_compare import Options, Problem, Result, certify, compare, save, solve, verify
from lmpec_compare.generators.small_problems import seeded
from lmpec_compare.hunting.hunter import Hunter
from lmpec_compare.methods import resolve
from lmpec_compare.methods.external import Command
from lmpec_compare.referee.judgement import Judgement
from lmpec_compare.runtime.clock import LimitReached
from lmpec_compare.solver.proving.best_response import BestResponse, BestResponses
from lmpec_compare.solver.proving.milp_leaves import MilpLeaves
from lmpec_compare.strategies import integer_follower_problems
from lmpec_compare.testing import assert_feasible, assert_methods_agree
from tests.helpers.integer_followers import CASES, edited, knapsack
from tests.helpers.soundness import outcomes
from tests.support import cli, cli_json, fails, judge

MOORE_BARD = CASES["moore-bard"]


def test_a_wrong_verdict_shows_the_better_response():
    outcome = verify(MOORE_BARD, {"x": [2], "y": [4]})
    assert (outcome.verdict, outcome.feasible, outcome.better_response) == ("wrong", False, {"y1": 2})
    assert "the follower has a better response, y1 = 2, which gives it the value 2 in the place of 4" in outcome.reason


def test_the_command_shows_it_too(tmp_path):
    save(MOORE_BARD, tmp_path / "p.json")
    (tmp_path / "r.json").write_text(json.dumps({"x": [2], "y": [4]}))
    assert "y1 = 2" in cli("verify", "p.json", "r.json", cwd=tmp_path, code=1).stdout
    assert cli_json("verify", "p.json", "r.json", cwd=tmp_path, code=1)["better_response"] == {"y1": 2}


def test_a_stored_judgement_keeps_it():
    (judgement,) = judge(MOORE_BARD, Result("optimal", x=[2], y=[4]))
    assert Judgement.from_dict(json.loads(json.dumps(judgement.to_dict()))).checks == judgement.checks


def test_a_long_response_is_shown_by_what_is_not_zero_and_in_the_followers_own_sense():
    problem = knapsack(12)
    outcome = verify(problem, {"x": [0] * 12, "y": [0] * 12})
    worth = problem.d @ list(outcome.better_response.values())
    assert f"(all others are 0), which gives it the value {worth:g} in the place of 0" in outcome.reason


def test_exactly_the_best_responses_are_feasible():
    best = {1: 2, 2: 2, 3: 1, 4: 1, 5: 1, 6: 1, 7: 1, 8: 1}
    for x, y in itertools.product(range(10), range(6)):
        assert verify(MOORE_BARD, {"x": [x], "y": [y]}).feasible == (best.get(x) == y)


def test_either_of_two_tied_responses_is_feasible_and_only_one_is_optimal():
    kind, unkind = (verify(CASES["tie"], {"x": [1], "y": y}, globally=True) for y in ([1, 0], [0, 1]))
    assert (kind.verdict, unkind.verdict, unkind.feasible, unkind.optimal) == ("confirmed", "wrong", True, False)
    assert (unkind.better.values, unkind.better.multipliers) == ({"x1": 1, "y1": 1, "y2": 0}, None)


def test_a_better_response_need_not_meet_the_leaders_rows():
    assert verify(CASES["leaders-bound"], {"x": [0], "y": [2]}).better_response == {"y1": 4}


def test_a_gain_of_one_part_in_ten_million_counts_in_typed_data():
    assert verify(CASES["near-tie"], {"x": [1], "y": [0, 1]}).better_response == {"y1": 1, "y2": 0}


def test_a_gain_that_is_rounding_in_computed_costs_makes_the_problem_fragile():
    problem = edited("near-tie", follower={"objective": [-(0.1 + 0.2), -0.3]})
    outcome = verify(problem, {"x": [1], "y": [0, 1]}, globally=True)
    assert (outcome.verdict, outcome.fragile, outcome.proof.objective) == ("consistent", True, 0)


@pytest.mark.parametrize(
    ("y", "better"),
    [
        ([1, 6, 0], None),
        ([1, 6.0000001, 0], None),
        ([1, 5, 1], [1, 6, 0]),
        ([0, 0, 6], [1, 6, 0]),
        ([1, 7, 0], [1, 6, 0]),
    ],
)
def test_a_mixed_follower_must_be_at_its_best_in_both_kinds_of_variable(y, better):
    outcome = verify(CASES["fixed-charge"], {"x": [4], "y": y})
    assert (outcome.feasible, outcome.better_response and list(outcome.better_response.values())) == (
        not better,
        better,
    )


def test_a_follower_with_no_optimum_always_has_a_better_response():
    problem = CASES["no-best-response"]
    for y in ([0, 2], [200, 302]):
        better = list(verify(problem, {"x": [0], "y": y}).better_response.values())
        assert problem.q @ better < problem.q @ y
        assert (problem.B @ better + problem.b >= 0).all()


def test_a_fraction_is_blamed_before_any_response_is_sought():
    assert "integrality is violated" in verify(MOORE_BARD, {"x": [2], "y": [1.1]}).reason


@pytest.mark.parametrize("multipliers", [[], [7], [-1] * 5])
def test_multipliers_are_ignored(multipliers):
    assert verify(MOORE_BARD, {"x": [2], "y": [2], "multipliers": multipliers}, globally=True).verdict == "confirmed"


@pytest.mark.parametrize(("ray", "verdict"), [([3, 2], "consistent"), ([1.5, 1], "consistent"), ([1, 0], "wrong")])
def test_a_ray_must_keep_the_followers_value(ray, verdict):
    result = Result("unbounded", x=[0], y=[2, 2], ray={"x": [0], "y": ray})
    assert judge(CASES["flat-ray"], result)[0].verdict == verdict


def test_where_the_followers_optimum_is_not_proved_the_point_is_not_called_feasible(monkeypatch):
    def out_of_time(*given):
        raise LimitReached("the time limit was reached")

    monkeypatch.setattr(MilpLeaves, "subtree", out_of_time)
    problem = replace(MOORE_BARD, name="out of time")
    outcome = verify(problem, {"x": [2], "y": [2]})
    assert (outcome.feasible, "is not decided: the time limit" in outcome.reason) == (None, True)
    assert verify(problem, {"x": [2], "y": [3]}).better_response == {"y1": 2}


@pytest.mark.parametrize(("found", "y"), [(1, 2), (4, 4)], ids=["infeasible", "not the best"])
def test_a_fault_in_our_own_search_for_responses_gives_no_verdict(found, y, monkeypatch):
    tree = ['{"leaf":"bound","rows":[],"weights":[]}']
    monkeypatch.setattr(BestResponses, "to", lambda *given: BestResponse([fmpq(found)], None, tree))
    assert verify(replace(MOORE_BARD, name=f"faulty {found}"), {"x": [2], "y": [y]}).feasible is None


@given(integer_follower_problems(), st.integers(0, 1000))
def test_a_spoilt_point_never_passes_and_an_exact_optimum_is_never_blamed(problem, seed):
    assert [found for found in outcomes(problem, seeded(seed)) if found[0].startswith(("false", "no"))] == []


def follower_of_the_relaxation(problem):
    """The mistake of writing KKT conditions for the follower's LP, and keeping y whole for the leader."""
    result = solve(replace(problem, block="equilibrium", follower=None))
    return {"status": result.status, "x": result.x, "y": result.y}


def forgets_the_follower(problem):
    document = problem.to_dict()
    document["follower"]["objective"] = np.zeros(problem.m)
    return solve(Problem.from_dict(document))


@pytest.mark.parametrize("solver", [follower_of_the_relaxation, forgets_the_follower])
def test_the_suite_catches_the_usual_mistakes_and_a_hunt_shrinks_them(solver):
    assert sum(fails(problem, solver) for problem in CASES.values()) >= 5
    trial = Hunter(resolve(solver), Options()).hunt(100, 0, ["integer-follower"])
    assert trial.problem.n + trial.problem.m <= 2
    assert trial.problem.known.status == certify(trial.problem).status


def test_a_hunt_raises_no_false_alarm():
    found = cli_json("hunt", "--method", "enumeration", "--examples", 30, "--with", "integer-follower")
    assert (found["fault"], found["verdicts"]["confirmed"] >= 15) == (None, True)


def test_the_assertions_show_the_response():
    assert_methods_agree(MOORE_BARD, ["tuned-tree", "enumeration"])
    assert_feasible(MOORE_BARD, "tuned-tree")
    with pytest.raises(AssertionError, match="a better response, y1 = 2"):
        assert_feasible(MOORE_BARD, forgets_the_follower)


def test_a_command_is_given_the_follower_and_not_its_kkt_conditions(tmp_path):
    script = tmp_path / "solver.py"
    script.write_text(
        "import json, sys\n"
        "given = json.load(open(sys.argv[1]))\n"
        "answer = {'status': 'optimal', 'x': [2], 'y': [2]} if 'follower' in given else {'status': 'infeasible'}\n"
        "json.dump(answer, open(sys.argv[2], 'w'))\n"
    )
    command = Command("own", (sys.executable, str(script), "{problem}", "{result}"))
    assert compare([MOORE_BARD], [command]).instances[0].results[0].verdict == "confirmed"


def with_a_large_number(cost=(0.01, 10_000), top=10**6, integers=("y1",)):
    """The follower gains a little from y1, and a lot from y2. It does not see x2."""
    rows = {"x": [[1, 0]], "y": [[1, 0]], "upper": [1]}
    follower = {"sense": "max", "objective": cost, "bounds": [[0, 1], [0, top]], "constraints": rows}
    shared = {"bounds": {"x": [[0, 0], [0, 10**7]]}, "integers": ["x1", "x2", *integers]}
    return Problem.from_follower([1, 0], [100, 0], follower=follower, **shared)


@pytest.mark.parametrize("unseen", [0, 100_000, 123_456, 10**7])
def test_neither_a_large_value_nor_a_large_integer_elsewhere_hides_a_better_response(unseen):
    assert verify(with_a_large_number(), {"x": [0, unseen], "y": [0, 10**6]}).better_response == {"y1": 1, "y2": 10**6}
    assert verify(with_a_large_number(), {"x": [0, unseen], "y": [1, 10**6]}).feasible


def test_a_gain_too_small_for_floats_leaves_the_point_in_doubt():
    assert verify(with_a_large_number((1e-9, 10_000)), {"x": [0, 0], "y": [0, 10**6]}).feasible is None


def test_an_integer_with_too_few_digits_is_blamed_only_beyond_them():
    problem = with_a_large_number((100, 1), 10**6 + 2, ("y1", "y2"))
    assert verify(problem, {"x": [0, 0], "y": [1, 10**6]}).verdict == "consistent"
    assert verify(problem, {"x": [0, 0], "y": [0, 10**6]}).verdict == "wrong"
