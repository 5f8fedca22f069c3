"""A leader and its followers as one problem.

Followers that share no variable are each optimal exactly where the sum of their objectives is, so they become one.
Rivals, whose objectives have each other's variables, are in equilibrium exactly where their gradients together solve a
variational inequality, provided that each is convex in its own variables.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

from ..display import listed
from ..errors import InputError, brief, suggestion
from ..model import precision, values
from ..model.convexity import NEARLY_CONVEX
from ..model.duals import NamedDuals
from ..model.problem import Problem
from ..model.values import Matrix, Vector
from ..reformulate.forms import as_lifted, has_products_in_the_follower, to_equilibrium, with_known_bounds
from .algebra import Level, Row, Variables, build, matrix, row_block, total
from .definitions import restated


class Target(NamedTuple):
    """What has a dual: a follower's row by its position, or the bounds of its variable by name."""

    follower: int
    key: int | str


def find_target(followers: Sequence[Level], name: str, place: str, index: Mapping[str, list[Target]]) -> Target:
    """`index` is from `targets_by_name`."""
    found = index.get(name, [])
    if not found:
        raise InputError(f"no follower has a row or variable {brief(name)}; {suggestion(name, index)}", place)
    if len(found) > 1:
        owners = listed((followers[target.follower].name for target in found), len(found))
        cause = f"{len(found)} rows or variables are named {brief(name)}, in {owners}"
        raise InputError(f"{cause}; give the object, or its follower's name, a dot and its own", place)
    return found[0]


def targets_by_name(followers: Sequence[Level]) -> dict[str, list[Target]]:
    """Each goes by its name with and without its follower's."""
    index: dict[str, list[Target]] = defaultdict(list)
    for k, follower in enumerate(followers):
        keys: list[tuple[str, int | str]] = [(row.name, i) for i, row in enumerate(follower.rows)]
        for name, key in (*keys, *((name, name) for name in follower.own)):
            short = name.removeprefix(f"{follower.name}.")
            for spelling in (short, f"{follower.name}.{short}"):
                index[spelling].append(Target(k, key))
    return dict(index)


def _owners(followers: Sequence[Level]) -> dict[str, int]:
    owners: dict[str, int] = {}
    for k, follower in enumerate(followers):
        if not follower.own:
            raise InputError("a follower needs at least one variable of its own", follower.name)
        for name in follower.own:
            if name in owners:
                cause = "is listed twice" if owners[name] == k else f"belongs to {followers[owners[name]].name} too"
                raise InputError(f"{name} of {follower.name} {cause}", "follower_variables")
            owners[name] = k
    for k, follower in enumerate(followers):
        for row in follower.rows:
            for name in (name for name in row.variables if owners.get(name, k) != k):
                raise InputError(
                    f"{follower.name} depends on {name}, which is a variable of {followers[owners[name]].name}; "
                    "followers may share variables only in their objectives, since a game with shared rows has many "
                    "more equilibria than one variational inequality describes",
                    f"constraint {row.name}",
                )
    return owners


def _gradient(follower: Level, sign: float) -> list[dict[str, float]]:
    """For each of its variables, the derivative of its products. What it cannot change is a constant to it."""
    parts: dict[str, dict[str, list[tuple[float, float]]]] = {name: defaultdict(list) for name in follower.own}
    for first, second, entry in follower.products:
        for one, other in ((first, second), (second, first)):
            if one in parts:
                parts[one][other].append((sign, entry))
    return [{name: total(terms, follower.place) for name, terms in line.items()} for line in parts.values()]


def _warn_of_sign(variable: str, ends: tuple[float, float], row: Row, sense: str) -> None:
    """Libraries turn inequalities round, and then a price that is declared nonnegative can only be 0."""
    if math.isinf(row.lower) == math.isinf(row.upper):
        return
    is_positive = math.isinf(row.upper) == (sense == "min")
    if ends[0] < ends[1] and (ends[1] <= 0 if is_positive else ends[0] >= 0):
        precision.warn(
            f"duals: the dual of {row.name} is never {'negative' if is_positive else 'positive'}, as the "
            f"{'lower' if math.isinf(row.upper) else 'upper'} side of a follower that {sense}imises, "
            f"but the bounds of {variable} allow it no other sign"
        )


def with_followers(
    leader: Level, followers: Sequence[Level], variables: Variables, duals: Sequence[tuple[str, Target]],
    relax_integers: bool,
) -> Problem:  # fmt: skip
    """As it is written wherever that can be solved, since a certificate is about one form of a problem."""
    _owners(followers)
    try:
        return _joined(leader, followers, variables, duals, relax_integers)
    except InputError:
        if not any(row.products for level in (leader, *followers) for row in level.rows):
            raise
    pinned = [{key for _, (owner, key) in duals if owner == k and isinstance(key, int)} for k in range(len(followers))]
    priced = {name for variable, (_, key) in duals for name in (variable, str(key))}
    leader, followers, positions = restated(leader, followers, variables, priced, pinned)
    moved = [(name, Target(k, key if isinstance(key, str) else positions[k].index(key))) for name, (k, key) in duals]
    return _joined(leader, followers, variables, moved, relax_integers)


