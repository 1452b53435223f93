import re
import zipfile
from contextlib import nullcontext

import numpy as np
import openpyxl
import pytest

from sparselcp import InputError, Problem, read, write

M, Q = [[4, 1, 0], [-2, 5, 1.125], [0, 3, 6]], [-1, -2, 3]
LABELLED = [[None, "a", "b", "c"], *([label, *row] for label, row in zip("abc", M, strict=True))]
WHOLE = [[*row, value] for row, value in zip(LABELLED, ["q", *Q], strict=True)]


@pytest.fixture
def book(tmp_path):
    def save(**sheets):
        made = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = made.create_sheet(title)
            for row in rows:
                sheet.append(row)
        made.save(tmp_path / "p.xlsx")
        return tmp_path / "p.xlsx"

    return save


@pytest.mark.parametrize(
    "sheets",
    [
        {"model": [["A market"], [], *([None, *row] for row in WHOLE)]},
        {"notes": [["read me"]], "model": WHOLE},
        {"Q": [Q], "M": M},
        {"M": LABELLED, "old": [["q"], [7], [8], [9]], "q": [["q", "name"], [3, "c"], [-1, "a"], [-2, "b"]]},
        {"stiffness": LABELLED, "loads": [["node", "q"], ["c", 3], ["a", -1], ["b", -2]]},
        {"M": [["i", "j", "value"], *([i, j, M[i][j]] for i in range(3) for j in range(3))], "q": [[v] for v in Q]},
        {"model": WHOLE, "about": [["made in", 2026, "by us"], ["rev"]]},
        {"model": WHOLE, "notes": [["=TODAY()"]]},
        {"model": WHOLE, "notes": [["printed on", "=TODAY()"]]},
    ],
)
@pytest.mark.parametrize("decimal", [None, ","])
def test_layouts(book, sheets, decimal):
    problem = read(book(**sheets), decimal=decimal)
    assert problem.M.toarray().tolist() == M and problem.q.tolist() == Q


def test_text_cells_do_not_change_number_cells(book):
    sheet = [["name", "a", "b", "q"], ["a", "1.234,5", 1.125, -1], ["b", -2, 5, "-2,5"]]
    problem = read(book(model=sheet))
    assert problem.M.toarray().tolist() == [[1234.5, 1.125], [-2, 5]] and problem.q.tolist() == [-1, -2.5]


@pytest.mark.parametrize("mark", [b'fullCalcOnLoad="1"', b'calcMode="manual" calcOnSave="0"', b""])
def test_a_formula_counts_only_if_the_workbook_stands_by_its_value(book, tmp_path, mark):
    with (
        zipfile.ZipFile(book(model=[["a", "q"], [2, "=-2*2"]])) as old,
        zipfile.ZipFile(tmp_path / "f.xlsx", "w") as new,
    ):
        for name in old.namelist():
            text = re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>0</v>" if mark else b"</f><v>-4</v>", old.read(name))
            new.writestr(name, text.replace(b'fullCalcOnLoad="1"', mark))
    with pytest.raises(InputError, match="formula in B2") if mark else nullcontext():
        assert read(tmp_path / "f.xlsx").q.tolist() == [-4]


def test_a_bound_may_have_a_sheet(book):
    assert read(book(model=WHOLE, upper=[[1], ["inf"], [3]])).upper.tolist() == [1, np.inf, 3]


@pytest.mark.parametrize(
    ("sheets", "cause"),
    [
        ({"model": WHOLE, "caps": [[1], [2], [3]]}, "'caps' may be"),
        ({"model": WHOLE, "upper": [[1], ["high"], [3]]}, "line 2: on the sheet 'upper', .*'high'"),
        ({"model": WHOLE, "data": [["lb", "ub"], [0, 1], [0, None], [0, 3]]}, "'data' may be"),
        ({"model": WHOLE, "settings": [["upper bound", 0.1]]}, "'settings' may be"),
        ({"model": WHOLE, "types": [["a", "free"]]}, "'types' may be"),
        ({"M": M, "winter": [["q"], [1], [2], [3]], "summer": [["q"], [4], [5], [6]]}, "winter.q or summer.q"),
        ({"low": WHOLE, "high": WHOLE}, "'low' or 'high'"),
        ({"model": [[*WHOLE[0], "upper"], *([*row, "=1+1"] for row in WHOLE[1:])]}, "F2 .*waiting to be computed"),
        ({"model": WHOLE, "upper": [["=1+1"]] * 3}, "upper .*formula in A1"),
        ({"model": WHOLE, "other": [["=1+1"]] * 3}, "'other' may be"),
        ({"model": WHOLE, "labels": [["=A9"]] * 3}, "labels.*formula in A1"),
        ({"M": M, "loads": [["q"], [1], ["=1+1"], [3]]}, "q .*formula in A3"),
        ({"model": [*WHOLE[:2], ["b", None, 5, 1, -2], WHOLE[3]]}, "line 3: .*empty"),
        ({"model": [["only text"]]}, "no numbers"),
    ],
)
def test_refusals(book, sheets, cause):
    with pytest.raises(InputError, match=cause):
        read(book(**sheets))


def test_a_sheet_is_chosen_by_name(book):
    other = [WHOLE[0], *([*row[:4], 7] for row in WHOLE[1:])]
    assert read(book(first=WHOLE, second=other), names={"M": "second"}).q.tolist() == [7, 7, 7]


def test_labels_are_written_as_text(tmp_path):
    write(tmp_path / "p.xlsx", Problem(M, Q, labels=["=1+1", "#N/A", "7"]))
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "p.xlsx").active for cell in row]
    assert [cell.data_type for cell in cells].count("s") == 8 and {cell.data_type for cell in cells} == {"s", "n"}


def test_a_workbook_that_is_mostly_air_is_refused(book, monkeypatch):
    monkeypatch.setattr("sparselcp.files.limits.SPARE_IF_COSTLY", 10**6)
    path = book(model=WHOLE)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", bytes(2**25))
    with pytest.raises(InputError, match="limit"):
        read(path)
