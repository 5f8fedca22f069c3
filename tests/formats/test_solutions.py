import json
import random
import shutil
import subprocess
from dataclasses import replace

import highspy
import pytest

from lmpec_compare import InputError, Options, load, verify
from lmpec_compare.formats import load_result
from lmpec_compare.formats.solutions.reader import parse_solution, read_listing
from lmpec_compare.methods.milp.export import export
from tests.formats.test_native import mutations
from tests.support import MODELS, close, pitfall

FILES = MODELS.parent / "files"
TINY, TRAP = load(FILES / "tiny.json"), pitfall("big-m-cuts-off")
CPLEX = (FILES / "big-m-cuts-off.cplex.sol").read_text()
SPARSE, PRETTY = ((FILES / f"tiny.highs-{style}.sol").read_text() for style in ("sparse", "pretty"))


def gurobi(status, **point):
    listed = {"Vars": [{"VarName": name, "X": value} for name, value in point.items()]} if point else {}
    return json.dumps({"SolutionInfo": {"Status": status}, **listed})


def read(tmp_path, text, problem=TINY):
    (tmp_path / "answer.sol").write_text(text)
    return load_result(tmp_path / "answer.sol", problem)


@pytest.mark.parametrize(
    ("name", "problem", "status", "value"),
    [
        ("tiny.cbc-all.sol", TINY, "optimal", 8),
        ("tiny.highs-pretty.sol", TINY, "optimal", 8),
        ("tiny.highs-sparse.sol", TINY, "optimal", 8),
        ("tiny.glpk.out", TINY, "optimal", 8),
        ("tiny.equals.sol", TINY, "limit", 8),
        ("tiny.csv", TINY, "limit", 8),
        ("big-m-cuts-off.cplex.sol", TRAP, "optimal", 102),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_as_solvers_write_them(name, problem, status, value):
    result = load_result(FILES / name, problem)
    assert (result.status, problem.value(result.x, result.y)) == (status, close(value))
    assert verify(problem, result, globally=True).verdict == "confirmed"


@pytest.mark.parametrize(
    "text",
    [
        "x=2\ny=6",
        "x: 2\ny: 6",
        "x = 2;\ny = 6;",
        "x,2\ny,6",
        '"x", "2"\n"y", "6"',
        "x;2\ny;6",
        "Variable Value\nx 2\ny 6",
        "sep=;\nValue;Name;Note\n2;x;a\n;;\n6;y;",
        ",name,value\n0,x,2\n1,y,6",
        ",0\nx,2\ny,6",
        "y,x\n6,2",
        "Stopped on time - objective value 8\n 0 x 2 0\n 1 y 6 0",
        "solution status: gap limit reached\nobjective value: 8\nx 2 (obj:1)\ny 6 (obj:1)\nobjective_constant 1",
        SPARSE.replace("Optimal", "Time limit reached"),
        SPARSE.replace("Optimal", "Unknown").replace(" ", "\xa0"),
        PRETTY.replace("Optimal", "Unknown"),
        gurobi(9, x=2, y="6"),
    ],
    ids=range(17),
)
def test_a_point_that_nobody_calls_optimal_claims_nothing(tmp_path, text):
    result = read(tmp_path, text)
    assert (result.status, result.no_optimum, *result.x, *result.y) == ("limit", False, 2, 6)


@pytest.mark.parametrize(
    "text",
    [
        (FILES / "infeasible-or-unbounded.sol").read_text(),
        "Model status\nPrimal infeasible or unbounded\n\n# Primal solution values\nNone\n",
        PRETTY.replace("Optimal", "Primal infeasible or unbounded"),
        "Unbounded or infeasible - objective value 0\n 0 x 0 0",
        "status = INF_OR_UNBD",
        "infeasibleOrUnbounded",
        "Dual infeasible",
        '<CPLEXSolution><header solutionStatusValue="119"/></CPLEXSolution>',
        gurobi(4),
        '{"status": "infeasible_or_unbounded"}',
    ],
    ids=range(10),
)
def test_infeasible_or_unbounded_claims_neither_alone(tmp_path, text):
    result = read(tmp_path, text)
    assert (result.status, result.no_optimum, result.message, result.y) == (
        "limit",
        True,
        "infeasible or unbounded",
        None,
    )


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("solution status: unbounded\nobjective value: +infinity\ny +infinity (obj:1)", "unbounded"),
        ("Integer infeasible - objective value 0\n 0 x 0 0", "infeasible"),
        (SPARSE.replace("Optimal", "Infeasible"), "infeasible"),
        (gurobi(2, x=2, y=6), "optimal"),
        ("x 2\nstatus: Optimal", "optimal"),
    ],
    ids=range(5),
)
def test_claims(tmp_path, text, status):
    assert read(tmp_path, text).status == status


@pytest.mark.parametrize(("code", "status"), [(102, "optimal"), (107, "limit"), (115, "limit"), (103, "infeasible")])
def test_cplex_is_taken_at_its_status_code(code, status):
    assert parse_solution(CPLEX.replace('"101"', f'"{code}"'), TRAP).status == status


