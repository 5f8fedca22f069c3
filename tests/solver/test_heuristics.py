"""Most heuristics begin only once a search is long. Here they begin at once, on every kind of problem."""

import pytest

from lmpec_compare import certify, solve
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.solver.core.heuristic import Heuristic
from tests.helpers import applications
from tests.support import close

PROBLEMS = {
    "delays": applications.delays(0),
    "vertices": applications.worst_demand(0),
    "market": applications.market(0),
    "investment": applications.investment(0),
    "tolls": applications.toll_grid(0),
    "relu": applications.relu(0),
    **{
        family: generate(family, Size(4, 6, 8, 2), 0)
        for family in ("knapsack-interdiction", "outages", "knockouts", "tariff")
    },
}
# The dense search would take these, and it has heuristics of its own.
ON_PAIRS = "market", "investment", "tolls", "relu", "tariff"


@pytest.fixture
def eager(monkeypatch):
    for kind in Heuristic.__subclasses__():
        monkeypatch.setattr(
            kind, "is_due", lambda self, work, is_due=kind.is_due: is_due(self, min(work * 1000, 10**9))
        )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PROBLEMS)
def test_no_heuristic_fails_or_changes_the_optimum(name, request):
    problem = PROBLEMS[name]
    optimum = float(certify(problem).objective)
    request.getfixturevalue("eager")
    result = solve(problem, "tuned-tree:sparse" if name in ON_PAIRS else "tuned-tree")
    assert (result.status, result.objective) == ("optimal", close(optimum, 1e-5))
