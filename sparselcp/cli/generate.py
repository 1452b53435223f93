"""`sparselcp generate`: write a seeded problem."""

from argparse import Namespace

from sparselcp import exit_codes
from sparselcp.cli import files
from sparselcp.cli.display import showing_progress
from sparselcp.cli.terminal import say
from sparselcp.errors import InputError
from sparselcp.files.limits import MAX_UNKNOWNS
from sparselcp.generators import FAMILIES


def run(options: Namespace) -> int:
    if options.n > MAX_UNKNOWNS:
        raise InputError(f"N is past the limit of {MAX_UNKNOWNS:,} unknowns")
    files.check_problem_output(options)
    with showing_progress() as progress:
        progress.doing(f"generating {options.family}")
        outcome = files.write_problem(options.output, FAMILIES[options.family](options.n, options.seed), progress)
    say(outcome)
    return exit_codes.SUCCESS
