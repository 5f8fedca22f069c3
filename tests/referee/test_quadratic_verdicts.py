"""The referee and the audit where the objective is quadratic."""

from dataclasses import replace

import numpy as np
import pytest

from lmpec_compare import Problem, Status, Verdict, audit, certify, load, save, solve, verify
from tests.solver.test_quadratic import SAME, TARIFF, idle, stackelberg
from tests.support import ROOT, cli_json, close, judge

OWN_MODEL = ROOT / "tests" / "data" / "audits" / "price-times-quantity.lp"
# y is x or 0, whichever is more, and its multiplier is y - x. The leader wants x at 5 or -5.
TWO_OPTIMA = {"N": [[-1]], "M": [[1]], "q": [0], "bounds": {"x": [[-5, 5]]}}


def test_a_local_optimum_is_wrong_and_the_better_point_is_shown():
    problem = idle([0], [["x1", "x1", -1]], [[-1, 2]])
    outcome = verify(problem, {"status": "optimal", "x": [-1], "y": [0]}, globally=True)
    assert (outcome.verdict, outcome.feasible, outcome.better.objective) == (Verdict.WRONG, True, -4)


def test_six_digits_of_a_smooth_optimum_are_not_blamed():
    problem = idle([-2469.1346], [["x1", "x1", 1]], constant=1524156.41822929)
    assert certify(problem, gap=0).objective == 0
    assert verify(problem, {"status": "optimal", "x": [1234.57], "y": [0]}, globally=True).ok
    assert not verify(problem, {"status": "optimal", "x": [1234.59], "y": [0]}, globally=True).ok


@pytest.mark.parametrize(
    ("cost", "square", "ray", "verdict"),
    [
        ([5, 0], -1, [1, 0], Verdict.CONSISTENT),
        ([-5, 0], 1, [1, 0], Verdict.WRONG),
        ([0, -1], 1, [1e-12, 1], Verdict.CONSISTENT),
    ],
)
def test_a_ray_is_judged_by_its_curvature(cost, square, ray, verdict):
    claim = {"status": "unbounded", "x": [0, 0], "y": [0], "ray": {"x": ray, "y": [0], "multipliers": [0]}}
    outcome = verify(idle(cost, [["x1", "x1", square]]), claim)
    assert outcome.verdict is verdict


def test_a_ray_that_bends_upwards_too_gently_to_see_is_no_evidence():
    problem = idle([-1, -1], [["x1", "x1", 1], ["x1", "x2", -2], ["x2", "x2", 1.0000001]])
    ray = {"x": [1, 1], "y": [0], "multipliers": [0]}
    claim = replace(solve(problem), status=Status.UNBOUNDED, objective=None, bound=None, ray=ray)
    right, _ = judge(problem, solve(problem), claim)
    assert right.verdict is not Verdict.WRONG


def test_the_least_limits_keep_the_optimum_and_a_little_less_does_not():
    problem = load(TARIFF)
    report = audit(problem)
    assert report.proved
    slack, multiplier = (figure.value for figure in report.together)
    assert audit(problem, (slack, multiplier)).keeps_optimum
    assert audit(problem, (slack, 0.99 * multiplier)).keeps_optimum is False


@pytest.mark.parametrize("sign", [1, -1])
def test_the_least_limit_is_that_of_the_most_modest_optimum(sign):
    """x = 5 needs no multiplier and x = -5 no slack."""
    problem = Problem.from_complementarity([0], [0], **TWO_OPTIMA | {"N": [[sign]]}, products=[["x1", "x1", -1]])
    report = audit(problem)
    assert [(figure.value, figure.proved) for figure in (report.least_slack, report.least_multiplier)] == [
        (0, True)
    ] * 2
    assert report.together[0].value == 5


def test_a_value_that_is_proved_only_to_a_gap_is_not_called_exact():
    problem = Problem.from_complementarity(
        [-3, 0], [0], N=[[-1, 0]], M=[[1]], q=[0], bounds={"x": [[0, 4], [0, 7]]}, constraints=SAME,
        products=[["x1", "x2", 2], ["x1", "x1", -1]],
    )  # fmt: skip
    kept, lost = audit(problem, 2), audit(problem, 1)
    assert (kept.optimum.value, kept.optimum.exact, kept.keeps_optimum) == (-2.25, None, True)
    assert (lost.keeps_optimum, lost.loss) == (False, close(0.25))


