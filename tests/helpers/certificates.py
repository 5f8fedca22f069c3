"""Small problems and the parts of certificates, as the tests of the checker write them out."""

import copy
from fractions import Fraction

import pytest

from lmpec_compare.referee.proof import checker

TINY = Fraction(1, 10**30)
FREE = [None, None]


def lp(cost, bounds, *rows, constant=0, **more):
    """The document of an LP in x alone. A row is its entries and its two sides."""
    return {
        "objective": {"x": cost, "y": [], "constant": constant},
        "bounds": {"x": bounds},
        "constraints": dict(zip(("x", "lower", "upper"), zip(*rows))),
        "equilibrium": {"b": [], "q": []},
        **more,
    }


def leaf(kind, weights=(), **more):
    return {"leaf": kind, "rows": list(dict(weights)), "weights": list(dict(weights).values()), **more}


def limits(weights, *bounds, **more):
    listed = [[k, side, str(value)] for k, side, value in bounds]
    return {"limits": listed, "rows": list(weights), "weights": list(weights.values()), **more}


def split(k, below, above):
    return {"split": k, "below": str(below), "above": str(above)}


def optimal(value, x, tree, y=(), multipliers=(), **more):
    point = {key: list(map(str, part)) for key, part in (("x", x), ("y", y), ("multipliers", multipliers))}
    claims = {"objective": str(value), "bound": str(value), "gap": 0}
    return {"format": 3, "status": "optimal", **claims, "point": point, "tree": tree, **more}


def infeasible(tree, **more):
    return {"format": 3, "status": "infeasible", "tree": tree, **more}


def bounded(bound, tree, **more):
    return {"format": 7, "status": "limit", "bound": str(bound), "tree": tree, **more}


def rejection(problem, certificate):
    with pytest.raises(checker.Rejected) as error:
        checker.check(problem, certificate)
    return str(error.value)


def assert_sharp(problem, certificate):
    """The certificate of a minimum holds, and not for a bound that is any higher."""
    assert checker.check(problem, certificate).bound == Fraction(certificate["bound"])
    rejection(problem, certificate | {"bound": str(Fraction(certificate["bound"]) + TINY)})


BOUND, EMPTY = leaf("bound"), leaf("empty")


def response(values, *slopes, **more):
    return {"response": list(values), "values": list(values.values()), "slopes": list(map(list, slopes)), **more}


def changed(problem, **follower):
    problem = copy.deepcopy(problem)
    problem["follower"] |= follower
    return problem


def with_rows(problem, **rows):
    return changed(problem, constraints=problem["follower"]["constraints"] | rows)
