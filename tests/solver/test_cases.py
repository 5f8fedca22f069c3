"""How the numbers of a certificate's leaves are written."""

import pytest
from flint import fmpz

from lmpec_compare.relaxation.exact_lp import number_of
from lmpec_compare.solver.proving.cases import numbers_of


@pytest.mark.parametrize("bits", [0, 52, 53, 54, 2000, 2001, 20_000])
@pytest.mark.parametrize("kind", [int, fmpz])
def test_a_list_of_weights_is_written_as_each_would_be_alone(bits, kind):
    weights = [kind(weight) for weight in (3, 2**bits - 1, 2**bits, 1 - 2**bits, -(2**bits))]
    assert numbers_of(weights) == list(map(number_of, weights))
    assert numbers_of(weights[:2]) == list(map(number_of, weights[:2]))
