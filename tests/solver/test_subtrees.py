"""One search as subtrees: whoever works on them, and whatever is lost, the answer and its proof stay the same."""

import contextlib
import os
import threading

import psutil
import pytest

from lmpec_compare import InputError, Options, Problem, check_certificate, compare, solve
from lmpec_compare.generators.families import APPLICATIONS, FAMILIES, Size, generate
from lmpec_compare.referee.proof import prover
from lmpec_compare.runtime import worker_pool
from lmpec_compare.runtime.clock import LimitReached
from lmpec_compare.solver import solve as solver
from lmpec_compare.solver.dense.splits import Splits
from lmpec_compare.solver.parallel import coordinator, worker
from lmpec_compare.solver.run import Run
from lmpec_compare.solver.tuning import Tuning
from tests.helpers.applications import investment, market, of_family, parity, quadratic_follower, toll_grid
from tests.helpers.tuned import SMALL_PIECES, certify_tuned, new_search, small_pieces, solve_tuned
from tests.support import close, wait_until

ENGINES = "kernel", "sparse", "highs"
DENSE = generate("paper", Size(50, 20, 25, 10), 0)


def in_floats(problem, engine, tuning=SMALL_PIECES, **options):
    with worker_pool.WorkerPool(options.get("threads", 1)) as runners:
        result = solver.in_floats(Run(problem, Options(time_limit=30, **options), tuning=tuning), engine, runners)
    assert not result.stats.keys() & {"restarted", "abandoned_searches"}
    return result


def proved(problem, engine, tuning=SMALL_PIECES, **options):
    proof = prover.prove(problem, Options(time_limit=30, **options), engine=engine, tuning=tuning)
    assert proof, proof.message
    assert "restarted" not in proof.stats
    return proof


def assert_shared_as_alone(problem, engine, gap=1e-6, tuning=SMALL_PIECES):
    """Gives the number of tasks."""
    alone = proved(problem, engine, tuning, gap=0)
    result = in_floats(problem, engine, tuning, threads=3)
    proof = proved(problem, engine, tuning, gap=gap, threads=3)
    assert (result.status, result.objective) == (alone.status, close(alone.objective, 1e-8))
    assert (proof.status, proof.objective and float(proof.objective)) == (alone.status, close(alone.objective, 2 * gap))
    return min(found.stats.get("subtrees", {"tasks": 0})["tasks"] for found in (result, proof))


@pytest.mark.slow
@pytest.mark.usefixtures("inline")
@pytest.mark.parametrize("engine", ENGINES)
def test_every_family_has_the_same_answer_in_subtrees(engine):
    size = Size(12, 6, 8, 4) if engine == "kernel" else Size(8, 4, 6, 3)
    problems = [of_family(family, size, seed) for family in (*FAMILIES, *APPLICATIONS) for seed in range(2)]
    tasks = [assert_shared_as_alone(problem, engine, 1e-6 * (k % 2)) for k, problem in enumerate(problems)]
    assert sum(count > 2 for count in tasks) >= 4


@pytest.mark.usefixtures("inline")
@pytest.mark.parametrize("engine", ["kernel", "sparse"])
@pytest.mark.parametrize("problem", [toll_grid(3, 4, 3), market(1, 5, 3, 3), investment(2, 4, 1, 4)], ids=list("tmi"))
def test_splits_frames_and_limits_travel_with_a_subtree(problem, engine):
    assert assert_shared_as_alone(problem, engine) > 1


@pytest.mark.usefixtures("inline")
def test_a_proof_in_tasks_has_no_leaf_for_each_pair_that_propagation_could_decide():
    problem = market(1, 5, 3, 3)
    with_it, without = (proved(problem, "sparse", threads=3, propagation=is_on).stats for is_on in (True, False))
    assert with_it["subtrees"]["tasks"] > 1
    assert with_it["leaves"] < 1.5 * without["leaves"]


