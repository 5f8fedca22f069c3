"""Splits, limits, strong duality and networks: what each step proves, and the false statements that it must not."""

import copy
import itertools
from fractions import Fraction

import pytest

from lmpec_compare.referee.proof import checker, fast_path

TINY = Fraction(1, 10**30)
FREE = [None, None]


def lp(cost, bounds, *rows, constant=0, **more):
    """The document of an LP in x alone. A row is its entries and its two sides."""
    return {
        "objective": {"x": cost, "y": [], "constant": constant},
        "bounds": {"x": bounds},
        "constraints": dict(zip(("x", "lower", "upper"), zip(*rows))),
        "equilibrium": {"b": [], "q": []},
        **more,
    }


def leaf(kind, weights=(), **more):
    return {"leaf": kind, "rows": list(dict(weights)), "weights": list(dict(weights).values()), **more}


def limits(weights, *bounds, **more):
    listed = [[k, side, str(value)] for k, side, value in bounds]
    return {"limits": listed, "rows": list(weights), "weights": list(weights.values()), **more}


def split(k, below, above):
    return {"split": k, "below": str(below), "above": str(above)}


def optimal(value, x, tree, y=(), multipliers=(), **more):
    point = {key: list(map(str, part)) for key, part in (("x", x), ("y", y), ("multipliers", multipliers))}
    claims = {"objective": str(value), "bound": str(value), "gap": 0}
    return {"format": 3, "status": "optimal", **claims, "point": point, "tree": tree, **more}


def infeasible(tree, **more):
    return {"format": 3, "status": "infeasible", "tree": tree, **more}


def bounded(bound, tree, **more):
    return {"format": 7, "status": "limit", "bound": str(bound), "tree": tree, **more}


def rejection(problem, certificate):
    with pytest.raises(checker.Rejected) as error:
        checker.check(problem, certificate)
    return str(error.value)


def assert_sharp(problem, certificate):
    """The certificate of a minimum holds, and not for a bound that is any higher."""
    assert checker.check(problem, certificate).bound == Fraction(certificate["bound"])
    rejection(problem, certificate | {"bound": str(Fraction(certificate["bound"]) + TINY)})


BOUND, EMPTY = leaf("bound"), leaf("empty")


# ---- Splits and the walk

VEE = lp([0, 1], [[0, 3], FREE], ([1, 1], 1, None), ([-1, 1], -1, None))  # min |x0 - 1|
LEFT, RIGHT = leaf("bound", {0: 1}), leaf("bound", {1: 1})


def test_a_split_of_a_continuous_variable_leaves_nothing_out():
    assert_sharp(VEE, optimal(0, [1, 0], [split(0, 1, 1), LEFT, RIGHT]))
    false = optimal(TINY, [1, TINY], [split(0, 1 - TINY, 1 + TINY), LEFT, RIGHT])
    assert "skips a value of variable 0, which need not be whole" in rejection(VEE, false)


def test_the_cases_of_a_split_may_overlap():
    assert checker.check(VEE, optimal(0, [1, 0], [split(0, 1, 1), LEFT, split(0, 2, 1), RIGHT, RIGHT])).leaves == 3


@pytest.mark.parametrize("k", [-1, 2])
def test_a_split_or_a_limit_may_name_only_the_problems_variables(k):
    assert "does not have" in rejection(VEE, optimal(0, [1, 0], [split(k, 1, 1), LEFT, RIGHT]))
    assert "does not have" in rejection(VEE, optimal(0, [1, 0], [limits({}, (k, "upper", 1)), LEFT]))


def test_an_empty_first_case_does_not_empty_the_second():
    assert "do not show" in rejection(VEE, infeasible([split(0, -1, -1), EMPTY, EMPTY]))


def test_an_empty_box_asks_nothing_of_the_multipliers():
    wrong = leaf("empty", {0: -1})
    assert checker.check(VEE, optimal(0, [1, 0], [split(0, -1, -1), wrong, split(0, 1, 1), LEFT, RIGHT]))


