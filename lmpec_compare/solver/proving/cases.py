"""The parts of a certificate's tree: what a path has decided, and the multipliers that close a leaf."""

import json
from typing import Any, NamedTuple

from ...lp.data import Fixing
from ...lp.rational.simplex import Rational, Sparse, common_denominator
from ...relaxation.exact_lp import JSON_BITS, Ends, ExactLp, number_of
from ...runtime.clock import LimitReached
from ..log import MOST_SPLITS, TOO_MANY_SPLITS, Branching

# Python can be set to refuse numbers of more than 640 digits.
_BITS_THAT_PYTHON_PRINTS = 2000
_ENCODER = json.JSONEncoder(separators=(",", ":"))


class Case(NamedTuple):
    """What the branchings above a node have decided."""

    fixing: Fixing
    ends: Ends
    splits: int = 0

    def below(self, branching: Branching, side: int) -> "Case":
        if branching.split is None:
            fixing = self.fixing.copy()
            fixing[branching.pair] = side
            return self._replace(fixing=fixing)
        if self.splits >= MOST_SPLITS:
            raise LimitReached(TOO_MANY_SPLITS)
        column, below, above = branching.split
        low, high = self.ends.get(column, (None, None))
        return Case(self.fixing, {**self.ends, column: (above, high) if side else (low, below)}, self.splits + 1)


class Weights(NamedTuple):
    """Multiplier i is weights[i] / denominator, on the certificate's row rows[i]. They prove `bound` for the cost."""

    rows: list[int]
    weights: list[int]
    denominator: int
    bound: Any
    # Where the convex part of a quadratic cost gives way to its tangent.
    tangent: Sparse | None = None


def integer_weights(lp: ExactLp, duals: Sparse, bound: Rational | None, tangent: Sparse | None = None) -> Weights:
    common, rows = common_denominator(duals), sorted(duals)
    return Weights(lp.kkt.rows[rows].tolist(), [(duals[i] * common).p for i in rows], common, bound, tangent)


def numbers_of(weights: list[Any]) -> list[Any]:
    """As `number_of` writes each of these whole numbers, but much sooner."""
    whole = list(map(int, weights))
    bits = max(map(int.bit_length, whole), default=0)
    if bits > _BITS_THAT_PYTHON_PRINTS:
        return list(map(number_of, whole))
    if bits <= JSON_BITS:
        return whole
    return [weight if weight.bit_length() <= JSON_BITS else str(weight) for weight in whole]


def as_line(node: dict[str, Any]) -> str:
    return _ENCODER.encode(node)
