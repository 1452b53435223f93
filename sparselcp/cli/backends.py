"""`sparselcp backends`: which linear solvers are installed, and how to get the others."""

from argparse import Namespace

from sparselcp import exit_codes
from sparselcp.cli.terminal import say, say_json
from sparselcp_backends import catalog


def run(options: Namespace) -> int:
    backends = catalog()
    if options.json:
        say_json({"backends": [backend._asdict() for backend in backends]})
        return exit_codes.SUCCESS
    width = max(len(backend.name) for backend in backends) + 2
    indent = width + len("installed  ")
    for name, available, description, install in backends:
        say(f"{name:<{width}}{'installed' if available else 'missing':<11}{description}", indent)
        if not available:
            say(f"{'':<{indent}}To get it: {install}", indent)
    say()
    say("--backend auto chooses among those installed; 'sparselcp info' shows its choice for a problem.")
    return exit_codes.SUCCESS