def test_a_weight_of_zero_needs_no_side():
    problem = lp([1, 0], [[0, 1], FREE], ([1, 1], None, None))
    assert_sharp(problem, optimal(0, [0, 0], [leaf("bound", {0: 0})]))


def test_a_tight_row_is_tight_in_its_own_case_alone():
    # max x0 + y, where x0 + y >= 0 is paired with λ = 0, and x1 serves to split on.
    problem = {
        "objective": {"x": [-1, -1], "y": [-1]},
        "bounds": {"x": [[0, 1], [0, 1]], "y": [[0, 0]]},
        "equilibrium": {"A": [[1, 0]], "B": [[1]], "b": [0], "q": [0]},
    }
    tight = leaf("bound", {1: -1})
    first = [split(1, 0, 0), {"branch": 0}, BOUND, tight]
    assert_sharp(problem, optimal(-2, [1, 1], [*first, BOUND], [0], [0]))
    assert "wrong sign" in rejection(problem, optimal(-1, [0, 1], [*first, tight], [0], [0]))


# ---- Limits


def capped(sign=1, own=None, other=1):
    """max sign·x0 with sign·x0 + x1/2 <= 9/2, which is 4 if x1 >= 1."""
    bounds = [own, None] if sign > 0 else [None, own and -own]
    return lp([-sign, 0], [bounds, [other, 3]], ([sign, 0.5], None, 4.5))


@pytest.mark.parametrize("own", [None, -1, 0, 2])
@pytest.mark.parametrize(("sign", "side"), [(1, "upper"), (-1, "lower")])
def test_a_limit_goes_as_far_as_its_multipliers_and_no_further(sign, side, own):
    def claim(value):
        return optimal(-value, [sign * value, 1], [limits({0: -3}, (0, side, sign * value)), BOUND])

    assert_sharp(capped(sign, own), claim(4))
    assert "do not reach the limit" in rejection(capped(sign, own), claim(4 - TINY))


def test_a_limit_is_on_the_side_that_its_reduced_cost_gives():
    for side in ("lower", "both", None):
        assert "no such bound" in rejection(capped(), infeasible([limits({0: -1}, (0, side, 5)), EMPTY]))


def test_a_variable_without_a_reduced_cost_gets_no_limit():
    assert "no such bound" in rejection(capped(), infeasible([limits({}, (1, "lower", 4)), EMPTY]))
    false = optimal(0, [0], [limits({}, (0, "upper", 0)), BOUND])
    assert "no such bound" in rejection(lp([-1], [FREE]), false)


@pytest.mark.parametrize("own", [None, 0])
def test_a_limit_needs_the_bounds_of_all_other_variables(own):
    false = optimal("-9/2", ["9/2", 0], [limits({0: -1}, (0, "upper", "9/2")), BOUND])
    assert "no such bound" in rejection(capped(own=own, other=None), false)


def test_a_limit_needs_the_sides_of_its_rows():
    assert "wrong sign" in rejection(capped(own=0), infeasible([limits({0: 1}, (1, "lower", 1)), EMPTY]))


def test_the_limits_of_one_node_all_rest_on_the_box_before_it():
    problem = lp([-1, -1], [[0, None], [0, None]], ([1, 1], None, 1))
    tree = [limits({0: -1}, (0, "upper", 1), (1, "upper", 1)), BOUND]
    assert checker.check(problem, optimal(-1, [1, 0], tree) | {"bound": -2, "gap": 1})
    assert "do not reach the claimed" in rejection(problem, optimal(-1, [1, 0], tree))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_limit_may_leave_out_the_points_that_do_not_beat_the_bound(sign):
    problem = lp([sign, 0], [FREE, [2, 5]], ([1, -1], 0.5, None), constant=7, sense="min" if sign > 0 else "max")

    def claim(x0, limit, last):
        return optimal(7 + sign * x0, [x0, 2], [limits({}, (0, "upper", limit), denominator=3), last])

    best = Fraction(5, 2)
    assert checker.check(problem, claim(best, best, leaf("bound", {0: 1})))
    assert "do not reach the limit" in rejection(problem, claim(best + TINY, best - TINY, leaf("empty", {0: 1})))
    assert "do not reach the limit" in rejection(problem, claim(best, best - TINY, leaf("empty", {0: 1})))


