"""The table that is `auto`, and those of the methods that are asked for by name."""

from sparselcp.data.options import PAPER_METHODS, Options, PaperMethod
from sparselcp.lcp.certificates.accuracy import Misfit
from sparselcp.lcp.methods.conditioning import condition_by_factors, condition_of_its_part, first_estimate
from sparselcp.lcp.methods.interior.mehrotra import Compromised, mehrotra, mehrotra_afresh
from sparselcp.lcp.methods.iterative.conjugate_gradients import (
    condition_by_lanczos,
    conjugate_gradients,
    is_dense_symmetric,
)
from sparselcp.lcp.methods.iterative.incomplete import has_slow_sweeps, incomplete_lu
from sparselcp.lcp.methods.iterative.mesh import has_positive_diagonal, is_fine_mesh, is_mesh
from sparselcp.lcp.methods.iterative.multigrid import condition_by_cycles, multigrid
from sparselcp.lcp.methods.iterative.on_operator import condition_by_products, on_an_operator
from sparselcp.lcp.methods.iterative.sor import condition_by_sweeps, projected_sor
from sparselcp.lcp.methods.paper.route import dual, embedding, follow_path
from sparselcp.lcp.methods.pivoting.active_set import active_set, has_good_start
from sparselcp.lcp.methods.pivoting.band import BandPivoting
from sparselcp.lcp.methods.pivoting.dense import DensePivoting
from sparselcp.lcp.methods.pivoting.lemke import lemke
from sparselcp.lcp.methods.pivoting.pieces import BandInPieces
from sparselcp.lcp.methods.pivoting.proximal import may_be_copositive, proximal_lemke
from sparselcp.lcp.methods.primal.compiled import CompiledPrimal
from sparselcp.lcp.methods.primal.on_factors import primal_on_factors, suits_primal_on_factors
from sparselcp.lcp.methods.reduction import constraints, entries, reordering
from sparselcp.lcp.methods.reduction.blocks import block_steps, is_reducible
from sparselcp.lcp.methods.reduction.regularization import may_rest_on_noise, regularization
from sparselcp.lcp.methods.reduction.schur import has_thin_border, schur_complement
from sparselcp.lcp.methods.reduction.working_set import has_few_free, working_set
from sparselcp.lcp.methods.search.enumeration import enumeration
from sparselcp.lcp.methods.search.restarts import restarts
from sparselcp.lcp.methods.search.spectrum import spectrum
from sparselcp.lcp.methods.start import is_left_at_rest, rest, start
from sparselcp.lcp.state import Run
from sparselcp.run.stage import FOR_TRIALS, Kind
from sparselcp.run.state import Role
from sparselcp.run.table import Stage, Table, compiled_stage
from sparselcp.thresholds import SMALL


def _is_not_pivoted(run: Run) -> bool:
    """Where the compiled pivots have had their turn, no other shortcut is worth its time."""
    return not DensePivoting.suits(run.workspace)


def _suits_sor(run: Run) -> bool:
    return _is_not_pivoted(run) and has_positive_diagonal(run) and not (is_dense_symmetric(run) or is_fine_mesh(run))


def _suits_working_set(run: Run) -> bool:
    """Without a start the set often spreads far, which is worth the risk only if sweeps would crawl."""
    return has_few_free(run) and (run.start is not None or is_fine_mesh(run))


def _suits_active_set(run: Run) -> bool:
    return _is_not_pivoted(run) and not BandPivoting.suits(run.workspace)


def _has_factors_at_hand(run: Run) -> bool:
    return run.role is Role.CORRECTION and bool(run.workspace.ledger.factorizations)


def _condition_by_next_stage(run: Run, misfit: Misfit) -> float:
    """The start is judged as the stage that would go first judges its own points."""
    following = next(row for row in table_for(run.options).stages(run, FOR_TRIALS) if row is not START)
    return first_estimate(run, misfit, following.estimates)


