"""Rows at the end of an LP whose entries are written over, so that a cut comes and goes with no new matrix."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...lp.basis import BASIC
from ...lp.node_lp import NodeLp
from ...model.values import Indices, Matrix, Vector
from ..follower.follower import Response


class Source(NamedTuple):
    """A response, for one part of the follower."""

    response: Response
    part: int


class ValueCut(NamedTuple):
    """entries·z[support] <= upper, in the LP's units. It says that the follower does as well as with its source."""

    entries: Vector
    upper: float
    source: Source


def empty_rows(count: int, support: Indices, width: int) -> Matrix:
    """With a zero in each place that a cut may use. `support` is in ascending order."""
    starts = np.arange(count + 1) * len(support)
    return sparse.csr_array((np.zeros(starts[-1]), np.tile(support, count), starts), shape=(count, width))


class CutRows:
    def __init__(self, lp: NodeLp, count: int, support: Indices) -> None:
        self.lp = lp
        self.support = support
        self.cuts: tuple[ValueCut | None, ...] = (None,) * count
        # As a variable of the LP.
        self.first = len(lp.lower) - count

    def _write(self, slot: int, cut: ValueCut | None) -> None:
        lp, variable = self.lp, self.first + slot
        lp.set_row(variable - lp.width, 0.0 if cut is None else cut.entries)
        lp.upper[variable] = math.inf if cut is None else cut.upper

    def load(self, cuts: tuple[ValueCut | None, ...]) -> None:
        """Those of another node, each in the row that its basis knows it by."""
        if cuts is not self.cuts:
            for slot, (old, new) in enumerate(zip(self.cuts, cuts)):
                if old is not new:
                    self._write(slot, new)
            self.cuts = cuts

    def add(self, cut: ValueCut, taken: Sequence[int] = ()) -> int | None:
        """In the place of the slackest that is not `taken`. Gives its slot, or None if every cut is tight."""
        lp, first = self.lp, self.first
        slack = np.where(lp.basis[first:] == BASIC, lp.upper[first:] - lp.values[first:], -math.inf)
        slack[list(taken)] = -math.inf
        if not len(slack) or slack[slot := int(slack.argmax())] == -math.inf:
            return None
        self._write(slot, cut)
        self.cuts = (*self.cuts[:slot], cut, *self.cuts[slot + 1 :])
        return slot
