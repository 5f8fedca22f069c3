"""The audit of a user's own model, and the model written again."""

import csv
import json

import pytest

from lmpec_compare import InputError, audit, certify, load, verify
from lmpec_compare.formats.models.reader import read_model
from lmpec_compare.modelling.loading import load_solution
from tests.formats.test_exports import by_highs as highs_solution
from tests.helpers.single_level import EXPORTS, QUOTA, by_highs, typed
from tests.support import PUBLIC, close

pytestmark = pytest.mark.filterwarnings("ignore::lmpec_compare.model.precision.RoundingWarning")
FOLDER = PUBLIC / "exports" if PUBLIC else EXPORTS
ANSWERS = list(csv.DictReader((FOLDER / "values.csv").read_text().splitlines()))


@pytest.mark.parametrize("answer", ANSWERS, ids=lambda row: row["file"])
def test_real_writers_files(answer):
    report = audit(load(FOLDER / answer["file"], keep=["battery_*"] * answer["file"].startswith("battery")))
    assert report.proved
    assert report.keeps_optimum == (answer["m_keeps_optimum"] == "yes") == (not report.exceeded)
    for figure, value in ((report.with_big_m, answer["as_written"]), (report.optimum, answer["without_m"])):
        assert (figure.status == value) if value == "infeasible" else (figure.value == close(value, 1e-9))
    reading = json.loads(json.dumps(report.to_dict(), allow_nan=False))["reading"]
    assert reading["pairs"] == int(answer["pairs"])
    if not answer["file"].startswith("flipped"):
        assert reading["m_range"] == (sorted(float(answer[k]) for k in ("slack_m", "dual_m") if answer[k]) or None)


def test_the_rows_that_are_exceeded():
    report = audit(str(QUOTA))
    assert (report.with_big_m.exact, report.optimum.exact, report.loss) == (400, 600, 200)
    assert [row[1:] for row in report.exceeded] == [("target_dual", "price", 1e4, 15000, 5000, 16000)]
    assert report.better_point["quota"] == 18


@pytest.mark.parametrize("balance", ["c + e = 90", "e + 2 c = 180"])
def test_multipliers_that_need_not_be_large_are_not_blamed(tmp_path, balance):
    rows = f"a + b <= 10; a - 4 u <= 0; mb: b + 3 u <= 3; {balance}; c - 50 v <= 0; d + 5 v <= 5"
    assert [row.row for row in audit(typed(tmp_path, rows, binaries="u v")).exceeded] == ["mb"]


@pytest.mark.parametrize("extension", [".lp", ".mps"])
@pytest.mark.parametrize(
    "name", ["flipped-pulp.mps", "negative-duals-pyomo.lp", "two-binaries-scip.lp", "integer-leader-pyomo.lp"]
)
def test_the_model_written_again_has_the_value_with_no_m(tmp_path, name, extension):
    report, file = audit(EXPORTS / name), tmp_path / f"again{extension}"
    report.save(file)
    before, after = read_model(EXPORTS / name), read_model(file)
    assert (after.columns, after.rows, (after.matrix != before.matrix).nnz) == (
        before.columns,
        before.rows,
        len(report.exceeded),
    )
    assert by_highs(file) == close(report.optimum.value * (-1 if before.sense == "max" and extension == ".mps" else 1))
    report.save(file, "sos1")
    assert (load(file).reading.m_range, certify(load(file), gap=0).objective) == (None, report.optimum.exact)


@pytest.mark.parametrize("row", ["b[1] + 3 u <= 3.5", "-2 b[1] - 6 u >= -7"])
def test_a_side_that_holds_m_moves_with_it(tmp_path, row):
    report = audit(typed(tmp_path, f"a + b[1] <= 10; a - 4 u <= 0; {row}", "a + 2 b[1]", "b[1] >= 0.5"))
    report.save(tmp_path / "again.lp")
    again = audit(tmp_path / "again.lp")
    assert (report.keeps_optimum, again.keeps_optimum, again.optimum.exact, again.reading.left) == (False, True, 20, {})
    assert "b[1]" in again.reading.model.columns


def test_no_m_would_do_for_an_unbounded_problem(tmp_path):
    report = audit(typed(tmp_path, "ma: a - 4 u <= 0; mb: b + 3 u <= 3", bounds="a <= 1"))
    assert (report.optimum.status, [(row.row, row.would_do) for row in report.exceeded]) == (
        "unbounded",
        [("mb", None)],
    )
    assert 2 * report.better_point["b"] > report.with_big_m.value
    with pytest.raises(InputError, match="no M is proved to keep the answer"):
        report.save(tmp_path / "again.lp")


