import os
from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import sparse

from lmpec_compare import Options, Problem, certify, solve
from lmpec_compare.generators.families import FAMILIES, Size, generate
from lmpec_compare.lp.cache import is_cacheable, keep_on_disk
from lmpec_compare.runtime.worker_pool import WorkerPool
from lmpec_compare.solver import solve as solver
from lmpec_compare.solver.dense import driver
from lmpec_compare.solver.run import Run
from lmpec_compare.solver.tuning import Tuning
from tests.helpers.applications import market, toll_grid
from tests.helpers.tuned import new_search, solve_tuned
from tests.support import ENVIRONMENT, INSTANCES, cli_json, judge

MEDIUM = Size(40, 15, 20, 10)


def explore(search):
    search.run.check_limits()
    while not search.step():
        search.run.check_limits()


def assert_confirmed(problem, result):
    (claim,) = judge(problem, result, proof=certify(problem, gap=1e-8))
    assert claim.verdict == "confirmed", claim.reason


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("size", [Size(6, 4, 4, 3), Size(22, 10, 12, 8)], ids=["small", "larger"])
def test_the_kernel_agrees_with_the_certificate(family, size):
    for seed in range(6):
        problem = generate(family, size, seed)
        result = solve(problem, "tuned-tree:kernel")
        assert result.engine == "kernel"
        assert_confirmed(problem, result)


def random_lp(rng):
    """Free, boxed, fixed and one-sided columns, and ranged and equality rows. Small integers make it degenerate."""
    n, p = rng.integers(2, 40, 2)
    matrix, point = rng.integers(-2, 3, (p, n)) * (rng.random((p, n)) < 0.6), rng.integers(-2, 3, n)

    def sides(middle, open_share):
        reach = np.where(rng.random((len(middle), 2)) < open_share, np.inf, rng.integers(0, 3, (len(middle), 2)))
        return middle[:, None] + reach * [-1, 1]

    lower, upper = sides(matrix @ point + rng.integers(-3, 4, p) * (rng.random() < 0.3), 0.4).T
    bounds = {"x": sides(point, rng.choice([0, 0.1, 0.5])), "y": [[0, 0]]}
    rows = {"x": matrix, "lower": lower, "upper": upper}
    return Problem.from_equilibrium(rng.integers(-3, 4, n), [0], bounds=bounds, constraints=rows)


def test_the_kernel_agrees_with_highs_on_random_lps():
    rng, alone, statuses = np.random.default_rng(0), 0, set()
    for _ in range(300):
        problem = random_lp(rng)
        # The search by itself, since `solve` would make so small a problem exact.
        ours, theirs = solver.in_floats(Run(problem, Options()), "kernel", WorkerPool()), solve(problem, "enumeration")
        assert (ours.status, ours.objective) == (theirs.status, pytest.approx(theirs.objective, abs=1e-7))
        assert ours.bound == pytest.approx(theirs.objective, abs=1e-6)  # the kernel's own number, before any polish
        assert "restarted" not in ours.stats
        alone += ours.stats.get("handed_to_highs") == 0
        statuses.add(ours.status)
    assert alone > 100
    assert statuses == {"optimal", "infeasible", "unbounded"}


def test_a_bound_that_stands_for_infinity_does_not_swamp_the_kernel():
    problem = generate("paper", Size(14, 6, 8, 20), 0)
    problem = replace(problem, x_bounds=np.tile([-1e20, 1e20], (6, 1)))
    assert_confirmed(problem, solve(problem, "tuned-tree:kernel"))


def test_drift_is_noticed_and_the_tableau_is_rebuilt():
    problem = generate("paper", MEDIUM, 0)
    run = Run(problem, Options(iteration_limit=5))
    search = new_search("kernel", run)
    with pytest.raises(driver.LimitReached):
        explore(search)
    # Spoil the anchor, from which stored nodes are loaded, and make the next load check it.
    search.kernel.tableau[-2] *= 1 + 1e-2 * np.random.default_rng(0).random(search.kernel.tableau.shape[1])
    search.kernel.facts[-2, search.compiled.tableau.AGE] = 1000
    run.options = Options()
    explore(search)
    assert_confirmed(problem, run.conclude(search.bound))


def test_highs_takes_every_node_when_the_kernel_doubts_them_all():
    problem = generate("paper", Size(16, 8, 8, 5), 1)
    run = Run(problem, Options())
    search = new_search("kernel", run)
    search.kernel.entries[:] *= 2  # no tableau can pass the drift check now
    search.kernel.facts[-1, search.compiled.tableau.AGE] = 1000
    explore(search)
    assert run.stats["handed_to_highs"] > run.iterations > 0
    assert_confirmed(problem, run.conclude(search.bound))


def test_a_final_point_that_fails_restarts_the_search_on_highs():
    tuning = Tuning(zero=1e9)  # the root passes for complementary
    problem = generate("paper", Size(14, 6, 8, 5), 0)
    result = solve_tuned(problem, tuning=tuning)
    assert result.stats["restarted"]
    assert_confirmed(problem, result)


