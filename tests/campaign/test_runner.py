import os
import subprocess
import time
from dataclasses import replace
from types import SimpleNamespace

import psutil
import pytest

from lmpec_compare import InputError, Result, compare, solve
from tests.helpers import unruly
from tests.support import COMMAND, ENVIRONMENT, ROOT, path_of, pitfall, wait_until

NAMES = ["big-m-leaks", "relaxation-feasible"]


def verdicts(comparison):
    return [{claim.result.method: claim.verdict for claim in instance.results} for instance in comparison.instances]


def test_a_solver_that_aborts_hangs_or_floods_costs_only_its_own_runs(tmp_path, monkeypatch):
    pid_file, hangs = tmp_path / "pids", {""}

    def monotonic():
        """An hour passes whenever a solver begins to hang, so the honest ones can have all the time they need."""
        hangs.add(pid_file.read_text())
        return time.monotonic() + 3600 * len(hangs)

    pid_file.touch()
    monkeypatch.setenv("PID_FILE", str(pid_file))
    monkeypatch.setattr("lmpec_compare.campaign.worker.time", SimpleNamespace(monotonic=monotonic))
    before = set(psutil.Process().children(recursive=True))
    methods = ["binary-tree", unruly.aborts, unruly.hangs, unruly.floods, "enumeration"]
    comparison = compare(map(pitfall, NAMES), methods, jobs=1, time_limit=500)
    expected = {
        "binary-tree": "confirmed",
        "aborts": "error",
        "hangs": "error",
        "floods": "confirmed",
        "enumeration": "confirmed",
    }
    assert verdicts(comparison) == [expected] * 2
    aborted, hung = (claim.reason for claim in comparison.instances[0].results[1:3])
    assert "signal 6" in aborted
    assert "assertion failed in pivot()" in aborted
    assert "hard limit" in hung
    assert not any(psutil.pid_exists(int(pid)) for pids in hangs for pid in pids.split())
    assert set(psutil.Process().children(recursive=True)) <= before


def test_running_out_of_memory_costs_one_run():
    comparison = compare(pitfall(NAMES[0]), [unruly.hoards, "enumeration"], jobs=1, memory_limit=400)
    assert verdicts(comparison) == [{"hoards": "error", "enumeration": "confirmed"}]
    assert "out of memory" in comparison.instances[0].results[0].reason


def test_workers_are_reused_and_have_one_thread():
    def whoami(problem):
        return Result("limit", message=f"{os.getpid()} {os.environ['OMP_NUM_THREADS']}")

    comparison = compare([pitfall(NAMES[0])] * 4, [whoami], jobs=1, certify=False)
    (message,) = {instance.results[0].result.message for instance in comparison.instances}
    assert message.endswith(" 1")
    assert message != f"{os.getpid()} 1"
    assert len({instance.name for instance in comparison.instances}) == 4


def test_killing_the_main_process_leaves_no_process_behind(tmp_path):
    pids = tmp_path / "pids"
    words = ["compare", path_of(NAMES[0]), "--methods", "h", "--solver", "h=tests.helpers.unruly:hangs"]
    with subprocess.Popen([*COMMAND, *words], cwd=ROOT, env={**ENVIRONMENT, "PID_FILE": str(pids)}) as process:
        wait_until(lambda: pids.exists() and pids.read_text())
        family = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    assert len(family) >= 3

    def is_gone(member):
        try:
            return member.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(is_gone, family)))


def test_only_the_users_own_m_makes_cut_off_a_finding():
    by_default = compare(pitfall("unbounded-called-optimal"), ["bigm-pulp"])
    assert (verdicts(by_default), by_default.ok) == ([{"bigm-pulp": "cut_off"}], True)
    assert not compare(pitfall("unbounded-called-optimal"), ["bigm-pulp"], big_m=100).ok


def test_the_reference_says_whether_it_is_proved():
    for options, proved in (({}, True), ({"certify": False}, False), ({"certify_time": 0}, False)):
        (instance,) = compare(pitfall(NAMES[0]), ["enumeration"], **options).instances
        assert instance.reference[:3] == ("optimal", 7, proved)
        assert instance.results[0].verdict == ("confirmed" if proved else "consistent")


def test_two_methods_cannot_share_a_name():
    with pytest.raises(InputError, match="two methods are named '<lambda>'"):
        compare(pitfall(NAMES[0]), [lambda problem: None, lambda problem: None])


def slow(problem):
    return solve(problem, "enumeration").to_dict() | {"stats": {"seconds": 30.0}}


@pytest.mark.parametrize(
    ("old", "new", "options", "description", "is_regression"),
    [
        (
            "enumeration",
            lambda problem: Result("limit"),
            {},
            "status optimal → limit; verdict confirmed → inconclusive",
            True,
        ),
        (
            "enumeration",
            lambda problem: Result("optimal", x=[3], y=[6]),
            {},
            "value 7 → 9; verdict confirmed → wrong",
            True,
        ),
        (
            lambda problem: Result("infeasible"),
            "enumeration",
            {},
            "status infeasible → optimal; verdict wrong → confirmed",
            False,
        ),
        ("enumeration", lambda problem: Result("optimal", 9, x=[3], y=[6]), {"certify": False}, "value 7 → 9", True),
        ("enumeration", slow, {}, None, False),
        ("enumeration", slow, {"slower": 2}, "time", True),
    ],
)
def test_what_changed_since_the_baseline(tmp_path, old, new, options, description, is_regression):
    problem = pitfall(NAMES[0]).without_known()
    compare(problem, {"mine": old}, out=tmp_path, certify=options.get("certify", True))
    comparison = compare(problem, {"mine": new}, baseline=tmp_path, **options)
    assert [change.description[: len(description)] for change in comparison.changes] == (
        [description] if description else []
    )
    assert bool(comparison.regressions) == is_regression


def test_a_changed_problem_is_not_compared_with_its_baseline(tmp_path):
    problem = pitfall(NAMES[0]).without_known()
    compare([problem, pitfall(NAMES[1])], ["enumeration"], out=tmp_path)
    comparison = compare(replace(problem, constant=5.0), ["enumeration"], baseline=tmp_path, out=tmp_path)
    assert [change.description[:20] for change in comparison.changes] == [
        "the problem itself c",
        "no longer in the run",
    ]
    assert comparison.ok
