"""Strong duality as a strengthening: `duality.py` finds its equations, and `lifting.py` writes their rows."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, ClassVar

from flint import fmpq

from ...lp.rational.simplex import Sparse, as_rational, exact_rows, to_fmpq
from ..exact_lp import number_of
from ..kkt import Kkt, all_rows
from .duality import Duality
from .lifting import Lifted, lift


@dataclass(frozen=True, eq=False)
class StrongDuality:
    has_columns_in_a_proof: ClassVar[bool] = True

    duality: Duality

    def lifted(self, kkt: Kkt, is_scaled: bool = True) -> Lifted:
        return lift(kkt, self.duality, is_scaled)

    def exact_rows(self, unscaled: Kkt, rows: list[Sparse]) -> dict[int, Sparse]:
        linear, factors = self._exact_sums(unscaled)
        definitions: list[Sparse] = []
        first_product = unscaled.width + sum(len(factor) > 1 for factor in factors)
        for t, (factor, block) in enumerate(zip(factors, self.duality.block_of_product.tolist())):
            if len(factor) > 1:
                definitions.append({unscaled.width + len(definitions): fmpq(1)} | {k: -a for k, a in factor.items()})
            linear[block][first_product + t] = fmpq(1) if len(factor) > 1 else next(iter(factor.values()))
        return dict(enumerate([*definitions, *linear], unscaled.matrix.shape[0]))

    def _exact_sums(self, unscaled: Kkt) -> tuple[list[Sparse], list[Sparse]]:
        """The linear part of each block, and the leader's factor of each product."""
        duality = self.duality
        matrix, lower, _ = all_rows(unscaled.problem)
        terms, forms = duality.terms, duality.forms
        columns = terms.column.tolist()
        weights = [to_fmpq(weight) for weight in terms.weight]
        linear: list[Sparse] = [defaultdict(fmpq) for _ in range(duality.linear.shape[0])]
        for k, side, weight, block in zip(columns, lower[terms.row].tolist(), weights, duality.block_of_term):
            linear[block][k] -= weight * as_rational(side)
        factors: dict[int, Sparse] = {
            v: dict.fromkeys(forms.indices[forms.indptr[t] : forms.indptr[t + 1]].tolist(), fmpq())
            for t, v in enumerate(duality.follower.tolist())
        }
        used = [t for t, k in enumerate(columns) if k in factors]
        for t, row in zip(used, exact_rows(matrix[terms.row[used]])):
            factor = factors[columns[t]]
            for k in factor.keys() & row.keys():
                factor[k] += weights[t] * row[k]
        return linear, [factors[v] for v in duality.follower.tolist()]

    def lemma(self) -> dict[str, Any]:
        blocks: list[list[Any]] = [[] for _ in range(self.duality.linear.shape[0])]
        column, row, weight = self.duality.terms
        for block, *term, each in zip(self.duality.block_of_term.tolist(), column.tolist(), row.tolist(), weight):
            blocks[block].append([*term, number_of(to_fmpq(each))])
        return {"duality": blocks}

    def stats(self) -> dict[str, Any]:
        duality = self.duality
        sizes = {"blocks": duality.linear.shape[0], "products": len(duality.follower)}
        return {"strong_duality": sizes | {"recovered": duality.is_recovered, "bounds_found": 0}}

    def to_stored(self) -> dict[str, Any]:
        return {"lifts": True}
