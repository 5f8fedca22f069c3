"""Which relaxation and which handlers make each search. The portfolio and the workers build theirs here."""

from collections.abc import Callable
from typing import Any

from ..lp.factory import LpFactory
from ..relaxation.bilevel.integer_levels import IntegerLevels
from ..relaxation.bilevel.levels import find_levels
from ..relaxation.bilevel.plans import find_decisions, plans_of
from ..relaxation.kkt import Kkt
from .core.branch_and_cut import BranchAndCut
from .core.handler import Handler
from .dense.driver import DenseSearch
from .follower.follower import Follower
from .follower.linear import LinearFollower
from .follower.mixed_integer import MixedIntegerFollower
from .handlers.blocking import Blocking
from .handlers.complementarity import Complementarity
from .handlers.each_plan import EachPlan
from .handlers.integrality import Integrality
from .handlers.packing import ItemByItem
from .handlers.quadratic import QuadraticObjective
from .handlers.splits import FactorBounds, Splits
from .handlers.table import RULES
from .handlers.value_function import ValueFunction
from .heuristics.setting import Setting
from .heuristics.table import new_heuristics
from .integer.relaxation import IntegerRelaxation
from .integer.response_cuts import ResponseCuts
from .leader.relaxation import LeaderRelaxation
from .log import SearchLog
from .milp.fractions import Fractions
from .prepared import PreparedLp, unprepared
from .run import Run
from .search import DENSE, INTEGER, LEADER, PLANS, SPARSE, Search
from .sparse.relaxation import KktRelaxation, PlanRelaxation


def _equipped(
    search: BranchAndCut, handlers: list[Handler], make: Callable[..., Any], follower: Follower | None = None,
    cuts: ResponseCuts | None = None,
) -> BranchAndCut:  # fmt: skip
    """`make` is what has made it, and makes another for its sub-searches."""
    run, model = search.run, search.model
    search.handlers = [*handlers, *(rule(search) for rule in RULES)]
    setting = Setting(run, model, search, follower, cuts, lambda: make(run, model, search.factory.another(), None))
    search.heuristics = new_heuristics(setting)
    return search


def _on_pairs(search: BranchAndCut, relaxation: KktRelaxation) -> list[Handler]:
    pairs = Complementarity(search, relaxation)
    splits = Splits(search, relaxation)
    quadratic = [QuadraticObjective(search, pairs, splits)] if search.model.quadratic else []
    return [*quadratic, pairs, splits]


def sparse_search(run: Run, model: PreparedLp, factory: LpFactory, log: SearchLog | None) -> BranchAndCut:
    relaxation = KktRelaxation(run, model, factory)
    search = BranchAndCut(run, SPARSE, relaxation, log)
    return _equipped(search, [FactorBounds(search, relaxation), *_on_pairs(search, relaxation)], sparse_search)


def search_of_each_plan(run: Run, model: PreparedLp, factory: LpFactory, log: SearchLog | None) -> BranchAndCut | None:
    """None unless the follower is an LP that sees only bounded integers. It has no use for heuristics."""
    if (decisions := find_decisions(run.unscaled)) is None:
        return None
    relaxation = PlanRelaxation(run, model, factory)
    search = BranchAndCut(run, PLANS, relaxation, log)
    search.handlers = [EachPlan(search, plans_of(run.unscaled, decisions)), *_on_pairs(search, relaxation)]
    return search


def leader_search(run: Run, model: PreparedLp, factory: LpFactory, log: SearchLog | None) -> BranchAndCut | None:
    """None where the follower sees more than integer decisions."""
    if (levels := find_levels(run.unscaled)) is None:
        return None
    if levels.decisions.networks:
        # A proof by vertices forgets the follower's rows, on which a cut may rest.
        model = unprepared(run)
    elif model.cuts:
        levels = find_levels(model.cuts.added_to(run.unscaled, is_scaled=False)) or levels
    follower = LinearFollower(run, levels, factory)
    relaxation = LeaderRelaxation(model, follower)
    search = BranchAndCut(run, LEADER, relaxation, log)
    fractions = Fractions(relaxation.lp, factory, levels.decisions.columns, follower.bounding.steps)
    return _equipped(search, [Blocking(search, relaxation), Integrality(search, fractions)], leader_search, follower)


def search_with_a_follower(model: PreparedLp, follower: MixedIntegerFollower, log: SearchLog | None) -> BranchAndCut:
    relaxation = IntegerRelaxation(model, follower)
    search = BranchAndCut(follower.run, INTEGER, relaxation, log)
    handlers = [ValueFunction(search, relaxation), Integrality(search, relaxation.milp.fractions)]
    if follower.packing:
        handlers.insert(0, ItemByItem(search, relaxation, follower.packing))
    return _equipped(search, handlers, integer_search, follower, relaxation.cuts)


def integer_search(run: Run, model: PreparedLp, factory: LpFactory, log: SearchLog | None) -> BranchAndCut:
    levels = IntegerLevels(model.cuts.added_to(run.unscaled, is_scaled=False))
    return search_with_a_follower(model, MixedIntegerFollower(run, levels, factory), log)


SEARCHES: dict[str, Callable[[Run, PreparedLp, LpFactory, SearchLog | None], Search | None]] = {
    DENSE: DenseSearch,
    SPARSE: sparse_search,
    LEADER: leader_search,
    INTEGER: integer_search,
    PLANS: search_of_each_plan,
}


def only_search(kkt: Kkt) -> str | None:
    """The kind of search that this problem needs, if no other can solve it."""
    if not kkt.has_kkt_conditions:
        return INTEGER
    return SPARSE if kkt.problem.is_quadratic else None
