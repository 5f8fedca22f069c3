"""`tuned-tree` as one of the methods that are compared."""

from ..solver.solve import solve, warm_up

__all__ = ["solve", "warm_up"]