START = Stage("start", start, kind=Kind.START, is_free=True, needs_entries=False, estimates=(_condition_by_next_stage,))
BAND_IN_PIECES = compiled_stage("band", BandInPieces, is_cheap=True, finishes=True)
BAND = compiled_stage("band", BandPivoting, is_cheap=True, finishes=True)
PIVOTING = compiled_stage("pivoting", DensePivoting, is_cheap=True, finishes=True)
PRIMAL = compiled_stage("primal", CompiledPrimal, share=1.0)
PRIMAL_FACTORS = Stage(
    "primal-factors",
    primal_on_factors,
    suits_primal_on_factors,
    Kind.SHORTCUT,
    share=1.5,
    finishes=True,
    needs_entries=False,
)
ENTRIES = Stage("entries", entries.by_entries, entries.is_factored, needs_entries=False, estimates=entries.ESTIMATES)
OPERATOR = Stage(
    "operator",
    on_an_operator,
    lambda run: run.problem.M.is_operator,
    needs_entries=False,
    estimates=(condition_by_products,),
)
CONJUGATE_GRADIENTS = Stage(
    "conjugate-gradients",
    conjugate_gradients,
    lambda run: _is_not_pivoted(run) and is_dense_symmetric(run),
    Kind.SHORTCUT,
    share=0.5,
    estimates=(condition_by_lanczos,),
)
CONSTRAINTS = Stage(
    "constraints",
    constraints.constraints_as_bounds,
    lambda run: _is_not_pivoted(run) and constraints.has_simple_constraints(run),
    estimates=constraints.ESTIMATES,
)
SCHUR_COMPLEMENT = Stage(
    "schur-complement",
    schur_complement,
    lambda run: _is_not_pivoted(run) and has_thin_border(run),
    Kind.SHORTCUT,
    share=2.0,
    estimates=(condition_of_its_part, condition_by_factors),
)
WORKING_SET = Stage(
    "working-set",
    working_set,
    _suits_working_set,
    Kind.SHORTCUT,
    estimates=(condition_of_its_part, condition_by_factors),
)
REORDERING = Stage(
    "reordering",
    reordering.reordering,
    lambda run: _is_not_pivoted(run) and reordering.has_hidden_band(run),
    Kind.SHORTCUT,
    estimates=reordering.ESTIMATES,
)
SOR = Stage(
    "sor", projected_sor, _suits_sor, Kind.SHORTCUT, share=0.2, estimates=(condition_by_sweeps, condition_by_factors)
)
INCOMPLETE_LU = SOR._replace(
    name="incomplete-lu", steps=incomplete_lu, serves=has_slow_sweeps, share=0.06, leads=has_slow_sweeps
)
MULTIGRID = Stage(
    "multigrid",
    multigrid,
    lambda run: _is_not_pivoted(run) and is_mesh(run) and not has_good_start(run),
    Kind.SHORTCUT,
    share=1.5,
    estimates=(condition_by_cycles, condition_by_factors),
)
# From a good start, it stands in for a few active-set steps and no whole interior point run.
WARM_MULTIGRID = MULTIGRID._replace(
    serves=lambda run: _is_not_pivoted(run) and is_mesh(run) and has_good_start(run), share=0.3
)
ACTIVE_SET = Stage(
    "active-set",
    active_set,
    lambda run: _suits_active_set(run) and has_good_start(run),
    Kind.SHORTCUT,
    share=1.5,
    leads=_has_factors_at_hand,
    finishes=True,
)
# A symmetric M has cheaper factors, and an interior point method that is sure to converge.
COLD_ACTIVE_SET = ACTIVE_SET._replace(serves=lambda run: _suits_active_set(run) and run.problem.M.row_signs is None)
BLOCKS = Stage("blocks", block_steps, is_reducible, Kind.REDUCTION)
MEHROTRA = Stage("mehrotra", mehrotra, finishes=True, is_patient=True)
MEHROTRA_AFRESH = MEHROTRA._replace(steps=mehrotra_afresh, serves=lambda run: bool(run.found(Compromised)))
REGULARIZATION = Stage("regularization", regularization, lambda run: run.test.is_noisy, Kind.REDUCTION)
PROXIMAL_LEMKE = Stage("proximal-lemke", proximal_lemke, may_be_copositive, Kind.SHORTCUT, effort=4e10)
EMBEDDING = Stage("embedding", embedding, kind=Kind.LAST_RESORT, finishes=True)
LEMKE = Stage("lemke", lemke, kind=Kind.LAST_RESORT, effort=6e9)
RESTARTS = Stage(
    "restarts", restarts, lambda run: run.witness is not None or run.kappa > 0, Kind.LAST_RESORT, effort=4e9
)
ENUMERATION = Stage("enumeration", enumeration, lambda run: run.problem.n <= SMALL, Kind.LAST_RESORT, effort=3e9)
REST = Stage("rest", rest, is_left_at_rest, Kind.REVIEW, is_free=True, needs_entries=False)
SECOND_LOOK = Stage("regularization", regularization, may_rest_on_noise, Kind.REVIEW, needs_entries=False)
# A method that is asked for by name does nothing else, unless the data are known to be noisy.
NOISY_SECOND_LOOK = SECOND_LOOK._replace(serves=lambda run: run.test.is_noisy and may_rest_on_noise(run))
# After one of the paper's methods: section 4.2, then a last look for the witness that its theorems promise.
DUAL = Stage("dual", dual, kind=Kind.LAST_RESORT)
SPECTRUM = Stage("spectrum", spectrum, lambda run: run.witness is None and run.kappa > 0, Kind.LAST_RESORT)

