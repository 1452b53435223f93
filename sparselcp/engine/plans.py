"""Which stages each method runs, cheapest first."""

import math
from collections.abc import Iterator
from functools import partial

from sparselcp.certificates.dual import QUICK_ENTRIES
from sparselcp.methods.blocks import block_steps, is_reducible
from sparselcp.methods.interior.mehrotra import mehrotra
from sparselcp.methods.iterative.multigrid import is_fine_mesh, multigrid
from sparselcp.methods.iterative.sweeps import can_sweep, sweeps
from sparselcp.methods.paper.route import dual, follow_path
from sparselcp.methods.pivoting import small
from sparselcp.methods.pivoting.active_set import warm_steps
from sparselcp.methods.pivoting.lemke import pivoting
from sparselcp.methods.search.enumeration import enumeration, is_searchable
from sparselcp.methods.search.restarts import restarts
from sparselcp.methods.search.spectrum import lacks_a_witness, spectrum
from sparselcp.options import PAPER_METHODS, LongStep
from sparselcp.result import Status
from sparselcp.run.state import Proved, Run, Stage, Steps
from sparselcp.run.workspace import Workspace

# Iterations that may pass without halving the gap, for a paper method alone and as a stage of `auto`.
PATIENCE, STAGE_PATIENCE = 500, 30
RETRY = 16  # a shortcut that never wins still gets one solve in this many


def start(run: Run) -> Steps:
    """Stage 1: the start, or the point of the box nearest 0, may already be a solution."""
    yield from ()
    run.offer(run.best)
    if run.start is not None and not run.solved:
        run.offer(0 * run.start, only_if_solved=True)
    return "it is not a solution"


def embedding(run: Run) -> Steps:
    """Stage 5: the paper's route. A witness ends the stage, but a solution is worth more."""
    try:
        return (yield from follow_path(run, LongStep(), None, STAGE_PATIENCE))
    except Proved as proof:
        run.keep(proof.claim, final=proof.claim.status is Status.INFEASIBLE)
        return f"a direction proves {proof.claim.status}"


START = Stage("start", start, free=True)
SMALL = Stage(small.NAME, small.small_steps, lambda run: small.is_small(run.workspace))
WARM = Stage("active-set", warm_steps, lambda run: run.start is not None)
MULTIGRID = Stage("multigrid", multigrid, is_fine_mesh)
SWEEPS = Stage("sweeps", sweeps, can_sweep)
MEHROTRA = Stage("mehrotra", mehrotra, patient=True)
DUAL = Stage("dual", dual)
SPECTRUM = Stage("spectrum", spectrum, lacks_a_witness)
LAST_RESORTS = (
    DUAL._replace(applies=lambda run: run.problem.M.nnz <= QUICK_ENTRIES),
    Stage("embedding", embedding, lambda run: run.witness is None),
    DUAL._replace(applies=lambda run: run.problem.M.nnz > QUICK_ENTRIES),
    Stage("pivoting", pivoting),
    Stage("restarts", restarts, lambda run: run.witness is not None or run.kappa > 0),
    Stage("enumeration", enumeration, is_searchable),
    SPECTRUM,
)


def plan(run: Run) -> Iterator[Stage]:
    method = run.options.method
    if method == "auto":
        yield from auto(run, split=True)
    elif method == "mehrotra":
        yield from (START, MEHROTRA)
    else:
        settings = PAPER_METHODS[method]() if isinstance(method, str) else method
        name = next(name for name, kind in PAPER_METHODS.items() if isinstance(settings, kind))
        patience = PATIENCE if run.options.max_iter is None else math.inf
        yield Stage(name, lambda run: follow_path(run, settings, run.start, patience))
        yield from (DUAL, SPECTRUM)


def auto(run: Run, *, split: bool = False) -> Iterator[Stage]:
    yield from (START, SMALL)
    yield from _shortcuts(run.workspace)
    if split:
        yield Stage("blocks", partial(block_steps, plan=auto), is_reducible)
    yield MEHROTRA
    yield from LAST_RESORTS


def _shortcuts(workspace: Workspace) -> Iterator[Stage]:
    """Stages 2 and 3. The latest winner goes first, and a stage that keeps losing is tried ever more rarely."""
    if small.is_small(workspace):
        return
    for stage in sorted((MULTIGRID, SWEEPS, WARM), key=lambda stage: stage.name != workspace.winner):
        yield stage._replace(applies=partial(_has_its_turn, stage))


def _has_its_turn(stage: Stage, run: Run) -> bool:
    if not stage.applies(run):
        return False
    chances = run.workspace.chances
    chances[stage.name] += 1
    return chances[stage.name] in (1, 2, 4, 8) or chances[stage.name] % RETRY == 0
