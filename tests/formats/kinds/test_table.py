import numpy as np
import pytest

from sparselcp import InputError, read, read_answer

M, Q = [[1200.5, 0, -3], [0.25, 7, 0], [0, -1, 2]], [-1200.5, 0.25, 3]
PLAIN = "1200.5,0,-3\n0.25,7,0\n0,-1,2\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
COLUMN = "-1200.5\n0.25\n3\n"


def labelled(text, *labels, separator=","):
    return "".join(f"{label}{separator}{line}\n" for label, line in zip(labels, text.splitlines(), strict=True))


MATRICES = {
    "plain": PLAIN,
    "semicolons": EUROPEAN,
    "semicolons and points": PLAIN.replace(",", ";"),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "spaces": "  " + PLAIN.replace(",", "   "),
    "tabs and spaces": PLAIN.replace(",", " ", 1).replace(",", "\t"),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "padded commas": PLAIN.replace(",", " ,\t"),
    "rows as in MATLAB": PLAIN.replace(",", " ").replace("\n", ";\n"),
    "quoted": '"1200,5","0","-3"\n"0,25","7","0"\n"0","-1","2"\n',
    "thousands commas": PLAIN.replace("1200.5", '"1,200.5"'),
    "thousands points": EUROPEAN.replace("1200", "1.200"),
    "thousands spaces": EUROPEAN.replace("1200", "1\u202f200"),
    "declared separator": "sep=;\n" + EUROPEAN,
    "Unicode text": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": ("Größe\n" + PLAIN.replace("-", "–")).encode("cp1252"),
    "Fortran": PLAIN.replace("1200.5", "0.12005D+04"),
    "Fortran, signs touching": " 0.12005E+04 0.0E+00-0.3E+01\n 0.25 7.0 0.0\n 0.0-1.0 2.0\n",
    "titles": "Stiffness, model 7\nExported,2024-05-01\nRows,3\n\nx1,x2,x3\nN,N,N\n" + PLAIN + ",,\n\n",
    "comments": "# made by hand\n" + PLAIN + "% the end",
    "size line": "3 3\n" + PLAIN.replace(",", " "),
    "margin": ",,,\n" + labelled(PLAIN, "", "", ""),
    "pandas": ",0,1,2\n" + labelled(PLAIN, 0, 1, 2),
    "pandas without an index": "0,1,2\n" + PLAIN,
    "index": labelled(PLAIN, 1, 2, 3),
    "labels": ",a,b,c\n" + labelled(PLAIN, "a", "b", "c"),
    "labels under numbers": ",0,1,2\n" + labelled(PLAIN, "a", "b", "c"),
    "years as labels": ",2024,2025,2026\n" + labelled(PLAIN, 2024, 2025, 2026),
    "quarters as labels": "period,24Q1,24Q2,24Q3\n" + labelled(PLAIN, "24Q1", "24Q2", "24Q3"),
    "write.csv": '"","V1","V2","V3"\n' + labelled(PLAIN, '"1"', '"2"', '"3"'),
    "wrapped labels": ',"a\n(kN)",b,c\n' + labelled(PLAIN, '"a\n(kN)"', "b", "c"),
    "write.table with names": '"a" "b" "c"\n' + labelled(PLAIN, '"a"', '"b"', '"c"').replace(",", " "),
    "R": '"V1" "V2" "V3"\n' + labelled(PLAIN, '"1"', '"2"', '"3"').replace(",", " "),
}
VECTORS = {
    "column": COLUMN,
    "row": "-1200.5, 0.25, 3",
    "row with a header": "a,b,c\n-1200.5,0.25,3",
    "row under numbers": "0,1,2\n-1200.5,0.25,3",
    "decimal commas": COLUMN.replace(".", ","),
    "decimal commas throughout": "Last in kN\n-1200,5\n0,25\n3,0\n",
    "row with decimal commas": "-1200,5;0,25;3",
    "trailing commas": COLUMN.replace("\n", ",\n"),
    "header": "load (kN)\n" + COLUMN,
    "pandas": ",0\n" + labelled(COLUMN, 0, 1, 2),
    "pandas without an index": "0\n-1200.5\n0.25\n3.0\n",
    "index": labelled(COLUMN, 1, 2, 3, separator=" "),
    "labels": "node,force\n" + labelled(COLUMN, "left end", "middle", "right end"),
    "column among others": "time,Q\n" + labelled(COLUMN, 1, 2, 3),
    "units and notes": "q,remark\n-,\n-1200.5,checked\n0.25,a guess\n3,checked\n",
    "write.csv": '"","x"\n' + labelled(COLUMN, '"1"', '"2"', '"3"'),
    "empty column of notes": "q,remark\n" + COLUMN,
    "count": "3\n" + COLUMN,
    "wrapped": " -1200.5 0.25\n 3\n",
    "full width": "－１２００．５\n0.25\n3",
}
REFUSED_MATRICES = {
    "empty cell": (PLAIN.replace(",7,", ",,"), "line 2: in column 2, the cell is empty"),
    "empty corner": (PLAIN.replace("1200.5", ""), "line 1: in column 1, the cell is empty"),
    "empty last cell": (PLAIN.replace("7,0", "7,"), "line 2: .*empty cell"),
    "empty cell between tabs": (PLAIN.replace(",7,", ",,").replace(",", "\t"), "line 2: .*empty"),
    "short first row": (PLAIN.replace(",-3", ""), "line 1: .*2 of the 3"),
    "failed first cell": (PLAIN.replace("1200.5", "#DIV/0!"), "line 1: .*#DIV/0!"),
    "text in a cell": (PLAIN.replace("1200.5", "about 1200"), "line 1: .*about"),
    "footer": (PLAIN + "end of data\n", "line 4: .*end of data"),
    "infinity": (PLAIN.replace("7", "inf"), "line 2: .*infinite"),
    "brackets": (PLAIN.replace("-3", "(3)"), "line 1: .*minus sign"),
    "two decimal marks": (EUROPEAN.replace("0,25", "0.25"), "line 2: .*decimal mark is a comma"),
    "thousands or decimals": ("1.200;0;0\n0;1;0\n0;0;1", "line 1: .*ambiguous"),
    "sorted columns": ("x3,x2,x1\n" + PLAIN, "order"),
    "columns unlike rows": (",b,a,d\n" + labelled(PLAIN, "a", "b", "c"), 'order .*"d".*"c"'),
    "total": (
        ",a,b,c,q\n" + labelled(PLAIN.replace("\n", ",1\n") + "1,6,-1,3", "a", "b", "c", "Total"),
        "line 5: .*total",
    ),
    "display of MATLAB": ("M =\n\n  1.0e+03 *\n\n" + PLAIN.replace(",", " "), "line 3: .*factor"),
    "display of Octave": ("Common scale factor is 1000\n" + PLAIN.replace(",", " "), "line 1: .*factor"),
    "bound in a title": ("upper bound,0.5\n" + PLAIN, "line 1: .*may be a bound"),
    "bound in a sentence": ("ub = 0.5\n" + PLAIN, "line 1: .*may be a bound"),
    "full fields": ("1.0 2.0 3.0\n1.01200.5 3.0\n1.0 2.0 3.0", "line 2: .*fixed-width"),
    "index and a lost column": (",V1,V2\n1,5,6\n2,7,8\n3,9,1\n", "3 x 2"),
    "unnamed q": (PLAIN.replace("\n", ",9\n"), "head it q"),
    "header only": ("a,b,c\n", "no numbers"),
    "blank": (" \n\n", "empty"),
    "binary": (bytes(range(256)), "binary"),
}
REFUSED_VECTORS = {
    "index or decimals": ("0,5\n1,3\n2,7\n", "line 1: .*ambiguous"),
    "thousands or decimals": ("1,200\n3\n4\n", "line 1: .*ambiguous"),
    "one too many": ("0\n1\n2\n3\n", "4 entries"),
    "blank cell": ("1\n\n3\n", "2 of the 3"),
    "failed first cell": ("n/a\n2\n3\n", "line 1"),
    "two columns": ("5 1\n6 2\n7 3\n", "one row or one column"),
    "columns with other names": ("a,b\n5,1\n6,2\n7,3\n", r"holds a \(3\), b \(3\).*--var q=NAME"),
    "a bound": ("upper\n5\n6\n7\n", "given for q but holds upper"),
}


