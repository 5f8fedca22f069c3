"""A model in named variables, as the readers of every modelling library hand it over."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, brief
from ..formats.models.linear_model import ColumnProduct, LinearModel
from ..model import precision, values
from ..model.problem import Problem
from ..model.values import Matrix, Sense
from .big_m.choices import Choices
from .big_m.single_level import read_single_level

Term = tuple[str, str, float]


def entries(given: Any, place: str) -> list[Any]:
    """Those of any collection, or none."""
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable | None):
        raise InputError(f"expected a list, found {brief(given)}", place)
    return [] if given is None else list(given)


def couples(given: Any, place: str) -> list[tuple[Any, Any]]:
    """A mapping's items. They may come as a list, since some variables cannot be keys."""
    found = list(given.items()) if isinstance(given, Mapping) else entries(given, place)
    for index, entry in enumerate(found):
        if len(values.items(entry, f"{place}[{index}]")) != 2:
            raise InputError(f"expected a variable and a row, found {len(entry)} entries", f"{place}[{index}]")
    return found


def flattened(given: Any, is_leaf: Callable[[Any], bool]) -> Iterator[Any]:
    """What is inside collections, and inside the values of mappings, at any depth."""
    if isinstance(given, str) or is_leaf(given) or not isinstance(given, Iterable):
        yield given
    else:
        for entry in given.values() if isinstance(given, Mapping) else given:
            yield from flattened(entry, is_leaf)


def total(products: Iterable[Sequence[float]], place: str) -> float:
    """A sum of products of the decimals, so that 0.3 less 0.1 is the 0.2 that the user means."""
    exact: Any = sum(math.prod(map(values.exact, factors)) for factors in products)
    if abs(exact) > 10**308:
        raise InputError("a number is too large for a float", place)
    return float(exact)


class Affine(NamedTuple):
    terms: dict[str, float]
    constant: float = 0.0

    def negated(self) -> "Affine":
        return Affine({name: -entry for name, entry in self.terms.items()}, -self.constant)

    def plus(self, other: "Affine", place: str) -> "Affine":
        sums = {name: total([[self.terms.get(name, 0.0)], [entry]], place) for name, entry in other.terms.items()}
        return Affine(self.terms | sums, total([[self.constant], [other.constant]], place))


class Row(NamedTuple):
    name: str
    terms: dict[str, float]
    lower: float
    upper: float
    products: Sequence[Term] = ()

    @property
    def variables(self) -> list[str]:
        """Those that count in it."""
        factors = (name for *names, entry in self.products if entry for name in names)
        return [*(name for name, entry in self.terms.items() if entry), *map(str, factors)]

    def negated(self) -> "Row":
        products = [(first, second, -entry) for first, second, entry in self.products]
        return Row(self.name, Affine(self.terms).negated().terms, -self.upper, -self.lower, products)


@dataclass
class Level:
    """What one decision maker wants and must obey. `place` names the objective, and `own` a follower's variables."""

    name: str
    sense: Sense
    objective: Affine
    rows: list[Row] = field(default_factory=list)
    products: list[Term] = field(default_factory=list)
    own: list[str] = field(default_factory=list)
    place: str = "products"


@dataclass
class Variables:
    """In the order in which they were met."""

    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    integers: dict[str, None] = field(default_factory=dict)

    def add(self, stem: str, lower: float = 0.0, upper: float = math.inf) -> str:
        """A new variable, named as nearly like `stem` as is free."""
        while stem in self.bounds:
            stem += "_"
        self.bounds[stem] = lower, upper
        return stem

    def other_than(self, y: Iterable[str]) -> list[str]:
        taken = set(y)
        return [name for name in self.bounds if name not in taken]


def matrix(lines: Sequence[Mapping[str, float]], names: Sequence[str]) -> Matrix:
    index = {name: k for k, name in enumerate(names)}
    entries = [(i, index[name], entry) for i, line in enumerate(lines) for name, entry in line.items() if name in index]
    rows, columns, data = np.array(entries, dtype=float).reshape(-1, 3).T
    return values.from_triplets(rows.astype(np.int64), columns.astype(np.int64), data, (len(lines), len(names)))


def row_block(rows: Sequence[Row], x: Sequence[str], y: Sequence[str]) -> dict[str, Any]:
    lines = [row.terms for row in rows]
    sides = {"lower": [row.lower for row in rows], "upper": [row.upper for row in rows]}
    products = [(i, *product) for i, row in enumerate(rows) for product in row.products]
    names = [row.name for row in rows]
    return {"x": matrix(lines, x), "y": matrix(lines, y), **sides, "names": names, "products": products}


