"""What may be assumed of the points that the tree must cover."""

from collections import Counter
from fractions import Fraction
from typing import Any

from .algebra import FREE_ROW, Terms
from .document import read_box
from .reading import Rejected, read_index, read_integer, read_list, read_number, read_object, read_tuple
from .system import System


def _forget_the_follower(system: System) -> None:
    """Keep only what binds x alone. Responses still bound the follower's cost by its least value, which is convex in x.
    So the leader's cost is concave in x, and is least at a vertex.
    """
    n = system.sizes["x"]
    system.rows = [row if all(k < n for k in row.terms) else FREE_ROW for row in system.rows]
    system.box[n:] = read_box(None, len(system.box) - n, n)
    system.pairs, system.integers = {}, {k for k in system.integers if k < n}


def take_implied_rows(system: System, value: Any) -> None:
    """Where a row of C(x) that another implies is tight, so is the other, which can then take over its multiplier."""
    n, first = system.sizes["x"], system.first_multiplier
    given = [
        [read_index(j, len(system.inner), "implied") for j in read_tuple(each, 2, "implied")]
        for each in read_list(value, "implied")
    ]
    barred = {k - first for terms in system.duals.values() for k in terms}
    implied = {j for j, _ in given}
    for j, i in given:
        weak, strong = system.inner[j], system.inner[i]
        if i in implied or not (barred.isdisjoint((i, j)) and {i, j} <= system.pairs.keys()):
            raise Rejected(f"implied: rows {j} and {i} must be inequalities with no named dual, of which one stays")
        ratio = next((Fraction(weak.terms.get(k, 0)) / entry for k, entry in strong.terms.items() if k >= n), 0)
        least = ratio * (strong.lower or 0) - (weak.lower or 0)
        for k in weak.terms.keys() | strong.terms.keys():
            entry = weak.terms.get(k, 0) - ratio * strong.terms.get(k, 0)
            end = system.box[k].lower if entry > 0 else system.box[k].upper
            if entry and (k >= n or end is None):
                raise Rejected(f"implied: rows {j} and {i} differ in a y, or in an x that lacks a bound")
            least += entry * (end or 0)
        if ratio <= 0 or least < 0:
            raise Rejected(f"implied: row {i} of C(x) does not imply row {j}")
        system.box[first + j] = system.box[first + j]._replace(upper=0)


def _read_network(system: System, value: Any, width: int, place: str) -> Terms:
    """Variables whose rows are totally unimodular and have no others. Under any pattern, and with all others fixed,
    they have a best value in multiples of the unit. Gives that unit for each.
    """
    given = read_object(value, place, ("variables", "unit", "negated"))
    inside = {read_index(k, width, place) for k in read_list(given["variables"], place)}
    negated = {read_integer(i, place) for i in read_list(given["negated"], place)}
    unit = read_number(given["unit"], place)
    if unit <= 0 or inside & system.integers:
        raise Rejected(f"{place} needs a positive unit, and variables that are not integers")
    rows = {i: row for i, row in enumerate(system.rows) if not inside.isdisjoint(row.terms)}
    for terms, *sides in [*rows.values(), *(system.box[k] for k in inside)]:
        size, *others = {max(entry, -entry) for entry in terms.values()}
        if others or not inside.issuperset(terms) or any(side % (size * unit) for side in sides if side):
            raise Rejected(f"{place} has a row with another variable, unequal entries, or a side that is no multiple")
    uses, ends = Counter(k for row in rows.values() if len(row.terms) > 1 for k in row.terms), set()
    for i, (terms, _, _) in rows.items():
        # A row with one entry, or with two of which one is in no other longer row, keeps a matrix totally unimodular.
        if len(terms) > 2 or (len(terms) == 2 and min(uses[k] for k in terms) > 1):
            for k, entry in terms.items():
                if (end := (k, (entry > 0) != (i in negated))) in ends:
                    raise Rejected(f"{place} is no network: variable {k} has two entries of one sign")
                ends.add(end)
    return dict.fromkeys(inside, unit)


def take_networks(system: System, certificate: dict[str, Any]) -> Terms:
    """The unit of each variable of which only multiples need to be covered."""
    networks, width = certificate.get("networks", []), len(system.box)
    if "vertices" in certificate:
        _forget_the_follower(system)
        networks, width = certificate["vertices"], system.sizes["x"]
    units: Terms = dict.fromkeys(system.integers, 1)
    for number, network in enumerate(read_list(networks, "networks")):
        found = _read_network(system, network, width, f"networks[{number}]")
        if found.keys() & units.keys():
            raise Rejected(f"networks[{number}] overlaps another")
        units |= found
    bent = [(a, b) for a, row in system.hessian.items() for b in row] + [each[:2] for each in system.nonconvex]
    flows = units.keys() - system.integers
    if any("vertices" in certificate or flows.issuperset(factors) for factors in bent):
        raise Rejected("networks and vertices need a cost that is linear in their variables")
    return units
