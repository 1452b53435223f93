import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sparselcp import InputError, read

M = [[4, 1, 0], [-2, 5, 1.5], [0, 3, 6]]
ENTRIES = [(i, j, M[i][j]) for j in range(3) for i in range(3) if M[i][j]]
ROW, COLUMN, VALUE = map(list, zip(*ENTRIES, strict=True))
Q = "-1\n-2\n3\n"


def listed(form, first, entries=ENTRIES):
    return "".join(form.format(i=i + first, j=j + first, v=v, k=k + 1) + "\n" for k, (i, j, v) in enumerate(entries))


LISTS = {
    "from 1": listed("{i} {j} {v}", 1),
    "from 0": listed("{i},{j},{v}", 0),
    "save -ascii": listed("  {i:.7e}  {j:.7e}  {v:.7e}", 1),
    "header": "row;col;value\n" + listed("{i};{j};{v}", 0).replace(".", ","),
    "header in another order": "value,j,i\n" + listed("{v},{j},{i}", 1),
    "header in a comment": "% j i v\n" + listed("{j} {i} {v}", 1),
    "header in other words": "from,to,stiffness\n" + listed("{i},{j},{v}", 1),
    "any name for the value": "col,row,stiffness\n" + listed("{j},{i},{v}", 1),
    "R": '"","i","j","x"\n' + listed('"{k}",{i},{j},{v}', 1),
    "pandas": "0,1,2\n" + listed("{i},{j},{v:.1f}", 0),
    "notes": "i,j,value,source\n" + listed("{i},{j},{v},measured", 1),
    "repeats": listed("{i} {j} {v}", 1).replace("1 1 4", "1 1 3\n1 1 1"),
    "Fortran": listed("{i:3}{j:3}{v:4.1f}", 1),
}


@pytest.mark.parametrize("name", LISTS)
def test_spellings_of_a_list(put, name):
    problem = read(put("M.txt", LISTS[name]), put("q.txt", Q))
    assert problem.M.toarray().tolist() == M and problem.labels is None


@pytest.mark.parametrize(
    "stored",
    [
        {"M": {"row": ROW, "col": COLUMN, "data": VALUE, "shape": [3, 3]}},
        {"M": {"rows": ROW, "cols": COLUMN, "values": VALUE}},
        {"M": {"i": [i + 1 for i in ROW], "j": [j + 1 for j in COLUMN], "v": VALUE, "size": 3}},
        {"M": [{"row": i, "column": j, "value": v} for i, j, v in ENTRIES]},
        {"M": ENTRIES},
        {"M": {"row": [i + 1 for i in ROW], "column": [j + 1 for j in COLUMN], "value": VALUE}, "base": 1},
        {"row": ROW, "col": COLUMN, "data": VALUE, "shape": [3, 3]},
    ],
)
def test_spellings_in_json(put, stored):
    assert read(put("p.json", json.dumps(stored | {"q": [1, 2, 3]}))).M.toarray().tolist() == M


def test_an_unknown_key_beside_the_entries_is_refused(put):
    stored = {"M": {"row": ROW, "col": COLUMN, "data": VALUE, "symmetric": True}, "q": [1, 2, 3]}
    with pytest.raises(InputError, match="unknown key 'symmetric'"):
        read(put("p.json", json.dumps(stored)))


def test_an_array_of_triplets_in_matlab(tmp_path):
    scipy.io.savemat(tmp_path / "p.mat", {"M": np.add(ENTRIES, [1, 1, 0]), "q": [1, 2, 3]})
    assert read(tmp_path / "p.mat").M.toarray().tolist() == M


@pytest.mark.parametrize(
    ("text", "q", "matrix"),
    [
        ("1 2 4\n2 2 5\n2 1 6\n", "1 2", [[0, 4], [6, 5]]),
        ("i j v\n1 1 4\n2 2 5\n", "1 2", [[4, 0], [0, 5]]),
        ("i j v\n1 1 4\n2 2 5\n3 3 6\n", Q, [[4, 0, 0], [0, 5, 0], [0, 0, 6]]),
        ("1 1 4\n", "7", [[4]]),
        ("3 1 1\n1 3 1\n1 1 3\n", Q, [[3, 1, 1], [1, 3, 1], [1, 1, 3]]),
        ("2 1 0\n1 2 1\n0 1 2\n", Q, [[2, 1, 0], [1, 2, 1], [0, 1, 2]]),
        ("1 2 2\n0 1 2\n0 0 1\n", Q, [[1, 2, 2], [0, 1, 2], [0, 0, 1]]),
        ("1 1 1\n1 2 3\n1 3 6\n", Q, [[1, 1, 1], [1, 2, 3], [1, 3, 6]]),
        ("x1 x2 x3\n1 1 4\n2 2 5\n3 3 6\n", Q, [[1, 1, 4], [2, 2, 5], [3, 3, 6]]),
    ],
)
def test_a_short_table_is_read_where_only_one_reading_fits(put, text, q, matrix):
    assert read(put("M.txt", text), put("q.txt", q)).M.toarray().tolist() == matrix


