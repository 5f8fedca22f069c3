"""The fast path does the reference checker's arithmetic. `tests/conftest.py` also compares their verdicts."""

import random
from fractions import Fraction

import pytest

from lmpec_compare.referee.proof import checker, fast_path
from tests.helpers.certificates import FREE, lp


def both_cases(problem, products=()):
    return [new_case(checker.System(problem), list(products), {}) for new_case in (fast_path.WholeCase, checker.Case)]


def assert_same_sums(fast, reference, weights, denominator=0):
    """The one is a positive multiple of the other."""
    found, expected = fast.weigh(weights, denominator, {}, ""), reference.weigh(weights, denominator, {}, "")
    times = Fraction(found.least) / expected.least
    assert times > 0
    assert found.factor == expected.factor * times
    assert found.reduced == {k: entry * times for k, entry in expected.reduced.items()}
    assert sorted(found.lacking) == sorted(expected.lacking)


@pytest.mark.parametrize("bits", [1, 20, 63, 64, 170])
@pytest.mark.parametrize("has_a_long_fraction", [False, True])
def test_a_dense_block_gives_the_sums_that_plain_rows_give(bits, has_a_long_fraction):
    rng = random.Random(bits)
    for share, largest in ((1.0, 1), (1.0, 2**31), (0.7, 10**9), (0.05, 9)):
        entries = [[rng.choice([largest, -largest, 1]) * (rng.random() < share) for _ in range(30)] for _ in range(32)]
        entries[0] = [0] * 29 + [3]
        entries[1][0] = Fraction(1, 3**3000) if has_a_long_fraction else Fraction(1, 7)
        bounds = [[-0.1, None], [1, 2.5], [0, 0.125]] * 10
        fast, reference = both_cases(lp([0.5] * 30, bounds, *((row, 0.3, 7) for row in entries)))
        assert bool(fast.dense.columns) == (share > 0.5 and not has_a_long_fraction)
        weights = {i: rng.randint(-(2**bits), 2**bits) for i in rng.sample(range(32), 25)}
        assert_same_sums(fast, reference, weights, rng.choice([0, 3]))
        assert_same_sums(fast, reference, weights | {2: Fraction(-5, 6), 7: Fraction(3, 4)}, rng.choice([0, 3]))


@pytest.mark.parametrize("entry", [1, 2**31 - 1, 2**58, 2**63, 2**70])
def test_no_sum_of_a_dense_block_overflows(entry):
    rows = [checker.Row(dict.fromkeys(range(12), entry + (i == 0)), 0, 0) for i in range(16)]
    block = fast_path.DenseBlock(rows)
    for bits in range(66):
        for weight in (2**bits, -(2**bits), 2**bits - 1):
            assert dict(block.total(dict.fromkeys(range(16), weight))) == dict.fromkeys(
                range(12), (16 * entry + 1) * weight
            )


def test_a_dense_column_may_have_one_entry_or_none():
    block = fast_path.DenseBlock([checker.Row(dict.fromkeys(range(12), 0) | {0: int(i == 0)}, 0, 0) for i in range(12)])
    for weight in (2**63 - 2, 2**63 - 1, 2**63):
        assert dict(block.total({0: weight})) == dict.fromkeys(range(12), 0) | {0: weight}


def test_a_sum_is_the_same_whichever_came_before_it():
    rng = random.Random(0)
    rows = [([rng.randint(-2, 2) for _ in range(6)], rng.random(), 7) for _ in range(8)]
    fast, reference = both_cases(lp([0.5, 0, 1, 2, 3, 4], [[-0.1, 3]] * 6, *rows))
    for _ in range(60):
        weights = {i: rng.choice([1, 1, 1, -2, Fraction(1, 3)]) for i in rng.sample(range(8), 5)}
        assert_same_sums(fast, reference, weights, rng.choice([0, 3, 3, 3, 4]))


def test_no_envelope_or_derived_row_outlives_its_case():
    # Rows 0 to 11 are u + v >= 4, rows 12 to 15 are the envelopes of w = uv, and row 16 is derived.
    cases = both_cases(lp([0, 0, 0], [[1, 2], [3, 5], FREE], *[([1, 1, 0], 4, None)] * 12), [(2, 0, 1)])
    for k, low, high in ((0, Fraction(3, 2), None), (1, None, 4), (0, None, Fraction(5, 4)), (1, 4, None)):
        for case in cases:
            case.undo(0)
        assert_same_sums(*cases, {11: 1, 12: 2, 13: 3, 14: -1, 15: -5})
        for case in cases:
            case.tighten(row := checker.Row({k: 1}, low, high), True)
            case.derive(row)
        assert_same_sums(*cases, {11: 1, 12: 2, 13: 3, 14: -1, 15: -5, 16: 1 if low else -1})
