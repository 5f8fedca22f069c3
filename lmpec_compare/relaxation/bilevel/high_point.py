"""The high-point relaxation: the rows of both levels, without the follower's optimality.

It has one more column, for the follower's value, and a response bounds that column from above. An opponent cares for y
only through that value, so its LP may leave y out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...lp.data import SLACK
from ...model import values
from ...model.values import Indices
from ..kkt import Kkt
from .levels import Levels


class HighPoint(NamedTuple):
    """The rows `kept` of (CP)'s LP come first. With y, a row that defines the value follows them."""

    kkt: Kkt
    kept: Indices
    value_column: int
    has_y: bool


def high_point(levels: Levels, has_y: bool) -> HighPoint:
    """In the problem's units. Its pairs can hold only their slacks at zero, and it has none without y."""
    unscaled = levels.unscaled
    problem = unscaled.problem
    own = problem.n + problem.m * has_y
    kept = np.flatnonzero(np.diff(unscaled.matrix[:, own:].indptr) == 0)
    blocks = [(0, 0, unscaled.matrix[kept][:, :own])]
    if has_y:
        blocks.append((len(kept), problem.n, sparse.csr_array(np.append(-levels.value_terms, 1.0)[None])))
    variables = np.append(np.arange(own), unscaled.width + kept)
    place = np.zeros(len(unscaled.lower), dtype=np.int64)
    place[variables] = np.arange(len(variables)) + (variables >= own)
    pairs = slice(None if has_y else 0)

    def ends(old: np.ndarray, of_the_value: float) -> np.ndarray:
        return np.concatenate([old[:own], [of_the_value], old[unscaled.width + kept], [0.0] * has_y])

    kkt = replace(
        unscaled,
        matrix=values.assemble((len(kept) + has_y, own + 1), *blocks),
        cost=np.append(unscaled.cost[:own], 0.0 if has_y else -1.0),
        lower=ends(unscaled.lower, -np.inf),
        upper=ends(unscaled.upper, np.inf),
        rows=unscaled.rows[kept],
        pair_rows=unscaled.pair_rows[pairs],
        member=place[unscaled.member[pairs, [SLACK, SLACK]]],
        origin=unscaled.origin[pairs],
        direction=unscaled.direction[pairs],
        unit=np.ones(len(variables) + 1 + has_y),
        member_unit=unscaled.member_unit[pairs],
    )
    return HighPoint(kkt, kept, own, has_y)
