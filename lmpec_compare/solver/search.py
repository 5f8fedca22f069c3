"""What the portfolio and the workers ask of a search."""

from collections.abc import Iterator
from typing import Protocol

from ..lp.basis import Basis
from ..lp.highs import highs_version
from ..model.values import Vector
from .heuristics.heuristic import Heuristic
from .log import SearchLog, Subtree
from .prepared import PreparedLp
from .run import Run


class Search(Protocol):
    """Bounds are on the objective as a minimum."""

    model: PreparedLp
    # Of its LP, with no column in it.
    first_basis: Basis
    heuristics: list[Heuristic]
    is_compiled: bool

    @property
    def log(self) -> SearchLog | None: ...

    @log.setter
    def log(self, log: SearchLog | None) -> None: ...

    @property
    def engine(self) -> str: ...

    @property
    def bound(self) -> float: ...

    @property
    def closed(self) -> float:
        """The least bound of a node that it has closed."""

    @property
    def has_progressed(self) -> bool:
        """It has branched or closed one of the nodes that it began with."""

    @property
    def is_crowded(self) -> bool:
        """Its open nodes should go to disk."""

    @property
    def pseudo_costs(self) -> Vector:
        """Sums, so what several searches have added can be added up."""

    @pseudo_costs.setter
    def pseudo_costs(self, learned: Vector) -> None: ...

    def change_over(self) -> None:
        """Go from HiGHS to compiled code. This forgets the tree, so `adopt` must follow."""

    def step(self) -> bool:
        """Take a turn. True once the tree is closed."""

    def open_subtrees(self) -> Iterator[tuple[int, Subtree]]:
        """With their names in the log."""

    def adopt(self, subtrees: list[Subtree]) -> None:
        """Forget the tree, and go on with these, which are named 0, 1, 2 and so on."""


def name_engine(run: Run, search: Search) -> None:
    run.engine = search.engine
    run.version = highs_version()
    if search.engine != "HiGHS":
        import numba

        run.version = f"Numba {numba.__version__}, HiGHS {run.version}"
