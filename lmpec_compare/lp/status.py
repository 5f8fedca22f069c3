"""How the solve of an LP can end."""

from enum import Enum

from ..runtime.clock import Unfinished


class LpStatus(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    # Its value is at least the cutoff that it was given.
    CUT_OFF = "cut off"


class LpFailure(Unfinished):
    """The simplex method gave no status that can be trusted."""
