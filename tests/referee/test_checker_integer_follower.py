"""Certificates for an integer follower: what each part proves, and the damage that it must not survive."""

import copy
from fractions import Fraction

import pytest

from lmpec_compare.referee.proof import checker
from tests.helpers.certificates import (
    BOUND,
    EMPTY,
    FREE,
    TINY,
    changed,
    leaf,
    limits,
    lp,
    optimal,
    rejection,
    response,
    split,
)

# The follower takes the largest whole y with 2y <= x + 2. The leader's 3y - x is 3, 2, 4 and 3 for x from 0 to 3.
STAIRS = {
    "objective": {"x": [-1], "y": [3]},
    "bounds": {"x": [[0, 3]]},
    "follower": {
        "sense": "max",
        "objective": [1],
        "bounds": [[0, None]],
        "constraints": {"x": [[-1]], "y": [[2]], "upper": [2]},
    },
    "integers": ["x1", "y1"],
}
X, Y, FIRST_DERIVED = 0, 1, 3
BY_THE_RESPONSE = leaf("bound", {FIRST_DERIVED: -3})
TREE = [split(X, 1, 2), response({Y: 1}), BY_THE_RESPONSE, response({Y: 2}), BY_THE_RESPONSE]
AT_MOST_ONE = [split(Y, 1, 2), BOUND, leaf("empty", {1: 1})]
ONE = {"format": 6, "follower_weights": {"y": [1]}}


def best(tree=TREE, follower_tree=AT_MOST_ONE, value=2, x=1, y=1, **more):
    return optimal(value, [x], tree, [y], follower_tree=follower_tree, **ONE | more)


def with_bound(bound, tree, **more):
    return {"status": "limit", "bound": str(bound), "tree": tree, **ONE | more}


def malformed(problem, certificate):
    with pytest.raises(checker.Malformed) as error:
        checker.check(problem, certificate)
    return str(error.value)


def test_responses_give_the_bound_and_a_second_tree_gives_the_point():
    assert checker.check(STAIRS, best()) == ("optimal", 2, 2, 2)
    assert "reach the claimed bound" in rejection(STAIRS, best(bound=str(2 + TINY)))


def test_a_bound_with_no_point_needs_no_second_tree():
    assert checker.check(STAIRS, with_bound(2, TREE)).bound == 2


# ---- Responses


def test_a_response_that_some_plan_blocks_is_rejected():
    assert "not feasible for every x" in rejection(STAIRS, with_bound(3, [response({Y: 2}), BY_THE_RESPONSE]))


@pytest.mark.parametrize(
    "fractional",
    [
        response({Y: 2}, (Y, X, 1), denominator=2),
        response({Y: 1}, denominator=2),
        response({}, (Y, X, 1), denominator=2),
    ],
)
def test_a_fractional_response_is_rejected_though_it_meets_every_row(fractional):
    """The first would prove the continuous follower's optimum of 3."""
    assert "need not be whole in the integer variable 1" in rejection(STAIRS, with_bound(-3, [fractional, BOUND]))


def test_a_denominator_that_divides_leaves_it_whole():
    assert checker.check(STAIRS, with_bound(0, [response({Y: 5}, denominator=5), BY_THE_RESPONSE]))


def test_a_whole_slope_on_a_continuous_decision_is_not_whole():
    problem = changed(STAIRS, constraints={"x": [[-1]], "y": [[1]], "upper": [0]})
    certificate = with_bound(0, [response({}, (Y, X, 1)), BY_THE_RESPONSE])
    assert checker.check(problem, certificate)
    assert "need not be whole" in rejection(problem | {"integers": ["y1"]}, certificate)


