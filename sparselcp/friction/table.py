"""The stages of a solve with friction."""

from sparselcp.data.options import Options
from sparselcp.errors import InputError
from sparselcp.friction.methods.compiled import SmallStep
from sparselcp.friction.methods.mehrotra import mehrotra
from sparselcp.friction.methods.newton import newton
from sparselcp.friction.methods.restarts import restarts
from sparselcp.friction.methods.sweeps import can_sweep, sweeps
from sparselcp.friction.state import Run
from sparselcp.linalg.newton.choice import has_lu
from sparselcp.run.stage import Kind, Steps
from sparselcp.run.table import Stage, Table, compiled_stage

WILD = 1e3  # loads. A start with a larger residual is of less use than none.


def _start(run: Run) -> Steps:
    yield from ()
    if run.offer_point(run.point).residual > WILD:
        run.offer_point(run.rest)
    return "it is not a solution"


START = Stage("start", _start, kind=Kind.START, is_free=True, needs_entries=False)
SMALL = compiled_stage("small", SmallStep, is_cheap=True)
SWEEPS = Stage("sweeps", sweeps, can_sweep, needs_entries=False)
NEWTON = Stage("newton", newton, needs_entries=False)
MEHROTRA = Stage("mehrotra", mehrotra, needs_entries=False)
RESTARTS = Stage("restarts", restarts, kind=Kind.LAST_RESORT, needs_entries=False)

AUTO = Table((START, SMALL, SWEEPS, NEWTON, MEHROTRA, RESTARTS), is_exhaustive=True)
BY_MEHROTRA = Table((START, MEHROTRA))


def table_for(options: Options) -> Table:
    if options.kappa_max is not None:
        raise InputError("kappa_max has no meaning with friction, since no run then makes a claim about M")
    if options.method not in ("auto", "mehrotra"):
        raise InputError('the paper\'s methods do not take friction; use method="auto" or "mehrotra"')
    if not has_lu(options.backend):
        raise InputError('friction needs a backend with an LU, since its systems are not symmetric; use backend="auto"')
    return AUTO if options.method == "auto" else BY_MEHROTRA
