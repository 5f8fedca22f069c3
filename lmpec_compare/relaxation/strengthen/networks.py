"""Flows that may be taken to be integer.

Take some variables that share their rows with no others, as a commodity's flows do. If those rows are a network's, and
every side and bound is a multiple of one unit, then under any pattern their LP has an optimum in multiples of that
unit. So the search may branch on them as on integers, although no point is required to be integer.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...model import values
from ...model.problem import Problem
from ...model.values import Indices, Matrix, Vector
from ..kkt import all_rows

# With more units than this in a side, a branching on them is no better than a cut anywhere.
_MOST_UNITS = 16
# A leader's budget may be far larger than the range of any one decision.
_MOST_UNITS_OF_A_BUDGET = 1000


class Network(NamedTuple):
    """With the rows `negated` taken negative, each column has at most one positive entry and one negative one."""

    columns: Indices
    unit: Fraction
    negated: Indices


def components(first: Indices, second: Indices, size: int) -> Indices:
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(size, size))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def _unit(sides: Vector, scales: Vector, most_units: int) -> Fraction | None:
    is_used = np.isfinite(sides) & (sides != 0)
    distinct = set(zip(np.abs(sides[is_used]).tolist(), scales[is_used].tolist()))
    if not 0 < len(distinct) <= 4 * most_units:
        return None
    numbers = [values.exact(side) / values.exact(scale) for side, scale in distinct]
    unit = Fraction(math.gcd(*(n.numerator for n in numbers)), math.lcm(*(n.denominator for n in numbers)))
    return unit if max(numbers) <= most_units * unit else None


def find_networks(problem: Problem, wanted: Indices) -> list[Network]:
    """The networks that hold any of the wanted columns of (x, y, λ)."""
    return _networks(problem, *all_rows(problem), wanted, is_of_the_leader=False)


def find_leader_networks(problem: Problem, wanted: Indices) -> list[Network]:
    """The same among the rows that have x alone. A column that is in none of them may be a network by itself."""
    matrix, lower, upper = all_rows(problem)
    is_own = np.diff(matrix[:, problem.n :].indptr) == 0
    rows, columns, entries = values.triplets(matrix)
    own = values.from_triplets(rows, columns, entries * is_own[rows], matrix.shape)
    return _networks(problem, own, lower, upper, wanted, is_of_the_leader=True)


def _networks(
    problem: Problem, matrix: Matrix, lower: Vector, upper: Vector, wanted: Indices, is_of_the_leader: bool
) -> list[Network]:
    (height, width), lengths = matrix.shape, np.diff(matrix.indptr)
    rows, columns, entries = values.triplets(matrix)
    part = components(columns, width + rows, width + height)
    scale = np.ones(height)
    scale[rows] = np.abs(entries)
    is_spoilt = np.zeros(width + height, dtype=bool)
    is_spoilt[part[columns[np.abs(entries) != scale[rows]]]] = is_spoilt[part[problem.integer_columns]] = True
    if is_spoilt[part[wanted]].all():
        return []
    # A row with one entry is a bound, and one with two, of which one is found nowhere else, only copies a variable.
    is_long = lengths[rows] > 1
    is_private = np.bincount(columns[is_long], minlength=width)[columns] == 1
    is_node = (lengths > 2) | ((lengths == 2) & (np.bincount(rows, is_private, height) == 0))
    rows, columns, entries = (array[is_node[rows]] for array in (rows, columns, entries))
    is_spoilt[part[:width][np.bincount(columns, minlength=width) > 2]] = True
    order = np.argsort(columns, kind="stable")
    is_arc = np.diff(columns[order]) == 0
    tail, head = order[:-1][is_arc], order[1:][is_arc]
    # Each row is here twice, as it is and negated. An arc joins the copies in which its entries have opposite signs.
    crossed = height * (entries[tail] * entries[head] > 0)
    first, second = (
        np.append(rows[tail], rows[tail] + height),
        np.append(rows[head] + crossed, rows[head] + height - crossed),
    )
    unscaled, negated = components(first, second, 2 * height).reshape(2, height)
    is_spoilt[part[width:][unscaled == negated]] = True
    box = np.vstack([problem.x_bounds, problem.y_bounds, np.zeros((len(problem.b), 2))])
    sides, scales = np.vstack([box, np.column_stack([lower, upper])]), np.append(np.ones(width), scale)
    networks, order = [], np.argsort(part, kind="stable")
    starts = part[order].searchsorted(np.arange(part.max() + 2))
    for label in np.unique(part[wanted][~is_spoilt[part[wanted]]]).tolist():
        inside = order[starts[label] : starts[label + 1]]
        own_rows = inside[inside >= width] - width
        if not (is_of_the_leader or is_node[own_rows].any()):
            continue
        most_units = _MOST_UNITS_OF_A_BUDGET if is_of_the_leader else _MOST_UNITS
        if unit := _unit(sides[inside].ravel(), scales[inside].repeat(2), most_units):
            networks.append(Network(inside[inside < width], unit, own_rows[(unscaled > negated)[own_rows]]))
    return networks
