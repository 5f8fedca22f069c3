"""The LP that a search works on: (CP)'s own, or that with cuts, strengthened and presolved."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..lp.basis import Basis
from ..lp.data import Fixing
from ..model.values import Indices, Vector
from ..relaxation.cuts.pool import CutPool
from ..relaxation.kkt import Kkt
from ..relaxation.presolve.implied_rows import implied_rows, without_multipliers
from ..relaxation.presolve.reductions import Presolved, presolve, unchanged
from ..relaxation.quadratic.columns import QuadraticCost, with_objective
from ..relaxation.strengthen.duality import Duality
from ..relaxation.strengthen.lifting import NO_PRODUCTS, Products
from ..relaxation.strengthen.strengthening import Strengthening
from .incumbent import Incumbent
from .run import Run

_HUGE = 1e9
_NONE = np.zeros(0, dtype=np.int64)


class PreparedLp(NamedTuple):
    """`full` is the LP before presolve. `leaders` are the presolved columns that the follower responds to."""

    full: Kkt
    presolved: Presolved
    cuts: CutPool
    leaders: Indices = _NONE
    has_duality: bool = False
    strengthening: Strengthening | None = None
    products: Products = NO_PRODUCTS
    is_prepared: bool = True
    quadratic: QuadraticCost | None = None
    # What the run has to say of it, once a search works on it.
    stats: Mapping[str, Any] = {}
    # The rows of C(x) whose multipliers it holds at zero, each with the row that implies it.
    implied_rows: Mapping[int, int] = {}

    @property
    def presolved_quadratic(self) -> QuadraticCost | None:
        return self.quadratic and self.quadratic.moved(self.presolved.place)

    def offer(
        self, run: Run, cost: float, pattern: Fixing, integer_values: Vector, basis: Basis, near: Vector | None = None
    ) -> bool:
        """Offer this point, if the pool has room for it. The cost and the basis are the presolved LP's."""
        small = self.presolved.kkt
        full = self.full
        unscaled = run.kkt
        if not run.solutions.has_room_for(small.f(cost)):
            return False
        if self.quadratic:
            run.solutions.offer(Incumbent(small.f(cost), pattern, integer_values, None, near))
            return True
        basis = basis[: len(small.lower)].copy()
        if small is not full:
            basis = self.presolved.original_basis(basis, *full.bounds(pattern, integer_values))
        basis = np.append(basis[: unscaled.width], basis[full.width :][: unscaled.matrix.shape[0]])
        run.solutions.offer(Incumbent(small.f(cost), pattern, integer_values, basis))
        return True


def unprepared(run: Run, cuts: CutPool | None = None) -> PreparedLp:
    cuts = cuts or CutPool(run.unscaled)
    full, products, quadratic = _with_objective(cuts.added_to(run.kkt), NO_PRODUCTS)
    return PreparedLp(full, unchanged(full), cuts, products=products, is_prepared=False, quadratic=quadratic)


def _with_objective(kkt: Kkt, products: Products) -> tuple[Kkt, Products, QuadraticCost | None]:
    return with_objective(kkt, products) if kkt.problem.is_quadratic else (kkt, products, None)


def _without_huge_bounds(kkt: Kkt) -> Kkt:
    """A bound such as 1e20 means "none", and a variable that rested on it would swamp the others' digits.

    To drop it only relaxes the LP, and the best point is solved for again with it.
    """
    lower, upper = np.where(kkt.lower < -_HUGE, -np.inf, kkt.lower), np.where(kkt.upper > _HUGE, np.inf, kkt.upper)
    return kkt if (lower == kkt.lower).all() and (upper == kkt.upper).all() else replace(kkt, lower=lower, upper=upper)


def prepare(
    run: Run, duality: Duality | None, strengthening: Strengthening | None, presolves: bool,
    cuts: CutPool | None = None, seeks_implied_rows: bool = True,
) -> PreparedLp:  # fmt: skip
    cuts = cuts or CutPool(run.unscaled)
    stats = strengthening.stats() if strengthening else {}
    start = time.perf_counter()
    problem = run.kkt.problem
    leaders = duality.leaders if duality else _NONE
    if problem.follower:
        leaders = np.union1d(problem.A.indices, problem.P.indices).astype(np.int64)
    implied = implied_rows(problem) if presolves and seeks_implied_rows else {}
    implied = implied if implied and run.tuning.uses("implied rows") else {}
    full = _without_huge_bounds(cuts.added_to(without_multipliers(run.kkt, list(implied))))
    products = NO_PRODUCTS
    if strengthening:
        full, products = strengthening.lifted(full)
    full, products, quadratic = _with_objective(full, products)
    presolved = unchanged(full)
    if presolves:
        presolved = presolve(
            full, np.concatenate([leaders, products.factors, products.w, quadratic.columns if quadratic else _NONE])
        )
        rows, columns = np.subtract(full.matrix.shape, presolved.kkt.matrix.shape).tolist()
        stats["presolve"] = {"rows": rows, "columns": columns, "seconds": time.perf_counter() - start}
    leaders = presolved.place[leaders]
    return PreparedLp(
        full, presolved, cuts, leaders, duality is not None, strengthening, products, True, quadratic, stats, implied
    )