def test_a_continuous_variable_of_the_response_may_be_a_fraction():
    problem = changed(
        STAIRS, objective=[1, 0], bounds=[[0, None], [0, 1]], constraints={"x": [[-1]], "y": [[2, 0]], "upper": [2]}
    )
    problem["objective"]["y"] = [3, 0]
    tree = [response({Y: 2, 2: 1}, denominator=2), leaf("bound", {6: -3})]
    assert checker.check(problem, with_bound(0, tree, follower_weights={"y": [1, 1]}))


def test_an_integer_y_of_another_block_does_not_bind_a_response():
    """There the follower is continuous, and it is the leader who wants y whole."""
    block = {"A": [[1]], "B": [[-2]], "b": [2], "q": [-1]}
    problem = {key: part for key, part in STAIRS.items() if key != "follower"} | {"equilibrium": block}
    tree = [response({Y: 2}, (Y, X, 1), denominator=2), leaf("bound", {2: -3})]
    assert checker.check(problem, with_bound(3, tree))
    assert "unknown key 'relative'" in malformed(problem, with_bound(3, [tree[0] | {"relative": True}, tree[1]]))


@pytest.mark.parametrize("tree", [TREE[:3], [split(X, 1, 3), *TREE[1:]], TREE[1:3]])
def test_a_case_left_out_is_rejected(tree):
    rejection(STAIRS, best(tree))


# ---- The point


def test_a_point_whose_response_is_not_the_best_is_rejected():
    """At x = 2 the leader would like y = 1, for a value of 1."""
    lazy = {"tree": TREE, "value": 1, "x": 2, "y": 1}
    assert "follower_tree[2]: the multipliers do not show" in rejection(STAIRS, best(**lazy))
    assert "follower_tree[0]" in rejection(STAIRS, best(**lazy, follower_tree=[leaf("bound", {1: 1}, denominator=2)]))
    assert "still open" in rejection(STAIRS, best(**lazy, follower_tree=AT_MOST_ONE[:2]))
    assert "still open" in rejection(STAIRS, best(**lazy, follower_tree=[]))
    assert "skips a value" in rejection(STAIRS, best(**lazy, follower_tree=[split(Y, 1, 3), *AT_MOST_ONE[1:]]))


@pytest.mark.parametrize(
    "leaders", [{"bounds": {"x": [[0, 3]], "y": [[None, 1]]}}, {"constraints": {"y": [[1]], "upper": [1]}}]
)
def test_what_only_the_leader_forbids_is_open_to_the_follower(leaders):
    assert "follower_tree[0]" in rejection(STAIRS | leaders, best([BOUND], [BOUND], value=1, x=2, gap=10, bound="-3"))


def test_the_followers_tree_is_about_the_points_own_x():
    """Its leaf would hold if x were any less."""
    assert checker.check(
        STAIRS, best(follower_tree=[leaf("bound", {1: 1}, denominator=2)], value=4, x=2, y=2, gap=1, bound="2")
    )


def test_the_followers_tree_cannot_assume_that_the_follower_has_an_optimum():
    assert "there are no follower_weights" in rejection(STAIRS, best(follower_tree=[response({Y: 1}), BOUND]))


def test_a_point_needs_that_tree():
    certificate = best()
    del certificate["follower_tree"]
    assert "'follower_tree' is missing" in malformed(STAIRS, certificate)
    assert "expected a list" in malformed(STAIRS, best(follower_tree={}))


def test_a_point_must_be_whole_and_feasible_too():
    assert "not whole" in rejection(
        STAIRS, best(follower_tree=[leaf("bound", {1: 1}, denominator=2)], value="7/2", y="3/2")
    )
    assert "violates row 2" in rejection(STAIRS, best(value=5, y=2))


# ---- What holds only for a continuous follower


def test_it_has_no_pairs_no_multipliers_and_no_stationarity():
    assert "no complementary pair" in rejection(STAIRS, with_bound(0, [{"branch": 0}, BOUND, BOUND]))
    assert "wrong sign" in rejection(STAIRS, with_bound(0, [leaf("empty", {0: 1})]))
    assert "does not have" in rejection(STAIRS, with_bound(0, [split(2, 0, 0), BOUND, BOUND]))


