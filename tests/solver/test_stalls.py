"""Small problems on which one technique or another could make a search very long."""

import pytest

from lmpec_compare import load, solve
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
