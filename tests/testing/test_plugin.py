"""The plugin in small outside projects."""

import shutil

import pytest

from tests.support import outside_pytest, path_of


@pytest.fixture
def project(tmp_path):
    (tmp_path / "cases").mkdir()
    for name in ("follower-ignored", "no-multipliers"):
        shutil.copy(path_of(name), tmp_path / "cases")
    return tmp_path


def test_each_file_and_method_is_a_test_with_a_readable_id(project):
    flags = [
        "--lmpec-problems=cases",
        "--lmpec-method=binary-tree",
        "--lmpec-solver=lazy=tests.planted:ignores_complementarity",
    ]
    output = outside_pytest(project, *flags, "-n", "2", code=1)
    assert "1 failed, 3 passed" in output
    assert "FAILED cases/follower-ignored.json::follower-ignored[lazy]" in output
    assert "Problem.from_dict(" in output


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
    flags = ["--lmpec-problems=cases", "--lmpec-method=enumeration", "--lmpec-solver=a=tests.unruly:aborts"]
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
