import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

from lmpec_compare import InputError, Problem, solve
from tests.support import ENVIRONMENT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def solved(model, *more, **keywords):
    return solve(Problem.from_pyomo(model, *more, **keywords), "tuned-tree:highs")


def two_variables(condition):
    model = pyo.ConcreteModel("two words")
    model.a, model.b = pyo.Var(bounds=(-1, 2)), pyo.Var(bounds=(-1, 3))
    model.value = pyo.Objective(expr=model.a + model.b, sense=pyo.maximize)
    model.pair = Complementarity(expr=complements(*condition(model.a, model.b)))
    return model


@pytest.mark.parametrize(
    ("condition", "value"),
    [
        (lambda a, b: (a >= 0, b >= 0), 3),
        (lambda a, b: (a <= 1, 2 * b >= 1), 4),
        (lambda a, b: (a <= 0.5, b <= a), 1),
        (lambda a, b: (a + 1 >= b, pyo.inequality(0, 1 - a, float("inf"))), 3),
    ],
)
def test_inequalities_are_paired(condition, value):
    result = solved(two_variables(condition))
    assert result.objective == pytest.approx(value) == result["a"] + result["b"]


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("swap", [1, -1])
@pytest.mark.parametrize(
    ("lower", "upper", "root", "expected"),
    [(1, 4, 0, 1), (1, 4, 2.5, 2.5), (1, 4, 9, 4), (0, 4, -2, 0), (2, 2, 7, 2), (-float("inf"), 4, 9, 4)],
)
def test_the_box_form_projects_onto_the_box(lower, upper, root, expected, swap, sense):
    model = pyo.ConcreteModel()
    model.v = pyo.Var()
    model.value = pyo.Objective(expr=model.v, sense=sense)
    model.pair = Complementarity(expr=complements(*(pyo.inequality(lower, model.v, upper), model.v - root)[::swap]))
    assert solved(model).objective == pytest.approx(expected)


def test_an_equation_beside_a_free_expression_is_a_row():
    model = two_variables(lambda a, b: (a >= 0, b >= 0))
    model.equation = Complementarity(expr=complements(model.a, model.b == 1))
    assert solved(model).objective == 1


def test_parameters_fixed_variables_and_deactivated_parts_count_as_they_stand():
    model = pyo.ConcreteModel()
    model.size = pyo.Param(initialize=0.1, mutable=True)
    model.u, model.v, model.factor = pyo.Var([1, 2], bounds=(0, 2)), pyo.Var([1, 2], bounds=(0, 3)), pyo.Var()
    model.factor.fix(2)
    model.gain = pyo.Expression(expr=model.factor * pyo.quicksum(model.u.values()))
    model.value = pyo.Objective(expr=model.gain + pyo.quicksum(model.v.values()), sense=pyo.maximize)
    model.pair = Complementarity([1, 2], rule=lambda m, i: complements(m.u[i] >= 0, m.v[i] >= 0))
    model.cap = pyo.Constraint(expr=model.u[1] + model.size <= 0.3)
    model.view = pyo.Reference(model.cap)
    model.old = pyo.Block()
    model.old.curve = pyo.Constraint(expr=pyo.exp(model.u[1]) <= 1)
    model.old.deactivate()
    problem = Problem.from_pyomo(model)
    assert (problem.constraints.names, problem.constraints.upper.tolist()) == (("cap",), [0.2])
    assert solved(model).objective == pytest.approx(3 + 4)
    model.pair[2].deactivate()
    model.size = -1.7
    assert solved(model).objective == pytest.approx(4 + 7)


def market(hours=(1,)):
    model = pyo.ConcreteModel("producer")
    model.offer, model.price = pyo.Var(hours, bounds=(0, 8)), pyo.Var(hours)
    model.market = block = pyo.Block()
    block.own, block.rival = pyo.Var(hours, within=pyo.NonNegativeReals), pyo.Var(hours, range(3), bounds=(0, 4))
    block.cost = pyo.Objective(expr=sum(cost * block.rival[t, k] for t in hours for k, cost in enumerate((3, 7, 20))))
    block.balance = pyo.Constraint(hours, rule=lambda b, t: b.own[t] + sum(b.rival[t, :]) == 10)
    block.offered = pyo.Constraint(hours, rule=lambda b, t: b.own[t] <= model.offer[t])
    model.profit = pyo.Objective(expr=sum((model.price[t] - 1) * block.own[t] for t in hours), sense=pyo.maximize)
    return model


def test_a_followers_block_with_prices_and_products():
    model = market((1, 2))
    problem = Problem.from_pyomo(model, model.market, duals={model.price: model.market.balance})
    assert problem.duals == {"price[1]": "market.balance[1]", "price[2]": "market.balance[2]"}
    result = solve(problem, "tuned-tree:highs")
    assert (result.objective, result["offer[2]"], result.duals["market.balance[2]"]) == pytest.approx((76, 2, 20))


