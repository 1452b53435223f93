"""A small file that claims or unpacks to something huge is refused before it takes much memory."""

import gzip
import json
import tracemalloc

import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse as sp

from sparselcp import InputError, Problem, read, read_answer, solve, write, write_answer
from sparselcp.cli import main
from sparselcp.files import limits

BANNER, HUGE = b"%%MatrixMarket matrix coordinate real general\n", 90_000_000


def refusal_and_peak(*files):
    tracemalloc.start()
    try:
        with pytest.raises(InputError) as caught:
            read(*files)
        return str(caught.value), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "start", "filler", "cause"),
    [
        ("M.csv", b"", b"\0\0", "binary"),
        ("M.csv", b"", b"0,", "limit"),
        ("M.csv", b"", b"0\n", "limit"),
        ("M.csv", b"", b"0,0,0\n", "limit"),
        ("M.csv", b"1\n", b"\n\n", "limit"),
        ("M.mtx", BANNER + b"3 3 1\n", b"1 1 1\n", "limit"),
        ("M.dat", b"2\n0\n2\n2\n2 2\n", b"0\n", "limit"),
        ("M.json", b'{"M": [[2]], "q": [', b"0,", "limit"),
        ("M.json", b'{"M": [[2]], "notes": [', b"[]", "limit"),
        ("M.txt", b"# name: t\n# type: matrix\n", b" 0", "limit"),
        ("q.csv", b"", b"0\n", "limit"),
        ("q.csv", b"", b"0 ", "limit"),
    ],
)
def test_packed_filler(put, name, start, filler, cause):
    hollow = put(f"{name}.gz", gzip.compress(start) + gzip.compress(filler * 2**19) * 400)
    files = (hollow, put("q.txt", "1")) if name[0] == "M" else (put("M.txt", "1 1 1"), hollow)
    message, peak = refusal_and_peak(*files)
    assert cause in message and peak < 2**26


def test_a_huge_size_with_one_entry(put, capsys):
    matrix = put("M.mtx", BANNER + f"{HUGE} {HUGE} 1\n1 1 1\n".encode())
    stored = {"shape": [HUGE, HUGE], "row": [0], "column": [0], "value": [1]}
    for files in (
        (matrix, put("q.mtx", BANNER + f"{HUGE} 1 1\n1 1 1\n".encode())),
        (put("p.json", json.dumps({"M": stored, "q": stored | {"shape": [HUGE, 1]}})),),
    ):
        message, peak = refusal_and_peak(*files)
        assert "count of stored entries is 2" in message and peak < 2**24
    assert main(["info", str(matrix)]) == 2 and "count of stored entries is 1" in capsys.readouterr().err


def many_labels(path):
    np.savez_compressed(path, M=[[2.0]], q=[-1.0], labels=np.zeros(100_000, "S1"))


def short_numbers(path):
    np.savez_compressed(path, M=[[2.0]], q=np.zeros(10**6, "i1"))


def many_cells(path):
    scipy.io.savemat(path, {"M": 2, "q": -1, "notes": np.full(10_000, "a", object)}, do_compression=True)


def far_cells(path):
    book = openpyxl.Workbook()
    for row in (["a", "q"], [2, -1]):
        book.active.append(row)
    for k in range(9):
        book.create_sheet(f"s{k}")["A20000"] = "x"
    book.save(path)


def many_ranges(path):
    ranges = "".join(f"# name: t{k}\n# type: range\n1 9000 1\n" for k in range(9))
    path.write_text("# name: M\n# type: scalar\n2\n# name: q\n# type: scalar\n-1\n" + ranges)


@pytest.mark.parametrize(
    ("make", "suffix"),
    [(many_labels, "npz"), (short_numbers, "npz"), (many_cells, "mat"), (far_cells, "xlsx"), (many_ranges, "txt")],
)
def test_all_parts_of_a_file_share_one_budget(tmp_path, monkeypatch, make, suffix):
    make(path := tmp_path / f"p.{suffix}")
    monkeypatch.setattr(limits, "SPARE_CELLS", 50_000)
    monkeypatch.setattr(limits, "SPARE_BYTES", 10**7)
    with pytest.raises(InputError, match="past the limit"):
        read(path)


def test_the_files_of_a_problem_share_it_too(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SPARE_BYTES", 2 * 10**6)
    scipy.io.savemat(tmp_path / "M.mat", {"M": 2, "x0": np.zeros(200_000)}, do_compression=True)
    np.savez_compressed(tmp_path / "q.npz", q=-1.0, x0=np.zeros(200_000))
    np.save(tmp_path / "q.npy", [-1.0])
    assert read(tmp_path / "M.mat", tmp_path / "q.npy").n == 1
    with pytest.raises(InputError, match="past the limit"):
        read(tmp_path / "M.mat", tmp_path / "q.npz")


@pytest.mark.parametrize("suffix", [".csv.gz", ".npy.gz"])
def test_a_real_problem_may_be_mostly_zeros(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(limits, "SPARE_CELLS", 10_000)
    write(tmp_path / f"p{suffix}", Problem(sp.eye_array(800), np.ones(800)))
    assert read(tmp_path / f"p{suffix}").M.nnz == 800


@pytest.mark.parametrize("suffix", [".csv.gz", ".txt.gz"])
def test_and_its_labels_may_hold_spaces(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(limits, "SPARE_CELLS", 10_000)
    labels = tuple(f"the price of oil in the first week of the year at node {i}" for i in range(800))
    write(tmp_path / f"p{suffix}", Problem(sp.eye_array(800), np.ones(800), labels=labels))
    assert read(tmp_path / f"p{suffix}").labels == labels


@pytest.mark.parametrize("suffix", [".csv.gz", ".txt.gz", ".json.gz", ".mtx.gz"])
@pytest.mark.parametrize("n", [None, 300_000])
def test_a_real_answer_may_be_mostly_zeros(tmp_path, monkeypatch, suffix, n):
    monkeypatch.setattr(limits, "SPARE_CELLS", 10_000)
    write_answer(tmp_path / f"a{suffix}", solve(sp.eye_array(300_000), np.ones(300_000)))
    assert (
        read_answer(tmp_path / f"a{suffix}", n=n, names=None if "mtx" in suffix else {"x": "x"}).tolist()
        == [0] * 300_000
    )
