"""Users' solvers and stored seeds know format 1 alone, so what version 0.1.0 generated must never change."""

import hashlib
import json

import pytest

from lmpec_compare import strategies
from lmpec_compare.generators import transforms
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.generators.small_problems import seeded
from lmpec_compare.hunting.hunter import _example
from lmpec_compare.testing import conformance_suite

FAMILIES = ["paper", "degenerate", "badly-scaled", "infeasible", "unbounded", "bilevel", "large-multiplier"]
STRATEGIES = ["problems", "bilevel_problems", "complementarity_problems", "feasible_triples"]


def digest(problems):
    text = json.dumps([problem.to_dict() for problem in problems], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def families():
    return [generate(family, Size(5, 4, 4, 3), seed) for family in FAMILIES for seed in range(3)]


def hunts():
    return [_example(seed, index, ()) for seed in (0, 7) for index in range(60)]


def drawn():
    """Hypothesis's own choices differ between its versions, so ours stand in for them."""
    draw = seeded(0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(strategies, "drawn", lambda build: build(draw))
        examples = [getattr(strategies, name)() for name in STRATEGIES for _ in range(30)]
    return [example[0] if isinstance(example, tuple) else example for example in examples]


def transformed():
    for problem in conformance_suite(1):
        rows = list(range(transforms.row_count(problem)))
        order = rows[::-1] + rows[:1]
        problem = transforms.scale_rows(transforms.select_rows(problem, order), [0.1] * len(order))
        yield transforms.negate_objective(transforms.scale_variables(problem, [2] * (problem.n + problem.m)))


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (families, "88be9ef027664f95"),
        (hunts, "713e2d39fe8acdca"),
        (drawn, "ff4cb4fbfe820b04"),
        (transformed, "ef6dc9435310aead"),
        (conformance_suite, "c392b0a54df9869a"),
    ],
)
def test_they_are_the_same(source, expected):
    assert digest(source()) == expected
