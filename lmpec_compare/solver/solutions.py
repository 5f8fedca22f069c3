"""The points that a run has found, which all of its searches and heuristics share."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ..lp.tolerances import ARITHMETIC
from ..model.values import Indices
from .incumbent import Incumbent

_MOST_EARLIER = 50


class SolutionPool:
    """`threshold` is the bound from which a node cannot beat the best point by the relative `gap`."""

    def __init__(self, gap: float) -> None:
        self._gap = max(gap, ARITHMETIC)
        # A point is checked only at the end, and one that fails there must not cost those before it.
        self._earlier: deque[Incumbent] = deque(maxlen=_MOST_EARLIER)
        self.replace_best(Incumbent())

    def has_room_for(self, value: float) -> bool:
        return value < self.best.value

    def offer(self, found: Incumbent) -> None:
        if found.value < self.best.value:
            self._earlier.append(self.best)
            self.replace_best(found)

    def replace_best(self, found: Incumbent) -> None:
        self.best: Incumbent = found
        self.threshold = self._below(found.value)

    def _below(self, value: float) -> float:
        return value - self._gap * (abs(value) + 1) if math.isfinite(value) else value

    def drop_best(self) -> bool:
        """Go back to the point before it. False if there is none."""
        self.replace_best(self._earlier.pop() if self._earlier else Incumbent())
        return self.best.pattern is not None


class Ranking(NamedTuple):
    """The best `size` values of these integer columns are wanted.

    `worth` gives a point's true value, where that may be worse than the one that a search finds for it.
    """

    size: int
    columns: Indices
    worth: Callable[[Incumbent], float] | None = None


class RankedPool(SolutionPool):
    """Its threshold is that of the last in the ranking, which only a search that settles each plan can complete."""

    def __init__(self, gap: float, ranking: Ranking, integers: Indices) -> None:
        self.ranking = ranking
        self.is_complete = False
        self._places = (integers == ranking.columns[:, None]).argmax(axis=1)
        self._values: dict[tuple[float, ...], float] = {}
        self._judged: set[tuple[float, ...]] = set()
        super().__init__(gap)

    @property
    def decisions(self) -> list[tuple[float, ...]]:
        return sorted(self._values, key=self._values.__getitem__)[: self.ranking.size]

    def has_room_for(self, value: float) -> bool:
        return value < max(self.threshold, self.best.value)

    def offer(self, found: Incumbent) -> None:
        if found.integer_values is None or not self.has_room_for(found.value):
            return
        decision = tuple(found.integer_values[self._places].tolist())
        if decision in self._judged:
            return
        if self.ranking.worth:
            found = found._replace(value=self.ranking.worth(found))
            self._judged.add(decision)
        if found.value < self._values.get(decision, math.inf):
            self._values[decision] = found.value
            self._values = {each: self._values[each] for each in self.decisions}
            super().offer(found)
            self.replace_best(self.best)

    def replace_best(self, found: Incumbent) -> None:
        self.best = found
        is_full = len(self._values) == self.ranking.size
        last = max(self._values.values()) if is_full else math.inf
        self.threshold = self._below(found.value if found.value == -math.inf else last)
