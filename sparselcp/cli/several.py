"""`sparselcp solve --all` and `--exact`, whose answers only JSON can hold."""

import sys
from argparse import Namespace
from typing import Any

from sparselcp import exit_codes
from sparselcp.arrays import Vector
from sparselcp.cli import files
from sparselcp.cli.interrupts import stop_requests
from sparselcp.cli.progress import Progress
from sparselcp.cli.terminal import counted, preview, say, say_json, say_table, with_flags
from sparselcp.data.options import Options
from sparselcp.data.problem import Problem, labelling_of, refuse_friction
from sparselcp.data.result import Result
from sparselcp.errors import InputError
from sparselcp.formats.answers import answer_document
from sparselcp.formats.kinds import json_files
from sparselcp.formats.output import write_files

_SOLUTIONS_SHOWN = 20
_LONGEST_LINE = 400


def check_flags(options: Namespace) -> None:
    if (options.all is not None or options.exact) and options.output and options.output.suffix.lower() != ".json":
        raise InputError(f"--all and --exact write only .json, but -o names {options.output}")
    if options.all is not None and options.plot:
        raise InputError("--plot draws one run, so it does not go with --all")
    if options.all == 0:
        raise InputError("--all takes a count of at least 1, or none for every solution")


def check_size(problem: Problem, options: Namespace) -> None:
    if options.all is not None:
        refuse_friction(problem, "--all")
    if options.exact:
        from sparselcp.api import rational

        rational.check_size(problem)


def exact_entry(problem: Problem, result: Result, options: Namespace, progress: Progress) -> dict[str, Any]:
    """What --exact adds to an answer."""
    if not options.exact:
        return {}
    from sparselcp.api.rational import rationalize

    progress.doing("solving exactly")
    fractions = rationalize(problem, result) if result.success else None
    limit = sys.get_int_max_str_digits()
    try:
        sys.set_int_max_str_digits(0)
        return {"exact": None if fractions is None else list(map(str, fractions))}
    finally:
        sys.set_int_max_str_digits(limit)


def exact_line(entry: dict[str, Any]) -> str:
    if not entry:
        return ""
    if entry["exact"] is None:
        return "none was found near x"
    line = f"[{', '.join(entry['exact'])}]"
    return line if len(line) <= _LONGEST_LINE else f"{len(line):,} characters (--json or -o FILE.json gives them)"


def write_document(options: Namespace, document: dict[str, Any]) -> None:
    write_files({options.output: lambda file: file.write(json_files.dumps(document).encode())})


def list_all(
    problem: Problem, x0: Vector | None, settings: dict[str, Any], options: Namespace, progress: Progress
) -> int:
    limit = None if options.all is True else options.all
    progress.doing(f"searching {counted(problem.n, 'unknown')}")
    with stop_requests(progress) as stop:
        from sparselcp.api.listing import list_solutions
        from sparselcp.jit.kernel import on_compile
        from sparselcp.run.problem import LCP

        def watch(count: int, done: float) -> None:
            progress.searched(f"{counted(count, 'solution')} so far", done)

        chosen = Options(**settings, callback=lambda _: stop.is_set())
        with on_compile(progress.compiling):
            found = list_solutions(LCP.of(problem), labelling_of(problem), x0, limit, chosen, watch)
    entries = [exact_entry(problem, result, options, progress) for result in found]
    answers = [answer_document(result) | entry for result, entry in zip(found, entries, strict=True)]
    document = {"solutions": answers, "complete": found.complete, "message": found.message}
    try:
        if options.output:
            write_document(options, document)
    finally:  # a full disk must not cost the result as well
        progress.close()
        if options.json:
            say_json(document)
        else:
            _report(problem, found, entries, progress)
    if stop.is_set():
        return exit_codes.INTERRUPTED
    return exit_codes.SUCCESS if len(found) and (found.complete or len(found) == limit) else exit_codes.NO_CLAIM


def _report(problem: Problem, found: Any, entries: list[dict[str, Any]], progress: Progress) -> None:
    rows = [("problem", files.size_of(problem)), ("complete", "yes" if found.complete else "no")]
    for number, (result, entry) in enumerate(zip(found[:_SOLUTIONS_SHOWN], entries, strict=False), start=1):
        rows += [(f"x {number}", preview(result.x, result.labels)), ("exactly", exact_line(entry))]
    if len(found) > _SOLUTIONS_SHOWN:
        rows.append(("others", f"{len(found) - _SOLUTIONS_SHOWN:,} (--json or -o FILE.json gives all)"))
    say(with_flags(found.message).replace(" limit = ", " --all "))
    say()
    say_table(row for row in rows + progress.assumption_rows() if row[1])
