"""A damaged file gives a problem or an InputError: no other exception, no warning, no crash and no hang."""

import contextlib
import io
import os
import zipfile
from pathlib import Path

import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from sparselcp import InputError, Problem, read, read_answer, write, write_answer
from sparselcp.formats.answers import ANSWER_FORMATS
from sparselcp.formats.kinds import matrix_market
from sparselcp.formats.kinds.matrix_market import lines
from sparselcp.formats.problems import PROBLEM_FORMATS

EXAMPLES = int(os.environ.get("SPARSELCP_CASES", 30))
PROBLEM = Problem([[2.5, 0, -1], [0, 3, 0], [1e-9, 0, 4]], [-1, 0.5, 2], labels=["a", "b c", "=d"])
TROUBLE = [b"\0", b"\xff\xff\xff\x7f", b"9" * 30, b"\n", b",", b";", b'"', b"-", b" ", b"e999", b"nan", b"[", b"\x1b"]

edits = st.lists(
    st.tuples(
        st.integers(0, 2**16),
        st.sampled_from(["overwrite", "overwrite", "insert", "delete", "cut"]),
        st.sampled_from(TROUBLE) | st.binary(min_size=1, max_size=3),
    ),
    min_size=1,
    max_size=3,
)


def damaged(data, changes):
    for place, action, patch in changes:
        start = place * 7919 % (len(data) + 1)
        end = {"insert": start, "cut": len(data)}.get(action, start + len(patch))
        data = data[:start] + (patch if action in ("overwrite", "insert") else b"") + data[end:]
    return data


def damaged_inside(archive, changes):
    """Damage one member and keep the checksums right, so that the damage gets past zipfile."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(archive)) as source, zipfile.ZipFile(packed, "w") as target:
        names = source.namelist()
        for name in names:
            is_chosen = name == names[changes[0][0] % len(names)]
            target.writestr(name, damaged(source.read(name), changes) if is_chosen else source.read(name))
    return packed.getvalue()


def cut_short(data, changes):
    return data[: changes[0][0] * 7919 % len(data)]


def survives(path, reader, damage=damaged):
    original = path.read_bytes()
    if path.suffix == ".mat":  # other damage can crash SciPy's reader and the HDF5 library
        damage = cut_short

    @settings(derandomize=True, database=None, deadline=None, max_examples=EXAMPLES)
    @given(edits)
    def check(changes):
        path.write_bytes(damage(original, changes))
        try:
            reader(path)
        except InputError as error:
            assert str(error).isprintable() and str(path.parent) in str(error)

    check()


@pytest.mark.parametrize("suffix", [*PROBLEM_FORMATS, ".mtx.gz"])
def test_problems(tmp_path, suffix):
    write(tmp_path / f"p{suffix}", PROBLEM)
    survives(tmp_path / f"p{suffix}", read)


@pytest.mark.parametrize("suffix", ANSWER_FORMATS)
def test_answers(tmp_path, witness, suffix):
    write_answer(tmp_path / f"a{suffix}", witness)
    survives(tmp_path / f"a{suffix}", read_answer)


@pytest.mark.parametrize(
    "text", ["q\n-1,5\n2\n3\n", ",0\n0,1.5\n1,2\n2,3\n", "3\n1 2\n3\n", "t;q;upper\na;1;2\nb;1;2\nc;1;2"]
)
def test_vectors(put, text):
    matrix = put("M.csv", "1,0,0\n0,1,0\n0,0,1")
    survives(put("q.csv", text), lambda path: read(matrix, path))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("M.csv", "i,j,value\n1,1,4\n2,2,5\n3,3,6\n3,1,2\n"),
        ("M.txt", "1 1 4\n2 2-5.0\n3 3 6\n"),
        ("M.json", '{"M": {"i": [0, 2], "j": [1, 2], "v": [1, 2], "size": 3}, "upper": [1, null, 2]}'),
        ("M.json", '{"M": [{"row": 1, "col": 3, "data": 2}], "bounds": {"lower": -1}, "labels": ["a", "b", "c"]}'),
        ("M.dat", "3\n0\n3\n3\n3 3\n1 0 0\n0 1 0\n0 0 1\n1 2 3\n-1 -1 -1\n1 1 1\n"),
        ("M.dat", "1\n1\n1\n1\n0 1 2\n0 1\n0\n2\n2\n2 2\n1 2\n3 4\n5 6\n1\n4\n3\n2\n5\n6\n"),
        ("M.txt", (Path(__file__).parent / "samples" / "octave.txt").read_text()),
    ],
    ids=["triplets", "short list", "COO", "records", "relay", "MLCP", "Octave"],
)
def test_matrices(put, name, text):
    q = put("q.txt", "1 2 3")
    survives(put(name, text), lambda path: read(path, q))


def test_members_of_a_workbook(tmp_path):
    write(tmp_path / "p.xlsx", PROBLEM)
    survives(tmp_path / "p.xlsx", read, damaged_inside)


@pytest.mark.parametrize("layout", ["csr", "coo", "dia", "bsr"])
def test_members_of_an_archive(tmp_path, put, layout):
    sp.save_npz(tmp_path / "M.npz", PROBLEM.M.asformat(layout))
    q = put("q.txt", "1 2 3")
    survives(tmp_path / "M.npz", lambda path: read(path, q), damaged_inside)


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_matlab_versions(tmp_path, options):
    variables = {"M": sp.csc_array(PROBLEM.M), "q": PROBLEM.q, "title": "test"}
    scipy.io.savemat(tmp_path / "p.mat", variables if "format" in options else {"model": variables}, **options)
    survives(tmp_path / "p.mat", read)


def test_matlab_v73(tmp_path, save_v73):
    survives(save_v73(tmp_path / "p.mat", {"M": PROBLEM.M, "q": PROBLEM.q}), read)


def test_the_bulk_reader_agrees_with_the_careful_one(tmp_path, monkeypatch):
    def outcome(path, trusting):
        monkeypatch.setattr(
            matrix_market, "plain_blocks", lambda *given, **_: lines.plain_blocks(*given, trusting=trusting)
        )
        with contextlib.suppress(InputError):
            return read(path).M.toarray().tolist()
        return None

    def compare(path):
        assert outcome(path, True) == outcome(path, False)

    write(tmp_path / "p.mtx", PROBLEM)
    survives(tmp_path / "p.mtx", compare)
