"""Pyomo models: with `Complementarity` components, followers' blocks, PAO's submodels, big-M rows or SOS sets."""

from collections.abc import Iterator, Sequence
from typing import Any

from ...display import listed
from ...errors import InputError, brief
from ...model import precision
from ...model.problem import Problem
from ..algebra import Level, add_own_pairs, couples, entries, flattened, with_pairs, without_pairs
from ..big_m.choices import Choices
from ..followers import Target, find_target, targets_by_name, with_followers
from .parts import THIRD_LEVEL, BlockData, Reader, Slice, contents, is_inside, is_submodel, pyo


def _is_component(given: Any) -> bool:
    return isinstance(given, Slice) or hasattr(given, "ctype")


def _found(roots: Sequence[Any], given: Any) -> Any:
    """The component itself, or the first that has this name; None if there is none."""
    if isinstance(given, Slice):
        return pyo.Reference(given)
    if not isinstance(given, str):
        return given if _is_component(given) else None
    for root in roots:
        try:
            if (component := root.find_component(given)) is not None:
                return component
        except (AssertionError, OSError, ValueError, TypeError, LookupError):  # Pyomo could not parse the name
            return None
    return None


def _variable(roots: Sequence[Any], given: Any, place: str) -> Any:
    component = _found(roots, given)
    if component is None or component.ctype is not pyo.Var:
        raise InputError(f"{brief(getattr(given, 'name', given))} is no variable of this model", place)
    return component


def _members(component: Any) -> list[Any]:
    return list(component.values()) if component.is_indexed() else [component]


def _variables(roots: Sequence[Any], group: Any, place: str) -> list[Any]:
    named = (_variable(roots, given, place) for given in flattened(group, _is_component))
    return [member for component in named for member in _members(component)]


def _submodels(block: Any) -> Iterator[Any]:
    """The active ones of PAO in this block, but not those inside them."""
    for component in block.component_objects(descend_into=False, active=True):
        if component.ctype is pyo.Block or component.ctype.__name__ == "SubModel":
            for member in (member for member in _members(component) if member.active):
                if member.parent_component() is component:
                    yield from [member] if is_submodel(member) else _submodels(member)


def _blocks(model: Any, follower: Any) -> list[Any]:
    """A follower may be deactivated, to hide it from solvers. In an indexed block that is active, so may a member."""
    blocks: list[Any] = []
    for given in flattened(follower, _is_component):
        component = _found([model], given)
        members: list[Any] = [None] if component is None else _members(component)
        if not all(isinstance(member, BlockData) for member in members):
            raise InputError(f"{brief(getattr(given, 'name', given))} is no block of this model", "follower")
        blocks += [member for member in members if member.active] or members
    if not blocks:
        raise InputError("there is no block in it", "follower")
    known = {id(block) for block in [model, *blocks]}
    if len(known) <= len(blocks) or any(is_inside(model, block) for block in blocks):
        raise InputError("each follower needs a block of its own, apart from the leader's", "follower")
    for block in blocks:
        for inner in _submodels(block):
            raise InputError(THIRD_LEVEL, inner.name)
        parent = block
        while (parent := parent.parent_block()) is not None:
            if id(parent) in known and parent is not model:
                raise InputError(f"it is inside the follower {parent.name}; a third level is not supported", block.name)
    return blocks


def _check_ownership(level: Level, owned: set[str]) -> None:
    """Where a variable is declared decides whose it is, so a slip in that gives another problem."""
    hint = "declare the follower's variables in its block, or list them in follower_variables"
    if not level.own:
        raise InputError(f"it declares no variable that is not fixed; {hint}", level.name)
    idle = [name for name, entry in level.objective.terms.items() if entry and name not in owned]
    if idle:
        precision.warn(f"{level.place}: {listed(idle, len(idle))} is not read as this follower's to choose; {hint}")


def _fixed_in(block: Any) -> Any:
    return getattr(block, "_fixed", None) if is_submodel(block) else None


def _follower(reader: Reader, model: Any, block: Any, group: Any) -> tuple[Level, list[Any]]:
    """With the constraint of each row."""
    found = contents(block)
    for component in (*found.conditions, *found.sets):
        raise InputError("a follower cannot have complementarity or SOS sets, though its leader may", component.name)
    if not found.objectives:
        raise InputError("a follower needs an active objective", block.name)
    declared = found.variables if group is None else _variables([model, block], group, "follower_variables")
    names = [reader.variable(variable) for variable in declared if not variable.fixed]
    level = reader.level(block, found)
    level.own = names
    if group is None:
        used = [*level.objective.terms, *(name for row in level.rows for name in row.terms)]
        products = [*level.products, *(product for row in level.rows for product in row.products)]
        used += [name for first, second, _ in products for name in (first, second)]
        if (fixed := _fixed_in(block)) is not None:
            # For PAO a follower chooses all that it uses and that `fixed=` does not list, wherever that is declared.
            leaders = {id(variable) for variable in _variables([model, block], fixed, f"{block.name}: fixed")}
            own = {name for name in used if id(reader.met[name]) not in leaders}
        else:
            # A deactivated block inside it may declare variables that its rows use.
            own = {*level.own, *(name for name in used if is_inside(reader.met[name], block))}
        level.own = [name for name in dict.fromkeys(level.own + used) if name in own]
    return level, found.constraints


