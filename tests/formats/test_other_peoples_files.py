"""Files as real writers and people save them. `data/writers` holds one model, whose maximum is 39."""

import warnings

import highspy
import numpy as np
import pytest

from lmpec_compare import InputError, certify, load
from lmpec_compare.formats.models.reader import read_model
from tests.support import MODELS, file_id, public_files

WRITERS, QUIRKS = MODELS.parent / "writers", MODELS.parent / "quirks"
GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
SCIP = "\\ SCIP STATISTICS\n\\   Variables        : 2 (0 binary)\n"
PULP = "\\* p *\\\n"
WITHOUT_CONSTANT = {"pulp.lp", "pulp.mps", "linopy.lp", "mip.lp", "mip.mps.gz"}
WITHOUT_SENSE = {"mip.mps.gz", "glpk.mps", "cplex.mps", "docplex.mps"}
WARNINGS = {"glpk.mps": "as GLPK means it", "ortools.lp": "n is read with no lower bound"}


def proved(file, **flags):
    with warnings.catch_warnings(record=True, action="always") as caught:
        proof = certify(load(file, **flags), gap=0)
    return proof.objective if proof.status == "optimal" else proof.status, " ".join(str(w.message) for w in caught)


def lp(folder, rows, head="", tail="", objective="x + y"):
    rows, tail = rows.replace(";", "\n"), tail.replace(";", "\n")
    (folder / "m.lp").write_text(f"{head}Maximize\nobj: {objective}\nSubject To\n{rows}\n{tail}\nEnd\n")
    return read_model(folder / "m.lp")


def terms(model, row=0):
    return {model.columns[k]: entry for k, entry in zip(*model.row(row))}


@pytest.mark.parametrize("file", sorted([*WRITERS.glob("*.lp"), *WRITERS.glob("*.mps*")]), ids=lambda file: file.name)
def test_one_model_from_thirteen_writers(file):
    # GLPK was given the model as a minimum.
    sense, sign = ("min", -1) if file.stem == "glpk" else ("max", 1)
    found, warned = proved(file, sense=sense)
    assert found == sign * (34 if file.name in WITHOUT_CONSTANT else 39)
    assert WARNINGS[file.name] in warned if file.name in WARNINGS else not warned
    with warnings.catch_warnings(action="ignore"):
        assert ("without the objective's constant" in load(file, sense=sense).remark) == (file.name in WITHOUT_CONSTANT)
    if file.name in WITHOUT_SENSE:
        with pytest.raises(InputError, match="say which it is with --sense"):
            load(file)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("star-rhs.mps", -21),
        ("hyphen-gurobi.lp", 1),
        ("keyword-gen-pyomo.lp", 17),
        ("keyword-gen-free-jump.lp", -11),
        ("upper-then-free-pythonmip.lp", -20),
        ("name-hyphen-row-gurobi.lp", 120),
        ("name-digit-row-gurobi.lp", 120),
        ("name-bracket-row-gurobi.lp", 120),
        ("name-inf-gurobi.lp", 41),
        ("sos-xpress.lp", 12),
        ("sos-xpress.mps", 12),
    ],
)
def test_the_problem_that_the_writer_meant_is_proved(name, value):
    assert proved(QUIRKS / name)[0] == value


def test_a_name_with_a_blank_as_cplex_writes_it():
    assert proved(QUIRKS / "space-name-cplex.mps", sense="min")[0] == -31


def test_integers_mean_what_the_named_writer_means(tmp_path):
    with pytest.raises(InputError, match="That is 0 or 1 for CPLEX and Xpress"):
        load(QUIRKS / "integers-xpress.lp")
    (tmp_path / "m.lp").write_text("\\FICO Xpress v9.9.1\n" + (QUIRKS / "integers-xpress.lp").read_text())
    value, warned = proved(tmp_path / "m.lp")
    assert (value, "z is read as 0 or 1, as Xpress means it" in warned) == (22, True)


def test_brackets_in_arithmetic_are_refused():
    with pytest.raises(InputError, match=r"line 8: .* multiply out the bracket in '\(1'"):
        load(QUIRKS / "brackets-by-hand.lp")


