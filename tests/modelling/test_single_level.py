"""Pairs are found by structure, and whatever is not understood stays as it is."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmpec_compare import InputError, Options, audit, certify, compare, load, solve
from lmpec_compare.formats.models.reader import read_model
from lmpec_compare.formats.models.writer import write_model
from lmpec_compare.methods.milp.export import export
from lmpec_compare.strategies import dual_problems, problems
from tests.helpers.single_level import EXPORTS, QUOTA, by_highs, disguised, random_milp, typed
from tests.support import close

ROOM = "room: a + b <= 10"
PAIR = f"{ROOM}; ma: a - 4 u <= 0; mb: b + 3 u <= 3"
# A second pair, so that the file is read whatever becomes of the first.
OTHER = "mc: c - 5 v <= 0; md: d + 5 v <= 5"


@pytest.mark.parametrize(
    ("rows", "bounds", "binaries"),
    [
        (PAIR, "", "u"),
        (f"{ROOM}; ma: -3 a + 12 u >= 0; mb: 0.1 b + 0.3 u <= 0.3", "", "u"),
        (f"{ROOM}; ma: a - 4 u <= 0; mb: b - 3 w <= 0; 2 u + 2 w <= 2", "", "u w"),
        (f"{ROOM}; ma: a - 4 u <= 0; mb: b - 3 w <= 0; u + w = 1", "", "u w"),
        (f"{ROOM}; ma: a + 4 u <= 4; mb: b + 3 w <= 3; u + w >= 1", "", "u w"),
        (f"{ROOM}; ma: a - 4 u <= 0; mb: b + 3 w <= 3; u - w <= 0", "", "u w"),
        (f"{PAIR}; -2 a <= 0", "a free", "u"),
        (f"{PAIR}; a + 4 u >= 0", "", "u"),
        (f"{PAIR}; a - s = 0", "a free", "u"),
        (f"{ROOM}; s - 2 a = 0; ma: s - 8 u <= 0; mb: b + 3 u <= 3", "s free", "u"),
        (f"{ROOM}; ma: a + c - 4 u <= 0; mb: b + d + 3 u <= 3", "", "u"),
    ],
)
def test_the_ways_to_write_one_pair(tmp_path, rows, bounds, binaries):
    problem = typed(tmp_path, rows, bounds=bounds, binaries=binaries)
    report = audit(problem)
    assert (problem.pairs, problem.integers, report.with_big_m.exact, report.optimum.exact) == (1, (), 6, 20)
    assert [row.row for row in report.exceeded] == ["mb"]


@pytest.mark.parametrize(
    ("rows", "changes", "reason"),
    [
        (PAIR, {"objective": "a + 2 b + 3 u"}, "it has a cost"),
        (f"{PAIR}; a - 2 u >= 0", {}, "no row or bound makes the expression that row 3"),
        (f"{ROOM}; ma: a + 4 u <= 0; mb: b - 3 u <= -3", {"objective": "a"}, "both of its M values are below 0"),
        (f"{PAIR}; me: e - 2 u <= 0", {}, "more than two expressions"),
        (PAIR, {"bounds": "a >= -1"}, "no row or bound makes the expression that ma switches off nonnegative"),
        (f"{ROOM}; ma: a - 4 u <= 0; mb: b + 3 u <= 3.001", {}, "that mb switches off"),
        (f"{ROOM}; ma: a - 4 u <= 0; mb: b + 3 u <= 2", {}, "that mb switches off"),
        (f"{ROOM}; ma: a - 4 u <= 0; mb: b - 3 u <= 0", {}, "it switches off nothing at 1"),
        (f"{ROOM}; ma: a - 4 u = 0; mb: b + 3 u <= 3", {}, "ma has both a lower and"),
        (f"{ROOM}; a - 4 u <= 0; b - 3 w <= 0; t: u + w >= 1", {"binaries": "u v w"}, "t does not choose"),
        (f"{ROOM}; a - 4 u <= 0; b - 3 w <= 0; t: u - w = 0", {"binaries": "u v w"}, "t does not choose"),
        (PAIR, {"keep": ["ma"]}, "the rows to keep include ma"),
    ],
)
def test_what_is_no_mere_switch_stays_and_is_listed(tmp_path, rows, changes, reason):
    problem = typed(tmp_path, f"{rows}; {OTHER}", **({"binaries": "u v"} | changes))
    assert (problem.reading.dropped, "u" in problem.integers) == (["mc", "md"], True)
    assert reason in problem.reading.to_dict()["binaries_left"]["u"]
    assert certify(problem, gap=0).objective == close(by_highs(tmp_path / "m.lp"))


def test_a_leaders_binary_may_be_part_of_a_member(tmp_path):
    rows = "cap: a - 6 build <= 0; ma: 6 build - a + 50 u <= 50; mb: b - 3 u <= 0; b <= 7"
    problem = typed(tmp_path, rows, "a + 2 b - build", binaries="build u")
    assert (problem.integers, problem.reading.dropped, certify(problem).objective) == (("build",), ["ma", "mb"], 19)
    assert load(tmp_path / "m.lp", relax_integers=True).relaxed_integers == 1


@pytest.mark.parametrize(
    ("m", "side", "is_pair"),
    [
        ("1e6", "1000000.33333", True),
        ("1e6", "1000000.3333333334", True),
        ("1e8", "100000000.333", True),
        ("1e6", "1000000.33334", False),
        ("1e6", "1000000.3333", False),
        ("1e12", "1e12", False),
    ],
)
def test_only_what_rounding_explains_is_undone(tmp_path, m, side, is_pair):
    rows = f"{ROOM}; a >= 0.333333333333; ma: a + {m} u <= {side}; b - 3 u <= 0; {OTHER}"
    reading = typed(tmp_path, rows, bounds="a free", binaries="u v").reading
    assert (len(reading.pairs), list(reading.rounded)) == ((2, ["ma"]) if is_pair else (1, []))


def test_a_set_of_three_is_three_pairs_whatever_the_signs(tmp_path):
    bounds = "a <= 4; b <= 3; -5 <= c <= 0"
    problem = typed(tmp_path, ROOM, "a + 2 b - 2 c", bounds, "", "sos\n S1:: a:1 b:2 c:3")
    assert (problem.pairs, certify(problem).objective) == (3, 10)


@pytest.mark.parametrize(
    ("rows", "changes", "message"),
    [
        (ROOM, {"bounds": "a >= -1", "tail": "sos\n s: S1:: a:1 b:2"}, "SOS1 set s: no row or bound gives a a sign"),
        (f"{ROOM}; i: u = 1 -> a <= 0; u = 0 -> b <= 0", {"bounds": "u = 1"}, "u is not a binary that can be 0 or 1"),
        (f"{ROOM}; ma: a - 4 u <= 0", {}, r"no complementary pair .* hold an M: ma.*auxiliary file"),
        (PAIR, {"keep": ["mx*"]}, r"keep: no row matches 'mx\*'"),
    ],
)
def test_what_cannot_be_kept_is_refused_by_name(tmp_path, rows, changes, message):
    with pytest.raises(InputError, match=rf"m\.lp: .*{message}"):
        typed(tmp_path, rows, **changes)


@pytest.mark.parametrize(
    ("rows", "objective", "optimum"),
    [
        ("u = 1 -> a <= 0", "2 a + b + 15 u", 25),
        ("u = 1 -> a <= 2; u = 0 -> b <= 0", "2 a + b + 9 u", 21),
        ("u = 1 -> a - b = 2; u = 0 -> a + b <= 1", "b", 4),
        ("u = 1 -> a - 3 u >= 1; u = 0 -> b <= 1", "b", 6),
    ],
)
def test_an_indicator_is_a_condition_with_no_m(tmp_path, rows, objective, optimum):
    problem = typed(tmp_path, f"{ROOM}; {rows}", objective)
    assert certify(problem).objective == optimum
    assert solve(problem).values.keys() == {"a", "b", "u"}
    assert "has no M" in audit(problem).findings()[0]


@pytest.mark.parametrize(
    ("rows", "bounds", "pairs", "optimum"),
    [
        ("10 c + [ - c * a - c * b ] = 0", "", 1, 0),
        ("-20 c + [ 2 c * a + 2 c * b ] >= 0", "", 1, 0),
        ("10 c + [ - c * a - c * b + d * a ] <= 0; d >= 1", "", 2, 0),
        ("4 c + [ - c * a ] = 0", "a <= 4", 1, 6),
        ("[ c * a - c * b ] = 0; a - b >= 0; a >= 3", "", 1, 4),
        ("e - a = 2; -2 f + 10 c + [ f * e - f * a - c * a - c * b ] = 0", "f free", 1, 0),
        ("g - c = -5; g <= -1; 10 g + [ - g * a - g * b ] = 0", "g free", 1, 0),
    ],
)
def test_a_product_of_a_multiplier_and_a_slack_is_a_pair(tmp_path, rows, bounds, pairs, optimum):
    problem = typed(tmp_path, f"{ROOM}; c >= 1; {rows}", "10 - a - b", bounds, "")
    assert (problem.pairs, problem.has_row_products, certify(problem).objective) == (pairs, False, optimum)


@pytest.mark.parametrize("row", ["9 c + [ - c * a - c * b ] = 0", "10 c + d + [ - c * a - c * b ] >= 0"])
def test_a_product_that_may_have_either_sign_is_refused(tmp_path, row):
    with pytest.raises(InputError, match="products of odd are pairs only if they must be 0 and each factor has a"):
        typed(tmp_path, f"{ROOM}; odd: {row}", binaries="")


def test_a_result_names_only_the_users_variables(tmp_path):
    result = solve(typed(tmp_path, f"{ROOM}; a + c - 4 u <= 0; b + d + 3 u <= 3; c + d <= 0"))
    assert (result.values, result.duals) == ({"a": 0, "b": 10, "c": 0, "d": 0}, {})


def test_notes_beside_a_model_are_not_its_auxiliary_file(tmp_path):
    (tmp_path / "m.txt").write_text("Some notes.")
    assert typed(tmp_path, PAIR).pairs == 1


def test_a_pattern_to_keep_must_match_in_some_file():
    found = compare([QUOTA, EXPORTS / "battery-pyomo.lp"], ["tuned-tree"], keep=["battery_*", "typo"])
    assert [instance.reference.objective for instance in found.instances] == [600, 82.5]
    assert ["--keep 'battery_*'" in instance.repeat for instance in found.instances] == [False, True]
    assert found.errors == ["keep: no row of any model matches 'typo'"]


@pytest.mark.slow
@given(
    problem=problems() | dual_problems(integers=True),
    form=st.sampled_from(["bigm", "sos1", "indicator"]),
    seed=st.integers(0, 10**6),
)
def test_a_disguised_export_reads_back_to_the_same_answer(tmp_path_factory, problem, form, seed):
    file = tmp_path_factory.getbasetemp() / f"export{'.lp' if seed % 2 else '.mps'}"
    export(problem, form, file, Options())
    write_model(disguised(read_model(file), np.random.default_rng(seed)), file)
    if not problem.pairs:
        with pytest.raises(InputError, match="no complementary pair"):
            load(file)
        return
    # A pair that shows no multiplier would keep the M of the export.
    again = load(file, drop="*")
    before, after = certify(problem, gap=0), certify(again, gap=0)
    assert (again.pairs, after.status, after.objective) == (problem.pairs, before.status, before.objective)


@pytest.mark.slow
def test_with_its_m_put_back_a_random_milp_has_the_value_that_highs_finds(tmp_path):
    file, read, with_left, cut_off = tmp_path / "m.lp", 0, 0, 0
    for seed in range(max(120, 2 * settings().max_examples)):
        rng = np.random.default_rng(seed)
        write_model(disguised(random_milp(rng), rng), file)
        report = audit(file)
        assert report.proved, seed
        assert report.with_big_m.value == close(by_highs(file)), seed
        read, with_left = read + 1, with_left + any("nothing off" not in why for why in report.reading.left.values())
        cut_off += report.keeps_optimum is False
    assert min(read, with_left, cut_off) >= 10


def test_a_real_limit_stands_out_among_many_dropped_rows(tmp_path):
    rows = "".join(f"dual({k}): p{k} - 9 u{k} <= 0; slack({k}): s{k} + 9 u{k} <= 9;" for k in range(30))
    problem = typed(tmp_path, rows + PAIR, binaries=" ".join(f"u{k}" for k in range(30)) + " u")
    assert "replace them: ma, mb, dual* (30 rows), slack* (30 rows)." in problem.reading.lines()[1]
