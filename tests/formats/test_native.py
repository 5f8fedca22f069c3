import gzip
import json
import random
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from lmpec_compare import InputError, Problem, load, save, solve
from lmpec_compare.formats import load_result, problem_files
from lmpec_compare.model import size_limits as limits
from lmpec_compare.relaxation.kkt import Kkt
from lmpec_compare.strategies import problems
from tests.support import MODELS, path_of

CLEAN = json.loads(path_of("big-m-cuts-off").read_text()) | {"name": "café"}
TEXT = json.dumps(CLEAN, indent=1, ensure_ascii=False)
FLOATS = st.floats(allow_nan=False, allow_infinity=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@given(problem=problems(), name=st.sampled_from(["p.json", "p.json.gz"]))
def test_saving_and_loading_keeps_the_problem(folder, problem, name):
    save(problem, folder / name)
    assert load(folder / name) == problem


@given(numbers=st.lists(FLOATS, min_size=6, max_size=6), size=st.sampled_from([1, 200]))
def test_saving_and_loading_keeps_every_number_exactly(folder, numbers, size):
    M = sparse.coo_array(([numbers[0]], ([0], [0])), shape=(size, size))
    shared = {"constant": numbers[3], "bounds": {"x": [sorted(numbers[4:])]}}
    save(
        Problem.from_complementarity([numbers[1]], [0] * size, M=M, q=[numbers[2]] * size, **shared), folder / "p.json"
    )
    back = load(folder / "p.json")
    assert [back.Q[0, 0], back.c[0], back.q[0], back.constant, *back.x_bounds[0]] == [
        *numbers[:4],
        *sorted(numbers[4:]),
    ]


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r")),
        *(TEXT.replace("null", word).encode() for word in ("Infinity", '"inf"', '"+Infinity"', "1e999")),
        *(TEXT.replace('"max"', word).encode() for word in ('"MAX"', '"Maximise"', '" maximize "')),
        TEXT.replace("-0.01", '"-1e-2"').encode(),
        gzip.compress(TEXT.encode("utf-16")),
    ],
    ids=lambda data: "",
)
def test_files_as_people_save_them(tmp_path, data):
    file = tmp_path / "mon modèle" / "PROBLÈME 1.JSON"
    file.parent.mkdir()
    file.write_bytes(data)
    assert load(file) == Problem.from_dict(CLEAN)
    assert problem_files(tmp_path) == [file]


def test_a_legacy_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "p.json").write_bytes(TEXT.encode("cp1252"))
    with pytest.warns(UnicodeWarning, match="cp1252"):
        assert load(tmp_path / "p.json") == Problem.from_dict(CLEAN)


@pytest.mark.parametrize(
    ("page", "names"), [("cp932", ["価格", "数量"]), ("cp1251", ["Ђ", "Ѓ"]), ("gbk", ["价", "量"])]
)
def test_two_names_in_another_code_page_never_become_one(tmp_path, page, names):
    document = {"objective": {"y": [1, 2]}, "names": {"y": names}, "complementarity": {"q": [1, 1]}}
    (tmp_path / "p.json").write_bytes(json.dumps(document, ensure_ascii=False).encode(page))
    with pytest.warns(UnicodeWarning, match="not UTF-8"):
        assert len(set(load(tmp_path / "p.json").y_names)) == 2


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b'{"objective": {"y": [1],\n "y": [2]}}', "line 2: duplicate key 'y'"),
        (b'{"objective": {"constant": 1,5}}', "line 1, column 30: not valid JSON: a decimal comma"),
        (TEXT.replace("-0.01", "-0,01").encode(), "a decimal comma"),
        (TEXT.replace("-0.01", "-0,5").encode(), r"follower.constraints.y\[0\]: expected 1 entries, found 2"),
        (TEXT[:-20].encode(), r"line \d+, column \d+: not valid JSON"),
        (b"", "the file is empty"),
        (b"[1]", "expected a JSON object"),
        (b"\x89PNG\0\0", "binary data"),
        (b"[" * 40, "nested deeper than the limit of 32"),
        (gzip.compress(TEXT.encode())[:-9], "gzip data is damaged"),
    ],
    ids=range(10),
)
@pytest.mark.filterwarnings("ignore::UnicodeWarning")
def test_what_is_ambiguous_or_broken_is_named(tmp_path, data, message):
    (tmp_path / "p.json").write_bytes(data)
    with pytest.raises(InputError, match=f"p.json: .*{message}"):
        load(tmp_path / "p.json")


