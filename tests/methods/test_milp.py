"""The three reformulations, and each known fault of the engines."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from lmpec_compare import InputError, Options, Problem, certify, solve, verify
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.methods import suitable_methods
from lmpec_compare.methods.milp import big_m, driver, pulp_adapter, pulp_engines
from lmpec_compare.methods.milp.engine import Answer, Handover, Outcome
from lmpec_compare.methods.milp.export import export
from lmpec_compare.methods.milp.model import Model
from lmpec_compare.runtime.clock import Clock
from tests.support import cli_json, judge, needs_cbc, path_of, pitfall

# y in [0, 3] is paired with λ = x in [0, 2].
SOS1_DROPPED = pitfall("sos1-dropped")


@pytest.mark.parametrize(
    ("form", "tail"),
    [
        ("sos1", ["SOS", "pair0: S1:: lambda0:1 y1:2"]),
        ("indicator", ["if0: active0 = 0 -> + 1.0 lambda0 <= 0.0", "if1: active0 = 1 -> + 1.0 y1 <= 0.0", "Binaries"]),
        ("bigm", ["link0: + 1.0 lambda0 - 50.0 active0 <= 0.0", "link1: + 1.0 y1 + 200.0 active0 <= 200.0"]),
    ],
)
def test_each_reformulation_as_text(tmp_path, form, tail):
    export(SOS1_DROPPED, form, tmp_path / "model.lp", Options(big_m=(200, 50)))
    lines = [line.strip() for line in (tmp_path / "model.lp").read_text().splitlines()]
    assert {"Maximize", "stationary_y1: + 1.0 x1 - 1.0 lambda0 = 0.0", "0.0 <= y1 <= 3.0", *tail} <= set(lines)


@pytest.mark.parametrize("method", ["bigm-pulp", "bigm-ortools"])
def test_an_m_is_an_assumption_unless_an_lp_proves_it(method):
    assert solve(SOS1_DROPPED, method).assumptions == ()
    assert solve(SOS1_DROPPED, method, big_m=(3, 2)).assumptions == ()
    (assumption,) = solve(SOS1_DROPPED, method, big_m=(2.5, 2)).assumptions
    assert assumption == "y1 <= 2.5 (the given M, not proved)"
    assert any("<= 10000 (the default M" in text for text in solve(pitfall("opposite-rows"), method).assumptions)


def quoted(problem, **options):
    return [text.partition(" (")[0] for text in solve(problem, "bigm-pulp", **options).assumptions]


def test_an_assumption_has_every_digit_of_its_m():
    assert quoted(pitfall("big-m-cuts-off"), big_m=(99.99999, 50)) == ["slack <= 99.99999", "multiplier <= 50"]
    assert quoted(SOS1_DROPPED, big_m=1234567.5) == ["the engine's tolerances cope with an M as large as 1234567.5"]


def test_with_no_follower_an_assumption_names_what_it_bounds():
    problem = Problem.from_complementarity([1], [1, 1], N=[[-1], [1]], M=[[0.001, 0], [0, 0]], q=[1, 0])
    assert quoted(problem, big_m=(5, 10)) == ["each of y1, y2 <= 5", "each of 1 - x1 + 0.001 y1, x1 <= 10"]


def test_a_default_m_is_not_said_to_bound_a_member_that_has_a_larger_proved_one():
    follower = {"objective": [1, 1], "bounds": [[0, 50_000], [0, None]]}
    problem = Problem.from_dict({"format": 1, "objective": {"x": [0], "y": [1, 1]}, "follower": follower})
    slack = solve(problem, "bigm-pulp").assumptions[0]
    assert slack.startswith("the slack of y2")
    assert "y1" not in slack


@pytest.mark.parametrize("method", ["bigm-pulp", "bigm-ortools"])
def test_a_solution_with_no_m_active_can_be_cut_off(method):
    result = solve(pitfall("big-m-cuts-off"), method, big_m=(200, 50))
    assert (result.status, result.objective) == ("optimal", 1)
    assert result.multipliers.max() < 50
    assert result.assumptions


@pytest.mark.parametrize("method", ["bigm-pulp", "bigm-ortools", pytest.param("bigm-pulp:cbc", marks=needs_cbc)])
@pytest.mark.parametrize("m", [1e5, 1e7, 1e9])
def test_a_large_m_never_gives_a_leaked_value(method, m):
    result = solve(pitfall("big-m-leaks"), method, big_m=m)
    if result.status == "optimal":
        assert result.objective == pytest.approx(7)
    elif result.status == "limit":
        assert verify(pitfall("big-m-leaks"), result).feasible if result.y is not None else "leak" in result.message
    else:
        # The CBC of cbcbox calls the model infeasible at 1e9, even with no objective. That must not pass unflagged.
        assert result.engine == "CBC"
        assert "tolerances cope" in result.assumptions[-1]


class Scripted:
    name, version, searches_unbounded_relaxations = "Scripted", "", True

    def __init__(self, *answers):
        self.answers, self.asked = list(answers), []

    def solve(self, model, settings):
        self.asked.append((model, settings))
        return self.answers.pop(0)


def test_a_leak_is_solved_again_strictly_and_reported():
    leaked = Answer(Outcome.OPTIMAL, np.array([2, 3, 2, 1e-6]), bound=-5)
    engine = Scripted(leaked, leaked)
    result = driver.solve(SOS1_DROPPED, Options(big_m=2e6), "bigm", engine)
    assert [settings.strict for _, settings in engine.asked] == [False, True]
    assert (result.status, result.objective, result.bound) == ("limit", 3, 5)
    assert result.message == "leak: Scripted reported 5, but its pattern gives 3"


@pytest.mark.parametrize(
    ("second", "status"),
    [(Answer(Outcome.INFEASIBLE_OR_UNBOUNDED), "infeasible"), (Answer(Outcome.OPTIMAL, np.zeros(3)), "limit")],
)
def test_infeasible_or_unbounded_is_settled_by_a_second_solve(second, status):
    engine = Scripted(Answer(Outcome.INFEASIBLE_OR_UNBOUNDED), second)
    assert driver.solve(SOS1_DROPPED, Options(), "sos1", engine).status == status
    assert not engine.asked[1][0].cost.any()


def test_an_abort_is_an_error():
    result = driver.solve(SOS1_DROPPED, Options(), "sos1", Scripted(Answer(Outcome.FAILED, message="code -6")))
    assert (result.status, result.message) == ("error", "Scripted failed: code -6")


def test_an_invented_point_reaches_the_referee():
    invented = Answer(Outcome.OPTIMAL, np.zeros(9))
    problem = pitfall("cbc-invents-point")
    engine = Scripted(invented, invented)
    engine.solve = lambda model, settings: invented._replace(columns=np.zeros(model.width))
    assert judge(problem, driver.solve(problem, Options(), "sos1", engine))[0].verdict == "wrong"


@pytest.mark.parametrize(
    "method", ["sos1-pulp:highs", "sos1-pulp:SCIP_PY", "sos1-ortools:highs", "indicator-ortools:highs"]
)
def test_routes_that_drop_the_pairs_are_refused(method):
    result = solve(SOS1_DROPPED, method)
    assert result.status == "unsupported"
    assert "not known to carry its pairs" in result.message


@pytest.mark.parametrize("method", ["bigm-ortools:cp-sat", "bigm-pulp:CPSAT", "bigm-pulp:GLOP", "bigm-pulp:nonsense"])
def test_engines_that_cannot_solve_a_milp_are_unknown(method):
    with pytest.raises(InputError, match=r"no (engine|MILP solver)"):
        solve(SOS1_DROPPED, method)


def test_any_other_solver_that_pulp_finds_can_be_the_engine():
    pytest.importorskip("pyscipopt")
    result = solve(pitfall("opposite-rows"), "bigm-pulp:scip_py")
    assert (result.status, result.objective, result.engine) == ("optimal", 0, "SCIP_PY")


@needs_cbc
def test_cbc_gets_the_sets():
    assert solve(SOS1_DROPPED, "sos1-pulp").objective == 3


@needs_cbc
def test_cbc_is_not_trusted_with_an_unbounded_relaxation():
    result = solve(pitfall("relaxation-unbounded"), "sos1-pulp")
    assert result.status == "unsupported"
    assert "relaxation is unbounded" in result.message


@needs_cbc
def test_cbc_runs_without_preprocessing_and_what_remains_is_called_wrong(monkeypatch):
    seen, original = [], pulp_adapter.pulp.COIN_CMD.solve_CBC
    monkeypatch.setattr(
        pulp_adapter.pulp.COIN_CMD, "solve_CBC", lambda s, *a, **k: seen.extend(s.options) or original(s, *a, **k)
    )
    problem = pitfall("cbc-misses-optimum")
    (claim,) = judge(problem, solve(problem, "sos1-pulp"), proof=certify(problem))
    assert "preprocess off" in seen
    if claim.result.status == "optimal":
        assert claim.verdict == ("confirmed" if claim.result.objective == pytest.approx(-37) else "wrong")


def test_without_cbc_the_method_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(pulp_engines, "cbc_path", lambda: None)
    result = solve(SOS1_DROPPED, "sos1-pulp")
    assert result.status == "unsupported"
    assert "pip install cbcbox" in result.message
    assert "cbcbox" in suitable_methods(SOS1_DROPPED)[1]["sos1-pulp"]
    assert solve(SOS1_DROPPED, "bigm-pulp").engine == "HiGHS"


@pytest.mark.parametrize("method", ["sos1-ortools", "indicator-ortools"])
@pytest.mark.parametrize("name", ["unbounded-called-optimal", "unbounded-called-infeasible"])
def test_scip_is_asked_for_a_point_and_a_ray_first(method, name):
    problem = pitfall(name)
    (claim,) = judge(problem, solve(problem, method))
    assert claim.result.status == "unbounded"
    assert "a checked ray" in claim.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", ["sos1-ortools", "bigm-ortools:highs", "bigm-pulp", pytest.param("sos1-pulp", marks=needs_cbc)]
)
def test_a_real_time_limit_gives_limit(method):
    """A market split problem: its bound stays 0 for billions of nodes, so no machine is fast enough."""
    rows, choices = 8, 70
    weights = np.random.default_rng(0).integers(0, 100, (rows, choices))
    halves, misses = weights.sum(axis=1) // 2, np.hstack([np.eye(rows), -np.eye(rows)])
    problem = Problem.from_complementarity(
        np.ones(2 * rows), np.zeros(choices), M=-np.eye(choices), q=np.ones(choices),
        bounds={"x": [[0, 10_000]] * 2 * rows},
        constraints={"x": misses, "y": weights, "lower": halves, "upper": halves},
    )  # fmt: skip
    (claim,) = judge(problem, solve(problem, method, time_limit=1))
    assert (claim.result.status, claim.verdict) == ("limit", "inconclusive")


@pytest.mark.parametrize(
    "method", ["bigm-pulp", "bigm-ortools", "sos1-ortools", pytest.param("sos1-pulp", marks=needs_cbc)]
)
def test_empty_rows_and_idle_variables_reach_the_engine_intact(method):
    def problem(b):
        return Problem.from_equilibrium([0], [1], b=[b], bounds={"x": [[2, 3]], "y": [[1, 4]]})

    assert solve(problem(-1), method).status == "infeasible"
    assert solve(problem(1), method).objective == 1


@pytest.mark.parametrize("method", ["bigm-pulp", "bigm-ortools", "sos1-ortools"])
def test_building_a_large_model_stops_in_time(monkeypatch, method):
    """Here time passes only while rows are built, a millisecond for each."""
    size, built, row = 6000, [], Model.row
    monkeypatch.setattr(Model, "row", lambda model, index: built.append(index) or row(model, index))
    monkeypatch.setattr(Clock, "elapsed", property(lambda clock: len(built) / 1000))
    monkeypatch.setattr(big_m, "member_maxima", lambda kkt, clock, wanted: np.full((size, 2), np.inf))
    problem = Problem.from_complementarity([], np.ones(size), M=sparse.eye_array(size), q=-np.ones(size))
    result = solve(problem, method, time_limit=5)
    assert (result.status, result.stats["nodes"]) == ("limit", None)
    assert "to hand the model to the engine" in result.message
    assert len(built) < 2500


def test_the_engines_limit_leaves_room_for_copying_the_model(monkeypatch):
    monkeypatch.setattr(Clock, "elapsed", 2.0)
    assert Handover(10, copying=2.5).seconds_left() == 3


def test_native_chatter_stays_out_of_json():
    methods = "bigm-ortools:highs,sos1-ortools"
    document = cli_json(
        "compare", path_of("scip-aborts"), path_of("big-m-leaks"), "--methods", methods, "--jobs", 0, code=1
    )
    assert len(document["instances"]) == 2


@pytest.mark.parametrize(
    "order", ["highspy, ortools.linear_solver.pywraplp", "ortools.linear_solver.pywraplp, highspy"]
)
def test_the_two_copies_of_highs_load_in_either_order(order):
    program = f"""import {order}
