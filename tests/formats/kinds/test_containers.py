"""Files with named variables: NumPy, MATLAB and JSON."""

import importlib.util
import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from sparselcp import InputError, read, read_answer
from sparselcp.formats.contents import Request
from sparselcp.formats.kinds import matlab_hdf5
from sparselcp.formats.loading import load

MATLAB_SAMPLES = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
M, Q = np.array([[2.0, 0, 1, 0], [0, 3, 0, 0], [-1, 0, 4, 5], [0, 0, 0, 6]]), np.array([-1.0, 2, -3, 4])


def assert_is_the_problem(problem):
    assert np.array_equal(problem.M.toarray(), M) and np.array_equal(problem.q, Q)


@pytest.fixture
def npz(tmp_path):
    def save(**variables):
        np.savez(tmp_path / "p.npz", **variables)
        return tmp_path / "p.npz"

    return save


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr"])
def test_every_layout_of_save_npz(tmp_path, layout):
    matrix = sp.bsr_array(M, blocksize=(2, 2)) if layout == "bsr" else sp.csr_array(M).asformat(layout)
    sp.save_npz(tmp_path / "M.npz", matrix)
    np.save(tmp_path / "q.npy", Q.astype(">f4")[:, None])
    assert_is_the_problem(read(tmp_path / "M.npz", tmp_path / "q.npy"))


@pytest.mark.parametrize(
    "damage", [{"indices": [0, 9]}, {"indices": [0.2, 1.7]}, {"indptr": [0, 5, 2]}, {"indptr": [0, 2]}, {"data": [1]}]
)
def test_bad_sparse_indices_never_reach_scipy(npz, damage):
    parts = {"format": "csr", "shape": [2, 2], "data": [1, 1], "indices": [0, 1], "indptr": [0, 1, 2], "q": [1, 1]}
    with pytest.raises(InputError, match="damaged"):
        read(npz(**parts | damage))


def test_objects_are_never_unpickled(npz):
    objects = np.array([{}], dtype=object)
    assert_is_the_problem(read(npz(M=M, q=Q, notes=objects)))
    with pytest.raises(InputError, match="pickled"):
        read(npz(M=objects, q=Q))


def test_a_header_that_promises_too_much_is_refused(put):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (30000, 30000)})
    with pytest.raises(InputError, match="cut short"):
        read(put("M.npy", header.getvalue()))


def test_another_spreadsheet_is_told_from_an_archive_of_arrays(tmp_path):
    with zipfile.ZipFile(tmp_path / "p.ods", "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(InputError, match=r"save the sheet as \.xlsx or CSV"):
        read(tmp_path / "p.ods")


def test_other_names_are_listed_and_can_be_chosen(npz):
    path = npz(A=M, b=Q)
    with pytest.raises(InputError, match=r"A \(4 x 4\), b \(4\).*--var M=NAME"):
        read(path)
    with pytest.raises(InputError, match="no variable 'cap'"):
        read(path, names={"M": "A", "q": "b", "upper": "cap"})
    assert_is_the_problem(read(path, names={"M": "A", "q": "b"}))


def test_a_likely_bound_is_neither_guessed_nor_dropped(npz):
    path = npz(M=M, q=Q, ub=np.ones(4))
    with pytest.raises(InputError, match="--var upper=ub"):
        read(path)
    assert (read(path, names={"upper": "ub"}).upper == 1).all()
    assert (read(path, names={"upper": None}).upper == np.inf).all()


def test_arguments_replace_stored_parts(npz, put):
    problem = read(npz(M=M, q=-Q, lower=-1, upper=Q + 9), put("q.txt", "-1 2 -3 4"), upper=2)
    assert_is_the_problem(problem)
    assert (problem.lower == -1).all() and (problem.upper == 2).all()


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"M": M * 1j}, "complex"),
        ({"M": M[:3]}, "square"),
        ({"M": M * np.nan}, "NaN"),
        ({"q": Q[:3]}, "3 entries"),
        ({"q": "text"}, "real numbers"),
        ({"upper": -1}, "crossed"),
        ({"sparselcp_format": 5}, "newer"),
    ],
)
def test_bad_variables_are_named(npz, variables, cause):
    with pytest.raises(InputError, match=rf"p\.npz: .*{cause}"):
        read(npz(**{"M": M, "q": Q} | variables))


@pytest.mark.parametrize("layout", [np.array, sp.csc_array])
@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_matlab_versions(tmp_path, layout, options):
    scipy.io.savemat(tmp_path / "p.mat", {"M": layout(M), "q": Q.astype(np.int16), "title": "test"}, **options)
    assert_is_the_problem(read(tmp_path / "p.mat"))


def test_matlab_structs_and_empty_bounds(tmp_path):
    model = {
        "M": sp.csc_array(M),
        "q": sp.csc_array(Q[:, None]),
        "upper": np.empty((0, 0)),
        "notes": np.array([1, "a"], "O"),
    }
    scipy.io.savemat(tmp_path / "p.mat", {"model": model})
    assert_is_the_problem(read(tmp_path / "p.mat"))


@pytest.mark.skipif(not MATLAB_SAMPLES.is_dir(), reason="SciPy is installed without its test data")
def test_the_types_in_files_from_matlab_itself():
    def value(name):
        (path,) = MATLAB_SAMPLES.glob(f"{name}_7.4_*.mat")
        return load(path, Request("M")).named

    assert value("testcomplex")["testcomplex"].what == value("teststruct")["teststruct.complexfield"].what
    assert value("teststruct")["teststruct.doublefield"].shape == (1, 3)
    assert value("teststringarray")["teststringarray"] == ("one  ", "two  ", "three")
    assert value("testsparse")["testsparse"].sum() == 20 and value("testfunc")["testfunc"].what == "an object"


def test_matlab_v73(tmp_path, save_v73):
    path = save_v73(tmp_path / "p.mat", {"model": {"M": sp.csc_array(M), "q": Q}, "title": "test"})
    assert_is_the_problem(read(path))


def test_dense_and_zero_matrices_of_v73(tmp_path, save_v73):
    path = save_v73(tmp_path / "p.mat", {"M": M, "zero": sp.csc_array((4, 3))})
    variables = matlab_hdf5.parse(path.read_bytes()).named
    assert np.array_equal(variables["M"], M) and variables["zero"].shape == (4, 3)


def test_a_missing_extra_says_how_to_install_it(put, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r'pip install "\.\[hdf5\]"'):
        read(put("p.mat", b"MATLAB 7.3".ljust(124) + b"\0\2IM"))


def test_json_as_typed(put):
    problem = read(put("p.json", f'{{"M": {M.tolist()}, "q": {Q.tolist()}, "lower": "-inf", "upper": null}}'))
    assert_is_the_problem(problem)
    assert (problem.lower == -np.inf).all()
    with pytest.raises(InputError, match="line 2: this is not valid JSON"):
        read(put("p.json", '{"M": [[1]],\n"q": [1,]}'))


def test_another_solvers_json_is_a_bare_x(put):
    assert read_answer(put("a.json", '{"status": "optimal", "z": [1, 2]}'), names={"x": "z"}).tolist() == [1, 2]
