"""A limit is dropped only where it is known to be an M."""

import pytest

from lmpec_compare import InputError, Problem, audit, certify, check_certificate, compare, load, solve
from tests.helpers.single_level import EXPORTS, QUOTA, by_highs, typed
from tests.support import FAULTS, MODELS, cli, cli_json, close, file_id, public_files

BATTERY = FAULTS / "files" / "pulp3-max.mps"
HALF_M, TWICE = FAULTS / "audit" / "half-m-bound.lp", FAULTS / "audit" / "m-written-twice.lp"
EITHER = "in{t}: c{t} - 5 u{t} <= 0; out{t}: d{t} + 5 u{t} <= 5"
EACH = f"{EITHER.format(t=1)}; {EITHER.format(t=2)}"
STORE = "s1 - 0.9 c1 + d1 = 3; s2 - s1 - 0.9 c2 + d2 = 0"
GRID = "g1 + d1 - c1 = 9; g2 + d2 - c2 = 9"


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param(STORE, id="a store"),
        pytest.param(GRID, id="a balance"),
        pytest.param(f"{STORE}; {GRID}", id="both"),
        pytest.param("g + d1 - c1 + d2 - c2 = 9", id="two batteries at one bus"),
        pytest.param(f"{GRID}; c1 + c2 - d1 - d2 = 0", id="a cycle"),
        pytest.param("c1 + c2 + buy = 12; d1 + d2 + other = 11", id="two machines and two products"),
        pytest.param("c1 + buy = 12; d1 + other = 11", id="a demand for each"),
    ],
)
def test_amounts_that_exclude_each_other_keep_their_limits(tmp_path, rows):
    bounds = "c1 <= 8; c2 <= 8; d1 <= 7; d2 <= 7"
    for objective in ("3 c1 + 2 d1 + c2 + 4 d2", "c1 + c2"):
        problem = typed(tmp_path, f"{rows}; {EACH}", objective, bounds, "u1 u2", drop=())
        assert problem.reading.to_dict()["limits_left"] == ["in1", "out1", "in2", "out2"]
        assert solve(problem).objective == close(by_highs(tmp_path / "m.lp"))


@pytest.mark.parametrize(
    ("rows", "bounds"),
    [
        pytest.param("c1 + c2 = 9; d1 + v = 4; d2 + v - toll = 1", "v free", id="an equation and its free dual"),
        pytest.param("d1 - d2 = 3; c1 + c2 = 9; c1 - x <= 0", "", id="two bounds, one through a slack variable"),
        pytest.param("d1 - 2 c1 - c2 + x = -9; d2 - c1 - 2 c2 + x = -8", "", id="a game"),
    ],
)
def test_optimality_conditions_lose_their_m(tmp_path, rows, bounds):
    assert typed(tmp_path, f"{rows}; {EACH}", "c1", bounds, "u1 u2", drop=()).reading.limited == []


@pytest.mark.parametrize(
    "file", [*sorted((MODELS.parent / "audits").iterdir()), *public_files("strangers/*.gz")], ids=file_id
)
@pytest.mark.filterwarnings("ignore::lmpec_compare.RoundingWarning")
def test_models_of_other_people_lose_every_m(file):
    assert load(file).reading.limited == []


def test_a_battery_beside_optimality_conditions_keeps_only_its_own():
    reading = load(EXPORTS / "battery-pyomo.lp").reading
    assert (reading.row_names(reading.limited), len(reading.dropped)) == (["c_l_battery_in_", "c_l_battery_out_"], 12)


def test_every_command_keeps_the_limits_and_says_how_to_drop_them():
    for command in ("solve", "certify"):
        assert "--drop PATTERN" in cli(command, BATTERY).stdout
        assert cli_json(command, BATTERY)["objective"] == 15
        assert cli_json(command, BATTERY, "--drop", "*")["objective"] == 24
    kept, dropped = (compare(BATTERY, ["tuned-tree"], drop=drop).instances[0] for drop in ((), "m?"))
    assert (kept.reference.objective, dropped.reference.objective) == (15, 24)
    assert "--drop 'm?'" in dropped.repeat


