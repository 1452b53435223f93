"""`sparselcp solve`: check the outputs, read, solve, write and report."""

from argparse import Namespace
from dataclasses import fields
from typing import Any

from sparselcp import exit_codes
from sparselcp.arrays import Vector
from sparselcp.cli import files, plot, several
from sparselcp.cli.display import showing_progress
from sparselcp.cli.interrupts import stop_requests
from sparselcp.cli.progress import Progress
from sparselcp.cli.terminal import ENTRIES_SHOWN, counted, preview, say, say_json, say_table, with_flags
from sparselcp.data.checks import as_vector
from sparselcp.data.keywords import KEYWORDS
from sparselcp.data.options import PAPER_METHODS, Options, PaperMethod
from sparselcp.data.problem import Problem
from sparselcp.data.result import Record, Result
from sparselcp.errors import InputError
from sparselcp.files.faults import blaming, faulting
from sparselcp.formats.answers import ANSWER_FORMATS, answer_document, write_answer
from sparselcp.formats.output import output_format
from sparselcp_backends.ranks import led_group

_SETTING_FLAGS = {"r": "--degree", "tau": "--tau", "gamma": "--gamma", "beta": "--beta", "bold": "--no-bold"}


def run(options: Namespace) -> int:
    settings = solver_settings(options)
    check_outputs(options)
    with showing_progress(verbose=options.verbose) as progress:
        problem, x0 = read_inputs(options)
        several.check_size(problem, options)
        if options.all is not None:
            return several.list_all(problem, x0, settings, options, progress)
        result = solve(problem, x0, settings, progress)
        exact = several.exact_entry(problem, result, options, progress)
        try:
            write_outputs(result, exact, options, progress)
        except InputError:  # a full disk must not cost the result as well
            progress.close()
            report(problem, result, exact, options, progress, written=False)
            raise
    report(problem, result, exact, options, progress, written=True)
    return exit_codes.BY_STATUS[result.status]


def solver_settings(options: Namespace) -> dict[str, Any]:
    """The keywords of `sparselcp.solve`, checked before a long read."""
    try:
        settings = {name: getattr(options, name) for name in KEYWORDS}
        settings["method"] = _method(options)
        Options(**settings).check()
    except InputError as error:
        raise InputError(with_flags(str(error))) from None
    return settings


def check_outputs(options: Namespace) -> None:
    several.check_flags(options)
    if options.output:
        output_format(options.output, ANSWER_FORMATS, "an answer")
    if options.plot:
        plot.check_possible(options.plot)
    files.check_outputs(filter(None, (options.output, options.plot)), options)


def read_inputs(options: Namespace) -> tuple[Problem, Vector | None]:
    problem = files.read_problem(options)
    if options.x0 is None:
        return problem, None
    start = files.read_point(options.x0, problem, options)
    with blaming(options.x0), faulting():
        return problem, as_vector(start.x if isinstance(start, Result) else start, problem.n, "x0")


def solve(problem: Problem, x0: Vector | None, settings: dict[str, Any], progress: Progress) -> Result:
    progress.doing(f"solving for {counted(problem.n, 'unknown')}")
    with stop_requests(progress) as stop:
        # Loading numba takes a moment, which a mistake in a file should not wait for.
        from sparselcp.api import solver
        from sparselcp.jit.kernel import on_compile

        def follow(record: Record) -> bool:
            progress.iterated(record)
            group = led_group()
            if group:
                group.checkpoint()
            return stop.is_set() or (group is not None and group.stop_requested)

        with on_compile(progress.compiling):
            return solver.solve(problem, x0=x0, callback=follow, **settings)


def write_outputs(result: Result, exact: dict[str, Any], options: Namespace, progress: Progress) -> None:
    if options.output:
        progress.doing(f"writing {options.output}")
        if exact:
            several.write_document(options, answer_document(result) | exact)
        else:
            write_answer(options.output, result)
    if options.plot:
        progress.doing(f"drawing {options.plot}")
        plot.write_plot(options.plot, result, options.problem.name, options.tol)


def report(
    problem: Problem, result: Result, exact: dict[str, Any], options: Namespace, progress: Progress, *, written: bool
) -> None:
    if options.json:
        say_json(answer_document(result) | exact)
        return
    stats = result.stats
    stages = ", ".join(f"{stage.name} {stage.iterations:,}" for stage in stats.stages if stage.iterations)
    factorizations = ", ".join(f"{count:,} by {name}" for name, count in stats.factorizations.items())
    outputs = ", ".join(str(path) for path in (options.output, options.plot) if path and written)
    unsaved = "" if options.output or problem.n <= ENTRIES_SHOWN else "  (-o FILE saves it)"
    noise = f", beyond atol {options.atol:g}" if options.atol else ""
    rows = [
        ("status", result.status.value),
        ("problem", files.size_of(problem)),
        ("residual", f"{result.residual:.2g} (tolerance {options.tol:g}{noise})"),
        ("iterations", f"{result.iterations:,}" + (f" ({stages})" if stages else "")),
        ("factorisations", factorizations),
        ("kappa", f"{result.kappa:.3g}, a lower bound on the handicap of M" if result.kappa else ""),
        ("time", f"{stats.seconds:.3g} s"),
        ("x" if result.success else "best x", preview(result.x, result.labels) + unsaved),
        ("exactly", several.exact_line(exact)),
        ("certificate", preview(result.certificate.vector, result.labels) if result.certificate else ""),
        ("wrote", outputs),
        *progress.assumption_rows(),
    ]
    say(with_flags(result.message))
    say()
    say_table(row for row in rows if row[1])


def _method(options: Namespace) -> str | PaperMethod:
    given = {name: getattr(options, name) for name in _SETTING_FLAGS if getattr(options, name) is not None}
    for name in given:
        takers = [method for method, kind in PAPER_METHODS.items() if name in (field.name for field in fields(kind))]
        if options.method not in takers:
            raise InputError(f"{_SETTING_FLAGS[name]} needs --method {' or '.join(takers)}")
    return PAPER_METHODS[options.method](**given) if given else options.method
