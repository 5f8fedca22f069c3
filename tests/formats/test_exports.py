"""Exported models are solved by other libraries, and their solution files come back to `verify`."""

import re
import shutil
import subprocess
from dataclasses import replace

import highspy
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from lmpec_compare import InputError, Options, certify, load, save, solve, verify
from lmpec_compare.formats import load_result
from lmpec_compare.formats.models.linear_model import safe_names
from lmpec_compare.formats.solutions.reader import parse_solution
from lmpec_compare.methods.milp.export import export
from lmpec_compare.strategies import problems
from tests.support import LEADERS, MODELS, cli, cli_json, close, path_of, pitfall

FILES = MODELS.parent / "files"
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


def run(program, *words):
    if shutil.which(program) is None:
        pytest.skip(f"{program} is not installed")
    subprocess.run([program, *map(str, words)], check=True, capture_output=True)


def by_cbc(model, solution):
    run("cbc", model, "preprocess", "off", "solve", "printingOptions", "all", "solution", solution)
    return float(re.match(r"Optimal - objective value (\S+)", solution.read_text())[1])


def by_glpk(model, solution):
    run("glpsol", "--lp" if model.suffix == ".lp" else "--freemps", model, "-o", solution)
    return float(re.search(r"INTEGER OPTIMAL\nObjective: +obj = (\S+)", solution.read_text())[1])


def with_constant(sense):
    problem = load(FILES / "negative-constant.json")
    return problem if sense == "min" else replace(load(FILES / "tiny.json"), constant=-2.5)


@pytest.mark.parametrize("extension", [".lp", ".mps"])
@pytest.mark.parametrize(
    ("form", "solver"),
    [
        *(("bigm", solver) for solver in (by_scip, by_highs, by_cbc, by_glpk)),
        *(("sos1", solver) for solver in (by_scip, by_cbc)),
        ("indicator", by_scip),
    ],
)
@pytest.mark.parametrize(
    ("problem", "value"),
    [(pitfall("big-m-cuts-off"), 102), (with_constant("min"), -19), (with_constant("max"), 5.5)],
    ids=["maximum", "negative constant", "both"],
)
def test_every_engine_reads_a_maximum_and_a_constant_as_we_mean_them(tmp_path, form, solver, extension, problem, value):
    model, solution = tmp_path / f"model{extension}", tmp_path / "model.sol"
    export(problem, form, model, Options())
    sign = problem.sign if extension == ".mps" else 1
    assert sign * solver(model, solution) == close(value) == float(certify(problem, gap=0).objective)
    assert verify(problem, load_result(solution, problem), globally=True).verdict == "confirmed"


@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_pair_is_written_as_a_minimum_and_reads_back_as_it_was(tmp_path, sense):
    problem = replace(with_constant(sense), x_names=("objective_constant",))
    save(problem, tmp_path / "pair.mps")
    text, back = (tmp_path / "pair.mps").read_text(), load(tmp_path / "pair.aux")
    assert "OBJSENSE" not in text
    assert (back.sense, back.constant, back.x_names) == (sense, problem.constant, problem.x_names)
    assert (back.c.tolist(), back.d.tolist()) == (problem.c.tolist(), problem.d.tolist())
    # Other readers skip the comments.
    (tmp_path / "pair.mps").write_text(re.sub(r"(?m)^\*.*\n", "", text))
    assert certify(load(tmp_path / "pair.aux"), gap=0).objective == problem.sign * certify(problem, gap=0).objective


def test_an_edited_constant_column_stays_a_variable(tmp_path):
    save(with_constant("min"), file := tmp_path / "pair.mps")
    file.write_text(re.sub(r"(UP BOUND +objective_constant +)1.0", r"\g<1>2.0", file.read_text()))
    assert solve(load(file)).objective == close(-26)


def test_convert_says_when_it_changed_the_sign(tmp_path):
    trap = path_of("big-m-cuts-off")
    assert "minimises the negated objective" in cli("convert", trap, tmp_path / "pair.mps").stdout
    assert "negated" in cli_json("convert", trap, tmp_path / "m.mps", "--form", "sos1")["notes"][0]
    assert "negated" not in cli("convert", trap, tmp_path / "m.lp", "--form", "sos1").stdout


def test_an_export_does_not_call_a_continuous_follower_a_relaxation(tmp_path):
    export(load(FILES / "integer-follower.lp", relax_integers=True), "sos1", tmp_path / "m.lp", Options())
    assert "another problem" in (tmp_path / "m.lp").read_text()


@pytest.mark.slow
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
    sign = problem.sign if extension == ".mps" else 1
    assert sign * solver(model, solution) == close(problem.known.objective)
    assert verify(problem, load_result(solution, problem), globally=True).verdict == "confirmed"


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_unproved_m_values_are_stated_in_a_comment(tmp_path, name):
    export(pitfall("big-m-cuts-off"), "big-M", tmp_path / name, Options(big_m=(200, 50)))
    comments = [line for line in (tmp_path / name).read_text().splitlines() if line[0] in "*\\"]
    assert any("Unproved assumption: multiplier <= 50" in line for line in comments)
    assert by_highs(tmp_path / name, tmp_path / "model.sol") == (1 if name == "model.lp" else -1)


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


@pytest.mark.parametrize("file", LEADERS, ids=lambda file: file.stem)
@pytest.mark.parametrize(
    ("form", "extension"), [("bigm", ".lp"), ("bigm", ".mps"), ("sos1", ".mps"), ("indicator", ".lp")]
)
def test_integers_duals_and_products_are_exported(tmp_path, file, form, extension):
    problem, model, solution = load(file), tmp_path / f"m{extension}", tmp_path / "m.sol"
    export(problem, form, model, Options(big_m=1000))
    assert ("products" in model.read_text()) == bool(problem.products)
    if problem.known.status == "infeasible":
        assert certify(load(model)).status == "infeasible"
        assert form != "bigm" or by_highs(model, solution) is None
        return
    value = (by_highs if form == "bigm" else by_scip)(model, solution)
    assert value * (problem.sign if extension == ".mps" else 1) == close(problem.known.objective)
    assert verify(problem, load_result(solution, problem), globally=True).verdict == "confirmed"
