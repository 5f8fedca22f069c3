"""The LP that checks the best point: at a time limit, and where scaling hides a violation."""

import numpy as np
import pytest

from lmpec_compare import Options, Problem
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.lp.data import SLACK
from lmpec_compare.runtime.clock import LimitReached
from lmpec_compare.runtime.processes import grace
from lmpec_compare.runtime.worker_pool import WorkerPool
from lmpec_compare.solver import run as runs
from lmpec_compare.solver import solve as solver
from tests.support import judge

OUTAGES = generate("outages", Size(2, 14, 10, 3), 0)


def stopped_with_a_last_lp_of(milliseconds, monkeypatch):
    real = runs.linear_optimum

    def slowly(*given):
        for _ in range(milliseconds):
            given[-1].check()
        return real(*given)

    monkeypatch.setattr(runs, "linear_optimum", slowly)
    return solver.in_floats(runs.Run(OUTAGES, Options(time_limit=0.05)), "leader", WorkerPool())


@pytest.mark.usefixtures("ticking")
def test_the_point_is_kept_though_its_lp_takes_a_second(monkeypatch):
    result = stopped_with_a_last_lp_of(1000, monkeypatch)
    assert (result.status, result.message) == ("limit", "the time limit of 0.05 s was reached")
    assert judge(OUTAGES, result)[0].feasible


@pytest.mark.usefixtures("ticking")
def test_an_lp_that_would_get_its_worker_killed_is_given_up_and_the_message_says_so(monkeypatch):
    result = stopped_with_a_last_lp_of(3000, monkeypatch)
    assert (result.status, result.objective) == ("limit", None)
    assert result.message.startswith("the time limit of 0.05 s was reached, and no time was left to check")
    assert result.bound < float("inf")


@pytest.mark.usefixtures("ticking")
def test_the_last_lps_share_one_deadline_that_comes_before_a_worker_is_killed(monkeypatch):
    def endless(*given):
        while True:
            given[-1].check()

    run = runs.Run(OUTAGES, Options(time_limit=0.05))
    solver.in_floats(run, "leader", WorkerPool())
    monkeypatch.setattr(runs, "linear_optimum", endless)
    for _ in range(2):
        with pytest.raises(LimitReached):
            run.polish()
    assert run.clock.elapsed < 0.05 + grace(0.05)


def solved_in_large_units(most_x):
    """y is 1, and the leader's row then asks for x >= 5e-7. In units of 1024 that is within HiGHS's tolerance of 0."""
    row = {"x": [[1]], "y": [[-1]], "lower": [5e-7 - 1]}
    problem = Problem.from_equilibrium([1], [0], B=[[-1]], b=[1], q=[-1], constraints=row, bounds={"x": [[0, most_x]]})
    run = runs.Run(problem, Options())
    kkt = run.unscaled.rescaled(1024 * run.unscaled.unit, 1.0)
    return run.solve_pattern(kkt, np.array([SLACK], dtype=np.int8), None)


def test_a_violation_that_scaling_hides_is_mended():
    assert solved_in_large_units(most_x=1).point.x[0] == pytest.approx(5e-7, rel=1e-6)


def test_a_pattern_that_only_scaling_makes_feasible_is_refused():
    assert solved_in_large_units(most_x=0) is None
