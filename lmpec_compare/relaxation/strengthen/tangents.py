"""(CP)'s LP with the inequalities of `curvature.py`, where each square gives way to a few of its tangents.

The tangents touch near the optimum of the convex relaxation, which the best points are seldom far from. Between two of
their crossings a form's value is one bounded column, so a square costs one row however many tangents it has.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ...lp.basis import Basis
from ...lp.highs import Lp
from ...lp.rational.simplex import Sparse, as_rational, to_float
from ...lp.status import LpFailure, LpStatus
from ...model import values
from ...model.values import Indices, Matrix, Vector
from ...runtime.clock import Clock
from ..exact_lp import number_of
from ..kkt import Kkt
from ..root import Root
from ..scaling import in_units, largest_in_rows, power_of_two
from .curvature import Curve, find_curves
from .lifting import NO_PRODUCTS, Lifted

# Where the tangents touch, in steps from the centre. The rows are written from the one at the centre.
_KNOTS = np.array([-3, -1, 0, 1, 3])
# The step in each round of the search for the centre, as a share of how far that lies from the original LP's optimum.
_ROUNDS, _LAST_STEP = (0.5, 0.3, 0.15), 0.15


@dataclass(frozen=True, eq=False)
class Tangents:
    """Each form's centre and step are multiples of 10^exponent, so that exact arithmetic reads them as meant."""

    has_columns_in_a_proof: ClassVar[bool] = False

    curves: list[Curve]
    centres: list[int]
    steps: list[int]
    exponents: list[int]

    @classmethod
    def find(cls, root: Root) -> "Tangents | None":
        curves = find_curves(root.kkt.problem)
        return place_tangents(root.kkt, curves, root.bound, root.clock) if curves else None

    def lifted(self, kkt: Kkt, is_scaled: bool = True) -> Lifted:
        return Lifted(self.added_to(kkt, is_scaled), NO_PRODUCTS)

    def exact_rows(self, unscaled: Kkt, rows: list[Sparse]) -> dict[int, Sparse]:
        first = unscaled.matrix.shape[0] + len(self.centres)
        return {i: rows[i] | curve.linear for i, curve in enumerate(self.curves, first)}

    def lemma(self) -> dict[str, Any]:
        return {"curvature": list(map(_lemma, self.curves))}

    def stats(self) -> dict[str, Any]:
        return {"curvature": {"blocks": len(self.curves), "squares": len(self.centres)}}

    def to_stored(self) -> dict[str, Any]:
        return {"tangents": vars(self) | {"curves": [curve.to_dict() for curve in self.curves]}}

    @classmethod
    def from_stored(cls, stored: Any) -> "Tangents":
        return cls(**stored | {"curves": list(map(Curve.from_dict, stored["curves"]))})

    def added_to(self, kkt: Kkt, is_scaled: bool = True) -> Kkt:
        """After (CP)'s rows come one for each form, and then one for each block."""
        (height, width) = kkt.matrix.shape
        forms = _forms(self.curves, kkt.width)
        blocks = len(self.curves)
        count = forms.shape[0]
        owner = _owners(self.curves)
        each = len(_KNOTS)
        centres, steps = (np.array(part, dtype=float)[:, None] for part in (self.centres, self.steps))
        crossings = np.concatenate([[-np.inf], (_KNOTS[1:] + _KNOTS[:-1]) / 2, [np.inf]])
        nearest = np.clip(0.0, crossings[:-1], crossings[1:])
        low, high = (self._decimals(steps * (ends - nearest)).ravel() for ends in (crossings[:-1], crossings[1:]))
        slopes, middles = self._decimals(2 * (centres + steps * _KNOTS)).ravel(), self._decimals(centres).ravel()
        new = width + np.arange(count * each)
        form = np.arange(count).repeat(each)
        total = width + count * each
        linear = _by_rows([{k: to_float(entry) for k, entry in curve.linear.items()} for curve in self.curves], width)
        rows = values.assemble(
            (count + blocks, total),
            (0, 0, forms),
            (0, 0, values.from_triplets(form, new, -np.ones(len(new)), (count, total))),
            (count, 0, linear),
            (count, 0, values.from_triplets(owner[form], new, slopes, (blocks, total))),
        )
        upper, squares = np.array([to_float(curve.upper) for curve in self.curves]), np.bincount(owner, middles**2)
        upper += 1e-14 * (np.abs(upper) + squares) - squares

        unit, row_unit = np.append(kkt.unit[:width], np.ones(len(new))), np.ones(count + blocks)
        if is_scaled:
            row_unit[:count] = power_of_two(largest_in_rows(forms, unit))
            unit[new] = row_unit[form]
            row_unit[count:] = power_of_two(largest_in_rows(rows[count:], unit))

        def widened(old: Vector, columns: Vector, sides: Vector) -> Vector:
            return np.concatenate([old[:width], columns / unit[new], old[width:], sides / row_unit])

        # A certificate lists each block's row right after its forms.
        scaled, first = in_units(rows, np.append(unit, row_unit)), kkt.row_count
        return replace(
            kkt,
            matrix=values.assemble((height + count + blocks, total), (0, 0, kkt.matrix), (height, 0, scaled)),
            cost=np.pad(kkt.cost, (0, len(new))),
            lower=widened(kkt.lower, low, np.append(middles, np.full(blocks, -np.inf))),
            upper=widened(kkt.upper, high, np.append(middles, upper)),
            rows=np.concatenate(
                [kkt.rows, first + np.arange(count) + owner, first + np.cumsum(np.bincount(owner) + 1) - 1]
            ),
            member=np.where(kkt.member < width, kkt.member, kkt.member + len(new)),
            unit=np.concatenate([unit, kkt.unit[width:], row_unit]),
        )

    def _decimals(self, multiples: Vector) -> Vector:
        """One product or quotient of two exact floats, so the result is the float nearest to the decimal."""
        exponents = np.array(self.exponents, dtype=float)[:, None]
        return np.asarray(multiples * 10.0 ** exponents.clip(min=0) / 10.0 ** (-exponents).clip(min=0))


