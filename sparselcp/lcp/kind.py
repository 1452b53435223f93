"""The LCP, as the engine takes it."""

from sparselcp.engine.kind import ProblemKind
from sparselcp.lcp import messages, table
from sparselcp.lcp.check import Check
from sparselcp.lcp.state import Run

LCP_KIND = ProblemKind(table.table_for, Run, Check, messages.explain, messages.solved)
