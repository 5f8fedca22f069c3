"""A problem with products in its rows, or with products beside an integer follower, as one that has more variables.

Each step is exact, and the certificate checker takes the same steps on its own, in the same order. New variables and
rows come after the user's. Only a leader's row that weights make linear keeps its products.
"""

import math
from collections import Counter
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from .. import values
from ..blocks import RowProduct, Rows
from ..data import ProblemData, Product
from ..documents import to_document
from ..values import Vector
from .auxiliaries import Auxiliaries, Copy, Definition, Digit, Switched

_TAKEN = (
    "a row of the leader's may have products that the follower's conditions make linear, a sum of products that must "
    "be 0 and whose factors have known signs, a binary times a variable with two bounds, or the definition of a free "
    "variable that no other row has"
)
# Beyond this, a digit within the tolerance of a whole number could change the sum by more than 1.
_LARGEST_FACTOR = 1_000_000
_Ends = tuple[float, float]


def refusal(rows: Rows, row: int) -> InputError:
    """Of a row of the leader's."""
    first, second = next((each.first, each.second) for each in rows.products if each.row == row)
    cause = f"it is nonlinear, since no linear form was found for {first}·{second}; {_TAKEN}"
    return InputError(cause, f"constraint {rows.label(row)}")


class _Row(NamedTuple):
    name: str
    terms: dict[str, Any]
    lower: float
    upper: float
    products: list[Product]


def _named_rows(rows: Rows, names: tuple[str, ...], labels: Any) -> list[_Row]:
    named = [
        _Row(label, {}, low, high, []) for label, low, high in zip(labels, rows.lower.tolist(), rows.upper.tolist())
    ]
    for matrix, shift in ((rows.x, 0), (rows.y, rows.x.shape[1])):
        for i, k, entry in zip(*(part.tolist() for part in values.triplets(matrix))):
            named[i].terms[names[shift + k]] = entry
    for row, first, second, coefficient in rows.products:
        named[row].products.append(Product(first, second, coefficient))
    return named


def known_bounds(problem: ProblemData) -> dict[str, _Ends]:
    box = np.vstack([problem.x_bounds, problem.y_bounds])
    if problem.block != "equilibrium":
        own = problem.follower.bounds if problem.follower else np.array([[0.0, math.inf]])
        box[problem.n :, 0] = np.maximum(box[problem.n :, 0], own[:, 0])
        box[problem.n :, 1] = np.minimum(box[problem.n :, 1], own[:, 1])
    return {name: (low, high) for name, (low, high) in zip(problem.columns, box.tolist())}


def known_sign(ends: _Ends) -> int:
    """0 if it may have either."""
    return 1 if ends[0] >= 0 else -1 if ends[1] <= 0 else 0


def forces_zeros(signs: set[float], lower: float, upper: float) -> bool:
    """Whether a row of products alone, whose terms have these signs, holds only where each is zero."""
    return (signs == {1} and upper == 0) or (signs == {-1} and lower == 0)


