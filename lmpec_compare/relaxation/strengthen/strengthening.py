"""The shape of what strengthens (CP)'s LP. `table.py` lists them."""

from typing import Any, ClassVar, NamedTuple, Protocol, Self

from ...lp.rational.simplex import Sparse
from ...runtime.clock import Clock
from ..kkt import Kkt
from .duality import Duality
from .lifting import Lifted


class Root(NamedTuple):
    """What is known before the LP is strengthened. `bound` is what a search has reached, as a minimum."""

    kkt: Kkt
    duality: Duality | None
    bound: float
    clock: Clock


class Refutation(NamedTuple):
    """A certificate shows a row by closing the case in which it is at most its lower side less `step`."""

    # To branch on there, or -1.
    pair: int
    step: int


class Strengthening(Protocol):
    """Columns and rows that go after (CP)'s own, and that every point of (CP) meets."""

    # Its key in a checkpoint.
    key: ClassVar[str]
    # A certificate has its columns too, and so can bound them.
    has_columns_in_a_proof: ClassVar[bool]

    @classmethod
    def find(cls, root: Root) -> Self | None:
        """None if it does not apply, or does not pay."""

    def lifted(self, kkt: Kkt, is_balanced: bool = True) -> Lifted:
        """With `is_balanced`, the new columns and rows get units that suit those of `kkt`."""

    def exact_rows(self, plain: Kkt, rows: list[Sparse]) -> dict[int, Sparse]:
        """Those of the `rows` of `lifted(plain, False)` that floats have rounded, made again in rationals."""

    def lemma(self) -> dict[str, Any]:
        """Its step in a certificate, with the `format` that this needs."""

    def refutations(self) -> list[Refutation]:
        """One for each of its rows, if the certificate is to show them in its tree and not by that step."""

    def stats(self) -> dict[str, Any]: ...

    def to_stored(self) -> Any:
        """JSON data that counts as true. What was found by solving LPs is written out, since machines round apart."""

    @classmethod
    def from_stored(cls, stored: Any, root: Root) -> Self | None: ...
