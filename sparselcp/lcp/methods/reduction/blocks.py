"""A reducible M: independent or triangular blocks make small problems out of a large one.

Tarjan, "Depth-first search and linear graph algorithms" (1972), finds them.
"""

from functools import partial

import numpy as np

from sparselcp.arrays import Indices, Vector
from sparselcp.data.result import Status
from sparselcp.lcp.certificates.witness import examine
from sparselcp.lcp.methods.pivoting.dense import work_arrays
from sparselcp.lcp.methods.reduction.kernels import solve_small_blocks
from sparselcp.lcp.state import Run
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.forms import in_own_form
from sparselcp.linalg.newton.choice import allows_kernels
from sparselcp.run.problem import LCP
from sparselcp.run.stage import FOR_TRIALS, Kind, Part, Steps
from sparselcp.run.state import Claim
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import SMALL

LARGEST_SHARE = 0.9  # splitting gains little if one block holds more of the unknowns than this


class Blocks:
    """The block lower triangular form of M."""

    def __init__(self, workspace: Workspace) -> None:
        self._M = workspace.M
        self._matrices: dict[int, Matrix] = {}
        labels = self._M.components()
        sizes = np.bincount(labels)
        self.worthwhile = bool(sizes.max() <= LARGEST_SHARE * len(labels)) or (len(sizes) > 1 and self._has_checks())
        if self.worthwhile:
            self.order = np.argsort(labels, kind="stable")
            self.ends = np.concatenate([[0], np.cumsum(sizes)])
            self.ranks = np.argsort(self.order)

    def members(self, block: int) -> Indices:
        return self.order[self.ends[block] : self.ends[block + 1]]

    def matrix(self, block: int) -> Matrix:
        if block not in self._matrices:
            members = self.members(block)
            self._matrices[block] = in_own_form(self._M.array[members][:, members])
        return self._matrices[block]

    def _has_checks(self) -> bool:
        """A row whose unknown is in no row only checks the others. It makes M not sufficient, whatever the rest is."""
        ones = np.ones(self._M.n)
        rows, columns = self._M.norms(ones, ones)
        return bool(((rows > 0) & (columns == 0)).any())


def is_reducible(run: Run) -> bool:
    return run.workspace.remember(Blocks).worthwhile


def block_steps(run: Run) -> Steps:
    """Solve the blocks in order: small ones in a compiled loop, the others with the stages of `auto`."""
    if run.try_rest():
        return "0 is a solution"
    blocks = run.workspace.remember(Blocks)
    scaled = run.scaled
    data = scaled.M.layout, scaled.q, scaled.lower, scaled.upper, blocks.order, blocks.ranks, blocks.ends
    largest = SMALL if allows_kernels(run.workspace.backend, "dense") else 1
    work = np.empty(largest**2), *work_arrays(largest)
    work[1].fill(1.0)
    x = run.best.copy()
    count = len(blocks.ends) - 1
    block = 0
    unsolved = 0
    while (block := solve_small_blocks(*data, scaled.x_unit, x, block, largest, *work)) < count:
        members = blocks.members(block)
        part = _part(run, block, members, x)
        halt = yield Part(part, (*FOR_TRIALS, Kind.LAST_RESORT), partial(_placed, x, members))
        x[members] = part.best
        if halt:  # the blocks solved so far belong in the best point
            run.offer(x)
            return halt
        claim = part.claim or part.witness
        if claim and not part.solved:
            _pass_on(run, members, claim)
        block = block + 1
        unsolved = unsolved + (not part.solved)
    yield run.offer(x)
    return f"{unsolved} of {count:,} blocks stayed unsolved" if unsolved else "the blocks' solutions miss the tolerance"


def _part(run: Run, block: int, members: Indices, x: Vector) -> Run:
    """The problem for one block, given the rest of x. Overwrites x[members] with zeros."""
    whole = run.problem
    start = x[members]
    workspace = run.workspace.child(block, run.workspace.remember(Blocks).matrix(block))
    x[members] = 0
    q = whole.M.array[members] @ x + whole.q[members]
    problem = LCP(workspace.M, q, whole.lower[members], whole.upper[members])
    return run.part(problem, None if run.start is None else start, workspace)


def _placed(x: Vector, members: Indices, part: Vector) -> Vector:
    x[members] = part
    return x


def _pass_on(run: Run, members: Indices, claim: Claim) -> None:
    """Pad a block's certificate with zeros, and check it on the whole."""
    vector = _placed(np.zeros(run.problem.n), members, claim.certificate.vector)
    if claim.status is Status.INFEASIBLE:
        run.try_dual(vector, insist=True)
    elif not claim.certificate.transposed:
        run.test_direction(vector, final=False)
    elif found := examine(run.problem.M, vector, transposed=True).claim:
        run.keep(found, final=False)