def test_the_name_defaults_to_the_stem(tmp_path):
    (tmp_path / "a.b.json.gz").write_bytes(gzip.compress(b'{"objective": {"y": [1]}, "equilibrium": {}}'))
    assert load(tmp_path / "a.b.json.gz").name == "a.b"


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_decompression_bomb_is_refused_without_being_held(tmp_path):
    (tmp_path / "bomb.json.gz").write_bytes(gzip.compress(b" " * 2**24) * (limits.MAX_BYTES // 2**24 + 1))

    def refuse():
        with pytest.raises(InputError, match="512 MiB after decompression"):
            load(tmp_path / "bomb.json.gz")

    assert peak_bytes(refuse) < 2**24


@pytest.mark.parametrize("name", ["p.json", "p.mps"])
def test_a_sparse_problem_stays_sparse_from_the_file_to_the_lp(tmp_path, name):
    size = 5000
    rows = {"x": sparse.eye_array(size), "y": sparse.eye_array(size), "lower": np.ones(size)}
    save(Problem.from_follower(np.ones(size), np.ones(size), follower={"constraints": rows}), tmp_path / name)
    assert peak_bytes(lambda: Kkt.of(load(tmp_path / name)).scaled()) < size * size


def mutations(data, rng, count):
    yield from (data[:end] for end in range(0, len(data), max(len(data) // 60, 1)))
    pieces = [
        b"",
        b"-",
        b",",
        b"[",
        b"]",
        b"{",
        b'"',
        b"\n",
        b" ",
        b"1e999",
        b"nan",
        b"99999999999",
        b"\xff",
        b"@",
        b"0",
        b".",
    ]
    for _ in range(count):
        start = rng.randrange(len(data))
        donor = rng.randrange(len(data))
        piece = rng.choice([*pieces, data[donor : donor + rng.randrange(30)]])
        yield data[:start] + piece + data[start + rng.choice([0, 1, 1, 3, 12]) :]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["p.json", "toll.mps", "toll.aux", "toll_lp.lp", "toll_lp.txt", "small.dat", "p.npz", "p.sol"]
)
@pytest.mark.filterwarnings("ignore::UnicodeWarning")
def test_a_damaged_file_gives_a_problem_or_our_own_error(tmp_path, name):
    for file in MODELS.iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    (tmp_path / "p.json").write_text(TEXT)
    (tmp_path / "p.sol").write_text(
        "solution status: optimal\nobjective value: 102\nx1 2 (obj:1)\ny1 100\nlambda1 100\n"
    )
    np.savez(tmp_path / "p.npz", d=[1.0, 2.0], M=np.eye(2), q=[1.0, -1.0], sense="max")
    file, problem, outcomes = tmp_path / name, Problem.from_dict(CLEAN), set()
    for data in mutations(file.read_bytes(), random.Random(name), 500):
        file.write_bytes(data)
        try:
            outcomes.add(type(load_result(file, problem) if name == "p.sol" else load(file)).__name__)
        except InputError as error:
            outcomes.add("refused" if error.file else "refused without a file")
    assert outcomes == {"Result" if name == "p.sol" else "Problem", "refused"}


def test_the_compact_format():
    problem = load(MODELS / "small.dat")
    assert (problem.P.toarray().tolist(), problem.Q.toarray().tolist()) == ([[-1], [0]], [[0.25, 0], [1, 1]])
    assert (problem.constraints.y.toarray().tolist(), problem.constraints.lower.tolist()) == ([[0, -1]], [-4])
    assert problem.x_bounds.tolist() == [[0, np.inf]]
    assert solve(problem).objective == pytest.approx(-6)
