"""A value that its file stores with a type keeps that type."""

import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from sparselcp import InputError, Problem, read, solve, write

M, Q = [[2.0, 1.0], [0.0, 3.0]], [-4.0, 1.0]
OCTAVE = "# name: M\n# type: scalar\n1.125\n# name: q\n# type: scalar\n-1\n"


@pytest.mark.parametrize("upper", [False, True, [False, False], [False, 1], [None, True]])
def test_true_and_false_in_json_are_no_bound(put, upper):
    with pytest.raises(InputError, match="upper must hold"):
        read(put("p.json", json.dumps({"M": M, "q": Q, "upper": upper})))


def test_nor_are_they_in_other_formats(put, tmp_path):
    np.savez(tmp_path / "p.npz", M=M, q=Q, upper=False)
    scipy.io.savemat(tmp_path / "p.mat", {"M": M, "q": Q, "upper": np.array([False])})
    for path in (tmp_path / "p.npz", tmp_path / "p.mat", put("p.txt", OCTAVE + "# name: upper\n# type: bool\n0\n")):
        with pytest.raises(InputError, match="not true or false"):
            read(path)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("M.txt", OCTAVE),
        ("M.mtx", "%%MatrixMarket matrix coordinate real general\n% one, only\n1 1 1\n1 1 1.125\n"),
        ("M.dat", "1\n0\n1\n1\n1 1\n1.125\n-1\n"),
    ],
)
def test_the_decimal_mark_of_a_table_does_not_regroup_a_programs_numbers(put, name, text):
    problem = read(put(name, text), put("q.csv", "-1,5\n"), decimal=",")
    assert (problem.M[0, 0], problem.q[0]) == (1.125, -1.5)


@pytest.mark.parametrize("labels", [("oil", "gas"), ["oil", "gas"]], ids=["cells", "rows"])
def test_labels_in_a_matlab_73_file_order_q(put, tmp_path, save_v73, labels):
    path = save_v73(tmp_path / "p.mat", {"M": np.array(M), "labels": labels})
    problem = read(path, put("q.csv", "name,q\ngas,1\noil,-4\n"))
    assert problem.labels == ("oil", "gas") and problem.q.tolist() == Q


def test_labels_that_are_numbers_order_q(put, tmp_path):
    scipy.io.savemat(tmp_path / "p.mat", {"M": M, "labels": [17, 12]})
    assert read(tmp_path / "p.mat", put("q.csv", "node,q\n12,1\n17,-4\n")).q.tolist() == Q


def test_labels_that_cannot_be_read_are_not_dropped(tmp_path):
    np.savez(tmp_path / "p.npz", M=M, q=Q, labels=np.array(["oil", "gas"], object))
    with pytest.raises(InputError, match="'labels' is pickled"):
        read(tmp_path / "p.npz")
    assert read(tmp_path / "p.npz", names={"labels": None}).q.tolist() == Q


@pytest.mark.parametrize("name", ["p.txt", "p.mps"])
def test_an_mps_file_is_called_by_its_name(put, name):
    with pytest.raises(InputError, match=r"MPS file.*quadratic_program\.py"):
        read(put(name, "NAME t\nROWS\n N cost\n G need\nCOLUMNS\n x cost 1 need 1\nRHS\n rhs need 2\nENDATA\n"))


def test_nor_are_sparse_ones(put, tmp_path):
    flags = sp.csc_array(np.array([[True], [False]]))
    scipy.io.savemat(tmp_path / "p.mat", {"M": M, "q": Q, "upper": flags})
    triplets = {"row": [0], "col": [0], "data": [True], "shape": [2, 1]}
    octave = OCTAVE + "# name: upper\n# type: sparse bool matrix\n# nnz: 1\n# rows: 1\n# columns: 1\n1 1 1\n"
    in_json = put("p.json", json.dumps({"M": M, "q": Q, "upper": triplets}))
    for path in (tmp_path / "p.mat", in_json, put("p.txt", octave)):
        with pytest.raises(InputError, match="not true or false"):
            read(path)


@pytest.mark.parametrize("first", [0.0, 1.0])
def test_nor_is_a_sparse_logical_of_matlab_73(tmp_path, save_v73, first):
    path = save_v73(tmp_path / "p.mat", {"M": np.array(M), "q": np.array(Q), "upper": sp.csc_array([[first], [0]])})
    with pytest.importorskip("h5py").File(path, "r+") as file:
        file["upper"].attrs["MATLAB_class"] = np.bytes_("logical")
    with pytest.raises(InputError, match="not true or false"):
        read(path)


def test_true_is_an_entry_of_m(put, tmp_path):
    triplets = {"row": [0, 1], "col": [0, 1], "data": [True, True], "shape": [2, 2]}
    scipy.io.savemat(tmp_path / "p.mat", {"M": sp.eye_array(2, dtype=bool, format="csc"), "q": Q})
    for path in (put("p.json", json.dumps({"M": triplets, "q": Q})), tmp_path / "p.mat"):
        matrix = read(path).M
        assert matrix.dtype == np.float64 and matrix.toarray().tolist() == [[1, 0], [0, 1]]


def test_long_integer_labels_keep_every_digit(put, tmp_path):
    ids = [2**60 + 3, 2**60 + 1]
    np.savez(tmp_path / "p.npz", M=M, labels=ids)
    for path in (tmp_path / "p.npz", put("p.json", json.dumps({"M": M, "labels": ids}))):
        problem = read(path, put("q.csv", f"node,q\n{ids[1]},1\n{ids[0]},-4\n"))
        assert problem.labels == tuple(map(str, ids)) and problem.q.tolist() == Q


def test_a_json_object_of_labels_is_not_dropped(put):
    with pytest.raises(InputError, match=r"'labels' .*cannot be read"):
        read(put("p.json", json.dumps({"M": M, "q": Q, "labels": {"0": "oil", "1": "gas"}})))


@pytest.mark.parametrize("suffix", [".npz", ".npy", ".mat"])
def test_a_binary_file_remembers_float32(tmp_path, suffix):
    """The two rows conflict by one rounding error of float32."""
    for dtype, status in (np.float32, "solved"), (np.float64, "infeasible"):
        q = np.float32([-0.3, 0.3 - 1e-7]).astype(dtype)
        write(tmp_path / f"p{suffix}", Problem([[1, -1], [-1, 1]], q))
        assert solve(read(tmp_path / f"p{suffix}")).status == status


def test_a_text_cell_of_a_workbook_may_have_the_unicode_minus(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in ["a", "b", "q"], [2, 1, "\u22124"], [0, 3, 1]:
        book.active.append(row)
    book.save(tmp_path / "p.xlsx")
    assert read(tmp_path / "p.xlsx").q.tolist() == Q
