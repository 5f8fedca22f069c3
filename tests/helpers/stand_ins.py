"""Commercial engines' Python modules, as far as PuLP's adapters use them. Each reports the status that it is given."""

import importlib.util
import sys
from collections import defaultdict
from types import SimpleNamespace
from unittest.mock import MagicMock

import pulp

NODES = 7


class NoSolution(Exception):
    pass


def _constants(words):
    return {name: int(code) for name, code in (word.split("=") for word in words.split())}


def _gurobi(status, point, parameters):
    module, names = MagicMock(GurobiError=NoSolution), []
    codes = _constants("""LOADED=1 OPTIMAL=2 INFEASIBLE=3 INF_OR_UNBD=4 UNBOUNDED=5 CUTOFF=6 ITERATION_LIMIT=7
        NODE_LIMIT=8 TIME_LIMIT=9 SOLUTION_LIMIT=10 INTERRUPTED=11 NUMERIC=12 SUBOPTIMAL=13 MEM_LIMIT=17""")
    module.GRB.configure_mock(**codes, Status=SimpleNamespace(**codes), INFINITY=1e100)
    module.GRB.configure_mock(LESS_EQUAL="<", GREATER_EQUAL=">", EQUAL="=")
    module.LinExpr.return_value = 0.0
    model = module.Model.return_value
    model.configure_mock(Status=status, SolCount=int(bool(point)), NodeCount=float(NODES), NumVars=0, IsMIP=1)
    model.addVar.side_effect = lambda *_, name, **__: names.append(name)
    model.addVars.side_effect = lambda *_, name, **__: names.extend(name) or dict(enumerate(name))
    model.getAttr.side_effect = lambda what, _: [point[name] for name in names] if what is module.GRB.Attr.X else []
    model.setParam.side_effect = parameters.__setitem__
    return module


class _CplexParameter:
    def __init__(self, parameters, name=""):
        self.set = lambda value: parameters.__setitem__(name, value)
        children = {"": "mip timelimit threads", "mip": "tolerances", "tolerances": "mipgap absmipgap integrality"}
        for child in children.get(name, "").split():
            setattr(self, child, _CplexParameter(parameters, child))


def _cplex(status, point, parameters):
    module, columns = MagicMock(infinity=1e20), []
    module.exceptions.CplexSolverError = NoSolution
    model = module.Cplex.return_value
    model.parameters = _CplexParameter(parameters)
    model.variables.add.side_effect = lambda names, **_: columns.extend(names)
    solution = model.solution
    codes = _constants("""optimal=1 unbounded=2 infeasible=3 infeasible_or_unbounded=4 abort_iteration_limit=10
        abort_time_limit=11 abort_obj_limit=12 abort_user=13 abort_dual_obj_limit=22 MIP_optimal=101
        optimal_tolerance=102 MIP_infeasible=103 MIP_time_limit_feasible=107 MIP_time_limit_infeasible=108
        MIP_abort_feasible=113 MIP_unbounded=118 MIP_infeasible_or_unbounded=119 abort_relaxed=126 MIP_feasible=127""")
    solution.status = SimpleNamespace(**codes)
    solution.get_status.return_value = status
    solution.get_objective_value.side_effect = None if point else NoSolution
    solution.get_values.side_effect = lambda names=columns: [point[name] for name in names]
    solution.progress.get_num_nodes_processed.return_value = NODES
    return module


def _copt(status, point, parameters):
    module, names = MagicMock(CoptError=NoSolution), []
    codes = _constants("""UNSTARTED=0 OPTIMAL=1 INFEASIBLE=2 UNBOUNDED=3 INF_OR_UNB=4 NUMERICAL=5 NODELIMIT=6
        IMPRECISE=7 TIMEOUT=8 UNFINISHED=9 INTERRUPTED=10""")
    module.COPT.configure_mock(**codes, INFINITY=1e30)
    model = module.Envr.return_value.createModel.return_value
    model.configure_mock(status=status, ismip=1)
    model.addVar.side_effect = lambda *_, name, **__: names.append(name)
    model.getAttr.side_effect = {"NodeCnt": NODES, "HasMipSol": int(bool(point))}.__getitem__
    model.getInfo.side_effect = lambda *_: [point[name] for name in names]
    model.setParam.side_effect = parameters.__setitem__
    return module


def _xpress(status, point, parameters):
    errors = dict.fromkeys(("ModelError", "InterfaceError", "SolverError"), NoSolution)
    module, names = MagicMock(infinity=1e20, SolStatus=None, StopStatus=None, **errors), []
    model = module.problem.return_value
    model.attributes = SimpleNamespace(solvestatus=status[0], solstatus=status[1], nodes=NODES)
    model.getAttrib.return_value = {0: 3, 1: 6, 2: 4, 3: 5, 4: 7}[status[1]]  # the older MIPSTATUS
    model.addcols.side_effect = lambda *given: names.extend(given[6])
    model.addNames.side_effect = lambda _, given, *__: names.extend(given)
    model.getVariable.side_effect = lambda: range(len(names))
    model.getConstraint.return_value = range(100)
    model.getSolution.side_effect = (lambda columns: [point[names[k]] for k in columns]) if point else NoSolution
    model.setControl.side_effect = parameters.__setitem__
    return module


_ENGINES = {
    "GUROBI": ("gurobipy", _gurobi),
    "CPLEX_PY": ("cplex", _cplex),
    "COPT": ("coptpy", _copt),
    "XPRESS_PY": ("xpress", _xpress),
}


def install(monkeypatch, engine, status, point=None):
    """Load PuLP's real adapter again, over the stand-in. Gives the parameters that reach the engine."""
    (name, make), parameters = _ENGINES[engine], {}
    monkeypatch.setitem(sys.modules, name, make(status, point and defaultdict(float, point), parameters))
    monkeypatch.setattr(pulp.apis.core, "_OPTIONAL_IMPORT_ERRORS", {}, raising=False)
    spec = importlib.util.find_spec(getattr(pulp, engine).__module__)
    adapter = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(adapter)
    monkeypatch.setattr(pulp, engine, getattr(adapter, engine))
    return parameters
