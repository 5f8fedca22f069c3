"""Strong duality, its envelopes, and the networks whose flows may be taken to be whole."""

from fractions import Fraction

import numpy as np
import pytest

from lmpec_compare import Problem, load, solve
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.lp.highs import Lp
from lmpec_compare.relaxation.kkt import Kkt
from lmpec_compare.relaxation.strengthen.duality import find_duality
from lmpec_compare.relaxation.strengthen.lifting import envelopes_of, lift
from lmpec_compare.relaxation.strengthen.networks import find_networks
from tests.helpers.applications import KINDS, as_one_model, market, toll_grid
from tests.support import file_id, public_files


def gaps(duality, z):
    products = z[duality.follower] * (duality.forms @ z)
    return duality.linear @ z + np.bincount(duality.block_of_product, products, duality.linear.shape[0])


@pytest.mark.parametrize("is_by_hand", [False, True])
@pytest.mark.parametrize(("kind", "blocks"), [("tolls", 2), ("market", 2), ("investment", 1)])
def test_each_block_is_found_and_has_no_gap_at_a_feasible_triple_alone(kind, blocks, is_by_hand, tmp_path):
    problem = as_one_model(KINDS[kind](3), tmp_path) if is_by_hand else KINDS[kind](3)
    duality, result = find_duality(problem), solve(problem, "sos1-ortools")
    assert (duality.linear.shape[0], duality.is_recovered) == (blocks, is_by_hand)
    assert gaps(duality, np.concatenate([result.x, result.y, result.multipliers])) == pytest.approx(0, abs=1e-6)
    kkt = Kkt.of(problem)
    relaxed = Lp(kkt.matrix, kkt.cost).solve(kkt.lower, kkt.upper).variables
    assert gaps(duality, relaxed[: kkt.width]).sum() == pytest.approx(kkt.members(relaxed).prod(axis=1).sum())


@pytest.mark.parametrize("file", public_files("field/natural/*-case39-h1*", "field/natural/*-case24-h1*"), ids=file_id)
def test_a_real_network_is_recovered_with_its_radial_buses(file, tmp_path):
    natural = load(file)
    expected, found = find_duality(natural), find_duality(as_one_model(natural, tmp_path))
    assert (found.linear.shape[0], len(found.follower)) == (1, len(expected.follower))


def test_only_the_offers_are_the_leaders_factors():
    assert find_duality(market(0, units=3)).leaders.tolist() == [0, 1, 2]


def test_without_recovery_a_model_written_by_hand_has_no_block(tmp_path):
    assert find_duality(as_one_model(market(0), tmp_path), recovers=False) is None


def test_a_quadratic_block_is_left_out_and_a_linear_one_beside_it_is_kept():
    follower = {"objective": [1, 1], "Q": [[2, 0], [0, 0]], "P": [[1], [1]], "bounds": [[0, 1]] * 2}
    duality = find_duality(Problem.from_follower([1], [1, 1], follower=follower))
    assert duality.follower.tolist() == [2]
    assert find_duality(generate("paper", Size(6, 4, 4, 3), 0)) is None


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("family", ["market", "bilevel"])
def test_envelopes_keep_the_optimum_and_are_exact_at_a_fixed_x(family, seed):
    problem = market(seed) if family == "market" else generate("bilevel", Size(5, 3, 4, 2), seed)
    result, duality = solve(problem), find_duality(problem)
    lifted = lift(Kkt.of(problem).scaled(), duality)
    kkt, factors = lifted.kkt, lifted.products.factors
    z = np.concatenate([result.x, result.y, result.multipliers])
    sums = (duality.forms @ z)[np.diff(duality.forms.indptr) > 1]
    at = np.append(z, sums)[factors] / kkt.unit[factors]
    values = []
    for reach in (4.0, 0.1, 0.0):
        frame = np.column_stack([kkt.lower[factors], kkt.upper[factors]])
        frame[lifted.products.u] = at[lifted.products.u, None] + [-reach, reach]
        framed = envelopes_of(lifted.products, np.isfinite(frame)).added_to(kkt, frame)
        framed.lower[factors] = np.maximum(framed.lower[factors], frame[:, 0] - 1e-11)
        framed.upper[factors] = np.minimum(framed.upper[factors], frame[:, 1] + 1e-11)
        values.append(framed.f(Lp(framed.matrix, framed.cost).solve(framed.lower, framed.upper).value))
    optimum = problem.sign * result.objective
    assert values[0] <= values[1] + 1e-6 <= optimum + 2e-6
    assert values[2] == pytest.approx(optimum, abs=1e-5)


def flows(problem):
    return find_networks(problem, np.arange(problem.n, problem.n + problem.m))


@pytest.mark.parametrize("flow", [1, 2.5])
def test_each_commodity_is_a_network_in_units_of_its_flow(flow, tmp_path):
    problem = toll_grid(0, commodities=3, flow=flow)
    networks = flows(problem)
    assert [network.unit for network in networks] == [Fraction(flow)] * 3
    assert np.concatenate([network.columns for network in networks]).tolist() == list(
        range(problem.n, problem.n + problem.m)
    )
    by_hand = as_one_model(problem, tmp_path)
    assert len(find_networks(by_hand, find_duality(by_hand).follower)) == 3


@pytest.mark.parametrize(
    ("rows", "more"),
    [
        ([[1, 1, 0], [0, 1, 1], [1, 0, 1]], {}),  # an odd cycle, whose only point is all halves
        ([[1, 2, 1], [1, 1, -1]], {}),
        ([[1, 1, 1], [1, -1, 0], [1, 0, -1]], {}),
        ([[1, 1, 1]], {"x": [[2]]}),
    ],
)
def test_what_is_no_network_is_not_taken_for_one(rows, more):
    def problem(rows, **more):
        constraints = {"y": rows, "lower": [1] * len(rows), "upper": [1] * len(rows), **more}
        follower = {"objective": [1, 2, 3], "bounds": [[0, None]] * 3, "constraints": constraints}
        return Problem.from_follower([1], [1, 1, 1], follower=follower)

    assert len(flows(problem([[1, 1, 1]]))) == 1
    assert flows(problem(rows, **more)) == []
