"""Solving an equivalent problem in place of the user's, and checking its answer on the user's own."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from sparselcp.arrays import Vector
from sparselcp.data.result import Status
from sparselcp.lcp.methods.conditioning import Estimate, PartCondition
from sparselcp.lcp.methods.refinement import refine
from sparselcp.lcp.state import Run
from sparselcp.run.problem import LCP
from sparselcp.run.stage import Kinds, Part, Steps
from sparselcp.run.state import Role
from sparselcp.run.workspace import Workspace

DOES_NOT_HOLD = "the answer to the equivalent problem does not pass on this one"


class Equivalent(NamedTuple):
    problem: LCP
    workspace: Workspace
    start: Vector | None
    whole_x: Callable[[Vector], Vector]  # from its x to that of the problem that it stands for
    whole_z: Callable[[Vector], Vector]  # and the same for a proof of infeasibility


def solve_equivalent(run: Run, other: Equivalent, kinds: Kinds, estimates: Sequence[Estimate]) -> Steps:
    """The two problems have different loads and rounding errors, so a solution of one may need a correction."""
    part = run.restated(other.problem, other.start, other.workspace)
    halt = yield Part(part, kinds, other.whole_x)
    yield PartCondition(part.measured.condition)
    x = run.offer(other.whole_x(part.best)).x
    if part.claim and part.claim.status is Status.INFEASIBLE:
        run.try_dual(other.whole_z(part.claim.certificate.vector), insist=True)
        return halt or DOES_NOT_HOLD
    if halt or not part.solved:
        return halt or "the equivalent problem stayed unsolved"
    if run.role is not Role.PART and not run.solved:
        yield from refine(run, estimates, x)
    return DOES_NOT_HOLD
