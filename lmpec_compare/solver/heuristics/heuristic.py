"""The shape of a heuristic. `table.py` lists them."""

from typing import NamedTuple, Protocol

from ...lp.basis import Basis
from ...lp.data import Fixing
from ...model.values import Vector


class Start(NamedTuple):
    """A node of the presolved LP. Its arrays may go on with the search's own rows, and must not be changed."""

    basis: Basis
    # Its solution; or else, where the search has not kept that, what its path has decided.
    values: Vector | None = None
    fixing: Fixing | None = None
    # It is a new incumbent. Then `fixing` is its pattern.
    is_incumbent: bool = False


class Heuristic(Protocol):
    """It is made from the `Run`, the `PreparedLp`, and whether compiled code is in use. Work is that of a `NodeLp`."""

    @property
    def work(self) -> int: ...

    def is_due(self, work_of_the_search: int) -> bool:
        """It is called at each new incumbent, and at other nodes only if this says so."""

    def search(self, start: Start, most_work: int) -> None:
        """Each point that it finds goes to `PreparedLp.offer`."""