@pytest.mark.parametrize(
    ("head", "row", "expected"),
    [
        ("", "c: x-y <= 1", {"x": 1, "y": -1}),
        ("", "c:2x-s<=1", {"x": 2, "s": -1}),
        ("", "c: x + -3 y <= 1", {"x": 1, "y": -3}),
        ("", "lower-level: f[DE-FR]-g(1,-2)+x <= 1", {"f[DE-FR]": 1, "g(1,-2)": -1, "x": 1}),
        ("", "gen + 2 inf - [L]r <= 1", {"gen": 1, "inf": 2, "[L]r": -1}),
        ("", "c: 1e-13 x + 1e25 y <= 1", {"x": 1e-13, "y": 1e25}),
        (GUROBI, " c: road-fee + 2 10a - a->b + t=1 <= 1", {"road-fee": 1, "10a": 2, "a->b": -1, "t=1": 1}),
        (GUROBI, " c: x-y <= 1;Bounds; x-y <= 3", {"x-y": 1}),
        (GUROBI, " c: x+2y<=1 \\ added by hand", {"x": 1, "y": 2}),
        (PULP, "c: 2 1x + 3 2x <= 1", {"1x": 2, "2x": 3}),
        (PULP, "c: x-s + 2 10a <= 1", {"x-s": 1, "10a": 2}),
        (PULP, "c: x-s<=1", {"x": 1, "s": -1}),
        (SCIP, " a row: +1 New York -2 p[a - b] <= +1", {"New York": 1, "p[a - b]": -2}),
        ("\\Names escaped using: @\n\\FICO Xpress v9\n", "c: a@2Db + 2 @_10a <= 1", {"a-b": 1, "10a": 2}),
    ],
)
def test_names_and_arithmetic_are_told_apart(tmp_path, head, row, expected):
    assert terms(lp(tmp_path, row, head)) == expected


@pytest.mark.parametrize(
    ("head", "row", "tail", "message"),
    [
        ("", "c: road-fee + x <= 1", "", "line 4: 'road-fee' may be one name or a difference"),
        ("", "c: DE-FR + DE-PL + FR-PL <= 1", "", "'DE-FR' may be one name or a difference"),
        ("", "c: x - 100(1-y) <= 1", "", r"the bracket in '\(1-y\)'"),
        ("", "c: x - M(1-y) <= 1", "", r"the bracket in 'M\(1-y\)'"),
        ("", "c: x - 3 (y) <= 1", "", r"the bracket in '\(y\)'"),
        ("", "c: x <= 1", "Bounds;y <= 5;y free", "line 7: y is free after it was given the upper bound 5"),
        ("", "c: x <= 1", "Bounds;y <= -5", "line 6: no value of y .* state its lower bound"),
        ("", "c: x >= 1e30", "", "line 4: the row 'c' cannot be >= inf"),
        ("", "c: x + bin <= 1", "general;x;bin;y", "line 7: 'bin' may be a variable or the heading"),
        ("", "c: x <= 1", "binary; x, y", "'x,' would be read as one name"),
        ("", "c: x/2 <= 1", "", "'x/2' would be read as one name"),
        ("", "c: x <= 1", "binary; x;int; y", "line 7: 'int' is no variable of the model and no section"),
        ("", "c: x <= 10 u; - y <= 1", "", "line 4: the right-hand side of a row must be one number"),
        (GUROBI, " c2:x + y <= 1", "", "'c2:x' is one name as Gurobi writes them"),
        (GUROBI, " c: x - 4*y <= 1", "", r"'4\*y' is one name as Gurobi writes them"),
        (PULP, "c: x + 4z <= 1;d: 2z <= 1", "", "'4z' is one name as PuLP writes them"),
        (GUROBI, " c: x - 100 (1 - y) <= 1", "", r"the bracket in '\(1'"),
        (GUROBI, " c: x-y <= 1", "", "line 5: 'x-y' is one name as Gurobi writes them, but"),
        (GUROBI, " c: road-fee <= 1; d: x<=1", "", "expected <=, >= or ="),
        (GUROBI, " c: x + 2 x <= 1", "", "line 5: 'x' stands here again, .* two variables have one name"),
        (GUROBI, " c: x <= 1", "Binaries; y y", "'y' stands here again"),
        (GUROBI, " c: x + \\lambda;  + y <= 1", "", "line 5: the backslash"),
        (GUROBI, " \\c: x <= 1", "", "line 5: the backslash"),
        (GUROBI, " c: x + 2 3 <= 1", "", "the number 3 follows another"),
        (GUROBI, " c: x + - + y <= 1", "", "no two signs in a row"),
        (SCIP, " c: +1 x - y <= +1", "", "'x - y' is one name as SCIP writes them"),
        (SCIP, " c: +1 x <= +1", "Generals; x z", "counts 2 variables and has more, so 'z'"),
        (PULP, "c: Binaries <= 1", "Generals;x;Binaries;y", "'Binaries' may be a variable or the heading"),
    ],
)
def test_two_reasonable_readings_are_refused_at_their_place(tmp_path, head, row, tail, message):
    with pytest.raises(InputError, match=message):
        lp(tmp_path, row, head, tail)