def test_a_limit_may_use_a_bound_of_zero():
    assert_sharp(lp([1], [[0, 5]]), optimal(0, [0], [limits({}, (0, "upper", 0), denominator=1), BOUND]))


def test_a_limit_may_not_leave_out_the_points_that_beat_the_bound():
    false = optimal(3, [3], [limits({}, (0, "lower", 3), denominator=-1), BOUND])
    assert "negative" in rejection(lp([1], [[1, 5]]), false)


def test_a_proof_of_infeasibility_has_no_bound_for_a_limit_to_use():
    assert "no bound" in rejection(lp([1], [[1, 5]]), infeasible([limits({}, (0, "upper", 0), denominator=1), EMPTY]))
    assert checker.check(capped(own=5), infeasible([limits({0: -1}, (0, "upper", 4)), EMPTY]))


def test_a_proof_of_infeasibility_has_no_bound_for_a_leaf_to_reach():
    assert "show that the leaf is empty" in rejection(lp([1], [[1, 5]]), infeasible([BOUND]))


def test_a_limit_holds_in_its_own_case_alone():
    # min x1 with x0 + x1 >= 1. Where x0 <= 0, x1 is at least 1.
    problem, limit = lp([0, 1], [[0, 1], [0, 1]], ([1, 1], 1, None)), limits({0: 1}, (1, "lower", 1))
    assert_sharp(problem, optimal(0, [1, 0], [split(0, 0, 0), limit, BOUND, BOUND]))
    assert "tree[3]: the multipliers" in rejection(problem, optimal(1, [0, 1], [split(0, 0, 0), limit, BOUND, BOUND]))


def test_a_limit_closes_no_case():
    limit = limits({})
    for tree in ([limit], [split(0, -1, -1), EMPTY, limit]):
        assert "does not cover" in rejection(VEE, infeasible(tree))
    assert "belongs to no case" in rejection(VEE, optimal(0, [1, 0], [split(0, 1, 1), LEFT, RIGHT, limit]))


# ---- Strong duality


def cross(cost, sx=1, sy=1, top=(3, 5), cap=9):
    """0 <= x - 1 ⟂ y - 2 >= 0, with x = sx·z0, y = sy·z2, λ = z3, and x + z1 <= cap for a slack z1.

    Row 0 is the cap, row 1 is sy·(x - λ) = sy, and row 2 is y >= 2.
    """

    def ends(sign, low, high):
        return [low, high] if sign > 0 else [high and -high, -low]

    return {
        "objective": {"x": [sx * cost[0], 0], "y": [sy * cost[1]]},
        "bounds": {"x": [ends(sx, 1, top[0]), [0, None]], "y": [ends(sy, 2, top[1])]},
        "constraints": {"x": [[sx, 1]], "upper": [cap]},
        "equilibrium": {"P": [[sx * sy, 0]], "q": [-sy], "B": [[sy]], "b": [-2]},
    }


# y·(x - λ - 1) + λ·(y - 2) = xy - y - 2λ. That is row 3, with z4 = z0·z2, and rows 4 to 7 are the envelopes.
BLOCK = [[2, 1, 1], [3, 2, 1]]
ENVELOPE = {5: 1, 3: -1, 1: 2}


def on_cross(value, tree, x=1, y=5, duality=(BLOCK,)):
    return optimal(value, [x, 0], tree, [y], [abs(x) - 1], duality=list(duality))


@pytest.mark.parametrize(("sx", "sy", "row"), [(-1, -1, 4), (1, 1, 5), (1, -1, 6), (-1, 1, 7)])
def test_each_envelope_cuts_off_the_corner_between_two_arms(sx, sy, row):
    problem, duality = cross([-3, -2], sx, sy), [[[2, 1, "2/3"], [3, 2, "1/3"], [3, 2, "1/3"]]]
    cut = leaf("bound", {row: 2 * sx * sy, 3: -3, 1: 4 * sy}, denominator=2)
    assert_sharp(problem, on_cross(-13, [cut], sx, 5 * sy, duality))
    backwards = leaf("empty", {row: -sx * sy})
    assert f"row {row} has the wrong sign" in rejection(problem, infeasible([backwards], duality=duality))


