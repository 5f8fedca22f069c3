"""The problem as a system in z = (x, y, λ)."""

from collections import Counter
from fractions import Fraction
from typing import Any

from .algebra import (
    FREE_ROW,
    ONE,
    Monomials,
    Number,
    Row,
    Terms,
    add_product,
    common_denominator,
    made_whole,
    plain,
    times,
)
from .document import (
    SIGNS,
    decimal_of,
    follower_integers,
    inner_problem,
    named_duals,
    names_of,
    read_box,
    read_matrix,
    read_rows,
)
from .lifting import Lifter
from .pessimism import against_adversaries
from .reading import Malformed, Rejected, read_index, read_list, read_number, read_tuple

_SIDES = {"lower": 1, "upper": -1}


def _rewritten(problem: dict[str, Any]) -> dict[str, Any]:
    """An equivalent problem with an optimistic leader, and with no product that can be made linear."""
    follower, products = problem.get("follower", {}), problem["objective"].get("products", ())
    has_prices = any(read_matrix(follower.get("P"), len(problem["objective"]["y"])))
    if problem.get("pessimistic"):
        if "follower" not in problem or "products" in problem.get("constraints", ()):
            raise Rejected("a pessimistic leader needs a follower, and rows of its own without products")
        factors = {name for product in products for name in product[:2]}
        if has_prices or not factors.isdisjoint(names_of(problem, "y")):
            raise Rejected("a pessimistic leader needs a follower with a constant cost, and no product with y")
    has_row_products = any("products" in holder.get("constraints", ()) for holder in (problem, follower))
    if has_row_products or (follower_integers(problem) and (has_prices or products)):
        problem = Lifter(problem).lifted()
    return against_adversaries(problem) if problem.get("pessimistic") else problem


class System:
    """Minimise cost·z over a box and rows: those of D, (5), (6), and the named duals. Some rows of (6) are pairs."""

    def __init__(self, problem: dict[str, Any]) -> None:
        problem = _rewritten(problem)
        objective, bounds = problem["objective"], problem.get("bounds", {})
        n, m = len(objective["x"]), len(objective["y"])
        column = {name: k for k, name in enumerate(names_of(problem, "x") + names_of(problem, "y"))}
        if len(column) < n + m:
            raise Rejected("two variables have the same name")
        self.integers = {column[name] for name in problem.get("integers", ())}
        self.follower_integers = {column[name] for name in follower_integers(problem)}
        self.first_multiplier = n + m

        F, q, inner = inner_problem(problem, n, m)
        self.inner = inner
        # Where F is constant, the follower minimises F·y over C(x).
        self.follower_cost = None if any(F) else q
        for j, row in enumerate(inner):
            for k, entry in row.terms.items():
                if k >= n:
                    F[k - n][n + m + j] = -entry
        # An integer follower has no multipliers. Only responses and `check_response` know that it optimises.
        stationarity = [FREE_ROW if self.follower_integers else Row(terms, -side, -side) for terms, side in zip(F, q)]
        multipliers = range(0 if self.follower_integers else len(inner))
        self.sizes = {"x": n, "y": m, "multipliers": len(multipliers)}
        leader = read_rows(problem.get("constraints", {}), n)
        self.rows = leader + stationarity + inner
        # (5) and (6) as functions of z, each with the variable whose product with it is zero at a feasible triple.
        self.identities = list(enumerate(stationarity + inner, n))
        # Row j of C(x), unless it is an equality, pairs the column of λ_j with its own row.
        self.pairs = {j: (n + m + j, len(leader) + m + j) for j in multipliers if inner[j].upper is None}
        self.box = read_box(bounds.get("x"), n, 0) + read_box(bounds.get("y"), m, n)
        self.box += [Row({n + m + j: 1}, 0 if j in self.pairs else None, None) for j in multipliers]

        self.sign = SIGNS[problem.get("sense", "min")]
        self.constant = decimal_of(objective.get("constant", 0))
        self.objective = [decimal_of(entry) for entry in [*objective["x"], *objective["y"]]]
        self.cost = [self.sign * entry for entry in self.objective] + [0] * len(multipliers)
        self.products = [(column[a], column[b], decimal_of(entry)) for a, b, entry in objective.get("products", ())]
        # These rows lack their products until `take_linear_rows` has seen to them.
        listed = problem.get("constraints", {}).get("products", {}).items()
        self.row_products = {i: [(column[a], column[b], entry) for a, b, entry in products] for i, products in listed}
        # What a quadratic objective adds to the cost: zᵀ·hessian·z / 2, which is convex, and some products.
        self.hessian: dict[int, Terms] = {}
        self.nonconvex: list[tuple[int, int, Number]] = []

        self.duals: dict[int, Terms] = {}
        self._add_duals(problem, column, {k for terms in [*F, *(row.terms for row in inner)] for k in terms})
        is_linear = self.follower_cost is not None and not (self.duals or self.products or self.row_products)
        if self.follower_integers and not is_linear:
            raise Rejected("an integer follower needs a constant linear cost, no duals and no products")

    def _add_duals(self, problem: dict[str, Any], column: dict[str, int], in_follower: set[int]) -> None:
        candidates = named_duals(problem, names_of(problem, "y"), self.sizes["x"])
        named, meanings = dict(candidates), Counter(name for name, _ in candidates)
        for variable, name in problem.get("duals", {}).items():
            k = column[variable]
            if k in in_follower or meanings[name] != 1:
                raise Rejected("a dual must name one row or variable of the follower's, and stay out of its problem")
            self.duals[k] = {self.first_multiplier + j: entry for j, entry in named[name].items()}
            self.rows.append(Row({k: 1} | times(-1, self.duals[k]), 0, 0))

    def value(self, z: list[Number]) -> Fraction:
        """The objective as the problem gives it."""
        linear = sum(entry * at for entry, at in zip(self.objective, z) if entry and at)
        products = sum(entry * z[a] * z[b] for a, b, entry in self.products if z[a] and z[b])
        return Fraction(linear + products + self.constant)

    def make_linear(self, weights: list[Number]) -> None:
        """Take the weighted identities from the objective. No product may be left, and what is left is the cost."""
        scale = common_denominator(weights)
        left: Monomials = {}
        for a, b, entry in self.products:
            add_product(left, times(plain(scale * entry), self.duals.get(a, {a: 1})), self.duals.get(b, {b: 1}))
        for weight, (k, row) in zip(weights, self.identities):
            if weight:
                add_product(left, {k: -made_whole(weight, scale)}, row.terms)
            if weight and row.lower:
                self.cost[k] = plain(self.cost[k] + self.sign * row.lower * weight)
        if any(left.values()):
            raise Rejected("the weights do not give the objective's products")


def read_form(system: System, value: Any, place: str) -> Terms:
    entries = [read_tuple(entry, 2, place) for entry in read_list(value, place)]
    return {read_index(k, len(system.box), place): read_number(entry, place) for k, entry in entries}


def read_factor(system: System, index: Any, side: Any, place: str) -> Terms:
    """How far a variable, or after the variables a row, is from one of its sides. That is never negative."""
    if side not in ("lower", "upper"):
        raise Malformed('a side is "lower" or "upper"', place)
    k = read_index(index, len(system.box) + len(system.rows), place)
    row = system.box[k] if k < len(system.box) else system.rows[k - len(system.box)]
    if (end := getattr(row, side)) is None:
        raise Rejected(f"{place} uses a side that is infinite")
    return times(_SIDES[side], row.terms | {ONE: -end})
