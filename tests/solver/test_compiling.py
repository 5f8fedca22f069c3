"""Nobody waits for the compiler, and a search changes over to compiled code once that pays."""

import json
import os
import subprocess
import sys

import psutil
import pytest

from lmpec_compare import Options, certify, save, solve
from lmpec_compare.generators.families import APPLICATIONS, FAMILIES, Size, generate
from lmpec_compare.runtime.worker_pool import WorkerPool
from lmpec_compare.solver import compiling
from lmpec_compare.solver import solve as solver
from lmpec_compare.solver.run import Run
from tests.helpers.applications import investment, market, of_family, toll_grid
from tests.helpers.tuned import solve_tuned
from tests.support import COMMAND, ENVIRONMENT, ROOT, cli, cli_json, close, wait_until

DENSE = generate("paper", Size(25, 10, 20, 10), 0)


@pytest.fixture
def never(monkeypatch):
    monkeypatch.setenv("LMPEC_COMPILE", "never")


@pytest.fixture
def compiler(monkeypatch):
    """This process as if it had just started, with the code ready on disk."""
    compiling.COMPILER.load()
    monkeypatch.setenv("LMPEC_COMPILE", "background")
    monkeypatch.setattr(compiling.COMPILER, "__dict__", vars(compiling.Compiler()))
    return compiling.COMPILER


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem", [market(0, 12, 4), toll_grid(0, 4, 3), investment(2, 8, 3, 6)], ids=["market", "tolls", "investment"]
)
def test_with_no_compiled_code_the_sparse_search_has_all_its_pieces_and_proves(problem, monkeypatch):
    expected = solve(problem).objective
    monkeypatch.setenv("LMPEC_COMPILE", "never")
    result, proof = solve(problem), certify(problem)
    assert (result.engine, result.objective, float(proof.objective)) == ("HiGHS", close(expected), close(expected))
    assert {"presolve", "strong_duality", "heuristics"} <= result.stats.keys()
    assert not {"restarted", "abandoned_searches"} & (result.stats.keys() | proof.stats.keys())


@pytest.mark.parametrize("family", [*FAMILIES, *APPLICATIONS])
def test_the_sparse_search_on_highs_agrees_with_a_certificate(never, family):
    for seed in range(3):
        problem = of_family(family, Size(7, 4, 5, 3), seed)
        proof, result = certify(problem, gap=0), solver.in_floats(Run(problem, Options()), "sparse", WorkerPool())
        assert (result.status, result.objective) == (proof.status, close(proof.objective, 1e-8))
        assert "restarted" not in result.stats


def test_a_short_search_stays_on_highs_and_a_long_one_changes_over(compiler):
    assert (solve(market(0, hours=3)).engine, compiler.is_loaded) == ("HiGHS", False)
    compiler.turns_on_highs = compiling.TURNS_BEFORE_LOADING - 3
    steps = []
    result = solve(DENSE, callback=steps.append)
    assert (result.engine, result.stats["lps"] > 0) == ("kernel", True)
    assert result.objective == close(certify(DENSE).objective)
    assert [step.beta for step in steps] == sorted(step.beta for step in steps)


@pytest.mark.parametrize(
    ("problem", "engine"), [(DENSE, "kernel"), (toll_grid(3, 4, 4), "sparse")], ids=["dense", "sparse"]
)
def test_a_search_changes_over_between_its_tasks(compiler, monkeypatch, counted_tasks, tmp_path, problem, engine):
    """The code is ready only once the search has been handed over."""
    monkeypatch.setattr(compiling.Compiler, "ask", lambda self: None)
    monkeypatch.setattr(compiling.Compiler, "is_ready", property(lambda self: self.turns_on_highs > 5))
    result = solve_tuned(problem, checkpoint=tmp_path)
    assert (result.engine, compiler.is_loaded, result.stats["subtrees"]["tasks"] > 0) == (engine, True, True)
    assert result.objective == close(certify(problem).objective)


def test_a_short_solve_imports_no_numba(tmp_path):
    compiling.COMPILER.load()
    program = """
import sys
from lmpec_compare import solve
from lmpec_compare.solver.run import Run
from tests.helpers.applications import market
assert solve(market(0, hours=3)).status == "optimal" and "numba" not in sys.modules
"""
    environment = {**ENVIRONMENT, "LMPEC_COMPILE": "background"}
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT, env=environment).returncode == 0