@pytest.mark.parametrize("top", [(None, 5), (3, None)])
def test_an_envelope_with_an_infinite_end_has_no_side(top):
    for weight in (1, -1):
        false = infeasible([leaf("empty", {5: weight})], duality=[BLOCK])
        assert "row 5 has the wrong sign" in rejection(cross([0, 0], top=top), false)


def test_the_envelopes_follow_the_limits_and_splits_of_their_path():
    problem, half = cross([-6, -1], cap=1.5), Fraction(3, 2)
    limit, cut = limits({0: -1}, (0, "upper", half)), leaf("bound", {row: 2 * w for row, w in ENVELOPE.items()})
    assert_sharp(problem, on_cross(-11, [limit, cut]))
    assert_sharp(problem, on_cross(-11, [split(0, half, half), cut, limit, cut]))
    assert "do not reach" in rejection(problem, on_cross(-11, [cut]))
    # Without the cap, the second case has the point (3, 2), and must not inherit the first one's frame.
    assert "tree[2]: the multipliers" in rejection(cross([-6, -1]), on_cross(-11, [split(0, half, half), cut, cut]))


def test_an_envelope_may_give_a_limit_through_a_fractional_reduced_cost():
    # Where x <= 3/2, the rows add up to 3x + y/2 <= 11/2.
    def claim(y):
        return on_cross(0, [split(0, "3/2", "3/2"), limits(ENVELOPE, (2, "upper", y)), BOUND, BOUND])

    assert checker.check(cross([0, 0]), claim(5))
    assert "do not reach the limit" in rejection(cross([0, 0]), claim(5 - TINY))


def test_the_envelopes_follow_a_row_with_one_entry_and_an_integers_rounding():
    problem = cross([-3, -2], top=(None, 5)) | {"constraints": {"x": [[2, 0]], "upper": [6]}}
    assert_sharp(problem, on_cross(-13, [leaf("bound", ENVELOPE)]))
    assert_sharp(cross([-3, -2], top=(3.5, 5)) | {"integers": ["x1"]}, on_cross(-13, [leaf("bound", ENVELOPE)]))


def test_the_envelopes_do_not_follow_a_branching_on_a_pair():
    problem, first = cross([-1, 0], top=(3, None)), [{"branch": 0}, leaf("bound", {1: -1})]
    assert_sharp(problem, on_cross(-3, [*first, BOUND], 3, 2))
    assert "row 5 has the wrong sign" in rejection(problem, on_cross(-3, [*first, leaf("bound", ENVELOPE)], 3, 2))


def test_there_is_no_row_after_the_last_envelope():
    assert "does not have" in rejection(cross([0, 0]), infeasible([leaf("empty", {8: 1})], duality=[BLOCK]))


def test_an_inequality_may_be_multiplied_by_its_own_multiplier_alone():
    # x·(y - 2) = 0 would give y = 2.
    false = on_cross(-2, [leaf("bound", {4: 1, 3: -1})], 1, 2, [[[0, 2, 1]]])
    assert "variable 0 times row 2 need not be zero" in rejection(cross([0, -1]), false)


@pytest.mark.parametrize("sides", [(None, None), (None, 0), (0, None), (0, 1), (1, 0)])
def test_a_row_of_the_leader_must_be_an_equality(sides):
    problem = lp([0, 0], [[1, 2], [-1, 1]], ([0, 1], *sides))
    assert "need not be zero" in rejection(problem, infeasible([EMPTY], duality=[[[0, 0, 1]]]))


def test_a_block_may_leave_no_product_of_its_own_variables():
    # As the product of two variables, a square would lose one of the two entries of its envelopes.
    false = infeasible([leaf("empty", {1: 1, 4: -1})], duality=[[[0, 0, 1]]])
    assert "own variables 0 and 0" in rejection(lp([0], [FREE], ([1], 2, 2)), false)
    assert "own variables 2 and 3" in rejection(cross([0, 0]), infeasible([EMPTY], duality=[[[2, 1, 1], [3, 2, 2]]]))


