"""Arguments that carry labels: pandas objects and results. pandas itself is never imported here."""

import sys
from typing import Any

import numpy as np

from sparselcp.arrays import Indices
from sparselcp.data.checks import as_vector, is_instance, real_array
from sparselcp.data.factored import Factored
from sparselcp.data.labels import NO_LABELS, Labelling, Names, as_labels, line_up
from sparselcp.data.result import Result
from sparselcp.errors import InputError


def bare_matrix(M: Any) -> tuple[Any, Labelling]:
    """M with its columns in the order of its rows, and its labels."""
    if type(M) is Factored:
        return M, _of_factors(M)
    if not _is_frame(M) or M.shape[0] != M.shape[1]:
        return M, NO_LABELS
    labelling, order = Labelling(as_labels(M.index), as_labels(M.columns)).with_columns_in_order()
    return M if order is None else M.iloc[:, order], labelling


def _of_factors(M: Factored) -> Labelling:
    """The index of J, or else of R, names the rows. The factors are held as given, so they must be in one order."""
    if not _is_frame(M.J):
        rows = _taken_apart(M.R, "R")[1]
        return Labelling(rows, is_tentative=True) if rows and np.shape(M.J)[:1] == (len(rows),) else NO_LABELS
    rows = as_labels(M.J.index)
    columns = as_labels(M.J.columns)
    for name, factor, known in ("H", M.H, columns), ("R", M.R, rows):
        for axis in getattr(factor, "axes", ()):
            if len(axis) == len(known) and line_up(as_labels(axis), [known], f"the entries of {name}", "J") is not None:
                raise InputError(f"{name} has the labels of J in another order; put both in one order")
    return Labelling(rows, are_stated=not is_instance(M.J.index, "pandas", "RangeIndex"))


def _is_frame(value: Any) -> bool:
    return is_instance(value, "pandas", "DataFrame")


def bare_vectors(labelling: Labelling, n: int, **vectors: Any) -> tuple[list[Any], Labelling]:
    """The vectors in the order of M's rows, and the labels with any that the vectors add."""
    bare = []
    for name, vector in vectors.items():
        if vector is not None and type(vector) not in (np.ndarray, float):
            vector, own = _taken_apart(vector, name)
            places = labelling.places_among(own) if name == "x0" and own is not None else None
            if own is not None and places is not None:
                vector = taken_from(as_vector(vector, len(own), name, labels=own), places)
            elif own and len(own) == n:  # any other length is refused with the values
                order = labelling.order_of(own, name)
                if order is not None and labelling.is_tentative and name != "x0":
                    raise InputError(
                        f"R and {name} have their labels in different orders; put both in that of J's rows"
                    )
                vector = vector if order is None else np.asarray(vector).reshape(n)[order]
                labelling = labelling if name == "x0" else labelling.adopting(own)
        bare.append(vector)
    return bare, labelling


def taken_from(start: Any, places: Indices) -> Any:
    """These entries of a start, or of each row of starts, with 0 for a place of −1."""
    return np.concatenate([start, np.zeros((*start.shape[:-1], 1))], axis=-1)[..., places]


def bare_rows(labelling: Labelling, n: int, **arrays: Any) -> tuple[list[Any], Labelling]:
    """The same for a batch. A table has a row for each problem, and the index of the first sets their order."""
    bare = []
    problems = None
    for name, array in arrays.items():
        is_table = _is_frame(array)
        own = as_labels(array.index) if is_table else _taken_apart(array, name)[1]
        if (
            is_table
            and own
            and labelling.names_the_same(own)
            and not labelling.names_the_same(as_labels(array.columns))
        ):
            if array.shape[1] > 1:
                raise InputError(
                    f"the index of {name} has the labels of M, but its rows must be problems; transpose it"
                )
            array = array.iloc[:, 0]
            is_table = False
        elif is_table and own and array.shape == (n, 1) and n > 1 and labelling.overlaps(own):
            if set(own) != set(problems or ()):
                array = array.iloc[:, 0]
                is_table = False
            elif own in labelling.known:
                raise InputError(
                    f"the index of {name} fits both the rows of M and the problems; pass a Series for one number "
                    f"for each row, or {name}.to_numpy() for one for each problem"
                )
        if is_table:
            places = {name: sys.modules["pandas"].Series(np.arange(array.shape[1]), array.columns)}
            shared = labelling.places_among(as_labels(array.columns)) if name == "x0" else None
            (columns,), labelling = (
                bare_vectors(labelling, n, **places) if shared is None else ([places[name]], labelling)
            )
            rows = None
            if own and problems and len(own) == len(problems) > 1:
                rows = line_up(own, [problems], f"the rows of {name}", "the problems")
            array = array.iloc[slice(None) if rows is None else rows, np.asarray(columns)]
            array = array if shared is None else taken_from(real_array(array, name), shared)
            problems = problems if problems and len(problems) > 1 else own
        else:
            if own and Labelling(problems).names_the_same(own) and not labelling.names_the_same(own):
                raise InputError(f"{name} has the labels of the problems; for one number each, pass {name}.to_frame()")
            (array,), labelling = bare_vectors(labelling, n, **{name: array})
        bare.append(array)
    return bare, labelling


def _taken_apart(vector: Any, name: str) -> tuple[Any, Names | None]:
    if isinstance(vector, Result) and name == "x0":
        return vector.x, vector.labels if len(vector.x) else ()
    if is_instance(vector, "pandas", "Series"):
        return vector, as_labels(vector.index)
    if _is_frame(vector) and 1 in vector.shape:
        return vector, as_labels(vector.index if vector.shape[1] == 1 else vector.columns)
    return vector, None
