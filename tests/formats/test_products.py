"""Quadratic terms in LP and MPS files, as people type them and as real writers save them."""

import highspy
import numpy as np
import pytest

from lmpec_compare import InputError, certify, load
from lmpec_compare.formats.models.reader import read_model
from lmpec_compare.methods.milp.export import export
from lmpec_compare.model.options import Options
from tests.solver.test_quadratic import stackelberg
from tests.support import close

WANTED = {("x", "x"): 1.5, ("x", "y"): -2.0}
MPS = "NAME\nROWS\n N obj\n L cap\nCOLUMNS\n x obj 1 cap 1\n y obj 1 cap 1\nRHS\n RHS cap 4\n{}\nENDATA\n"


def read(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return read_model(tmp_path / name)


def summed(model, products):
    sums = {}
    for a, b, entry in products:
        key = tuple(sorted((model.columns[a], model.columns[b])))
        sums[key] = sums.get(key, 0) + entry
    return sums


@pytest.mark.parametrize(
    "terms",
    [
        "x + [ 3 x ^ 2 - 4 x * y ] / 2 + y",
        "x + y + [3x^2-4x*y]/2",
        "x + y - [ -3 x * x + 4 y * x ]/2",
        "[ 3 x ^2 ] / 2 + x + y + [\n -2 x * y\n -2 y * x\n] /2",
    ],
)
@pytest.mark.parametrize("head", ["", "\\ ENCODING=ISO-8859-1\n"])
def test_the_objectives_bracket_is_halved(tmp_path, head, terms):
    model = read(tmp_path, "m.lp", f"{head}Minimize\n obj: {terms}\nSubject To\n cap: x + y <= 4\nEnd\n")
    assert (summed(model, model.products), model.cost.tolist(), model.columns) == (WANTED, [1, 1], ["x", "y"])


def test_names_keep_their_own_brackets(tmp_path):
    head = "\\ LP format - for model browsing\nMinimize\n [ 2 flow[DE-FR] * p[1,2] + 4 p[1,2] ^2 ] / 2\n"
    model = read(tmp_path, "m.lp", f"{head}Subject To\n [cap]: flow[DE-FR] + p[1,2] <= 4\nEnd\n")
    assert summed(model, model.products) == {("flow[DE-FR]", "p[1,2]"): 1, ("p[1,2]", "p[1,2]"): 2}


def test_a_rows_bracket_is_not_halved(tmp_path):
    rows = " a: x + [ 1.5 x ^ 2 - 2 x * y ] <= 4\n [ x * y ] = 0\n"
    model = read(tmp_path, "m.lp", f"Minimize\n x\nSubject To\n{rows}End\n")
    assert [summed(model, products) for products in model.row_products.values()] == [WANTED, {("x", "y"): 1}]


@pytest.mark.parametrize(
    ("objective", "row", "words"),
    [
        ("[ x * y ]", "x", "line 2: the objective's bracket is not followed by `/ 2`"),
        ("[ x * y ] / 4", "x", "only by 2"),
        ("x", "[ x * y ] / 2", "line 4: only the bracket of the objective is divided"),
        ("[ x * y * y ] / 2", "x", "no term has more factors"),
        ("[ x ^ 3 ] / 2", "x", "expected a product"),
        ("[ x * y + x ] / 2", "x", "expected a product"),
        ("x * y", "x", "stand in square brackets"),
        ("2 [ x * y ] / 2", "x", "stand in square brackets"),
        ("x", "u = 1 -> [ x * y ]", "indicator must be linear"),
    ],
)
def test_what_could_be_misread_in_an_lp_file_is_refused(tmp_path, objective, row, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, "m.lp", f"Minimize\n {objective}\nSubject To\n c: {row} <= 4\nBinaries\n u\nEnd\n")


@pytest.mark.parametrize(
    ("section", "row"),
    [
        ("QUADOBJ\n x x 3\n x y -2", None),
        ("QUADOBJ\n x x 3\n y x -2", None),
        ("QSECTION obj\n x x 3\n y x -2", None),
        ("QMATRIX\n x x 3\n x y -2\n y x -2", None),
        ("QSECTION cap\n x x 3\n y x -2", 0),
        ("QCMATRIX cap\n x x 1.5\n x y -1\n y x -1", 0),
    ],
)
def test_each_section_of_an_mps_file(tmp_path, section, row):
    model = read(tmp_path, "m.mps", MPS.format(section))
    assert summed(model, model.products if row is None else model.row_products[row]) == WANTED


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ("QUADOBJ\n x y 1\n y x 1", "line 11: this entry has a mirror image, on which readers disagree"),
        ("QMATRIX\n x y 1", "no mirror image"),
        ("QCMATRIX cap\n x y 1\n y x 2", "no mirror image of the same value"),
        ("QUADOBJ\n x y 1\n x y 1", "given twice"),
        ("QUADOBJ\n x x 1\nQSECTION obj\n y y 1", "given twice"),
        ("QUADOBJ\n x z 1", "'z' is not in COLUMNS"),
        ("QCMATRIX other\n x x 1", "'other' is not in ROWS"),
        ("ENDATA\nQUADOBJ\n x x 1", "after ENDATA"),
    ],
)
def test_what_could_be_misread_in_an_mps_file_is_refused(tmp_path, section, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, "m.mps", MPS.format(section))


