"""A basis, in the one form that every simplex method here takes and gives."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

# One entry for each column and row, with HiGHS's own codes.
Basis: TypeAlias = NDArray[np.int8]
AT_LOWER, BASIC, AT_UPPER, AT_ZERO = 0, 1, 2, 3
# The basic variable whose row shows an LP infeasible is its witness. This stands where there is none.
NO_WITNESS = -1


def slack_basis(width: int, height: int) -> Basis:
    return np.repeat(np.array([AT_LOWER, BASIC], dtype=np.int8), [width, height])
