"""SOS1 sets and indicators, as each writer spells them. Gurobi and CPLEX saved the files in data/dialects."""

import numpy as np
import pytest

from lmpec_compare import InputError, load
from lmpec_compare.formats.models.reader import read_model
from lmpec_compare.formats.models.writer import write_model
from tests.support import MODELS

DIALECTS = MODELS.parent / "dialects"
LP = "max\n x + y + s1\nst\n c: x + y + s1 <= 4\n{rows}\nBinaries\n u\n{tail}\nEnd\n"
MPS = "ROWS\n N o\n L c\nCOLUMNS\n x c 1\n y c 1\n S1 c 1\nRHS\n R c 4\n{tail}\nENDATA\n"


def read(folder, name, text):
    (folder / name).write_text(text)
    return read_model(folder / name)


def conditions(model):
    sets = [[model.columns[k] for k in members] for members in model.sos1]
    return sets, [(model.columns[u], value, model.sides[row].tolist()) for u, value, row in model.indicators]


@pytest.mark.parametrize("name", ["mixed-gurobi.lp", "mixed-gurobi.mps", "mixed-cplex.lp", "mixed-cplex.mps"])
def test_gurobi_and_cplex(name):
    assert conditions(read_model(DIALECTS / name, "max")) == ([["y", "nu"]], [("u", 0, [0, 0]), ("u", 1, [1, np.inf])])
    problem = load(DIALECTS / name, sense="max")
    assert (problem.pairs, problem.integers) == (2, ("k",))


@pytest.mark.parametrize("extension", [".lp", ".mps"])
def test_what_we_write_reads_back(tmp_path, extension):
    model = read_model(DIALECTS / "mixed-cplex.lp")
    write_model(model, tmp_path / f"m{extension}")
    again = read_model(tmp_path / f"m{extension}")
    assert (conditions(again), list(again.integers)) == (conditions(model), list(model.integers))


@pytest.mark.parametrize(
    "tail",
    [
        "SOS\nS1:: \n x: 1\n y: 2\nS1::\n s1: 1\n x: 2",
        "SOS\n  S1:: x:0 y:1\n  S1:: s1:-1 x:1e3",
        "sos\n a: S1 ::  x : 1  y : 2\n 7: s1 :: s1 : 1 x : 2\nsemi",
        "SOS\n S1: S1:: x:1.0 y:2.0 s1: S1:: s1:1 x:2\nGenerals\n y",
    ],
)
def test_sets_in_lp_files(tmp_path, tail):
    assert conditions(read(tmp_path, "m.lp", LP.format(rows="", tail=tail)))[0] == [["x", "y"], ["s1", "x"]]


@pytest.mark.parametrize(
    "tail",
    [
        "SOS\n S1 a\n    x 1\n    y 2\n S1 b\n    S1 1\n    x 2",
        "SOS\n S1 SOS a 1\n    a x 1\n    a y 2\n S1 SOS b 2\n    b S1 1\n    b x 2",
        "SOS\n S1\n    x:1\n    y:2\n S1\n    S1:1\n    x:2",
    ],
)
def test_sets_in_mps_files(tmp_path, tail):
    assert conditions(read(tmp_path, "m.mps", MPS.format(tail=tail)))[0] == [["x", "y"], ["S1", "x"]]


def test_a_range_as_jump_writes_it(tmp_path):
    model = read(tmp_path, "m.lp", LP.format(rows=" r: -1.5 <= 1 x + 1 y <= 2\n 3 >= x - y >= 0", tail=""))
    assert model.sides[1:].tolist() == [[-1.5, 2], [0, 3]]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.lp", LP.format(rows="", tail="SOS\n curve: S2:: x:1 y:2"), "line 9: curve: an SOS2 set"),
        ("m.mps", MPS.format(tail="SOS\n S2 curve\n x 1"), "line 11: curve: an SOS2 set"),
        ("m.lp", LP.format(rows="", tail="SOS\n S1:: x:1 z:2"), "line 9: the variable 'z' appears nowhere else"),
        ("m.lp", LP.format(rows="", tail="SOS\n S1:: x:1 y"), "line 9: expected a set"),
        ("m.mps", MPS.format(tail="SOS\n x 1"), "line 11: expected S1"),
        ("m.lp", LP.format(rows=" both: u = 1 <-> x <= 0", tail=""), "line 5: both: expected a row, or an indicator"),
        ("m.lp", LP.format(rows=" i: u = 2 -> x <= 0", tail=""), "line 5: i: expected a row, or an indicator"),
        ("m.lp", LP.format(rows=" r: 1 <= x >= 2", tail=""), "line 5: expected a variable, or a range"),
        ("m.mps", MPS.format(tail="INDICATORS\n IF o x 1"), "line 11: expected a row of the kind"),
        ("m.mps", MPS.format(tail="INDICATORS\n IF c x 1\n IF c y 0"), "line 12: the indicator of 'c' is given twice"),
        ("m.lp", LP.format(rows="", tail="General Constraints\n g: x = MAX ( y )"), "General Constraints is not read"),
        ("m.lp", LP.format(rows="", tail="Semi-Continuous\n x"), "Semi-Continuous is not read"),
    ],
    ids=range(12),
)
def test_what_is_not_read_is_refused_at_its_line(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, text)
