"""A user's own single-level model as a `Problem`: its pairs, less each M that is dropped, and all else as it is."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ...display import listed
from ...errors import InputError, brief
from ...formats.linear_model import LinearModel
from ...model import values
from ...model.duals import NamedDuals
from ...model.lifting import forces_zeros, known_sign
from ...model.problem import Problem
from ...model.values import Matrix, Vector
from .bounds import bounds_of, without_bounds
from .choices import Choices, named
from .floors import QUOTIENT_ROUNDING, Affine, Floors, exact, rounding_of
from .members import Member, Pair, SwitchRows
from .multipliers import find_multipliers
from .reading import Reading, Repeat, as_written, label
from .switches import Found, find_pairs
from .unaudited import doubtful_rows

_LARGEST_LIMIT = Fraction(10**300)


class NoPair(InputError):
    """The model is an ordinary LP or MILP, or half of a MibS pair."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SingleLevel(Problem):
    """A problem that remembers the model it was read from."""

    reading: Reading

    @cached_property
    def named_duals(self) -> NamedDuals:
        """None, since the model's own duals are among its variables."""
        return NamedDuals((), values.matrix(None, "", (0, len(self.b))), 0)

    def by_name(self, x: Vector | None, y: Vector | None) -> dict[str, float]:
        """The user's variables alone."""
        named = super().by_name(x, y).items()
        return {name: value for (name, value), column in zip(named, self.reading.columns) if column >= 0}


def read_single_level(model: LinearModel, choices: Choices, relax_integers: bool = False) -> SingleLevel:
    """`relax_integers` concerns the integers that stay."""
    shape = len(model.rows), len(model.columns)
    sides = values.in_order(np.asarray(model.sides, dtype=float).reshape(-1, 2), "rows", model.rows)
    model = replace(model, matrix=values.matrix(model.matrix, "rows", shape), sides=sides)
    to_keep = [named(model, pattern, "keep") for pattern in choices.keep]
    kept = {row for rows, _ in to_keep for row in rows}
    kept_columns = {k for _, columns in to_keep for k in columns}
    model = _with_products_as_sets(model)
    # A row with products says nothing about its linear part.
    sides = model.sides.copy()
    sides[list(model.row_products)] = -math.inf, math.inf
    floors = Floors(linear := replace(model, sides=sides))
    rows = SwitchRows(linear, floors)
    found = find_pairs(rows, kept)
    if not found.pairs:
        raise NoPair(_no_pair(model, found))
    pairs, y = _oriented(model, found.pairs)
    gone = {k for pair in pairs for k in pair.binaries}.union(y)
    x = [k for k in range(shape[1]) if k not in gone]
    written = as_written(pairs)
    multipliers = find_multipliers(rows, [members for members, _ in written])

    def unkept(bounds: list[Member]) -> list[Member]:
        return [b for b in bounds if b.switch and b.switch.row not in kept and b.slack.columns[0] not in kept_columns]

    dropped_rows, dropped_bounds = _named_as_m(rows, pairs, choices.drop)
    if not choices.is_as_written:
        dropped_rows.update(row for k in multipliers.pairs for pair in written[k][1] for row in pair.rows)
    members = [member for pair in pairs for member in pair.members]
    limited = [each for each in members if each.switch and each.m is not None and each.switch.row not in dropped_rows]
    of_multipliers = unkept(bounds_of(rows, pairs, multipliers.sure))
    repeats = [each for each in _repeats(model, floors, pairs) if each.is_open(multipliers, kept, kept_columns)]
    reading = Reading(
        model, pairs, x + y, sorted(kept), found.left, repeats, doubtful_rows(rows, found.pairs, kept), limited,
        unkept(dropped_bounds), of_multipliers, unkept(bounds_of(rows, pairs, multipliers.doubtful)),
    )  # fmt: skip
    return from_reading(reading, relax_integers)


def from_reading(reading: Reading, relax_integers: bool) -> SingleLevel:
    problem = Problem.from_dict(_document(reading, relax_integers))
    parts = _fields(problem)
    parts["remark"] = reading.model.remark
    return SingleLevel(**parts, reading=reading)


def with_bare_pairs(problem: SingleLevel, bounds: Sequence[Member]) -> SingleLevel:
    """The same model with no M in any pair, and without these bounds."""
    if not problem.reading.limited and list(bounds) == list(problem.reading.freed):
        return problem
    return from_reading(replace(problem.reading, limited=(), freed=bounds), bool(problem.relaxed_integers))


