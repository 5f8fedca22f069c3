"""The steps of a proof. A tree lists them in preorder, and `writer.py` turns them into a certificate's nodes.

A row of the system goes by its number. A row that a step derives goes by an `identity` from `DERIVED` on, which does
not depend on where the step comes to stand.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...lp.rational.linear_system import common_denominator
from ...lp.rational.simplex import Rational, Sparse
from ...model.values import Flags, Indices


class Weights(NamedTuple):
    """Multiplier i is weights[i] / denominator, on the row rows[i]."""

    rows: list[int]
    weights: list[Any]
    denominator: Any = 1

    @classmethod
    def of(cls, duals: Sparse, rows: Sequence[int] | Indices | None = None) -> "Weights":
        """`rows` has the row for each key of `duals`, unless the keys are the rows."""
        common, keys = common_denominator(duals), sorted(duals)
        return cls(
            keys if rows is None else [int(rows[i]) for i in keys], [int(duals[i] * common) for i in keys], common
        )


@dataclass(frozen=True, slots=True)
class PairStep:
    """Two cases: the multiplier of this row of C(x) is zero, or its slack is. They may come in reverse."""

    row: int
    is_reversed: bool = False


@dataclass(frozen=True, slots=True)
class SplitStep:
    """Two cases: a column, or a linear form, is at most `below` or at least `above`. A form gives a derived row."""

    subject: int | Sparse
    below: Any
    above: Any
    identity: int | None = None
    is_reversed: bool = False


@dataclass(frozen=True, slots=True)
class BoundsStep:
    """Bounds as (column, is upper, value). With `uses_cost` they hold only for points that beat the claimed bound."""

    bounds: list[tuple[int, Any, Any]]
    weights: Weights
    uses_cost: bool = False


@dataclass(frozen=True, slots=True)
class ResponseStep:
    """The follower does at least as well as with `point` plus `slopes` times other columns. That is a derived row.

    Both are by column, and a relative response is added to y.
    """

    identity: int
    point: Sparse
    slopes: Mapping[tuple[int, int], Rational]
    is_relative: bool = False
    drops: Sequence[tuple[int, int, int]] = ()


@dataclass(frozen=True, slots=True)
class PackingStep:
    """The follower packs at least what its table promises in this box. That is a derived row."""

    identity: int


@dataclass(frozen=True, slots=True)
class LeafStep:
    weights: Weights
    is_empty: bool
    # Where the convex part of a quadratic cost gives way to its tangent.
    tangent: Sparse | None = None


Step = PairStep | SplitStep | BoundsStep | ResponseStep | PackingStep | LeafStep


class Closed(NamedTuple):
    """A subtree's steps in nested tuples, and the places of the bounds that it rests on. None stands for all."""

    steps: Any
    uses: Flags | None = None


class Inference(NamedTuple):
    """The bounds at `places` follow from those at `premises`. `step` shows the ones among them that are flagged."""

    places: Indices
    premises: Indices
    step: Callable[[Flags], Step]


def with_inferences(inferences: Sequence[Inference], closed: Closed) -> Closed:
    """Put before a subtree those of the inferences that it needs."""
    if not inferences:
        return closed
    assert closed.uses is not None
    steps, uses = [closed.steps], closed.uses.copy()
    for places, premises, step in reversed(inferences):
        if (is_needed := uses[places]).any():
            steps.append(step(is_needed))
            uses[places] = False
            uses[premises] = True
    return Closed(tuple(reversed(steps)), uses)


def flags_at(places: Any, size: int) -> Flags:
    flags = np.zeros(size, dtype=bool)
    flags[places] = True
    return flags
