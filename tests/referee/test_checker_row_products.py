"""Products in rows. The checker rewrites them by itself, and must arrive where the solver's own rewriting does."""

import copy
from collections import Counter
from functools import cache

import pytest

from lmpec_compare import InputError, Problem
from lmpec_compare.generators.small_problems import seeded
from lmpec_compare.model.derived.lifting import lift
from lmpec_compare.model.documents import to_document
from lmpec_compare.model.fields import read_fields
from lmpec_compare.referee.proof import checker
from tests.helpers.certificates import bounded
from tests.referee.test_checker_quadratic import assert_rejected, leaf

X, Y = ["x1", "x2", "x3", "x4"], ["y1", "y2"]
ENDS = [[None, None], [0, 1], [0, None], [None, 0], [-3, 5], [1, 2], [-1, 1], [0, 2], [-2, -1], [1, 1], [0, 0]]
SIDES = [[0, 0], [None, 0], [0, None], [None, 3], [-1, None]]


def drawn_rows(draw, count, factors):
    def entries(width):
        return [[draw([0, 0, 0, 0, 1, -2]) for _ in range(width)] for _ in range(count)]

    lower, upper = zip(*(draw(SIDES) for _ in range(count)))
    products = [[draw(range(count)), draw(factors), draw(X + Y), draw([1, -1, 4, 0.5])] for _ in range(draw(range(4)))]
    return {"x": entries(len(X)), "y": entries(len(Y)), "lower": lower, "upper": upper, "products": products}


def drawn_problem(draw):
    """x1 is often a binary, and x4 often fit to be defined by a row."""
    on_x = [[draw([0, 0, 0, 0, 1]) for _ in X] for _ in Y]
    inner = {"objective": [1, 2], "sense": draw(["min", "max"]), "P": on_x, "bounds": [draw(ENDS) for _ in Y]}
    blocks = [
        {"follower": inner | {"constraints": drawn_rows(draw, 1, ["x1"])}},
        {"follower": inner},
        {"complementarity": {"N": on_x, "q": [1, 2]}},
        {"equilibrium": {"A": on_x[:1], "B": [[1, 1]], "b": [3], "P": on_x[::-1], "q": [1, 2]}},
    ]
    x_bounds = [draw([[0, 1], draw(ENDS)]), draw(ENDS), draw([None, draw(ENDS)]), draw([None, None, draw(ENDS)])]
    rows = drawn_rows(draw, 2, X + Y)
    rows["x"][0][3] = draw([0, 2, -1])
    if draw([False, True]):  # a row of products alone may be pairs
        rows["x"][1], rows["y"][1] = [0] * len(X), [0] * len(Y)
    objective = {
        "x": [draw([0, 1, -2]) for _ in X],
        "y": [1, 0],
        "products": draw([[], [], [[draw(X), draw(X), 1]]]),
    }
    more = {"bounds": {"x": x_bounds, "y": [draw([None, [-9, 9]]) for _ in Y]}, "constraints": rows}
    integers = draw([["x1"], ["x1"], ["x1", "x4"], []])
    return Problem(**read_fields({"objective": objective, "integers": integers, **more, **draw(blocks)}))


def meaning(system, rows_with_products):
    """Equal for two systems that say the same thing in the same order."""
    rows = [({k: entry for k, entry in terms.items() if entry}, *sides) for terms, *sides in system.rows]
    products = Counter()
    for *factors, entry in system.products:
        products[frozenset(factors)] += entry
    products = {key: entry for key, entry in products.items() if entry}
    return rows, system.box, system.cost, products, system.pairs, system.integers, set(rows_with_products)


@cache
def cases():
    """Each document, with what it must mean, or None if the follower's rows have no linear form."""
    found = []
    for seed in range(1200):
        problem = drawn_problem(seeded(seed))
        try:
            document, products, _ = lift(problem)
        except InputError:
            found.append((to_document(problem, 3), None))
            continue
        left = [product.row for product in document["constraints"].pop("products")]
        document["objective"]["products"] = [(a, b, float(entry)) for a, b, entry in products]
        linear = checker.System(to_document(Problem(**read_fields(document)), 3))
        found.append((to_document(problem, 3), meaning(linear, left)))
    return found


