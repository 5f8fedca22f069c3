"""Each folder imports only from those before it."""

import ast
from pathlib import Path

import pytest

import lmpec_compare

PACKAGE = Path(lmpec_compare.__file__).parent
ORDER = [
    "errors", "display", "runtime", "model", "lp", "relaxation", "formats", "modelling", "generators", "feasibility",
    "solver", "methods", "referee", "campaign", "hunting", "strategies", "testing", "pytest_plugin", "cli",
]  # fmt: skip
MODULES = [file.relative_to(PACKAGE) for file in sorted(PACKAGE.rglob("*.py"))]


def imported_parts(module):
    """The top-level parts of the package that a module imports, each with the function that does it."""
    tree = ast.parse((PACKAGE / module).read_text())
    owners = {inner: f.name for f in ast.walk(tree) if isinstance(f, ast.FunctionDef) for inner in ast.walk(f)}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level == len(module.parts):
            names = [node.module.partition(".")[0]] if node.module else [alias.name for alias in node.names]
            yield from ((name, owners.get(node)) for name in names if name != "__version__")


@pytest.mark.parametrize("module", [module for module in MODULES if not str(module).startswith("__")], ids=str)
def test_imports_point_one_way(module):
    rank = ORDER.index(module.parts[0].removesuffix(".py"))
    later = {(name, owner) for name, owner in imported_parts(module) if ORDER.index(name) > rank}
    readers = {("modelling", "from_pulp"), ("modelling", "from_pyomo")}
    assert later <= (readers if module == Path("model/problem.py") else set())
