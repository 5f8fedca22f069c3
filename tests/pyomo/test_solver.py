"""Products in rows and rivals as people write them, and Pyomo's own way to solve and to load values."""

import pulp
import pytest

from lmpec_compare import InputError, Problem, Result, Status, certify, load, save, solve
from tests.support import close

pyo = pytest.importorskip("pyomo.environ")
pytest.importorskip("lmpec_compare.pyomo")
models = pytest.importorskip("tests.modelling.pyomo_products")
ENDING = pyo.TerminationCondition


@pytest.mark.parametrize("name", ["upgrade", "cost_recovery", "defined_revenue", "pair_as_product", "rivals"])
def test_each_model_is_solved_proved_and_saved(name, tmp_path):
    build = getattr(models, name)
    value, (model, more) = int(build.__doc__.partition(".")[0]), build()
    save(problem := Problem.from_pyomo(model, **more), tmp_path / "p.json")
    assert certify(load(tmp_path / "p.json"), gap=0).objective == value
    solve(problem).load_into(model)
    assert pyo.value(model.goal) == close(value)
    for row in model.component_data_objects(pyo.Constraint):
        assert min(row.lslack(), row.uslack()) >= -1e-9


def test_rivals_of_either_sense_keep_the_names_and_signs_of_their_duals():
    """The second firm is held at 2, so the first makes 5 and the second would gain 3 for each unit more."""
    model, more = models.rivals()
    second = model.firm[1]
    second.goal.set_value(-second.goal.expr)
    second.goal.sense = pyo.minimize
    second.limit = pyo.Constraint(expr=second.output <= 2)
    model.worth = pyo.Var()
    model.tax.setlb(6)
    result = solve(Problem.from_pyomo(model, duals=[(model.worth, second.limit)], **more))
    assert [result["firm[0].output"], result["worth"], result.duals["firm[1].limit"]] == [
        close(5),
        close(-3),
        close(-3),
    ]


def test_rivals_need_not_have_a_potential():
    """One wants to match the other, who wants to be at 6 less the first. No single objective has these gradients."""
    model = pyo.ConcreteModel()
    model.f = pyo.Block([0, 1])
    for block in model.f.values():
        block.v = pyo.Var()
    a, b = model.f[0].v, model.f[1].v
    model.f[0].goal, model.f[1].goal = pyo.Objective(expr=(a - b) ** 2), pyo.Objective(expr=(a + b - 6) ** 2)
    assert solve(Problem.from_pyomo(model, model.f)).y == pytest.approx([3, 3])


def test_a_rival_must_be_convex_in_its_own_variables_and_have_its_own_rows():
    model, more = models.rivals()
    model.firm[0].shared = pyo.Constraint(expr=model.firm[0].output + model.firm[1].output <= 9)
    with pytest.raises(InputError, match=r"constraint firm\[0\].shared: .* only in their objectives, since"):
        Problem.from_pyomo(model, **more)
    model.firm[0].shared.deactivate()
    model.firm[1].goal.sense = pyo.minimize
    with pytest.raises(InputError, match=r"firm\[1\].goal: the follower is nonconvex"):
        Problem.from_pyomo(model, **more)


def test_rivals_in_pulp_list_their_products_apart():
    state = pulp.LpProblem("state", pulp.LpMinimize)
    tax = state.add_variable("tax", 0, 18)
    outputs = [state.add_variable(f"output{k}", 0) for k in range(2)]
    state += tax
    state += pulp.lpSum(outputs) <= 8, "cap"
    firms = [pulp.LpProblem(f"firm{k}", pulp.LpMaximize) for k in range(2)]
    revenue = [[(18 - tax - pulp.lpSum(outputs), output)] for output in outputs]
    problem = Problem.from_pulp(state, firms, outputs, follower_products=revenue)
    solve(problem).load_into(state)
    assert (certify(problem, gap=0).objective, pulp.value(state.objective)) == (6, close(6))
    with pytest.raises(InputError, match="give one list of products for each follower"):
        Problem.from_pulp(state, firms, outputs, follower_products=revenue[0] + revenue[1])


@pytest.mark.parametrize("prove", [True, False])
def test_the_solver_loads_the_values_and_gives_both_bounds(prove, capsys):
    model, more = models.defined_revenue()
    with pyo.SolverFactory("lmpec") as solver:
        results = solver.solve(model, prove=prove, tee=True, timelimit=60, **more)
    pyo.assert_optimal_termination(results)
    assert [model.toll.value, model.revenue.value, model.f.paid.value] == [close(7), close(70), close(10)]
    assert (results.problem.lower_bound, results.problem.upper_bound) == (close(70), close(70))
    assert (bool(solver.proof), "proved" in capsys.readouterr().out) == (prove, prove)


