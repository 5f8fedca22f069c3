"""A result's values, written into the Pyomo or PuLP model that the problem came from. Neither library is imported."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..display import listed
from ..errors import InputError, brief


def pyomo_components(block: Any, kind: str) -> Iterator[Any]:
    """Those of this type, in blocks of every kind, active or not, since a follower may be either."""
    for component in block.component_objects(descend_into=False):
        for member in component.values() if component.is_indexed() else [component]:
            if component.ctype.__name__ == kind:
                yield member
            elif hasattr(member, "component_objects") and member.parent_component() is component:
                yield from pyomo_components(member, kind)


def load_into(named: Mapping[str, float], models: Any) -> None:
    for model in models if isinstance(models, list | tuple) else [models]:
        is_pyomo = hasattr(model, "component_objects")
        if not (is_pyomo or hasattr(model, "variablesDict")):
            raise InputError(f"expected a Pyomo model or a PuLP LpProblem, found {brief(model)}", "model")
        variables = [
            each for each in (pyomo_components(model, "Var") if is_pyomo else model.variables()) if each.name in named
        ]
        if not variables:
            raise InputError(f"it has none of the result's variables ({listed(named, len(named), 3)})", "model")
        for variable in variables:
            if not is_pyomo:
                variable.varValue = named[variable.name]
            elif not variable.fixed:
                variable.set_value(named[variable.name], skip_validation=True)