@pytest.mark.parametrize("term", [[-1, 1, 1], [4, 1, 1], [2, -2, 1], [2, 3, 1]])
def test_a_term_may_name_nothing_that_a_block_added(term):
    assert "does not have" in rejection(cross([0, 0]), infeasible([EMPTY], duality=[BLOCK, [term]]))


def test_the_added_variables_and_rows_come_in_the_documented_order():
    rows = ([0, 2, 3, 0], 5, 5), ([0, 7, 0, 0], 0, 0), ([0, 1, 1, 0], 4, 4)
    system = checker.System(lp([1] * 4, [FREE] * 4, *rows))
    blocks = [[[3, 0, 1], [0, 1, 2]], [[3, 2, -1], [0, 0, 1], [0, 2, -1]], [[0, 0, 1], [0, 0, -1]]]
    assert checker.lift_products(system, blocks) == [(7, 1, 0), (8, 4, 3), (9, 5, 0), (10, 6, 3)]
    sums = [{4: 1, 1: -2, 2: -3}, {5: 1, 1: -1, 2: -2}, {6: 1, 1: 1, 2: 1}]
    equations = [{3: -5, 7: 14, 8: 1}, {0: -1, 3: 4, 9: 1, 10: 1}, {}]
    assert system.rows[3:] == [(terms, 0, 0) for terms in sums + equations]
    assert system.box[4:] == [({k: 1}, None, None) for k in range(4, 11)]
    assert system.cost == [1] * 4 + [0] * 7


def test_many_denominators_in_a_block_do_not_lengthen_every_number():
    # Their common multiple, once in each entry, would take gigabytes for a certificate of two megabytes.
    duality = [BLOCK, *([[2, 1, f"1/{10**500 + k}"], [3, 2, f"1/{10**500 + k}"]] for k in range(8))]
    system = checker.System(cross([-3, -2]))
    assert fast_path.WholeCase(system, checker.lift_products(system, duality), {}).scale < 10**1500
    cut = leaf("bound", {45: 1, 11: -(10**500 + 7), 1: 2})
    assert_sharp(cross([-3, -2]), on_cross(-13, [cut], duality=duality))


# ---- Networks


def network(variables, unit=1, negated=()):
    return {"variables": list(variables), "unit": unit, "negated": list(negated)}


def none_between(weights, *networks, below=0, above=1):
    """No point has x0 <= below or x0 >= above, as the weighted rows hold x0 between them."""
    opposite = {row: -weight for row, weight in weights.items()}
    tree = [split(0, below, above), leaf("empty", weights), leaf("empty", opposite)]
    return infeasible(tree, networks=list(networks))


def skipping(problem, *networks, below=0, above=1):
    """A true claim with a split that skips values, for a problem that has no cost and allows x = 0."""
    x = [0] * len(problem["objective"]["x"])
    return optimal(0, x, [split(0, below, above), BOUND, BOUND], networks=list(networks))


def at_most(side, *rows):
    return lp([0] * len(rows[0]), [[0, None]] * len(rows[0]), *((row, None, side) for row in rows))


@pytest.mark.parametrize(
    ("unit", "below", "above"), [(1, 0, 1), (3, 3, 6), (3, 5, 6), (3, -1, 0), ("3/2", 2, 3), ("1/2", 1, "3/2")]
)
def test_a_split_in_a_network_may_skip_to_the_next_multiple_and_no_further(unit, below, above):
    problem, given = at_most(6, [2, -2]), network([0, 1], unit)
    assert checker.check(problem, skipping(problem, given, below=below, above=above))
    assert "need not be whole" in rejection(problem, skipping(problem, below=below, above=above))
    too_far = skipping(problem, given, below=below, above=Fraction(above) + TINY)
    assert rejection(problem, too_far).endswith("skips a value of variable 0")