def test_everything_may_be_named_and_the_follower_hidden_from_solvers():
    model = market()
    block = model.market
    problem = Problem.from_pyomo(model, block, duals=[(model.price[1], block.balance[1])])
    block.deactivate()
    for own, duals in [
        (None, {"price": "market.balance"}),
        (["own", "market.rival"], {"price[1]": "balance[1]"}),
        ([block.own[1], block.rival], pyo.ComponentMap([(model.price[1], "market.balance[1]")])),
    ]:
        assert Problem.from_pyomo(model, "market", own, duals) == problem


def test_a_reference_does_not_give_the_leaders_variable_to_the_follower():
    model = market()
    model.market.offer = pyo.Reference(model.offer)
    assert "offer[1]" in Problem.from_pyomo(model, model.market, duals={"price": "balance"}).x_names


def test_a_follower_with_duals_cannot_have_integers():
    model, duals = market(), {"price": "balance"}
    model.offer[1].domain = pyo.Binary
    problem = Problem.from_pyomo(model, model.market, duals=duals)
    assert (problem.integers, problem.x_bounds[problem.integer_columns].tolist()) == (("offer[1]",), [[0, 1]])
    model.market.own[1].domain = pyo.NonNegativeIntegers
    with pytest.raises(InputError, match=r"market.own\[1\].*has no duals"):
        Problem.from_pyomo(model, model.market, duals=duals)
    relaxed = Problem.from_pyomo(model, model.market, duals=duals, relax_integers=True)
    assert (relaxed.integers, relaxed.relaxed_integers, relaxed.relaxed_follower_integers) == ((), 2, 1)


