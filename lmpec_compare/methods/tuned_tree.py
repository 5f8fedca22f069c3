"""`tuned-tree` as one of the methods that are compared."""

from ..solver.portfolio import warm_up
from ..solver.solve import solve
from ..solver.worst_cases import by_worst_cases

__all__ = ["by_worst_cases", "solve", "warm_up"]
