"""The manual's loop of column-and-constraint generation, in which HiGHS computes the data of each bilevel problem."""

import itertools

import pytest

from tests.support import ROOT
from tests.test_docs import blocks


@pytest.fixture(scope="module")
def example():
    names = {}
    exec(blocks(ROOT / "docs" / "robust.md")[0][1], names)
    return names


@pytest.mark.parametrize("seed", range(20))
def test_the_loop_ends_at_the_value_of_the_extensive_form(example, seed):
    data = example["random_data"](seed)
    every_case = itertools.product((0, 1), repeat=len(example["customers"]))
    *_, total = example["best_plan"](data, [case for case in every_case if sum(case) <= example["most_rises"]])
    assert example["robust_total"](data) == pytest.approx(total, rel=1e-7)
