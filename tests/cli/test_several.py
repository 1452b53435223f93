import json
import signal

import numpy as np
import pytest

from sparselcp import Problem, read_answer, write
from sparselcp.cli import main
from sparselcp.cli.progress import Progress


@pytest.fixture
def two(tmp_path):
    write(path := tmp_path / "p.json", Problem([[-3, 0], [0, 3]], [1, -2]))
    return str(path)


def test_all_and_exact_as_json_and_in_a_file(two, tmp_path, capsys):
    assert main(["solve", two, "--all", "--exact", "--json", "-o", str(tmp_path / "a.json")]) == 0
    document = json.loads(text := capsys.readouterr().out)
    assert [answer["exact"] for answer in document["solutions"]] == [["0", "2/3"], ["1/3", "2/3"]]
    assert document["complete"] and text == (tmp_path / "a.json").read_text()


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        (["--all", "--exact"], 0, "[1/3, 2/3]"),
        (["--all", "1"], 0, "Stopped at --all 1"),
        (["--all", "--max-iter", "0"], 1, "--max-iter"),
        (["--exact"], 0, "2/3]"),
        (["--all", "0"], 2, "at least 1"),
        (["--all", "--plot", "run.png"], 2, "--plot"),
        (["--exact", "-o", "a.npz"], 2, "only .json"),
    ],
)
def test_what_is_said(two, flags, code, words, capsys):
    assert main(["solve", two, *flags]) == code and words in "".join(capsys.readouterr())


def test_long_fractions_are_written_and_the_answer_still_opens(tmp_path):
    M = np.eye(150) + np.diag(np.full(149, -1e-30), 1)
    write(tmp_path / "p.npz", Problem(M, -np.ones(150)))
    assert main(["solve", str(tmp_path / "p.npz"), "--exact", "-o", str(tmp_path / "a.json")]) == 0
    assert len(json.loads((tmp_path / "a.json").read_text())["exact"][0]) > 9000
    assert read_answer(tmp_path / "a.json").success


def test_ctrl_c_gives_what_was_found(tmp_path, capsys, monkeypatch):
    def searched(_, findings, fraction):
        if findings.startswith("3 "):
            monkeypatch.undo()
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Progress, "searched", searched)
    write(tmp_path / "p.json", Problem(-np.eye(30), np.ones(30)))
    assert main(["solve", str(tmp_path / "p.json"), "--all", "--json"]) == 130
    document = json.loads(capsys.readouterr().out)
    assert len(document["solutions"]) == 3 and not document["complete"]
