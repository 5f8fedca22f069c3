"""The LP with the rows of strong duality, in rational numbers and at one frame after another."""

from collections import defaultdict

from flint import fmpq

from ...lp.rational.simplex import Rational, Sparse, exact, exact_rows, to_fmpq
from ...relaxation.exact_lp import Ends, ExactLp, Rationals
from ...relaxation.kkt import Kkt, all_rows
from ...relaxation.strengthen.duality import Duality
from ...relaxation.strengthen.lifting import CORNERS, Envelopes, lift
from ...runtime.clock import Clock
from ..prepared import PreparedLp


class ExactLiftedLp(ExactLp):
    """`plain` is (CP)'s LP in the problem's units. It gets the rows that the model has."""

    def __init__(self, plain: Kkt, model: PreparedLp, envelopes: Envelopes | None, clock: Clock) -> None:
        duality, tangents = model.duality if model.lifted else None, model.tangents
        kkt = lift(plain, duality, is_balanced=False).kkt if duality else plain
        kkt = tangents.added_to(kkt, is_balanced=False) if tangents else kkt
        super().__init__(envelopes.added_to(kkt) if envelopes else kkt, clock, Rationals())
        self.first_envelope = kkt.matrix.shape[0]
        if duality:
            self._write_duality(plain, duality)
        for i, curve in enumerate(reversed(tangents.curves) if tangents else (), 1):
            self._set_row(len(self.rows) - i, self.rows[-i] | curve.linear)
        self._corners: list[tuple[int, int, int, int, int]] = []
        if envelopes:
            columns, ends = envelopes.columns().reshape(3, -1).tolist(), CORNERS[envelopes.corner].T.tolist()
            self._corners = list(zip(*columns, *ends))
        self._ends: Ends | None = None

    def _write_duality(self, plain: Kkt, duality: Duality) -> None:
        """Floats have rounded the sums of weighted entries, so those are made again."""
        matrix, lower, _ = all_rows(plain.problem)
        terms, follower, forms = duality.terms, duality.follower.tolist(), duality.forms
        linear: list[Sparse] = [defaultdict(fmpq) for _ in range(duality.linear.shape[0])]
        factors: dict[int, Sparse] = {
            v: dict.fromkeys(forms.indices[forms.indptr[t] : forms.indptr[t + 1]].tolist(), fmpq())
            for t, v in enumerate(follower)
        }
        weights = [to_fmpq(weight) for weight in terms.weight]
        for k, side, weight, block in zip(
            terms.column.tolist(), lower[terms.row].tolist(), weights, duality.block_of_term
        ):
            linear[block][k] -= weight * exact(side)
        used = [t for t, k in enumerate(terms.column.tolist()) if k in factors]
        for t, row in zip(used, exact_rows(matrix[terms.row[used]])):
            form = factors[int(terms.column[t])]
            for k in form.keys() & row.keys():
                form[k] += weights[t] * row[k]
        i, column, w = plain.matrix.shape[0], plain.width, self.width - len(follower)
        for t, (v, block) in enumerate(zip(follower, duality.block_of_product.tolist())):
            if len(factors[v]) > 1:
                self._set_row(i, {column: fmpq(1)} | {k: -entry for k, entry in factors[v].items()})
                i, column = i + 1, column + 1
            linear[block][w + t] = fmpq(1) if len(factors[v]) > 1 else next(iter(factors[v].values()))
        for block, row in enumerate(linear):
            self._set_row(i + block, row)

    def _set_row(self, i: int, terms: Sparse) -> None:
        for k in self.rows[i]:
            del self.columns[k][i]
        self.rows[i] = {k: entry for k, entry in terms.items() if entry}
        for k, entry in self.rows[i].items():
            self.columns[k][i] = entry

    def end(self, column: int, is_upper: int, ends: Ends) -> Rational | None:
        """Of the frame: the root's box, narrowed by the splits."""
        both = [
            end for end in (self.root[is_upper][column], ends.get(column, (None, None))[is_upper]) if end is not None
        ]
        return (min if is_upper else max)(both, default=None)

    def set_frame(self, ends: Ends, is_new: bool = False) -> None:
        if ends is self._ends and not is_new:
            return
        old, self._ends = self._ends, ends
        moved = None if old is None or is_new else {k for k in old.keys() | ends.keys() if old.get(k) != ends.get(k)}
        for i, (u, v, w, u_end, v_end) in enumerate(self._corners, self.first_envelope):
            if moved is None or u in moved or v in moved:
                a, b = self.end(u, u_end, ends), self.end(v, v_end, ends)
                sides: tuple[Rational | None, Rational | None] = None, None
                if a is None or b is None:
                    a = b = fmpq()
                else:
                    sides = (-a * b, None) if u_end == v_end else (None, -a * b)
                self._set_row(i, {w: fmpq(1), u: -b, v: -a})
                self.root.lower[self.width + i], self.root.upper[self.width + i] = sides
