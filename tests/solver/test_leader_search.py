"""The search over the leader's whole decisions: its answers, its proofs, and how it shares a run."""

import contextlib
import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from lmpec_compare import Options, Problem, certify, check_certificate, load, solve
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.generators.small_problems import seeded
from lmpec_compare.lp.highs_node import HighsLp
from lmpec_compare.lp.sparse.lp import SparseLp
from lmpec_compare.lp.status import LpFailure
from lmpec_compare.relaxation.bilevel.levels import find_levels
from lmpec_compare.relaxation.kkt import Kkt
from lmpec_compare.runtime.clock import LimitReached
from lmpec_compare.runtime.worker_pool import WorkerPool
from lmpec_compare.solver import solve as solver
from lmpec_compare.solver.core.branch_and_cut import BranchAndCut
from lmpec_compare.solver.core.tree import Tree
from lmpec_compare.solver.mode import Mode
from lmpec_compare.solver.run import Run
from lmpec_compare.solver.tuning import Tuning
from tests.helpers.applications import delays, market, worst_demand
from tests.helpers.small_games import draw_game, draw_large_game, with_idle_variables
from tests.helpers.soundness import false_answer
from tests.helpers.tuned import SMALL_PIECES, certify_tuned, new_search, small_pieces, solve_tuned
from tests.solver.test_sparse_search import in_floats, proved
from tests.solver.test_subtrees import assert_shared_as_alone
from tests.support import ROOT, close, file_id, judge, public_files

OUTAGES = generate("outages", Size(2, 14, 10, 3), 0)
KNOCKOUTS = generate("knockouts", Size(3, 20, 9, 3), 1)
MODELS = {"outages": OUTAGES, "knockouts": KNOCKOUTS, "delays": delays(0, 5, 4), "demand": worst_demand(0)}


def by_trying_every_plan(problem):
    """Each plan is fixed in turn, and left to the dense search on HiGHS."""
    most = int(problem.constraints.upper[0])
    plans = (chosen for count in range(most + 1) for chosen in itertools.combinations(range(problem.n), count))
    levels = (np.isin(np.arange(problem.n), chosen) * 1.0 for chosen in plans)
    results = (in_floats(replace(problem, x_bounds=np.column_stack([x, x])), "highs") for x in levels)
    return max(result.objective for result in results if result.status == "optimal")


@pytest.mark.parametrize("batch", range(4))
def test_small_games_agree_with_a_certificate_that_owes_it_nothing(batch):
    kinds = Counter()
    for seed in range(25):
        problem = draw_game(seeded((batch, seed)))
        plain = proved(problem, "highs", gap=0)
        ours = proved(problem, "leader", gap=1e-6 * (seed % 2))
        result = solver.in_floats(Run(problem, Options()), "leader", WorkerPool())
        assert "restarted" not in result.stats
        assert (result.status, result.objective) == (plain.status, close(plain.objective, 1e-8))
        assert (ours.status, ours.objective and float(ours.objective)) == (plain.status, close(plain.objective, 2e-6))
        assert seed % 2 or ours.objective == plain.objective
        kinds[result.stats.get("responses", {}).get("priced")] += "follower_weights" in ours.certificate
    assert min(kinds[True], kinds[False]) >= 3


@pytest.mark.parametrize("family", ["outages", "knockouts"])
def test_it_agrees_with_trying_every_plan(family):
    problem = generate(family, Size(1, 6, 4, 2), 3)
    assert in_floats(problem, "leader").objective == close(by_trying_every_plan(problem), 1e-8)


@pytest.mark.parametrize("gap", [0, 1e-6])
@pytest.mark.parametrize("kind", MODELS)
def test_each_kind_is_proved_by_responses_alone(kind, gap):
    problem = MODELS[kind]
    result, proof = in_floats(problem, "auto"), proved(problem, "leader", gap=gap)
    assert result.stats["responses"] == {"priced": kind == "delays", "at_vertices": kind == "demand"}
    assert result.objective == close(proof.objective, 1e-8)
    other = solve(problem, "duality-pulp", big_m=30) if problem.integers else in_floats(problem, "kernel")
    assert (other.status, other.objective) == ("optimal", close(result.objective))
    certificate = proof.certificate
    assert ("follower_weights" in certificate, "vertices" in certificate) == (True, kind == "demand")
    assert not any("branch" in node for node in certificate["tree"])
    assert any("slopes" in node for node in certificate["tree"]) == (kind == "delays")


