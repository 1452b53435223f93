"""What a kind of problem brings to the engine: its tables, its check and its messages."""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple, Protocol

from sparselcp.data.labels import Names
from sparselcp.data.options import Options
from sparselcp.data.result import Stats, Status
from sparselcp.run.stage import Part, Progress
from sparselcp.run.state import BaseRun, Step
from sparselcp.run.table import Stage, Table


class Check(Protocol):
    """Watches one stage, and has the last word on its solution."""

    def lets_stop(self, report: Step | Progress) -> bool:
        """Whether the best point is as good as this stage should make it."""

    def confirm(self) -> Generator[Part, Any, None]:
        """Make sure of the best point, or take it back."""


class Ending(NamedTuple):
    """What a message needs to know, beside the run."""

    status: Status
    stats: Stats
    table: Table
    labels: Names | None
    cut_short: Status | None  # the limit that left a witness as the answer
    is_out_of_memory: bool


class ProblemKind(NamedTuple):
    table_for: Callable[[Options], Table]
    run: Callable[..., BaseRun]  # its first arguments are what is given beside M, q and the bounds
    check: Callable[[Any, Stage], Check]
    explain: Callable[[Any, Ending], str]
    solved_message: Callable[[float], str]  # for a compiled call, from its condition number
