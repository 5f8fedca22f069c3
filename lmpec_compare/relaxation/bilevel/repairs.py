"""Sides that the follower can always get round, at a price, and the LP that those prices give.

A *repair* of a side is a direction in y that eases it by one unit and strains no other side, as when traffic moves from
an arc to a slower twin. Its cost bounds that side's multiplier at some optimum. If every moving side has a repair, any
response can be repaired in proportion to x, and stays feasible for every plan. The best such response is an LP, whose
dual is linear in x. That dual is the usual MILP for interdiction, with the prices in the place of a guessed M. In a
network a side has a price even if no one direction eases it.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...lp.node_lp import NodeLp
from ...lp.status import LpStatus
from ...model import values
from ...model.values import Indices, Matrix, Vector
from ..kkt import Kkt
from .follower import FollowerLp
from .levels import Levels
from .network_prices import FlowNetwork

# In scaled units, bounds that differ by less than this are equal.
_NO_CHANGE = 1e-11
_LARGEST_ENTRY = 1e3


class Repairs(NamedTuple):
    """For each end that the leader can move: the place of the box at which it is tightest, and the price of a unit."""

    ends: Indices
    places: Indices
    prices: Vector
    # For the ends that have no such direction, the follower's network and its prices in the problem's units.
    network: FlowNetwork | None = None
    network_prices: Mapping[int, float] = {}


class PricedLp(NamedTuple):
    """The multipliers of its last rows, but one, give a response: `anchor` plus their combination of `moves`."""

    kkt: Kkt
    anchor: Vector
    moves: Matrix

    def response(self, reduced: Vector) -> Vector | None:
        """The y of the best repaired response, from this LP's reduced costs. None if its bound rests on no response."""
        duals = reduced[-self.moves.shape[1] - 1 :]
        return np.asarray(self.anchor - self.moves @ duals[:-1] / duals[-1]) if duals[-1] < 0 else None


def cone_of_a_repair(levels: Levels, end: int) -> Vector:
    follower = levels.follower
    cone = np.stack([values.cone(follower.lower), values.cone(follower.upper)])
    cone[:, end % follower.size] = 1.0 if end < follower.size else -1.0
    return cone


def _prices_of_twins(follower: FollowerLp) -> Vector:
    """By end. The commonest repair needs no LP: an equal column with no upper bound takes over."""
    columns = follower.matrix.tocsc()
    entries = columns.data / np.repeat(follower.unit[: follower.width], np.diff(columns.indptr))
    kinds: dict[bytes, int] = {}
    spans = (slice(*span) for span in itertools.pairwise(columns.indptr.tolist()))
    kind = np.array([kinds.setdefault(columns.indices[s].tobytes() + entries[s].tobytes(), len(kinds)) for s in spans])
    rates = follower.cost / follower.unit[: follower.width]
    cheapest = np.full(len(kinds), np.inf)
    np.minimum.at(cheapest, kind, np.where(np.isinf(follower.upper[: follower.width]), rates, np.inf))
    prices = np.full(2 * follower.size, np.inf)
    prices[follower.size :][: follower.width] = (cheapest[kind] - rates) * follower.unit[: follower.width]
    return prices


def find_repairs(levels: Levels, lp: NodeLp, may_use_a_network: bool) -> Repairs | None:
    """`lp` is the follower's. None unless each moving end has one side, with one decision, and a repair."""
    follower = levels.follower
    tight, loose = follower.tightest(levels.decisions.root), follower.loosest(levels.decisions.root)
    term_ends = follower.sides.end[follower.moving[follower.term_side]]
    moves = np.abs(tight.ravel()[term_ends] - loose.ravel()[term_ends]) > _NO_CHANGE
    ends = term_ends[moves]
    if (tight[0] > tight[1] + _NO_CHANGE).any() or len(np.unique(ends)) < len(ends):
        return None
    prices = _prices_of_twins(follower)[ends]
    network, by_end = None, {}
    for number in np.flatnonzero(np.isinf(prices)).tolist():
        lp.clock.check()
        lp.box[:] = cone_of_a_repair(levels, end := int(ends[number]))
        lp.touch()
        if lp.solve() is LpStatus.OPTIMAL:
            prices[number] = lp.value
            continue
        network = network or FlowNetwork.of(levels.unscaled.problem, follower, levels.value_terms)
        if network is None or not may_use_a_network or (price := network.price(end)) == math.inf:
            return None
        by_end[end] = price
        prices[number] = price * follower.unit[end % follower.size] / follower.cost_unit
    return Repairs(ends, follower.term_place[moves], prices.clip(min=0.0), network, by_end)


