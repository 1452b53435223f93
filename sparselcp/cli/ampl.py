"""`sparselcp STUB -AMPL`: the call of a modelling tool, which reads STUB.sol only after exit code 0."""

from argparse import Namespace

from sparselcp import exit_codes
from sparselcp.cli.terminal import say
from sparselcp.links.ampl.protocol import answer
from sparselcp.links.ampl.settings import listing


def run(options: Namespace) -> int:
    if options.stub is None:  # -=, with which AMPL's solvers list their options
        print(listing())
        return exit_codes.SUCCESS
    say(answer(options.stub, options.words).message)  # after a failure, Pyomo shows this and not the file's
    return exit_codes.SUCCESS
