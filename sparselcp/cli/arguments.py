"""The flags and the help. Nothing here may import NumPy, so that `--help` is instant."""

import argparse
import os
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NoReturn

from sparselcp import __version__, exit_codes
from sparselcp.data.keywords import KEYWORDS, METHOD_NAMES
from sparselcp.errors import printable

LAYOUTS = (
    "dense",
    *(kind + base for kind in ("triplets", "symmetric", "triangular") for base in ("", "-from-0", "-from-1")),
)
FAMILIES = {
    "obstacle-2d": "a membrane above an obstacle; symmetric positive definite",
    "obstacle-3d": "the same in a cube",
    "convection": "the 2-D obstacle problem in a wind; nonsymmetric",
    "contact-2d": "a pile of discs; singular positive semidefinite",
    "contact-3d": "a pile of spheres",
    "option": "one time step of an American put on two assets",
    "game": "a two-player game; dense and not sufficient",
    "network-game": "many players on a ring; sparse, with free variables",
    "handicap": "a P-matrix whose handicap is at least n^2",
    "csizmadia": "the standard P-matrix with an exponential handicap; dense",
    "rescaled": "a sufficient matrix, from a monotone one; dense",
    "infeasible": "a problem with no solution",
}

_DESCRIPTION = """\
Solve large sparse linear complementarity problems: find x >= 0 with
s = Mx + q >= 0 and x's = 0, or the same with other bounds on x."""
_EXAMPLES = """\
examples:
  sparselcp generate obstacle-2d 10000 -o obstacle.npz
  sparselcp solve obstacle.npz -o answer.json --plot run.png
  sparselcp verify obstacle.npz --answer answer.json
  sparselcp solve M.mtx q.csv --upper 1
  sparselcp model -AMPL tol=1e-9     (as Pyomo, AMPL and JuMP call it; -= lists the options)

'sparselcp COMMAND --help' lists the flags of a command."""
_SOLVE_EXAMPLES = """\
examples:
  sparselcp solve problem.npz
  sparselcp solve M.mtx q.txt --lower -inf --upper upper.csv -o x.csv
  sparselcp solve model.mat --var M=A --var q=b --json
  sparselcp solve problem.npz --method long-step --gamma 0.5 --kappa-max 100

exit codes:
  0 solved   1 stopped with no claim   2 bad input   3 infeasible
  4 M is not P0, sufficient or P*(kappa-max)   130 interrupted

Ctrl-C stops after the current iteration and still writes the best point."""
_VERIFY_EXAMPLES = """\
examples:
  sparselcp verify problem.npz --answer answer.json --exact
  sparselcp verify M.mtx q.mtx --answer x_from_another_solver.txt --tol 1e-6

exit codes:
  0 the claim holds   1 it does not   2 bad input"""
_INFO_EXAMPLES = "examples:\n  sparselcp info problem.npz\n  sparselcp info M.mtx --json"
_CONVERT_EXAMPLES = """\
examples:
  sparselcp convert M.csv q.csv --upper 1 -o problem.npz
  sparselcp convert model.mat -o p.mtx     (also writes p.q.mtx, and any bounds)"""
_GENERATE_EXAMPLES = (
    "families:\n"
    + "".join(f"  {name:<14}{description}\n" for name, description in FAMILIES.items())
    + "\nexample:\n  sparselcp generate contact-3d 50000 --seed 7 -o pile.npz"
)
_C_EXAMPLES = """\
examples:
  cc host.c $(sparselcp c-flags) -o host
  cc -c host.c $(sparselcp c-flags --compile) && cc host.o $(sparselcp c-flags) -o host"""
_PROBLEM_OUTPUT = "the file to write: .npz, .mat, .mtx, .json, .npy, .dat, .csv, .tsv, .txt or .xlsx"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(exit_codes.BAD_INPUT, f"sparselcp: error: {printable(message)}\nSee '{self.prog} --help'.\n")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """The options of one command. Help, the version and mistakes raise `SystemExit`."""
    if list(argv) == ["-="]:
        return argparse.Namespace(command="ampl", stub=None)
    if "-AMPL" in argv[1:2]:
        return argparse.Namespace(command="ampl", stub=argv[0], words=argv[2:])
    layout = partial(argparse.RawDescriptionHelpFormatter, max_help_position=26)
    parser = _Parser("sparselcp", description=_DESCRIPTION, epilog=_EXAMPLES, formatter_class=layout)
    parser.add_argument("-v", "--version", action="version", version=f"sparselcp {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, usage, summary, epilog, add_arguments in (
        ("solve", "PROBLEM [Q]", "solve a problem, or prove why not", _SOLVE_EXAMPLES, _add_solve),
        ("verify", "PROBLEM [Q] --answer FILE", "check an answer from any solver", _VERIFY_EXAMPLES, _add_verify),
        ("info", "PROBLEM [Q]", "describe a problem and its matrix", _INFO_EXAMPLES, _add_info),
        ("convert", "PROBLEM [Q] -o FILE", "write a problem in another format", _CONVERT_EXAMPLES, _add_convert),
        ("generate", "FAMILY N -o FILE", "make a seeded problem of any size", _GENERATE_EXAMPLES, _add_generate),
        ("backends", "", "list the linear solvers, and how to get them", None, _add_json),
        ("compile", "", "compile every kernel now, so that no solve has to", None, _add_json),
        ("c-flags", "", "print what a compiler needs to use sparselcp.h", _C_EXAMPLES, _add_c_flags),
    ):
        command = commands.add_parser(
            name,
            usage=" ".join(f"%(prog)s {usage} [options]".split()),
            help=summary,
            description=f"{summary.capitalize()}.",
            epilog=epilog,
            formatter_class=layout,
            allow_abbrev=False,
        )
        command.set_defaults(command=name.replace("-", "_"))
        add_arguments(command)
    if not argv:
        parser.print_help(sys.stderr)
        parser.exit(exit_codes.BAD_INPUT)
    if argv[0] in commands.choices:  # only a parser without subcommands lets flags stand between PROBLEM and Q
        return commands.choices[argv[0]].parse_intermixed_args(_with_negative_values_joined(argv[1:]))
    if os.path.isfile(argv[0]):
        parser.error(f"a command comes first, as in: sparselcp solve {argv[0]}")
    return parser.parse_args(argv)


