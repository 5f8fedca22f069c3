"""Integer leaders, prices and products, through every method and the referee."""

import csv
import itertools
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from lmpec_compare import Problem, audit, certify, compare, load, solve, verify
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.methods.external import Command
from lmpec_compare.methods.milp.dualised import obstacle
from lmpec_compare.methods.table import TABLE
from lmpec_compare.reformulate.forms import to_equilibrium
from lmpec_compare.strategies import bilevel_problems, problems
from tests.support import LEADERS, close, file_id, judge, leader, public_files

MILP = ["bigm-pulp", "sos1-ortools", "indicator-ortools"]


def with_keys(problem, **keys):
    return Problem.from_dict({key: part for key, part in problem.to_dict().items() if key != "known"} | keys)


@pytest.mark.slow
@pytest.mark.parametrize("file", LEADERS, ids=file_id)
def test_every_method_that_applies_meets_the_proved_answer(file):
    problem = load(file)
    proof = certify(problem, gap=0)
    assert (proof.status, proof.objective, proof.bound) == (*problem.known, problem.known.objective)
    methods = [
        *(name for name in TABLE if name != "mibs"),
        "tuned-tree:kernel",
        "tuned-tree:sparse",
        "tuned-tree:leader",
    ]
    for judgement in compare(problem, methods, iteration_limit=1000).instances[0].results:
        result = judgement.result
        is_of_the_paper = result.method in ("simplicial", "binary-tree")
        if (is_of_the_paper and problem.integers) or (result.method == "duality-pulp" and obstacle(problem)):
            assert result.status == "unsupported"
        elif judgement.verdict != "confirmed":
            assert (result.method, result.status) in [("simplicial", "limit"), ("sos1-pulp", "unsupported")], (
                judgement.reason
            )


@pytest.mark.parametrize("file", LEADERS, ids=file_id)
def test_the_equilibrium_form_and_a_program_that_reads_it_keep_the_answer(file):
    problem = load(file)
    assert certify(to_equilibrium(problem), gap=0).objective == problem.known.objective
    if problem.duals:
        words = sys.executable, "-m", "lmpec_compare", "solve", "{problem}", "--out", "{result}"
        assert compare(problem, [Command("program", words)]).instances[0].results[0].verdict == "confirmed"


def test_results_give_their_duals_by_name():
    result = solve(leader("dual-signs"))
    assert (result.duals["stock"], result.duals["a"]) == (result["worth"], result["rent"])
    assert solve(leader("withholding")).duals["balance"] == 20


@pytest.mark.parametrize(
    ("name", "point", "words"),
    [
        ("interdiction", {"x": [0, 1, 0.5], "y": [6, 0, 2]}, "integrality is violated by 0.5 at x3"),
        ("withholding", {"x": [2, 19], "y": [2, 4, 4, 0]}, ""),
        ("withholding", {"x": [2, 25], "y": [2, 4, 4, 0]}, "violated by 5 at price, the dual of balance"),
        ("withholding", {"x": [2, 20], "y": [2, 4, 4, 0], "objective": -2}, "its point has the value 38"),
    ],
)
def test_the_check_knows_integers_duals_and_products(name, point, words):
    outcome = verify(leader(name), point)
    assert outcome.ok == (not words)
    assert words in outcome.reason


def test_a_large_integer_printed_to_six_digits_is_not_wrong():
    rows = {"x": [[1]], "y": [[-1]], "lower": [0], "upper": [0]}
    problem = Problem.from_equilibrium(
        [1], [0], bounds={"y": [[1234566.5, 1234567.5]]}, constraints=rows, integers=["x1"]
    )
    assert verify(problem, {"x": [1.23457e6], "y": [1.23457e6]}, globally=True).verdict == "consistent"
    assert verify(problem, {"x": [1234567.25], "y": [1234567.25]}).verdict == "wrong"


def test_a_wrong_linearisation_cannot_pass():
    problem = leader("tolls").without_known()
    form = problem.objective
    spoilt = replace(problem)
    vars(spoilt)["objective"] = form._replace(linear={k: 2 * entry for k, entry in form.linear.items()})
    assert not certify(spoilt)
    assert [solve(spoilt, method).status for method in ("tuned-tree", "enumeration", "bigm-pulp")] == ["limit"] * 3


