"""What the searches and the heuristics ask of a follower that sees only integer decisions."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

from ...lp.factory import LpFactory
from ...model.values import Vector
from ...relaxation.bilevel.decisions import Decisions
from ...relaxation.bilevel.follower import FollowerLp
from ..core.domain import Domain
from ..core.propagation import NO_CONFLICT
from ..run import Run

_BYTES_OF_A_PLAN = 100


@dataclass(frozen=True, eq=False, slots=True)
class Response:
    """The follower's value in the problem's units, and all variables of its LP in that LP's."""

    value: float
    variables: Vector


class Follower(ABC):
    # The work that a search does before its heuristics may ask for responses.
    work_before_heuristics = 0

    def __init__(self, run: Run, decisions: Decisions, data: FollowerLp, factory: LpFactory) -> None:
        self.run = run
        self.decisions = decisions
        self.data = data
        self.factory = factory
        self._tried: set[bytes] = set()

    @abstractmethod
    def best_response(self, box: Vector) -> Response | None:
        """The best that no plan in the box blocks, if there is one."""

    @abstractmethod
    def _evaluate(self, plan: Vector) -> None:
        """Offer the leader's best point among the follower's best responses to this plan."""

    def try_plan(self, plan: Vector) -> bool:
        """Offer the best point of a plan. False if that has been done before."""
        key = (plan[0, : self.decisions.linking] + 0.0).tobytes()
        if key in self._tried:
            return False
        self._evaluate(plan)
        if len(self._tried) * (len(key) + _BYTES_OF_A_PLAN) > self.run.tuning.open_bytes // 2:
            self._tried.clear()
        self._tried.add(key)
        return True

    def improves(self, plan: Vector) -> bool:
        """The same, but true only if that gives a better point."""
        before = self.run.incumbent_value
        return self.try_plan(plan) and self.run.incumbent_value < before

    @cached_property
    def domain(self) -> Domain:
        return Domain.of_decisions(self.decisions, self.factory)

    def tightened(self, box: Vector) -> Vector | None:
        """What the leader's own rows leave of a box of decisions, if they leave anything."""
        box = box.copy()
        return box if self.domain.propagate(box) == NO_CONFLICT else None
