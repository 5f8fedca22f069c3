"""All that another process, or a later run, needs to search the same LP and add to the same proof."""

from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ...lp.rational.simplex import ExactSolution
from ...lp.status import LpStatus
from ...relaxation.cuts.pool import CutPool
from ...relaxation.strengthen.duality import find_duality
from ...relaxation.strengthen.strengthening import Strengthening
from ...relaxation.strengthen.strong_duality import StrongDuality
from ...relaxation.strengthen.tangents import Tangents
from ..compiling import COMPILER
from ..heuristics.setting import Setting
from ..heuristics.table import new_heuristics
from ..prepared import prepare, unprepared
from ..proving.search import ExactSearch
from ..run import Run
from ..search import DENSE, INTEGER, SPARSE, Search
from ..searches import SEARCHES, only_search

_ON_HIGHS = "HiGHS"


class Recipe(NamedTuple):
    """Plain JSON data. What was found by solving LPs is written out, since another machine might round otherwise."""

    # The kind of search; or "HiGHS" for one that is not to get compiled code.
    engine: str
    is_prepared: bool
    has_duality: bool
    presolves: bool
    is_helped: bool
    # Of the sparse search: the bounds of the factors at the root.
    frame: list[list[float]] | None
    # Of a proof: the nodes of limits at its root, and how many of them the LP has too.
    limits: list[dict[str, Any]]
    tight_limits: int
    cuts: list[Any] | None = None
    # At most one of the two strengthenings.
    lifts: bool | None = None
    tangents: dict[str, Any] | None = None
    has_implied_rows: bool = False

    @classmethod
    def of(cls, search: Search, exact: ExactSearch | None, wants_compiled_code: bool) -> "Recipe":
        model = search.model
        shown = exact.leaves.root_bounds if exact else None
        return cls(
            engine=search.kind if wants_compiled_code or search.kind == SPARSE else _ON_HIGHS,
            is_prepared=model.is_prepared,
            has_duality=model.has_duality,
            presolves=model.presolved.kkt is not model.full,
            is_helped=bool(search.heuristics),
            frame=search.split_columns.root.tolist() if search.split_columns else None,
            limits=shown.nodes if shown else [],
            tight_limits=shown.tight if shown else 0,
            has_implied_rows=bool(model.implied_rows),
            cuts=model.cuts.to_stored(),
            **(model.strengthening.to_stored() if model.strengthening else {}),
        )

    @property
    def wants_compiled_code(self) -> bool:
        return self.engine != _ON_HIGHS

    def build(self, run: Run, exact: ExactSearch | None) -> Search:
        """The search, with `exact` set up to follow it."""
        problem = run.kkt.problem
        kind = self.engine if self.wants_compiled_code else only_search(run.kkt) or DENSE
        if not run.kkt.has_kkt_conditions:
            kind = INTEGER
        is_helped = self.is_helped and kind == DENSE
        duality = find_duality(problem, run.options.presolve) if self.has_duality or is_helped else None
        strengthening: Strengthening | None = StrongDuality(duality) if self.lifts and duality else None
        if self.tangents:
            strengthening = Tangents.from_stored(self.tangents)
        cuts = CutPool.from_stored(run.unscaled, self.cuts or [])
        model = (
            prepare(run, duality, strengthening, self.presolves, cuts, self.has_implied_rows)
            if self.is_prepared
            else unprepared(run, cuts)
        )
        run.stats |= model.stats
        factory = COMPILER.factory(run.clock, self.wants_compiled_code and COMPILER.is_due(is_long=True))
        search = SEARCHES[kind](run, model, factory, run.new_log() if exact else None)
        assert search is not None
        if split := search.split_columns:
            split.root = np.array(self.frame, dtype=float).reshape(split.root.shape)
        if is_helped:
            helped = model if self.is_prepared else prepare(run, duality, None, False, cuts)
            search.heuristics = new_heuristics(Setting(run, helped, search))
        if exact:
            exact.follow(search)
            if exact.leaves.root_bounds:
                exact.leaves.root_bounds.restore(self.limits, self.tight_limits)
        return search


def exact_point_of(search: ExactSearch) -> list[list[str] | None] | None:
    """Its columns, and those of its ray."""
    best, width = search.best, search.kkt.width
    return best and [None if part is None else list(map(str, part[:width])) for part in (best.point, best.ray)]


def take_exact_point(search: ExactSearch, found: list[Any] | None) -> None:
    if found:
        point, ray = (None if part is None else list(map(fmpq, part)) for part in found)
        search.offer(ExactSolution(LpStatus.UNBOUNDED if ray else LpStatus.OPTIMAL, [], {}, point or [], ray))