@pytest.mark.parametrize("style", [0, 1, 3, 4])
@pytest.mark.parametrize("is_relaxed", [False, True])
def test_every_style_of_highs_gives_its_values_without_the_model(tmp_path, style, is_relaxed):
    export(
        replace(TINY, x_names=("Objective",), y_names=("a_name_too_long_for_its_column",)),
        "bigm",
        tmp_path / "m.lp",
        Options(),
    )
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("solve_relaxation", is_relaxed)
    highs.readModel(str(tmp_path / "m.lp"))
    highs.run()
    highs.writeSolution(str(tmp_path / "m.sol"), style)
    listing = read_listing((tmp_path / "m.sol").read_text())
    expected = {name: value for name, value in zip(highs.getLp().col_names_, highs.getSolution().col_value) if value}
    assert listing.status == "optimal"
    assert {name: value for name, value in listing.point().items() if value} == pytest.approx(expected, rel=1e-5)


@pytest.mark.skipif(shutil.which("glpsol") is None, reason="glpsol is not installed")
def test_glpk_says_infeasible_and_its_raw_file_is_refused(tmp_path):
    export(TINY, "bigm", tmp_path / "m.lp", Options(big_m=(0.4, 0.4)))
    subprocess.run(["glpsol", "--lp", "m.lp", "-o", "m.out", "-w", "m.raw"], cwd=tmp_path, capture_output=True)
    assert load_result(tmp_path / "m.out", TINY).status == "infeasible"
    with pytest.raises(InputError, match="has no names; write its report with glpsol -o"):
        load_result(tmp_path / "m.raw", TINY)


def test_a_variable_may_be_named_like_a_header():
    problem = replace(TINY, x_names=("objective",), y_names=("infeasible_or_unbounded",))
    result = parse_solution("objective 2\ninfeasible_or_unbounded = 6", problem)
    assert (result.no_optimum, *result.x, *result.y) == (False, 2, 6)


@pytest.mark.parametrize(
    "file", [*sorted(FILES.glob("*.sol")), FILES / "tiny.csv", FILES / "tiny.glpk.out"], ids=lambda file: file.name
)
@pytest.mark.filterwarnings("ignore::UnicodeWarning")
def test_a_damaged_file_gives_a_result_or_our_own_error(tmp_path, file):
    outcomes = set()
    for data in mutations(file.read_bytes(), random.Random(file.name), 300):
        (tmp_path / "answer").write_bytes(data)
        try:
            outcomes.add(type(load_result(tmp_path / "answer", TRAP if "cplex" in file.name else TINY)).__name__)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"Result", "refused"}


def test_a_point_of_zeros_needs_no_line():
    result = parse_solution("solution status: time limit reached\nobjective value: 0", TINY)
    assert (result.status, *result.x, *result.y) == ("limit", 0, 0)


def test_values_alone_are_a_bare_point(tmp_path):
    result = read(tmp_path, '{"values": {"x": 2, "y": 6}}')
    assert (result.status, result.values) == ("limit", {"x": 2, "y": 6})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,value\nx,1,5", "line 2: expected 2 cells, found 3; write a decimal point"),
        ("name;value\nx;1,5", "line 2: the comma"),
        ("x;1,5", "line 1: the comma"),
        ("x,1,5", "line 1: expected a variable's name and its value"),
        ("x 2\ny", "line 2: expected a variable's name and its value, found 'y'"),
        ("Solved 8\n 0 row 0 0\n 0 x 2 0", "line 1: expected a variable's name"),
        ("Status: Not Solved", "no solution"),
        ("optimal\ninfeasible", "line 2: the file says both optimal and infeasible"),
        ("Infeasible - objective value 0\n 0 other 0 0", "line 2: expected a variable's name"),
        ("Stopped on time (no integer solution - continuous used) - objective value 9\n 0 x 2 0", "no solution"),
        ("Model status\nTime limit reached\n\n# Primal solution values\nNone\n", "no solution"),
        (SPARSE[: SPARSE.index("y 6")], "line 9: 4 columns are declared and 1 are listed"),
        (PRETTY[: PRETTY.index("Rows")], "cut short"),
        (CPLEX[:-30], "line 41: not valid XML"),
        (CPLEX.replace('writeLevel="1"', 'writeLevel="2"'), "only the integer variables"),
        ('<!DOCTYPE a [<!ENTITY two "2">]><CPLEXSolution/>', "line 1: a document type or an entity is not accepted"),
        ("<CPLEXSolutions><CPLEXSolution/><CPLEXSolution/></CPLEXSolutions>", "holds 2 solutions"),
        ("<CPLEXSolutions><CPLEXSolutions/><header/></CPLEXSolutions>", "found the element 'header'"),
        ('{"SolutionInfo": {}, "Vars": [{"VTag": ["a"], "X": 1}]}', r"Vars\[0\]: expected VarName and X"),
    ],
    ids=range(19),
)
def test_what_is_doubtful_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"answer\.sol: .*{message}"):
        read(tmp_path, text)
