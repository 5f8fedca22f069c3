"""Strong duality for a quadratic follower: it cuts off no feasible triple, lifts the bound, and is proved."""

from fractions import Fraction

import numpy as np
import pytest

from lmpec_compare import Options, Problem, check_certificate
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.lp.highs import Lp
from lmpec_compare.lp.rational.simplex import to_fraction
from lmpec_compare.referee.proof.prover import prove
from lmpec_compare.relaxation.strengthen import tangents
from lmpec_compare.relaxation.strengthen.curvature import find_curves
from lmpec_compare.runtime.clock import Clock
from lmpec_compare.solver.run import Run
from lmpec_compare.solver.tuning import Tuning
from tests.helpers.applications import quadratic_follower
from tests.helpers.tuned import certify_tuned, solve_tuned
from tests.support import close

WAYS = {
    "follower": {},
    "by hand": {"form": "equalities"},
    "two rows": {"form": "inequalities"},
    "singular": {"rank": 9},
    "singular in a box": {"rank": 2, "most": 1.0},
    "two blocks": {"blocks": 2},
}


def plainly(problem, **options):
    return prove(problem, Options(gap=0, strong_duality=False, **options), Clock(20))


FROM_THE_START = Tuning(head_start=0)


@pytest.mark.parametrize("way", WAYS)
def test_the_inequality_holds_exactly_at_feasible_triples(way):
    rng = np.random.default_rng(0)
    problem = quadratic_follower(0, 12, **WAYS[way])
    curves = find_curves(problem)
    assert len(curves) == WAYS[way].get("blocks", 1)
    for _ in range(4):
        document = problem.to_dict()
        document["objective"]["x"] = (problem.c * rng.random(problem.n) ** 3).tolist()
        point = plainly(Problem.from_dict(document)).certificate["point"]
        z = [Fraction(entry) for key in ("x", "y", "multipliers") for entry in point[key]]
        for curve in curves:
            squares = sum(sum(Fraction(repr(a)) * z[k] for k, a in form.items()) ** 2 for form in curve.forms)
            assert squares + sum(to_fraction(a) * z[k] for k, a in curve.linear.items()) <= to_fraction(curve.upper)


@pytest.mark.parametrize("way", WAYS)
def test_tangents_close_half_of_the_roots_gap_and_keep_the_optimum(way):
    problem = quadratic_follower(1, 12, **WAYS[way])
    kkt, optimum = Run(problem, Options()).kkt, float(plainly(problem).objective)
    lifted = tangents.place_tangents(kkt, find_curves(problem), -np.inf, Clock()).added_to(kkt)
    plain, curved = (lp.f(Lp(lp.matrix, lp.cost).solve(lp.lower, lp.upper).value) for lp in (kkt, lifted))
    assert (plain + optimum) / 2 < curved <= optimum
    assert tangents.place_tangents(kkt, find_curves(problem), optimum, Clock()) is None


@pytest.mark.parametrize("gap", [0, 1e-6])
@pytest.mark.parametrize("way", WAYS)
def test_the_answer_and_its_proof_are_those_without_it(way, gap):
    problem = quadratic_follower(2, 12, **WAYS[way])
    result, proof, expected = (
        solve_tuned(problem, tuning=FROM_THE_START),
        certify_tuned(problem, tuning=FROM_THE_START, gap=gap),
        plainly(problem).objective,
    )
    assert result.stats["curvature"]["squares"] > 0
    assert (result.objective, proof.objective) == (close(expected, 1e-8), expected)
    assert ("curvature" in proof.certificate, "restarted" in proof.stats) == (True, False)
    assert not check_certificate(problem, proof.certificate | {"curvature": []})
    assert "curvature" not in solve_tuned(problem, tuning=FROM_THE_START, strong_duality=False).stats


def test_it_needs_a_tenth_of_the_nodes():
    problem = quadratic_follower(0, 45, form="inequalities")
    nodes = solve_tuned(problem, tuning=FROM_THE_START).stats["iterations"]
    assert (
        solve_tuned(problem, tuning=FROM_THE_START, iteration_limit=10 * nodes, strong_duality=False).status == "limit"
    )


def test_a_linear_follower_has_none_nor_has_one_whose_products_lack_bounds():
    assert find_curves(generate("bilevel", Size(6, 4, 4, 3), 0)) == []
    block = {"M": np.eye(2), "q": [1, 1], "bounds": {"x": [[0, None]]}}
    assert find_curves(Problem.from_complementarity([1], [1, 1], N=[[-1], [-1]], **block)) == []
    assert len(find_curves(Problem.from_complementarity([1], [1, 1], N=[[1], [1]], **block))) == 2


def test_an_indefinite_form_needs_a_box():
    block = {"M": [[1, -3], [-3, 1]], "q": [1, 1]}
    assert find_curves(Problem.from_complementarity([], [1, 1], **block)) == []
    assert find_curves(Problem.from_complementarity([], [1, 1], bounds={"y": [[0, 1]] * 2}, **block))


def test_two_variables_that_could_each_be_the_slack_of_one_equation_take_it_once():
    # y ⟂ a + b - 1 with a + b = y, so y² <= y.
    rows = {"x": [[1, 1]], "y": [[-1]], "lower": [0], "upper": [0]}
    problem = Problem.from_complementarity(
        [0, 0], [-1], N=[[1, 1]], q=[-1], bounds={"x": [[0, 5]] * 2}, constraints=rows
    )
    ((_, _, forms, linear, upper),) = find_curves(problem)
    assert (forms, linear, upper) == ([{2: pytest.approx(1, abs=1e-4)}], {2: -1}, 0)


def test_a_bound_that_stands_for_infinity_is_not_used():
    assert (
        find_curves(Problem.from_complementarity([1], [1], N=[[-1]], M=[[1]], q=[1], bounds={"x": [[0, 1e20]]})) == []
    )
