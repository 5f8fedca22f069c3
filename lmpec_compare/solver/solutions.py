"""The points that a run has found, which all of its searches and heuristics share."""

import math
from collections import deque

from ..lp.tolerances import ARITHMETIC
from .incumbent import Incumbent

_MOST_EARLIER = 50


class SolutionPool:
    """`threshold` is the bound from which a node cannot beat the best point by the relative `gap`."""

    def __init__(self, gap: float) -> None:
        self._gap = max(gap, ARITHMETIC)
        # A point is checked only at the end, and one that fails there must not cost those before it.
        self._earlier: deque[Incumbent] = deque(maxlen=_MOST_EARLIER)
        self.replace_best(Incumbent())

    def offer(self, found: Incumbent) -> None:
        if found.value < self.best.value:
            self._earlier.append(self.best)
            self.replace_best(found)

    def replace_best(self, found: Incumbent) -> None:
        self.best: Incumbent = found
        room = self._gap * (abs(found.value) + 1) if math.isfinite(found.value) else 0.0
        self.threshold = found.value - room

    def drop_best(self) -> bool:
        """Go back to the point before it. False if there is none."""
        self.replace_best(self._earlier.pop() if self._earlier else Incumbent())
        return self.best.pattern is not None