@pytest.mark.usefixtures("inline")
def test_a_point_that_is_shared_before_it_is_exact_is_made_exact_by_the_worker(monkeypatch):
    """Otherwise its leaves would have to reach an older point, and only exact pivots could take them there."""
    search, do = new_search("kernel", Run(DENSE, Options())), worker.RemoteWorker.do
    while not search.step():
        pass
    best = search.run.solutions.best
    monkeypatch.setattr(
        worker.RemoteWorker, "do", lambda self, task, pause: do(self, task._replace(incumbent=best), pause)
    )
    assert set(proved(DENSE, "kernel", threads=3).stats["leaves_by_kind"]) == {"rounded"}


@pytest.mark.usefixtures("inline")
def test_tangents_travel_with_the_recipe():
    tuning = small_pieces(head_start=0)
    problem = quadratic_follower(3, 24, form="inequalities")
    assert assert_shared_as_alone(problem, "auto", tuning=tuning) > 2
    assert proved(problem, "auto", tuning, threads=2).certificate["curvature"]


@pytest.mark.usefixtures("inline")
@pytest.mark.parametrize("threads", [1, 3])
def test_a_tree_that_runs_out_of_splits_keeps_its_nodes(threads):
    tuning = small_pieces(first_splits=1)
    for problem in (knapsack(), investment(0, 4, 1, 3)):
        expected = proved(problem, "sparse", gap=0).objective
        assert in_floats(problem, "kernel", tuning, threads=threads).objective == close(expected)
        assert proved(problem, "kernel", tuning, gap=0, threads=threads).objective == expected


def knapsack():
    rows = {"x": [[37, 41, 53, 59], [3, -2, 5, -4]], "lower": [None, -7], "upper": [1009, 9]}
    return Problem.from_complementarity(
        [-38, -42, -55, -60],
        [0],
        q=[1],
        bounds={"x": [[0, 30]] * 4},
        constraints=rows,
        integers=["x1", "x2", "x3", "x4"],
    )


@pytest.mark.usefixtures("inline")
def test_a_solve_of_doubtful_numbers_stays_exact():
    result = solve_tuned(parity(8), threads=2)
    assert (result.objective, result.stats["exact"], result.stats["subtrees"]["tasks"] > 2) == (0.5, True, True)


@pytest.mark.parametrize("engine", ["kernel", "sparse"])
def test_open_nodes_go_to_disk_and_the_bound_keeps_rising(counted_tasks, engine):
    steps = []
    result = in_floats(DENSE, engine, small_pieces(open_bytes=1000, report_seconds=0), callback=steps.append)
    bounds = [step.beta for step in steps if "open" in step.details]
    assert bounds == pytest.approx(sorted(bounds), abs=1e-9)
    assert len(set(bounds)) > 5
    assert bounds[-1] <= result.objective + 1e-9
    assert result.objective == close(proved(DENSE, "kernel").objective, 1e-8)


def test_a_record_that_was_dropped_is_made_again_in_tasks():
    tuning = Tuning(log_bytes=(0, 40_000), leaf_bytes=1000, turns_to_settle=(10**6, 10**6), kernel_slice=3000)
    assert proved(DENSE, "kernel", tuning).stats["subtrees"]["tasks"] > 2


def test_a_record_that_grows_large_is_proved_as_it_comes(counted_tasks):
    assert proved(DENSE, "kernel", small_pieces(leaf_bytes=5000)).stats["subtrees"]["tasks"] > 2


@pytest.mark.usefixtures("inline")
@pytest.mark.parametrize("engine", ["kernel", "sparse"])
def test_a_limit_leaves_a_valid_bound(engine):
    optimum, result = in_floats(DENSE, engine).objective, in_floats(DENSE, engine, threads=3, iteration_limit=25)
    assert (result.status, result.stats["iterations"]) == ("limit", 25)
    assert result.message == "the limit of 25 iterations was reached"
    assert result.bound < optimum


@pytest.mark.usefixtures("counted_tasks")
def test_a_limit_that_falls_while_the_tree_grows_loses_no_subtree(monkeypatch):
    run = Run(knapsack(), Options(), tuning=small_pieces(first_splits=2))
    search, add_all, growths = new_search("kernel", run), Splits.add_all, []
    grown = Splits.grown

    def counted(splits):
        growths.append(len(list(search.open_subtrees())))
        return grown(splits)

    def added_at_the_limit(splits, levels):
        run.clock.limit, search.kernel.entries[:] = 0, 2 * search.kernel.entries  # so the root goes to HiGHS
        search.kernel.facts[-1, search.compiled.tableau.AGE] = 1000
        return add_all(splits, levels)

    monkeypatch.setattr(Splits, "grown", counted)
    monkeypatch.setattr(Splits, "add_all", added_at_the_limit)
    with contextlib.suppress(LimitReached):
        while not growths:
            search.step()
    names = [name for name, _ in search.open_subtrees()]
    assert (len(names), 0 in names) == (growths[0], False)


