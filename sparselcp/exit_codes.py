"""What the command tells a script, and the C interface its caller."""

SUCCESS = 0
NO_CLAIM = 1  # also a verification that fails
BAD_INPUT = 2
INFEASIBLE = 3
MATRIX_CLASS = 4
INTERRUPTED = 130
BROKEN_PIPE = 141

BY_STATUS = {
    "solved": SUCCESS,
    "infeasible": INFEASIBLE,
    "not_p0": MATRIX_CLASS,
    "not_sufficient": MATRIX_CLASS,
    "kappa_exceeded": MATRIX_CLASS,
    "iteration_limit": NO_CLAIM,
    "time_limit": NO_CLAIM,
    "stalled": NO_CLAIM,
    "interrupted": INTERRUPTED,
}
