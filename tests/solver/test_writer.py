"""How steps become the nodes of a certificate."""

import json

import numpy as np
import pytest
from flint import fmpz

from lmpec_compare.relaxation.exact_lp import number_of, numbers_of
from lmpec_compare.relaxation.kkt import DERIVED
from lmpec_compare.solver.log import OpenSubtree
from lmpec_compare.solver.proving.steps import (
    BoundsStep,
    Closed,
    Inference,
    LeafStep,
    PairStep,
    ResponseStep,
    Weights,
    flags_at,
    with_inferences,
)
from lmpec_compare.solver.proving.writer import MOST_CHANGES, Writer


@pytest.mark.parametrize("bits", [0, 52, 53, 54, 2000, 2001, 20_000])
@pytest.mark.parametrize("kind", [int, fmpz])
def test_a_list_of_weights_is_written_as_each_would_be_alone(bits, kind):
    weights = [kind(weight) for weight in (3, 2**bits - 1, 2**bits, 1 - 2**bits, -(2**bits))]
    assert numbers_of(weights) == list(map(number_of, weights))
    assert numbers_of(weights[:2]) == list(map(number_of, weights[:2]))


def leaf(*rows):
    return LeafStep(Weights(list(rows), [1] * len(rows)), True)


@pytest.mark.parametrize("above", [0, 4])
def test_a_derived_row_is_numbered_by_its_place_on_the_path(above):
    writer = Writer(10, cuts=1)
    a, b, c = (writer.new_identity() for _ in range(3))
    first, second, third = (ResponseStep(identity, {}, {}) for identity in (a, b, c))
    steps = first, PairStep(0), (second, PairStep(1), leaf(3, DERIVED, a, b), OpenSubtree(7)), (third, leaf(a, c))
    *_, one, left_open, _, other = writer.lines(steps, above)
    assert json.loads(one)["rows"] == [3, 10, 11 + above, 12 + above]
    assert left_open == OpenSubtree(7, above + 2)
    assert json.loads(other)["rows"] == [11 + above, 12 + above]


def test_only_the_inferences_that_a_leaf_rests_on_are_kept():
    def inference(places, premises):
        def step(is_needed):
            return BoundsStep(np.array(places)[is_needed].tolist(), Weights([], []))

        return Inference(np.array(places), np.array(premises), step)

    inferences = [inference([1], [0]), inference([2, 3], [1]), inference([4], [5]), inference([6], [2])]
    (*steps, _), uses = with_inferences(inferences, Closed(leaf(), flags_at([6, 7], 8)))
    assert [step.bounds for step in steps] == [[1], [2], [6]]
    assert np.flatnonzero(uses).tolist() == [0, 7]


def written(*leaves):
    """Each is its weights and its denominator, or None for a break in the chain."""
    writer, nodes = Writer(100), []
    writer.lists_changes = True
    for each in leaves:
        if each is None:
            writer.break_the_chain()
        else:
            weights = Weights(list(each[0]), list(each[0].values()), each[1])
            nodes.append(json.loads(writer.sealed(LeafStep(weights, False))))
    return nodes


TEN = dict.fromkeys(range(10), 3)


def test_a_leaf_lists_only_what_it_changes():
    but_the_first = dict.fromkeys(range(1, 10), 3)
    halved = dict.fromkeys(range(1, 10), 6)
    _, second, third = written((TEN | halved, 8), (halved | {20: 1}, 8), (but_the_first | {5: 1}, 4))
    assert second == {"leaf": "bound", "rows": [20, 0], "weights": [1, 0], "changes": True}
    assert third == {"leaf": "bound", "rows": [5, 20], "weights": [2, 0], "changes": True}


@pytest.mark.parametrize("then", [[(dict.fromkeys(range(10), 5), 8)], [(TEN, 16)], [(TEN, 3)], [None, (TEN, 8)]])
def test_a_leaf_is_whole_where_changes_would_not_do(then):
    assert written((TEN, 8), *then)[1]["rows"] == list(TEN)


def test_a_chain_of_changes_is_never_too_long_to_stream():
    whole = [k for k, node in enumerate(written(*[(TEN, 1)] * (MOST_CHANGES + 3))) if "changes" not in node]
    assert whole == [0, MOST_CHANGES + 1]
