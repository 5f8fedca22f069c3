"""Exported models are solved by other libraries, and their solution files come back to `verify`."""

from dataclasses import replace

import highspy
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from lmpec_compare import InputError, Options, load, solve, verify
from lmpec_compare.formats import load_result
from lmpec_compare.formats.linear_model import safe_names
from lmpec_compare.formats.solution import parse_solution
from lmpec_compare.methods.milp.export import export
from lmpec_compare.strategies import problems
from tests.support import MODELS, close, pitfall

AWKWARD = ["inflow", "e1", "2nd", "prix é", "prix_e", "free", "a:b<c", "", "lambda0", "slack0", "x" * 300, "ST", "nan"]


def by_highs(model, solution):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
    assert highs.readModel(str(model)) != highspy.HighsStatus.kError
    highs.run()
    highs.writeSolution(str(solution), 0)
    return highs.getObjectiveValue() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else None


def by_scip(model, solution):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(model))
    scip.setParam("numerics/feastol", 1e-8)
    # SCIP's dual reductions can lose the optimum of an indicator model, and here the file is on trial, not SCIP.
    scip.setParams({"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False})
    scip.optimize()
    scip.writeBestSol(str(solution))
    return scip.getObjVal()


@pytest.mark.parametrize("extension", [".lp", ".mps"])
@pytest.mark.parametrize(
    ("form", "solver"), [("bigm", by_highs), ("bigm", by_scip), ("sos1", by_scip), ("indicator", by_scip)]
)
@settings(max_examples=25)
@given(problem=problems(outcome="optimal", large_numbers=False), names=st.permutations(AWKWARD))
def test_another_library_finds_our_value_and_we_accept_its_point(
    tmp_path_factory, form, solver, extension, problem, names
):
    problem = replace(problem, x_names=tuple(names[: problem.n]), y_names=tuple(names[problem.n :][: problem.m]))
    model, solution = (tmp_path_factory.getbasetemp() / name for name in (f"model{extension}", "model.sol"))
    export(problem, form, model, Options())
    assume(form != "bigm" or solve(problem, "bigm-pulp").objective == close(problem.known.objective))
    assert solver(model, solution) == close(problem.known.objective)
    assert verify(problem, load_result(solution, problem), globally=True).verdict == "confirmed"


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_unproved_m_values_are_stated_in_a_comment(tmp_path, name):
    export(pitfall("big-m-cuts-off"), "big-M", tmp_path / name, Options(big_m=(200, 50)))
    comments = [line for line in (tmp_path / name).read_text().splitlines() if line[0] in "*\\"]
    assert any("Unproved assumption: multiplier <= 50" in line for line in comments)
    assert by_highs(tmp_path / name, tmp_path / "model.sol") == 1


def test_safe_names_are_distinct_and_leave_good_ones_alone():
    assert len(set(safe_names(AWKWARD * 2))) == 2 * len(AWKWARD)
    assert safe_names(["price", "flow_2", "é"]) == ["price", "flow_2", "_e"]


@pytest.mark.parametrize(
    "text",
    [
        "toll 1\nroad 3.65\nferry 1.35\n",
        "# Objective value = 12.7\ntoll\t1\nroad 3.65e0\nferry 1.35\nactive0 1\n",
        "Optimal - objective value 12.7\n  0 toll 1 0\n  1 road 3.65 0\n** 2 ferry 1.35 0\n",
    ],
)
def test_solution_files(text):
    problem = load(MODELS / "toll.mps")
    assert verify(problem, parse_solution(text, problem), globally=True).verdict == "confirmed"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tol 1", "line 1: .*did you mean 'toll'"),
        ("toll 1\ntoll 2", "line 2: toll is given twice"),
        ("toll 1,5", "comma"),
        ("# x", "no solution"),
    ],
)
def test_a_doubtful_solution_file_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_solution(text, load(MODELS / "toll.mps"))