def test_a_row_of_the_leaders_keeps_its_number():
    problem = STAIRS | {"constraints": {"x": [[-1]], "y": [[3]], "lower": [1]}}
    assert checker.check(problem, with_bound(1, [leaf("bound", {0: 1})]))
    assert "wrong sign" in rejection(problem, with_bound(1, [leaf("empty", {1: 1})]))


@pytest.mark.parametrize("key", ["duality", "curvature", "networks", "vertices", "weights", "quadratic", "linear_rows"])
def test_no_step_that_rests_on_them_is_taken(key):
    assert f"unknown key '{key}'" in malformed(STAIRS, with_bound(2, TREE, **{key: []}))


@pytest.mark.parametrize(
    "problem",
    [
        changed(STAIRS, P=[[1]]),
        STAIRS | {"objective": {"x": [0], "y": [0], "products": [["x1", "y1", 1]]}},
        STAIRS | {"objective": {"x": [-1, 0], "y": [3]}, "bounds": {"x": [[0, 3]] * 2}, "duals": {"x2": "y1"}},
        STAIRS | {"constraints": {"upper": [1], "products": [[0, "x1", "y1", 1]]}},
    ],
)
def test_a_problem_that_these_rules_do_not_fit_is_rejected(problem):
    assert "an integer follower" in rejection(problem, with_bound(-9, [BOUND]))


def test_the_followers_own_binary_is_no_switch_in_its_rows():
    """The product would become the leader's variable, which the follower takes as given."""
    rows = {"y": [[1]], "upper": [2], "products": [[0, "y1", "x1", 1]]}
    assert "is not linear" in rejection(changed(STAIRS, bounds=[[0, 1]], constraints=rows), with_bound(-9, [BOUND]))
    binary = changed(STAIRS, bounds=[[0, 1]], constraints=rows) | {"bounds": {"x": [[0, 1]]}}
    assert checker.check(binary, with_bound(-9, [BOUND], follower_weights={"y": [1, 1]}))


def test_a_continuous_follower_takes_no_second_tree():
    assert "unknown key 'follower_tree'" in malformed(STAIRS | {"integers": ["x1"]}, best())


# ---- Relative responses

# The follower minimises y0 - 2·y1, where -3·y0 + 2·y1 <= 4 - x. A step of (2, 3) keeps that row, and gains 4.
ENDLESS = {
    "objective": {"x": [1], "y": [1, 1]},
    "bounds": {"x": [[0, 2]]},
    "follower": {
        "objective": [1, -2],
        "bounds": [[0, None]] * 2,
        "constraints": {"x": [[1]], "y": [[-3, 2]], "upper": [4]},
    },
    "integers": ["x1", "y1", "y2"],
}
BOTH = {"format": 6, "follower_weights": {"y": [1, 1]}}


def no_optimum(step, row=5, **more):
    tree = [response(step, **{"relative": True} | more), leaf("empty", {row: -1})]
    return {"status": "infeasible", "tree": tree, **BOTH}


def test_a_step_that_always_gains_and_is_never_blocked_leaves_no_best_response():
    assert checker.check(ENDLESS, no_optimum({1: 2, 2: 3})).status == "infeasible"
    assert "not feasible" in rejection(ENDLESS, no_optimum({1: 2, 2: 4}))
    assert "do not show" in rejection(ENDLESS, no_optimum({1: 2, 2: 1}))
    assert "need not be whole" in rejection(ENDLESS, no_optimum({1: 2, 2: 3}, denominator=2))
    assert "not feasible" in rejection(changed(ENDLESS, bounds=[[0, 10**9], [0, None]]), no_optimum({1: 2, 2: 3}, 6))


@pytest.mark.parametrize("word", [False, 1, "true"])
def test_only_true_makes_a_response_relative(word):
    assert "tree[1]" in rejection(ENDLESS, no_optimum({1: 2, 2: 3}, relative=word))


