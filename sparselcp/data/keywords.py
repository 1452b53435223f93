"""The keywords of a solve that can be given as text. This imports no NumPy, so that `--help` is instant."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

METHOD_NAMES = "auto", "mehrotra", "affine-scaling", "long-step", "predictor-corrector"


class Keyword(NamedTuple):
    kind: type
    meaning: str
    symbol: str = ""  # for its value, in the help
    rule: str = ""  # for a number, in words
    holds: Callable[[Any], bool] = lambda value: True
    default: Any = None


KEYWORDS = {
    "method": Keyword(str, f"{', '.join(METHOD_NAMES)} (default: auto)", "NAME", default="auto"),
    "backend": Keyword(str, "one of 'sparselcp backends' (default: auto)", "NAME", default="auto"),
    "tol": Keyword(
        float, "relative tolerance (default: 1e-8)", "T", "a number between 0 and 1", lambda tol: 0 < tol < 1, 1e-8
    ),
    "atol": Keyword(
        float,
        "how much of s is noise, in its own units (default: 0, or the rounding of float32 data)",
        "A",
        "a finite number of at least 0",
        lambda atol: 0 <= atol < math.inf,
    ),
    "max_iter": Keyword(int, "stop after this many iterations", "N", "an integer of at least 0", lambda n: n >= 0),
    "time_limit": Keyword(
        float, "stop after solving for this long", "SECONDS", "a number of seconds, at least 0", lambda t: t >= 0
    ),
    "kappa_max": Keyword(float, "stop on a proof that M is not P*(K)", "K", "a number of at least 0", lambda k: k >= 0),
    "threads": Keyword(int, "use at most this many threads", "N", "an integer of at least 1", lambda n: n >= 1),
    "verbose": Keyword(bool, "log each iteration on standard error", rule="0 or 1", default=False),
}