# On any one M the shares come to two or three interior point runs. An effort of 1e9 takes about a second.
AUTO = Table(
    (
        START,
        BAND_IN_PIECES,
        BAND,
        PIVOTING,
        PRIMAL,
        PRIMAL_FACTORS,
        ENTRIES,
        OPERATOR,
        CONJUGATE_GRADIENTS,
        CONSTRAINTS,
        SCHUR_COMPLEMENT,
        WORKING_SET,
        REORDERING,
        INCOMPLETE_LU,
        SOR,
        WARM_MULTIGRID,
        MULTIGRID,
        ACTIVE_SET,
        BLOCKS,
        COLD_ACTIVE_SET,
        MEHROTRA,
        # Another start seldom cures a fold in the path, and the later rows are made for those.
        MEHROTRA_AFRESH._replace(serves=lambda run: run.kappa == 0 and MEHROTRA_AFRESH.serves(run)),
        REGULARIZATION,
        PROXIMAL_LEMKE,
        EMBEDDING,
        LEMKE,
        RESTARTS,
        ENUMERATION,
        REST,
        SECOND_LOOK,
    ),
    is_exhaustive=True,
)
BY_MEHROTRA = Table((START, ENTRIES, MEHROTRA, MEHROTRA_AFRESH, REGULARIZATION, REST, NOISY_SECOND_LOOK))
SEARCHES = RESTARTS.name, ENUMERATION.name  # they may look for seconds, and promise nothing


def table_for(options: Options) -> Table:
    method = options.method
    if method == "auto":
        return AUTO
    if method == "mehrotra":
        return BY_MEHROTRA
    return _of_the_paper(PAPER_METHODS[method]() if isinstance(method, str) else method)


def _of_the_paper(settings: PaperMethod) -> Table:
    name = next(name for name, kind in PAPER_METHODS.items() if isinstance(settings, kind))
    path = Stage(name, lambda run: follow_path(run, settings, run.start), finishes=True)
    return Table((ENTRIES, path, REGULARIZATION, DUAL, SPECTRUM, NOISY_SECOND_LOOK))
