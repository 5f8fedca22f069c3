"""The wheel, and installs outside the checkout. Those download every dependency, so they run only when asked."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from lmpec_compare.testing import conformance_suite
from tests.support import INSTANCES, ROOT
from tests.test_docs import blocks, run_console


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", folder, ROOT], check=True)
    return next(folder.iterdir())


def test_the_wheel_holds_the_suite_the_templates_and_the_types(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    assert sum("testing/suite_v1/" in name for name in names) == 65
    assert sum("testing/suite_v2/" in name for name in names) == len(conformance_suite(2)) - 65
    assert sum("testing/suite_v" in name for name in names) == len(conformance_suite(4))
    assert {"lmpec_compare/py.typed", "lmpec_compare/campaign/reports/templates/report.html"} <= set(names)


@pytest.mark.skipif(not os.environ.get("LMPEC_TEST_INSTALLS"), reason="LMPEC_TEST_INSTALLS is not set")
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_a_plain_install_generates_compares_hunts_and_runs_the_first_examples(wheel, route, tmp_path):
    def run(program, *words):
        done = subprocess.run(
            [tmp_path / "venv" / "bin" / program, *words], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    run("pip", "install", "--quiet", wheel if route == "wheel" else f"git+{ROOT.as_uri()}")
    assert not {"pytest", "hypothesis"} & set(run("pip", "list").lower().split())
    run("lmpec-compare", "generate", "--count", "3", "--out", "problems")
    assert "proved for 3 of 3" in run("lmpec-compare", "compare", "problems", "--out", "run")
    assert "20 confirmed" in run("lmpec-compare", "hunt", "--method", "binary-tree", "--examples", "20")
    shutil.copytree(INSTANCES, tmp_path / "instances")
    for language, text in blocks(ROOT / "README.md") + blocks(ROOT / "docs" / "tutorial.md"):
        if language == "console":
            run_console(text, tmp_path, tmp_path / "venv" / "bin" / "python")
        elif text.startswith("# wind.py"):
            (tmp_path / "wind.py").write_text(text)
        elif language == "python":
            run("python", "-c", text)
