import gzip

import numpy as np
import pytest
from hypothesis import assume, given

from lmpec_compare import InputError, Problem, certify, load, save, solve
from lmpec_compare.formats import problem_files
from lmpec_compare.strategies import problems
from tests.support import LEADERS, MODELS, leader, pitfall

FILES = MODELS.parent / "files"
MPS, AUX, LP, TXT = ((MODELS / name).read_text() for name in ("toll.mps", "toll.aux", "toll_lp.lp", "toll_lp.txt"))
# The follower takes the road as far as toll + 2 road <= 8.3 allows, so the leader's best toll is the least, 1.
OPTIMUM = pytest.approx(0.5 + 3 * 3.65 + 1.25)


def pair(folder, model=MPS, auxiliary=AUX, names=("m.mps", "m.aux"), encoding="utf-8"):
    for name, text in zip(names, (model, auxiliary)):
        data = text.encode(encoding)
        (folder / name).write_bytes(gzip.compress(data) if name.lower().endswith(".gz") else data)
    return folder / names[0]


@pytest.mark.parametrize("name", ["toll.mps", "toll.aux", "toll_lp.lp", "toll_lp.txt"])
def test_either_file_of_either_dialect(name):
    result = solve(load(MODELS / name))
    assert result.objective == OPTIMUM
    assert result.values == pytest.approx({"toll": 1, "road": 3.65, "ferry": 1.35})


def test_ranges_equalities_the_constant_and_the_sense_come_through():
    problem = load(MODELS / "toll.mps")
    rows = problem.follower.constraints
    assert (problem.sense, problem.constant, problem.constraints.names) == ("max", 1.25, ("budget",))
    assert (rows.lower.tolist(), rows.upper.tolist()) == ([5, -8.3], [5, -0.1])
    assert problem.follower.bounds.tolist() == [[0, np.inf], [0, 4.5]]
    assert np.isinf(problem.y_bounds).all()


@pytest.mark.parametrize(
    "variant",
    [
        {"names": ("Péage 1.MPS.GZ", "Péage 1.TXT"), "encoding": "utf-16"},
        {"model": MPS.replace("\n", "\r\n"), "auxiliary": AUX.replace("\n", " ").lower()},
        {"model": MPS.replace("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE")},
        {"model": MPS.replace("    RHS       ", "    ").replace("4.5", "0.45D1")},
        {"model": MPS.replace(" L  budget", " N  note\n L  budget")},
        {"auxiliary": AUX + "@MPS\nother name.mps\n", "names": ("other name.mps", "m.aux")},
        {
            "model": LP.replace("toll", "inflow").replace("3 road", "road + 2road"),
            "auxiliary": TXT,
            "names": ("m.lp", "m.txt"),
        },
    ],
    ids=range(7),
)
def test_pairs_as_people_save_them(tmp_path, variant):
    model = pair(tmp_path, **variant)
    (tmp_path / "notes.txt").write_text("Not an auxiliary file.")
    (auxiliary,) = problem_files(tmp_path)
    assert solve(load(model)).objective == solve(load(auxiliary)).objective == OPTIMUM


def test_fixed_format_names_may_hold_spaces(tmp_path):
    model = "ROWS\n N  cost\nCOLUMNS\n    my x      cost      1\n    y         cost      1\nENDATA\n"
    assert load(pair(tmp_path, model, "N 1 M 0 LC 1 LO 1")).x_names == ("my x",)


