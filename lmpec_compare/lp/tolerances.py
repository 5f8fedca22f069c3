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
