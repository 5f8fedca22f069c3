"""Which simplex method stands behind a `NodeLp`."""

from ..runtime.clock import Clock
from .data import FramedRows, LpData
from .highs_node import HighsLp
from .node_lp import NodeLp


def new_node_lp(data: LpData, framed: FramedRows | None, clock: Clock, is_compiled: bool) -> NodeLp:
    if not is_compiled:
        return HighsLp(data, framed, clock)
    from .sparse.lp import SparseLp

    return SparseLp(data, framed, clock)


def new_rescued_lp(data: LpData, clock: Clock, is_compiled: bool) -> NodeLp:
    """The same with no frame, and with HiGHS to fall back on."""
    if not is_compiled:
        return HighsLp(data, None, clock)
    from .rescued import RescuedLp

    return RescuedLp(data, None, clock)
