"""Solvers that claim only a feasible point."""

import csv

import pytest

from lmpec_compare import InputError, Options, compare
from lmpec_compare.campaign.reports.plots import gap_profile
from lmpec_compare.campaign.reports.statistics import summarise
from lmpec_compare.hunting.hunter import Hunter
from lmpec_compare.hunting.requirement import Requirement
from lmpec_compare.methods import resolve
from lmpec_compare.testing import assert_meets
from tests.helpers.faulty_solvers import heuristic
from tests.support import cli, path_of, pitfall

TRAP = pitfall("big-m-cuts-off")
BEST, POOR = {"status": "feasible", "x": [2], "y": [100]}, {"status": "feasible", "x": [1], "y": [0]}
NOTHING = {"status": "limit"}


@pytest.mark.parametrize(
    ("answer", "require", "complaint"),
    [
        (POOR, "feasible", ""),
        (POOR, 0.99, ""),
        (POOR, "5%", "gap of 0.980583, and at most 0.05"),
        (BEST, 0, ""),
        (BEST, "optimal", "inconclusive"),
        (NOTHING, "feasible", "no point"),
        ({"status": "optimal", "objective": 102}, "feasible", "no point"),
        (POOR | {"status": "optimal"}, "feasible", "wrong"),
        (POOR | {"y": [5]}, "feasible", "infeasible"),
    ],
)
def test_a_requirement_asks_for_less_than_the_optimum_but_excuses_no_false_claim(answer, require, complaint):
    if complaint:
        with pytest.raises(AssertionError, match=complaint):
            assert_meets(TRAP, answer, require)
    else:
        assert_meets(TRAP, answer, require)


def test_no_point_is_required_where_there_is_none():
    assert_meets(pitfall("relaxation-feasible"), NOTHING, "feasible")
    with pytest.raises(InputError, match="expected optimal, feasible, or a gap"):
        assert_meets(TRAP, BEST, -1)


def test_the_gap_is_in_the_result_the_page_and_the_csv(tmp_path):
    methods = {"poor": lambda problem: POOR, "idle": lambda problem: NOTHING}
    comparison = compare(TRAP, methods, out=tmp_path)
    assert [entry["gap"] for entry in comparison.to_dict()["instances"][0]["results"]] == [101 / 103, None]
    assert [(s.feasible_share, s.mean_gap) for s in summarise(comparison)] == [("100%", 101 / 103), ("0%", None)]
    poor, idle, _ = csv.DictReader((tmp_path / "report.csv").read_text("utf-8-sig").splitlines())
    assert (float(poor["gap"]), poor["method_feasible_share"], idle["method_feasible_share"]) == (
        101 / 103,
        "1.0",
        "0.0",
    )
    assert "gap 98.1%" in (tmp_path / "report.html").read_text()


def test_a_quick_heuristic_shows_its_real_time_and_its_gaps(tmp_path):
    def quick(answer):
        return lambda problem: answer | {"stats": {"seconds": 0.013}}

    comparison = compare(TRAP, {"poor": quick(POOR), "best": quick(BEST), "idle": quick(NOTHING)}, out=tmp_path)
    assert "| poor | 1 | 0 | 0 | 100% | 98.1% | 13 ms | 60 s |" in (tmp_path / "summary.md").read_text()
    poor, best, idle = (line.path for line in gap_profile(comparison).lines)
    assert (poor, best, idle) == ("M70 200H438V10H500V10", "M70 10H500V10", "M70 200H500V200")
    assert 'aria-label="Gap profile"' in (tmp_path / "report.html").read_text()


def test_the_terminal_shows_gaps_and_shares():
    words = "--solver", "first=tests.helpers.faulty_solvers:heuristic", "--methods", "first", "--jobs", "0"
    assert "gap" in cli("compare", path_of("big-m-cuts-off"), *words).stdout
    output = cli("compare", path_of("big-m-cuts-off"), path_of("relaxation-feasible"), *words).stdout
    assert "mean gap" in output
    assert "100%" in output


@pytest.mark.parametrize(
    ("before", "after", "is_regression"),
    [(BEST, POOR, True), (POOR, NOTHING, True), (POOR, BEST, False), (NOTHING, POOR, False)],
)
def test_a_lost_or_worse_point_is_a_regression(before, after, is_regression, tmp_path):
    compare(TRAP, {"mine": lambda problem: before}, out=tmp_path)
    comparison = compare(TRAP, {"mine": lambda problem: after}, baseline=tmp_path)
    assert [change.regression for change in comparison.changes] == [is_regression]
    assert comparison.ok is not is_regression


def test_hunt_finds_and_shrinks_a_missed_gap():
    method = resolve(heuristic)
    assert Hunter(method, Options(), requirement=Requirement.read("feasible")).hunt(30, 0) is None
    trial = Hunter(method, Options(), requirement=Requirement.read(0.1)).hunt(30, 0)
    assert trial.fault == "gap too wide"
    assert trial.problem.n + trial.problem.m <= 3
