"""One small model, as each modelling library saves it."""

import math
from typing import NamedTuple

import highspy
import pulp
import pytest

INF = math.inf


class Variable(NamedTuple):
    name: str
    cost: float
    lower: float
    upper: float
    is_integer: bool


class Row(NamedTuple):
    name: str
    entries: tuple
    lower: float
    upper: float


class Model(NamedTuple):
    is_max: bool
    constant: float
    variables: list
    rows: list


def finite(number):
    return number if math.isfinite(number) else None


def total(entries, variables):
    return sum(entry * variable for entry, variable in zip(entries, variables) if entry)


def is_binary(variable):
    return variable.is_integer and (variable.lower, variable.upper) == (0, 1)


def by_pyomo(model, file):
    pyo = pytest.importorskip("pyomo.environ")
    m, variables = pyo.ConcreteModel(), []
    for v in model.variables:
        domain = pyo.Binary if is_binary(v) else pyo.Integers if v.is_integer else pyo.Reals
        variables.append(pyo.Var(domain=domain, bounds=(finite(v.lower), finite(v.upper))))
        m.add_component(v.name, variables[-1])
    for row in model.rows:
        body = total(row.entries, variables)
        rule = body == row.lower if row.lower == row.upper else (finite(row.lower), body, finite(row.upper))
        m.add_component(row.name, pyo.Constraint(expr=rule))
    goal = total([v.cost for v in model.variables], variables) + model.constant
    m.goal = pyo.Objective(expr=goal, sense=pyo.maximize if model.is_max else pyo.minimize)
    m.write(str(file), io_options={"symbolic_solver_labels": True})


def by_pulp(model, file):
    """It leaves the constant out."""
    m = pulp.LpProblem("m", pulp.LpMaximize if model.is_max else pulp.LpMinimize)
    variables = [
        m.add_variable(v.name, finite(v.lower), finite(v.upper), "Integer" if v.is_integer else "Continuous")
        for v in model.variables
    ]
    m += total([v.cost for v in model.variables], variables)
    for row in model.rows:
        if math.isfinite(row.lower):
            m += total(row.entries, variables) >= row.lower, row.name
        if math.isfinite(row.upper):
            m += total(row.entries, variables) <= row.upper, row.name + "_up" * math.isfinite(row.lower)
    (m.writeLP if file.suffix == ".lp" else m.writeMPS)(str(file))
    return model._replace(constant=0)


def by_scip(model, file):
    scip = pytest.importorskip("pyscipopt")
    m = scip.Model()
    m.hideOutput()
    variables = [
        m.addVar(v.name, "B" if is_binary(v) else "I" if v.is_integer else "C", finite(v.lower), finite(v.upper))
        for v in model.variables
    ]
    goal = total([v.cost for v in model.variables], variables) + model.constant
    m.setObjective(goal, "maximize" if model.is_max else "minimize")
    for row in model.rows:
        m.addCons(scip.ExprCons(total(row.entries, variables), finite(row.lower), finite(row.upper)), row.name)
    m.writeProblem(str(file), verbose=False)


def by_highs(model, file):
    m = highspy.Highs()
    m.silent()
    for k, v in enumerate(model.variables):
        m.addCol(v.cost, v.lower, v.upper, 0, [], [])
        m.passColName(k, v.name)
        m.changeColIntegrality(k, highspy.HighsVarType(int(v.is_integer)))
    for i, row in enumerate(model.rows):
        used = [k for k, entry in enumerate(row.entries) if entry]
        m.addRow(row.lower, row.upper, len(used), used, [row.entries[k] for k in used])
        m.passRowName(i, row.name)
    m.changeObjectiveOffset(model.constant)
    m.changeObjectiveSense(highspy.ObjSense.kMaximize if model.is_max else highspy.ObjSense.kMinimize)
    m.writeModel(str(file))


def by_ortools(model, file):
    from ortools.linear_solver import pywraplp

    m = pywraplp.Solver.CreateSolver("SCIP")
    variables = [m.Var(v.lower, v.upper, v.is_integer, v.name) for v in model.variables]
    (m.Maximize if model.is_max else m.Minimize)(total([v.cost for v in model.variables], variables) + model.constant)
    for row in model.rows:
        constraint = m.RowConstraint(row.lower, row.upper, row.name)
        for entry, variable in zip(row.entries, variables):
            constraint.SetCoefficient(variable, entry)
    file.write_text(m.ExportModelAsLpFormat(False) if file.suffix == ".lp" else m.ExportModelAsMpsFormat(False, False))


WRITERS = (by_pyomo, by_pulp, by_scip, by_highs, by_ortools)


def described(model):
    """What makes it this problem, whatever the names and the order. No two variables may have the same cost."""
    costs = [v.cost for v in model.variables]
    halves = set()
    for row in model.rows:
        for sign, side in ((1, row.upper), (-1, row.lower)):
            terms = frozenset((cost, sign * entry) for cost, entry in zip(costs, row.entries) if entry)
            if terms and math.isfinite(side):
                halves.add((terms, sign * side))
    return model.is_max, model.constant, sorted(v[1:] for v in model.variables), halves


def as_read(read):
    """A column that a writer fixes at 1 becomes the constant again."""
    dense, constant, variables = read.matrix.toarray(), read.offset, {}
    for k, name in enumerate(read.columns):
        if name in ("ONE_VAR_CONSTANT", "Constant"):
            constant += read.cost[k]
        else:
            variables[k] = Variable(name, read.cost[k], *read.bounds[k], k in read.integers)
    rows = [Row(name, tuple(dense[i, list(variables)]), *read.sides[i]) for i, name in enumerate(read.rows)]
    return Model(read.sense == "max", constant, list(variables.values()), rows)
