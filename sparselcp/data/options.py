"""Settings, which are frozen, and their checks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from operator import itemgetter
from typing import Any, NamedTuple

from sparselcp.arrays import Tolerances
from sparselcp.data.keywords import KEYWORDS, METHOD_NAMES
from sparselcp.data.result import Record
from sparselcp.errors import InputError
from sparselcp.thresholds import SINGLE_ROUNDING
from sparselcp_backends import Backend


def _require(name: str, value: Any, rule: str, holds: Callable[[Any], bool], kind: type = Real) -> None:
    if isinstance(value, bool) or not isinstance(value, kind) or not holds(value):
        raise InputError(f"{name} must be {rule}, not {value!r}")


def _require_switch(bold: Any) -> None:
    """With `bold`, a method tries longer steps than the paper's, and keeps its guarantee."""
    if bold not in (False, True):
        raise InputError(f"bold must be True or False, not {bold!r}")


@dataclass(frozen=True)
class AffineScaling:
    """Affine scaling of degree r inside the neighbourhood δ_a <= tau. Theorem 15 has r = 1 and tau = √2."""

    r: float = 0.4
    tau: float = 30.0
    bold: bool = True

    def __post_init__(self) -> None:
        _require_switch(self.bold)
        _require("r", self.r, "a finite number of at least 0", lambda r: 0 <= r < math.inf)
        _require("tau", self.tau, "a finite number above 1", lambda tau: 1 < tau < math.inf)


@dataclass(frozen=True)
class LongStep:
    """Cut mu by the share gamma, then centre until δ_c < tau. Theorem 18 has gamma = 0.5 and tau = 2.

    With tau = None the neighbourhood grows with the square root of the problem's size.
    """

    gamma: float = 0.9
    tau: float | None = None
    bold: bool = True

    def __post_init__(self) -> None:
        _require_switch(self.bold)
        _require("gamma", self.gamma, "a number between 0 and 1", lambda gamma: 0 < gamma < 1)
        if self.tau is not None:
            _require("tau", self.tau, "a finite number of at least 2", lambda tau: 2 <= tau < math.inf)


@dataclass(frozen=True)
class PredictorCorrector:
    """Predictor and corrector steps in the neighbourhood where each product is at least beta times their mean."""

    beta: float = 0.05
    bold: bool = True

    def __post_init__(self) -> None:
        _require_switch(self.bold)
        _require("beta", self.beta, "a number between 0 and 1", lambda beta: 0 < beta < 1)


PaperMethod = AffineScaling | LongStep | PredictorCorrector
PAPER_METHODS: dict[str, type[PaperMethod]] = {
    "affine-scaling": AffineScaling,
    "long-step": LongStep,
    "predictor-corrector": PredictorCorrector,
}


class Options(NamedTuple):
    """The keywords of `solve`, `Solver` and `solve_many` that do not describe the problem.

    They are filled by position, so they stand in the order of `SETTINGS`.
    """

    method: str | PaperMethod = "auto"
    backend: str | Backend = "auto"
    tol: float = 1e-8
    atol: float | None = None
    max_iter: int | None = None
    time_limit: float | None = None
    kappa_max: float | None = None
    threads: int | None = None
    verbose: bool = False
    callback: Callable[[Record], object] | None = None
    is_single: bool = False  # no keyword: whether M or q came in float32

    @property
    def tolerances(self) -> Tolerances:
        rounding = SINGLE_ROUNDING if self.is_single and self.atol is None else 0.0
        return float(self.tol), float(self.atol or 0), rounding

    @property
    def needs_driver(self) -> bool:
        """Whether there is anything to watch or to stop, which a compiled call cannot do."""
        return self.callback is not None or bool(self.verbose) or 0 in (self.max_iter, self.time_limit)

    def check(self) -> None:
        if not (isinstance(self.method, PaperMethod) or (isinstance(self.method, str) and self.method in METHOD_NAMES)):
            raise InputError(
                f"method must be one of {', '.join(METHOD_NAMES)} or a settings object, not {self.method!r}"
            )
        if isinstance(self.backend, type) or not isinstance(self.backend, str | Backend):
            raise InputError(
                f"backend must be a name, or an instance with analyze, factorize, solve and close, not {self.backend!r}"
            )
        for name, keyword, kind in _NUMBERS:
            value = getattr(self, name)
            if value is not self._field_defaults[name]:
                _require(name, value, keyword.rule, keyword.holds, kind)
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be callable, not {self.callback!r}")


_KINDS = {int: Integral, float: Real}
_NUMBERS = [(name, keyword, _KINDS[keyword.kind]) for name, keyword in KEYWORDS.items() if keyword.kind in _KINDS]
SETTINGS = *KEYWORDS, "callback"
settings_in = itemgetter(*SETTINGS)  # picks them from the `locals()` of such a function
