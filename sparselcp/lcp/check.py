"""When a stage may stop, and whether its solution stands."""

import math
from collections.abc import Generator
from typing import Any

from sparselcp.lcp.methods.refinement import confirm_as_it_stands, refine
from sparselcp.lcp.state import Run
from sparselcp.run.stage import Part, Progress
from sparselcp.run.state import Step
from sparselcp.run.table import Stage
from sparselcp.thresholds import FINISHING_STEPS, ROUNDING

FAILED_REFINEMENTS = 2  # in one stage. Its further points are then as likely to be diverging.
# On a singular block no evidence shows x to be far off. So above this many goals, a closing gap is waited for,
ROUGH = 100.0
ROUGH_STEP = 0.25  # and an idle step counts for this much, since an interior point method may need a few to centre.


class Check:
    def __init__(self, run: Run, stage: Stage) -> None:
        self._run = run
        self._stage = stage
        self._failed_refinements = 0
        self._idle = 0.0  # steps after a solution that have gained nothing
        self._residual = math.inf  # after the last one that did
        self._gap = math.inf

    def lets_stop(self, report: Step | Progress) -> bool:
        run = self._run
        if not run.solved:
            return False
        if run.is_finished or not self._stage.finishes:
            return True
        if isinstance(report, Step):
            self._note(report)
        return self._idle >= FINISHING_STEPS

    def confirm(self) -> Generator[Part, Any, None]:
        """Find the evidence and the correction that the best point needs, or take the point back."""
        run = self._run
        if not (run.solved and run.is_whole) or run.is_confirmed:
            return
        # A start that is merely rough goes on to the stages, whose work is counted and watched.
        may_correct = run.needs_correction or not self._stage.is_free
        try:
            if run.limits.halt:
                return
            if may_correct and self._failed_refinements < FAILED_REFINEMENTS:
                yield from refine(run, self._stage.estimates)
            else:
                confirm_as_it_stands(run, self._stage.estimates)
        finally:
            if not run.is_confirmed:
                self._failed_refinements += 1
                run.withdraw()

    def _note(self, step: Step) -> None:
        run = self._run
        measured = run.measured
        is_rough = measured.residual > ROUGH * run.goal and step.gap > ROUNDING * (abs(run.best) @ measured.terms)
        if step.is_last:
            self._idle = math.inf
        elif measured.residual < self._residual / 2 or (is_rough and step.gap < self._gap / 2):
            self._idle = 0.0
            self._residual = measured.residual
            self._gap = step.gap
        else:
            self._idle += ROUGH_STEP if is_rough else 1
