"""The test that every backend passes. It needs no test runner.

Call `check_backend(factory)`, or run `python -m sparselcp_backends.conformance NAME|module:factory`.
"""

import argparse
import pkgutil
import sys
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import partial

import numpy as np
from scipy.sparse import csc_array

from sparselcp_backends.patterns import entry_columns
from sparselcp_backends.protocol import Backend, BackendError, Cost, FactorizationError, Structure, Vector
from sparselcp_backends.registry import create

_TOLERANCE = 1e-10  # on the residual of a well-conditioned system, relative to its terms


class ConformanceError(AssertionError):
    """The backend breaks the protocol."""


def check_backend(factory: Callable[[], Backend]) -> list[Structure]:
    """Test backends made by `factory()`; return the structures that they take, or raise `ConformanceError`.

    A backend may refuse a structure by raising `BackendError` from `analyze`, but not all of them.
    """
    taken = []
    for structure in Structure:
        stage = "first analysis"
        try:
            if not _takes(factory(), structure):
                continue
            for check in _CHECKS:
                stage = check.__name__.strip("_").replace("_", " ")
                with closing(factory()) as backend:
                    check(backend, structure)
            stage = "two backends at once"
            with closing(factory()) as first, closing(factory()) as second:
                _two_backends_at_once(first, second, structure)
        except Exception as error:
            cause = error if isinstance(error, ConformanceError) else repr(error)
            raise ConformanceError(f"{structure}, {stage}: {cause}") from error
        taken.append(structure)
    _require(bool(taken), "the backend refuses every structure")
    return taken


def _require(condition: bool | np.bool_, fault: str) -> None:
    if not condition:
        raise ConformanceError(fault)


def _takes(backend: Backend, structure: Structure) -> bool:
    _require(isinstance(backend, Backend), "a backend needs the methods analyze, factorize, solve and close")
    with closing(backend), suppress(BackendError):
        backend.analyze(_sample(structure, 5), structure)
        return True
    return False


def _sample(structure: Structure, n: int, density: float = 0.1, seed: int = 0) -> csc_array:
    """A diagonally dominant matrix. The seed changes its values but not its pattern."""
    stored = (np.random.default_rng(n).random((n, n)) < density) | np.eye(n, dtype=bool)
    rng = np.random.default_rng(seed)
    entries = rng.uniform(0.1, 1, (n, n)) * rng.choice([-1, 1], (n, n)) * stored
    if structure != Structure.GENERAL:
        entries = np.tril(entries) + np.tril(entries, -1).T
    diagonal = 1 + np.abs(entries).sum(axis=0) + np.abs(entries).sum(axis=1)
    if structure == Structure.QUASI_DEFINITE:
        diagonal[1::3] *= -1
    np.fill_diagonal(entries, diagonal)
    return csc_array(entries / np.abs(diagonal).max())


def _isolated(matrix: csc_array, index: int, diagonal: float) -> csc_array:
    """The matrix with explicit zeros in one row and column, around this diagonal entry."""
    in_row = matrix.indices == index
    in_column = entry_columns(matrix) == index
    matrix = matrix.copy()
    matrix.data[in_row | in_column] = 0.0
    matrix.data[in_row & in_column] = diagonal
    return matrix


def _require_solution(backend: Backend, matrix: csc_array, seed: int = 0) -> Vector:
    rhs = matrix @ np.random.default_rng(seed).standard_normal(matrix.shape[0])
    given = rhs.copy()
    solution = backend.solve(given)
    _require(np.array_equal(given, rhs), "solve changed its right-hand side")
    _require(isinstance(solution, np.ndarray) and solution.dtype == np.float64, "solve must return a float64 array")
    _require(solution.shape == rhs.shape, f"solve returned shape {solution.shape} for {rhs.shape}")
    _require(not np.shares_memory(solution, given), "solve must return a new vector")
    _require(np.isfinite(solution).all(), "the solution is not finite")
    residual = np.abs(matrix @ solution - rhs).max() / np.abs(rhs).max()
    _require(residual <= _TOLERANCE, f"the solution is wrong, with relative residual {residual:.1e}")
    return solution


def _factorize_and_solve(backend: Backend, matrix: csc_array) -> None:
    backend.factorize(matrix.data.copy())
    _require_solution(backend, matrix)


def _analyze_and_solve(backend: Backend, matrix: csc_array, structure: Structure) -> None:
    cost = backend.analyze(matrix.copy(), structure)
    is_cost = isinstance(cost, Cost) and all(0 <= figure < np.inf for figure in cost)
    _require(cost is None or is_cost, f"analyze must return None or a Cost of finite, nonnegative figures, not {cost}")
    _factorize_and_solve(backend, matrix)