def test_a_pattern_drops_what_it_names_and_no_more():
    assert [solve(load(BATTERY, drop=row)).objective for row in ("ma", "mb")] == [24, 15]
    assert [solve(load(TWICE, drop=drop)).objective for drop in ((), "*", "price")] == [400, 400, 600]
    with pytest.raises(InputError, match="drop: 'target' matches no big-M row"):
        load(QUOTA, drop="target")
    with pytest.raises(InputError, match="drop: no row matches 'nothing'"):
        load(QUOTA, drop="nothing")


def test_pyomo_gets_the_model_as_it_is_written():
    pyo = pytest.importorskip("pyomo.environ")
    import lmpec_compare.pyomo  # noqa: F401
    from tests.modelling.pyomo_examples import battery

    model, _ = battery()
    for prove in (True, False):
        pyo.SolverFactory("lmpec").solve(model, prove=prove)
        assert (pyo.value(model.goal), model.mode.value) == (15, 1)
    with pytest.warns(UserWarning, match="drop="):
        assert certify(Problem.from_pyomo(model)).objective == 15
    # These rows make it the optimality conditions of a follower that chooses `charge` between 0 and 8.
    model.rent, model.spare, model.on = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None)), pyo.Var(within=pyo.Binary)
    model.rows = pyo.ConstraintList()
    for row in (model.discharge - model.rent == 0, model.charge + model.spare == 8):
        model.rows.add(row)
    model.rows.add(model.rent <= 9 * model.on)
    model.rows.add(model.spare <= 9 * (1 - model.on))
    with pytest.warns(UserWarning, match="replace them"):
        assert solve(Problem.from_pyomo(model)).objective == 24
    pyo.SolverFactory("lmpec").solve(model)
    assert pyo.value(model.goal) == 15


@pytest.mark.parametrize(
    ("file", "values", "row"), [(HALF_M, (0, 12), "mu_cap (upper)"), (TWICE, (400, 600), "price (upper)")]
)
def test_a_bound_on_a_multiplier_is_an_m(tmp_path, file, values, row):
    report = cli_json("audit", file, "--out", tmp_path / "again.lp", code=1)
    assert (report["with_big_m"]["value"], report["optimum"]["value"]) == values
    assert row in [each["row"] for each in report["exceeded"]]
    again = audit(tmp_path / "again.lp")
    assert (again.keeps_optimum, again.with_big_m.value) == (True, values[1])
    assert by_highs(tmp_path / "again.lp") == close(values[1])


def test_a_bound_on_a_multiplier_may_be_a_row_or_be_kept(tmp_path):
    text = HALF_M.read_text().replace(" mu_cap <= 500\n", "").replace("Bounds", " half: -2 mu_cap >= -1000\nBounds")
    (tmp_path / "m.lp").write_text(text)
    assert [(each.row, each.m) for each in audit(tmp_path / "m.lp").exceeded] == [("half", 1000)]
    assert audit(load(tmp_path / "m.lp", keep="half")).keeps_optimum
    assert audit(load(HALF_M, keep="mu_*")).keeps_optimum


def test_a_bound_on_the_dual_of_an_equation_is_an_m_and_one_on_a_toll_is_not(tmp_path):
    rows = f"c1 + c2 = 4; d1 + v = 4; d2 + v - toll = 1; {EACH}"
    report = audit(typed(tmp_path, rows, "c1 + v", "-2 <= v <= 2; toll <= 9", "u1 u2"))
    assert (report.with_big_m.value, report.optimum.value) == (2, 8)
    assert report.reading.row_names(report.reading.freed) == ["v (lower)", "v (upper)"]


def test_a_certificate_for_the_pairs_with_no_limits_is_checked_as_that():
    stored = MODELS.parent / "earlier_reading" / "battery.certificate.json"
    proof = check_certificate(load(BATTERY), stored)
    assert (proof.proved, proof.objective) == (True, 24)
    assert "not the model as written" in proof.message
    assert "not the model as written" not in check_certificate(load(BATTERY, drop="*"), stored).message


@pytest.mark.parametrize(
    ("file", "value"),
    [(MODELS.parent / "audits" / "third-row-cut.lp", 1600), (FAULTS / "audit" / "security-game.lp", -1)],
)
def test_a_stored_certificate_still_fits_a_model_whose_binaries_stay(file, value):
    stored = MODELS.parent / "earlier_reading" / f"{file.stem}.certificate.json"
    assert check_certificate(load(file), stored).objective == value
