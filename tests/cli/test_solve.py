import importlib.util
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sparselcp import InputError, LongStep, Record, generators, read_answer, solve
from sparselcp.api import solver
from sparselcp.cli import plot
from sparselcp.cli.progress import Progress

# Older versions of matplotlib call pyparsing by names that it has since deprecated.
pytestmark = pytest.mark.filterwarnings("ignore:.* deprecated - use|.* argument is deprecated, use")


def test_a_piped_run_prints_the_summary_and_no_progress(cli):
    code, out, err = cli("solve M.csv q.csv")
    assert (code, err) == (0, "") and "solved" in out and "[2, 0]" in out


def test_json_output_is_the_answer_file(cli):
    code, out, _ = cli("solve M.csv q.csv --json -o a.json")
    assert code == 0 and out == Path("a.json").read_text()
    assert json.loads(out, parse_constant=pytest.fail)["x"] == pytest.approx([2, 0])


def test_bounds_are_files_or_numbers(cli):
    Path("upper.txt").write_text("1\ninf\n")
    assert json.loads(cli("solve M.csv q.csv --lower -inf --upper upper.txt --json").out)["x"] == pytest.approx([1, -1])


def test_the_summary_says_what_the_reader_assumed(cli):
    Path("q.csv").write_text("-4,5\n1,5\n")
    assert "q.csv: commas are decimal marks" in cli("solve M.csv q.csv").out


def test_flags_reach_the_solver(cli, monkeypatch):
    seen = {}
    monkeypatch.setattr(solver, "solve", lambda problem, **settings: seen.update(settings) or solve(problem))
    Path("x0.txt").write_text("3 4")
    cli(
        "solve M.csv q.csv --x0 x0.txt --method long-step --gamma 0.5 --tau 3 --backend dense --tol 1e-6",
        *["--max-iter", "7", "--time-limit", "9", "--kappa-max", "5", "--threads", "1", "--atol", "1e-9", "--no-bold"],
    )
    assert seen.pop("x0").tolist() == [3, 4] and callable(seen.pop("callback"))
    limits = {"max_iter": 7, "time_limit": 9, "kappa_max": 5, "threads": 1, "atol": 1e-9}
    assert seen == {"method": LongStep(0.5, 3, bold=False), "backend": "dense", "tol": 1e-6, "verbose": False} | limits


def test_exit_codes_follow_the_status(cli):
    cli("generate infeasible 9 -o none.npz")
    cli("generate contact-2d 60 -o pile.npz")
    assert cli("solve none.npz").code == 3
    assert cli("solve pile.npz --method mehrotra --max-iter 1").code == 1


def test_an_answer_is_a_start(cli):
    cli("solve M.csv q.csv -o a.npz")
    assert json.loads(cli("solve M.csv q.csv --x0 a.npz --json").out)["iterations"] == 0


def test_verbose_logs_plain_lines_to_standard_error(cli):
    _, out, err = cli("solve M.csv q.csv --method mehrotra --verbose --json")
    assert json.loads(out)["success"] and "reading M.csv" in err and "mehrotra" in err and "\x1b" not in err


def test_a_terminal_gets_a_live_line(cli, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    code, out, err = cli("solve M.csv q.csv --method mehrotra --json")
    assert code == 0 and json.loads(out)["success"] and "iteration" in err


def test_a_failed_write_still_reports_the_result(cli, monkeypatch):
    def fail(path, result):
        raise InputError("a.json: no space left on device")

    monkeypatch.setattr("sparselcp.cli.solve.write_answer", fail)
    code, out, err = cli("solve M.csv q.csv -o a.json")
    assert code == 2 and "[2, 0]" in out and "a.json" not in out and "no space" in err


def test_ctrl_c_writes_the_best_point(cli, monkeypatch):
    cli("generate contact-2d 60 -o pile.npz")
    handler = signal.getsignal(signal.SIGINT)
    monkeypatch.setattr(Progress, "iterated", lambda self, record: signal.raise_signal(signal.SIGINT))
    assert cli("solve pile.npz --method mehrotra -o a.json").code == 130
    answer = read_answer("a.json")
    assert (answer.status, answer.iterations, len(answer.x)) == ("interrupted", 1, 60)
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_second_ctrl_c_does_not_wait_for_the_iteration():
    script = """
import os, signal, time
from sparselcp.cli.interrupts import stop_requests
from sparselcp.cli.progress import Progress
signal.signal(signal.SIGINT, signal.default_int_handler)
with stop_requests(Progress()):
    for _ in range(100):
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.15)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 130


def test_the_plot_is_written(cli):
    pytest.importorskip("matplotlib")
    Path("M.csv").rename("$行列_{$.csv")
    assert cli("solve $行列_{$.csv q.csv --method mehrotra --plot run.png").code == 0
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "rows", [[], [("a", 0.0, 1.0, 0.0, 0.0)], [("a", np.inf, 0.0, 1e9, np.nan), ("b", 1e-300, 1.0, np.inf, 1e300)]]
)
def test_any_history_can_be_drawn(rows):
    pytest.importorskip("matplotlib")
    result = solve(generators.option(4))
    result.history = tuple(Record(i, *row) for i, row in enumerate(rows, 1))
    figure = plot.draw(result, "p.npz", 1e-8)
    for axes in figure.axes:
        assert np.isfinite([*axes.get_ylim(), *axes.get_yticks()]).all()


def test_a_missing_extra_is_found_before_solving(cli, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert 'pip install ".[plot]"' in cli("solve absent.npz --plot run.png").err
