"""Mutation testing of the certificate checker: change it in one place, and see that a test fails. It needs fork."""

import ast
import copy
import csv
import gc
import mmap
import os
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import pytest
from _pytest.runner import runtestprotocol
from common import arguments, log, table, write_report

from lmpec_compare.referee.proof import checker, fast_path

HERE = Path(__file__).resolve().parent
REFEREE = HERE.parent / "tests" / "referee"
TESTS = [*sorted(REFEREE.glob("test_checker*.py")), REFEREE / "test_fast_path.py"]
# A module comes after those that it imports, since it enters this table again once it has run.
MODULES = [module for name, module in sys.modules.items() if name.startswith((checker.__name__, fast_path.__name__))]
CODE = {module: compile(Path(module.__file__).read_text(), module.__file__, "exec") for module in MODULES}
# Why each mutant that no test kills can accept nothing false.
HARMLESS = HERE / "harmless_mutants.csv"
# A mutant that takes this many times as long as its tests do, and two seconds, is taken to hang.
PATIENCE = 5
OPERATORS: dict[type, list[type]] = {
    ast.Lt: [ast.LtE, ast.Gt], ast.LtE: [ast.Lt, ast.GtE], ast.Gt: [ast.GtE, ast.Lt], ast.GtE: [ast.Gt, ast.LtE],
    ast.Eq: [ast.NotEq], ast.NotEq: [ast.Eq, ast.Lt, ast.Gt], ast.Is: [ast.IsNot], ast.IsNot: [ast.Is],
    ast.In: [ast.NotIn], ast.NotIn: [ast.In], ast.Add: [ast.Sub], ast.Sub: [ast.Add], ast.Mult: [ast.Add],
    ast.Div: [ast.Mult], ast.FloorDiv: [ast.Mult], ast.BitAnd: [ast.BitOr],
}  # fmt: skip
OPPOSITES = {"min": "max", "any": "all", "ceil": "floor", "lower": "upper"}
OPPOSITES |= {second: first for first, second in OPPOSITES.items()}


def changed(node: Any, **fields: Any) -> Any:
    twin = copy.copy(node)
    vars(twin).update(fields)
    return twin


def variants(node: Any) -> Iterator[Any]:
    """What may stand in a node's place."""
    if isinstance(node, ast.Compare):
        for k, operator in enumerate(node.ops):
            yield from (
                changed(node, ops=[*node.ops[:k], new(), *node.ops[k + 1 :]]) for new in OPERATORS[type(operator)]
            )
    elif isinstance(node, ast.BinOp | ast.AugAssign):
        yield from (changed(node, op=new()) for new in OPERATORS.get(type(node.op), ()))
    elif isinstance(node, ast.BoolOp):
        yield from (
            changed(node, values=rest) if len(rest) > 1 else rest[0]
            for k in range(len(node.values))
            for rest in [node.values[:k] + node.values[k + 1 :]]
        )
    elif isinstance(node, ast.UnaryOp):
        yield node.operand
    elif isinstance(node, ast.IfExp):
        yield from (node.body, node.orelse)
    elif isinstance(node, ast.Constant) and node.value in (0, 1, 2) and type(node.value) in (int, bool):
        yield ast.Constant(not node.value if isinstance(node.value, bool) else [1, 0, 1][node.value])
    elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load) and node.id in OPPOSITES:
        yield changed(node, id=OPPOSITES[node.id])
    elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Load) and node.attr in OPPOSITES:
        yield changed(node, attr=OPPOSITES[node.attr])
    if isinstance(node, ast.Raise | ast.AugAssign | ast.Continue) or (
        isinstance(getattr(node, "value", None), ast.Call) and isinstance(node, ast.Expr)
    ):
        yield ast.Pass()


def places(node: Any, function: str = "") -> Iterator[tuple[str, Any, Any, Any]]:
    """Each node of a function with its holder and its key there. Annotations and errors' words are left out."""
    function = function or (node.name if isinstance(node, ast.FunctionDef) else "")
    for field, value in ast.iter_fields(node):
        if field not in ("annotation", "returns", "exc", "decorator_list"):
            holder, keys = (value, range(len(value))) if isinstance(value, list) else (vars(node), [field])
            for key in (key for key in keys if isinstance(holder[key], ast.AST)):
                if function:
                    yield function, holder[key], holder, key
                yield from places(holder[key], function)


