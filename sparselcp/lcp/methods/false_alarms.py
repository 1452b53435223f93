"""Sparing a simulation the same second look at every step."""

from sparselcp.run.workspace import Workspace

TRUSTED_SOLVES = 100  # after a false alarm, which makes its cost a hundredth


class FalseAlarms:
    """Some models have a large x by nature. After a false alarm, the like of it passes for a while."""

    def __init__(self, _: Workspace) -> None:
        self._cleared = 1.0
        self._solves_left = 0

    def clear(self, suspicion: float) -> None:
        self._cleared = 2 * suspicion
        self._solves_left = TRUSTED_SOLVES

    def suspects(self, suspicion: float) -> bool:
        if suspicion <= self._cleared and self._solves_left > 0:
            self._solves_left -= 1
            return False
        return suspicion > 1
