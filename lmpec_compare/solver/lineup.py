"""Which searches suit a problem, and on which LPs.

The dense kernel does tens of thousands of nodes a second on a small LP. The sparse search does far fewer, but with
strong duality it often needs only a handful. Where the follower sees only integer decisions, a search over those is
likelier than either. Where there are few of those, each can be tried.
"""

import contextlib
import math
from functools import cached_property

from ..lp.factory import LpFactory
from ..lp.status import LpFailure
from ..relaxation.bilevel.plans import find_decisions
from ..relaxation.cuts.pool import Cut, CutPool
from ..relaxation.cuts.table import SEPARATORS
from ..relaxation.kkt import Kkt
from ..relaxation.root import Root
from ..relaxation.strengthen.duality import Duality, find_duality
from ..relaxation.strengthen.strengthening import Strengthening
from ..relaxation.strengthen.strong_duality import StrongDuality
from ..relaxation.strengthen.tangents import Tangents
from .heuristics.setting import Setting
from .heuristics.table import new_heuristics
from .prepared import PreparedLp, prepare, unprepared
from .run import Run
from .search import DENSE, INTEGER, LEADER, PLANS, SPARSE, Search
from .searches import SEARCHES, only_search

_VARIABLES_FOR_A_PLAN = 8
_WORK_OF_A_PLAN = 30_000
_WORK_FOR_A_VARIABLE = 10


def tableau_size(kkt: Kkt) -> int:
    """The kernel drops the column that each equality leaves."""
    equalities = int((kkt.lower == kkt.upper).sum())
    return int(kkt.matrix.shape[0] * max(kkt.width - equalities, 1))


class Lineup:
    """`is_large` says that the problem is worth compiled code, and so a second search."""

    def __init__(self, run: Run, engine: str, is_large: bool) -> None:
        self.run = run
        self.engine = engine
        self.tuning = run.tuning
        self.is_large = is_large
        self.only = LEADER if run.ranking and run.ranking.worth else only_search(run.kkt)
        self.factory = LpFactory(run.clock)
        self.cuts = CutPool(run.unscaled)

    def _new(self, kind: str, model: PreparedLp) -> Search | None:
        self.run.stats |= model.stats
        return SEARCHES[kind](self.run, model, self.factory.another(), self.run.new_log())

    @cached_property
    def _duality(self) -> Duality | None:
        options = self.run.options
        is_wanted = options.strong_duality or options.heuristics
        return find_duality(self.run.kkt.problem, options.presolve) if is_wanted else None

    @property
    def _strong_duality(self) -> StrongDuality | None:
        return StrongDuality(self._duality) if self.run.options.strong_duality and self._duality else None

    def _prepared(self, strengthening: Strengthening | None = None, may_presolve: bool = True) -> PreparedLp:
        return prepare(self.run, self._duality, strengthening, may_presolve and self.run.options.presolve, self.cuts)

    def find_cuts(self, bound: float) -> bool:
        """Fill the pool from every family. True if there are any."""
        run = self.run
        found: dict[str, list[Cut]] = {name: [] for name in SEPARATORS}
        for name, separate in SEPARATORS.items() if run.options.strong_duality else ():
            with contextlib.suppress(LpFailure):
                if (cuts := separate(Root(run.kkt, bound, run.clock))) and self.tuning.uses(f"cuts: {name}"):
                    found[name] = cuts
        self.cuts = CutPool(run.unscaled, [cut for cuts in found.values() for cut in cuts])
        if self.cuts:
            run.stats["cuts"] = {name: len(cuts) for name, cuts in found.items()}
        return bool(self.cuts)

    def on_decisions(self) -> Search | None:
        is_wanted = self.engine in ("auto", "leader") and self.is_large and self.run.options.responses
        applies = self.only in (INTEGER, LEADER) or (is_wanted and not self.only)
        if applies and (search := self._new(self.only or LEADER, unprepared(self.run, self.cuts))):
            return self._ranking(search)
        # With so few, the first nodes of any other search would take as long as they all do.
        are_few = self.plans * _VARIABLES_FOR_A_PLAN <= len(self.run.kkt.lower)
        return self.each_plan() if are_few or (self.engine == "leader" and self.plans < math.inf) else None

    @cached_property
    def plans(self) -> float:
        """About how many there are to try. It is infinite where that cannot be done."""
        is_wanted = self.engine in ("auto", "leader") and self.is_large and self.run.options.responses
        decisions = find_decisions(self.run.unscaled) if is_wanted else None
        return decisions.count_plans() if decisions and self.tuning.uses("trying each plan") else math.inf

    @property
    def turns_for_each_plan(self) -> float:
        return (
            self.plans * (_WORK_OF_A_PLAN + _WORK_FOR_A_VARIABLE * len(self.run.kkt.lower)) / self.tuning.sparse_slice
        )

    def each_plan(self) -> Search | None:
        return self._ranking(self._new(PLANS, unprepared(self.run, self.cuts)))

    def _ranking(self, search: Search | None) -> Search | None:
        if search:
            self.run.start_ranking(search.decided)
        return search

    def on_pairs(self) -> Search | None:
        """The likelier of the two."""
        matrix, tuning = self.run.kkt.matrix, self.tuning
        size = matrix.shape[0] * matrix.shape[1]
        is_sparse = self.only == SPARSE or self.engine == "sparse"
        if self.engine == "auto" and self.is_large and not is_sparse:
            has_long_rows = matrix.nnz >= tuning.dense_row * matrix.shape[0]
            is_dense = size <= tuning.tiny_tableau or (has_long_rows and size <= tuning.largest_tableau)
            is_sparse = not is_dense and (size > tuning.modest_tableau or bool(self._strong_duality))
        return self._new(SPARSE, self._prepared(self._strong_duality)) if is_sparse and size else self.dense()

    def dense(self) -> Search | None:
        return self._new(DENSE, unprepared(self.run, self.cuts))

    def widened(self, first: Search, bound: float) -> list[Search | None]:
        """The searches on pairs to go on with, once they are long enough to pay for presolve and a second one."""
        run = self.run
        model = self._prepared()
        size = tableau_size(model.presolved.kkt)
        is_modest = size <= self.tuning.modest_tableau
        tangents = Tangents.find(Root(run.kkt, bound, run.clock)) if is_modest and run.options.strong_duality else None
        if tangents and self.tuning.uses("tangents"):
            model = self._prepared(tangents)
        if first.kind == SPARSE:
            is_wanted = is_modest and self.factory.is_compiled and self.tuning.uses("a second search on pairs")
            return [first, self._new(DENSE, model) if is_wanted else None]
        if model.strengthening or model.cuts or 2 * size <= tableau_size(run.kkt):
            first = self._new(DENSE, model) or first
        else:
            model = self._prepared(may_presolve=False)
        if self._strong_duality and self.tuning.uses("a second search on pairs"):
            return [first, self._new(SPARSE, self._prepared(self._strong_duality))]
        if model.full.width == run.kkt.width:
            first.heuristics = new_heuristics(Setting(run, model, first))
        return [first]
