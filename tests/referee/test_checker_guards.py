"""For each guard of the checker, a false statement that only this guard keeps from being proved."""

import copy
from fractions import Fraction

import numpy as np
import pytest

from lmpec_compare import InputError, Problem, certify, check_certificate
from lmpec_compare.referee.proof import checker
from tests.support import leader

NO_ROWS = {"rows": [], "weights": []}
EMPTY, BOUND = {"leaf": "empty", **NO_ROWS}, {"leaf": "bound", **NO_ROWS}


def rejection(problem, certificate):
    proof = check_certificate(problem, {"format": 2, **certificate})
    assert not proof
    return proof.message


def optimal(value, point, tree, **more):
    return {
        "format": 2,
        "status": "optimal",
        "objective": value,
        "bound": value,
        "gap": 0,
        "point": point,
        "tree": tree,
        **more,
    }


def triple(x=(), y=(0,), multipliers=()):
    return {"x": list(x), "y": list(y), "multipliers": list(multipliers)}


def over(bounds, cost=1, **more):
    """min cost·x over a box, with an idle y."""
    return Problem.from_equilibrium([cost], [0], bounds={"x": [bounds]}, **more)


def test_a_ray_must_keep_the_points_zero_multipliers():
    # λ = x beside y = 1. The ray raises λ alone, so it is complementary in itself.
    problem = Problem.from_complementarity([-1], [0], N=[[1]], bounds={"y": [[1, 1]]})
    certificate = {"status": "unbounded", "point": triple([0], [1], [0]), "ray": triple([1], [0], [1])}
    assert "breaks complementarity" in rejection(problem, certificate)


def test_a_ray_must_keep_the_points_zero_slacks():
    problem = Problem.from_complementarity([], [-1], q=[1])
    certificate = {"status": "unbounded", "point": triple([], [0], [1]), "ray": triple([], [1], [0])}
    assert "breaks complementarity" in rejection(problem, certificate)


def test_a_ray_must_be_complementary_in_itself():
    problem = Problem.from_complementarity([], [-1], M=[[1]])
    certificate = {"status": "unbounded", "point": triple([], [0], [0]), "ray": triple([], [1], [1])}
    assert "breaks complementarity" in rejection(problem, certificate)


def test_a_ray_keeps_no_side_but_zero():
    assert "the ray violates" in rejection(
        over([0, 5], -1), {"status": "unbounded", "point": triple([0]), "ray": triple([1])}
    )


@pytest.mark.parametrize("row", [-1, -2, 2])
def test_a_leaf_may_name_only_the_problems_rows(row):
    # Rows -2 and 0 would be one row, whose side is then counted twice and whose entries once.
    problem = Problem.from_equilibrium([1], [1], constraints={"x": [[1]], "y": [[1]], "lower": [1]})
    leaf = {"leaf": "bound", "rows": [row, 0], "weights": [1, 1]}
    assert "does not have" in rejection(problem, optimal(2, triple([2]), [leaf]))


def test_a_row_may_have_only_one_weight():
    problem = Problem.from_equilibrium([1], [1], constraints={"x": [[1]], "y": [[1]], "lower": [1]})
    for leaf in ({"rows": [0, 0], "weights": [1, 1]}, {"rows": [0], "weights": [1, 1]}, {"leaf": "other", **NO_ROWS}):
        with pytest.raises(InputError, match=r"one weight for each|a leaf is"):
            check_certificate(problem, optimal(2, triple([2]), [{"leaf": "bound"} | leaf]))


@pytest.mark.parametrize("bounds", [[None, 5], [-3, 5]])
def test_a_leaf_cannot_rest_on_a_missing_or_a_wrong_bound(bounds):
    rejection(over(bounds), optimal(0, triple([0]), [BOUND]))
    rejection(over([-(bounds[1]), bounds[0] and -bounds[0]], -1), optimal(0, triple([0]), [BOUND]))


@pytest.mark.parametrize("entry", [1, -1, 2, -2])
def test_a_row_with_one_entry_bounds_its_variable_and_no_more(entry):
    ends = sorted([entry, 3 * entry])
    rows = {"x": [[entry]], "lower": ends[:1], "upper": ends[1:]}
    for bounds in ([None, None], [0, 4], [1, 3]):
        for cost, best in ((1, 1), (-1, 3)):
            problem = over(bounds, cost, constraints=rows)
            assert check_certificate(problem, optimal(cost * best, triple([best]), [BOUND]))
            rejection(problem, optimal(cost * 2, triple([2]), [BOUND]))
            rejection(problem, {"status": "infeasible", "tree": [EMPTY]})


