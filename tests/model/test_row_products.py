"""Products in rows: each kind against a problem that has none, and each judged as the user wrote it."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmpec_compare import (
    InputError,
    Problem,
    Status,
    Verdict,
    audit,
    certify,
    check_certificate,
    load,
    save,
    solve,
    verify,
)
from lmpec_compare.generators.small_problems import seeded
from lmpec_compare.hunting import reductions
from lmpec_compare.model import values
from lmpec_compare.model.derived.lifting import known_bounds, known_sign
from lmpec_compare.model.residuals import check_triple, first_failure
from lmpec_compare.referee.proof.prover import least_gap
from lmpec_compare.reformulate.forms import to_equilibrium
from lmpec_compare.strategies import (
    bilevel_problems,
    equivalent_problems,
    problems,
    product_problems,
    quadratic_problems,
)
from tests.helpers.soundness import STYLES, printed
from tests.support import cli, close

SMALL = {"large_numbers": False}
# With the upgrade, a unit of output takes 2 of the 12 units of fuel and not 4.
UPGRADE = {
    "sense": "max",
    "objective": {"x": [-5], "y": [2]},
    "names": {"x": ["upgrade"], "y": ["output"]},
    "bounds": {"x": [[0, 1]]},
    "integers": ["upgrade"],
    "follower": {
        "sense": "max",
        "objective": [1],
        "bounds": [[0, 10]],
        "constraints": {"y": [[4]], "upper": [12], "names": ["fuel"], "products": [[0, "upgrade", "output", -2]]},
    },
}


def toll_road(cost, row, bounds=None):
    """Ten drivers pay up to 7 for the road. The second x is free for the test to use."""
    follower = {"objective": [2, 9], "P": [[1, 0], [0, 0]], "bounds": [[0, None]] * 2}
    follower["constraints"] = {"y": [[1, 1]], "lower": [10], "upper": [10]}
    names = {"x": ["toll", "revenue"], "y": ["paid", "free"]}
    rows = {"names": ["mine"], "products": [[0, "toll", "paid", 1]]} | row
    return Problem.from_follower(
        cost, [0, 0], follower=follower, names=names, bounds={"x": [[0, 20], bounds]}, constraints=rows
    )


COST_RECOVERY = toll_road([1, 0], {"lower": [30]})
REVENUE = toll_road([0, -1], {"x": [[0, -3]], "lower": [0], "upper": [0]})
EITHER = Problem.from_complementarity(
    [-2, 3], [0], q=[1], bounds={"x": [[0, 4], [-3, 0]]},
    constraints={"lower": [0], "names": ["either"], "products": [[0, "x1", "x2", 1]]},
)  # fmt: skip
EXAMPLES = [(Problem.from_dict(UPGRADE), 7), (COST_RECOVERY, 3), (REVENUE, -70 / 3), (EITHER, -9)]


def dense(rows):
    return {"x": rows.x.toarray(), "y": rows.y.toarray(), "lower": rows.lower.copy(), "upper": rows.upper.copy()}


def with_one_more_x(problem, bounds, cost):
    document = problem.to_dict()
    block = document[problem.block]
    holders = (document.get("constraints"), "x"), (block.get("constraints"), "x"), *((block, key) for key in "APN")
    for holder, key in ((holder, key) for holder, key in holders if holder and key in holder):
        height = holder[key]["shape"][0] if isinstance(holder[key], dict) else len(holder[key])
        holder[key] = np.pad(values.matrix(holder[key], key, (height, problem.n)).toarray(), ((0, 0), (0, 1)))
    document["objective"]["x"].append(cost)
    document["names"] = {"x": [*problem.x_names, "new"], "y": problem.y_names}
    document["bounds"] = {"x": [*problem.x_bounds, bounds], "y": problem.y_bounds}
    document.pop("known", None)
    return Problem.from_dict(document)


def with_row(problem, line, lower, upper, products):
    rows = dense(problem.constraints)
    parts = {"x": [line[: problem.n]], "y": [line[problem.n :]], "lower": [lower], "upper": [upper]}
    rows = {key: np.concatenate([rows[key], np.array(part, dtype=float)]) for key, part in parts.items()}
    rows["products"] = [[len(problem.constraints), *product] for product in products]
    return Problem.from_dict(problem.to_dict() | {"constraints": rows})


def least(problem):
    proof = certify(problem, gap=least_gap(problem))
    assert proof, proof.message
    assert not proof.stats.get("restarted")
    return {Status.INFEASIBLE: math.inf, Status.UNBOUNDED: -math.inf}.get(
        proof.status
    ) or problem.sign * proof.objective


def assert_answered(problem, expected, draw):
    """By the proof and by a method, in the user's own variables; and the referee takes those answers as printed."""
    assert least(problem) == expected
    result, proof = solve(problem), certify(problem, gap=0)
    assert result.status is proof.status
    assert verify(problem, result, globally=True).ok
    if proof.status is Status.OPTIMAL:
        assert (list(result.values), result.objective) == (list(problem.columns), close(problem.sign * expected))
        assert verify(problem, printed(proof, draw(STYLES)), globally=True).ok
    return result


