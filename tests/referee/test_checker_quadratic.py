"""Quadratic objectives: what a certificate proves of one, and what it must not."""

import copy

import pytest

from lmpec_compare.referee.proof import checker
from tests.helpers.certificates import bounded

IDLE = {"complementarity": {"q": [1]}}
# (x - 1)² on [-5, 5], with one y that is always 0.
BOWL = {
    "objective": {"x": [-2], "y": [0], "constant": 1, "products": [["x1", "x1", 1]]},
    "bounds": {"x": [[-5, 5]]},
    **IDLE,
}
# x1·x2 on [-1, 2] by [-3, 4], whose least value is -6.
SADDLE = {
    "objective": {"x": [0, 0], "y": [0], "products": [["x1", "x2", 1]]},
    "bounds": {"x": [[-1, 2], [-3, 4]]},
    **IDLE,
}
# The follower sets y = x, so x·y - 2x is x² - 2x.
COPY = {
    "objective": {"x": [-2], "y": [0], "products": [["x1", "y1", 1]]},
    "follower": {"objective": [0], "P": [[-1]], "Q": [[1]]},
}
FIRST_ENVELOPE = 2


def leaf(weights=(), **more):
    return {"leaf": "bound", "rows": list(weights), "weights": list(dict(weights).values()), **more}


def bound(value, tree, zeros=(), products=(), **more):
    form = {"zeros": list(zeros), "products": list(products)}
    return bounded(value, tree, format=6, quadratic=form) | more


def changed(problem, **objective):
    problem = copy.deepcopy(problem)
    problem["objective"] |= objective
    return problem


def assert_rejected(problem, certificate, words):
    with pytest.raises(checker.Rejected, match=words):
        checker.check(problem, certificate)


def assert_proves_exactly(problem, value, tree, *form):
    """That bound, and no better one."""
    step = "1/1000" if problem.get("sense", "min") == "min" else "-1/1000"
    assert checker.check(problem, bound(value, tree, *form)).bound == checker.rational(str(value), "")
    assert_rejected(problem, bound(checker.rational(str(value), "") + checker.rational(step, ""), tree, *form), "reach")


@pytest.mark.parametrize(("at", "least"), [("1", 0), ("3/2", "-25/4"), ("0", -9), ("-2", -33)])
def test_a_tangent_proves_its_own_least_value_and_cannot_be_made_to_cut(at, least):
    assert_proves_exactly(BOWL, least, [leaf(tangent=[[0, at]], denominator=3)])


def test_a_leaf_without_a_tangent_has_the_one_at_zero():
    assert_proves_exactly(BOWL, -9, [leaf()])


def test_a_tangent_takes_the_products_of_different_variables_and_the_scale_of_the_rows():
    square = [["x1", "x1", 0.5], ["x1", "x2", 0.5], ["x2", "x1", 0.5], ["x2", "x2", 0.5]]
    problem = {"objective": {"x": [-0.3, -0.3], "y": [0], "products": square}, **IDLE}
    assert_proves_exactly(problem, "-9/200", [leaf(tangent=[[0, "1/10"], [1, "1/5"], [2, 7]])])
    assert_rejected(problem, bound(-9, [leaf(tangent=[[0, "1/10"]])]), "wrong sign")


def test_a_maximum_has_a_concave_objective():
    hill = changed(BOWL, x=[2], constant=-1, products=[["x1", "x1", -1]]) | {"sense": "max"}
    assert_proves_exactly(hill, 0, [leaf(tangent=[[0, 1]])])
    assert_rejected(BOWL | {"sense": "max"}, bound(99, [leaf()]), "not convex")


@pytest.mark.parametrize(
    ("problem", "products"),
    [
        (changed(BOWL, products=[["x1", "x1", -1]]), []),
        (BOWL, [[0, 0, 2]]),
        (SADDLE, []),
        (SADDLE, [[0, 1, "999/1000"]]),
        (changed(SADDLE, products=[["x1", "x1", 1], ["x1", "x2", 2.001], ["x2", "x2", 1]]), []),
    ],
)
def test_a_form_that_is_not_convex_is_rejected(problem, products):
    assert_rejected(problem, bound(-99, [leaf()], products=products), "not convex")


def test_an_identity_makes_a_product_convex_and_a_wrong_weight_does_not():
    tree = [leaf({0: 2}, tangent=[[1, 1]])]
    assert_proves_exactly(COPY, -1, tree, [[1, 0, 1]])
    for weight in (0, 2, -1, "999/1000"):
        assert_rejected(COPY, bound(-9, tree, [[1, 0, weight]]), "not convex")


def test_an_identity_brings_its_linear_part():
    """With y = x + 3 the objective is y² - 5y + 6."""
    shifted = COPY | {"follower": COPY["follower"] | {"objective": [-3]}}
    assert_proves_exactly(shifted, "-1/4", [leaf({0: 2}, tangent=[[1, "5/2"]])], [[1, 0, 1]])


def test_only_what_is_zero_may_be_added():
    assert_rejected(BOWL, bound(-99, [leaf()], [[0, 1, 1]]), "need not be zero")


def test_a_certificate_without_the_form_does_not_pass_for_a_linear_one():
    certificate = bound(-99, [leaf()])
    del certificate["quadratic"]
    assert_rejected(BOWL, certificate, "weights do not give")
    with pytest.raises(checker.Malformed, match="unknown key 'weights'"):
        checker.check(BOWL, bound(-99, [leaf()], weights={"stationarity": [0], "complementarity": [0]}))


