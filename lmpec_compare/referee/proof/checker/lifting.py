"""A problem with products in its rows, or beside an integer follower, as one that has more variables.

The steps are numbered as under "Products in rows" in docs/certificates.md.
"""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from typing import Any

from .algebra import Number
from .document import SIGNS, decimal_of, follower_integers, read_matrix
from .draft import NO_ENDS, Draft, Rows
from .reading import Rejected

# The names of two factors, and a coefficient.
Product = tuple[Any, Any, Number]


class Lifter(Draft):
    """Rewrites a problem that has products as an equivalent one. Only some rows of D may keep theirs."""

    def __init__(self, problem: dict[str, Any]) -> None:
        super().__init__(problem)
        # The variable for each product of a binary, by its factors and by whether it is the follower's.
        self.switched: dict[tuple[Any, Any, bool], Any] = {}
        self.digits: dict[Any, list[Any]] = {}

    def lifted(self) -> dict[str, Any]:
        left = self._switch_products(self.leaders_rows, is_for_the_follower=False)
        if self._switch_products(self.followers_rows, is_for_the_follower=True):
            raise Rejected("a row of the follower's is not linear")
        self.objective.setdefault("products", [])
        lonely = self._lonely_variables(left)
        self.leaders_rows["products"] = {}
        for i, products in left.items():
            if not (self._make_pairs(i, products) or self._substitute(i, products, lonely)):
                self.leaders_rows["products"][i] = products
        if follower_integers(self.problem):
            self._make_costs_linear()
        return self.problem

    # Step 1

    def _switch_products(self, rows: Rows, is_for_the_follower: bool) -> dict[int, list[Product]]:
        """Gives the products that are left, by row."""
        left: dict[int, list[Product]] = defaultdict(list)
        written = [product for product in rows.pop("products", ()) if product[3]]
        for i, a, b, entry in sorted(written, key=lambda product: product[0]):
            if w := self._switch(a, b, is_for_the_follower) or self._switch(b, a, is_for_the_follower):
                self.add_term(rows, i, w, decimal_of(entry))
            else:
                left[i].append((a, b, decimal_of(entry)))
        return left

    def _switch(self, a: Any, b: Any, is_for_the_follower: bool) -> Any:
        """A variable that equals a·b, if a is binary and b has two bounds."""
        if is_for_the_follower and self.is_followers(a):
            return None
        is_followers = is_for_the_follower and self.is_followers(b)
        if is_followers and b in self.problem.get("duals", {}).values():
            raise Rejected(
                "the rows of a product repeat the bounds of a variable, which then have no dual of their own"
            )
        bounds = self.two_bounds(b, is_followers)
        if (a, b, is_followers) not in self.switched and self.is_binary(a) and bounds:
            w = self.switched[a, b, is_followers] = self.add_variable("y" if is_followers else "x")
            rows = self.followers_rows if is_followers else self.leaders_rows
            low, high = bounds
            self.add_row(rows, [(w, 1), (a, -low)], 0, None)
            self.add_row(rows, [(w, 1), (a, -high)], None, 0)
            self.add_row(rows, [(w, 1), (b, -1), (a, -high)], -high, None)
            self.add_row(rows, [(w, 1), (b, -1), (a, -low)], None, -low)
        return self.switched.get((a, b, is_followers))

    # Step 2

    def _sign(self, name: Any) -> int:
        low, high = self.ends[name]
        if low >= 0:
            return 1
        return -1 if high <= 0 else 0

    def _forces_zeros(self, i: int, products: list[Product]) -> bool:
        """The row's products all have one sign, and it says that their sum has the other or is zero."""
        rows = self.leaders_rows
        if any(rows["x"][i].values()) or any(rows["y"][i].values()):
            return False
        signs = {(1 if entry > 0 else -1) * self._sign(a) * self._sign(b) for a, b, entry in products}
        return (signs == {1} and rows["upper"][i] == 0) or (signs == {-1} and rows["lower"][i] == 0)

    def _make_pairs(self, i: int, products: list[Product]) -> bool:
        """If the row makes each product zero, a new y >= 0 equals one factor, and its cost is the other."""
        if not self._forces_zeros(i, products):
            return False
        for a, b, _ in products:
            x = self.add_variable("x")
            y = self.add_variable("y")
            self.add_row(self.leaders_rows, [(x, 1), (a, -self._sign(a))], 0, 0)
            self.add_row(self.leaders_rows, [(y, 1), (b, -self._sign(b))], 0, 0)
            self.prices[-1][self.place[x][1]] = SIGNS[self.block.get("sense", "min")]
            if self.follower:
                self.add_row(self.followers_rows, [(y, 1)], 0, None)
            elif "b" in self.block:
                self.block["B"] = read_matrix(self.block.get("B"), len(self.block["b"]))
                self.block["B"].append({self.place[y][1]: 1})
                self.block["b"].append(0)
        return True

    # Step 3

    def _lonely_variables(self, left: dict[int, list[Product]]) -> list[int]:
        """The free, continuous x that are in one of the leader's rows, and at most in its objective's linear part."""
        products = [product for each in (self.objective["products"], *left.values()) for product in each]
        busy = {name for product in products for name in product[:2]}
        busy.update(self.problem.get("integers", ()), self.problem.get("duals", ()))
        of_an_equilibrium = read_matrix(self.block.get("A"), len(self.block.get("b", ())))
        followers = [*self.followers_rows["x"], *self.prices, *of_an_equilibrium]
        is_seen = {k for row in followers for k, entry in row.items() if entry}
        uses = Counter(k for row in self.leaders_rows["x"] for k, entry in row.items() if entry)
        return [
            k
            for k, name in enumerate(self.names["x"])
            if self.ends.get(name) == NO_ENDS and uses[k] == 1 and k not in is_seen and name not in busy
        ]

    def _substitute(self, i: int, products: list[Product], lonely: list[int]) -> bool:
        """A variable that only this row has may stand for itself plus the products. The objective takes them back."""
        terms = self.leaders_rows["x"][i]
        k = next((k for k in lonely if terms.get(k)), None)
        if k is None:
            return False
        if cost := decimal_of(self.objective["x"][k]):
            self.objective["products"] += [(a, b, -Fraction(cost * entry) / terms[k]) for a, b, entry in products]
        return True

    # Step 5

    def _make_costs_linear(self) -> None:
        prices = [(k, i, entry) for i, row in enumerate(self.prices) for k, entry in sorted(row.items())]
        for row in self.prices:
            row.clear()
        for k, i, entry in prices:
            self._add_product(self.names["x"][k], self.names["y"][i], entry, is_for_the_follower=True)
        for first, second, entry in self.objective.pop("products"):
            if entry:
                self._add_product(first, second, decimal_of(entry), is_for_the_follower=False)

    def _add_product(self, first: Any, second: Any, entry: Number, is_for_the_follower: bool) -> None:
        """To an objective, as a linear form."""
        orders = [(a, b) for a, b in ((first, second), (second, first)) if self.is_integer(a)]
        a, b = min(orders, key=lambda order: self.is_followers(order[0]), default=(None, None))
        is_usable = a is not None and not (is_for_the_follower and self.is_followers(a))
        if not (is_usable and self.two_bounds(a, is_for_the_follower) and self.two_bounds(b, is_for_the_follower)):
            raise Rejected("with an integer follower, a product needs an integer factor, and two bounds on each")
        least, digits = self._in_binary(a)
        self.add_cost(b, least * entry, is_for_the_follower)
        for power, digit in enumerate(digits):
            w = self.switched.get((digit, b, True)) or self._switch(digit, b, is_for_the_follower)
            self.add_cost(w, 2**power * entry, is_for_the_follower)

    def _in_binary(self, name: Any) -> tuple[int, list[Any]]:
        """An integer's least value, and the binary digits of its distance from that, the lowest first."""
        if self.is_binary(name):
            return 0, [name]
        low, high = map(decimal_of, self.ends[name])
        least = math.ceil(low)
        if name not in self.digits:
            count = max(math.floor(high) - least, 0).bit_length()
            self.digits[name] = [self.add_binary() for _ in range(count)]
            terms = [(digit, -(2**power)) for power, digit in enumerate(self.digits[name])]
            self.add_row(self.leaders_rows, [(name, 1), *terms], least, least)
        return least, self.digits[name]