def _lemma(curve: Curve) -> dict[str, Any]:
    sides = "lower", "upper"
    return {
        "zeros": [[k, i, 1] for k, i in curve.zeros],
        "products": [[a, sides[s], b, sides[t], number_of(weight)] for (a, s), (b, t), weight in curve.products],
        "squares": [[[k, number_of(as_rational(entry))] for k, entry in form.items()] for form in curve.forms],
    }


def _by_rows(rows: list[dict[int, float]], width: int) -> Matrix:
    at = np.arange(len(rows)).repeat(list(map(len, rows)))
    columns, entries = [k for row in rows for k in row], [entry for row in rows for entry in row.values()]
    return values.from_triplets(at, np.array(columns, dtype=np.int64), np.array(entries), (len(rows), width))


def _forms(curves: list[Curve], width: int) -> Matrix:
    return _by_rows([form for curve in curves for form in curve.forms], width)


def _owners(curves: list[Curve]) -> Indices:
    return np.arange(len(curves)).repeat([len(curve.forms) for curve in curves])


def _around(curves: list[Curve], centres: Vector, steps: Vector) -> Tangents:
    steps = np.maximum(steps, 1e-6 * np.abs(centres)).clip(1e-15, 1e15)
    exponents = np.floor(np.log10(steps)) - 1
    at, apart = (np.round(part / 10**exponents).astype(np.int64).tolist() for part in (centres, steps))
    return Tangents(curves, at, apart, exponents.astype(np.int64).tolist())


def place_tangents(kkt: Kkt, curves: list[Curve], to_beat: float, clock: Clock) -> Tangents | None:
    """None unless they raise the root's bound above `to_beat`, which is a value of the objective as a minimum."""
    forms, owner = _forms(curves, kkt.width), _owners(curves)
    basis: Basis | None = None

    def solved(model: Kkt) -> tuple[float, Vector]:
        nonlocal basis
        lp = Lp(model.matrix, model.cost, clock)
        if basis is not None and len(basis) == len(model.lower):
            lp.set_basis(basis)
        solution, basis = lp.solve(model.lower, model.upper), lp.basis()
        if solution.status is LpStatus.INFEASIBLE:
            raise LpFailure("the relaxation is empty")
        return kkt.f(solution.value), solution.variables[: kkt.width] * kkt.unit[: kkt.width]

    def typical(distances: Vector) -> Vector:
        return np.asarray(np.sqrt(np.bincount(owner, distances**2) / np.bincount(owner))[owner])

    try:
        root, z = solved(kkt)
        start = forms @ z
        linear = np.array([sum(to_float(entry) * z[k] for k, entry in curve.linear.items()) for curve in curves])
        excess = linear + np.bincount(owner, start**2) - [to_float(curve.upper) for curve in curves]
        if root > -math.inf and not (excess > 0).any():
            return None
        centres, reach = start / 2, typical(start)
        for share in _ROUNDS:
            bound, z = solved(_around(curves, centres, share * reach).added_to(kkt))
            if not bound > root:
                return None
            centres = (centres + 2 * (forms @ z)) / 3
            reach = typical(centres - start)
    except LpFailure:
        return None
    return _around(curves, centres, _LAST_STEP * reach) if bound > to_beat else None
