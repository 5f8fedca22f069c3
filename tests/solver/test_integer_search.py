"""The search and the proof for an integer follower."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq
from hypothesis import assume, given
from scipy import sparse

from lmpec_compare import Problem, certify, check_certificate, load, solve
from lmpec_compare.generators.small_integer_followers import draw_integer_follower
from lmpec_compare.generators.small_problems import Shape, seeded
from lmpec_compare.lp.data import PlainLp
from lmpec_compare.lp.factory import LpFactory
from lmpec_compare.lp.status import LpFailure
from lmpec_compare.relaxation.bilevel.adaptation import Dropping, find_adaptation
from lmpec_compare.relaxation.bilevel.free_moves import dominated
from lmpec_compare.runtime.clock import Clock
from lmpec_compare.solver.core.branch_and_cut import BranchAndCut
from lmpec_compare.solver.integer.cut_rows import CutRows
from lmpec_compare.solver.milp.milp import Milp
from lmpec_compare.solver.tuning import Tuning
from lmpec_compare.strategies import integer_follower_problems
from tests.helpers.integer_followers import CASES, by_trying_everything, edited, is_triable, knapsack, packing
from tests.helpers.tuned import SMALL_PIECES, certify_tuned, small_pieces, solve_tuned
from tests.solver.test_sparse_search import in_floats, proved
from tests.solver.test_subtrees import assert_shared_as_alone
from tests.support import close, file_id, judge, public_files

ENGINES = "sparse", "highs"
MODELS = {
    "knapsack": knapsack(14, 1),
    "packing": packing(6),
    "mixed": packing(4, whole=3),
    "coupled": packing(7, whole=4, coupling=2),
}


def assert_as_by_trying_everything(problem):
    optimum = by_trying_everything(problem)
    status = "infeasible" if optimum is None else "optimal"
    for engine in ENGINES:
        proof = proved(problem, engine, gap=0)
        assert (proof.status, proof.objective, proof.bound) == (status, optimum, optimum)
    for result in (solve(problem), solve(problem, "enumeration"), *(in_floats(problem, engine) for engine in ENGINES)):
        assert (result.status, result.objective) == (status, close(optimum, 1e-8))


@given(integer_follower_problems().filter(is_triable))
def test_on_a_small_box_the_answer_is_that_of_trying_every_plan_and_every_response(problem):
    assert_as_by_trying_everything(problem)


@pytest.mark.slow
def test_that_holds_with_coupling_rows_ties_mixed_followers_and_interdiction():
    drawn = (draw_integer_follower(seeded(seed), Shape()) for seed in itertools.count())
    problems = list(itertools.islice(filter(is_triable, drawn), 80))
    for problem in problems:
        assert_as_by_trying_everything(problem)
    assert sum(bool(problem.constraints.y.nnz) for problem in problems) >= 10
    assert sum(not problem.q.all() for problem in problems) >= 10
    assert sum(len(problem.follower_integers) < problem.m for problem in problems) >= 10
    assert sum(bool(find_adaptation(problem, problem.q)) for problem in problems) >= 10


@given(integer_follower_problems(max_x=4, max_y=4))
def test_enumeration_agrees_where_more_is_continuous(problem):
    other = solve(problem, "enumeration")
    assume(other.status != "unsupported")
    result = in_floats(problem)
    assert (result.status, result.objective) == (other.status, close(other.objective, 1e-7))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", CASES)
def test_the_cases_of_the_suite_are_solved_in_floats_alone(name, engine):
    result = in_floats(CASES[name], engine)
    assert (result.status, result.objective) == (CASES[name].known.status, close(CASES[name].known.objective))
    assert judge(CASES[name], result, proof=proved(CASES[name], engine))[0].verdict == "confirmed"


@pytest.mark.parametrize("kind", MODELS)
def test_both_engines_reach_the_proved_optimum_of_a_larger_problem(kind):
    optimum = proved(MODELS[kind], gap=0).objective
    assert proved(MODELS[kind], "highs", gap=0).objective == optimum
    assert [in_floats(MODELS[kind], engine).objective for engine in ENGINES] == [close(optimum, 1e-8)] * 2


def test_an_open_integer_of_the_followers_is_no_ray():
    """The leader would gain from a larger y, which no row forbids."""
    assert solve(edited("unbounded-relaxation", bounds={"x": [[3, 3]]})).values == {"x1": 3, "y1": 8}


def feasible_points(problem):
    """Of a pure problem, each plan with each of its best responses."""
    A, B = problem.A.toarray(), problem.B.toarray()
    responses = np.array(list(itertools.product(range(6), repeat=problem.m)))
    for x in itertools.product(*(range(int(low), int(high) + 1) for low, high in problem.x_bounds)):
        allowed = responses[(responses @ B.T + A @ x + problem.b >= 0).all(axis=1)]
        values = allowed @ problem.q
        yield from (np.append(x, y) for y in allowed[values == values.min(initial=np.inf)])


@pytest.mark.parametrize("engine", ENGINES)
def test_no_cut_removes_a_feasible_point_of_its_node(engine, monkeypatch):
    add, cuts, count = CutRows.add, [], 0

    def noted(rows, cut, *more):
        cuts.append((rows.support, cut, rows.lp.box[:, : rows.lp.width].copy()))
        return add(rows, cut, *more)

    monkeypatch.setattr(CutRows, "add", noted)
    for seed in range(8):
        problem = knapsack(5, seed)
        cuts.clear()
        in_floats(problem, engine)
        points = np.array(list(feasible_points(problem)))
        for support, cut, box in cuts:
            inside = points[((box[0] <= points) & (points <= box[1])).all(axis=1)]
            assert (inside[:, support] @ cut.entries <= cut.upper + 1e-9).all()
        count += len(cuts)
    assert count >= 10


def test_interdiction_cuts_keep_the_tree_of_a_knapsack_small():
    result = in_floats(knapsack(25))
    assert (result.stats["responses"]["cuts"] > 0, result.stats["iterations"] < 300) == (True, True)


TAKEN = {"x": [[1, 0], [0, -2], [0, 0]], "y": [[1, 0], [0, 1], [2, 3]], "upper": [1, 0, 4]}


def packer(bounds=((0, 1), (0, 2)), x_bounds=((0, 1), (0, 1)), **rows):
    follower = {"objective": [-1, 1], "bounds": bounds, "constraints": TAKEN | rows}
    return Problem.from_follower([0, 0], [1, 1], follower=follower, bounds={"x": x_bounds}, integers=["x1", "x2", "y1"])


def test_interdiction_is_found_whichever_value_of_the_binary_takes_the_variable_away():
    found = find_adaptation(packer(), packer().q)
    assert [part.tolist() for part in (found.variable, found.by, found.closed_at)] == [[0, 1], [0, 1], [1, 0]]


@pytest.mark.parametrize(
    "changes",
    [
        {"lower": [None, None, 1]},
        {"lower": [None, None, 4]},
        {"y": [[1, 0], [0, 1], [2, -3]]},
        {"x": [[1, 1], [0, -2], [0, 0]]},
        {"x": [[2, 0], [0, -2], [0, 0]]},
        {"x_bounds": [(0, 2), (0, 1)]},
        {"bounds": [(0.5, 1), (0, 2)]},
        {"bounds": [(None, 1), (0, 2)]},
    ],
    ids=str,
)
def test_it_is_not_found_where_the_rest_of_a_response_may_be_infeasible(changes):
    assert not isinstance(find_adaptation(packer(**changes), packer().q), Dropping)


def test_a_variable_is_dominated_only_if_it_can_always_move_and_gains_by_it():
    assert dominated(packer()) == {1: 0}
    assert dominated(packer(bounds=[(0, 1), (-0.5, 2)])) == {1: fmpq(-1, 2)}
    assert dominated(packer(lower=[None, None, 1])) == {}
    rising = {"objective": [-1, 0], "bounds": [(None, 2.5), (0, 1)], "constraints": {"y": [[1, -1]], "lower": [0]}}
    assert dominated(Problem.from_follower([], [1, 1], follower=rising, integers=["y1"])) == {0: 2}


def subset_sum(is_compiled):
    weights = np.array([31.0, 37, 41, 43, 47, 53, 59, 61])
    data = PlainLp(sparse.csr_array(weights[None]), -weights, np.zeros(9), np.append(np.ones(8), 150))
    return Milp(data, np.arange(8), LpFactory(Clock(), is_compiled), 10**7), weights


@pytest.mark.parametrize("is_compiled", [True, False])
def test_a_milp_gives_its_least_cost_below_the_cutoff(is_compiled):
    milp, weights = subset_sum(is_compiled)
    best = max(total for chosen in itertools.product((0, 1), repeat=8) if (total := weights @ chosen) <= 150)
    found = milp.minimise(math.inf, 0.9)
    assert (found.is_least, weights @ found.columns) == (True, best)
    assert milp.minimise(-best - 0.5, 0.9) == (None, True)
    assert weights @ milp.minimise(math.inf, 0.9, enough=-100).columns >= 100


def test_highs_takes_over_where_compiled_code_gives_up():
    expected = proved(MODELS["packing"], gap=0).objective
    assert in_floats(MODELS["packing"], tuning=Tuning(milp_work=1500)).objective == close(expected, 1e-8)


@pytest.mark.parametrize("kind", MODELS)
def test_a_proof_replays_the_tree_of_the_search_and_makes_no_other(kind, monkeypatch):
    monkeypatch.setattr(BranchAndCut, "solve_subtree", None)
    proof = proved(MODELS[kind])
    assert 1 < proof.stats["leaves"] <= proof.stats["iterations"] + 1


def test_a_proof_needs_no_search_in_floats(monkeypatch):
    expected = proved(MODELS["mixed"], gap=0).objective

    def fails(*given, **more):
        raise LpFailure("a test")

    monkeypatch.setattr(BranchAndCut, "step", fails)
    monkeypatch.setattr(Milp, "minimise", fails)
    assert proved(MODELS["mixed"], gap=0).objective == expected


@pytest.mark.parametrize("big_m", [1e6, 1e9, 1e12])
def test_a_huge_m_in_the_followers_row_lets_nothing_through(big_m):
    rows = CASES["fixed-charge"].to_dict()["follower"]["constraints"] | {"y": [[-big_m, 1, 0], [0, 1, 1]]}
    problem = edited("fixed-charge", follower={"constraints": rows})
    assert (solve(problem).objective, certify(problem, gap=0).objective) == (-2, -2)


@pytest.mark.slow
@pytest.mark.usefixtures("inline")
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", MODELS)
def test_it_goes_on_in_subtrees(kind, engine):
    assert assert_shared_as_alone(MODELS[kind], engine) > 1


@pytest.mark.usefixtures("inline")
@pytest.mark.parametrize("name", ["no-best-response", "flat-ray", "coupling-row"])
def test_subtrees_reach_the_other_statuses(name):
    assert_shared_as_alone(CASES[name], "sparse", tuning=small_pieces(sparse_slice=1))


@pytest.mark.usefixtures("counted_tasks")
def test_processes_share_a_proof():
    proof = certify_tuned(MODELS["knapsack"], gap=0, threads=2)
    assert (proof.objective, proof.stats["subtrees"]["tasks"] > 1) == (
        proved(MODELS["knapsack"], gap=0).objective,
        True,
    )


@pytest.mark.slow
@pytest.mark.usefixtures("counted_tasks")
def test_a_cluster_shares_a_proof(cluster):
    proof = certify_tuned(MODELS["mixed"], gap=0, scheduler=cluster[0])
    assert (proof.objective, proof.stats["subtrees"]["workers"]) == (proved(MODELS["mixed"], gap=0).objective, 2)


@pytest.mark.usefixtures("counted_tasks")
@pytest.mark.parametrize("work", [solve_tuned, certify_tuned])
@pytest.mark.parametrize("kind", MODELS)
def test_a_checkpoint_is_resumed(kind, work, tmp_path):
    outcomes = (work(MODELS[kind], checkpoint=tmp_path, iteration_limit=4) for _ in range(200))
    assert next(outcomes).status in ("limit", None)
    last = next(outcome for outcome in outcomes if outcome.status == "optimal")
    assert float(last.objective) == close(solve(MODELS[kind]).objective)
    assert last.stats["subtrees"]["earlier_nodes"] > 0


@pytest.mark.usefixtures("counted_tasks")
@pytest.mark.parametrize("kind", MODELS)
def test_at_a_limit_its_bracket_is_proved(kind):
    problem = MODELS[kind]
    proof = certify_tuned(problem, "sparse", small_pieces(), iteration_limit=6)
    assert (bool(proof), proof.certificate["status"]) == (False, "limit")
    checked = check_certificate(problem, proof.certificate, gap=None)
    assert checked.bound <= certify(problem, gap=0).objective <= (checked.objective or math.inf)


@pytest.mark.parametrize("kind", MODELS)
def test_at_a_limit_its_bound_holds_and_its_point_is_feasible(kind):
    problem, optimum = MODELS[kind], solve(MODELS[kind]).objective
    results = [solve_tuned(problem, "sparse", Tuning(), iteration_limit=limit) for limit in (2, 5, 9)]
    assert all(-math.inf < result.bound <= optimum + 1e-6 for result in results)
    assert judge(problem, results[-1])[0].feasible


def test_open_nodes_that_crowd_the_memory_go_to_disk():
    result = solve_tuned(MODELS["knapsack"], "sparse", replace(SMALL_PIECES, open_bytes=1))
    assert result.objective == close(solve(MODELS["knapsack"]).objective, 1e-8)
    assert result.stats["subtrees"]["tasks"] > 0


@pytest.mark.parametrize("file", public_files("integer/*.aux"), ids=file_id)
def test_the_public_pairs_load_as_written_and_meet_the_values_of_mibs(file):
    lines = (line.split(",") for line in (file.parent / "values.csv").read_text().splitlines())
    _, status, best, _ = next(line for line in lines if line[0] == file.stem)
    problem = load(file)
    result, proof = solve(problem), certify(problem)
    assert judge(problem, result, proof=proof)[0].verdict == "confirmed"
    assert result.objective == close(best, 1e-7) if status == "optimal" else result.objective <= float(best) + 1e-6


def two_choices(small, large, top):
    """The follower takes the better of two small things, which the leader dislikes, beside something large."""
    rows = {"x": [[1], [1]], "y": [[1, 1, 0, 0, 1, 1], [0, 0, 1, 1, 0, 0]], "upper": [1, top]}
    bounds = [[0, 1]] * 2 + [[0, top]] * 2 + [[0, 1]] * 2
    follower = {"sense": "max", "objective": [1, small, large, large, 1, 1], "bounds": bounds, "constraints": rows}
    shared = {"bounds": {"x": [[0, 1]]}, "constraints": {"x": [[1]], "upper": [0]}}
    return Problem.from_follower(
        [1], [0, 100, 0, 0, 0, 0], follower=follower, integers=["x1", *(f"y{k}" for k in range(1, 7))], **shared
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("numbers", [(1.01, 9999, 9999), (2, 999999, 999999), (1.0000000001, 1, 1), (1.001, 1e4, 1e4)])
def test_a_small_gain_beside_a_large_value_is_still_the_followers_choice(numbers, engine):
    result = solve(two_choices(*numbers), f"tuned-tree:{engine}")
    assert (result.status, result.objective) == ("optimal", 100)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_ray_on_which_the_follower_loses_a_little_is_none(engine):
    rows = {"x": [[1]], "y": [[-1, 1, 1, 1, 1, 1, 1]], "upper": [1]}
    follower = {
        "objective": [1 + 1e-9, -1, 1, 1, 1, 1, 1],
        "bounds": [[0, None]] * 2 + [[0, 1]] * 5,
        "constraints": rows,
    }
    integers = ["x1", *(f"y{k}" for k in range(1, 8))]
    problem = Problem.from_follower([1], [-1] + [0] * 6, follower=follower, bounds={"x": [[0, 1]]}, integers=integers)
    assert solve(problem, f"tuned-tree:{engine}").objective == 0


def test_enumeration_tells_large_whole_values_apart():
    assert solve(edited("near-tie", follower={"objective": [-(1e12 + 1), -1e12]}), "enumeration").objective == 0
