"""MibS as a method, against a stand-in that prints as it does; and against the real one where it is on the PATH."""

import json
import os
import shutil
import sys

import pytest

from lmpec_compare import InputError, compare, load, save, solve, verify
from lmpec_compare.formats import load_result
from lmpec_compare.generators.transforms import negate_objective
from lmpec_compare.methods import resolve
from tests.helpers.integer_followers import CASES, edited, knapsack
from tests.support import cli, judge, leader, pitfall

MOORE_BARD = CASES["moore-bard"]
GREETING = "Welcome to MibS (Mixed Integer Bilevel Solver)\nVersion: 9.9\n"
NOTHING = "\nALPS did not find a solution.\n"


def answer(first, second, title="Optimal solution:", cost=-22, kind="upper level"):
    lines = ["=" * 44, title, f"Cost = {cost}", f"First stage ({kind}) variable values:", *first]
    lines += ["Second stage (lower level) variable values:", *second, "Number of problems (VF) solved = 3", "Time = 0"]
    return "\n".join(lines) + "\n"


RIGHT = answer(["x1 = 2"], ["y1 = 2"])


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Makes a `mibs` that prints this text. It keeps its arguments and a copy of its files."""
    if os.name == "nt":
        pytest.skip("a script cannot be a program here")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def install(output, then=""):
        (tmp_path / "mibs").write_text(
            f"#!{sys.executable}\nimport json, shutil, sys\n"
            "flags = dict(zip(sys.argv[1::2], sys.argv[2::2]))\n"
            f"json.dump(flags, open({str(tmp_path / 'flags.json')!r}, 'w'))\n"
            f"[shutil.copy(flags[key], {str(tmp_path)!r}) for key in ('-Alps_instance', '-MibS_auxiliaryInfoFile')]\n"
            f"print({GREETING + output!r}, flush=True)\n{then}\n"
        )
        (tmp_path / "mibs").chmod(0o755)

    return install


def test_it_is_given_the_problem_as_a_pair_and_our_limits(stand_in, tmp_path):
    stand_in("Alps0264I Number of nodes processed:      17\n" + RIGHT)
    result = solve(MOORE_BARD, "mibs", time_limit=7, gap=0.01)
    assert (result.status, result.objective, result.values) == ("optimal", -22, {"x1": 2, "y1": 2})
    assert (result.engine, result.version, result.stats["iterations"]) == ("MibS", "9.9", 17)
    flags = json.loads((tmp_path / "flags.json").read_text())
    assert (flags["-Alps_timeLimit"], flags["-Blis_optimalRelGap"]) == ("7.0", "1")
    assert solve(load(tmp_path / "problem.aux")).objective == -22


def test_a_maximum_gets_its_sign_back(stand_in):
    stand_in(RIGHT)
    assert judge(problem := negate_objective(MOORE_BARD), solve(problem, "mibs"))[0].result.objective == 22


@pytest.mark.parametrize(
    ("output", "status", "verdict"),
    [
        (RIGHT, "optimal", "confirmed"),
        (answer(["x1 = 2"], ["y1 = 4"], cost=-42), "optimal", "wrong"),
        (answer(["x1 = 2"], ["y1 = 2"], cost=-21), "optimal", "wrong"),
        (answer(["x1 = 8"], ["y1 = 1"], cost=-18), "optimal", "wrong"),
        (
            "Alps0230I Reached time limit.\n" + answer(["x1 = 8"], ["y1 = 1"], "Best solution found:", -18),
            "limit",
            "inconclusive",
        ),
        ("Alps0230I Reached time limit. 5 nodes processed, 2 nodes left\n" + NOTHING, "limit", "inconclusive"),
        ("Alps0202I Problem is infeasible. 1 nodes processed, 0 nodes left\n" + NOTHING, "infeasible", "wrong"),
        ("ERROR:Status is unknown\n", "error", "error"),
        (RIGHT[: RIGHT.index("y1 = 2")], "error", "error"),
    ],
)
def test_each_of_its_answers_is_judged(stand_in, output, status, verdict):
    stand_in(output)
    (judgement,) = compare([MOORE_BARD], ["mibs"]).instances[0].results
    assert (judgement.result.status, judgement.verdict) == (status, verdict)


def test_a_crash_after_an_answer_is_an_error_with_the_end_of_its_output(stand_in):
    stand_in(RIGHT, "sys.exit('out of luck')")
    result = solve(MOORE_BARD, "mibs")
    assert (result.status, "exited with code 1" in result.message, "out of luck" in result.message) == (
        "error",
        True,
        True,
    )


def test_another_program_has_another_identity(stand_in):
    stand_in(RIGHT)
    first = resolve("mibs").identity()
    stand_in(RIGHT, "pass")
    assert resolve("mibs").identity() != first


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (pitfall("sos1-dropped"), "only a follower with a linear objective"),
        (leader("withholding"), "no duals and no products"),
        (
            edited("moore-bard", integers=[]),
            "the leader's variables in the follower's rows to be integers, unlike x1",
        ),
    ],
)
def test_what_it_cannot_take_is_unsupported(stand_in, problem, cause):
    stand_in(RIGHT)
    result = solve(problem, "mibs")
    assert (result.status, cause in result.message) == ("unsupported", True)


def test_a_comparison_runs_it_only_if_it_is_there(stand_in, monkeypatch, tmp_path):
    stand_in(RIGHT)
    assert "mibs" in [judgement.result.method for judgement in compare([MOORE_BARD]).instances[0].results]
    monkeypatch.setenv("PATH", str(tmp_path / "nowhere"))
    assert compare([MOORE_BARD]).instances[0].left_out["mibs"] == "the program mibs is not on the PATH"
    assert solve(MOORE_BARD, "mibs").status == "unsupported"


def test_a_users_own_method_cannot_have_its_name(tmp_path):
    save(MOORE_BARD, tmp_path / "p.json")
    assert "'mibs' is taken" in cli("solve", "p.json", "--solver", "mibs=own:solve", cwd=tmp_path, code=2).stderr

    def mibs(problem):
        return {"status": "optimal", "x": [2], "y": [2]}

    with pytest.raises(InputError, match="'mibs' is taken"):
        compare([MOORE_BARD], extra_methods=[mibs])


# ---- Its solution files


def read(tmp_path, text, problem=MOORE_BARD):
    (tmp_path / "answer.sol").write_text(text)
    return load_result(tmp_path / "answer.sol", problem)


@pytest.mark.parametrize(
    "text", [RIGHT, GREETING + RIGHT + "=" * 44, answer(["x[0] = 2"], ["y[0] = 2"]), RIGHT.replace("\n", "\r\n")]
)
def test_its_file_or_its_whole_output_is_read(tmp_path, text):
    result = read(tmp_path, text)
    assert (result.status, result.x.tolist(), result.y.tolist()) == ("optimal", [2], [2])


def test_a_variable_that_it_leaves_out_is_zero(tmp_path):
    assert (
        read(tmp_path, answer([], [], "Best solution found:")).to_dict().items()
        >= {"status": "limit", "x": [0], "y": [0]}.items()
    )


def test_in_the_short_form_of_interdiction_a_decision_has_its_items_name(tmp_path):
    (tmp_path / "k.lp").write_text("Minimize\n -3 a - 2 b\nSubject To\n room: a + b <= 1\nBinary\n a b\nEnd\n")
    (tmp_path / "k.aux").write_text("N 2 M 3 LC 2 LC 3 LR 1 LR 2 LR 3 LO -3 LO -2 OS 1 IC 1 IC 1 IB 1")
    (tmp_path / "k.sol").write_text(answer(["a = 1"], ["b = 1"], cost=2, kind="interdiction"))
    assert "confirmed" in cli("verify", "k.aux", "k.sol", "--global", cwd=tmp_path).stdout


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RIGHT[: RIGHT.index("Number of")], "may be cut short"),
        (RIGHT[: RIGHT.index("Second")], "may be cut short"),
        (RIGHT.replace("Second stage (lower level) variable values:\n", ""), "not complete"),
        (GREETING + "Optimal solution:\n", "may be cut short"),
        (RIGHT + RIGHT, "more than one answer"),
        (answer(["x1 = 2", "x1 = 3"], []), "line 6: x1 is given twice"),
        (answer(["x[1] = 2"], []), r"line 5: .*x\[1\] 2"),
        (answer(["x1 2"], []), "line 5: expected a variable's name, = and its value"),
        (answer(["x1 = 2,5"], []), "line 5: the comma"),
        (GREETING + NOTHING, "holds no solution"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.skipif(shutil.which("mibs") is None, reason="MibS is not on the PATH")
@pytest.mark.parametrize("problem", [MOORE_BARD, negate_objective(MOORE_BARD), CASES["tie"], knapsack(8)])
def test_the_real_mibs_is_confirmed(problem):
    assert verify(problem, solve(problem, "mibs"), globally=True).verdict == "confirmed"
