"""`sparselcp c-flags`: what a C compiler needs to use sparselcp.h."""

import shlex
from argparse import Namespace

from sparselcp import exit_codes
from sparselcp.links.c.flags import all_flags, compile_flags


def run(options: Namespace) -> int:
    print(shlex.join(compile_flags() if options.compile else all_flags()))
    return exit_codes.SUCCESS
