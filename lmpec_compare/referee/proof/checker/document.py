"""The parts of a problem's document, as exact rows."""

from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from .algebra import Number, Row, Terms, times
from .convexity import is_semidefinite
from .reading import Rejected

SIGNS = {"min": 1, "max": -1}


@lru_cache(maxsize=1 << 16, typed=True)
def decimal_of(value: Any) -> Any:
    """A problem's number is the shortest decimal that gives its float."""
    if value is None or isinstance(value, Fraction):
        return value
    exact = Fraction(Decimal(repr(float(value))))
    return exact.numerator if exact.denominator == 1 else exact


def _entries(row: Any) -> Any:
    return row.items() if isinstance(row, dict) else enumerate(row)


def read_matrix(value: Any, height: int, shift: int = 0) -> list[Terms]:
    rows: list[Terms] = [{} for _ in range(height)]
    if isinstance(value, dict):
        entries: Any = zip(value["rows"], value["cols"], value["values"])
    else:
        entries = ((i, j, entry) for i, row in enumerate(value or ()) for j, entry in _entries(row))
    for i, j, entry in entries:
        if entry:
            rows[i][shift + j] = decimal_of(entry)
    return rows


def _joined(on_x: Any, on_y: Any, height: int, n: int) -> list[Terms]:
    return [left | right for left, right in zip(read_matrix(on_x, height), read_matrix(on_y, height, n))]


def read_rows(block: dict[str, Any], n: int) -> list[Row]:
    height = len(block.get("lower") or block.get("upper") or ())
    lower, upper = (map(decimal_of, block.get(key) or [None] * height) for key in ("lower", "upper"))
    return [Row(*row) for row in zip(_joined(block.get("x"), block.get("y"), height, n), lower, upper)]


def read_box(bounds: Any, size: int, shift: int) -> list[Row]:
    pairs = bounds or [(None, None)] * size
    return [Row({shift + k: 1}, decimal_of(lower), decimal_of(upper)) for k, (lower, upper) in enumerate(pairs)]


def _follower_rows(block: dict[str, Any], n: int, m: int) -> list[Row]:
    return read_box(block.get("bounds"), m, n) + read_rows(block.get("constraints", {}), n)


def symmetric_part(matrix: Any, size: int) -> list[Terms]:
    """Each entry is rounded to a float, as it is when a problem is read."""
    halves = read_matrix(None, size)
    for i, row in enumerate(read_matrix(matrix, size)):
        for j, entry in row.items():
            halves[i][j] = halves[i].get(j, 0) + Fraction(entry, 2)
            halves[j][i] = halves[j].get(i, 0) + Fraction(entry, 2)
    return [{j: decimal_of(float(entry)) for j, entry in row.items() if float(entry)} for row in halves]


def read_follower(block: dict[str, Any], n: int, m: int) -> tuple[list[Terms], list[Number], list[Row]]:
    sign = SIGNS[block.get("sense", "min")]
    gradient, halves = read_matrix(block.get("P"), m), symmetric_part(block.get("Q"), m)
    if not is_semidefinite({i: times(sign, row) for i, row in enumerate(halves)}):
        raise Rejected("the follower is not convex, so its KKT conditions do not describe it")
    for terms, row in zip(gradient, halves):
        terms.update({n + j: entry for j, entry in row.items()})
    inner = []
    for terms, lower, upper in _follower_rows(block, n, m):
        if lower is not None:
            inner.append(Row(terms, lower, lower if lower == upper else None))
        if upper is not None and upper != lower:
            inner.append(Row(times(-1, terms), -upper, None))
    return [times(sign, terms) for terms in gradient], [sign * decimal_of(entry) for entry in block["objective"]], inner


def inner_problem(problem: dict[str, Any], n: int, m: int) -> tuple[list[Terms], list[Number], list[Row]]:
    """The linear part of F, its constant, and the rows of C(x)."""
    if "follower" in problem:
        return read_follower(problem["follower"], n, m)
    if "complementarity" in problem:
        block = problem["complementarity"]
        inner = read_box([(0, None)] * m, m, n)
        return _joined(block.get("N"), block.get("M"), m, n), list(map(decimal_of, block["q"])), inner
    block = problem["equilibrium"]
    equalities = set(block.get("equalities", ()))
    rows = _joined(block.get("A"), block.get("B"), len(block["b"]), n)
    sides = [-decimal_of(entry) for entry in block["b"]]
    inner = [Row(rows[j], side, side if j in equalities else None) for j, side in enumerate(sides)]
    return _joined(block.get("P"), block.get("Q"), m, n), list(map(decimal_of, block["q"])), inner


def named_duals(problem: dict[str, Any], y_names: list[str], n: int) -> list[tuple[str, Terms]]:
    """The dual of each row or y that has a name, as a sum of multipliers, which are counted from 0."""
    if "complementarity" in problem:
        return [(name, {j: 1}) for j, name in enumerate(y_names)]
    if "equilibrium" in problem:
        block = problem["equilibrium"]
        names = block.get("names") or [f"row {j} of C(x)" for j in range(len(block["b"]))]
        return [(name, {j: 1}) for j, name in enumerate(names)]
    block = problem["follower"]
    sign = SIGNS[block.get("sense", "min")]
    rows = _follower_rows(block, n, len(y_names))
    duals: list[tuple[str, Terms]] = []
    j = 0
    names = block.get("constraints", {}).get("names") or [f"follower row {i}" for i in range(len(rows) - len(y_names))]
    for name, (_, lower, upper) in zip(y_names + names, rows):
        signs = [sign] * (lower is not None) + [-sign] * (upper is not None and upper != lower)
        duals.append((name, dict(enumerate(signs, j))))
        j += len(signs)
    return duals


def names_of(problem: dict[str, Any], key: str) -> list[Any]:
    """Of the variables "x" or "y"."""
    return problem.get("names", {}).get(key) or [f"{key}{k + 1}" for k in range(len(problem["objective"][key]))]


def follower_integers(problem: dict[str, Any]) -> set[Any]:
    """Their names. In an equilibrium there are none, since it is the leader who asks for whole numbers."""
    return set(problem.get("integers", ())).intersection(names_of(problem, "y") if "follower" in problem else ())
