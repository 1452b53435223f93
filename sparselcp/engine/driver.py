"""The one loop that runs stages. It owns termination, budgets, the history and the reports."""

import time
from collections.abc import Callable, Generator
from typing import Any, NamedTuple, TypeVar

from sparselcp.data.labels import Names
from sparselcp.data.result import Details, Record, Result, StageReport, Stats, Status
from sparselcp.engine.budget import Budget
from sparselcp.engine.kind import Check, Ending, ProblemKind
from sparselcp.engine.results import result_of
from sparselcp.host import errors_ignored
from sparselcp.linalg.newton.factors import OutOfTime, TooLarge
from sparselcp.linalg.newton.system import NewtonFailure
from sparselcp.run import log
from sparselcp.run.compiled import Attempt
from sparselcp.run.stage import ALL_KINDS, Kind, Kinds, Part, Progress
from sparselcp.run.state import BaseRun, Finding, Proved, Role, Step
from sparselcp.run.table import Stage

Value = TypeVar("Value")
_LIMITS = Status.ITERATION_LIMIT, Status.TIME_LIMIT
_WINNERS = Kind.SHORTCUT, Kind.METHOD, Kind.LAST_RESORT


class Task(NamedTuple):
    """The driver's own run, or a part of it."""

    run: BaseRun
    kinds: Kinds  # of the stages that may try it
    watch: Callable[[Step], None]


class Exit(NamedTuple):
    """How a stage ended."""

    status: Status | None  # if it ended the run too
    outcome: str

    @classmethod
    def of(cls, status: Status) -> "Exit":
        return cls(status, status.value)


