"""Check a certificate against a problem, in exact arithmetic.

This package uses the standard library alone: no solver, no tolerance, and none of the code that built (CP) or the
certificate. Both arguments of `check` are plain JSON data. docs/certificates.md gives the format and the argument.
"""

from .algebra import Row
from .case import Case
from .products import MAX_SQUARES, lift_products, take_linear_rows
from .reading import MAX_DIGITS, Malformed, Rejected, rational
from .system import System
from .tree import BRANCHINGS, OPEN_BRANCH, STEPS, Tree
from .verdict import FORMAT, Proved, check, check_head, check_response

__all__ = [
    "BRANCHINGS",
    "FORMAT",
    "MAX_DIGITS",
    "MAX_SQUARES",
    "OPEN_BRANCH",
    "STEPS",
    "Case",
    "Malformed",
    "Proved",
    "Rejected",
    "Row",
    "System",
    "Tree",
    "check",
    "check_head",
    "check_response",
    "lift_products",
    "rational",
    "take_linear_rows",
]
