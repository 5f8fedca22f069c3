import io
import tracemalloc
import zipfile

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from lmpec_compare import InputError, load, solve
from lmpec_compare.model import size_limits as limits
from tests.support import pitfall

PROBLEM = pitfall("cbc-misses-optimum")
ARRAYS = {
    **{key: getattr(PROBLEM, key).toarray() for key in "ABPQ"},
    **{key: getattr(PROBLEM, key) for key in ("c", "d", "b", "q", "constant", "sense", "is_equality")},
    **{f"{v}_{side}": getattr(PROBLEM, f"{v}_bounds")[:, k] for v in "xy" for k, side in enumerate(("lower", "upper"))},
    "Dx": PROBLEM.constraints.x.toarray(),
    "Dy": PROBLEM.constraints.y.toarray(),
    "D_upper": PROBLEM.constraints.upper,
}


def assert_same(problem):
    ours, theirs = problem.to_dict(), PROBLEM.to_dict()
    assert {key: ours[key] for key in ours if key != "name"} == {key: theirs[key] for key in ours if key != "name"}
    assert solve(problem).objective == pytest.approx(-37)


def test_npz_dense_or_in_triplets(tmp_path):
    np.savez(tmp_path / "dense.npz", **ARRAYS)
    assert_same(load(tmp_path / "dense.npz"))
    B = PROBLEM.B.tocoo()
    parts = {"B_rows": B.row, "B_cols": B.col, "B_values": B.data, "B_shape": B.shape}
    np.savez_compressed(tmp_path / "sparse.npz", **{key: ARRAYS[key] for key in ARRAYS if key != "B"}, **parts)
    assert_same(load(tmp_path / "sparse.npz"))


@pytest.mark.parametrize("layout", ["row", "column"])
def test_mat_with_sparse_matrices_and_either_kind_of_vector(tmp_path, layout):
    arrays = ARRAYS | {"B": sparse.csc_array(ARRAYS["B"]), "D_lower": np.zeros((0, 0))}
    savemat(tmp_path / "p.MAT", arrays, oned_as=layout, do_compression=True, appendmat=False)
    assert_same(load(tmp_path / "p.MAT"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Dz": 1}, "unknown key 'Dz'"),
        ({"Dy": np.ones((2, 3))}, r"p.npz: Dy\[0\]: expected 2 entries"),
        ({"c": np.ones((2, 2))}, "c: expected a vector"),
        ({"q": np.array([1j, 0])}, "expected a number"),
        ({"is_equality": [0, 2, 0]}, "expected 0 or 1"),
        ({"M": np.eye(2)}, "belongs to the equilibrium form"),
    ],
)
def test_bad_arrays_are_named(tmp_path, change, message):
    np.savez(tmp_path / "p.npz", **ARRAYS | change)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "p.npz")


def test_a_pickle_is_never_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    np.savez(tmp_path / "p.npz", d=np.array([Trap()]))
    with pytest.raises(InputError, match="d: is a pickle"):
        load(tmp_path / "p.npz")
    assert not (tmp_path / "ran").exists()


def test_a_header_that_declares_a_huge_array_is_refused(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with zipfile.ZipFile(tmp_path / "p.npz", "w") as archive:
        archive.writestr("Q.npy", header.getvalue())
    with pytest.raises(InputError, match="Q: larger than the limit"):
        load(tmp_path / "p.npz")


def test_a_small_file_of_millions_of_variables_is_refused_before_it_is_unpacked(tmp_path):
    np.savez_compressed(tmp_path / "p.npz", c=np.zeros(9_999_999), d=[1.0], M=[[1.0]])
    tracemalloc.start()
    with pytest.raises(InputError, match=r"p\.npz: c: 9,999,999 variables or rows are above the limit of 2,000,000"):
        load(tmp_path / "p.npz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24


def test_a_matrix_may_have_more_nonzeros_than_a_vector_has_entries_and_the_limits_can_be_lifted(tmp_path, monkeypatch):
    rows, cols = np.indices((3, 3)).reshape(2, -1)
    np.savez(tmp_path / "parts.npz", d=np.ones(3), M_rows=rows, M_cols=cols, M_values=np.ones(9), M_shape=[3, 3])
    np.savez(tmp_path / "dense.npz", d=np.ones(3), M=np.ones((3, 3)))
    monkeypatch.setattr(limits, "MAX_DIMENSION", 3)
    assert load(tmp_path / "parts.npz").Q.nnz == 9
    monkeypatch.setattr(limits, "MAX_NONZEROS", 8)
    for name in ("parts.npz", "dense.npz"):
        with pytest.raises(InputError, match=r"M.*: 9 nonzeros are above the limit of 8.*LMPEC_LARGE_PROBLEMS=1"):
            load(tmp_path / name)
    monkeypatch.setenv("LMPEC_LARGE_PROBLEMS", "1")
    assert load(tmp_path / "dense.npz").Q.nnz == 9


def test_running_out_of_memory_is_a_refusal(tmp_path, monkeypatch):
    np.savez(tmp_path / "p.npz", **ARRAYS)
    monkeypatch.setattr(np.lib.format, "read_array", lambda *_, **__: np.empty(2**60, dtype=np.int8))
    with pytest.raises(InputError, match=r"p\.npz: too large for the memory"):
        load(tmp_path / "p.npz")


def test_mat_files_that_are_cut_short_nested_or_too_large_are_refused(tmp_path, monkeypatch):
    file = tmp_path / "p.mat"
    savemat(file, {"d": {"inner": 1}})
    with pytest.raises(InputError, match="found a struct"):
        load(file)
    savemat(file, {"d": np.zeros(10**5)}, do_compression=True)
    monkeypatch.setattr(limits, "MAX_BYTES", 10**5)
    with pytest.raises(InputError, match="larger than the limit"):
        load(file)
    file.write_bytes(file.read_bytes()[:-5])
    with pytest.raises(InputError, match="cut short"):
        load(file)
