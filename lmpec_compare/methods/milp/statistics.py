"""What people choose a formulation by: its size and its root bound."""

import math

import numpy as np

from ...lp.highs import Lp
from ...relaxation.scaling import in_units, scale_factors
from ...runtime.clock import Clock, Unfinished
from .model import Model


def size(model: Model) -> dict[str, int]:
    """A row with two sides counts once, and a bound is no row."""
    binaries = sum(bool(model.lower[k] >= 0 and model.upper[k] <= 1) for k in model.whole)
    counts = {"rows": len(model.row_lower), "columns": model.width, "binaries": binaries}
    if len(model.whole) > binaries:
        counts["integers"] = len(model.whole) - binaries
    counts["nonzeros"] = int(np.count_nonzero(model.matrix.data))
    if model.sos1:
        counts["sos1_sets"] = len(model.pairs)
    if model.indicators:
        counts["indicators"] = len(model.indicators)
    return counts


def root_bound(model: Model, clock: Clock) -> float | None:
    """The minimum with no integrality, sets or indicators, and before any engine's presolve and cuts.

    A quadratic objective gets none.
    """
    if model.products:
        return None
    matrix = model.matrix.copy()
    matrix.eliminate_zeros()  # an M of 0 leaves some, and they have no logarithm
    lower, upper = np.concatenate([model.lower, model.row_lower]), np.concatenate([model.upper, model.row_upper])
    unit, cost_unit = scale_factors(matrix, model.cost, lower, upper)
    try:
        lp = Lp(in_units(matrix, unit), model.cost * unit[: model.width] / cost_unit, clock)
        value = lp.solve(lower / unit, upper / unit).value
    except Unfinished:
        return None
    return value * cost_unit + model.offset if math.isfinite(value) else None
