"""The best point that a search has found, in the terms that every search and every process shares."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..lp.basis import Basis
from ..lp.data import Fixing
from ..model.values import Vector


class Incumbent(NamedTuple):
    """The point is the optimum of (CP)'s LP with this pattern, and with the integers held at these values."""

    # As a minimum, in the problem's units. It is -inf if that LP is unbounded.
    value: float = math.inf
    pattern: Fixing | None = None
    integer_values: Vector | None = None
    # Where to start solving that LP.
    basis: Basis | None = None
    # With a quadratic objective the optimum may be a local one, which lies near these `QuadraticCost.coordinates`.
    near: Vector | None = None

    def to_list(self) -> list[Any] | None:
        """As JSON data, which a checkpoint stores."""
        if self.value == math.inf:
            return None
        return [self.value, *(None if part is None else part.tolist() for part in self[1:])]

    @classmethod
    def from_list(cls, stored: list[Any] | None, variables: int) -> "Incumbent":
        """A basis is dropped unless it suits an LP with this many variables."""
        if stored is None:
            return cls()
        value, pattern, integer_values, basis = stored[:4]
        near = stored[4] if len(stored) > 4 else None
        return cls(
            value,
            np.array(pattern, dtype=np.int8),
            None if integer_values is None else np.array(integer_values, dtype=float),
            np.array(basis, dtype=np.int8) if len(basis or ()) == variables else None,
            None if near is None else np.array(near, dtype=float),
        )
