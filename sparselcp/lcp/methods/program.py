"""Telling the optimality conditions of an LP or a QP."""

from sparselcp.lcp.state import Run


def is_program(run: Run) -> bool:
    """They are often degenerate, so a point near a solution tells little about which bounds hold."""
    M = run.problem.M
    return M.row_signs is not None and not (M.diagonal > 0).all()