def test_a_box_of_one_point_is_not_empty():
    rejection(over([1, 2], constraints={"x": [[1]], "upper": [1]}), {"status": "infeasible", "tree": [EMPTY]})
    assert check_certificate(
        over([1, 2], constraints={"x": [[1]], "upper": [0]}), {"format": 1, "status": "infeasible", "tree": [EMPTY]}
    )


def test_the_constant_and_the_gap_count_as_they_are_stated():
    problem = over([0, 5], constant=10)
    rejection(problem, optimal(11, triple([1]), [BOUND]))
    loose = optimal(11, triple([1]), [BOUND]) | {"bound": 10}
    assert check_certificate(problem, loose | {"gap": "1/12"}, gap=0.1)
    assert "stated gap" in rejection(problem, loose | {"gap": "1/13"})
    assert check_certificate(problem, loose | {"gap": "1/12", "point": triple(["1.0"])}).bound == 10
    assert "stated objective" in rejection(problem, loose | {"gap": 1, "point": triple(["0.5"])})


def test_a_point_needs_all_its_entries():
    assert "has 0 entries" in rejection(over([0, 5]), optimal(0, triple([], [0, 0]), [BOUND]))
    assert "has 2 entries" in rejection(over([0, 5]), optimal(0, triple([0, 0]), [BOUND]))


def test_a_fractional_side_and_a_rational_bound_are_taken_exactly():
    problem = Problem.from_equilibrium([-1], [-1], constraints={"x": [[1]], "y": [[1]], "upper": [0.5]})
    leaf = {"leaf": "bound", "rows": ["0"], "weights": ["-1"]}
    assert check_certificate(problem, optimal("-1/2", triple(["1/2"]), [leaf]))
    rejection(problem, optimal(0, triple([0]), [leaf]))
    document = over([0, 1]).to_dict() | {"bounds": {"x": [[Fraction(1, 3), 1]]}}
    assert checker.check(document, optimal("1/3", triple(["1/3"]), [BOUND])).objective == Fraction(1, 3)


def test_a_path_may_not_decide_a_pair_twice():
    problem = Problem.from_complementarity([], [0], q=[-1])
    tree = [{"branch": 0}, {"branch": 0}, *[{"leaf": "empty", "rows": [0], "weights": [1]}] * 3]
    assert "branches again" in rejection(problem, {"status": "infeasible", "tree": tree})


# ---- Integers

HALF = Problem.from_equilibrium(
    [0], [1], constraints={"x": [[1], [-1]], "y": [[1], [1]], "lower": [1, -1]}, bounds={"x": [[0, 3]]}, integers=["x1"]
)  # y >= |x - 1|
LEFT, RIGHT = ({"leaf": "bound", "rows": [row], "weights": [1]} for row in (0, 1))


def test_a_split_that_skips_a_value_is_rejected():
    assert check_certificate(HALF, optimal(0, triple([1], [0]), [{"split": 0, "below": 0, "above": 1}, LEFT, RIGHT]))
    skipping = [{"split": 0, "below": 0, "above": 2}, LEFT, RIGHT]
    assert "skips a value" in rejection(HALF, optimal(1, triple([0], [1]), skipping))
    for below in (0, 1):
        honest = [{"split": 0, "below": below, "above": below + 1}, LEFT, RIGHT]
        assert "do not reach" in rejection(HALF, optimal(1, triple([0], [1]), honest))
    fractional = {"split": 0, "below": "1/2", "above": 1}
    assert check_certificate(HALF, optimal(0, triple([1], [0]), [fractional, LEFT, RIGHT]))
    skipping = [fractional | {"above": "3/2"}, LEFT, RIGHT]
    assert "skips a value" in rejection(HALF, optimal("1/2", triple([1], ["1/2"]), skipping))


def test_a_split_with_a_gap_in_a_continuous_variable_is_rejected():
    document = HALF.to_dict()
    document["constraints"]["lower"] = [0.5, -0.5]
    certificate = optimal("1/2", triple([0], ["1/2"]), [{"split": 0, "below": 0, "above": 1}, LEFT, RIGHT])
    assert check_certificate(Problem.from_dict(document), certificate)
    assert "need not be whole" in rejection(Problem.from_dict(document | {"integers": []}), certificate)