@pytest.mark.parametrize(
    ("head", "tail", "integers", "binaries"),
    [
        ("", "general;  gen;  x;bin;  y", ["x", "y", "gen"], ["y"]),
        ("", "bin; bin;gen; x", ["x", "bin"], ["bin"]),
        (PULP, "Generals;bin;end;x;Binaries;gen", ["x", "gen", "bin", "end"], ["gen"]),
        (PULP, "Generals;x;binary;y", ["x", "y"], ["y"]),
        (GUROBI, "Binaries; gen y;Generals; end", ["y", "gen", "end"], ["y", "gen"]),
        ("\\ File written by HiGHS\n", "bin;gen;semi", [], []),
    ],
)
def test_a_keyword_in_a_list_is_told_from_a_heading_by_the_layout(tmp_path, head, tail, integers, binaries):
    model = lp(tmp_path, "c: gen + bin + end <= 1", head, tail)
    assert [model.columns[k] for k in model.integers] == integers
    assert [model.columns[k] for k in sorted(model.binaries())] == binaries


def test_what_follows_endata_is_skipped_unless_it_is_part_of_a_model(tmp_path):
    text, file = (QUIRKS / "star-rhs.mps").read_text(), tmp_path / "m.mps"
    file.write_text(text + "Written on Tuesday\n x 1\n")
    assert proved(file)[0] == -21
    file.write_text(text + "NAME more\nQUADOBJ\n x x 1\nENDATA\n")
    with pytest.raises(InputError, match="line 19: the section QUADOBJ stands after ENDATA"):
        load(file)


def test_an_indented_star_is_a_comment_only_where_it_is_no_name(tmp_path):
    text, file = (QUIRKS / "star-rhs.mps").read_text(), tmp_path / "m.mps"
    file.write_text(text.replace("*RHS*", "*").replace("RHS\n", "RHS\n   * the sides\n"))
    assert proved(file)[0] == -21
    file.write_text(text.replace("*RHS*", "*RHS"))
    assert "line 12: '*RHS' is read as a name" in proved(file)[1]
    file.write_text(text.replace("*RHS*     cap", "*RHS*     cup"))
    with pytest.raises(InputError, match="line 12: the row 'cup' is not in ROWS"):
        load(file)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "file",
    [
        *sorted((MODELS.parent / "exports").glob("*-p[uy]*.*p*")),
        *public_files("mibs/*.mps", "integer/*.mps.gz", "wider/usual/*", "strangers/*big-m*"),
    ],
    ids=file_id,
)
def test_highs_reads_the_same_model(file):
    ours, highs = read_model(file, is_half_of_a_pair=True), highspy.Highs()
    highs.silent()
    if ours.sos1:
        pytest.skip("HiGHS reads no SOS set")
    assert highs.readModel(str(file)) != highspy.HighsStatus.kError
    theirs = highs.getLp()
    assert (list(theirs.col_names_), list(theirs.col_cost_), theirs.offset_) == (
        ours.columns,
        ours.cost.tolist(),
        ours.offset,
    )
    assert np.array_equal(np.c_[theirs.col_lower_, theirs.col_upper_], ours.bounds)
    assert np.array_equal(np.c_[theirs.row_lower_, theirs.row_upper_], ours.sides)
    assert [k for k, kind in enumerate(theirs.integrality_) if int(kind)] == ours.integers
    stored = theirs.a_matrix_
    by_column = type(ours.matrix.tocsc())((stored.value_, stored.index_, stored.start_), shape=ours.matrix.shape)
    assert (by_column != ours.matrix).nnz == 0
