"""The examples of the README and the manual, run as they are printed.

In a console block, `...` stands for any text. A Python or ini block that starts with a file name is written to that
file, and the files of a page make an outside project, which pytest then runs.
"""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import lmpec_compare
from lmpec_compare import Problem, Result
from lmpec_compare.cli import app
from lmpec_compare.formats.json_text import parse_json
from lmpec_compare.methods.milp import pulp_adapter
from tests.support import INSTANCES, ROOT, outside_pytest

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```([\w -]+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def run_console(text, folder, python=sys.executable):
    environment = {**os.environ, "PATH": f"{Path(python).parent}{os.pathsep}{os.environ['PATH']}"}
    for command, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        done = subprocess.run(command, shell=True, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == int(command.partition("# exit code ")[2] or 0), done.stdout + done.stderr
        # Times differ from run to run, and with them the widths of columns.
        shown, printed = (re.sub(r"[\d.]+ m?s\b|─+| +", "", part) for part in (expected, done.stdout))
        assert re.fullmatch(".*".join(map(re.escape, re.split(r"\.\.\.\n?", shown))), printed, re.DOTALL), done.stdout


def with_examples(page):
    return pytest.param(
        page,
        id=page.name,
        marks=[pytest.mark.slow] * ("lmpec-compare hunt" in "".join(text for _, text in blocks(page))),
    )


@pytest.mark.parametrize("page", [with_examples(page) for page in PAGES if blocks(page)])
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(INSTANCES, tmp_path / "instances")
    monkeypatch.chdir(tmp_path)
    for language, text in blocks(page):
        if named := re.match(r"# (\w+\.(py|ini))\n", text):
            (tmp_path / named[1]).write_text(text)
        elif language == "python":
            exec(text, {})
        elif language == "json":
            (Result if '"status"' in text else Problem).from_dict(parse_json(text))
        elif language == "console" or (language == "console pulp-3" and not pulp_adapter._IS_PULP_4):
            run_console(text, tmp_path)
    if (tmp_path / "pytest.ini").exists():
        assert f"{65 + len(list(INSTANCES.iterdir())) + 2} passed" in outside_pytest(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]


def test_the_reference_lists_every_public_name_command_and_flag():
    text = (ROOT / "docs" / "reference.md").read_text()
    commands = typer.main.get_command(app).commands
    flags = {flag for command in commands.values() for parameter in command.params for flag in parameter.opts}
    for name in [*lmpec_compare.__all__, *commands, *(flag for flag in flags if flag.startswith("--"))]:
        assert re.search(rf"`{name}\b", text), name


def test_the_tutorials_pictures_are_what_its_model_gives():
    drawn = runpy.run_path(ROOT / "benchmarks" / "pictures.py")["pictures"]()
    assert drawn == {file.name: file.read_text() for file in (ROOT / "docs").glob("*.svg")}
