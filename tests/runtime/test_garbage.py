import gc
import weakref

import pytest

from lmpec_compare.runtime.garbage import fewer_collections


@pytest.fixture
def thresholds():
    before = gc.get_threshold()
    yield before[1:]
    gc.set_threshold(*before)


def test_the_collector_is_held_back_and_then_left_as_it_was(thresholds):
    gc.set_threshold(700)
    with pytest.raises(ZeroDivisionError), fewer_collections():
        assert 1 / (gc.get_threshold()[0] < 10_000)
    assert gc.get_threshold() == (700, *thresholds)


@pytest.mark.parametrize("chosen", [0, 10**6])
def test_a_program_that_wants_fewer_still_keeps_its_choice(thresholds, chosen):
    gc.set_threshold(chosen)
    with fewer_collections():
        assert gc.get_threshold() == (chosen, *thresholds)


def test_the_cycles_that_were_made_meanwhile_are_gone_afterwards(thresholds):
    class Search:
        pass

    gc.set_threshold(700)
    with fewer_collections():
        search = Search()
        search.itself, left = search, weakref.ref(search)
        del search
    assert left() is None
