"""Solves (M + D)Δx = r for a nonnegative diagonal D, checks the solves' residuals, and remedies bad ones."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.linalg.kernels import newton as kernels
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.newton.factors import Factors, Ledger
from sparselcp.linalg.newton.refinement import refined
from sparselcp_backends import Backend, FactorizationError, Structure

# Shifts of the equilibrated diagonal. LDLᵀ pivots less than LU, so it needs a larger one.
LEAST_SHIFT = {Structure.POSITIVE_DEFINITE: 1e-15, Structure.QUASI_DEFINITE: 1e-13, Structure.GENERAL: 1e-14}
# Without pivots, the shift is so many times as large at first. Only an ill-conditioned M brings it down to the least.
FIRST_MARGIN = 1e4
LEAST_MARGIN = 1e-2
SHIFT_GROWTH = 100.0  # each try costs a factorisation
UNPIVOTED_GROWTH = 10.0  # a pivot that has cancelled to zero needs no more
MOST_BOOST = 1e5  # the shift is raised until it is this many times its least
ACCURACY = 1e-10  # of a solve, relative to its right-hand side
BACKWARD_ERROR = 2e-15  # and relative to its solution, below which refinement cannot go
USABLE = 1e-5  # a solve this accurate is kept, even if the factors are poor
ROUGH = 1e-2  # and leniently one this accurate,
RAISED = 1e3  # once the shift is so many times its least
SPOILT = 1e-3  # by the shift, if that leaves so much of a solve
STABLE = 1e-11  # the backward error of sound factors
INVERSE_ITERATIONS = 10  # they cost less than one more factorisation


class NewtonFailure(Exception):
    """No backend gave a usable solve."""


class NewtonSystem:
    """M + D for one M. An infinite D_i pins Δx_i at zero and drops row i, with no new analysis."""

    def __init__(self, M: Matrix, backend: str | Backend, ledger: Ledger) -> None:
        self.factors = Factors(M, backend, ledger)
        self.M = M
        self._factorized: Vector | None = None  # the D that the factors belong to
        self._scale, self._diagonal, self._remainder, self._zero = (np.zeros(M.n) for _ in range(4))
        self._boost = 1.0
        self._margin = FIRST_MARGIN
        self._is_overshifted = False
        self._may_analyze = True
        self._is_tentative = False
        self._analyses = 0  # of an LDLᵀ system, after its first
        self._is_exact = False  # the latest solve with these factors needed no refinement
        self._condition: float | None = None
        # A rough solve often serves, and a sturdier set-up is far slower.
        self.is_lenient = False
        self.rough_solves = 0
        self.error = 0.0  # the relative residual of the latest solve; near 1 if M + D is singular

    @property
    def is_definite(self) -> bool:
        return self.factors.structure is Structure.POSITIVE_DEFINITE

    @property
    def has_factors(self) -> bool:
        return self._factorized is not None and self.factors.holds_backend

    @contextmanager
    def tentatively(self) -> Iterator[None]:
        """For systems that may rest on a wrong guess. Only the shift is raised for them, and a failure ends the block.

        The other remedies would slow every later factorisation.
        """
        boost = self._boost
        margin = self._margin
        self._is_tentative = True
        try:
            with suppress(NewtonFailure):
                yield
        finally:
            self._boost = boost
            self._margin = margin
            self._is_overshifted = False
            self._is_tentative = False

    def begin_path(self) -> None:
        """The first systems of a path are well conditioned, whatever the last one ended with."""
        self._margin = FIRST_MARGIN
        self._boost = 1.0 if self.lacks_pivots else self._boost
        self._is_overshifted = False
        self.rough_solves = 0

    def ask_for_pivots(self) -> None:
        """Change to a backend that has them, if the user has named none."""
        if self.lacks_pivots and self.factors.fall_back():
            self._factorized = None
            self._boost = 1.0

    def update(self, M: Matrix) -> bool:
        """Take a new M; False if the analysis does not fit it."""
        fits = self.factors.update(M)
        if fits:
            self.M = M
            self._factorized = None
            self._analyses = 0
        return fits

    def factorize(self, D: Vector) -> None:
        """Prepare for solves with M + diag(D). Factors of the same D are kept."""
        if self._factorized is not None and self.has_factors and np.array_equal(D, self._factorized):
            return
        self._factorized = None
        self._equilibrate(D)
        self._adapt_shift()
        self._may_analyze = True
        try:
            self._factorize()
        except FactorizationError as error:
            self._recover(str(error))
        self._factorized = D.copy()

    def solve(self, rhs: Vector, accuracy: float = ACCURACY) -> Vector:
        """A new vector Δx. Where M + D is singular it solves the regularised system, and `error` is large."""
        scaled_rhs = self._scale * rhs
        size = math.sqrt(scaled_rhs @ scaled_rhs)
        if not math.isfinite(size):
            raise NewtonFailure("the iterates overflowed")
        while True:
            try:
                return self._scale * self._checked_solve(scaled_rhs, float(size), accuracy)
            except FactorizationError as error:
                D = self._factorized
                self._factorized = None
                self._recover(str(error))
                self._factorized = D

    def solve_again(self, rhs: Vector, accuracy: float = ACCURACY) -> Vector:
        """`solve` for a further right-hand side. Factors that have needed no refinement are not checked again."""
        if not self._is_exact:
            return self.solve(rhs, accuracy)
        try:
            return self.solve_unchecked(rhs)
        except NewtonFailure:
            return self.solve(rhs, accuracy)

    def solve_unchecked(self, rhs: Vector) -> Vector:
        """What the shifted factors give."""
        try:
            dx = self.factors.solve(self._scale * rhs)
        except FactorizationError as error:
            raise NewtonFailure(str(error)) from error
        return np.multiply(dx, self._scale, out=dx)

    def inverse_step(self, y: Vector) -> Vector:
        """A step of inverse iteration, for which a singular system is no failure."""
        return self.solve_unchecked(y / abs(y).max())

    def null_vector(self, start: Vector) -> Vector:
        """Inverse iteration towards the y with (M + D) y = σ D y and the least |σ|.

        If that σ is real and below 1, as it is for a singular M + D, then no y_i (My)_i is positive.
        """
        y = np.divide(start, self._scale, out=np.zeros(len(start)), where=self._scale > 0)
        try:
            for _ in range(INVERSE_ITERATIONS):
                y = self.factors.solve(self._diagonal * y / abs(y).max())
        except FactorizationError:
            return start
        return self._scale * y

    def condition(self) -> float:
        """About the condition number of the latest system, as equilibrated, from two steps of inverse iteration."""
        if self._condition is None:
            y = np.random.default_rng(0).standard_normal(self.M.n)
            self._condition = 0.0
            with suppress(FactorizationError):
                for _ in range(2):
                    y = self.factors.solve(y / np.linalg.norm(y))
                self._condition = float(np.linalg.norm(y))
        return self._condition

    def close(self) -> None:
        self._factorized = None
        self.factors.close()

    @property
    def _shift(self) -> float:
        return LEAST_SHIFT[self.factors.structure] * self._boost * (self._margin if self.lacks_pivots else 1.0)

    @property
    def lacks_pivots(self) -> bool:
        return not (self.factors.pivots or self.is_definite)

    def _adapt_shift(self) -> None:
        """A raised one shrinks again. Without pivots it would only fail again, so it waits until it spoils a solve."""
        if self._is_overshifted or not self.lacks_pivots:
            self._boost = max(1.0, self._boost / 3)
        if self._is_overshifted:
            self._margin = max(self._margin / SHIFT_GROWTH, LEAST_MARGIN)
        self._is_overshifted = False

    def _equilibrate(self, D: Vector) -> None:
        kernels.scale_by_weights(D, self._scale, self._diagonal)
        if self.factors.structure is Structure.GENERAL:
            np.maximum(*self.M.norms(self._scale, self._scale), out=self._remainder)
        elif not self.is_definite:
            kernels.row_norms(self.M.layout, self._scale, self._remainder)
        if not self.is_definite:
            kernels.scale_by_norms(self._remainder, self._scale, self._diagonal)

    def _factorize(self) -> None:
        self._is_exact = False
        self._condition = None
        self.factors.factorize(self._scale, self._diagonal, self._shift)

    def _apply_remedy(self) -> bool:
        """The cheapest remedy that has not been tried for this D. False when none is left."""
        if self._may_analyze and self.factors.pivots and not (self.is_definite or self._is_tentative):
            self._may_analyze = False
            # Pivots chosen by value suit some LDLᵀ systems. If they too fail, a larger shift is the surer remedy.
            self._analyses += self.factors.structure is Structure.QUASI_DEFINITE
            if self._analyses <= 1:
                self.factors.analyze_again()
            else:
                self._boost = min(self._boost * SHIFT_GROWTH, SHIFT_GROWTH * MOST_BOOST)
                if self._analyses == 2:
                    self.factors.start_over()
        elif self.lacks_pivots and self._margin < FIRST_MARGIN:
            self._margin *= SHIFT_GROWTH
        elif self._boost < MOST_BOOST:
            self._boost *= UNPIVOTED_GROWTH if self.lacks_pivots else SHIFT_GROWTH
        elif self._is_tentative:
            return False
        else:
            self._boost = 1.0
            self._may_analyze = True
            self._analyses = 0
            return self.factors.fall_back()
        return True

    def _recover(self, cause: str) -> None:
        while self._apply_remedy():
            try:
                return self._factorize()
            except FactorizationError as error:
                cause = str(error)
        raise NewtonFailure(f"{self.factors.name} could not solve the Newton system: {cause}")

    def _checked_solve(self, rhs: Vector, size: float, accuracy: float) -> Vector:
        y = self.factors.solve(rhs)
        left, length = self._measure(rhs, y, self._remainder)
        if not math.isfinite(left + length):
            raise FactorizationError("its solution was not finite")
        goal = max(accuracy * size, BACKWARD_ERROR * length)
        self._is_exact = left <= goal
        if left > goal:
            # The shift explains its own part of the residual; the rest is the backend's doing.
            unexplained = np.linalg.norm(self._remainder - self._shift * y)
            self._is_overshifted |= bool(left > SPOILT * size and unexplained < left / 10)
            better = refined(y, self._remainder, goal, self.factors.solve, self._multiply)
            now, _ = self._measure(rhs, better, self._remainder)
            if now < left:
                y = better
                left = now
            if left > max(USABLE, accuracy) * size and unexplained > STABLE * (size + length):
                if not (self.is_lenient and self._boost > RAISED and left <= ROUGH * size):
                    raise FactorizationError(f"it left a relative residual of {left / size:.1e}")
                self.rough_solves += 1
        self.error = left / size if size > 0 else 0.0
        return y

    def _measure(self, rhs: Vector, y: Vector, remainder: Vector) -> tuple[float, float]:
        """Overwrite `remainder` with what y leaves of rhs. Returns its length, and y's."""
        self.M.multiply(self._scale * y, out=remainder)
        return kernels.newton_remainder(remainder, self._scale, self._diagonal, rhs, y)

    def _multiply(self, y: Vector) -> Vector:
        image = np.empty(len(y))
        self._measure(self._zero, y, image)
        return np.negative(image, out=image)
