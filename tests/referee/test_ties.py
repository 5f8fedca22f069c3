"""What a decision guarantees: `evaluate`, `guaranteed`, decisions alone, starts and runners-up."""

import json
import math
import pickle
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmpec_compare import (
    InputError,
    Problem,
    Result,
    certify,
    check_certificate,
    compare,
    evaluate,
    load,
    save,
    solve,
    verify,
)
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.strategies import tied_problems
from lmpec_compare.testing import assert_feasible, assert_globally_optimal, assert_meets
from tests.helpers.integer_followers import knapsack
from tests.helpers.single_level import EXPORTS
from tests.helpers.ties import MARKET, PRICE, SHOPS, disagreements, edited, with_idle_variables
from tests.support import cli, cli_json, close


@pytest.mark.slow
@pytest.mark.parametrize("coupling", [False, True])
@pytest.mark.parametrize("integer_follower", [False, True])
@settings(max_examples=settings().max_examples // 6)
@given(data=st.data())
def test_every_answer_about_ties_is_that_of_enumeration(coupling, integer_follower, data):
    problem = data.draw(tied_problems(coupling=coupling, integer_follower=integer_follower))
    assert list(disagreements(problem, lambda options: data.draw(st.sampled_from(options)))) == []


def test_both_cases_come_with_their_responses_and_checked_proofs():
    found = evaluate(SHOPS, {"open": 1, "extra": 0})
    assert (found.feasible, found.optimistic, found.pessimistic, found.proved) == (True, 19, -1, True)
    assert found.best_response == {"open": 1, "extra": 0, "ours": 4, "rival": 0}
    assert found.worst_response == {"open": 1, "extra": 0, "ours": 0, "rival": 4}
    assert [check_certificate(*each).objective for each in found.proofs] == [19, -1]


def test_a_decision_may_come_in_any_form(tmp_path):
    forms = {"names.json": '{"open": 1, "extra": "0"}', "vector.json": "[1, 0]", "x.json": '{"x": [1, 0]}'}
    forms |= {"plain.sol": "open 1\n", "result.json": json.dumps(solve(SHOPS).to_dict())}
    for name, text in forms.items():
        (tmp_path / name).write_text(text)
    decisions = [[1, 0], {"open": 1 - 1e-9, "extra": 1e-10, "ours": 99}, solve(SHOPS), *tmp_path.iterdir()]
    assert [evaluate(SHOPS, each).pessimistic for each in decisions] == [-1] * 8


@pytest.mark.parametrize(
    ("decision", "cause"),
    [
        ({"open": 1}, "no value for extra"),
        ({"opne": 1, "extra": 0}, "no variable 'opne'; did you mean 'open'"),
        ([1], "x"),
        ({"open": "yes", "extra": 0}, "open"),
        (Result("infeasible"), "no value of any variable"),
    ],
)
def test_an_incomplete_decision_is_bad_input(decision, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(SHOPS, decision)


@pytest.mark.parametrize(
    ("changes", "decision", "cause"),
    [
        ({}, [0.5, 0], "open is 0.5, which is not an integer"),
        ({}, [2, 0], "open is 2, which is outside its bounds, 0 to 1"),
        ({"constraints": {"x": [[1, 1]], "upper": [1], "names": ["budget"]}}, [1, 1], "it breaks budget by 1"),
        ({"constraints": {"x": [[5e8, 1e9]], "upper": [1_499_999_999]}}, [1, 1], "it breaks row 0 by 1"),
        ({"constraints": {"y": [[1, 0]], "lower": [1]}}, [0, 0], "every best response breaks a row"),
    ],
)
def test_an_infeasible_decision_gets_its_cause(changes, decision, cause):
    found = evaluate(edited(SHOPS, **changes), decision)
    assert (found.feasible, found.optimistic, found.proved, cause in found.message) == (False, None, True, True)


def test_a_best_response_that_breaks_a_row_leaves_no_guarantee():
    problem = edited(SHOPS, constraints={"y": [[0, 1]], "upper": [3], "names": ["share"]})
    found, result = evaluate(problem, [1, 0]), solve(problem)
    assert (found.optimistic, found.pessimistic, found.worst_response["rival"]) == (19, -math.inf, 4)
    assert "a best response breaks share" in found.message
    assert found.to_dict()["pessimistic"] == result.to_dict()["guaranteed"] == "-inf"
    assert Result.from_dict(json.loads(json.dumps(result.to_dict()))).guaranteed == -math.inf


def test_ties_among_duals_count_and_defined_variables_are_worked_out():
    result = solve(MARKET)
    assert (result.objective, result.guaranteed) == (close(149), close(43))
    for decision in ({"offered": 53}, result):
        found = evaluate(MARKET, decision)
        assert (found.optimistic, found.pessimistic) == (149, 43)
        assert [found.worst_response[name] for name in ("price", "profit")] == [1, 43]


@pytest.mark.parametrize("price", [1 / 3, math.nextafter(1 / 3, 1), 1 / 3 + 1e-13])
def test_a_computed_price_lies_on_the_tie_that_it_was_meant_for(price):
    found = evaluate(PRICE, [price])
    assert (found.optimistic, found.pessimistic) == (close(2), close(0))
    assert [evaluate(PRICE, [typed]).pessimistic for typed in (0.333, 0.334)] == [close(1.998), 0]


def test_costs_that_differ_by_noise_are_a_tie():
    problem = edited(SHOPS, follower={"objective": [0.3, 0.1 + 0.2]})
    assert (solve(problem).guaranteed, evaluate(problem, [1, 0]).pessimistic) == (close(-1), -1)


@pytest.mark.parametrize(
    ("problem", "cases"),
    [
        # The largest of a convex function, and an equilibrium whose solutions are 0 and 2.
        (
            Problem.from_follower(
                [0], [-2], products=[("y1", "y1", 1)], follower={"objective": [0], "bounds": [[0, 5]]}
            ),
            (-1, 15),
        ),
        (Problem.from_complementarity([0], [1], M=[[-1]], q=[2]), (0, 2)),
        (Problem.from_follower([0], [1], follower={"objective": [0], "bounds": [[0, None]]}), (0, math.inf)),
        (Problem.from_equilibrium([0], [1], B=[[1], [-1]], b=[0, 1], integers=["y1"]), (0, math.inf)),
        (
            Problem.from_follower(
                [0], [1, 1], follower={"objective": [-2, 0], "Q": [[1, 0], [0, 0]], "bounds": [[0, 5]] * 2}
            ),
            (2, 7),
        ),
    ],
)
def test_a_worst_case_that_is_hard_is_solved_as_what_it_is(problem, cases):
    problem = edited(problem, bounds={"x": [[0, 0]]})
    found = evaluate(problem, [0])
    assert (found.optimistic, found.pessimistic, solve(problem).guaranteed) == pytest.approx((*cases, cases[1]))


def test_nothing_is_claimed_at_the_time_limit():
    found = evaluate(SHOPS, [1, 0], time_limit=0)
    assert (found.proved, found.feasible, found.optimistic, found.pessimistic) == (False, None, None, None)


def test_a_single_level_model_has_no_decision_to_evaluate():
    problem = load(EXPORTS / "thirds-pyomo.lp")
    assert solve(problem).guaranteed is None
    with pytest.raises(InputError, match="which of its variables are the leader's"):
        evaluate(problem, solve(problem))


def test_a_decision_alone_is_judged_at_its_optimistic_value():
    best, poor = (verify(SHOPS, decision, globally=True) for decision in ({"open": 1, "extra": 0}, {"x": [1, 1]}))
    assert (best.verdict, best.objective, poor.optimal, poor.objective) == ("confirmed", 19, False, 12)
    assert verify(SHOPS, [0.5, 0]).reason == "the decision is infeasible: open is 0.5, which is not an integer"
    assert_globally_optimal(SHOPS, [1, 0])
    assert_meets(SHOPS, {"open": 1, "extra": 1}, "40%")
    with pytest.raises(AssertionError, match="outside its bounds"):
        assert_feasible(SHOPS, {"open": 2, "extra": 0})


def test_a_comparison_takes_methods_that_give_only_a_decision():
    def answering(answer):
        return lambda problem: answer

    answers = {
        "right": {"status": "optimal", "values": {"open": 1, "extra": 0}},
        "modest": {"status": "feasible", "x": [1, 0], "objective": -1},
        "boastful": {"status": "feasible", "x": [1, 1], "objective": 19},
        "fractional": {"status": "feasible", "x": [0.5, 0]},
        "incomplete": {"status": "feasible", "values": {"open": 1}},
    }
    (instance,) = compare(SHOPS, {name: answering(given) for name, given in answers.items()}).instances
    assert [(each.verdict, each.feasible) for each in instance.results] == [
        ("confirmed", True), ("inconclusive", True), ("wrong", True), ("wrong", False), ("error", None),
    ]  # fmt: skip
    assert instance.results[1].gap == 0


@pytest.mark.parametrize(
    "problem", [generate("paper", Size(30, 10, 15, 5), 0), generate("market", Size(3, 2, 6, 1), 0), knapsack(16)]
)
def test_a_start_is_the_first_incumbent(problem):
    best = solve(problem)
    for start in (best, best.x):
        assert solve(problem, start=start, iteration_limit=0).objective == close(best.objective)
    point = certify(problem, start=best, time_limit=0).point
    assert problem.value(point.x, point.y) == close(best.objective)
    assert solve(problem, iteration_limit=0).objective is None


def test_an_infeasible_start_is_reported_and_ignored():
    for found in (solve(SHOPS, start=[2, 0]), certify(SHOPS, start={"open": 0.5})):
        assert (found.objective, found.message.split("; ")[-1]) == (19, "the start was ignored, since it is infeasible")
    with pytest.raises(InputError, match="start: is for tuned-tree"):
        solve(SHOPS, "enumeration", start=[1, 0])


def test_runners_up_claim_no_optimum_and_survive_json():
    result = Result.from_dict(json.loads(json.dumps(solve(SHOPS, best=9).to_dict())))
    listed = [(each.status, each.objective, each.guaranteed) for each in result.alternatives]
    assert listed == [("optimal", 19, -1), ("limit", 12, 12), ("limit", 0, 0), ("limit", -2, -2)]
    with pytest.raises(InputError, match="no integer decision"):
        solve(PRICE, best=2)


def test_one_search_ranks_the_decisions_as_a_solve_for_each_does():
    problem = knapsack(9)
    result, by_solves = solve(problem, best=6), solve(problem, best=6, threads=2)
    assert (len(result.stats["ranking"]), "ranking" in by_solves.stats) == (6, False)
    assert [each.objective for each in result.alternatives] == [each.objective for each in by_solves.alternatives]


def test_a_pessimistic_leader_with_integer_decisions_needs_no_adversaries():
    problem = with_idle_variables(SHOPS).made_pessimistic(True)
    result = solve(problem)
    assert (result.status, result.objective) == ("optimal", certify(problem, gap=0).objective)
    assert result.objective < solve(problem.optimistic).objective
    assert "responses" in result.stats
    assert solve(problem, iteration_limit=0).status == "limit"


def test_a_ranking_that_is_cut_short_says_so():
    def once(problem):
        return solve(problem) if not len(problem.constraints) else Result("limit", message="it gave up")

    result = solve(SHOPS, once, best=3)
    assert (len(result.alternatives), result.message) == (1, "only the best 1 decision could be ranked: it gave up")


def test_the_commands(tmp_path):
    save(replace(SHOPS, name="shops"), file := tmp_path / "shops.json")
    (decision := tmp_path / "decision.json").write_text('{"open": 1, "extra": 0}')
    (broken := tmp_path / "broken.json").write_text('{"open": 3, "extra": 0}')
    assert cli_json("evaluate", file, decision)["pessimistic"] == -1
    assert "outside its bounds" in cli("evaluate", file, broken, code=1).stdout
    assert "confirmed" in cli("verify", file, decision, "--global").stdout
    printed = cli("solve", file, "--start", broken, "--best", 2).stdout
    assert "If the follower breaks its ties against the leader, this decision guarantees only -1." in printed
    assert "the start was ignored" in printed
    assert printed.splitlines()[-1].split() == ["2", "12", "12", "open", "=", "1,", "extra", "=", "1"]


@pytest.mark.parametrize("decision", [[10000 / 3] * 2, [3333.333333, 3333.333333]])
def test_the_digits_of_a_decision_break_no_row_and_make_no_tie(decision):
    follower = {"objective": [-1], "constraints": {"x": [[-1, 0]], "y": [[1]], "upper": [0]}}
    rows = {"x": [[0, -1], [3, 0]], "y": [[1], [0]], "lower": [None, 10000], "upper": [0, None]}
    problem = Problem.from_follower([0, 1], [0], follower=follower, constraints=rows, pessimistic=True)
    found = evaluate(problem, decision)
    assert (found.feasible, found.pessimistic, "however the follower" in found.message) == (
        True,
        close(10000 / 3),
        True,
    )
    assert solve(problem).x == pytest.approx(10000 / 3, rel=1e-12)


@pytest.mark.parametrize("order", [1, -1])
def test_the_order_of_the_equations_does_not_choose_what_they_define(order):
    rows = {"x": [[0, -0.2, 1, 0], [1, 1, 0, 1]][::order], "y": [[0], [-1]][::order], "lower": [0, 0], "upper": [0, 0]}
    problem = Problem.from_follower(
        [0, 1, 0, 0],
        [0],
        sense="max",
        names={"x": ["invest", "profit", "tax", "fee"]},
        bounds={"x": [[1, 3], None, [0, None], [1, 1]]},
        constraints=rows,
        follower={"objective": [0], "bounds": [[4, 10]]},
    )
    found = evaluate(problem, {"invest": 3, "profit": 9, "tax": 1.8})
    assert (solve(problem).guaranteed, found.optimistic, found.pessimistic) == (close(2), 6, 0)


def test_any_value_may_be_reported_where_the_best_case_has_no_limit():
    problem = Problem.from_follower([1], [-1], follower={"objective": [0], "bounds": [[0, None]]})
    assert verify(problem, {"status": "feasible", "x": [0], "objective": -5}).verdict == "consistent"


def test_a_guarantee_that_was_never_read_survives_pickling():
    assert pickle.loads(pickle.dumps(solve(SHOPS))).guaranteed == -1
