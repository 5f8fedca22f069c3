"""Objectives as variables, bounds as rows, a leader's own pairs and slices, as people write them."""

import pulp
import pytest

from lmpec_compare import InputError, Problem, certify, solve
from tests.support import close

pyo = pytest.importorskip("pyomo.environ")
examples = pytest.importorskip("tests.modelling.pyomo_examples")
mpec = pytest.importorskip("pyomo.mpec")


def solved(model, follower, **more):
    """The proved value, with a point loaded that meets every row of the model as it was written."""
    problem = Problem.from_pyomo(model, follower, **more)
    solve(problem).load_into(model)
    for row in model.component_data_objects(pyo.Constraint, active=True):
        assert min(row.lslack(), row.uslack()) >= -1e-7, row.name
    value = certify(problem, gap=0).objective
    assert pyo.value(model.goal) == close(value)
    return value


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("bound_in_a_row", -9),
        ("objective_variables", 18),
        ("pair_beside_a_follower", 25),
        ("spoilt_items", 9),
        ("price_and_choice", 4),
    ],
)
def test_each_model_is_taken_as_it_is(name, value):
    assert solved(*getattr(examples, name)()) == value


def test_an_objective_may_be_defined_in_steps_or_by_an_inequality():
    m, f = examples.objective_variables()
    m.revenue, m.cost, f.bill = pyo.Var(), pyo.Var(), pyo.Var()
    m.rows[1].set_value(m.profit == m.revenue - m.cost)
    m.rows.add(2 * m.revenue == 2 * m.price * f.use)
    m.rows.add(m.cost == 2 * f.use)
    f.rows[1].set_value(f.surplus <= 14 * f.use - f.use**2 - f.bill)
    f.rows.add(f.bill == m.price * f.use)
    assert solved(m, f) == 18
    assert (f.surplus.value, f.bill.value, m.revenue.value) == (close(9), close(24), close(24))


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(lambda m, f: f.surplus.setlb(0), id="a bound makes it a real constraint"),
        pytest.param(lambda m, f: f.rows[1].set_value(f.surplus >= m.price * f.use), id="nothing presses it"),
        pytest.param(lambda m, f: f.rows[1].set_value(3 * f.surplus == f.use - f.use**2), id="a third is no float"),
    ],
)
def test_a_row_that_does_more_than_define_is_refused(change):
    m, f = examples.objective_variables()
    change(m, f)
    with pytest.raises(InputError, match=r"f\.rows\[1\]: it is nonlinear"):
        Problem.from_pyomo(m, f)


def test_a_dual_keeps_its_row_when_a_definition_before_it_goes():
    m, f = examples.objective_variables()
    m.worth = pyo.Var()
    f.rows.add(f.use <= 2)
    m.price.setub(6)
    assert solved(m, f, duals=[(m.worth, f.rows[2])]) == 8
    assert m.worth.value == close(4)


def test_rows_may_give_the_bounds_of_what_a_binary_multiplies():
    m = pyo.ConcreteModel()
    m.upgrade, m.fee, m.f = pyo.Var(within=pyo.Binary), pyo.Var(), pyo.Block()
    m.f.output = pyo.Var(within=pyo.NonNegativeReals)
    m.f.most = pyo.Constraint(expr=2 * m.f.output <= 20)
    m.f.fuel = pyo.Constraint(expr=(4 - 2 * m.upgrade) * m.f.output <= 12)
    m.f.goal = pyo.Objective(expr=m.f.output, sense=pyo.maximize)
    m.range, m.rebate = pyo.Constraint(expr=(0, m.fee, 9)), pyo.Constraint(expr=m.upgrade * m.fee <= 8.5)
    m.goal = pyo.Objective(expr=2 * m.f.output - 5 * m.upgrade + m.fee, sense=pyo.maximize)
    assert solved(m, m.f) == 15.5


def test_a_leader_may_have_an_sos_set_but_a_follower_no_pair():
    m, f = examples.pair_beside_a_follower()
    m.spare = pyo.Var(range(2), bounds=(0, 3))
    m.one = pyo.SOSConstraint(var=m.spare, sos=1)
    m.goal.set_value(m.goal.expr - m.spare[0] - 2 * m.spare[1])
    assert solved(m, f) == 19
    f.own = mpec.Complementarity(expr=mpec.complements(f.supply >= 0, m.order >= 0))
    with pytest.raises(InputError, match=r"f\.own: a follower cannot have complementarity"):
        Problem.from_pyomo(m, f)


def test_pulp_takes_pairs_beside_a_follower():
    leader, follower = pulp.LpProblem("leader", pulp.LpMaximize), pulp.LpProblem("follower")
    a, b, y = leader.add_variable("a", 0, 4), leader.add_variable("b", 0, 3), leader.add_variable("y", 0)
    leader += y + 2 * b
    follower += (own := follower.add_variable("y", 0))
    follower += own >= follower.add_variable("a", 0, 4)
    assert certify(Problem.from_pulp(leader, follower, ["y"], pairs=[(a, b)])).objective == 6


def test_slices_name_followers_and_duals():
    m = pyo.ConcreteModel()
    m.price, m.offer = pyo.Var([1, 2]), pyo.Var([1, 2], bounds=(0, 9))

    def market(b, t):
        b.own, b.gas = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, 20))
        b.offered, b.balance = pyo.Constraint(expr=b.own <= m.offer[t]), pyo.Constraint(expr=b.own + b.gas == 4 * t)
        b.cost = pyo.Objective(expr=b.own + 10 * t * b.gas)

    m.market = pyo.Block([1, 2], rule=market)
    m.goal = pyo.Objective(expr=sum(m.price[t] * m.market[t].own for t in (1, 2)), sense=pyo.maximize)
    assert solved(m, m.market, duals={m.price: m.market[:].balance}) == 200
    assert solved(m, m.market[:], duals=[(m.price[:], m.market[:].balance)]) == 200
