"""The objective in the form that is easiest to solve: linear if it can be, or else convex, or else with few products.

All these forms are equal at every feasible triple, since they differ by the identities of `identities.py`.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from .. import values
from ..conditions import Conditions
from ..convexity import Monomial, Monomials, as_float, blocks_of, nonconvex_part
from ..products import PLACE
from ..values import Flags, Vector
from .identities import CONSTANT, Elimination, Identities, Identity, Quadratic, Sum

# Free weights are tuned only on a block with up to this many variables, and as many weights.
_MOST_TUNED = 100
_PROJECTIONS = 300
_ZERO = Fraction(0)
# A form whose negative squares are this small beside its positive ones is convex but for rounding.
_NEGLIGIBLE = Fraction(1, 10**9)
# On a diagonal near 1: the least eigenvalue that is aimed for, and the one that is enough.
_AIM, _ENOUGH = 0.05, 1e-3


class Weights(NamedTuple):
    """Of the identities that the products equal: one for each row of (5), and one for each row of C(x)."""

    stationarity: list[Fraction]
    complementarity: list[Fraction]


class Objective(NamedTuple):
    """linear·z + convex + nonconvex over z = (x, y, λ). It is the objective as a minimum, less its constant."""

    linear: dict[int, Fraction]
    convex: Monomials
    nonconvex: Monomials
    # What was added to the objective as it is written.
    zeros: dict[Identity, Fraction]

    @property
    def is_linear(self) -> bool:
        return not (self.convex or self.nonconvex)

    @property
    def monomials(self) -> Monomials:
        """Both parts together."""
        keys = self.convex | self.nonconvex
        return {key: total for key in keys if (total := self.convex.get(key, _ZERO) + self.nonconvex.get(key, _ZERO))}

    @property
    def factors(self) -> list[int]:
        """The columns that are in a nonconvex product."""
        return sorted({k for key in self.nonconvex for k in key})

    @property
    def curved_columns(self) -> list[int]:
        return sorted({k for key in (*self.convex, *self.nonconvex) for k in key})


def _written(identities: Identities) -> Quadratic:
    problem = identities.problem
    return identities.function([*problem.c.tolist(), *problem.d.tolist()], problem.products, problem.sign)


def _checked(objective: Objective) -> Objective:
    parts = (objective.linear, 10**300), (objective.convex, 10**150), (objective.nonconvex, 10**150)
    if any(abs(entry) > largest for part, largest in parts for entry in part.values()):
        raise InputError("the form in which they are solved has a coefficient that is too large for a float", PLACE)
    return objective


def linear_by_own_identities(conditions: Conditions) -> Objective | None:
    """None unless the identities of (5) and (6) alone cancel every product."""
    identities = Identities(conditions)
    found = identities.made_linear(_written(identities), identities.own)
    return found and _checked(Objective(found.linear, {}, {}, found.zeros))


def weights_of(conditions: Conditions, objective: Objective) -> Weights:
    problem = conditions.problem
    weights = [-problem.sign * objective.zeros.get(each, Fraction(0)) for each in Identities(conditions).own]
    return Weights(weights[: problem.m], weights[problem.m :])


def easiest_form(conditions: Conditions) -> Objective:
    is_bounded = _is_bounded(conditions)
    found = []
    for function in _candidates(Identities(conditions)):
        nonconvex = nonconvex_part(function.monomials, is_bounded)
        rest = {key: function.monomials.get(key, 0) - nonconvex.get(key, 0) for key in function.monomials | nonconvex}
        convex = {key: Fraction(entry) for key, entry in rest.items() if entry}
        found.append(Objective(function.linear, convex, nonconvex, function.zeros))
        if all(a == b and -entry <= _NEGLIGIBLE * convex.get((a, a), 0) for (a, b), entry in nonconvex.items()):
            return _checked(found[-1])
    return _checked(min(found, key=lambda form: (int((~is_bounded[form.factors]).sum()), len(form.nonconvex))))


def _is_bounded(conditions: Conditions) -> Flags:
    """Whether rows with one entry give a column both bounds."""
    rows, columns, entries = conditions.triplets
    alone = np.flatnonzero(np.diff(conditions.matrix.indptr)[rows] == 1)
    has_side = np.isfinite([conditions.lower, conditions.upper])[:, rows[alone]]
    has_end = np.where(entries[alone] > 0, has_side, has_side[::-1])
    width = conditions.matrix.shape[1]
    return np.asarray(np.all([np.bincount(columns[alone], end, width) > 0 for end in has_end], axis=0))


def _candidates(identities: Identities) -> Iterator[Quadratic]:
    """A convex form has no product with a variable that lacks a square, so those products are cancelled first."""
    written = _written(identities)
    recovered = identities.recovered()
    usable = identities.own + recovered
    if recovered and (linear := identities.made_linear(written, usable)):
        yield linear
    yield written
    function = identities.in_multipliers(written)
    equations = identities.equations(function, usable)
    curved = {a for a, b in equations if a == b}
    system = Elimination()
    # Those that the objective lacks go first, so that no new product is made to cancel an old one.
    order = sorted(equations, key=lambda key: (key in function.monomials, len(equations[key])))
    for key in order:
        if not curved.issuperset(key):
            system.add(equations[key])
    among_curved = {key: equations[key] for key in order if curved.issuperset(key)}
    diagonal = system.copy()
    for (a, b), equation in among_curved.items():
        if a != b:
            diagonal.add(equation)
    yield identities.added(function, diagonal.weights(usable))
    _tune(system, among_curved)
    yield identities.added(function, system.weights(usable))


def _tune(system: Elimination, equations: dict[Monomial, Sum]) -> None:
    """Set the weights that are still free so that each block is positive definite, where that can be found."""
    left = {key: terms for key, equation in equations.items() if (terms := system.reduced(equation))}
    for block in blocks_of(left):
        block = {key: system.reduced(terms) for key, terms in block.items()}
        free = sorted({weight for terms in block.values() for weight in terms} - {CONSTANT})
        place = {k: at for at, k in enumerate(sorted({k for key in block for k in key}))}
        if not 0 < len(free) <= _MOST_TUNED or len(place) > _MOST_TUNED:
            continue
        layer = {weight: at for at, weight in enumerate([CONSTANT, *free])}
        matrices = np.zeros((len(layer), len(place), len(place)))
        for (a, b), terms in block.items():
            for weight, entry in terms.items():
                matrices[layer[weight], place[a], place[b]] = as_float(entry)
        for weight, value in zip(free, _definite_sum(matrices + matrices.transpose(0, 2, 1))):
            system.add({weight: Fraction(1), CONSTANT: -values.exact(float(f"{value:.5g}"))})


def _definite_sum(matrices: Vector) -> list[float]:
    """Weights on all but the first matrix that make the sum positive definite; none if alternating projections fail."""
    sizes = np.abs(matrices.diagonal(axis1=1, axis2=2))
    size = np.sqrt(np.where(sizes[0] > 0, sizes[0], sizes.max(axis=0)))
    if not size.all():
        return []
    fixed, *others = matrices / size / size[:, None]
    basis = np.reshape(others, (len(others), -1)).T
    inverse = np.linalg.pinv(basis)
    weights = np.zeros(len(others))
    for _ in range(_PROJECTIONS):
        strengths, directions = np.linalg.eigh(fixed + (basis @ weights).reshape(fixed.shape))
        if strengths[0] >= _ENOUGH:
            return list(weights.tolist())
        lacking = (directions * (_AIM - strengths).clip(min=0.0)) @ directions.T
        weights += 1.8 * inverse @ lacking.ravel()
    return []
