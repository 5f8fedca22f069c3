"""Call each compiled function once, so that it is compiled, or loaded from the cache. Importing this imports Numba."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from ..lp.cache import is_cacheable, notice_of_compiling
from ..lp.data import PlainLp
from ..lp.factory import LpFactory
from ..lp.sparse import simplex, state
from ..model.problem import Problem
from ..relaxation.kkt import Kkt
from ..runtime.clock import Clock
from .branching import probing
from .branching.pairs import new_probes, pairs_of
from .core.domain import Domain
from .follower.screening import screened
from .handlers.deciding import decide_pairs
from .milp.milp import Milp


def load_branch_and_cut() -> None:
    factory = LpFactory(Clock(), is_compiled=True)
    with notice_of_compiling("the sparse search", is_cacheable(simplex.optimise)):
        _load_pairs(factory)
        _load_integers(factory)


def _load_pairs(factory: LpFactory) -> None:
    kkt = Kkt.of(Problem.from_complementarity([], [1], q=[1], M=[[1]]))
    lp: Any = factory.new_lp(kkt)
    pairs, probes = pairs_of(kkt), new_probes(kkt.pairs, len(kkt.lower))
    domain = Domain.of_an_lp(lp, factory, kkt.integers)
    lp.solve()
    lp.tighten(0, True, math.inf)
    screened(lp, (kkt.integers, kkt.integers), lp.box.copy(), kkt.integers)
    domain.propagate(lp.box.copy())
    decide_pairs(lp.state, pairs, domain.trail, kkt.integers, math.inf)
    probing.mark_violated(lp.state, pairs, probes, False, math.inf)
    probing.choose_pair(lp.state, pairs, probes, math.inf, 1.0)
    lp.facts[state.WITNESS] = lp.state.factor.head[0]
    lp.farkas_ray()


def _load_integers(factory: LpFactory) -> None:
    ones = np.ones(2)
    milp = Milp(
        PlainLp(sparse.csr_array([[2.0]]), -ones[:1], 0 * ones, ones), np.zeros(1, dtype=np.int64), factory, 10**6
    )
    milp.solve(math.inf)
    milp.fractions.choose(1, math.inf)
    milp.minimise(math.inf, 1.0)
