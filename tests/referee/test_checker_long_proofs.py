"""Squares, brackets and walks that begin midway: what each proves, and what it must not."""

import pytest

from lmpec_compare.referee.proof import checker
from tests.helpers.certificates import (
    FREE,
    TINY,
    assert_sharp,
    infeasible,
    leaf,
    limits,
    lp,
    optimal,
    rejection,
    split,
)


def paired(cost=(0, -1), bounds=([0, 5], FREE), N=1, M=1, q=-2):
    """0 <= y ⟂ Nx + My + q >= 0. The variables are x, y and λ; the rows are 0: Nx + My - λ = -q, and 1: y >= 0."""
    return {
        "objective": {"x": [cost[0]], "y": [cost[1]]},
        "bounds": {"x": [bounds[0]], "y": [bounds[1]]},
        "complementarity": {"N": [[N]], "M": [[M]], "q": [q]},
    }


def curve(products=((0, "lower", 4, "lower", 1),), squares=(((1, 1),),), zeros=((1, 0, 1), (2, 1, 1))):
    """As it stands: y·(x + y - 2) = 0 and xy >= 0, so y² - 2y <= 0."""
    listed = [[list(entry) for entry in square] for square in squares]
    return {"zeros": list(map(list, zeros)), "products": list(map(list, products)), "squares": listed}


def by_a_tangent(weights=None, denominator=2, **changes):
    """Row 2 is the form y, and row 3 the block's. -2y = -4y + 2y >= -4y + y², which is at least -4."""
    tree = [leaf("bound", weights or {2: -4, 3: -1}, denominator=denominator)]
    return optimal(-2, [0], tree, [2], [0], curvature=[curve(**changes)])


def malformed(problem, certificate):
    with pytest.raises(checker.Malformed) as error:
        checker.check(problem, certificate)
    return error.value.args[0]


def test_a_square_bounds_what_the_lp_leaves_unbounded():
    assert_sharp(paired(), by_a_tangent())
    assert_sharp(paired(), by_a_tangent({2: -12, 3: -3}, 6))
    assert_sharp(paired(N=0.5, M=0.25, q=-0.5), by_a_tangent({2: -8, 3: -4}, 2, **halved()))


def halved():
    return {"products": [(0, "lower", 4, "lower", "1/2")], "squares": [[(1, "1/2")]]}


@pytest.mark.parametrize("weights", [{2: -2}, {2: -2, 3: 0}, {3: 1}, {2: -4, 3: 1}])
def test_a_form_has_no_side_of_its_own(weights):
    assert "wrong sign" in rejection(paired(), by_a_tangent(weights))


def test_each_square_belongs_to_its_own_block():
    two = {"curvature": [curve(), curve(squares=[[(1, "3/5")], [(1, "4/5")]])]}
    assert_sharp(paired(), by_a_tangent() | two)
    assert_sharp(paired(), by_a_tangent({4: -12, 5: -16, 6: -5}, 10) | two)
    assert "wrong sign" in rejection(paired(), by_a_tangent({2: -4, 6: -1}) | two)
    assert "wrong sign" in rejection(paired(), by_a_tangent({4: -4, 3: -1}) | two)


@pytest.mark.parametrize(
    "changes",
    [
        {"squares": [[(1, str(1 + TINY))]]},
        {"squares": [[(1, 1)], [(0, str(TINY))]]},
        {"squares": [[(1, 1), (0, str(TINY))]]},
        {"products": []},
        {"products": [(0, "lower", 4, "lower", str(1 + TINY))]},
        {"products": [(0, "upper", 4, "lower", 1)]},
    ],
)
def test_what_the_squares_leave_must_be_convex(changes):
    assert "not convex" in rejection(paired(), by_a_tangent(**changes))


def test_a_square_may_leave_something_and_may_have_several_terms():
    # y·(2x + y - 2) + x² - 5x <= 0 by the secant of x, which is (x + y)² - 2y - 5x <= 0.
    problem, secant = paired(cost=(5, -1), N=2), [(0, "lower", 0, "upper", 1)]
    assert_sharp(problem, by_a_tangent(products=secant, squares=[[(1, 1), (0, 1)]]))
    assert "not convex" in rejection(problem, by_a_tangent(products=secant, squares=[[(1, 1), (0, -1)]]))
    looser = by_a_tangent({2: -8, 3: -1}, products=secant, squares=[[(0, "1/2"), (1, "1/2")]])
    assert_sharp(problem, looser | {"bound": -8, "gap": 2})


def test_a_block_without_products_has_no_constant():
    # With N = 0, the zeros alone give y² - 2y <= 0.
    assert_sharp(paired(N=0), by_a_tangent(products=[]))


def test_the_sides_of_a_product_reach_the_row():
    # With x >= 1, y² - y <= 0. With x <= -1 and N = -1 it is the same.
    for problem, side, x in (
        (paired(bounds=([1, 5], FREE)), "lower", 1),
        (paired(bounds=([-5, -1], FREE), N=-1), "upper", -1),
    ):
        steps = {"curvature": [curve([(0, side, 4, "lower", 1)])]}
        assert_sharp(problem, optimal(-1, [x], [leaf("bound", {2: -2, 3: -1})], [1], [0], **steps))
    # (x - 1)·(y + 1) >= 0 gives y² - y - x + 1 <= 0.
    problem, steps = paired((1, -1), ([1, 5], [-1, None])), {"curvature": [curve([(0, "lower", 1, "lower", 1)])]}
    assert_sharp(problem, optimal(0, [1], [leaf("bound", {2: -2, 3: -1})], [1], [0], **steps))


