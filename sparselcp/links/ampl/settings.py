"""The options of a call: those of the environment, then those of the command line, under our names or PATH's."""

import os
import re
from collections.abc import Sequence
from typing import Any

from sparselcp.data.keywords import KEYWORDS
from sparselcp.links.keywords import keywords_of, options_in

_OTHER_NAMES = {
    "convergence_tolerance": "tol",
    **dict.fromkeys(("timelimit", "timelim", "maxtime"), "time_limit"),
    **dict.fromkeys(("maxit", "maxiter"), "max_iter"),
}
# They steer PATH's own method or its output, or are common to AMPL's solvers. Our iterations are not PATH's.
_WITHOUT_EFFECT = re.compile(
    r"(crash|lemke|nms|output|gradient|factorization|proximal|chen|merit|interrupt|return|restart|license)_\w+"
    r"|(major|minor|cumulative)_iteration_limit|domain_error_limit|output|preprocess|nms"
    r"|(log|opt|status)file|sideineq|sqwarn|debug|functimes|maxfwd|timing|wantsol"
)
_JOINED = re.compile(r"""(\w+)=([^"'=]*\s[^"'=]*)""")  # Pyomo passes a value with spaces as one word


def listing() -> str:
    meanings = {name: keyword.meaning for name, keyword in KEYWORDS.items()} | {"outlev": "the same as verbose"}
    meanings |= {other: f"the same as {name}" for other, name in _OTHER_NAMES.items()}
    return "\n".join(f"{name:<23}{meaning}" for name, meaning in sorted(meanings.items()))


def settings(words: Sequence[str]) -> tuple[dict[str, Any], list[str]]:
    """The keywords of `solve`, and the names of the options that mean nothing here."""
    line = " ".join(f'{match[1]}="{match[2]}"' if (match := _JOINED.fullmatch(word)) else word for word in words)
    options = []
    ignored = {}
    for text in (os.environ.get("sparselcp_options", ""), line):  # noqa: SIM112
        for name, value in options_in(re.sub(r"(?<!\S)version(?!\S)", "", text)):
            if _WITHOUT_EFFECT.fullmatch(name):
                ignored[name] = True
            elif name == "outlev":
                options.append(("verbose", "1" if value.isdigit() and value.strip("0") else value))
            else:
                options.append((_OTHER_NAMES.get(name, name), value))
    return keywords_of(options), list(ignored)