class _Lifter:
    def __init__(self, problem: ProblemData) -> None:
        self.problem = problem
        self.names = {"x": list(problem.x_names), "y": list(problem.y_names)}
        self.taken = set(problem.columns)
        self.bounds = known_bounds(problem)
        self.own = dict(zip(problem.y_names, map(tuple, problem.follower.bounds.tolist()))) if problem.follower else {}
        self.binaries = {name for name in problem.integers if 0 <= self.bounds[name][0] <= self.bounds[name][1] <= 1}
        self.leaders_binaries = self.binaries.intersection(problem.x_names)
        D, follower = problem.constraints, problem.follower
        names = tuple(problem.columns)
        self.leader = _named_rows(D, names, map(D.label, range(len(D))))
        self.inner = _named_rows(follower.constraints, names, follower.row_names) if follower else []
        self.products = list(problem.products)
        self.switched: dict[tuple[str, str, bool], str] = {}
        # For each pair: its x and its y, each with the sign and the variable that it copies.
        self.pairs: list[list[tuple[str, int, str]]] = []
        self.defined: dict[str, list[Product]] = {}
        # The binary digits of some integers, the lowest first.
        self.digits: dict[str, list[str]] = {}
        # What the products that have become linear add to the costs of the leader, and of the follower.
        self.costs, self.own_costs = Counter[str](), Counter[str]()
        self.has_lifted_prices = False

    def add_variable(self, letter: str, name: str) -> str:
        while name in self.taken:
            name += "'"
        self.taken.add(name)
        self.names[letter].append(name)
        return name

    def switch(self, row: _Row, is_followers: bool) -> None:
        """Replace each product of a binary and a variable with two bounds."""
        left = []
        binaries = self.leaders_binaries if is_followers else self.binaries
        for product in row.products:
            orders = (product[:2], product[1::-1])
            choices = (self._switched(a, b, is_followers) for a, b in orders if a in binaries)
            if (name := next(filter(None, choices), None)) is None:
                left.append(product)
            else:
                row.terms[name] = values.exact(row.terms.get(name, 0)) + values.exact(product.coefficient)
        row.products[:] = left

    def _ends(self, name: str, is_followers: bool) -> _Ends:
        """The follower must know those of its own variables."""
        return self.own[name] if is_followers and name in self.own else self.bounds[name]

    def _switched(self, binary: str, other: str, is_followers: bool) -> str | None:
        is_followers = is_followers and other in self.own
        low, high = self._ends(other, is_followers)
        if math.isinf(low) or math.isinf(high):
            return None
        if (key := (binary, other, is_followers)) not in self.switched:
            self.switched[key] = w = self.add_variable("y" if is_followers else "x", f"({binary}·{other})")
            # Where the binary is 0 the first two hold w at 0, and where it is 1 the last two hold it at the other.
            for number, (share, end) in enumerate(((0, low), (0, high), (1, high), (1, low))):
                terms = Counter[str]({w: 1})
                terms.subtract({other: share})
                terms.subtract({binary: end})
                lower, upper = (-math.inf, -share * end) if number % 2 else (-share * end, math.inf)
                (self.inner if is_followers else self.leader).append(_Row(f"{w} {number + 1}", terms, lower, upper, []))
        return self.switched[key]

    def _linear_form(self, product: Product, is_followers: bool) -> dict[str, int] | None:
        """An integer factor is written in binary digits, each of which switches the other.

        An x is taken if it can be, since the rows are then exact at each decision even where y is fractional.
        """
        orders = [order for order in (product[:2], product[1::-1]) if order[0] in self.problem.integers]
        if not orders or not np.isfinite([self._ends(name, is_followers) for name in product[:2]]).all():
            return None
        integer, other = min(orders, key=lambda order: order[0] in self.own)
        if is_followers and integer in self.own:
            return None
        if max(map(abs, self.bounds[integer])) > _LARGEST_FACTOR:
            raise InputError(
                f"with an integer follower, {integer} is written in binary digits in its product with {other}, so its "
                f"bounds must lie within {_LARGEST_FACTOR:,} of zero",
                "bounds",
            )
        is_binary = integer in self.binaries
        form = {other: 0 if is_binary else math.ceil(self.bounds[integer][0])}
        for place, digit in enumerate([integer] if is_binary else self._digits_of(integer)):
            form[self.switched.get((digit, other, True)) or str(self._switched(digit, other, is_followers))] = 2**place
        return form

    def _digits_of(self, name: str) -> list[str]:
        if name not in self.digits:
            low, high = math.ceil(self.bounds[name][0]), math.floor(self.bounds[name][1])
            count = max(high - low, 0).bit_length()
            self.digits[name] = [self.add_variable("x", f"(digit {k} of {name})") for k in range(count)]
            terms = {name: 1} | {digit: -(2**k) for k, digit in enumerate(self.digits[name])}
            self.leader.append(_Row(f"digits of {name}", terms, low, low, []))
        return self.digits[name]

    def _moved_to(self, costs: Counter[str], products: list[Product], is_followers: bool) -> list[Product]:
        """Gives those that have no linear form."""
        left = []
        for product in (product for product in products if product.coefficient):
            if (form := self._linear_form(product, is_followers)) is None:
                left.append(product)
            else:
                costs.update({name: share * values.exact(product.coefficient) for name, share in form.items()})
        return left

    def make_costs_linear(self) -> None:
        """Those of both levels, since an integer follower has no KKT conditions that could."""
        problem = self.problem
        assert problem.follower is not None
        entries = zip(*(part.tolist() for part in values.triplets(problem.follower.P)))
        prices = [Product(problem.x_names[k], problem.y_names[i], entry) for i, k, entry in sorted(entries)]
        self.has_lifted_prices = not self._moved_to(self.own_costs, prices, True)
        self.products = self._moved_to(self.costs, self.products, False)

    def _with(self, costs: Vector, more: Counter[str], letter: str) -> list[Any]:
        padded = np.pad(costs, (0, len(self.names[letter]) - len(costs))).tolist()
        return [
            values.exact(cost) + more[name] if more[name] else cost for cost, name in zip(padded, self.names[letter])
        ]

    def pair(self, row: _Row) -> None:
        signs = {name: known_sign(self.bounds[name]) for product in row.products for name in product[:2]}
        terms = {math.copysign(1, entry) * signs[a] * signs[b] for a, b, entry in row.products}
        if any(row.terms.values()) or not forces_zeros(terms, row.lower, row.upper):
            return
        for product in row.products:
            self.pairs.append([])
            for letter, name in zip("xy", product[:2]):
                copy = self.add_variable(letter, f"({name} in {row.name})")
                self.leader.append(_Row(f"definition of {copy}", {copy: 1, name: -signs[name]}, 0.0, 0.0, []))
                self.pairs[-1].append((copy, signs[name], name))
        row.products.clear()

    def define(self, row: _Row, lonely: list[str]) -> None:
        """The variable takes on the row's products, and gives them back in the objective."""
        name = next((name for name in lonely if row.terms.get(name)), None)
        if name is None or not row.products:
            return
        entry, cost = values.exact(row.terms[name]), values.exact(self.problem.c[self.problem.columns[name]])
        self.defined[name] = [Product(a, b, values.exact(c) / entry) for a, b, c in row.products]
        self.products += [Product(a, b, -cost * share) for a, b, share in self.defined[name] if cost]
        row.products.clear()

    def lonely_variables(self) -> list[str]:
        """The free x that are in one row of the leader's, and elsewhere only in the linear part of the objective."""
        problem = self.problem
        uses = Counter(name for row in self.leader for name, entry in row.terms.items() if entry)
        products = [*problem.products, *(each for row in self.leader for each in row.products)]
        busy = {name for product in products for name in product[:2]}.union(problem.integers, problem.duals)
        busy.update(problem.x_names[k] for k in np.union1d(problem.A.indices, problem.P.indices).tolist())
        free = (name for name in problem.x_names if self.bounds[name] == (-math.inf, math.inf))
        return [name for name in free if uses[name] == 1 and name not in busy]

    def refuse_what_the_follower_cannot_have(self) -> None:
        follower = self.problem.follower
        for row in self.inner:
            for first, second, _ in row.products:
                raise InputError(
                    f"it is nonlinear, since it has {first}·{second}; a follower's row may have only a binary of the "
                    "leader's times a variable with two bounds, which for a follower's variable must be its own",
                    f"constraint {row.name}",
                )
        for _, *factors, _ in follower.constraints.products if follower else ():
            for variable, target in self.problem.duals.items():
                if variable in factors:
                    raise InputError("a dual cannot enter the follower's own problem", f"duals.{variable}")
                if target in factors and target not in self.problem.x_names:
                    cause = f"the bounds of {target} have no dual of their own, since a binary multiplies it in a row"
                    raise InputError(cause, f"duals.{variable}")

    def _block(self, rows: list[_Row]) -> dict[str, Any]:
        block: dict[str, Any] = {}
        for letter, names in self.names.items():
            place = {name: k for k, name in enumerate(names)}
            terms = [(i, place[k], a) for i, row in enumerate(rows) for k, a in row.terms.items() if k in place]
            parts = [list(part) for part in zip(*terms)] or [[], [], []]
            block[letter] = dict(zip(("shape", "rows", "cols", "values"), [[len(rows), len(names)], *parts]))
        products = [RowProduct(i, *product) for i, row in enumerate(rows) for product in row.products]
        sides = {"lower": [row.lower for row in rows], "upper": [row.upper for row in rows]}
        return block | sides | {"names": [row.name for row in rows], "products": products}

    def document(self) -> dict[str, Any]:
        problem, count = self.problem, len(self.pairs)
        n, m = map(len, self.names.values())
        document = to_document(problem, 3)
        document.pop("known", None)
        document["objective"].pop("products", None)
        free = [[None, None]]
        document["objective"] |= {
            "x": self._with(problem.c, self.costs, "x"),
            "y": self._with(problem.d, self.costs, "y"),
        }
        y_bounds = [*problem.y_bounds, *free * (m - problem.m)]
        digits = [digit for each in self.digits.values() for digit in each]
        added = [[0, 1] if name in digits else free[0] for name in self.names["x"][problem.n :]]
        document["bounds"] = {"x": [*problem.x_bounds, *added], "y": y_bounds}
        document["integers"] = [*problem.integers, *digits]
        document["constraints"] = self._block(self.leader)
        x = [f"({name} less its products)" if name in self.defined else name for name in self.names["x"]]
        document["names"] = {"x": x, "y": self.names["y"]}
        # Each pair's y is nonnegative, and has its x for a cost. They are the last of both.
        follower = problem.follower
        source: Any = follower or problem
        ones = values.diagonal(np.full(count, -1.0 if follower and follower.sense == "max" else 1.0))
        P = values.assemble((m, n), (0, 0, source.P * (not self.has_lifted_prices)), (m - count, n - count, ones))
        Q = values.assemble((m, m), (0, 0, source.Q))
        q = self._with(follower.objective if follower else problem.q, self.own_costs, "y")
        floors = [_Row(f"{y} (lower)", {y: 1.0}, 0.0, math.inf, []) for _, (y, _, _) in self.pairs]
        if follower:
            bounds = [*follower.bounds, *free * (m - problem.m)]
            rows = self._block(self.inner + floors)
            document["follower"] |= {"objective": q, "P": P, "Q": Q, "bounds": bounds, "constraints": rows}
        elif problem.block == "complementarity":
            document["complementarity"] = {"N": P, "M": Q, "q": q}
        else:
            size = len(problem.b)
            document["equilibrium"] |= {
                "A": values.assemble((size + count, n), (0, 0, problem.A)),
                "B": values.assemble((size + count, m), (0, 0, problem.B), (size, m - count, ones)),
                "b": np.pad(problem.b, (0, count)),
                "names": [*map(problem.row_label, range(size)), *(row.name for row in floors)],
                "P": P,
                "Q": Q,
                "q": q,
            }
        return document

    def auxiliaries(self) -> Auxiliaries:
        problem = self.problem
        inner = {name: k for k, name in enumerate(self.names["x"] + self.names["y"])}
        switched = [Switched(inner[w], inner[a], inner[b], is_own) for (a, b, is_own), w in self.switched.items()]
        copies = [Copy(inner[copy], inner[name], sign) for pair in self.pairs for copy, sign, name in pair]
        defined = [
            Definition(inner[name], inner[a], inner[b], Fraction(share))
            for name, products in self.defined.items()
            for a, b, share in products
        ]
        digits = [
            Digit(inner[digit], inner[name], math.ceil(self.bounds[name][0]), k)
            for name, each in self.digits.items()
            for k, digit in enumerate(each)
        ]
        own = np.array([inner[name] for name in problem.columns])
        return Auxiliaries(own, len(inner), switched, copies, defined, digits)


def lift(problem: ProblemData) -> tuple[dict[str, Any], tuple[Product, ...], Auxiliaries]:
    """The other problem's document, the products of its objective, and what its new variables are."""
    lifter = _Lifter(problem)
    own_rows = list(lifter.leader)
    for rows, is_followers in ((own_rows, False), (list(lifter.inner), True)):
        for row in rows:
            lifter.switch(row, is_followers)
    lifter.refuse_what_the_follower_cannot_have()
    lonely = lifter.lonely_variables()
    for row in own_rows:
        lifter.pair(row)
        lifter.define(row, lonely)
    if len(problem.follower_integers) and not lifter.pairs:
        lifter.make_costs_linear()
    return lifter.document(), tuple(lifter.products), lifter.auxiliaries()