@pytest.mark.parametrize(
    ("model", "auxiliary", "message"),
    [
        (MPS.replace("0.5 ", "0,5 "), AUX, r"m.mps: line 11: the comma in '0,5'"),
        (MPS.replace("0.5 ", "0.5x"), AUX, "line 11: expected a number"),
        (MPS.replace("toll      capacity", "toll      budget"), AUX, "line 12: .* is given twice"),
        (MPS.replace("ferry     demand", "ferry     dmand"), AUX, "line 15: the row 'dmand' is not in ROWS"),
        (MPS.replace("ENDATA", ""), AUX, "ends before ENDATA"),
        (MPS.replace("ENDATA", "QUADOBJ\n toll toll 2\nENDATA"), AUX, "the objective: it has products"),
        (MPS.replace("ENDATA", "QCMATRIX budget\n toll toll 2\nENDATA"), AUX, "the row budget: it has products"),
        (MPS.replace("4.5", "-4.5"), AUX, "ferry"),
        (MPS, AUX + "@OBJSENS MAX", r"m.aux: line 13: unknown token '@OBJSENS'.*did you mean '@OBJSENSE'"),
        (MPS, AUX.replace("road 1", "raod 1"), "line 6: the model has no column 'raod'; did you mean 'road'"),
        (MPS, AUX.replace("ferry 2.5", "road 2.5"), "line 7: the column 'road' is listed twice"),
        (MPS, AUX.replace("capacity\n", ""), "too few values"),
        (MPS, "N 2 M 0 LC 1 LO 1", "2 columns are declared and 1 are listed"),
        (MPS, "N 1 M 0 LC 3 LO 1", "no column '3'; it has 3, counted from 0"),
        (MPS.replace("ferry", "1"), "N 1 M 0 LC 1 LO 1", "both the name of one column and the index of another"),
    ],
    ids=range(15),
)
def test_what_highs_or_mibs_would_misread_is_refused(tmp_path, model, auxiliary, message):
    with pytest.raises(InputError, match=message):
        load(pair(tmp_path, model, auxiliary))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("toll <= 4", "toll + 1 <= 4", "line 5: expected a variable"),
        ("0.5 toll", "0,5 toll", "line 3: the comma"),
        ("road + ferry", "road ferry", "line 6: expected <=, >= or ="),
        ("+ 1.25", "+ [ toll ^ 2 ] / 2", "the objective: it has products"),
        ("road + ferry", "road * ferry", "line 6: quadratic terms stand in square brackets"),
        (
            "toll <= 4",
            "toll = 1 -> road <= 4",
            r"m\.lp: the indicator \w+: a model with an auxiliary file must be linear",
        ),
        ("End", "SOS\n s: S1:: road:1 ferry:2\nEnd", "the SOS1 set s: a model with an auxiliary file must be linear"),
        ("End", "", "cut short"),
    ],
)
def test_a_broken_lp_file_is_refused_at_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(pair(tmp_path, LP.replace(old, new), TXT, ("m.lp", "m.txt")))


def test_half_a_pair_is_reported(tmp_path):
    (tmp_path / "m.mps").write_text(MPS)
    with pytest.raises(InputError, match=r"auxiliary file is missing; expected m\.aux"):
        load(problem_files(tmp_path)[0])


def test_an_integer_follower_with_an_open_decision_is_refused_by_name_or_relaxed_in_the_open(tmp_path):
    file = pair(tmp_path, MPS.replace(" UP BOUND", " UI BOUND"))
    with pytest.raises(InputError, match=r"m.mps: .*(ferry).*not declared as integer: toll.*--relax"):
        load(file)
    save(load(file, relax_integers=True), tmp_path / "relaxed.json")
    result = solve(load(tmp_path / "relaxed.json"))
    assert (result.objective, result.to_dict()["relaxed_integers"]) == (OPTIMUM, 1)


@pytest.mark.parametrize("bounds", [[1.5, None], [None, 3], [None, None], [0, 1], [0, None], [-2, 0]])
def test_an_integer_leader_needs_no_flag_and_is_written_back(tmp_path, bounds):
    problem = load(pair(tmp_path, MPS.replace(" LO BOUND", " LI BOUND")))
    assert (problem.integers, problem.relaxed_integers) == (("toll",), 0)
    save(Problem.from_dict(problem.to_dict() | {"bounds": {"x": [bounds]}}), tmp_path / "again.mps")
    again = load(tmp_path / "again.mps")
    assert (again.integers, again.to_dict().get("bounds", {}).get("x", [[None, None]])) == (("toll",), [bounds])


def test_relaxing_a_problem_file_drops_its_integers_and_its_known_answer():
    file = next(file for file in LEADERS if file.stem == "interdiction")
    whole, relaxed = load(file), load(file, relax_integers=True)
    assert whole.known
    assert (relaxed.integers, relaxed.known, relaxed.relaxed_integers) == ((), None, len(whole.integers))


