"""A pessimistic leader, and products beside an integer follower. The checker must arrive where the solver does."""

import re
from functools import cache

import pytest

from lmpec_compare import InputError, Problem
from lmpec_compare.generators.small_problems import seeded
from lmpec_compare.referee.proof import checker
from tests.referee.test_checker_row_products import meaning

X, Y = ["x1", "x2"], ["y1", "y2", "y3"]
ENDS = [[None, None], [0, 1], [0, None], [None, 2], [-3, 5], [1, 2], [0, 2.5], [2, 2]]


def drawn_rows(draw, count):
    def entries(width):
        return [[draw([0, 0, 1, -2]) for _ in range(width)] for _ in range(count)]

    lower, upper = zip(*(draw([[0, None], [None, 0], [-1, 4], [2, 2]]) for _ in range(count)))
    return {"x": entries(len(X)), "y": entries(len(Y)), "lower": lower, "upper": upper}


def pessimistic(draw):
    whole = draw([[], [], ["y1"], ["y1", "y3"]])
    q = [draw([0, 1, -2, 0.25]) if name in whole or not whole or draw(range(9)) == 0 else 0 for name in Y]
    d = draw([[draw([0, 1, -3]) for _ in Y], [2 * cost for cost in q], [q[0], 0, 0]])
    follower = {"objective": q, "sense": draw(["min", "max"]), "constraints": drawn_rows(draw, 1)}
    follower |= draw([{}, *[{"bounds": [draw(ENDS) for _ in Y]}] * 3])
    bounds = draw([{}, {"y": [draw([*ENDS[:1] * 9, *ENDS]) for _ in Y]}])
    return {
        "sense": draw(["min", "max"]),
        "objective": {"x": [1, 2], "y": d, **draw([{}, {"products": [["x1", "x2", 3]]} if not whole else {}])},
        "bounds": bounds | draw([{"x": [[0, 3], [0, 1]]}, {"x": [[0, 3], [0, 1]]} if whole else {}]),
        "integers": X + whole if whole else draw([[], ["x2"]]),
        "follower": follower,
        "pessimistic": True,
        **draw([{}, {"constraints": drawn_rows(draw, 2)}]),
    }


def priced(draw):
    products = [[draw(X + Y), draw(X + Y), draw([0, 1, -2])] for _ in range(draw(range(3)))]
    follower = {"objective": [1, -2, 0.5], "P": [[draw([0, 0, 0, 3]) for _ in X] for _ in Y]}
    rows = {"upper": [4], "products": [[0, draw(Y), draw(X), 1]]}
    return {
        "objective": {"x": [1, 2], "y": [0, 1, 0], "products": products},
        "bounds": {"x": [draw(ENDS[1:2] + ENDS[4:]) for _ in X]},
        "integers": [*X, "y1", *draw([[], ["y2"]])],
        "follower": follower | {"bounds": [[0, 1], draw(ENDS[4:]), draw(ENDS[1:])]},
        **draw([{}, {}, {"constraints": rows | {"products": [[0, "y1", draw(X), 1]]}}]),
    }


@cache
def cases(drawn):
    """Each document with what it must mean, or None if it has no such form. The solver refuses some others too."""
    found = []
    for seed in range(250):
        document = drawn(seeded(seed))
        try:
            lifted = Problem.from_dict(document).lifted
        except InputError as error:
            if not re.search("limit an integer follower's value|decides before the follower", str(error)):
                found.append((document, None))
        else:
            found.append((document, meaning(checker.System(lifted.to_dict()), ())))
    return found


@pytest.mark.parametrize("drawn", [pessimistic, priced])
def test_the_checker_and_the_solver_rewrite_a_problem_alike(drawn):
    for document, expected in cases(drawn):
        if expected is None:
            with pytest.raises(checker.Rejected):
                checker.System(document)
        else:
            assert meaning(checker.System(document), ()) == expected, document
    assert 0 < sum(expected is None for _, expected in cases(drawn)) < 100


WARY = {
    "objective": {"x": [0, 0], "y": [1, 0]},
    "bounds": {"x": [[0, 1], [0, 1]]},
    "follower": {"objective": [0, 1], "bounds": [[0, 1], [0, 1]]},
    "pessimistic": True,
}
SWITCHED_ROW = {"upper": [1], "products": [[0, "x1", "y1", 1]]}


def with_a_follower(problem, **changes):
    return problem | {"follower": problem["follower"] | changes}


def with_products(problem, *products):
    return problem | {"objective": problem["objective"] | {"products": list(products)}}


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        ({"objective": WARY["objective"], "complementarity": {"q": [1, 1]}, "pessimistic": True}, "needs a follower,"),
        (WARY | {"constraints": SWITCHED_ROW}, "rows of its own without products"),
        (with_a_follower(WARY, P=[[0, 0], [1, 0]]) | {"integers": ["x1", "y2"]}, "a constant cost"),
        (with_products(WARY, ["x1", "y2", 1]) | {"integers": ["x1", "y2"]}, "no product with y"),
        (with_a_follower(WARY, Q=[[0, 0], [0, 1]]), "constant linear cost"),
        (WARY | {"duals": {"x2": "y1"}}, "no duals"),
    ],
)
def test_a_pessimistic_leader_that_has_no_such_form_is_rejected(problem, cause):
    with pytest.raises(checker.Rejected, match=cause):
        checker.System(problem)


HOPEFUL = WARY | {"pessimistic": False}
NAMED_ROW = {"y": [[1, 1]], "upper": [1], "names": ["cap"]}


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (HOPEFUL | {"names": {"x": ["a", "b"], "y": ["c", "a"]}}, "the same name"),
        (HOPEFUL | {"duals": {"x1": "nothing"}}, "a dual must name one"),
        (with_a_follower(HOPEFUL, constraints=NAMED_ROW | {"names": ["y1"]}) | {"duals": {"x1": "y1"}}, "name one"),
        (with_a_follower(HOPEFUL, constraints=NAMED_ROW | {"x": [[1, 0]]}) | {"duals": {"x1": "cap"}}, "stay out"),
        (with_a_follower(HOPEFUL, Q=[[1, 0], [0, 0]]) | {"integers": ["y1"]}, "constant linear cost"),
        (
            with_a_follower(HOPEFUL, constraints=SWITCHED_ROW) | {"integers": ["x1"], "duals": {"x2": "y1"}},
            "no dual of their own",
        ),
    ],
)
def test_a_problem_that_the_system_does_not_describe_is_rejected(problem, cause):
    with pytest.raises(checker.Rejected, match=cause):
        checker.System(problem)


def test_a_product_in_the_leaders_row_leaves_a_dual_alone():
    problem = HOPEFUL | {"constraints": SWITCHED_ROW, "integers": ["x1"], "duals": {"x2": "y1"}}
    assert checker.System(problem).sizes["x"] == 3
