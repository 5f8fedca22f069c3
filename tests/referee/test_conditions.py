"""Each row with a binary is an M, a doubtful limit or a real one, and an audit claims only what it covered."""

import math
import random

import pytest
from hypothesis import settings

from lmpec_compare import InputError, audit, certify, load
from tests.helpers.single_level import QUOTA, by_highs, typed
from tests.support import MODELS, PUBLIC, cli, cli_json, close, file_id, public_files

AUDITS = MODELS.parent / "audits"
PAIR = "room: a + b <= 3; ma: a - 4 u <= 0; mb: b + 3 u <= 3"
SECOND = "mu - 5 v <= 0; s + 5 v <= 5"


@pytest.mark.parametrize(
    ("name", "as_written", "optimum", "exceeded", "pairs"),
    [
        ("third-row-cut", 1400, 1600, ["mu_r_M"], 6),
        ("zero-m-slack", None, 4000, ["mu_r_M"], 6),
        ("negative-m", 40, 40, [], 2),
        ("rounded-third-row", 3.1, 3.1, [], 2),
        ("best-response-choice", 2.5, 2.5, [], 2),
    ],
)
def test_further_idioms_get_their_verdict_and_can_be_written_again(
    tmp_path, name, as_written, optimum, exceeded, pairs
):
    report = audit(AUDITS / f"{name}.lp")
    assert (report.with_big_m.value, report.optimum.value, report.unaudited) == (as_written, optimum, [])
    assert (report.keeps_optimum, [row.row for row in report.exceeded]) == (not exceeded, exceeded)
    assert report.to_dict()["reading"]["pairs"] == pairs
    report.save(tmp_path / "again.lp")
    assert by_highs(tmp_path / "again.lp") == close(optimum)
    report.save(tmp_path / "sets.lp", "sos1")
    assert float(certify(load(tmp_path / "sets.lp"), gap=0).objective) == optimum


@pytest.mark.parametrize(
    ("rows", "exceeded"),
    [
        ("ma: a - 4 u <= 0; mb: b - 2 u <= -2", ("mb", -2, 10, 12)),
        ("ma: a - 4 u <= 0; mb: 0 <= b + 3 u <= 3", ("mb", 3, 10, 7)),
        ("ma: -4 <= a - 4 u <= 0; mb: 3 >= b + 3 u >= -20", ("mb", 3, 10, 7)),
        ("ma: a - 4 u <= 0; mb: b + 3 u <= 3; again: b + 50 u <= 50", ("mb", 3, 10, 7)),
    ],
)
def test_an_m_below_zero_or_in_a_range_or_given_twice(tmp_path, rows, exceeded):
    report = audit(typed(tmp_path, f"a + b <= 10; {rows}"))
    assert report.with_big_m.value == (4 if exceeded[1] < 0 else 6)
    assert [(row.row, row.m, row.value, row.excess) for row in report.exceeded] == [exceeded]
    report.save(tmp_path / "again.lp")
    assert by_highs(tmp_path / "again.lp") == close(20)


def test_a_cut_that_is_not_valid_still_holds_with_no_m(tmp_path):
    rows = "a + b <= 10; c + d <= 10; a - 4 u <= 0; b + 3 u <= 3; c - 4 v <= 0; d + 3 v <= 3; one: u + v >= 1"
    report = audit(typed(tmp_path, rows, "a + 2 b + c + 2 d", binaries="u v"))
    assert (report.with_big_m.exact, report.optimum.exact) == (10, 30)


def test_another_m_is_not_put_on_a_binary(tmp_path):
    report = audit(typed(tmp_path, "a <= 0.25; a - 4 u <= 0; b + 3 u <= 3; u + v <= 1", "a", binaries="u v"), 0.5)
    assert report.keeps_optimum


def beside_a_pair(tmp_path, rows, changes):
    """Only the row `p` keeps c below 1000."""
    settings = {"objective": "a + c - v", "binaries": "u v w z"} | changes
    return typed(tmp_path, f"{PAIR}; c + spare <= 1000; {rows}", **settings)


