"""What a stage is: a generator that yields after each iteration, and returns why it gave up."""

from collections.abc import Callable, Generator
from typing import NamedTuple

from sparselcp.arrays import Vector
from sparselcp.run.state import Run, Step

Steps = Generator[Step, None, str]
# The engine's loop, for a part. The function makes a whole x of the part's. It returns why the whole must stop, if so.
SolvePart = Callable[[Run, Callable[[Vector], Vector]], str | None]


class Stage(NamedTuple):
    name: str
    steps: Callable[[Run], Steps]
    applies: Callable[[Run], bool] = lambda run: True
    free: bool = False  # it takes no iteration, so no limit forbids it
    finishes: bool = False  # it has factors, so it goes on from a solution to one that is right to rounding
    patient: bool = False  # a witness is no answer while it runs, because it often converges in spite of one