def test_a_step_must_keep_both_sides_of_an_equation():
    equation = changed(ENDLESS, constraints={"x": [[1]], "y": [[-3, 2]], "lower": [4], "upper": [4]})
    assert checker.check(equation, no_optimum({1: 2, 2: 3}))
    assert "not feasible" in rejection(equation, no_optimum({1: 2, 2: 2}))


def test_a_step_need_not_mend_a_row_that_it_leaves_alone():
    rows = {"x": [[0]], "y": [[1, 0]], "lower": [1]}
    assert checker.check(changed(ENDLESS, constraints=rows), no_optimum({2: 1}))


# The follower minimises y, which it can always take down to 1. The leader would like it large.
IDLE = changed(STAIRS, sense="min", bounds=[[1, None]], constraints={"x": [[-1]], "y": [[1]], "upper": [5]})
IDLE["objective"] = {"x": [0], "y": [-1]}


def down_to(level, *slopes):
    return [response({Y: level}, *slopes or [(Y, Y, -1)], relative=True), leaf("bound", {FIRST_DERIVED: -1})]


def test_a_slope_on_y_itself_takes_a_variable_to_its_bound():
    assert checker.check(IDLE, with_bound(-1, down_to(1)))
    assert "reach the claimed bound" in rejection(IDLE, with_bound(-1 + TINY, down_to(1)))
    assert "not feasible" in rejection(IDLE, with_bound(0, down_to(0)))
    assert "need not be whole" in rejection(IDLE, with_bound(-1, down_to(1, (Y, 2, -1))))
    mixed = ENDLESS | {"integers": ["x1", "y1"]}
    assert "does not have" in rejection(mixed, no_optimum({}, slopes=[[2, 3, 1]]))


def test_a_step_down_is_allowed_where_the_box_leaves_room_for_it():
    step = [response({Y: -1}, relative=True), leaf("empty", {FIRST_DERIVED: -1})]
    assert checker.check(IDLE, with_bound(-1, [split(Y, 1, 2), BOUND, *step]))
    assert "not feasible" in rejection(IDLE, with_bound(0, step))


def test_a_row_that_the_step_uses_up_counts_with_its_x():
    """Up by one is open where y <= 4 and x is anything, or where y <= 5 and x >= 1."""
    rising = changed(IDLE, sense="max")
    step = [response({Y: 1}, relative=True), leaf("empty", {FIRST_DERIVED: -1})]
    rest = leaf("bound", {2: 1})
    assert checker.check(rising, with_bound(-8, [split(X, 0, 1), rest, split(Y, 5, 6), *step, rest]))
    assert "not feasible" in rejection(rising, with_bound(-8, [split(Y, 5, 6), *step, rest]))


def test_any_other_response_has_no_slope_on_y():
    assert "does not have" in rejection(IDLE, with_bound(-1, [response({Y: 1}, (Y, Y, 0)), BOUND]))


# ---- Rays

# The follower minimises 2·y0 - 3·y1 >= x - 2, and is indifferent along (3, 2).
FLAT = changed(ENDLESS, objective=[2, -3], constraints={"x": [[1]], "y": [[-2, 3]], "upper": [2]})
FLAT["objective"] = {"x": [-1], "y": [-1, 0]}


def unbounded(on_x, on_y):
    point, ray = ({"x": [x], "y": y, "multipliers": []} for x, y in ((0, [2, 2]), (on_x, on_y)))
    return {"format": 6, "status": "unbounded", "point": point, "ray": ray, "follower_tree": [leaf("bound", {2: 1})]}


