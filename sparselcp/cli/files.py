"""The files that a command line names: reading the inputs, and checking the outputs before any work."""

import os
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from sparselcp.arrays import Vector
from sparselcp.cli.progress import Progress
from sparselcp.cli.terminal import counted
from sparselcp.data.factored import Factored
from sparselcp.data.problem import Problem
from sparselcp.data.result import Result
from sparselcp.errors import InputError
from sparselcp.formats import read, read_answer
from sparselcp.formats.assembly import Parts, companions, read_parts
from sparselcp.formats.choosing import Reading
from sparselcp.formats.output import check_writable, output_format, write_files
from sparselcp.formats.problems import PROBLEM_FORMATS, problem_writers


def read_problem(options: Namespace) -> Problem:
    bounds = {"lower": options.lower, "upper": options.upper}
    return read(options.problem, options.q, **bounds, **_reading(options)._asdict())


def read_problem_or_matrix(options: Namespace) -> Parts:
    given = {"q": options.q, "lower": options.lower, "upper": options.upper}
    return read_parts(options.problem, given, _reading(options), need_q=False)


def read_point(path: Path, problem: Problem, options: Namespace) -> Result | Vector:
    names = dict(options.var)
    return read_answer(path, n=problem.n, names=names, decimal=options.decimal, labels=problem.labels)


def _reading(options: Namespace) -> Reading:
    return Reading(dict(options.var), options.decimal, options.layout)


def check_outputs(outputs: Iterable[Path], options: Namespace) -> None:
    named = (getattr(options, name, None) for name in ("problem", "q", "lower", "upper", "x0"))
    inputs = [path for path in named if isinstance(path, Path)]
    beside = list(companions(options.problem).values()) if inputs else []
    for path in outputs:
        check_writable(path, inputs + beside)
        if os.path.realpath(path) in map(os.path.realpath, beside):
            raise InputError(f"{path}: this file would later be read as a part of the problem; choose another name")


def check_problem_output(options: Namespace) -> None:
    output_format(options.output, PROBLEM_FORMATS, "a problem")
    check_outputs([options.output, *companions(options.output).values()], options)


def write_problem(path: Path, problem: Problem, progress: Progress) -> str:
    """Write the problem, and say what was written."""
    progress.doing(f"writing {path}")
    writers = problem_writers(path, problem)
    write_files(writers)
    return f"Wrote {', '.join(map(str, writers))}: {size_of(problem)}."


def size_of(problem: Problem) -> str:
    size = counted(problem.n, "unknown")
    if problem.friction is not None:
        size += f", {counted(len(problem.friction.mu), 'contact')} with friction"
    if isinstance(problem.M, Factored):
        return f"{size}, M in factors over {counted(problem.M.J.shape[1], 'degree')} of freedom"
    return f"{size}, {counted(problem.M.nnz, 'entry', 'entries')} in M"
