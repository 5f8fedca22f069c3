"""A follower with integers: how it is written, what is refused, and what cannot be done with it."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmpec_compare import InputError, Problem, audit, certify, compare, load, save, solve
from lmpec_compare.methods.table import TABLE
from lmpec_compare.strategies import equivalent_problems, integer_follower_problems
from tests.helpers.integer_followers import CASES, edited
from tests.support import cli, cli_json


def test_it_is_written_as_format_3_and_read_under_either_number():
    problem = CASES["moore-bard"]
    assert problem.to_dict()["format"] == 3
    assert Problem.from_dict(problem.to_dict() | {"format": 2}) == problem


def test_an_integer_y_of_another_block_is_still_the_leaders_requirement():
    """The follower goes to 1.5, which the leader cannot accept."""
    block = {"A": [[0]], "B": [[-2]], "b": [3], "q": [-1]}
    shared = {"bounds": {"x": [[0, 1]]}, "integers": ["x1", "y1"]}
    required = Problem.from_equilibrium([1], [1], **block, **shared)
    follower = {"objective": [-1], "constraints": {"y": [[2]], "upper": [3]}}
    assert (required.format, solve(required).status) == (2, "infeasible")
    assert solve(Problem.from_follower([1], [1], follower=follower, **shared)).values == {"x1": 0, "y1": 1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"integers": ["y1"]}, r"an optimum need not exist \(not declared as integer: x1\). --relax-integers"),
        (
            {"bounds": {"x": [[0, None]]}, "follower": {"constraints": {"x": [[-1]], "y": [[1]], "upper": [0]}}},
            r"need not exist \(without a lower or an upper bound: x1\)",
        ),
        ({"follower": {"Q": [[1]]}}, r"follower.Q: a follower with integer variables \(y1\) must have an objective"),
        ({"follower": {"P": [[1]]}}, "follower.P: .* two bounds of its own"),
        ({"objective": {"x": [0], "y": [1], "products": [["y1", "y1", 1]]}}, "objective.products: .* need two bounds"),
        ({"follower": {"integers": ["y1"]}}, "follower.integers: the follower's integers go in the top-level"),
        ({"constraints": {"upper": [0], "products": [[0, "x1", "y1", 1]]}}, "no complementary pairs"),
        ({"constraints": {"upper": [3], "products": [[0, "x1", "y1", 1]]}}, "constraint row 0: it has x1·y1"),
    ],
)
def test_what_it_cannot_have_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        edited("moore-bard", **changes)


def test_a_dual_is_refused():
    follower = {"objective": [1], "bounds": [[0, 1]]}
    with pytest.raises(InputError, match=r"duals: a follower with integer variables \(y1\) has no duals"):
        Problem.from_follower([1], [1], follower=follower, integers=["y1"], duals={"x1": "y1"})


def test_a_leaders_variable_that_the_follower_does_not_see_may_be_continuous_and_free():
    follower = {"objective": [-1], "constraints": {"x": [[-1, 0]], "y": [[2]], "upper": [0]}}
    rows = {"x": [[0, 1]], "y": [[-0.25]], "upper": [0.1]}
    shared = {"bounds": {"x": [[0, 5], None]}, "integers": ["x1", "y1"], "constraints": rows}
    result = solve(Problem.from_follower([0.01, -1], [0], follower=follower, **shared))
    assert result.values == pytest.approx({"x1": 4, "x2": 0.6, "y1": 2})


def with_a_product(first, second):
    """The follower packs y1 or y2 if the row y1 + y2 + first·second <= 1 lets it."""
    rows = {"y": [[1, 1]], "upper": [1], "products": [[0, first, second, 1]]}
    follower = {"objective": [-3, -2], "bounds": [[0, 1]] * 2, "constraints": rows}
    return Problem.from_follower([0.5], [3, 2], follower=follower, bounds={"x": [[0, 1]]}, integers=["x1", "y1", "y2"])


@pytest.mark.parametrize("factors", [("x1", "y1"), ("y1", "x1")])
def test_a_leaders_binary_may_multiply_its_integer(factors):
    problem = with_a_product(*factors)
    assert solve(problem).values == solve(problem, "enumeration").values == {"x1": 1, "y1": 0, "y2": 1}
    assert certify(problem, gap=0).objective == 2.5


def test_its_own_binary_may_not_stand_for_the_leaders():
    with pytest.raises(InputError, match="a follower's row may have only a binary of the leader's"):
        with_a_product("y1", "y2")


def test_relaxing_a_file_gives_another_problem_even_where_the_file_is_refused(tmp_path):
    file = tmp_path / "loose.json"
    file.write_text(json.dumps(CASES["moore-bard"].to_dict() | {"integers": ["y1"]}))
    assert "x1" in cli("solve", file, code=2).stderr
    relaxed = load(file, relax_integers=True)
    assert (relaxed.integers, relaxed.relaxed_integers, relaxed.relaxed_follower_integers) == ((), 1, 1)
    assert (relaxed.known, solve(relaxed).objective) == (None, pytest.approx(-18))
    assert "Its value is no bound" in cli("solve", file, "--relax-integers").stdout


@pytest.mark.parametrize("name", CASES)
def test_a_mibs_pair_holds_it(name, tmp_path):
    save(CASES[name], tmp_path / "pair.mps")
    again = load(tmp_path / "pair.aux")
    assert (again.integers, again.relaxed_follower_integers) == (CASES[name].integers, 0)
    proof = certify(again, gap=0)
    assert (proof.status, proof.objective) == CASES[name].known


@pytest.mark.parametrize("method", sorted(TABLE.keys() - {"tuned-tree", "enumeration", "mibs"}))
def test_a_method_that_rests_on_kkt_conditions_says_so(method):
    result = solve(CASES["moore-bard"], method)
    assert result.status == "unsupported"
    assert "KKT conditions do not describe its optimum" in result.message


def test_there_is_no_single_level_model_of_it(tmp_path):
    save(CASES["moore-bard"], file := tmp_path / "p.json")
    with pytest.raises(InputError, match="no big-M model to audit"):
        audit(file, 100)
    assert "no M to sweep" in cli("sweep", file, code=2).stderr
    assert "no single-level model to write" in cli("convert", file, tmp_path / "m.lp", "--form", "sos1", code=2).stderr
    assert not (tmp_path / "m.lp").exists()


def test_its_results_have_no_multipliers_and_no_duals(tmp_path):
    save(CASES["fixed-charge"], file := tmp_path / "p.json")
    result = cli_json("solve", file)
    assert (result["objective"], result["multipliers"], "duals" in result) == (-2, None, False)


def test_a_comparison_runs_the_methods_that_take_it():
    (instance,) = compare([CASES["moore-bard"]]).instances
    verdicts = {judgement.result.method: judgement.verdict for judgement in instance.results}
    assert verdicts.items() >= {"tuned-tree": "confirmed", "enumeration": "confirmed"}.items()
    assert "KKT" in instance.left_out["binary-tree"]


@given(st.data(), integer_follower_problems(outcome="optimal"))
def test_an_equivalent_problem_keeps_its_integer_follower(data, problem):
    other, sign = data.draw(equivalent_problems(problem))
    assert other.has_integer_follower
    assert float(certify(other, gap=0).objective) == sign * problem.known.objective


@pytest.mark.slow
@pytest.mark.parametrize("outcome", ["optimal", "infeasible", "unbounded"])
@given(st.data())
def test_the_strategy_gives_each_outcome(outcome, data):
    problem = data.draw(integer_follower_problems(outcome=outcome, max_x=2, max_y=2))
    assert (problem.has_integer_follower, max(problem.n, problem.m) <= 2) == (True, True)
    assert solve(problem).status == outcome