@given(bilevel_problems(**SMALL), st.integers(0, 99))
def test_a_binary_times_a_variable_equals_trying_both_values(problem, seed):
    draw = seeded(seed)
    problem = with_one_more_x(problem, [0, 1], draw([0, 1, -1]))
    document = problem.to_dict() | {"integers": ["new"]}
    document["follower"]["bounds"] = problem.follower.bounds.clip(-300, 300)
    document["bounds"]["x"] = problem.x_bounds.clip(-300, 300)
    blocks = dense(problem.constraints), dense(problem.follower.constraints)
    products = [
        [[i, "new", draw(list(problem.columns)), draw([1, -2, 0.5])] for i in range(len(rows["lower"])) for _ in "ab"]
        for rows in blocks
    ]

    def built(leader, inner):
        return Problem.from_dict(
            document | {"constraints": leader, "follower": document["follower"] | {"constraints": inner}}
        )

    def at(level):
        fixed = [{key: part.copy() for key, part in rows.items()} for rows in blocks]
        for rows, listed in zip(fixed, products):
            for i, _, name, entry in listed:
                k = problem.columns[name]
                rows["x" if k < problem.n else "y"][i, k - problem.n * (k >= problem.n)] += level * entry
        linear = built(*fixed)
        return replace(linear, x_bounds=np.vstack([linear.x_bounds[:-1], [level, level]]))

    written = built(*(rows | {"products": listed} for rows, listed in zip(blocks, products)))
    result = assert_answered(written, min(least(at(0)), least(at(1))), draw)
    if result.status is Status.OPTIMAL:
        # Its multipliers are those of the follower's rows as they were written.
        triple = result.x, result.y, result.multipliers
        assert verify(at(round(result["new"])), dict(zip(("x", "y", "multipliers"), triple))).feasible


@given(problems(**SMALL), st.integers(0, 99))
def test_products_that_must_be_zero_equal_trying_each_factor_at_zero(problem, seed):
    draw = seeded(seed)
    problem = with_one_more_x(problem, draw([[0, None], [None, 0], [-2, 0]]), draw([1, -1]))
    signs = {name: sign for name, ends in known_bounds(problem).items() if (sign := known_sign(ends))}
    pairs, side = [(draw(list(signs)), draw(list(signs))) for _ in range(draw([1, 2]))], draw([1, -1])
    products = [(a, b, side * signs[a] * signs[b] * draw([1, 2.5])) for a, b in pairs]
    width = problem.n + problem.m
    ends = draw([(0, 0), (-math.inf, 0) if side > 0 else (0, math.inf)])
    cases = []
    for zeros in itertools.product(*pairs):
        case = problem
        for name in zeros:
            case = with_row(case, np.eye(width)[problem.columns[name]], 0, 0, [])
        cases.append(least(case))
    assert_answered(with_row(problem, np.zeros(width), *ends, products), min(cases), draw)


def as_a_row(problem, bounds, scale):
    """The objective's products and its costs move to a row that holds a new variable above them."""
    linear = replace(problem, products=(), c=0 * problem.c, d=0 * problem.d)
    line = np.concatenate([problem.c, [-scale], problem.d])
    ends = (-math.inf, 0) if problem.sense == "min" else (0, math.inf)
    return with_row(with_one_more_x(linear, bounds, scale), line, *ends, problem.products)


@given(product_problems(outcome="optimal", **SMALL), st.integers(0, 99))
def test_a_row_that_weights_make_linear_holds_the_objective(problem, seed):
    written = as_a_row(problem, [-1e4, 1e4], 1)
    assert written.lifted is written
    assert_answered(written, least(problem), seeded(seed))


@given(quadratic_problems(**SMALL), st.integers(0, 99))
def test_a_row_that_defines_a_variable_is_a_term_of_the_objective(problem, seed):
    assert_answered(as_a_row(problem, None, 3), least(problem), seeded(seed))


@pytest.mark.parametrize(("problem", "value"), EXAMPLES)
def test_every_tool_takes_them(problem, value, tmp_path):
    save(problem, file := tmp_path / "p.json")
    assert (load(file), problem.to_dict()["format"]) == (problem, 3)
    for method in ("tuned-tree", "enumeration", "bigm-pulp", "sos1-ortools"):
        result = solve(problem, method)
        assert (result.objective, len(result.x), len(result.multipliers)) == (close(value), problem.n, len(problem.b))
        assert verify(problem, result, globally=True).verdict is Verdict.CONFIRMED
    assert check_certificate(load(file), certify(problem, gap=0).certificate, gap=0)
    assert (audit(problem, 1000).keeps_optimum, audit(problem).proved) == (True, True)
    assert solve(to_equilibrium(problem)).objective == close(value)
    assert solve(reductions.from_dense(reductions.to_dense(problem))).objective == close(value)
    cli("convert", file, tmp_path / "m.lp", "--form", "sos1")
    assert solve(load(tmp_path / "m.lp")).objective == close(value)