@pytest.mark.parametrize(
    ("text", "q", "cause", "layout", "matrix"),
    [
        ("1 1 4\n2 2 5\n3 3 6\n", Q, "--layout dense", "dense", [[1, 1, 4], [2, 2, 5], [3, 3, 6]]),
        ("1 1 4\n2 2 5\n3 3 6\n", Q, "--layout triplets", "triplets", [[4, 0, 0], [0, 5, 0], [0, 0, 6]]),
        ("1 1 4\n2 2 5\n", "1 2", "--layout triplets", "triplets", [[4, 0], [0, 5]]),
        ("1 2 3\n2 1 4\n2 2 5\n3 3 6\n", Q, "--layout triplets", "triplets", [[0, 3, 0], [4, 5, 0], [0, 0, 6]]),
        ("i j v\n1 1 4\n2 2 5\n", Q, "triplets-from-0", "triplets-from-0", [[0, 0, 0], [0, 4, 0], [0, 0, 5]]),
        ("i j v\n1 1 4\n2 2 5\n", Q, "triplets-from-1", "triplets-from-1", [[4, 0, 0], [0, 5, 0], [0, 0, 0]]),
        ("1 1 4\n2 2 5\n2 1 6\n", "1 2", "one triangle", "triangular", [[4, 0], [6, 5]]),
        ("1 1 4\n2 2 5\n2 1 6\n", "1 2", "one triangle", "symmetric", [[4, 6], [6, 5]]),
        ("i j v\n1 1 4\n1 2 5\n", Q, "from-0", "symmetric-from-0", [[0, 0, 0], [0, 4, 5], [0, 5, 0]]),
        ("2 2 4\n1 1 1\n1 2 2\n2 1 3\n2 2 5\n", "1 2", "line 1: .*size line", "triplets", [[1, 2], [3, 9]]),
    ],
)
def test_a_doubt_is_refused_until_the_layout_settles_it(put, text, q, cause, layout, matrix):
    files = put("M.txt", text), put("q.txt", q)
    with pytest.raises(InputError, match=cause):
        read(*files)
    assert read(*files, layout=layout).M.toarray().tolist() == matrix


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("i j v\n1 1 4\n2.5 2 5\n3 3 1\n", r"line 3: in triplet 2, \(2.5, 2\)"),
        ("i j re v\n" + "1 1 1 1\n" * 4, "line 1: .*'re' is no part"),
        ("i j v\n1 1 4\n4 4 5\n", "3 of the 4"),
        ("0,1,2\n" + listed("{i},{j},{k}", 0), "line 1: .*header or an entry"),
    ],
)
def test_a_bad_list_is_refused(put, text, cause):
    with pytest.raises(InputError, match=cause):
        read(put("M.txt", text), put("q.txt", Q))


@pytest.mark.parametrize(("header", "form"), [("", "{i} {j} {v!r}"), ("v,i,j\n", "{v!r},{i},{j}")])
def test_a_long_list_is_read_in_bulk_and_a_flaw_in_it_is_found(put, header, form):
    matrix = sp.coo_array(np.random.default_rng(0).normal(size=(90, 90)))
    text = header + listed(form, 1, zip(matrix.row, matrix.col, matrix.data.tolist(), strict=True))
    q = put("q.txt", "1\n" * 90)
    assert (matrix != read(put("M.txt", text), q).M).nnz == 0
    with pytest.raises(InputError, match=f"line {8101 + bool(header)}"):
        read(put("M.txt", text + "1\n"), q)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.data(), st.integers(1, 4), st.integers(0, 1), st.sampled_from(["", "i,j,value\n"]))
def test_a_list_is_read_as_meant_or_refused(tmp_path_factory, data, n, first, header):
    places = data.draw(st.lists(st.tuples(*[st.integers(0, n - 1)] * 2), min_size=1, unique=True))
    entries = [(i, j, data.draw(st.sampled_from([1, 2, 3, -1.5]))) for i, j in sorted({*places, (n - 1, n - 1)})]
    # A first row and column of zeros hides the base, and a first line of 0,1,2 has its own test.
    assume(header or first or (entries[0][0] == 0 and entries[0] != (0, 1, 2)))
    folder, expected = tmp_path_factory.getbasetemp(), np.zeros((n, n))
    (folder / "M.csv").write_text(header + listed("{i},{j},{v}", first, entries))
    (folder / "q.txt").write_text("0.5\n" * n)
    for i, j, value in entries:
        expected[i, j] = value
    try:
        problem = read(folder / "M.csv", folder / "q.txt")
    except InputError:
        is_triangle = np.triu(expected, 1).any() != np.tril(expected, -1).any()
        assert is_triangle or not header or (first == 0 and all(i and j for i, j, _ in entries))
        kind = "triangular" if is_triangle else "triplets"
        problem = read(folder / "M.csv", folder / "q.txt", layout=f"{kind}-from-{first}")
    assert np.array_equal(problem.M.toarray(), expected)
