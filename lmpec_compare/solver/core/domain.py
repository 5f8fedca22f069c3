"""The bounds of a search's variables at the node in hand, and what the rows imply of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...lp.factory import LpFactory
from ...lp.node_lp import NodeLp
from ...model.values import Indices, Matrix, Vector
from ...relaxation.bilevel.decisions import Decisions
from . import propagation
from .propagation import CHANGES, GIVEN, INTEGER, NO_CONFLICT, WORK, Lines, Trail

# With more entries than this, propagation in plain Python would take longer than the LPs that it spares.
_MOST_ENTRIES_IN_PYTHON = 2000


class Bounds(NamedTuple):
    """Where a box differs from the root's, by places in the flattened box."""

    places: Indices
    values: Vector


class Implication(NamedTuple):
    """The bounds that one side of a row gives, by places in the flattened box of the trail."""

    side: int
    places: Indices
    values: Vector


def _new_trail(matrix: Matrix, by_rows: Vector, by_columns: Vector, kind: Indices) -> Trail:
    rows, columns = (
        Lines(part.indptr.astype(np.uint32), part.indices.astype(np.uint32), entries)
        for part, entries in ((matrix, by_rows), (matrix.tocsc(), by_columns))
    )
    sides = 2 * matrix.shape[0]
    changes = 6 * len(kind)
    return Trail(
        box=np.repeat([[-np.inf], [np.inf]], len(kind), axis=1),
        kind=kind,
        rows=rows,
        columns=columns,
        queue=np.zeros(sides + 1, dtype=np.int64),
        is_queued=np.zeros(sides, dtype=np.int64),
        counts=np.zeros(WORK + 1, dtype=np.int64),
        places=np.zeros(changes, dtype=np.int64),
        bounds=np.zeros(changes),
        reasons=np.zeros(changes, dtype=np.int64),
    )


class Domain:
    """Variable j of `box` is column `columns[j]` of (CP)'s LP, counted in `units[j]` of the problem's units.

    The first `linking` of its `integers` are the decisions that a follower sees. With an `lp`, `box` is that LP's own.
    """

    def __init__(self, box: Vector, trail: Trail, factory: LpFactory, integers: Indices, lp: NodeLp | None) -> None:
        self.box = box
        self.root = box.copy()
        self.trail = trail
        self.integers = integers
        self.linking = 0
        self.columns: Indices = np.arange(box.shape[1])
        self.units: Vector = np.ones(box.shape[1])
        self._lp = lp
        self._propagate = propagation.propagate_afresh
        self._can_propagate = factory.is_compiled or lp is None or len(trail.rows.at) <= _MOST_ENTRIES_IN_PYTHON
        if factory.is_compiled:
            from .compiled import propagate_afresh

            self._propagate = propagate_afresh

    @classmethod
    def of_an_lp(cls, lp: NodeLp, factory: LpFactory, integers: Indices) -> "Domain":
        kind = np.zeros(len(lp.lower), dtype=np.int64)
        kind[integers] = INTEGER
        return cls(lp.box, _new_trail(lp.matrix, lp.row_entries, lp.column_entries, kind), factory, integers, lp)

    @classmethod
    def of_decisions(cls, decisions: Decisions, factory: LpFactory) -> "Domain":
        """Under the leader's own rows, each of which has only an upper side here."""
        matrix, limits = decisions.rows
        count = len(decisions.columns)
        kind = np.zeros(count + len(limits), dtype=np.int64)
        kind[:count] = INTEGER
        trail = _new_trail(matrix, matrix.data, matrix.tocsc().data, kind)
        trail.box[1, count:] = limits
        domain = cls(decisions.root.copy(), trail, factory, np.arange(count), None)
        domain.linking = decisions.linking
        domain.columns = decisions.columns
        domain.units = decisions.steps
        return domain

    def tighten(self, variable: int, is_upper: bool, at: float) -> bool:
        """Tighten one bound. False if no value is left."""
        if self._lp:
            return self._lp.tighten(variable, is_upper, at)
        low, high = self.box[:, variable].tolist()
        self.box[int(is_upper), variable] = min(at, high) if is_upper else max(at, low)
        return bool(at >= low if is_upper else at <= high)

    def bounds(self, box: Vector | None = None) -> Bounds:
        flat = (self.box if box is None else box).ravel()
        places = (flat != self.root.ravel()).nonzero()[0].astype(np.int32)
        return Bounds(places, flat[places])

    def restore(self, bounds: Bounds) -> None:
        self.box[:] = self.root
        self.box.ravel()[bounds.places] = bounds.values

    def propagate(self, box: Vector) -> int:
        """Tighten the integers of this box in place. Gives a side that cannot be met, or NO_CONFLICT."""
        if not self._can_propagate:
            return NO_CONFLICT
        own = self.trail.box[:, : box.shape[1]]
        own[:] = box
        conflict = self._propagate(self.trail)
        box[:] = own
        return conflict

    @property
    def has_implied(self) -> bool:
        """The last propagation has moved a bound."""
        changes = self.trail.counts[CHANGES]
        return bool(changes and self.trail.reasons[changes - 1] != GIVEN)

    def implications(self) -> Iterator[Implication]:
        """Those of the last call of `propagate`. Each rests only on the ones before it."""
        trail = self.trail
        reasons = trail.reasons[: trail.counts[CHANGES]]
        starts = np.flatnonzero(np.diff(reasons, prepend=GIVEN)).tolist() if len(reasons) else []
        for start, stop in zip(starts, [*starts[1:], len(reasons)]):
            yield Implication(int(reasons[start]), trail.places[start:stop].copy(), trail.bounds[start:stop].copy())

    def premises(self, side: int) -> Indices:
        """The places of the bounds on which the implications of this side rest, with its own bound last."""
        rows, size = self.trail.rows, len(self.trail.kind)
        i, is_upper = divmod(side, 2)
        span = slice(rows.start[i], rows.start[i + 1])
        entries = rows.entry[span] if is_upper else -rows.entry[span]
        own = len(self.trail.columns.start) - 1 + i
        return np.append((rows.at[span] + size * (entries < 0))[entries != 0], own + size * is_upper)
