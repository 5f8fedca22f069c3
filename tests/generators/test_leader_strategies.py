"""The strategies, transformations and conformance suite of format 2."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from lmpec_compare import Status, certify, solve
from lmpec_compare.generators import transforms
from lmpec_compare.generators.small_leaders import KINDS, draw_leader
from lmpec_compare.generators.small_problems import Shape, seeded
from lmpec_compare.strategies import dual_problems, equivalent_problems, integer_problems, product_problems
from lmpec_compare.testing import conformance_suite

ADDED = conformance_suite(2)[len(conformance_suite(1)) :]
SOME = settings(max_examples=settings().max_examples // 3)


def answer(problem, sign=1):
    proof = certify(problem, gap=0)
    assert proof, proof.message
    return proof.status, proof.objective and sign * proof.objective


@pytest.mark.parametrize(
    ("strategy", "kinds"),
    [
        (integer_problems(), ["integers"]),
        (dual_problems(), ["duals"]),
        (product_problems(), ["products"]),
        (product_problems(integers=True), ["integers", "products"]),
        (dual_problems(integers=True, outcome="optimal"), ["integers", "duals", "known"]),
    ],
    ids=["integers", "duals", "products", "integer-products", "integer-duals"],
)
@SOME
@given(data=st.data())
def test_each_has_its_kind_and_keeps_its_exact_answer_when_transformed(strategy, kinds, data):
    problem = data.draw(strategy)
    assert all(getattr(problem, kind) for kind in kinds)
    assert bool(problem.integers) == ("integers" in kinds)
    other, sign = data.draw(equivalent_problems(problem))
    assert answer(other) == answer(problem, sign)


def test_sizes_that_leave_no_room_are_refused():
    with pytest.raises(InvalidArgument, match="max_x and max_pairs"):
        integer_problems(max_x=0)


@pytest.mark.parametrize("problem", ADDED, ids=lambda problem: problem.name)
def test_the_answers_of_suite_2_are_proved_and_survive_every_transformation(problem):
    status, value = answer(problem)
    assert (problem.format, status, None if value is None else float(value)) == (2, *problem.known)
    rows = list(range(transforms.row_count(problem)))
    other = transforms.select_rows(problem, rows[::-1] + rows)
    other = transforms.scale_rows(other, [10] * transforms.row_count(other))
    other = transforms.negate_objective(transforms.scale_variables(other, [0.5] * (other.n + other.m)))
    assert answer(other, -1) == (status, value)
    assert set(problem.constraints.names) <= set(other.constraints.names)


@pytest.mark.parametrize(("kind", "nothing"), [("integers", ()), ("duals", {}), ("products", ())])
def test_suite_2_catches_a_solver_that_ignores_a_key(kind, nothing):
    aimed = [problem for problem in ADDED if getattr(problem, kind) and not (kind == "duals" and problem.products)]
    results = [solve(replace(problem, **{kind: nothing}), "tuned-tree:highs") for problem in aimed]
    missed = [(r.status, r.objective) != pytest.approx(tuple(p.known)) for p, r in zip(aimed, results)]
    assert sum(missed) >= 5


def test_suite_2_begins_with_suite_1_and_is_asked_for_by_number():
    assert conformance_suite(2)[:65] == conformance_suite(1) == conformance_suite()
    assert len({problem.name for problem in conformance_suite(2)}) == 65 + len(ADDED)


def test_the_additions_keep_a_planted_problem_feasible():
    for seed in range(40):
        problem = draw_leader(seeded(seed), Shape(leaning=Status.OPTIMAL), KINDS)
        assert answer(problem)[0] != "infeasible"
