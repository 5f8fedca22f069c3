"""Each folder imports only from those before it, and no imports run in a circle at any depth."""

import ast
import graphlib
import re
from collections import defaultdict
from pathlib import Path

import pytest

import lmpec_compare

PACKAGE = Path(lmpec_compare.__file__).parent
ORDER = [
    "errors", "display", "runtime", "model", "lp", "relaxation", "reformulate", "formats", "modelling", "generators",
    "feasibility", "solver", "methods", "referee", "campaign", "hunting", "strategies", "testing", "pytest_plugin",
    "pyomo", "cli",
]  # fmt: skip
MODULES = {file.relative_to(PACKAGE).with_suffix("").parts for file in PACKAGE.rglob("*.py")}
# `Problem.from_pulp` and `from_pyomo` import their reader when they are called.
LAZY_CONSTRUCTORS = ("from_pulp", "from_pyomo")


def imports_of(module):
    """The modules of the package that this one imports, even inside a function or only for types."""
    tree = ast.parse(PACKAGE.joinpath(*module).with_suffix(".py").read_text())
    lazy = [f for f in ast.walk(tree) if module == ("model", "problem") and getattr(f, "name", "") in LAZY_CONSTRUCTORS]
    excused = {node for function in lazy for node in ast.walk(function)}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level and node not in excused:
            base = (*module[: -node.level], *(node.module.split(".") if node.module else ()))
            for alias in node.names:
                named = (*base, alias.name)
                options = named, (*named, "__init__"), base, (*base, "__init__")
                yield next(option for option in options if option in MODULES)


IMPORTS = {module: set(imports_of(module)) - {("__init__",)} for module in MODULES if not module[0].startswith("__")}


@pytest.mark.parametrize("module", sorted(IMPORTS), ids="/".join)
def test_imports_point_one_way(module):
    assert [other for other in IMPORTS[module] if ORDER.index(other[0]) > ORDER.index(module[0])] == []


@pytest.mark.parametrize("folder", sorted({module[:-1] for module in IMPORTS}), ids="/".join)
def test_the_files_and_folders_inside_a_folder_make_no_circle(folder):
    depth, needs = len(folder), defaultdict(set)
    for module, others in IMPORTS.items():
        if module[:depth] == folder:
            needs[module[depth]] |= {other[depth] for other in others if other[:depth] == folder} - {module[depth]}
    graphlib.TopologicalSorter(needs).prepare()


def test_no_test_patches_a_private_name_or_a_constant_of_the_solver():
    """The solver takes a `Tuning`."""
    solver = (PACKAGE / "solver").rglob("*.py")
    constants = {name for file in solver for name in re.findall(r"^[A-Z_]+(?= =)", file.read_text(), re.MULTILINE)}
    tests = "".join(file.read_text() for file in Path(__file__).parent.rglob("*.py"))
    patched = set(re.findall(r'setattr\((?!pulp)[^"()]*"(?:[\w.]+\.)?(\w+)"', tests))
    assert patched
    assert {name for name in patched if re.match("_[^_]", name) or name in constants} == set()


def files_with(pattern, folder=""):
    return {file.name for file in (PACKAGE / folder).rglob("*.py") if re.search(pattern, file.read_text())}


def test_nothing_tests_the_class_of_a_search():
    assert files_with(r"class (BranchAndCut|DenseSearch)\b") == {"branch_and_cut.py", "driver.py"}
    assert files_with(r"isinstance\(.*(Search|BranchAndCut|Relaxation|Leaves|Replay)\b", "solver") == set()


@pytest.mark.parametrize(("question", "most"), [("has_integer_follower", 12), ("is_compiled", 10)])
def test_few_files_ask_what_the_follower_is_or_what_runs_the_lp(question, most):
    assert 0 < sum(question in file.read_text() for file in PACKAGE.rglob("*.py")) <= most


@pytest.mark.parametrize("folder", ORDER)
def test_no_statement_assigns_three_values_of_its_own(folder):
    """Codes that count up from 0 belong together."""
    packed = []
    for module in (module for module in MODULES if module[0] == folder):
        for node in ast.walk(ast.parse(PACKAGE.joinpath(*module).with_suffix(".py").read_text())):
            if isinstance(node, ast.Assign) and all(
                isinstance(part, ast.Tuple) for part in (*node.targets, node.value)
            ):
                values = [ast.unparse(value) for value in node.value.elts]
                if len(values) > 2 and values != list(map(str, range(len(values)))):
                    packed.append((module, node.lineno))
    assert packed == []
