"""A problem with products in its rows, or beside an integer follower, as one that has more variables."""

import copy
import math
from collections import Counter, defaultdict
from fractions import Fraction
from typing import Any

from .algebra import Number, Side
from .document import SIGNS, decimal_of, follower_integers, names_of, read_matrix
from .reading import Rejected

_NO_ENDS = -math.inf, math.inf


class Lifter:
    """Rewrites a problem that has products as an equivalent one. Only some rows of D may keep theirs."""

    def __init__(self, problem: dict[str, Any]) -> None:
        self.problem = problem = copy.deepcopy(problem)
        self.objective, self.follower = problem["objective"], problem.get("follower")
        self.names, bounds = problem.setdefault("names", {}), problem.setdefault("bounds", {})
        for key in "xy":
            self.names[key] = names_of(problem, key)
            bounds.setdefault(key, [(None, None)] * len(self.names[key]))
        self.place = {name: (key, k) for key in "xy" for k, name in enumerate(self.names[key])}
        self.block = self.follower or problem.get("complementarity") or problem["equilibrium"]
        m, floor = len(self.names["y"]), 0 if "complementarity" in problem else None
        own = self.block.get("bounds") or [(floor, None)] * m
        # The follower's own bounds; and all that are known, as floats.
        self.own, self.ends = dict(zip(self.names["y"], own)), {}
        for name, (key, k) in self.place.items():
            both = zip(bounds[key][k], self.own.get(name, (None, None)))
            lows, highs = ([end for end in ends if end is not None] for ends in both)
            self.ends[name] = max(lows, default=-math.inf), min(highs, default=math.inf)
        self.leader, self.inner = self.rows_of(problem), self.rows_of(self.follower or {})
        self.on_x = "N" if "complementarity" in problem else "P"
        self.block[self.on_x] = read_matrix(self.block.get(self.on_x), m)
        self.switched: dict[Any, Any] = {}
        self.expanded: dict[Any, list[Any]] = {}

    def rows_of(self, holder: dict[str, Any]) -> dict[str, Any]:
        rows: dict[str, Any] = holder.setdefault("constraints", {})
        height = len(rows.get("lower") or rows.get("upper") or ())
        rows |= {key: read_matrix(rows.get(key), height) for key in "xy"}
        rows |= {key: rows.get(key) or [None] * height for key in ("lower", "upper")}
        return rows

    def add_variable(self, key: str) -> Any:
        """It has no bounds and no cost."""
        name = key, len(self.names[key])
        self.place[name] = name
        self.names[key].append(name)
        self.objective[key].append(0)
        self.problem["bounds"][key].append((None, None))
        if key == "y":
            self.block["objective" if self.follower else "q"].append(0)
            self.block[self.on_x].append({})
            self.block.get("bounds", []).append((None, None))
        return name

    def add_term(self, rows: dict[str, Any], i: int, name: Any, entry: Number) -> None:
        key, k = self.place[name]
        rows[key][i][k] = Fraction(rows[key][i].get(k, 0) + entry)

    def add_row(self, rows: dict[str, Any], terms: list[tuple[Any, Number]], lower: Side, upper: Side) -> None:
        for key, part in (("x", {}), ("y", {}), ("lower", lower), ("upper", upper)):
            rows[key].append(part)
        for name, entry in terms:
            self.add_term(rows, -1, name, entry)

    def two_ends(self, name: Any, is_followers: bool) -> Any:
        """None unless it has both. The follower must know those of its own variables."""
        ends = self.own[name] if is_followers and name in self.own else self.ends[name]
        return ends if {None, -math.inf, math.inf}.isdisjoint(ends) else None

    def is_binary(self, name: Any) -> bool:
        return name in self.problem.get("integers", ()) and 0 <= self.ends[name][0] <= self.ends[name][1] <= 1

    def switch(self, a: str, b: str, is_followers: bool) -> Any:
        """A variable that equals a·b, if a is binary and b has two bounds."""
        if is_followers and a in self.own:
            return None
        is_followers = is_followers and b in self.own
        if is_followers and b in self.problem.get("duals", {}).values():
            raise Rejected(
                "the rows of a product repeat the bounds of a variable, which then have no dual of their own"
            )
        ends = self.two_ends(b, is_followers)
        if (a, b, is_followers) not in self.switched and self.is_binary(a) and ends:
            w = self.switched[a, b, is_followers] = self.add_variable("y" if is_followers else "x")
            rows, (low, high) = self.inner if is_followers else self.leader, map(decimal_of, ends)
            self.add_row(rows, [(w, 1), (a, -low)], 0, None)
            self.add_row(rows, [(w, 1), (a, -high)], None, 0)
            self.add_row(rows, [(w, 1), (b, -1), (a, -high)], -high, None)
            self.add_row(rows, [(w, 1), (b, -1), (a, -low)], None, -low)
        return self.switched.get((a, b, is_followers))

    def digits(self, name: Any) -> list[Any]:
        """The binary digits of an integer's distance from its least value, the lowest first."""
        if name not in self.expanded:
            low, high = math.ceil(decimal_of(self.ends[name][0])), math.floor(decimal_of(self.ends[name][1]))
            self.expanded[name] = digits = [self.add_variable("x") for _ in range(max(high - low, 0).bit_length())]
            for digit in digits:
                self.ends[digit] = self.problem["bounds"]["x"][digit[1]] = 0, 1
            self.problem["integers"] += digits
            terms = [(name, 1), *((digit, -(2**k)) for k, digit in enumerate(digits))]
            self.add_row(self.leader, terms, Fraction(low), Fraction(low))
        return list(self.expanded[name])

    def linear_form(self, first: Any, second: Any, is_followers: bool) -> list[tuple[Any, int]]:
        """Of a product in an objective, beside an integer follower."""
        orders = [order for order in ((first, second), (second, first)) if order[0] in self.problem["integers"]]
        a, b = min(orders, key=lambda order: order[0] in self.own, default=(None, second))
        if a is None or (is_followers and a in self.own) or not all(self.two_ends(k, is_followers) for k in (a, b)):
            raise Rejected("with an integer follower, a product needs an integer factor, and two bounds on each")
        digits, least = ([a], 0) if self.is_binary(a) else (self.digits(a), math.ceil(decimal_of(self.ends[a][0])))
        switched = [self.switched.get((digit, b, True)) or self.switch(digit, b, is_followers) for digit in digits]
        return [(b, least), *((w, 2**place) for place, w in enumerate(switched))]

    def make_costs_linear(self) -> None:
        prices = [(k, i, entry) for i, row in enumerate(self.block["P"]) for k, entry in sorted(row.items())]
        self.block["P"] = [{} for _ in self.block["P"]]
        for k, i, entry in prices:
            for name, share in self.linear_form(self.names["x"][k], self.names["y"][i], True):
                costs, at = self.block["objective"], self.place[name][1]
                costs[at] = Fraction(decimal_of(costs[at]) + share * entry)
        for first, second, entry in self.objective.pop("products"):
            for name, share in self.linear_form(first, second, False) if entry else ():
                key, at = self.place[name]
                self.objective[key][at] = Fraction(decimal_of(self.objective[key][at]) + share * decimal_of(entry))

    def pair(self, i: int, products: list[Any]) -> bool:
        """If the row makes each product zero, a new y >= 0 equals one factor, and its cost is the other."""
        rows = self.leader
        sign = {name: 1 if low >= 0 else -1 if high <= 0 else 0 for name, (low, high) in self.ends.items()}
        signs = {(1 if entry > 0 else -1) * sign[a] * sign[b] for a, b, entry in products}
        side = rows["upper"][i] if signs == {1} else rows["lower"][i] if signs == {-1} else None
        if side != 0 or any(entry for key in "xy" for entry in rows[key][i].values()):
            return False
        for a, b, _ in products:
            x, y = self.add_variable("x"), self.add_variable("y")
            self.add_row(rows, [(x, 1), (a, -sign[a])], 0, 0)
            self.add_row(rows, [(y, 1), (b, -sign[b])], 0, 0)
            self.block[self.on_x][-1][x[1]] = SIGNS[self.block.get("sense", "min")]
            if self.follower:
                self.add_row(self.inner, [(y, 1)], 0, None)
            elif "b" in self.block:
                self.block["B"] = [*read_matrix(self.block.get("B"), len(self.block["b"])), {y[1]: 1}]
                self.block["b"].append(0)
        return True

    def lifted(self) -> dict[str, Any]:
        left: dict[int, list[Any]] = defaultdict(list)
        for rows in (self.leader, self.inner):
            written = (product for product in rows.pop("products", ()) if product[3])
            for i, a, b, entry in sorted(written, key=lambda product: product[0]):
                if w := self.switch(a, b, rows is self.inner) or self.switch(b, a, rows is self.inner):
                    self.add_term(rows, i, w, decimal_of(entry))
                elif rows is self.inner:
                    raise Rejected("a row of the follower's is not linear")
                else:
                    left[i].append((a, b, decimal_of(entry)))
        products = self.objective.setdefault("products", [])
        busy = {name for listed in (products, *left.values()) for product in listed for name in product[:2]}
        busy.update(self.problem.get("integers", ()), self.problem.get("duals", ()))
        others = [
            *self.inner["x"],
            *self.block[self.on_x],
            *read_matrix(self.block.get("A"), len(self.block.get("b", ()))),
        ]
        uses = Counter(k for row in self.leader["x"] + 2 * others for k, entry in row.items() if entry)
        free = [k for name, (key, k) in self.place.items() if key == "x" and self.ends.get(name) == _NO_ENDS]
        lonely = [k for k in free if uses[k] == 1 and self.names["x"][k] not in busy]
        self.leader["products"] = {}
        for i, listed in left.items():
            if self.pair(i, listed):
                continue
            # A variable that only this row has may stand for itself plus the products. The objective takes them back.
            if (k := next((k for k in lonely if self.leader["x"][i].get(k)), None)) is None:
                self.leader["products"][i] = listed
            elif cost := decimal_of(self.objective["x"][k]):
                products += [(a, b, -Fraction(cost * entry) / self.leader["x"][i][k]) for a, b, entry in listed]
        if follower_integers(self.problem):
            self.make_costs_linear()
        return self.problem
