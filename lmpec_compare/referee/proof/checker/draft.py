"""A copy of a problem's document, to which variables and rows can be added."""

import copy
import math
from fractions import Fraction
from typing import Any

from .algebra import Number, Side
from .document import decimal_of, names_of, read_matrix

Rows = dict[str, Any]
NO_BOUNDS = None, None
NO_ENDS = -math.inf, math.inf


def _rows_of(holder: dict[str, Any]) -> Rows:
    """Its constraints, with a list of terms for each of "x" and "y", and with both sides."""
    rows: Rows = holder.setdefault("constraints", {})
    height = len(rows.get("lower") or rows.get("upper") or ())
    for key in ("x", "y"):
        rows[key] = read_matrix(rows.get(key), height)
    for key in ("lower", "upper"):
        rows[key] = rows.get(key) or [None] * height
    return rows


class Draft:
    """A variable's key is "x" or "y". A new variable is named by its key and its number."""

    def __init__(self, problem: dict[str, Any]) -> None:
        self.problem = problem = copy.deepcopy(problem)
        self.objective = problem["objective"]
        self.follower = problem.get("follower")
        self.block = self.follower or problem.get("complementarity") or problem["equilibrium"]
        self.names = problem["names"] = {key: names_of(problem, key) for key in ("x", "y")}
        self.bounds = problem.setdefault("bounds", {})
        for key, names in self.names.items():
            self.bounds.setdefault(key, [NO_BOUNDS] * len(names))
        self.place = {name: (key, k) for key, names in self.names.items() for k, name in enumerate(names)}
        self.leaders_rows = _rows_of(problem)
        self.followers_rows = _rows_of(self.follower or {})

        m = len(self.names["y"])
        is_complementarity = "complementarity" in problem
        # For each y, the terms in x of its cost.
        on_x = "N" if is_complementarity else "P"
        self.prices = self.block[on_x] = read_matrix(self.block.get(on_x), m)
        by_default = (0, None) if is_complementarity else NO_BOUNDS
        self.followers_bounds = dict(zip(self.names["y"], self.block.get("bounds") or [by_default] * m))
        # The tightest bounds that either level gives, as floats.
        self.ends = {name: self._ends_of(name) for name in self.place}

    def _ends_of(self, name: Any) -> tuple[float, float]:
        key, k = self.place[name]
        lows, highs = zip(self.bounds[key][k], self.followers_bounds.get(name, NO_BOUNDS))
        low = max((end for end in lows if end is not None), default=-math.inf)
        high = min((end for end in highs if end is not None), default=math.inf)
        return low, high

    def is_followers(self, name: Any) -> bool:
        """Of the variables that the problem came with."""
        return name in self.followers_bounds

    def is_integer(self, name: Any) -> bool:
        return name in self.problem.get("integers", ())

    def is_binary(self, name: Any) -> bool:
        return self.is_integer(name) and 0 <= self.ends[name][0] <= self.ends[name][1] <= 1

    def two_bounds(self, name: Any, is_for_the_follower: bool) -> tuple[Number, Number] | None:
        """None unless it has both. The follower knows only its own bounds on its own variables."""
        is_own = is_for_the_follower and self.is_followers(name)
        low, high = self.followers_bounds[name] if is_own else self.ends[name]
        if low in (None, -math.inf) or high in (None, math.inf):
            return None
        return decimal_of(low), decimal_of(high)

    def add_variable(self, key: str) -> Any:
        """It has no bounds and no cost."""
        name = key, len(self.names[key])
        self.place[name] = name
        self.names[key].append(name)
        self.objective[key].append(0)
        self.bounds[key].append(NO_BOUNDS)
        if key == "y":
            self.block["objective" if self.follower else "q"].append(0)
            self.prices.append({})
            self.block.get("bounds", []).append(NO_BOUNDS)
        return name

    def add_binary(self) -> Any:
        """It is the leader's."""
        name = self.add_variable("x")
        self.ends[name] = self.bounds["x"][-1] = 0, 1
        self.problem["integers"].append(name)
        return name

    def add_term(self, rows: Rows, i: int, name: Any, entry: Number) -> None:
        key, k = self.place[name]
        rows[key][i][k] = Fraction(rows[key][i].get(k, 0) + entry)

    def add_row(self, rows: Rows, terms: list[tuple[Any, Number]], lower: Side, upper: Side) -> None:
        rows["x"].append({})
        rows["y"].append({})
        rows["lower"].append(None if lower is None else Fraction(lower))
        rows["upper"].append(None if upper is None else Fraction(upper))
        for name, entry in terms:
            self.add_term(rows, -1, name, entry)

    def add_cost(self, name: Any, entry: Number, is_for_the_follower: bool) -> None:
        key, k = self.place[name]
        costs = self.block["objective"] if is_for_the_follower else self.objective[key]
        costs[k] = Fraction(decimal_of(costs[k]) + entry)
