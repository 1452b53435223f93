"""The table that is `auto`, and the stages of the methods that are asked for by name."""

from collections.abc import Collection, Iterator

from sparselcp.data.options import PAPER_METHODS, Options
from sparselcp.lcp.certificates.accuracy import Misfit
from sparselcp.lcp.methods.conditioning import condition_by_factors, condition_of_its_part, first_estimate
from sparselcp.lcp.methods.interior.mehrotra import mehrotra
from sparselcp.lcp.methods.iterative.conjugate_gradients import (
    condition_by_lanczos,
    conjugate_gradients,
    is_dense_symmetric,
)
from sparselcp.lcp.methods.iterative.mesh import has_positive_diagonal, is_fine_mesh, is_mesh
from sparselcp.lcp.methods.iterative.multigrid import condition_by_cycles, multigrid
from sparselcp.lcp.methods.iterative.sor import condition_by_sweeps, projected_sor
from sparselcp.lcp.methods.paper.route import dual, embedding, follow_path
from sparselcp.lcp.methods.pivoting.compiled import Compiled
from sparselcp.lcp.methods.pivoting.lemke import lemke
from sparselcp.lcp.methods.pivoting.principal import has_good_start, kernel_for, principal_pivoting, suits_dense_kernels
from sparselcp.lcp.methods.pivoting.proximal import may_be_copositive, proximal_lemke
from sparselcp.lcp.methods.primal.compiled import CompiledPrimal, compiled_primal, suits_primal
from sparselcp.lcp.methods.primal.on_factors import primal_on_factors
from sparselcp.lcp.methods.reduction.blocks import block_steps, is_reducible
from sparselcp.lcp.methods.reduction.constraints import (
    condition_of_multipliers,
    constraints_as_bounds,
    has_simple_constraints,
)
from sparselcp.lcp.methods.reduction.entries import by_entries, is_factored
from sparselcp.lcp.methods.reduction.regularization import may_rest_on_noise, regularization
from sparselcp.lcp.methods.reduction.schur import has_thin_border, schur_complement
from sparselcp.lcp.methods.search.enumeration import enumeration
from sparselcp.lcp.methods.search.restarts import restarts
from sparselcp.lcp.methods.search.spectrum import spectrum
from sparselcp.lcp.methods.start import start
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.factored import FactoredMatrix
from sparselcp.linalg.newton.choice import allows_kernels
from sparselcp.run.stage import ALL_KINDS, Kind, Stage
from sparselcp.run.state import Run
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import SMALL
from sparselcp_backends import Backend

SHORTCUT, METHOD, REDUCTION, LAST_RESORT = Kind


def first_call(workspace: Workspace) -> type[Compiled] | None:
    """The compiled call that goes before all other rows, if there is one for this M."""
    if isinstance(M := workspace.M, FactoredMatrix):
        is_first = workspace.winner in (None, CompiledPrimal.name)
        return CompiledPrimal if is_first and _suits_primal_kernel(M, workspace.backend) else None
    return kernel_for(M, workspace.backend)


def _is_compiled(run: Run) -> bool:
    return kernel_for(run.problem.M, run.options.backend) is not None


def _suits_primal_kernel(M: Matrix, backend: str | Backend) -> bool:
    return isinstance(M, FactoredMatrix) and M.has_blocks and allows_kernels(backend, "dense") and suits_primal(M)


def _suits_primal(run: Run) -> bool:
    return _suits_primal_kernel(run.problem.M, run.options.backend)


def _suits_primal_on_factors(run: Run) -> bool:
    """For few rows, forming M takes less time than one factorisation."""
    return run.problem.n > SMALL and suits_primal(run.problem.M)


def _is_large(run: Run) -> bool:
    return not suits_dense_kernels(run.problem.M, run.options.backend)


def _suits_cg(run: Run) -> bool:
    if not run.problem.M.has_entries:
        return run.problem.M.is_operator
    return _is_large(run) and is_dense_symmetric(run)


def _suits_constraints(run: Run) -> bool:
    return _is_large(run) and has_simple_constraints(run)


def _suits_schur(run: Run) -> bool:
    return _is_large(run) and not run.problem.M.is_dense and has_thin_border(run)


def _suits_sor(run: Run) -> bool:
    return _is_large(run) and has_positive_diagonal(run) and not (is_dense_symmetric(run) or is_fine_mesh(run))


def _suits_multigrid(run: Run) -> bool:
    return _is_large(run) and is_mesh(run)


def _suits_pivoting(run: Run) -> bool:
    return _is_compiled(run) or has_good_start(run)


def _condition_by_next_stage(run: Run, misfit: Misfit) -> float:
    """The start is judged as the stage that would go first judges its own points."""
    following = next(row for row in stages(run, ALL_KINDS) if row is not START)
    return first_estimate(run, misfit, following.estimates)


def _is_not_monotone(run: Run) -> bool:
    return run.witness is not None or run.kappa > 0