@pytest.mark.parametrize("extension", ["lp", "mps"])
def test_the_files_of_pyomo_and_highs(tmp_path, extension):
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 4))
    m.cap = pyo.Constraint(expr=m.x + m.y <= 4)
    m.cost = pyo.Objective(expr=m.x + 1.5 * m.x**2 - 2 * m.x * m.y)
    for name in ("highs.lp", f"pyomo.{extension}"):
        m.write(str(tmp_path / name), io_options={"symbolic_solver_labels": True})
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "highs.lp"))
    highs.writeModel(str(tmp_path / f"highs.{extension}"))
    for writer in ("pyomo", "highs"):
        model = read_model(tmp_path / f"{writer}.{extension}")
        assert summed(model, model.products) == WANTED


@pytest.mark.parametrize("extension", ["lp", "mps"])
def test_the_files_of_scip(tmp_path, extension):
    scip = pytest.importorskip("pyscipopt").Model()
    x, y = scip.addVar("x"), scip.addVar("y")
    scip.addCons(x + 1.5 * x * x - 2 * x * y <= 4, "cap")
    scip.writeProblem(str(tmp_path / f"m.{extension}"), verbose=False)
    model = read_model(tmp_path / f"m.{extension}")
    assert (summed(model, model.row_products[0]), model.matrix.toarray().tolist()) == (WANTED, [[1, 0]])


@pytest.mark.parametrize("extension", ["lp", "mps"])
@pytest.mark.parametrize("form", ["bigm", "sos1", "indicator"])
def test_an_export_has_the_same_optimum_for_scip_and_for_us(tmp_path, form, extension):
    export(stackelberg(2), form, file := tmp_path / f"m.{extension}", Options(big_m=1000))
    assert close(certify(load(file)).objective) == 2500 / 3
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(file))
    scip.optimize()
    assert np.abs(scip.getObjVal()) == close(2500 / 3)


def test_a_binary_in_a_product_is_no_mere_switch(tmp_path):
    rows = " a - 9 u <= 0\n b + 9 u <= 9\n c - 9 v <= 0\n d + 9 v <= 9\n"
    (file := tmp_path / "m.lp").write_text(f"Maximize\n [ 2 u * a ] / 2\nSubject To\n{rows}Binaries\n u\n v\nEnd\n")
    assert (load(file).integers, certify(load(file)).objective) == (("u",), 9)


def test_a_binary_beside_a_product_is_no_mere_switch(tmp_path):
    rows = " a - 9 u <= 0\n b + 9 u <= 9\n c - 9 v <= 0\n d + 9 v <= 9\n t - 5 u + [ on * w ] <= 0\n"
    tail = "Bounds\n w <= 1\nBinaries\n u\n v\n on\nEnd\n"
    (file := tmp_path / "m.lp").write_text(f"Maximize\n 10 t + a + 2 b\nSubject To\n{rows}{tail}")
    assert (set(load(file).integers), certify(load(file)).objective) == ({"u", "on"}, 59)


def test_pyomo_leaves_a_variable_that_is_only_in_products_out_of_the_columns(tmp_path):
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(1, 2))
    m.either = pyo.Constraint(expr=m.a * m.b <= 0)
    m.cost = pyo.Objective(expr=m.b**2 - m.a)
    m.write(str(tmp_path / "m.mps"), io_options={"symbolic_solver_labels": True})
    assert certify(load(tmp_path / "m.mps"), gap=0).objective == 1
