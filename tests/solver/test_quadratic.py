"""Quadratic objectives in the default method, its proofs, and the methods that cross-check it."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmpec_compare import Problem, Status, certify, check_certificate, load, save, solve
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.generators.small_problems import seeded
from lmpec_compare.model.data import Product
from lmpec_compare.model.options import PIECES
from lmpec_compare.referee.proof.prover import least_gap
from lmpec_compare.relaxation.quadratic.parabolas import Parabolas
from lmpec_compare.strategies import quadratic_problems
from tests.helpers.quadratic_by_enumeration import least_on_faces
from tests.helpers.soundness import outcomes
from tests.helpers.tuned import certify_tuned, solve_tuned
from tests.support import ROOT, close, file_id, public_files

TARIFF = ROOT / "tests" / "data" / "quadratic" / "elastic-tariff-g3-h8-s0.json.gz"
SAME = {"x": [[1, -1], [1, -1]], "lower": [0, None], "upper": [None, 0]}
TARIFF_OPTIMUM = Fraction(2963238550981663, 21576169728000)


def idle(cost, products, bounds=None, **more):
    """A quadratic program in x, with one y that is always 0."""
    return Problem.from_complementarity(cost, [0], q=[1], products=products, bounds={"x": bounds}, **more)


def stackelberg(firms):
    """The leader makes x at a price of 100 less all output, and so does each of the other firms."""
    products = [["x1", name, -1] for name in ("x1", *(f"y{k + 1}" for k in range(firms)))]
    game = {"N": np.ones((firms, 1)), "M": np.ones((firms, firms)) + np.eye(firms), "q": [-100] * firms}
    return Problem.from_complementarity([100], [0] * firms, **game, products=products, sense="max")


def uneven_tolls():
    """The owner keeps another share of each toll, so no weights make its revenue linear."""
    problem = generate("tolls", Size(0, 5, 6, 6), 1)
    shares = [product._replace(coefficient=1.0 + k % 3 + k % 5) for k, product in enumerate(problem.products)]
    return replace(problem, products=tuple(shares))


def fitted(seed):
    """Least squares on a bilevel problem with 20 pairs."""
    problem = generate("bilevel", Size(10, 6, 10, 2), seed)
    return replace(problem, products=tuple(Product(name, name, 1.0) for name in problem.columns))


def test_price_times_quantity_becomes_convex_by_the_weights_of_the_linear_case():
    problem = load(TARIFF)
    assert (problem.format, problem.is_quadratic, problem.is_nonconvex) == (3, True, False)
    assert {a == b for a, b in problem.objective.convex} == {True}
    assert certify(problem, gap=0).objective == TARIFF_OPTIMUM


@pytest.mark.parametrize("firms", [1, 2, 5])
def test_weights_that_nothing_fixes_are_tuned_until_the_form_is_convex(firms):
    problem = stackelberg(firms)
    assert not problem.is_nonconvex
    assert certify(problem, gap=0).objective == Fraction(2500, firms + 1)


def test_only_variables_that_lack_a_square_need_bounds():
    problem = idle([0, 0], [["x1", "x1", 1], ["x1", "x2", 6]], [None, [-1, 2]])
    assert problem.objective.nonconvex == {(1, 1): -9}
    assert certify(problem).objective == -36


@settings(max_examples=12)
@given(st.booleans(), st.data())
def test_the_value_is_the_least_of_each_patterns_quadratic_program(convex, data):
    sizes = {"max_x": 2, "max_y": 2, "max_pairs": 3, "max_constraints": 1, "large_numbers": False}
    problem = data.draw(quadratic_problems(outcome="optimal", convex=convex, **sizes))
    least = problem.sign * least_on_faces(problem)
    assert problem.known.objective == close(least)
    assert solve(problem).objective == close(least)


@given(st.booleans(), st.booleans(), st.sampled_from(["auto", "sparse"]), st.data())
def test_no_answer_is_false_no_spoilt_point_passes_and_no_optimum_is_blamed(convex, integers, engine, data):
    problem = data.draw(quadratic_problems(convex=convex, integers=integers))
    found = list(outcomes(problem, seeded(data.draw(st.integers(0, 99))), engine))
    assert [each for each in found if each[0].startswith(("false", "no"))] == []


@given(quadratic_problems(outcome="optimal"))
def test_a_convex_objective_is_proved_at_gap_0(problem):
    proof = certify(problem, gap=0)
    assert proof.objective == proof.bound
    assert check_certificate(Problem.from_dict(problem.to_dict()), proof.certificate, gap=0)


@pytest.mark.parametrize("file", public_files("quadratic/textbook/*.json"), ids=file_id)
def test_the_textbook_problems_are_solved_and_proved(file):
    problem = load(file)
    proof, result = certify(problem, gap=least_gap(problem)), solve(problem)
    assert proof.status is result.status is problem.known.status
    assert result.objective == close(problem.known.objective)
    assert close(proof.objective) == problem.known.objective


@pytest.mark.parametrize("build", [uneven_tolls, lambda: fitted(0), lambda: load(TARIFF)])
def test_every_piece_and_engine_agrees_with_scip(build):
    problem = build()
    theirs = solve(problem, "sos1-ortools")
    assert theirs.status is Status.OPTIMAL
    results = [solve(problem, **{piece: False}) for piece in PIECES]
    results += [solve(problem, f"tuned-tree:{engine}") for engine in ("auto", "highs", "kernel", "leader")]
    assert [(result.status, result.objective) for result in results] == [
        (Status.OPTIMAL, close(theirs.objective))
    ] * len(results)
    proof = certify(problem)
    assert (close(proof.objective), proof.stats.get("restarted")) == (theirs.objective, None)


def test_the_objective_shares_its_products_with_strong_duality():
    problem = uneven_tolls()
    assert problem.is_nonconvex
    certificate = certify(problem).certificate
    assert certificate["duality"]
    assert certificate["quadratic"]["products"]


@pytest.mark.usefixtures("inline")
@pytest.mark.parametrize("build", [uneven_tolls, lambda: fitted(1)])
def test_a_search_goes_on_as_tasks_and_from_a_checkpoint(build, tmp_path):
    problem = build()
    optimum = solve(problem).objective
    assert close(certify_tuned(problem, threads=2).objective) == optimum
    options = {"checkpoint": tmp_path / "search", "strong_duality": False}
    assert solve_tuned(problem, iteration_limit=3, **options).status is Status.LIMIT
    resumed = solve_tuned(problem, iteration_limit=None, **options)
    assert (resumed.status, resumed.objective) == (Status.OPTIMAL, close(optimum))


def test_a_point_is_as_accurate_as_its_value():
    problem = load(TARIFF)
    exact = certify(problem, gap=0).point
    assert solve(problem).y == pytest.approx(exact.y, abs=1e-6)


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (idle([-2e6], [["x1", "x1", 1]]), -1e12),
        (idle([-1], [["x1", "x1", 1e-8]]), -2.5e7),
        (idle([-3], [["x1", "x1", 1]], integers=["x1"]), -2),
        (idle([1, -1], [["x1", "x1", 1], ["x1", "x2", -2], ["x2", "x2", 1]]), -0.25),
        (idle([0, 0], [["x1", "x2", 1]], [[1, None], [2, None]]), 2),
        (idle([0], [["x1", "x1", -1]], constraints={"x": [[1]], "lower": [-3], "upper": [2]}), -9),
        (idle([0, -1], [["x1", "x1", 1]]), -math.inf),
        (idle([0, -1], [["x1", "x1", 1]], integers=["x2"]), -math.inf),
        (idle([1000], [["x1", "x1", -1]], [[0, None]]), -math.inf),
        (idle([0, 0], [["x1", "x2", 1]], [[-1, 1], None]), -math.inf),
    ],
)
def test_variables_with_no_bounds(problem, value):
    result, proof = solve(problem), certify(problem, time_limit=60)
    assert result.status is proof.status is (Status.OPTIMAL if math.isfinite(value) else Status.UNBOUNDED)
    assert (result.objective, close(proof.objective)) == (
        close(value if math.isfinite(value) else None),
        result.objective,
    )


def test_a_bound_that_only_the_pairs_give_is_found():
    """y is x or 0, whichever is more. The relaxation lets it be as large as it likes."""
    problem = Problem.from_complementarity(
        [0, 0], [0], N=[[-1, 0]], M=[[1]], q=[0], bounds={"x": [[-1, 3], [-2, 1]]}, products=[["y1", "x2", 1]]
    )
    assert (solve(problem).objective, certify(problem).objective) == (close(-6), -6)


def test_where_no_bound_is_found_the_answer_is_a_limit_that_names_the_variables():
    """The two rows make the objective 0."""
    problem = idle([0, 0], [["x1", "x2", 1], ["x1", "x1", -1]], constraints=SAME)
    for answer in (solve(problem), solve(problem, "sos1-ortools"), certify(problem)):
        assert answer.status in (Status.LIMIT, Status.UNSUPPORTED, None)
        assert "no bounds were found for x1, x2; give each a lower and an upper bound" in answer.message


def test_a_nonconvex_optimum_inside_a_face_is_proved_to_a_gap_and_not_exactly():
    problem = idle([-3, 0], [["x1", "x2", 2], ["x1", "x1", -1]], [[0, 4], [0, 7]], constraints=SAME)
    assert certify(problem).objective == Fraction(-9, 4)
    proof = certify(problem, gap=0, time_limit=60)
    assert not proof
    assert "only to a wider gap" in proof.message


@pytest.mark.parametrize("method", ["simplicial", "binary-tree", "bigm-pulp", "duality-pulp", "bigm-ortools:highs"])
def test_a_method_that_takes_only_linear_objectives_says_so(method):
    result = solve(stackelberg(1), method)
    assert (result.status, result.objective) == (Status.UNSUPPORTED, None)
    assert result.message.startswith("the objective is quadratic")


@pytest.mark.parametrize("method", ["enumeration", "sos1-ortools", "bigm-ortools", "indicator-ortools"])
def test_other_methods_carry_a_convex_objective(method):
    assert solve(stackelberg(2), method).objective == close(2500 / 3)
    assert solve(idle([0, -1], [["x1", "x1", 1]]), method).status is Status.UNBOUNDED


def test_enumeration_declines_a_nonconvex_objective():
    assert solve(idle([0], [["x1", "x1", -1]], [[0, 1]]), "enumeration").status is Status.UNSUPPORTED


def test_only_a_problem_that_format_2_cannot_hold_is_written_as_format_3(tmp_path):
    linear = generate("tolls", Size(0, 2, 2, 2), 0)
    for problem, version in ((linear, 2), (stackelberg(1), 3)):
        save(problem, tmp_path / "p.json")
        assert (load(tmp_path / "p.json"), problem.to_dict()["format"]) == (problem, version)
        assert Problem.from_dict(problem.to_dict() | {"format": 2}) == problem


def test_an_integer_that_the_exact_search_splits_may_be_a_factor():
    more = {"products": [["x1", "x2", 1]], "integers": ["x1"], "constraints": {"x": [[0.2, 0.3]], "upper": [0]}}
    problem = Problem.from_complementarity([0, -2], [0], N=[[2, 1.4]], q=[0.3], **more)
    assert solve(problem).status is certify(problem).status is not None


@pytest.mark.parametrize("far", [1e5, 1e6])
def test_the_terms_of_a_square_cancel_far_from_zero(far):
    square = [["x1", "x1", 0.3], ["x1", "x2", -0.6], ["x2", "x2", 0.3]]
    problem = Problem.from_complementarity(
        [0.1, -0.1], [0], q=[1], products=square, bounds={"x": [[far, 2 * far], None]}
    )
    result = solve(problem)
    assert (result.status, result.objective) == (Status.OPTIMAL, close(-1 / 120, 1e-10))


def test_tangents_that_the_lp_cannot_see_do_not_stall_a_node(monkeypatch):
    calls, refine = itertools.count(), Parabolas.refine

    def counted(self, tolerance):
        assert next(calls) < 2000
        return refine(self, tolerance)

    monkeypatch.setattr(Parabolas, "refine", counted)
    problem = load(ROOT / "tests" / "data" / "stalls" / "unseen-tangents.json")
    assert certify(problem, gap=0).objective == Fraction(-73, 32)
