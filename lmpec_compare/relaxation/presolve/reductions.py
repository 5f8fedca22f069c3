"""A smaller LP with the same pairs, and the way back.

Every variable of the original, column or row, is kept as an affine function of the remaining columns. Variables whose
functions are multiples of each other form a class with one pair of bounds; that merges an equality that was typed as
two rows, and folds a row with one entry into its column. A class whose bounds meet is an equation, and eliminates a
column where that adds few entries. A class with no bound is dropped.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...lp.basis import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, Basis
from ...lp.tolerances import ARITHMETIC
from ...model.values import Flags, Indices, Matrix, Vector, triplets
from ..kkt import Kkt
from .dominance import merge_parallel_columns, parallel_rows, split_absolute_values

_MOST_ROUNDS = 12
# A round is made only if it eliminates this share of the columns.
_WORTH_A_ROUND = 0.03
_LEAST_PIVOT = 1e-2
_MOST_FILL = 4


class _Classes(NamedTuple):
    """Variable j is scale[j]·(variable carrier[j] less its constant) + its own constant. Bounds are by carrier."""

    carrier: Indices
    scale: Vector
    lower: Vector
    upper: Vector


@dataclass(frozen=True, eq=False)
class Presolved:
    """Variable j of the original is scale[j]·variable place[j] + constant[j], unless place[j] is -1."""

    kkt: Kkt
    place: Indices
    scale: Vector
    constant: Vector
    # By variable of `kkt`: the original one that it is named after. And the equations that eliminated a column.
    carrier: Indices
    pivots: Indices

    @cached_property
    def _class_members(self) -> tuple[Indices, Indices]:
        """The variables that are alone in their class and rise with it; and all others by class, its carrier first."""
        placed = np.flatnonzero(self.place >= 0)
        is_alone = (np.bincount(self.place[placed])[self.place[placed]] == 1) & (self.scale[placed] > 0)
        others = placed[~is_alone]
        return placed[is_alone], others[np.lexsort((others != self.carrier[self.place[others]], self.place[others]))]

    def original_basis(self, basis: Basis, lower: Vector, upper: Vector, knows_sides: bool = True) -> Basis:
        """Within each class, the variable that rests is the one whose bound in the original box is the tightest.

        Unless the basis `knows_sides` from which fixed variables are pressed, one that is fixed itself comes first.
        """
        alone, others = self._class_members
        original = np.full(len(self.place), BASIC, dtype=np.int8)
        original[alone] = basis[self.place[alone]]
        original[self.pivots] = AT_LOWER
        resting = others[basis[self.place[others]] != BASIC]
        if not len(resting):
            return original
        place, scale = self.place[resting], self.scale[resting]
        status = basis[place]
        at_upper = status == AT_UPPER
        own_upper = at_upper == (scale > 0)
        low, high = lower[resting], upper[resting]
        ends = (np.where(own_upper, high, low) - self.constant[resting]) / scale
        order = np.lexsort((np.where(at_upper, ends, -ends), (low < high) | knows_sides, place))
        is_first = np.ones(len(order), dtype=bool)
        is_first[1:] = place[1:] > place[:-1]
        chosen = order[is_first]
        sides = np.where(own_upper[chosen], AT_UPPER, AT_LOWER)
        original[resting[chosen]] = np.where(status[chosen] == AT_ZERO, AT_ZERO, sides)
        return original


def unchanged(kkt: Kkt) -> Presolved:
    size = len(kkt.lower)
    return Presolved(kkt, np.arange(size), np.ones(size), np.zeros(size), np.arange(size), np.zeros(0, dtype=np.int64))


def presolve(kkt: Kkt, kept: Indices) -> Presolved:
    """`kkt` is scaled. The kept columns and the integers stay columns."""
    kept = np.union1d(kept, kkt.integers)
    simpler, swap = split_absolute_values(merge_parallel_columns(kkt, kept), kept)
    found = _eliminate(simpler, kept)
    if found is None:
        return unchanged(kkt)
    by_variable = found.place[swap], found.scale[swap], found.constant[swap]
    return Presolved(found.kkt, *by_variable, swap[found.carrier], swap[found.pivots])


def _eliminate(kkt: Kkt, kept: Indices) -> Presolved | None:
    width, size = kkt.width, len(kkt.lower)
    functions = sparse.vstack([sparse.eye_array(width), kkt.matrix, kkt.cost[None, :]], format="csr")
    constant = np.zeros(size + 1)
    columns = np.arange(width)
    pivots = [np.zeros(0, dtype=np.int64)]
    is_kept = np.zeros(size + 1, dtype=bool)
    is_kept[np.append(kept, size)] = True
    lower, upper = np.append(kkt.lower, -np.inf), np.append(kkt.upper, np.inf)
    for done in range(_MOST_ROUNDS + 1):
        if (found := _classes(functions, constant, lower, upper, columns, is_kept)) is None:
            return None
        classes = found
        is_bounded = np.isfinite(classes.lower) | np.isfinite(classes.upper)
        rows, at = _choose_pivots(functions, classes, is_bounded, columns, is_kept)
        if done == _MOST_ROUNDS or len(rows) == len(columns) or len(rows) <= _WORTH_A_ROUND * len(columns):
            break
        functions, moved = _substitute(functions, rows, at, classes.lower[rows])
        constant, columns = constant + moved, np.delete(columns, at)
        pivots.append(_holders(classes, rows, lower, upper))
    is_row = (is_bounded & (np.diff(functions.indptr) > 0)) | is_kept
    is_row[classes.carrier[kkt.member]] = True
    is_row[columns] = is_row[size] = False
    # The node solvers need a row.
    if not is_row.any():
        return None
    return _assemble(kkt, functions, constant, classes, columns, np.flatnonzero(is_row), np.concatenate(pivots))


def _classes(
    functions: Matrix, constant: Vector, lower: Vector, upper: Vector, columns: Indices, is_kept: Flags
) -> _Classes | None:
    """None if some bounds cross, which is left for the LP to find."""
    size, lengths = len(constant), np.diff(functions.indptr)
    is_apart = is_kept.copy()
    is_apart[columns] = False
    order, starts, first = parallel_rows(functions, is_apart)
    # A class is named after its column, or else after its first variable.
    rank = size + np.arange(size)
    rank[columns] = columns
    carrier = np.empty(size, dtype=np.int64)
    carrier[order] = (np.minimum.reduceat(rank[order], np.flatnonzero(starts)) % size)[np.cumsum(starts) - 1]
    scale = first / first[carrier]
    ends = (np.stack([lower, upper]) - constant) / scale
    low, high = np.full(size, -np.inf), np.full(size, np.inf)
    np.maximum.at(low, carrier, np.where(scale > 0, ends[0], ends[1]))
    np.minimum.at(high, carrier, np.where(scale > 0, ends[1], ends[0]))
    is_empty = (lengths == 0) & (carrier == np.arange(size)) & ~is_apart
    low[is_empty], high[is_empty] = np.maximum(low[is_empty], 0.0), np.minimum(high[is_empty], 0.0)
    room = ARITHMETIC * (1 + np.minimum(np.abs(low), np.abs(high)).clip(max=1e300))
    if (low - high > room).any():
        return None
    meet = high - low <= room
    low[is_empty] = 0.0
    high[meet] = low[meet]
    return _Classes(carrier, scale, low, high)


def _choose_pivots(
    functions: Matrix, classes: _Classes, is_bounded: Flags, columns: Indices, is_kept: Flags
) -> tuple[Indices, Indices]:
    """Equations and a column for each, such that no equation has another's column."""
    lengths = np.diff(functions.indptr)
    rows, at, entries = triplets(functions)
    counts = np.bincount(at[is_bounded[rows] & (lengths[rows] > 1)], minlength=len(columns))
    inside = (classes.lower == classes.upper)[rows]
    rows = rows[inside]
    at = at[inside]
    sizes = np.abs(entries[inside])
    largest = np.zeros(len(lengths))
    np.maximum.at(largest, rows, sizes)
    length = lengths[rows]
    count = counts[at]
    is_free = ~is_bounded[columns[at]]
    fill = (length - 2) * (count - 1) - is_free * length
    is_cheap = (length <= 2) | (count == 1) | (is_free & (fill <= _MOST_FILL))
    allowed = np.flatnonzero(is_cheap & (sizes >= _LEAST_PIVOT * largest[rows]) & ~is_kept[columns[at]])
    # A column that few equations have clashes with few. Further ties are shuffled, so that a chain of equations loses a
    # share of its links in each round.
    order = allowed[np.lexsort((rows[allowed] * 0.6180339887 % 1, count[allowed] > _MOST_FILL, fill[allowed]))]
    best = np.sort(np.unique(rows[order], return_index=True)[1])
    chosen = order[best]
    never = len(chosen)
    by_row, by_column = np.full(len(lengths), never), np.full(len(columns), never)
    by_row[rows[chosen]] = np.arange(never)
    np.minimum.at(by_column, at[chosen], np.arange(never))
    clash = (by_row[rows] != by_column[at]) & (np.maximum(by_row[rows], by_column[at]) < never)
    chosen = np.delete(chosen, np.maximum(by_row[rows], by_column[at])[clash])
    return rows[chosen], at[chosen]


