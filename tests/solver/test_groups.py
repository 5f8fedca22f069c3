"""In a proof, the plans of the leader's last step share responses in groups."""

import copy

import numpy as np
import pytest

from lmpec_compare import Options, Problem, check_certificate
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.solver.leader.groups import find_groups
from lmpec_compare.solver.proving import leader_leaves
from lmpec_compare.solver.run import Run
from lmpec_compare.solver.tuning import Tuning
from tests.helpers.applications import worst_demand
from tests.helpers.tuned import new_search
from tests.solver.test_sparse_search import in_floats, proved
from tests.support import close

OUTAGES = generate("outages", Size(2, 16, 8, 2), 1)


def with_budget(problem, spending, lower, upper):
    rows = {"x": [spending], "y": np.zeros((1, problem.m)), "lower": [lower], "upper": [upper]}
    return Problem.from_dict(problem.to_dict() | {"constraints": rows})


def with_every_other_decision_reversed(problem):
    """Such an x is 1 while its line is in service, so it rests at its upper bound."""
    is_reversed = np.arange(problem.n) % 2
    signs = 1 - 2 * is_reversed
    document, rows = problem.to_dict(), problem.follower.constraints
    shift = rows.x @ is_reversed
    moved = {"x": rows.x.toarray() * signs, "lower": rows.lower - shift, "upper": rows.upper - shift}
    document["follower"]["constraints"] |= moved
    return with_budget(Problem.from_dict(document), signs, None, 2 - is_reversed.sum())


def with_steps_of_two(problem):
    """Each x is twice as large."""
    document = problem.to_dict()
    document["follower"]["constraints"]["x"] = problem.follower.constraints.x / 2
    document["bounds"]["x"] = 2 * problem.x_bounds
    return with_budget(Problem.from_dict(document), np.ones(problem.n), None, 2 * problem.constraints.upper[0])


MODELS = {
    "plain": OUTAGES,
    "reversed": with_every_other_decision_reversed(OUTAGES),
    "unequal spending": with_budget(OUTAGES, np.resize([1.1, 0.9, 1.3], OUTAGES.n), None, 2.6),
    "negated budget": with_budget(OUTAGES, -np.ones(OUTAGES.n), -2, None),
    "budget used up": with_budget(OUTAGES, np.ones(OUTAGES.n), 2, 2),
    "vertices": with_steps_of_two(worst_demand(1, 10, 3)),
}


def splits_of_groups(proof):
    return [node for node in proof.certificate["tree"] if isinstance(node.get("split"), list)]


@pytest.mark.parametrize("gap", [0, 1e-6])
@pytest.mark.parametrize("kind", MODELS)
def test_groups_prove_the_same_value_with_fewer_leaves(kind, gap, monkeypatch):
    tuning = Tuning(without=frozenset({"prices in a network"}))
    grouped = proved(MODELS[kind], "leader", tuning, gap=gap)
    monkeypatch.setattr(leader_leaves, "find_groups", lambda *_: ())
    one_by_one = proved(MODELS[kind], "leader", tuning, gap=gap)
    assert grouped.objective == one_by_one.objective == close(in_floats(MODELS[kind], "leader").objective, 1e-8)
    assert splits_of_groups(grouped)
    assert not splits_of_groups(one_by_one)
    assert grouped.stats["leaves"] < one_by_one.stats["leaves"]


def test_each_group_has_one_response_that_is_good_enough_and_the_first_can_take_no_more():
    run = Run(OUTAGES, Options())
    follower = new_search("leader", run).relaxation.follower
    root = follower.decisions.root
    most = in_floats(OUTAGES, "leader").objective
    groups = list(find_groups(follower, root, most))
    members = np.concatenate(groups)
    assert len(set(members)) == len(members) >= 2 * len(groups)
    assert all(follower.best_response(follower.decisions.freeing(root, group)).value < most for group in groups)
    for other in np.setdiff1d(range(groups[0][0], OUTAGES.n), groups[0]):
        wider = follower.best_response(follower.decisions.freeing(root, np.append(groups[0], other)))
        assert wider is None or wider.value > most - 1e-9
    assert list(find_groups(follower, root, -1.0)) == []


def test_where_no_two_plans_share_a_response_few_lps_are_spent_on_looking():
    """Each decision adds one to the follower's least value, and a value of two is too much."""
    n = 40
    rows = {"x": -np.eye(n), "y": np.eye(n), "lower": np.zeros(n)}
    follower = {"objective": np.ones(n), "bounds": [[0, None]] * n, "constraints": rows}
    leader = {"bounds": {"x": [[0, 1]] * n}, "constraints": {"x": np.ones((1, n)), "upper": [1]}}
    run = Run(Problem.from_follower(np.zeros(n), np.ones(n), follower=follower, sense="max", **leader), Options())
    follower = new_search("leader", run).relaxation.follower
    assert list(find_groups(follower, follower.decisions.root, 1.5)) == []
    assert n < follower.lp.solves < 5 * n


def test_a_group_whose_response_closes_nothing_is_proved_plan_by_plan(monkeypatch):
    expected = proved(OUTAGES, "leader").objective
    monkeypatch.setattr(leader_leaves, "find_groups", lambda follower, box, _: [follower.decisions.free(box)])
    assert proved(OUTAGES, "leader").objective == expected


def test_a_certificate_that_leaves_a_plan_out_of_its_group_is_rejected():
    proof = proved(OUTAGES, "leader")
    damaged = copy.deepcopy(proof.certificate)
    next(node for node in damaged["tree"] if isinstance(node.get("split"), list))["split"].pop()
    refusal = check_certificate(OUTAGES, damaged)
    assert not refusal
    assert "the multipliers give no such bound" in refusal.message