def test_a_fractional_point_or_ray_is_rejected():
    problem = over([0.5, None], integers=["x1"])
    assert check_certificate(problem, optimal(1, triple([1]), [BOUND]))
    assert "not whole" in rejection(problem, optimal("1/2", triple(["1/2"]), [BOUND]))
    ray = {"status": "unbounded", "point": triple([1]), "ray": triple(["1/2"])}
    assert "the ray is not whole" in rejection(over([0, None], -1, integers=["x1"]), ray)


def test_an_integers_bounds_are_rounded_inward_and_no_further():
    assert check_certificate(over([0.2, 0.8], integers=["x1"]), {"format": 2, "status": "infeasible", "tree": [EMPTY]})
    rejection(over([0.2, 0.8]), {"status": "infeasible", "tree": [EMPTY]})
    for cost, best in ((1, 1), (-1, 3)):
        problem = over([0.5, 3.5], cost, integers=["x1"])
        assert check_certificate(problem, optimal(cost * best, triple([best]), [BOUND]))
        rejection(problem, optimal(cost * 2, triple([2]), [BOUND]))


def test_a_free_integer_has_no_bound_to_round():
    rejection(over([None, None], integers=["x1"]), optimal(0, triple([0]), [BOUND]))


def test_a_split_and_a_pair_of_one_number_are_not_confused():
    problem = Problem.from_complementarity([1], [0], q=[0], bounds={"x": [[0, 1]]}, integers=["x1"])
    split, pair = {"split": 0, "below": 0, "above": 1}, {"branch": 0}
    point = triple([0], [0], [0])
    assert check_certificate(problem, optimal(0, point, [split, pair, BOUND, BOUND, pair, split, BOUND, BOUND, BOUND]))
    assert check_certificate(problem, optimal(0, point, [pair, split, BOUND, BOUND, split, BOUND, BOUND]))
    assert "branches again" in rejection(problem, optimal(0, point, [pair, split, BOUND, BOUND, pair, BOUND, BOUND]))


# ---- Duals and products


@pytest.mark.parametrize("name", ["tolls", "withholding"])
def test_a_wrong_weight_is_rejected(name):
    problem = leader(name)
    good = certify(problem, gap=0).certificate
    assert "weights do not give" in rejection(problem, {key: part for key, part in good.items() if key != "weights"})
    for key, weights in good["weights"].items():
        for k, weight in enumerate(weights):
            damaged = copy.deepcopy(good)
            damaged["weights"][key][k] = str(Fraction(weight) + Fraction(1, 10**30))
            assert "weights do not give" in rejection(problem, damaged)


@pytest.mark.parametrize("block", ["follower", "equilibrium", "named equilibrium", "complementarity"])
def test_a_dual_is_tied_to_its_own_multiplier(block):
    blocks = {
        "follower": ({"objective": [2, 3], "constraints": {"y": [[1, 0], [0, 1]], "lower": [0, 0]}}, "follower row 1"),
        "equilibrium": ({"B": [[1, 0], [0, 1]], "b": [0, 0], "q": [2, 3]}, "row 1 of C(x)"),
        "named equilibrium": ({"B": [[1, 0], [0, 1]], "b": [0, 0], "q": [2, 3], "names": ["row 1 of C(x)", "b"]}, "b"),
        "complementarity": ({"q": [2, 3]}, "y2"),
    }
    document = {
        "objective": {"x": [1], "y": [0, 0]},
        block.split()[-1]: blocks[block][0],
        "duals": {"x1": blocks[block][1]},
    }
    problem = Problem.from_dict(document)
    good = certify(problem, gap=0).certificate
    assert good["objective"] == "3"
    assert "violates row" in rejection(
        problem, good | {"objective": 2, "bound": 2, "point": triple([2], [0, 0], [2, 3])}
    )


@pytest.mark.parametrize("name", ["dual-signs", "price-in-objective", "withholding", "tolls"])
def test_the_duals_of_bounds_ranges_and_maxima_have_their_signs(name):
    assert certify(leader(name), gap=0).objective == leader(name).known.objective


def test_a_product_of_two_duals_or_of_an_upper_sides_dual_keeps_its_sign():
    # The follower takes all of a stock x, whose dual is 5. So the payment is 5·x, and at most 10.
    follower = {
        "sense": "max",
        "objective": [5],
        "constraints": {"x": [[-1, 0]], "y": [[1]], "upper": [0], "names": ["stock"]},
    }
    for sense, sign in (("max", 1), ("min", -1)):
        for product in (["x2", "x1", sign], ["x1", "x2", sign]):
            inner = follower | {"sense": sense, "objective": [5 * sign]}
            shared = {"bounds": {"x": [[0, 2], None]}, "duals": {"x2": "stock"}, "products": [product], "sense": "max"}
            assert certify(Problem.from_follower([0, 0], [0], follower=inner, **shared), gap=0).objective == 10


