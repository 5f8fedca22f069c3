"""The kernel's search near its incumbent finds points sooner, and changes no answer."""

import math

import pytest

from lmpec_compare import Options, solve
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.referee.proof.prover import prove
from lmpec_compare.runtime.worker_pool import WorkerPool
from lmpec_compare.solver import solve as solver
from lmpec_compare.solver.dense import driver
from lmpec_compare.solver.run import Run
from lmpec_compare.solver.tuning import Tuning
from tests.helpers.applications import investment, quadratic_follower
from tests.helpers.tuned import new_search
from tests.support import close

KERNEL = "tuned-tree:kernel"
EARLY = Tuning(horizon_slices=0, kernel_slice=300_000)


def test_the_value_and_its_proof_stay_as_they_are():
    problems = [
        generate(family, Size(30, 12, 16, 8), seed)
        for family in ("paper", "degenerate", "market", "interdiction")
        for seed in range(2)
    ]
    improved = []
    for problem in [*problems, *(investment(seed, 5, 1, 4) for seed in range(4))]:
        result = solver.in_floats(Run(problem, Options(), tuning=EARLY), "kernel", WorkerPool())
        proof, plain = (
            prove(problem, Options(gap=0, heuristics=on), engine="kernel", tuning=EARLY) for on in (True, False)
        )
        assert (result.status, result.objective) == (plain.status, close(plain.objective, 1e-8))
        assert (proof.status, proof.objective) == (plain.status, plain.objective)
        assert "restarted" not in result.stats | proof.stats
        if result.stats.get("neighbourhoods", {}).get("improvements"):
            improved.append(bool(problem.integers))
    assert set(improved) == {False, True}


@pytest.mark.parametrize("seed", range(3))
def test_they_alone_take_a_poor_point_most_of_the_way(monkeypatch, seed):
    problem = quadratic_follower(seed, 40)
    optimum = solve(problem, KERNEL).objective
    run = Run(
        problem,
        Options(heuristics=False),
        tuning=Tuning(horizon_slices=0, without=frozenset(["short dives"]), kernel_slice=10**7),
    )
    search = new_search("kernel", run)
    while run.incumbent_value == math.inf:
        run.most_iterations = run.iterations + 1
        search.step()
    first, nodes = run.incumbent_value, run.iterations
    monkeypatch.setattr(driver.Neighbourhoods, "is_due", True)
    for _ in range(20):
        search._look_near_the_incumbent()
    assert -1e-9 <= run.incumbent_value - optimum < (first - optimum) / 2
    assert (run.iterations, run.conclude(search.bound, "stopped").objective) == (nodes, close(run.incumbent_value))


def test_the_main_tree_goes_on_though_a_slice_is_too_short_to_load_a_node():
    tuning = Tuning(horizon_slices=0, kernel_slice=3000, longest_wait=0.0)
    run = Run(generate("paper", Size(30, 12, 16, 8), 0), Options(), tuning=tuning)
    search = new_search("kernel", run)
    assert any(search.step() for _ in range(5000))
    assert run.stats["neighbourhoods"]["searched"]
