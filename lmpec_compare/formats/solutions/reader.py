"""Solvers' solution files for our exports and for users' models: what the file says, and which point that is."""

import re
from collections.abc import Container, Mapping, Sequence

import numpy as np

from ...errors import InputError, brief, suggestion
from ...model.problem import Problem
from ...model.result import Result
from ..json_text import parse_json
from ..models.linear_model import CONSTANT_COLUMN, safe_names, triple_names
from .documents import is_from_a_solver, read_cplex, read_json
from .lines import read_lines
from .listing import NO_OPTIMUM, Listing
from .mibs import is_from_mibs, read_mibs

_AUXILIARY = re.compile(rf"((slack|active|indslack_(ind_)?if)\d+|{CONSTANT_COLUMN})(_\d+)?")
# What SCIP adds to a model with indicators, and what our reader takes out of one that we wrote.
_ADDED = re.compile(rf"indslack_.+|{CONSTANT_COLUMN}(_\d+)?")


def read_listing(text: str, known: Container[str] = ()) -> Listing:
    """The status and the values by name, for any model. `known` names settle lines that can be read in two ways."""
    first = text.lstrip()[:1]
    if first == "<":
        return read_cplex(text)
    if first == "{" and is_from_a_solver(document := parse_json(text)):
        return read_json(document)
    return read_lines(text, known)


def _read(
    text: str, names: Sequence[str], written: Sequence[str], added: re.Pattern[str], problem: Problem | None = None
) -> tuple[Listing, dict[int, float] | None]:
    """With the point by position. Each variable goes by its own name, or by the one that we write for it."""
    index = {name: k for naming in (names, written) for k, name in enumerate(naming) if name}
    if problem is not None and is_from_mibs(text):
        listing = read_mibs(text, problem.x_names, problem.y_names)
    else:
        listing = read_listing(text, index)
    seen: dict[int, str] = {}
    # Even a claim that has no point must be about this problem.
    for name, (value, place) in listing.entries.items():
        if name not in index and not added.fullmatch(name):
            cause = f"expected a variable's name and its value, found {brief(f'{name} {value}')}"
            raise InputError(f"{cause}; {suggestion(name, index)}", place)
        if name in index and seen.setdefault(index[name], name) != name:
            raise InputError(f"{name} is given twice, once as {seen[index[name]]}", place)
    point = listing.point()
    return listing, None if point is None else {k: point[name] for k, name in seen.items()}


def _without_point(listing: Listing) -> Result:
    return Result(listing.status, no_optimum=listing.no_optimum, message=NO_OPTIMUM * listing.no_optimum)


def parse_values(text: str, columns: Mapping[str, float | None]) -> Result:
    """The point by name alone. `columns` has each one's value for where the file leaves it out, if it has any."""
    names = list(columns)
    listing, point = _read(text, names, safe_names(names, keeps_indices=True), _ADDED)
    if point is None:
        return _without_point(listing)
    found = {name: point.get(k, columns[name]) for k, name in enumerate(names)}
    return Result(listing.status, values={name: value for name, value in found.items() if value is not None})


def parse_solution(text: str, problem: Problem) -> Result:
    """An unlisted variable is zero. The stated objective is ignored: solvers differ on its sign and constant."""
    names = triple_names(problem)
    listing, point = _read(text, names, safe_names(names), _AUXILIARY, problem)
    if point is None:
        return _without_point(listing)
    z = np.zeros(len(names))
    z[list(point)] = list(point.values())
    x, y, multipliers = np.split(z, [problem.n, problem.n + problem.m])
    has_multipliers = max(point, default=0) >= len(x) + len(y)
    return Result(listing.status, x=x, y=y, multipliers=multipliers if has_multipliers else None)