def priced_lp(levels: Levels, relaxed: Kkt, value_column: int, repairs: Repairs) -> PricedLp | None:
    """Add the dual of the follower's LP in which each variable may pass its tightest bounds at the price of a repair.

    With r for its reduced cost, a variable adds the least of r·t + price(t) over its values t to the dual's value. That
    is r·anchor less a new column, which has a row for each other corner t. A missing bound gives a row on r alone.
    `relaxed` is a scaled high-point relaxation, and what is added is in the units of the follower's LP. None if that
    gives entries too large to trust, as a huge M in the follower's rows does.
    """
    follower, decisions = levels.follower, levels.decisions
    tight = follower.tightest(decisions.root)
    lower, upper = tight
    anchor = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
    repaired = repairs.ends % follower.size
    outer = follower.loosest(decisions.root).ravel()[repairs.ends]
    wide = np.flatnonzero(np.isfinite(upper) & (upper > anchor + _NO_CHANGE))
    open_below, open_above = np.flatnonzero(np.isinf(lower)), np.flatnonzero(np.isinf(upper))
    variable = np.concatenate([repaired, wide, open_below, open_above])
    distances = outer - anchor[repaired], (upper - anchor)[wide], -np.ones(len(open_below)), np.ones(len(open_above))
    count = len(variable)
    moves = values.from_triplets(np.arange(count), variable, np.concatenate(distances), (count, follower.size))

    height = follower.matrix.shape[0]
    on_duals = sparse.vstack([-follower.matrix.T, sparse.identity(height)], format="csr")
    cost = np.pad(follower.cost, (0, height))
    corners = len(repaired) + len(wide)
    owners, owner = np.unique(variable[:corners], return_inverse=True)
    on_new = values.from_triplets(np.arange(corners), owner, np.ones(corners), (count, len(owners)))

    # A price is paid in the share of the way that its decision has gone from the loose end to the tight one.
    decision = repairs.places % len(decisions.columns)
    at_tight, at_loose = (
        (box * decisions.steps).ravel()[repairs.places] for box in (decisions.root, decisions.root[::-1])
    )
    slopes = repairs.prices * np.abs(outer - tight.ravel()[repairs.ends]) / (at_tight - at_loose)
    columns = decisions.columns[decision]
    on_x = values.from_triplets(
        np.arange(len(repaired)), columns, slopes * relaxed.unit[columns], (count, relaxed.width)
    )
    sides = np.pad(slopes * at_loose, (0, count - len(repaired))) - moves @ cost

    first, width = relaxed.matrix.shape
    added = height + len(owners)
    last = np.concatenate([np.zeros(width), -(anchor @ on_duals), np.ones(len(owners))])
    last[np.abs(last) <= _NO_CHANGE] = 0.0
    last[value_column] = relaxed.unit[value_column] / follower.cost_unit
    matrix = values.assemble(
        (first + count + 1, width + added),
        (0, 0, relaxed.matrix),
        (first, 0, on_x),
        (first, width, sparse.csr_array(moves @ on_duals)),
        (first, width + height, on_new),
        (first + count, 0, sparse.csr_array(last[None])),
    )
    if np.abs(matrix[first:].data).max() > _LARGEST_ENTRY:
        return None

    def widened(old: Vector, of_columns: Vector | float, of_rows: Vector | float, of_the_last: float) -> Vector:
        new_columns, new_rows = np.broadcast_to(of_columns, added), np.broadcast_to(of_rows, count)
        return np.concatenate([old[:width], new_columns, old[width:], new_rows, [of_the_last]])

    kkt = replace(
        relaxed,
        matrix=matrix,
        cost=np.pad(relaxed.cost, (0, added)),
        lower=widened(relaxed.lower, np.where(np.arange(added) < height, -np.inf, 0.0), sides, -np.inf),
        upper=widened(relaxed.upper, np.inf, np.inf, float(anchor @ cost)),
        member=np.where(relaxed.member < width, relaxed.member, relaxed.member + added),
        unit=widened(relaxed.unit, 1.0, 1.0, 1.0),
    )
    return PricedLp(kkt, anchor[: follower.width], sparse.csr_array(moves[:, : follower.width].T))