@pytest.mark.parametrize("name", MATRICES)
def test_spellings_of_a_matrix(put, name):
    assert read(put("M.csv", MATRICES[name]), put("q.csv", COLUMN)).M.toarray().tolist() == M


@pytest.mark.parametrize("name", VECTORS)
def test_spellings_of_a_vector(put, name):
    assert read(put("M.csv", PLAIN), put("q.csv", VECTORS[name])).q.tolist() == Q


@pytest.mark.parametrize("name", REFUSED_MATRICES)
def test_a_doubtful_matrix_is_refused(put, name):
    content, cause = REFUSED_MATRICES[name]
    with pytest.raises(InputError, match=rf"M\.csv.*{cause}"):
        read(put("M.csv", content), put("q.csv", COLUMN))


@pytest.mark.parametrize("name", REFUSED_VECTORS)
def test_a_doubtful_vector_is_refused(put, name):
    content, cause = REFUSED_VECTORS[name]
    with pytest.raises(InputError, match=rf"q\.csv.*{cause}"):
        read(put("M.csv", PLAIN), put("q.csv", content))


@pytest.mark.parametrize(
    ("content", "decimal", "expected"),
    [
        ("0,5\n1,3\n2,7\n", ",", [0.5, 1.3, 2.7]),
        ("0,5\n1,3\n2,7\n", ".", [5, 3, 7]),
        ("1,200;3;4", ",", [1.2, 3, 4]),
        ("1,200;3;4", ".", [1200, 3, 4]),
        ("1.200\n3\n4", ",", [1200, 3, 4]),
    ],
)
def test_the_decimal_mark_settles_a_doubt(put, content, decimal, expected):
    assert read_answer(put("x.csv", content), decimal=decimal).tolist() == expected


