import os
import subprocess
import sys

# numba itself needs these, so they are hidden from sparselcp alone.
SCRIPT = """
import builtins
plain, refused = builtins.__import__, []
def guarded(name, scope=None, *rest, **more):
    if name.startswith(("numba.core", "llvmlite")) and (scope or {}).get("__name__", "").startswith("sparselcp"):
        refused.append(scope["__name__"])
        raise ImportError(name)
    return plain(name, scope, *rest, **more)
builtins.__import__ = guarded
import sparselcp
result = sparselcp.solve([[2, 1], [1, 2]], [-5, -4])
assert result.success and abs(result.x - [2, 1]).max() < 1e-12
import numpy as np
from sparselcp.lcp.methods.iterative.kernels.coarsening import relax_test_vectors  # it uses SIMD
form = np.array([0, 1, 2], np.uint32), np.zeros(2, np.uint32), np.array([1, 0], np.uint32), np.full(2, 0.5)
relax_test_vectors.compile(len(form))
relax_test_vectors(form, vectors := np.ones((2, 8)), 0, 2)
assert relax_test_vectors.dispatcher.signatures and (vectors.T == [0.5, 0.25]).all()
from sparselcp.linalg.kernels.factored_products import gather_force  # it uses `Lanes`
gather_force.compile(2)
factors = sparselcp.Factored([[1, 0], [1, 1]], [2, 2], 0.5)
assert abs(sparselcp.solve(factors, [-1, 2], max_iter=9, callback=lambda _: None).x - [1, 0]).max() < 1e-12
assert refused and all(name.startswith("sparselcp.jit.") for name in refused)
"""


def test_without_numbas_private_interfaces_a_problem_is_still_solved(tmp_path):
    subprocess.run([sys.executable, "-c", SCRIPT], check=True, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
