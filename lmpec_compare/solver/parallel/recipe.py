"""All that another process, or a later run, needs to search the same LP and add to the same proof."""

import math
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ...lp.rational.simplex import ExactSolution
from ...lp.status import LpStatus
from ...relaxation.bilevel.levels import find_levels
from ...relaxation.strengthen.duality import find_duality
from ...relaxation.strengthen.strengthening import Root
from ...relaxation.strengthen.table import STRENGTHENINGS
from ..compiling import COMPILER
from ..dense.driver import DenseSearch
from ..heuristics.table import new_heuristics
from ..integer.search import IntegerSearch
from ..leader.search import LeaderSearch
from ..prepared import prepare, unprepared
from ..proving.search import ExactSearch
from ..run import Run
from ..search import Search
from ..sparse.search import SparseSearch


class Recipe(NamedTuple):
    """Plain JSON data. What was found by solving LPs is written out, since another machine might round otherwise."""

    # What it is to run on, once the compiled code is there: "leader", "sparse", "kernel" or "HiGHS".
    engine: str
    is_prepared: bool
    has_duality: bool
    presolves: bool
    is_helped: bool
    # By the key of each kind of strengthening: what it has stored, or None.
    strengthening: dict[str, Any]
    # Of the sparse search: the bounds of the factors at the root.
    frame: list[list[float]] | None
    # Of a proof: the nodes of limits at its root, and how many of them the LP has too.
    limits: list[dict[str, Any]]
    tight_limits: int

    @classmethod
    def of(cls, search: Any, exact: ExactSearch | None, wants_compiled_code: bool) -> "Recipe":
        model, is_sparse = search.model, isinstance(search, SparseSearch)
        shown = exact.replay.root_bounds if exact and exact.replay else None
        engine = "sparse" if is_sparse else "kernel" if wants_compiled_code else "HiGHS"
        if isinstance(search, LeaderSearch):
            engine = "leader"
        if isinstance(search, IntegerSearch) and wants_compiled_code:
            engine = "sparse"
        return cls(
            engine=engine,
            is_prepared=model.is_prepared,
            has_duality=model.has_duality,
            presolves=model.presolved.kkt is not model.full,
            is_helped=bool(search.heuristics),
            strengthening={found.key: found.to_stored()} if (found := model.strengthening) else {},
            frame=search.split.root.tolist() if is_sparse else None,
            limits=shown.nodes if shown else [],
            tight_limits=shown.tight if shown else 0,
        )

    def to_dict(self) -> dict[str, Any]:
        """A checkpoint has the keys of the strengthenings beside the others."""
        fields = self._asdict()
        strengthening: dict[str, Any] = fields.pop("strengthening")
        return fields | {kind.key: strengthening.get(kind.key) for kind in STRENGTHENINGS}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Recipe":
        strengthening = {kind.key: stored.pop(kind.key, None) for kind in STRENGTHENINGS}
        return cls(**stored, strengthening=strengthening)

    @property
    def wants_compiled_code(self) -> bool:
        return self.engine != "HiGHS"

    def build(self, run: Run, exact: ExactSearch | None) -> Search:
        """The search, with `exact` set up to follow it."""
        model, log = unprepared(run), run.new_log() if exact else None
        duality = find_duality(run.kkt.problem, run.options.presolve) if self.has_duality or self.is_helped else None
        if self.is_prepared:
            root = Root(run.kkt, duality, -math.inf, run.clock)
            kinds = [kind for kind in STRENGTHENINGS if self.strengthening.get(kind.key)]
            strengthening = kinds[0].from_stored(self.strengthening[kinds[0].key], root) if kinds else None
            model = prepare(run, duality, strengthening, self.presolves)
        if is_compiled := self.wants_compiled_code and COMPILER.is_due(is_long=True):
            COMPILER.load(run.clock)
        search: Any
        if run.kkt.problem.has_integer_follower:
            search = IntegerSearch(run, is_compiled, log)
        elif self.engine == "leader" and (levels := find_levels(run.plain)):
            search = LeaderSearch(run, levels, is_compiled, log)
        elif self.engine == "sparse":
            search = SparseSearch(run, model, is_compiled, log)
            search.split.root = np.array(self.frame, dtype=float).reshape(search.split.root.shape)
        else:
            search = DenseSearch(run, is_compiled, log, model)
            if self.is_helped:
                helped = model if self.is_prepared else prepare(run, duality, None, False)
                search.heuristics = new_heuristics(run, helped, is_compiled)
        if exact:
            exact.follow(search)
            if exact.replay:
                exact.replay.root_bounds.restore(self.limits, self.tight_limits)
        return search  # type: ignore[no-any-return]


def exact_point_of(search: ExactSearch) -> list[list[str] | None] | None:
    """Its columns, and those of its ray."""
    best, width = search.best, search.kkt.width
    return best and [None if part is None else list(map(str, part[:width])) for part in (best.point, best.ray)]


def take_exact_point(search: ExactSearch, found: list[Any] | None) -> None:
    if found:
        point, ray = (None if part is None else list(map(fmpq, part)) for part in found)
        search.offer(ExactSolution(LpStatus.UNBOUNDED if ray else LpStatus.OPTIMAL, [], {}, point or [], ray))
