"""Which stages each method runs, cheapest first."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

from sparselcp.certificates.dual import QUICK_ENTRIES
from sparselcp.matrices.base import Matrix
from sparselcp.methods.blocks import block_steps, is_reducible
from sparselcp.methods.interior.mehrotra import mehrotra
from sparselcp.methods.iterative.conjugate_gradients import conjugate_gradients, looks_definite
from sparselcp.methods.iterative.multigrid import is_coarse_mesh, is_fine_mesh, multigrid
from sparselcp.methods.iterative.sweeps import can_sweep, sweeps
from sparselcp.methods.paper.route import dual, embedding, follow_path
from sparselcp.methods.pivoting import band, dense
from sparselcp.methods.pivoting.active_set import warm_steps
from sparselcp.methods.pivoting.compiled import Compiled
from sparselcp.methods.pivoting.proximal import may_be_copositive, proximal_paths
from sparselcp.methods.pivoting.sparse import sparse_paths
from sparselcp.methods.search.enumeration import enumeration, is_searchable
from sparselcp.methods.search.restarts import restarts
from sparselcp.methods.search.spectrum import lacks_a_witness, spectrum
from sparselcp.methods.softening import may_rest_on_noise, softening
from sparselcp.methods.start import is_at_rest, rest, start
from sparselcp.newton.choice import allows_kernels
from sparselcp.options import PAPER_METHODS, Options
from sparselcp.run.stage import SolvePart, Stage
from sparselcp.run.state import Run
from sparselcp.run.workspace import Workspace
from sparselcp_backends import Backend

RETRY = 16  # a shortcut that never wins still gets one solve in this many


class Standings:
    """Which shortcuts have been winning. It outlasts M, since the next one is usually much like the last."""

    def __init__(self, _: Workspace) -> None:
        self.unlearn()

    def unlearn(self) -> None:
        self.winner: str | None = None  # the stage that solved the latest problem
        self._chances: Counter[str] = Counter()  # for each stage, the solves that have reached it since it last won

    def note_winner(self, stage: str) -> None:
        self.winner, self._chances[stage] = stage, 0

    def has_its_turn(self, stage: Stage, run: Run) -> bool:
        """A stage that keeps losing is tried ever more rarely."""
        if not stage.applies(run):
            return False
        self._chances[stage.name] += 1
        return self._chances[stage.name] in (1, 2, 4, 8) or self._chances[stage.name] % RETRY == 0


SOFTENING = "softening"
START = Stage("start", start, free=True)
REST = Stage("start", rest, is_at_rest, free=True)
BAND = Stage(band.BandSteps.name, band.band_steps, finishes=True)
SMALL = Stage(dense.DensePivoting.name, dense.shortcut, finishes=True)
SHORTCUTS = (
    Stage("multigrid", multigrid, is_fine_mesh),
    Stage("conjugate-gradients", conjugate_gradients, lambda run: run.workspace.remember(looks_definite)),
    Stage("sweeps", sweeps, can_sweep),
    Stage("multigrid", multigrid, is_coarse_mesh),
    Stage("active-set", warm_steps, lambda run: run.start is not None, finishes=True),
)
MEHROTRA = Stage("mehrotra", mehrotra, finishes=True, patient=True)
PROXIMAL = Stage("proximal-pivoting", proximal_paths, may_be_copositive)
DUAL = Stage("dual", dual)
SPECTRUM = Stage("spectrum", spectrum, lacks_a_witness)
LAST_RESORTS = (
    DUAL._replace(applies=lambda run: run.problem.M.entries <= QUICK_ENTRIES),
    Stage("embedding", embedding, lambda run: run.witness is None, finishes=True),
    DUAL._replace(applies=lambda run: run.problem.M.entries > QUICK_ENTRIES),
    Stage("pivoting", dense.dense_paths, lambda run: dense.suits(run.problem.M)),
    Stage("pivoting", sparse_paths, lambda run: not dense.suits(run.problem.M)),
    Stage("restarts", restarts, lambda run: run.witness is not None or run.kappa > 0),
    Stage("enumeration", enumeration, is_searchable),
    SPECTRUM,
)


SEARCHES = ("restarts", "enumeration")  # the stages that may look for seconds, with no promise


def plan(run: Run, solve_part: SolvePart | None) -> Iterator[Stage]:
    """The stages of a run. Without `solve_part` it is a block already, and is not split again."""
    method = run.options.method
    if method == "auto":
        yield from auto(run, solve_part)
    elif method == "mehrotra":
        yield from (START, REST, MEHROTRA, *within_atol(run, solve_part))
    else:
        settings = PAPER_METHODS[method]() if isinstance(method, str) else method
        name = next(name for name, kind in PAPER_METHODS.items() if isinstance(settings, kind))
        yield Stage(name, lambda run: follow_path(run, settings, run.start), finishes=True)
        yield from within_atol(run, solve_part)
        yield from () if run.is_trial else (DUAL, SPECTRUM)


def auto(run: Run, solve_part: SolvePart | None) -> Iterator[Stage]:
    M, backend = run.problem.M, run.options.backend
    standings = run.workspace.keep(Standings)
    leads = standings.winner == PROXIMAL.name
    yield START
    if band.is_narrow(M) and allows_kernels(backend, "banded"):
        yield BAND
    if is_small := dense.is_small(M) and allows_kernels(backend, "dense"):
        yield from (SMALL, *within_atol(run, solve_part))
    else:
        yield from [PROXIMAL] * leads
        for stage in sorted(SHORTCUTS, key=lambda stage: stage.name != standings.winner):
            yield stage._replace(applies=partial(standings.has_its_turn, stage))
    yield REST
    if solve_part:
        yield Stage("blocks", partial(block_steps, solve_part=solve_part), is_reducible)
    yield MEHROTRA
    yield from () if is_small else within_atol(run, solve_part)
    if not leads and run.kappa > 0:
        yield PROXIMAL
    yield from () if run.is_trial else LAST_RESORTS


def correction(part: Run) -> Iterator[Stage]:
    """The stages that correct a nearly right x. They iterate first only if the run has not factorised."""
    M, backend = part.problem.M, part.options.backend
    yield START
    if band.is_narrow(M) and allows_kernels(backend, "banded"):
        yield BAND
    if dense.is_small(M) and allows_kernels(backend, "dense"):
        yield SMALL
    elif not part.workspace.ledger.factorizations:
        yield from SHORTCUTS[:-1]
    yield from (SHORTCUTS[-1], MEHROTRA)


def within_atol(run: Run, solve_part: SolvePart | None) -> Iterator[Stage]:
    """M and q as they stand may have no solution, though a modest x is within atol."""
    if solve_part and run.options.atol > 0:
        yield Stage(SOFTENING, partial(softening, solve_part=solve_part))


def review(solve_part: SolvePart) -> Stage:
    """A second look, after the stages, at an answer that may rest on noise."""
    return Stage(SOFTENING, partial(softening, solve_part=solve_part), may_rest_on_noise)


def needs_no_driver(options: Options) -> bool:
    """Whether a kernel that settles a problem is enough, since there is nothing to watch or to stop."""
    is_watched = options.callback is not None or options.verbose
    return options.method == "auto" and not is_watched and 0 not in (options.max_iter, options.time_limit)


def first_compiled(M: Matrix, backend: str | Backend) -> type[Compiled] | None:
    """The first stage of `auto` after the start, if it is one compiled call that checks its own answer."""
    if band.is_narrow(M) and allows_kernels(backend, "banded"):
        return band.BandSteps if band.is_quick(M) else None
    return dense.DensePivoting if dense.is_small(M) and allows_kernels(backend, "dense") else None
