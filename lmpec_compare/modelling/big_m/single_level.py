"""A user's own single-level model as a `Problem`: its pairs, less each M that is dropped, and all else as it is."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ...display import listed
from ...errors import InputError, brief
from ...formats.models.linear_model import LinearModel
from ...model import values
from ...model.duals import NamedDuals
from ...model.problem import Problem
from ...model.values import Matrix, Vector
from .bounds import bounds_of, repeats_of, without_bounds
from .choices import Choices, named
from .floors import QUOTIENT_ROUNDING, Affine, Floors, exact
from .members import Member, Pair, SwitchRows
from .multipliers import find_multipliers
from .products import product_rows, with_products_as_sets
from .reading import Reading, as_written, label
from .roles import Role, Roles
from .switches import find_pairs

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


def read_single_level(
    model: LinearModel, choices: Choices, relax_integers: bool = False, unpaired: Collection[int] = ()
) -> SingleLevel:
    """`relax_integers` concerns the integers that stay. No pair is made of an `unpaired` row."""
    shape = len(model.rows), len(model.columns)
    sides = values.in_order(np.asarray(model.sides, dtype=float).reshape(-1, 2), "rows", model.rows)
    model = with_products_as_sets(replace(model, matrix=values.matrix(model.matrix, "rows", shape), sides=sides))
    to_keep = [named(model, pattern, "keep") for pattern in choices.keep]
    kept = {row for rows, _ in to_keep for row in rows}
    kept_columns = {k for _, columns in to_keep for k in columns}
    rows, of_products = _linear_rows(model)
    found = find_pairs(rows, kept.union(unpaired), [pair for pairs in of_products.values() for pair in pairs])
    pairs, y = _oriented(model, found.pairs)
    gone = {k for pair in pairs for k in pair.binaries}.union(y)
    x = [k for k in range(shape[1]) if k not in gone]
    written = as_written(pairs)
    multipliers = find_multipliers(rows, [members for members, _ in written])
    roles = Roles(rows, pairs, kept)
    conditions = {role: [each.as_member() for each, its in roles.of if its is role] for role in Role}

    def unkept(bounds: Iterable[Member]) -> list[Member]:
        return [b for b in bounds if b.switch and b.switch.row not in kept and b.slack.columns[0] not in kept_columns]

    dropped_rows, dropped_bounds = _named_as_m(roles, pairs, choices.drop)
    if not choices.is_as_written:
        dropped_rows.update(
            row for k in multipliers.pairs for pair in written[k][1] for row in pair.rows if row not in roles.priced
        )
    members = [member for pair in pairs for member in pair.members]
    limited = [each for each in members if each.switch and each.m is not None and each.switch.row not in dropped_rows]
    absent = dropped_rows - kept - roles.needed
    freed = [each.as_member() for each, _ in roles.of if each.is_indicator or each.row in absent]
    if not (pairs or freed or kept or conditions[Role.M] or (choices.is_for_an_audit and conditions[Role.DOUBTFUL])):
        raise NoPair(_no_pair(model, conditions))
    by_duality = roles.duality.sides()
    primal = multipliers.primal | by_duality.primal
    sure = (multipliers.sure - by_duality.primal) | (by_duality.sure - primal)
    maybe = (multipliers.doubtful | by_duality.doubtful) - primal
    repeats = repeats_of(rows, pairs, [*members, *conditions[Role.M], *conditions[Role.DOUBTFUL]])
    repeats = [each for each in repeats if each.slack.columns[0] not in primal]
    reading = Reading(
        model=model,
        pairs=pairs,
        columns=x + y,
        kept=sorted(kept),
        left=found.left,
        limited=limited,
        freed=[*freed, *unkept(dropped_bounds)],
        m_values=[*conditions[Role.M], *unkept(bounds_of(rows, pairs, sure))],
        doubts=[*conditions[Role.DOUBTFUL], *unkept(dict.fromkeys([*bounds_of(rows, pairs, maybe), *repeats]))],
        untried=conditions[Role.UNTRIED],
        capacities=conditions[Role.CAPACITY],
        product_rows=sorted(of_products),
        priced=sorted(roles.priced),
        choices=choices,
    )
    return from_reading(reading, relax_integers)


def _linear_rows(model: LinearModel) -> tuple[SwitchRows, dict[int, list[Pair]]]:
    """And the pairs of each row that is complementarity as products. No other row with products says anything here."""
    sides = model.sides.copy()
    sides[list(model.row_products)] = -math.inf, math.inf
    floors = Floors(replace(model, sides=sides))
    of_products = dict(product_rows(model, floors))
    left = {row: products for row, products in model.row_products.items() if row not in of_products}
    return SwitchRows(replace(model, sides=sides, row_products=left), floors), of_products


def from_reading(reading: Reading, relax_integers: bool) -> SingleLevel:
    problem = Problem.from_dict(_document(reading, relax_integers))
    parts = _fields(problem)
    parts["remark"] = reading.model.remark
    return SingleLevel(**parts, reading=reading)


def with_bare_pairs(problem: SingleLevel, limits: Sequence[Member] = ()) -> SingleLevel:
    """The same model with no M in any pair, and without these limits too."""
    reading = problem.reading
    freed = list(dict.fromkeys([*reading.freed, *limits]))
    if not reading.limited and len(freed) == len(reading.freed):
        return problem
    return from_reading(replace(reading, limited=(), freed=freed), bool(problem.relaxed_integers))


def _named_as_m(roles: Roles, pairs: Sequence[Pair], drop: Sequence[str]) -> tuple[set[int], list[Member]]:
    """The rows and the bounds that the user calls an M. A pattern that names a row with a binary names no bound."""
    rows, model = roles.rows, roles.model
    of_pairs = {row for pair in pairs for row in pair.rows}
    with_binaries = of_pairs | (roles.by_row.keys() - roles.needed)
    dropped_rows: set[int] = set()
    bounds: list[Member] = []
    for pattern in drop:
        matched, columns = named(model, pattern, "drop")
        if with_binaries.intersection(matched) or pattern == "*":
            dropped_rows.update(of_pairs if pattern == "*" else matched)
            continue
        alone = {row: model.row(row)[0][0] for row in matched if rows.lengths[row] == 1}
        candidates = bounds_of(rows, pairs, {*columns, *alone.values()})
        found = [each for each in candidates if each.slack.columns[0] in columns or each.switch[0] in alone]  # type: ignore[index]
        if not found:
            raise InputError(f"{brief(pattern)} matches no big-M row, and no bound other than 0", "drop")
        bounds += found
    return dropped_rows, list(dict.fromkeys(bounds))


def without_reading(problem: Problem) -> Problem:
    """An ordinary problem, of which `audit` finds the least limits, and not what the model's own M values do."""
    return Problem(**_fields(problem))


