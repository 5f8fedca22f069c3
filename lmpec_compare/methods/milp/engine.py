"""What an adapter is asked and what it answers."""

import math
import re
from collections.abc import Iterable, Iterator
from enum import Enum
from typing import NamedTuple, Protocol, TypeVar

from ...model.values import Vector
from ...runtime.clock import Clock, LimitReached
from .model import Model

T = TypeVar("T")
_ITEMS_PER_CHECK = 512
SCIP_INFINITY = 1e20


class Outcome(Enum):
    OPTIMAL = "optimal"
    # Engines confuse the two, so no adapter tells them apart and the driver settles it.
    INFEASIBLE_OR_UNBOUNDED = "infeasible or unbounded"
    LIMIT = "limit"
    FAILED = "failed"


class Answer(NamedTuple):
    """`bound` includes the model's offset. `nodes` is None where the engine does not tell."""

    outcome: Outcome
    columns: Vector | None = None
    bound: float = -math.inf
    message: str = ""
    nodes: int | None = None


class Settings(NamedTuple):
    """`strict` asks for the engine's tightest integrality tolerance."""

    seconds: float
    gap: float
    strict: bool = False


class Handover:
    """Keeps the building of a library's model within the time limit.

    The library then copies the model to its engine and the answer back, which no limit counts and nothing can stop.
    That takes up to `copying` times as long as our own building did.
    """

    def __init__(self, seconds: float, copying: float) -> None:
        self._clock, self._copying = Clock(seconds), copying

    def seconds_left(self) -> float:
        """The limit for the engine."""
        left = self._clock.limit - (1 + self._copying) * self._clock.elapsed
        if left <= 0:
            raise LimitReached("too little of the time limit was left to hand the model to the engine")
        return left

    def paced(self, items: Iterable[T]) -> Iterator[T]:
        for count, item in enumerate(items, 1):
            if count % _ITEMS_PER_CHECK == 0:
                self.seconds_left()
            yield item


def bound_within(value: float, gap: float) -> float:
    """All that "optimal" proves, from an engine that may stop at this gap and does not report its bound."""
    return value - gap * max(abs(value), 1.0)


def last_count(pattern: str, log: str) -> int | None:
    """The number that the pattern's one group matches last in an engine's log."""
    found = re.findall(pattern, log, re.MULTILINE)
    return int(found[-1]) if found else None


class Unsupported(Exception):
    """This engine cannot be trusted with this model; the message says why."""


class Engine(Protocol):
    name: str
    version: str
    searches_unbounded_relaxations: bool

    def solve(self, model: Model, settings: Settings) -> Answer: ...
