"""Lets an interface follow the reading of files, without a parameter on every function."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path


class Watcher:
    """Override what you want to hear."""

    def opened(self, path: Path) -> None:
        """Later calls are about this file."""

    def assumed(self, remark: str) -> None:
        """The reader made a choice that a user may want to check."""


_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def watcher() -> Watcher:
    return _watcher.get() or Watcher()


@contextmanager
def watching(listener: Watcher) -> Iterator[None]:
    token = _watcher.set(listener)
    try:
        yield
    finally:
        _watcher.reset(token)
