"""`sparselcp STUB -AMPL`: the call of a modelling tool, which reads STUB.sol only after exit code 0."""

from argparse import Namespace

from sparselcp import exit_codes
from sparselcp.cli.terminal import say
from sparselcp.links.ampl.protocol import answer


def run(options: Namespace) -> int:
    say(answer(options.stub, options.words).message)  # after a failure, Pyomo shows this and not the file's
    return exit_codes.SUCCESS
