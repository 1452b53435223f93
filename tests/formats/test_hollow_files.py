"""A small file that claims or unpacks to something huge is refused before it takes much memory."""

import gzip
import json
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import InputError, Problem, read, write
from sparselcp.cli import main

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
        ("M.csv", b"", b"0,", "too long"),
        ("M.csv", b"", b"0\n", "lines of numbers"),
        ("M.csv", b"", b"0,0,0\n", "same line"),
        ("M.csv", b"1\n", b"\n\n", "almost no numbers"),
        ("M.mtx", BANNER + b"3 3 1\n", b"1 1 1\n", "lines of numbers"),
        ("M.dat", b"2\n0\n2\n2\n2 2\n", b"0\n", "lines of numbers"),
        ("q.csv", b"", b"0\n", "lines of numbers"),
        ("q.csv", b"", b"0 ", "too long"),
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


@pytest.mark.parametrize("suffix", [".csv.gz", ".npy.gz"])
def test_a_real_problem_may_be_mostly_zeros(tmp_path, suffix):
    write(tmp_path / f"p{suffix}", Problem(sp.eye_array(800), np.ones(800)))
    assert read(tmp_path / f"p{suffix}").M.nnz == 800
