"""Reading and writing an answer: its vectors, and a report that holds the rest of a `Result`."""

import json
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.data.labels import Names, as_labels
from sparselcp.data.result import Certificate, Record, Result, StageReport, Stats, Status
from sparselcp.errors import InputError
from sparselcp.files.faults import Fault, FilePath, blaming
from sparselcp.formats.choosing import Choices, Reading, as_column, choose
from sparselcp.formats.contents import FORMAT_KEY, Contents, check_version, version_for
from sparselcp.formats.kinds import json_files, matlab, matrix_market, numpy_files, table
from sparselcp.formats.loading import load
from sparselcp.formats.ordering import Ordering
from sparselcp.formats.output import TABLE_FORMATS, Writer, output_format, table_writer, write_files
from sparselcp.formats.text.report_comments import as_comments, label_comments

ANSWER_FORMATS = (".json", ".npz", ".mat", ".mtx", *TABLE_FORMATS)

_VECTORS = ("x", "s", "certificate")
_PATH_FIELDS: dict[str, Any] = {"mu": float, "proximity": float, "step": str}  # of the paper's methods alone


def read_answer(
    path: FilePath,
    *,
    n: int | None = None,
    names: Choices | None = None,
    decimal: str | None = None,
    labels: Iterable[Any] | None = None,
) -> Result | Vector:
    """Read the `Result` that `write_answer` stored, or a bare x in any format that `read` knows.

    A solution in .mtx or in a table comes back as a bare x, which makes the same claim. `n` is the length to
    expect. `names` and `decimal` are as for `read`: `{"x": "z"}` takes a bare x from the variable z, and
    `{"x": "x"}` takes it from a whole result. With the problem's `labels`, entries that have labels in the file are
    put in their order.
    """
    reading = Reading(names or {}, decimal)
    reading.check()
    wanted = None if labels is None else as_labels(labels, n)
    n = len(wanted) if wanted else n
    with blaming(path):
        contents = load(Path(path), reading.request("x", n))
        report = _report_in(contents)
        stored = {} if report is None else _vectors_in(contents)
        is_bare = report is None or "x" in reading.names
        if is_bare:
            stored = {"x": choose(contents if report is None else Contents(stored), "x", reading.names)[1]}
        vectors = {name: as_column(value, name, n) for name, value in stored.items()}
        order, own = Ordering(reading.names, len(vectors.get("x", ())), wanted).of_answer(contents, stored.get("x"))
        if order is not None:
            vectors = {name: vector[order] for name, vector in vectors.items()}
        if not is_bare and "v" in contents.named:
            vectors["v"] = as_column(contents.named["v"], "v", None)
        return vectors["x"] if is_bare else _result(report, vectors, own)


def write_answer(path: FilePath, result: Result) -> None:
    """Write a result in the format that the name ends in.

    The formats .json, .npz and .mat hold all of it. For a solution, .mtx holds x, and .csv, .tsv, .txt and .xlsx
    hold x and s. For any other result they add the certificate, and comments with everything else but the history.
    Each keeps the labels.
    """
    if not isinstance(result, Result):
        raise InputError(f"expected a sparselcp.Result to write, but got {type(result).__name__}")
    write_files({Path(path): _writer(output_format(Path(path), ANSWER_FORMATS, "an answer"), result)})


def answer_document(result: Result) -> dict[str, Any]:
    report = _report(result)
    if result.certificate is not None:
        report["certificate"]["vector"] = result.certificate.vector
    return report | _labels(result) | {"x": result.x, "s": result.s} | _velocity(result)