@pytest.mark.parametrize("engine", ["kernel", "highs"])
def test_a_small_cache_changes_the_order_but_not_the_answer(engine):
    problem = generate("paper", MEDIUM if engine == "kernel" else Size(20, 8, 10, 5), 2)
    roomy = solve(problem, f"tuned-tree:{engine}")
    run = Run(problem, Options(), tuning=Tuning(tableau_bytes=0))
    search = new_search("kernel", run, is_compiled=engine == "kernel")
    explore(search)
    assert run.incumbent_value == pytest.approx(roomy.objective)


def test_the_bound_is_valid_and_rises_while_the_search_runs():
    problem = generate("paper", MEDIUM, 0)
    optimum = solve(problem).objective
    bounds = [solve(problem, iteration_limit=limit).bound for limit in (1, 10, 50)]
    assert bounds == sorted(bounds)
    assert bounds[0] < bounds[-1] <= optimum


def test_highs_takes_small_problems_the_kernel_dense_ones_and_the_sparse_search_the_rest():
    problems = generate("paper", Size(8, 4, 4, 3), 0), generate("paper", Size(14, 6, 8, 5), 0), market(0, hours=3)
    assert [solve(problem).engine for problem in problems] == ["HiGHS", "kernel", "sparse"]


def test_with_numba_turned_off_highs_serves(monkeypatch):
    monkeypatch.setitem(ENVIRONMENT, "NUMBA_DISABLE_JIT", "1")
    file = INSTANCES / "paper-l15-n20-m35-p35-s0.json"
    result = cli_json("solve", file)
    assert (result["status"], result["engine"]) == ("optimal", "HiGHS")
    assert cli_json("certify", file)["proved"]


def double(number):
    return 2 * number


@pytest.fixture
def start_afresh(tmp_path, monkeypatch):
    """Gives `double` as a new process would find it. The kernel itself takes too long to compile again."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def start(version=""):
        dispatcher = numba.njit(double)
        keep_on_disk(dispatcher, version)
        assert is_cacheable(dispatcher)
        assert dispatcher(21) == 42
        return dispatcher

    return start


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_truncated_cache_is_compiled_again_once(start_afresh, tmp_path, suffix, kept):
    start_afresh()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    os.truncate(file, int(kept * file.stat().st_size))
    assert [bool(start_afresh().stats.cache_hits) for _ in range(2)] == [False, True]


def test_a_cache_that_cannot_be_saved_is_a_warning(start_afresh, tmp_path):
    start_afresh()
    (file,) = tmp_path.rglob("*.nbc")
    file.unlink()
    file.mkdir()
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR"):
        start_afresh()


def test_old_machine_code_never_runs_after_an_upgrade_whose_save_failed(start_afresh, tmp_path):
    start_afresh("old")
    (index,), (data,) = tmp_path.rglob("*.nbi"), tmp_path.rglob("*.nbc")
    old_code = data.read_bytes()
    # An upgrade makes the index stale. The new index is then saved, and the new code is not.
    index.unlink()
    start_afresh("new")
    data.write_bytes(old_code)
    assert [bool(start_afresh("new").stats.cache_hits) for _ in range(2)] == [False, True]


def test_a_large_sparse_problem_is_solved_in_bounded_memory():
    size = 30_000
    problem = Problem.from_complementarity([], np.ones(size), M=sparse.eye_array(size), q=-np.ones(size))
    search = new_search("kernel", Run(problem, Options()))
    assert search.kernel is None
    assert sum(array.nbytes for array in search.tree if array is not search.tree.costs) < 400 * 2**20
    explore(search)
    assert search.run.incumbent_value == solve(problem).objective == size


def test_a_dive_writes_over_its_parents_tableau_and_leaves_every_live_one_right():
    search, moved = new_search("kernel", run := Run(toll_grid(3, 4, 3), Options(heuristics=False))), 0
    kernel, tree, kkt = search.kernel, search.tree, search.splits.kkt
    tree.counts[driver.trees.HORIZON_WORK], height = 0, kkt.matrix.shape[0]
    for nodes in range(1, 60):
        run.most_iterations = nodes
        search.step()
        assert sorted(kernel.home) == list(range(len(kernel.home)))
        for slot in tree.stack[: tree.counts[driver.trees.LIVE]]:
            _, stride, count = kernel.facts[slot, :3]
            moves = np.zeros((len(kkt.lower), count))
            moves[kernel.column_variable[slot, :count]] = np.eye(count)
            tableau = kernel.tableau[kernel.home[slot], : height * stride].reshape(height, stride)
            moves[kernel.row_variable[slot]] = tableau[:, :count]
            assert np.abs(kkt.matrix @ moves[: kkt.width] - moves[kkt.width :]).max() < 1e-8
            moved += kernel.home[slot] != slot
    assert moved > 5
