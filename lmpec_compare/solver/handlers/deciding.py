"""The pairs that propagation decides. Importing this imports Numba.

The implied bounds stay out of the LP. They only show that a member is positive, so that its partner is zero.
"""

import math

from ...lp.sparse.jit import entry, inner
from ...lp.sparse.state import LOWER, REDUCED, STALE, UPPER, VALUE, WORK, State, tighten
from ...lp.tolerances import CLEARLY
from ...model.values import Indices
from ..branching.pairs import Pairs
from ..branching.probing import is_held
from ..core.compiled import move_bound, propagate, spent_work, take_bounds, take_reduced_costs
from ..core.propagation import CHANGES, GIVEN, Trail


@inner
def _is_made_positive(pairs: Pairs, member: int, is_upper: int, at: float) -> bool:
    direction = pairs.direction[member >> 1, member & 1]
    return bool((direction < 0) == is_upper and direction * (at - pairs.origin[member >> 1, member & 1]) > CLEARLY)


@entry
def decide_pairs(lp: State, pairs: Pairs, trail: Trail, decided: Indices, cutoff: float) -> int:
    """Hold in the LP each member that must be zero below the cutoff, and list it in `decided` as 2·pair + side.

    Gives their number; or -1 less it, if the last cannot be zero.
    """
    lines = lp.lines
    take_bounds(trail, lines[LOWER], lines[UPPER])
    if lp.facts[STALE] == 0 and cutoff < math.inf:
        take_reduced_costs(trail, lines[VALUE], lines[REDUCED], lp.status, cutoff - lp.objective[0])
    count = 0
    change = 0
    is_empty = False
    while not is_empty:
        if change == trail.counts[CHANGES]:
            propagate(trail)
        if change == trail.counts[CHANGES]:
            break
        is_upper, j = divmod(trail.places[change], len(lp.status))
        for member in pairs.carried[pairs.start[j] : pairs.start[j + 1]]:
            pair, side = member >> 1, 1 - (member & 1)
            is_open = not (is_empty or is_held(lp, pairs, pair, 0) or is_held(lp, pairs, pair, 1))
            if is_open and count < len(decided) and _is_made_positive(pairs, member, is_upper, trail.bounds[change]):
                decided[count] = member ^ 1
                count += 1
                is_held_above = pairs.direction[pair, side] > 0
                is_empty = not tighten(lp, pairs.member[pair, side], is_held_above, pairs.origin[pair, side])
                move_bound(trail, pairs.member[pair, side], int(is_held_above), pairs.origin[pair, side], GIVEN)
        change += 1
    lp.facts[WORK] += len(lp.status) + spent_work(trail)
    return -1 - count if is_empty else count