def test_a_poor_incumbent_does_not_hold_the_bound_still():
    def bound(*without):
        tuning = Tuning(kernel_slice=3_000_000, without=frozenset(without))
        return solve_tuned(quadratic_follower(0, 60), "kernel", tuning, iteration_limit=3000, heuristics=False).bound

    assert bound() > bound("short dives") + 0.02


def kill_a_child_at_work(started):
    wait_until(started.is_set)
    for child in psutil.Process().children():
        if "runtime.serving" in " ".join(child.cmdline()):
            child.children()[0].kill()


def test_real_processes_share_a_proof_and_one_may_be_killed(monkeypatch, counted_tasks):
    started, take = threading.Event(), coordinator.Coordinator.take

    def taken(self, task, outcome):
        if self.stats["tasks"] == 3:
            started.set()
        take(self, task, outcome)

    monkeypatch.setattr(coordinator.Coordinator, "take", taken)
    killer = threading.Thread(target=kill_a_child_at_work, args=[started])
    killer.start()
    with worker_pool.WorkerPool(2) as runners:
        runners.works_here = False
        monkeypatch.setattr(prover, "WorkerPool", lambda *_: runners)
        proof = certify_tuned(parity(9), gap=0, threads=2)
    killer.join()
    assert (proof.objective, proof.stats["subtrees"]["lost"]) == (0.5, 1)
    assert not [child for child in psutil.Process().children() if "runtime.serving" in " ".join(child.cmdline())]


@pytest.mark.slow
def test_a_cluster_proves_it_though_a_worker_is_killed_midway(cluster, monkeypatch, counted_tasks, tmp_path):
    (address, workers), take, problem = cluster, coordinator.Coordinator.take, parity(8)
    monkeypatch.setattr(prover, "SHORT", 0)
    open_at_the_kill = []

    def taken(self, task, outcome):
        take(self, task, outcome)
        if self.stats["tasks"] == 6:
            os.kill(workers[0].pid, 9)
            open_at_the_kill.append(self.store.count)

    monkeypatch.setattr(coordinator.Coordinator, "take", taken)
    proof = certify_tuned(problem, gap=0, scheduler=address)
    proof.save(tmp_path / "proof.json")
    assert open_at_the_kill[0] > 2
    assert proof.stats["subtrees"]["workers"] == 2
    assert check_certificate(problem, tmp_path / "proof.json").objective == 0.5
    monkeypatch.setattr(coordinator.Coordinator, "take", take)
    tolls = toll_grid(3, 4, 4)
    result = solve_tuned(tolls, scheduler=address)
    assert (result.objective, result.stats["subtrees"]["tasks"] > 0) == (close(solve(tolls).objective, 1e-9), True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threads": 0}, "threads: must be above 0"),
        ({"threads": 10**6}, "threads: must be at most"),
        ({"checkpoint": 3}, "checkpoint: expected a folder"),
        ({"scheduler": " "}, "scheduler: expected an address"),
        ({"scheduler": "nonsense://x"}, "scheduler: "),
        ({"method": "bigm-pulp", "threads": 2}, "threads: is for tuned-tree"),
        ({"method": "enumeration", "checkpoint": "folder"}, "checkpoint: is for tuned-tree"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(DENSE, **options)


def test_a_comparison_takes_threads_but_no_checkpoint(tmp_path):
    assert Options(threads=2, checkpoint=tmp_path).to_dict() == Options().to_dict()
    assert compare(parity(3), ["tuned-tree"], threads=2).instances[0].results[0].verdict == "confirmed"
    with pytest.raises(InputError, match="checkpoint: as an option, this is for one search"):
        compare(parity(3), checkpoint=tmp_path)
