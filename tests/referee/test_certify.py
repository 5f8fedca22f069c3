import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given

from lmpec_compare import Problem, certify, check_certificate, load, solve
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.lp.status import LpFailure
from lmpec_compare.referee.proof import prover
from lmpec_compare.solver.dense.driver import DenseSearch
from lmpec_compare.strategies import problems
from tests.support import ENGINE_FAULTS, INSTANCES, assert_meets_known, close, file_id, pitfall, public_files

OURS = sorted(INSTANCES.glob("*.json")) + sorted(ENGINE_FAULTS.iterdir())


@pytest.mark.parametrize("file", OURS + public_files("textbook/*"), ids=file_id)
def test_every_known_answer_is_proved_exactly(file):
    problem = load(file)
    proof = certify(problem, gap=0)
    assert proof.status == problem.known.status
    assert proof.objective == proof.bound
    assert proof.objective is None or float(proof.objective) == pytest.approx(problem.known.objective, rel=1e-14)


@pytest.mark.parametrize("file", public_files("hu2008/*", "pineda2018/*", "yu2019/*20101_2_100_*"), ids=file_id)
def test_the_public_sets_are_proved_at_the_default_gap(file):
    problem = load(file)
    proof = certify(problem)
    assert 0 <= proof.objective - proof.bound <= Fraction(1, 10**6) * (abs(proof.objective) + 1)
    if problem.known:
        assert_meets_known(problem, proof.status, proof.objective)


def test_numbers_are_decimals():
    assert certify(pitfall("decimals"), gap=0).objective == Fraction(3, 10)


@given(problems())
def test_every_small_problem_is_proved_and_agrees_with_enumeration(problem):
    proof, result = certify(problem, gap=0), solve(problem, "enumeration")
    assert proof.status == result.status
    assert result.objective == close(proof.objective, 1e-7)
    assert check_certificate(problem, json.loads(proof.to_json()))


@given(problems())
def test_the_exact_search_needs_no_floating_point_guide(problem):
    def fail(self):
        raise LpFailure

    guided = certify(problem, gap=0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DenseSearch, "step", fail)
        alone = certify(problem, gap=0)
    assert (alone.status, alone.objective) == (guided.status, guided.objective)


def test_what_floating_point_cannot_see_is_repaired():
    # y = x >= 1 and y <= 1 - 1e-15.
    rows = {"x": [[1], [0]], "y": [[0], [1]], "lower": [1, None], "upper": [None, 0.999999999999999]}
    problem = Problem.from_equilibrium([1], [0], P=[[-1]], Q=[[1]], constraints=rows)
    assert solve(problem).status == "optimal"
    assert certify(problem).status == "infeasible"


def test_a_slope_too_small_for_floating_point_is_found():
    problem = Problem.from_equilibrium([1, -1e-14], [0], bounds={"x": [[0, 1], [0, None]]})
    assert certify(problem).status == "unbounded"


def test_leaves_are_rounded_where_that_checks_and_exact_where_a_variable_is_free():
    boxed = generate("paper", Size(14, 6, 10, 8), 0)
    document = boxed.to_dict()
    del document["bounds"]["y"]
    rounded, exact = certify(boxed), certify(Problem.from_dict(document))
    assert set(rounded.stats["leaves_by_kind"]) == {"rounded"}
    assert exact.stats["leaves_by_kind"]["exact"] > 0


def test_numbers_beyond_pythons_limit_on_digits(tmp_path):
    # y_k = y_(k-1)/a_k with 16 digits in each a_k.
    size = 320
    Q = np.diag(1 + np.random.default_rng(0).random(size) / 100) - np.eye(size, k=-1)
    problem = Problem.from_equilibrium([], np.eye(size)[-1], Q=Q, q=-np.eye(size)[0])
    proof = certify(problem, gap=0)
    assert len(proof.certificate["objective"]) > 2 * 4300
    proof.save(tmp_path / "proof.json.gz")
    assert check_certificate(problem, tmp_path / "proof.json.gz").objective == proof.objective


def test_out_of_time_means_not_proved():
    proof = certify(pitfall("subdivision-stalls"), time_limit=0)
    assert (bool(proof), proof.status, proof.certificate) == (False, None, None)
    assert proof.message.startswith("not proved")


def test_success_is_reported_only_after_the_checker(monkeypatch):
    monkeypatch.setattr(prover.Exploration, "tree", lambda self: list(self.exact.tree())[:-1])
    assert "the checker refused" in certify(pitfall("follower-not-optimal")).message
