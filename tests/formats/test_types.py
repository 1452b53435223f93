"""A value that its file stores with a type keeps that type."""

import json

import numpy as np
import pytest
import scipy.io

from sparselcp import InputError, read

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