def _substitute(functions: Matrix, equations: Indices, at: Indices, sides: Vector) -> tuple[Matrix, Vector]:
    """The functions without these columns, and what their constants gain."""
    width = functions.shape[1]
    rows, columns, entries = triplets(functions[equations])
    is_pivot = columns == at[rows]
    pivot, stays = entries[is_pivot], np.delete(np.arange(width), at)
    new = np.zeros(width, dtype=np.int64)
    new[stays] = np.arange(len(stays))
    rows = rows[~is_pivot]
    columns = columns[~is_pivot]
    entries = entries[~is_pivot]
    change = sparse.csr_array(
        (
            np.append(np.ones(len(stays)), -entries / pivot[rows]),
            (np.append(stays, at[rows]), new[np.append(stays, columns)]),
        ),
        shape=(width, len(stays)),
    )
    values = np.zeros(width)
    values[at] = sides / pivot
    after = functions @ change
    # What is left of terms that cancel is rounding.
    after = sparse.csr_array(after.multiply(abs(after) > 1e-13 * (abs(functions) @ abs(change))))
    return after, functions @ values


def _holders(classes: _Classes, equations: Indices, lower: Vector, upper: Vector) -> Indices:
    """For each of these classes, a variable of it that is fixed, or at least bounded."""
    holder = np.arange(len(lower))
    for is_fit in (np.isfinite(lower) | np.isfinite(upper), lower == upper):
        holder[classes.carrier[is_fit]] = np.flatnonzero(is_fit)
    return holder[equations]


def _assemble(
    kkt: Kkt, functions: Matrix, constant: Vector, classes: _Classes, columns: Indices, rows: Indices, pivots: Indices
) -> Presolved:
    carrier = np.concatenate([columns, rows])
    place = np.full(len(constant), -1)
    place[carrier] = np.arange(len(carrier))
    place = place[classes.carrier]
    scale = classes.scale[kkt.member]
    member, origin = place[kkt.member], (kkt.origin - constant[kkt.member]) / scale
    lower = classes.lower[carrier]
    upper = classes.upper[carrier]
    direction = kkt.direction * scale
    end = np.where(direction > 0, lower[member], upper[member])
    reduced = replace(
        kkt,
        matrix=functions[rows],
        cost=functions[[-1]].toarray()[0],
        cost_shift=float(constant[-1]),
        lower=lower,
        upper=upper,
        member=member,
        origin=np.where(np.abs(origin - end) <= ARITHMETIC * (1 + np.abs(origin)), end, origin),
        direction=direction,
        integers=place[kkt.integers],
        unit=kkt.unit[carrier],
    )
    return Presolved(reduced, place[:-1], classes.scale[:-1], constant[:-1], carrier, pivots)
