"""Many plans that are one step from the same one, each tried from that plan's factors. Importing this imports Numba.

A trial looks only for some response below a given value. So it need not keep the basis dual feasible, and a
variable whose bounds widen stays where it is.
"""

import math
from typing import Any

import numpy as np

from ...lp.basis import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from ...lp.sparse.factor import MAX_ETAS
from ...lp.sparse.jit import entry, inner
from ...lp.sparse.simplex import OPTIMAL, dual
from ...lp.sparse.solves import flag, undo
from ...lp.sparse.state import COST, LOWER, UPPER, VALUE, WORK, State, add_column, move_basics
from ...model.values import Indices, Vector


@inner
def _follow_its_bounds(lp: State, j: int) -> None:
    lines = lp.lines
    if lp.status[j] == BASIC:
        flag(lp.suspects, lp.factor.position[j])
        return
    at = min(max(lines[VALUE, j], lines[LOWER, j]), lines[UPPER, j])
    lp.status[j] = AT_LOWER if at == lines[LOWER, j] else AT_UPPER if at == lines[UPPER, j] else AT_ZERO
    if at != lines[VALUE, j]:
        add_column(lp, j, at - lines[VALUE, j])
        lines[VALUE, j] = at
        move_basics(lp)


@inner
def _value_with(lp: State, ends: Indices, bounds: Vector) -> float:
    """Of some response once these ends have their new bounds; infinite if a few pivots find none."""
    lines, size = lp.lines, len(lp.status)
    for end in ends:
        lines[LOWER + end // size, end % size] = bounds[end]
    for end in ends:
        if lines[LOWER, end % size] > lines[UPPER, end % size]:
            return math.inf
        _follow_its_bounds(lp, end % size)
    if dual(lp, math.inf, MAX_ETAS) != OPTIMAL:
        return math.inf
    total = 0.0
    for j in range(size):
        total += lines[COST, j] * lines[VALUE, j]
    return total


@entry
def screen(
    lp: State, starts: Indices, ends: Indices, bounds: Vector, chosen: Indices, kept: Any, found: Vector
) -> None:
    """Write to `found` a value for each chosen decision, which moves the ends `ends[starts[k] : starts[k + 1]]`.

    `kept` has copies of the LP's first lines and of its basis, to which it is put back after each trial.
    """
    lines, status = kept
    etas, objective = lp.etas.size[0], lp.objective[0]
    for number in range(len(chosen)):
        k = chosen[number]
        found[number] = _value_with(lp, ends[starts[k] : starts[k + 1]], bounds)
        undo(lp.factor, lp.etas, etas)
        for line in range(len(lines)):
            for j in range(len(status)):
                lp.lines[line, j] = lines[line, j]
        for j in range(len(status)):
            lp.status[j] = status[j]
        for w in range(len(lp.suspects)):
            lp.suspects[w] = 0
        lp.objective[0] = objective
        lp.facts[WORK] += len(status)


def screened(lp: Any, moves: tuple[Indices, Indices], bounds: Vector, chosen: Indices) -> Vector:
    """The values of `screen`, for a `SparseLp` that has just been solved."""
    found = np.full(len(chosen), np.inf)
    if lp.has_factors:
        screen(lp.state, *moves, bounds.ravel(), chosen, (lp.state.lines[: UPPER + 1].copy(), lp.basis.copy()), found)
    return found
