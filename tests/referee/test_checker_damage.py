"""A certificate with damaged steps is refused, and never crashes the checker."""

import copy
import itertools

import pytest

from lmpec_compare.referee.proof import checker
from tests.helpers.certificates import (
    TINY,
    assert_sharp,
    leaf,
    limits,
    split,
)
from tests.referee.test_checker_duality import ENVELOPE, cross, on_cross
from tests.referee.test_checker_networks import network

JUNK = [None, True, 0, -1, 3, 0.5, "", "1/3", "9" * 5000, "lower", [], {}, [[]], [0, 0], [0, 0, 0, 0]]


def places(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*path, key)
            yield from places(value[key], (*path, key))


def with_every_step():
    """The cross, whose slack is a network once the cap is without it."""
    problem = cross([-3, -2]) | {"constraints": {"x": [[1, 0]], "upper": [9]}}
    cut = leaf("bound", ENVELOPE)
    tree = [limits({1: 1}, (3, "upper", 2), denominator=0), split(1, 0, 1), cut, cut]
    return problem, on_cross(-13, tree) | {"networks": [network([1], 1, [0])]}


@pytest.mark.parametrize(
    "change",
    [
        {"duality": {}},
        {"duality": [{}]},
        {"duality": [[[2, 1]]]},
        {"duality": [[[2, 1, 1, 1]]]},
        {"duality": [["211"]]},
        {"networks": {}},
        {"networks": [{"variables": [1], "unit": 1}]},
        {"tree": [limits({}) | {"limits": [[0, "upper"]]}]},
        {"tree": [limits({}) | {"leaf": "bound"}]},
        {"tree": [split(0, 1, 1) | {"branch": 0}]},
        *({"tree": [node]} for node in (None, 0, ["limits"], ["split"])),
    ],
)
def test_a_step_of_the_wrong_shape_is_malformed(change):
    problem, good = with_every_step()
    with pytest.raises(checker.Malformed):
        checker.check(problem, good | change)


def test_random_damage_to_a_step_never_crashes_and_never_proves_a_falsehood():
    problem, good = with_every_step()
    assert_sharp(problem, good)
    false = good | {"bound": str(-13 + TINY)}
    for (*path, last), junk in itertools.product(places(false), JUNK):
        holder = damaged = copy.deepcopy(false)
        for key in path:
            holder = holder[key]
        holder[last] = junk
        with pytest.raises((checker.Malformed, checker.Rejected)):
            checker.check(problem, damaged)
