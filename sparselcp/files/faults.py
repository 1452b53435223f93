"""Errors that name a file, in words that are safe to show on a terminal."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from sparselcp.errors import InputError, printable

FilePath = str | os.PathLike[str]


class Fault(Exception):
    """What is wrong with a file, raised by code that does not know the file's name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@contextmanager
def blaming(path: FilePath) -> Iterator[None]:
    """Turn faults and system errors into an `InputError` that starts with the file and the line."""
    try:
        yield
    except Fault as fault:
        place = os.fspath(path) if fault.line is None else f"{os.fspath(path)}, line {fault.line}"
        raise InputError(printable(f"{place}: {fault}")) from None
    except OSError as error:
        cause = error.strerror or str(error)
        raise InputError(printable(f"{os.fspath(path)}: {cause[:1].lower()}{cause[1:]}")) from error


@contextmanager
def faulting() -> Iterator[None]:
    """Make a failed check of the library's into a fault of the file that the data came from."""
    try:
        yield
    except InputError as error:
        raise Fault(str(error)) from None


def quoted(text: str, width: int = 40) -> str:
    """A piece of a file, short enough for a message."""
    return f"'{text}'" if len(text) <= width else f"'{text[:width]}...'"


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Around a library's reader. They report damage through many unrelated types, and warn of what does not matter."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (Fault, MemoryError):
        raise
    except Exception as error:
        raise Fault(f"{what} is damaged or cut short ({str(error)[:100]})") from None
