"""Pyomo models with products in their rows, or with rivals. Each docstring starts with the optimum."""

import pyomo.environ as pyo


def upgrade():
    """7. A leader's binary times a follower's variable, in the follower's row."""
    m = pyo.ConcreteModel()
    m.upgrade, m.f = pyo.Var(within=pyo.Binary), pyo.Block()
    m.f.output = pyo.Var(bounds=(0, 10))
    m.f.fuel = pyo.Constraint(expr=(4 - 2 * m.upgrade) * m.f.output <= 12)
    m.f.goal = pyo.Objective(expr=m.f.output, sense=pyo.maximize)
    m.goal = pyo.Objective(expr=2 * m.f.output - 5 * m.upgrade, sense=pyo.maximize)
    return m, {"follower": m.f}


def _toll_road():
    m = pyo.ConcreteModel()
    m.toll, m.f = pyo.Var(bounds=(0, 20)), pyo.Block()
    m.f.paid, m.f.free = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.f.trip = pyo.Constraint(expr=m.f.paid + m.f.free == 10)
    m.f.goal = pyo.Objective(expr=(2 + m.toll) * m.f.paid + 9 * m.f.free)
    return m


def cost_recovery():
    """3. The follower's whole payment is in a row of the leader's."""
    m = _toll_road()
    m.recover = pyo.Constraint(expr=m.toll * m.f.paid >= 30)
    m.goal = pyo.Objective(expr=m.toll)
    return m, {"follower": m.f}


def defined_revenue():
    """70."""
    m = _toll_road()
    m.revenue = pyo.Var()
    m.define = pyo.Constraint(expr=m.revenue == m.toll * m.f.paid)
    m.goal = pyo.Objective(expr=m.revenue, sense=pyo.maximize)
    return m, {"follower": m.f}


def pair_as_product():
    """9."""
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 3))
    m.either = pyo.Constraint(expr=m.a * m.b == 0)
    m.goal = pyo.Objective(expr=2 * m.a + 3 * m.b, sense=pyo.maximize)
    return m, {}


def rivals():
    """6. Two Cournot firms each make (18 - tax) / 3, and together may make 8."""
    m = pyo.ConcreteModel()
    m.tax, m.firm = pyo.Var(bounds=(0, 18)), pyo.Block([0, 1])
    for firm in m.firm.values():
        firm.output = pyo.Var(bounds=(0, None))
    total = m.firm[0].output + m.firm[1].output
    for firm in m.firm.values():
        firm.goal = pyo.Objective(expr=(18 - m.tax - total) * firm.output, sense=pyo.maximize)
    m.cap = pyo.Constraint(expr=total <= 8)
    m.goal = pyo.Objective(expr=m.tax)
    return m, {"follower": m.firm}
