from dataclasses import replace

import pytest

from lmpec_compare import Options, Problem, certify, solve
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.hunting import reductions
from lmpec_compare.hunting.hunter import Hunter
from lmpec_compare.methods import resolve
from lmpec_compare.testing import conformance_suite
from tests.support import cli, cli_json

SUITE = {problem.name: problem.without_known() for problem in conformance_suite(2)}
NOTHING = {"integers": (), "duals": {}, "products": ()}


def ignoring(*kinds):
    def solver(problem):
        found = solve(replace(problem, **{kind: NOTHING[kind] for kind in kinds}), "tuned-tree:highs")
        return {"status": found.status, "x": found.x, "y": found.y}

    return solver


def ignores_integers(problem):
    return ignoring("integers")(problem)


@pytest.mark.slow
@pytest.mark.parametrize("kind", NOTHING)
def test_a_solver_that_ignores_a_key_is_caught_only_when_that_is_asked_for(kind):
    hunter = Hunter(resolve(ignoring(kind)), Options())
    assert hunter.hunt(20, seed=0) is None
    problem = hunter.hunt(100, 0, [kind]).problem
    assert len(getattr(problem, kind)) == 1
    assert max(problem.n + problem.m, problem.pairs) <= 3
    assert problem.known.status == certify(problem, gap=0).status


def test_there_is_no_false_alarm():
    hunter = Hunter(resolve("tuned-tree:highs"), Options())
    assert hunter.hunt(100, 1, list(NOTHING)) is None
    assert hunter.verdicts == {"confirmed": 100}


def test_a_market_shrinks_and_keeps_the_names_of_its_rows():
    hunter, problem = Hunter(resolve(ignoring("products")), Options()), generate("market", Size(1, 2, 2, 1), 0)
    small = hunter.shrink(hunter.trial(problem)).problem
    assert (small.duals, len(small.products)) == ({"price": "balance"}, 1)
    assert set(small.follower.row_names) < set(problem.follower.row_names)
    assert small.n + small.m <= 3


def test_the_dense_form_loses_nothing():
    for problem in SUITE.values():
        again = reductions.from_dense(reductions.to_dense(problem))
        assert (again.integers, again.duals, again.products) == (problem.integers, problem.duals, problem.products)
        assert again.named_duals.names == problem.named_duals.names


def test_a_dual_stays_with_its_row_when_an_earlier_one_is_dropped():
    follower = {"objective": [1], "constraints": {"y": [[1], [2], [3]], "lower": [0, 5, 1]}}
    problem = Problem.from_follower([1], [0], follower=follower, duals={"x1": "follower row 1"})
    first, second = (reductions.apply(reductions._drop_rows(0, [k]), reductions.to_dense(problem)) for k in (0, 1))
    assert certify(first, gap=0).objective == certify(problem, gap=0).objective == 0.5
    assert second.duals == {}


def test_a_product_with_a_held_factor_becomes_a_cost():
    smaller = reductions.apply(reductions._drop_variables("x", [0], [7.0]), reductions.to_dense(SUITE["tolls"]))
    assert (smaller.products, certify(smaller, gap=0).objective) == ((("t2", "f2", 1),), 62)


def test_the_flag_chooses_the_kinds():
    words = [
        "hunt",
        "--solver",
        "mine=tests.hunting.test_integers_and_duals:ignores_integers",
        "--examples",
        40,
        "--with",
    ]
    assert cli_json(*words, "integers", code=1)["fault"]["problem"]["integers"]
    assert "--with: unknown kind 'dual'; did you mean 'duals'?" in cli(*words, "integers,dual", code=2).stderr
