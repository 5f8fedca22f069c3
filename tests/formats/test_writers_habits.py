"""Files that a reader who does not know their writer takes for another problem."""

from dataclasses import replace

import pulp
import pytest

from lmpec_compare import InputError, audit, certify, check_certificate, compare, load, save, solve, verify
from lmpec_compare.formats.auxiliary import KEYWORDS
from tests.support import FAULTS, MODELS, cli, cli_json

FILES = FAULTS / "files"


def both_values(problem):
    report = audit(problem)
    return report.with_big_m.value, report.optimum.value


@pytest.mark.parametrize("name", ["pulp3-max.mps", "pulp4-max.mps"])
def test_a_maximum_as_either_pulp_saves_it(name):
    assert both_values(load(FILES / name)) == (15, 24)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [{}, {"with_objsense": True}, {"rename": True}])
@pytest.mark.parametrize("rows", [0, 600])
def test_a_maximum_as_the_installed_pulp_saves_it(tmp_path, flags, rows):
    model = pulp.LpProblem("m", pulp.LpMaximize)
    a, b, on = model.add_variable("a", 0, 8), model.add_variable("b", 0, 7), model.add_variable("on", cat="Binary")
    model += 3 * a + 2 * b
    model += a <= 5 * on
    model += b <= 5 * (1 - on)
    for k in range(rows):
        model += 0.001 * a + b <= 100 + k
    model.writeMPS(str(tmp_path / "m.mps"), **flags)
    problem = load(tmp_path / "m.mps")
    assert (problem.sense, solve(problem).objective) == ("max", 15)


def test_names_as_pulp_4_keeps_them():
    assert certify(load(FILES / "pulp4-names.lp")).objective == 38


def test_a_sense_that_the_writer_has_lost_is_asked_for():
    file = FILES / "glpk-max.mps"
    assert "--sense" in cli("audit", file, code=2).stderr
    report = cli_json("audit", file, "--sense", "max", code=1)
    assert (report["with_big_m"]["value"], report["optimum"]["value"]) == (15, 24)
    assert both_values(load(file, sense="min")) == (0, 0)


def test_a_sense_never_overrules_the_file():
    for file in (FILES / "pulp4-max.mps", FILES / "pulp4-names.lp", MODELS / "toll.aux"):
        with pytest.raises(InputError, match="sense: the file itself says max"):
            load(file, sense="min")
    assert (
        "--sense: the file itself says min"
        in cli("solve", FAULTS / "numbers/thirds.json", "--sense", "max", code=2).stderr
    )


def test_among_many_files_a_sense_is_for_those_that_lost_it():
    files = [FILES / "glpk-max.mps", FILES / "highs-square-only.mps"]
    lost, other = compare(files, ["tuned-tree"], sense="max").instances
    assert (lost.reference.objective, other.reference.objective) == (15, -24)
    assert ("--sense max" in lost.repeat, "--sense" in other.repeat) == (True, False)


def test_a_value_without_its_constant_says_so():
    problem = load(FILES / "pulp-constant.lp")
    result, proof = solve(problem), certify(problem)
    assert result.objective == proof.objective == 3
    texts = result.message, proof.message, check_certificate(problem, proof).message, verify(problem, result).reason
    for text in (*texts, audit(problem).findings()[-1], cli("compare", FILES / "pulp-constant.lp").stdout):
        assert "without the objective's constant, which PuLP leaves out" in text


@pytest.mark.parametrize(("name", "value"), [("highs-square-only.mps", -24), ("scip-saved-again.mps", -25.5)])
def test_products_as_highs_and_scip_write_them(name, value):
    assert certify(load(FILES / name), gap=0).objective == value


def test_a_name_that_only_the_bounds_have_is_still_a_slip(tmp_path):
    (tmp_path / "m.mps").write_text(
        (FILES / "highs-square-only.mps").read_text().replace("BOUND     b", "BOUND     bb")
    )
    with pytest.raises(InputError, match="line 19: the column 'bb' is not in COLUMNS"):
        load(tmp_path / "m.mps")


def test_mibs_does_not_count_a_second_objective_row():
    assert certify(load(FILES / "second-n-row.aux")).objective == -17


@pytest.mark.parametrize("name", ["big M model", "N", "LC 1"])
def test_no_name_gives_mibs_a_keyword(tmp_path, name):
    problem = replace(load(MODELS / "toll.aux"), name=name)
    save(problem, tmp_path / f"{name} 1.mps")
    after_the_rows = (tmp_path / f"{name} 1.aux").read_text().partition("@NAME")[2]
    assert set(after_the_rows.split()) & set(KEYWORDS) <= {"@MPS"}
    assert certify(load(tmp_path / f"{name} 1.aux"), gap=0).objective == certify(problem, gap=0).objective
