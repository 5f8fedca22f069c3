"""Transformations that keep a problem's status and value. The rows are those of D, then those of C(x).

Integers and duals limit them: an integer keeps its unit, a dual takes its row's, and that row is never repeated.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import InputError
from ..model import values
from ..model.problem import Known, Problem
from ..model.values import Matrix, Vector
from ..reformulate.forms import to_equilibrium


def _times(array: Any, *factors: Any) -> Any:
    """Products of the decimals, so that 0.1 times 3 is 0.3 and the exact problem stays the same."""

    def product(value: float, *others: Any) -> float:
        if value == 0 or np.isinf(value):
            return value
        exact = values.exact(value)
        for other in others:
            exact *= other if isinstance(other, Fraction) else values.exact(other)
        return float(exact)

    return np.vectorize(product, otypes=[float])(array, *factors)


def _scaled(matrix: Matrix, by_row: Any, by_column: Any) -> Matrix:
    rows, columns, entries = values.triplets(matrix)
    return values.from_triplets(rows, columns, _times(entries, by_row[rows], by_column[columns]), matrix.shape)


def _allowed(
    problem: Problem, leader_rows: Any, inner_rows: Any, row_factors: Vector, variable_factors: Vector
) -> tuple[Problem, Any, Any, Vector, Vector]:
    """The nearest change that keeps integers and duals right, for a form in which each dual is one multiplier."""
    if problem.lifted is not problem:
        raise InputError("a problem whose rows have products that need more variables is not transformed")
    form, p = to_equilibrium(problem), len(leader_rows)
    added = np.arange(len(problem.constraints), len(form.constraints))
    on_variables = np.insert(variable_factors, problem.n, np.ones(form.n - problem.n))
    on_variables[form.integer_columns] = 1.0
    is_kept, on_inner = np.ones(len(inner_rows), dtype=bool), row_factors[p:].copy()
    for name in sorted(form.duals, key=lambda name: name not in form.integers):
        first, *copies = np.flatnonzero(inner_rows == form.row_names.index(form.duals[name]))
        is_kept[copies] = False  # copies would share the multiplier out among them
        if name in form.integers:
            on_inner[first] = 1.0
        on_variables[form.columns[name]] = on_inner[first]
    on_rows = np.concatenate([row_factors[:p], np.ones(len(added)), on_inner[is_kept]])
    return form, np.append(leader_rows, added), inner_rows[is_kept], on_rows, on_variables


def _rebuild(
    problem: Problem, leader_rows: Any, inner_rows: Any, row_factors: Vector, variable_factors: Vector
) -> Problem:
    """The equilibrium form with these rows, each times its factor, in variables that are divided by theirs."""
    if problem.format > 1:
        change = _allowed(problem, leader_rows, inner_rows, row_factors, variable_factors)
        problem, leader_rows, inner_rows, row_factors, variable_factors = change
    n, D = problem.n, problem.constraints
    on_x, on_y = variable_factors[:n], variable_factors[n:]
    leader, inner = row_factors[: len(leader_rows)], row_factors[len(leader_rows) :]
    inverse = np.array([1 / values.exact(factor) for factor in variable_factors], dtype=object)[:, None]
    unit = dict(zip(problem.columns, variable_factors))

    def names(given: Sequence[str], rows: Any) -> list[str] | None:
        return [given[row] for row in rows] if given and problem.format > 1 else None

    products = [(one, other, _times(entry, unit[one], unit[other]).item()) for one, other, entry in problem.products]
    costs = {"x": _times(problem.c, on_x), "y": _times(problem.d, on_y)}
    document: dict[str, Any] = {
        "sense": problem.sense,
        "objective": {**costs, "constant": problem.constant, "products": products},
        "names": {"x": problem.x_names, "y": problem.y_names},
        "bounds": {"x": _times(problem.x_bounds, inverse[:n]), "y": _times(problem.y_bounds, inverse[n:])},
        "constraints": {
            "x": _scaled(D.x[leader_rows], leader, on_x),
            "y": _scaled(D.y[leader_rows], leader, on_y),
            "lower": _times(D.lower[leader_rows], leader),
            "upper": _times(D.upper[leader_rows], leader),
            "names": names(D.names, leader_rows),
            "products": [
                (i, one, other, _times(entry, leader[i], unit[one], unit[other]).item())
                for row, one, other, entry in D.products
                for i in np.flatnonzero(leader_rows == row).tolist()
            ],
        },
        "equilibrium": {
            "A": _scaled(problem.A[inner_rows], inner, on_x),
            "B": _scaled(problem.B[inner_rows], inner, on_y),
            "b": _times(problem.b[inner_rows], inner),
            "P": _scaled(problem.P, on_y, on_x),
            "Q": _scaled(problem.Q, on_y, on_y),
            "q": _times(problem.q, on_y),
            "equalities": np.flatnonzero(problem.is_equality[inner_rows]),
            "names": names(problem.row_names, inner_rows),
        },
        "integers": problem.integers,
        "duals": problem.duals,
    }
    if problem.has_integer_follower:
        document["follower"] = _as_follower(document.pop("equilibrium"))
    return replace(Problem.from_dict(document), name=problem.name, known=problem.known)


def _as_follower(block: dict[str, Any]) -> dict[str, Any]:
    """Of an equilibrium block whose F is constant."""
    upper = np.full(len(block["b"]), np.inf)
    upper[block["equalities"]] = -block["b"][block["equalities"]]
    rows = {"x": block["A"], "y": block["B"], "lower": -block["b"], "upper": upper, "names": block["names"]}
    return {"objective": block["q"], "constraints": rows}


def _all_rows(problem: Problem) -> tuple[Any, Any]:
    return np.arange(len(problem.constraints)), np.arange(len(problem.b))


def row_count(problem: Problem) -> int:
    return len(problem.constraints) + len(problem.b)


def select_rows(problem: Problem, order: Sequence[int]) -> Problem:
    """The rows in this order. It keeps the value if every row appears at least once."""
    rows, p = np.array(order, dtype=np.int64), len(problem.constraints)
    return _rebuild(problem, rows[rows < p], rows[rows >= p] - p, np.ones(len(rows)), np.ones(problem.n + problem.m))


def scale_rows(problem: Problem, factors: Any) -> Problem:
    """Each row times a positive factor."""
    return _rebuild(problem, *_all_rows(problem), np.asarray(factors, dtype=float), np.ones(problem.n + problem.m))


def scale_variables(problem: Problem, factors: Any) -> Problem:
    """Each variable in a new unit, `factor` times as large. Bounds stay exact if the factors divide a power of ten."""
    return _rebuild(problem, *_all_rows(problem), np.ones(row_count(problem)), np.asarray(factors, dtype=float))


def negate_objective(problem: Problem) -> Problem:
    """The opposite objective in the opposite sense: the same optimal points, and the value negated."""
    known = problem.known
    return replace(
        problem.reversed(),
        c=values.frozen(0.0 - problem.c),
        d=values.frozen(0.0 - problem.d),
        constant=0.0 - problem.constant,
        products=tuple(product._replace(coefficient=0.0 - product.coefficient) for product in problem.products),
        known=Known(known.status, 0.0 - known.objective) if known and known.objective is not None else known,
    )
