"""The follower's duals by name, and the leader's variables that equal them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError, brief, suggestion
from . import values
from .data import ProblemData
from .values import Matrix, Vector


class NamedDuals(NamedTuple):
    """Dual k is row k of `matrix` times λ: the rate at which the follower's value, in its own sense, changes as the
    active side of `names[k]` rises. The first `variables` stand for the bounds of the y's.
    """

    names: tuple[str, ...]
    matrix: Matrix
    variables: int

    @classmethod
    def of(cls, problem: ProblemData) -> "NamedDuals":
        size = len(problem.b)
        if follower := problem.follower:
            source, direction = follower.sides()
            signs = direction if follower.sense == "min" else -direction
            names = (*problem.y_names, *follower.row_names)
            return cls(names, values.from_triplets(source, np.arange(size), signs, (len(names), size)), problem.m)
        if problem.block == "complementarity":
            return cls(problem.y_names, values.diagonal(np.ones(size)), size)
        return cls(tuple(map(problem.row_label, range(size))), values.diagonal(np.ones(size)), 0)

    def at(self, multipliers: Vector) -> dict[str, float]:
        """Each row, and each y that has a bound. A name that is taken gets its position after it."""
        duals: dict[str, float] = {}
        found, has_side = (self.matrix @ multipliers + 0.0).tolist(), np.diff(self.matrix.indptr) > 0
        for k in [*range(self.variables, len(found)), *np.flatnonzero(has_side[: self.variables]).tolist()]:
            name = self.names[k]
            if name in duals:
                name += " (bounds)" if k < self.variables else f" ({k - self.variables})"
            duals[name] = found[k]
        return duals


def read_duals(value: object, x_names: Sequence[str]) -> dict[str, str]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(f"expected an object of leader's variables and rows, found {brief(value)}", "duals")
    known = set(x_names)
    for name in value:
        if name not in known:
            raise InputError(f"{brief(name)} is no variable of the leader; {suggestion(str(name), x_names)}", "duals")
    return {str(name): values.text(row, f"duals.{name}") for name, row in value.items()}


def links(problem: ProblemData, named: NamedDuals) -> Matrix:
    """One row over (x, y, λ) for each entry of `duals`: the leader's variable less its dual, which must be zero."""
    width, shape = problem.n + problem.m, (len(problem.duals), problem.n + problem.m + len(problem.b))
    column = problem.columns
    meanings: dict[str, list[int]] = {}
    for k, name in enumerate(named.names):
        meanings.setdefault(name, []).append(k)
    in_follower = set(problem.A.indices.tolist()) | set(problem.P.indices.tolist())
    for variable, row in problem.duals.items():
        place = f"duals.{variable}"
        if row not in meanings:
            raise InputError(f"the follower has no row {brief(row)}; {suggestion(row, named.names)}", place)
        if len(meanings[row]) > 1:
            raise InputError(f"the follower has {len(meanings[row])} rows or variables named {brief(row)}", place)
        if column[variable] in in_follower:
            raise InputError("a dual cannot enter the follower's own problem", place)
    own = np.array([column[variable] for variable in problem.duals])
    picked = named.matrix[[meanings[row][0] for row in problem.duals.values()]]
    ones = values.from_triplets(np.arange(shape[0]), own, np.ones(shape[0]), (shape[0], width))
    return values.assemble(shape, (0, 0, ones), (0, width, -picked))
