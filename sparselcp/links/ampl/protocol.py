"""From STUB.nl to STUB.sol."""

from collections.abc import Sequence
from pathlib import Path

from sparselcp import __version__
from sparselcp.errors import InputError, printable
from sparselcp.files.faults import Fault, blaming
from sparselcp.files.source import read_bytes
from sparselcp.formats.output import check_writable, write_files
from sparselcp.links.ampl.settings import settings
from sparselcp.links.ampl.solving import REFUSED, Outcome, solve_model
from sparselcp.models.model import read_model
from sparselcp.models.segments import Header, read_header
from sparselcp.models.square import Square
from sparselcp_backends import BackendError

_WANTS_TOLERANCE = "3"  # as the second option, it is followed by a real number


def answer(stub: str, words: Sequence[str]) -> Outcome:
    """Write the .sol file. Once the counts are known, a refusal goes there too, where the modelling tool finds it."""
    stub = stub.removesuffix(".nl")
    source = Path(f"{stub}.nl")
    target = Path(f"{stub}.sol")
    with blaming(source):
        data = read_bytes(source)
        header = read_header(data)
    check_writable(target, [source])
    ignored: list[str] = []
    try:
        keywords, ignored = settings(words)
        outcome = solve_model(Square(read_model(data, source)), keywords)
    except (Fault, InputError, BackendError, MemoryError, OSError) as error:
        place = f" (line {error.line} of {source.name})" if isinstance(error, Fault) and error.line else ""
        outcome = Outcome(REFUSED, f"Not solved, because {str(error) or 'there is not enough memory'}{place}.")
    remark = f" These options have no effect here - {', '.join(ignored)}." * bool(ignored)
    # Pyomo spells a colon as an escape.
    message = printable(f"sparselcp {__version__}. {outcome.message}{remark}").replace(": ", " - ")
    outcome = outcome._replace(message=message)
    write_files({target: lambda file: file.write(_sol_text(header, outcome).encode())})
    return outcome


def _sol_text(header: Header, outcome: Outcome) -> str:
    values = [] if outcome.values is None else outcome.values.tolist()
    count = int(header.options[0][0])
    options = header.options[1 : 1 + count]
    tolerance = header.options[1 + count : 2 + count]
    tolerance = tolerance if options[1:2] == (_WANTS_TOLERANCE,) else ()
    counts = header.rows, 0, header.variables, len(values)
    lines = outcome.message, "", "Options", len(options) + 2 * len(tolerance), *options, *counts, *tolerance, *values
    return "".join(f"{line}\n" for line in (*lines, f"objno 0 {outcome.number}"))