def test_a_pair_refuses_what_it_would_change(tmp_path):
    with pytest.raises(InputError, match="cannot hold duals or products"):
        save(leader("price-in-objective"), tmp_path / "m.mps")
    with pytest.raises(InputError, match="to keep y1 integer, which is another problem"):
        save(Problem.from_complementarity([], [1], q=[1], integers=["y1"]), tmp_path / "m.mps")


def test_the_followers_integers_are_counted_apart(tmp_path):
    both = load(FILES / "integer-follower.lp", relax_integers=True)
    leader = load(pair(tmp_path, MPS.replace(" LO BOUND", " LI BOUND")), relax_integers=True)
    assert [(problem.relaxed_integers, problem.relaxed_follower_integers) for problem in (both, leader)] == [
        (2, 1),
        (1, 0),
    ]


@pytest.mark.parametrize("name", ["pulp-max.mps", "objsense-first.mps"])
def test_the_sense_as_pulp_writes_it(name):
    assert certify(load(FILES / name), gap=0).objective == 8


def test_senses_that_disagree_are_not_passed_over(tmp_path):
    with pytest.raises(InputError, match=r"m\.mps: OBJSENSE says max, but a comment says min"):
        load(pair(tmp_path, "*SENSE:Minimize\n" + MPS))
    save(load(MODELS / "toll.mps"), file := tmp_path / "toll.mps")
    file.write_text(file.read_text().replace("ROWS", "OBJSENSE\n MAX\nROWS"))
    with pytest.raises(InputError, match="the file maximises, but its comment says that it minimises"):
        load(file)


@pytest.mark.parametrize(("bound", "kept"), [("-3 <= toll <= 5", [0, 1]), ("toll free", [0, 1]), ("toll = 1", [1, 1])])
def test_bounds_narrow_a_binary_and_never_widen_it(tmp_path, bound, kept):
    model = LP.replace("toll >= 1", bound).replace("End", "Binaries\n toll\nEnd")
    assert load(pair(tmp_path, model, TXT, ("m.lp", "m.txt")), relax_integers=True).x_bounds.tolist() == [kept]


def test_interdiction(tmp_path):
    # The follower packs 3a + 2b with a + b <= 1.5. A budget of 1 leaves it 2 at best: all of a is blocked.
    model = "Minimize\n -3 a - 2 b\nst\n a + b <= 1.5\nBounds\n a <= 1\n b <= 1\nEnd"
    auxiliary = "N 2 M 3 LC 2 LC 3 LR 1 LR 2 LR 3 LO -3 LO -2 OS 1 IC 1 IC 1 IB 1"
    result = solve(load(pair(tmp_path, model, auxiliary, ("k.lp", "k.txt")), relax_integers=True))
    assert (result.objective, result["interdict_a"]) == pytest.approx((2, 1))


@given(problem=problems())
def test_the_round_trip_keeps_the_exact_optimum(tmp_path_factory, problem):
    assume(not problem.P.nnz and not problem.Q.nnz)
    file = tmp_path_factory.getbasetemp() / "round trip.mps"
    save(problem, file)
    before, after = certify(problem, gap=0), certify(load(file), gap=0)
    assert (after.status, after.objective) == (before.status, before.objective)


def test_only_a_linear_follower_can_be_written(tmp_path):
    with pytest.raises(InputError, match="needs a linear follower"):
        save(pitfall("no-multipliers"), tmp_path / "m.mps")
    assert not list(tmp_path.iterdir())


def test_the_column_that_a_writer_adds_to_a_followers_range_is_the_followers(tmp_path):
    # The follower takes y down to 2. If the leader had the column, it could hold y at 7.
    model = "Maximize\n y - x\nst\n span: y + x - Rgspan = 2\nBounds\n Rgspan <= 5\nEnd"
    auxiliary = "N 1 M 1 LC y LR span LO 1"
    assert certify(load(pair(tmp_path, model, auxiliary, ("m.lp", "m.aux"))), gap=0).objective == 2
