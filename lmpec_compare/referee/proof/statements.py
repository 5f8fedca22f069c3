"""A problem in words and formulas, which do not depend on the order of its named variables and rows.

Like the checker, this uses the standard library alone, since it is a part of each bundle's `check.py`.
"""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from .checker.algebra import Number, Row, Terms
from .checker.document import (
    SIGNS,
    decimal_of,
    inner_problem,
    names_of,
    read_box,
    read_matrix,
    read_rows,
    symmetric_part,
)

LEADERS_VARIABLE = "the leader's variable"
FOLLOWERS_VARIABLE = "the follower's variable"
LEADERS_ROW = "the leader's row"
FOLLOWERS_ROW = "the follower's row"
_PLAIN_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*(\[[A-Za-z0-9_,]*\]|\([A-Za-z0-9_,]*\))?")
# Characters that are not seen, break a line or turn its direction. `isprintable` would differ between Pythons.
_HIDDEN = re.compile(r"[\x7f-\xa0\xad\u061c\u2000-\u200f\u2028-\u202f\u205f-\u206f\ud800-\udfff\ufeff]")
_VERBS = {1: "minimise", -1: "maximise"}
_OF_DUALS = "A dual is the rate at which the follower's optimal value grows as the limit that binds is raised."
_OF_MULTIPLIERS = "A dual is the multiplier of a row, or of y >= 0. For an inequality it is not negative."

_Term = tuple[str, Number]


class Statement(NamedTuple):
    """A row with no name has its number. A part of which there is only one has None."""

    kind: str
    name: str | int | None
    text: str


def quoted(name: str) -> str:
    """In quotes unless it is plain, so that no name can pass for a formula or begin a line of its own."""
    if _PLAIN_NAME.fullmatch(name):
        return name
    return _HIDDEN.sub(lambda found: json.dumps(found[0])[1:-1], json.dumps(name, ensure_ascii=False))


def label_of(kind: str, name: str | int | None) -> str:
    return kind if name is None else f"{kind} {quoted(name) if isinstance(name, str) else name}"


def _decimal(number: Number | float) -> str:
    return repr(float(number)).removesuffix(".0")


def _formula(terms: Iterable[_Term]) -> str:
    """The constant has the name ""."""
    parts = []
    for _, name, entry in sorted([(not name, name, float(entry)) for name, entry in terms if entry]):
        size = "" if name and abs(entry) == 1 else _decimal(abs(entry))
        parts.append(f"{'+' if entry > 0 else '-'} {size}{' ' if size and name else ''}{name}")
    return " ".join(parts).removeprefix("+ ") or "0"


def _between(formula: str, row: Row) -> str:
    if row.lower is None:
        return f"{formula} is free" if row.upper is None else f"{formula} <= {_decimal(row.upper)}"
    if row.upper is None:
        return f"{formula} >= {_decimal(row.lower)}"
    if row.lower == row.upper:
        return f"{formula} = {_decimal(row.lower)}"
    return f"{_decimal(row.lower)} <= {formula} <= {_decimal(row.upper)}"


