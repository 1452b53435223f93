"""`solutions`, for a problem that may have more than one."""

from numbers import Integral
from typing import Any

import numpy.typing as npt

from sparselcp.api.listing import Solutions, list_solutions
from sparselcp.data.checks import as_bounds, refuse_passed_bounds
from sparselcp.data.labelled import bare_vectors
from sparselcp.data.options import SETTINGS, Options
from sparselcp.data.problem import is_single, parts_of, q_of, refuse_friction
from sparselcp.errors import InputError
from sparselcp.linalg.matrices.choice import in_any_form
from sparselcp.run.problem import LCP
from sparselcp_backends import thread_limit


def solutions(
    M: Any,
    q: npt.ArrayLike | None = None,
    limit: int | None = None,
    *,
    lower: npt.ArrayLike | None = None,
    upper: npt.ArrayLike | None = None,
    x0: Any = None,
    **keywords: Any,
) -> Solutions:
    """List the vertices of the set of solutions, each of them checked, or the first `limit` that are found.

    The other arguments are those of `solve`, but for `comm`. `x0` and `method` matter only where M allows one solution.

    >>> found = solutions([[-3, 0], [0, 3]], [1, -2])
    >>> found.x.round(3).tolist(), found.complete
    ([[0.0, 0.667], [0.333, 0.667]], True)
    """
    refuse_friction(M, "the list of all solutions", keywords.pop("friction", None))
    unknown = keywords.keys() - set(SETTINGS)
    if unknown:
        raise TypeError(f"solutions() got an unexpected keyword argument {min(unknown)!r}")
    if limit is not None and (isinstance(limit, bool) or not isinstance(limit, Integral) or limit < 1):
        raise InputError(f"limit must be an integer of at least 1, not {limit!r}")
    options = Options(**keywords)
    options.check()
    given = M, q
    q = q_of(M, q)
    M, lower, upper, labelling = parts_of(M, lower, upper)
    with thread_limit(options.threads):
        matrix = in_any_form(M)
        n = matrix.n
        (q, lower, upper), labelling = bare_vectors(labelling, n, q=q, lower=lower, upper=upper)
        labels = labelling.labels
        problem = LCP.checked(matrix, q, *as_bounds(lower, upper, n, labels), labels)
        options = options._replace(is_single=any(map(is_single, given)))
        found = list_solutions(problem, labelling, x0, limit, options)
    for x in found.x:
        refuse_passed_bounds(x, lower, upper, labels)
    return found