@pytest.mark.parametrize(
    ("rows", "changes", "m"),
    [
        ("p: c - 50 v <= 0; q: d + 70 v <= 70; d + spare <= 90", {}, 50),
        ("p: c - 50 v <= 0; q: d + 70 v <= 70", {"bounds": "d free"}, 50),
        ("p: c - 50 v <= 0; d - 70 w <= 0; v + w <= 1", {"objective": "a + c", "bounds": "d free"}, 50),
        ("p: c - 50 v + s = 0; d + 70 v + t = 70", {}, 50),
        ("p: c - 50 k <= 0; d + 70 k <= 70", {"tail": "generals\n k"}, 50),
        ("d - 70 v <= 0; p: c - 50 e <= 0; v + e = 1", {"objective": "a + c"}, 50),
        ("p: c - d + 100 v <= 100; d <= 5", {}, 100),
        ("p: c + d + 100 v <= 103", {}, 100),
        ("p: 2 c - 3 d + 4 v <= 7; d <= 5", {}, 4),
        ("p: c - 40 v <= 0; d - 40 w <= 0", {"objective": "a + c - w"}, 40),
        ("p: c - 9 v <= 0; d - 8 w <= 0; v + w - z = 0", {"objective": "a + c - z"}, 9),
        ("c - d <= 0; p: c - 9 v <= 0", {}, 9),
        (f"{SECOND}; nu - 5 w <= 0; t + 5 w <= 5; p: c - 9 v - 900 w <= 0; w - v <= -1", {"objective": "a + c"}, 9),
        ("p: c - d + 100 v + 200 w <= 300; d <= 5; v + w <= 1", {"objective": "a + c"}, 100),
    ],
)
def test_a_doubtful_limit_withholds_the_verdict_only_where_it_changes_the_answer(tmp_path, rows, changes, m):
    report = audit(beside_a_pair(tmp_path, rows, changes))
    assert (report.unaudited, report.keeps_optimum, report.can_save("bigm")) == ([("p", m)], None, False)
    assert report.optimum.value == close(by_highs(tmp_path / "m.lp"))
    assert report.better_point["c"] == 1000
    assert "not settled" in report.findings()[0]
    assert f"These decide it: p (M = {m})" in report.findings()[1]
    assert audit(beside_a_pair(tmp_path, rows, changes | {"keep": "p"})).keeps_optimum
    assert audit(beside_a_pair(tmp_path, rows, changes | {"drop": "p"})).keeps_optimum is False
    assert audit(beside_a_pair(tmp_path, f"{rows}; c + e <= 2", changes)).keeps_optimum


@pytest.mark.parametrize(
    ("rows", "changes"),
    [
        ("c >= 40; p: c + 30 v <= 70", {}),
        ("c - s = 2; p: s + 30 v <= 30; v + w + z = 1", {"objective": "a + c"}),
        (f"{SECOND}; p: c - 9 v <= 1", {"objective": "a + c"}),
        ("p: c - d - 50 v <= -3; d - c + 50 v <= 48; d <= 5", {"objective": "a + c"}),
        ("p: c - d + 50 v + 50 w <= 100; d <= 5; v + w <= 1", {"objective": "a + c"}),
        ("e - 50 v <= 0; e - c <= 0; p: c - e + 50 v <= 50", {}),
    ],
)
def test_a_condition_that_a_binary_switches_has_an_m(tmp_path, rows, changes):
    report = audit(beside_a_pair(tmp_path, rows, changes))
    assert (report.keeps_optimum, [each.row for each in report.exceeded]) == (False, ["p"])
    assert report.with_big_m.value == close(by_highs(tmp_path / "m.lp"))
    report.save(tmp_path / "again.lp")
    assert by_highs(tmp_path / "again.lp") == close(report.optimum.value)


def test_an_m_that_a_pair_rests_on_cannot_be_tried(tmp_path):
    rows = "up: a - b + 90 v <= 90; down: b - a + 90 v <= 90; b - a - 90 v + 500 u <= 410; c - 500 u <= 0"
    follower = f"{rows}; a - b - 90 v + 500 w <= 410; d - 500 w <= 0; a + b <= 3"
    report = audit(typed(tmp_path, follower, "a + v", binaries="u v w"))
    assert (report.keeps_optimum, report.unaudited) == (None, [("up", 90), ("down", 90)])


