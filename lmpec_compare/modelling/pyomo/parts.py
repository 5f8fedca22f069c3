"""The parts of a Pyomo model in named variables. What is not understood is refused by its component's name."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from ...display import listed
from ...errors import InputError
from ...model import values
from ..algebra import Affine, Level, Row, Term, Variables, total

try:
    import pyomo.environ as pyo
    from pyomo.common.errors import PyomoException
    from pyomo.core.base.block import BlockData
    from pyomo.core.base.indexed_component_slice import IndexedComponent_slice as Slice
    from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression
    from pyomo.mpec import Complementarity
    from pyomo.mpec.complementarity import ComplementarityData
    from pyomo.repn import generate_standard_repn

    from .decimals import Decimals
except ImportError as error:
    raise ImportError("from_pyomo needs Pyomo: pip install pyomo, or this package's extra `pyomo`") from error

__all__ = ["BlockData", "Slice", "pyo"]

THIRD_LEVEL = "it has an objective and lies inside a follower; a third level is not supported"
_TRANSFORMED = "a transformation has rewritten this condition; give the model as it was before"
Pair = tuple[str, Affine, Affine]
# These state nothing by themselves.
_PASSIVE = (
    "Param", "Set", "RangeSet", "SetOf", "Expression", "Suffix", "BuildAction", "BuildCheck", "BooleanVar", "Port",
    "ExternalFunction",
)  # fmt: skip


class Contents(NamedTuple):
    """What is declared and active in a block, and in the blocks inside it."""

    variables: list[Any]
    objectives: list[Any]
    constraints: list[Any]
    conditions: list[Any]
    sets: list[Any]


def is_inside(part: Any, block: Any) -> bool:
    while part is not None and part is not block:
        part = part.parent_block()
    return part is block


def is_submodel(component: Any) -> bool:
    """PAO's `SubModel`, known by its name since PAO does not import beside today's NumPy."""
    return isinstance(component, BlockData) and component.ctype.__name__ == "SubModel"


def _is_active_in(part: Any, block: Any) -> bool:
    """Whether it is inside the block, with no deactivated block in between."""
    while (part := part.parent_block()) is not None and part is not block and part.active:
        pass
    return part is block


def _unsupported(part: Any, kind: str) -> InputError:
    if isinstance(condition := part.parent_block(), ComplementarityData):
        return InputError(_TRANSFORMED, f"complementarity {condition.name}")
    if is_submodel(part):
        return InputError("it is a follower too; give no `follower`, and every SubModel is taken", part.name)
    return InputError(f"a component of type {kind} is not supported", part.name)


def contents(root: Any, apart: Sequence[Any] = ()) -> Contents:
    """Without the blocks in `apart`. What only a reference makes active counts too, as it does for Pyomo's writers."""
    found = Contents([], [], [], [], [])
    lists = dict(zip((pyo.Var, pyo.Objective, pyo.Constraint, Complementarity, pyo.SOSConstraint), found))
    seen = set(map(id, apart))
    references = []

    def take(part: Any, kind: Any) -> None:
        if not getattr(part, "active", True) or id(part) in seen:
            return
        seen.add(id(part))
        if kind is Complementarity:
            for inner in part.component_objects((pyo.Constraint, pyo.Objective, pyo.Block), active=True):
                raise InputError("it lies inside a Complementarity; declare it beside that", inner.name)
        if kind in lists:
            lists[kind].append(part)
        elif kind is pyo.Block or (kind.__name__ == "Piecewise" and isinstance(part, BlockData)):
            visit(part)
        else:
            raise _unsupported(part, kind.__name__)

    def visit(block: Any) -> None:
        for component in block.component_objects(descend_into=False):
            kind = component.ctype
            if kind.__name__ in _PASSIVE or not component.active:
                continue
            # A rule may have skipped even a scalar.
            for part in component.values() if component.is_indexed() or kind in lists else [component]:
                if part.parent_component() is component:
                    take(part, kind)
                elif kind is not pyo.Var:
                    references.append((component, part))

    visit(root)
    # The list grows where a reference leads to a block that has references of its own.
    for component, part in references:
        if not is_inside(part, root):
            raise InputError(f"a reference to something outside {root.name} is not supported", component.name)
        if not any(_is_active_in(part, block) for block in apart):
            take(part, part.ctype)
    return found


