"""The fast path does the reference checker's arithmetic. `tests/conftest.py` also compares their verdicts."""

import random
from fractions import Fraction

import pytest

from lmpec_compare import certify, check_certificate, load
from lmpec_compare.referee.proof import checker
from lmpec_compare.referee.proof.fast_path import PackedRows, WholeCase
from tests.referee.test_checker_steps import FREE, lp
from tests.support import INSTANCES, cli


def both_cases(problem, products=()):
    return [new_case(checker.System(problem), list(products), {}) for new_case in (WholeCase, checker.Case)]


def assert_same_sums(fast, reference, weights, denominator=0):
    node = {"rows": list(weights), "weights": list(weights.values())}
    found, expected = fast.weigh(node, denominator, ""), reference.weigh(node, denominator, "")
    assert (found.factor, found.least) == (expected.factor * fast.scale, expected.least * fast.scale)
    assert found.reduced == {k: entry * fast.scale for k, entry in expected.reduced.items()}
    assert sorted(found.lacking) == sorted(expected.lacking)


def worst_for_a_column(entries, bits):
    return ([sign * (2**bits - 1) * (1 if row[3] > 0 else -1) for row in entries] for sign in (1, -1))


@pytest.mark.parametrize("bits", [1, 20, 31, 63, 64, 150, 170])
def test_packed_rows_give_the_sums_that_plain_ones_give(bits):
    rng = random.Random(bits)
    for share, largest in ((1.0, 1), (1.0, 2**31), (0.7, 10**9), (0.05, 9)):
        entries = [[rng.choice([largest, -largest, 1]) * (rng.random() < share) for _ in range(30)] for _ in range(32)]
        entries[0], entries[1] = [0] * 29 + [3], [Fraction(1, 3**3000), *entries[1][1:]]
        fast, reference = both_cases(lp([0.5] * 30, [[-0.1, None]] * 30, *((row, 0.3, 7) for row in entries)))
        assert bool(fast.packed.largest) == (share > 0.5)
        for weights in ([rng.randint(-(2**bits), 2**bits) for _ in entries], *worst_for_a_column(entries, bits)):
            assert_same_sums(fast, reference, dict(enumerate(weights)), rng.choice([0, 3]))


@pytest.mark.parametrize("bits", range(24, 36))
def test_a_digit_holds_the_largest_sum(bits):
    packed = PackedRows([checker.Row({0: 1, 1: -1}, 0, 0)] * 16)
    for weight in (2**bits - 1, 2**bits):
        assert dict(packed.total({0: weight})) == {0: weight, 1: -weight}


def test_no_envelope_or_derived_row_outlives_its_case():
    # Rows 0 to 11 are u + v >= 4, rows 12 to 15 are the envelopes of w = uv, and row 16 is derived.
    cases = both_cases(lp([0, 0, 0], [[1, 2], [3, 5], FREE], *[([1, 1, 0], 4, None)] * 12), [(2, 0, 1)])
    assert cases[0].packed.columns == [0, 1]
    for k, low, high in ((0, Fraction(3, 2), None), (1, None, 4), (0, None, Fraction(5, 4)), (1, 4, None)):
        for case in cases:
            case.undo(0)
            case.tighten(row := checker.Row({k: 1}, low, high), True)
            case.derive(row)
        assert_same_sums(*cases, {11: 1, 12: 2, 13: 3, 14: -1, 15: -5, 16: 1 if low else -1})


def test_the_reference_can_be_asked_for_alone(tmp_path, monkeypatch):
    problem = load(file := INSTANCES / "toll-roads.json")
    certify(problem).save(proof := tmp_path / "proof.json")
    monkeypatch.setattr(WholeCase, "weigh", None)
    assert check_certificate(problem, proof, reference=True)
    cli("check", file, proof, "--reference")
    with pytest.raises(TypeError):
        check_certificate(problem, proof)