@pytest.mark.parametrize(("twice", "holder"), [({"bounds": "b <= 3"}, "b (upper)"), ({"tail": ""}, "again")])
def test_an_m_that_is_written_twice_is_flagged(tmp_path, twice, holder):
    rows = "a + b <= 10; ma: a - 4 u <= 0; mb: b + 3 u <= 3" + "; again: -2 b >= -6" * ("tail" in twice)
    report = audit(typed(tmp_path, rows, "b", **twice))
    assert f"may be an M or a real limit: {holder}" in " ".join(report.reading.lines())
    assert (report.keeps_optimum, report.optimum.exact, report.without_repeats.exact) == (None, 3, 10)
    assert f"These decide it: {holder}" in report.findings()[1]


def test_a_followers_own_bound_is_no_second_m(tmp_path):
    rows = "a + 3 u <= 3; c - 9 u <= 0; -a + 3 v <= 0; d - 9 v <= 0"
    assert not typed(tmp_path, rows, "a", "a <= 3", "u v").reading.doubtful


@pytest.mark.parametrize(
    ("big_m", "keeps"),
    [(15000, True), (14999.999, False), ({"target_d*": 15000}, True), ({"*": 15000, "capture_slack": 199}, False)],
)
def test_another_m_may_be_tried(big_m, keeps):
    assert audit(QUOTA, big_m).keeps_optimum is keeps


def test_a_limit_that_no_float_holds_is_proved_exactly(tmp_path):
    report = audit(typed(tmp_path, "a + b <= 10; a - u <= 0; 3 b + 10 u <= 10", "b"))
    assert report.to_dict()["with_big_m"]["exact"] == "10/3"


def test_slack_and_multiplier_are_not_guessed():
    with pytest.raises(InputError, match="does not say which half of a pair is the slack"):
        audit(QUOTA, (1000, 50))


def test_what_is_not_proved_is_no_finding():
    report = audit(QUOTA, time_limit=0)
    assert (report.proved, report.keeps_optimum, report.exceeded, report.can_save("bigm")) == (False, None, (), False)


def test_a_side_that_was_rounded_the_wrong_way_is_said_and_mended(tmp_path):
    report = audit(typed(tmp_path, "a >= 0.333333333333; a + 1e6 u <= 1000000.33333; b - 3 u <= 0; a + b <= 2"))
    assert "it may find another answer for the file itself" in " ".join(report.reading.lines())
    report.save(tmp_path / "again.lp")
    assert (by_highs(tmp_path / "m.lp"), by_highs(tmp_path / "again.lp")) == (2, close(report.optimum.value))


def test_an_m_that_only_its_last_digit_makes_too_small_is_not_blamed(tmp_path):
    report = audit(typed(tmp_path, "3 b = 1; a - u <= 0; b + 0.333333333333 u <= 0.333333333333", "b"))
    assert (report.with_big_m.status, report.optimum.status, report.keeps_optimum) == ("infeasible", "optimal", None)
    assert "the last digits of the data decide" in report.findings()[0]


def test_a_model_that_only_rounding_makes_infeasible_does_not_pass(tmp_path):
    report = audit(typed(tmp_path, "3 c = 1; c + d = 0.333333333333; a + b <= 10; a - 4 u <= 0; b + 3 u <= 3"))
    assert (report.optimum.status, report.keeps_optimum, report.can_save("bigm")) == ("infeasible", None, False)


@pytest.mark.parametrize("extension", [".lp", ".mps"])
def test_awkward_names_survive_the_model_written_again(tmp_path, extension):
    (tmp_path / "m.lp").write_text(
        "\\ SCIP STATISTICS\nMaximize\n Obj: +1 a-b +2 New York +1 a_b +1 gen\nSubject to\n"
        " 10a: +1 a-b +1 New York <= +10\n m-a: +1 a-b -4 s.t. <= +0\n m b: +1 New York +3 s.t. <= +3\n"
        " free: +1 a_b +2 gen <= +1\nBinaries\n s.t.\nEnd\n"
    )
    problem, file, solution = load(tmp_path / "m.lp", drop="*"), tmp_path / f"again{extension}", tmp_path / "m.sol"
    report = audit(problem)
    assert (report.better_point, report.exceeded[0].row) == ({"a-b": 0, "New York": 10, "a_b": 1, "gen": 0}, "m b")
    report.save(file)
    before, after = problem.reading.model, read_model(file)
    assert (after.columns, after.rows) == (before.columns, before.rows)
    assert abs(highs_solution(file, solution)) == close(21)
    assert verify(problem, load_solution(solution, problem), globally=True).verdict == "confirmed"
