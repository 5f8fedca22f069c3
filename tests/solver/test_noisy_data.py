"""Numbers that another solver computed are read as they were meant, and typed ones as they stand."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmpec_compare.pyomo  # noqa: F401
from lmpec_compare import (
    InputError,
    Options,
    Problem,
    Result,
    RoundingWarning,
    certify,
    check_certificate,
    solve,
    verify,
)
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.generators.small_problems import seeded
from lmpec_compare.model.digits import is_rounded
from lmpec_compare.referee.proof.noisy_data import certify_as_meant
from lmpec_compare.reformulate.noise import as_meant
from tests.helpers.awkward import computed, degenerate, penalty
from tests.helpers.noisy import with_noise
from tests.helpers.small_games import draw_game, draw_large_integer_follower
from tests.helpers.soundness import false_answer, outcomes_with_noise
from tests.modelling.pyomo_examples import worst_demand
from tests.support import close, judge

pytestmark = pytest.mark.filterwarnings("ignore::lmpec_compare.RoundingWarning")
CAPACITIES = [
    ((119.99999999999997, 120), 880),
    ((-1.1368683772161603e-13, 240), 1360),
    ((-1e-13, 240), 1360),
    ((119.99999999, 120), 610),  # typed, so the worst demand is out of reach
]


@pytest.mark.parametrize("prove", [True, False])
@pytest.mark.parametrize(("capacity", "worst"), CAPACITIES)
def test_the_pyomo_solver_loads_the_answer_that_was_meant(capacity, worst, prove):
    model, follower = worst_demand(capacity)
    results = pyo.SolverFactory("lmpec").solve(model, follower=follower, prove=prove)
    assert pyo.check_optimal_termination(results)
    assert pyo.value(model.goal) == close(worst)
    assert ("moved in the last digits" in results.solver.message) == (worst != 610)


def test_its_proof_is_of_the_data_that_it_names():
    solver, (model, follower) = pyo.SolverFactory("lmpec"), worst_demand()
    solver.solve(model, follower=follower)
    assert "119.99999999999997 to 120 in f.rows[1]" in solver.proof.message
    assert check_certificate(solver.problem, solver.proof.certificate).objective == 880
    assert not check_certificate(Problem.from_pyomo(*worst_demand()), solver.proof.certificate)


def test_sides_with_no_short_form_move_as_little_as_the_point_needs():
    third = 100 / 3
    model, follower = worst_demand((third - 1e-13, 240 - third))
    results = pyo.SolverFactory("lmpec").solve(model, follower=follower)
    assert pyo.check_optimal_termination(results)
    assert "moved in the last digits" in results.solver.message
    assert pyo.value(model.goal) == close(1360 - 4 * third)


@pytest.mark.parametrize(("capacity", "meant"), CAPACITIES[:3])
def test_certify_proves_the_numbers_as_given_and_gives_the_other_answer_too(capacity, meant):
    proof = certify(Problem.from_pyomo(*worst_demand(capacity)), gap=0)
    assert (proof.proved, proof.fragile, proof.as_meant.objective) == (True, True, close(meant))
    assert proof.objective is None or proof.objective == close(610)
    assert str(meant) in proof.message


def test_a_bound_that_noise_has_crossed_is_mended_and_a_typed_one_is_refused():
    def problem(upper):
        return Problem.from_complementarity([-1], [1], N=[[-1]], M=[[1]], bounds={"x": [[0, upper]]})

    with pytest.warns(RoundingWarning):
        assert solve(problem(-1.1368683772161603e-13)).objective == 0
    with pytest.raises(InputError, match=r"bounds\.x"):
        problem(-1e-6)


@pytest.mark.parametrize(("entry", "is_noise"), [(1.0, True), (1e-3, True), (1e-5, True), (1e-8, False)])
def test_a_tiny_side_is_noise_unless_its_whole_row_is_tiny(entry, is_noise):
    rows = {"y": [[entry]], "lower": [4.553890851693887e-12]}
    problem = Problem.from_follower([], [1], follower={"objective": [1], "bounds": [[0, 1]]}, constraints=rows)
    assert solve(problem).status == ("optimal" if is_noise else "infeasible")
    assert bool(as_meant(problem)) == is_noise


@pytest.mark.parametrize(("rest_of_the_row", "is_noise"), [(1e9, True), (1.0, False)])
def test_a_tiny_bound_is_noise_unless_its_variable_is_in_tiny_units(rest_of_the_row, is_noise):
    bounds = {"x": [[0, 2]], "y": [[None, -3.027877503820957e-12]]}
    problem = Problem.from_complementarity([1], [1], N=[[-rest_of_the_row]], M=[[1e9]], q=[1e9], bounds=bounds)
    assert solve(problem).status == ("optimal" if is_noise else "infeasible")


@pytest.mark.parametrize(
    ("cost", "rows", "most", "optimum"),
    [
        (-1e12, {"x": [[-1e12]], "y": [[1e12]], "lower": [0]}, 1e-11 / 3, -10 / 3),
        (1e7, {"y": [[1e-6]], "lower": [5e-13]}, 1, 5),
        (1, {"x": [[-1e-5]], "y": [[2e-12]], "lower": [2e-11 / 3]}, 1, 10 / 3),
    ],
    ids=["variables in tiny units", "a typed side", "one tiny entry"],
)
def test_tiny_numbers_that_matter_are_no_noise(cost, rows, most, optimum):
    problem = Problem.from_follower(
        [0], [cost], follower={"objective": [abs(cost)], "constraints": rows}, bounds={"x": [[0, most]]}
    )
    assert solve(problem).objective == close(optimum)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [degenerate, penalty, draw_game, draw_large_integer_follower])
@given(data=st.data())
def test_after_noise_the_default_answer_is_that_of_the_clean_problem(kind, data):
    def draw(options):
        return data.draw(st.sampled_from(options))

    for outcome, detail in outcomes_with_noise(kind(draw), draw):
        assert not outcome.startswith(("false", "no answer")), detail


@pytest.mark.parametrize("family", ["market", "tolls", "interdiction", "bilevel"])
def test_noise_changes_no_answer_beyond_the_sizes_that_are_solved_exactly(family):
    clean = generate(family, Size(8, 14, 24, 6), 0)
    noisy = with_noise(clean, seeded(family))
    assert as_meant(noisy)
    result = solve(noisy)
    assert "exact" not in result.stats
    assert (result.status, result.objective) == ("optimal", close(solve(clean).objective))
    assert verify(noisy, result).ok


@pytest.mark.parametrize("seed", range(40))
def test_a_proof_of_moved_data_has_the_answer_of_solve(seed):
    problem = computed(seeded(("computed", seed)))
    nearest, proof = certify_as_meant(problem, Options())
    if proof:
        assert not false_answer(solve(problem), proof)
        assert check_certificate(nearest, proof.certificate)
    else:
        assert "no data near the given" in proof.message


@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(1, 17))
def test_a_number_looks_computed_if_it_has_twelve_digits_and_is_no_typed_integer(number, digits):
    numbers = [number, float(f"{number % 1e6:.{digits}g}"), float(f"{number % 1e-9:.{digits}g}")]
    typed = [float(f"{each:.11g}") == each or (each.is_integer() and abs(each) <= 1e15) for each in numbers]
    assert (~is_rounded(np.array(numbers))).tolist() == typed


def test_noise_that_tips_an_integer_followers_tie_is_not_held_against_the_answer():
    """The follower covers 1 with a whole unit or with a continuous amount, at the same cost."""
    rows = {"y": [[1, 1]], "lower": [0.9999999999970001]}
    follower = {"objective": [2, 2], "bounds": [[0, 1], [0, 1]], "constraints": rows}
    problem = Problem.from_follower([], [-1, 0], follower=follower, integers=["y1"])
    result = solve(problem)
    assert result.objective == -1
    assert verify(problem, result).feasible is not False


def test_the_answer_that_was_meant_is_not_refuted_by_one_that_keeps_some_of_the_noise():
    """As given it is infeasible. With the noise of the leader's row alone removed, y stops at 1."""
    follower = {"objective": [-1], "bounds": [[0, None]], "constraints": {"y": [[0.01]], "upper": [0.01999999999995]}}
    row = {"x": [[0.2]], "lower": [0.20000000000812384], "upper": [0.20000000000812384]}
    problem = Problem.from_follower([0], [1], follower=follower, constraints=row, integers=["x1", "y1"])
    meant, partly = solve(problem), Result("optimal", x=[1], y=[1])
    judgement = judge(problem, meant, partly, proof=certify(problem))[0]
    assert (meant.objective, judgement.verdict, judgement.is_right) == (2, "consistent", True)


def test_the_answer_that_was_meant_is_right_beside_one_that_mends_other_rows():
    follower = {"objective": [-1], "bounds": [[0, 5]], "constraints": {"y": [[0.01]], "upper": [0.01999999999995]}}
    rows = {"x": [[0.2, 0], [0, 0.2], [0, 1], [1, 1]], "y": [[0], [0], [1], [0]]}
    rows["upper"] = [0.19999999999187616, 0.19999999999187616, 2, 1]
    parts = {"constraints": rows, "bounds": {"x": [[0, 1], [0, 1]]}, "integers": ["x1", "x2", "y1"]}
    problem = Problem.from_follower([-1, -2], [0], follower=follower, **parts)
    judgement = judge(problem, solve(problem), Result("optimal", x=[0, 1], y=[1]), proof=certify(problem))[0]
    assert (judgement.verdict, judgement.is_right, judgement.gap) == ("consistent", True, 0)
