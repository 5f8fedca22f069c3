"""The same two levels in the form that products need, for a model that is refused as it stands.

People name each part of an objective, as in `profit == price * sales`, and write bounds as rows. Every step here is
exact, and is left out where a quotient would have to be rounded.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from ..model.values import exact
from .algebra import Affine, Level, Row, Variables

_FREE = -math.inf, math.inf


def _substituted(target: Row, name: str, equation: Row) -> Row | None:
    """The row with the multiple of the equation that removes this variable. None if floats cannot hold that."""
    factor = -exact(target.terms.get(name, 0.0)) / exact(equation.terms[name])
    terms = defaultdict(Fraction, {key: exact(entry) for key, entry in target.terms.items()})
    for key, entry in equation.terms.items():
        terms[key] += factor * exact(entry)
    added = [factor * exact(entry) for _, _, entry in equation.products]
    sides = [side if math.isinf(side) else exact(side) + factor * exact(equation.lower) for side in target[2:4]]
    numbers = [*terms.values(), *added, *(side for side in sides if isinstance(side, Fraction))]
    if any(abs(number) > 10**300 or exact(float(number)) != number for number in numbers):
        return None
    products = [(a, b, float(entry)) for (a, b, _), entry in zip(equation.products, added) if entry]
    left = {key: float(entry) for key, entry in terms.items() if entry}
    return Row(target.name, left, float(sides[0]), float(sides[1]), [*target.products, *products])


def _factors(levels: Sequence[Level]) -> set[str]:
    products = [each for level in levels for row in level.rows for each in row.products]
    products += [each for level in levels for each in level.products]
    return {name for first, second, _ in products for name in (first, second)}


def _as_equation(row: Row, name: str, follower: Level) -> Row | None:
    """An inequality is one too, if the follower's objective presses this variable against it."""
    if row.lower == row.upper:
        return row
    pull = follower.objective.terms.get(name, 0.0) * row.terms[name] * (1 if follower.sense == "max" else -1)
    side, other = (row.upper, row.lower) if pull > 0 else (row.lower, row.upper)
    return row._replace(lower=side, upper=side) if pull and math.isfinite(side) and math.isinf(other) else None


def _handed_over(
    follower: Level, rows: dict[int, Row], free: Collection[str], pinned: Collection[int]
) -> Iterator[Row]:
    """The rows that only define a variable, which leave `rows`. The follower's objective takes what they say."""
    uses = Counter(name for row in rows.values() for name in set(row.variables))
    while True:
        count = len(rows)
        for position, row in [each for each in rows.items() if each[0] not in pinned]:
            lonely = (name for name in row.variables if uses[name] == 1 and name in free and name in follower.own)
            name = next((name for name in lonely if row.products or follower.objective.terms.get(name)), None)
            equation = None if name is None else _as_equation(row, name, follower)
            objective = Row("", follower.objective.terms, *_FREE, follower.products)
            if name and equation and (changed := _substituted(objective, name, equation)):
                follower.objective, follower.products = Affine(changed.terms), list(changed.products)
                follower.own = [other for other in follower.own if other != name]
                uses.subtract(set(rows.pop(position).variables))
                yield equation
        if len(rows) == count:
            return


def _unchained(rows: list[Row], free: Collection[str]) -> list[Row]:
    """Each variable that products define gives way to them in every other row."""
    holders: dict[str, set[int]] = defaultdict(set)
    for position, row in enumerate(rows):
        for name in row.variables:
            holders[name].add(position)
    pending = [position for position, row in enumerate(rows) if row.products]
    for position in pending:
        equation = rows[position]
        names = [name for name in equation.variables if name in free]
        if equation.lower != equation.upper or not names:
            continue
        name = min(names, key=lambda name: len(holders[name]))
        for other in sorted(holders[name] - {position}):
            if changed := _substituted(rows[other], name, equation):
                pending += [] if rows[other].products else [other]
                rows[other] = changed
                holders[name].remove(other)
                for term in changed.variables:
                    holders[term].add(other)
    return rows


def _took_as_bounds(row: Row, factors: Collection[str], variables: Variables) -> bool:
    """Whether the row has only a factor that lacks a bound, and has now become its bounds."""
    if row.products or len(row.variables) != 1 or (name := row.variables[0]) not in factors:
        return False
    low, high = variables.bounds[name]
    entry = row.terms[name]
    ends = sorted(side / entry for side in (row.lower, row.upper))
    sides = {exact(side) for side in (row.lower, row.upper) if math.isfinite(side)}
    is_exact = sides == {exact(end) * exact(entry) for end in ends if math.isfinite(end)}
    if not is_exact or math.isfinite(high - low) or max(low, ends[0]) > min(high, ends[1]):
        return False
    variables.bounds[name] = max(low, ends[0]), min(high, ends[1])
    return True


def restated(
    leader: Level, followers: Sequence[Level], variables: Variables, duals: Collection[str], pinned: Sequence[set[int]]
) -> tuple[Level, list[Level], list[list[int]]]:
    """Also the old positions of each follower's rows. The `pinned` ones stay, and `variables` gets the new bounds."""
    factors = _factors([leader, *followers])
    free = {name for name, ends in variables.bounds.items() if ends == _FREE}
    free -= {*factors, *variables.integers, *duals}
    leaders_rows = list(leader.rows)
    changed, positions = [], []
    for follower, fixed in zip(followers, pinned):
        follower, rows = replace(follower), dict(enumerate(follower.rows))
        leaders_rows += _handed_over(follower, rows, free, fixed)
        own = factors.intersection(follower.own).difference(duals)
        rows = {k: row for k, row in rows.items() if k in fixed or not _took_as_bounds(row, own, variables)}
        changed.append(replace(follower, rows=list(rows.values())))
        positions.append(list(rows))
    seen = {name for level in changed for name in (*level.own, *(name for row in level.rows for name in row.variables))}
    own = factors.difference(*(level.own for level in changed))
    leaders_rows = [row for row in leaders_rows if not _took_as_bounds(row, own, variables)]
    return replace(leader, rows=_unchained(leaders_rows, free - seen)), changed, positions
