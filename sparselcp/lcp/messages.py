"""What a result says: what was proved, what that means for the model, and what to try."""

import math

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.data.labels import Names, row_name
from sparselcp.data.result import Status
from sparselcp.engine.kind import Ending
from sparselcp.lcp.certificates.witness import examine
from sparselcp.lcp.methods.interior.mehrotra import LastCondition
from sparselcp.lcp.methods.paper.route import UnusedStart
from sparselcp.lcp.methods.reduction.regularization import Noise, Regularized
from sparselcp.lcp.methods.search.enumeration import SearchedAll
from sparselcp.lcp.methods.start import NO_SOLUTION
from sparselcp.lcp.state import Run, Slow
from sparselcp.thresholds import SINGULAR

NAMED_ROWS = 8
ILL_CONDITIONED = 1e11  # from this condition number on, rounding is the likely cause of a stall
NOISE_MARGIN = 3.0  # a suggested atol leaves room for the next step's errors
_SOLVED = "Solved: x is within its bounds and s = Mx + q has the right signs, to the tolerance."
_POORLY_DETERMINED = (
    " x is poorly determined: the equations of the variables that are off their bounds are singular, "
    "and quite different x may fit as well."
)
_SINGULAR = (
    "The likely cause is rounding: the equations of the variables that are off their bounds are singular or nearly "
    "so, as when two constraints are almost parallel. Remove or soften such constraints. "
)
_DOUBTED = "That residual is within tol, but M is too ill-conditioned for it to show that x is near the solution. "
_UNUSED_START = (
    " x0 was not used: this method needs a start strictly inside its bounds, whose s has strictly the right signs. "
    "It began from the embedding instead."
)
_MORE_MEMORY = 'With backend="mumps" under mpirun, the factors can be spread over more machines.'
_MESSAGES = {
    Status.INFEASIBLE: (
        "Infeasible: no x within the bounds gives s = Mx + q admissible signs in {rows}. The certificate weights "
        "the rows so that their sum is a contradiction. Check their constraints, signs and bounds.{row_sufficiency}"
    ),
    Status.NOT_P0: (
        "{matrix} is not a P0 matrix: the certificate, on {rows}, proves that a principal minor is negative. "
        "So the model is not monotone, and interior point methods have no guarantee on it. {advice}"
    ),
    Status.NOT_SUFFICIENT: (
        "{matrix} is not sufficient: the certificate y, on {rows}, has a negative product with its image and no "
        "positive one. So the model is not monotone, and interior point methods have no guarantee on it. {advice}"
    ),
    Status.KAPPA_EXCEEDED: (
        "M needs kappa >= {kappa:.3g}, above kappa_max = {options.kappa_max}; the certificate proves it. "
        "The problem may still have a solution. Raise kappa_max to go further."
    ),
    Status.ITERATION_LIMIT: "Stopped at max_iter = {options.max_iter}. {best} Raise max_iter to go further.",
    Status.TIME_LIMIT: "Stopped at time_limit = {options.time_limit} s. {best} Raise time_limit to go further.",
    Status.INTERRUPTED: "Interrupted at iteration {iterations}. {best}",
    Status.STALLED: "Stalled ({reasons}). {best} {remedy}",
}


_SLOW = (
    "Stopped after {iterations:,} iterations, the default effort. The method makes the progress that it promises for "
    'kappa = {kappa:.3g}, which is slow. {best} Set max_iter to go further, or try method="auto".'
)


def solved(condition: float) -> str:
    return _SOLVED + _POORLY_DETERMINED if condition >= SINGULAR else _SOLVED


def explain(run: Run, ending: Ending) -> str:
    remarks = _noise(run) + (_UNUSED_START if run.found(UnusedStart) else "")
    if ending.status is Status.SOLVED:
        return solved(run.measured.condition) + remarks
    certificate = run.claim.certificate if run.claim else None
    template = _SLOW if ending.status is Status.ITERATION_LIMIT and run.found(Slow) else _MESSAGES[ending.status]
    stages = [stage for stage in ending.stats.stages if stage.outcome != NO_SOLUTION]
    text = template.format(
        kappa=run.kappa,
        iterations=run.limits.iterations,
        options=run.options,
        rows=_named_rows(certificate.vector, ending.labels) if certificate else "",
        matrix="The transpose of M" if certificate and certificate.transposed else "M",
        row_sufficiency=_row_sufficiency(run),
        advice=_after_a_witness(run, ending),
        best=f"Nothing is claimed; x is the best point found, with residual {run.measured.residual:.1e}.",
        reasons="; ".join(f"{stage.name}: {stage.outcome}" for stage in stages),
        remedy=_MORE_MEMORY if ending.is_out_of_memory else _cause_of_a_stall(run) + _after_a_stall(run, ending),
    )
    return text + remarks


def _cause_of_a_stall(run: Run) -> str:
    if run.measured.is_doubted:
        return _DOUBTED
    condition = run.found(LastCondition)
    return _SINGULAR if condition and condition.value >= ILL_CONDITIONED else ""


def _after_a_stall(run: Run, ending: Ending) -> str:
    if run.problem.M.is_operator:
        return "An operator must be symmetric and positive semidefinite, and proves nothing. Pass M's entries."
    return "Try a larger tol, another x0 or another backend." if ending.table.is_exhaustive else 'Try method="auto".'


def _after_a_witness(run: Run, ending: Ending) -> str:
    options = run.options
    signs = "If M should be monotone, check the signs in those rows"
    if run.found(SearchedAll):
        return f"A search of every complementary face, in floating point, found no solution. {signs}."
    if ending.cut_short is Status.TIME_LIMIT:
        step = f"raise time_limit: the search for one ran out of time at {options.time_limit} s"
    elif ending.cut_short:
        step = f"raise max_iter: the search for one was stopped at {options.max_iter} iterations"
    elif ending.table.is_exhaustive and options.kappa_max is None:
        step = "try another x0"
    else:
        step = 'try method="auto" without kappa_max'
    return f"A solution may still exist. {signs}; otherwise {step}."


def _noise(run: Run) -> str:
    noise = run.found(Noise)
    if noise is None or run.found(Regularized):
        return ""
    answer = f"this x, of size {abs(run.best).max():.1e}," if run.solved else "this answer"
    return (
        f" But {answer} may rest on rounding errors in M and q, as redundant constraints can: an x of size "
        f"{noise.size:.1e} misses by only {noise.level:.1e}. If that much of s is noise, pass "
        f"atol={10.0 ** math.ceil(math.log10(NOISE_MARGIN * noise.level)):.0e}."
    )


def _named_rows(vector: Vector, labels: Names | None) -> str:
    """The rows with nonzero weight, or the heaviest of them."""
    rows = np.flatnonzero(vector)
    named = np.sort(rows[np.argsort(-abs(vector[rows]), kind="stable")[:NAMED_ROWS]])
    rest = f" and {len(rows) - len(named):,} more" if len(rows) > len(named) else ""
    names = ", ".join(row_name(row, labels) for row in named)
    return f"row{'s' * (len(rows) > 1)} {names}{rest}" + " (counted from 0)" * (labels is None)


def _row_sufficiency(run: Run) -> str:
    """Case (b) of section 4.2: z is in F_D but is not complementary, so by Lemma 26 it is also a witness."""
    if run.claim is None or run.claim.status is not Status.INFEASIBLE:
        return ""
    is_witness = examine(run.problem.M, run.claim.certificate.vector, transposed=True).claim
    return " The same vector shows that M is not row sufficient." if is_witness else ""
