"""A reducible M: independent or triangular blocks make small problems out of a large one."""

from collections.abc import Callable, Generator, Iterable

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Indices, Vector
from sparselcp.certificates.witness import Claim, examine
from sparselcp.kernels.compiler import rows_of
from sparselcp.kernels.dense import solve_small_blocks
from sparselcp.methods.pivoting.small import SMALL
from sparselcp.newton.choice import allows_dense_kernels
from sparselcp.newton.system import NewtonFailure
from sparselcp.problem import trusted_problem
from sparselcp.result import Certificate, Status
from sparselcp.run.state import Proved, Run, Stage, Step, Steps
from sparselcp.run.workspace import Workspace

LARGEST_SHARE = 0.9  # splitting gains little if one block holds more of the unknowns than this


class Blocks:
    """M in block lower triangular form, with a workspace for each block that needs one."""

    def __init__(self, workspace: Workspace) -> None:
        from scipy.sparse.csgraph import connected_components  # slow to import, and small problems never get here

        self._M, self._backend, self._ledger, graph = (
            workspace.M,
            workspace.backend,
            workspace.ledger,
            workspace.M.copy(),
        )
        graph.eliminate_zeros()
        # SciPy's depth-first search numbers a component only after all that it depends on.
        count, labels = connected_components(graph, connection="strong")
        sizes = np.bincount(labels, minlength=count)
        self.worthwhile = sizes.max() <= LARGEST_SHARE * len(labels)
        self._workspaces: dict[int, Workspace] = {}
        if self.worthwhile:
            self.order, self.ends = np.argsort(labels, kind="stable"), np.concatenate([[0], np.cumsum(sizes)])
            self.scaled = sp.csr_array(workspace.scaled.M[self.order][:, self.order])

    def members(self, block: int) -> Indices:
        return self.order[self.ends[block] : self.ends[block + 1]]

    def workspace(self, block: int) -> Workspace:
        if block not in self._workspaces:
            members = self.members(block)
            M = sp.csr_array(self._M[members][:, members])
            M.sort_indices()
            self._workspaces[block] = Workspace(M, self._backend, self._ledger)
        return self._workspaces[block]

    def close(self) -> None:
        for workspace in self._workspaces.values():
            workspace.close()


def is_reducible(run: Run) -> bool:
    return bool(run.workspace.remember(Blocks).worthwhile)


def block_steps(run: Run, plan: Callable[[Run], Iterable[Stage]]) -> Steps:
    """Solve the blocks in order: small ones in a compiled loop, the others with the stages of `plan`."""
    blocks, problem = run.workspace.remember(Blocks), run.scaled
    order, count = blocks.order, len(blocks.ends) - 1
    data = rows_of(blocks.scaled), problem.q[order], problem.lower[order], problem.upper[order]
    largest = SMALL if allows_dense_kernels(run.workspace.backend) else 1
    x, units = run.best.copy(), problem.x_unit[order]
    ordered, block, unsolved = x[order] / units, 0, 0
    while True:
        done = blocks.ends[block]
        block = solve_small_blocks(*data, ordered, blocks.ends, block, largest)
        begin = blocks.ends[block]
        x[order[done:begin]] = ordered[done:begin] * units[done:begin]
        if block == count:
            break
        members = blocks.members(block)
        unsolved += not (yield from _solve_block(run, blocks.workspace(block), members, x, plan))
        ordered[begin : begin + len(members)] = x[members] / problem.x_unit[members]
        block += 1
    yield run.offer(x)
    return f"{unsolved} of {count:,} blocks stayed unsolved" if unsolved else "the blocks' solutions miss the tolerance"


def _solve_block(
    run: Run, workspace: Workspace, members: Indices, x: Vector, plan: Callable[[Run], Iterable[Stage]]
) -> Generator[Step, None, bool]:
    """Overwrite x[members] with the best point for the block, given the rest of x. True if it is a solution."""
    whole, start = run.problem, x[members]
    x[members] = 0
    q = whole.M[members] @ x + whole.q[members]
    problem = trusted_problem(workspace.M, q, whole.lower[members], whole.upper[members])
    part = Run(problem, None if run.start is None else start, workspace, run.options, run.deadline)
    try:
        for stage in plan(part):
            try:
                for step in stage.steps(part) if stage.applies(part) else ():
                    x[members], run.kappa = step.x, max(run.kappa, part.kappa)
                    yield step._replace(x=x)
                    if part.solved:
                        break
            except NewtonFailure:
                continue
            if part.solved:
                workspace.note_winner(stage.name)
            if part.solved or run.seconds_left <= 0:
                break
    except Proved as proof:
        part.witness = proof.claim
    except GeneratorExit:  # a limit has ended the run; the blocks solved so far belong in its best point
        x[members] = part.best
        run.offer_quietly(x)
        raise
    x[members] = part.best
    if part.witness and not part.solved:
        _pass_on(run, members, part.witness)
    return part.solved


def _pass_on(run: Run, members: Indices, claim: Claim) -> None:
    """Pad a block's certificate with zeros, and check it on the whole."""
    vector, transposed = np.zeros(run.problem.n), claim.certificate.transposed
    vector[members] = claim.certificate.vector
    if claim.status is Status.INFEASIBLE:
        run.try_dual(vector, insist=True)
    elif not transposed:
        run.test_direction(vector, final=False)
    elif found := examine(sp.csr_array(run.problem.M.T), vector).claim:
        run.keep(Claim(found.status, Certificate(vector, transposed=True)), final=False)