def _joined(
    leader: Level, followers: Sequence[Level], variables: Variables, duals: Sequence[tuple[str, Target]],
    relax_integers: bool,
) -> Problem:  # fmt: skip
    owners = _owners(followers)
    x = variables.other_than(owners)
    y = list(owners)
    sense = followers[0].sense
    whole = [name for name in y if name in variables.integers]
    titles = Counter(follower.name for follower in followers)
    uses = Counter([*y, *(row.name for follower in followers for row in follower.rows)])
    rows = list[Row]()
    costs = list[float]()
    gradient = list[dict[str, float]]()
    bounds = list[Any]()
    written: dict[Target, Row] = {}
    names: dict[Target, str] = {}
    for k, follower in enumerate(followers):
        # A follower of the other sense has its objective negated. Negating its rows too keeps the sign of its duals.
        sign = 1.0 if follower.sense == sense else -1.0
        costs += [sign * follower.objective.terms.get(name, 0.0) for name in follower.own]
        gradient += _gradient(follower, sign)
        bounds += [variables.bounds[name] if sign > 0 else None for name in follower.own]
        own: dict[int | str, Row] = {name: Row(name, {name: 1.0}, *variables.bounds[name]) for name in follower.own}
        for key, row in (own | dict(enumerate(follower.rows))).items():
            target = Target(k, key)
            written[target], names[target] = row, row.name
            if isinstance(key, str):
                if sign > 0 or (math.isinf(row.lower) and math.isinf(row.upper)):
                    continue
                names[target] = f"{key} (bounds)"
            elif uses[row.name] > 1 and (len(followers) > 1 or duals):
                names[target] = f"{follower.name}{f'[{k}]' * (titles[follower.name] > 1)}.{row.name}"
            rows.append((row if sign > 0 else row.negated())._replace(name=names[target]))
    links: dict[str, str] = {}
    for variable, target in duals:
        if variable in owners:
            raise InputError(f"{variable} is a follower's variable, and only the leader's can be a dual", "duals")
        if variable in links:
            raise InputError(f"{variable} is given twice", "duals")
        links[variable] = names[target]
        _warn_of_sign(variable, variables.bounds[variable], written[target], followers[target.follower].sense)
    alone = [{k: entry for k, entry in line.items() if owners.get(k) == owners[own]} for own, line in zip(y, gradient)]
    block = {"sense": sense, "objective": costs, "P": matrix(gradient, x), "Q": matrix(alone, y), "bounds": bounds}
    block["constraints"] = row_block(rows, x, y)
    curved = " or ".join(dict.fromkeys(follower.place for follower in followers if follower.products))
    Q = matrix(gradient, y)
    are_rivals = bool((block["Q"] != Q).nnz)
    if are_rivals and whole and not relax_integers:
        cause = f"followers whose objectives have each other's variables cannot have integers, such as {whole[0]}"
        raise InputError(f"{cause}, since no variational inequality describes the equilibria of that game", curved)
    # Which products a leader's row may have depends on the equilibrium, so in a game they wait until that is whole.
    linear = replace(leader, rows=[row._replace(products=()) for row in leader.rows]) if are_rivals else leader
    relaxed = len(whole) * relax_integers
    try:
        problem = build(
            linear, variables, y, relax_integers, follower=block, duals=links, relaxed_follower_integers=relaxed
        )
    except InputError as error:
        is_curved = error.place in ("follower.Q", "follower.P")
        raise InputError(error.cause, (is_curved and curved) or error.place) from None
    return _game(problem, Q if sense == "min" else -Q, leader.rows, curved) if are_rivals else problem


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Game(Problem):
    """Its results name the duals as the followers' own rows do."""

    own_duals: NamedDuals

    def duals_at(self, multipliers: Vector) -> dict[str, float]:
        return self.own_duals.at(multipliers)


def _game(apart: Problem, Q: Matrix, rows: Sequence[Row], place: str) -> Problem:
    """`apart` has each follower without its rivals' variables, which has shown it convex in its own. It lacks the
    products of the leader's `rows`.
    """
    if apart.follower and not apart.follower.is_convex:
        raise InputError(NEARLY_CONVEX, place)
    apart = as_lifted(apart) if has_products_in_the_follower(apart) else apart
    products = [(i, *product) for i, row in enumerate(rows) for product in row.products]
    document = to_equilibrium(with_known_bounds(apart) if products else apart).to_dict()
    document["equilibrium"]["Q"] = values.assemble((apart.m, apart.m), (0, 0, Q))
    if products:
        document["constraints"]["products"] = products
    game = Problem.from_dict(document)
    return _Game(**{entry.name: getattr(game, entry.name) for entry in fields(Problem)}, own_duals=apart.named_duals)
