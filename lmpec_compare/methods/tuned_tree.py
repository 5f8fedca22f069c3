"""`tuned-tree` as one of the methods that are compared."""

from ..solver.portfolio import warm_up
from ..solver.solve import solve

__all__ = ["solve", "warm_up"]