def test_envelopes_bound_a_product():
    both = leaf({FIRST_ENVELOPE: 4, FIRST_ENVELOPE + 1: 3}, denominator=7)
    assert_proves_exactly(SADDLE, -6, [both], [], [[0, 1, 1]])
    halves = [[0, 1, "1/2"], [1, 0, "1/2"]]
    assert_proves_exactly(SADDLE, -6, [both], [], halves)


def test_an_envelope_from_a_wrong_bound_is_rejected():
    """These multipliers would do if x1 were at most 0."""
    proof = bound(-4, [leaf({FIRST_ENVELOPE: 1})], products=[[0, 1, 1]])
    assert_rejected(SADDLE, proof, "reach")
    assert checker.check(SADDLE | {"bounds": {"x": [[-1, -1], [-3, 4]]}}, proof).bound == -4
    invented = {"limits": [[0, "upper", -1]], "rows": [], "weights": []}
    assert_rejected(SADDLE, proof | {"tree": [invented, *proof["tree"]]}, "no such bound")
    assert_rejected(SADDLE | {"bounds": {"x": [[None, -1], [-3, 4]]}}, proof, "wrong sign")


def test_a_negative_square_has_its_secant():
    hill = changed(BOWL, x=[0], constant=0, products=[["x1", "x1", -1]]) | {"bounds": {"x": [[1, 3]]}}
    assert_proves_exactly(hill, -9, [leaf({FIRST_ENVELOPE + 2: -1})], [], [[0, 0, -1]])


@pytest.mark.parametrize("factors", [[0, 4], [-1, 0]])
def test_a_product_of_variables_that_do_not_exist_is_rejected(factors):
    assert_rejected(SADDLE, bound(-99, [leaf()], products=[[*factors, 1]]), "does not have")


@pytest.mark.parametrize("lemma", ["networks", "vertices"])
@pytest.mark.parametrize("products", [[], [[0, 0, 1]]])
def test_a_curved_cost_need_not_be_least_at_a_vertex(lemma, products):
    whole = {lemma: [{"variables": [0], "unit": 5, "negated": []}]}
    assert_rejected(BOWL, bound(-99, [leaf()], products=products, **whole), "linear in their variables")


def test_a_network_may_be_multiplied_by_other_variables_and_an_integer_by_itself():
    flows = {"networks": [{"variables": [0], "unit": 1, "negated": []}]}
    both = leaf({FIRST_ENVELOPE: 4, FIRST_ENVELOPE + 1: 3}, denominator=7)
    assert checker.check(SADDLE, bound(-6, [both], products=[[0, 1, 1]], **flows))
    assert_rejected(SADDLE, bound(-6, [both], products=[[0, 1, 1]], vertices=[]), "linear in their variables")
    assert checker.check(BOWL | {"integers": ["x1"]}, bound(-9, [leaf()]))


@pytest.mark.parametrize(
    ("cost", "products", "start", "ray", "falls"),
    [
        ([5, 0], [["x1", "x1", -1]], [0, 0], [1, 0], True),
        ([-5, 0], [["x1", "x1", 0.001]], [0, 0], [1, 0], False),
        ([0, 0], [["x1", "x2", 1]], [0, -1], [1, 0], True),
        ([0, 0], [["x1", "x2", 1]], [0, 0], [1, 0], False),
        ([-1, 0], [["x1", "x2", 1]], [0, 2], [1, 0], False),
        ([0, -1], [["x1", "x1", 1]], [7, 0], [0, 1], True),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_objective_must_really_fall_along_a_ray(cost, products, start, ray, falls, sign):
    products = [[a, b, sign * entry] for a, b, entry in products]
    objective = {"x": [sign * entry for entry in cost], "y": [0], "products": products}
    problem = {"sense": "min" if sign > 0 else "max", "objective": objective, **IDLE}
    listed = [[int(a[1]) - 1, int(b[1]) - 1, str(sign * entry)] for a, b, entry in products]
    certificate = {
        "format": 6,
        "status": "unbounded",
        "quadratic": {"zeros": [], "products": listed},
        "point": {"x": start, "y": [0], "multipliers": [1]},
        "ray": {"x": ray, "y": [0], "multipliers": [0]},
    }
    if falls:
        assert checker.check(problem, certificate).status == "unbounded"
    else:
        assert_rejected(problem, certificate, "does not improve")


def test_each_listed_product_has_its_own_weight_and_its_own_variable():
    """x1·x2 + 2·x1·y1, where y1 is held at 0. The second product has the envelopes after those of the first."""
    problem = changed(SADDLE, products=[["x1", "x2", 1], ["x1", "y1", 2]])
    problem["bounds"]["y"] = [[0, 0]]
    tree = [leaf({FIRST_ENVELOPE: 1, FIRST_ENVELOPE + 4: 2})]
    assert_proves_exactly(problem, -13, tree, [], [[0, 1, 1], [0, 2, 2]])


def test_a_tangent_at_a_point_with_one_entry_has_no_term_of_the_others():
    problem = changed(SADDLE, products=[["x1", "x1", 1], ["x1", "x2", -2], ["x2", "x2", 1]])
    assert_proves_exactly(problem, -11, [leaf(tangent=[[0, 1]])])


def test_the_variables_of_the_listed_products_follow_the_problems_own():
    system = checker.System(SADDLE)
    system.nonconvex += [(0, 1, 1), (0, 2, 2)]
    assert checker.lift_products(system, []) == [(4, 0, 1), (5, 0, 2)]