def test_an_m_that_two_sides_share_is_audited_but_not_rewritten(tmp_path):
    report = audit(beside_a_pair(tmp_path, "p: -80 <= c - d - 50 v <= -3; d <= 5", {"objective": "a + c"}))
    assert (report.with_big_m.value, report.optimum.value) == (55, 1003)
    with pytest.raises(InputError, match="row p: its M is shared by two sides"):
        report.save(tmp_path / "again.lp")


@pytest.mark.parametrize(
    ("rows", "changes"),
    [
        ("c - 50 v <= 0", {}),
        ("c + d - 1000 v <= 0", {}),
        ("c - 50 v <= 0; c - 10 v >= 0; d - 20 v <= 0", {}),
        ("c - 30 v <= 20", {}),
        ("c + 40 v <= 40", {}),
        ("c - 40 v <= 0; c + 40 v >= 0", {"bounds": "c free"}),
        ("c - 50 v <= 0; 60 v + 2 c <= 200", {}),
        ("c - 50 v <= 0; 2 c - 3 d + 4 v <= 7", {}),
        ("c - 50 v <= 0; d - 50 w <= 0; v + w <= 1", {"objective": "a + c + d - v - w"}),
        ("c - 50 v <= 0; d - 50 w <= 0; 3 v + 2 w + z <= 4", {"objective": "a + c + d"}),
        ("c - 50 v <= 0; e - 100 v = 0", {"objective": "a + c - e"}),
        ("c - 6 v <= 0; 6 v - c + 50 w <= 50; d - 3 w <= 0", {"objective": "a + c"}),
        ("p: c - 50 v <= 0; q: d + 70 v <= 70", {"keep": ["p", "q"]}),
        ("c - 100 v <= 5", {}),
        ("c - 40 v <= 0; 100 v + 2 c <= 150", {"objective": "a + c"}),
        ("c - 40 v <= 0; d - 40 w <= 0; 1000 v + 500 w + 2 c + 2 d <= 1530", {"objective": "a + c + d"}),
        ("c - 50 v <= 0; d - 50 w <= 0; e - 9 z <= 0; v + w + z = 2", {"objective": "a + c + d + e"}),
        (f"{SECOND}; p: c - 9 v <= 1", {"objective": "a + c", "keep": ["p"]}),
        (f"{SECOND}; a + c - 9 v <= 1", {"objective": "a"}),
    ],
)
def test_a_leaders_capacity_or_a_kept_row_or_a_harmless_cut_does_not(tmp_path, rows, changes):
    report = audit(typed(tmp_path, f"{PAIR}; {rows}", **({"objective": "a + c - v", "binaries": "u v w z"} | changes)))
    assert (report.unaudited, report.keeps_optimum) == ([], True)
    assert report.optimum.value == close(by_highs(tmp_path / "m.lp"))


def test_the_command_names_what_decides_and_what_it_trusted(tmp_path):
    rows = "p: c - d + 100 v <= 100; q: e - d + 100 v <= 100; d <= 5; plant: f - 30 w <= 0; c <= 900"
    typed(tmp_path, f"{PAIR}; {rows}", "a + c + f - v - w", binaries="u v w")
    said = cli("audit", tmp_path / "m.lp", code=3).stdout
    assert "These decide it: p (M = 100)." in said
    assert "This trusts 1 row as a real capacity or fixed charge: plant." in said
    report = cli_json("audit", tmp_path / "m.lp", "--keep", "p")
    assert (report["unaudited"], report["reading"]["trusted_rows"]) == ([], ["plant"])
    typed(tmp_path, f"{PAIR.replace('<= 3;', '<= 9;')}; {rows}", "a + c - v", binaries="u v w")
    report = cli_json("audit", tmp_path / "m.lp", code=1)
    assert (report["keeps_optimum"], report["unaudited"]) == (False, [{"row": "p", "m": 100}])


def test_a_model_with_no_pair_is_read_if_it_has_an_m_and_audited_if_it_may_have_one(tmp_path):
    with pytest.raises(InputError, match=r"name them with --drop if they hold an M: p\..*auxiliary file"):
        typed(tmp_path, "p: a - b + 100 u <= 100; a + b <= 3", "a + u")
    assert audit(tmp_path / "m.lp").keeps_optimum
    assert certify(typed(tmp_path, "p: a - b + 100 u <= 100; a + b <= 3", "a")).objective == 3


