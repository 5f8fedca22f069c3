import hashlib
import json

import pytest
from hypothesis import HealthCheck, find, given, settings
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from lmpec_compare import InputError, Result, certify, solve, strategies
from lmpec_compare.lp.highs import Lp
from lmpec_compare.relaxation.kkt import Kkt
from lmpec_compare.testing import assert_feasible, assert_globally_optimal, assert_methods_agree, conformance_suite
from tests.helpers import faulty_solvers
from tests.support import close, pitfall

PROBLEM = pitfall("big-m-cuts-off")
SUITE = conformance_suite(1)


@pytest.mark.parametrize(
    ("check", "message"),
    [
        (
            lambda: assert_feasible(PROBLEM, Result("limit", x=[2], y=[50])),
            r"the follower's feasibility is violated by 0.5 at follower row 0",
        ),
        (lambda: assert_feasible(PROBLEM, Result("infeasible")), "has no point"),
        (
            lambda: assert_globally_optimal(PROBLEM, {"status": "optimal", "x": [1], "y": [0]}),
            "optimal with 1, but .* 102",
        ),
        (lambda: assert_globally_optimal(PROBLEM, Result("limit")), "inconclusive"),
        (lambda: assert_methods_agree(PROBLEM, ["enumeration", "bigm-pulp"], big_m=(200, 50)), "bigm-pulp: cut_off"),
        (lambda: assert_methods_agree(PROBLEM, ["enumeration"], time_limit=0), "no method reached a conclusion"),
    ],
    ids=range(6),
)
def test_a_failure_says_what_is_wrong_and_prints_the_problem_as_code(check, message):
    with pytest.raises(AssertionError, match=message) as failure:
        check()
    scope = {}
    exec(str(failure.value).partition("\n\n")[2], scope)
    assert scope["problem"] == PROBLEM


@pytest.mark.parametrize("problem", SUITE, ids=lambda problem: problem.name)
def test_the_suites_answers_are_proved_and_a_sound_solver_passes(problem):
    proof = certify(problem, gap=0)
    assert (proof.status, close(proof.objective, 1e-14)) == problem.known
    assert_globally_optimal(problem, "binary-tree")


def test_the_default_methods_agree_though_the_default_m_cuts_off():
    assert_methods_agree(pitfall("unbounded-called-optimal"))
    assert solve(pitfall("unbounded-called-optimal"), "bigm-pulp").status == "optimal"


@pytest.mark.parametrize("solver", faulty_solvers.FAULTS, ids=lambda solver: solver.__name__)
def test_the_suite_catches_each_planted_fault(solver):
    def failure(problem):
        try:
            assert_globally_optimal(problem, solver)
        except AssertionError as error:
            return str(error)
        return ""

    assert any(failure(problem).startswith("wrong") for problem in SUITE)


def test_a_released_suite_never_changes():
    text = json.dumps([problem.to_dict() for problem in SUITE], sort_keys=True)
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "c392b0a54df9869a"
    with pytest.raises(InputError, match="no conformance suite 5"):
        conformance_suite(5)


@pytest.mark.slow
def test_the_default_strategy_often_gives_what_breaks_solvers():
    seen = []

    @settings(max_examples=300)
    @given(strategies.problems())
    def collect(problem):
        kkt, result = Kkt.of(problem), solve(problem, "enumeration")
        rows = [tuple(row) for row in problem.B.toarray() if row.any()]
        is_optimal = result.status == "optimal"
        features = {
            result.status: True,
            problem.block: True,
            "unbounded relaxation": is_optimal and Lp(kkt.matrix, kkt.cost).solve(kkt.lower, kkt.upper).value < -1e300,
            "equality": problem.equalities,
            "duplicate": len(set(rows)) < len(rows),
            "large multiplier": is_optimal and result.multipliers.max(initial=0) >= 1e4,
            "degenerate": is_optimal
            and (abs(result.multipliers) + problem.A @ result.x + problem.B @ result.y + problem.b == 0).any(),
        }
        seen.extend(name for name, is_there in features.items() if is_there)

    collect()
    assert len(set(seen)) == 11
    assert min(map(seen.count, set(seen))) >= 5


@given(data=st.data(), outcome=st.sampled_from(["optimal", "infeasible", "unbounded"]))
def test_sizes_and_outcomes_are_kept(data, outcome):
    strategy = data.draw(
        st.sampled_from([strategies.problems, strategies.bilevel_problems, strategies.complementarity_problems])
    )
    problem = data.draw(strategy(outcome=outcome, max_x=1, max_y=2, max_pairs=2, max_constraints=1))
    assert problem.known.status == solve(problem, "enumeration").status == outcome
    assert all(
        size <= most
        for size, most in zip((problem.n, problem.m, problem.pairs, len(problem.constraints)), (1, 2, 2, 1))
    )
    assert problem.block == {"bilevel_problems": "follower", "complementarity_problems": "complementarity"}.get(
        strategy.__name__, problem.block
    )


@pytest.mark.parametrize("outcome", ["optimal", "infeasible", "unbounded"])
def test_asking_for_an_outcome_passes_the_health_check_on_filtering(outcome):
    @settings(max_examples=50, suppress_health_check=[HealthCheck.too_slow])
    @given(strategies.problems(outcome=outcome))
    def check(problem):
        assert problem.known.status == outcome

    check()


@pytest.mark.slow
def test_examples_shrink_to_small_integers():
    problem = find(
        strategies.problems(),
        lambda p: faulty_solvers.ignores_complementarity(p).objective != close(solve(p).objective),
    )
    assert problem.n + problem.m + problem.pairs <= 4
    assert max(abs(problem.q).max(), abs(problem.b).max(), abs(problem.d).max()) <= 3


@pytest.mark.parametrize("bad", [{"outcome": "limit"}, {"max_y": 0}])
def test_bad_arguments_are_refused(bad):
    with pytest.raises(InvalidArgument):
        strategies.problems(**bad)
