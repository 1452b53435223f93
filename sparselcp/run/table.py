"""A table of stages: what each row serves and may spend, and the order in which they are tried."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from sparselcp.run.compiled import CompiledCall
from sparselcp.run.stage import Kind, Kinds, Steps
from sparselcp.run.state import BaseRun
from sparselcp.run.workspace import Workspace


class Stage(NamedTuple):
    """One row. Its functions take the run."""

    name: str
    steps: Callable[[Any], Steps]
    serves: Callable[[Any], bool] = lambda run: True
    kind: Kind = Kind.METHOD
    share: float = 0.0  # its budget, as a share of an interior point run
    effort: float = 0.0  # or as work. With neither, it ends by itself.
    call: type[CompiledCall] | None = None  # if it can settle a problem without the driver
    leads: Callable[[Any], bool] = lambda run: False  # whether it goes first although it did not win last
    needs_entries: bool = True
    is_free: bool = False  # it takes no iteration, so no limit forbids it
    is_cheap: bool = False  # its call goes first even if another shortcut won last
    is_patient: bool = False  # a witness is no answer while it runs, because it often converges in spite of one
    finishes: bool = False  # it has factors, so it goes on from a solution to one that is right to rounding
    estimates: tuple[Callable[..., float], ...] = ()  # its ways to a condition number. With none, factors serve.


def compiled_stage(name: str, call: type[CompiledCall], **fields: Any) -> Stage:
    return Stage(
        name,
        steps=lambda run: run.workspace.keep(call).steps(run),
        serves=lambda run: call.suits(run.workspace),
        kind=Kind.SHORTCUT,
        call=call,
        needs_entries=False,
        **fields,
    )


class Table(NamedTuple):
    rows: tuple[Stage, ...]
    is_exhaustive: bool = False  # no other table would find a solution that this one misses

    def leader(self, workspace: Workspace) -> Stage | None:
        """The row that goes first, in a solve and in a batch: a compiled call, or else the shortcut that won last."""
        compiled = winner = None
        for row in self.rows:
            if compiled is None and row.call is not None and row.call.suits(workspace):
                compiled = row
                if row.is_cheap:
                    return row
            if row.kind is Kind.SHORTCUT and row.name == workspace.winner:
                winner = row
        return winner or compiled

    def stages(self, run: BaseRun, kinds: Kinds) -> Iterator[Stage]:
        """Those of these kinds that serve the run, each when its turn comes."""
        leader = self.leader(run.workspace)

        def is_early(row: Stage) -> bool:
            is_leader = leader is not None and row.name == leader.name
            return (is_leader or row.leads(run)) and _serves(row, run)

        rows = [row for row in self.rows if row.kind in kinds]
        rows.sort(key=lambda row: (row.kind is not Kind.START, not is_early(row)))
        tried = set()
        for row in rows:
            if row.steps not in tried and _serves(row, run):  # two rows may be one method with different budgets
                tried.add(row.steps)
                yield row


def _serves(row: Stage, run: BaseRun) -> bool:
    return (run.problem.M.has_entries or not row.needs_entries) and row.serves(run)