@pytest.mark.parametrize("kind", MODELS)
def test_it_runs_on_highs_too(kind, monkeypatch):
    expected = in_floats(MODELS[kind], "leader").objective
    monkeypatch.setenv("LMPEC_COMPILE", "never")
    result = in_floats(MODELS[kind], "leader")
    assert (result.engine, result.objective) == ("HiGHS", close(expected, 1e-8))
    assert proved(MODELS[kind], "leader").objective == close(expected, 1e-6)


def test_responses_that_are_hard_to_block_spare_most_plans():
    plans = sum(1 for count in range(4) for _ in itertools.combinations(range(OUTAGES.n), count))
    assert in_floats(OUTAGES, "leader").stats["iterations"] < plans / 3


@pytest.mark.parametrize("kind", ["outages", "knockouts", "demand"])
def test_each_screened_plan_has_a_response_that_is_as_good_as_its_value(kind):
    run = Run(MODELS[kind], Options())
    follower = new_search("leader", run).relaxation.follower
    root = follower.decisions.root
    rest, chosen = follower.decisions.resting(root), np.arange(run.kkt.problem.n)
    values = follower.values_one_step_away(rest, root, chosen)
    best = [follower.best_response(np.tile(np.eye(len(chosen))[k], (2, 1))).value for k in chosen]
    assert np.isfinite(values).all()
    assert (values >= np.array(best) - 1e-9).all()
    assert np.count_nonzero(np.isclose(values, best)) > len(chosen) / 2


def test_a_limit_in_the_middle_of_a_branching_loses_no_node(monkeypatch):
    expected, calls, split = in_floats(OUTAGES, "leader").objective, itertools.count(), Tree.branch

    def stops_now_and_then(tree, *given):
        if next(calls) % 3 == 2:
            raise LimitReached("a test")
        return split(tree, *given)

    monkeypatch.setattr(Tree, "branch", stops_now_and_then)
    run = Run(OUTAGES, Options(heuristics=False), mode=Mode.PROOF)
    search, is_closed = new_search("leader", run, log=run.new_log()), False
    while not is_closed:
        with contextlib.suppress(LimitReached):
            is_closed = search.step()
    assert (-run.incumbent_value, len(search.log.nodes)) == (close(expected), search.tree.names)


def test_the_option_switches_it_off():
    result = solve(OUTAGES, responses=False, iteration_limit=1)
    assert "responses" not in result.stats
    assert Options(responses="false").to_dict().keys() - Options().to_dict().keys() == {"responses"}


@pytest.mark.parametrize("kind", MODELS)
def test_at_a_limit_it_has_a_checked_point_and_a_finite_bound(kind):
    problem = MODELS[kind]
    result = solve_tuned(problem, "leader", Tuning(), iteration_limit=2)
    (judgement,) = judge(problem, result)
    assert (result.status, judgement.feasible) == ("limit", True)
    assert result.objective <= solve(problem).objective + 1e-6 <= result.bound + 2e-6 < np.inf


def test_blocks_with_their_own_weights_still_make_an_opponent():
    levels = find_levels(Kkt.of(delays(0)))
    assert (levels.is_opponent, set(levels.weights)) == (True, {1, 2})


@pytest.mark.parametrize(
    "problem",
    [
        market(0),
        generate("bilevel", Size(4, 3, 3, 2), 0),
        replace(KNOCKOUTS, integers=()),
        replace(worst_demand(0), y_bounds=np.tile([0.0, 5.0], (worst_demand(0).m, 1))),
        replace(OUTAGES, x_bounds=np.tile([0.0, np.inf], (OUTAGES.n, 1))),
    ],
    ids=["prices", "continuous", "no opponent", "bounds on y", "unbounded"],
)
def test_it_leaves_other_problems_alone(problem):
    assert find_levels(Kkt.of(problem)) is None