def test_compile_says_where_the_code_is_and_a_new_process_finds_it_there():
    assert any(name.endswith(".nbc") for _, _, names in os.walk(cli_json("compile")["folder"]) for name in names)
    program = """
from lmpec_compare.solver.compiling import COMPILER, load_kernel
from lmpec_compare.lp.sparse.simplex import optimise
assert COMPILER.is_ready
assert load_kernel().run_search.stats.cache_hits
COMPILER.load()
assert optimise.stats.cache_hits
"""
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT).returncode == 0


def test_an_unknown_mode_is_refused(monkeypatch):
    monkeypatch.setitem(ENVIRONMENT, "LMPEC_COMPILE", "later")
    for words in (["compile"], ["solve", ROOT / "instances" / "market-offers.json"]):
        assert "LMPEC_COMPILE: expected background, wait or never, found 'later'" in cli(*words, code=2).stderr


def compilers(cache):
    """The processes that compile into this folder."""
    found = psutil.process_iter(["cmdline", "environ", "status"])
    ours = (process for process in found if (process.info["environ"] or {}).get("NUMBA_CACHE_DIR") == str(cache))
    return [process for process in ours if "compiling import" in " ".join(process.info["cmdline"] or ())]


@pytest.mark.slow
def test_several_first_solves_leave_one_compiler_and_a_kill_does_no_harm(tmp_path):
    save(market(0, hours=3), file := tmp_path / "market.json")
    cache = tmp_path / "cache"
    environment = {**ENVIRONMENT, "LMPEC_COMPILE": "background", "NUMBA_CACHE_DIR": str(cache), "NUMBA_OPT": "0"}

    def first_solves(count):
        command, pipe = [*COMMAND, "solve", file, "--json"], subprocess.PIPE
        running = [
            subprocess.Popen(command, env=environment, stdout=pipe, stderr=pipe, text=True) for _ in range(count)
        ]
        outputs = [process.communicate() for process in running]
        assert {(json.loads(out)["status"], json.loads(out)["engine"]) for out, _ in outputs} == {("optimal", "HiGHS")}
        return sum(errors.count("Compiling the solver in the background") for _, errors in outputs)

    try:
        assert first_solves(3) == 1
        wait_until(lambda: len(compilers(cache)) == 1)
        compilers(cache)[0].kill()
        wait_until(lambda: not compilers(cache))
        assert first_solves(1) == 1
        wait_until(lambda: not compilers(cache), 900)
        assert (len(list(cache.glob("*/done"))), first_solves(1)) == (1, 0)
    finally:
        for process in compilers(cache):
            process.kill()


@pytest.mark.slow
def test_a_comparison_starts_the_compiler_itself_so_that_it_outlives_the_workers(tmp_path):
    save(market(0, hours=3), file := tmp_path / "market.json")
    cache = tmp_path / "cache"
    environment = {**ENVIRONMENT, "LMPEC_COMPILE": "background", "NUMBA_CACHE_DIR": str(cache)}
    try:
        command = [*COMMAND, "compare", file, "--methods", "tuned-tree", "--jobs", "2"]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert (done.returncode, done.stderr.count("Compiling the solver in the background")) == (0, 1)
        assert len(compilers(cache)) == 1 or list(cache.glob("*/done"))
    finally:
        for process in compilers(cache):
            process.kill()


def test_with_nowhere_to_keep_the_code_highs_serves_and_says_why(compiler, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(compiling, "cache_folders", lambda: [tmp_path / "file" / "cache"])
    with pytest.warns(UserWarning, match="set NUMBA_CACHE_DIR"):
        assert solve(market(0, hours=3)).engine == "HiGHS"
    compiler.turns_on_highs = compiling.TURNS_BEFORE_COMPILING
    assert solve(market(0, hours=3)).engine == "sparse"


@pytest.mark.slow
def test_the_kernel_works_where_no_cache_can_be_written():
    # Root may write anywhere, so the refusal is made where Numba tries each folder.
    program = """
from numba.core import caching
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
from lmpec_compare.solver.compiling import load_kernel
assert load_kernel().run_search.signatures
"""
    environment = {**os.environ, "NUMBA_OPT": "0"}
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "NUMBA_CACHE_DIR" in done.stderr
    assert "once" not in done.stderr
