"""A solver's own solution file for a user's own model."""

import pytest

from lmpec_compare import InputError, load, solve, verify
from lmpec_compare.modelling.loading import load_solution
from tests.helpers.single_level import EXPORTS, QUOTA, typed
from tests.support import MODELS

DIALECTS, WRITERS = MODELS.parent / "dialects", MODELS.parent / "writers"
AS_WRITTEN = "quota 10; scrub 100; price 4000; loss_capture 440; u1 1; u2 1; u4 1"


def judged(folder, problem, lines, **flags):
    (folder / "m.sol").write_text(lines.replace(";", "\n"))
    return verify(problem, load_solution(folder / "m.sol", problem), **flags)


@pytest.mark.parametrize("writer", ["gurobi", "cplex"])
def test_an_optimum_from_a_real_solver(writer):
    problem = load(DIALECTS / f"mixed-{writer}.lp")
    outcome = verify(problem, load_solution(DIALECTS / f"mixed-{writer}.sol", problem), globally=True)
    assert (outcome.verdict, outcome.objective, "as written" in outcome.reason) == ("confirmed", 111, False)


def test_the_m_is_blamed_where_the_solver_was_right():
    problem = load(EXPORTS / "plain-pyomo.lp")
    result = load_solution(EXPORTS / "plain-pyomo.sol", problem)
    assert verify(problem, result).verdict == "consistent"
    outcome = verify(problem, result, globally=True)
    assert (outcome.verdict, outcome.feasible, outcome.optimal) == ("cut_off", True, False)
    assert "right for the model as written, whose M in c_u_comp_dual1_" in outcome.reason


@pytest.mark.parametrize(
    ("lines", "verdict"),
    [(AS_WRITTEN, "cut_off"), ("loss_scrub 400; loss_capture 600; u3 1; u4 1", "wrong"), ("infeasible", "wrong")],
)
def test_the_solver_is_blamed_only_for_the_model_as_written(tmp_path, lines, verdict):
    assert judged(tmp_path, load(QUOTA), lines, globally=True).verdict == verdict


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (
            "a 1; b 3; u 1e-6",
            "a = 1 and b = 3 are both positive; this is a leak through the integrality tolerance: u = 1e-06",
        ),
        ("a 3; b 1; u 0.999999", "u = 0.999999 passes for 1, and M = 1000000 in mb"),
        ("a 1; b 3; u 0", "this looks like a leak"),
        ("a 40; b 30; u 0.5", "a = 40 and b = 30 are both positive"),
    ],
)
def test_a_leak_is_reported_as_one(tmp_path, lines, words):
    outcome = judged(tmp_path, typed(tmp_path, "ma: a - 1e6 u <= 0; mb: b + 1e6 u <= 1e6"), lines)
    assert (outcome.verdict, outcome.feasible, "leak" in outcome.reason) == ("wrong", False, "0.5" not in lines)
    assert words in outcome.reason


@pytest.mark.parametrize(
    ("old", "new", "words"), [("u1 1", "u1 0", "it breaks target_dual"), ("u1 1", "u1 0.5", "u1 = 0.5 is neither")]
)
def test_binaries_that_do_not_fit_the_point_are_mentioned(tmp_path, old, new, words):
    assert "as written" not in judged(tmp_path, load(QUOTA), AS_WRITTEN).reason
    assert words in judged(tmp_path, load(QUOTA), AS_WRITTEN.replace(old, new)).reason


@pytest.mark.parametrize(("b", "is_feasible"), [("333.333", True), ("333.3333333333333", True), ("333.34", False)])
def test_our_helpers_add_no_error_to_a_printed_point(tmp_path, b, is_feasible):
    rows = "7 a = 1000; 3 b = 1000; -a + b >= 190; -a + b + 9 u <= 199; c + d - 9 u <= 0; 7 a - 3 b + c >= 0"
    problem = typed(tmp_path, rows)
    assert -1 in problem.reading.columns
    a = "142.857" if len(b) < 8 else "142.85714285714286"
    assert judged(tmp_path, problem, f"a {a}; b {b}").feasible is is_feasible
    assert verify(problem, {"values": solve(problem).values}, globally=True).verdict == "confirmed"