def test_the_values_can_be_loaded_later():
    model, more = models.upgrade()
    results = pyo.SolverFactory("lmpec").solve(model, load_solutions=False, **more)
    assert model.upgrade.value is None
    model.solutions.load_from(results)
    assert (model.upgrade.value, model.f.output.value) == (1, 6)


@pytest.mark.parametrize(
    ("change", "more", "ending"),
    [
        (lambda m: m.toll.setub(2), {}, ENDING.infeasible),
        (lambda m: (setattr(m, "z", pyo.Var()), m.goal.set_value(m.z)), {}, ENDING.unbounded),
        (lambda m: None, {"timelimit": 1e-9}, ENDING.maxTimeLimit),
        (lambda m: None, {"timelimit": 1e-9, "prove": False}, ENDING.maxTimeLimit),
    ],
)
def test_other_endings_are_pyomos_own_and_load_nothing(change, more, ending):
    model, arguments = models.cost_recovery()
    change(model)
    results = pyo.SolverFactory("lmpec").solve(model, **arguments, **more)
    assert (results.solver.termination_condition, model.toll.value) == (ending, None)
    assert not pyo.check_optimal_termination(results)


def test_the_switches_of_a_big_m_model_get_values_too():
    model = pyo.ConcreteModel()
    model.a, model.b, model.on = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 3)), pyo.Var(within=pyo.Binary)
    model.a_off = pyo.Constraint(expr=model.a <= 9 * model.on)
    model.b_off = pyo.Constraint(expr=model.b <= 9 * (1 - model.on))
    for weight, on in ((1, 1), (2, 0)):
        model.goal = pyo.Objective(expr=model.a + weight * model.b, sense=pyo.maximize)
        pyo.SolverFactory("lmpec").solve(model)
        assert model.on.value == on
        del model.goal


def test_what_cannot_be_loaded_is_refused():
    model, more = models.upgrade()
    with pytest.raises(InputError, match="no values to load; its status is infeasible"):
        Result(Status.INFEASIBLE).load_into(model)
    with pytest.raises(InputError, match="none of the result's variables"):
        Result(Status.OPTIMAL, values={"other": 1}).load_into(model)
    with pytest.raises(InputError, match="expected a Pyomo model or a PuLP"):
        Result(Status.OPTIMAL, values={"other": 1}).load_into("model")
    with pytest.raises(InputError, match=r"folower: .* no such keyword"):
        pyo.SolverFactory("lmpec").solve(model, folower=more["follower"])


def duopoly():
    model = pyo.ConcreteModel()
    model.tax = pyo.Var(bounds=(0, 5))
    model.f = pyo.Block([0, 1])
    for firm in model.f.values():
        firm.q = pyo.Var(bounds=(0, None))
    for firm, tax in zip(model.f.values(), (model.tax, 0)):
        firm.goal = pyo.Objective(expr=(12 - model.f[0].q - model.f[1].q - tax) * firm.q, sense=pyo.maximize)
    return model, model.f[0].q, model.f[1].q


def test_a_leaders_row_is_made_linear_by_the_equilibrium_of_rivals():
    """The first firm's own condition makes the left side 12 times its output."""
    model, first, second = duopoly()
    model.goal = pyo.Objective(expr=model.tax)
    model.cap = pyo.Constraint(expr=model.tax * first + 2 * first**2 + first * second <= 24)
    assert certify(Problem.from_pyomo(model, model.f), gap=0).objective == 3
    model.cap.set_value(model.tax * first + 2 * first**2 <= 24)
    with pytest.raises(InputError, match="constraint cap: it is nonlinear"):
        Problem.from_pyomo(model, model.f)


def test_a_defined_variable_has_its_value_where_a_rivals_row_has_a_product():
    model, first, _ = duopoly()
    first.setub(10)
    model.on, model.revenue = pyo.Var(within=pyo.Binary), pyo.Var()
    model.f[0].cap = pyo.Constraint(expr=model.on * first <= 1)
    model.define = pyo.Constraint(expr=model.revenue == model.tax * first)
    model.goal = pyo.Objective(expr=model.revenue, sense=pyo.maximize)
    solve(Problem.from_pyomo(model, model.f)).load_into(model)
    assert model.revenue.value == close(6)
