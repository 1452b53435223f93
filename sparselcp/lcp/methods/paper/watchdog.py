"""Bold steps under the paper's guarantee: they stand only while they gain what its lemmas promise for as many.

`docs/methods.md` proves the bound. The idea is that of Chamberlain, Powell, Lemaréchal and Pedersen, "The watchdog
technique for forcing convergence in algorithms for constrained optimization" (1982).
"""

from abc import ABC, abstractmethod
from collections.abc import Generator
from math import exp

from sparselcp.lcp.methods.paper.path import Move, Moves, Path

GRACE = 10  # bold steps that may be taken before they are held to the promise
JAMMED = 50  # bold steps in which mu must fall by a tenth, however little a large κ promises


class Method(ABC):
    """One of the three. Each of its iterations leaves its mu in `path.mu`."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @abstractmethod
    def proximity(self) -> float:
        """The point's place in the method's own measure."""

    @abstractmethod
    def is_inside(self) -> bool:
        """Whether the point is in the method's neighbourhood."""

    @abstractmethod
    def promised_rate(self) -> float:
        """The least fall of log mu for each of the paper's steps, at the current κ."""

    @abstractmethod
    def iteration(self) -> Moves:
        """The paper's, from the neighbourhood back into it."""

    @abstractmethod
    def bold_iteration(self) -> Moves:
        """From any interior point to another, with no promise."""


def moves_of(method: Method, *, bold: bool) -> Moves:
    path = method.path
    owed = 0
    while not method.is_inside():  # the paper assumes that its start is
        yield path.centring_step(path.mu)
    while True:
        if bold and owed <= 0:
            owed = yield from _boldly(method)  # as many of the paper's steps follow as were lost
        for move in method.iteration():
            owed -= 1
            yield move


def _boldly(method: Method) -> Generator[Move, None, int]:
    """Once they fall behind, return to the last point in the neighbourhood, and say how many steps that undoes."""
    path = method.path
    anchor = path.point.position()
    anchor_mu = path.mu
    taken = 0
    mark = path.mu
    idle = 0
    while True:
        for move in method.bold_iteration():
            taken = taken + 1
            idle = idle + 1
            yield move
        mark, idle = (path.mu, 0) if path.mu < 0.9 * mark else (mark, idle)
        keeps_the_promise = path.mu <= anchor_mu * exp(-taken * method.promised_rate())
        if keeps_the_promise and method.is_inside():
            anchor = path.point.position()
            anchor_mu = path.mu
            taken = 0
        if idle >= JAMMED or (taken >= GRACE and not keeps_the_promise):
            path.point.return_to(anchor)
            path.mu = anchor_mu
            return max(taken, idle)
