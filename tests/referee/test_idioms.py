"""Whatever the idiom and the writer, the verdict is true and nearly always settled."""

import math
import random

import pytest
from hypothesis import settings

from lmpec_compare import audit, certify, load
from tests.helpers import idioms, writers
from tests.helpers.single_level import by_highs, typed
from tests.support import FAULTS, cli, cli_json, close

AMPLE = 3000


def value_by_highs(draft, folder):
    linear = idioms.switched(draft, lambda: AMPLE)
    writers.by_highs(linear.model(), folder / "peer.lp")
    return by_highs(folder / "peer.lp")


def sizes(seed):
    """In every third model each M is ample."""
    rng = random.Random(seed)
    return lambda: rng.choice([1, 2, 3, 5, 8, 1000, 1000]) if seed % 3 else 1000


@pytest.mark.slow
@pytest.mark.parametrize("idiom", idioms.IDIOMS)
def test_the_verdict_is_true_and_nearly_always_settled(tmp_path, idiom):
    verdicts = []
    for seed in range(max(40, 2 * settings().max_examples)):
        draft, file = idiom(seed, sizes(seed)), tmp_path / f"m{'.mps' if seed % 4 == 3 else '.lp'}"
        if draft.products:
            idioms.save_with_products(draft, file := file.with_suffix(".lp"), is_summed=seed % 2)
        else:
            writers.WRITERS[seed % len(writers.WRITERS)](draft.model(), file)
        as_written, optimum = value_by_highs(draft, tmp_path), value_by_highs(idiom(seed, lambda: AMPLE), tmp_path)
        keeps = as_written == optimum or (as_written is not None and math.isclose(as_written, optimum, abs_tol=1e-4))
        report = audit(file)
        assert report.keeps_optimum in (keeps, None), seed
        assert report.with_big_m.value == close(as_written), seed
        verdicts.append(report.keeps_optimum)
        if report.keeps_optimum is False and not file.read_text().count("["):
            report.save(tmp_path / "again.lp")
            assert by_highs(tmp_path / "again.lp") == close(optimum), seed
        if report.keeps_optimum is False:
            report.save(tmp_path / "sets.lp", "sos1")
            assert certify(load(tmp_path / "sets.lp"), gap=0).objective == report.optimum.exact, seed
    assert verdicts.count(None) <= len(verdicts) / 20
    assert min(verdicts.count(True), verdicts.count(False)) >= len(verdicts) / 10


@pytest.mark.parametrize(
    ("name", "as_written", "optimum"),
    [
        ("products-as-pairs", "26/5", "26/5"),
        ("security-game", "-1", "-1"),
        ("mixed-strategy", "11/3", "11/3"),
        ("knockout-duality", "0", "10"),
    ],
)
def test_models_as_their_authors_wrote_them(name, as_written, optimum):
    file, keeps = FAULTS / "audit" / f"{name}.lp", as_written == optimum
    report = cli_json("audit", file, code=int(not keeps))
    assert (report["with_big_m"]["exact"], report["optimum"]["exact"]) == (as_written, optimum)
    assert (report["keeps_optimum"], report["unaudited"]) == (keeps, [])
    assert str(certify(load(file), gap=0).objective) == as_written


def test_knockouts_with_indicators_have_no_m_but_the_bounds_of_their_multipliers(tmp_path):
    head, _, rest = (FAULTS / "audit" / "knockout-duality.lp").read_text().partition(" w_up")
    text = f"{head} on_w: k = 0 -> w = 0\n on_v: j = 0 -> v = 0\n equal{rest.partition('equal')[2]}"
    (file := tmp_path / "m.lp").write_text(text.replace("off_a: a + 10 k <= 10", "off_a: k = 1 -> a = 0"))
    assert (certify(load(file)).objective, audit(file).keeps_optimum) == (10, True)
    file.write_text(file.read_text().replace("w free", "-1 <= w <= 1"))
    report = audit(file)
    assert (report.with_big_m.value, report.optimum.value) == (0, 10)
    assert [each.row for each in report.exceeded] == ["w (upper)"]


