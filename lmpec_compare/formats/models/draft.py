"""A model while its LP or MPS file is being read, and the rules that the two formats share."""

import math
import re
from array import array

import numpy as np

from ...errors import InputError, brief
from ...model import values
from ...model.digits import uncrossed
from .dialects import unescaped
from .linear_model import ColumnProduct, LinearModel

# A bound or a side of this size is infinite, as it is for every solver.
INFINITE = 1e20
# In the place of a row's number.
OBJECTIVE = -1
SOS2_CAUSE = "an SOS2 set is no complementary pair, and is not read; model it with binaries"
_is_decimal = values.DECIMAL.fullmatch


def at_line(line: int) -> str:
    return f"line {line}"


def read_number(word: str, line: int, may_be_infinite: bool = False) -> float:
    if len(word) < 16 and _is_decimal(word) and 1e-300 < abs(plain := float(word)) < INFINITE:
        return plain  # as nearly every number is: too short to change, and finite
    infinity = -math.inf if word.startswith(("-", "−")) else math.inf
    # Fortran writes its exponents with a D.
    word = re.sub(r"(?<=[\d.])[dD](?=[+-]?\d+$)", "e", word) if "d" in word or "D" in word else word
    if may_be_infinite and _is_decimal(word) and abs(float(word)) >= INFINITE:
        return infinity
    return values.number(word, at_line(line), infinity if may_be_infinite else None)


class Draft:
    """Columns are numbered as they are met. `lower` and `upper` hold only the bounds that the file states."""

    def __init__(self) -> None:
        self.sense: values.Sense | None = None
        self.cost: dict[int, float] = {}
        self.offset = 0.0
        # By row, or by OBJECTIVE.
        self.products: dict[int, list[ColumnProduct]] = {}
        self.columns: dict[str, int] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.bound_lines: dict[int, int] = {}
        self.integers: set[int] = set()
        self.rows: list[str] = []
        self.sides: list[tuple[float, float]] = []
        self.entry_rows = array("q")
        self.entry_columns = array("q")
        self.entries = array("d")
        self.sos1: list[tuple[str, list[int]]] = []
        self.indicators: list[tuple[int, int, int]] = []
        # What the user should know about how the file was understood.
        self.warnings: list[str] = []

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def add_product(self, row: int, first: int, second: int, entry: float, is_halved: bool, line: int) -> None:
        entry = values.number(values.exact(entry) / 2, at_line(line)) if is_halved else entry
        if entry:
            self.products.setdefault(row, []).append((first, second, entry))

    def is_bounded(self, column: int) -> bool:
        return column in self.lower or column in self.upper

    def limit_column(self, column: int, relation: str, value: float, line: int) -> None:
        if relation != "<=":
            self.lower[column] = value
        if relation != ">=":
            self.upper[column] = value
        self.bound_lines[column] = line

    def add_row(self, name: str) -> int:
        self.rows.append(name)
        self.sides.append((-math.inf, math.inf))
        return len(self.rows) - 1

    def limit_row(self, row: int, relation: str, side: float, line: int) -> None:
        lower, upper = self.sides[row]
        lower = lower if relation == "<=" else side
        upper = upper if relation == ">=" else side
        if lower == math.inf or upper == -math.inf:
            raise InputError(f"the row {brief(self.rows[row])} cannot be {relation} {side}", at_line(line))
        self.sides[row] = lower, upper

    def _bounds(self, names: list[str]) -> values.Vector:
        bounds = np.tile([0.0, math.inf], (len(names), 1))
        bounds[list(self.lower), 0] = list(self.lower.values())
        bounds[list(self.upper), 1] = list(self.upper.values())
        lower, upper = uncrossed(bounds).T
        for k in np.flatnonzero((lower > upper) | (lower == math.inf) | (upper == -math.inf)).tolist():
            cause = f"no value of {names[k]} is at least {lower[k]:g} and at most {upper[k]:g}"
            if k not in self.lower:
                cause += "; state its lower bound, which is otherwise 0 for some readers and -inf for others"
            raise InputError(cause, at_line(self.bound_lines[k]))
        return values.bounds(bounds, "bounds", names)

    def model(self, name: str, escape_mark: str) -> LinearModel:
        if not self.columns:
            raise InputError("the model has no variable")
        columns = [unescaped(column, escape_mark) for column in self.columns]
        cost = np.zeros(len(columns))
        cost[list(self.cost)] = list(self.cost.values())
        triplets = np.array(self.entry_rows), np.array(self.entry_columns), np.array(self.entries)
        return LinearModel(
            name=name,
            sense=self.sense or "min",
            cost=values.vector(cost, "objective"),
            offset=self.offset + 0.0,
            bounds=self._bounds(columns),
            matrix=values.from_triplets(*triplets, (len(self.rows), len(columns))),
            sides=np.array(self.sides).reshape(-1, 2) + 0.0,
            columns=columns,
            rows=[unescaped(row, escape_mark) for row in self.rows],
            integers=sorted(self.integers),
            sos1=[members for _, members in self.sos1],
            sos1_names=[unescaped(set_name, escape_mark) for set_name, _ in self.sos1],
            indicators=self.indicators,
            products=self.products.get(OBJECTIVE, ()),
            row_products={row: products for row, products in self.products.items() if row != OBJECTIVE},
        )
