"""The branching rules that every search but the dense one asks, in this order and after its own handlers."""

from collections.abc import Callable

from ..core.branch_and_cut import BranchAndCut
from ..core.handler import Handler
from .widest_range import WidestRange

RULES: list[Callable[[BranchAndCut], Handler]] = [
    WidestRange,
]