def _writer(suffix: str, result: Result) -> Writer:
    if suffix == ".json":
        return lambda file: file.write(json_files.dumps(answer_document(result)).encode())
    report = json_files.plain(_report(result))
    vectors = {"x": result.x, "s": result.s}
    if result.certificate is not None:
        vectors["certificate"] = result.certificate.vector
    if suffix in (".npz", ".mat"):
        variables = _version(result) | _labels(result) | {"status": result.status.value, "report": json.dumps(report)}
        return partial(
            numpy_files.write_npz if suffix == ".npz" else matlab.write,
            variables=variables | vectors | _velocity(result),
        )
    # A solution stays plain for other programs, while a point that is none must not pass for one.
    comments = [] if result.success else as_comments(report | {"history": []})
    if suffix == ".mtx":
        columns = [result.x] if result.success else list(vectors.values())
        return partial(
            matrix_market.write, matrix=np.column_stack(columns), comments=comments + label_comments(result.labels)
        )
    return table_writer(suffix, table.rows_to_write(vectors, None, result.labels), comments)


def _labels(result: Result) -> dict[str, Any]:
    return {} if result.labels is None else {"labels": as_labels(result.labels, len(result.x))}


def _velocity(result: Result) -> dict[str, Vector]:
    return {} if result.v is None else {"v": result.v}


def _version(result: Result) -> dict[str, int]:
    return version_for(result.labels, is_factored=result.v is not None)


def _report(result: Result) -> dict[str, Any]:
    certificate = result.certificate
    return {
        **_version(result),
        "status": result.status.value,
        "success": result.success,
        "message": result.message,
        "residual": result.residual,
        "iterations": result.iterations,
        "kappa": result.kappa,
        "certificate": certificate and {"transposed": certificate.transposed, "kappa_max": certificate.kappa_max},
        "stats": result.stats._asdict() | {"stages": [stage._asdict() for stage in result.stats.stages]},
        "history": [
            {key: value for key, value in row._asdict().items() if key != "x" and value is not None}
            for row in result.history
        ],
    }


def _report_in(contents: Contents) -> Any:
    text = contents.named.get("report")
    if contents.report is not None or not (isinstance(text, str) and FORMAT_KEY in text):
        return contents.report
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise Fault("the answer's report is damaged") from None


def _vectors_in(contents: Contents) -> dict[str, Any]:
    columns = contents.named
    if isinstance(contents.unnamed, np.ndarray):
        columns = dict(zip(_VECTORS, contents.unnamed.T, strict=False))
    return {name: columns[name] for name in _VECTORS if name in columns}


def _result(report: Any, vectors: dict[str, Vector], labels: Names | None) -> Result:
    try:
        check_version(report[FORMAT_KEY])
        stats = report["stats"]
        stages = tuple(
            StageReport(str(stage["name"]), str(stage["outcome"]), int(stage["iterations"]), float(stage["seconds"]))
            for stage in stats["stages"]
        )
        history = tuple(
            Record(
                int(row["iteration"]),
                str(row["stage"]),
                gap=float(row["gap"]),
                theta=float(row["theta"]),
                kappa=float(row["kappa"]),
                residual=float(row["residual"]),
                **{key: kind(row[key]) for key, kind in _PATH_FIELDS.items() if key in row},
            )
            for row in report["history"]
        )
        factorizations = {name: int(count) for name, count in stats["factorizations"].items()}
        return Result(
            status=Status(report["status"]),
            message=str(report["message"]),
            x=vectors["x"],
            s=vectors["s"],
            residual=float(report["residual"]),
            iterations=int(report["iterations"]),
            kappa=float(report["kappa"]),
            certificate=_certificate(report["certificate"], vectors),
            history=history,
            stats=Stats(stages, factorizations, float(stats["seconds"]), float(stats["backend_seconds"])),
            labels=labels,
            v=vectors.get("v"),
        )
    except KeyError as error:
        raise Fault(f"the answer is incomplete: it has no {error}") from None
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise Fault(f"the answer is damaged: {str(error)[:100]}") from None


def _certificate(details: Any, vectors: dict[str, Vector]) -> Certificate | None:
    if details is None:
        return None
    kappa_max = None if details["kappa_max"] is None else float(details["kappa_max"])
    return Certificate(vectors["certificate"], bool(details["transposed"]), kappa_max)
