"""A proof that would crowd the memory is written a part at a time, from the one search."""

import pytest

from lmpec_compare import Options
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.solver.log import Leaf
from lmpec_compare.solver.mode import Mode
from lmpec_compare.solver.proving.leaves import Leaves
from lmpec_compare.solver.run import Run
from lmpec_compare.solver.tuning import Tuning
from tests.helpers.applications import delays, investment, parity
from tests.helpers.integer_followers import knapsack
from tests.helpers.tuned import new_search
from tests.solver.test_sparse_search import proved

PROBLEMS = {
    "groups": (generate("outages", Size(0, 14, 20, 3), 0), "leader"),
    "repairs": (delays(0, 5, 4), "leader"),
    "integers": (knapsack(14, 1), "sparse"),
    "dense": (parity(7), "kernel"),
    "envelopes": (investment(2, 8, 3, 6), "sparse"),
}
WITHOUT = frozenset({"the table of a knapsack", "trying each plan"})


@pytest.mark.parametrize("kind", PROBLEMS)
@pytest.mark.parametrize("leaf_bytes", [1, 3000])
def test_it_proves_the_same_with_no_second_search(kind, leaf_bytes, monkeypatch):
    problem, engine = PROBLEMS[kind]
    walks, subtree = [], Leaves.subtree
    monkeypatch.setattr(Leaves, "subtree", lambda *given: walks.append(1) or subtree(*given))
    whole = proved(problem, engine, Tuning(without=WITHOUT), propagation=False)
    walks_of_the_whole = len(walks)
    in_parts = proved(problem, engine, Tuning(without=WITHOUT, leaf_bytes=leaf_bytes), propagation=False)
    assert len(walks) > 2 * walks_of_the_whole
    assert not {"subtrees", "restarted"} & in_parts.stats.keys()
    assert (in_parts.objective, in_parts.stats["iterations"]) == (whole.objective, whole.stats["iterations"])


def test_the_leaves_that_one_propagation_rules_out_share_a_basis():
    run = Run(PROBLEMS["envelopes"][0], Options(), mode=Mode.PROOF)
    search = new_search("sparse", run, log=run.new_log())
    while not search.step():
        pass
    bases = [node.basis for node in search.log.nodes.values() if isinstance(node, Leaf) and node.is_pruned_sibling]
    assert len(set(map(id, bases))) < len(bases) / 2
