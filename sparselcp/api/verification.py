"""`verify`: checks a claim from the problem and the answer alone."""

import math
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.data.checks import as_vector
from sparselcp.data.friction import Friction, require_friction
from sparselcp.data.labelled import bare_vectors
from sparselcp.data.labels import Labelling, Names, row_name
from sparselcp.data.options import Options
from sparselcp.data.problem import Problem, is_single, labelling_of, refuse_friction
from sparselcp.data.result import Certificate, Result, Status
from sparselcp.engine.driver import Driver
from sparselcp.errors import InputError
from sparselcp.friction.faults import largest_miss, outside_its_limits
from sparselcp.friction.state import Run as FrictionRun
from sparselcp.host import errors_ignored
from sparselcp.lcp.certificates.proofs import check_certificate
from sparselcp.lcp.certificates.solution import SolutionTest
from sparselcp.lcp.certificates.witness import ENTRY_SLACK
from sparselcp.lcp.kind import LCP_KIND
from sparselcp.lcp.methods.refinement import refine
from sparselcp.lcp.state import Run
from sparselcp.linalg.matrices.scaling import equilibrate
from sparselcp.run.limits import Limits
from sparselcp.run.problem import LCP
from sparselcp.run.state import Proved, Role
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import ROUNDING

_CLAIMS = {
    Status.INFEASIBLE: "the problem is infeasible",
    Status.NOT_P0: "M is not P0",
    Status.NOT_SUFFICIENT: "M is not sufficient",
    Status.KAPPA_EXCEEDED: "M is not P*({kappa_max:g})",
}


@dataclass(frozen=True)
class Verification:
    """The verdict on an answer. It is true if the claim holds."""

    ok: bool
    message: str
    status: Status  # the claim that was checked
    residual: float | None = None  # for a solution
    row: int | None = None  # where the claim fails, counted from 0
    violation: float | None = None  # and by how much, in the problem's own units
    exact: bool | None = None  # with exact=True: whether it holds with no tolerance or slack at all

    def __bool__(self) -> bool:
        return self.ok


def verify(
    problem: Problem, answer: Any, tol: float = 1e-8, exact: bool = False, *, atol: float | None = None
) -> Verification:
    """Check a result, or a bare x from any solver. With `exact`, the arithmetic is rational.

    `atol` is the noise in s: a solution may miss by that much, and a conflict must exceed it. Its default is that
    of `solve`. A solution is judged by its residual, which says little about x if M is ill-conditioned.

    >>> problem = Problem([[2, 1], [1, 2]], [-4, 1])
    >>> verify(problem, [2, 0], exact=True).exact, verify(problem, [2.5, 0]).row
    (True, 0)
    """
    if not isinstance(problem, Problem):
        raise InputError(f"verify needs a Problem, such as Problem(M, q), not {type(problem).__name__}")
    options = Options(tol=tol, atol=atol, is_single=is_single(problem))
    options.check()
    checked = LCP.of(problem)
    labelling = labelling_of(problem)
    if exact:
        refuse_friction(problem, "exact=True")
    if exact and checked.M.is_operator:
        raise InputError("exact=True needs the entries or the factors of M, and an operator has neither")
    answer = in_order(answer, labelling, checked.n)
    try:
        status = Status(getattr(answer, "status", Status.SOLVED))
    except ValueError:
        raise InputError(f"the answer's status {answer.status!r} is unknown; to check its x, pass x alone") from None
    with errors_ignored():
        if status is Status.SOLVED:
            x = as_vector(getattr(answer, "x", answer), checked.n, "x", nan=True)
            if problem.friction is not None:
                return _with_friction(checked, problem.friction, x, options, labelling.labels)
            return _solution(checked, x, options, exact, labelling.labels)
        if status not in _CLAIMS:
            return Verification(False, f"The status {status} claims nothing. To check its x, pass x alone.", status)
        if problem.friction is not None:
            return Verification(False, f"A certificate of {status} proves nothing about friction.", status)
        certificate = getattr(answer, "certificate", None)
        if certificate is None:
            return Verification(False, f"The answer claims {status} but has no certificate.", status)
        return _certificate(checked, status, certificate, options, exact, labelling.labels)


def in_order(answer: Any, labelling: Labelling, n: int) -> Any:
    """The answer with its entries in the order of the problem's labels. A pandas object becomes a bare x."""
    if not isinstance(answer, Result):
        (x,), _ = bare_vectors(labelling, n, x=answer)
        return np.asarray(x) if hasattr(x, "to_numpy") else x
    order = (
        labelling.order_of(answer.labels, "the answer")
        if labelling.rows and answer.labels and len(answer.labels) == n
        else None
    )
    if order is None:
        return answer
    proof = answer.certificate
    return replace(answer, x=answer.x[order], certificate=proof and replace(proof, vector=proof.vector[order]))