def test_a_ray_must_leave_the_follower_at_its_best():
    assert checker.check(FLAT, unbounded(0, [3, 2])).status == "unbounded"
    assert "changes the follower's rows or its value" in rejection(FLAT, unbounded(0, [1, 0]))
    loose = changed(FLAT, constraints={"x": [[-1]], "y": [[-2, 3]], "upper": [2]}) | {"bounds": {"x": [[0, None]]}}
    assert checker.check(loose, unbounded(0, [3, 2]))
    assert "changes the follower's rows" in rejection(loose, unbounded(1, [0, 0]))
    assert "follower_tree[0]" in rejection(FLAT, unbounded(0, [3, 2]) | {"follower_tree": [BOUND]})


def test_a_ray_may_move_what_the_follower_does_not_see():
    unseen = changed(FLAT, constraints={"y": [[-2, 3]], "upper": [2]}) | {"bounds": {"x": [FREE]}}
    assert checker.check(unseen, unbounded(1, [0, 0]))


# ---- A cost on integers alone


def reaches(problem, bound):
    try:
        return bool(
            checker.check(
                problem, {"format": 6, "status": "limit", "bound": str(bound), "tree": [leaf("bound", {0: 1})]}
            )
        )
    except checker.Rejected:
        return False


def at_least(side, cost=(0.4, 0.6), integers=("x1", "x2"), **more):
    return lp(list(cost), [FREE] * len(cost), (list(cost), side, None), integers=list(integers), **more)


@pytest.mark.parametrize(("side", "multiple"), [(0.41, "3/5"), (0.6, "3/5"), (-0.39, "-1/5"), (0.4002, "3/5")])
def test_a_bound_on_a_whole_cost_is_rounded_up_to_its_next_value(side, multiple):
    assert reaches(at_least(side), multiple)
    assert not reaches(at_least(side), Fraction(multiple) + TINY)


def test_a_bound_that_is_barely_past_a_multiple_still_counts_for_itself():
    assert reaches(at_least(0.40001), "0.40001")
    assert not reaches(at_least(0.4), Fraction("0.4") + TINY)


def test_the_constant_is_no_part_of_the_multiple():
    assert reaches(at_least(0.41, constant=0.05), "0.65")
    assert not reaches(at_least(0.41, constant=0.05), "0.66")


def test_a_continuous_variable_with_a_cost_prevents_that():
    assert not reaches(at_least(0.41, integers=["x1"]), "0.42")
    assert reaches(at_least(0.41, cost=(0.4, 0), integers=["x1"]), "0.8")


def test_an_integers_own_lower_bound_is_rounded_up():
    problem = lp([1, 1], [[0.5, 9], [0, 1]], integers=["x1"])
    assert checker.check(problem, {"format": 6, "status": "limit", "bound": "1", "tree": [BOUND]})


def test_a_quadratic_part_prevents_the_rounding_of_a_bound():
    problem = lp([1, 0], [[0, 1], [0.5, 1]], integers=["x1"])
    problem["objective"]["products"] = [["x2", "x2", 1]]
    head = {"format": 6, "status": "limit", "quadratic": {"zeros": [], "products": []}}
    tree = [leaf("bound", tangent=[[1, "1/2"]])]
    assert checker.check(problem, head | {"bound": "1/4", "tree": tree})
    assert "reach the claimed bound" in rejection(problem, head | {"bound": "1", "tree": tree})


def test_limits_from_the_cost_are_rounded_in_the_same_way():
    problem = lp([3, 1], [[0, 9], [0, 9]], integers=["x1", "x2"])

    def limited(most):
        tree = [limits({}, (0, "upper", most), denominator=1), EMPTY]
        return rejection(problem, {"format": 6, "status": "limit", "bound": "13/2", "tree": tree})

    assert ("tree[1]" in limited(2), "tree[0]" in limited(1)) == (True, True)


def test_the_checker_leaves_its_arguments_alone():
    problem, certificate = copy.deepcopy(STAIRS), copy.deepcopy(best())
    checker.check(problem, certificate)
    assert (problem, certificate) == (STAIRS, best())
