"""The status and message of an answer, as comment lines above its columns."""

import json
import re
from collections.abc import Iterable
from typing import Any

from sparselcp.formats.base.faults import Fault

_COMMENT = re.compile(r"[%#] sparselcp (\w+) = (.*)")


def as_comments(report: dict[str, Any]) -> list[str]:
    return [f"sparselcp {key} = {json.dumps(value)}" for key, value in report.items()]


def report_in(lines: Iterable[str]) -> dict[str, Any] | None:
    report = {}
    for line, content in enumerate(lines, 1):
        if match := _COMMENT.match(content):
            try:
                report[match[1]] = json.loads(match[2])
            except (ValueError, RecursionError):
                raise Fault(f"the answer's {match[1]} is damaged", line) from None
    return report or None
