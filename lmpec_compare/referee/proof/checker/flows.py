"""What it costs at most to ease a row of a follower that is a network."""

from typing import Any

from .algebra import Number, Terms
from .reading import Rejected
from .system import System


class Flows:
    """A follower whose rows with several y are the nodes of a network. Their activities are arcs to a root, None."""

    def __init__(self, system: System, cost: Terms, negated: set[int]) -> None:
        n = system.sizes["x"]
        # By variable, its tail and its head. By row of C(x), its variable and the way in which that eases the row.
        ends: dict[Any, list[Any]] = {k: [None, None] for k in range(n, system.first_multiplier)}
        self.eases: dict[int, tuple[Any, int]] = {}
        for j, row in enumerate(system.inner):
            sign = -1 if j in negated else 1
            node = frozenset((k, sign * entry) for k, entry in row.terms.items() if k >= n)
            if len(node) == 1:
                ((k, entry),) = node
                self.eases[j] = k, 1 if sign * entry > 0 else -1
            elif node:
                self.eases[j] = node, sign
                ends[node] = [node, None]
                for k, entry in node:
                    if abs(entry) != 1 or ends[k][entry > 0] not in (None, node):
                        raise Rejected(f"prices: the follower is no network at variable {k}")
                    ends[k][entry > 0] = node
        fixed = {variable for j, (variable, _) in self.eases.items() if system.inner[j].upper is not None}
        self.arcs = {
            (variable, way): (*both[::way], way * cost.get(variable, 0))
            for variable, both in ends.items()
            for way in (1, -1)
            if variable not in fixed
        }
        bounded = {(variable, -way) for variable, way in self.eases.values()}
        self.free_arcs = [arc for key, arc in self.arcs.items() if key not in bounded]
        self.longest = sum(max(entry, -entry) for entry in cost.values())
        self.node_count = len(ends) - system.sizes["y"] + 1

    def _paths(self, target: Any, arcs: list[Any], better: Any, most: dict[Any, Number]) -> dict[Any, Number]:
        """From each node that has a way to the target, the best cost. No node's exceeds its entry in `most`."""
        lengths: dict[Any, Number] = {target: 0}
        for _ in range(self.node_count):
            before = lengths.copy()
            for tail, head, cost in arcs:
                if head in before and tail != target:
                    length = min(cost + before[head], most.get(tail, cost + before[head]))
                    lengths[tail] = better(length, lengths.get(tail, length))
            if lengths == before:
                break
        return lengths

    def price(self, j: int) -> Number:
        """If any y is feasible, one that breaks this row can ease it at this cost a unit, and strain no other."""
        if self.eases.get(j) not in self.arcs:
            raise Rejected(f"prices: row {j} of C(x) is no inequality that has a y")
        target, start, cost = self.arcs[self.eases[j]]
        cheapest = self._paths(target, self.free_arcs, min, {})
        arcs = [arc for arc in self.arcs.values() if arc[1] != start]
        most = {tail: min(cheapest.get(tail, self.longest), self.longest) for tail, _, _ in arcs}
        return max(cost + self._paths(target, arcs, max, most).get(start, -cost), 0)
