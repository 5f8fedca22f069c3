import math
from fractions import Fraction

import pytest
from hypothesis import given, settings

from lmpec_compare import Problem, audit, solve
from lmpec_compare.strategies import problems
from tests.support import pitfall


def test_the_multiplier_bound_of_the_textbook_trap_must_be_100():
    report = audit(pitfall("big-m-cuts-off"), (200, 50))
    assert report.proved
    assert (report.keeps_optimum, report.with_big_m.value, report.loss) == (False, 1, 101)
    assert report.least_multiplier.exact == report.least_slack.exact == 100
    assert audit(pitfall("big-m-cuts-off"), 100).keeps_optimum
    assert not audit(pitfall("big-m-cuts-off"), (100, 99.99999999999)).keeps_optimum


def test_the_two_least_bounds_need_not_work_together():
    # Every point is optimal, and λ = 3 - y: either y = 3 with λ = 0, or y = 0 with λ = 3.
    report = audit(Problem.from_complementarity([], [0], M=[[-1]], q=[3]))
    assert (report.least_slack.exact, report.least_multiplier.exact) == (0, 0)
    assert [figure.exact for figure in report.together] == [3, 0]


def test_a_bound_that_no_float_holds_is_rounded_up():
    report = audit(Problem.from_complementarity([], [1], M=[[3]], q=[-1]))
    assert report.least_slack.exact == Fraction(1, 3) < Fraction(repr(report.least_slack.value))


@pytest.mark.parametrize(
    ("name", "keeps", "loss"),
    [("relaxation-feasible", True, 0), ("unbounded-called-optimal", False, math.inf), ("no-multipliers", True, 0)],
)
def test_problems_without_an_optimum_or_without_pairs(name, keeps, loss):
    report = audit(pitfall(name), 10)
    assert (report.proved, report.keeps_optimum, report.loss) == (True, keeps, loss)


def test_nothing_is_called_proved_when_time_runs_out():
    report = audit(pitfall("big-m-cuts-off"), 10, time_limit=0)
    assert (report.proved, report.keeps_optimum) == (False, None)


@settings(max_examples=30)
@given(problems(outcome="optimal", large_numbers=False))
def test_the_pair_keeps_the_optimum_and_anything_less_loses_it(problem):
    report = audit(problem)
    slack, multiplier = (figure.value for figure in report.together)
    assert report.proved
    assert solve(problem, "bigm-pulp", big_m=(slack, multiplier)).objective == pytest.approx(
        problem.known.objective, abs=1e-5
    )
    if multiplier:
        assert audit(problem, (1e9, multiplier * 0.999)).keeps_optimum is False
    if report.least_slack.value:
        assert audit(problem, (report.least_slack.value * 0.999, 1e9)).keeps_optimum is False
