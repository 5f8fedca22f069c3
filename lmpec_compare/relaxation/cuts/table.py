"""The families of cuts, by their names in `stats`. All are sought once a search has turned out to be long."""

from collections.abc import Callable

from ..root import Root
from .knapsacks import cuts_of_knapsacks
from .pairs import cuts_of_pairs
from .pool import Cut
from .rounding import rounded_rows

SEPARATORS: dict[str, Callable[[Root], list[Cut]]] = {
    "rounded": rounded_rows,
    "of_knapsacks": cuts_of_knapsacks,
    "of_pairs": cuts_of_pairs,
}
