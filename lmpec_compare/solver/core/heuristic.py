"""The shape of a heuristic. `heuristics/table.py` lists them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NamedTuple

from ...lp.basis import Basis
from ...lp.data import Fixing
from ...lp.factory import LpFactory
from ...model.values import Vector
from .domain import Domain


class Start(NamedTuple):
    """A node of a search. Its arrays may go on with the search's own rows, and must not be changed."""

    basis: Basis
    # Its LP's solution, over the variables of `domain`; or else what its path has decided.
    values: Vector | None = None
    fixing: Fixing | None = None
    # It is a new incumbent. Then `fixing` is its pattern.
    is_incumbent: bool = False
    # The dense search has none.
    domain: Domain | None = None


class Heuristic(ABC):
    """Its points need no proof, since the best one is solved again and checked. Work is that of a `NodeLp`."""

    work = 0
    suits_a_sub_search = False

    @abstractmethod
    def is_due(self, work_of_the_search: int) -> bool:
        """It is called at each new incumbent, and at other nodes only if this says so."""

    @abstractmethod
    def search(self, start: Start, most_work: int) -> None:
        """Each point that it finds goes to the run's solutions."""


def run_heuristics(heuristics: Iterable[Heuristic], factory: LpFactory, start: Start, most_work: int) -> None:
    """Each is charged with the work that the LPs of `factory` do for it."""
    for heuristic in heuristics:
        before = factory.work
        heuristic.search(start, most_work)
        heuristic.work += factory.work - before
