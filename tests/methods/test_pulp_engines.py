"""Each engine behind PuLP is read by its own status: the open ones for real, the commercial ones by stand-ins."""

import shutil
from types import SimpleNamespace

import highspy
import pulp
import pytest

from lmpec_compare import Options, Problem, solve
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.methods.milp import driver, pulp_adapter, pulp_engines
from lmpec_compare.methods.milp.engine import Answer, Outcome
from lmpec_compare.runtime.clock import Clock
from tests.helpers import stand_ins
from tests.methods.test_milp import Scripted
from tests.support import PITFALLS, assert_meets_known, file_id, needs_cbc, pitfall

needs_glpk = pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
# Maximise x + y, where y in [0, 3] is paired with x in [0, 2]. The columns are x, y, λ and the binary.
PAIR = pitfall("sos1-dropped")
BEST, POOR = {"z1": 3.0}, {"z0": 2.0, "z2": 2.0, "z3": 1.0}
HARD = Size(90, 25, 45, 25)
STATUSES = {
    "GUROBI": {"optimal": [2], "infeasible": [3, 4], "limit": [9, 11, 17], "error": [1, 12, 13, 99]},
    "CPLEX_PY": {"optimal": [101, 102], "infeasible": [103, 119], "limit": [106, 108, 114], "error": [110, 115, 117]},
    "COPT": {"optimal": [1], "infeasible": [2, 4], "limit": [6, 8, 10], "error": [0, 5, 7, 9]},
    "XPRESS_PY": {"optimal": [(3, 1)], "infeasible": [(3, 3)], "limit": [(1, 0)], "error": [(2, 0), (2, 3), (0, 0)]},
}
CASES = [(engine, code, word) for engine, words in STATUSES.items() for word in words for code in words[word]]


def run(engine, **options):
    return pulp_adapter.solve(PAIR, Options(**options), engine, "bigm")


@pytest.mark.parametrize(("engine", "code", "status"), CASES, ids=str)
def test_a_commercial_engines_status(monkeypatch, engine, code, status):
    stand_ins.install(monkeypatch, engine, code, BEST if status == "optimal" else None)
    result = run(engine)
    assert (result.status, result.objective) == (status, 3 if status == "optimal" else None), result.message
    assert status != "error" or result.message.endswith(f"its status is {code}")
    assert result.stats["nodes"] == stand_ins.NODES * (2 if status == "infeasible" else 1)


@pytest.mark.parametrize(("engine", "code"), [("GUROBI", 9), ("CPLEX_PY", 107), ("COPT", 8), ("XPRESS_PY", (1, 2))])
def test_a_point_at_a_limit_is_not_called_optimal(monkeypatch, engine, code):
    stand_ins.install(monkeypatch, engine, code, POOR)
    result = run(engine)
    # PuLP 3 reads no point from COPT at a limit.
    objective = None if engine == "COPT" and not pulp_adapter._IS_PULP_4 else 2
    assert (result.status, result.objective, result.bound) == ("limit", objective, None)


@pytest.mark.parametrize("gap", [0, 0.1])
@pytest.mark.parametrize(
    ("engine", "gap_name", "time_name"),
    [
        ("GUROBI", "MIPGap", "TimeLimit"),
        ("CPLEX_PY", "mipgap", "timelimit"),
        ("COPT", "RelGap", "TimeLimit"),
        ("XPRESS_PY", "MIPRELSTOP", "TIMELIMIT"),
    ],
)
def test_the_gap_and_the_limit_reach_the_engine_and_the_bound_allows_for_it(
    monkeypatch, engine, gap_name, time_name, gap
):
    parameters = stand_ins.install(monkeypatch, engine, STATUSES[engine]["optimal"][0], BEST)
    result = run(engine, gap=gap, time_limit=500)
    assert 0 < parameters[gap_name] <= max(gap, 1e-9)
    assert 0 < parameters[time_name] <= 500
    assert result.status == "optimal"
    # The bound at which an engine that divides by the larger of the two would stop.
    assert result.bound >= 3 / (1 - parameters[gap_name]) - 1e-14 > 3


def test_an_engines_own_exception_is_an_error_with_the_models_figures(monkeypatch):
    def refuse(call):
        raise stand_ins.NoSolution("the licence is too small")

    monkeypatch.setitem(pulp_engines.ROUTES, "GUROBI", refuse)
    result = run("GUROBI")
    assert (result.status, result.stats["binaries"]) == ("error", 1)
    assert "the licence is too small" in result.message


@pytest.mark.parametrize("engine", ["GUROBI_CMD", "CPLEX_CMD", "MOSEK", "SCIP_CMD", "HiGHS_CMD"])
def test_an_engine_whose_statuses_we_do_not_read_is_unsupported(engine):
    result = solve(PAIR, f"bigm-pulp:{engine}")
    assert result.status == "unsupported"
    assert "cannot be read safely" in result.message