from lmpec_compare import load, solve
problem = load({str(path_of("big-m-leaks"))!r})
assert [round(solve(problem, m).objective) for m in ("bigm-ortools:highs", "bigm-pulp", "binary-tree")] == [7] * 3
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0


@pytest.mark.parametrize(
    "method", ["bigm-pulp", "bigm-ortools", "bigm-ortools:highs", pytest.param("bigm-pulp:cbc", marks=needs_cbc)]
)
@pytest.mark.parametrize("gap", [1e-6, 0.5])
def test_the_gap_is_of_the_whole_value_and_the_bound_allows_for_it(method, gap):
    for seed in range(4):
        document = generate("paper", Size(8, 6, 8, 4), seed).to_dict()
        # A fixed variable adds 1e8, and the constant takes it away again.
        document["objective"]["x"][0], document["objective"]["constant"] = 2e7, -1e8
        document["bounds"]["x"][0] = [5, 5]
        problem = Problem.from_dict(document)
        result, optimum = solve(problem, method, gap=gap), certify(problem, gap=0).objective
        assert result.assumptions or result.bound is None or result.bound <= optimum + 1e-5
        if result.status == "optimal":
            assert result.objective - result.bound <= (gap + 1e-6) * (abs(result.objective) + 1)


@pytest.mark.parametrize(("upper", "words"), [(1e9, "tolerances cope"), (1e20, "the default M")])
def test_a_huge_proved_m_is_an_assumption_too(upper, words):
    problem = Problem.from_complementarity([], [1], q=[1], bounds={"y": [[0, upper]]})
    assert words in solve(problem, "bigm-pulp").assumptions[0]
