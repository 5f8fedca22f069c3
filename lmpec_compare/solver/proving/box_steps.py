"""The steps that lead to a box of the leader's decisions, or to each group of its plans."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...lp.rational.simplex import as_rational
from ...model.values import Indices, Vector
from ...relaxation.bilevel.decisions import Decisions, LastStep
from ...relaxation.exact_lp import SplitBounds
from ..core.domain import Domain
from .steps import BoundsStep, Inference, SplitStep, Weights
from .writer import Writer


def _bounds_step(decisions: Decisions, places: Indices, levels: Vector, weights: Weights, chosen: Any) -> BoundsStep:
    sides, numbers = np.divmod(places[chosen], len(decisions.columns))
    bounds = zip(numbers.tolist(), sides.tolist(), levels[chosen].tolist())
    return BoundsStep(
        [(int(decisions.columns[k]), side, int(at) * decisions.exact_steps[k]) for k, side, at in bounds], weights
    )


def box_of(decisions: Decisions, split_bounds: SplitBounds) -> Vector:
    box: Vector = decisions.root.copy()
    for column in split_bounds.keys() & decisions.number_of_column.keys():
        k = decisions.number_of_column[column]
        for side, end in enumerate(split_bounds[column]):
            if end is not None:
                box[side, k] = int(end / decisions.exact_steps[k])
    return box


def weights_of_a_side(decisions: Decisions, side: int) -> Weights:
    """For a side of the domain of these decisions."""
    return Weights([int(decisions.side_rows[side >> 1])], [int(decisions.side_signs[side >> 1])])


def in_the_box(domain: Domain, places: Indices) -> Indices:
    """Places of decisions in the box of the domain's trail, as places in a box of the decisions alone."""
    return places - (places >= len(domain.trail.kind)) * (len(domain.trail.kind) - len(domain.columns))


def inferences_of(domain: Domain, decisions: Decisions) -> list[Inference]:
    """Those of the leader's own rows in the last propagation."""
    inferences = []
    for side, places, levels in domain.implications():
        places, premises = in_the_box(domain, places), in_the_box(domain, domain.premises(side)[:-1])
        step = partial(_bounds_step, decisions, places, levels, weights_of_a_side(decisions, side))
        inferences.append(Inference(places, premises, step))
    return inferences


def group_steps(
    decisions: Decisions, box: Vector, step: LastStep, groups: Sequence[Indices], closed: Sequence[Any], writer: Writer
) -> Any:
    """A subtree for a box whose free decisions are those of the groups. `closed` has the steps for each group alone.

    Either no decision of the first group moves, or one does, and then the budget holds all others at rest.
    """
    rest = decisions.resting(box)
    ways = np.where(decisions.rests_at_upper, -1, 1)
    held_at_rest = partial(_bounds_step, decisions, np.arange(len(ways)) + len(ways) * (ways > 0), rest[0])
    budget = {int(decisions.side_rows[step.side]): as_rational(decisions.side_signs[step.side])}
    steps = closed[-1]
    for number in reversed(range(len(groups) - 1)):
        group, others = groups[number], np.concatenate(groups[number + 1 :])
        row = writer.new_identity()
        form = {int(decisions.columns[k]): int(ways[k]) / decisions.exact_steps[k] for k in group.tolist()}
        at_rest = int(ways[group] @ rest[0, group])
        none_moves = held_at_rest(Weights([row], [-1]), group)
        one_moves = held_at_rest(Weights.of(budget | {row: as_rational(step.least_spending)}), others)
        steps = SplitStep(form, at_rest, at_rest + 1, row), none_moves, steps, one_moves, closed[number]
    return steps
