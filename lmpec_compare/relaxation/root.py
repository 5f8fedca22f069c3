"""What is known of a problem when cuts and liftings are sought."""

from typing import NamedTuple

from ..runtime.clock import Clock
from .kkt import Kkt


class Root(NamedTuple):
    """`kkt` is (CP)'s scaled LP, and `bound` is what a search has reached, as a minimum."""

    kkt: Kkt
    bound: float
    clock: Clock