# ---- Convexity


def is_accepted(Q, sense="min"):
    """The checker on a document that `Problem` never saw."""
    size = len(Q)
    follower = {"sense": sense, "objective": [0] * size, "Q": np.asarray(Q).tolist()}
    document = {"objective": {"x": [], "y": [0] * size}, "follower": follower}
    try:
        checker.check(document, optimal(0, triple([], [0] * size), [BOUND]))
    except checker.Rejected as error:
        if "not convex" not in str(error):
            raise
        return False
    return True


@pytest.mark.parametrize(
    ("Q", "is_convex"),
    [
        ([[10**7, 10**7 + 1], [10**7 + 1, 10**7 + 2]], False),
        ([[10**7, 10**7 + 1], [10**7 + 1, 10**7 + 3]], True),
        ([[0, 1], [1, 0]], False),
        ([[0, 1], [1, 5]], False),
        ([[0, 1], [-1, 0]], True),
        ([[2, 1, 0, 1], [1, 2, 1, 0], [0, 1, 2, 1], [1, 0, 1, 1.9]], False),
        ([[2, 1, 0, 1], [1, 2, 1, 0], [0, 1, 2, 1], [1, 0, 1, 2]], True),
        ([[1, 1], [1, 1]], True),
        ([[1, 3], [0, 2]], False),
        ([[1, 0], [0, -0.5]], False),
        ([[2, -1, 0], [-1, 2, -1], [0, -1, 0.6]], False),
        ([[2, -1, -1], [-1, 2, -1], [-1, -1, 2]], True),
        ([[2, 1, 1], [1, 2, -1], [1, -1, 1.9]], False),
    ],
)
def test_the_checker_decides_convexity_itself(Q, is_convex):
    assert is_accepted(Q) == is_accepted(-np.array(Q), "max") == is_convex
    if not is_convex:
        with pytest.raises(InputError, match="nonconvex"):
            Problem.from_follower([], [0] * len(Q), follower={"Q": Q})


@pytest.mark.parametrize("seed", range(3))
def test_a_dense_follower_is_convex_to_the_last_unit_and_no_further(seed):
    G = np.random.default_rng(seed).integers(-(10**6), 10**6, (11, 12))
    singular, one = G.T @ G, np.diag(np.eye(12, dtype=int)[seed * 5])
    assert [is_accepted(Q) for Q in (singular + one, singular, singular - one, -singular)] == [True, True, False, False]


def test_the_quick_test_of_a_dense_matrix_leaves_room_for_its_own_rounding():
    G = np.random.default_rng(0).integers(-9, 10, (11, 12)).tolist()
    for nudge, expected in ((0, False), (Fraction(-1, 10**40), False), (Fraction(1, 10**20), True)):
        rows = {i: {j: sum(line[i] * line[j] for line in G) + nudge * (i == j) for j in range(12)} for i in range(12)}
        assert checker.convexity._has_square_root(rows) == expected


@pytest.mark.parametrize("seed", range(8))
def test_the_quick_test_never_takes_a_singular_matrix_for_a_definite_one(seed):
    G = np.random.default_rng(seed).integers(-(10**6), 10**6, (11, 12)).tolist()
    for line in G:
        line[0] = line[0] % 3
    rows = {i: {j: sum(line[i] * line[j] for line in G) for j in range(12)} for i in range(12)}
    assert not checker.convexity._has_square_root(rows)


def test_the_quick_test_takes_a_missing_entry_for_zero():
    assert not checker.convexity._has_square_root({0: {0: 1}, 1: {}})
    assert not checker.convexity._has_square_root({0: {0: 10, 1: 8, 2: 8}, 1: {0: 8, 1: 12}, 2: {0: 8, 2: 12}})


@pytest.mark.parametrize(
    ("diagonal", "has_room"), [([100, 8], False), ([100, 11], True), ([4] * 4, False), ([4] * 3, True)]
)
def test_the_quick_test_keeps_room_for_a_whole_row_of_remainders(diagonal, has_room):
    # That room is the largest root, once for each row. A huge first entry leaves the others two bits, so that it shows.
    diagonal = [diagonal[0] << checker.convexity._EXTRA_BITS - 2, *diagonal[1:]]
    assert checker.convexity._has_square_root({i: {i: entry} for i, entry in enumerate(diagonal)}) == has_room
