"""Check a certificate against a problem, in exact arithmetic.

This file uses the standard library alone: no solver, no tolerance, and none of the code that built (CP) or the
certificate. Both arguments of `check` are plain JSON data. docs/certificates.md gives the format and the argument.
"""

import copy
import math
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import combinations_with_replacement
from operator import add, mul
from typing import Any, NamedTuple

FORMAT = 7
MAX_DIGITS, MAX_SQUARES = 200_000, 1_000
MAX_ITEMS, MAX_TABLE = 300, 64_000_000
PARTS_OF_A_UNIT = 1024
_RATIONAL = re.compile(r"(-?)([0-9]+)(?:([/.])([0-9]+))?")
_WHOLE = re.compile(r"-?[0-9]+")
_DENSE_ROW, _EXTRA_BITS, _SHORT, _SCALE_BITS = 8, 200, 600, 4096
# Columns with this many entries are packed, for weights of up to this many bits.
_DENSE_COLUMN, _PACKED_BITS = 12, 160
# In the terms of a factor, this stands for the number 1.
_ONE = -1
_NO_ENDS = -math.inf, math.inf
_SIDES = {"lower": 1, "upper": -1}
_SIGNS = {"min": 1, "max": -1}
# The ends of u and of v in each envelope of a product: 0 is the lower one.
_CORNERS = (0, 0), (1, 1), (1, 0), (0, 1)
# The keys that mark a node with one subtree, and a node with two. Any other node is a leaf.
STEPS, BRANCHINGS = {"limits", "response", "packed"}, {"branch", "split"}

Number = int | Fraction
Side = Number | None  # None is infinite
Terms = dict[int, Number]
Monomials = dict[tuple[int, int], Number]


class Malformed(Exception):
    """This is not a certificate. The arguments are the cause and the place."""


class Rejected(Exception):
    """The certificate does not prove its claim about this problem."""


class Proved(NamedTuple):
    """The optimum lies between `objective`, which a point attains, and `bound`. Both are in the problem's sense.

    With the status "limit" there need be no point.
    """

    status: str
    objective: Fraction | None = None
    bound: Fraction | None = None
    leaves: int = 0


class Row(NamedTuple):
    terms: Terms
    lower: Side
    upper: Side


# ---- The problem, as a system in z = (x, y, λ)


@lru_cache(maxsize=1 << 16, typed=True)
def _exact(value: Any) -> Any:
    """A problem's number is the shortest decimal that gives its float."""
    if value is None or isinstance(value, Fraction):
        return value
    exact = Fraction(Decimal(repr(float(value))))
    return exact.numerator if exact.denominator == 1 else exact


def _entries(row: Any) -> Any:
    return row.items() if isinstance(row, dict) else enumerate(row)


def _matrix(value: Any, height: int, shift: int = 0) -> list[Terms]:
    rows: list[Terms] = [{} for _ in range(height)]
    if isinstance(value, dict):
        entries: Any = zip(value["rows"], value["cols"], value["values"])
    else:
        entries = ((i, j, entry) for i, row in enumerate(value or ()) for j, entry in _entries(row))
    for i, j, entry in entries:
        if entry:
            rows[i][shift + j] = _exact(entry)
    return rows


def _joined(on_x: Any, on_y: Any, height: int, n: int) -> list[Terms]:
    return [left | right for left, right in zip(_matrix(on_x, height), _matrix(on_y, height, n))]


def _times(factor: Number, terms: Terms) -> Terms:
    return {k: factor * entry for k, entry in terms.items()}


def _two_sided(block: dict[str, Any], n: int) -> list[Row]:
    height = len(block.get("lower") or block.get("upper") or ())
    lower, upper = (map(_exact, block.get(key) or [None] * height) for key in ("lower", "upper"))
    return [Row(*row) for row in zip(_joined(block.get("x"), block.get("y"), height, n), lower, upper)]


def _box(bounds: Any, size: int, shift: int) -> list[Row]:
    pairs = bounds or [(None, None)] * size
    return [Row({shift + k: 1}, _exact(lower), _exact(upper)) for k, (lower, upper) in enumerate(pairs)]


