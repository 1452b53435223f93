import gzip

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from sparselcp import InputError, read
from sparselcp.files import limits
from sparselcp.formats.kinds.matrix_market import lines

M = [[1200.5, 0, -3], [0.25, 7, 0], [0, -1e-120, 2]]
BANNER = "%%MatrixMarket matrix coordinate real general\n"
PLAIN = BANNER + "3 3 6\n1 1 1200.5\n1 3 -3\n2 1 0.25\n2 2 7\n3 2 -1e-120\n3 3 2\n"
ARRAY = "%%MatrixMarket matrix array real general\n"


@pytest.fixture(autouse=True, params=[12, 2**20])
def block_size(request, monkeypatch):
    monkeypatch.setattr(lines, "BLOCK_BYTES", request.param)


@pytest.fixture
def matrix(put):
    return lambda content, name="M.mtx": read(put(name, content), put("q.txt", "1 2 3")).M.toarray().tolist()


SPELLINGS = {
    "plain": PLAIN,
    "byte-order mark": "\ufeff" + PLAIN,
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-be"),
    "code page": PLAIN.replace("3 3 6", "% été\n3 3 6").encode("cp1252"),
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "CR": PLAIN.replace("\n", "\r"),
    "unterminated CRLF": PLAIN.replace("\n", "\r\n")[:-1],
    "unterminated space": PLAIN[:-1] + " ",
    "unterminated D exponent": PLAIN[:-2] + "+.2D+01",
    "exponent without a letter": PLAIN.replace("-1e-120", "-0.1-119"),
    "decimal commas": PLAIN.replace(".", ","),
    "minus sign": PLAIN.replace("-", "−"),
    "tabs and padding": PLAIN.replace(" ", " \t").replace("\n", "  \n\n  "),
    "comments": PLAIN.replace("2 2 7\n", "2 2 7 % pivot\n% more\n"),
    "indices as reals": PLAIN.replace("2 2 7", "2.0 2.000e+00 7"),
    "repeats add up": PLAIN.replace("3 3 6", "3 3 7").replace("2 2 7", "2 2 3\n2 2 4"),
    "array": ARRAY + "3 3\n" + "\n".join(map(repr, np.ravel(M, order="F").tolist())),
}
REFUSALS = {
    "no banner": (PLAIN.removeprefix(BANNER), "line 1: the banner is missing"),
    "unknown word": (PLAIN.replace("general", "banded"), "line 1: .*'banded'"),
    "complex": (PLAIN.replace("real", "complex"), "complex"),
    "no size": (BANNER, "ends before"),
    "bad size": (PLAIN.replace("3 3 6", "3 3"), "line 2: expected the numbers"),
    "too few": (PLAIN.replace("3 3 6", "3 3 7"), "promises 7 entries, but the file holds 6"),
    "too many": (PLAIN.replace("3 3 6", "3 3 5"), "line 8: .*promises 5"),
    "promise": (PLAIN.replace("3 3 6", "3 3 900000000"), "more than the file can hold"),
    "dense promise": (ARRAY + "30000 30000\n1\n", "more than the file can hold"),
    "huge": (PLAIN.replace("3 3 6", "3000000000 3000000000 6"), "limit"),
    "index 0": (PLAIN.replace("2 1 0.25", "2 0 0.25"), "line 5: .*counts from 1"),
    "index too large": (PLAIN.replace("2 1 0.25", "4 1 0.25"), "line 5: the row index '4'"),
    "fractional index": (PLAIN.replace("2 1 0.25", "2.5 1 0.25"), "line 5: .*whole"),
    "extra value": (PLAIN.replace("2 2 7", "2 2 7 1"), "line 6"),
    "missing value": (PLAIN.replace("2 2 7", "2 2"), "line 6"),
    "suffix": (PLAIN.replace("0.25", "0.25m"), "line 5: '0.25m'"),
    "underscore": (PLAIN.replace("2 2 7", "2 2 7_0"), "line 6"),
    "overflow": (PLAIN.replace("0.25", "1e999"), "line 5: .*infinite"),
    "NaN": (PLAIN.replace("0.25", "NaN"), "line 5: .*NaN"),
    "thousands or decimals": (PLAIN.replace("1200.5", "1,200"), "line 3: '1,200' is ambiguous"),
    "both triangles": (BANNER.replace("general", "symmetric") + "3 3 2\n2 1 5\n1 2 5\n", r"line 4: .*\(2, 1\)"),
    "skew diagonal": (BANNER.replace("general", "skew-symmetric") + "3 3 1\n2 2 5\n", "line 3: .*zero diagonal"),
    "array as a table": (ARRAY + "3 3\n1 2 3\n4 5 6\n7 8 9\n", "line 3: .*column after column"),
    "cut gzip": (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "gzip"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_give_the_same_matrix(matrix, name):
    assert matrix(SPELLINGS[name]) == M


@pytest.mark.parametrize("name", REFUSALS)
def test_refusals_name_the_file_and_the_cause(matrix, name):
    content, cause = REFUSALS[name]
    with pytest.raises(InputError, match=rf"M\.mtx.*{cause}"):
        matrix(content)


@pytest.mark.parametrize("layout", [np.array, sp.coo_array])
@pytest.mark.parametrize("field", ["real", "integer"])
@pytest.mark.parametrize(("symmetry", "sign"), [("general", 0), ("symmetric", 1), ("skew-symmetric", -1)])
def test_every_kind_that_scipy_writes(tmp_path, put, layout, field, symmetry, sign):
    half = np.array([[1, 0, 3], [4, 5, 0], [7, 8, 9]])
    scipy.io.mmwrite(tmp_path / "M.mtx", layout(half + sign * half.T), field=field, symmetry=symmetry)
    assert np.array_equal(read(tmp_path / "M.mtx", put("q.txt", "1 2 3")).M.toarray(), half + sign * half.T)


def test_a_pattern_has_ones(matrix):
    content = "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n1 1\n2 3\n"
    assert matrix(content) == [[1, 0, 0], [0, 0, 1], [0, 1, 0]]


def test_the_banner_decides_and_not_the_name(matrix):
    assert matrix(PLAIN, "M.txt") == M


def test_bounds_may_be_infinite(put):
    upper = put("upper.mtx", ARRAY + "3 1\ninf\n2\n1e30\n")
    assert read(put("M.mtx", PLAIN), put("q.txt", "1 2 3"), upper=upper).upper.tolist() == [np.inf, 2, np.inf]


def test_a_large_size_is_compared_with_q_before_it_is_allocated(matrix):
    with pytest.raises(InputError, match="3 of the 99,000,000"):
        matrix(BANNER + "99000000 99000000 1\n1 1 1\n")


def test_unpacking_stops_at_the_limit(matrix, monkeypatch):
    monkeypatch.setattr(limits, "SPARE_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        matrix(gzip.compress(PLAIN.encode() + b" " * 10**6))
