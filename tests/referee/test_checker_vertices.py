"""Vertices of an opponent's set: what they prove, and what they must not."""

import pytest

from lmpec_compare.referee.proof import checker
from tests.helpers.certificates import BOUND, EMPTY, assert_sharp, changed, infeasible, leaf, rejection, split
from tests.referee.test_checker_responses import BY_CASES, GAME, best, with_bound

CONTINUOUS = {key: value for key, value in GAME.items() if key != "integers"}
WHOLE_X = [{"variables": [0, 1], "unit": 1, "negated": []}]


def test_an_opponent_need_be_followed_only_to_its_vertices():
    assert_sharp(CONTINUOUS, best(BY_CASES, vertices=WHOLE_X))
    assert "need not be whole" in rejection(CONTINUOUS, best(BY_CASES))


def test_vertices_that_are_not_whole_are_refused():
    problem = CONTINUOUS | {"constraints": {"x": [[1, 1]], "upper": [1.5]}}
    assert "no multiple" in rejection(problem, with_bound(0, BY_CASES, vertices=WHOLE_X))


def test_a_row_of_the_follower_without_y_shapes_the_vertices_too():
    rows = {"x": [[1, 0], [0, 1], [2, 1]], "y": [[1, 0], [0, 1], [0, 0]], "upper": [1, 1, 1]}
    assert "unequal entries" in rejection(
        changed(CONTINUOUS, constraints=rows), with_bound(0, [BOUND], vertices=WHOLE_X)
    )


def test_at_vertices_nothing_may_rest_on_the_followers_rows():
    """Only x0 = 1/2 has a response, and the leader's optimum is there."""
    rows = {"x": [[2, 0]], "y": [[1, 0]], "lower": [1], "upper": [1]}
    problem = changed(CONTINUOUS, bounds=[[0, 0], [0, 0]], constraints=rows)
    at_vertices = [split(0, 0, 1), leaf("empty", {5: 1}), leaf("empty", {5: -1})]
    assert checker.check(problem | {"integers": ["x1"]}, infeasible(at_vertices))
    assert "wrong sign" in rejection(problem, infeasible(at_vertices, vertices=WHOLE_X))


def test_at_vertices_nothing_may_rest_on_the_bounds_of_y_or_of_a_multiplier():
    problem = CONTINUOUS | {"bounds": {"x": [[0, 1], [0, 1]], "y": [[0, 1], [0, 1]]}}
    assert_sharp(problem, with_bound(0, [BOUND]))
    assert "variable 2 has the wrong sign" in rejection(problem, with_bound(0, [BOUND], vertices=WHOLE_X))
    last = [split(7, -1, -1), EMPTY, *BY_CASES]
    assert "do not show" in rejection(problem, best(last, vertices=WHOLE_X))


def test_at_vertices_the_bounds_and_integers_of_x_stay():
    problem = CONTINUOUS | {"objective": {"x": [1, 1], "y": [0, 0]}, "constraints": {}, "integers": ["x2"]}
    only_x0 = [WHOLE_X[0] | {"variables": [0]}]
    assert_sharp(problem, with_bound(0, [split(1, 0, 1), BOUND, BOUND], vertices=only_x0))


def test_at_vertices_there_are_no_more_variables():
    assert "does not have" in rejection(CONTINUOUS, best([split(8, 0, 0), *BY_CASES, *BY_CASES], vertices=WHOLE_X))


def test_at_vertices_there_are_no_pairs():
    assert "no complementary pair" in rejection(CONTINUOUS, best([{"branch": 0}], vertices=WHOLE_X))


def test_at_vertices_y_is_never_whole():
    problem = {
        "objective": {"x": [0], "y": [1]},
        "bounds": {"x": [[0, 1]]},
        "equilibrium": {"A": [[1]], "B": [[1]], "b": [0], "q": [1]},
        "integers": ["y1"],
    }
    certificate = infeasible([split(1, 0, 1), EMPTY, EMPTY], vertices=[WHOLE_X[0] | {"variables": [0]}])
    assert "need not be whole" in rejection(problem, certificate)
    of_y = infeasible([EMPTY], vertices=[WHOLE_X[0] | {"variables": [1]}])
    assert "does not have" in rejection(problem, of_y)


def test_vertices_and_networks_do_not_go_together():
    with pytest.raises(checker.Malformed, match="unknown key 'networks'"):
        checker.check(CONTINUOUS, best(BY_CASES, vertices=WHOLE_X, networks=[]))