@given(problems(max_pairs=4), st.data())
def test_the_methods_agree_with_enumerating_the_integers(problem, data):
    names = problem.x_names + (() if problem.follower else problem.y_names)
    assume(names)
    chosen = data.draw(st.lists(st.sampled_from(names), min_size=1, max_size=2, unique=True))
    box = np.vstack([problem.x_bounds, problem.y_bounds])
    columns = [problem.columns[name] for name in chosen]
    box[columns] = np.clip(box[columns], -2.5, 3)
    # Odd coefficients on doubled rows leave fractions at the vertices.
    rows = {
        "x": [[2] * problem.n],
        "y": [[data.draw(st.sampled_from([2, -3]))] * problem.m],
        "upper": [data.draw(st.integers(0, 7))],
    }

    def within(ends, **keys):
        return with_keys(problem, bounds={"x": ends[: problem.n], "y": ends[problem.n :]}, constraints=rows, **keys)

    values = []
    for point in itertools.product(*(range(int(np.ceil(box[k, 0])), int(np.floor(box[k, 1])) + 1) for k in columns)):
        fixed = box.copy()
        fixed[columns] = np.array(point)[:, None]
        found = certify(within(fixed), gap=0)
        values.append({"infeasible": np.inf, "unbounded": -np.inf}.get(found.status) or problem.sign * found.objective)
    best, whole = min(values, default=np.inf), within(box, integers=chosen)
    status = {np.inf: "infeasible", -np.inf: "unbounded"}.get(best, "optimal")
    proof = certify(whole, gap=0)
    assert (proof.status, proof.objective) == (status, problem.sign * best if status == "optimal" else None)
    results = [solve(whole, method) for method in ("tuned-tree", "tuned-tree:kernel", "enumeration", "sos1-ortools")]
    assert [judgement.verdict for judgement in judge(whole, *results, proof=proof)] == ["confirmed"] * 4


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("engine", ["kernel", "sparse", "highs"])
def test_general_integers_in_a_larger_search(seed, engine):
    problem = generate("paper", Size(14, 6, 5, 4), seed)
    problem = with_keys(problem, integers=problem.x_names)
    result = solve(problem, f"tuned-tree:{engine}")
    assert result.objective == close(solve(problem, "sos1-ortools").objective)
    assert (result.x == np.round(result.x)).all()
    assert verify(problem, result, globally=True).verdict == "confirmed"


@pytest.mark.parametrize("engine", ["kernel", "sparse", "highs"])
def test_a_search_that_runs_out_of_splits_starts_again_with_more(engine):
    # The least whole solution of 101·a - 100·b = 50 is far from the relaxation's.
    rows = {"x": [[101, -100]], "lower": [50], "upper": [50]}
    problem = Problem.from_equilibrium(
        [1, 0], [0], bounds={"x": [[0, None]] * 2}, constraints=rows, integers=["x1", "x2"]
    )
    assert solve(problem, f"tuned-tree:{engine}").x.tolist() == [50, 50]
    assert certify(problem, gap=0).objective == 50


@pytest.mark.parametrize("method", ["tuned-tree", *MILP])
def test_a_ray_may_move_the_integers(method):
    rows = {"x": [[2, -3]], "lower": [1], "upper": [1]}
    problem = Problem.from_complementarity([-1, 0], [0], q=[1], constraints=rows, integers=["x1", "x2"])
    proof = certify(problem)
    assert proof.status == "unbounded"
    assert judge(problem, solve(problem, method), proof=proof)[0].verdict == "confirmed"


def test_unbounded_integers_that_no_split_settles_are_not_proved():
    rows = {"x": [[2, -2, 1]], "lower": [1], "upper": [1]}
    bounds = {"x": [[0, None], [0, None], [-0.5, 0.5]]}
    problem = Problem.from_equilibrium([1, 0, 0], [0], bounds=bounds, constraints=rows, integers=["x1", "x2"])
    assert "not proved" in certify(problem, time_limit=0.5).message
    assert solve(problem, time_limit=0.5).status == "limit"


def follower_value(problem, x, row, shift):
    """The follower's optimal value with both sides of a row moved; None if it has none."""
    block = problem.to_dict()["follower"]
    for side in ("lower", "upper"):
        if block["constraints"].get(side, [None] * (row + 1))[row] is not None:
            block["constraints"][side][row] += shift
    alone = Problem.from_follower(0 * problem.c, 0 * problem.d, follower=block, bounds={"x": np.column_stack([x, x])})
    y, follower = solve(alone).y, problem.follower
    return None if y is None else follower.objective @ y + y @ (follower.P @ x) + y @ (follower.Q @ y) / 2


