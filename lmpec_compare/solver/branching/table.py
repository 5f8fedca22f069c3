"""The branching rules of the sparse search, in the order in which they are asked."""

from collections.abc import Callable

from ...lp.node_lp import NodeLp
from ...relaxation.kkt import Kkt
from .pair_rule import PairRule
from .rule import BranchingRule
from .split_columns import SplitColumns
from .split_rule import SplitRule

RULES: list[Callable[[NodeLp, Kkt, SplitColumns, dict[str, int]], BranchingRule]] = [
    PairRule,
    SplitRule,
]
