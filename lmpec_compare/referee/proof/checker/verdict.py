"""What a whole certificate proves."""

import copy
from collections.abc import Iterable
from fractions import Fraction
from operator import mul
from typing import Any, NamedTuple

from .algebra import Number, Row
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


def check_response(system: System, point: list[Number], nodes: Any, new_tree: type[Tree] = Tree) -> None:
    """At the point's x no y does better for an integer follower, by a tree over its own rows and its own cost."""
    n = system.sizes["x"]
    own = copy.copy(system)
    own.rows = system.inner.copy()
    own.cost = [0] * n + (system.follower_cost or [])
    own.box = [Row({k: 1}, at, at) for k, at in enumerate(point[:n])] + read_box(None, system.sizes["y"], n)
    tree = new_tree(own, {}, Fraction(sum(map(mul, own.cost, point))))
    tree.walk(read_list(nodes, "follower_tree"), name="follower_tree")
    if not tree.is_closed:
        raise Rejected(f"follower_tree: {OPEN_BRANCH}")


def _read_status(certificate: Any) -> str:
    version = certificate.get("format") if isinstance(certificate, dict) else None
    if type(version) is not int or not 1 <= version <= FORMAT:
        is_newer = type(version) is int and version > FORMAT
        raise Malformed("a newer format; upgrade lmpec-compare" if is_newer else f"expected 1 to {FORMAT}", "format")
    status = certificate.get("status")
    if not isinstance(status, str) or status not in _PARTS:
        raise Malformed('expected "optimal", "infeasible", "unbounded" or "limit"', "status")
    return status


def _check_keys(system: System, certificate: dict[str, Any]) -> None:
    required = ["format", "status", *_PARTS[certificate["status"]]]
    if certificate["status"] == "limit" and "point" in certificate:
        required += ["objective", "point"]
    optional = ["problem", "model", "follower_weights"]
    if system.follower_integers:
        required += ["follower_tree"] if "point" in required else []
        optional += ["packing"]
    else:
        optional += ["linear_rows", "duality", "curvature", "prices", "implied"]
        optional += ["quadratic" if "quadratic" in certificate else "weights"]
        optional += ["vertices" if "vertices" in certificate else "networks"]
    read_object(certificate, "", tuple(required), tuple(optional))


def _take_products(system: System, certificate: dict[str, Any]) -> None:
    take_linear_rows(system, certificate.get("linear_rows", []))
    if "quadratic" in certificate:
        take_quadratic(system, certificate["quadratic"])
    else:
        sizes = {"stationarity": system.sizes["y"], "complementarity": system.sizes["multipliers"]}
        system.make_linear(read_vectors(sizes, certificate["weights"], "weights") if "weights" in certificate else [])


def check_head(problem: dict[str, Any], certificate: Any, new_tree: type[Tree] = Tree) -> tuple[Proved, Tree | None]:
    """Check all but the tree's nodes. Gives what is proved once they have closed the tree, if it needs one."""
    status = _read_status(certificate)
    system = System(problem)
    _check_keys(system, certificate)
    _take_products(system, certificate)
    if status == "infeasible":
        return Proved(status), new_tree(system, certificate, None)
    point = read_vectors(system.sizes, certificate["point"], "point") if "point" in certificate else []
    if "follower_tree" in certificate:
        check_response(system, point, certificate["follower_tree"], new_tree)
    if status == "unbounded":
        check_point(system, point, read_vectors(system.sizes, certificate["ray"], "ray"))
        return Proved(status), None
    claims = {key: rational(certificate[key], key) for key in ("objective", "bound", "gap") if key in certificate}
    objective, bound = claims.get("objective"), claims["bound"]
    if objective is not None:
        check_point(system, point)
        if system.value(point) != objective:
            raise Rejected("the point does not have the stated objective")
        if "gap" in claims and system.sign * (objective - bound) > claims["gap"] * (abs(objective) + 1):
            raise Rejected("the bound is not within the stated gap of the objective")
    return Proved(status, objective, bound), new_tree(system, certificate, system.sign * (bound - system.constant))


def check_tree(proved: Proved, tree: Tree, nodes: Iterable[Any]) -> Proved:
    """What the head claims, once these nodes have closed its tree."""
    leaves = tree.walk(nodes)
    if not tree.is_closed:
        raise Rejected(OPEN_BRANCH)
    return proved._replace(leaves=leaves)


def check(problem: dict[str, Any], certificate: Any, new_tree: type[Tree] = Tree) -> Proved:
    """What the certificate proves about a problem as `save` writes it. Raises Malformed or Rejected."""
    proved, tree = check_head(problem, certificate, new_tree)
    return proved if tree is None else check_tree(proved, tree, read_list(certificate["tree"], "tree"))