@pytest.mark.filterwarnings("ignore:objective.products")
@given(st.sampled_from(EXAMPLES), st.data())
def test_an_equivalent_problem_has_the_same_value(example, data):
    other, sign = data.draw(equivalent_problems(example[0]))
    assert solve(other).objective == close(sign * example[1])


@pytest.mark.parametrize(
    ("problem", "x", "y", "words"),
    [
        (EXAMPLES[0][0], [0], [6], "violated by 12 at fuel"),
        (COST_RECOVERY, [2, 0], [10, 0], "violated by 10 at mine"),
        (REVENUE, [7, 24], [10, 0], "violated by 2 at mine"),
        (EITHER, [2, -1], [0], "violated by 2 at either"),
    ],
)
def test_a_broken_row_is_named_with_its_own_violation(problem, x, y, words):
    outcome = verify(problem, {"status": "optimal", "x": x, "y": y})
    assert (outcome.feasible, words in outcome.reason) == (False, True)


def test_the_solvers_own_check_reads_the_row_as_written():
    right = certify(COST_RECOVERY).point
    assert first_failure(check_triple(COST_RECOVERY, right, 1e-6)) is None
    assert first_failure(check_triple(COST_RECOVERY, right._replace(x=right.x / 2), 1e-6)).where == "mine"


def changed(follower=None, **more):
    return Problem.from_dict(UPGRADE | {"follower": UPGRADE["follower"] | (follower or {})} | more)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: changed(integers=[]), "constraint fuel: it is nonlinear, since it has upgrade·output"),
        (lambda: changed(bounds={"x": [[0, 2]]}), "constraint fuel: it is nonlinear"),
        (lambda: changed({"bounds": [[0, None]]}, bounds={"x": [[0, 1]], "y": [[0, 10]]}), "must be its own"),
        (lambda: toll_road([1, 0], {"upper": [1], "products": [[0, "toll", "toll", 1]]}), "mine: .* toll·toll"),
        (lambda: toll_road([1, 0], {"upper": [0], "products": [[0, "toll", "revenue", 1]]}), "mine: it is nonlinear"),
        (
            lambda: toll_road([1, 1], {"x": [[0, 1]], "upper": [0], "products": [[0, "toll", "free", 1]]}, [-9, 9]),
            "mine",
        ),
        (lambda: toll_road([1, 0], {"upper": [0], "products": [[1, "toll", "paid", 1]]}), r"\[0\]: there is no row 1"),
        (lambda: toll_road([1, 0], {"upper": [0], "products": [["toll", "paid", 1]]}), r"expected \[row, variable"),
        (lambda: toll_road([1, 0], {"upper": [0], "products": [[0, "toll", "payd", 1]]}), "did you mean 'paid'"),
    ],
)
def test_any_other_product_is_refused_by_its_rows_name(build, words):
    with pytest.raises(InputError, match=words):
        build()


def test_the_bounds_of_a_switched_variable_have_no_dual_for_the_leader():
    document = with_one_more_x(changed(), None, 0).to_dict()
    assert solve(Problem.from_dict(document | {"duals": {"new": "fuel"}}))["new"] == close(0.5)
    with pytest.raises(InputError, match="the bounds of output have no dual of their own"):
        Problem.from_dict(document | {"duals": {"new": "output"}})


def test_a_file_with_a_pair_as_a_product_and_a_row_that_defines_its_profit(tmp_path):
    rows = " either: [ a * b ] = 0\n define: profit + [ - a * c ] - 3 b = 0\n c_M: c - 2 u <= 0\n d_M: d + 2 u <= 2\n"
    tail = "Bounds\n a <= 4\n b <= 3\n c <= 5\n profit free\nBinaries\n u\nEnd\n"
    (file := tmp_path / "m.lp").write_text(f"Maximize\n profit\nSubject To\n{rows}{tail}")
    report = audit(file)
    assert (report.optimum.value, report.with_big_m.value, report.better_point["profit"]) == (20, 9, 20)
    for name, form in (("again.lp", "bigm"), ("again.mps", "sos1")):
        report.save(tmp_path / name, form)
        assert certify(load(tmp_path / name)).objective == 20
    assert verify(load(file, drop="*_M"), {"values": report.better_point}, globally=True).ok


def test_a_factor_of_a_definition_keeps_its_own_row():
    """The first row is t = 3y by the follower's conditions, and the second only reports t·a."""
    products = [[0, "y1", "y1", -1], [0, "y1", "a", -1], [1, "t", "a", -1]]
    rows = {"x": [[0, 1, 0], [0, 0, 1]], "lower": [0, 0], "upper": [0, 0], "products": products}
    more = {"names": {"x": ["a", "t", "report"]}, "bounds": {"x": [[1, 2], None, None]}, "constraints": rows}
    problem = Problem.from_complementarity([0, -1, 0], [0], N=[[1, 0, 0]], M=[[1]], q=[-3], **more)
    assert solve(problem).x == pytest.approx([1, 6, 6])
    assert certify(problem, gap=0).objective == -6