def _fields(problem: Problem) -> dict[str, Any]:
    return {entry.name: getattr(problem, entry.name) for entry in fields(Problem)}


def _no_pair(model: LinearModel, conditions: dict[Role, list[Member]]) -> str:
    cause = "no complementary pair was found, and no row that is sure to hold an M."
    if limits := conditions[Role.DOUBTFUL] + conditions[Role.CAPACITY]:
        names = listed((model.rows[each.switch.row] for each in limits if each.switch), len(limits), 3)
        cause += f" These rows may be real limits, so name them with --drop if they hold an M: {names}."
    for row in model.row_products:
        cause += (
            f" The products of {model.rows[row]} are pairs only if they must be 0 and each factor has a known sign."
        )
        break
    return cause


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


def stacked(lines: Sequence[Affine], width: int) -> Matrix:
    rows = np.repeat(np.arange(len(lines)), [len(line.columns) for line in lines])
    columns = np.array([k for line in lines for k in line.columns], dtype=np.int64)
    entries = np.array([entry for line in lines for entry in line.entries], dtype=float)
    return values.from_triplets(rows, columns, entries, (len(lines), width))


def with_excesses(reading: Reading) -> tuple[LinearModel, list[Pair]]:
    """The model without its freed limits, and the pairs that the conditions among them need.

    Such a row stays, and each of its binaries gets a column by which the row may be exceeded. That column must be 0
    wherever the binary is off.
    """
    model = without_bounds(reading.model, reading.freed)
    excesses = reading.excesses
    if not excesses:
        return model, []
    first, count = len(model.columns), len(excesses)
    owners = np.array([each.row for each in excesses])
    added = values.from_triplets(
        owners, np.arange(count), np.array([-each.sign for each in excesses]), (len(model.rows), count)
    )
    names = [f"(excess of {model.rows[each.row]} by {model.columns[each.binary]})" for each in excesses]
    model = replace(
        model,
        matrix=values.assemble((len(model.rows), first + count), (0, 0, model.matrix), (0, first, added)),
        cost=np.pad(model.cost, (0, count)),
        bounds=np.vstack([model.bounds, np.tile([0.0, np.inf], (count, 1))]),
        columns=distinct_names(model.columns, names),
        indicators=(),
    )
    amounts = (Member.of(Affine((k,), (1.0,), 0.0)) for k in range(first, first + count))
    return model, [Pair((amount, Member.gate(each.binary, each.off))) for amount, each in zip(amounts, excesses)]


def distinct_names(names: Sequence[str], more: Sequence[str]) -> list[str]:
    """These names and more, of which each that is taken gets a mark."""
    found = dict.fromkeys(names)
    for name in more:
        name += f" #{len(found)}" * (name in found)
        while name in found:
            name += "'"
        found[name] = None
    return list(found)


def _document(reading: Reading, relax_integers: bool) -> dict[str, Any]:
    model, of_conditions = with_excesses(reading)
    pairs = [*reading.pairs, *of_conditions]
    n = len(reading.columns) - len(reading.pairs)
    order = np.array([*reading.columns, *range(len(reading.model.columns), len(model.columns))])
    if not pairs:
        # A problem needs one y, so it gets one that is 0.
        pairs, order = [Pair((Member.of(Affine((), (), 0.0)),) * 2)], np.append(order, -1)
    helped = [pair.members[0] for pair, k in zip(pairs, order[n:].tolist()) if k < 0]
    first, width = len(model.columns), len(model.columns) + len(helped)
    order[order < 0] = np.arange(first, width)
    x, y = order[:n], order[n:]

    def split(matrix: Matrix) -> tuple[Matrix, Matrix]:
        return matrix[:, x], matrix[:, y]

    # Messages about a pair quote its y, so a helper is named after the expression that it equals.
    names = distinct_names(model.columns, [f"({label(model, Member.of(member.slack))})" for member in helped])
    definitions = [
        Affine((*slack.columns, k), (*slack.entries, -1.0), slack.side)
        for k, slack in enumerate((member.slack for member in helped), first)
    ]
    replaced = set(reading.replaced)
    rows = np.setdiff1d(np.arange(len(model.rows)), reading.replaced)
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
        if row not in replaced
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
