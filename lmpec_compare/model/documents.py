"""A problem as a document of plain lists and numbers, and the check of any document's format."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from .blocks import Rows
from .conventions import default_names
from .data import ProblemData
from .values import Matrix, Vector, triplets

FORMAT = 4
_LARGEST_DENSE = 10_000


def _number(value: Any) -> Any:
    if isinstance(value, Fraction):
        return value
    if math.isinf(value):
        return None
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def _vector(vector: Vector) -> list[float | None]:
    return [_number(value) for value in vector.tolist()]


def _matrix(matrix: Matrix) -> Any:
    if matrix.nnz == 0:
        return None
    size = matrix.shape[0] * matrix.shape[1]
    if size <= min(_LARGEST_DENSE, 4 * matrix.nnz + 100):
        return [_vector(row) for row in matrix.toarray()]
    rows, columns, entries = triplets(matrix)
    return {"shape": list(matrix.shape), "rows": rows.tolist(), "cols": columns.tolist(), "values": _vector(entries)}


def _bounds(bounds: Vector) -> Any:
    return [_vector(pair) for pair in bounds] if np.isfinite(bounds).any() else None


def _present(**entries: Any) -> dict[str, Any]:
    return {key: entry for key, entry in entries.items() if entry is not None and entry != {}}


def _rows(rows: Rows) -> dict[str, Any]:
    if not len(rows):
        return {}
    has_upper = np.isfinite(rows.upper).any()
    return _present(
        x=_matrix(rows.x),
        y=_matrix(rows.y),
        lower=_vector(rows.lower) if np.isfinite(rows.lower).any() or not has_upper else None,
        upper=_vector(rows.upper) if has_upper else None,
        names=list(rows.names) or None,
        products=[[*product[:3], _number(product.coefficient)] for product in rows.products] or None,
    )


def _block(problem: ProblemData) -> dict[str, Any]:
    if follower := problem.follower:
        return _present(
            sense=follower.sense,
            objective=_vector(follower.objective),
            P=_matrix(follower.P),
            Q=_matrix(follower.Q),
            bounds=_bounds(follower.bounds),
            constraints=_rows(follower.constraints),
        )
    if problem.block == "complementarity":
        return _present(N=_matrix(problem.P), M=_matrix(problem.Q), q=_vector(problem.q))
    return _present(
        A=_matrix(problem.A),
        B=_matrix(problem.B),
        b=_vector(problem.b),
        equalities=list(problem.equalities) or None,
        P=_matrix(problem.P),
        Q=_matrix(problem.Q),
        q=_vector(problem.q),
        names=list(problem.row_names) or None,
    )


def to_document(problem: ProblemData, version: int) -> dict[str, Any]:
    names = {"x": problem.x_names, "y": problem.y_names}
    known = problem.known
    products = [[first, second, _number(coefficient)] for first, second, coefficient in problem.products]
    return _present(
        format=version,
        name=problem.name,
        source=problem.source or None,
        sense=problem.sense,
        objective=_present(
            x=_vector(problem.c),
            y=_vector(problem.d),
            constant=_number(problem.constant) or None,
            products=products or None,
        ),
        names={key: list(given) for key, given in names.items() if given != default_names(key, len(given))},
        bounds=_present(x=_bounds(problem.x_bounds), y=_bounds(problem.y_bounds)),
        constraints=_rows(problem.constraints),
        **{problem.block: _block(problem)},
        integers=list(problem.integers) or None,
        duals=dict(problem.duals),
        pessimistic=problem.pessimistic or None,
        relaxed_integers=problem.relaxed_integers or None,
        relaxed_follower_integers=problem.relaxed_follower_integers or None,
        known=known and _present(status=str(known.status), objective=known.objective),
    )
