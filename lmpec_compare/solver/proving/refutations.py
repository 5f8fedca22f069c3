"""Show each cut at the root of a certificate: split on its row, and close the case that lies beyond it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...lp.basis import slack_basis
from ...lp.rational.simplex import Rational
from ...relaxation.exact_lp import Ends, number_of
from ..log import Branching, Leaf
from ..prepared import PreparedLp
from .cases import Case, as_line
from .leaves import Leaves
from .lifted_lp import ExactLiftedLp
from .state import ProofState


def refutation_lines(proof_state: ProofState, model: PreparedLp) -> Iterator[str]:
    """The tree goes on below the last of these, where all cuts hold. Each refutation may use the cuts before it."""
    refutations = model.strengthening.refutations() if model.strengthening else []
    if not refutations:
        return
    full = model.full
    first = len(full.lower) - len(refutations)
    exact = ExactLiftedLp(proof_state.run.plain, model, None, proof_state.run.clock, proof_state.given)
    sides: list[Rational] = exact.root.lower[first:]
    exact.root.lower[first:] = [None] * len(sides)
    leaves = Leaves(
        proof_state, replace(full, lower=np.append(full.lower[:first], np.full(len(sides), -np.inf))), exact
    )
    beyond = Leaf(slack_basis(full.width, full.matrix.shape[0]), is_empty=True)
    shown: Ends = {}
    for variable, (side, (pair, step)) in enumerate(zip(sides, refutations), first):
        form = [[k, number_of(entry)] for k, entry in exact.rows[variable - full.width].items()]
        yield as_line({"split": form, "below": number_of(side - step), "above": number_of(side)})
        node = beyond if pair < 0 else Branching(pair, (beyond, beyond))
        case = Case(full.undecided(), {**shown, variable: (None, side - step)})
        yield from map(str, leaves.subtree({0: node}, 0, case, lambda: None))
        shown = {**shown, variable: (side, None)}