class Driver:
    def __init__(self, kind: ProblemKind, run: BaseRun) -> None:
        self._kind = kind
        self._run = run
        self._limits = run.limits
        self._history: list[Record] = []
        self._reports: list[StageReport] = []
        self._stage_name = ""
        self._work = 0.0  # that stages with budgets have reported
        self._cut_short: Status | None = None

    def solve(self, labels: Names | None, begun: Attempt | None = None) -> Result:
        """Run the stages until one of them ends the run. `begun` is what the leader's compiled call has given."""
        run = self._run
        run.workspace.begin_run(self._limits.deadline)
        if run.options.verbose:
            log.heading(run.problem)
        task = Task(run, ALL_KINDS, self._record)
        with errors_ignored():
            status = self._run_table(task, begun).status
            return self._result(self._reviewed(task, status or run.status_without_claim), labels)

    def complete(self, requests: Generator[Part, Any, Value], task: Task | None = None) -> Value:
        """Solve each part that is asked for, and return what the generator does."""
        task = task or Task(self._run, ALL_KINDS, self._record)
        try:
            part = next(requests)
            while True:
                part = requests.send(self._solve_part(task, part))
        except StopIteration as end:
            return end.value  # type: ignore[no-any-return]
        finally:
            requests.close()

    def _run_table(self, task: Task, begun: Attempt | None = None) -> Exit:
        run = task.run
        for stage in self._kind.table_for(run.options).stages(run, task.kinds):
            status, outcome = self._run_stage(task, stage, begun if stage.call else None)
            if stage.call:
                begun = None
            if run.solved and stage.kind in _WINNERS:
                run.workspace.winner = stage.name
            if status in _LIMITS and stage.is_patient:
                return Exit(status, outcome)
            if status:
                break
        if run.witness and status in (None, *_LIMITS):
            self._cut_short = status if run is self._run else None
            run.claim = run.witness
            status = run.witness.status
        return Exit(status, outcome)

    def _reviewed(self, task: Task, status: Status) -> Status:
        """The status stands, unless a review finds a solution or is interrupted."""
        run = task.run
        for stage in self._kind.table_for(run.options).stages(run, (Kind.REVIEW,)):
            if self._limits.halt or (self._limits.reached() and not stage.is_free):
                continue
            claim = run.claim
            reviewed = self._run_stage(task, stage).status
            if reviewed is Status.SOLVED or reviewed is Status.INTERRUPTED:
                run.claim = None
                return reviewed
            run.claim = claim
        return status

    def _run_stage(self, task: Task, stage: Stage, begun: Attempt | None = None) -> Exit:
        run = task.run
        begin = time.perf_counter()
        iterations_before = len(self._history)
        reports_before = len(self._reports)
        solution_before = run.best if run.solved else None
        if run.role is Role.WHOLE:
            self._stage_name = stage.name
        check = self._kind.check(run, stage)
        end = self._guarded(run, lambda: self._iterate(task, stage, check, begun))
        end = self._guarded(run, lambda: self.complete(check.confirm(), task)) or end
        assert end is not None
        if run.solved and end.status is not Status.INTERRUPTED and run.best is not solution_before:
            run.claim = None
            end = Exit.of(Status.SOLVED)
        if run.role is Role.WHOLE:
            inner = self._reports[reports_before:]
            iterations = len(self._history) - iterations_before - sum(report.iterations for report in inner)
            seconds = time.perf_counter() - begin - sum(report.seconds for report in inner)
            self._reports.append(StageReport(stage.name, end.outcome, iterations, seconds))
            if run.options.verbose:
                log.stage_end(self._reports[-1])
        return end

    def _guarded(self, run: BaseRun, work: Callable[[], Exit | None]) -> Exit | None:
        """What the work returns, or the exit that it raises."""
        try:
            return work()
        except Proved as proof:
            run.claim = proof.claim
            return Exit.of(proof.claim.status)
        except NewtonFailure as failure:
            return Exit(None, str(failure))
        except OutOfTime:
            return Exit.of(Status.TIME_LIMIT)
        except TooLarge as shortage:
            self._limits.halt = Status.STALLED
            return Exit(Status.STALLED, str(shortage))

    def _iterate(self, task: Task, stage: Stage, check: Check, begun: Attempt | None) -> Exit:
        run = task.run
        reports = self._within_budget(task, stage, begun)
        status = None if stage.is_free else self._limits.reached()
        while status is None:
            try:
                report = next(reports)
            except StopIteration as end:
                return Exit(self._limits.reached(), end.value)
            if isinstance(report, Step):
                task.watch(report)
            if check.lets_stop(report):
                self.complete(check.confirm(), task)
                if run.solved and not self._limits.halt:
                    status = Status.SOLVED
            status = status or self._limits.reached()
        reports.close()
        return Exit.of(status)

    def _within_budget(self, task: Task, stage: Stage, begun: Attempt | None) -> Generator[Step | Progress, None, str]:
        """The stage's reports, until its budget or the time refuses more. Its last x is then offered and handed on."""
        run = task.run
        steps = run.workspace.keep(stage.call).steps(run, begun) if stage.call and begun else stage.steps(run)
        budget = Budget(stage, run.problem.M)
        work_before = self._work
        own_work = 0.0
        reply = None
        try:
            while True:
                report = steps.send(reply)
                reply = None
                if isinstance(report, Part):
                    reply = self._solve_part(task, report)
                elif isinstance(report, Finding):
                    run.findings[type(report)] = report
                elif isinstance(report, Step):
                    yield report
                else:
                    self._work += report.work - own_work
                    own_work = report.work
                    why = budget.refusal(report._replace(work=self._work - work_before))  # its parts' work counts too
                    if why or self._limits.seconds_left <= 0:
                        yield from _handed_on(run, report)
                        return why or "no time"
                    yield report
        except StopIteration as end:
            return str(end.value)
        finally:
            steps.close()

    def _solve_part(self, task: Task, request: Part) -> str | None:
        whole = task.run
        part = request.run
        if part.limits is not self._limits:  # a correction
            driver = Driver(self._kind, part)
            driver._run_table(Task(part, request.kinds, driver._record))
            return None

        def watch(step: Step) -> None:
            whole.kappa = max(whole.kappa, part.kappa)
            task.watch(step._replace(x=request.whole_x(step.x)) if whole.options.callback else step)

        name = self._stage_name
        kinds = tuple(kind for kind in request.kinds if kind in task.kinds)
        outcome = self._run_table(Task(part, kinds, watch)).outcome
        self._stage_name = name
        if part.role is Role.WHOLE:
            whole.findings |= part.findings
        return outcome if self._limits.reached() else None

    def _record(self, step: Step) -> None:
        record = Record(
            iteration=len(self._history) + 1,
            stage=self._stage_name,
            gap=step.gap,
            theta=float(step.theta),
            kappa=self._run.kappa,
            residual=step.residual,
            mu=step.mu,
            proximity=step.proximity,
            step=step.kind,
        )
        self._history.append(record)
        self._limits.count(record, step.x)

    def _result(self, status: Status, labels: Names | None) -> Result:
        run = self._run
        ledger = run.workspace.ledger
        measured = run.measured
        seconds = time.perf_counter() - self._limits.begin
        stats = Stats(tuple(self._reports), dict(ledger.factorizations), seconds, ledger.seconds)
        table = self._kind.table_for(run.options)
        is_out_of_memory = self._limits.halt is Status.STALLED
        message = self._kind.explain(run, Ending(status, stats, table, labels, self._cut_short, is_out_of_memory))
        if run.options.verbose:
            log.line(message)
        certificate = run.claim.certificate if run.claim else None
        details = Details, message, len(self._history), run.kappa, certificate, tuple(self._history), stats
        result = result_of(status, run.best, measured.s, measured.residual, labels, details)
        result.v = run.problem.M.velocity(run.best)
        return result


def _handed_on(run: BaseRun, last: Progress) -> Generator[Step, None, None]:
    if last.x is not None and last.error < float("inf"):
        run.guess = last.x
        yield run.offer(last.x)
