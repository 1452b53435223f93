"""`sparselcp verify`: check an answer's claim from the problem and the answer alone."""

from argparse import Namespace

from sparselcp import exit_codes
from sparselcp.cli import files
from sparselcp.cli.display import showing_progress
from sparselcp.cli.terminal import say, say_json, say_table
from sparselcp.data.options import Options
from sparselcp.data.result import Result

_CLAIMLESS = (exit_codes.NO_CLAIM, exit_codes.INTERRUPTED)
_FIELDS = ("ok", "status", "message", "residual", "row", "violation", "exact")


def run(options: Namespace) -> int:
    Options(tol=options.tol, atol=options.atol).check()
    with showing_progress() as progress:
        problem = files.read_problem(options)
        answer = files.read_point(options.answer, problem, options)
        progress.doing("checking the answer")
        from sparselcp import verify
        from sparselcp.jit.kernel import on_compile

        with on_compile(progress.compiling):
            verdict = verify(problem, answer, tol=options.tol, exact=options.exact, atol=options.atol)
    if options.json:
        say_json({name: getattr(verdict, name) for name in _FIELDS})
    else:
        say(f"{'PASSED' if verdict.ok else 'FAILED'}: {verdict.message}", indent=2)
        if isinstance(answer, Result) and exit_codes.BY_STATUS[answer.status] in _CLAIMLESS:
            say("Add --var x=x to take x alone from this answer.")
        say_table(progress.assumption_rows())
    return exit_codes.SUCCESS if verdict.ok else exit_codes.NO_CLAIM
