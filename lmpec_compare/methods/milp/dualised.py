"""The MILP that people build for a yes-or-no leader: the follower's dual, and a row that equates the two values.

That row has a product wherever a binary meets a multiplier or a y. Four rows make each product exact, given bounds on
its other factor. Those bounds are the model's M, and it has (CP)'s optimum only if some optimum respects them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...display import all_digits, listed
from ...lp.data import MULTIPLIER
from ...model import values
from ...model.derived.matching import Terms
from ...model.options import BigM, BigMByRow
from ...model.problem import Problem
from ...model.values import Indices, Vector
from ...relaxation.kkt import Kkt
from ...relaxation.strengthen.duality import Duality
from ...relaxation.strengthen.lifting import envelopes_of, lift
from ...runtime.clock import Clock
from .big_m import DEFAULT_M, choose_limits


class Bounds(NamedTuple):
    """Both ends of each column of (CP) under the M values, in the problem's units."""

    ends: Vector
    assumptions: tuple[str, ...]
    counts: dict[str, float]


def obstacle(problem: Problem) -> str:
    """Why this problem has no such model, or nothing."""
    if problem.Q.nnz:
        return "the follower's dual is a linear program only if the follower is linear"
    linking = np.union1d(problem.A.indices, problem.P.indices).astype(np.int64)
    kkt = Kkt.of(problem)
    is_binary = np.isin(linking, problem.integer_columns) & (kkt.lower[linking] >= 0) & (kkt.upper[linking] <= 1)
    if others := [problem.x_names[k] for k in linking[~is_binary]]:
        return f"the leader's variables in the follower's problem must be binary, unlike {listed(others, len(others))}"
    return ""


def _products(problem: Problem) -> Duality:
    """q·y + b·λ + yᵀPx + λᵀAx = 0, with a product for each entry of P and of A."""
    width = problem.n + problem.m + len(problem.b)
    rows, binaries, entries = values.triplets(sparse.vstack([problem.P, problem.A], format="csr"))
    forms = values.from_triplets(np.arange(len(rows)), binaries, entries, (len(rows), width))
    linear = sparse.csr_array(np.concatenate([np.zeros(problem.n), problem.q, problem.b])[None])
    none = np.zeros(0, dtype=np.int64)
    return Duality(Terms(none, none, []), none, linear, problem.n + rows, forms, 0 * rows, is_recovered=False)


def _guess(ends: Vector, columns: Indices, m: float, names: list[str], origin: str) -> list[str]:
    """Give these columns the ends that they lack. Gives the assumption, if that is one."""
    lacking = np.flatnonzero(np.isinf(ends[:, columns]).any(axis=0)).tolist()
    ends[:, columns] = np.where(np.isinf(ends[:, columns]), np.sign(ends[:, columns]) * m, ends[:, columns])
    chosen = [f"|{names[k]}|" for k in lacking]
    claim = f"<= {all_digits(m)} ({origin}, not proved)"
    return [f"{'each of ' * (len(chosen) > 1)}{listed(chosen, len(chosen))} {claim}"] if chosen else []


def choose_bounds(plain: Kkt, balanced: Kkt, given: BigM | None, clock: Clock) -> Bounds:
    """A multiplier gets its M as in the big-M model. A y that meets a binary and lacks a bound gets the slacks' M."""
    problem = plain.problem
    has_binary = np.diff(problem.A.indptr) > 0
    wanted = np.column_stack([has_binary[plain.pair_rows], np.zeros(plain.pairs, dtype=bool)])
    limits = choose_limits(balanced, given, clock, wanted)
    ends = np.stack([plain.lower, plain.upper])[:, : plain.width]
    ends[1, plain.member[:, MULTIPLIER]] = limits.values[:, MULTIPLIER]
    both = given.get("*") if isinstance(given, BigMByRow) else given
    (slack_m, multiplier_m), origin = both or (DEFAULT_M, DEFAULT_M), "the given M" if both else "the default M"
    free, ys = np.flatnonzero(has_binary & problem.is_equality), np.flatnonzero(np.diff(problem.P.indptr))
    labels = [f"multiplier of {problem.row_label(row)}" for row in free.tolist()]
    assumptions = _guess(ends, problem.n + problem.m + free, multiplier_m, labels, origin)
    assumptions += _guess(ends, problem.n + ys, slack_m, [problem.y_names[k] for k in ys.tolist()], origin)
    return Bounds(ends, (*limits.assumptions, *assumptions), limits.counts)


def within(kkt: Kkt, bounds: Bounds) -> Kkt:
    width = bounds.ends.shape[1]
    lower, upper = bounds.ends / kkt.unit[:width]
    return replace(kkt, lower=np.append(lower, kkt.lower[width:]), upper=np.append(upper, kkt.upper[width:]))


def dualised(kkt: Kkt, bounds: Bounds, is_scaled: bool) -> Kkt:
    """After (CP)'s columns come the products. After its rows come the equation, and four rows for each product."""
    lifted, products = lift(within(kkt, bounds), _products(kkt.problem), is_scaled)
    frame = np.column_stack([lifted.lower, lifted.upper])[products.factors]
    return envelopes_of(products, np.isfinite(frame)).added_to(lifted, frame)