def refuse_third_level(objectives: Sequence[Any], most_levels: int) -> None:
    """Each block with an objective is one level below the block with an objective that holds it."""
    blocks = {id(objective.parent_block()) for objective in objectives}
    for objective in objectives:
        block, levels = objective.parent_block(), 0
        while block is not None:
            levels += id(block) in blocks
            block = block.parent_block()
        if levels > most_levels:
            raise InputError(THIRD_LEVEL, objective.parent_block().name)


@contextmanager
def _evaluating(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, TypeError, ArithmeticError, PyomoException) as error:
        raise InputError(f"Pyomo cannot evaluate it: {' '.join(str(error).split())}", place) from None


def _limit(expression: Any) -> Any:
    """The value of a bound or a side, or None if there is none."""
    found = None if expression is None else pyo.value(expression)
    return Decimals(expression).corrected(found) if isinstance(found, float) else found


class Reader:
    def __init__(self) -> None:
        self.variables = Variables()
        self.names: dict[int, str] = {}
        self.met: dict[str, Any] = {}

    def variable(self, variable: Any) -> str:
        if id(variable) in self.names:
            return self.names[id(variable)]
        name = self.names[id(variable)] = str(variable.name)
        place = f"variable {name}"
        if name in self.variables.bounds:
            raise InputError("two different variables have this name", place)
        self.met[name] = variable
        with _evaluating(place):
            start, _, step = variable.domain.get_interval()
            lower, upper = _limit(variable.lower), _limit(variable.upper)
        if step == 1 and (start is None or start == int(start)):
            self.variables.integers[name] = None
        elif step != 0:
            raise InputError("its domain is neither an interval nor the integers in one", place)
        self.variables.bounds[name] = values.number(lower, place, -math.inf), values.number(upper, place, math.inf)
        return name

    def quadratic(self, expression: Any, place: str) -> tuple[Affine, list[Term]]:
        """Fixed variables and parameters count as their values."""
        with _evaluating(place):
            form = generate_standard_repn(expression, compute_values=True, quadratic=True)
        if form.nonlinear_expr is not None:
            names = [variable.name for variable in form.nonlinear_vars]
            raise InputError(f"it is nonlinear in {listed(names, len(names))}", place)
        decimals = Decimals(expression)

        def number(found: Any, *factors: Any) -> float:
            return decimals.corrected(values.number(found, place), *factors)

        linear = zip(form.linear_vars, form.linear_coefs)
        terms = {self.variable(variable): number(entry, variable) for variable, entry in linear}
        products = [
            (self.variable(first), self.variable(second), coefficient)
            for (first, second), entry in zip(form.quadratic_vars, form.quadratic_coefs)
            if (coefficient := number(entry, first, second))
        ]
        return Affine(terms, number(form.constant)), products

    def affine(self, expression: Any, place: str) -> Affine:
        affine, products = self.quadratic(expression, place)
        for first, second, _ in products:
            raise InputError(
                f"it is nonlinear: it has the product {first}·{second}, which only objectives and constraints may",
                place,
            )
        return affine

    def row(self, constraint: Any) -> Row:
        place = f"constraint {constraint.name}"
        is_marked = hasattr(constraint, "_complementarity_type") or hasattr(constraint, "_complementarity")
        if is_marked or (
            isinstance(constraint.parent_block(), ComplementarityData) and constraint.local_name == "ccon"
        ):
            raise InputError(_TRANSFORMED, place)
        with _evaluating(place):
            body, sides = constraint.body, (_limit(constraint.lower), _limit(constraint.upper))
        (terms, constant), products = self.quadratic(body, place)
        lower, upper = (values.number(side, place, end) for side, end in zip(sides, (-math.inf, math.inf)))
        if constant:
            lower, upper = (
                side if math.isinf(side) else total([[side], [-constant]], place) for side in (lower, upper)
            )
        return Row(constraint.name, terms, lower, upper, products)

    def level(self, block: Any, found: Contents) -> Level:
        if len(found.objectives) > 1:
            refuse_third_level(found.objectives, most_levels=2 if block.parent_block() is None else 1)
            names = listed((objective.name for objective in found.objectives), len(found.objectives))
            hint = "deactivate all but one, or give the block of each other one as a follower"
            raise InputError(f"it has several active objectives ({names}); {hint}", block.name)
        level = Level(block.name.strip("'") if block.parent_block() is None else block.name, "min", Affine({}))
        for objective in found.objectives:
            level.sense, level.place = "min" if objective.is_minimizing() else "max", f"objective {objective.name}"
            level.objective, level.products = self.quadratic(objective.expr, level.place)
        level.rows = [self.row(constraint) for constraint in found.constraints]
        return level

    def difference(self, larger: Any, smaller: Any, place: str) -> Affine | None:
        """None where an infinite side leaves nothing to require."""
        for side, end in ((larger, math.inf), (smaller, -math.inf)):
            with _evaluating(place):
                if side is None or (pyo.is_fixed(side) and pyo.value(side) == end):
                    return None
        terms, constant = self.affine(larger, place).plus(self.affine(smaller, place).negated(), place)
        return Affine({name: entry for name, entry in terms.items() if entry}, constant)

    def slacks(self, side: Any, place: str) -> list[Affine | None]:
        """One for an inequality, the lower and the upper for a range, and none for a bare expression."""
        if isinstance(side, bool):
            raise InputError(f"one side is simply {side}, with no variable in it", place)
        if not isinstance(side, InequalityExpression | RangedExpression):
            return []
        if any(side.strict) if isinstance(side, RangedExpression) else side.strict:
            raise InputError("a strict inequality is not supported", place)
        return [self.difference(larger, smaller, place) for smaller, larger in zip(side.args, side.args[1:])]

    def pairs(self, condition: Any, rows: list[Row]) -> list[Pair]:
        """An equation beside a free expression is only a row, which is added to `rows`."""
        name, place = condition.name, f"complementarity {condition.name}"
        sides = getattr(condition, "_args", None)
        if sides is None:
            raise InputError("it has no expression", place)
        for one, other in (sides, sides[::-1]):
            if isinstance(one, EqualityExpression):
                difference = self.difference(one.arg(0), one.arg(1), place)
                if difference is None or isinstance(other, EqualityExpression) or any(self.slacks(other, place)):
                    raise InputError("an equation can complement only an expression with no bounds", place)
                rows.append(Row(name, difference.terms, -difference.constant, -difference.constant))
                return []
        first, second = (self.slacks(side, place) for side in sides)
        for box, bare, other in ((first, second, sides[1]), (second, first, sides[0])):
            if len(box) == 2 and not bare:
                return self.box(name, box[0], box[1], self.affine(other, place), rows)
        finite = [[slack for slack in slacks if slack] for slacks in (first, second)]
        if list(map(len, finite)) != [1, 1]:
            raise InputError("expected an inequality on each side, or a range and an expression with no bounds", place)
        return [(f"{name}.slack", finite[0][0], finite[1][0])]

    def box(self, name: str, lower: Affine | None, upper: Affine | None, free: Affine, rows: list[Row]) -> list[Pair]:
        """`free` is at least 0 at the lower end, at most 0 at the upper end, and 0 in between."""
        if lower and upper:
            excess = self.variables.add(f"{name}.upper")
            raised = Affine(free.terms | {excess: 1.0}, free.constant)
            return [(f"{name}.slack", lower, raised), (f"{name}.room", Affine({excess: 1.0}), upper)]
        if slack := lower or upper:
            return [(f"{name}.slack", slack, free if lower else free.negated())]
        rows.append(Row(name, free.terms, -free.constant, -free.constant))
        return []

    def sos1(self, constraint: Any) -> list[str]:
        place = f"SOS set {constraint.name}"
        if constraint.level != 1:
            raise InputError(f"an SOS set of type {constraint.level} is not supported", place)
        members = list(constraint.get_variables())
        if any(member.fixed and member.value != 0 for member in members):
            raise InputError(
                "one variable is fixed at a nonzero value; fix the others at 0, and deactivate the set", place
            )
        return [self.variable(member) for member in members if not member.fixed]