def _named_as_m(rows: SwitchRows, pairs: Sequence[Pair], drop: Sequence[str]) -> tuple[set[int], list[Member]]:
    """The rows of pairs, and the bounds, that the user calls an M. A pattern that names such a row names no bound."""
    model = rows.model
    of_pairs = {row for pair in pairs for row in pair.rows}
    dropped_rows: set[int] = set()
    bounds: list[Member] = []
    for pattern in drop:
        matched, columns = named(model, pattern, "drop")
        if of_pairs.intersection(matched) or pattern == "*":
            dropped_rows.update(matched)
            continue
        alone = {row: model.row(row)[0][0] for row in matched if rows.lengths[row] == 1}
        candidates = bounds_of(rows, pairs, {*columns, *alone.values()})
        found = [each for each in candidates if each.slack.columns[0] in columns or each.switch[0] in alone]  # type: ignore[index]
        if not found:
            raise InputError(f"{brief(pattern)} matches no big-M row of a pair, and no bound other than 0", "drop")
        bounds += found
    return dropped_rows, list(dict.fromkeys(bounds))


def _with_products_as_sets(model: LinearModel) -> LinearModel:
    """A row that makes each of its products zero stays as an empty one."""
    sets, left = list(model.sos1), dict(model.row_products)
    names = list(map(model.set_name, range(len(sets))))
    for row, products in model.row_products.items():
        if any(row == switched for _, _, switched in model.indicators):
            raise InputError("the row of an indicator must be linear", f"constraint {model.rows[row]}")
        signs = {
            math.copysign(a != b, c) * known_sign(model.bounds[a]) * known_sign(model.bounds[b]) for a, b, c in products
        }
        if not model.row(row)[0] and forces_zeros(signs, *model.sides[row]):
            sets += [product[:2] for product in left.pop(row)]
            names += [model.rows[row]] * len(products)
    return replace(model, sos1=sets, sos1_names=names, row_products=left) if model.row_products else model


def without_reading(problem: Problem) -> Problem:
    """An ordinary problem, of which `audit` finds the least limits, and not what the model's own M values do."""
    return Problem(**_fields(problem))


def _fields(problem: Problem) -> dict[str, Any]:
    return {entry.name: getattr(problem, entry.name) for entry in fields(Problem)}


def _no_pair(model: LinearModel, found: Found) -> str:
    reasons = (f"{model.columns[k]}: {reason}" for k, reason in found.left.items())
    why = (
        f" No binary serves only to enforce complementarity ({listed(reasons, len(found.left), 2)})."
        if found.left
        else ""
    )
    for row in model.row_products:
        why += f" The products of {model.rows[row]} are pairs only if they must be 0 and each factor has a known sign."
        break
    return f"no complementary pair was found in SOS1 sets, indicators or big-M rows.{why}"


def _as_variable(member: Member) -> Member | None:
    """The same member as ±variable - side, if its numbers allow that exactly."""
    columns, entries, side = member.slack
    size = abs(exact(entries[0]))
    if len(columns) > 1 or not math.isfinite(2 * side / entries[0]):
        return None
    quotient = exact(side) / size
    if exact(float(quotient)) != quotient:
        return None
    slack = Affine(columns, (math.copysign(1.0, entries[0]),), float(quotient))
    return member._replace(floor=member.floor._replace(slack=slack, scale=member.floor.scale * size))


def _oriented(model: LinearModel, pairs: list[Pair]) -> tuple[list[Pair], list[int]]:
    """Each pair needs a y of its own, which its first member bounds. Where neither member offers one, it is -1."""
    taken = set(model.integers)
    oriented = []
    y = []
    for pair in pairs:
        choices = [
            (first, second)
            for member, second in (pair.members, pair.members[::-1])
            if (first := _as_variable(member)) and first.slack.columns[0] not in taken
        ]
        members = min(choices, key=lambda choice: not _is_plain(choice[0].slack), default=pair.members)
        y.append(members[0].slack.columns[0] if choices else -1)
        taken.add(y[-1])
        oriented.append(pair._replace(members=members))
    return oriented, y


def _is_plain(slack: Affine) -> bool:
    return slack.entries == (1.0,) and not slack.side


def limit_of(member: Member, m: float) -> Fraction:
    """An M in the units of the member's slack, or 0 for one below that. What rounding did to a scaled row is undone."""
    limit = exact(max(m, 0.0)) / member.floor.scale
    if member.floor.scale == 1 or limit > 1e300:
        return limit
    short = exact(float(f"{float(limit):.9g}"))
    return short if abs(short - limit) <= QUOTIENT_ROUNDING * float(limit) else limit


def _repeats(model: LinearModel, floors: Floors, pairs: list[Pair]) -> Iterator[Repeat]:
    """A limit that is itself a member of a pair is the follower's own, and an M that equals it is merely tight."""
    members = [member for pair in pairs for member in pair.members]
    own = {_as_variable(member) or member for member in members}
    slacks = {member.slack for member in own}
    for member in members:
        if member.switch and member.m is not None and not member.is_shut:
            columns, entries, side = member.slack
            top = exact(side) + limit_of(member, member.m)
            ceiling = floors.find(columns, tuple(-entry for entry in entries), -top, rounding_of(side))
            if not ceiling or (ceiling.holder is None and len(ceiling.slack.columns) > 1):
                continue
            if (_as_variable(Member(ceiling)) or Member(ceiling)).slack not in slacks:
                by = None if ceiling.holder is None else model.rows[ceiling.holder]
                yield Repeat(model.rows[member.switch.row], label(model, member), member.m, by, ceiling)


