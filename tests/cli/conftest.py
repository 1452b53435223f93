from typing import NamedTuple

import pytest

from sparselcp.cli import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds M.csv and q.csv, whose solution is x = (2, 0)."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "M.csv").write_text("2,1\n1,2\n")
    (tmp_path / "q.csv").write_text("-4\n1\n")

    def run(line, *more):
        return Outcome(main([*line.split(), *more]), *capsys.readouterr())

    return run