@pytest.mark.parametrize(
    ("row", "x1", "given"),
    [
        (([1, -1], 0, 0), 0.5, network([0])),
        (([1, -1], 0, 0), 0.5, network([0, 1])),
        (([2, -1], 0, 0), 1, network([0, 1])),
        (([1, 1], 0.5, 0.5), 0, network([0, 1])),
        (([2, 2], 1, 1), 0, network([0, 1])),
        (([1, 1], 1, 1), 0, network([0, 1], 2)),
        (([3, 3], 4, 4), 0, network([0, 1], 1)),
    ],
    ids=["another variable", "a bound", "unequal entries", "a side", "a side over the size", "the unit", "a sum"],
)
def test_a_network_whose_only_point_is_no_multiple_is_rejected(row, x1, given):
    below = (row[1] - row[0][1] * x1) // row[0][0] // given["unit"]
    false = none_between({0: 1}, given, below=below, above=below + given["unit"])
    assert "another variable, unequal entries, or a side" in rejection(lp([0, 0], [FREE, [x1, x1]], row), false)


@pytest.mark.parametrize("sides", [(-0.5, None), (None, 0.5), (-0.5, 1), (-1, 0.5)])
def test_each_side_and_each_bound_must_be_a_multiple(sides):
    for problem in (lp([0], [sides]), lp([0], [FREE], ([1], *sides))):
        assert "no multiple" in rejection(problem, skipping(problem, network([0])))


@pytest.mark.parametrize("slacks", [0, 3])
@pytest.mark.parametrize("negated", [[], [0], [1], [0, 2], [0, 1, 2]])
def test_an_odd_cycle_is_no_network(negated, slacks):
    # Its only point is (1/2, 1/2, 1/2). A row of three counts even if one of them is in no other row.
    cycle = [1, 1, 0], [0, 1, 1], [1, 0, 1]
    rows = [(row + [int(i == k) for k in range(slacks)], 1, 1) for i, row in enumerate(cycle)]
    problem = lp([0] * (3 + slacks), [FREE] * 3 + [[0, 0]] * slacks, *rows)
    false = none_between({0: 1, 1: -1, 2: 1}, network(range(3 + slacks), 1, negated))
    assert "two entries of one sign" in rejection(problem, false)


@pytest.mark.parametrize("size", [1, 0.5])
def test_an_even_cycle_is_a_network_once_every_other_row_is_negated(size):
    problem = at_most(1, [size, size, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1], [1, 0, 0, 1])
    assert checker.check(problem, skipping(problem, network(range(4), 1, [1, 3])))
    assert "two entries of one sign" in rejection(problem, skipping(problem, network(range(4))))


def test_a_directed_cycle_is_a_network_and_one_reversed_entry_spoils_it():
    problem = at_most(1, [1, -1, 0], [0, 1, -1], [-1, 0, 1])
    assert checker.check(problem, skipping(problem, network(range(3))))
    problem = lp([0] * 3, [FREE] * 3, ([1, -1, 0], 0, 0), ([0, 1, -1], 0, 0), ([1, 0, 1], 1, 1))
    for negated in ([], [0], [1], [2]):
        false = none_between({0: 1, 1: 1, 2: 1}, network(range(3), 1, negated))
        assert "two entries of one sign" in rejection(problem, false)


def test_rows_with_one_entry_and_rows_that_end_in_a_variable_of_their_own_do_not_count():
    problem = at_most(1, [1, 1, 1, 0, 0], [1, 0, 0, 1, 0], [1, 0, 0, 0, 1], [1, 0, 0, 0, 0], [0, 0, 0, 1, 0])
    assert checker.check(problem, skipping(problem, network(range(5))))


def test_a_network_does_not_answer_for_the_rows_and_variables_outside_it():
    problem = lp([0] * 3, [[0, 1], [0, 0.5], FREE], ([0, 1, 2], None, 0.5))
    assert checker.check(problem, skipping(problem, network([0])))
    certificate = skipping(problem, network([0])) | {"tree": [split(1, 0, 1), BOUND, BOUND]}
    assert "need not be whole" in rejection(problem, certificate)


@pytest.mark.parametrize("unit", [0, -1])
def test_a_unit_must_be_positive(unit):
    assert "positive unit" in rejection(at_most(1, [1]), skipping(at_most(1, [1]), network([0], unit)))


