"""What the portfolio and the workers ask of a search."""

from collections.abc import Iterator
from typing import Protocol

from ..lp.basis import Basis
from ..lp.factory import LpFactory
from ..lp.highs import highs_version
from ..model.values import Indices, Vector
from .branching.split_columns import SplitColumns
from .core.heuristic import Heuristic
from .log import SearchLog, Subtree
from .prepared import PreparedLp
from .run import Run

# The kinds of search, as a checkpoint names them.
DENSE = "kernel"
SPARSE = "sparse"
LEADER = "leader"
INTEGER = "integer"
PLANS = "plans"


class Search(Protocol):
    """`BranchAndCut` and `DenseSearch` have this shape. Bounds are on the objective as a minimum."""

    kind: str
    model: PreparedLp
    factory: LpFactory
    split_columns: SplitColumns | None
    # Of its LP, with no column in it.
    first_basis: Basis
    heuristics: list[Heuristic]

    @property
    def decided(self) -> Indices:
        """The columns of (CP) that it has fixed wherever it closes a node by that node's own point."""

    @property
    def log(self) -> SearchLog | None: ...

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
    def is_promising(self) -> bool:
        """By the share of its tree that it has closed, it will end within a minute or so, or ten times its work."""

    @property
    def is_crowded(self) -> bool:
        """Its open nodes should go to disk."""

    @property
    def pseudo_costs(self) -> Vector:
        """Sums, so what several searches have added can be added up."""

    @pseudo_costs.setter
    def pseudo_costs(self, learned: Vector) -> None: ...

    def step(self) -> bool:
        """Take a turn. True once the tree is closed."""

    def open_subtrees(self) -> Iterator[tuple[int, Subtree]]:
        """With their names in the log."""

    def adopt(self, subtrees: list[Subtree], log: SearchLog | None) -> None:
        """Forget the tree, and go on with these, which are named 0, 1, 2 and so on."""


def name_engine(run: Run, search: Search) -> None:
    run.engine = search.engine
    run.version = highs_version()
    if search.engine != "HiGHS":
        import numba

        run.version = f"Numba {numba.__version__}, HiGHS {run.version}"
