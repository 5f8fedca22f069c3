"""The cuts of all families, as rows of an LP and as data for a checkpoint."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq
from scipy import sparse

from ...lp.rational.simplex import Sparse, exact_rows, to_fmpq
from ...model import values
from ...model.values import Matrix, Vector
from ..kkt import DERIVED, Kkt
from ..scaling import in_units, largest_in_rows, power_of_two

# In scaled units, the room that a cut must leave so that an LP can refute its opposite.
ROOM = 1e-5


class Cut(NamedTuple):
    """Σ weight·variable >= side, over the variables of (CP)'s LP in the problem's units. It holds at every point.

    A proof closes the case in which the sum is at most the side less `step`. So `step` is 1 for a sum that is always
    an integer, and any other cut must leave `ROOM`.
    """

    weights: dict[int, Fraction]
    side: float
    # The pair on which that case is best branched, or -1.
    pair: int = -1
    step: int = 0


def rows_of(kkt: Kkt, cuts: Sequence[Cut], is_scaled: bool = True) -> tuple[Matrix, Vector]:
    """On the columns of `kkt`, with a unit for each."""
    at = np.arange(len(cuts)).repeat([len(cut.weights) for cut in cuts])
    variables = np.array([variable for cut in cuts for variable in cut.weights])
    weights = np.array([float(weight) for cut in cuts for weight in cut.weights.values()]) * kkt.unit[variables]
    on_variables = values.from_triplets(at, variables, weights, (len(cuts), len(kkt.unit)))
    rows = sparse.csr_array(on_variables[:, : kkt.width] + on_variables[:, kkt.width :] @ kkt.matrix)
    rows.sort_indices()
    ones = np.ones(kkt.width)
    unit = power_of_two(largest_in_rows(rows, ones)) if is_scaled else np.ones(len(cuts))
    return in_units(rows, np.append(ones, unit)), unit


class CutPool:
    """`unscaled` is (CP)'s LP in the problem's units."""

    def __init__(self, unscaled: Kkt, cuts: Sequence[Cut] = ()) -> None:
        self.cuts = cuts
        self.terms = tuple(_exact_terms(unscaled, cut) for cut in cuts)

    def __len__(self) -> int:
        return len(self.cuts)

    @property
    def identities(self) -> list[int]:
        return list(range(DERIVED, DERIVED + len(self)))

    def added_to(self, kkt: Kkt, is_scaled: bool = True) -> Kkt:
        """To (CP)'s own LP."""
        if not self.cuts:
            return kkt
        rows, unit = rows_of(kkt, self.cuts, is_scaled)
        return replace(
            kkt,
            matrix=sparse.vstack([kkt.matrix, rows], format="csr"),
            lower=np.append(kkt.lower, [cut.side for cut in self.cuts] / unit),
            upper=np.append(kkt.upper, np.full(len(self), np.inf)),
            rows=np.append(kkt.rows, self.identities),
            unit=np.append(kkt.unit, unit),
            derived_terms=self.terms,
        )

    def to_stored(self) -> list[Any]:
        return [[[[k, str(weight)] for k, weight in weights.items()], *rest] for weights, *rest in self.cuts]

    @classmethod
    def from_stored(cls, unscaled: Kkt, stored: list[Any]) -> "CutPool":
        """In a checkpoint of format 2, the cuts with a step of 1 were those with no pair."""
        cuts = []
        for weights, side, pair, *step in stored:
            cuts.append(Cut({k: Fraction(text) for k, text in weights}, side, pair, step[0] if step else int(pair < 0)))
        return cls(unscaled, cuts)


def _exact_terms(unscaled: Kkt, cut: Cut) -> Sparse:
    terms: Sparse = defaultdict(fmpq)
    for variable, weight in cut.weights.items():
        row: Sparse = {variable: fmpq(1)}
        if (i := variable - unscaled.width) >= 0:
            linear_form = unscaled.problem.linear_rows.get(int(unscaled.rows[i]))
            row = exact_rows(unscaled.matrix[[i]])[0]
            row |= {k: to_fmpq(entry) for k, entry in linear_form.linear.items()} if linear_form else {}
        for k, entry in row.items():
            terms[k] += to_fmpq(weight) * entry
    return {k: entry for k, entry in terms.items() if entry}
