"""Show each cut at the root of a certificate: split on its row, and close the case that lies beyond it."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...lp.basis import slack_basis
from ...lp.rational.simplex import Rational
from ...lp.status import LpFailure
from ...relaxation.cuts.pool import CutPool
from ...relaxation.exact_lp import SplitBounds
from ...relaxation.quadratic.exact_qp import ExactQp
from ..log import Branching, Leaf
from .leaves import Case, Leaves
from .state import ProofState
from .steps import SplitStep
from .writer import Writer


def refutation_lines(proof_state: ProofState, pool: CutPool, writer: Writer) -> Iterator[str]:
    """The tree goes on below the last of these, where all cuts hold. Each refutation may use the cuts before it."""
    if not pool:
        return
    run = proof_state.run
    kkt = pool.added_to(run.kkt)
    first = len(run.kkt.lower)
    exact = ExactQp(pool.added_to(run.unscaled, is_scaled=False), run.clock, proof_state.given)
    sides: list[Rational] = exact.root.lower[first:]
    exact.root.lower[first:] = [None] * len(pool)
    # Those cases have no point at all, so the cost has no part in their proofs.
    exact.cost = {}
    state = copy.copy(proof_state)
    state.forget()
    leaves = Leaves(
        state, replace(kkt, cost=0 * kkt.cost, lower=np.append(run.kkt.lower, [-np.inf] * len(pool))), exact
    )
    leaves.writer = writer
    beyond = Leaf(slack_basis(kkt.width, kkt.matrix.shape[0]), is_empty=True)
    shown: SplitBounds = {}
    for k, (cut, side) in enumerate(zip(pool.cuts, sides)):
        case = Case(kkt.undecided(), {**shown, first + k: (None, side - cut.step)})
        steps = leaves.subtree({}, beyond if cut.pair < 0 else Branching(cut.pair, (beyond, beyond)), case)
        if state.best:
            raise LpFailure("a cut does not hold exactly")
        yield from map(str, writer.lines((SplitStep(pool.terms[k], side - cut.step, side, pool.identities[k]), steps)))
        shown = {**shown, first + k: (side, None)}
    proof_state.counts += state.counts
