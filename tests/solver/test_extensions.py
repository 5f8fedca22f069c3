"""A cut, a heuristic or a branching rule that is added to its table reaches the sparse, leader and integer searches."""

from fractions import Fraction

import numpy as np
import pytest

from lmpec_compare import Options, Problem
from lmpec_compare.relaxation.cuts.pool import Cut
from lmpec_compare.relaxation.cuts.table import SEPARATORS
from lmpec_compare.solver import searches
from lmpec_compare.solver.core.branch_and_cut import BranchAndCut
from lmpec_compare.solver.core.handler import Handler, Proposal, split_at
from lmpec_compare.solver.core.heuristic import Heuristic
from lmpec_compare.solver.heuristics.table import HEURISTICS
from lmpec_compare.solver.log import Subtree
from lmpec_compare.solver.run import Run
from lmpec_compare.solver.tuning import Tuning
from tests.helpers.applications import delays, investment
from tests.helpers.integer_followers import knapsack
from tests.helpers.tuned import new_search, small_pieces
from tests.solver.test_sparse_search import in_floats, proved
from tests.solver.test_subtrees import assert_shared_as_alone
from tests.support import close

PROBLEMS = {"sparse": investment(2, 8, 3, 6), "leader": delays(0, 5, 4), "integer": knapsack(14, 1)}
# The first search takes the cuts at once, and no other joins it.
ALONE = {
    "head_start": 0,
    "entries_for_a_turn": 1e-9,
    "tiny_tableau": 0,
    "without": frozenset({"a second search on pairs", "trying each plan"}),
}


@pytest.fixture
def kinds(monkeypatch):
    """The kinds of search that have taken a turn, each with the number of its cuts."""
    seen, step = set(), BranchAndCut.step
    monkeypatch.setattr(
        BranchAndCut, "step", lambda search: seen.add((search.kind, len(search.model.cuts))) or step(search)
    )
    return seen


def two_integers_at_most(root):
    """A cut that is true, though it says no more than their bounds do."""
    columns = root.kkt.integers[:2].tolist()
    return [Cut(dict.fromkeys(columns, Fraction(-1)), -float(root.kkt.upper[columns].sum()), step=1)]


def with_a_row_to_round(problem):
    """Twice the sum of the leader's integers is at most 5."""
    document, rows = problem.to_dict(), problem.constraints
    twice = 2.0 * np.isin(np.arange(problem.n), problem.integer_columns)
    document["constraints"] = {
        "x": np.vstack([rows.x.toarray(), twice]),
        "y": np.vstack([rows.y.toarray(), np.zeros(problem.m)]),
        "lower": np.append(rows.lower, -np.inf),
        "upper": np.append(rows.upper, 5),
    }
    return Problem.from_dict(document)


@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_new_family_of_cuts_runs_beside_the_others_and_is_proved(kind, monkeypatch, kinds):
    problem = with_a_row_to_round(PROBLEMS[kind])
    expected = proved(problem, "auto", gap=0).objective
    monkeypatch.setitem(SEPARATORS, "new", two_integers_at_most)
    result, proof = in_floats(problem, "auto", Tuning(**ALONE)), proved(problem, "auto", Tuning(**ALONE), gap=0)
    cuts = result.stats["cuts"]
    assert (result.objective, proof.objective) == (close(expected, 1e-8), expected)
    assert (cuts["new"], cuts["rounded"] > 0, (kind, sum(cuts.values())) in kinds) == (1, True, True)
    assert ("duality" in proof.certificate, type(proof.certificate["tree"][0]["split"])) == (kind == "sparse", list)


@pytest.mark.usefixtures("inline")
@pytest.mark.parametrize("kind", PROBLEMS)
def test_cuts_travel_with_the_subtrees_of_each_search(kind, kinds):
    assert assert_shared_as_alone(with_a_row_to_round(PROBLEMS[kind]), "auto", tuning=small_pieces(**ALONE)) > 0
    assert any(cuts and name == kind for name, cuts in kinds)


def test_cuts_hold_beside_a_quadratic_objective():
    problem = with_a_row_to_round(PROBLEMS["sparse"])
    document = problem.to_dict()
    document["objective"]["products"] = [*problem.products, (problem.integers[0], problem.integers[0], -3)]
    problem = Problem.from_dict(document)
    proof = proved(problem, "auto", Tuning(**ALONE))
    assert (problem.is_quadratic, type(proof.certificate["tree"][0]["split"])) == (True, list)
    assert proof.objective == close(in_floats(problem).objective, 1e-6)


@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_new_heuristic_sees_the_integers_of_each_search(kind, monkeypatch):
    seen = []

    class Watching(Heuristic):
        def is_due(self, work_of_the_search):
            return True

        def search(self, start, most_work):
            if start.values is not None:
                domain = start.domain
                at, (lower, upper) = start.values[domain.integers], domain.box[:, domain.integers]
                assert ((lower - 1e-6 <= at) & (at <= upper + 1e-6)).all()
                seen.append(sorted(domain.columns[domain.integers].tolist()))

    monkeypatch.setitem(HEURISTICS, "watching", lambda setting: Watching())
    assert new_search(kind, Run(PROBLEMS[kind], Options())).search(np.inf)
    assert seen[-1] == sorted(PROBLEMS[kind].integer_columns.tolist())


@pytest.mark.slow
@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_new_branching_rule_is_followed_and_its_tree_is_proved(kind, monkeypatch):
    expected, choices = proved(PROBLEMS[kind], kind.replace("integer", "auto"), gap=0).objective, []

    class FirstFraction(Handler):
        def __init__(self, search):
            self.search = search

        def propose(self, best):
            integers = self.search.domain.integers
            at = self.search.relaxation.values[integers]
            for k in np.flatnonzero(np.abs(at - at.round()) > 1e-3)[:1]:
                choices.append(self.search.kind)
                return Proposal(1e300, split_at(int(integers[k]), float(np.floor(at[k]))))
            return None

    monkeypatch.setattr(searches, "RULES", [FirstFraction, *searches.RULES])
    assert proved(PROBLEMS[kind], kind.replace("integer", "auto"), gap=0).objective == expected
    assert kind in choices


@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_sub_search_keeps_to_its_subtree_its_goal_and_its_budget(kind):
    problem = PROBLEMS[kind]
    run = Run(problem, Options(heuristics=False))
    search, column = new_search(kind, run), int(problem.integer_columns[0])
    subtree = Subtree(-np.inf, run.kkt.undecided(), {column: (1, 1)}, 2, search.first_basis)
    held = problem.x_bounds.copy()
    held[column] = 1
    optimum = problem.sign * in_floats(problem.with_parts(x_bounds=held), "auto").objective
    assert not search.solve_subtree(subtree, np.inf, 1)
    run.solutions.drop_best()
    assert search.solve_subtree(subtree, optimum - 1, np.inf)
    assert search.bound >= optimum - 1 - 1e-6
    assert search.solve_subtree(subtree, np.inf, np.inf)
    assert search.bound == close(optimum, 1e-6)