def mutants() -> Iterator[tuple[tuple[str, str], ModuleType, ast.Module]]:
    """Each is named by its function and its line as changed. The tree is valid until the next one is asked for."""
    for module in MODULES:
        tree = ast.parse(Path(module.__file__).read_text())
        before = ast.unparse(tree).splitlines()
        for function, node, holder, key in list(places(tree)):
            for variant in variants(node):
                holder[key] = variant
                after = ast.unparse(ast.fix_missing_locations(tree)).splitlines()
                old, new = next((old.strip(), new.strip()) for old, new in zip(before, after) if old != new)
                yield (function, f"without: {old}" if new == "pass" else new), module, tree
                holder[key] = node


def put_in_place(module: ModuleType, code: CodeType) -> None:
    """The later modules have imported names from this one, and so are run again."""
    exec(code, vars(module))
    for later in MODULES[MODULES.index(module) + 1 :]:
        exec(CODE[later], vars(later))


def passes(item: pytest.Item) -> bool:
    return all(report.passed for report in runtestprotocol(item, log=False, nextitem=None))


def functions_reached(item: pytest.Item) -> set[tuple[str, str]]:
    """By file and name. The modules are run again first, so that no cache hides a call."""
    put_in_place(MODULES[0], CODE[MODULES[0]])
    codes = set()
    sys.setprofile(lambda frame, *_: codes.add(frame.f_code))
    try:
        assert passes(item), f"{item.nodeid} fails with no mutant"
    finally:
        sys.setprofile(None)
    return {(code.co_filename, code.co_name) for code in codes}


class Mutation:
    """A pytest plugin. For each mutant, a child process runs the collected tests that call its function."""

    def __init__(self) -> None:
        self.total, self.survivors = 0, list[tuple[str, str]]()

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        seconds, functions = {}, {item: functions_reached(item) for item in session.items}
        for item in session.items:
            start = time.perf_counter()
            passes(item)
            seconds[item] = time.perf_counter() - start
        # Neighbouring mutants tend to fail the same test, so the last to kill one goes first. Here the child says
        # which test it has reached.
        order, reached = sorted(seconds, key=seconds.__getitem__), memoryview(mmap.mmap(-1, 4)).cast("I")
        # Or else each child's collector would copy the parent's memory.
        gc.freeze()
        for name, module, tree in mutants():
            reached[0] = 0
            chosen = [at for at, item in enumerate(order) if (module.__file__, name[0]) in functions[item]]
            if (child := os.fork()) == 0:
                try:
                    signal.alarm(2 + int(PATIENCE * sum(seconds[order[at]] for at in chosen)))
                    put_in_place(module, compile(tree, module.__file__, "exec"))
                    for at in chosen:
                        reached[0] = at
                        if not passes(order[at]):
                            os._exit(1)
                    os._exit(0)
                finally:
                    os._exit(1)
            self.total += 1
            if os.waitpid(child, 0)[1] == 0:
                self.survivors.append(name)
                log(name[0], "|", name[1])
            else:
                order.insert(0, order.pop(reached[0]))
        return True


def main() -> None:
    given, mutation = arguments(__doc__), Mutation()
    flags = ["-q", "-s", "--tb=no", "-p", "no:cacheprovider", "-k", "not random_damage"]
    if pytest.main([*map(str, TESTS), *flags], [mutation]) != 0:
        sys.exit("the tests did not run")
    reasons = {(function, line): why for function, line, why in csv.reader(HARMLESS.read_text().splitlines())}
    unexplained = [name for name in mutation.survivors if name not in reasons]
    rows = [
        [f"`{name[0]}`", f"`{name[1]}`".replace("|", "\\|"), reasons.get(name, "**not explained**")]
        for name in mutation.survivors
    ]
    write_report(
        given.reports,
        "mutants",
        "Mutants of the checker",
        "python benchmarks/mutants.py",
        "Each mutant changes one thing in the reference checker or its fast path: a comparison, an operator, a "
        "constant, one part of a condition, a lower end for an upper one, or a statement left out. The checker's "
        "tests that call its function then run, all but the one that damages certificates at random.",
        f"Of {mutation.total} mutants the tests kill {mutation.total - len(rows)}. Of the other {len(rows)}, "
        f"{len(rows) - len(unexplained)} can accept no false statement, "
        "for the reasons below, which are model-labelled.",
        table(["Function", "The line as changed", "Why it is harmless"], rows),
    )
    sys.exit(bool(unexplained))


if __name__ == "__main__":
    main()