def stacked(lines: Sequence[Affine], width: int) -> Matrix:
    rows = np.repeat(np.arange(len(lines)), [len(line.columns) for line in lines])
    columns = np.array([k for line in lines for k in line.columns], dtype=np.int64)
    entries = np.array([entry for line in lines for entry in line.entries], dtype=float)
    return values.from_triplets(rows, columns, entries, (len(lines), width))


def _document(reading: Reading, relax_integers: bool) -> dict[str, Any]:
    model = without_bounds(reading.model, reading.freed)
    pairs = reading.pairs
    n = len(reading.columns) - len(pairs)
    order = np.array(reading.columns)
    helped = [pair.members[0] for pair, k in zip(pairs, reading.columns[n:]) if k < 0]
    first, width = len(model.columns), len(model.columns) + len(helped)
    order[order < 0] = np.arange(first, width)
    x, y = order[:n], order[n:]

    def split(matrix: Matrix) -> tuple[Matrix, Matrix]:
        return matrix[:, x], matrix[:, y]

    names, taken = list(model.columns), set(model.columns)
    for member in helped:
        # Messages about a pair quote its y, so a helper is named after the expression that it equals.
        name = f"({label(model, Member(member.floor._replace(scale=Fraction(1))))})"
        name += f" #{len(names)}" * (name in taken)
        while name in taken:
            name += "'"
        names.append(name)
        taken.add(name)
    definitions = [
        Affine((*slack.columns, k), (*slack.entries, -1.0), slack.side)
        for k, slack in enumerate((member.slack for member in helped), first)
    ]
    rows = np.setdiff1d(np.arange(len(model.rows)), [row for pair in pairs for row in pair.rows])
    added = [*definitions, *(member.slack for member in reading.limited)]
    blocks = (0, 0, model.matrix[rows]), (len(rows), 0, stacked(added, width))
    on_x, on_y = split(values.assemble((len(rows) + len(added), width), *blocks))
    tops = [exact(member.slack.side) + limit_of(member, member.m or 0.0) for member in reading.limited]
    sides = [[line.side] * 2 for line in definitions] + [[-np.inf, float(min(top, _LARGEST_LIMIT))] for top in tops]
    lower, upper = np.vstack([model.sides[rows], *sides]).T
    row_names = [model.rows[row] for row in rows] + [f"definition of {name}" for name in names[first:]]
    row_names += [str(reading.row_name(member)) for member in reading.limited]
    cost = np.concatenate([model.cost, np.zeros(len(helped))])
    bounds = np.vstack([model.bounds, np.tile([0.0, np.inf], (len(helped), 1))])
    own = [pair.members[0].slack if k < first else Affine((k,), (1.0,), 0.0) for pair, k in zip(pairs, y.tolist())]
    partners = [pair.members[1].slack for pair in pairs]
    signs = values.diagonal(np.array([slack.entries[0] for slack in own]))
    P, Q = split(signs @ stacked(partners, width))
    q = signs @ np.array([-slack.side for slack in partners])
    block: dict[str, Any] = {"complementarity": {"N": P, "M": Q, "q": q}}
    if not all(map(_is_plain, own)):
        # With B = ±I, the multiplier of ±y - side >= 0 is ±F, which is the partner.
        ends = [f"{names[k]} ({'lower' if slack.entries[0] > 0 else 'upper'})" for k, slack in zip(y, own)]
        b = [-slack.side for slack in own]
        block = {"equilibrium": {"B": signs, "b": b, "P": P, "Q": Q, "q": q, "names": ends}}
    integers = [names[k] for k in np.intersect1d(x, model.integers).astype(int)]
    products = [(names[a], names[b], entry) for a, b, entry in model.products]
    in_rows = [
        (int(rows.searchsorted(row)), names[a], names[b], entry)
        for row, listed_products in model.row_products.items()
        for a, b, entry in listed_products
    ]
    return {
        "name": model.name,
        "sense": model.sense,
        "objective": {"x": cost[x], "y": cost[y], "constant": model.offset, "products": products},
        "names": {"x": [names[k] for k in x], "y": [names[k] for k in y]},
        "bounds": {"x": bounds[x], "y": bounds[y]},
        "constraints": {"x": on_x, "y": on_y, "lower": lower, "upper": upper, "names": row_names, "products": in_rows},
        **({"relaxed_integers": len(integers)} if relax_integers else {"integers": integers or None}),
        **block,
    }
