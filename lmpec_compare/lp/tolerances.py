"""When two floats count as equal, in the simplex methods and in the searches.

Each applies to a scaled LP, whose numbers are near 1. None of them can make a proof false, since the checker has no
tolerance. `model/digits.py` has those for the user's own numbers.
"""

# A variable that passes a bound by this much meets it, and bounds that cross by this much are equal.
FEASIBILITY = 1e-9
# A reduced cost or a multiplier of this size is zero.
OPTIMALITY = 1e-9
# A member of a pair of this size is zero.
COMPLEMENTARITY = 1e-9
# A value this near to an integer is not branched on.
INTEGRALITY = 1e-7
# Far more than a sum of floats can lose, as a share of the sizes of its terms.
SUM_MARGIN = 1e-9
# What is left of a zero or of an integer by arithmetic alone.
ARITHMETIC = 1e-12
# A number of this size is surely no error of an LP's solution.
CLEARLY = 1e-6
# A violation of this size shows an LP infeasible, where a smaller one is solved for again.
INFEASIBILITY = 1e-7
# A reduced cost that has the wrong sign by this much is not left to rounding.
WRONG_SIGN = 1e-8
# No entry below this is pivoted on.
LEAST_PIVOT = 1e-9
# An updated solution that misses its rows by this share is worked out afresh.
DRIFT = 1e-9
# A response that misses a row or a level by this much meets it.
RESPONSE = 1e-8
# A heuristic takes a member of this size for zero, since its point is solved for again.
NEARLY_ZERO = 1e-7