def test_an_integer_is_in_no_network():
    # The best whole x0 is 1, which is no multiple of 3/2.
    false = optimal(0, [0], [split(0, 0, "3/2"), BOUND, EMPTY], networks=[network([0], "3/2")])
    assert "not integers" in rejection(lp([-1], [[0, 1.5]], integers=["x1"]), false)


def test_networks_and_integers_may_stand_side_by_side_but_not_overlap():
    problem = lp([0] * 3, [[0, 6]] * 3, integers=["x3"])
    tree = [split(0, 0, 2), BOUND, split(1, 0, 3), BOUND, split(2, 0, 1), BOUND, BOUND]
    assert checker.check(problem, optimal(0, [0] * 3, tree, networks=[network([0], 2), network([1], 3)]))
    assert "overlaps" in rejection(problem, skipping(problem, network([0], 2), network([0, 1], 3)))


@pytest.mark.parametrize("k", [-1, 4])
def test_a_network_has_only_the_problems_own_variables(k):
    assert "does not have" in rejection(cross([0, 0]), infeasible([EMPTY], duality=[BLOCK], networks=[network([k])]))


# ---- Damage

JUNK = [None, True, 0, -1, 3, 0.5, "", "1/3", "9" * 5000, "lower", [], {}, [[]], [0, 0], [0, 0, 0, 0]]


def places(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*path, key)
            yield from places(value[key], (*path, key))


def with_every_step():
    """The cross, whose slack is a network once the cap is without it."""
    problem = cross([-3, -2]) | {"constraints": {"x": [[1, 0]], "upper": [9]}}
    cut = leaf("bound", ENVELOPE)
    tree = [limits({1: 1}, (3, "upper", 2), denominator=0), split(1, 0, 1), cut, cut]
    return problem, on_cross(-13, tree) | {"networks": [network([1], 1, [0])]}


@pytest.mark.parametrize(
    "change",
    [
        {"duality": {}},
        {"duality": [{}]},
        {"duality": [[[2, 1]]]},
        {"duality": [[[2, 1, 1, 1]]]},
        {"duality": [["211"]]},
        {"networks": {}},
        {"networks": [{"variables": [1], "unit": 1}]},
        {"tree": [limits({}) | {"limits": [[0, "upper"]]}]},
        {"tree": [limits({}) | {"leaf": "bound"}]},
        {"tree": [split(0, 1, 1) | {"branch": 0}]},
        *({"tree": [node]} for node in (None, 0, ["limits"], ["split"])),
    ],
)
def test_a_step_of_the_wrong_shape_is_malformed(change):
    problem, good = with_every_step()
    with pytest.raises(checker.Malformed):
        checker.check(problem, good | change)


def test_random_damage_to_a_step_never_crashes_and_never_proves_a_falsehood():
    problem, good = with_every_step()
    assert_sharp(problem, good)
    false = good | {"bound": str(-13 + TINY)}
    for (*path, last), junk in itertools.product(places(false), JUNK):
        holder = damaged = copy.deepcopy(false)
        for key in path:
            holder = holder[key]
        holder[last] = junk
        with pytest.raises((checker.Malformed, checker.Rejected)):
            checker.check(problem, damaged)


def test_a_limit_by_the_cost_has_what_the_other_terms_leave_of_the_bound():
    """Below a cost of 5, and with the first variable at least 2, the second is at most 3."""
    problem = lp([1, 1], [[2, 9], [0, 9]], ([1, 1], 5, None))

    def with_the_limit(value):
        return optimal(5, [2, 3], [limits({}, (1, "upper", value), denominator=1), leaf("bound", {0: 1})])

    assert_sharp(problem, with_the_limit(3))
    assert "do not reach the limit" in rejection(problem, with_the_limit(3 - TINY))


def test_a_zero_has_the_side_of_its_pair_as_a_linear_term():
    """λ·(y - 2) is zero, where the follower has y >= 2."""
    system = checker.System({"objective": {"x": [], "y": [0]}, "follower": {"objective": [1], "bounds": [[2, None]]}})
    checker.lift_products(system, [[[1, 1, 3]]])
    assert system.rows[-1] == ({1: -6, 2: 3}, 0, 0)
