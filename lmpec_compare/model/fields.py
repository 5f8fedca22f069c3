"""From a problem's document to its checked fields."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, brief, suggestion
from . import values
from .blocks import Equilibrium, Follower, Rows
from .conventions import check_format, default_names
from .data import Block, Known, Product
from .documents import FORMAT
from .duals import read_duals
from .products import read_products
from .result import CONCLUSIVE, Status, read_flag, read_status

BLOCKS: tuple[Block, ...] = ("equilibrium", "follower", "complementarity")
_RELAXED = ("relaxed_integers", "relaxed_follower_integers")
SHARED_KEYS = (
    "name",
    "source",
    "sense",
    "names",
    "bounds",
    "constraints",
    "integers",
    "duals",
    "known",
    "pessimistic",
    *_RELAXED,
)


def read_fields(document: Mapping[str, Any]) -> dict[str, Any]:
    check_format(document, FORMAT)
    _refuse_misplaced_keys(document)
    parts = values.fields(document, "", ("format", "objective", *SHARED_KEYS, *BLOCKS), ["objective"])
    objective = values.fields(parts["objective"], "objective", ("x", "y", "constant", "products"), ["y"])
    c, d = values.vector(objective.get("x"), "objective.x"), values.vector(objective["y"], "objective.y")
    n, m = len(c), len(d)
    if m == 0:
        raise InputError("y needs at least one variable", "objective.y")
    x_names, y_names = _variable_names(parts.get("names"), n, m)
    bounds = values.fields(parts.get("bounds"), "bounds", ("x", "y"))
    given = [block for block in BLOCKS if block in parts]
    if len(given) != 1:
        raise InputError(f"expected exactly one of {', '.join(BLOCKS)}; found {' and '.join(given) or 'none'}")
    block = given[0]
    columns = {name: k for k, name in enumerate(x_names + y_names)}
    follower = Follower.read(parts[block], n, columns) if block == "follower" else None
    form = follower.equilibrium(y_names) if follower else _READERS[block](parts[block], n, y_names)
    b = values.vector(form.b, f"{block}.b")
    equalities = values.indices(form.equalities, f"{block}.equalities", len(b)).tolist()
    if len(set(equalities)) < len(equalities):
        raise InputError("a row is listed twice", f"{block}.equalities")
    return {
        "name": values.text(parts.get("name", "problem"), "name"),
        "source": values.text(parts.get("source", ""), "source"),
        "sense": values.sense(parts.get("sense", "min"), "sense"),
        "c": c,
        "d": d,
        "constant": values.number(objective.get("constant", 0), "objective.constant"),
        "x_names": x_names,
        "y_names": y_names,
        "x_bounds": values.bounds(bounds.get("x"), "bounds.x", x_names),
        "y_bounds": values.bounds(bounds.get("y"), "bounds.y", y_names),
        "constraints": Rows.read(parts.get("constraints"), "constraints", n, columns),
        "A": values.matrix(form.A, f"{block}.A", (len(b), n)),
        "B": values.matrix(form.B, f"{block}.B", (len(b), m)),
        "b": b,
        "P": values.matrix(form.P, f"{block}.P", (m, n)),
        "Q": values.matrix(form.Q, f"{block}.Q", (m, m)),
        "q": values.vector(form.q, f"{block}.q", m),
        "equalities": tuple(sorted(equalities)),
        "row_names": values.names(form.row_names, f"{block}.names", len(b)),
        "block": block,
        "follower": follower,
        "known": _read_known(parts["known"]) if "known" in parts else None,
        "relaxed_integers": values.count(parts.get("relaxed_integers", 0), "relaxed_integers"),
        "relaxed_follower_integers": values.count(parts.get(_RELAXED[1], 0), _RELAXED[1]),
        "integers": _read_integers(parts.get("integers"), columns),
        "pessimistic": read_flag(parts.get("pessimistic", False), "pessimistic"),
        "duals": read_duals(parts.get("duals"), x_names),
        "products": tuple(Product(*each) for each in read_products(objective.get("products"), columns)),
    }


def _refuse_misplaced_keys(document: object) -> None:
    """A key that people often put in the wrong place gets advice, and not "unknown key"."""
    if not isinstance(document, Mapping):
        return
    objective, follower = (
        part if isinstance(part := document.get(key), Mapping) else {} for key in ("objective", "follower")
    )
    if "pessimistic" in follower:
        raise InputError("this key goes at the top level", "follower.pessimistic")
    for key in objective.keys() & {"Q", "quadratic"}:
        cause = "quadratic terms go in `products`, as a list of [variable, variable, coefficient]"
        raise InputError(cause, f"objective.{key}")
    if "integers" in follower:
        raise InputError("the follower's integers go in the top-level `integers`, by name", "follower.integers")


def _read_integers(value: object, columns: Mapping[str, int]) -> tuple[str, ...]:
    found: dict[str, None] = {}
    for k, entry in enumerate(() if value is None else values.items(value, "integers")):
        place = f"integers[{k}]"
        if (name := values.text(entry, place)) not in columns:
            raise InputError(f"there is no variable {brief(name)}; {suggestion(name, columns)}", place)
        if name in found:
            raise InputError(f"{name} is listed twice", place)
        found[name] = None
    return tuple(sorted(found, key=columns.__getitem__))


def _variable_names(value: object, n: int, m: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
    given = values.fields(value, "names", ("x", "y"))
    x_names = values.names(given.get("x"), "names.x", n) or default_names("x", n)
    y_names = values.names(given.get("y"), "names.y", m) or default_names("y", m)
    seen: set[str] = set()
    for name in (*x_names, *y_names):
        if name in seen:
            raise InputError(f"two variables are named {brief(name)}", "names")
        seen.add(name)
    return x_names, y_names


def _read_equilibrium(value: object, n: int, y_names: tuple[str, ...]) -> Equilibrium:
    keys = ("A", "B", "b", "P", "Q", "q", "equalities", "names")
    parts = values.fields(value, "equilibrium", keys)
    if "b" not in parts and ("A" in parts or "B" in parts):
        raise InputError("the key 'b' is missing; its length is the number of rows of C(x)", "equilibrium")
    return Equilibrium(*(parts.get(key) for key in keys))


def _read_complementarity(value: object, n: int, y_names: tuple[str, ...]) -> Equilibrium:
    """C(x) is the nonnegative orthant, so λ is q + Nx + My."""
    m = len(y_names)
    parts = values.fields(value, "complementarity", ("N", "M", "q"))
    P = values.matrix(parts.get("N"), "complementarity.N", (m, n))
    Q = values.matrix(parts.get("M"), "complementarity.M", (m, m))
    row_names = [f"{name} (lower)" for name in y_names]
    return Equilibrium(None, values.diagonal(np.ones(m)), np.zeros(m), P, Q, parts.get("q"), None, row_names)


_READERS = {"equilibrium": _read_equilibrium, "complementarity": _read_complementarity}


def _read_known(value: object) -> Known:
    parts = values.fields(value, "known", Known._fields, ["status"])
    status = read_status(parts["status"], "known.status", CONCLUSIVE)
    if "objective" not in parts:
        return Known(status)
    if status is not Status.OPTIMAL:
        raise InputError(f"a problem that is {status} has no optimal value", "known.objective")
    return Known(status, values.number(parts["objective"], "known.objective"))
