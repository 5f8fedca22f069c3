"""The rules for a feasible point and an improving ray."""

from operator import mul

from .algebra import Number, Row, common_denominator, made_whole
from .reading import Rejected, check_denominators
from .system import System


def _in_whole_numbers(row: Row, z: dict[int, int], factor: int) -> tuple[int, int | None, int | None]:
    """A positive multiple of the row's activity, and the same multiple of each side times the factor."""
    terms, lower, upper = row
    used = terms.keys() & z.keys()
    scale = common_denominator([lower or 0, upper or 0, *map(terms.__getitem__, used)])
    total = sum([made_whole(terms[k], scale) * z[k] for k in used])
    low = None if lower is None else made_whole(lower, scale) * factor
    high = None if upper is None else made_whole(upper, scale) * factor
    return total, low, high


def _members(system: System, z: list[Number], what: str) -> dict[int, tuple[bool, bool]]:
    """Check the box and the rows for the "point" or the "ray". Gives which members of each pair are not zero."""
    for k in system.integers:
        if z[k].denominator != 1:
            raise Rejected(f"the {what} is not whole in the integer variable {k}")
    check_denominators(z, what)
    common = common_denominator(z)
    whole = {k: made_whole(entry, common) for k, entry in enumerate(z) if entry}
    is_above = []
    for label, rows in (("the bounds of variable", system.box), ("row", system.rows)):
        for index, row in enumerate(rows):
            total, low, high = _in_whole_numbers(row, whole, common if what == "point" else 0)
            if (low is not None and total < low) or (high is not None and total > high):
                raise Rejected(f"the {what} violates {label} {index}")
            is_above.append(total != low)
    return {j: (is_above[column], is_above[len(z) + row]) for j, (column, row) in system.pairs.items()}


def check_point(system: System, z: list[Number], ray: list[Number] | None = None) -> None:
    members = _members(system, z, "point")
    for j, positive in members.items():
        if all(positive):
            raise Rejected(f"the point has a positive multiplier and a positive slack in row {j} of C(x)")
    if ray is not None:
        for j, (multiplier, slack) in _members(system, ray, "ray").items():
            if (multiplier or members[j][0]) and (slack or members[j][1]):
                raise Rejected(f"the ray breaks complementarity in row {j} of C(x)")
        start, one, two = (system.sign * system.value([a + t * b for a, b in zip(z, ray)]) for t in range(3))
        # It must bend downwards, or else be straight and fall.
        if (bend := two - 2 * one + start) > 0 or (bend == 0 and one >= start):
            raise Rejected("the ray does not improve the objective")
        n, cost = system.sizes["x"], system.follower_cost or []
        is_seen = any(ray[k] for row in system.inner for k in row.terms if k < n)
        if system.follower_integers and (is_seen or sum(map(mul, cost, ray[n:]))):
            raise Rejected("the ray changes the follower's rows or its value")
