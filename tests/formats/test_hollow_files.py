"""A small file that claims or unpacks to something huge is refused before it takes much memory."""

import gzip
import json
import tracemalloc

import numpy as np
import openpyxl
import pytest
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


@pytest.mark.parametrize(("name", "start"), [("M.csv", b""), ("M.mtx", BANNER), ("M.json", b'{"M": [[2]], "q": [')])
def test_packed_filler(put, monkeypatch, name, start):
    monkeypatch.setattr(limits, "SPARE_BYTES", 10**6)
    monkeypatch.setattr(limits, "SPARE_IF_COSTLY", 10**6)
    hollow = put(f"{name}.gz", gzip.compress(start) + gzip.compress(b"0," * 2**19) * 100)
    message, peak = refusal_and_peak(hollow, put("q.txt", "1"))
    assert "limit" in message and peak < 2**26


def test_a_row_too_long_for_any_square_table(put):
    assert "a row of M is past the limit" in refusal_and_peak(put("M.csv", "0," * 2**23), put("q.txt", "1"))[0]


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
    [(many_labels, "npz"), (short_numbers, "npz"), (far_cells, "xlsx"), (many_ranges, "txt")],
)
def test_all_parts_of_a_file_count_towards_its_limit(tmp_path, monkeypatch, make, suffix):
    make(path := tmp_path / f"p.{suffix}")
    monkeypatch.setattr(limits, "SPARE_IF_COSTLY", 50_000)
    monkeypatch.setattr(limits, "SPARE_BYTES", 10**6)
    with pytest.raises(InputError, match="past the limit"):
        read(path)


def test_our_own_json_is_not_held_to_the_lower_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SPARE_IF_COSTLY", 0)
    write_answer(tmp_path / "a.json.gz", solve(sp.eye_array(300_000), np.ones(300_000)))
    assert not read_answer(tmp_path / "a.json.gz").x.any()


@pytest.mark.parametrize("suffix", [".csv.gz", ".npy.gz"])
def test_a_real_problem_may_be_mostly_zeros(tmp_path, suffix):
    write(tmp_path / f"p{suffix}", Problem(sp.eye_array(300), np.ones(300)))
    assert read(tmp_path / f"p{suffix}").M.nnz == 300