def test_names_must_be_the_models(tmp_path):
    with pytest.raises(InputError, match=r"line 1: .*did you mean 'quota'"):
        judged(tmp_path, load(QUOTA), "quote 10")
    with pytest.raises(InputError, match="there is no value for scrub"):
        verify(load(QUOTA), {"values": {"quota": 10}})


@pytest.mark.parametrize(
    ("a", "verdict"), [("0.666666666667", "consistent"), ("0.667", "inconclusive"), ("0.67", "wrong")]
)
def test_what_a_rounded_side_lets_through_is_not_held_against_the_solver(tmp_path, a, verdict):
    problem = typed(tmp_path, "a >= 0.666666666667; ma: a + 1e8 u <= 100000000.667; b - 3 u <= 0")
    assert judged(tmp_path, problem, f"a {a}; b 3; u 1").verdict == verdict


def test_a_printed_point_at_its_m_is_right_as_written(tmp_path):
    rows = "9 a = 37; a + b <= 8; 12 a + 12 b >= 0; 1.5 a + 1.5 b + 10 u <= 10; c + d - 9 u <= 0"
    assert judged(tmp_path, typed(tmp_path, rows), "optimal; a 4.11111; b 2.55556", globally=True).verdict == "cut_off"


@pytest.mark.parametrize(
    ("model", "solution"),
    [
        ("cplex.lp", "cplex.sol"),
        ("copt.lp", "copt.sol"),
        ("gurobi.lp", "gurobi.sol"),
        ("gurobi.mps", "scip.sol"),
        ("glpk.lp", "scip.sol"),
        ("docplex.lp", "docplex.json"),
        ("xpress.lp", "xpress.slx"),
        ("mip.lp", "mip.sol"),
    ],
)
def test_each_writers_solution_is_the_optimum_of_its_model(model, solution):
    problem = load(WRITERS / model)
    outcome = verify(problem, load_solution(WRITERS / solution, problem), globally=True)
    assert (outcome.verdict, abs(outcome.objective)) == ("confirmed", 34 if model == "mip.lp" else 39)


@pytest.mark.parametrize(
    ("column", "lines", "is_feasible"),
    [
        ("Rgspan", "a 142.857; c 0.333333", True),
        ("Rgspan", "a 142.857; c 0.333333; Rgspan 0", False),
        ("Rgspan", "a 142.857; c 0.333333; d 90", False),
        ("slack", "a 142.857; c 0.333333", False),
    ],
)
def test_only_a_column_that_the_writer_added_is_worked_out(tmp_path, column, lines, is_feasible):
    rows = f"7 a = 1000; 3 c = 1; span: a + c + d - {column} = 100; a - 500 u <= 0; b + 3 u <= 3"
    assert judged(tmp_path, typed(tmp_path, rows, bounds=f"{column} <= 50"), lines).feasible is is_feasible


@pytest.mark.parametrize(
    "lines",
    [
        "[L]r 2; p[DE-FR] 0",
        "* Names escaped using: @;NAME m; C @5BL@5Dr 2; S room 8; D room 0;ENDATA",
        '{"CPLEXSolution": {"variables": [{"name": "[L]r", "value": "2"}]}}',
    ],
)
def test_awkward_names_in_a_solution(tmp_path, lines):
    problem = typed(tmp_path, "room: [L]r + p[DE-FR] <= 10; [L]r - 4 u <= 0; p[DE-FR] + 3 u <= 3", "[L]r")
    assert judged(tmp_path, problem, lines).objective == 2


def test_an_slx_file_that_is_cut_short_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: the file ends before ENDATA"):
        judged(tmp_path, load(QUOTA), "NAME m; C quota 10")