def _new_values_on_one_pattern(backend: Backend, structure: Structure) -> None:
    backend.analyze(_sample(structure, 60), structure)
    for seed in (1, 2, 3):
        _factorize_and_solve(backend, _sample(structure, 60, seed=seed))


def _several_right_hand_sides(backend: Backend, structure: Structure) -> None:
    matrix = _sample(structure, 60)
    _analyze_and_solve(backend, matrix, structure)
    first = _require_solution(backend, matrix)
    kept = first.copy()
    for seed in (1, 2, 3):
        _require_solution(backend, matrix, seed)
    _require(np.array_equal(first, kept), "solve overwrote an earlier solution")


def _inputs_unchanged(backend: Backend, structure: Structure) -> None:
    original = _sample(structure, 40)
    matrix = _sample(structure, 40, seed=1)
    pattern = original.copy()
    values = matrix.data.copy()
    backend.analyze(pattern, structure)
    backend.factorize(values)
    _require_solution(backend, matrix)
    _require(np.array_equal(values, matrix.data), "the values were changed")
    for part in ("data", "indices", "indptr"):
        _require(np.array_equal(getattr(pattern, part), getattr(original, part)), f"pattern.{part} was changed")


def _explicit_zeros(backend: Backend, structure: Structure) -> None:
    matrix = _sample(structure, 40, density=0.3)
    _analyze_and_solve(backend, _isolated(matrix, 3, 1.0), structure)
    _factorize_and_solve(backend, matrix)
    _factorize_and_solve(backend, _isolated(matrix, 6, 1.0))


def _analysis_of_new_patterns(backend: Backend, structure: Structure) -> None:
    for n, density in ((1, 1.0), (30, 0.1), (30, 0.3), (2, 1.0), (20, 0.0), (150, 1.0), (300, 0.01), (1, 1.0)):
        _analyze_and_solve(backend, _sample(structure, n, density), structure)


def _recovery_after_a_singular_matrix(backend: Backend, structure: Structure) -> None:
    for n, density in ((1, 1.0), (30, 0.1), (150, 1.0)):
        matrix = _sample(structure, n, density)
        backend.analyze(matrix.copy(), structure)
        # A library may perturb the zero pivot and carry on; the caller checks residuals.
        with suppress(FactorizationError):
            backend.factorize(_isolated(matrix, n // 2, 0.0).data)
            backend.solve(np.ones(n))
        _factorize_and_solve(backend, matrix)


def _recovery_after_an_indefinite_matrix(backend: Backend, structure: Structure) -> None:
    for n, density in ((1, 1.0), (30, 0.1), (150, 1.0)):
        matrix = _sample(structure, n, density)
        _analyze_and_solve(backend, matrix, structure)
        # Cholesky may refuse it, but may not answer wrongly.
        with suppress(*([FactorizationError] if structure == Structure.POSITIVE_DEFINITE else [])):
            _factorize_and_solve(backend, _isolated(matrix, n // 2, -1.0))
        _factorize_and_solve(backend, matrix)


def _pivoting(backend: Backend, structure: Structure) -> None:
    if structure == Structure.GENERAL:
        rotation = csc_array(np.array([[1e-15, 1.0], [-1.0, 1e-15]]))
        _analyze_and_solve(backend, rotation, structure)


def _closing_twice(backend: Backend, structure: Structure) -> None:
    for _ in range(2):
        backend.close()
        backend.close()
        _analyze_and_solve(backend, _sample(structure, 20), structure)


def _two_backends_at_once(first: Backend, second: Backend, structure: Structure) -> None:
    matrix = _sample(structure, 30)
    _analyze_and_solve(first, matrix, structure)
    _analyze_and_solve(second, _sample(structure, 30, seed=1), structure)
    second.close()
    _require_solution(first, matrix)


_CHECKS = (
    _new_values_on_one_pattern,
    _several_right_hand_sides,
    _inputs_unchanged,
    _explicit_zeros,
    _analysis_of_new_patterns,
    _recovery_after_a_singular_matrix,
    _recovery_after_an_indefinite_matrix,
    _pivoting,
    _closing_twice,
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit with 0 if the backend conforms, 1 if it does not, and 2 if it cannot be loaded."""
    parser = argparse.ArgumentParser(
        prog="python -m sparselcp_backends.conformance", description="Test a backend against the protocol."
    )
    parser.add_argument("backend", help="a backend's name, or module:factory")
    name = parser.parse_args(arguments).backend
    try:
        factory = pkgutil.resolve_name(name) if ":" in name else partial(create, name)
        factory()
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        parser.error(str(error))
    try:
        taken = check_backend(factory)
    except ConformanceError as error:
        print(f"{name} does not conform: {error}", file=sys.stderr)
        return 1
    print(f"{name} conforms for: {', '.join(taken)}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
