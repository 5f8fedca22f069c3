"""Whether a problem's document is as `save` writes it. The checker and the statements take that for granted.

A bundle's document comes from a stranger. An index out of range or a stray key could mean one thing to the checker and
another in the text. Like the checker, this uses the standard library alone.
"""

import math
from typing import Any

from .checker.document import names_of
from .checker.reading import Malformed, read_list, read_object, read_tuple

_BLOCKS = "follower", "complementarity", "equilibrium"
_REMARKS = "format", "name", "source", "relaxed_integers", "relaxed_follower_integers"


def _require(holds: bool, expected: str, place: str) -> None:
    if not holds:
        raise Malformed(f"expected {expected}", place)


def _check_numbers(value: Any, size: int, place: str, may_be_infinite: bool = False) -> None:
    for entry in read_tuple(value, size, place):
        is_finite = type(entry) in (int, float) and math.isfinite(entry)
        _require(is_finite or (may_be_infinite and entry is None), "a finite number", place)


def _check_indices(value: Any, size: int, place: str) -> None:
    _require(all(type(k) is int and 0 <= k < size for k in read_list(value, place)), f"indices below {size}", place)


def _check_names(value: Any, size: int, place: str) -> None:
    are_text = all(isinstance(name, str) and name for name in read_tuple(value, size, place))
    _require(are_text and len(set(value)) == size, "distinct names", place)


def _check_bounds(value: Any, size: int, place: str) -> None:
    for ends in read_tuple(value, size, place):
        _check_numbers(ends, 2, place, may_be_infinite=True)


def _check_matrices(holder: dict[str, Any], place: str, **shapes: tuple[int, int]) -> None:
    for key in shapes.keys() & holder.keys():
        (height, width), matrix = shapes[key], holder[key]
        if isinstance(matrix, dict):
            read_object(matrix, f"{place}.{key}", ("rows", "cols", "values"), ("shape",))
            _check_indices(matrix["rows"], height, f"{place}.{key}.rows")
            _check_indices(read_tuple(matrix["cols"], len(matrix["rows"]), place), width, f"{place}.{key}.cols")
            _check_numbers(matrix["values"], len(matrix["rows"]), f"{place}.{key}.values")
        else:
            for row in read_tuple(matrix, height, f"{place}.{key}"):
                _check_numbers(row, width, f"{place}.{key}")


class _Shape:
    def __init__(self, problem: dict[str, Any]) -> None:
        objective = read_object(problem["objective"], "objective", ("x", "y"), ("constant", "products"))
        self.n, self.m = (len(read_list(objective[key], f"objective.{key}")) for key in "xy")
        self.sizes = {"x": self.n, "y": self.m}
        for key, names in read_object(problem.get("names", {}), "names", (), ("x", "y")).items():
            _check_names(names, self.sizes[key], f"names.{key}")
        names = names_of(problem, "x") + names_of(problem, "y")
        _check_names(names, self.n + self.m, "names")
        self.names = set(names)

    def variables(self, value: Any, place: str) -> None:
        are_known = all(isinstance(name, str) and name in self.names for name in read_list(value, place))
        _require(are_known, "names of variables", place)

    def product(self, value: Any, place: str) -> None:
        self.variables(read_tuple(value, 3, place)[:2], place)
        _check_numbers(value[2:], 1, place)

    def objective(self, objective: dict[str, Any]) -> None:
        for key, size in self.sizes.items():
            _check_numbers(objective[key], size, f"objective.{key}")
        _check_numbers([objective.get("constant", 0)], 1, "objective.constant")
        for product in read_list(objective.get("products", []), "objective.products"):
            self.product(product, "objective.products")

    def rows(self, value: Any, place: str) -> None:
        rows = read_object(value, place, (), ("x", "y", "lower", "upper", "names", "products"))
        height = len(read_list(rows.get("lower", rows.get("upper", [])), place))
        for key in rows.keys() & {"lower", "upper"}:
            _check_numbers(rows[key], height, f"{place}.{key}", may_be_infinite=True)
        _check_matrices(rows, place, x=(height, self.n), y=(height, self.m))
        if "names" in rows:
            _check_names(rows["names"], height, f"{place}.names")
        for product in read_list(rows.get("products", []), f"{place}.products"):
            _check_indices(read_tuple(product, 4, f"{place}.products")[:1], height, f"{place}.products")
            self.product(product[1:], f"{place}.products")

    def follower(self, value: Any) -> None:
        block = read_object(value, "follower", ("objective",), ("sense", "P", "Q", "bounds", "constraints"))
        _require(block.get("sense", "min") in ("min", "max"), '"min" or "max"', "follower.sense")
        _check_numbers(block["objective"], self.m, "follower.objective")
        _check_matrices(block, "follower", P=(self.m, self.n), Q=(self.m, self.m))
        if "bounds" in block:
            _check_bounds(block["bounds"], self.m, "follower.bounds")
        self.rows(block.get("constraints", {}), "follower.constraints")

    def complementarity(self, value: Any) -> None:
        block = read_object(value, "complementarity", ("q",), ("N", "M"))
        _check_numbers(block["q"], self.m, "complementarity.q")
        _check_matrices(block, "complementarity", N=(self.m, self.n), M=(self.m, self.m))

    def equilibrium(self, value: Any) -> None:
        block = read_object(value, "equilibrium", ("b", "q"), ("A", "B", "P", "Q", "equalities", "names"))
        height = len(read_list(block["b"], "equilibrium.b"))
        _check_numbers(block["b"], height, "equilibrium.b")
        _check_numbers(block["q"], self.m, "equilibrium.q")
        _check_matrices(block, "equilibrium", A=(height, self.n), B=(height, self.m))
        _check_matrices(block, "equilibrium", P=(self.m, self.n), Q=(self.m, self.m))
        _check_indices(block.get("equalities", []), height, "equilibrium.equalities")
        if "names" in block:
            _check_names(block["names"], height, "equilibrium.names")


def check_shape(problem: Any) -> None:
    """Raises Malformed."""
    optional = "sense", "names", "bounds", "constraints", "integers", "duals", "pessimistic"
    read_object(problem, "", ("objective",), (*optional, *_BLOCKS, *_REMARKS))
    blocks = problem.keys() & _BLOCKS
    _require(len(blocks) == 1, "exactly one of follower, complementarity and equilibrium", "")
    _require(problem.get("sense", "min") in ("min", "max"), '"min" or "max"', "sense")
    for key in ("name", "source"):
        _require(isinstance(problem.get(key, ""), str), "text", key)
    shape = _Shape(problem)
    shape.objective(problem["objective"])
    for key, bounds in read_object(problem.get("bounds", {}), "bounds", (), ("x", "y")).items():
        _check_bounds(bounds, shape.sizes[key], f"bounds.{key}")
    shape.rows(problem.get("constraints", {}), "constraints")
    for block in blocks:
        getattr(shape, block)(problem[block])
    shape.variables(problem.get("integers", []), "integers")
    duals = read_object(problem.get("duals", {}), "duals", (), tuple(names_of(problem, "x")))
    _require(all(isinstance(name, str) for name in duals.values()), "names", "duals")
