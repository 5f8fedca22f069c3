"""What may strengthen the LP of each search. A search takes the first that it finds, if `strong_duality` is on."""

from .cuts import Cuts
from .strengthening import Strengthening
from .strong_duality import StrongDuality
from .tangents import Tangents

# Sought before the first node. One that is found is a reason to run the sparse search.
FOR_THE_SPARSE_SEARCH: list[type[Strengthening]] = [
    StrongDuality,
]
# Sought once the search has turned out to be long.
FOR_THE_DENSE_SEARCH: list[type[Strengthening]] = [
    Tangents,
    Cuts,
]
STRENGTHENINGS = [*FOR_THE_SPARSE_SEARCH, *FOR_THE_DENSE_SEARCH]
