"""The layout of a text .nl file: ten lines of counts, then segments that each start with a letter."""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

from sparselcp.files.faults import Fault, quoted
from sparselcp.files.limits import check_shape

START = re.compile(rb"[gb]\d(?: +\d+){3,9}[^\n]*\n(?: +\d+){5}")

_HEADER_LINES = 10
_LEAST_COUNTS = {2: 3, 7: 2, 8: 1}  # by line
_SEGMENT = re.compile(r"([COVFSLdxrbkJG])([^\n]*)\n((?:[^COVFSLdxrbkJG][^\n]*+\n)*+)")
_COMMENT = re.compile(r"#[^\n]*")
_EMPTY_LINE = re.compile(r"\n(?=\n)")


class Header(NamedTuple):
    options: tuple[str, ...]  # the words after the first letter, which the .sol file repeats
    variables: int
    rows: int
    objectives: int
    integers: int
    entries: int  # of the rows' linear parts
    defined: int  # variables
    is_text: bool
    is_commented: bool  # as AMPL and Pyomo write it


class Segment(NamedTuple):
    letter: str
    head: list[str]  # the rest of its first line
    body: str
    line: int

    def numbers(self, count: int) -> list[int]:
        """The first whole numbers of its head."""
        if len(self.head) < count:
            raise Fault(f"a {self.letter} segment must start with {count} numbers", self.line)
        return [whole(word, self.line) for word in self.head[:count]]


def read_header(data: bytes) -> Header:
    """It is text in a binary file too."""
    lines = data[: 2**16].removeprefix(codecs.BOM_UTF8).decode("latin-1").split("\n", _HEADER_LINES)
    if not re.match(r"[gb]\d", lines[0]):
        raise Fault("this is no .nl file, whose first line is like 'g3 1 1 0'")
    if len(lines) <= _HEADER_LINES:
        raise Fault(f"the file ends within its {_HEADER_LINES} lines of counts; is it cut short?")
    words = [line.partition("#")[0].split() for line in lines]
    counts = {number: [whole(word, number) for word in words[number - 1]] for number in range(2, _HEADER_LINES + 1)}
    for number, least in _LEAST_COUNTS.items():
        if len(counts[number]) < least:
            raise Fault(f"expected at least {least} counts", number)
    variables, rows, objectives, *_ = counts[2]
    entries = counts[8][0]
    check_shape((rows, variables), entries, 2)
    options = tuple(lines[0][1:].partition("#")[0].split())
    sizes = variables, rows, objectives, sum(counts[7]), entries, sum(counts[10])
    return Header(options, *sizes, lines[0][0] == "g", "# problem" in lines[0])


def segments(text: bytes) -> Iterator[Segment]:
    if not text.endswith(b"\n"):
        raise Fault("the last line has no end; is the file cut short?")
    rest = _COMMENT.sub("", text.decode("latin-1")).split("\n", _HEADER_LINES)[-1]
    rest = _EMPTY_LINE.sub("\n ", rest)
    position = 0
    line = _HEADER_LINES + 1
    while position < len(rest):
        match = _SEGMENT.match(rest, position)
        if match is None:
            raise Fault(
                f"expected a segment, but found {quoted(rest[position : position + 50].split(chr(10))[0])}", line
            )
        yield Segment(match[1], match[2].split(), match[3], line)
        position = match.end()
        line = line + 1 + match[3].count("\n")


def whole(word: str, line: int) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 16):
        raise Fault(f"expected a whole number, but found {quoted(word)}", line)
    return int(word)


def real(word: str, line: int) -> float:
    """It may be infinite."""
    try:
        value = float(word)
        if value == value and "_" not in word:
            return value
    except ValueError:
        pass
    raise Fault(f"expected a number, but found {quoted(word)}", line)
