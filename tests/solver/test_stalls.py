"""Small problems on which one technique or another could make a search very long."""

import pytest

from lmpec_compare import Options, load, solve
from lmpec_compare.runtime.worker_pool import WorkerPool
from lmpec_compare.solver.exploration import Exploration
from lmpec_compare.solver.mode import Mode
from lmpec_compare.solver.portfolio import Portfolio
from lmpec_compare.solver.run import Run
from lmpec_compare.solver.tuning import Tuning
from tests.helpers.applications import market
from tests.solver.test_sparse_search import proved
from tests.support import ROOT, close

STALLS = ROOT / "tests" / "data" / "stalls"
OPTIMA = {
    "default-stalls-tolls": 2007,
    "sparse-stalls": -13,
    "sparse-stalls-penalty": 779.5,
    "certify-short-limit": -44993,
}


@pytest.mark.parametrize("engine", ["auto", "sparse"])
@pytest.mark.parametrize("name", OPTIMA)
def test_cuts_of_continuous_factors_come_to_an_end(name, engine):
    problem = load(STALLS / f"{name}.json")
    assert solve(problem, f"tuned-tree:{engine}", iteration_limit=1000).objective == close(OPTIMA[name], 1e-9)
    assert proved(problem, engine, iteration_limit=1000).objective == close(OPTIMA[name], 1e-9)


def test_a_row_of_integers_is_rounded():
    problem = load(STALLS / "parity.json")
    result = solve(problem, iteration_limit=1000)
    assert (result.status, result.objective, result.stats["cuts"]["rounded"]) == ("optimal", -1250, 1)
    assert proved(problem, "auto", gap=0).objective == -1250


def test_the_clock_does_not_choose_between_two_searches():
    """However late it is, neither search is given up before their work has shown which is the better."""
    tuning = Tuning(head_start=1, kernel_slice=3000, sparse_slice=15_000, shares_before_proving=(0.0, 0.0))
    run = Run(market(0, hours=3), Options(time_limit=60), mode=Mode.PROOF_OR_BRACKET, tuning=tuning)
    exploration = Exploration(run, "auto", WorkerPool())
    portfolio: Portfolio = exploration.portfolio
    assert portfolio.explore(lambda: len(portfolio.searches) > 1 and portfolio.best_search.has_progressed) is None
    assert not exploration.should_hand_over()
    portfolio.turns = tuning.turns_to_settle[1]
    assert exploration.should_hand_over()
