"""The walk along a certificate's tree."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from .algebra import Row, Side, Terms, in_whole_units, next_above
from .case import Case
from .lemmas import take_implied_rows, take_networks
from .packing import Packing
from .products import lift_products, read_curve
from .reading import Rejected, read_flag, read_index, read_integer, read_list, read_number, read_object
from .responses import Responses
from .system import System, read_form

PARTS_OF_A_UNIT = 1024
# The keys that mark a node with one subtree, and a node with two. Any other node is a leaf.
STEPS = {"limits", "response", "packed"}
BRANCHINGS = {"branch", "split"}
OPEN_BRANCH = "the tree does not cover every case: it ends with a branch still open"


def _past_the_last_value(system: System, least_cost: Fraction | None) -> Fraction | None:
    """A cost on integers alone is a multiple of a unit. Each that is below `least_cost` is then below this too."""
    costs = {k: entry for k, entry in enumerate(system.cost) if entry}
    if least_cost is None or system.hessian or not costs or not costs.keys() <= system.integers:
        return least_cost
    _, unit = in_whole_units(list(costs.values()))
    return min(least_cost, unit / PARTS_OF_A_UNIT - next_above(-least_cost, unit))


def _half(system: System, units: Terms, node: dict[str, Any], is_second: bool, place: str) -> Row:
    """One case of a split, of a variable or of a linear form."""
    given = read_object(node, place, ("split", "below", "above"), ("reversed",))["split"]
    unit: Side
    if isinstance(given, list):
        terms = {k: entry for k, entry in read_form(system, given, place).items() if entry}
        is_whole = all(k in units and (entry * units[k]).denominator == 1 for k, entry in terms.items())
        unit, name = 1 if is_whole else None, "its form"
    else:
        k = read_index(given, len(system.box), place)
        terms = {k: 1}
        unit, name = units.get(k), f"variable {k}"
    below, above = (read_number(node[key], place) for key in ("below", "above"))
    if above > (next_above(below, unit) if unit else below):
        raise Rejected(f"{place} skips a value of {name}{'' if unit else ', which need not be whole'}")
    return Row(terms, above, None) if is_second else Row(terms, None, below)


class Tree:
    """A walk along the preorder list. A branching opens two cases, and each must get exactly one leaf or branching."""

    new_case = Case
    new_packing = Packing

    def __init__(self, system: System, certificate: dict[str, Any], least_cost: Fraction | None) -> None:
        self.system = system
        take_implied_rows(system, certificate.get("implied", []))
        self.units = take_networks(system, certificate)
        given = read_list(certificate.get("curvature", []), "curvature")
        curves = [read_curve(system, curve, f"curvature[{number}]") for number, curve in enumerate(given)]
        products = lift_products(system, certificate.get("duality", []))
        squares: dict[int, int] = {}
        for forms, row in curves:
            first = len(system.rows)
            squares |= dict.fromkeys(range(first, first + len(forms)), first + len(forms))
            system.rows += [*(Row(form, None, None) for form in forms), row]
        self.least_cost = _past_the_last_value(system, least_cost)
        self.case = self.new_case(system, products, squares)
        self.responses: Responses | None = None
        self.packing: Packing | None = None
        if (weights := certificate.get("follower_weights")) is not None:
            self.responses = Responses(system, self.case, weights, certificate.get("prices"))
            if "packing" in certificate:
                self.packing = self.new_packing(self.responses, certificate["packing"])
        self.is_closed = False
        # The nodes above the case at hand, each with whether this is its last case.
        self.path: list[tuple[dict[str, Any], bool]] = []
        self._marks: list[tuple[int, int | None]] = []
        self._on_path: set[int] = set()

    def _enter(self, node: dict[str, Any], is_last: bool, place: str) -> None:
        size, pair = len(self.case.trail), None
        is_second = is_last != read_flag(node, "reversed", place)
        if "limits" in node:
            read_object(node, place, ("limits", "rows", "weights"), ("denominator",))
            self.case.limit(node, self.least_cost, self.units, place)
        elif "response" in node:
            for_integers = ("relative", "drops") if self.system.follower_integers else ()
            read_object(node, place, ("response", "values"), ("denominator", "slopes", *for_integers))
            if self.responses is None:
                raise Rejected(f"{place} is a response, but there are no follower_weights")
            self.case.derive(self.responses.row(node, place))
        elif "packed" in node:
            if not self.packing or read_object(node, place, ("packed",))["packed"] is not True:
                raise Rejected(f"{place} needs the keys packing and follower_weights")
            self.case.derive(self.packing.row(place))
        elif "split" in node:
            row = _half(self.system, self.units, node, is_second, place)
            self.case.tighten(row, True)
            if isinstance(node["split"], list):
                self.case.derive(row)
        else:
            pair = read_integer(read_object(node, place, ("branch",), ("reversed",))["branch"], place)
            if pair not in self.system.pairs:
                raise Rejected(f"{place} branches on a row of C(x) that is no complementary pair")
            if pair in self._on_path:
                raise Rejected(f"{place} branches again on row {pair} of C(x)")
            self._on_path.add(pair)
            self.case.hold(pair, is_second)
        self.path.append((node, is_last))
        self._marks.append((size, pair))

    def _leave(self) -> tuple[dict[str, Any], bool]:
        size, pair = self._marks.pop()
        self.case.undo(size)
        self._on_path -= {pair}
        return self.path.pop()

    def go_to(self, path: list[tuple[dict[str, Any], bool]], leaves: Iterable[Any]) -> None:
        """Stand where another walk stood after these bound leaves. What came before is for that walk to check."""
        self.case.last_leaf = None
        for leaf in leaves:
            self.case.read_leaf(leaf, "tree")
        shared = next((k for k, (ours, theirs) in enumerate(zip(self.path, path)) if ours != theirs), len(path))
        while len(self.path) > shared:
            self._leave()
        for node, is_last in path[len(self.path) :]:
            self._enter(node, is_last, "tree")
        self.is_closed = False

    def walk(self, nodes: Iterable[Any], start: int = 0, name: str = "tree") -> int:
        """Check the next nodes, of which the first has this place in the list. Gives the number of leaves."""
        leaves = 0
        for position, node in enumerate(nodes, start):
            place = f"{name}[{position}]"
            if self.is_closed:
                raise Rejected(f"{place} belongs to no case")
            if isinstance(node, dict) and node.keys() & (STEPS | BRANCHINGS):
                self._enter(node, not STEPS.isdisjoint(node), place)
                continue
            self.case.close(node, self.least_cost, place)
            leaves += 1
            while self.path and self.path[-1][1]:
                self._leave()
            if self.path:
                self._enter(self._leave()[0], True, place)
            else:
                self.is_closed = True
        return leaves
