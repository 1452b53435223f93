"""When an iteration's x is worth a check, which costs several sweeps."""

from sparselcp.lcp.state import Run


class Checkpoints:
    """It learns, from solve to solve, at what change of a sweep x passes."""

    def __init__(self) -> None:
        self.sensitivity = 0.0  # that change, for each unit of tolerance and of load

    def begin(self, run: Run, first_change: float) -> None:
        self._tol = run.options.tol
        self._allowed = self._tol * (run.test.scaled_load or 1.0)
        self.goal = self.sensitivity * self._allowed or self._tol * first_change

    def note(self, change: float, residual: float) -> None:
        tol = self._tol
        if residual < 1e-3:
            self.goal = 0.5 * change * tol / max(residual, 0.01 * tol)
            self.sensitivity = self.goal / self._allowed if self._allowed else 0.0
        else:
            self.goal = min(self.goal, change * tol)
