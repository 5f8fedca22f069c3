"""The plugin in small outside projects."""

import re
import shutil

import pytest

from tests.support import outside_pytest, path_of


@pytest.fixture
def project(tmp_path):
    (tmp_path / "cases").mkdir()
    for name in ("follower-ignored", "no-multipliers"):
        shutil.copy(path_of(name), tmp_path / "cases")
    return tmp_path


@pytest.mark.slow
def test_each_file_and_method_is_a_test_with_a_readable_id(project):
    flags = [
        "--lmpec-problems=cases",
        "--lmpec-method=binary-tree",
        "--lmpec-solver=lazy=tests.helpers.faulty_solvers:ignores_complementarity",
    ]
    output = outside_pytest(project, *flags, "-n", "2", code=1)
    assert "1 failed, 3 passed" in output
    assert "FAILED cases/follower-ignored.json::follower-ignored[lazy]" in output
    assert "Problem.from_dict(" in output


@pytest.mark.slow
def test_settings_pin_the_suite_and_do_not_crowd_a_run_of_one_test(project):
    (project / "pytest.ini").write_text(
        "[pytest]\nlmpec_problems = cases\nlmpec_conformance = 1\ntestpaths = test_own.py\n"
    )
    (project / "test_own.py").write_text("def test_own(): assert 1 + 1 == 2")
    assert "68 passed" in outside_pytest(project)
    assert "1 passed" in outside_pytest(project, "test_own.py")
    assert "1 passed" in outside_pytest(project, "cases/no-multipliers.json::no-multipliers[tuned-tree]")
    assert "no conformance suite 9" in outside_pytest(project, "--lmpec-conformance=9", code=4)


def test_a_crash_and_a_bad_file_fail_only_their_own_tests(project):
    (project / "cases" / "broken.json").write_text("{")
    flags = ["--lmpec-problems=cases", "--lmpec-method=enumeration", "--lmpec-solver=a=tests.helpers.unruly:aborts"]
    output = outside_pytest(project, *flags, code=1)
    assert "4 failed, 2 passed" in output
    assert "broken.json: line 1" in output


def test_a_project_that_does_not_use_it_loads_none_of_it(project):
    (project / "test_own.py").write_text(
        "import sys\n"
        "def test_own():\n"
        "    assert [name for name in sys.modules if 'lmpec_compare.' in name] == ['lmpec_compare.pytest_plugin']\n"
        "    assert 'numpy' not in sys.modules\n"
    )
    assert "1 passed" in outside_pytest(project)


@pytest.mark.slow
def test_last_failed_runs_only_the_failures_and_a_printed_id_runs_one(project):
    solver = "lmpec_solvers = lazy=tests.helpers.faulty_solvers:ignores_complementarity"
    (project / "pytest.ini").write_text(f"[pytest]\nlmpec_problems = cases\nlmpec_conformance = 1\n{solver}\n")
    failed = re.findall(r"^FAILED (\S+)", outside_pytest(project, "--tb=no", code=1), re.MULTILINE)
    again = outside_pytest(project, "--lf", "--tb=no", code=1)
    assert f"{len(failed)} failed" in again
    assert " passed" not in again
    assert failed[-1].startswith("conformance-v1::")
    assert "2 failed in" in outside_pytest(project, failed[0], failed[-1], "--tb=no", code=1)
    assert "no test has the id" in outside_pytest(project, "conformance-v1::nothing[lazy]", code=4)


@pytest.mark.slow
def test_a_heuristic_passes_the_suite_if_only_a_feasible_point_is_required(project):
    flags = ["--lmpec-conformance=1", "--lmpec-solver=first=tests.helpers.faulty_solvers:heuristic", "--tb=no"]
    assert "65 passed" in outside_pytest(project, *flags, "--lmpec-require=feasible")
    assert "expected optimal, feasible, or a gap" in outside_pytest(project, *flags, "--lmpec-require=good", code=4)