@given(bilevel_problems(outcome="optimal", large_numbers=False), st.data())
def test_a_dual_is_the_followers_rate_wherever_that_is_unique(problem, data):
    assume(len(problem.follower.constraints))
    result, row = solve(problem), data.draw(st.integers(0, len(problem.follower.constraints) - 1))
    step = 2.0**-14
    below, at, above = (follower_value(problem, result.x, row, shift) for shift in (-step, 0, step))
    assume(None not in (below, at, above))
    rates = (at - below) / step, (above - at) / step
    assume(abs(rates[0] - rates[1]) < 1e-2)
    assert result.duals[f"follower row {row}"] == pytest.approx(sum(rates) / 2, abs=1e-2)


@given(bilevel_problems(outcome="optimal", large_numbers=False), st.integers(-3, 3).filter(bool), st.data())
def test_the_linear_objective_equals_the_products_at_every_feasible_triple(problem, factor, data):
    """The products are the follower's own bilinear terms and the duals' payments, which strong duality makes linear."""
    problem = to_equilibrium(problem)
    document, n, size = problem.to_dict(), problem.n, len(problem.b)
    prices = [f"price{j}" for j in range(size)]
    wider = {
        key: np.hstack([getattr(problem, key).toarray(), np.zeros((rows, size))])
        for key, rows in (("A", size), ("P", problem.m))
    }
    terms = (
        (problem.P, problem.y_names, problem.x_names),
        (problem.Q, problem.y_names, problem.y_names),
        (problem.A, prices, problem.x_names),
    )
    products = [(left[i], right[k], factor * entry) for M, left, right in terms for (i, k), entry in M.todok().items()]
    assume(products)
    document["equilibrium"] |= wider | {"names": [f"row{j}" for j in range(size)]}
    document.pop("constraints", None)
    costs = data.draw(st.lists(st.integers(-2, 2), min_size=n + size, max_size=n + size))
    document |= {
        "names": {"x": [*problem.x_names, *prices]},
        "duals": {name: f"row{j}" for j, name in enumerate(prices)},
    }
    document["bounds"] = {"x": [*problem.x_bounds, *[None] * size]}
    document["objective"]["x"] = costs
    # Another objective leads to another feasible triple, which owes nothing to the weights.
    point = certify(Problem.from_dict(document), gap=0).certificate["point"]
    document["objective"]["products"] = products
    priced, z = Problem.from_dict(document), [Fraction(entry) for part in point.values() for entry in part]
    written = sum(Fraction(cost) * z[k] for k, cost in enumerate([*priced.c, *priced.d]))
    written += sum(Fraction(entry) * z[priced.columns[a]] * z[priced.columns[b]] for a, b, entry in products)
    assert sum(entry * z[k] for k, entry in priced.exact_cost.items()) == written


@pytest.mark.parametrize(
    ("name", "big_m"), [("withholding", 100), ("withholding", (100, 19)), ("interdiction", 10), ("tolls", 10)]
)
def test_the_audit_keeps_integers_duals_and_products(name, big_m):
    report = audit(leader(name), big_m)
    assert report.proved
    assert report.with_big_m.value == close(solve(leader(name), "bigm-pulp", big_m=big_m).objective)
    assert report.keeps_optimum == (report.with_big_m.value == leader(name).known.objective)
    least = [figure.value for figure in report.together]
    assert audit(leader(name), least).keeps_optimum
    assert not audit(leader(name), (0.99 * least[0], least[1])).keeps_optimum


@pytest.mark.parametrize("file", public_files("field/natural/*-h1-*", "field/natural/tolls-g30-01-k2*"), ids=file_id)
def test_the_fields_models_never_contradict_their_values(file):
    rows = csv.DictReader((file.parent.parent / "values.csv").read_text().splitlines())
    best = float(next(row["best"] for row in rows if row["name"] == file_id(file)))
    problem = load(file)
    result = solve(problem, iteration_limit=300, time_limit=None)
    assert result.bound >= best - 1e-6 * abs(best)
    assert result.objective <= best + 1e-6 * abs(best)
    assert verify(problem, result).feasible
    if result.status != "limit":
        assert result.objective == close(best)
