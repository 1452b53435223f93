"""The types for which a kernel is compiled. Its annotations give them, so that all can be compiled in advance."""

import inspect
from itertools import product
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from numba import types

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


def signatures_of(function: Any) -> list[tuple[types.Type, ...]]:
    parameters = inspect.signature(function).parameters.values()
    return list(product(*(_types_of(parameter.annotation) for parameter in parameters)))


def _types_of(annotation: Any) -> list[types.Type]:
    origin = get_origin(annotation)
    parts = get_args(annotation)
    if origin is Annotated:
        dtype, dimensions, layout = parts[1:]
        return [types.Array(getattr(types, dtype), dimensions, layout, readonly=layout == "A")]
    if origin in (Union, UnionType):
        return [each for part in parts for each in _types_of(part)]
    if origin is tuple:
        return [types.BaseTuple.from_types(members) for members in product(*map(_types_of, parts))]
    if hasattr(annotation, "_fields"):
        members = product(*map(_types_of, annotation.__annotations__.values()))
        return [types.BaseTuple.from_types(each, annotation) for each in members]
    return [_SCALARS[annotation]]
