"""What a whole certificate proves."""

import copy
from fractions import Fraction
from operator import mul
from typing import Any, NamedTuple

from .algebra import Row, plain
from .document import read_box
from .points import check_point
from .products import take_linear_rows, take_quadratic
from .reading import Malformed, Rejected, rational, read_list, read_object, read_vectors
from .system import System
from .tree import OPEN_BRANCH, Tree

FORMAT = 7
_PARTS = {
    "optimal": ("objective", "bound", "gap", "point", "tree"),
    "infeasible": ("tree",),
    "unbounded": ("point", "ray"),
    "limit": ("bound", "tree"),
}


class Proved(NamedTuple):
    """The optimum lies between `objective`, which a point attains, and `bound`. Both are in the problem's sense.

    With the status "limit" there need be no point.
    """

    status: str
    objective: Fraction | None = None
    bound: Fraction | None = None
    leaves: int = 0


def check_response(system: System, point: list[Fraction], nodes: Any) -> None:
    """At the point's x no y does better for an integer follower, by a tree over its own rows and its own cost."""
    own, n = copy.copy(system), system.sizes["x"]
    own.rows, own.cost = system.inner.copy(), [0] * n + (system.follower_cost or [])
    own.box = [Row({k: 1}, at, at) for k, at in enumerate(map(plain, point[:n]))] + read_box(None, system.sizes["y"], n)
    tree = Tree(own, {}, Fraction(sum(map(mul, own.cost, point))))
    tree.walk(read_list(nodes, "follower_tree"), name="follower_tree")
    if not tree.is_closed:
        raise Rejected(f"follower_tree: {OPEN_BRANCH}")


def check_head(problem: dict[str, Any], certificate: Any) -> tuple[Proved, Tree | None]:
    """Check all but the tree's nodes. Gives what is proved once they have closed the tree, if it needs one."""
    version = certificate.get("format") if isinstance(certificate, dict) else None
    if type(version) is not int or not 1 <= version <= FORMAT:
        is_newer = type(version) is int and version > FORMAT
        raise Malformed("a newer format; upgrade lmpec-compare" if is_newer else f"expected 1 to {FORMAT}", "format")
    status = certificate.get("status")
    if not isinstance(status, str) or status not in _PARTS:
        raise Malformed('expected "optimal", "infeasible", "unbounded" or "limit"', "status")
    parts = _PARTS[status] + (("objective", "point") if status == "limit" and "point" in certificate else ())
    lemmas = (
        "duality",
        "curvature",
        "follower_weights",
        "prices",
        "implied",
        "vertices" if "vertices" in certificate else "networks",
    )
    form = "quadratic" if "quadratic" in certificate else "weights"
    system, optional = System(problem), ["linear_rows", form, *lemmas]
    if system.has_integer_follower:
        parts, optional = parts + ("follower_tree",) * ("point" in parts), ["follower_weights", "packing"]
    read_object(certificate, "", ("format", "status", *parts), ("problem", *optional))
    take_linear_rows(system, certificate.get("linear_rows", []))
    sizes = {"stationarity": system.sizes["y"], "complementarity": system.sizes["multipliers"]}
    if form == "quadratic":
        take_quadratic(system, certificate[form])
    else:
        system.make_linear(read_vectors(sizes, certificate[form], form) if form in certificate else [])
    if status == "infeasible":
        return Proved(status), Tree(system, certificate, None)
    point = read_vectors(system.sizes, certificate["point"], "point") if "point" in parts else []
    if "follower_tree" in parts:
        check_response(system, point, certificate["follower_tree"])
    if status == "unbounded":
        check_point(system, point, read_vectors(system.sizes, certificate["ray"], "ray"))
        return Proved(status), None
    claims = {key: rational(certificate[key], key) for key in ("objective", "bound", "gap") if key in parts}
    objective, bound = claims.get("objective"), claims["bound"]
    if objective is not None:
        check_point(system, point)
        if system.value(point) != objective:
            raise Rejected("the point does not have the stated objective")
        if "gap" in claims and system.sign * (objective - bound) > claims["gap"] * (abs(objective) + 1):
            raise Rejected("the bound is not within the stated gap of the objective")
    return Proved(status, objective, bound), Tree(system, certificate, system.sign * (bound - system.constant))


def check(problem: dict[str, Any], certificate: Any) -> Proved:
    """What the certificate proves about a problem as `save` writes it. Raises Malformed or Rejected."""
    proved, tree = check_head(problem, certificate)
    if tree is None:
        return proved
    leaves = tree.walk(read_list(certificate["tree"], "tree"))
    if not tree.is_closed:
        raise Rejected(OPEN_BRANCH)
    return proved._replace(leaves=leaves)