def test_an_indexed_block_is_several_followers_with_their_own_senses():
    """Each buys up to its worth less the price. The second minimises the negative of that gain."""
    model = pyo.ConcreteModel()
    model.price, model.rent = pyo.Var(bounds=(0, 3)), pyo.Var([1, -1])
    model.buyer = pyo.Block([1, -1, 0])
    for sign, block in model.buyer.items():
        block.amount = pyo.Var()
        gain = (10 - model.price) * block.amount - block.amount**2 / 2
        block.gain = pyo.Objective(expr=sign * gain, sense=pyo.maximize if sign > 0 else pyo.minimize)
        block.limit = pyo.Constraint(expr=block.amount <= 5)
    model.buyer[0].deactivate()
    model.value = pyo.Objective(expr=model.price, sense=pyo.maximize)
    result = solved(model, model.buyer, duals=[(model.rent[k], model.buyer[k].limit) for k in (1, -1)])
    assert result.values == pytest.approx(
        {"price": 3, "buyer[1].amount": 5, "buyer[-1].amount": 5, "rent[1]": 2, "rent[-1]": -2}
    )
    model.buyer[1].shared = pyo.Constraint(expr=model.buyer[1].amount + model.buyer[-1].amount <= 8)
    with pytest.raises(InputError, match=r"constraint buyer\[1\].shared: buyer\[1\] depends on buyer\[-1\].amount"):
        Problem.from_pyomo(model, model.buyer)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (lambda m: pyo.Constraint(expr=m.a * m.a <= 1), "constraint extra: it is nonlinear"),
        (lambda m: pyo.Constraint(expr=pyo.sin(m.a) <= m.b), "constraint extra: it is nonlinear in a"),
        (lambda m: pyo.Constraint(expr=pyo.inequality(m.a, m.b, 3)), "constraint extra: Pyomo cannot evaluate"),
        (lambda m: pyo.Objective(expr=m.a), r"several active objectives \(value, extra\)"),
        (lambda m: Complementarity(expr=complements(m.a**2 >= 0, m.b >= 0)), "complementarity extra: it is nonlinear"),
        (lambda m: Complementarity(expr=complements(m.a, m.b >= 0)), "extra: expected an inequality on each side"),
        (lambda m: Complementarity(expr=complements(m.a > 0, m.b >= 0)), "extra: a strict inequality"),
        (lambda m: Complementarity(expr=complements(m.a == 0, m.b >= 0)), "extra: an equation can complement only"),
        (lambda m: Disjunction(expr=[[m.a <= 0], [m.b <= 0]]), "extra: a component of type Disjunction"),
        (lambda m: pyo.SOSConstraint(var=pyo.Reference(m.a), sos=1), "extra: SOS sets are not read beside"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(part, message):
    model = two_variables(lambda a, b: (a >= 0, b >= 0))
    model.extra = part(model)
    with pytest.raises(InputError, match=message):
        Problem.from_pyomo(model)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.a.fix(None), "objective value: Pyomo cannot evaluate"),
        (lambda m: setattr(m.a, "domain", pyo.RangeSet(0, 4, 2)), "variable a: its domain"),
        (lambda m: m.value.set_value(m.a**3), "objective value: it is nonlinear"),
        (lambda m: pyo.TransformationFactory("mpec.standard_form").apply_to(m), "pair.c: a transformation"),
    ],
)
def test_a_model_in_an_unusable_state_is_refused(change, message):
    model = two_variables(lambda a, b: (a >= 0, b >= 0))
    change(model)
    with pytest.raises(InputError, match=message):
        Problem.from_pyomo(model)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: ("model.py",), "model: expected a Pyomo model"),
        (lambda m: (pyo.AbstractModel(),), "it is abstract"),
        (lambda m: (m, None, None, {}), "duals: this needs a follower"),
        (lambda m: (m, "markt"), "follower: 'markt' is no block"),
        (lambda m: (m, m), "a block of its own"),
        (lambda m: (m, m.market, ["own[", "rival"]), "follower_variables: 'own\\[' is no variable"),
        (lambda m: (m, m.market, None, {"price": "rival"}), "duals.price: expected .* the same indices"),
        (lambda m: (m, m.market, None, {"price": m.offer}), r"'offer\[1\]' is not one active constraint"),
        (lambda m: m.market.cost.deactivate() or (m, m.market), "market: a follower needs an active objective"),
        (lambda m: m.market.balance.deactivate() or (m, m.market, None, {"price": "balance"}), "not one active"),
        (lambda m: m.price.fix(3) or (m, m.market, None, {"price": "balance"}), "the variable is fixed"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        Problem.from_pyomo(*call(market()))


def test_without_pyomo_the_error_says_how_to_get_it():
    code = "import sys, lmpec_compare; sys.modules['pyomo'] = None; lmpec_compare.Problem.from_pyomo(None)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=ENVIRONMENT)
    assert "pip install pyomo" in done.stderr.splitlines()[-1]


def one_level():
    model = pyo.ConcreteModel()
    model.v = pyo.Var(["a", "b"], bounds=(0, 30))
    model.value = pyo.Objective(expr=model.v["a"] + 2 * model.v["b"], sense=pyo.maximize)
    return model


def test_a_big_m_model_says_which_limits_it_drops():
    model = one_level()
    model.on, model.M = pyo.Var(within=pyo.Binary), pyo.Param(initialize=10, mutable=True)
    model.a_off = pyo.Constraint(expr=model.v["a"] <= model.M * model.on)
    model.b_off = pyo.Constraint(expr=model.v["b"] <= model.M * (1 - model.on))
    with pytest.warns(UserWarning, match=r"M = 10\. These rows .* replace them: a_off, b_off\."):
        assert solve(Problem.from_pyomo(model, drop=["*"])).values == {"v[a]": 0, "v[b]": 30}
    assert solve(Problem.from_pyomo(model, keep=["?_off"])).values == {"v[a]": 0, "v[b]": 10, "on": 0}
    model.value.set_value(model.v["a"] * model.v["b"])
    with pytest.warns(UserWarning, match="These rows stay as real limits"):
        assert solved(model).objective == 0


def test_sos_sets_of_type_1_are_pairs():
    model = one_level()
    model.either = pyo.SOSConstraint(var=model.v, sos=1)
    assert solved(model).objective == 60
    model.v["a"].fix(1)
    with pytest.raises(InputError, match="SOS set either: one variable is fixed"):
        Problem.from_pyomo(model)
    model.either.deactivate()
    model.neighbours = pyo.SOSConstraint(var=model.v, sos=2)
    with pytest.raises(InputError, match="SOS set neighbours: an SOS set of type 2"):
        Problem.from_pyomo(model)


def test_where_a_variable_is_declared_says_whose_it_is():
    model = pyo.ConcreteModel()
    model.outside, model.inner = pyo.Var(bounds=(0, 1)), pyo.Block()
    model.inner.cost = pyo.Objective(expr=model.outside)
    with pytest.raises(InputError, match=r"inner: it declares no variable.*follower_variables"):
        Problem.from_pyomo(model, model.inner)
    assert Problem.from_pyomo(model, model.inner, model.outside).y_names == ("outside",)
    model.inner.old = pyo.Block()
    model.inner.old.v = pyo.Var()
    model.inner.old.deactivate()
    model.inner.row = pyo.Constraint(expr=model.inner.old.v <= model.outside)
    with pytest.warns(UserWarning, match="objective inner.cost: outside is not read as this follower's"):
        assert Problem.from_pyomo(model, model.inner).y_names == ("inner.old.v",)


@pytest.mark.parametrize(
    ("row", "dual"),
    [
        (lambda supply, demand: supply - demand >= 0, 3),
        (lambda supply, demand: supply == demand, 3),
        (lambda supply, demand: demand == supply, -3),
        (lambda supply, demand: demand <= supply, -3),
        (lambda supply, demand: supply >= demand, -3),
    ],
)
def test_a_dual_has_the_sign_that_the_manual_gives_it(row, dual):
    model = pyo.ConcreteModel()
    model.demand, model.price, model.inner = pyo.Var(bounds=(1, 2)), pyo.Var(), pyo.Block()
    model.inner.v = pyo.Var([1, 2], bounds=(0, None))
    model.inner.cost = pyo.Objective(expr=3 * model.inner.v[1] + 4 * model.inner.v[2])
    model.inner.row = pyo.Constraint(expr=row(model.inner.v[1] + model.inner.v[2], model.demand))
    assert solved(model, model.inner, duals={"price": "row"})["price"] == pytest.approx(dual)
