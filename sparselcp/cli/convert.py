"""`sparselcp convert`: write a problem in another format, with every bit and its bounds."""

from argparse import Namespace

from sparselcp import exit_codes
from sparselcp.cli import files
from sparselcp.cli.display import showing_progress
from sparselcp.cli.terminal import say, say_table


def run(options: Namespace) -> int:
    files.check_problem_output(options)
    with showing_progress() as progress:
        outcome = files.write_problem(options.output, files.read_problem(options), progress)
    say(outcome)
    say_table(progress.assumption_rows())
    return exit_codes.SUCCESS