def test_an_optimum_between_the_vertices_is_not_lost():
    """Demand can be met only up to half of its range, so the worst case is there."""
    rows = {"x": [[-2]], "y": [[1]], "lower": [0]}
    follower = {"objective": [1], "bounds": [[0, 1]], "constraints": rows}
    problem = Problem.from_follower([0], [1], follower=follower, bounds={"x": [[0, 1]]}, sense="max")
    result = solver.in_floats(Run(problem, Options()), "leader", WorkerPool())
    assert (result.objective, result.x[0], result.stats["abandoned_searches"]) == (close(1), close(0.5), 1)
    assert proved(problem, "leader", gap=0).objective == 1


@pytest.mark.parametrize("file", sorted((ROOT / "tests" / "data" / "games").iterdir()), ids=file_id)
def test_huge_entries_wide_costs_and_long_steps_do_not_mislead_it(file):
    problem = load(file)
    result = in_floats(problem, "auto")
    assert (result.status, result.objective) == (problem.known.status, close(problem.known.objective))
    assert "responses" in result.stats


@pytest.mark.parametrize("compiling", ["wait", "never"])
def test_a_row_of_costs_that_span_eight_powers_of_ten_closes_no_good_node(compiling, monkeypatch):
    monkeypatch.setenv("LMPEC_COMPILE", compiling)
    result = solve(draw_large_game(seeded(("large games", 4715))))
    assert (result.status, result.objective) == ("optimal", close(-19999994))


def test_a_heuristic_that_tries_a_plan_leaves_the_lp_of_the_node_alone():
    """Branching on the plan's LP would give both children the plan's value as their bound."""
    follower = {"objective": [1, 1], "bounds": [[-2, 3], [-2, 3]]}
    follower["constraints"] = {"x": [[0, 1, 0, 1, 2]], "y": [[1, 2]], "lower": [4]}
    rows = {"x": [[1, 1, -1, 1, 2], [0, 2, 2, 1, 1.5]], "lower": [2, None], "upper": [2, 2]}
    bounds = {"x": [[-1, 2], [0, 1], [0, 1], [0, 2], [0, 2]]}
    parts = {"follower": follower, "constraints": rows, "bounds": bounds, "integers": ["x1", "x2", "x4", "x5"]}
    problem = with_idle_variables(Problem.from_follower([0.2, 0.2, 0, 0, 0], [-1, 0.1], **parts))
    result = solve(problem)
    assert (result.objective, result.stats["heuristics"]["calls"] > 0) == (close(2.2), True)


def test_large_games_with_awkward_numbers_get_their_proved_answer():
    """In the last two, the tolerance of a row with an M of a billion would hide all of its y."""
    for seed in (*range(20), 1867, 101752):
        problem = draw_large_game(seeded(seed))
        assert not false_answer(solve(problem), certify(problem, gap=0))


def test_a_trace_that_floats_would_forgive_is_still_needed():
    """Growth needs a ten-millionth of a cofactor. Without it the cell would put all its food into the product."""
    rows = {
        "x": [[0], [0], [1000]],
        "y": [[1, 1, 1], [-2e-6, 0, 1], [0, 0, 1]],
        "lower": [None, 0, None],
        "upper": [10, 0, 1000],
    }
    follower = {"sense": "max", "objective": [1, 0, 0], "bounds": [[0, 1000]] * 3, "constraints": rows}
    leader = {"bounds": {"x": [[0, 1]], "y": [[0.05, None], [None, None], [None, None]]}, "integers": ["x1"]}
    problem = Problem.from_follower([0], [0, 1, 0], follower=follower, sense="max", **leader)
    assert in_floats(problem, "leader").objective == close(0)
    assert proved(problem, "leader", gap=0).objective == 0


