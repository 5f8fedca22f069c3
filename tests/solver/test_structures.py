"""The techniques for single structures: each agrees with trying every decision, and is used where it should be."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmpec_compare import InputError, Options, Problem, certify, compare, evaluate, load, save, solve, verify
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.generators.small_problems import seeded
from lmpec_compare.relaxation.bilevel.plans import find_decisions
from lmpec_compare.relaxation.cuts.knapsacks import cuts_of_knapsacks
from lmpec_compare.relaxation.root import Root
from lmpec_compare.solver.core.heuristic import Start
from lmpec_compare.solver.heuristics.pump import Pump
from lmpec_compare.solver.heuristics.sub_search import SubSearch
from lmpec_compare.solver.heuristics.swaps import Swaps
from lmpec_compare.solver.run import Run
from tests.helpers import structured
from tests.helpers.applications import investment, toll_grid
from tests.helpers.integer_followers import knapsack
from tests.helpers.structured import KINDS, clique, disagreements, proved_by
from tests.helpers.tuned import new_search, small_pieces
from tests.solver.test_subtrees import assert_shared_as_alone
from tests.support import close


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=settings().max_examples // 5)
@given(data=st.data())
def test_each_agrees_with_trying_every_decision(kind, data):
    drawn, engine = KINDS[kind]
    assert list(disagreements(drawn(lambda options: data.draw(st.sampled_from(options))), engine)) == []


@pytest.mark.parametrize(
    ("kind", "key"),
    [
        ("flows", "prices"),
        ("followers closed downwards", "drops"),
        ("bans against a knapsack", "packed"),
        ("prices against whole choices", "relative"),
        ("prices against amounts", "duality"),
        ("implied bounds", "implied"),
    ],
)
def test_each_reaches_its_proof(kind, key):
    drawn, engine = KINDS[kind]
    certificates = (proved_by(drawn(seeded((kind, seed))), engine).certificate for seed in range(40))
    assert any(key in part for certificate in certificates for part in (certificate, *certificate["tree"]))


@pytest.mark.slow
@pytest.mark.usefixtures("inline")
@pytest.mark.parametrize(
    ("problem", "engine"),
    [
        (investment(2, 8, 3, 6), "leader"),
        (clique(8), "auto"),
        (generate("knapsack-interdiction", Size(1, 14, 14, 1), 1), "auto"),
    ],
    ids=["each plan", "drops", "table"],
)
def test_each_can_be_shared_out(problem, engine):
    assert_shared_as_alone(problem, engine, tuning=small_pieces(sparse_slice=3000))


def test_few_plans_are_tried_once_each_and_ranked():
    problem = investment(2, 8, 3, 6)
    result, ranked = solve(problem, "tuned-tree:leader"), solve(problem, "tuned-tree:leader", best=4)
    by_solves = solve(problem, "tuned-tree:sparse", best=4)
    assert result.stats["plans"] <= find_decisions(Run(problem, Options()).unscaled).count_plans()
    assert len(ranked.stats["ranking"]) == 4
    assert [each.objective for each in ranked.alternatives] == [
        close(each.objective) for each in by_solves.alternatives
    ]


def test_plans_are_counted_under_a_budget():
    problem = generate("outages", Size(1, 6, 8, 2), 0)
    plans = [
        x for x in itertools.product((0, 1), repeat=problem.n) if problem.constraints.x @ x <= problem.constraints.upper
    ]
    assert find_decisions(Run(problem, Options()).unscaled).count_plans() == len(plans)


def test_a_clique_is_bounded_by_its_cuts():
    """Turán: 7 edges of the 28 leave a triangle, and need not leave four vertices joined."""
    result = solve(clique(8))
    assert (result.objective, result.stats["iterations"] < 100) == (3, True)


def test_a_knapsack_needs_no_cuts_and_few_nodes():
    result = solve(generate("knapsack-interdiction", Size(1, 25, 25, 1), 0))
    assert (result.objective, result.stats["responses"]["cuts"]) == (solve(knapsack(25)).objective, 0)


@pytest.mark.parametrize("seed", range(12))
def test_cuts_of_knapsacks_keep_every_integer_point(seed):
    problem = structured.knapsack_rows(seeded(seed))
    problem = problem.with_parts(integers=tuple(problem.columns))
    run = Run(problem, Options())
    points = np.array(list(itertools.product((0, 1), repeat=problem.n + problem.m)))
    points = points[(points @ np.hstack([problem.A.toarray(), problem.B.toarray()]).T + problem.b >= 0).all(axis=1)]
    for cut in cuts_of_knapsacks(Root(run.kkt, -1e9, run.clock)):
        assert (points[:, list(cut.weights)] @ list(map(float, cut.weights.values())) >= cut.side).all()


def only(kind, search):
    return next(each for each in search.heuristics if isinstance(each, kind))


@pytest.mark.parametrize("problem", [toll_grid(3, 5, 4), investment(2, 8, 3, 6)], ids=["pairs", "and integers"])
def test_the_pump_finds_a_first_point_and_sub_searches_improve_it(problem):
    run = Run(problem, Options())
    search = new_search("sparse", run)
    start = Start(search.first_basis)
    for _ in range(5):
        only(Pump, search).search(start, 0)
    assert verify(problem, run.conclude(-np.inf)).feasible
    for _ in range(25):
        only(SubSearch, search).search(start, 0)
    assert problem.sign * run.incumbent_value == close(solve(problem).objective)


def test_swaps_alone_break_every_clique_that_can_be_broken():
    run = Run(clique(8), Options())
    search = new_search("integer", run)
    for _ in range(10):
        only(Swaps, search).search(Start(search.first_basis), 0)
    assert run.incumbent_value == 3


# The customer buys at most one of two goods, which are worth 7 and 5 and cost the leader 4 and 1.
CHOICE = Problem.from_follower(
    [0, 0],
    [-4, -1],
    sense="max",
    products=[("x1", "y1", 1), ("x2", "y2", 1)],
    bounds={"x": [[0, 9]] * 2},
    integers=["x1", "x2", "y1", "y2"],
    follower={
        "objective": [7, 5],
        "sense": "max",
        "P": -np.eye(2),
        "bounds": [[0, 1]] * 2,
        "constraints": {"y": [[1, 1]], "upper": [1]},
    },
)


def test_prices_against_whole_choices_work_everywhere(tmp_path):
    result = solve(CHOICE)
    assert (result.objective, result["x2"], list(result.values), result.guaranteed) == (
        4,
        5,
        ["x1", "x2", "y1", "y2"],
        0,
    )
    assert (certify(CHOICE, gap=0).objective, evaluate(CHOICE, [9, 4]).pessimistic) == (4, 3)
    assert not verify(CHOICE, {"x": [9, 6], "y": [0, 1]}).feasible
    assert not verify(CHOICE, {"x": [3, 4], "y": [0, 1]}).feasible
    assert compare([CHOICE], ["tuned-tree"]).ok
    save(CHOICE, tmp_path / "choice.json")
    assert (load(tmp_path / "choice.json") == CHOICE, CHOICE.format) == (True, 4)


def test_a_fixed_charge_is_never_dropped_from_a_response():
    gains = np.array([4, 9, 2, 5, 9, -3])
    edges = np.eye(6)[np.array([(0, 2), (0, 4), (1, 2), (1, 3), (2, 3), (3, 4)])].sum(axis=1)
    rows = {"x": np.eye(7, 6), "y": [*edges, [1, 1, 1, 1, 1, -5]], "upper": [2] * 6 + [0]}
    problem = Problem.from_follower(
        [0, 2, 2, 2, 2, 1],
        gains,
        bounds={"x": [[0, 1]] * 6},
        constraints={"x": [[1] * 6], "upper": [4]},
        integers=[f"{letter}{k}" for letter in "xy" for k in range(1, 7)],
        follower={"objective": -gains, "bounds": [[0, 1]] * 6, "constraints": rows},
    )
    assert solve(problem).objective == close(structured.values_by_trying(problem)[0])


def test_a_plan_stands_although_two_rows_nearly_tie():
    rows = {"x": [[0.5]], "y": np.eye(1, 14), "upper": [1.00000005]}
    follower = {"objective": [-1] * 14, "P": np.eye(14, 1) / 2, "bounds": [[0, 1]] * 14, "constraints": rows}
    problem = Problem.from_follower([10], [-1] * 14, bounds={"x": [[0, 1]]}, integers=["x1"], follower=follower)
    assert solve(problem).objective == close(-14)


def test_plans_are_proved_beside_a_quadratic_objective():
    drawn, engine = KINDS["prices against amounts"]
    assert list(disagreements(drawn(seeded(("prices against amounts", 120))), engine)) == []


def test_an_integer_factor_with_a_huge_bound_is_refused():
    follower = {"objective": [-1], "bounds": [[1, 1]]}
    shared = {"bounds": {"x": [[-1e30, 5]]}, "integers": ["x1", "y1"], "products": [["x1", "y1", 1]]}
    with pytest.raises(InputError, match=r"x1 is written in binary digits.*within 1,000,000"):
        Problem.from_follower([0], [0], follower=follower, **shared)
