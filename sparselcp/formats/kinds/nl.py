""".nl files, as the problem that has the same solutions as their model."""

from pathlib import Path

from sparselcp.formats.contents import Contents
from sparselcp.models.model import read_model
from sparselcp.models.square import Square


def parse(data: bytes, path: Path) -> Contents:
    square = Square(read_model(data, path))
    labels = tuple(f"{square.unknown_name(k)} / {square.row_name(k)}" for k in range(len(square.q)))
    return Contents({"M": square.M, "q": square.q, "lower": square.lower, "upper": square.upper, "labels": labels})