# On any one M the shares come to two or three interior point runs. An effort of 1e9 takes about a second.
AUTO = (
    START := Stage("start", start, is_free=True, needs_entries=False, estimates=(_condition_by_next_stage,)),
    Stage("primal", compiled_primal, _suits_primal, SHORTCUT, share=1.0, needs_entries=False),
    Stage(
        "primal-factors", primal_on_factors, _suits_primal_on_factors, SHORTCUT, share=1.5, finishes=True,
        needs_entries=False),
    ENTRIES := Stage("entries", by_entries, is_factored, needs_entries=False,
        estimates=(condition_of_its_part, condition_by_factors)),
    Stage(
        "conjugate-gradients", conjugate_gradients, _suits_cg, SHORTCUT, share=0.5, needs_entries=False,
        estimates=(condition_by_lanczos,)),
    Stage("constraints", constraints_as_bounds, _suits_constraints, SHORTCUT,
        estimates=(condition_of_multipliers, condition_by_factors)),
    Stage("schur-complement", schur_complement, _suits_schur, SHORTCUT,
        estimates=(condition_of_its_part, condition_by_factors)),
    Stage("sor", projected_sor, _suits_sor, SHORTCUT, share=0.2,
        estimates=(condition_by_sweeps, condition_by_factors)),
    MULTIGRID := Stage("multigrid", multigrid, _suits_multigrid, SHORTCUT, share=1.5,
        estimates=(condition_by_cycles, condition_by_factors)),
    PIVOTING := Stage("pivoting", principal_pivoting, _suits_pivoting, SHORTCUT, share=0.5, finishes=True),
    Stage("blocks", block_steps, is_reducible, REDUCTION),
    MEHROTRA := Stage("mehrotra", mehrotra, finishes=True, is_patient=True),
    REGULARIZATION := Stage("regularization", regularization, lambda run: run.test.is_noisy, REDUCTION),
    Stage("proximal-lemke", proximal_lemke, may_be_copositive, SHORTCUT, effort=4e10),
    Stage("embedding", embedding, kind=LAST_RESORT, finishes=True),
    Stage("lemke", lemke, kind=LAST_RESORT, effort=6e9),
    RESTARTS := Stage("restarts", restarts, _is_not_monotone, LAST_RESORT, effort=4e9),
    ENUMERATION := Stage("enumeration", enumeration, lambda run: run.problem.n <= SMALL, LAST_RESORT, effort=3e9),
)  # fmt: skip
GOOD_START_SHARE = 0.3
REVIEW = REGULARIZATION._replace(serves=may_rest_on_noise)  # a second look at an answer, after the stages
SEARCHES = RESTARTS.name, ENUMERATION.name  # they may look for seconds, and promise nothing
# After one of the paper's methods: section 4.2, then a last look for the witness that its theorems promise.
_AFTER_THE_PAPER = (
    Stage("dual", dual, kind=LAST_RESORT),
    Stage("spectrum", spectrum, lambda run: run.witness is None and run.kappa > 0, LAST_RESORT),
)


def stages(run: Run, kinds: Collection[Kind]) -> Iterator[Stage]:
    """Those of these kinds that serve the run, each when its turn comes."""
    method = run.options.method
    if method == "auto":
        leader = _leader(run)
        rows = sorted(AUTO, key=lambda row: (row is not START, row is not leader))
    elif not run.problem.M.has_entries:
        rows = [ENTRIES]
    elif method == "mehrotra":
        rows = [START, MEHROTRA, REGULARIZATION]
    else:
        settings = PAPER_METHODS[method]() if isinstance(method, str) else method
        name = next(name for name, kind in PAPER_METHODS.items() if isinstance(settings, kind))
        path = Stage(name, lambda run: follow_path(run, settings, run.start), finishes=True)
        rows = [path, REGULARIZATION, *_AFTER_THE_PAPER]
    return (_budgeted(row, run) for row in rows if (row is START or row.kind in kinds) and _serves(row, run))


def _budgeted(row: Stage, run: Run) -> Stage:
    """From a good start, what the multigrid stands in for is a few pivoting steps, and no whole interior point run."""
    return row._replace(share=GOOD_START_SHARE) if row is MULTIGRID and has_good_start(run) else row


def _serves(row: Stage, run: Run) -> bool:
    return (run.problem.M.has_entries or not row.needs_entries) and row.serves(run)


def _leader(run: Run) -> Stage | None:
    """A compiled call goes first. Otherwise the shortcut that won last does, if it serves from the outset."""
    if _is_compiled(run):
        return PIVOTING
    winners = (row for row in AUTO if row.name == run.workspace.winner and row.kind is SHORTCUT)
    return next((row for row in winners if _serves(row, run)), None)


def needs_no_driver(options: Options) -> bool:
    """Whether a kernel that settles a problem is enough, since there is nothing to watch or to stop."""
    is_watched = options.callback is not None or options.verbose
    return options.method == "auto" and not is_watched and 0 not in (options.max_iter, options.time_limit)
