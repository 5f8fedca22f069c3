"""Responses that drop variables: what they prove, and what they must not."""

import pytest

from lmpec_compare.referee.proof import checker
from tests.helpers.certificates import TINY, bounded, changed, leaf, rejection, response, with_rows

# The follower takes a clique of a triangle, of which the leader may cut one edge.
TRIANGLE = {
    "objective": {"x": [0] * 3, "y": [1] * 3},
    "bounds": {"x": [[0, 1]] * 3},
    "constraints": {"x": [[1] * 3], "upper": [1]},
    "integers": ["x1", "x2", "x3", "y1", "y2", "y3"],
    "follower": {
        "objective": [-1] * 3,
        "bounds": [[0, 1]] * 3,
        "constraints": {
            "x": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
            "y": [[1, 1, 0], [1, 0, 1], [0, 1, 1]],
            "upper": [2] * 3,
        },
    },
}
DROPS = [[4, 0, 1], [5, 1, 1], [5, 2, 1]]
EVEN = {"follower_weights": {"y": [1] * 3}}


def dropping(bound, drops=DROPS, values=(1, 1, 1), row=13):
    return bounded(bound, [response(dict(enumerate(values, 3)), drops=drops), leaf("bound", {row: -1, 0: -1})], **EVEN)


def test_a_variable_may_be_dropped_by_several_binaries():
    assert checker.check(TRIANGLE, dropping(2)).bound == 2
    rejection(TRIANGLE, dropping(2 + TINY))


def test_a_binary_may_drop_at_zero():
    problem = with_rows(TRIANGLE, x=[[-1, 0, 0], [0, -1, 0], [0, 0, -1]], upper=[1] * 3)
    problem["constraints"] = {"x": [[-1] * 3], "upper": [-2]}
    at_zero = [[k, leader, 0] for k, leader, _ in DROPS]
    assert checker.check(problem, dropping(2, at_zero)).bound == 2
    rejection(problem, dropping(2 + TINY, at_zero))
    assert "not feasible" in rejection(problem, dropping(2))


@pytest.mark.parametrize(
    ("problem", "certificate", "cause"),
    [
        (TRIANGLE, dropping(0, DROPS[:2]), "not feasible"),
        (TRIANGLE, dropping(0, [[3, 2, 1], *DROPS[:2]]), "not feasible"),
        (changed(TRIANGLE, bounds=[[0, 1], [1, 1], [0, 1]]), dropping(0, row=12), "not feasible"),
        (changed(TRIANGLE, objective=[-1, -1, 1]), dropping(0), "cost is positive"),
        (changed(TRIANGLE, bounds=[[-1, 1]] * 3, objective=[-1, -1, 0]), dropping(0, values=(1, 1, -1)), "is negative"),
        (TRIANGLE, dropping(0, values=(1, 1)), "is negative"),
        (TRIANGLE | {"integers": TRIANGLE["integers"][1:]}, dropping(0), "only a binary"),
        (TRIANGLE | {"bounds": {"x": [[0, 2]] * 3}}, dropping(0), "only a binary"),
        (TRIANGLE | {"bounds": {"x": [[-1, 1]] * 3}}, dropping(0), "only a binary"),
        (TRIANGLE | {"bounds": {"x": [[None, 1]] * 3}}, dropping(0), "only a binary"),
        (TRIANGLE | {"bounds": {"x": [[0, 1]] * 3, "y": [[0, 1]] * 3}}, dropping(0, [[4, 3, 1]]), "only a binary"),
        (TRIANGLE, dropping(0, [[4, 0, 2]]), "only a binary"),
        (TRIANGLE, dropping(0, [[0, 0, 1]]), "only a binary"),
    ],
)
def test_a_drop_that_leaves_no_response_is_rejected(problem, certificate, cause):
    assert cause in rejection(problem, certificate)


def derived(problem, node):
    _, tree = checker.check_head(problem, bounded(0, [], **EVEN))
    return tree.responses.row(node, "")


def one_item(on_x, on_y, upper, cost=-3):
    """The first y is at most 5, and has this one row with the first x."""
    rows = {"x": [[on_x, 0, 0]], "y": [[on_y, 0, 0]], "upper": [upper]}
    return changed(TRIANGLE, objective=[cost, 0, 0], bounds=[[0, 5]] * 3, constraints=rows)


def test_a_drop_takes_the_whole_value_from_its_row_and_from_the_cost():
    at_one, at_zero = (response({3: 2}, drops=[[3, 0, at]]) for at in (1, 0))
    assert derived(one_item(6, 3, 6), at_one) == ({3: -3, 0: -6}, None, -6)
    assert derived(one_item(-6, 3, 0), at_zero) == ({3: -3, 0: 6}, None, 0)
    assert derived(one_item(6, 3, 6, cost=0), at_one) == ({0: 0}, None, 0)
    assert derived(one_item(6, 3, 6), response({3: 0}, drops=[[3, 0, 1]])) == ({3: -3, 0: 0}, None, 0)
    assert derived(one_item(6, 1, 6, cost=-0.5), at_one)[2] == -1
    for problem, node in ((one_item(6.5, 3, 6), at_one), (one_item(-5.5, 3, 0), at_zero)):
        with pytest.raises(checker.Rejected, match="not feasible"):
            derived(problem, node)


def test_a_value_that_may_be_dropped_eases_no_row():
    """Another binary could drop it."""
    problem = changed(one_item(0, 0, 0), constraints={"x": [[1, 0, 0]], "y": [[1, 0, 0]], "lower": [1]})
    for at in (0, 1):
        with pytest.raises(checker.Rejected, match="not feasible"):
            derived(problem, response({3: 2}, drops=[[3, 0, at], [3, 1, 1]]))
    kept_by_its_own = with_rows(problem, lower=[2]) | {"bounds": {"x": [[1, 1], [0, 1], [0, 1]]}}
    with pytest.raises(checker.Rejected, match="not feasible"):
        derived(kept_by_its_own, response({3: 2}, drops=[[3, 0, 0], [3, 1, 1]]))


def test_a_variable_that_is_dropped_is_listed_once():
    with pytest.raises(checker.Rejected, match="drops a variable"):
        derived(one_item(6, 3, 6), {"response": [3, 3], "values": [1, 1], "drops": [[3, 0, 1]]})