def test_a_model_with_only_sets_has_no_m_even_at_a_limit(tmp_path):
    audit(QUOTA).save(tmp_path / "sets.lp", "sos1")
    assert "has no M" in audit(tmp_path / "sets.lp", time_limit=0).findings()[0]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("file", public_files("strangers/*.gz"), ids=file_id)
def test_every_pair_of_a_public_model_is_found(file):
    answers = [line.split(",") for line in (PUBLIC / "strangers" / "values.csv").read_text().splitlines()]
    written = next(int(answer[3]) for answer in answers if answer[0] == file_id(file))
    assert load(file).reading.to_dict()["pairs"] == written


def market(rng, scale):
    """A leader offers capacity beside rivals, as KKT conditions. Every M is `scale` times what the seed gives.

    A rival's capacity may be 0 and be its slack's M, and valid rows are added.
    """
    units = [(0, rng.choice([5, 10]), 50), *((k, 20 * k + rng.randint(0, 9), rng.choice([0, 15, 40])) for k in (1, 2))]
    has_two_binaries, demand = rng.random() < 0.3, rng.choice([30, 60, 90])
    rows = ["x <= 50", "p0 + p1 + p2 - d = 0", "price + mud - nud = 90"]
    binaries, valid = [], []

    def pair(name, dual, slack, constant, most):
        """`slack` + `constant` is nonnegative. Gives the binary that makes it 0."""
        m, room = scale * rng.choice([25, 50, 1000, 1000, 1000]), scale * rng.choice([most, 1000])
        binaries.extend([name, f"{name}w"][: 1 + has_two_binaries])
        rows.append(f"{dual} - {m} {name} <= 0")
        if has_two_binaries:
            rows.extend([f"{slack} - {room} {name}w <= {-constant}", f"{name} + {name}w <= 1"])
        else:
            rows.append(f"{slack} + {room} {name} <= {room - constant}")
        return m

    for k, cost, capacity in [*units, ("d", 0, demand)]:
        p = "d" if k == "d" else f"p{k}"
        rows += ["p0 - x <= 0" if k == 0 else f"{p} <= {capacity}"] + [f"mu{k} - nu{k} - price = {-cost}"] * (k != "d")
        upper = pair(f"u{k}", f"mu{k}", *(("x - p0", 0) if k == 0 else (f"- {p}", capacity)), capacity)
        lower = pair(f"l{k}", f"nu{k}", p, 0, capacity)
        valid += [f"u{k} + l{k} <= 1", f"{p} + {capacity} l{k} <= {capacity}"]
        valid += [f"mu{k} + nu{k} - {upper} u{k} - {lower} l{k} <= 0", f"nu{k} + {lower} u{k} <= {lower}"]
        valid += [f"{p} - {capacity} u{k} >= 0", f"{p} - {capacity / 2} u{k} >= 0"] * (k != 0)
    valid += ["u0 + u1 + u2 + l0 + l1 + l2 <= 3", "l0 + l1 + l2 + ud <= 3", f"p0 + p1 + p2 <= {demand}"]
    rows += rng.sample(valid, rng.randint(0, 3))
    rivals = "".join(f" - {cost} p{k} - {capacity} mu{k}" for k, cost, capacity in units[1:])
    profit = f"90 d - {demand} mud - {units[0][1]} p0{rivals}"
    return {"rows": ";".join(rows), "objective": profit, "bounds": "price free", "binaries": " ".join(binaries)}


def test_with_valid_rows_or_no_capacity_the_verdict_is_true_or_not_settled(tmp_path):
    verdicts = []
    for seed in range(2 * settings().max_examples):
        typed(tmp_path, **market(random.Random(seed), 20))
        optimum = by_highs(tmp_path / "m.lp")
        report = audit(typed(tmp_path, **market(random.Random(seed), 1)))
        as_written = by_highs(tmp_path / "m.lp")
        keeps = as_written is not None and math.isclose(as_written, optimum, abs_tol=1e-4)
        assert report.keeps_optimum in (keeps, None), seed
        assert report.with_big_m.value == close(as_written), seed
        verdicts.append(report.keeps_optimum)
    assert verdicts.count(None) <= len(verdicts) / 10
    assert min(verdicts.count(True), verdicts.count(False)) >= len(verdicts) / 10