def _links(model: Any, blocks: Sequence[Any], duals: Any) -> Iterator[tuple[Any, Any]]:
    """Each variable with its row. Indexed components are matched index by index."""
    for given, target in couples(duals, "duals"):
        variable = _variable([model], given, "duals")
        if not variable.is_indexed():
            yield variable, target
            continue
        rows = _found([model, *blocks] if len(blocks) == 1 else [model], target)
        if rows is None or not rows.is_indexed() or set(rows.keys()) != set(variable.keys()):
            cause = "expected a follower's constraint or variable with the same indices, or one entry for each index"
            raise InputError(cause, f"duals.{variable.name}")
        yield from ((variable[index], rows[index]) for index in variable)


def _bilevel(model: Any, follower: Any, own: Any, duals: Any, relax_integers: bool) -> Problem:
    reader, blocks = Reader(), _blocks(model, follower)
    found = contents(model, blocks)
    leader = reader.level(model, found)
    groups = [own] * len(blocks) if own is None or len(blocks) == 1 else own
    if _is_component(groups) or len(groups := entries(groups, "follower_variables")) != len(blocks):
        raise InputError(
            f"expected one group of variables for each of the {len(blocks)} followers", "follower_variables"
        )
    read = [_follower(reader, model, block, group) for block, group in zip(blocks, groups)]
    followers = [level for level, _ in read]
    owned = {name for level in followers for name in level.own}
    for level, block, group in zip(followers, blocks, groups):
        if group is None and _fixed_in(block) is None:
            _check_ownership(level, owned)
    rows = {id(row): Target(k, i) for k, (_, held) in enumerate(read) for i, row in enumerate(held)}
    bounds = {name: Target(k, name) for k, level in enumerate(followers) for name in level.own}
    by_name, links = targets_by_name(followers), []
    for variable, given in _links(model, blocks, duals):
        place = f"duals.{variable.name}"
        if variable.fixed:
            raise InputError("the variable is fixed; to require a value of a dual, give it equal bounds", place)
        target = find_target(followers, given, place, by_name) if isinstance(given, str) else rows.get(id(given))
        if (target := target or bounds.get(reader.names.get(id(given), ""))) is None:
            shown = brief(getattr(given, "name", given))
            raise InputError(f"{shown} is not one active constraint or unfixed variable of a follower", place)
        links.append((reader.variable(variable), target))
    pairs = [pair for condition in found.conditions for pair in reader.pairs(condition, leader.rows)]
    add_own_pairs(leader, reader.variables, pairs, list(map(reader.sos1, found.sets)))
    return with_followers(leader, followers, reader.variables, links, relax_integers)


@precision.watching()
def read_pyomo(
    model: Any, follower: Any = None, follower_variables: Any = None, duals: Any = None, *,
    relax_integers: bool = False, choices: Choices,
) -> Problem:  # fmt: skip
    if any(kind.__module__.startswith("pyomo.core.kernel") for kind in type(model).__mro__):
        remedy = 'build it with pyomo.environ, or save it with model.write("model.lp") and load that file'
        raise InputError(f"a model of pyomo.kernel is not read; {remedy}", "model")
    if not isinstance(model, BlockData):
        raise InputError(f"expected a Pyomo model, found {brief(model)}", "model")
    if not model.parent_component().is_constructed():
        raise InputError("it is abstract; give what its create_instance() returns", "model")
    if follower is None:
        follower = list(_submodels(model)) or None
    for keyword, given in (("follower_variables", follower_variables), ("duals", duals)):
        if given is not None and follower is None:
            raise InputError("this needs a follower", keyword)
    found = contents(model) if follower is None else None
    if found is None or found.conditions:
        choices.refuse("this needs a model with no follower and no Complementarity")
    if found is None:
        return _bilevel(model, follower, follower_variables, duals, relax_integers)
    reader = Reader()
    level = reader.level(model, found)
    if found.conditions:
        for constraint in found.sets:
            raise InputError("SOS sets are not read beside Complementarity components", constraint.name)
        pairs = [pair for condition in found.conditions for pair in reader.pairs(condition, level.rows)]
        return with_pairs(level, reader.variables, pairs, relax_integers)
    sos1 = [members for constraint in found.sets if len(members := reader.sos1(constraint)) > 1]
    return without_pairs(level, reader.variables, sos1, choices, relax_integers)
