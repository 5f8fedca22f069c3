"""A pessimistic leader: its form, its results, its proofs and its files."""

import copy

import pytest

from lmpec_compare import InputError, Problem, certify, check_certificate, compare, evaluate, load, save, solve, verify
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.referee.proof import checker
from lmpec_compare.testing import assert_globally_optimal, conformance_suite
from tests.helpers.ties import MARKET, PRICE, SHOPS, edited
from tests.support import ROOT, cli, cli_json, close

WARY = edited(SHOPS, pessimistic=True)
WITH_A_ROW = edited(
    WARY, constraints={"y": [[0, 1]], "upper": [3], "names": ["share"]}, objective={"x": [-1, -30], "y": [5, 0]}
)
WHOLE = edited(WARY, integers=["open", "extra", "ours", "rival"])
STORED = ROOT / "tests" / "data" / "problems_format_4"


@pytest.mark.parametrize(("problem", "optimum"), [(WARY, 12), (WITH_A_ROW, -16), (WHOLE, 12)])
def test_every_method_gives_the_users_variables_and_a_true_worst_response(problem, optimum):
    (instance,) = compare(problem, ["tuned-tree", "bigm-pulp", "sos1-ortools"]).instances
    answered = [each for each in instance.results if each.result.status != "unsupported"]
    assert (instance.reference.objective, {each.verdict for each in answered}) == (optimum, {"confirmed"})
    for each in answered:
        assert each.result.values == pytest.approx({"open": 1, "extra": 1, "ours": 3, "rival": 1})
    assert solve(problem).guaranteed == optimum


def test_an_adversarys_choice_that_is_no_best_response_is_never_shown():
    follower = {"objective": [1, 0], "bounds": [[0, 5], [0, 5]]}
    result = solve(Problem.from_follower([], [0, 1], follower=follower, pessimistic=True))
    assert (result.objective, result.y.tolist()) == (5, [0, 5])


def test_a_follower_with_no_optimum_makes_every_decision_infeasible():
    follower = {"objective": [1, 0], "bounds": [[None, 5], [0, 5]]}
    assert certify(Problem.from_follower([], [0, 1], follower=follower, pessimistic=True)).status == "infeasible"


def test_the_referee_holds_a_point_to_the_worst_case():
    hopeful = {"open": 1, "extra": 0, "ours": 4, "rival": 0}
    assert "a best response with the value -1" in verify(WARY, hopeful).reason
    assert "a best response breaks share" in verify(WITH_A_ROW, hopeful).reason
    assert verify(WARY, {"open": 1, "extra": 0}).objective == -1
    assert (verify(WITH_A_ROW, [1, 0]).feasible, evaluate(WITH_A_ROW, [1, 0]).feasible) == (False, False)
    assert verify(WARY, [1, 1], globally=True).verdict == "confirmed"


def test_continuous_decisions_and_products_in_the_followers_rows():
    rows = {"y": [[0, 0], [1, 1]], "lower": [None, 3], "upper": [1, 3], "products": [(0, "x1", "y2", 1)]}
    follower = {"objective": [1, 1], "bounds": [[0, 3], [0, 3]], "constraints": rows}
    switched = Problem.from_follower(
        [1], [0, 1], follower=follower, bounds={"x": [[0, 1]]}, integers=["x1"], pessimistic=True
    )
    for problem, optimum in ((switched, 2), (edited(WARY, integers=[]), 12)):
        result = solve(problem)
        assert (result.objective, certify(problem, gap=0).objective) == (close(optimum), optimum)
        assert verify(problem, result, globally=True).verdict == "confirmed"


def test_an_opponent_needs_no_adversary():
    problem = generate("knapsack-interdiction", Size(1, 8, 8, 1), 0)
    wary = problem.made_pessimistic(True)
    assert (wary.lifted.m, certify(wary).objective) == (problem.m, certify(problem).objective)


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (PRICE, "an optimum need not be attained"),
        (MARKET, "an optimum need not be attained"),
        (Problem.from_complementarity([1], [1], M=[[1]], q=[1]), "needs a follower that is a linear"),
        (edited(SHOPS, objective={"x": [0, 0], "y": [1, 0], "products": [["open", "ours", 1]]}), "none with a y"),
        (edited(SHOPS, integers=["open", "extra", "ours"]), "costs only on its integers"),
        (
            Problem.from_follower(
                [1], [0], follower={"objective": [1]}, constraints={"x": [[1]], "y": [[1]], "lower": [0], "upper": [0]}
            ),
            "an equation makes x1 depend on the response",
        ),
    ],
)
def test_what_has_no_form_is_refused_with_the_reason(problem, cause):
    with pytest.raises(InputError, match=cause):
        edited(problem, pessimistic=True)


