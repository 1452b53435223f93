"""Problems and answers in files. A file is read as its author meant it, or refused with the cause."""

from sparselcp.formats.answers import read_answer, write_answer
from sparselcp.formats.problems import read, write

__all__ = ["read", "read_answer", "write", "write_answer"]
