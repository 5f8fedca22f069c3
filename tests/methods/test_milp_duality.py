"""The MILP methods with the rows of strong duality."""

import pytest

from lmpec_compare import InputError, Problem, certify, load, save, solve
from lmpec_compare.generators.families import Size, generate
from tests.helpers.applications import KINDS, as_one_model, market
from tests.support import LEADERS, PITFALLS, cli_json, close, file_id, judge


@pytest.mark.parametrize("method", ["sos1-ortools", "indicator-ortools", "bigm-pulp:highs"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_value_stays_and_the_root_bound_does_not_fall(kind, method):
    problem = KINDS[kind](1)
    plain, lifted = (solve(problem, name, big_m=1e4) for name in (method, f"{method}+duality"))
    assert lifted.objective == close(certify(problem).objective)
    assert lifted.stats["rows"] > plain.stats["rows"]
    assert problem.sign * (lifted.stats["root_bound"] - plain.stats["root_bound"]) > -1e-6


@pytest.mark.parametrize("file", [*PITFALLS, *LEADERS], ids=file_id)
def test_no_known_answer_changes(file):
    problem = load(file)
    results = [solve(problem, method) for method in ("sos1-ortools", "sos1-ortools+duality")]
    plain, lifted = judge(problem, *results, proof=certify(problem))
    # SCIP aborts on one of these, with or without the rows.
    assert lifted.verdict in ("confirmed", plain.verdict if plain.verdict == "error" else None), lifted.reason


def test_the_root_bound_rises_for_sums_and_for_conditions_written_by_hand(tmp_path):
    for problem in (generate("bilevel", Size(8, 1, 6, 3), 3), as_one_model(market(0), tmp_path)):
        plain, lifted = (solve(problem, name) for name in ("sos1-ortools", "sos1-ortools+duality"))
        assert problem.sign * (lifted.stats["root_bound"] - plain.stats["root_bound"]) > 1e-3
        assert lifted.objective == close(plain.objective)


def test_compare_sets_it_beside_the_plain_form(tmp_path):
    save(market(0), tmp_path / "market.json")
    document = cli_json(
        "compare", tmp_path / "market.json", "--methods", "sos1-ortools,sos1-ortools+duality", "--jobs", 0
    )
    results = document["instances"][0]["results"]
    assert [(result["method"], result["verdict"]) for result in results] == [
        ("sos1-ortools", "confirmed"),
        ("sos1-ortools+duality", "confirmed"),
    ]


def test_only_a_milp_method_takes_it():
    with pytest.raises(InputError, match="for the MILP methods"):
        solve(Problem.from_complementarity([], [1], q=[1]), "binary-tree+duality")
