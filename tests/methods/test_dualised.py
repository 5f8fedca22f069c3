"""`duality-pulp`, and the same model as a file."""

import highspy
import pytest

from lmpec_compare import Options, Problem, Verdict, certify, save, solve
from lmpec_compare.errors import InputError
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.generators.small_problems import seeded
from lmpec_compare.methods import suitable_methods
from lmpec_compare.methods.milp.dualised import obstacle
from lmpec_compare.methods.milp.export import export
from tests.helpers.applications import delays, market, quadratic_follower
from tests.helpers.small_games import draw_game
from tests.support import cli, close, judge

METHOD = "duality-pulp"
# Closing the cheap road costs the traveller 99 more, so its row needs a multiplier of 99.
ROADS = Problem.from_follower(
    [0], [1, 100], sense="max", bounds={"x": [[0, 1]]}, integers=["x1"],
    follower={
        "objective": [1, 100], "bounds": [[0, None]] * 2,
        "constraints": {
            "x": [[1], [0]], "y": [[1, 0], [1, 1]], "lower": [None, 1], "upper": [1, 1], "names": ["open", "trip"],
        },
    },
)  # fmt: skip


@pytest.mark.parametrize("engine", ["highs", "cbc"])
@pytest.mark.parametrize("family", ["outages", "knockouts", "interdiction"])
def test_it_finds_the_optimum_with_the_leaders_binaries_alone(family, engine):
    problem = generate(family, Size(1, 5, 4, 2), 1)
    result = solve(problem, f"{METHOD}:{engine}", big_m=100)
    assert (result.status, result.objective) == ("optimal", close(certify(problem).objective))
    assert result.stats["binaries"] == problem.n


def test_small_games_get_their_proved_answer():
    problems = [problem for seed in range(250) if not obstacle(problem := draw_game(seeded(seed)))]
    assert len(problems) >= 15
    for problem in problems:
        proof, result = certify(problem), solve(problem, METHOD, big_m=1000)
        assert (result.status, result.objective) == (proof.status, close(proof.objective))


def test_its_m_is_an_assumption_and_the_referee_shows_when_that_cuts_the_optimum_off():
    enough, short = (solve(ROADS, METHOD, big_m=m) for m in (99, 98))
    assert (enough.objective, short.objective) == (close(100), close(1))
    assert short.assumptions == ("multiplier <= 98 (the given M, not proved) for open (upper)",)
    right, wrong = judge(ROADS, enough, short, proof=certify(ROADS))
    assert (right.is_right, wrong.verdict) == (True, Verdict.CUT_OFF)
    assert wrong.reason.endswith("it assumed multiplier <= 98")


def test_an_m_may_be_given_by_row():
    assert solve(ROADS, METHOD, big_m={"open": 98}).objective == close(1)


def test_an_equality_with_a_binary_and_a_cost_with_one_are_assumed_bounded_too():
    rows = {"x": [[1, 0]], "y": [[1, -1]], "lower": [2], "upper": [2], "names": ["gap"]}
    follower = {"objective": [1, 2], "P": [[0, 3], [0, 0]], "bounds": [[0, None]] * 2, "constraints": rows}
    leader = {"bounds": {"x": [[0, 1]] * 2}, "integers": ["x1", "x2"]}
    problem = Problem.from_follower([0.5, -1], [1, 0], follower=follower, **leader)
    result = solve(problem, METHOD, big_m=(7, 9))
    assert result.objective == close(certify(problem).objective)
    assert result.assumptions == (
        "|multiplier of gap (equality)| <= 9 (the given M, not proved)",
        "|y1| <= 7 (the given M, not proved)",
    )


def test_an_unbounded_leader_is_shown_with_a_ray():
    document = ROADS.to_dict()
    document["follower"]["objective"] = [0, 0]
    document["follower"]["constraints"]["upper"][1] = None
    result = solve(Problem.from_dict(document), METHOD)
    assert (result.status, result.assumptions) == ("unbounded", ())


@pytest.mark.parametrize(
    ("problem", "cause"), [(market(0), "unlike x1"), (quadratic_follower(0, 3), "only if the follower is linear")]
)
def test_other_problems_are_unsupported_and_left_out_of_a_comparison(problem, cause, tmp_path):
    result = solve(problem, METHOD)
    assert result.status == "unsupported"
    assert cause in result.message == suitable_methods(problem)[1][METHOD]
    with pytest.raises(InputError, match=cause):
        export(problem, "duality", tmp_path / "model.lp", Options())


def test_it_takes_no_second_row_of_strong_duality():
    with pytest.raises(InputError, match="already"):
        solve(ROADS, f"{METHOD}+duality")


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_convert_writes_it_with_its_assumptions(name, tmp_path):
    problem = delays(0, 3, 2)
    save(problem, tmp_path / "delays.json")
    done = cli("convert", tmp_path / "delays.json", tmp_path / name, "--form", "duality", "--big-m", 20)
    assert "assumed: multiplier <= 20" in done.stdout
    text = (tmp_path / name).read_text()
    assert all(words in text for words in ("Unproved assumption", "equal_values", "product0_0"))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / name))
    highs.run()
    assert abs(highs.getObjectiveValue()) == close(solve(problem).objective)