def test_the_checker_and_the_solver_rewrite_a_problem_alike():
    for document, expected in cases():
        if expected is None:
            with pytest.raises(checker.Rejected, match="row of the follower's is not linear"):
                checker.System(document)
        else:
            system = checker.System(document)
            assert meaning(system, system.row_products) == expected
    assert 20 < sum(expected is None for _, expected in cases()) < 300


def test_the_problem_is_left_as_it_was():
    documents = [document for document, expected in cases()[:50] if expected]
    before = copy.deepcopy(documents)
    list(map(checker.System, documents))
    assert documents == before


def test_a_dual_stays_with_its_row_when_the_follower_gets_a_variable():
    rows = {"y": [[1]], "upper": [4], "names": ["cap"], "products": [[0, "x1", "y1", 1]]}
    problem = Problem.from_follower(
        [0, 1], [0], follower={"objective": [-1], "bounds": [[0, 9]], "constraints": rows},
        bounds={"x": [[0, 1], None]}, integers=["x1"], duals={"x2": "cap"},
    )  # fmt: skip
    written, lifted = (checker.System(each.to_dict()) for each in (problem, problem.lifted))
    assert meaning(written, ()) == meaning(lifted, ())


def test_a_product_with_no_weight_forces_nothing():
    rows = {"lower": [0], "upper": [0], "products": [[0, "x1", "y1", 0]]}
    problem = {"objective": {"x": [0], "y": [0]}, "bounds": {"x": [[0, 1]]}, "complementarity": {"q": [1]}}
    assert checker.System(problem | {"constraints": rows}).sizes == checker.System(problem).sizes


def test_a_dual_is_not_taken_for_a_variable_that_its_row_defines():
    rows = {"x": [[0, 1]], "lower": [0], "upper": [0], "products": [[0, "x1", "x1", -1]]}
    problem = {"objective": {"x": [0, 1], "y": [0]}, "constraints": rows, "complementarity": {"q": [1]}}
    assert checker.System(problem).row_products == {}
    assert list(checker.System(problem | {"duals": {"x2": "y1"}}).row_products) == [0]


# The follower sets y = x - 3, so the row x·y - y² + y/2 >= 7 says 7y/2 >= 7. The least y is 2.
REVENUE = {
    "objective": {"x": [0], "y": [1]},
    "constraints": {"y": [[0.5]], "lower": [7], "products": [[0, "x1", "y1", 1], [0, "y1", "y1", -1]]},
    "follower": {"objective": [3], "P": [[-1]], "Q": [[1]]},
}


def revenue_bound(value, linear_rows):
    tree = [leaf({0: 2}, denominator=7)]
    return bounded(value, tree, format=6, linear_rows=linear_rows)


def test_zeros_make_a_row_linear():
    assert checker.check(REVENUE, revenue_bound(2, [[0, [[1, 1, 1]]]])).bound == 2
    assert_rejected(REVENUE, revenue_bound("201/100", [[0, [[1, 1, 1]]]]), "reach")


def test_the_linear_form_has_the_terms_of_both_the_row_and_the_zeros():
    system = checker.System(REVENUE | {"constraints": REVENUE["constraints"] | {"x": [[5]], "y": [[0]]}})
    checker.take_linear_rows(system, [[0, [[1, 1, 1]]]])
    assert system.rows[0] == ({0: 5, 1: 3}, 7, None)


def test_it_is_not_enough_that_some_products_cancel():
    problem = copy.deepcopy(REVENUE)
    problem["constraints"]["products"][1][3] = 1
    assert_rejected(problem, revenue_bound(2, [[0, [[1, 1, 1]]]]), "do not cancel")


@pytest.mark.parametrize("linear_rows", [[], [[0, []]], [[0, [[1, 1, 2]]]], [[1, [[1, 1, 1]]]], [[0, [[0, 1, 1]]]]])
def test_a_row_is_not_used_while_it_has_products(linear_rows):
    assert_rejected(REVENUE, revenue_bound(2, linear_rows), "do not cancel the products of row 0")


def test_the_linear_part_of_a_row_with_products_is_no_zero():
    problem = copy.deepcopy(REVENUE)
    problem["constraints"] |= {"y": [[1]], "upper": [7], "products": [[0, "y1", "y1", 1]]}
    assert_rejected(problem, revenue_bound(0, [[0, [[1, 0, -1]]]]), "need not be zero")
