"""The shape of what strengthens (CP)'s LP with new columns. A search has at most one, and any number of cuts."""

from typing import Any, ClassVar, Protocol

from ...lp.rational.simplex import Sparse
from ..kkt import Kkt
from .lifting import Lifted


class Strengthening(Protocol):
    """Columns and rows that go after (CP)'s own, and that every point of (CP) meets."""

    # A certificate has its columns too, and so can bound them.
    has_columns_in_a_proof: ClassVar[bool]

    def lifted(self, kkt: Kkt, is_scaled: bool = True) -> Lifted:
        """With `is_scaled`, the new columns and rows get units that suit those of `kkt`."""

    def exact_rows(self, unscaled: Kkt, rows: list[Sparse]) -> dict[int, Sparse]:
        """Those of the `rows` of `lifted(unscaled, False)` that floats have rounded, made again in rationals."""

    def lemma(self) -> dict[str, Any]:
        """What the head of a certificate says of it."""

    def stats(self) -> dict[str, Any]: ...

    def to_stored(self) -> dict[str, Any]:
        """Its entry in a checkpoint. What was found by solving LPs is written out, since machines round apart."""
