"""What an MPS or LP file holds, and names that every such file can hold."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...model import values
from ...model.problem import Problem
from ...model.values import Flags, Matrix, Sense, Vector

CONSTANT_COLUMN = "objective_constant"
# Comments that let our reader undo what we did for the sake of other readers.
NEGATED_COMMENT = "lmpec-compare: the problem is a maximum, and this file minimises its negated objective."
CONSTANT_COMMENT = "lmpec-compare: the objective's constant is the cost of a column fixed at 1:"
_LONGEST_NAME = 200
# CPLEX and Gurobi put Rg before the row's name, and COPT Rg_. GLPK numbers the row.
_RANGE = re.compile(r"(?:MPS_)?Rg|~r_\d+$")
_INDEXED = re.compile(r"[A-Za-z_][\w()\[\],.#@]{0,250}", re.ASCII)
# Keywords of the two formats, and beginnings that some readers take for a number.
_RESERVED = re.compile(
    r"(min|max)(imi[sz]e|imum)?$|(s\.?t\.?|subject|such|to|that|bounds?|free|end|gen|generals?|int|integers?|bin|binary"
    r"|binaries|semis?|sos[12]?|s[12]|obj|name|rows|columns|rhs|ranges|endata|marker|objsense|pwlobj)$"
    r"|inf|nan|e(\d|e|$)|\d|$",
    re.IGNORECASE,
)

ColumnProduct = tuple[int, int, float]


@dataclass(frozen=True, eq=False)
class LinearModel:
    """`bounds` and `sides` have a (lower, upper) for each column and row. A binary is an integer within [0, 1].

    An indicator (binary, value, row) means that the row need hold only where the binary has that value.
    Each set of `sos1` lists columns, at most one of which is nonzero.
    """

    name: str
    sense: Sense
    cost: Vector
    offset: float
    bounds: Vector
    matrix: Matrix
    sides: Vector
    columns: Sequence[str]
    rows: Sequence[str]
    integers: Sequence[int] = ()
    sos1: Sequence[Sequence[int]] = ()
    indicators: Sequence[tuple[int, int, int]] = ()
    comments: Sequence[str] = ()
    sos1_names: Sequence[str] = ()
    # Whether names such as flow[a,1] are written as they are, since they came from the user's own file.
    keeps_indices: bool = False
    # Of two columns, with a coefficient: in the objective, and by row.
    products: Sequence[ColumnProduct] = ()
    row_products: Mapping[int, Sequence[ColumnProduct]] = field(default_factory=dict)
    # The rows of the kind N in an MPS file, beyond its objective.
    free_rows: Sequence[int] = ()
    # What must be said beside any value of this model.
    remark: str = ""

    @cached_property
    def has_cost(self) -> Flags:
        """A column in a product, or in a row with one, counts too: more depends on it than the linear rows show."""
        has_cost = self.cost != 0
        for row in self.row_products:
            has_cost[self.row(row)[0]] = True
        for products in (self.products, *self.row_products.values()):
            has_cost[[k for product in products for k in product[:2]]] = True
        return np.asarray(has_cost)

    def row(self, index: int) -> tuple[list[int], list[float]]:
        span = slice(*self.matrix.indptr[index : index + 2])
        return self.matrix.indices[span].tolist(), self.matrix.data[span].tolist()

    def set_name(self, index: int) -> str:
        return self.sos1_names[index] if self.sos1_names else f"pair{index}"

    def binaries(self) -> set[int]:
        bounds = self.bounds.tolist()
        return {int(k) for k in self.integers if -1 < bounds[k][0] <= 0 and 1 <= bounds[k][1] < 2}

    @cached_property
    def range_columns(self) -> dict[int, int]:
        """The columns that a writer added to make an equation of a ranged row, each with that row."""
        found: dict[int, int] = {}
        named = [k for k, name in enumerate(self.columns) if _RANGE.match(name) and not self.has_cost[k]]
        by_column = self.matrix[:, named].tocsc()
        taken = set(self.integers).union(*self.sos1)
        for position, k in enumerate(named):
            span = slice(*by_column.indptr[position : position + 2])
            if k in taken or np.abs(by_column.data[span]).tolist() != [1.0]:
                continue
            row = int(by_column.indices[span][0])
            stem = _RANGE.sub("", self.columns[k])
            is_its_row = not stem or self.rows[row] in (stem, stem.removeprefix("_"))
            if is_its_row and self.sides[row][0] == self.sides[row][1]:
                found[k] = row
        return found


def safe_names(names: Sequence[str], keeps_indices: bool = False) -> list[str]:
    """Distinct names of letters, digits and underscores.

    In an export, a name's replacement depends only on those before it. In the user's own model, which keeps its
    indices, a replacement is never the name of something else.
    """
    result = []
    taken = set()
    clashes = 0
    reserved = set(names) if keeps_indices else set()
    for name in names:
        plain = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
        stem = re.sub(r"[^A-Za-z0-9_]", "_", plain)[:_LONGEST_NAME]
        stem = name if keeps_indices and _INDEXED.fullmatch(name) else stem
        safe = stem = f"_{stem}" if _RESERVED.match(stem) else stem
        while safe in taken or (safe != name and safe in reserved):
            clashes += 1
            safe = f"{stem}_{clashes}"
        taken.add(safe)
        result.append(safe)
    return result


def negated(model: LinearModel) -> LinearModel:
    """The same optimal points, in the opposite sense."""
    sense: Sense = "min" if model.sense == "max" else "max"
    products = [(a, b, -entry) for a, b, entry in model.products]
    return replace(model, sense=sense, cost=0.0 - model.cost, offset=0.0 - model.offset, products=products)


def with_constant_column(model: LinearModel) -> LinearModel:
    """Readers refuse a bare constant, take it for a variable, or differ on its sign. All agree on a fixed column."""
    if not model.offset:
        return model
    name = safe_names([*model.columns, CONSTANT_COLUMN])[-1]
    return replace(
        model,
        cost=np.append(model.cost, model.offset),
        offset=0.0,
        bounds=np.vstack([model.bounds, [1.0, 1.0]]),
        matrix=values.assemble((len(model.rows), len(model.columns) + 1), (0, 0, model.matrix)),
        columns=[*model.columns, name],
        comments=[*model.comments, f"{CONSTANT_COMMENT} {name}"],
    )


def without_constant_column(model: LinearModel, name: str) -> LinearModel:
    """The inverse, if the last column is still as we wrote it. Otherwise it is a variable like any other."""
    last = len(model.columns) - 1
    is_intact = model.columns[last] == name and (model.bounds[last] == 1).all() and last not in model.integers
    is_intact = is_intact and not replace(model, cost=0 * model.cost).has_cost[last]
    if not is_intact or model.offset or model.matrix[:, [last]].nnz or any(last in members for members in model.sos1):
        return model
    kept = {"cost": model.cost[:last], "bounds": model.bounds[:last], "matrix": model.matrix[:, :last]}
    return replace(model, offset=float(model.cost[last]), columns=model.columns[:last], **kept)


def triple_names(problem: Problem) -> list[str]:
    """The first columns of every export, before they are made safe."""
    return [*problem.x_names, *problem.y_names, *(f"lambda{j}" for j in range(len(problem.b)))]


def renamings(names: Sequence[str], safe: Sequence[str]) -> list[str]:
    return [f"{new} stands for {old!a}" for old, new in zip(names, safe) if old != new]


def one_sided(sides: Vector) -> list[tuple[int, str, float]]:
    """Each row as (index, "E", "G" or "L", side). A range becomes two rows, since its width would be rounded."""
    rows = []
    for index, (lower, upper) in enumerate(sides.tolist()):
        kinds = [("E", lower)] if lower == upper else [("G", lower), ("L", upper)]
        rows += [(index, kind, side) for kind, side in kinds if np.isfinite(side)]
    return rows
