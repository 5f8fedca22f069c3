"""The loop that the paper's two algorithms share: the family Γ, the choice of the least bound, and deletion."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from ...model.result import Result
from ...runtime.clock import Unfinished
from ...solver.run import Run, Unbounded


class Node(Protocol):
    @property
    def beta(self) -> float: ...


N = TypeVar("N", bound=Node)


def branch_and_bound(
    run: Run,
    start: Callable[[], list[N]],
    split: Callable[[N], tuple[list[N], dict[str, Any]]],
    default_iterations: float = math.inf,
) -> Result:
    """`start` gives Γ₁ and `split` a node's children. Both offer the feasible points that they find to `run`."""
    family: list[tuple[float, int, N]] = []
    ages = itertools.count()
    least_deleted = math.inf
    beta = -math.inf

    def admit(nodes: list[N]) -> float:
        """Form Γ_{k+1} and give the bound over everything. The least node alone decides whether any is kept."""
        nonlocal least_deleted
        for node in nodes:
            if run.keeps(node.beta):
                # Ties go to the oldest node. Among unbounded ones only depth makes progress, so to the newest.
                heapq.heappush(family, (node.beta, next(ages) * (-1 if node.beta == -math.inf else 1), node))
            else:
                least_deleted = min(least_deleted, node.beta)
        if family and not run.keeps(family[0][0]):
            least_deleted = min(least_deleted, family[0][0])
            family.clear()
        return min(family[0][0] if family else math.inf, least_deleted)

    try:
        beta = admit(start())
        run.report(beta)
        while family:
            run.check_limits(default_iterations)
            run.iterations += 1
            children, details = split(heapq.heappop(family)[2])
            beta = admit(children)
            run.report(beta, details)
    except Unbounded:
        return run.conclude(-math.inf)
    except Unfinished as limit:
        return run.conclude(beta, limit)
    return run.conclude(beta)
