"""Which simplex method stands behind a `NodeLp`."""

from ..runtime.clock import Clock
from .data import FramedRows, LpData
from .highs_node import HighsLp
from .node_lp import NodeLp


class LpFactory:
    """Makes the LPs of one search, on our compiled simplex method or else on HiGHS, and adds up their work."""

    def __init__(self, clock: Clock, is_compiled: bool = False) -> None:
        self.clock = clock
        self.is_compiled = is_compiled
        # What Python and other solvers have spent beside these LPs, in the work of a `NodeLp`.
        self.other_work = 0
        self._made: list[NodeLp] = []

    def another(self) -> "LpFactory":
        """One of the same kind, whose work is counted apart."""
        return LpFactory(self.clock, self.is_compiled)

    @property
    def engine(self) -> str:
        return "sparse" if self.is_compiled else "HiGHS"

    @property
    def work(self) -> int:
        return self.other_work + sum([lp.work for lp in self._made])

    @property
    def pivots(self) -> int:
        return sum(lp.pivots for lp in self._made)

    def new_lp(self, data: LpData, framed: FramedRows | None = None, is_rescued: bool = False) -> NodeLp:
        """One that `is_rescued` falls back on HiGHS, for a search that no other could stand in for."""
        kind: type[NodeLp] = HighsLp
        if self.is_compiled:
            from .rescued import RescuedLp
            from .sparse.lp import SparseLp

            kind = RescuedLp if is_rescued else SparseLp
        self._made.append(kind(data, framed, self.clock))
        return self._made[-1]