def test_an_lp_that_the_sparse_method_cannot_solve_goes_to_highs(monkeypatch):
    expected, real = in_floats(OUTAGES, "leader").objective, SparseLp.solve

    def fails_now_and_then(lp, cutoff=np.inf):
        if lp.solves % 7 == 3:
            lp.solves += 1
            raise LpFailure("a test")
        return real(lp, cutoff)

    monkeypatch.setattr(SparseLp, "solve", fails_now_and_then)
    assert in_floats(OUTAGES, "leader").objective == close(expected, 1e-8)
    assert proved(KNOCKOUTS, "leader").stats["leaves_by_kind"]["response"] > 0


def test_where_its_lps_fail_the_other_searches_go_on(monkeypatch):
    def fails(lp, cutoff=np.inf):
        raise LpFailure("a test")

    expected = in_floats(KNOCKOUTS, "leader").objective
    for kind in (SparseLp, HighsLp):
        monkeypatch.setattr(kind, "solve", fails)
    result = solver.in_floats(Run(KNOCKOUTS, Options(strong_duality=False)), "auto", WorkerPool())
    assert (result.objective, result.stats["abandoned_searches"]) == (close(expected, 1e-8), 1)


def test_a_search_that_gets_nowhere_does_not_keep_the_others_waiting(monkeypatch):
    turns = itertools.count()
    expected = in_floats(KNOCKOUTS, "leader").objective
    step = BranchAndCut.step
    monkeypatch.setattr(
        BranchAndCut, "step", lambda search: next(turns) < 0 if search.kind == "leader" else step(search)
    )
    assert in_floats(KNOCKOUTS, "auto").objective == close(expected, 1e-8)
    assert 0 < next(turns) < 100


@pytest.mark.usefixtures("inline")
@pytest.mark.parametrize("kind", MODELS)
def test_it_goes_on_in_subtrees(kind):
    assert assert_shared_as_alone(MODELS[kind], "leader") > 1


@pytest.mark.usefixtures("counted_tasks")
@pytest.mark.parametrize("kind", MODELS)
def test_a_checkpoint_is_resumed(kind, tmp_path):
    problem, options = MODELS[kind], {"checkpoint": tmp_path, "iteration_limit": 6}
    first = solve_tuned(problem, "leader", **options)
    assert first.status == "limit"
    for _ in range(100):
        if (result := solve_tuned(problem, "leader", **options)).status != "limit":
            break
    assert result.objective == close(solve(problem).objective, 1e-8)
    assert result.stats["subtrees"]["earlier_nodes"] > 0


@pytest.mark.usefixtures("counted_tasks")
@pytest.mark.parametrize("kind", MODELS)
def test_at_a_limit_its_bracket_is_proved(kind):
    problem = MODELS[kind]
    proof = certify_tuned(problem, "leader", small_pieces(), iteration_limit=6)
    assert (bool(proof), proof.certificate["status"]) == (False, "limit")
    checked = check_certificate(problem, proof.certificate)
    assert checked.objective <= certify(problem).objective <= checked.bound


def test_responses_on_a_grid_have_short_numbers_though_islands_force_some_to_their_bounds():
    problem = generate("outages", Size(0, 60, 50, 2), 0)
    tree = proved(problem, "leader").certificate["tree"]
    digits = [max(map(len, map(str, node["values"]))) for node in tree if "response" in node]
    assert np.median(digits) < 25


def test_open_nodes_that_crowd_the_memory_go_to_disk():
    result = solve_tuned(MODELS["delays"], "leader", replace(SMALL_PIECES, open_bytes=1))
    assert result.objective == close(solve(MODELS["delays"]).objective, 1e-8)
    assert result.stats["subtrees"]["tasks"] > 0


PUBLIC = {"outages-case57-k2-s0": 143.2, "delays-v30-01-k2-b4-s0": 424, "knockouts-e_coli_core-succ-k3": 9.910758}
PUBLIC["worst-demand-n15-b5-s0"] = 549859


@pytest.mark.parametrize("file", public_files(*(f"wider/{name}.*" for name in PUBLIC)), ids=file_id)
def test_public_models_are_solved_in_few_nodes(file):
    problem = load(file)
    assert solve(problem, iteration_limit=3000).objective == close(PUBLIC[problem.name], 1e-6)
