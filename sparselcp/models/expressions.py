"""Expressions in prefix form. One that is linear gives its coefficients, in time that goes with its length."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sparselcp.files.faults import Fault, quoted
from sparselcp.models.segments import real, whole

_PLUS, _MINUS, _TIMES, _OVER, _POWER, _NEGATIVE, _SUM = "o0", "o1", "o2", "o3", "o5", "o16", "o54"
_OPERANDS = {_PLUS: 2, _MINUS: 2, _TIMES: 2, _OVER: 2, _POWER: 2, _NEGATIVE: 1}


class Linear(NamedTuple):
    constant: float
    terms: Sequence[tuple[int, float]] = ()  # a variable may come more than once


def linear_form(words: list[str], defined: Mapping[int, Linear | None], line: int) -> Linear | None:
    """None if the expression is nonlinear, as a defined variable may be too."""
    if len(words) == 1 and words[0][0] == "n":  # as in nearly every row
        return Linear(real(words[0][1:], line))
    nodes: list[tuple[str, int]] = []  # each with its number of operands
    stream = iter(words)
    open_places = 1
    for word in stream:
        if not open_places or word[0] not in "ofnslv":
            raise Fault(f"did not expect {quoted(word)} in this segment's expression", line)
        if word[0] in "of" and word not in _OPERANDS and word != _SUM:
            return None
        nodes.append((word, whole(next(stream, ""), line) if word == _SUM else _OPERANDS.get(word, 0)))
        open_places += nodes[-1][1] - 1
    if open_places:
        raise Fault("this segment's expression is cut short", line)

    # From the leaves up: each node's value at x = 0, and its slope in each operand that depends on x.
    slopes: list[list[tuple[int, float]]] = [[] for _ in nodes]
    variables: dict[int, int] = {}
    stack: list[tuple[int, float, bool]] = []
    for place in reversed(range(len(nodes))):
        word, count = nodes[place]
        if word[0] == "v":
            index = whole(word[1:], line)
            known = defined.get(index, Linear(0.0, [(index, 1.0)]))
            if known is None:
                return None
            if known.terms:
                variables[place] = index
            stack.append((place, 0.0 if known.terms else known.constant, bool(known.terms)))
        elif word[0] == "o":
            operands = [stack.pop() for _ in range(count)]
            _, values, varies = zip(*operands, strict=True) if count else ((), (), ())
            outcome = _apply(word, values, varies)
            if outcome is None:
                return None
            slopes[place] = [(at, slope) for (at, _, moves), slope in zip(operands, outcome[1], strict=True) if moves]
            stack.append((place, outcome[0], any(varies)))
        else:
            stack.append((place, real(word[1:], line), False))

    factors = [1.0] * len(nodes)
    for place, operands_and_slopes in enumerate(slopes):
        for operand, slope in operands_and_slopes:
            factors[operand] = factors[place] * slope
    return Linear(stack[0][1], [(index, factors[place]) for place, index in variables.items()])


def _apply(operator: str, values: Sequence[float], varies: Sequence[bool]) -> tuple[float, Sequence[float]] | None:
    """The value and the slopes, or None if they depend on x. What has no value is NaN, and is refused later."""
    if operator in (_PLUS, _SUM):
        return sum(values), [1.0] * len(values)
    if operator == _NEGATIVE:
        return -values[0], [-1.0]
    a, b = values
    if operator == _MINUS:
        return a - b, [1.0, -1.0]
    if operator == _TIMES:
        return None if all(varies) else (a * b, [b, a])
    if varies[1] or (operator == _POWER and varies[0] and b != 1):
        return None
    try:
        return (a / b, [1 / b, 0.0]) if operator == _OVER else (math.pow(a, b), [1.0, 0.0])
    except (ArithmeticError, ValueError):
        return math.nan, [math.nan] * 2