def _solution(problem: LCP, x: Vector, options: Options, exact: bool, labels: Names | None) -> Verification:
    status = Status.SOLVED
    inexact = False if exact else None
    outside = np.where(np.isfinite(x), np.maximum(problem.lower - x, x - problem.upper), np.inf)
    if (outside > 0).any():
        i = int(outside.argmax())
        bounds = f"[{problem.lower[i]:g}, {problem.upper[i]:g}]"
        row = row_name(i, labels)
        where = f"x[{row}] = {float(x[i])!r} is {outside[i]:.3g} outside its bounds {bounds}"
        return Verification(
            False, f"Not a solution: in row {row}, {where}.", status, math.inf, i, float(outside[i]), inexact
        )
    with closing(Workspace(problem.M, "auto")) as workspace:
        run = Run(problem, x, workspace, options, Limits(options), Role.PART)
        measured = run.measured
        if not exact and measured.residual <= options.tol and not measured.needs_correction:
            return Verification(True, _solves(measured.residual, run.options), status, measured.residual)
        return _closer_look(run, x, exact, labels)


def _with_friction(problem: LCP, friction: Friction, x: Vector, options: Options, labels: Names | None) -> Verification:
    status = Status.SOLVED
    require_friction(friction)
    with closing(Workspace(problem.M, "auto")) as workspace:
        run = FrictionRun(friction, problem, None, workspace, options, Limits(options))
        fault = outside_its_limits(run, x)
        if fault:
            where = f"x[{row_name(fault.row, labels)}] = {float(x[fault.row])!r} is {fault.size:.3g}"
            return Verification(False, f"Not a solution: {where} outside its cone or bounds.", status, math.inf, *fault)
        s, residual, _ = run.measure(x)
        if residual <= options.tol:
            return Verification(True, _solves(residual, options), status, residual)
        fault = largest_miss(run, x, s)
    message = (
        f"Not a solution: in row {row_name(fault.row, labels)}, s = {s[fault.row]:.3g} does not fit "
        f"x = {float(x[fault.row])!r}. The relative residual{_beyond(options)} is {residual:.2e}, "
        f"above tol = {options.tol:g}."
    )
    return Verification(False, message, status, residual, *fault)


def _closer_look(run: Run, x: Vector, exact: bool, labels: Names | None) -> Verification:
    """With s in twice the precision or in rationals, and with a correction if rounding explains what is left."""
    problem = run.problem
    tol = run.options.tol
    status = Status.SOLVED
    inexact = False if exact else None
    s, errors = run.test.errors(x, exact=exact)
    residual = float(errors.max(initial=0))
    how = ""
    why = ""
    failing = run.test.failures(x, s, tol) > 0
    if residual > tol and run.test.feels_the_load(x) and not (failing.any() and run.measured.residual > tol):
        try:
            found = Driver(LCP_KIND, run).complete(refine(run))
        except Proved:
            message = "Not a solution: the problem is infeasible, and x is so large that rounding hides its error."
            return Verification(False, message, status, residual, exact=inexact)
        if found and run.test.is_small(run.best - x, x):
            residual = float(run.test.errors(*found, exact=exact)[1].max())
            how = " after a small correction"
        else:
            why = " Rounding could explain that, but no small correction of x removes it."
    if not residual <= tol:
        i = int(np.where(failing if failing.any() else True, errors, 0).argmax())
        need = ">= 0" if x[i] == problem.lower[i] else "<= 0" if x[i] == problem.upper[i] else "0"
        message = (
            f"Not a solution: in row {row_name(i, labels)}, s = {s[i]:.3g} but must be {need} at x = {float(x[i])!r}. "
            f"The relative residual{_beyond(run.options)} is {residual:.2e}, above tol = {tol:g}.{why}"
        )
        return Verification(False, message, status, residual, i, float(abs(s[i])), inexact)
    message = _solves(residual, run.options, how)
    perfect = not problem.violations(x, s).any()
    if not exact:
        return Verification(True, message, status, residual)
    message += " In rational arithmetic it is " + ("an exact solution." if perfect else "not an exact solution.")
    return Verification(True, message, status, residual, exact=perfect)


def _solves(residual: float, options: Options, how: str = "") -> str:
    size = f"the relative residual{_beyond(options)} is {residual:.2e}{how}"
    return f"x solves the problem by the test of its residual: {size}, within tol = {options.tol:g}."


def _beyond(options: Options) -> str:
    _, atol, rounding = options.tolerances
    return f" beyond atol = {atol:g}" if atol else " beyond the rounding errors of float32" if rounding else ""


def _certificate(
    problem: LCP, status: Status, given: Any, options: Options, exact: bool, labels: Names | None
) -> Verification:
    vector = as_vector(given.vector, problem.n, "the certificate", nan=True)
    allowances = SolutionTest(problem, equilibrate(problem.M), options.tolerances).allowances
    flaw, row, violation, holds_exactly = check_certificate(
        problem, status, Certificate(vector, given.transposed, given.kappa_max), allowances, exact
    )
    perfect = holds_exactly if exact else None
    if flaw:
        place = "" if row is None else f" in row {row_name(row, labels)}, by {violation:.3g}"
        message = f"The certificate does not prove {status}: {flaw}{place}."
        return Verification(False, message, status, None, row, violation, perfect)
    slack = ROUNDING if status is Status.INFEASIBLE else ENTRY_SLACK
    how = "exactly, for M as stored" if perfect else f"for a matrix within {slack:g} of M, entry by entry"
    how += ", but not exactly for M as stored" if perfect is False else ""
    claim = _CLAIMS[status].format(kappa_max=given.kappa_max)
    return Verification(True, f"The certificate proves that {claim}: it holds {how}.", status, exact=perfect)
