"""The thresholds that several parts share, each with its reason. One that a single method uses stands beside it."""

# Sizes, in unknowns.
SMALL = 128  # up to here dense arithmetic beats any sparse form, and a call into a library costs as much as the work
SMALL_IF_DENSE = 400  # the same for an M that is dense anyway. A second look at such a problem costs little, too.
FEW_ROWS = 12  # constraints beside a definite block: so many can be handled apart, at the cost of a solve for each
DENSE_SHARE = 0.2  # of the entries: with so many that are not zero, a matrix counts as dense

# Rounding.
ROUNDING = 1e-15  # the share of its terms by which rounding may change a sum
SINGLE_ROUNDING = 1e-6  # the same for data in float32: about ten roundings
PIVOT_NOISE = 1e-14  # and the share of the largest value by which a few pivots may change any
STAND_IN_PIVOT = 1e-11  # replaces a smaller one, which keeps x near the start on a singular block
SINGULAR = 1e14  # from this condition number on, the rounding errors of forming M may be all that keeps it regular

# The evidence that x is right.
X_ERROR = 100.0  # times tol: how far x may be from the solution, relative to its largest entry
ESTIMATED_ERROR = X_ERROR / 2  # and what an estimate of that may be, since a probe shows a condition number from below
PROBE_DEPTH = 1e-2  # what may be left of a probe, whose entries are about 1, for every mode to count as seen

# Finishing: going on from the tolerance until the signs are right to rounding.
ACCURATE = 1e-14  # a residual that refinement would not improve
FINISHED = 1e-13  # and one at which the signs are right to rounding
FINISHED_FROM = 1e-8  # with a looser tol, the caller wants speed more than digits
FINISHING_GROWTH = 3.0  # if x must grow by more than this to become accurate, it follows noise in the data
FINISHING_STEPS = 2  # after a solution, that may fail to halve its residual