def test_a_product_needs_finite_sides_and_no_negative_weight():
    assert "infinite" in rejection(paired(), by_a_tangent(products=[(0, "lower", 4, "upper", 1)]))
    assert "infinite" in rejection(paired(), by_a_tangent(products=[(1, "lower", 0, "lower", 1)]))
    assert "negative weight" in rejection(paired(N=-1), by_a_tangent(products=[(0, "lower", 4, "lower", str(-TINY))]))
    assert "does not have" in rejection(paired(), by_a_tangent(products=[(0, "lower", 5, "lower", 1)]))
    assert "does not have" in rejection(paired(), by_a_tangent(squares=[[(3, 1)]]))
    assert "need not be zero" in rejection(paired(), by_a_tangent(zeros=[(1, 1, 1)]))
    assert "a side is" in malformed(paired(), by_a_tangent(products=[(0, "terms", 4, "lower", 1)]))
    idle = [(0, "lower", 4, "lower", 1), (3, "upper", 2, "lower", 0)]
    assert_sharp(paired(), by_a_tangent(products=idle))


def test_the_number_of_squares_is_limited():
    assert_sharp(paired(), by_a_tangent({2: -4, 1002: -1}, squares=[[(1, 1)]] + [[]] * (checker.MAX_SQUARES - 1)))
    assert "limit" in malformed(paired(), by_a_tangent(squares=[[]] * (checker.MAX_SQUARES + 1)))


def bracket(bound, **more):
    return {"format": 4, "status": "limit", "bound": bound, "tree": [leaf("bound")], **more}


def test_a_bracket_proves_its_bound_and_its_point_if_it_has_one():
    problem, point = lp([1], [[2, 9]]), {"x": [7], "y": [], "multipliers": []}
    assert checker.check(problem, bracket(2)) == ("limit", None, 2, 1)
    assert checker.check(problem, bracket(2, point=point, objective=7)) == ("limit", 7, 2, 1)
    assert_sharp(problem, bracket(2))
    assert "stated objective" in rejection(problem, bracket(2, point=point, objective=3))
    assert "violates" in rejection(problem, bracket(2, point=point | {"x": [1]}, objective=1))
    assert "unknown key" in malformed(problem, bracket(2, objective=2))
    assert "missing" in malformed(problem, bracket(2, point=point))
    assert "unknown key" in malformed(problem, infeasible([], point=point, objective=7))


@pytest.mark.parametrize("status", ["feasible", "Limit", ""])
def test_a_bracket_under_an_unknown_status_is_malformed(status):
    assert 'or "limit"' in malformed(lp([1], [[2, 9]]), bracket(2) | {"status": status})


def test_long_numbers_and_flags_are_no_weights():
    problem = lp([1], [[2, 9]])
    assert "integer" in malformed(problem, bracket(2) | {"tree": [{"leaf": "bound", "rows": [0], "weights": [True]}]})
    huge = [{"leaf": "bound", "rows": [0], "weights": [-(2 ** (3 * checker.MAX_DIGITS + 1))]}]
    assert "integer" in malformed(problem, bracket(2) | {"tree": huge})
    beside_a_short_one = [leaf("bound", {0: 1, 1: 2 ** (3 * checker.MAX_DIGITS + 1)})]
    assert "integer" in malformed(problem, bracket(2) | {"tree": beside_a_short_one})


def test_a_walk_may_begin_where_another_stood():
    problem = lp([1], [[0, 9]], ([2], 3, None), ([1], None, 8), integers=["x1"])
    first, second = split(0, 1, 2), split(0, 4, 5)
    nodes = [limits({}), first, leaf("empty"), second, leaf("bound"), leaf("bound")]
    proved, tree = checker.check_head(problem, optimal(2, [2], []))
    assert (proved.bound, tree.walk(nodes[:5]), tree.is_closed) == (2, 2, False)
    assert tree.path == [(nodes[0], True), (first, True), (second, True)]
    assert (tree.walk(nodes[5:], 5), tree.is_closed) == (1, True)
    tree.go_to([(first, False)], [])
    assert (tree.walk([leaf("empty")]), tree.path) == (1, [(first, True)])
    tree.go_to([(first, True), (second, False)], [])
    with pytest.raises(checker.Rejected, match=r"tree\[7\]"):
        tree.walk([leaf("empty")], 7)
    tree.go_to([(first, False)], [])
    assert tree.walk([leaf("empty")]) == 1
    tree.go_to([], [])
    with pytest.raises(checker.Rejected, match="empty"):
        tree.walk([leaf("empty")])


@pytest.mark.parametrize("elsewhere", [(split(0, -1, -1), True), (split(0, 5, 5), False)])
def test_a_walk_keeps_no_bound_of_the_case_that_it_left(elsewhere):
    _, tree = checker.check_head(lp([1], [[0, 9]]), infeasible([]))
    tree.go_to([(split(0, -1, -1), False)], [])
    tree.go_to([elsewhere], [])
    assert tree.path == [elsewhere]
    with pytest.raises(checker.Rejected, match="do not show"):
        tree.walk([leaf("empty")])