@pytest.mark.parametrize("content", ["0,1\n1,2\n", "1,2\n2,5\n", "2,2\n1,1\n"])
def test_data_that_looks_like_an_index_stays_data(put, content):
    problem = read(put("M.csv", content), put("q.csv", "1,2"))
    assert problem.M.toarray().tolist() == np.loadtxt(content.split(), delimiter=",").tolist()
    assert problem.q.tolist() == [1, 2]


def test_bounds_beside_q_are_used(put):
    problem = read(put("M.csv", PLAIN), put("q.csv", "q;Lower;Upper\n1;-Inf;∞\n2;0;1,5\n3;-1;1e20\n"))
    assert problem.lower.tolist() == [-np.inf, 0, -1] and problem.upper.tolist() == [np.inf, 1.5, np.inf]


def test_empty_cells_do_not_turn_one_bound_into_a_bound_for_all(put):
    with pytest.raises(InputError, match="holds 1 of the 3 entries of upper, on line 2"):
        read(put("M.csv", PLAIN), put("q.csv", COLUMN), upper=put("upper.csv", "upper\n5\n\n\n"))


def test_a_column_is_chosen_by_name(put):
    assert read(put("M.csv", PLAIN), put("q.csv", "a,b\n5,1\n6,2\n7,3\n"), names={"q": "b"}).q.tolist() == [1, 2, 3]


def test_control_characters_stay_out_of_messages(put):
    with pytest.raises(InputError) as caught:
        read(put("M\x1b[2J.csv", PLAIN.replace("7", "\x1b]0;title\x07\u202e")))
    assert str(caught.value).isprintable()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("label", ["°", "é", "½", "Größe", "€ µm", "Åre – São"])
def test_a_label_survives_each_encoding(put, encoding, label):
    text = f"label,a {label},b,q\na {label},2,1,-1\nb,1,2,1\n"
    assert read(put("p.csv", text.encode(encoding))).labels == (f"a {label}".replace("–", "-"), "b")


@pytest.mark.parametrize("noted", range(3))
def test_a_note_in_one_row(put, noted):
    rows = ["a,2,0,0,-1,5", "b,0,2,0,-1,6", "c,0,0,2,-1,inf"]
    text = "label,a,b,c,q,upper,notes\n" + "".join(
        f"{row},{'old plant' * (i == noted)}\n" for i, row in enumerate(rows)
    )
    assert read(put("p.csv", text)).upper.tolist() == [5, 6, np.inf]


@pytest.mark.parametrize(("encoding", "title"), [("utf-16", "行列" * 500), ("cp1250", "x… Ťb"), ("cp932", "行列、＝")])
def test_a_title_in_another_script(put, encoding, title):
    assert read(put("p.csv", f"# {title}\na,b,q\n2,1,-1\n1,2,1\n".encode(encoding))).q.tolist() == [-1, 1]