def test_other_commands_keep_the_m_of_a_condition_until_it_is_dropped(tmp_path):
    file = FAULTS / "audit" / "knockout-duality.lp"
    assert "stay unless you drop them with --drop PATTERN: w_up, w_down" in cli("solve", file).stdout
    assert [cli_json("solve", file, *flags)["objective"] for flags in ((), ("--drop", "w_*"))] == [0, 10]
    (tmp_path / "mine.sol").write_text("a 10\np 3\n")
    assert cli_json("verify", file, tmp_path / "mine.sol", "--global")["verdict"] == "confirmed"
    verdict = cli_json("verify", file, tmp_path / "mine.sol", "--global", "--drop", "w_*", code=1)
    assert (verdict["verdict"], "M in w_up" in verdict["reason"]) == ("cut_off", True)
    (tmp_path / "best.sol").write_text("b 10\np 1\nw 2\nk 1\n")
    assert cli_json("verify", file, tmp_path / "best.sol", code=1)["feasible"] is False
    assert "it breaks w_up" in cli_json("verify", file, tmp_path / "best.sol", "--global", "--drop", "w_*")["reason"]


@pytest.mark.parametrize(("big_m", "keeps"), [(10, True), (1.9, False), ({"w_up": 2}, True)])
def test_another_m_may_be_tried_on_a_condition(big_m, keeps):
    assert audit(FAULTS / "audit" / "knockout-duality.lp", big_m).keeps_optimum is keeps


def test_a_capacity_that_strong_duality_prices_is_no_half_of_a_pair(tmp_path):
    rows = "v <= 10; cap: v - 4 y <= 0; a + mu + w >= 1; w + 1000 y <= 1000; v - 10 a - 4 mu = 0"
    report = audit(typed(tmp_path, rows, "v", "v <= 4", "y", drop=()))
    assert (report.keeps_optimum, report.optimum.value, report.reading.trusted) == (True, 4, ["cap"])


def test_no_command_drops_such_a_capacity_though_its_partner_is_a_multiplier(tmp_path):
    primal = "u - a - b = 0; cap_a: a - 4 y <= 0; cap_b: b - 3 z <= 0; y + z >= 1"
    dual = "p + top_u = 0; wa + top_a - p - low_a = 2; wb + top_b - p - low_b = 1; wa + 90 y <= 90; wb + 90 z <= 90"
    rows = f"{primal}; {dual}; 2 a + b - 9 top_u - 4 top_a - 3 top_b = 0"
    problem = typed(tmp_path, rows, "b", "u <= 9; p free", "y z", drop=())
    assert problem.reading.to_dict()["limits_left"] == ["cap_a", "cap_b"]
    assert (certify(problem).objective, audit(problem).optimum.value) == (3, 3)


def test_the_bounds_of_fluxes_are_real_where_indicators_knock_them_out(tmp_path):
    rows = "u - v - g = 0; y = 0 -> v = 0; y = 1 -> w = 0; p + top_u >= 0; w + top_v - p >= 2; top_g - p >= 1"
    rows += "; 2 v + g - 9 top_u - 4 top_v - 7 top_g = 0; e - g = 0"
    report = audit(typed(tmp_path, rows, "e", "u <= 9; v <= 4; g <= 7; p free; w free", "y", drop=()))
    assert (report.keeps_optimum, report.optimum.value, report.reading.doubtful) == (True, 7, [])


def test_a_delay_that_a_budget_rations_is_not_called_an_m(tmp_path):
    typed(tmp_path, "one: p - 3 u <= 4; two: p - 2 v <= 9; u + v <= 1", "p", "p free", "u v", keep="two")
    report = audit(tmp_path / "m.lp")
    assert (report.keeps_optimum, report.unaudited) == (None, [("one", 3)])


def test_a_sweep_does_not_call_an_m_safe_that_it_never_used():
    assert "no pair whose M could be swept" in cli("sweep", FAULTS / "audit" / "mixed-strategy.lp", code=2).stderr