def test_price_times_quantity_in_a_users_own_model_is_audited(tmp_path):
    assert not load(OWN_MODEL).is_quadratic
    assert (audit(OWN_MODEL).optimum.exact, audit(OWN_MODEL).keeps_optimum) == (1600, True)
    report = audit(OWN_MODEL, 45)
    assert (report.keeps_optimum, bool(report.exceeded)) == (False, True)
    for form in ("bigm", "sos1"):
        report.save(tmp_path / "again.lp", form)
        assert certify(load(tmp_path / "again.lp"), gap=0).objective == 1600


def test_a_rivals_quadratic_cost_in_a_users_own_model_leaves_a_convex_form(tmp_path):
    text = OWN_MODEL.read_text().replace("stat_r: - price", "stat_r: 0.5 r - price")
    (file := tmp_path / "rising.lp").write_text(text)
    problem = load(file)
    assert (problem.is_quadratic, problem.is_nonconvex) == (True, False)
    assert certify(problem, gap=0).objective == 1600
    assert solve(problem, "sos1-ortools").objective == close(1600)


def test_an_unbounded_quadratic_model_gets_a_better_point_than_its_m_allows(tmp_path):
    rows = " a_M: a - 10 u <= 0\n b_M: b + 10 u <= 10\n"
    (file := tmp_path / "open.lp").write_text(
        f"Minimize\n 30 a + [ - 2 a ^ 2 ] / 2\nSubject To\n{rows}Binaries\n u\nEnd"
    )
    report = audit(file)
    assert (report.optimum.status, report.with_big_m.value, report.keeps_optimum) == (Status.UNBOUNDED, 0, False)
    assert report.better_point["a"] > 30


def test_sweep_uses_the_engines_that_can(tmp_path):
    save(stackelberg(2), file := tmp_path / "game.json")
    document = cli_json("sweep", file, "--values", "1,1000", "--jobs", 1)
    assert [(point["method"], point["zone"]) for point in document["results"]] == [
        ("bigm-ortools", "cuts off"),
        ("bigm-ortools", "safe"),
    ]


@pytest.mark.parametrize(("constant", "keeps"), [(0, False), (1e7, None)])
def test_a_loss_within_the_gap_of_a_proof_is_not_called_none(constant, keeps):
    more = {"products": [["x1", "x2", -1], ["x1", "x1", 1.5]], "bounds": {"x": [[0, 1]] * 2, "y": [[0, 10]]}}
    report = audit(Problem.from_complementarity([0, 0], [-1], q=[0], constant=constant, **more), 9.5)
    assert (report.keeps_optimum, report.loss, report.least_slack.value) == (keeps, close(0.5), 10)


def too_large_to_be_exact(cost, products):
    return Problem.from_complementarity(cost, [0] * 13, M=np.eye(13), q=[1] * 13, products=products)


@pytest.mark.parametrize("seed", range(12))
def test_least_squares_that_were_multiplied_out_in_floats_have_their_usual_answer(seed):
    """Two residuals in three variables: the exact objective is a saddle, or a bowl that is nearly flat."""
    rng = np.random.default_rng(seed)
    A, b = rng.random((2, 3)), rng.random(2)
    products = [[f"x{i + 1}", f"x{j + 1}", entry] for (i, j), entry in np.ndenumerate(A.T @ A)]
    problem = too_large_to_be_exact(-2 * A.T @ b, products)
    result = solve(problem)
    assert (result.status, result.objective, "fragile" in result.message) == (Status.OPTIMAL, close(-b @ b), True)
    usual = {"status": "optimal", "x": np.linalg.lstsq(A, b, rcond=None)[0], "y": [0] * 13}
    assert verify(problem, usual, globally=True, time_limit=5).verdict is not Verdict.WRONG
    assert verify(problem, usual | {"x": [0] * 3}, globally=True, time_limit=5).verdict is not Verdict.CONFIRMED


@pytest.mark.parametrize(("more", "status"), [(0, "unbounded"), (1e-15, "unbounded"), (1e-10, "optimal")])
def test_slight_curvature_is_solved_exactly_or_called_rounding(more, status):
    problem = too_large_to_be_exact([0, -1], [["x1", "x1", 1], ["x1", "x2", -2], ["x2", "x2", 1 + more]])
    result = solve(problem)
    outcome = verify(problem, result, globally=True)
    assert (result.status, outcome.ok) == (status, True)
    assert ("fragile" in result.message) == outcome.fragile == (more == 1e-15)
