"""The bounds that single rows put on integers, each with its row, so that a certificate can state them as limits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...lp.node_lp import NodeLp
from ...model.values import Indices, Vector, triplets

# Far more than floating point can lose in a row, as a share of its terms.
_MARGIN = 1e-9
_LARGEST = 1e9


class Limits(NamedTuple):
    """New ends of integer columns: the upper one where `is_upper`. With no column, the row cannot be met at all."""

    row: int
    # That of the row's multiplier: 1 for its lower side.
    sign: int
    columns: Indices
    is_upper: Indices
    ends: Vector


class BoundTightener:
    def __init__(self, lp: NodeLp, integers: Indices, first_free_row: int) -> None:
        """The rows from `first_free_row` on may get an upper side later."""
        self.lp = lp
        rows, columns, _ = triplets(lp.matrix)
        has_side = np.isfinite(lp.box[:, lp.width :])
        has_side[1, first_free_row:] = True
        self._is_upper, self._row = np.nonzero(has_side)
        is_upper, self._entry = np.nonzero(has_side[:, rows])
        self._side = (np.cumsum(has_side.ravel()) - 1).reshape(has_side.shape)[is_upper, rows[self._entry]]
        self._sign = 2.0 * is_upper - 1
        self._column = columns[self._entry]
        self._is_whole = np.isin(np.arange(lp.width), integers)

    def limits(self) -> Iterator[Limits]:
        """What each row implies alone at the LP's present bounds, from as few rows as is easy."""
        lp = self.lp
        side = self._side
        column = self._column
        count = len(self._row)
        entries = self._sign * lp.row_entries[self._entry]
        near = lp.box.ravel()[column + len(lp.lower) * (entries < 0)]
        sides = lp.box[self._is_upper, lp.width + self._row] * (2 * self._is_upper - 1)
        with np.errstate(invalid="ignore"):
            terms = np.where(entries != 0, entries * near, 0.0)
            room = sides - np.bincount(side, terms, count)
            room += _MARGIN * (np.bincount(side, np.abs(terms), count) + np.abs(sides) + 1)
            if len(unmet := np.flatnonzero(room < 0)):
                none = np.zeros(0, dtype=np.int64)
                yield self._of(int(unmet[0]), none, none, np.zeros(0))
                return
            widths = np.where(self._is_whole, (lp.upper - lp.lower)[: lp.width], 0.0)
            tight = np.flatnonzero(np.abs(entries) * widths[column] > room[side])
        steps = np.floor(room[side[tight]] / np.abs(entries[tight]) * (1 + _MARGIN))
        is_useful = steps < np.minimum(widths[column[tight]], _LARGEST)
        tight, steps = tight[is_useful], steps[is_useful]
        is_upper = (entries[tight] > 0).astype(np.int64)
        places = 2 * column[tight] + is_upper
        order = np.lexsort((side[tight], -np.bincount(side[tight])[side[tight]], steps, places))
        best = order[np.unique(places[order], return_index=True)[1]]
        ends = near[tight] + steps * (2 * is_upper - 1)
        for one in np.unique(side[tight[best]]).tolist():
            own = best[side[tight[best]] == one]
            yield self._of(one, column[tight[own]], is_upper[own], ends[own])

    def _of(self, side: int, columns: Indices, is_upper: Indices, ends: Vector) -> Limits:
        return Limits(int(self._row[side]), 1 - 2 * int(self._is_upper[side]), columns, is_upper, ends)