def _has_square_root(rows: dict[int, Terms]) -> bool:
    """Cholesky in whole numbers, which is quick on a dense matrix. It succeeds only if that is positive definite.

    Rounding down leaves a remainder below `root` at each place off the diagonal, and at least `len(rows)·root` on it.
    So the matrix is LLᵀ plus one that is diagonally dominant.
    """
    scale = math.lcm(*(entry.denominator for row in rows.values() for entry in row.values())) << _EXTRA_BITS
    root = math.isqrt(max(abs(int(row.get(i, 0) * scale)) for i, row in rows.items()))
    factor: list[list[int]] = []
    for i, row in rows.items():
        line: list[int] = []
        for j, earlier in zip(rows, factor):
            line.append((int(row.get(j, 0) * scale) - sum(map(mul, line, earlier))) // earlier[-1])
        rest = int(row.get(i, 0) * scale) - sum(map(mul, line, line)) - len(rows) * root
        if rest <= 0:
            return False
        factor.append([*line, math.isqrt(rest)])
    return True


def _is_semidefinite(rows: dict[int, Terms]) -> bool:
    """Eliminate one variable after another from a symmetric matrix, which is used up."""
    may_be_definite = True
    for k in sorted(rows, key=lambda k: len(rows[k])):
        if may_be_definite and len(rows[k]) > _DENSE_ROW:
            if _has_square_root(rows):
                return True
            may_be_definite = False
        row = rows.pop(k)
        pivot = row.pop(k, 0)
        if pivot < 0 or (row and not pivot):
            return False
        for i in row:
            factor = Fraction(rows[i].pop(k), pivot)
            merged = rows[i] | {j: rows[i].get(j, 0) - factor * entry for j, entry in row.items()}
            rows[i] = {j: entry for j, entry in merged.items() if entry}
    return True


def _follower_rows(block: dict[str, Any], n: int, m: int) -> list[Row]:
    return _box(block.get("bounds"), m, n) + _two_sided(block.get("constraints", {}), n)


def _follower(block: dict[str, Any], n: int, m: int) -> tuple[list[Terms], list[Number], list[Row]]:
    sign = _SIGNS[block.get("sense", "min")]
    gradient, halves = _matrix(block.get("P"), m), _matrix(None, m)
    for i, row in enumerate(_matrix(block.get("Q"), m)):
        for j, entry in row.items():
            halves[i][j] = halves[i].get(j, 0) + Fraction(entry, 2)
            halves[j][i] = halves[j].get(i, 0) + Fraction(entry, 2)
    halves = [{j: _exact(float(entry)) for j, entry in row.items() if float(entry)} for row in halves]
    if not _is_semidefinite({i: _times(sign, row) for i, row in enumerate(halves)}):
        raise Rejected("the follower is not convex, so its KKT conditions do not describe it")
    for terms, row in zip(gradient, halves):
        terms.update({n + j: entry for j, entry in row.items()})
    inner = []
    for terms, lower, upper in _follower_rows(block, n, m):
        if lower is not None:
            inner.append(Row(terms, lower, lower if lower == upper else None))
        if upper is not None and upper != lower:
            inner.append(Row(_times(-1, terms), -upper, None))
    return [_times(sign, terms) for terms in gradient], [sign * _exact(entry) for entry in block["objective"]], inner


def _inner_problem(problem: dict[str, Any], n: int, m: int) -> tuple[list[Terms], list[Number], list[Row]]:
    """The linear part of F, its constant, and the rows of C(x)."""
    if "follower" in problem:
        return _follower(problem["follower"], n, m)
    if "complementarity" in problem:
        block = problem["complementarity"]
        inner = _box([(0, None)] * m, m, n)
        return _joined(block.get("N"), block.get("M"), m, n), list(map(_exact, block["q"])), inner
    block = problem["equilibrium"]
    equalities, rows = set(block.get("equalities", ())), _joined(block.get("A"), block.get("B"), len(block["b"]), n)
    sides = [-_exact(entry) for entry in block["b"]]
    inner = [Row(rows[j], side, side if j in equalities else None) for j, side in enumerate(sides)]
    return _joined(block.get("P"), block.get("Q"), m, n), list(map(_exact, block["q"])), inner


def _named_duals(problem: dict[str, Any], y_names: list[str], n: int) -> list[tuple[str, Terms]]:
    """The dual of each row or y that has a name, as a sum of multipliers, which are counted from 0."""
    if "complementarity" in problem:
        return [(name, {j: 1}) for j, name in enumerate(y_names)]
    if "equilibrium" in problem:
        block = problem["equilibrium"]
        names = block.get("names") or [f"row {j} of C(x)" for j in range(len(block["b"]))]
        return [(name, {j: 1}) for j, name in enumerate(names)]
    block, duals, j = problem["follower"], list[tuple[str, Terms]](), 0
    sign, rows = _SIGNS[block.get("sense", "min")], _follower_rows(block, n, len(y_names))
    names = block.get("constraints", {}).get("names") or [f"follower row {i}" for i in range(len(rows) - len(y_names))]
    for name, (_, lower, upper) in zip(y_names + names, rows):
        signs = [sign] * (lower is not None) + [-sign] * (upper is not None and upper != lower)
        duals.append((name, dict(enumerate(signs, j))))
        j += len(signs)
    return duals


def _y_names(problem: dict[str, Any]) -> list[Any]:
    return problem.get("names", {}).get("y") or [f"y{k + 1}" for k in range(len(problem["objective"]["y"]))]


def _has_integer_follower(problem: dict[str, Any]) -> bool:
    return "follower" in problem and not set(problem.get("integers", ())).isdisjoint(_y_names(problem))


class _Lifter:
    """Rewrites a problem that has products as an equivalent one. Only some rows of D may keep theirs."""

    def __init__(self, problem: dict[str, Any]) -> None:
        self.problem = problem = copy.deepcopy(problem)
        self.objective, self.follower = problem["objective"], problem.get("follower")
        self.names, bounds = problem.setdefault("names", {}), problem.setdefault("bounds", {})
        for key in "xy":
            self.names.setdefault(key, [f"{key}{k + 1}" for k in range(len(self.objective[key]))])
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
        self.block[self.on_x] = _matrix(self.block.get(self.on_x), m)
        self.switched: dict[Any, Any] = {}
        self.expanded: dict[Any, list[Any]] = {}

    def rows_of(self, holder: dict[str, Any]) -> dict[str, Any]:
        rows: dict[str, Any] = holder.setdefault("constraints", {})
        height = len(rows.get("lower") or rows.get("upper") or ())
        rows |= {key: _matrix(rows.get(key), height) for key in "xy"}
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
            rows, (low, high) = self.inner if is_followers else self.leader, map(_exact, ends)
            self.add_row(rows, [(w, 1), (a, -low)], 0, None)
            self.add_row(rows, [(w, 1), (a, -high)], None, 0)
            self.add_row(rows, [(w, 1), (b, -1), (a, -high)], -high, None)
            self.add_row(rows, [(w, 1), (b, -1), (a, -low)], None, -low)
        return self.switched.get((a, b, is_followers))

    def digits(self, name: Any) -> list[Any]:
        """The binary digits of an integer's distance from its least value, the lowest first."""
        if name not in self.expanded:
            low, high = math.ceil(_exact(self.ends[name][0])), math.floor(_exact(self.ends[name][1]))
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
        digits, least = ([a], 0) if self.is_binary(a) else (self.digits(a), math.ceil(_exact(self.ends[a][0])))
        switched = [self.switched.get((digit, b, True)) or self.switch(digit, b, is_followers) for digit in digits]
        return [(b, least), *((w, 2**place) for place, w in enumerate(switched))]

    def make_costs_linear(self) -> None:
        prices = [(k, i, entry) for i, row in enumerate(self.block["P"]) for k, entry in sorted(row.items())]
        self.block["P"] = [{} for _ in self.block["P"]]
        for k, i, entry in prices:
            for name, share in self.linear_form(self.names["x"][k], self.names["y"][i], True):
                costs, at = self.block["objective"], self.place[name][1]
                costs[at] = Fraction(_exact(costs[at]) + share * entry)
        for first, second, entry in self.objective.pop("products"):
            for name, share in self.linear_form(first, second, False) if entry else ():
                key, at = self.place[name]
                self.objective[key][at] = Fraction(_exact(self.objective[key][at]) + share * _exact(entry))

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
            self.block[self.on_x][-1][x[1]] = _SIGNS[self.block.get("sense", "min")]
            if self.follower:
                self.add_row(self.inner, [(y, 1)], 0, None)
            elif "b" in self.block:
                self.block["B"] = [*_matrix(self.block.get("B"), len(self.block["b"])), {y[1]: 1}]
                self.block["b"].append(0)
        return True

    def lifted(self) -> dict[str, Any]:
        left: dict[int, list[Any]] = defaultdict(list)
        for rows in (self.leader, self.inner):
            written = (product for product in rows.pop("products", ()) if product[3])
            for i, a, b, entry in sorted(written, key=lambda product: product[0]):
                if w := self.switch(a, b, rows is self.inner) or self.switch(b, a, rows is self.inner):
                    self.add_term(rows, i, w, _exact(entry))
                elif rows is self.inner:
                    raise Rejected("a row of the follower's is not linear")
                else:
                    left[i].append((a, b, _exact(entry)))
        products = self.objective.setdefault("products", [])
        busy = {name for listed in (products, *left.values()) for product in listed for name in product[:2]}
        busy.update(self.problem.get("integers", ()), self.problem.get("duals", ()))
        others = [*self.inner["x"], *self.block[self.on_x], *_matrix(self.block.get("A"), len(self.block.get("b", ())))]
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
            elif cost := _exact(self.objective["x"][k]):
                products += [(a, b, -Fraction(cost * entry) / self.leader["x"][i][k]) for a, b, entry in listed]
        if _has_integer_follower(self.problem):
            self.make_costs_linear()
        return self.problem


def _as_block(rows: list[Row], n: int) -> dict[str, Any]:
    """The inverse of `_two_sided`."""
    return {
        "x": [{k: entry for k, entry in row.terms.items() if k < n} for row in rows],
        "y": [{k - n: entry for k, entry in row.terms.items() if k >= n} for row in rows],
        "lower": [row.lower for row in rows],
        "upper": [row.upper for row in rows],
    }


def _sides_on_y(problem: dict[str, Any], n: int, m: int) -> list[Row]:
    """What the leader asks of a response, beyond the follower's own bounds. Each row has an upper side alone."""
    asked = _box(problem.get("bounds", {}).get("y"), m, n) + _two_sided(problem.get("constraints", {}), n)
    kept = _box(problem["follower"].get("bounds"), m, n) + [Row({}, None, None)] * (len(asked) - m)
    sides = []
    for row, own in zip(asked, kept):
        for sign, side, own_side in ((-1, row.lower, own.lower), (1, row.upper, own.upper)):
            is_new = side is not None and (own_side is None or sign * side < sign * own_side)
            if is_new and any(k >= n for k in row.terms):
                sides.append(Row(_times(sign, row.terms), None, sign * (side or 0)))
    return sides


def _against_adversaries(problem: dict[str, Any]) -> dict[str, Any]:
    """A pessimistic problem as an ordinary one. The leader also names a feasible response, and its cost.

    Each adversary takes a response that costs no more: the first the worst for the objective, the others for a side.
    """
    objective, follower = problem["objective"], problem["follower"]
    n, m = len(objective["x"]), len(objective["y"])
    F, q, _ = _follower(follower, n, m)
    given = problem.get("names", {})
    x_names, y_names = (given.get(key) or [f"{key}{k + 1}" for k in range(len(objective[key]))] for key in "xy")
    factors = {name for product in objective.get("products", ()) for name in product[:2]}
    if any(F) or problem.get("duals") or not factors.issubset(x_names):
        raise Rejected(
            "a pessimistic leader needs a follower with a constant linear cost, no duals and no product with y"
        )
    d, sides = list(map(_exact, objective["y"])), _sides_on_y(problem, n, m)
    ratios = {Fraction(mine) / theirs if theirs else None for mine, theirs in zip(d, q) if mine or theirs}
    if not sides and len(ratios) <= 1 and None not in ratios:
        return problem  # all best responses have the same value for the leader

    integers = set(problem.get("integers", ()))
    whole = [k for k, name in enumerate(y_names) if name in integers]
    if whole and any(q[k] for k in range(m) if k not in whole):
        raise Rejected("with a pessimistic leader, an integer follower may have costs only on its integers")
    unit = Fraction(1)
    while whole and any(cost % unit for cost in q):
        unit /= 10
    bounds = follower.get("bounds") or [(None, None)] * m
    costs = [[-_SIGNS[problem.get("sense", "min")] * cost for cost in d]]
    costs += [[-side.terms.get(n + k, 0) for k in range(m)] for side in sides]
    if any(cost and ends[cost < 0] is None for cost, ends in zip(q, bounds)):
        costs.append(q)  # the follower itself must have an optimum

    # The named response takes the place of y, its cost comes next, and then each adversary's copy of y.
    value, width = n + m, n + m + 1

    def for_copy(row: Row, number: int) -> Row:
        shift = width + number * m - n
        return row._replace(terms={k + shift * (n <= k < value): entry for k, entry in row.terms.items()})

    inner = _two_sided(follower.get("constraints", {}), n)
    cost_terms: Terms = {n + k: cost for k, cost in enumerate(q)} | {value: -unit}
    leader = [row for row in _two_sided(problem.get("constraints", {}), n) if all(k < n for k in row.terms)]
    leader += [for_copy(side, number) for number, side in enumerate(sides, 1)]
    leader += [*inner, Row(cost_terms, 0, 0)]
    copies = range(len(costs))
    followers = [for_copy(row, number) for number in copies for row in (*inner, Row(cost_terms, None, 0))]
    added_x = [("named", k) for k in range(m + 1)]
    added_y = [(number, k) for number in copies for k in range(m)]
    whole_names = [name for name in added_x + added_y if name[1] in whole] + added_x[m:] * bool(whole)
    return {
        "sense": problem.get("sense", "min"),
        "objective": objective | {"x": [*objective["x"], *[0] * (m + 1)], "y": d + [0] * (len(added_y) - m)},
        "names": {"x": [*x_names, *added_x], "y": added_y},
        "bounds": {"x": [*(problem.get("bounds", {}).get("x") or [(None, None)] * n), *bounds, (None, None)]},
        "integers": [*integers.intersection(x_names), *whole_names],
        "constraints": _as_block(leader, width),
        "follower": {
            "objective": [cost for each in costs for cost in each],
            "bounds": [*bounds] * len(costs),
            "constraints": _as_block(followers, width),
        },
    }


class System:
    """Minimise cost·z over a box and rows: those of D, (5), (6), and the named duals. Some rows of (6) are pairs."""

    def __init__(self, problem: dict[str, Any]) -> None:
        is_pessimistic = problem.get("pessimistic")
        if is_pessimistic and ("follower" not in problem or "products" in problem.get("constraints", ())):
            raise Rejected("a pessimistic leader needs a follower, and rows of its own without products")
        follower = problem.get("follower", {})
        has_row_products = any("products" in holder.get("constraints", ()) for holder in (problem, follower))
        has_prices = any(_matrix(follower.get("P"), len(problem["objective"]["y"])))
        factors = {name for product in problem["objective"].get("products", ()) for name in product[:2]}
        if is_pessimistic and (has_prices or not factors.isdisjoint(_y_names(problem))):
            raise Rejected("a pessimistic leader needs a follower with a constant cost, and no product with y")
        if has_row_products or (_has_integer_follower(problem) and (has_prices or "products" in problem["objective"])):
            problem = _Lifter(problem).lifted()
        if is_pessimistic:
            problem = _against_adversaries(problem)
        objective, bounds = problem["objective"], problem.get("bounds", {})
        n, m = len(objective["x"]), len(objective["y"])
        F, q, inner = _inner_problem(problem, n, m)
        # Where F is constant, the follower minimises F·y over C(x).
        self.inner, self.follower_cost = inner, None if any(F) else q
        for j, row in enumerate(inner):
            for k, entry in row.terms.items():
                if k >= n:
                    F[k - n][n + m + j] = -entry
        leader = _two_sided(problem.get("constraints", {}), n)
        self.sizes = {"x": n, "y": m, "multipliers": len(inner)}
        self.first_multiplier, self.sign = n + m, _SIGNS[problem.get("sense", "min")]
        self.constant = _exact(objective.get("constant", 0))
        self.cost = [self.sign * _exact(entry) for entry in [*objective["x"], *objective["y"]]] + [0] * len(inner)
        self.rows = leader + [Row(terms, -side, -side) for terms, side in zip(F, q)] + inner
        # Row j of C(x), unless it is an equality, pairs the column of λ_j with its own row.
        self.pairs = {j: (n + m + j, len(leader) + m + j) for j, row in enumerate(inner) if row.upper is None}
        self.box = _box(bounds.get("x"), n, 0) + _box(bounds.get("y"), m, n)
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
        self.products = [(column[a], column[b], _exact(entry)) for a, b, entry in objective.get("products", ())]
        # These rows lack their products until `_take_linear_rows` has seen to them.
        listed = problem.get("constraints", {}).get("products", {}).items()
        self.row_products = {i: [(column[a], column[b], entry) for a, b, entry in products] for i, products in listed}
        # What a quadratic objective adds to the cost: zᵀ·hessian·z / 2, which is convex, and some products.
        self.hessian: dict[int, Terms] = {}
        self.nonconvex: list[tuple[int, int, Number]] = []
        self.duals: dict[int, Terms] = {}
        candidates = _named_duals(problem, names[1], n)
        named, meanings = dict(candidates), Counter(name for name, _ in candidates)
        in_follower = {k for terms in [*F, *(row.terms for row in inner)] for k in terms}
        for variable, name in problem.get("duals", {}).items():
            if column[variable] in in_follower or meanings[name] != 1:
                raise Rejected("a dual must name one row or variable of the follower's, and stay out of its problem")
            self.duals[column[variable]] = {n + m + j: entry for j, entry in named[name].items()}
            self.rows.append(Row({column[variable]: 1} | _times(-1, self.duals[column[variable]]), 0, 0))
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
            _add_product(left, _times(entry, self.duals.get(a, {a: 1})), self.duals.get(b, {b: 1}))
        for weight, (k, row) in zip(weights, self.identities):
            _add_product(left, {k: -weight}, row.terms)
            self.cost[k] += self.sign * weight * (row.lower or 0)
        if any(left.values()):
            raise Rejected("the weights do not give the objective's products")


# ---- The certificate's numbers


def _digits(text: str) -> int:
    """int() refuses more than 4,300 digits, so long numbers are read in halves."""
    if len(text) <= _SHORT:
        return int(text)
    half = len(text) // 2
    return int(_digits(text[:-half]) * 10**half + _digits(text[-half:]))


def rational(value: Any, place: str) -> Fraction:
    if type(value) is int and value.bit_length() <= 3 * MAX_DIGITS:
        return Fraction(value)
    if isinstance(value, str) and len(value) > MAX_DIGITS:
        raise Malformed(f"a number is longer than the limit of {MAX_DIGITS:,} characters", place)
    match = _RATIONAL.fullmatch(value) if isinstance(value, str) else None
    if match is None:
        raise Malformed('expected an integer, or a string such as "-3/7" or "0.25"', place)
    minus, whole, mark, rest = match.groups()
    if mark == ".":
        top, bottom = _digits(whole + rest), 10 ** len(rest)
    else:
        top, bottom = _digits(whole), _digits(rest or "1")
    if bottom == 0:
        raise Malformed("division by zero", place)
    return Fraction(-top if minus else top, bottom)


def _number(value: Any, place: str) -> Number:
    return value if type(value) is int and abs(value) < 2**64 else _plain(rational(value, place))


def _integer(value: Any, place: str) -> int:
    if type(value) is int and -(2**64) < value < 2**64:
        return value
    if type(value) is str and len(value) <= _SHORT and _WHOLE.fullmatch(value):
        return int(value)
    number = rational(value, place)
    if number.denominator != 1:
        raise Malformed("expected an integer", place)
    return number.numerator


def _integers(value: Any, place: str) -> list[int]:
    if set(map(type, _list(value, place))) == {int} and max(map(abs, value)) < 2**64:
        return list(value)
    return [_integer(entry, place) for entry in value]


def _object(value: Any, place: str, required: tuple[str, ...], optional: tuple[str, ...] = ()) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise Malformed("expected an object", place)
    for key in required:
        if key not in value:
            raise Malformed(f"the key {key!r} is missing", place)
    for key in value:
        if key not in required + optional:
            raise Malformed(f"unknown key {str(key)[:40]!r}", place)
    return value


def _list(value: Any, place: str) -> list[Any]:
    if not isinstance(value, list):
        raise Malformed("expected a list", place)
    return value


def _vectors(sizes: dict[str, int], value: Any, place: str) -> list[Fraction]:
    parts, z = _object(value, place, tuple(sizes)), []
    for key, size in sizes.items():
        entries = _list(parts[key], f"{place}.{key}")
        if len(entries) != size:
            raise Rejected(f"{place}.{key} has {len(entries)} entries, and the problem has {size}")
        z += [rational(entry, f"{place}.{key}[{k}]") for k, entry in enumerate(entries)]
    return z


# ---- Points and rays


def _members(system: System, z: list[Fraction], what: str) -> dict[int, tuple[bool, bool]]:
    """Check the box and the rows for the "point" or the "ray". Gives which members of each pair are not zero."""
    for k in system.integers:
        if z[k].denominator != 1:
            raise Rejected(f"the {what} is not whole in the integer variable {k}")
    common = 1
    for entry in z:
        common = math.lcm(common, entry.denominator)
        if common.bit_length() > 8 * MAX_DIGITS:
            raise Malformed("the denominators have no common multiple of a reasonable size", what)
    whole = [entry.numerator * (common // entry.denominator) for entry in z]
    side_factor, is_above = common if what == "point" else 0, []
    for label, rows in (("the bounds of variable", system.box), ("row", system.rows)):
        for index, (terms, lower, upper) in enumerate(rows):
            scale = math.lcm(*(entry.denominator for entry in terms.values()))
            total = sum(entry.numerator * (scale // entry.denominator) * whole[k] for k, entry in terms.items())
            low, high = (None if side is None else side * side_factor * scale for side in (lower, upper))
            if (low is not None and total < low) or (high is not None and total > high):
                raise Rejected(f"the {what} violates {label} {index}")
            is_above.append(total != low)
    return {j: (is_above[column], is_above[len(z) + row]) for j, (column, row) in system.pairs.items()}


def _check_point(system: System, z: list[Fraction], ray: list[Fraction] | None = None) -> None:
    members = _members(system, z, "point")
    for j, positive in members.items():
        if all(positive):
            raise Rejected(f"the point has a positive multiplier and a positive slack in row {j} of C(x)")
    if ray is not None:
        for j, (multiplier, slack) in _members(system, ray, "ray").items():
            if (multiplier or members[j][0]) and (slack or members[j][1]):
                raise Rejected(f"the ray breaks complementarity in row {j} of C(x)")
        start, one, two = (system.sign * system.value([a + t * b for a, b in zip(z, ray)]) for t in range(3))
        # It must bend downwards, or else be straight and fall.
        if (bend := two - 2 * one + start) > 0 or (bend == 0 and one >= start):
            raise Rejected("the ray does not improve the objective")
        n, cost = system.sizes["x"], system.follower_cost or []
        is_seen = any(ray[k] for row in system.inner for k in row.terms if k < n)
        if system.has_integer_follower and (is_seen or sum(map(mul, cost, ray[n:]))):
            raise Rejected("the ray changes the follower's rows or its value")


# ---- What may be assumed of the points that the tree must cover


def _index(value: Any, size: int, place: str) -> int:
    index = _integer(value, place)
    if not 0 <= index < size:
        raise Rejected(f"{place} names a row or a variable that the problem does not have")
    return index


def _tuple(value: Any, size: int, place: str) -> list[Any]:
    if len(_list(value, place)) != size:
        raise Malformed(f"expected {size} entries", place)
    return list(value)


def _form(system: System, value: Any, place: str) -> Terms:
    entries = [_tuple(entry, 2, place) for entry in _list(value, place)]
    return {_index(k, len(system.box), place): _number(entry, place) for k, entry in entries}


def _forget_the_follower(system: System) -> None:
    """Keep only what binds x alone. Responses still bound the follower's cost by its least value, which is convex in x.
    So the leader's cost is concave in x, and is least at a vertex.
    """
    n = system.sizes["x"]
    system.rows = [row if all(k < n for k in row.terms) else Row({}, None, None) for row in system.rows]
    system.box[n:] = _box(None, len(system.box) - n, n)
    system.pairs, system.integers = {}, {k for k in system.integers if k < n}


def _take_implied_rows(system: System, value: Any) -> None:
    """Where a row of C(x) that another implies is tight, so is the other, which can then take over its multiplier."""
    n, first = system.sizes["x"], system.first_multiplier
    given = [
        [_index(j, len(system.inner), "implied") for j in _tuple(each, 2, "implied")]
        for each in _list(value, "implied")
    ]
    barred = {k - first for terms in system.duals.values() for k in terms}
    implied = {j for j, _ in given}
    for j, i in given:
        weak, strong = system.inner[j], system.inner[i]
        if i in implied or not (barred.isdisjoint((i, j)) and {i, j} <= system.pairs.keys()):
            raise Rejected(f"implied: rows {j} and {i} must be inequalities with no named dual, of which one stays")
        ratio = next((Fraction(weak.terms.get(k, 0)) / entry for k, entry in strong.terms.items() if k >= n), 0)
        least = ratio * (strong.lower or 0) - (weak.lower or 0)
        for k in weak.terms.keys() | strong.terms.keys():
            entry = weak.terms.get(k, 0) - ratio * strong.terms.get(k, 0)
            end = system.box[k].lower if entry > 0 else system.box[k].upper
            if entry and (k >= n or end is None):
                raise Rejected(f"implied: rows {j} and {i} differ in a y, or in an x that lacks a bound")
            least += entry * (end or 0)
        if ratio <= 0 or least < 0:
            raise Rejected(f"implied: row {i} of C(x) does not imply row {j}")
        system.box[first + j] = system.box[first + j]._replace(upper=0)


def _network(system: System, value: Any, width: int, place: str) -> dict[int, Fraction]:
    """Variables whose rows are totally unimodular and have no others. Under any pattern, and with all others fixed,
    they have a best value in multiples of the unit. Gives that unit for each.
    """
    given = _object(value, place, ("variables", "unit", "negated"))
    inside = {_index(k, width, place) for k in _list(given["variables"], place)}
    negated, unit = {_integer(i, place) for i in _list(given["negated"], place)}, rational(given["unit"], place)
    if unit <= 0 or inside & system.integers:
        raise Rejected(f"{place} needs a positive unit, and variables that are not integers")
    rows = {i: row for i, row in enumerate(system.rows) if not inside.isdisjoint(row.terms)}
    for terms, *sides in [*rows.values(), *(system.box[k] for k in inside)]:
        size, *others = {abs(Fraction(entry)) for entry in terms.values()}
        if others or not inside.issuperset(terms) or any(side % (size * unit) for side in sides if side):
            raise Rejected(f"{place} has a row with another variable, unequal entries, or a side that is no multiple")
    uses, ends = Counter(k for row in rows.values() if len(row.terms) > 1 for k in row.terms), set()
    for i, (terms, _, _) in rows.items():
        # A row with one entry, or with two of which one is in no other longer row, keeps a matrix totally unimodular.
        if len(terms) > 2 or (len(terms) == 2 and min(uses[k] for k in terms) > 1):
            for k, entry in terms.items():
                if (end := (k, (entry > 0) != (i in negated))) in ends:
                    raise Rejected(f"{place} is no network: variable {k} has two entries of one sign")
                ends.add(end)
    return dict.fromkeys(inside, unit)


def _zeros(system: System, block: Any, place: str) -> tuple[Terms, Monomials]:
    """A sum that is zero at every feasible triple: its linear part, with each of its own variables, and the rest."""
    linear: Terms = {}
    monomials: Monomials = {}
    for term in _list(block, place):
        k, i, weight = _tuple(term, 3, place)
        k, i = _index(k, len(system.box), place), _index(i, len(system.rows), place)
        terms, lower, upper = system.rows[i]
        if lower is None or not (lower == upper or system.pairs.get(k - system.first_multiplier) == (k, i)):
            raise Rejected(f"{place}: variable {k} times row {i} need not be zero")
        weight = _number(weight, place)
        linear[k] = linear.get(k, 0) - weight * lower
        _add_product(monomials, {k: weight}, terms)
    return linear, monomials


def _add_product(monomials: Monomials, first: Terms, second: Terms) -> None:
    for a, one in first.items():
        for b, other in second.items():
            key, entry = (a, b) if a < b else (b, a), other if one == 1 else one * other
            monomials[key] = monomials[key] + entry if key in monomials else entry


def _take_linear_rows(system: System, value: Any) -> None:
    """Add zeros to each row that still has products. None may be left."""
    given = [_tuple(entry, 2, "linear_rows") for entry in _list(value, "linear_rows")]
    zeros = {_integer(i, "linear_rows"): terms for i, terms in given}
    written, linear_forms = system.rows.copy(), {}
    for i in system.row_products:
        system.rows[i] = Row({}, None, None)
    for i, products in system.row_products.items():
        linear, monomials = _zeros(system, zeros.get(i, []), "linear_rows")
        for a, b, entry in products:
            _add_product(monomials, {a: entry}, {b: 1})
        if any(monomials.values()):
            raise Rejected(f"linear_rows: the zeros do not cancel the products of row {i}")
        sums = {k: linear.get(k, 0) + written[i].terms.get(k, 0) for k in linear | written[i].terms}
        linear_forms[i] = written[i]._replace(terms={k: entry for k, entry in sums.items() if entry})
    system.rows = [linear_forms.get(i, row) for i, row in enumerate(written)]


def _take_quadratic(system: System, value: Any) -> None:
    """Add zeros to the objective, and take the listed products away. What is left of its products must be convex."""
    given = _object(value, "quadratic", ("zeros", "products"))
    linear, monomials = _zeros(system, given["zeros"], "quadratic")
    for k, entry in linear.items():
        system.cost[k] += entry
    for a, b, entry in system.products:
        _add_product(monomials, {a: system.sign * entry}, {b: 1})
    for product in _list(given["products"], "quadratic"):
        *factors, entry = _tuple(product, 3, "quadratic")
        a, b = (_index(k, len(system.box), "quadratic") for k in factors)
        system.nonconvex.append((a, b, _number(entry, "quadratic")))
        _add_product(monomials, {a: -system.nonconvex[-1][2]}, {b: 1})
    for (a, b), entry in monomials.items():
        if entry:
            system.hessian.setdefault(a, {})[b] = system.hessian.setdefault(b, {})[a] = entry * (2 if a == b else 1)
    if not _is_semidefinite({k: row.copy() for k, row in system.hessian.items()}):
        raise Rejected("quadratic: what is left of the objective is not convex")


def _factor(system: System, index: Any, side: Any, place: str) -> Terms:
    """How far a variable, or after the variables a row, is from one of its sides. That is never negative."""
    if side not in ("lower", "upper"):
        raise Malformed('a side is "lower" or "upper"', place)
    k = _index(index, len(system.box) + len(system.rows), place)
    row = system.box[k] if k < len(system.box) else system.rows[k - len(system.box)]
    if (end := getattr(row, side)) is None:
        raise Rejected(f"{place} uses a side that is infinite")
    return _times(_SIDES[side], row.terms | {_ONE: -end})


def _curve(system: System, value: Any, place: str) -> tuple[list[Terms], Row]:
    """Forms, and a row that stays below its upper side even if their squares are added to it."""
    given = _object(value, place, ("zeros", "products", "squares"))
    linear, monomials = _zeros(system, given["zeros"], place)
    for product in _list(given["products"], place):
        a, a_side, b, b_side, weight = _tuple(product, 5, place)
        if (weight := _number(weight, place)) < 0:
            raise Rejected(f"{place} has a product with a negative weight")
        first, second = _factor(system, a, a_side, place), _factor(system, b, b_side, place)
        _add_product(monomials, _times(-weight, first), second)
    if len(_list(given["squares"], place)) > MAX_SQUARES:
        raise Malformed(f"more squares than the limit of {MAX_SQUARES:,}", place)
    forms = [_form(system, square, place) for square in given["squares"]]
    # In whole numbers and by variable, since the squares have many terms.
    scale = math.lcm(*(entry.denominator for form in forms for entry in form.values()))
    columns: dict[int, list[int]] = defaultdict(lambda: [0] * len(forms))
    for number, form in enumerate(forms):
        for k, entry in form.items():
            columns[k][number] = entry.numerator * (scale // entry.denominator)
    for variables in {tuple(sorted(form)) for form in forms}:
        for key in combinations_with_replacement(variables, 2):
            monomials.setdefault(key, 0)
    rest: dict[int, Terms] = defaultdict(dict)
    for (a, b), amount in monomials.items():
        squares = sum(map(mul, columns[a], columns[b])) if a in columns and b in columns else 0
        if a == _ONE:
            linear[b] = linear.get(b, 0) + amount
        elif twice := amount * scale**2 * (2 if a == b else 1) - 2 * squares:
            rest[a][b] = rest[b][a] = _plain(twice)
    if not _is_semidefinite(rest):
        raise Rejected(f"{place}: what the squares leave is not convex")
    constant = linear.pop(_ONE, 0)
    return forms, Row({k: entry for k, entry in linear.items() if entry}, None, -constant)


def _block(system: System, block: Any, place: str) -> tuple[Terms, dict[int, Terms]]:
    """The linear part of a sum that is zero, and what multiplies each of its own variables."""
    linear, monomials = _zeros(system, block, place)
    factors: dict[int, Terms] = {}
    for (a, b), entry in monomials.items():
        if entry:
            if a in linear and b in linear:
                raise Rejected(f"{place} leaves a product of its own variables {a} and {b}")
            own, other = (a, b) if a in linear else (b, a)
            factors.setdefault(own, {})[other] = entry
    return linear, factors


def _lift(system: System, blocks: Any) -> list[tuple[int, int, int]]:
    """Add a variable for each sum and each product, a row for each sum, and one for each block. Gives each product as
    (w, u, v) with z[w] = z[u]·z[v]. Those of the objective come last, unless a block has them already.
    """
    width = len(system.box)
    expanded = [_block(system, block, f"duality[{b}]") for b, block in enumerate(_list(blocks, "duality"))]
    first = width + sum(len(form) > 1 for _, factors in expanded for form in factors.values())
    products: list[tuple[int, int, int]] = []
    for linear, factors in expanded:
        for v, form in sorted(factors.items()):
            if len(form) > 1:
                system.rows.append(Row({width: 1} | _times(-1, form), 0, 0))
                form, width = {width: 1}, width + 1
            ((u, entry),) = form.items()
            linear[first + len(products)] = entry
            products.append((first + len(products), u, v))
    system.rows += [Row({k: entry for k, entry in linear.items() if entry}, 0, 0) for linear, _ in expanded]
    column_of = {frozenset(factors): w for w, *factors in products}
    for u, v, _ in system.nonconvex:
        if column_of.setdefault(frozenset((u, v)), w := first + len(products)) == w:
            products.append((w, u, v))
    system.box += [Row({k: 1}, None, None) for k in range(len(system.box), first + len(products))]
    system.cost += [0] * (len(system.box) - len(system.cost))
    for u, v, entry in system.nonconvex:
        system.cost[column_of[frozenset((u, v))]] += entry
    return products


# ---- The tree


def _plain(number: Number) -> Number:
    """Integers are far quicker than fractions."""
    return number.numerator if number.denominator == 1 else number


class _Packed:
    """The dense columns of each row as the digits of one long integer, so that one product weighs them all."""

    def __init__(self, rows: list[Row]) -> None:
        counts = Counter(k for row in rows for k, entry in row.terms.items() if isinstance(entry, int))
        self.columns = [k for k, count in counts.most_common() if count >= _DENSE_COLUMN]
        place = {k: digit for digit, k in enumerate(self.columns)}
        self.digits = [
            {place[k]: entry for k, entry in row.terms.items() if k in place and isinstance(entry, int)} for row in rows
        ]
        # A row with few digits would be long for nothing.
        self.digits = [digits if len(digits) * _DENSE_COLUMN > max(digits, default=0) else {} for digits in self.digits]
        self.others = [
            {k: entry for k, entry in row.terms.items() if place.get(k) not in digits}
            for row, digits in zip(rows, self.digits)
        ]
        self.largest = max((abs(entry) for digits in self.digits for entry in digits.values()), default=0)
        self.numbers: dict[int, list[int]] = {}

    def total(self, weights: dict[int, int]) -> Iterable[tuple[int, int]]:
        """Each packed column with its weighted sum. A digit has `size` bytes, so no sum reaches half of its range."""
        size = 4 + (self.largest * sum(map(abs, weights.values()))).bit_length() // 32 * 4
        if size not in self.numbers:
            self.numbers[size] = [sum(entry << 8 * size * at for at, entry in row.items()) for row in self.digits]
        half = bytes(size - 1) + b"\x80"
        number = int.from_bytes(half * len(self.columns), "little")
        number += sum(map(mul, weights.values(), map(self.numbers[size].__getitem__, weights)))
        data, middle = number.to_bytes(size * len(self.columns), "little"), int.from_bytes(half, "little")
        sums = [int.from_bytes(data[at : at + size], "little") - middle for at in range(0, len(data), size)]
        return zip(self.columns, sums)


class _Relaxation:
    """The system without complementarity, as it stands at one node of the tree. Each change can be undone.

    Rows and cost are multiplied by `scale`, which for speed makes them integers, unless it would grow too long. The
    frame is a second box, which branchings on pairs leave alone; the envelopes of the products are written for it.
    """

    def __init__(self, system: System, products: list[tuple[int, int, int]], squares: dict[int, int]) -> None:
        """`squares` has the row of each form, with the row to which its square belongs."""
        self.system, self.products, self.squares = system, products, squares
        numbers = [*system.cost]
        for row in system.rows:
            numbers += [*row.terms.values(), row.lower or 0, row.upper or 0]
        self.scale = 1
        for denominator in sorted({number.denominator for number in numbers}):
            if (wider := math.lcm(self.scale, denominator)).bit_length() < _SCALE_BITS:
                self.scale = wider
        self.cost, self.rows = list(map(self.whole, system.cost)), list(map(self.scaled, system.rows))
        # Each is the lower ends and then the upper ones.
        self.box: list[list[Any]] = [[row.lower for row in system.box], [row.upper for row in system.box]]
        self.frame = [ends.copy() for ends in self.box]
        self.has_room, self.packed = [True], _Packed(self.rows)
        # The rows that the nodes on the path have added are the first `derived_count[0]` of these.
        self.derived, self.derived_count = list[Row](), [0]
        self.trail: list[tuple[list[Any], int, Any]] = []
        for row in system.rows:
            self.tighten(row, True)
        for k in system.integers:
            low, high = self.box[0][k], self.box[1][k]
            self.tighten(
                Row({k: 1}, None if low is None else math.ceil(low), None if high is None else math.floor(high)), True
            )

    def whole(self, number: Side) -> Any:
        if number is None:
            return None
        top, bottom = number.as_integer_ratio()
        return Fraction(top * self.scale, bottom) if self.scale % bottom else top * (self.scale // bottom)

    def scaled(self, row: Row) -> Row:
        return Row({k: self.whole(entry) for k, entry in row.terms.items()}, *map(self.whole, row[1:]))

    def change(self, values: list[Any], index: int, value: Any) -> None:
        self.trail.append((values, index, values[index]))
        values[index] = value

    def undo(self, size: int) -> None:
        while len(self.trail) > size:
            values, index, value = self.trail.pop()
            values[index] = value

    def tighten(self, row: Row, frames: bool) -> None:
        """Take a row as a bound on its variable, if it has one entry."""
        if len(row.terms) != 1:
            return
        ((k, entry),) = row.terms.items()
        ends = [side if side is None or entry == 1 else _plain(Fraction(side) / entry) for side in row[1:]]
        low, high = ends if entry > 0 else reversed(ends)
        for lower, upper in (self.box, self.frame) if frames else (self.box,):
            if low is not None and (lower[k] is None or low > lower[k]):
                self.change(lower, k, low)
            if high is not None and (upper[k] is None or high < upper[k]):
                self.change(upper, k, high)
            if lower[k] is not None and upper[k] is not None and lower[k] > upper[k]:
                self.change(self.has_room, 0, False)

    def derive(self, scaled: Row) -> None:
        self.derived[self.derived_count[0] :] = [scaled]
        self.change(self.derived_count, 0, len(self.derived))

    def hold(self, pair: int, is_second: bool) -> None:
        """One of the two cases of a branching on a row of C(x)."""
        column, i = self.system.pairs[pair]
        row = self.system.rows[i] if is_second else self.system.box[column]
        if is_second:
            self.change(self.rows, i, self.rows[i]._replace(upper=self.rows[i].lower))
        self.tighten(Row(row.terms, row.lower, row.lower), False)

    def added(self, number: int) -> Row:
        """After the system's rows come four envelopes for each product, and then the derived rows.

        An envelope says that (u - an end)·(v - an end) has a known sign.
        """
        product, corner = divmod(number, 4)
        if product >= len(self.products):
            return self.derived[number - 4 * len(self.products)]
        (w, u, v), (u_end, v_end) = self.products[product], _CORNERS[corner]
        a, b = self.frame[u_end][u], self.frame[v_end][v]
        if a is None or b is None:
            return Row({}, None, None)
        terms = {w: 1, u: -a - b} if u == v else {w: 1, u: -b, v: -a}
        return self.scaled(Row(terms, *((-a * b, None) if u_end == v_end else (None, -a * b))))

    def combine(self, node: dict[str, Any], denominator: int, place: str) -> tuple[Number, dict[int, Number]]:
        """A total and reduced costs with scale·denominator·cost·z >= total + Σ reduced·z."""
        rows, weights = _integers(node["rows"], place), _integers(node["weights"], place)
        if not len(rows) == len(weights) == len(set(rows)):
            raise Malformed("expected one weight for each of its distinct rows", place)
        if rows and not 0 <= min(rows) <= max(rows) < len(self.rows) + 4 * len(self.products) + self.derived_count[0]:
            raise Rejected(f"{place} names a row that the problem does not have")
        reduced: Any = [denominator * entry for entry in self.cost] if denominator else defaultdict(int)
        total: Number = 0
        weight_of, count, squares = dict(zip(rows, weights)), len(self.rows), self.squares
        is_packed = self.packed.largest and max(map(abs, weights), default=0).bit_length() <= _PACKED_BITS
        slopes: dict[int, int] = defaultdict(int)
        for i, weight in weight_of.items():
            terms, lower, upper = self.rows[i] if i < count else self.added(i - count)
            if (side := upper if weight < 0 else lower) is not None:
                total += weight * side
            elif i in squares and weight_of.get(squares[i], 0) < 0:
                slopes[squares[i]] += weight * weight
            elif weight and self.has_room[0]:
                raise Rejected(f"{place}: the multiplier of row {i} has the wrong sign")
            for k, entry in (self.packed.others[i] if is_packed and i < count else terms).items():
                reduced[k] -= weight * entry
        for k, entry in self.packed.total({i: weight_of[i] for i in rows if i < count}) if is_packed else ():
            reduced[k] -= entry
        # A convex form lies above its tangent at any point.
        point = _form(self.system, node.get("tangent", []), place)
        for k, value in point.items():
            for j, entry in self.system.hessian.get(k, {}).items():
                reduced[j] += (slope := denominator * self.scale * value * entry)
                total -= Fraction(slope * point.get(j, 0), 2)
        # The least of slope·u + curvature·u² is -slope²/(4·curvature).
        total += sum(Fraction(self.scale * slope, 4 * weight_of[i]) for i, slope in slopes.items())
        return total, {k: entry for k, entry in (enumerate(reduced) if denominator else reduced.items()) if entry}

    def least(self, reduced: dict[int, Number]) -> tuple[Number, list[int]]:
        """The least Σ reduced·z in the box, without the variables that lack the bound for that; and those."""
        (lower, upper), lacking = self.box, []
        sums: dict[int, Number] = defaultdict(int)
        for k, entry in reduced.items():
            end = lower[k] if entry > 0 else upper[k]
            if end is None:
                lacking.append(k)
            elif end:
                sums[end.denominator] += end.numerator * entry
        return sum(_plain(Fraction(top, bottom)) for bottom, top in sums.items()), lacking

    def close(self, leaf: dict[str, Any], least_cost: Fraction | None, place: str) -> None:
        """The leaf is empty, or has no cost below `least_cost`."""
        if leaf["leaf"] not in ("bound", "empty"):
            raise Malformed('a leaf is "bound" or "empty"', place)
        denominator = _integer(leaf.get("denominator", 1), place)
        if denominator <= 0:
            raise Rejected(f"{place}: the denominator is not positive")
        total, reduced = self.combine(leaf, denominator if leaf["leaf"] == "bound" else 0, place)
        if not self.has_room[0]:
            return
        least, lacking = self.least(reduced)
        if lacking:
            raise Rejected(f"{place}: the reduced cost of variable {lacking[0]} has the wrong sign")
        if leaf["leaf"] == "empty" and total + least <= 0:
            raise Rejected(f"{place}: the multipliers do not show that the leaf is empty")
        if leaf["leaf"] == "bound" and (least_cost is None or total + least < least_cost * denominator * self.scale):
            claim = "show that the leaf is empty" if least_cost is None else "reach the claimed bound"
            raise Rejected(f"{place}: the multipliers do not {claim}")

    def limit(self, node: dict[str, Any], least_cost: Fraction | None, units: Terms, place: str) -> None:
        """Bounds that hold at each point of this case whose cost is below `least_cost`."""
        denominator = _integer(node.get("denominator", 0), place)
        if denominator < 0 or (denominator and least_cost is None):
            raise Rejected(f"{place}: the denominator is negative, or there is no bound for it to use")
        total, reduced = self.combine(node, denominator, place)
        least, lacking = self.least(reduced)
        room, shown = _plain(denominator * self.scale * (least_cost or 0) - total - least), []
        for limit in _list(node["limits"], place):
            k, side, value = _tuple(limit, 3, place)
            k, value = _index(k, len(self.cost), place), _number(value, place)
            entry = reduced.get(k, 0)
            if not entry or side != ("upper" if entry > 0 else "lower") or lacking not in ([], [k]):
                raise Rejected(f"{place}: the multipliers give no such bound for variable {k}")
            end, sign = self.box[entry < 0][k] or 0, 1 if entry > 0 else -1
            is_rounded = k in units and entry * (sign * _next_above(sign * value, units[k]) - end) > room
            if entry * (value - end) < room and not is_rounded:
                raise Rejected(f"{place}: the multipliers do not reach the limit of variable {k}")
            shown.append(Row({k: 1}, None, value) if entry > 0 else Row({k: 1}, value, None))
        for row in shown:
            self.tighten(row, True)


class _Flows:
    """A follower whose rows with several y are the nodes of a network. Their activities are arcs to a root, None."""

    def __init__(self, system: System, cost: Terms, negated: set[int]) -> None:
        n = system.sizes["x"]
        # By variable, its tail and its head. By row of C(x), its variable and the way in which that eases the row.
        ends: dict[Any, list[Any]] = {k: [None, None] for k in range(n, system.first_multiplier)}
        self.eases: dict[int, tuple[Any, int]] = {}
        for j, row in enumerate(system.inner):
            sign = -1 if j in negated else 1
            node = frozenset((k, sign * entry) for k, entry in row.terms.items() if k >= n)
            if len(node) == 1:
                ((k, entry),) = node
                self.eases[j] = k, 1 if sign * entry > 0 else -1
            elif node:
                self.eases[j] = node, sign
                ends[node] = [node, None]
                for k, entry in node:
                    if abs(entry) != 1 or ends[k][entry > 0] not in (None, node):
                        raise Rejected(f"prices: the follower is no network at variable {k}")
                    ends[k][entry > 0] = node
        fixed = {variable for j, (variable, _) in self.eases.items() if system.inner[j].upper is not None}
        self.arcs = {
            (variable, way): (*both[::way], way * cost.get(variable, 0))
            for variable, both in ends.items()
            for way in (1, -1)
            if variable not in fixed
        }
        bounded = {(variable, -way) for variable, way in self.eases.values()}
        self.free_arcs = [arc for key, arc in self.arcs.items() if key not in bounded]
        self.longest = sum(max(entry, -entry) for entry in cost.values())
        self.node_count = len(ends) - system.sizes["y"] + 1

    def _paths(self, target: Any, arcs: list[Any], better: Any, most: dict[Any, Number]) -> dict[Any, Number]:
        """From each node that has a way to the target, the best cost. No node's exceeds its entry in `most`."""
        lengths: dict[Any, Number] = {target: 0}
        for _ in range(self.node_count):
            before = lengths.copy()
            for tail, head, cost in arcs:
                if head in before and tail != target:
                    length = min(cost + before[head], most.get(tail, cost + before[head]))
                    lengths[tail] = better(length, lengths.get(tail, length))
            if lengths == before:
                break
        return lengths

    def price(self, j: int) -> Number:
        """If any y is feasible, one that breaks this row can ease it at this cost a unit, and strain no other."""
        if self.eases.get(j) not in self.arcs:
            raise Rejected(f"prices: row {j} of C(x) is no inequality that has a y")
        target, start, cost = self.arcs[self.eases[j]]
        cheapest = self._paths(target, self.free_arcs, min, {})
        arcs = [arc for arc in self.arcs.values() if arc[1] != start]
        most = {tail: min(cheapest.get(tail, self.longest), self.longest) for tail, _, _ in arcs}
        return max(cost + self._paths(target, arcs, max, most).get(start, -cost), 0)


class _Follower:
    """Where a response lies in C(x), the follower does at least as well as that response."""

    def __init__(self, system: System, relaxation: _Relaxation, weights: Any, prices: Any) -> None:
        self.system, self.relaxation, self.n = system, relaxation, system.sizes["x"]
        weight = dict(enumerate(_vectors({"y": system.sizes["y"]}, weights, "follower_weights"), self.n))
        if system.follower_cost is None or min(weight.values(), default=0) < 0:
            raise Rejected("responses need a follower with a constant linear cost, and weights that are not negative")
        cost = enumerate(system.follower_cost, self.n)
        self.cost = {k: relaxation.whole(weight[k] * entry) for k, entry in cost if entry}
        # Each side of C(x) that has a y, in whole numbers: its terms in x and its lower side, and by y its entries.
        self.rows: list[tuple[Terms, Number]] = []
        self.columns: dict[int, Terms] = {k: {} for k in weight}
        self.own_cost = self.cost.copy()
        inner = system.inner if prices is None else self._with_slacks(prices, weight)
        self.first_side: list[int] = []
        for terms, lower, upper in inner:
            self.first_side.append(len(self.rows))
            own = terms.keys() & weight.keys()
            if len({weight[k] for k in own}) > 1:
                raise Rejected("follower_weights differ between two variables that share a row")
            scale = math.lcm(*(entry.denominator for entry in terms.values()))
            for factor in () if not own else (scale,) if upper is None else (scale, -scale):
                for k in own:
                    self.columns[k][len(self.rows)] = int(factor * terms[k])
                on_x: Terms = {k: int(factor * entry) for k, entry in terms.items() if k < self.n}
                self.rows.append((on_x, _plain(factor * (lower or 0))))
        self.unmet_by_zero = {j for j, row in enumerate(self.rows) if not self.holds(*row, 0, {}, 1)}

    def _with_slacks(self, value: Any, weight: dict[int, Fraction]) -> list[Row]:
        """C(x) with a further y for each priced row, which responses may use to ease that row."""
        given, system = _object(value, "prices", ("rows", "negated")), self.system
        cost = {k: _plain(Fraction(entry, self.relaxation.scale)) for k, entry in self.cost.items()}
        flows = _Flows(system, cost, set(_integers(given["negated"], "prices")))
        inner = system.inner.copy()
        for k, entry in enumerate(_list(given["rows"], "prices"), system.first_multiplier):
            j, price = _tuple(entry, 2, "prices")
            j, price = _index(j, len(system.inner), "prices"), _number(price, "prices")
            if price < flows.price(j):
                raise Rejected(f"prices: to ease row {j} of C(x) may cost more than its price")
            own, size = next(term for term in inner[j].terms.items() if term[0] >= self.n)
            inner[j] = inner[j]._replace(terms=inner[j].terms | {k: max(size, -size)})
            inner.append(Row({k: 1}, 0, None))
            weight[k] = weight[own]
            self.cost[k] = self.relaxation.whole(price)
            self.columns[k] = {}
        return inner

    def holds(self, terms: Terms, side: Number, level: Number, slopes: Terms, denominator: int) -> bool:
        """Whether terms·z + (level + slopes·z) / denominator >= side throughout the box."""
        for k in terms.keys() | slopes.keys() if slopes else terms:
            if entry := denominator * terms.get(k, 0) + slopes.get(k, 0):
                if (end := self.relaxation.box[entry < 0][k]) is None:
                    return False
                level += entry * end
        return level >= denominator * side

    def allows(self, j: int, is_relative: bool, *change: Any) -> bool:
        """A relative response is added to y, which meets the row. So it is enough that it adds nothing negative."""
        on_x, side = self.rows[j]
        if not is_relative:
            return self.holds(on_x, side, *change)
        on_y = {k: column[j] for k, column in self.columns.items() if j in column}
        return self.holds({}, 0, *change) or self.holds(on_x | on_y, side, *change)

    def drops(self, value: Any, place: str) -> list[list[int]]:
        """Each is a y, a binary x, and the value of that x at which the y is zero."""
        drops = [_integers(_tuple(entry, 3, place), place) for entry in _list(value, place)]
        lower, upper = self.relaxation.box
        for k, leader, at in drops:
            is_integer = 0 <= leader < self.n and leader in self.system.integers
            is_binary = (
                is_integer and None not in (lower[leader], upper[leader]) and lower[leader] >= 0 and upper[leader] <= 1
            )
            if not (is_binary and k in self.columns and at in (0, 1)):
                raise Rejected(f"{place}: only a binary of the leader's can drop a variable of the follower's")
        return drops

    def take_drops(
        self, drops: list[list[int]], values: dict[int, int], levels: Terms, slopes: dict[int, Terms]
    ) -> None:
        """In each row, put the worst that a dropped variable can be in the place of its value."""
        listed = set(map(tuple, drops))
        for k in {k for k, _, _ in drops}:
            for j, entry in self.columns[k].items():
                closing = ((leader, int(slope < 0)) for leader, slope in self.rows[j][0].items())
                leader, at = next((each for each in closing if (k, *each) in listed), (None, 1))
                if entry > 0 or not at:
                    levels[j] -= entry * values[k]
                if entry < 0 and leader is not None:
                    slopes[j][leader] += (-entry if at else entry) * values[k]

    def row(self, node: dict[str, Any], place: str) -> Row:
        """The follower's weighted cost is at most that of the response, which is an affine function of x.

        A relative response is y plus an affine function of x and y.
        """
        variables, values = _integers(node["response"], place), _integers(node["values"], place)
        moves = [_integers(_tuple(move, 3, place), place) for move in _list(node.get("slopes", []), place)]
        is_relative = node.get("relative") is True
        if len(variables) != len(values):
            raise Malformed("expected one value for each of its variables", place)
        if (denominator := _integer(node.get("denominator", 1), place)) <= 0:
            raise Rejected(f"{place}: the denominator is not positive")
        if not self.columns.keys() >= {*variables, *(move[0] for move in moves)}:
            raise Rejected(f"{place} sets a variable that is not the follower's")
        integers = self.system.integers if self.system.has_integer_follower else ()
        for k, leader, top in [*zip(variables, variables, values), *moves]:
            if k in integers and (top % denominator or leader not in integers):
                raise Rejected(f"{place}: the response need not be whole in the integer variable {k}")
        levels: Terms = defaultdict(int)
        slopes: dict[int, Terms] = defaultdict(lambda: defaultdict(int))
        moved: Terms = defaultdict(int)
        for k, value in zip(variables, values):
            for j, entry in self.columns[k].items():
                levels[j] += entry * value
        for k, leader, slope in moves:
            moved[_index(leader, self.n + is_relative * len(self.columns), place)] -= self.cost.get(k, 0) * slope
            for j, entry in self.columns[k].items():
                slopes[j][leader] += entry * slope
        total = sum(self.cost.get(k, 0) * value for k, value in zip(variables, values))
        value_of = dict(zip(variables, values))
        drops = self.drops(node.get("drops", []), place)
        for k, leader, at in drops:
            loss = -self.cost.get(k, 0) * value_of.get(k, -1)
            if value_of.get(k, -1) < 0 or loss < 0 or len(value_of) < len(variables):
                raise Rejected(f"{place} drops a variable that is negative, or whose cost is positive")
            moved[leader] -= loss if at else -loss
            total += 0 if at else loss
        self.take_drops(drops, value_of, levels, slopes)
        for j in {*levels, *slopes, *(() if is_relative else self.unmet_by_zero)}:
            if (
                not self.allows(j, is_relative, levels[j], slopes.get(j, {}), denominator)
                and self.relaxation.has_room[0]
            ):
                raise Rejected(f"{place}: the response is not feasible for every x of its case")
        terms = {k: _plain(Fraction(entry, denominator)) for k, entry in moved.items()}
        return Row(terms if is_relative else self.own_cost | terms, None, _plain(Fraction(total, denominator)))


def _in_whole_units(numbers: list[Number]) -> tuple[list[int], Fraction]:
    tops, bottoms = zip(*(number.as_integer_ratio() for number in [*numbers, 0]))
    unit = Fraction(math.gcd(*tops) or 1, math.lcm(*bottoms))
    return [int(number / unit) for number in numbers], unit


def _with_an_item(profits: Any, profit: int, weight: int) -> Any:
    """The most profit for each capacity."""
    return profits[:weight] + array("q", map(max, profits[weight:], map(profit.__add__, profits)))


class _Packing:
    """A follower that packs items one by one, and sees only the bans so far, does no better than the real one."""

    def __init__(self, follower: _Follower, value: Any) -> None:
        given, system = _object(value, "packing", ("items", "budget", "capacity")), follower.system
        self.follower, self.items = follower, follower.drops(given["items"], "packing")
        own, leaders, _ = zip(*self.items) if self.items else ((), (), ())
        i, side = _tuple(given["budget"], 2, "packing")
        spare = _factor(system, len(system.box) + _index(i, len(system.rows), "packing"), side, "packing")
        knapsack = system.inner[j := _index(given["capacity"], len(system.inner), "packing")]
        is_once = len(set(own)) == len(set(leaders)) == len(self.items) <= MAX_ITEMS
        if not (is_once and spare.keys() <= {_ONE, *leaders} and knapsack.terms.keys() <= set(own)):
            raise Rejected("packing: each item needs a binary of its own, and the two rows may have nothing else")
        self.prices, unit = _in_whole_units([spare.get(leader, 0) * (-1 if at else 1) for _, leader, at in self.items])
        room = spare[_ONE] + sum(spare.get(leader, 0) for _, leader, at in self.items if not at)
        self.budget = min(room // unit, sum(self.prices))
        self.weights, unit = _in_whole_units([-knapsack.terms.get(k, 0) for k in own])
        self.capacity = min(-(knapsack.lower or 0) // unit, sum(self.weights))
        self.profits, self.unit = _in_whole_units([-follower.cost.get(k, 0) for k in own])
        if min([*self.prices, *self.weights, self.budget, self.capacity]) < 0 or knapsack.upper is not None:
            raise Rejected("packing: the budget or the capacity is no knapsack")
        if len(own) * (self.budget + 1) * (self.capacity + 1) > MAX_TABLE or sum(map(abs, self.profits)) >= 2**63:
            raise Malformed(f"its table is larger than the limit of {MAX_TABLE:,} entries", "packing")
        self._check_the_other_rows(follower.first_side[j] if knapsack.terms else None)
        self.table: dict[tuple[int, int], Any] = {}

    def _check_the_other_rows(self, knapsack: int | None) -> None:
        follower, values = self.follower, {k: 1 for k, _, _ in self.items}
        levels: Terms = defaultdict(int)
        slopes: dict[int, Terms] = defaultdict(lambda: defaultdict(int))
        for k in values:
            for j, entry in follower.columns[k].items():
                levels[j] += entry
        follower.take_drops(self.items, values, levels, slopes)
        for j, row in enumerate(follower.rows):
            if j != knapsack and not follower.holds(*row, levels[j], slopes[j], 1):
                raise Rejected("packing: some items that fit and are not banned break another row")

    def sure_profits(self, first: int, budget: int) -> Any:
        """For each capacity, from the items from this one on."""
        if first == len(self.items):
            return array("q", bytes(8 * (self.capacity + 1)))
        if (first, budget) not in self.table:
            profits = _with_an_item(self.sure_profits(first + 1, budget), self.profits[first], self.weights[first])
            if self.prices[first] <= budget:
                profits = array("q", map(min, profits, self.sure_profits(first + 1, budget - self.prices[first])))
            self.table[first, budget] = profits
        return self.table[first, budget]

    def row(self, place: str) -> Row:
        """The follower sees at once the bans of the first items, as far as the box fixes them."""
        lower, upper = self.follower.relaxation.box
        first, budget, packed = 0, self.budget, self.sure_profits(len(self.items), 0)
        for _, leader, at in self.items:
            if lower[leader] != upper[leader]:
                break
            if lower[leader] == at:
                budget -= self.prices[first]
            else:
                packed = _with_an_item(packed, self.profits[first], self.weights[first])
            first += 1
        if budget < 0:
            raise Rejected(f"{place}: the bans of its case exceed the budget")
        profit = max(map(add, packed, reversed(self.sure_profits(first, budget))))
        return Row(self.follower.own_cost, None, _plain(-profit * self.unit))


def _next_above(value: Number, unit: Number) -> Number:
    return (value // unit + 1) * unit


def _past_the_last_value(system: System, least_cost: Fraction | None) -> Fraction | None:
    """A cost on integers alone is a multiple of a unit. Each that is below `least_cost` is then below this too."""
    costs = {k: entry for k, entry in enumerate(system.cost) if entry}
    if least_cost is None or system.hessian or not costs or not costs.keys() <= system.integers:
        return least_cost
    tops, bottoms = zip(*(entry.as_integer_ratio() for entry in costs.values()))
    unit = Fraction(math.gcd(*tops), math.lcm(*bottoms))
    return min(least_cost, unit / PARTS_OF_A_UNIT - _next_above(-least_cost, unit))


def _half(system: System, units: Terms, node: dict[str, Any], is_second: bool, place: str) -> Row:
    """One case of a split, of a variable or of a linear form."""
    given = _object(node, place, ("split", "below", "above"))["split"]
    unit: Side
    if isinstance(given, list):
        terms = {k: entry for k, entry in _form(system, given, place).items() if entry}
        is_whole = all(k in units and (entry * units[k]).denominator == 1 for k, entry in terms.items())
        unit, name = 1 if is_whole else None, "its form"
    else:
        k = _index(given, len(system.box), place)
        terms, unit, name = {k: 1}, units.get(k), f"variable {k}"
    below, above = (_number(node[key], place) for key in ("below", "above"))
    if above > (_next_above(below, unit) if unit else below):
        raise Rejected(f"{place} skips a value of {name}{'' if unit else ', which need not be whole'}")
    return Row(terms, above, None) if is_second else Row(terms, None, below)


class Tree:
    """A walk along the preorder list. A branching opens two cases, and each must get exactly one leaf or branching."""

    def __init__(self, system: System, certificate: dict[str, Any], least_cost: Fraction | None) -> None:
        self.system = system
        _take_implied_rows(system, certificate.get("implied", []))
        networks, width = certificate.get("networks", []), len(system.box)
        if "vertices" in certificate:
            _forget_the_follower(system)
            networks, width = certificate["vertices"], system.sizes["x"]
        self.units: Terms = dict.fromkeys(system.integers, 1)
        for number, network in enumerate(_list(networks, "networks")):
            units = _network(system, network, width, f"networks[{number}]")
            if units.keys() & self.units.keys():
                raise Rejected(f"networks[{number}] overlaps another")
            self.units |= {k: _plain(unit) for k, unit in units.items()}
        bent = [(a, b) for a, row in system.hessian.items() for b in row] + [each[:2] for each in system.nonconvex]
        flows = self.units.keys() - system.integers
        if any("vertices" in certificate or flows.issuperset(factors) for factors in bent):
            raise Rejected("networks and vertices need a cost that is linear in their variables")
        given = _list(certificate.get("curvature", []), "curvature")
        curves = [_curve(system, curve, f"curvature[{number}]") for number, curve in enumerate(given)]
        products, squares = _lift(system, certificate.get("duality", [])), dict[int, int]()
        for forms, row in curves:
            first = len(system.rows)
            squares |= dict.fromkeys(range(first, first + len(forms)), first + len(forms))
            system.rows += [*(Row(form, None, None) for form in forms), row]
        self.least_cost = _past_the_last_value(system, least_cost)
        self.relaxation, self.is_closed = _Relaxation(system, products, squares), False
        weights = certificate.get("follower_weights")
        self.follower = (
            None if weights is None else _Follower(system, self.relaxation, weights, certificate.get("prices"))
        )
        self.packing = self.follower and "packing" in certificate and _Packing(self.follower, certificate["packing"])
        # The nodes above the case at hand, each with whether this is its last case.
        self.path: list[tuple[dict[str, Any], bool]] = []
        self._marks: list[tuple[int, int | None]] = []
        self._on_path: set[int] = set()

    def _enter(self, node: dict[str, Any], is_last: bool, place: str) -> None:
        relaxation, size, pair = self.relaxation, len(self.relaxation.trail), None
        if "limits" in node:
            given = _object(node, place, ("limits", "rows", "weights"), ("denominator",))
            relaxation.limit(given, self.least_cost, self.units, place)
        elif "response" in node:
            optional = ("denominator", "slopes") + ("relative", "drops") * self.system.has_integer_follower
            given = _object(node, place, ("response", "values"), optional)
            if self.follower is None:
                raise Rejected(f"{place} is a response, but there are no follower_weights")
            relaxation.derive(self.follower.row(given, place))
        elif "packed" in node:
            if not self.packing or _object(node, place, ("packed",))["packed"] is not True:
                raise Rejected(f"{place} needs the keys packing and follower_weights")
            relaxation.derive(self.packing.row(place))
        elif "split" in node:
            row = _half(self.system, self.units, node, is_last, place)
            relaxation.tighten(row, True)
            if isinstance(node["split"], list):
                relaxation.derive(relaxation.scaled(row))
        else:
            pair = _integer(_object(node, place, ("branch",))["branch"], place)
            if pair not in self.system.pairs:
                raise Rejected(f"{place} branches on a row of C(x) that is no complementary pair")
            if pair in self._on_path:
                raise Rejected(f"{place} branches again on row {pair} of C(x)")
            self._on_path.add(pair)
            relaxation.hold(pair, is_last)
        self.path.append((node, is_last))
        self._marks.append((size, pair))

    def _leave(self) -> tuple[dict[str, Any], bool]:
        size, pair = self._marks.pop()
        self.relaxation.undo(size)
        self._on_path -= {pair}
        return self.path.pop()

    def go_to(self, path: list[tuple[dict[str, Any], bool]]) -> None:
        """Stand where another walk stood. What came before that is for the other walk to check."""
        shared = next((k for k, (ours, theirs) in enumerate(zip(self.path, path)) if ours != theirs), len(path))
        while len(self.path) > shared:
            self._leave()
        for node, is_last in path[len(self.path) :]:
            self._enter(node, is_last, "tree")
        self.is_closed = False

    def walk(self, nodes: Iterable[Any], start: int = 0, name: str = "tree") -> int:
        """Check the next nodes, of which the first has this place in the list. Gives the number of leaves."""
        leaves = 0
        for position, node in enumerate(nodes, start):
            place = f"{name}[{position}]"
            if self.is_closed:
                raise Rejected(f"{place} belongs to no case")
            if isinstance(node, dict) and node.keys() & (STEPS | BRANCHINGS):
                self._enter(node, not STEPS.isdisjoint(node), place)
                continue
            leaf = _object(node, place, ("leaf", "rows", "weights"), ("denominator", "tangent"))
            self.relaxation.close(leaf, self.least_cost, place)
            leaves += 1
            while self.path and self.path[-1][1]:
                self._leave()
            if self.path:
                self._enter(self._leave()[0], True, place)
            else:
                self.is_closed = True
        return leaves


OPEN_BRANCH = "the tree does not cover every case: it ends with a branch still open"
_PARTS = {
    "optimal": ("objective", "bound", "gap", "point", "tree"),
    "infeasible": ("tree",),
    "unbounded": ("point", "ray"),
    "limit": ("bound", "tree"),
}


def check_response(system: System, point: list[Fraction], nodes: Any) -> None:
    """At the point's x no y does better for an integer follower, by a tree over its own rows and its own cost."""
    own, n = copy.copy(system), system.sizes["x"]
    own.rows, own.cost = system.inner.copy(), [0] * n + (system.follower_cost or [])
    own.box = [Row({k: 1}, at, at) for k, at in enumerate(map(_plain, point[:n]))] + _box(None, system.sizes["y"], n)
    tree = Tree(own, {}, Fraction(sum(map(mul, own.cost, point))))
    tree.walk(_list(nodes, "follower_tree"), name="follower_tree")
    if not tree.is_closed:
        raise Rejected(f"follower_tree: {OPEN_BRANCH}")


def check_head(problem: dict[str, Any], certificate: Any) -> tuple[Proved, Tree | None]:
    """Check all but the tree's nodes. Gives what is proved once they have closed the tree, if it needs one."""
    version = certificate.get("format") if isinstance(certificate, dict) else None
    if type(version) is not int or not 1 <= version <= FORMAT:
        is_newer = type(version) is int and version > FORMAT
        raise Malformed("a newer format; upgrade lmpec-compare" if is_newer else f"expected 1 to {FORMAT}", "format")
    status = certificate.get("status")
    if not isinstance(status, str) or status not in _PARTS:
        raise Malformed('expected "optimal", "infeasible", "unbounded" or "limit"', "status")
    parts = _PARTS[status] + (("objective", "point") if status == "limit" and "point" in certificate else ())
    lemmas = (
        "duality",
        "curvature",
        "follower_weights",
        "prices",
        "implied",
        "vertices" if "vertices" in certificate else "networks",
    )
    form = "quadratic" if "quadratic" in certificate else "weights"
    system, optional = System(problem), ["linear_rows", form, *lemmas]
    if system.has_integer_follower:
        parts, optional = parts + ("follower_tree",) * ("point" in parts), ["follower_weights", "packing"]
    _object(certificate, "", ("format", "status", *parts), ("problem", *optional))
    _take_linear_rows(system, certificate.get("linear_rows", []))
    sizes = {"stationarity": system.sizes["y"], "complementarity": system.sizes["multipliers"]}
    if form == "quadratic":
        _take_quadratic(system, certificate[form])
    else:
        system.make_linear(_vectors(sizes, certificate[form], form) if form in certificate else [])
    if status == "infeasible":
        return Proved(status), Tree(system, certificate, None)
    point = _vectors(system.sizes, certificate["point"], "point") if "point" in parts else []
    if "follower_tree" in parts:
        check_response(system, point, certificate["follower_tree"])
    if status == "unbounded":
        _check_point(system, point, _vectors(system.sizes, certificate["ray"], "ray"))
        return Proved(status), None
    claims = {key: rational(certificate[key], key) for key in ("objective", "bound", "gap") if key in parts}
    objective, bound = claims.get("objective"), claims["bound"]
    if objective is not None:
        _check_point(system, point)
        if system.value(point) != objective:
            raise Rejected("the point does not have the stated objective")
        if "gap" in claims and system.sign * (objective - bound) > claims["gap"] * (abs(objective) + 1):
            raise Rejected("the bound is not within the stated gap of the objective")
    return Proved(status, objective, bound), Tree(system, certificate, system.sign * (bound - system.constant))


def check(problem: dict[str, Any], certificate: Any) -> Proved:
    """What the certificate proves about a problem as `save` writes it. Raises Malformed or Rejected."""
    proved, tree = check_head(problem, certificate)
    if tree is None:
        return proved
    leaves = tree.walk(_list(certificate["tree"], "tree"))
    if not tree.is_closed:
        raise Rejected(OPEN_BRANCH)
    return proved._replace(leaves=leaves)


if __name__ == "__main__":
    raise SystemExit("Nothing was checked: this file is a library. Run `lmpec-compare check PROBLEM CERTIFICATE`.")