@pytest.mark.parametrize("problem", [PRICE, MARKET, edited(SHOPS, integers=["open", "extra", "ours"])])
def test_the_checker_refuses_those_by_itself(problem):
    with pytest.raises(checker.Rejected, match="pessimistic leader"):
        checker.System(problem.to_dict() | {"pessimistic": True})


@pytest.mark.parametrize("problem", [WARY, WITH_A_ROW, WHOLE])
def test_a_damaged_proof_is_rejected_on_the_mathematics(problem):
    proof = certify(problem, gap=0).certificate
    lenient = copy.deepcopy(proof)
    lenient["point"]["y"][:2] = ["2", "2"]
    dropped = proof | {
        "tree": [node | {"weights": [0] * len(node["weights"])} if "leaf" in node else node for node in proof["tree"]]
    }
    lowered = proof | {key: str(int(proof[key]) - 1) for key in ("objective", "bound")}
    for damaged in (lenient, dropped, lowered):
        assert check_certificate(problem, damaged).message.startswith("rejected")
    assert not check_certificate(problem, certify(problem.optimistic))
    assert not check_certificate(problem.optimistic, proof)


def test_a_point_whose_adversary_holds_back_is_rejected():
    proof = certify(WARY, gap=0).certificate
    point = {"x": ["1", "0", "4", "0", "4"], "y": ["4", "0"], "multipliers": proof["point"]["multipliers"]}
    assert "the point" in check_certificate(WARY, proof | {"objective": "19", "bound": "19", "point": point}).message


def test_only_such_a_problem_is_written_as_format_4(tmp_path):
    assert (SHOPS.to_dict()["format"], WARY.to_dict()["format"], WARY.to_dict()["pessimistic"]) == (2, 4, True)
    stored = load(STORED / "shops.json")
    assert (stored.pessimistic, check_certificate(stored, STORED / "shops.proof.json").objective) == (True, -16)
    with pytest.raises(InputError, match="cannot say that its leader is pessimistic"):
        save(WARY, tmp_path / "pair.mps")


def test_the_flag_works_wherever_a_problem_is_read(tmp_path):
    save(edited(SHOPS, known={"status": "optimal", "objective": 19}), file := tmp_path / "shops.json")
    assert (load(file, pessimistic=True), load(file).pessimistic) == (WARY, False)
    result, proof = tmp_path / "result.json", tmp_path / "proof.json"
    assert cli_json("solve", file, "--pessimistic", "--out", result)["objective"] == 12
    assert cli_json("verify", file, result, "--pessimistic", "--global")["verdict"] == "confirmed"
    cli("certify", file, "--pessimistic", "--out", proof)
    assert cli_json("check", file, proof, "--pessimistic")["objective"] == 12
    cli("check", file, proof, code=1)
    (instance,) = cli_json("compare", file, "--pessimistic", "--methods", "tuned-tree", "--jobs", 0)["instances"]
    assert (instance["reference"]["objective"], "--pessimistic" in instance["repeat"]) == (12, True)
    cli("convert", file, tmp_path / "wary.json", "--pessimistic")
    assert load(tmp_path / "wary.json") == WARY


@pytest.mark.parametrize("problem", conformance_suite(4)[len(conformance_suite(3)) :], ids=lambda problem: problem.name)
def test_each_case_of_suite_4_has_its_answer_and_most_catch_an_optimist(problem):
    result, hopeful = solve(problem), solve(problem.optimistic)
    assert (result.status, result.objective) == pytest.approx(problem.known)
    assert_globally_optimal(problem, result)
    if (hopeful.status, hopeful.objective) != pytest.approx(problem.known):
        with pytest.raises(AssertionError):
            assert_globally_optimal(problem, hopeful)
