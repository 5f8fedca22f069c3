"""Sort the plans of a last step into groups, each of which one response rules out.

The search has no use for this, since it screens a plan far faster than it finds a group. But a proof must make each
response exact and have it checked, so there it pays to have few.
"""

from collections.abc import Iterator

import numpy as np

from ...model.values import Indices, Vector
from ..follower.linear import LinearFollower

# To grow a group takes up to one LP for each candidate. A response that a proof is spared is worth about this many.
_LPS_FOR_A_RESPONSE = 30
_FIRST_TRIES = 3


def find_groups(follower: LinearFollower, box: Vector, most_value: float) -> Iterator[Indices]:
    """Each has two or more free decisions, and none of them blocks a certain response below this value."""
    decisions = follower.decisions
    left = decisions.free(box)
    affordable_lps = _FIRST_TRIES * len(left)
    while len(left) > 1 and affordable_lps > 0 and most_value > -np.inf:
        group = _grown(follower, box, left, most_value)
        affordable_lps -= len(left) if len(group) else 1
        if len(group) > 1:
            affordable_lps += _LPS_FOR_A_RESPONSE * (len(group) - 1)
            yield group
        left = np.setdiff1d(left[1:], group)


def _grown(follower: LinearFollower, box: Vector, candidates: Indices, most_value: float) -> Indices:
    """The first candidate, and each later one that a response can leave room for as well. Empty if the first fails."""
    decisions = follower.decisions
    response = follower.best_response(decisions.freeing(box, candidates[:1]), most_value)
    if response is None:
        return candidates[:0]
    # Those that do not block this response need no LP. In a metabolic network that is most of them.
    blocks = follower.data.blocks(response.variables, decisions.freeing(box, candidates), decisions.resting(box))
    doubtful = np.intersect1d(blocks.places % box.shape[1], candidates[1:])
    part = decisions.freeing(box, np.setdiff1d(candidates, doubtful))
    for k in doubtful.tolist():
        follower.run.clock.check()
        wider = part.copy()
        wider[:, k] = box[:, k]
        if follower.best_response(wider, most_value):
            part = wider
    return decisions.free(part)