@pytest.mark.parametrize("status", ["kSolveError", "kUnknown"])
def test_a_failure_of_highs_is_not_infeasible(monkeypatch, status):
    class Failing(highspy.Highs):
        def getModelStatus(self):
            is_milp = highspy.HighsVarType.kInteger in self.getLp().integrality_
            return getattr(highspy.HighsModelStatus, status) if is_milp else super().getModelStatus()

    monkeypatch.setattr(highspy, "Highs", Failing)
    result = run("highs")
    assert (result.status, result.message) == ("error", f"HiGHS failed: its status is {status}")


@pytest.mark.parametrize("spent_in", [1, 2])
def test_infeasible_is_not_believed_once_time_is_spent(monkeypatch, spent_in):
    engine = Scripted(*[Answer(Outcome.INFEASIBLE_OR_UNBOUNDED)] * 2)
    monkeypatch.setattr(Clock, "elapsed", property(lambda clock: 100.0 * (len(engine.asked) >= spent_in)))
    assert driver.solve(PAIR, Options(time_limit=100), "sos1", engine).status == "limit"


@needs_glpk
@pytest.mark.parametrize("file", PITFALLS, ids=file_id)
def test_glpk_meets_the_known_answers(file):
    problem = pitfall(file.stem)
    result = solve(problem, "bigm-pulp:glpk", time_limit=59.5)
    if problem.known.status == "unbounded" and result.assumptions:
        # The default M cuts off the ray, so the model itself has an optimum.
        assert result.objective == pytest.approx(solve(problem, "bigm-pulp").objective)
    else:
        assert_meets_known(problem, result.status, result.objective)


@needs_glpk
@pytest.mark.parametrize(("side", "status"), [(1, "optimal"), (-1, "infeasible")])
def test_glpk_on_a_model_with_no_binary(side, status):
    rows = {"x": [[1, 1], [1, 2]], "upper": [side, 3 * side]}
    bounds = {"x": [[0, 5]] * 2, "y": [[0, 0]]}
    assert (
        solve(Problem.from_equilibrium([-1, -2], [0], bounds=bounds, constraints=rows), "bigm-pulp:glpk").status
        == status
    )


@needs_cbc
def test_an_infeasibility_that_cbc_finds_before_it_solves_is_read():
    rows = {"x": [[-2, 3], [3, 1]], "lower": [None, -1], "upper": [3, -1]}
    problem = Problem.from_equilibrium([1, 1], [0], bounds={"x": [[0, 4]] * 2, "y": [[0, 0]]}, constraints=rows)
    assert solve(problem, "bigm-pulp:cbc").status == "infeasible"


@needs_glpk
def test_glpk_goes_on_without_a_presolver_that_aborts():
    rows = {"A": [[1], [2], [-3]], "B": [[0, 0], [0, -1], [2, -3]], "b": [1, -2, 2]}
    problem = Problem.from_equilibrium([-3], [0, 2], **rows, Q=[[0, -2], [0, 2]], q=[3, 0], bounds={"x": [[None, 4]]})
    assert solve(problem, "bigm-pulp:glpk").status == "infeasible"


@needs_glpk
def test_glpk_stopped_by_the_gap_is_optimal_within_it():
    problem = generate("paper", Size(12, 6, 8, 4), 0)
    loose, tight = (solve(problem, "bigm-pulp:glpk", gap=gap) for gap in (4, 1e-6))
    assert loose.stats["nodes"] < tight.stats["nodes"]
    assert loose.status == tight.status == "optimal"
    assert loose.bound <= tight.objective <= loose.objective


@pytest.mark.parametrize("engine", [pytest.param("GLPK_CMD", marks=needs_glpk), pytest.param("cbc", marks=needs_cbc)])
def test_a_program_that_runs_out_of_time_says_limit_by_itself(engine):
    """Our own clock has time left, so only the engine's status can tell."""

    class Hurried(pulp_adapter.Pulp):
        def solve(self, model, settings):
            return super().solve(model, settings._replace(seconds=0.5))

    result = driver.solve(generate("paper", HARD, 0), Options(), "bigm", Hurried(engine))
    assert result.status == "limit"
    assert "stopped early" in result.message


@needs_cbc
@pytest.mark.parametrize("content", [b"\x7fELF for another processor", b"#!/bin/sh\nexit 126\n"])
def test_a_cbc_that_does_not_run_is_passed_over(monkeypatch, tmp_path, content):
    broken, working = tmp_path / "cbc", pulp_engines.cbc_path()
    broken.write_bytes(content)
    broken.chmod(0o755)
    monkeypatch.setattr(pulp, "PULP_CBC_CMD", SimpleNamespace(pulp_cbc_path=str(broken)), raising=False)
    monkeypatch.setattr(shutil, "which", lambda name: working)
    assert pulp_engines.cbc_path.__wrapped__() == working


@pytest.mark.skipif(not shutil.which("cbc"), reason="no CBC is on the PATH")
def test_the_cbc_on_the_path_is_read_too(monkeypatch):
    monkeypatch.setattr(pulp_engines, "cbc_path", lambda: shutil.which("cbc"))
    assert [solve(PAIR, method).objective for method in ("sos1-pulp", "bigm-pulp:cbc")] == [3, 3]
    assert solve(Problem.from_complementarity([-1], [1], q=[-1]), "bigm-pulp:cbc").status == "infeasible"
