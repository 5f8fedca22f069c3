"""The sparse search, each of its pieces, and how it shares a run with the dense kernel."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from lmpec_compare import Options, Problem, certify, check_certificate, load, solve
from lmpec_compare.generators.families import APPLICATIONS, FAMILIES, Size, generate
from lmpec_compare.lp.sparse.lp import SparseLp
from lmpec_compare.lp.status import LpFailure, LpStatus
from lmpec_compare.model.options import PIECES
from lmpec_compare.referee.proof.prover import prove
from lmpec_compare.runtime.clock import Clock
from lmpec_compare.runtime.worker_pool import WorkerPool
from lmpec_compare.solver import solve as solver
from lmpec_compare.solver.branching.split_columns import SplitColumns
from lmpec_compare.solver.prepared import prepare
from lmpec_compare.solver.proving.replay import Replay
from lmpec_compare.solver.run import Run
from lmpec_compare.solver.tuning import DEFAULT_TUNING, Tuning
from tests.helpers.applications import KINDS, as_one_model, investment, market, of_family, toll_grid
from tests.helpers.tuned import new_search
from tests.relaxation.test_presolve import nearest_point
from tests.support import close, file_id, judge, public_files


def in_floats(problem, engine="sparse", tuning=DEFAULT_TUNING, **options):
    """The search by itself, since `solve` would make a small problem exact and so mend its mistakes."""
    result = solver.in_floats(Run(problem, Options(time_limit=20, **options), tuning=tuning), engine, WorkerPool())
    assert not result.stats.keys() & {"restarted", "abandoned_searches"}
    return result


def by_the_kernel_after_presolve(problem):
    run = Run(problem, Options(time_limit=20))
    dense = new_search("kernel", run, prepare(run, None, None, presolves=True))
    while not dense.step():
        run.check_limits()
    return run.conclude(dense.bound)


def proved(problem, engine="sparse", tuning=DEFAULT_TUNING, **options):
    proof = prove(problem, Options(**options), Clock(20), engine=engine, tuning=tuning)
    assert proof, proof.message
    assert "restarted" not in proof.stats
    return proof


@pytest.mark.parametrize("family", [*FAMILIES, *APPLICATIONS])
def test_it_agrees_with_a_certificate_that_owes_it_nothing(family):
    for seed in range(5):
        problem = of_family(family, Size(7, 4, 5, 3), seed)
        plain, ours, result = proved(problem, "highs", gap=0), proved(problem, gap=0), in_floats(problem)
        assert (ours.status, ours.objective) == (plain.status, plain.objective)
        # The dense search is never given these, whatever engine is asked for.
        has_own_search = problem.is_quadratic or problem.has_integer_follower
        dense = in_floats(problem, "kernel") if has_own_search else by_the_kernel_after_presolve(problem)
        for found in (result, dense):
            assert (found.status, found.objective) == (plain.status, close(plain.objective, 1e-8))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_a_model_gives_the_same_proved_value_however_it_is_written(kind, seed, tmp_path):
    natural = KINDS[kind](seed)
    expected = solve(natural, "tuned-tree:kernel").objective
    for problem in (natural, as_one_model(natural, tmp_path)):
        proof = proved(problem, gap=1e-6 * (seed % 2))
        assert in_floats(problem).objective == close(expected, 1e-8) == close(proof.objective, 1e-8).expected
        assert proof.certificate["duality"]


@pytest.mark.parametrize("seed", range(12))
def test_cuts_of_the_offers_lose_no_optimum(seed):
    problem = market(seed, buses=6, hours=3, units=3)
    assert in_floats(problem).objective == close(proved(problem).objective, 1e-8)


@pytest.mark.parametrize("piece", [piece for piece in PIECES if piece != "responses"])
def test_each_piece_has_a_switch_and_statistics(piece):
    problem = toll_grid(1, 4, 3)
    on, off = in_floats(problem), in_floats(problem, **{piece: False})
    assert (
        off.objective == close(on.objective, 1e-8) == close(proved(problem, **{piece: False}).objective, 1e-8).expected
    )
    assert any(on.stats[piece].values())
    assert piece not in off.stats
    assert Options(**{piece: "false"}).to_dict().keys() - Options().to_dict().keys() == {piece}


@pytest.mark.parametrize(
    ("piece", "problem"), [("strong_duality", market(0, hours=5)), ("implied_integers", toll_grid(0, 5, 6))]
)
def test_without_the_piece_three_times_the_nodes_are_not_enough(piece, problem):
    nodes = in_floats(problem).stats["iterations"]
    assert in_floats(problem, iteration_limit=3 * nodes, **{piece: False}).status == "limit"


@pytest.mark.parametrize("problem", [market(2, 8, 8, 3), toll_grid(2, 5, 5), investment(2, 8, 3, 6)], ids=list("mti"))
def test_the_heuristics_have_a_checked_point_before_the_second_node(problem):
    result, optimum = solve(problem, iteration_limit=1), solve(problem).objective
    (judgement,) = judge(problem, result)
    assert (result.status, judgement.feasible) == ("limit", True)
    assert problem.sign * result.bound <= problem.sign * optimum <= problem.sign * result.objective + 1e-6
    assert solve(problem, iteration_limit=1, heuristics=False).x is None


def test_a_bound_that_stands_for_infinity_is_dropped():
    problem = toll_grid(1, 4, 3)
    huge = replace(problem, x_bounds=np.tile([0, 1e20], (problem.n, 1)))
    assert in_floats(huge).objective == close(in_floats(problem).objective) == close(proved(huge).objective).expected


def test_the_dense_kernel_takes_over_where_the_sparse_method_fails(monkeypatch):
    def fail(self, cutoff=0):
        raise LpFailure

    problem = market(0, hours=3)
    expected = solve(problem)
    monkeypatch.setattr(SparseLp, "solve", fail)
    result = solve(problem)
    assert (expected.engine, result.engine, result.stats["abandoned_searches"]) == ("sparse", "kernel", 1)
    assert result.objective == close(expected.objective)


def test_a_search_that_an_lp_has_stopped_never_says_that_its_tree_is_closed():
    run = Run(toll_grid(1, 4, 3), Options())
    stopped = new_search("sparse", run, is_compiled=False)
    stopped.relaxation.lp.most_work = 0
    for _ in range(2):
        with pytest.raises(LpFailure, match="used up"):
            stopped.step()
    assert len(list(stopped.open_subtrees())) > 0


# So that a small problem lasts beyond the first search's head start.
SHORT_TURNS = Tuning(sparse_slice=20_000, kernel_slice=20_000, slices_before_heuristics=0)


@pytest.mark.parametrize(
    "problem", [generate("bilevel", Size(25, 12, 14, 6), 1), toll_grid(3, 4, 4)], ids=["dense", "sparse"]
)
def test_two_searches_in_turns_give_one_proved_answer(problem):
    result = in_floats(problem, "auto", SHORT_TURNS)
    assert {"handed_to_highs", "branching"} <= result.stats.keys()
    assert result.objective == close(proved(problem, "auto", SHORT_TURNS).objective, 1e-8)
    assert in_floats(problem, "auto", SHORT_TURNS).x.tolist() == result.x.tolist()


@pytest.mark.parametrize("seed", range(3))
def test_a_long_search_of_the_kernel_gets_presolve_and_heuristics(seed):
    problem = nearest_point(np.random.default_rng(seed), 40, 14)
    problem = replace(problem, d=-problem.d / 2, y_bounds=np.tile([0.0, 30.0], (14, 1)))
    result = in_floats(problem, "auto", SHORT_TURNS)
    assert (result.engine, result.stats["presolve"]["rows"] >= 80) == ("kernel", True)
    assert result.stats["heuristics"]["calls"]
    assert result.objective == close(proved(problem, "auto", SHORT_TURNS).objective, 1e-8)


def test_a_refused_certificate_is_made_again_on_the_plain_lp(monkeypatch):
    problem, lemmas = market(0, hours=3), Replay.lemmas
    monkeypatch.setattr(Replay, "lemmas", lambda self: lemmas(self) | {"duality": []})
    proof = certify(problem)
    assert (proof.stats["restarted"], "duality" in proof.certificate) == (True, False)


def test_a_certificate_needs_each_of_its_further_steps():
    problem = toll_grid(3, 5, 4)
    certificate = certify(problem).certificate
    assert check_certificate(problem, certificate)
    for key in ("duality", "networks"):
        assert not check_certificate(problem, certificate | {key: []})
    problem = market(0, hours=3)
    certificate = certify(problem).certificate
    without_limits = [node for node in certificate["tree"] if "limits" not in node]
    assert not check_certificate(problem, certificate | {"tree": without_limits})


@pytest.mark.parametrize(
    "file", public_files("field/natural/*", "field/by-hand/*-case39-*", "field/by-hand/*-k5*"), ids=file_id
)
def test_the_models_of_the_field_meet_their_values(file):
    rows = csv.DictReader((file.parent.parent / "values.csv").read_text().splitlines())
    row, result = next(row for row in rows if row["name"] == file_id(file)), solve(load(file))
    assert result.status == "optimal"
    assert float(row["best"] or "-inf") - 1e-3 <= result.objective <= float(row["bound"]) + 1e-3


@pytest.mark.parametrize(
    "file", public_files("field/*/market-case24-h4*", "field/*/tolls-g30-02-k5*", "field/*/invest-case5*"), ids=file_id
)
def test_the_models_of_the_field_are_proved(file):
    problem = load(file)
    assert solve(problem).objective == close(proved(problem, "auto").objective, 1e-8)


def whole_with_a_fractional_bound(least, most):
    """Presolve eliminates x2 = 4·x1, which leaves the integer x1 with bounds that are not whole."""
    rows = {"x": [[4, -1, 0], [1, 0, 0], [1, 0, -1]], "y": [[0], [-1], [0]], "lower": [0, None, None]}
    return Problem.from_complementarity(
        [-1, 0, 0], [0], N=[[0, 0, 1]], M=[[0]], q=[0], integers=["x1"],
        bounds={"x": [[0, 10], [least, most], [0, None]]}, constraints=rows | {"upper": [0, 2.7499, 2.7499]},
    )  # fmt: skip


@pytest.mark.parametrize(("least", "most", "value"), [(0, 11, -2), (7, 11, -2), (2, 7, -1), (5, 7, None)])
def test_an_integer_whose_presolved_bounds_are_not_whole_loses_no_value(least, most, value):
    problem = whole_with_a_fractional_bound(least, most)
    assert in_floats(problem, heuristics=False).objective == proved(problem, gap=0).objective == value
    assert by_the_kernel_after_presolve(problem).objective == value


def test_a_split_that_skips_a_value_does_not_reach_an_exact_answer(monkeypatch):
    monkeypatch.setattr(SplitColumns, "levels", lambda self, k, value, frame: (1.0, 3.0))
    problem = whole_with_a_fractional_bound(7, 11)
    assert in_floats(problem, heuristics=False).status == "infeasible"
    assert solve(problem, "tuned-tree:sparse", heuristics=False).objective == -2


def test_a_row_that_is_missed_by_rounding_does_not_stall_the_simplex_method():
    rows = {"x": [[1, 1, 1, 0, 0], [0, 0, 0, 1, 2], [0, 0, 0, 2, 1]], "lower": [1, None, None], "upper": [None, 3, 3]}
    bounds = {"x": [[0, 0.33333333]] * 3 + [[0, None]] * 2}
    problem = Problem.from_complementarity([0, 0, 0, -1, -1], [0], q=[1], M=[[1]], bounds=bounds, constraints=rows)
    lp = SparseLp(Run(problem, Options()).kkt, None, Clock(10))
    assert lp.solve() in (LpStatus.OPTIMAL, LpStatus.INFEASIBLE)
    assert solve(problem, "tuned-tree:sparse").status == certify(problem).status == "infeasible"