def _with_negative_values_joined(argv: Sequence[str]) -> list[str]:
    """argparse takes -inf and -1e3 for flags, unless they are written as --lower=-inf."""
    joined: list[str] = []
    for word in argv:
        if joined and joined[-1] in ("--lower", "--upper") and re.match(r"-([\d.]|inf)", word, re.I):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _add_problem(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the problem")
    add = group.add_argument
    add(
        "problem",
        metavar="PROBLEM",
        type=Path,
        help="the problem, or M alone: .npz, .mat, .mtx, .csv, .xlsx, .nl, ...",
    )
    add("q", metavar="Q", type=Path, nargs="?", help="the vector q, if PROBLEM does not hold it")
    add("--lower", metavar="F", type=_bound, help="lower bounds: a file, or one number for all (default: 0)")
    add("--upper", metavar="F", type=_bound, help="upper bounds, likewise (default: inf)")
    add(
        "--var",
        metavar="ROLE=NAME",
        type=_variable,
        action="append",
        default=[],
        help="the variable, column or sheet for M, q, lower, upper, labels, mu or x; 'upper=' leaves that out",
    )
    add("--decimal", metavar="MARK", choices=(".", ","), help="'.' or ',', for text in which 1,500 is ambiguous")
    add(
        "--layout",
        metavar="NAME",
        choices=LAYOUTS,
        help="for an M of three columns: dense, triplets, symmetric or triangular; a list may add -from-0 or -from-1",
    )


def _add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of a summary")


def _add_keywords(add: Callable[..., object], names: Iterable[str]) -> None:
    for name in names:
        keyword = KEYWORDS[name]
        add(
            f"--{name.replace('_', '-')}",
            metavar=keyword.symbol,
            type=_count if keyword.kind is int else keyword.kind,
            choices=METHOD_NAMES if name == "method" else None,
            default=keyword.default,
            help=keyword.meaning,
        )


def _add_solve(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--output",
        metavar="FILE",
        type=Path,
        help="write the answer: .json, .npz, .mat, .mtx, .csv, .tsv, .txt, .xlsx",
    )
    _add_json(parser)
    add("--all", metavar="N", type=_count, nargs="?", const=True, help="list every solution, or the first N")
    add("--exact", action="store_true", help="give each solution in fractions too")
    add("--plot", metavar="FILE", type=Path, help="draw the run: .png, .svg or .pdf")
    add("-v", "--verbose", action="store_true", help=KEYWORDS["verbose"].meaning)
    _add_problem(parser)

    add = parser.add_argument_group("the solver").add_argument
    add("--x0", metavar="F", type=Path, help="start from this vector or earlier answer")
    _add_keywords(add, (name for name in KEYWORDS if name != "verbose"))

    add = parser.add_argument_group("settings of the paper's methods").add_argument
    add("--degree", metavar="R", dest="r", type=float, help="affine-scaling: the degree of scaling, r")
    add("--tau", type=float, help="affine-scaling and long-step: the size of the neighbourhood")
    add("--gamma", type=float, help="long-step: the share by which mu is cut")
    add("--beta", type=float, help="predictor-corrector: the least product, as a share of the mean")
    add("--no-bold", dest="bold", action="store_const", const=False, help="take the paper's steps alone")


def _add_verify(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--answer", metavar="FILE", type=Path, required=True, help="an answer of sparselcp, or a bare x")
    _add_keywords(add, ("tol", "atol"))
    add("--exact", action="store_true", help="do the arithmetic in rational numbers")
    _add_info(parser)


def _add_info(parser: argparse.ArgumentParser) -> None:
    _add_json(parser)
    _add_problem(parser)


def _add_convert(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", type=Path, required=True, help=_PROBLEM_OUTPUT)
    _add_problem(parser)


def _add_generate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("family", metavar="FAMILY", choices=list(FAMILIES), help="one of those below")
    add("n", metavar="N", type=_count, help="the number of unknowns")
    add("-o", "--output", metavar="FILE", type=Path, required=True, help=_PROBLEM_OUTPUT)
    add("--seed", type=_count, default=0, help="the seed of the random parts (default: 0)")


def _add_c_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--compile", action="store_true", help="only the flags for a step that does not link")


def _bound(text: str) -> Path | float:
    try:
        return float(text)
    except ValueError:
        return Path(text)


def _variable(text: str) -> tuple[str, str | None]:
    role, equals, name = text.partition("=")
    if not equals or not (role in ("lower", "upper", "labels", "mu") or (name and role in ("M", "q", "x"))):
        raise argparse.ArgumentTypeError(
            f"expected M, q, lower, upper, labels, mu or x, then = and a name, but got '{text}'"
        )
    return role, name or None


def _count(text: str) -> int:
    """A whole number, also as 250,000 or 1e6."""
    match = re.fullmatch(r"(\d{1,40}|\d{1,3}(?:[,_]\d{3}){1,9})(?:[eE](\d\d?))?", text)
    if match is None:
        raise argparse.ArgumentTypeError(f"expected a whole number of at least 0, but got '{text}'")
    return int(match[1].replace(",", "")) * int(10 ** int(match[2] or 0))