def build(leader: Level, variables: Variables, y: Sequence[str], relax_integers: bool, **more: Any) -> Problem:
    """The leader's part of a problem. `more` has its block, and any other key of a problem file."""
    groups = {"x": variables.other_than(y), "y": list(y)}
    costs = {key: [leader.objective.terms.get(name, 0.0) for name in names] for key, names in groups.items()}
    bounded = ["x"] if "follower" in more else ["x", "y"]
    integers = [name for name in variables.bounds if name in variables.integers]
    document = {
        "name": leader.name,
        "sense": leader.sense,
        "objective": {**costs, "constant": leader.objective.constant, "products": leader.products},
        "names": groups,
        "bounds": {key: [variables.bounds[name] for name in groups[key]] for key in bounded},
        "constraints": row_block(leader.rows, groups["x"], y),
        **({"relaxed_integers": len(integers)} if relax_integers else {"integers": integers}),
    }
    try:
        return Problem.from_dict(document | more)
    except InputError as error:
        raise InputError(error.cause, leader.place if error.place == "objective.products" else error.place) from None


def with_pairs(
    leader: Level, variables: Variables, pairs: Sequence[tuple[str, Affine, Affine]], relax_integers: bool
) -> Problem:
    """Each pair is a name and two nonnegative members, of which one must be 0. Where neither is a variable of its
    own, a new y with the pair's name is set equal to the first.
    """
    if not pairs:
        raise InputError("there is no complementary pair, so this is an ordinary linear program", leader.name)
    partners: dict[str, Affine] = {}
    for stem, one, other in pairs:
        for first, second in ((one, other), (other, one)):
            if list(first.terms.values()) == [1.0] and not first.constant and min(first.terms) not in partners:
                partners[min(first.terms)] = second
                break
        else:
            name = variables.add(stem)
            partners[name] = other
            leader.rows.append(Row(f"definition of {name}", one.terms | {name: -1.0}, -one.constant, -one.constant))
    y, lines = list(partners), [partner.terms for partner in partners.values()]
    block = {"N": matrix(lines, variables.other_than(y)), "M": matrix(lines, y)}
    block["q"] = [partner.constant for partner in partners.values()]
    return build(leader, variables, y, relax_integers, complementarity=block)


def add_own_pairs(
    leader: Level, variables: Variables, pairs: Iterable[tuple[str, Affine, Affine]], sos1: Iterable[Sequence[str]]
) -> None:
    """Beside a follower, each pair of the leader's is a row which says that the product of two variables is 0."""
    for stem, *members in pairs:
        first, second = variables.add(stem), variables.add(f"{stem}.partner")
        for name, (terms, constant) in zip((first, second), members):
            leader.rows.append(Row(f"definition of {name}", terms | {name: -1.0}, -constant, -constant))
        leader.rows.append(Row(f"pair of {first}", {}, 0.0, 0.0, [(first, second, 1.0)]))
    for first, second in (both for names in sos1 for both in itertools.combinations(names, 2)):
        leader.rows.append(Row(f"SOS1 of {first} and {second}", {}, 0.0, 0.0, [(first, second, 1.0)]))


def without_pairs(
    level: Level, variables: Variables, sos1: Iterable[Sequence[str]], choices: Choices, relax_integers: bool
) -> Problem:
    """A single-level model, whose pairs are found as if it had been written to a file."""
    names = list(variables.bounds)
    index = {name: k for k, name in enumerate(names)}
    sides = np.array([(row.lower, row.upper) for row in level.rows], dtype=float).reshape(-1, 2) + 0.0
    rows = [row.name for row in level.rows]
    sides = values.in_order(sides, "constraints", rows)

    def by_column(products: Sequence[Term]) -> list[ColumnProduct]:
        return [(index[first], index[second], entry) for first, second, entry in products]

    model = LinearModel(
        name=level.name,
        sense=level.sense,
        cost=np.array([level.objective.terms.get(name, 0.0) for name in names]),
        offset=level.objective.constant,
        bounds=values.bounds(list(variables.bounds.values()), "bounds", names),
        matrix=matrix([row.terms for row in level.rows], names),
        sides=sides,
        columns=names,
        rows=rows,
        integers=sorted(index[name] for name in variables.integers),
        products=by_column(level.products),
        row_products={i: by_column(row.products) for i, row in enumerate(level.rows) if row.products},
        sos1=[[index[name] for name in members] for members in sos1],
    )
    problem = read_single_level(model, choices, relax_integers)
    if problem.reading.drops_an_m or (problem.reading.limited and not choices.is_as_written):
        # The command line prints this reading. Here nothing else would say which rows are gone.
        precision.warn(re.sub(r"--(keep|drop) PATTERN", r"\1=[PATTERN]", " ".join(problem.reading.lines())))
    return problem
