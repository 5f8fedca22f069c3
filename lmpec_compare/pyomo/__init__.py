"""Importing this registers the solver "lmpec" with Pyomo's `SolverFactory`, and with that of `pyomo.contrib.solver`."""

try:
    from pyomo.opt import SolverFactory
    from pyomo.version import version_info
except ImportError as error:
    raise ImportError("lmpec_compare.pyomo needs Pyomo: pip install pyomo, or this package's extra `pyomo`") from error

from .classic import ClassicSolver

_DESCRIPTION = "Global optima of bilevel and complementarity problems, with proofs"
# The newer interface had another shape before this version.
_FIRST_WITH_CONTRIB = 6, 11

if version_info[:2] >= _FIRST_WITH_CONTRIB:
    from pyomo.contrib.solver.common.factory import SolverFactory as ContribFactory

    from .contrib import ContribSolver

    ContribFactory.register("lmpec", doc=_DESCRIPTION)(ContribSolver, ClassicSolver)
SolverFactory.register("lmpec", doc=_DESCRIPTION)(ClassicSolver)
