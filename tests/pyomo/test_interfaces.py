"""What people do with any Pyomo solver, through both of Pyomo's factories."""

import pytest

from lmpec_compare import InputError
from tests.support import close

pyo = pytest.importorskip("pyomo.environ")
pytest.importorskip("lmpec_compare.pyomo")
examples = pytest.importorskip("tests.modelling.pyomo_examples")


def market():
    """Coal is dearer than the leader's offer and sets the price, and cheap wind is at its bound."""
    m = pyo.ConcreteModel()
    m.offer, m.f = pyo.Var(bounds=(0, 3)), pyo.Block()
    f = m.f
    f.own, f.coal, f.wind = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, 20)), pyo.Var(bounds=(0, 2))
    f.offered, f.balance = pyo.Constraint(expr=f.own - m.offer <= 0), pyo.Constraint(expr=f.own + f.coal + f.wind == 9)
    f.cost = pyo.Objective(expr=2 * f.own + 10 * f.coal + f.wind)
    m.goal = pyo.Objective(expr=f.own, sense=pyo.maximize)
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def assert_is_loaded(m):
    assert (m.offer.value, m.f.coal.value) == (close(3), close(4))
    assert (m.dual[m.f.balance], m.dual[m.f.offered], m.rc[m.f.wind]) == (close(10), close(-8), close(-9))


@pytest.mark.parametrize("prove", [True, False])
@pytest.mark.parametrize("is_hidden", [False, True])
def test_suffixes_get_the_followers_duals_at_once_or_later(prove, is_hidden):
    for is_at_once in (True, False):
        m = market()
        if is_hidden:
            m.f.deactivate()
            m.f.cost.activate(), m.f.offered.activate(), m.f.balance.activate()
        results = pyo.SolverFactory("lmpec").solve(m, follower=m.f, prove=prove, load_solutions=is_at_once)
        if not is_at_once:
            assert (m.offer.value, len(m.dual)) == (None, 0)
            m.solutions.load_from(results)
        assert_is_loaded(m)


def test_a_solution_can_be_stored_and_does_not_outlive_a_solve_without_one():
    m, solver = market(), pyo.SolverFactory("lmpec", solver_io="python")
    results = solver.solve(m, follower=m.f, warmstart=False, solver_io="lp")
    m.solutions.store_to(results)
    assert results.solution(0).variable["offer"] == {"Value": 3}
    assert results.solution(0).constraint["f.balance"] == {"Dual": 10}
    m.never = pyo.Constraint(expr=m.f.own >= 5)
    solver.solve(m, follower=m.f)
    assert (len(m.solutions), len(m.dual)) == (0, 0)


@pytest.mark.parametrize(
    "limit",
    [
        lambda solver: setattr(solver.options, "time_limit", 0),
        lambda solver: solver.options.__setitem__("time_limit", 0),
        lambda solver: solver.set_options("time_limit=0 gap=1e-4 presolve=False"),
        lambda solver: solver.set_options({"time_limit": 0}),
        lambda solver: {"options_string": "time_limit=0"},
    ],
)
def test_each_way_to_set_an_option(limit):
    m, solver = market(), pyo.SolverFactory("lmpec")
    results = solver.solve(m, follower=m.f, **(limit(solver) or {}))
    assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit


def test_options_that_cannot_be_meant_are_refused():
    m, solver = market(), pyo.SolverFactory("lmpec")
    with pytest.raises(InputError, match=r"expected NAME=NUMBER.*found 'quickly'"):
        solver.set_options("quickly")
    solver.options.timelimit = 5
    with pytest.raises(InputError, match="time_limit"):
        solver.solve(m, follower=m.f)


def test_a_log_file_is_added_to(tmp_path, capsys):
    m, file = market(), tmp_path / "solve.log"
    file.write_text("earlier\n")
    pyo.SolverFactory("lmpec").solve(m, follower=m.f, logfile=file, tee=True)
    assert file.read_text() == "earlier\n" + capsys.readouterr().out
    assert "proved optimal" in file.read_text()


@pytest.fixture
def newer():
    pytest.importorskip("pyomo.version", minversion="6.11")
    from pyomo.contrib.solver.common.factory import SolverFactory

    return SolverFactory("lmpec")


def test_the_newer_interface_solves_and_loads(newer):
    m = market()
    results = newer.solve(m, follower=m.f, time_limit=60, rel_gap=0, load_solutions=False)
    assert (results.termination_condition.name, results.solution_status.name) == (
        "convergenceCriteriaSatisfied",
        "optimal",
    )
    assert (results.incumbent_objective, results.objective_bound, m.offer.value) == (3, 3, None)
    assert results.solution_loader.get_duals([m.f.balance])[m.f.balance] == close(10)
    assert results.extra_info.proof.proved
    results.solution_loader.load_solution()
    assert_is_loaded(m)
    battery, _ = examples.battery()
    newer.solve(battery)
    assert (pyo.value(battery.goal), battery.mode.value) == (15, 1)


def test_the_newer_interface_raises_or_reports_where_there_is_no_optimum(newer):
    from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError

    m, quietly = market(), {"raise_exception_on_nonoptimal_result": False}
    newer.config.solver_options["time_limit"] = 0
    assert newer.solve(m, follower=m.f, load_solutions=False, **quietly).termination_condition.name == "maxTimeLimit"
    del newer.config.solver_options["time_limit"]
    m.never = pyo.Constraint(expr=m.f.own >= 5)
    with pytest.raises(NoOptimalSolutionError):
        newer.solve(m, follower=m.f)
    with pytest.raises(NoSolutionError):
        newer.solve(m, follower=m.f, **quietly)
    assert (
        newer.solve(m, follower=m.f, load_solutions=False, **quietly).termination_condition.name == "provenInfeasible"
    )


@pytest.mark.parametrize("prove", [True, False])
def test_a_warm_start_takes_the_values_that_the_model_has(prove):
    m, solver = market(), pyo.SolverFactory("lmpec")
    m.offer.value = 3
    solver.solve(m, follower=m.f, warmstart=True, prove=prove, timelimit=0)
    assert (solver.warm_start_capable(), solver.result["offer"]) == (True, 3)
    m.offer.set_value(-1000, skip_validation=True)
    assert "the start was ignored" in solver.solve(m, follower=m.f, warmstart=True, prove=prove).solver.message
