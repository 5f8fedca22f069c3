"""The problem as a system in z = (x, y, λ)."""

from collections import Counter
from fractions import Fraction
from operator import mul
from typing import Any

from .algebra import ONE, Monomials, Number, Row, Terms, add_product, times
from .document import (
    SIGNS,
    decimal_of,
    follower_integers,
    inner_problem,
    named_duals,
    names_of_y,
    read_box,
    read_matrix,
    read_rows,
)
from .lifting import Lifter
from .pessimism import against_adversaries
from .reading import Malformed, Rejected, read_index, read_list, read_number, read_tuple

_SIDES = {"lower": 1, "upper": -1}


class System:
    """Minimise cost·z over a box and rows: those of D, (5), (6), and the named duals. Some rows of (6) are pairs."""

    def __init__(self, problem: dict[str, Any]) -> None:
        is_pessimistic = problem.get("pessimistic")
        if is_pessimistic and ("follower" not in problem or "products" in problem.get("constraints", ())):
            raise Rejected("a pessimistic leader needs a follower, and rows of its own without products")
        follower = problem.get("follower", {})
        has_row_products = any("products" in holder.get("constraints", ()) for holder in (problem, follower))
        has_prices = any(read_matrix(follower.get("P"), len(problem["objective"]["y"])))
        factors = {name for product in problem["objective"].get("products", ()) for name in product[:2]}
        if is_pessimistic and (has_prices or not factors.isdisjoint(names_of_y(problem))):
            raise Rejected("a pessimistic leader needs a follower with a constant cost, and no product with y")
        if has_row_products or (follower_integers(problem) and (has_prices or "products" in problem["objective"])):
            problem = Lifter(problem).lifted()
        if is_pessimistic:
            problem = against_adversaries(problem)
        objective, bounds = problem["objective"], problem.get("bounds", {})
        n, m = len(objective["x"]), len(objective["y"])
        F, q, inner = inner_problem(problem, n, m)
        # Where F is constant, the follower minimises F·y over C(x).
        self.inner, self.follower_cost = inner, None if any(F) else q
        for j, row in enumerate(inner):
            for k, entry in row.terms.items():
                if k >= n:
                    F[k - n][n + m + j] = -entry
        leader = read_rows(problem.get("constraints", {}), n)
        self.sizes = {"x": n, "y": m, "multipliers": len(inner)}
        self.first_multiplier, self.sign = n + m, SIGNS[problem.get("sense", "min")]
        self.constant = decimal_of(objective.get("constant", 0))
        self.cost = [self.sign * decimal_of(entry) for entry in [*objective["x"], *objective["y"]]] + [0] * len(inner)
        self.rows = leader + [Row(terms, -side, -side) for terms, side in zip(F, q)] + inner
        # Row j of C(x), unless it is an equality, pairs the column of λ_j with its own row.
        self.pairs = {j: (n + m + j, len(leader) + m + j) for j, row in enumerate(inner) if row.upper is None}
        self.box = read_box(bounds.get("x"), n, 0) + read_box(bounds.get("y"), m, n)
        self.box += [Row({n + m + j: 1}, 0 if j in self.pairs else None, None) for j in range(len(inner))]
        # (5) and (6) as functions of z, each with the variable whose product with it is zero at a feasible triple.
        self.identities = list(enumerate(self.rows[len(leader) :], n))
        given = problem.get("names", {})
        names = [given.get(key) or [f"{key}{k + 1}" for k in range(self.sizes[key])] for key in "xy"]
        column = {name: k for k, name in enumerate(names[0] + names[1])}
        if len(column) < n + m:
            raise Rejected("two variables have the same name")
        self.integers = {column[name] for name in problem.get("integers", ())}
        self.objective = [self.sign * entry for entry in self.cost]
        self.products = [(column[a], column[b], decimal_of(entry)) for a, b, entry in objective.get("products", ())]
        # These rows lack their products until `take_linear_rows` has seen to them.
        listed = problem.get("constraints", {}).get("products", {}).items()
        self.row_products = {i: [(column[a], column[b], entry) for a, b, entry in products] for i, products in listed}
        # What a quadratic objective adds to the cost: zᵀ·hessian·z / 2, which is convex, and some products.
        self.hessian: dict[int, Terms] = {}
        self.nonconvex: list[tuple[int, int, Number]] = []
        self.duals: dict[int, Terms] = {}
        candidates = named_duals(problem, names[1], n)
        named, meanings = dict(candidates), Counter(name for name, _ in candidates)
        in_follower = {k for terms in [*F, *(row.terms for row in inner)] for k in terms}
        for variable, name in problem.get("duals", {}).items():
            if column[variable] in in_follower or meanings[name] != 1:
                raise Rejected("a dual must name one row or variable of the follower's, and stay out of its problem")
            self.duals[column[variable]] = {n + m + j: entry for j, entry in named[name].items()}
            self.rows.append(Row({column[variable]: 1} | times(-1, self.duals[column[variable]]), 0, 0))
        self.has_integer_follower = "follower" in problem and any(k >= n for k in self.integers)
        if self.has_integer_follower:
            if any(map(len, (self.duals, self.products, self.row_products))) or self.follower_cost is None:
                raise Rejected("an integer follower needs a constant linear cost, no duals and no products")
            # It has no multipliers. Only responses and `check_response` know that it optimises.
            self.rows[len(leader) : len(leader) + m] = [Row({}, None, None)] * m
            self.sizes["multipliers"], self.pairs = 0, {}
            del self.box[n + m :], self.cost[n + m :]

    def value(self, z: list[Fraction]) -> Fraction:
        """The objective as the problem gives it."""
        products = sum(entry * z[a] * z[b] for a, b, entry in self.products)
        return Fraction(sum(map(mul, self.objective, z)) + products + self.constant)

    def make_linear(self, weights: list[Fraction]) -> None:
        """Take the weighted identities from the objective. No product may be left, and what is left is the cost."""
        left: Monomials = {}
        for a, b, entry in self.products:
            add_product(left, times(entry, self.duals.get(a, {a: 1})), self.duals.get(b, {b: 1}))
        for weight, (k, row) in zip(weights, self.identities):
            add_product(left, {k: -weight}, row.terms)
            self.cost[k] += self.sign * weight * (row.lower or 0)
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
