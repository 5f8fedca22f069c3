import shlex
import sys
from importlib import metadata

import pytest

from lmpec_compare import InputError, Result, compare, methods, solve
from lmpec_compare.methods import own_methods
from tests.support import ROOT, judge, pitfall

PROBLEM = pitfall("big-m-leaks")


def command(mode):
    line = shlex.join([sys.executable, str(ROOT / "tests" / "helpers" / "unruly.py"), mode])
    return own_methods([], [f"mine={line} {{problem}} {{result}}"])["mine"]


def test_a_callable_gets_the_options_and_never_the_known_answer():
    def solver(problem, options):
        assert problem.known is None
        return {"status": "limit", "message": f"gap {options.gap}"}

    result = solve(PROBLEM, solver, gap=0.5)
    assert (result.method, result.message) == ("solver", "gap 0.5")


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        (lambda problem: 1 / 0, "ZeroDivisionError"),
        (lambda problem: sys.exit(3), "SystemExit"),
        (lambda problem: None, "returned None"),
        (lambda problem: {"status": "optimal", "y": [float("nan")]}, r"y[0]: NaN"),
        (lambda problem: Result("optimal", x=[1, 2], y=[1]), "x has 2 entries, and the problem needs 1"),
    ],
)
def test_a_broken_callable_is_an_error(solver, message):
    (claim,) = judge(PROBLEM, solve(PROBLEM, solver))
    assert claim.verdict == "error"
    assert message in claim.reason


def test_a_program_needs_to_give_only_status_x_and_y():
    (claim,) = compare(PROBLEM, [command("solve")]).instances[0].results
    assert (claim.result.method, claim.verdict) == ("mine", "confirmed")


@pytest.mark.parametrize(
    ("mode", "message"),
    [
        ("crash", "exited with code 7"),
        ("idle", "wrote no result file"),
        ("babble", "unknown status"),
        ("hang", "was stopped"),
    ],
)
def test_a_failing_program_is_an_error_with_the_end_of_its_output(mode, message):
    result = solve(PROBLEM, command(mode), time_limit=2 if mode == "hang" else 60)
    assert result.status == "error"
    assert message in result.message
    assert result.message.endswith(f"about to {mode}")


def test_a_command_runs_with_no_shell(tmp_path):
    marker = tmp_path / "touched"
    solver = own_methods([], [f"mine=echo {{problem}} {{result}} ; touch {marker} $(touch {marker})"])["mine"]
    assert solve(PROBLEM, solver).status == "error"
    assert not marker.exists()


@pytest.mark.parametrize(
    ("solvers", "commands", "message"),
    [
        (["nameless"], [], "expected NAME=module:function"),
        (["a=no_such_module:f"], [], "No module named"),
        (["a=math:pi"], [], "not callable"),
        (["enumeration=math:sin"], [], "is taken"),
        ([], ["a=no-such-program {problem} {result}"], "is not found"),
        ([], ["a=echo {problem}"], "{result} is missing"),
        ([], ["a=echo '{problem} {result}"], "cannot be split"),
    ],
)
def test_a_bad_solver_option_is_refused_at_once(solvers, commands, message):
    with pytest.raises(InputError, match=message):
        own_methods(solvers, commands)


def test_an_entry_point_is_a_method(monkeypatch, tmp_path, request):
    folder = tmp_path / "their_solver-1.0.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text("Name: their-solver\nVersion: 1.0\n")
    (folder / "entry_points.txt").write_text("[lmpec_compare.methods]\ntheirs = tests.helpers.unruly:honest\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert metadata.version("their-solver") == "1.0"
    methods.plugins.cache_clear()
    request.addfinalizer(methods.plugins.cache_clear)
    assert solve(PROBLEM, "theirs").objective == 7
    assert "theirs" in [method.name for method in methods.suitable_methods(PROBLEM)[0]]


def test_empty_lists_stand_for_no_point_and_no_multipliers():
    infeasible = Result.from_dict({"status": "infeasible", "x": [], "y": [], "multipliers": []})
    assert judge(pitfall("relaxation-feasible"), infeasible)[0].verdict == "consistent"
    assert judge(PROBLEM, Result("optimal", x=[2], y=[5], multipliers=[]))[0].verdict == "consistent"
