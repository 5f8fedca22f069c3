"""PuLP models. Variables are matched by name, because under PuLP 4 each belongs to one model."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pulp

from ..display import all_digits, listed
from ..errors import InputError, brief, suggestion
from ..model import precision, values
from ..model.problem import Problem
from .algebra import (
    Affine,
    Level,
    Row,
    Term,
    Variables,
    add_own_pairs,
    couples,
    entries,
    flattened,
    total,
    with_pairs,
    without_pairs,
)
from .big_m.choices import Choices
from .followers import Target, find_target, targets_by_name, with_followers


def _is_expression(given: Any) -> bool:
    return isinstance(given, pulp.LpAffineExpression | pulp.LpConstraint)


def _sense_of(expression: Any) -> int | None:
    """Under PuLP 4 an inequality is an expression with a sense, until a model takes it."""
    return getattr(expression, "sense", None) if _is_expression(expression) else None


class _Reader:
    def __init__(self) -> None:
        self.variables = Variables()
        self.typed_bounds: dict[str, tuple[Any, Any]] = {}
        # The names met since this was last replaced, and the members of pairs whose lower bound is not 0.
        self.met: dict[str, None] = {}
        self.odd_members: dict[str, float] = {}
        # Variables that may be in no row or objective, and yet be named.
        self.declared: dict[str, Any] = {}

    def declare(self, given: Any) -> None:
        for entry in flattened(given, _is_expression):
            for member in [member for member, _ in entry.items()] if _is_expression(entry) else [entry]:
                if isinstance(member, pulp.LpVariable):
                    self.declared[str(member.name)] = member

    def variable(self, variable: Any) -> str:
        name = str(variable.name)
        place = f"variable {variable.name}"
        bounds = self.variables.bounds
        typed = variable.lowBound, variable.upBound
        if self.typed_bounds.get(name) != typed:  # read once, so that a bound which changes counts once
            ends = values.number(typed[0], place, -math.inf), values.number(typed[1], place, math.inf)
            if bounds.setdefault(name, ends) != ends:
                raise InputError(f"two variables of this name have the bounds {bounds[name]} and {ends}", place)
        self.typed_bounds[name], self.met[name] = typed, None
        if variable.cat != pulp.LpContinuous:
            self.variables.integers[name] = None
        return name

    def name(self, given: Any, place: str) -> str:
        """A variable, or its name."""
        if isinstance(given, str) and given not in self.variables.bounds:
            given = self.declared.get(given, given)
        if isinstance(given, pulp.LpVariable):
            return self.variable(given)
        if not isinstance(given, str) or given not in self.variables.bounds:
            hint = f"; {suggestion(given, self.variables.bounds)}" if isinstance(given, str) else ""
            hint += " (one that is in no row or objective must be given as an object)" * isinstance(given, str)
            raise InputError(f"{brief(given)} is no variable of these models{hint}", place)
        self.met[given] = None
        return given

    def affine(self, expression: Any, place: str) -> Affine:
        if isinstance(expression, pulp.LpVariable):
            return Affine({self.variable(expression): 1.0})
        if not _is_expression(expression):
            return Affine({}, values.number(0 if expression is None else expression, place))
        terms: dict[str, float] = {}
        for variable, entry in expression.items():
            if variable.name in terms:
                raise InputError(f"two different variables are named {variable.name}", place)
            # PuLP adds this variable to a model that has no objective, when it solves one.
            if variable.name != "__dummy":
                terms[self.variable(variable)] = values.number(entry, f"{place}, {variable.name}")
        return Affine(terms, values.number(expression.constant, place))

    def row(self, constraint: Any, name: str) -> Row:
        terms, constant = self.affine(constraint, f"constraint {name}")
        lower = -math.inf if constraint.sense == pulp.LpConstraintLE else -constant
        return Row(name, terms, lower, math.inf if constraint.sense == pulp.LpConstraintGE else -constant)

    def model(self, model: Any, role: str, takes_sos: bool = False) -> Level:
        if not isinstance(model, pulp.LpProblem):
            raise InputError(f"expected an LpProblem, found {brief(model)}", role)
        if not takes_sos and any(_sos_sets(model)):
            raise InputError("SOS sets are read only in a model that is given alone, with no follower or pairs", role)
        objective = self.affine(model.objective, f"objective of {model.name}")
        rows = [self.row(row, row.name or f"{role} row {index}") for index, row in enumerate(model.constraints())]
        return Level(model.name, "max" if model.sense == pulp.LpMaximize else "min", objective, rows)

    def member(self, member: Any, place: str) -> Affine:
        """A variable or expression that must be nonnegative, or an inequality, which stands for its slack."""
        affine = self.affine(member, place)
        if _sense_of(member) == pulp.LpConstraintEQ:
            raise InputError("an equality has no slack to pair", place)
        if isinstance(member, pulp.LpVariable) and (lower := self.variables.bounds[str(member.name)][0]) != 0:
            self.odd_members[str(member.name)] = lower
        return affine.negated() if _sense_of(member) == pulp.LpConstraintLE else affine

    def factor(self, given: Any, place: str) -> Affine:
        if _sense_of(given) is not None:
            raise InputError("a constraint cannot be a factor", place)
        if isinstance(given, pulp.LpAffineExpression):
            return self.affine(given, place)
        return Affine({self.name(given, place): 1.0})

    def products(self, given: Any, keyword: str) -> tuple[list[Term], Affine]:
        """Multiplied out: the products of variables, and the rest."""
        products, linear = list[Term](), defaultdict[str | None, list[tuple[float, ...]]](list)
        for index, entry in enumerate(entries(given, keyword)):
            place = f"{keyword}[{index}]"
            if len(values.items(entry, place)) not in (2, 3):
                raise InputError(f"expected two factors and perhaps a coefficient, found {len(entry)} entries", place)
            scale = values.number(entry[2], place) if len(entry) == 3 else 1.0
            factors = (self.factor(factor, place) for factor in entry[:2])
            left, right = ([*factor.terms.items(), (None, factor.constant)] for factor in factors)
            for (first, a), (second, b) in ((one, other) for one in left for other in right if one[1] and other[1]):
                if first is None or second is None:
                    linear[first or second].append((scale, a, b))
                else:
                    products.append((first, second, total([(scale, a, b)], place)))
        constant = total(linear.pop(None, []), keyword)
        return products, Affine({str(name): total(parts, keyword) for name, parts in linear.items()}, constant)

    def add_products(self, leader: Level, given: Any) -> None:
        leader.products, rest = self.products(given, "products")
        leader.objective = leader.objective.plus(rest, "products")


def _sos_sets(model: Any) -> tuple[Mapping[Any, Any], Mapping[Any, Any]]:
    """Those of type 1 and of type 2, by name. PuLP 4 has no public way to list them."""
    if not hasattr(model, "has_sos"):
        return model.sos1, model.sos2
    variables, sets = model.variables(), (dict[Any, Any](), dict[Any, Any]())
    for index, (kind, key, members) in enumerate(model._model.sos_export() if model.has_sos() else ()):
        sets[kind != 1][f"{key or ''}#{index}"] = [variables[column] for column, _ in members]
    return sets


def _skeleton(name: str) -> str:
    """A name without its case and punctuation, but for what keeps two numbers apart."""
    parts = re.findall(r"\d+|[^\W\d_]", unicodedata.normalize("NFKC", name).casefold())
    return " ".join(parts)


def _warn_of_unmatched(leader: Mapping[str, None], follower: Mapping[str, None], is_linked: bool) -> None:
    """Names alone tie the two models together, so a slip in one gives another problem."""
    by_skeleton = {_skeleton(name): name for name in leader if name not in follower}
    alone = [name for name in follower if name not in leader]
    alike = [f"{by_skeleton[key]!r} and {name!r}" for name in alone if (key := _skeleton(name)) in by_skeleton]
    if alike:
        precision.warn(
            "the leader and the follower have names that look alike but are read as different variables: "
            f"{listed(alike, len(alike))}; if one variable is meant, give it one name"
        )
    elif len(alone) == len(follower) and not is_linked:
        precision.warn("the leader and the follower share no variable; variables are matched by name")


def _warn_of_members(lower_bounds: Mapping[str, float]) -> None:
    def effect(name: str, lower: float) -> str:
        has = "is free" if math.isinf(lower) else f"has the lower bound {all_digits(lower)}"
        return f"{name} {has}, " + ("so its partner is always 0" if lower > 0 else "but is now held at 0 or above")

    if lower_bounds:
        first = effect(*next(iter(lower_bounds.items())))
        more = f" (and {len(lower_bounds) - 1:,} more with a lower bound other than 0)" * (len(lower_bounds) > 1)
        precision.warn(f"pairs: {first}{more}; to pair a variable's distance from its bound, give `variable - bound`")


def _pairs(reader: _Reader, pairs: Iterable[Any]) -> Iterator[tuple[str, Affine, Affine]]:
    for index, pair in enumerate(pairs):
        place = f"pairs[{index}]"
        if len(values.items(pair, place)) != 2:
            raise InputError(f"expected two variables or expressions, found {len(pair)}", place)
        yield f"pair{index}", reader.member(pair[0], place), reader.member(pair[1], place)


def _targets(
    reader: _Reader, given: Sequence[tuple[str, Any]], models: Any, followers: list[Level]
) -> Iterator[Target]:
    """PuLP 4 copies a constraint into its model, so one that is given as an object may have to be found by content."""

    def content(row: Row) -> Any:
        return frozenset(item for item in row.terms.items() if item[1]), row.lower, row.upper

    by_name, by_content = targets_by_name(followers), defaultdict(list)
    held = [(row, Target(k, i)) for k, model in enumerate(models) for i, row in enumerate(model.constraints())]
    by_identity = {id(row): target for row, target in held}
    for k, follower in enumerate(followers):
        for i, row in enumerate(follower.rows):
            by_content[content(row)].append((row.name, Target(k, i)))
    owners = {name: k for k, follower in enumerate(followers) for name in follower.own}
    for variable, target in given:
        place = f"duals.{variable}"
        if isinstance(target, str):
            yield find_target(followers, target, place, by_name)
        elif isinstance(target, pulp.LpVariable) and target.name in owners:
            yield Target(owners[target.name], target.name)
        elif _sense_of(target) is None:
            raise InputError(f"expected a follower's constraint or variable, found {brief(target)}", place)
        elif id(target) in by_identity:
            yield by_identity[id(target)]
        else:
            found = [
                at for name, at in by_content[content(reader.row(target, place))] if target.name in (None, "", name)
            ]
            if len(found) != 1:
                cause = "several rows are the same as this one; give its name" if found else "no follower has this row"
                raise InputError(cause, place)
            yield found[0]


def _by_follower(reader: _Reader, given: list[Any], followers: list[Level]) -> list[tuple[list[Term], Affine]]:
    """The products of each follower, and what is left of them. They come as one list for each, or as one for all."""
    place = "follower_products"
    if given and all(
        isinstance(group, list) and all(isinstance(term, list | tuple) for term in group) for group in given
    ):
        if len(given) != len(followers):
            raise InputError(f"expected one list for each of the {len(followers)} followers, found {len(given)}", place)
        return [reader.products(group, f"{place}[{k}]") for k, group in enumerate(given)]
    terms, rest = reader.products(given, place)
    owners = {name: k for k, level in enumerate(followers) for name in level.own}
    groups: list[list[Term]] = [[] for _ in followers]
    for first, second, entry in terms:
        found = {owners[name] for name in (first, second) if name in owners}
        if not found:
            raise InputError(f"neither {first} nor {second} is a follower's variable", place)
        if len(found) > 1:
            cause = f"{first}·{second} could be in the objective of either of two followers"
            raise InputError(f"{cause}; give one list of products for each follower", place)
        groups[found.pop()].append((first, second, entry))
    return [(group, rest) for group in groups]


def _bilevel(
    reader: _Reader, leader: Level, follower: Any, own: Any, duals: Any, products: Any, follower_products: Any
) -> tuple[list[Level], list[tuple[str, Target]]]:
    is_several = isinstance(follower, list | tuple)
    models, groups = (follower, entries(own, "follower_variables")) if is_several else ([follower], [own])
    if not models or len(groups) != len(models):
        cause = f"expected one group of variables for each of the {len(models)} followers, found {len(groups)}"
        raise InputError(cause if models else "the list of followers is empty", "follower_variables")
    of_leader = reader.met
    followers = []
    of_followers = []
    for k, model in enumerate(models):
        reader.met = {}
        followers.append(reader.model(model, f"follower {k}" if is_several else "follower"))
        of_followers.append(reader.met)
    for k, (level, group) in enumerate(zip(followers, groups)):
        reader.met, place = of_followers[k], "follower_variables" + f"[{k}]" * is_several
        members = flattened(group, _is_expression)
        level.own = [reader.name(given, f"{place}[{index}]") for index, given in enumerate(members)]
        level.place = "follower_products"
    reader.met = of_leader
    links = [(reader.name(variable, "duals"), target) for variable, target in couples(duals, "duals")]
    reader.add_products(leader, products)
    reader.met = {}
    for level, met, (terms, rest) in zip(followers, of_followers, _by_follower(reader, follower_products, followers)):
        level.products = terms
        met |= {name: None for first, second, _ in terms for name in (first, second)}
        linear = {name: rest.terms[name] for name in level.own if name in rest.terms}
        level.objective = level.objective.plus(Affine(linear), "follower_products")
        _warn_of_unmatched(of_leader, met, bool(links))
    targets = _targets(reader, links, models, followers) if links else ()
    return followers, [(variable, target) for (variable, _), target in zip(links, targets)]


@precision.watching()
def read_pulp(
    model: Any, follower: Any = None, follower_variables: Any = None, pairs: Any = None, relax_integers: bool = False,
    *, duals: Any = None, products: Any = None, follower_products: Any = None, choices: Choices,
) -> Problem:  # fmt: skip
    if (follower is None) != (follower_variables is None):
        raise InputError("give a follower together with its variables")
    is_alone = follower is None and pairs is None
    for keyword, given, is_usable, needs in (
        ("duals", duals, follower is not None, "a follower"),
        ("follower_products", follower_products, follower is not None, "a follower"),
    ):
        if given is not None and not is_usable:
            raise InputError(f"this needs {needs}", keyword)
    if not is_alone:
        choices.refuse("this needs a model that is given alone")
    reader = _Reader()
    products, follower_products = entries(products, "products"), entries(follower_products, "follower_products")
    reader.declare([products, follower_products])
    leader = reader.model(model, "leader", takes_sos=is_alone)
    if follower is not None:
        followers, links = _bilevel(reader, leader, follower, follower_variables, duals, products, follower_products)
        add_own_pairs(leader, reader.variables, list(_pairs(reader, entries(pairs, "pairs"))), ())
        _warn_of_members(reader.odd_members)
        return with_followers(leader, followers, reader.variables, links, relax_integers)
    if pairs is not None:
        read = list(_pairs(reader, entries(pairs, "pairs")))
        reader.add_products(leader, products)
        _warn_of_members(reader.odd_members)
        return with_pairs(leader, reader.variables, read, relax_integers)
    of_type_1, of_type_2 = _sos_sets(model)
    if of_type_2:
        raise InputError("an SOS set of type 2 is not supported", model.name)
    reader.add_products(leader, products)
    sos1 = [[reader.variable(member) for member in members] for members in of_type_1.values()]
    return without_pairs(leader, reader.variables, sos1, choices, relax_integers)
