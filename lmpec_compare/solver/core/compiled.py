"""The loops of `propagation.py`, compiled. Importing this imports Numba."""

from ...lp.cache import compiled_copies
from ...lp.sparse.jit import entry, inner
from . import propagation as loops

_copies = compiled_copies([loops], inner, {})
propagate = _copies[loops.propagate]
spent_work = _copies[loops.spent_work]
take_bounds = _copies[loops.take_bounds]
take_reduced_costs = _copies[loops.take_reduced_costs]
move_bound = _copies[loops.move_bound]
propagate_afresh = entry(_copies[loops.propagate_afresh].py_func)
