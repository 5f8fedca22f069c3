"""Have the sparse search's machine code ready before a search needs it."""

import math
from functools import cache
from typing import Any

from ...model.options import Options
from ...model.problem import Problem
from ..branching.pairs import new_probes
from ..prepared import unprepared
from ..run import Run
from .search import SparseSearch


@cache
def load_sparse() -> Any:
    """Compile each function that Python calls, or load it from the cache. Gives the simplex method's module."""
    from ...lp.cache import is_cacheable, notice_of_compiling
    from ...lp.sparse import simplex, state
    from ..branching import probing, propagation

    run = Run(Problem.from_complementarity([], [1], q=[1], M=[[1]]), Options())
    search = SparseSearch(run, unprepared(run), is_compiled=True)
    lp = search.lp.state  # type: ignore[attr-defined]
    probes = new_probes(search.kkt.pairs, len(search.kkt.lower))
    with notice_of_compiling("the sparse search", is_cacheable(simplex.optimise)):
        search.lp.solve()
        search.lp.hold(0, True, math.inf)
        propagation.propagate(lp, search.pairs, search.implied, math.inf, 0)
        probing.mark_violated(lp, search.pairs, probes, False, math.inf)
        probing.choose_pair(lp, search.pairs, probes, math.inf, 1.0)
        lp.facts[state.WITNESS] = lp.factor.head[0]
        simplex.write_farkas_ray(lp)
    return simplex
