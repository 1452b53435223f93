"""Everything that the commands print goes through here, so that no control character from a file does."""

import re
import shutil
import sys
import textwrap
from collections.abc import Iterable
from typing import Any, TextIO

from sparselcp.arrays import Vector
from sparselcp.data.labels import Names
from sparselcp.errors import printable
from sparselcp.formats.kinds import json_files

ENTRIES_SHOWN = 8
_WIDEST = 110
_KEYWORD = re.compile(r'"(?:\\.|[^"\\])*"|\b(atol|max_iter|time_limit|kappa_max|x0)\b')


def say(text: str = "", indent: int = 0) -> None:
    """A line of the result, on standard output. On a terminal it wraps between words."""
    _print(sys.stdout, text, indent)


def remark(text: str) -> None:
    """A line about the run, on standard error."""
    _print(sys.stderr, f"sparselcp: {text}", indent=2)


def say_table(rows: Iterable[tuple[str, str]]) -> None:
    rows = list(rows)
    width = max((len(label) for label, _ in rows), default=0) + 2
    for label, text in rows:
        say(f"  {label:<{width}}{text}", indent=width + 2)


def say_json(document: dict[str, Any]) -> None:
    sys.stdout.write(json_files.dumps(document))


def with_flags(message: str) -> str:
    """A message of the library, with its keywords spelled as the flags that set them. Labels stay as they are."""
    return _KEYWORD.sub(lambda match: "--" + match[1].replace("_", "-") if match[1] else match[0], message)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def preview(vector: Vector, labels: Names | None) -> str:
    if len(vector) <= ENTRIES_SHOWN and labels:
        return ", ".join(f"{label} = {value:.8g}" for label, value in zip(labels, vector, strict=True))
    if len(vector) <= ENTRIES_SHOWN:
        return "[" + ", ".join(f"{value:.8g}" for value in vector) + "]"
    return f"from {vector.min():.4g} to {vector.max():.4g}, {(vector != 0).sum():,} nonzero"


def _print(stream: TextIO, text: str, indent: int) -> None:
    encoding = stream.encoding or "utf-8"
    text = printable(text).encode(encoding, errors="backslashreplace").decode(encoding)
    if stream.isatty():
        width = min(shutil.get_terminal_size().columns - 1, _WIDEST)
        text = textwrap.fill(
            text, max(width, 40), subsequent_indent=" " * indent, break_long_words=False, break_on_hyphens=False
        )
    print(text, file=stream)
