from functools import partial

import numpy as np
import pytest

from sparselcp_backends import BackendError, FactorizationError, Structure, create
from sparselcp_backends.conformance import ConformanceError, check_backend, main
from sparselcp_backends.dense import Dense
from sparselcp_backends.superlu import SuperLU


def test_every_backend_conforms_in_silence(name, capfd):
    refused = set(Structure) - set(check_backend(partial(create, name)))
    assert refused == ({Structure.GENERAL} if name in ("cholmod", "qdldl") else set())
    assert capfd.readouterr() == ("", "")


class KeepsFirstValues(Dense):
    def factorize(self, values):
        super().factorize(self.__dict__.setdefault("first", values))


class OverwritesRhs(Dense):
    def solve(self, rhs):
        rhs[:] = super().solve(rhs)
        return rhs


class ReusesSolution(Dense):
    def solve(self, rhs):
        solution = self.__dict__.setdefault("solution", np.empty(len(rhs)))
        solution[:] = super().solve(rhs)
        return solution


class OverwritesValues(Dense):
    def factorize(self, values):
        super().factorize(values)
        values[:] = 0


class ReturnsNaN(Dense):
    def solve(self, rhs):
        return rhs * np.nan


class SolvesTranspose(Dense):
    def factorize(self, values):
        super().factorize(values)
        if not (self._cholesky or self._ldl):
            self._flat.fill(0)
            self._flat[self._places] = values
            self._factors[:] = self._factors.T.copy()
            self._factorize_in_place()


class LeaksLibraryError(Dense):
    def factorize(self, values):
        try:
            super().factorize(values)
        except FactorizationError as error:
            raise RuntimeError("singular") from error


class NeverRecovers(Dense):
    broken = False

    def factorize(self, values):
        if self.broken:
            raise FactorizationError("still broken")
        self.broken = True
        super().factorize(values)
        self.broken = False


class NeverPivots(SuperLU):
    def analyze(self, pattern, structure):
        super().analyze(pattern, Structure.QUASI_DEFINITE)


class ClosesOnce(Dense):
    def analyze(self, pattern, structure):
        self.closed = False
        super().analyze(pattern, structure)
        self.closed = False

    def close(self):
        assert not getattr(self, "closed", False)
        self.closed = True
        super().close()


class RefusesEverything(Dense):
    def analyze(self, pattern, structure):
        raise BackendError("no")


@pytest.mark.parametrize(
    ("broken", "complaint"),
    [
        (KeepsFirstValues, "new values on one pattern"),
        (OverwritesRhs, "changed its right-hand side"),
        (ReusesSolution, "overwrote an earlier solution"),
        (OverwritesValues, "values were changed"),
        (ReturnsNaN, "not finite"),
        (SolvesTranspose, "general.*wrong"),
        (LeaksLibraryError, "singular matrix: RuntimeError"),
        (NeverRecovers, "still broken"),
        (NeverPivots, "pivoting"),
        (ClosesOnce, "closing twice"),
        (RefusesEverything, "refuses every structure"),
        (object, "needs the methods"),
    ],
)
def test_a_broken_backend_is_rejected(broken, complaint):
    with pytest.raises(ConformanceError, match=complaint):
        check_backend(broken)


def test_the_command_takes_a_name_or_a_factory(capsys):
    assert main(["dense"]) == main(["sparselcp_backends.dense:Dense"]) == 0
    assert "conforms" in capsys.readouterr().out
    assert main(["builtins:object"]) == 1


@pytest.mark.parametrize("target", ["unheard-of", "no_such_module:Backend", "builtins:missing"])
def test_the_command_exits_with_2_if_it_cannot_load_the_backend(target):
    with pytest.raises(SystemExit, match="2"):
        main([target])