class _Wording:
    def __init__(self, problem: dict[str, Any]) -> None:
        self.problem = problem
        self.x_names, self.y_names = names_of(problem, "x"), names_of(problem, "y")
        self.n, self.m = len(self.x_names), len(self.y_names)
        self.shown = {name: quoted(name) for name in self.x_names + self.y_names}
        self.x = {k: self.shown[name] for k, name in enumerate(self.x_names)}
        self.y = {k: self.shown[name] for k, name in enumerate(self.y_names)}
        self.z = dict(enumerate([*self.x.values(), *self.y.values()]))

    def terms(self, terms: Terms) -> list[_Term]:
        return [(self.z[k], entry) for k, entry in terms.items()]

    def product(self, first: str, second: str, entry: float) -> _Term:
        return "*".join(sorted((self.shown[first], self.shown[second]))), decimal_of(entry)

    def objective(self) -> str:
        objective = self.problem["objective"]
        terms = list(zip(self.x.values(), map(decimal_of, objective["x"])))
        terms += zip(self.y.values(), map(decimal_of, objective["y"]))
        terms += [self.product(*product) for product in objective.get("products", ())]
        terms.append(("", decimal_of(objective.get("constant", 0))))
        return f"{_VERBS[SIGNS[self.problem.get('sense', 'min')]]} {_formula(terms)}"

    def leaders_variables(self) -> Iterator[Statement]:
        integers, duals = set(self.problem.get("integers", ())), self.problem.get("duals", {})
        bounds = read_box(self.problem.get("bounds", {}).get("x"), self.n, 0)
        for name, row in zip(self.x_names, bounds):
            facts = [_between(self.shown[name], row)]
            facts += ["it is an integer"] if name in integers else []
            facts += [f"it is the follower's dual of {quoted(duals[name])}"] if name in duals else []
            yield Statement(LEADERS_VARIABLE, name, "; ".join(facts))

    def followers_variables(self, own_facts: list[str]) -> Iterator[Statement]:
        integers = set(self.problem.get("integers", ()))
        as_integer = "it is an integer" if "follower" in self.problem else "the leader requires an integer"
        bounds = read_box(self.problem.get("bounds", {}).get("y"), self.m, self.n)
        for name, own, row in zip(self.y_names, own_facts, bounds):
            facts = [own]
            facts += [as_integer] if name in integers else []
            facts += [f"the leader requires {_between(self.shown[name], row)}"] if row[1:] != (None, None) else []
            yield Statement(FOLLOWERS_VARIABLE, name, "; ".join(facts))

    def rows(self, kind: str, block: dict[str, Any]) -> Iterator[Statement]:
        rows = read_rows(block, self.n)
        terms = {i: self.terms(row.terms) for i, row in enumerate(rows)}
        for i, *product in block.get("products", ()):
            terms[i].append(self.product(*product))
        for i, row in enumerate(rows):
            yield Statement(kind, block["names"][i] if block.get("names") else i, _between(_formula(terms[i]), row))

    def follower(self, block: dict[str, Any]) -> Iterator[Statement]:
        terms = list(zip(self.y.values(), map(decimal_of, block["objective"])))
        for i, row in enumerate(read_matrix(block.get("P"), self.m)):
            terms += [(f"{self.x[k]}*{self.y[i]}", entry) for k, entry in row.items()]
        halves = enumerate(symmetric_part(block.get("Q"), self.m))
        squares = [(f"{self.y[i]}*{self.y[j]}", entry) for i, row in halves for j, entry in row.items()]
        objective = _formula(terms) + (f" + ({_formula(squares)}) / 2" if squares else "")
        yield Statement("the follower's objective", None, f"{_VERBS[SIGNS[block.get('sense', 'min')]]} {objective}")
        bounds = zip(self.y.values(), read_box(block.get("bounds"), self.m, self.n))
        yield from self.followers_variables([_between(*each) for each in bounds])
        yield from self.rows(FOLLOWERS_ROW, block.get("constraints", {}))

    def equilibrium(self) -> Iterator[Statement]:
        rule = "its variables y meet its rows, and the sum of force*(v - y) is >= 0 for each v that meets them"
        yield Statement("the follower's equilibrium", None, rule)
        F, q, inner = inner_problem(self.problem, self.n, self.m)
        forces = [_formula([*self.terms(terms), ("", constant)]) for terms, constant in zip(F, q)]
        if "complementarity" in self.problem:
            pairs = zip(self.y.values(), forces)
            facts = [f"{y} >= 0; its force is {force}; that is >= 0, and one of the two is 0" for y, force in pairs]
            yield from self.followers_variables(facts)
            return
        yield from self.followers_variables([f"its force is {force}" for force in forces])
        names = self.problem["equilibrium"].get("names") or range(len(inner))
        for name, row in zip(names, inner):
            yield Statement(FOLLOWERS_ROW, name, _between(_formula(self.terms(row.terms)), row))


def statements_of(problem: dict[str, Any]) -> list[Statement]:
    """All that the checker takes from a problem's document."""
    wording = _Wording(problem)
    ties = "against the leader" if problem.get("pessimistic") else "in the leader's favour"
    return [
        Statement("the leader's objective", None, wording.objective()),
        *wording.leaders_variables(),
        *wording.rows(LEADERS_ROW, problem.get("constraints", {})),
        *(wording.follower(problem["follower"]) if "follower" in problem else wording.equilibrium()),
        Statement("the rule for ties", None, f"the follower breaks them {ties}"),
    ]


def notes_of(problem: dict[str, Any]) -> list[str]:
    """What the document says of where it comes from."""
    notes = [f"The problem's name is {quoted(problem.get('name', ''))}."]
    if problem.get("source"):
        notes.append(f"It comes with this note, which is not checked: {quoted(problem['source'])}")
    if problem.get("relaxed_integers") or problem.get("relaxed_follower_integers"):
        notes.append("Some variables were integers in the original model, and are continuous here.")
    return notes


def as_text(problem: dict[str, Any]) -> str:
    lines = [*notes_of(problem), "Each number is exactly the decimal that is shown."]
    if problem.get("duals"):
        lines.append(_OF_DUALS if "follower" in problem else _OF_MULTIPLIERS)
    if problem.get("pessimistic"):
        lines.append("What the leader requires must hold for every best response of the follower.")
    last_kind = None
    for kind, name, text in statements_of(problem):
        lines += [""] if kind != last_kind else []
        lines.append(f"T{label_of(kind, name)[1:]}: {text}")
        last_kind = kind
    return "\n".join(lines) + "\n"
