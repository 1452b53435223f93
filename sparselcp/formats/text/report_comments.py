"""What a format has no place for, as comment lines: the status and message of an answer, and labels."""

import json
import re
from collections.abc import Iterable
from typing import Any

from sparselcp.data.labels import Names
from sparselcp.files.faults import Fault
from sparselcp.formats.text.label_cells import FORMULA_AFTER_A_SPLIT

_COMMENT = re.compile(r"[%#] sparselcp (\w+) = (.*)")
_NEEDED = re.compile(r"^% sparselcp needs (lower|upper)$", re.M)
_LABEL = re.compile(r'^% sparselcp label (".*")', re.M)


def as_comments(report: dict[str, Any]) -> list[str]:
    return [f"sparselcp {key} = {_without_formulas(value)}" for key, value in report.items()]


def label_comments(labels: Names | None) -> list[str]:
    return [f"sparselcp label {_without_formulas(label)}" for label in labels or ()]


def bound_comments(roles: Iterable[str]) -> list[str]:
    """For the file of M, so that it is not solved without a bound whose own file has been left behind."""
    return [f"sparselcp needs {role}" for role in roles if role != "q"]


def bounds_in_comments(text: str) -> list[str]:
    return _NEEDED.findall(text)


def _without_formulas(value: Any) -> str:
    """As JSON. A spreadsheet splits a comment into cells too, and a label must not start a formula there."""
    return FORMULA_AFTER_A_SPLIT.sub(lambda match: f"{match[1]}\\u{ord(match[2]):04x}", f" {json.dumps(value)}")[1:]


def labels_in_comments(text: str) -> dict[str, Names]:
    """The variable `labels`, if the comments hold any."""
    try:
        labels = tuple(map(json.loads, _LABEL.findall(text)))
    except ValueError:
        raise Fault("a label in the comments is damaged") from None
    return {"labels": labels} if labels else {}


def report_in(lines: Iterable[str]) -> dict[str, Any] | None:
    report = {}
    for line, content in enumerate(lines, 1):
        match = _COMMENT.match(content)
        if match:
            try:
                report[match[1]] = json.loads(match[2])
            except (ValueError, RecursionError):
                raise Fault(f"the answer's {match[1]} is damaged", line) from None
    return report or None
