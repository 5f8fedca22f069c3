import pytest

from lmpec_compare import InputError, audit, certify, solve
from lmpec_compare.generators.families import APPLICATIONS, FAMILIES, PRESETS, Size, generate
from lmpec_compare.lp.highs import Lp
from lmpec_compare.lp.status import LpStatus
from lmpec_compare.relaxation.kkt import Kkt
from tests.support import cli

SIZE = Size(5, 4, 4, 3)


@pytest.mark.parametrize("family", FAMILIES | APPLICATIONS)
def test_each_family_is_seeded_and_has_its_outcome(family):
    size = Size(1, 2, 3, 2) if family in APPLICATIONS else SIZE  # these have more than ℓ pairs
    problems = [generate(family, size, seed) for seed in range(5)]
    assert generate(family, size, 0) == problems[0]
    assert len(set(problems)) == 5
    expected = family if family in ("infeasible", "unbounded") else "optimal"
    assert {certify(problem, gap=0).status for problem in problems} == {expected}


def test_the_infeasible_family_has_a_feasible_relaxation():
    kkt = Kkt.of(generate("infeasible", SIZE, 0))
    assert Lp(kkt.matrix, kkt.cost).solve(kkt.lower, kkt.upper).status is LpStatus.OPTIMAL


def test_the_large_multiplier_family_defeats_the_default_m():
    problem = generate("large-multiplier", SIZE, 0)
    assert audit(problem).least_multiplier.value >= 1e5
    result = solve(problem, "bigm-pulp")
    assert (result.status, bool(result.assumptions)) == ("infeasible", True)


def test_bad_scaling_keeps_the_exact_optimum():
    scaled, plain = (certify(generate(family, SIZE, 3), gap=0) for family in ("badly-scaled", "paper"))
    assert scaled.objective == plain.objective


def test_presets_have_the_papers_sizes():
    problem = generate("paper", PRESETS["table2-c"], 0)
    assert (problem.pairs, problem.n, problem.m, len(problem.constraints)) == (15, 20, 35, 35)


def test_an_impossible_size_is_refused():
    with pytest.raises(InputError, match="pairs: the family large-multiplier needs at least 2"):
        generate("large-multiplier", Size(1, 1, 1, 1), 0)


@pytest.mark.parametrize(
    ("family", "kinds"), [("market", ["duals", "products"]), ("tolls", ["products"]), ("interdiction", ["integers"])]
)
def test_the_applications_have_their_kinds_at_any_size(family, kinds):
    for size in (APPLICATIONS[family][1], Size(1, 7, 2, 2), Size(3, 1, 5, 1)):
        problem = generate(family, size, 1)
        assert [kind for kind in ("integers", "duals", "products") if getattr(problem, kind)] == kinds
        assert problem.n - len(problem.duals) == size.n


def test_tolls_are_weighted_by_each_commoditys_demand():
    problem = generate("tolls", Size(0, 2, 3, 3), 0)
    demands = {product.coefficient for product in problem.products}
    assert len(demands) > 1
    assert set(problem.weights.stationarity) == demands


def test_a_tariff_is_convex_only_by_the_followers_conditions():
    problem = generate("tariff", Size(2, 3, 2, 1), 0)
    assert (problem.format, problem.is_quadratic, problem.is_nonconvex) == (3, True, False)
    assert all(product.first != product.second for product in problem.products)


def test_the_help_names_every_family():
    shown = "".join(cli("generate", "--help").stdout.split())
    assert [family for family in FAMILIES | APPLICATIONS if family not in shown] == []
